"""Writes a selection's conversions for SQL Server 2005 and later, and finds the types of a SELECT."""

from __future__ import annotations

import datetime
import re
from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection

from ...core.draft import execute, fetch
from ...sql.lexer import BRACKETED, STANDARD_QUOTES, Lexer
from ..selection_writer import SelectionWriter, conversion_kind
from .renderer import SqlServerRenderer

_ISO_DATE = "[0-9][0-9][0-9][0-9]-[0-9][0-9]-[0-9][0-9]"
_SIGN_INSIDE, _TWO_POINTS = "_%[-+]%", "%.%.%"
# For each kind of type: a pattern that the text must match, and those that it must not. CAST alone would read
# "-" as 0, and most of its errors do not show the text.
_PATTERNS = {
    "integer": ("%[0-9]", ["%[^-+0-9]%", _SIGN_INSIDE]),
    "bigint": ("%[0-9]", ["%[^-+0-9]%", _SIGN_INSIDE]),
    "decimal": ("%[0-9]%", ["%[^-+.0-9]%", _SIGN_INSIDE, _TWO_POINTS]),
    "float": ("%[0-9]%", ["%[^-+.0-9eE]%", "%[^eE][-+]%", _TWO_POINTS]),
    "date": (_ISO_DATE, []),
    "timestamp": (_ISO_DATE + "%", ["__________%[^ T:.0-9]%"]),
}


class SqlServerSelectionWriter(SelectionWriter):
    bytes_template = "0x{}"
    renderer: SqlServerRenderer
    lexer = Lexer((*STANDARD_QUOTES, BRACKETED))

    def plain_quotes(self, quoted: str) -> str:
        """Write a string's line breaks with CHAR(). In a script, a line inside a string could be taken for GO."""
        if not quoted.startswith("'"):
            return quoted
        return re.sub(r"[\r\n]", lambda line_break: f"' + CHAR({ord(line_break[0])}) + N'", quoted)

    def type_names(self) -> dict[str, str]:
        names = {"integer": "int", "bigint": "bigint", "float": "float"}
        if self.renderer.platform.datetime2:
            return names | {"date": "date", "timestamp": "datetime2(6)"}
        return names | {"date": "datetime", "timestamp": "datetime"}

    def trimmed(self, source: str) -> str:
        return f"LTRIM(RTRIM({source}))"

    def fits(self, source: str, type_name: str) -> str:
        wanted, unwanted = _PATTERNS[conversion_kind(type_name) or ""]
        return " AND ".join([f"{source} LIKE '{wanted}'", *(f"{source} NOT LIKE '{pattern}'" for pattern in unwanted)])

    def cast(self, source: str, type_name: str) -> str:
        if conversion_kind(type_name) in ("date", "timestamp"):  # with a style, the session's language does not matter
            return f"CONVERT({self.type_for(type_name)}, REPLACE({source}, 'T', ' '), 121)"
        return super().cast(source, type_name)

    def fail_showing(self, source: str, complaint: str, type_name: str) -> str:
        # The conversion to int is the one whose error quotes the text.
        error = f"CAST({' + '.join(self.message(f'LEFT({source}, 100)', complaint))} AS int)"
        if conversion_kind(type_name) in ("date", "timestamp"):
            return f"DATEADD(day, {error}, CAST(NULL AS {self.type_for(type_name)}))"
        return error if conversion_kind(type_name) != "decimal" else super().cast(error, type_name)

    def literal(self, value: Any) -> str | None:
        """Write a date in a form that every language reads alike. In some, 2024-02-01 is the second of January."""
        if isinstance(value, datetime.datetime):
            return f"'{value.isoformat()}'"
        if isinstance(value, datetime.date):
            return f"'{value.isoformat().replace('-', '')}'"
        return super().literal(value)

    def describe(self, connection: Connection, select: str) -> list[tuple[str, str]]:
        if (connection.dialect.server_version_info or ()) >= (11,):
            whole = self.renderer.string(f"SELECT * FROM ({select}) AS selected")
            described = fetch(connection, f"EXEC sp_describe_first_result_set {whole}")
            columns: Sequence[Sequence[Any]] = [(row[2], row[5], row[7], row[8]) for row in described]
        else:
            columns = _describe_before_2012(connection, select)
        return [(name, self._type_name(type_name, precision, scale)) for name, type_name, precision, scale in columns]

    def _type_name(self, name: str | None, precision: int, scale: int) -> str:
        name = (name or "unknown").partition("(")[0]
        if name not in ("decimal", "numeric"):
            return "rowversion" if name == "timestamp" else name
        # Babelfish reports this scale when it does not know the size.
        if scale == 38 and not self.renderer.platform.infers_decimals:
            return name
        return f"{name}({precision},{scale})"


def _describe_before_2012(connection: Connection, select: str) -> Sequence[Sequence[Any]]:
    """Find a SELECT's columns by copying it into an empty temporary table."""
    copy = f"SELECT TOP 0 * INTO #median_udf_described FROM ({select}) AS selected"
    execute(connection, copy)
    try:
        return fetch(
            connection,
            "SELECT name, TYPE_NAME(system_type_id), precision, scale FROM tempdb.sys.columns"
            " WHERE object_id = OBJECT_ID('tempdb..#median_udf_described') ORDER BY column_id",
        )
    finally:
        execute(connection, "DROP TABLE #median_udf_described")
