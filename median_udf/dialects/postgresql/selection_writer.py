"""Writes the SQL that selects a function's rows on PostgreSQL, and finds the types of a SELECT's columns."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import Connection

from ...core.draft import fetch
from ...core.function import Function, Target
from ...errors import UsageError
from ...sql.lexer import DOLLAR_STRING, E_STRING, STANDARD_QUOTES, Lexer
from ..selection_writer import SelectionWriter
from .read_retries import retry_read


class PostgreSQLLikeSelectionWriter(SelectionWriter):
    """The part of the selection writer that PostgreSQL and DuckDB share."""

    lexer = Lexer((*STANDARD_QUOTES, E_STRING, DOLLAR_STRING))


class PostgreSQLSelectionWriter(PostgreSQLLikeSelectionWriter):
    bytes_template = "decode('{}', 'hex')"

    def type_names(self) -> dict[str, str]:
        return super().type_names() | {"float": "DOUBLE PRECISION"}

    def fail_showing(self, source: str, complaint: str, type_name: str) -> str:
        return self.cast(" || ".join(self.message(source, complaint)), type_name)

    def describe(self, connection: Connection, select: str) -> list[tuple[str, str]]:
        return retry_read(connection, lambda: self._describe(connection, select))

    def _describe(self, connection: Connection, select: str) -> list[tuple[str, str]]:
        empty = f"SELECT * FROM ({select}) AS selected LIMIT 0"
        with connection.exec_driver_sql(empty, execution_options={"no_parameters": True}) as result:
            names = list(result.keys())
        if not names:
            return []
        aliases = [f"c{place}" for place in range(len(names))]
        types = ", ".join(f"pg_typeof(COALESCE({alias}, NULL))::text" for alias in aliases)  # a domain's base type
        one_row = f"(SELECT 1) AS one LEFT JOIN ({empty}) AS empty ({', '.join(aliases)}) ON true"
        return list(zip(names, fetch(connection, f"SELECT {types} FROM {one_row}")[0], strict=True))

    def search_path(self, connection: Connection) -> str:
        schemas = [schema for (schema,) in fetch(connection, "SELECT unnest(current_schemas(false))::text")]
        return ", ".join([*map(self.renderer.quote, schemas), "pg_temp"])  # a temporary table hides no other

    @contextmanager
    def on_path(self, connection: Connection, search_path: str) -> Iterator[None]:
        if not search_path:
            yield
            return
        before = fetch(connection, "SHOW search_path")[0][0]
        in_transaction = getattr(connection.connection.dbapi_connection, "autocommit", False) is not True

        def set_path(path: str) -> None:
            fetch(connection, f"SELECT set_config('search_path', {self.renderer.string(path)}, {in_transaction})")

        set_path(search_path)
        try:
            yield
        finally:
            if not connection.invalidated:
                set_path(before)

    # The parts of CREATE FUNCTION that depend on the source. They serve a whole table too.

    def declared_types(self, function: Function) -> list[str]:
        """Return the types for RETURNS TABLE: those of the keys, and then that of the value."""
        target, selection = function.target, function.target.rows
        types = []
        for name in target.index_columns:
            if made_type := self.made_type(target, name):
                types.append(made_type)
            elif selection.table:
                types.append(f"{self.origin(selection)}.{self.renderer.quote(name)}%TYPE")
            elif name in selection.types:
                types.append(selection.types[name])
            else:
                raise UsageError(
                    "PostgreSQL needs the types of the SELECT's columns, and there is no server to ask. "
                    "Make the script with the database's URL."
                )
        return types

    def typed_null(self, target: Target, name: str) -> str:
        """Return SQL for a NULL of the type that the column has when the function runs."""
        selection, quoted = target.rows, self.renderer.quote(name)
        if made := self.made_type(target, name):
            return f"NULL::{made}"
        if selection.table:
            return f"(NULL::{self.origin(selection)}).{quoted}"
        return f"(SELECT {quoted} FROM {self.origin(selection)} LIMIT 0)"

    def settings(self, target: Target) -> str:
        """Return the clause that follows STABLE in CREATE FUNCTION."""
        if not target.rows.has_sql:
            return "PARALLEL SAFE"
        # The names in the user's SQL would otherwise mean whatever each caller's search_path finds. Nor is it known
        # that the functions which it calls can run in a parallel worker.
        path = target.rows.search_path
        return f"SET search_path = {path}" if path else "SET search_path FROM CURRENT"
