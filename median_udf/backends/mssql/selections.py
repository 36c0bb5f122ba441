"""SQL Server, from 2005 on: periods, text as a number, and the types of a SELECT."""

from __future__ import annotations

import datetime
from typing import Any

from sqlalchemy import Connection

from ...model.selection import Period
from ..installer import fetch
from ..selections import BaseSelections, conversion_kind
from .queries import Queries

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


class Selections(BaseSelections):
    renderer: Queries
    quoted = rf"\[(?:[^\]]|\]\])*\]|{BaseSelections.quoted}"
    zoned_type = "datetimeoffset"

    def type_names(self) -> dict[str, str]:
        names = {"integer": "int", "bigint": "bigint", "float": "float"}
        if self.renderer.platform.datetime2:
            return names | {"date": "date", "timestamp": "datetime2(6)"}
        return names | {"date": "datetime", "timestamp": "datetime"}

    def period_start(self, period: Period, source: str, type_name: str | None) -> str:
        """Counts whole periods from the type's first day, which is a Monday. No setting of the session matters."""
        first_day = "00010101" if self.renderer.platform.datetime2 else "17530101"
        start = f"CAST('{first_day}' AS {self.type_for('timestamp' if period.unit == 'hour' else 'date')})"
        if type_name == self.zoned_type:
            source = f"CAST(SWITCHOFFSET({source}, '+00:00') AS datetime2)"
        if period.unit == "week":
            return f"DATEADD(day, DATEDIFF(day, {start}, {source}) / 7 * 7, {start})"
        return f"DATEADD({period.unit}, DATEDIFF({period.unit}, {start}, {source}), {start})"

    def trimmed(self, source: str) -> str:
        return f"LTRIM(RTRIM({source}))"

    def fits(self, source: str, type_name: str) -> str:
        wanted, unwanted = _PATTERNS[conversion_kind(type_name) or ""]
        return " AND ".join([f"{source} LIKE '{wanted}'", *(f"{source} NOT LIKE '{each}'" for each in unwanted)])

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
        """In some languages, a datetime reads 2024-02-01 as the second of January."""
        if isinstance(value, datetime.datetime):
            return f"'{value.isoformat()}'"
        if isinstance(value, datetime.date):
            return f"'{value.isoformat().replace('-', '')}'"
        return super().literal(value)

    def describe(self, connection: Connection, select: str) -> list[tuple[str, str]]:
        """Through an empty temporary table, since sp_describe_first_result_set needs 2012."""
        options = {"no_parameters": True}
        copy = f"SELECT TOP 0 * INTO #median_udf_described FROM ({select}) AS selected"
        connection.exec_driver_sql(copy, execution_options=options).close()
        try:
            rows = fetch(
                connection,
                "SELECT name, TYPE_NAME(system_type_id), precision, scale FROM tempdb.sys.columns"
                " WHERE object_id = OBJECT_ID('tempdb..#median_udf_described') ORDER BY column_id",
            )
        finally:
            connection.exec_driver_sql("DROP TABLE #median_udf_described", execution_options=options).close()
        return [(name, _type_name(type_name, precision, scale)) for name, type_name, precision, scale in rows]


def _type_name(name: str | None, precision: int, scale: int) -> str:
    if name in ("decimal", "numeric"):
        return f"{name}({precision},{scale})"
    return "rowversion" if name == "timestamp" else name or "unknown"
