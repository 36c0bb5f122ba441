"""The drivers, and the settings of a session, under which the same SQL could mean something else."""

import asyncio
import copy
from dataclasses import dataclass, field
from importlib.util import find_spec

import pytest
import sqlalchemy as sa
from sqlalchemy.ext.asyncio import create_async_engine

from .servers import mysql_home, need

MODULES = {"mysqldb": "MySQLdb", "mysqlconnector": "mysql"}  # where SQLAlchemy's name for a driver is not its module's


@dataclass
class Session:
    engine: str
    settings: tuple = ()
    driver: str | None = None
    options: dict = field(default_factory=dict)  # of create_engine()
    invalid: str | None = None  # a pattern for SQL of the tests' own that the session refuses, median or not
    quick: bool = False  # whether `make test` runs it

    def run(self, db, check):
        """Call `check` with a copy of `db` that queries and installs in this session. Tables are loaded outside it."""
        if self.engine == "spark":
            return self._run_on_spark(db, check)
        if db.mysql and "SET sql_mode = 'ORACLE'" in self.settings:
            pytest.skip("MySQL has no such mode")
        url = db.engine.url
        if self.driver:
            module = MODULES.get(self.driver, self.driver.removesuffix("_async"))
            need(find_spec(module), "the test-drivers extra")
            url = url.set(drivername=f"{url.get_backend_name()}+{self.driver}")
        if self.driver == "pg8000" and "host" in url.query:
            url = url.set(query={"unix_sock": f"{url.query['host']}/.s.PGSQL.{url.port or 5432}"})
        if not url.get_dialect().is_async:
            return self._run(db, sa.create_engine(url, **self.options), check)

        async def main():
            engine = create_async_engine(url, **self.options)
            await sa.util.greenlet_spawn(self._run, db, engine.sync_engine, check)

        return asyncio.run(main())

    def _run(self, db, engine, check):
        @sa.event.listens_for(engine, "connect", insert=True)  # before the dialect looks at the session
        def configure(connection, record):
            cursor = connection.cursor()
            for setting in self.settings:
                cursor.execute(setting)
            if self.engine == "postgresql":
                connection.commit()

        inside = copy.copy(db)
        inside.engine, inside.create, inside.fill = engine, db.create, db.fill
        try:
            check(inside)
        finally:
            engine.dispose()

    def _run_on_spark(self, db, check):
        wanted = dict(f"spark.sql.{setting}".split("=") for setting in self.settings)
        before = {name: db.spark.conf.get(name) for name in wanted}
        try:
            for name, value in wanted.items():
                db.spark.conf.set(name, value)
            check(db)
        finally:
            for name, value in before.items():
                db.spark.conf.set(name, value)


def sqlite(*pragmas, **rest):
    return Session("sqlite", tuple(f"PRAGMA {pragma}" for pragma in pragmas), **rest)


def setter(engine):
    return lambda *settings, **rest: Session(engine, tuple(f"SET {setting}" for setting in settings), **rest)


postgresql, mariadb, duckdb = map(setter, ("postgresql", "mariadb", "duckdb"))
# MySQL has none of these modes.
MARIADB_MODES = "" if mysql_home() else ",EMPTY_STRING_IS_NULL,TIME_ROUND_FRACTIONAL,SIMULTANEOUS_ASSIGNMENT"
AUTOCOMMIT = {"isolation_level": "AUTOCOMMIT"}

SESSIONS = {
    "aiosqlite": sqlite(driver="aiosqlite"),
    "autocommit-sqlite": sqlite(options=AUTOCOMMIT),
    "scan-order": sqlite("reverse_unordered_selects = 1", "automatic_index = 0", "case_sensitive_like = 1", quick=True),
    "distrust": sqlite("trusted_schema = 0", "legacy_alter_table = 1", "foreign_keys = 1", "recursive_triggers = 1"),
    "column-names": sqlite("short_column_names = 0", "full_column_names = 1"),
    "psycopg2": postgresql(driver="psycopg2"),
    "psycopg-async": postgresql(driver="psycopg_async"),
    "pg8000": postgresql(driver="pg8000"),
    "asyncpg": postgresql(driver="asyncpg"),
    "autocommit-postgresql": postgresql("TIME ZONE 'America/New_York'", options=AUTOCOMMIT, quick=True),
    "search-path": postgresql("search_path = nowhere, public, pg_catalog", "quote_all_identifiers = on"),
    "styles": postgresql(
        "DateStyle = 'ISO, DMY'", "IntervalStyle = sql_standard", "TIME ZONE 'Australia/Lord_Howe'", "array_nulls = off"
    ),
    "old-syntax": postgresql(
        "standard_conforming_strings = off", "transform_null_equals = on", "check_function_bodies = off"
    ),
    "plans": postgresql(
        "enable_hashagg = off",
        "enable_hashjoin = off",
        "plan_cache_mode = force_generic_plan",
        "work_mem = '64kB'",
        "jit = off",
        options={"isolation_level": "SERIALIZABLE", "connect_args": {"prepare_threshold": 0}},
    ),
    "mysqlclient": mariadb(driver="mysqldb"),
    "mysql-connector": mariadb(driver="mysqlconnector"),
    "autocommit-mariadb": mariadb("time_zone = '+05:45'", "lc_time_names = 'de_DE'", options=AUTOCOMMIT),
    "oracle-mode": mariadb("sql_mode = 'ORACLE'", invalid=" % "),
    "ansi-mode": mariadb("sql_mode = 'ANSI,TRADITIONAL,ONLY_FULL_GROUP_BY'"),
    "odd-modes": mariadb(
        "sql_mode = 'NO_BACKSLASH_ESCAPES,HIGH_NOT_PRECEDENCE,NO_UNSIGNED_SUBTRACTION,"
        f"PAD_CHAR_TO_FULL_LENGTH{MARIADB_MODES}'",
        quick=True,
    ),
    "division": mariadb("div_precision_increment = 0"),
    "long-division": mariadb("div_precision_increment = 30", "big_tables = 1", "sql_buffer_result = 1"),
    "short-sort": mariadb("max_sort_length = 64"),
    "safe-updates": mariadb(
        "sql_safe_updates = 1", "sql_auto_is_null = 1", "sql_quote_show_create = 0", "group_concat_max_len = 4"
    ),
    "connection-collation": mariadb("NAMES utf8mb4 COLLATE utf8mb4_unicode_520_ci", "sql_mode = ''"),
    "descending": duckdb("default_order = 'desc'", quick=True),
    "nulls-first": duckdb("default_null_order = 'nulls_first'", "preserve_insertion_order = false"),
    "integer-division": duckdb("integer_division = true", "ieee_floating_point_ops = false"),
    "zone-and-calendar": duckdb("TimeZone = 'America/New_York'", "Calendar = 'japanese'"),
    "default-collation": duckdb("default_collation = 'nocase'"),
    "lenient": duckdb(
        "scalar_subquery_error_on_multiple_rows = false",
        "old_implicit_casting = true",
        "preserve_identifier_case = false",
    ),
    "not-ansi": Session("spark", ("ansi.enabled=false", "decimalOperations.allowPrecisionLoss=false")),
    "zone-and-names": Session(
        "spark",
        (
            "session.timeZone=America/New_York",
            "caseSensitive=true",
            "groupByOrdinal=false",
            "ansi.doubleQuotedIdentifiers=true",
            "parser.escapedStringLiterals=true",
        ),
    ),
}


def marks(session):
    return [pytest.mark.spark] if session.engine == "spark" else [] if session.quick else [pytest.mark.matrix]


every_session = pytest.mark.parametrize(
    ("db", "session"),
    [pytest.param(s.engine, s, id=f"{s.engine}-{name}", marks=marks(s)) for name, s in SESSIONS.items()],
    indirect=["db"],
)
