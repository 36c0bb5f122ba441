"""Runs what Databricks' SQLAlchemy dialect writes on a local Spark session."""

import datetime as dt
import os
import sys
from contextlib import contextmanager
from importlib.util import find_spec

import sqlalchemy as sa

from .databases import Database
from .servers import need, program


@contextmanager
def session():
    need(find_spec("pyspark") and find_spec("databricks"), "the test-spark extra")
    program("java", "default-jre-headless")
    os.environ |= {"SPARK_LOCAL_IP": "127.0.0.1", "PYSPARK_PYTHON": sys.executable}
    from pyspark.sql import SparkSession

    builder = SparkSession.builder.master("local[1]").config("spark.driver.host", "127.0.0.1")
    for name, value in {
        "ui.enabled": "false",
        "log.level": "OFF",
        "sql.shuffle.partitions": "1",
        "sql.adaptive.enabled": "false",
        "sql.codegen.wholeStage": "false",
        "sql.session.timeZone": "UTC",
    }.items():
        builder = builder.config(f"spark.{name}", value)
    spark = builder.getOrCreate()
    try:
        yield spark
    finally:
        spark.stop()


class Driver:
    """As much of a DB-API connection and cursor as the dialect calls."""

    rowcount = -1

    def __init__(self, spark):
        self.spark = spark

    def cursor(self):
        return Driver(self.spark)

    def execute(self, statement, parameters=None):
        frame = self.spark.sql(statement, parameters or None)
        self.description = [(name, None, None, None, None, None, None) for name in frame.columns]
        self.rows = [tuple(row) for row in frame.collect()]

    def fetchall(self):
        rows, self.rows = self.rows, []
        return rows

    def fetchone(self):
        return self.rows.pop(0) if self.rows else None

    def close(self):
        self.rows = []

    commit = rollback = close


class SparkDatabase(Database):
    def __init__(self, spark):
        url = "databricks://token:unused@localhost?http_path=unused"
        super().__init__("spark", url, sa.create_engine(url, creator=lambda: Driver(spark)))
        self.spark = spark

    def create(self, table):
        self.fill(table, [])

    def fill(self, table, rows):
        def cell(value, column):
            if isinstance(value, dt.timedelta):  # as SQLAlchemy stores it
                value = dt.datetime(1970, 1, 1) + value
            if isinstance(value, dt.date | dt.time | float):
                value = str(value)
            text = "NULL" if value is None else repr(value if isinstance(value, str) else str(value))
            type_ = "DOUBLE" if isinstance(column.type, sa.Float) else column.type.compile(self.engine.dialect)
            return f"CAST({text} AS {type_})"

        listed = rows or [[None] * len(table.c)]
        values = ", ".join(f"({', '.join(map(cell, row, table.c))})" for row in listed)
        self.spark.sql(
            f"CREATE OR REPLACE TEMP VIEW {table.name} AS SELECT * FROM VALUES {values}"
            f" AS t({', '.join(table.c.keys())}) WHERE {bool(rows)}"
        )
