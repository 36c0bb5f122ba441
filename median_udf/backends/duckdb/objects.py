"""DuckDB: catalogue queries, DDL and the lock."""

from __future__ import annotations

import threading
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any

from sqlalchemy import Connection

from ...sql import Expr, Fragment, verbatim
from ..ddl import OBJECTS, STALE, Statement
from .queries import Queries

if TYPE_CHECKING:
    from ...deploy.catalogue import Function

_HERE = "database_name = current_database()"
_INSTALLERS = threading.RLock()  # DuckDB itself lets only one process open a file for writing


class DuckDB(Queries):
    has_schemas = True
    has_indexes = False
    has_savepoints = False
    streams = False  # its driver fetches in chunks as it is
    create_table_right = create_function_right = "a connection that is not read-only"

    # Using a function

    def still_current(self, function: Function, qualified: bool) -> Expr:
        current = super().still_current(function, qualified)
        moved = verbatim(f"current_schema() <> {self.string(function.target.schema)}")  # by USE
        return current if qualified else Fragment("{0} AND {1}", current, self.unless(moved, STALE))

    def own_median(self, connection: Connection) -> str | None:
        return "SELECT g, MEDIAN(v) FROM {t} GROUP BY g"

    # The server's catalogue

    def _of(self, schema: str, column: str, name: str) -> str:
        same = f"LOWER(schema_name) = LOWER({self.string(schema)}) AND LOWER({column}) = LOWER({self.string(name)})"
        return f"{_HERE} AND {same}"

    def tables_sql(self) -> str:
        return (
            "SELECT table_schema AS schema_name, table_name, table_schema = current_schema() AS visible"
            " FROM information_schema.tables WHERE table_catalog = current_database()"
        )

    def columns_sql(self, schema: str, table: str) -> str:
        where = self._of(schema, "table_name", table)
        return f"SELECT column_name, data_type AS type_name FROM duckdb_columns() WHERE {where}"

    def indexes_sql(self, schema: str, table: str) -> str:
        return "SELECT NULL, NULL WHERE FALSE"  # its indexes do not help to sort

    def definition_sql(self, schema: str, name: str) -> str:
        return (
            f"SELECT sql FROM duckdb_views() WHERE {self._of(schema, 'view_name', name)}"
            f" UNION ALL SELECT '' FROM duckdb_tables() WHERE {self._of(schema, 'table_name', name)}"
        )

    def modules_sql(self) -> str:
        return (
            f"SELECT schema_name, view_name, sql FROM duckdb_views() WHERE {_HERE} AND NOT internal UNION ALL"
            f" SELECT schema_name, function_name, macro_definition FROM duckdb_functions()"
            f" WHERE {_HERE} AND NOT internal"
        )

    def schema_sql(self, schema: str) -> str:
        return f"SELECT 1 FROM duckdb_schemas() WHERE {_HERE} AND LOWER(schema_name) = LOWER({self.string(schema)})"

    def neighbours_sql(self, schema: str) -> str | None:
        kinds = {
            "tables": "table",
            "views": "view",
            "functions": "function",
            "sequences": "sequence",
            "types": "type",
        }
        return " UNION ALL ".join(
            f"SELECT {column}_name FROM duckdb_{view}() WHERE {_HERE} AND schema_name = {self.string(schema)}"
            for view, column in kinds.items()
        )

    # Changes

    def around_transaction(self) -> AbstractContextManager[Any]:
        return _INSTALLERS

    def denied(self, error: BaseException) -> bool:
        return "read-only" in str(error)

    def create_schema(self, schema: str, record: list[Statement], absent: bool | None) -> list[Statement]:
        # A script cannot test for the schema. It takes only the default name to be ours.
        create = Statement(f"CREATE SCHEMA IF NOT EXISTS {self.quote(schema)}", needs=self.create_table_right)
        return [create, *record] if absent or (absent is None and schema == "median_udf") else [create]

    def drop_last(self, schema: str, empty_and_ours: bool | None) -> list[Statement]:
        statements = [self.drop_table(schema, OBJECTS)]
        if empty_and_ours or (empty_and_ours is None and schema == "median_udf"):
            statements.append(Statement(f"DROP SCHEMA IF EXISTS {self.quote(schema)}"))
        return statements
