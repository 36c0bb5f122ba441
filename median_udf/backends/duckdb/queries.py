"""DuckDB: the SQL for the strategies."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cache
from importlib import metadata

from sqlalchemy import TableClause, quoted_name
from sqlalchemy.dialects.postgresql.base import PGDialect

from ...model.measure import HALF, Found, Frame, Measure, Middle
from ...model.sql import Expr, Fragment, sql
from ...model.values import AS_FLOAT, EXTRA_DIGITS, Family, ValueType
from ..arithmetic import IN_MONTHS, Decimal38
from ..renderer import Named, Renderer, Rule, discrete_fractions, is_dyadic


@cache
def _library_release() -> tuple[int, ...]:
    return tuple(map(int, metadata.version("duckdb").split(".")[:3]))


class Queries(Decimal38, Renderer):
    title = "DuckDB"
    text_dialect = PGDialect
    strategies = ("window", "tally", "native")
    rules = (
        Rule("tally", "values repeat, so counting them beats collecting them", rows_per_value=64),
        Rule("native", "DuckDB's own quantile is exact for this type", by_default=True),
    )
    nulls_first = False
    has_intervals = True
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
        return _library_release() if self.version else ()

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

    def summable(self, weight: Expr, type_: ValueType) -> Expr:
        return (
            super().summable(weight, type_) if self.inexact(type_) else sql("{0} * CAST(1 AS DECIMAL(19, 0))", weight)
        )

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

    def elapsed(self, start: Expr, end: Expr, type_: ValueType) -> Expr:
        # The CASE gives both moments one type, as their - would.
        start, end = (sql("CASE WHEN TRUE THEN {0} ELSE {1} END", *pair) for pair in ((start, end), (end, start)))
        return self.microseconds_between(start, end, type_)

    def in_microseconds(self, value: Expr, type_: ValueType) -> Expr:
        count = sql("EPOCH_US({0})", value)
        if not self.is_interval(type_):
            return count
        return self._unless_faulty(count, sql("YEAR({0}) <> 0 OR MONTH({0}) <> 0", value), IN_MONTHS)

    def native(self, value: Expr, measures: Sequence[Measure], named: Named) -> list[Found] | None:
        """Each aggregate collects the values again, so all the measures go into one call."""
        type_ = measures[0].value
        if type_.family in (Family.TEXT, Family.OTHER):
            return None  # a quantile may ignore the collation
        integers = type_.family is Family.INTEGER and not type_.guessed
        selects = type_.family not in (Family.FLOAT, Family.UNTYPED) or self.release >= (1, 3)  # or misplaces NaN
        pairs = [discrete_fractions(measure) for measure in measures]
        if integers and all(m.kind == "interpolated" and m.fraction.denominator <= 10_000 for m in measures):
            return self._of_integers(value, measures, named)
        count = named("value_count", self.count(value))
        if selects and all(pairs):
            pick = _quantiles("DISC", value, [end for pair in pairs for end in pair or ()], named)
            return [Middle(pick[pair[0]], pick[pair[1]], count) for pair in pairs if pair]
        if selects and type_.family in AS_FLOAT and all(is_dyadic(measure, 4) for measure in measures):
            return self._quartiles(self.as_float(value), measures, named)
        values = sql("LIST_SORT({0}, 'ASC', 'NULLS LAST')", named("frame", sql("LIST({0})", value)))
        return [
            Middle(*(Fragment("{0}[{1}]", values, place) for place in self.places(count, m)), value_count=count)  # type: ignore[misc]
            for m in measures
        ]

    def _of_integers(self, value: Expr, measures: Sequence[Measure], named: Named) -> list[Found]:
        """QUANTILE_CONT finds its position in floating point, and so may be a little way off on the line between the
        two middle values. Two points just past the position give that line. On it, the answer is a whole number of
        parts of the fraction's denominator, which clears what rounding is left.
        """
        steps = {m: (0,) if is_dyadic(m) else (1e-15, 2e-15) for m in measures}
        fractions = {m: [repr(float(m.fraction) + step) for step in steps[m]] for m in measures}
        pick = _quantiles("CONT", value, [fraction for own in fractions.values() for fraction in own], named)

        def result(measure: Measure) -> Expr:
            if is_dyadic(measure):
                return pick[fractions[measure][0]]
            count, parts = named("value_count", self.count(value)), measure.fraction.denominator
            near, far = (sql("({0} - 1) * CAST('{1}' AS DOUBLE)", count, fraction) for fraction in fractions[measure])
            past = sql(
                "{0} - {1} - CAST({2} AS DOUBLE) / {3}",
                near,
                self.rows_before(count, measure),
                self.remainder(count, measure),
                parts,
            )
            return sql(
                "ROUND(({0} - ({1} - {0}) * COALESCE({2} / NULLIF({4} - {3}, 0), 0)) * {5}) / {5} + 0",
                *(pick[fractions[measure][0]], pick[fractions[measure][1]], past, near, far, parts),
            )

        return [result(measure) for measure in measures]

    def _quartiles(self, value: Expr, measures: Sequence[Measure], named: Named) -> list[Found]:
        pick = _quantiles("CONT", value, [repr(float(measure.fraction)) for measure in measures], named)

        def result(measure: Measure) -> Expr:
            found = pick[repr(float(measure.fraction))]
            if measure.fraction != HALF:
                return found
            least, greatest = named("least", sql("MIN({0})", value)), named("greatest", sql("MAX({0})", value))
            return sql("CASE WHEN {0} = {1} THEN {0} ELSE {2} END", least, greatest, found)  # half of 5E-324 is 0

        return [result(measure) for measure in measures]

    def moving(self, value: Expr, measures: Sequence[Measure], named: Named, frame: Frame) -> list[Found] | None:
        return self.native(value, measures, named)


def _quantiles(function: str, value: Expr, fractions: list[str], named: Named) -> dict[str, Expr]:
    """One call for all the fractions, and its result for each."""
    fractions = list(dict.fromkeys(fractions))
    doubles = [
        text if float(text) * 1024 % 1 == 0 and len(fractions) == 1 else f"CAST('{text}' AS DOUBLE)"
        for text in fractions
    ]
    if len(fractions) == 1:
        return {fractions[0]: named("quantile", sql("QUANTILE_{0}({1}, {2})", function, value, doubles[0]))}
    found = named("quantiles", sql("QUANTILE_{0}({1}, [{2}])", function, value, ", ".join(doubles)))
    return {fraction: Fragment("({0})[{1}]", found, i) for i, fraction in enumerate(fractions, 1)}
