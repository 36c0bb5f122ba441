"""DuckDB: the SQL for the strategies."""

from __future__ import annotations

from collections.abc import Iterable
from importlib import metadata

from sqlalchemy import TableClause, quoted_name
from sqlalchemy.dialects.postgresql.base import PGDialect

from ...model.measure import Measure
from ...model.sql import Expr, Fragment, sql
from ...model.values import EXTRA_DIGITS, Family, ValueType
from ..arithmetic import Decimal38
from ..renderer import Renderer, Rule


class Queries(Decimal38, Renderer):
    title = "DuckDB"
    text_dialect = PGDialect
    strategies = ("window", "tally", "native")
    rules = (
        Rule("tally", "values repeat, so counting them beats collecting them", rows_per_value=8),
        Rule("native", "DuckDB's own quantile is exact for this type", by_default=True),
    )
    nulls_first = False
    ascending = "{0} ASC NULLS LAST"  # a session can change both defaults
    dialect_rounds_decimals = True
    divide = "{0} // {1}"
    databases: frozenset[str] = frozenset()  # those that are attached, in lower case

    @property
    def description(self) -> str:
        """With the library's version, since the dialect poses as PostgreSQL 8.0."""
        return f"{self.title} {'.'.join(map(str, self.release))}".strip()

    @property
    def release(self) -> tuple[int, ...]:
        return tuple(map(int, metadata.version("duckdb").split(".")[:3])) if self.version else ()

    def _path(self, schema: str, whole: bool = False) -> str:
        """A schema that is named like a database is ambiguous alone. Others stay so: a file can be renamed."""
        whole = whole or schema.lower() in self.databases
        return ".".join(map(self.quote, [self.database, schema] if whole and self.database else [schema]))

    def qualified(self, schema: str, name: str) -> str:
        return f"{self._path(schema)}.{self.quote(name)}"

    def table(self, schema: str, name: str, columns: Iterable[str], kind: type = TableClause) -> TableClause:
        if schema.lower() in self.databases:
            return self.unshadowed(schema, name, columns)
        return super().table(schema, name, columns, kind)

    def unshadowed(self, schema: str, name: str, columns: Iterable[str]) -> TableClause:
        table = super().table(schema, name, columns)
        if not set('."') & set(f"{self.database}{schema}"):  # duckdb-engine would split the name there
            table.schema = quoted_name(self._path(schema, whole=True), False)
        return table

    def raise_if(self, fault: Expr, message: str) -> Expr:
        return Fragment("CASE WHEN {0} THEN ERROR({1}) ELSE TRUE END", fault, self.string(message))

    def as_count(self, total: Expr) -> Expr:
        return sql("CAST({0} AS BIGINT)", total)

    def exact_midpoint(self, low: Expr, high: Expr, measure: Measure) -> Expr:
        # The wide factor takes the product out of 64 bits. DuckDB raises on overflow, and never rounds.
        return sql("{0} * CAST(0.5 AS DECIMAL(19, 1)) + {1} * CAST(0.5 AS DECIMAL(19, 1))", low, high)

    def decimal_quotient(self, dividend: Expr, divisor: Expr, scale: int) -> Expr:
        # Dividing decimals gives a double, so divide their digits as an integer.
        digits = sql("CAST(REPLACE(CAST({0} AS VARCHAR), '.', '') AS HUGEINT)", dividend)
        places = scale + EXTRA_DIGITS
        return sql(
            "CAST({0} * {2} // {1} AS DECIMAL(38, 0)) * CAST('{3}' AS DECIMAL(38, {4}))",
            *(digits, divisor, 10**EXTRA_DIGITS, "0." + "1".zfill(places), places),
        )

    def microseconds_between(self, low: Expr, high: Expr, value: ValueType) -> Expr:
        return sql("EPOCH_US({1}) - EPOCH_US({0})", low, high)

    def add_microseconds(self, moment: Expr, microseconds: Expr, value: ValueType) -> Expr:
        return sql("{0} + TO_MICROSECONDS({1})", moment, microseconds)

    def native(self, value: Expr, measure: Measure) -> Expr | None:
        if measure.value.family in (Family.TEXT, Family.OTHER):
            return None  # a quantile may ignore the collation
        if measure.value.family in (Family.FLOAT, Family.UNTYPED) and self.release < (1, 3):
            return None  # there a quantile does not sort NaN last
        if measure.computed and measure.value.family is Family.INTEGER:
            return sql("QUANTILE_CONT({0}, 0.5)", value)
        pick = "(PERCENTILE_DISC(0.5) WITHIN GROUP (ORDER BY {0} {1}))"
        return self.result_of_pair(sql(pick, value, "ASC"), sql(pick, value, "DESC"), measure)
