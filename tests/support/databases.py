"""An empty database for one test, with the same helpers on every engine."""

import datetime as dt
import functools
import os
import re
import secrets
import subprocess
from contextlib import contextmanager, suppress
from decimal import Decimal
from importlib import metadata

import pytest
import sqlalchemy as sa
from sqlalchemy.dialects import mssql, mysql
from sqlalchemy.engine.default import DefaultDialect

import median_udf
from median_udf import dialects
from median_udf.expression.routes.single_pass.installed import ATTACHED

from . import servers

SERVERS = ["sqlite", "postgresql", "mariadb", "duckdb"]
TSQL = ["mssql", "mssql-2008r2"]

TIMESTAMP = sa.DateTime().with_variant(mysql.DATETIME(fsp=6), "mysql").with_variant(mssql.DATETIME2(6), "mssql")
DATE = sa.Date().with_variant(mssql.DATE(), "mssql")


class Database:
    def __init__(self, name, url, engine=None, schema=None, **options):
        self.name, self.family = name, name.split("-")[0]
        self.url = url if isinstance(url, str) else url.render_as_string(hide_password=False)
        self.engine = engine or sa.create_engine(url)
        self.schema = schema  # of the tests' tables
        self.options = options | ({"schema": f"{schema}_m"} if schema else {})
        self.home = "" if name in ("sqlite", "mariadb") else self.options.get("schema", "median_udf")
        self.metadata = sa.MetaData(schema=schema)

    def table(self, name, columns, rows=()):
        table = sa.Table(name, self.metadata, *(sa.Column(*column) for column in columns.items()))
        self.create(table)
        self.fill(table, rows)
        return table

    def create(self, table):
        with self.engine.begin() as connection:
            connection.execute(sa.schema.CreateTable(table))

    def fill(self, table, rows):
        with self.engine.begin() as connection:
            connection.execute(table.delete())
            # DuckDB's dialect sends a Decimal as a float, Microsoft's driver sends Babelfish whole seconds,
            # and FreeTDS moves some dates before March 1600.
            lossy = {"duckdb": Decimal, "mssql": dt.date}.get(self.family, ())
            if any(isinstance(value, lossy) for row in rows for value in row):
                table = sa.table(table.name, *map(sa.column, table.c.keys()), schema=table.schema)
                rows = [[str(value) if isinstance(value, lossy) else value for value in row] for row in rows]
            if rows:
                connection.execute(table.insert(), [dict(zip(table.c.keys(), row, strict=True)) for row in rows])

    def rows(self, statement, parameters=None):
        with self.engine.connect() as connection:
            try:
                return [tuple(row) for row in connection.execute(statement, parameters)]
            except Exception:
                with suppress(sa.exc.DBAPIError):  # after an error, Babelfish refuses FreeTDS's rollback
                    connection.rollback()
                raise

    def scalar(self, expression):
        ((value,),) = self.rows(sa.select(expression))
        return value

    def sql(self, text):
        with self.engine.begin() as connection:
            result = connection.exec_driver_sql(text, execution_options={"no_parameters": True})
            return [tuple(row) for row in result] if result.returns_rows else None

    def quote(self, name):
        opening, closing = {"mssql": "[]", "mariadb": "``"}.get(self.family, '""')
        return opening + name.replace(closing, closing * 2) + closing

    def named(self, name, schema=None):
        schema = self.schema if schema is None else schema
        return f"{self.quote(schema)}.{self.quote(name)}" if schema else self.quote(name)

    def source(self, function):
        """An installed function as a FROM item."""
        return self.named(function, self.home) + ("()" if self.family in ("mssql", "postgresql") else "")

    def call(self, function):
        return self.sql(f"SELECT * FROM {self.source(function)}")

    def __getattr__(self, command):
        """db.install(...), db.status() and so on."""
        if command.startswith("_"):
            raise AttributeError(command)
        function = getattr(median_udf, command)
        return lambda **options: function(self.engine, **(self.options | options))

    def snapshot(self):
        """Every object in the database, from the server's own catalogue."""
        mine = f"LIKE '{self.schema}%'"
        queries = {
            "sqlite": ["SELECT type, name, sql FROM sqlite_master"],
            "postgresql": [
                "SELECT nspname FROM pg_namespace WHERE nspname !~ '^pg_'",
                "SELECT relname, relkind FROM pg_class WHERE oid > 16383",
                "SELECT proname, prosrc FROM pg_proc WHERE oid > 16383",
            ],
            "mariadb": [
                "SELECT table_name, table_type FROM information_schema.tables WHERE table_schema = DATABASE()",
                "SELECT table_name, view_definition FROM information_schema.views WHERE table_schema = DATABASE()",
                "SELECT routine_name FROM information_schema.routines WHERE routine_schema = DATABASE()",
                "SELECT table_name, index_name, column_name FROM information_schema.statistics"
                " WHERE table_schema = DATABASE()",
            ],
            "duckdb": [
                f"SELECT schema_name, sql FROM duckdb_{kind}() WHERE database_name = current_database()"
                + (" AND NOT internal" if kind == "views" else "")
                for kind in ("schemas", "tables", "views", "indexes")
            ],
            "mssql": [
                f"SELECT name FROM sys.schemas WHERE name {mine}",
                "SELECT o.name, m.definition FROM sys.objects AS o LEFT JOIN sys.sql_modules AS m"
                f" ON m.object_id = o.object_id WHERE SCHEMA_NAME(o.schema_id) {mine} AND o.type NOT IN ('PK', 'TT')",
                "SELECT i.name FROM sys.indexes AS i JOIN sys.objects AS o ON o.object_id = i.object_id"
                f" WHERE SCHEMA_NAME(o.schema_id) {mine} AND i.is_primary_key = 0 AND i.name IS NOT NULL",
                f"SELECT name FROM sys.types WHERE SCHEMA_NAME(schema_id) {mine}",
            ],
        }
        return sorted((row for query in queries[self.family] for row in self.sql(query)), key=repr)

    def client(self, script):
        """Run a script unedited in the engine's own client. T-SQL goes batch by batch, as sqlcmd sends it."""
        url = self.engine.url
        if self.family == "mssql":
            assert "$(" not in script and script.isascii()
            with self.engine.connect() as connection:
                driver = connection.connection.dbapi_connection
                driver.autocommit, cursor = True, driver.cursor()
                try:
                    for batch in filter(str.strip, re.split(r"(?m)^GO$", script)):
                        cursor.execute(batch)
                        while cursor.nextset():
                            pass
                finally:
                    cursor.close()
                    driver.autocommit = False
            return
        if self.family == "duckdb":
            with self.engine.connect() as connection:
                connection.connection.dbapi_connection.execute(script)
            return
        if self.family == "sqlite":
            command = [servers.program("sqlite3", "sqlite3"), "-bail", url.database]
        elif self.family == "postgresql":
            client = servers.postgresql_home() / "bin/psql"
            command = [client, "-X", "-v", "ON_ERROR_STOP=1", self.url.replace("+psycopg", "")]
        else:
            client = servers.program("mariadb", "mariadb-client")
            command = [client, "--no-defaults", "-uroot", "-S", url.query["unix_socket"], url.database]
        done = subprocess.run(command, input=script, capture_output=True, encoding="utf-8")
        if done.returncode:
            raise RuntimeError(done.stderr)

    @property
    def mysql(self):
        """Whether MySQL stands in MariaDB's place."""
        return self.name == "mariadb" and bool(servers.mysql_home())

    def collation(self, name):
        """The nearest that MySQL has to one of MariaDB's own."""
        return name.replace("uca1400", "0900").replace("nopad", "0900") if self.mysql else name

    @property
    def babelfish(self):
        return self.family == "mssql" and self.sql("SELECT CAST(SERVERPROPERTY('Babelfish') AS int)") == [(1,)]


@contextmanager
def opened(name, request, folder):
    token = f"t{secrets.token_hex(4)}"
    if name in ("sqlite", "duckdb"):
        database = Database(name, f"{name}:///{folder / token}.db")
        database.engine.connect().close()
        yield database
        database.engine.dispose()
    elif name in TSQL:
        yield from _scratch_schema(name, token)
    else:
        admin = sa.create_engine(request.getfixturevalue(name), isolation_level="AUTOCOMMIT", poolclass=sa.NullPool)
        with admin.connect() as connection:
            connection.exec_driver_sql(f"CREATE DATABASE {token}")
        database = Database(name, admin.url.set(database=token))
        yield database
        database.engine.dispose()
        with admin.connect() as connection:
            connection.exec_driver_sql(f"DROP DATABASE {token}" + " WITH (FORCE)" * (name == "postgresql"))


@functools.cache
def _outside_engine(url):
    """One for all tests: Babelfish parses slowly on a new connection."""
    return sa.create_engine(url, pool_use_lifo=True)


def _scratch_schema(name, token):
    url = os.environ.get("MEDIAN_UDF_TEST_URL") or pytest.skip("set MEDIAN_UDF_TEST_URL to a T-SQL server")
    pretended = {"server_version": name.split("-")[1]} if "-" in name else {}
    database = Database(name, url, _outside_engine(url), schema=token, **pretended)
    database.sql(f"CREATE SCHEMA {token}")
    if pretended:
        database.attach()
    yield database
    kinds = {
        "V": "VIEW",
        "P": "PROCEDURE",
        "IF": "FUNCTION",
        "FN": "FUNCTION",
        "AF": "AGGREGATE",
        "U": "TABLE",
    }
    mine = f"SCHEMA_NAME(schema_id) LIKE '{token}%'"
    for code, kind in kinds.items():
        listing = f"SELECT SCHEMA_NAME(schema_id), name FROM sys.objects WHERE {mine} AND type = '{code}'"
        for schema, item in database.sql(listing + " ORDER BY object_id DESC"):
            database.sql(f"DROP {kind} {database.named(item, schema)}")
    for schema, item in database.sql(f"SELECT SCHEMA_NAME(schema_id), name FROM sys.types WHERE {mine}"):
        database.sql(f"DROP TYPE {database.named(item, schema)}")
    for (schema,) in database.sql(f"SELECT name FROM sys.schemas WHERE name LIKE '{token}%'"):
        database.sql(f"DROP SCHEMA {database.quote(schema)}")
    ATTACHED.pop(database.engine.dialect, None)
    database.engine.clear_compiled_cache()


def only(*names):
    """Run a test on these engines alone."""
    return pytest.mark.parametrize("db", names, indirect=True)


def not_on_mysql(reason):
    return pytest.mark.skipif(bool(servers.mysql_home()), reason=f"MySQL {reason}")


reads_functions = not_on_mysql("answers no statement from an installed function")
SPARK = pytest.param("spark", marks=pytest.mark.spark)
installable = only(*SERVERS, *TSQL)
every_engine = only(*SERVERS, *TSQL, SPARK)

# Written out here, so that a strategy which stops being offered fails the tests.
STRATEGIES = {
    "sqlite": ["stride", "window", "tally", "aggregate"],
    "postgresql": ["offset", "top_top", "row_number", "window", "tally", "native"],
    "mariadb": ["window", "tally"],
    "duckdb": ["window", "tally", "native"],
    "mssql": ["offset", "top_top", "row_number", "window", "tally"],
    "mssql-2008r2": ["top_top", "row_number", "window"],
    "spark": ["window", "tally"],
}


def _add_new_strategies():
    """So that a strategy meets the shared tests as soon as an engine lists it."""
    known = {strategy for strategies in STRATEGIES.values() for strategy in strategies}
    for name, strategies in STRATEGIES.items():
        dialect = DefaultDialect()
        dialect.name = {"mssql-2008r2": "mssql", "spark": "databricks"}.get(name, name)
        dialect.is_mariadb = name == "mariadb"
        dialect.server_version_info = (10, 50) if name == "mssql-2008r2" else None
        offered = dialects.renderer_for(dialect).strategies.values()
        strategies += [each.name for each in offered if each.name not in known and not each.needs_install]


_add_new_strategies()


def fits(db, strategy, type_):
    """Whether the strategy is offered for a plain median of this type."""
    type_ = sa.types.to_instance(type_)
    return strategy not in ("stride", "aggregate") or not isinstance(type_, sa.Date | sa.DateTime)


def with_strategies(spark=True):
    pairs = [
        pytest.param(name, strategy, marks=[pytest.mark.spark] * (name == "spark"))
        for name, strategies in STRATEGIES.items()
        for strategy in (None, *strategies)
        if spark or name != "spark"
    ]
    return pytest.mark.parametrize(("db", "strategy"), pairs, indirect=["db"])


def is_oldest_duckdb(db=None):
    """docs/limits.md says what that release cannot do."""
    return (db is None or db.name == "duckdb") and metadata.version("duckdb").startswith("1.1.")
