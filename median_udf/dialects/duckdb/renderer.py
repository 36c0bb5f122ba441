"""Writes the SQL of a median query for DuckDB, and lists the rules that choose its strategy."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache
from importlib import metadata
from typing import ClassVar

from sqlalchemy import TableClause, quoted_name
from sqlalchemy.dialects.postgresql.base import PGDialect

from ...core.measure import Measure
from ...core.selection import Period
from ...core.values import EXTRA_DIGITS, ValueType
from ...sql.fragments import Expr, Fragment, sql
from ...strategies import Rule, Strategy
from ...strategies.arithmetic import IN_MONTHS, Shares
from ..decimal38 import Decimal38Renderer
from ..renderer import Renderer
from .quantile import Quantile


@cache
def _library_release() -> tuple[int, ...]:
    return tuple(map(int, metadata.version("duckdb").split(".")[:3]))


class DuckDBRenderer(Decimal38Renderer, Renderer):
    title = "DuckDB"
    text_dialect = PGDialect
    lacks: ClassVar = {"maintained": "it has no triggers"}
    rules = (
        Rule("tally", "values repeat, so counting them beats collecting them", rows_per_value=64),
        Rule("native", "DuckDB's own quantile is exact for this type"),
    )
    has_materialized_ctes = True
    has_intervals = True
    has_percentile_aggregates = True
    sums_intervals = False
    ascending = "{0} ASC NULLS LAST"  # A session can change both defaults.
    dialect_rounds_decimals = True
    integer_division = "{0} // {1}"
    databases: frozenset[str] = frozenset()  # The attached databases are named in lower case.

    @property
    def description(self) -> str:
        """Return the title with the library's version, since the dialect poses as PostgreSQL 8.0."""
        return f"{self.title} {'.'.join(map(str, self.release))}".strip()

    @property
    def release(self) -> tuple[int, ...]:
        return _library_release() if self.version else ()

    def own_strategies(self) -> list[Strategy]:
        return [Quantile(sorts_nan_last=self.release >= (1, 3))]

    def _schema_path(self, schema: str, *, with_database: bool = False) -> str:
        """Return a schema's quoted name, with its database if that is asked for or the schema is named like a database.

        Such a schema is ambiguous alone. Others go without the database, whose name changes when its file is renamed.
        """
        with_database = with_database or schema.lower() in self.databases
        return ".".join(map(self.quote, [self.database, schema] if with_database and self.database else [schema]))

    def qualified(self, schema: str, name: str) -> str:
        return f"{self._schema_path(schema)}.{self.quote(name)}"

    def table(self, schema: str, name: str, columns: Iterable[str], kind: type = TableClause) -> TableClause:
        if schema.lower() in self.databases:
            return self.unshadowed(schema, name, columns)
        return super().table(schema, name, columns, kind)

    def unshadowed(self, schema: str, name: str, columns: Iterable[str]) -> TableClause:
        table = super().table(schema, name, columns)
        if not set('."') & set(f"{self.database}{schema}"):  # duckdb-engine would split the name there
            table.schema = quoted_name(self._schema_path(schema, with_database=True), False)
        return table

    def raise_if(self, fault: Expr, message: str) -> Expr:
        return Fragment("CASE WHEN {0} THEN ERROR({1}) ELSE TRUE END", fault, self.string(message))

    def summable(self, weight: Expr, type_: ValueType) -> Expr:
        return (
            super().summable(weight, type_)
            if self.sums_are_inexact(type_)
            else sql("{0} * CAST(1 AS DECIMAL(19, 0))", weight)
        )

    def exact_midpoint(self, low: Expr, high: Expr, measure: Measure) -> Expr:
        return sql("{0} * 0.5 + {1} * 0.5", _widened(low), _widened(high))

    def exact_blend(self, low: Expr, high: Expr, shares: Shares, measure: Measure) -> Expr:
        if shares.unit is None:
            return super().exact_blend(low, high, shares, measure)
        places = len(shares.unit.partition(".")[2])
        low_weight, high_weight = (
            sql("CAST({0} * {1} AS DECIMAL({2}, {3}))", n, shares.unit, places + 1, places)
            for n in (shares.low, shares.high)
        )
        mean = sql("{0} * {1} + {2} * {3}", _widened(low), low_weight, _widened(high), high_weight)
        return sql("CASE WHEN {0} = {1} THEN {0} ELSE {2} END", low, high, mean) if measure.approximate else mean

    def decimal_quotient(self, dividend: Expr, divisor: Expr | int, scale: int) -> Expr:
        # Dividing decimals gives a double, so divide their digits as an integer.
        digits = sql("CAST(REPLACE(CAST({0} AS VARCHAR), '.', '') AS HUGEINT)", dividend)
        places = scale + EXTRA_DIGITS
        quotient = sql("CAST({0} * {1} // {2} AS DECIMAL(38, 0))", digits, 10**EXTRA_DIGITS, divisor)
        return sql("{0} * CAST('{1}' AS DECIMAL(38, {2}))", quotient, "0." + "1".zfill(places), places)

    def microseconds_between(self, low: Expr, high: Expr, value: ValueType) -> Expr:
        return sql("EPOCH_US({1}) - EPOCH_US({0})", low, high)

    def add_microseconds(self, moment: Expr, microseconds: Expr, value: ValueType) -> Expr:
        return sql("{0} + TO_MICROSECONDS({1})", moment, microseconds)

    def elapsed(self, start: Expr, end: Expr, type_: ValueType) -> Expr:
        # The CASE gives both moments one type, as their - would.
        start, end = (sql("CASE WHEN TRUE THEN {0} ELSE {1} END", *pair) for pair in ((start, end), (end, start)))
        return self.microseconds_between(start, end, type_)

    def period_start(self, period: Period, source: str, type_name: str | None) -> str:
        timestamp = source
        if type_name is None or type_name.endswith("WITH TIME ZONE"):
            timestamp = f"MAKE_TIMESTAMP(EPOCH_US({source}))"  # in UTC, and with no need of the ICU extension
        start = f"CAST(DATE_TRUNC('{period.unit}', {timestamp}) AS {'TIMESTAMP' if period.seconds else 'DATE'})"
        if period.seconds and period.unit != "hour":
            start = f"TIME_BUCKET(INTERVAL '{period.seconds} seconds', CAST({timestamp} AS TIMESTAMP))"
        # Without the CASE, DuckDB 1.1 believes that DATE_TRUNC is never NULL.
        return f"CASE WHEN {source} IS NOT NULL THEN {start} END"

    def in_microseconds(self, value: Expr, type_: ValueType) -> Expr:
        count = sql("EPOCH_US({0})", value)
        if not self.is_interval(type_):
            return count
        return self.unless_faulty(count, sql("YEAR({0}) <> 0 OR MONTH({0}) <> 0", value), IN_MONTHS)


def _widened(value: Expr) -> Expr:
    """Take a decimal out of 64 bits, where a product would overflow, and add as few digits as that needs.

    Do not widen to 38 digits: in a UNION or a CASE, DuckDB would round the other values to this scale.
    """
    return sql("{0} + CAST(0 AS DECIMAL(19, 0))", value)
