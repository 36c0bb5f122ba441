"""Writes the SQL that selects a function's rows on DuckDB, and finds the types of a SELECT's columns."""

from __future__ import annotations

from sqlalchemy import Connection

from ...core.draft import execute, fetch
from ...core.function import Target
from ..postgresql.selection_writer import PostgreSQLLikeSelectionWriter
from . import files


class DuckDBSelectionWriter(PostgreSQLLikeSelectionWriter):
    bytes_template = "from_hex('{}')"

    def sql(self, target: Target, *others: Target) -> str:
        return files.read_whole(super().sql(target, *others), self.lexer)

    def open_file(self, connection: Connection) -> None:
        """Replace the views that DuckDB makes, in memory, of a data file that is given as the database."""
        path = connection.engine.url.database or ""
        if not files.is_sampled(path):
            return
        in_memory = "SELECT database_name FROM duckdb_databases() WHERE path IS NULL"
        listing = f"SELECT sql FROM duckdb_views() WHERE NOT internal AND database_name IN ({in_memory})"
        for (view,) in fetch(connection, listing):
            if (whole := files.read_whole(view, self.lexer)) != view:
                execute(connection, whole.replace("CREATE", "CREATE OR REPLACE", 1))

    def fail_showing(self, source: str, complaint: str, type_name: str) -> str:
        return f"ERROR({' || '.join(self.message(source, complaint))})"

    def describe(self, connection: Connection, select: str) -> list[tuple[str, str]]:
        select = files.read_whole(select, self.lexer)
        return [(row[0], row[1]) for row in fetch(connection, f"DESCRIBE SELECT * FROM ({select}) AS selected")]
