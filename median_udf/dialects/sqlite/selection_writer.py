"""Writes the SQL that selects a function's rows on SQLite, and finds the types of a SELECT's columns."""

from __future__ import annotations

from sqlalchemy import Connection

from ...core.draft import fetch
from ...sql.lexer import BACKTICKED, SQLITE_BRACKETED, STANDARD_QUOTES, Lexer
from ..selection_writer import SelectionWriter, conversion_kind, decimal_size

_AFFINITIES = {"NUM": "", "BLOB": ""}  # Later releases report these for an expression of unknown type.


class SQLiteSelectionWriter(SelectionWriter):
    lexer = Lexer((*STANDARD_QUOTES, SQLITE_BRACKETED, BACKTICKED))
    any_column_holds_text = True

    def quote(self, column_name: str) -> str:
        """Quote a name in backticks. In double quotes, the name of a column that has gone would be read as a string."""
        return "`" + column_name.replace("`", "``") + "`"

    def trimmed(self, source: str) -> str:
        return source  # CAST ignores spaces, and TRIM would round a number that is stored as one

    def is_filled(self, source: str) -> str:
        return f"TRIM({source}) <> ''"

    def fits(self, source: str, type_name: str) -> str:
        kind = conversion_kind(type_name)
        if kind in ("date", "timestamp"):
            return f"{source} GLOB '????-??-??*'"
        # The comparison reads the text as a number only if all of it is one.
        return f"CAST({source} AS {'INTEGER' if kind in ('integer', 'bigint') else 'NUMERIC'}) = {source}"

    def cast(self, source: str, type_name: str) -> str:
        kind = conversion_kind(type_name)
        if kind in ("date", "timestamp"):
            return source
        if kind == "decimal":
            return f"ROUND({source}, {decimal_size(type_name)[1]})"
        return super().cast(source, type_name)

    def fail_showing(self, source: str, complaint: str, type_name: str) -> str:
        # A path that does not start with $ is an error, which quotes the path.
        return f"JSON_EXTRACT('0', {' || '.join(self.message(source, complaint))})"

    def describe(self, connection: Connection, select: str) -> list[tuple[str, str]]:
        """Return the SELECT's column names and types from a temporary view, since Python's driver reports no types."""
        create = f"CREATE TEMPORARY VIEW median_udf_described AS SELECT * FROM ({select})"
        connection.exec_driver_sql(create).close()
        try:
            rows = fetch(connection, "PRAGMA temp.table_info(median_udf_described)")
        finally:
            connection.exec_driver_sql("DROP VIEW temp.median_udf_described").close()
        return [(row[1], _AFFINITIES.get(row[2], row[2])) for row in rows]

    def strictly(self, select: str) -> str:
        """Change double quotes to backticks, so that SQLite reports a mistyped name and does not read it as text."""

        def as_a_name(token: str) -> str:
            return self.quote(token[1:-1].replace('""', '"')) if token.startswith('"') else token

        return self.lexer.replace_quoted(select, as_a_name)
