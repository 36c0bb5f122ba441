"""DuckDB: periods, text as a number, and the types of a SELECT."""

from __future__ import annotations

from sqlalchemy import Connection

from ...model.draft import fetch
from ...model.selection import Period
from ..postgresql.selections import PostgreSQLSyntax


class Selections(PostgreSQLSyntax):
    def period_start(self, period: Period, source: str, type_name: str | None) -> str:
        timestamp = source
        if type_name is None or type_name.endswith("WITH TIME ZONE"):
            timestamp = f"MAKE_TIMESTAMP(EPOCH_US({source}))"  # in UTC, and with no need of the ICU extension
        # Without the CASE, DuckDB 1.1 believes that DATE_TRUNC is never NULL.
        return f"CASE WHEN {source} IS NOT NULL THEN {self.truncated(period, timestamp)} END"

    def fail_showing(self, source: str, complaint: str, type_name: str) -> str:
        return f"ERROR({' || '.join(self.message(source, complaint))})"

    def describe(self, connection: Connection, select: str) -> list[tuple[str, str]]:
        return [(row[0], row[1]) for row in fetch(connection, f"DESCRIBE SELECT * FROM ({select}) AS selected")]
