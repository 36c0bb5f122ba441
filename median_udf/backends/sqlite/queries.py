"""SQLite: the SQL for the strategies."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from sqlalchemy import Engine, TableClause, event
from sqlalchemy.dialects.sqlite.base import SQLiteDialect

from ...model.measure import Measure
from ...model.sql import Expr, Fragment, sql, verbatim
from ...model.values import NUMBERS, Family, ValueType
from ..arithmetic import Shares
from ..renderer import BY_HAND, Renderer, Rule
from .aggregates import register

_IF_RETYPED = "If its type has changed, run median-udf upgrade"
_NOT_A_NUMBER = f"median-udf: the column holds TEXT or BLOB values. Clean them, or use kind low or high. {_IF_RETYPED}"
_NOT_A_DATE = f"median-udf: a date is not ISO text, such as 2024-02-29. Convert the column. {_IF_RETYPED}"


class Queries(Renderer):
    title = "SQLite"
    text_dialect = SQLiteDialect
    strategies = ("stride", "window", "tally", "aggregate")
    rules = (
        Rule(
            "stride",
            "the index leads to the middle of each large group",
            True,
            rows_per_group=100,
            beats_aggregate=True,
        ),
        Rule(
            "tally", "values repeat often, so counting them beats sorting them", rows_per_value=8, beats_aggregate=True
        ),
        Rule("stride", "the index leads to the middle of each group", True, rows_per_group=3, by_default=True),
        Rule("tally", "values repeat, so counting them beats numbering them", rows_per_value=2),
    )
    same = "{0} IS {1}"
    groups_by_primary_key = True
    double = "REAL"
    grouping_sets = False
    updates_read_own_writes = True

    def unusable(self) -> str | None:
        if self.version and self.version < (3, 35):
            return f"{self.description} is too old for median-udf. Use a Python that comes with SQLite 3.35 or later."
        return None

    def unshadowed(self, schema: str, name: str, columns: Iterable[str]) -> TableClause:
        return self.table(schema or "main", name, columns)

    def raise_if(self, fault: Expr, message: str) -> Expr:
        # A path that does not start with $ is an error, which quotes the path.
        return Fragment("JSON_EXTRACT('0', CASE WHEN {0} THEN {1} ELSE '$' END) = 0", fault, self.string(message))

    def as_number(self, value: Expr) -> Expr:
        return value  # `guarded` refuses text, which arithmetic would read as 0

    def guarded(self, value: Expr, measure: Measure, keys: Sequence[Expr]) -> Expr:
        family = measure.value.family
        if family is Family.MOMENT and measure.computed:
            failure = self.raise_if(Fragment("{0} IS NOT NULL", value), _NOT_A_DATE)
            return sql("CASE WHEN TYPEOF({0}) IN ('text', 'null') THEN {0} ELSE {1} END", value, failure)
        if family not in NUMBERS or (family is Family.UNTYPED and not measure.computed):
            return value
        failure = self.raise_if(Fragment("{0} IS NOT NULL", value), _NOT_A_NUMBER)
        return sql("CASE WHEN TYPEOF({0}) IN ('text', 'blob') THEN {1} ELSE {0} END", value, failure)

    def inexact(self, type_: ValueType) -> bool:
        return type_.family is not Family.INTEGER and not type_.bigint

    def needs_lossless(self, measure: Measure) -> bool:
        return measure.computed and measure.value.bigint

    def integer_midpoint(self, low: Expr, high: Expr) -> Expr:
        return sql("({0} + {1}) / 2.0", low, high)  # any integer may have 64 bits; a sum too large turns REAL

    def exact_midpoint(self, low: Expr, high: Expr, measure: Measure) -> Expr:
        one = verbatim("1")
        return self._exact(
            low, high, (one, one), measure, self.float_midpoint(self.as_float(low), self.as_float(high)), 1
        )

    def exact_blend(self, low: Expr, high: Expr, shares: Shares, measure: Measure) -> Expr:
        return self._exact(
            low, high, shares, measure, self.float_blend(self.as_float(low), self.as_float(high), shares), None
        )

    def _exact(self, low: Expr, high: Expr, shares: Shares, measure: Measure, real: Expr, places: int | None) -> Expr:
        """Integers stay exact. Decimals are stored as doubles, so their result is cleared of binary noise."""
        total = sql("{0} + {1}", *shares)
        rest = sql("{0} % {4} * {2} + {1} % {4} * {3}", low, high, *shares, total)
        whole = sql("{0} / {4} * {2} + {1} / {4} * {3} + {5} / {4}", low, high, *shares, total, rest)
        if measure.lossless:
            between = sql("{0} || ' ' || ({1} % {2}) || ' ' || {2}", whole, rest, total)
        else:  # beyond 2^52 a double would be further off than the whole part is
            between = sql(
                "{0} + CASE WHEN {0} BETWEEN -4503599627370495 AND 4503599627370495"
                " THEN {1} % {2} * 1.0 / {2} ELSE 0 END",
                *(whole, rest, total),
            )
        if places and measure.value.scale:
            real = sql("ROUND({0}, {1})", real, measure.value.scale + places)
        elif not measure.value.bigint:
            # Fourteen digits of the larger value: the difference of two values has no more than they had.
            size = sql("MAX(ABS({0} * 1.0), ABS({1} * 1.0))", low, high)
            digits = sql("MAX(13 - SUBSTR(PRINTF('%.0e', {0}), 3), {1})", size, (measure.value.scale or 0) + 1)
            real = sql("CASE WHEN {0} < 1E-16 THEN {1} ELSE ROUND({1}, {2}) END", size, real, digits)
        return sql(
            "CASE WHEN {0} IS NULL OR {0} = {1} THEN {0} WHEN TYPEOF({0}) <> 'integer' OR TYPEOF({1}) <> 'integer'"
            " THEN {2} WHEN {3} % {4} = 0 THEN {5} ELSE {6} END",
            *(low, high, real, rest, total, whole, between),
        )

    def sortable(self, value: Expr, type_: ValueType) -> Expr:
        if type_.family is not Family.MOMENT:
            return value
        # As text, 10:00+09:00 would come after 09:00+00:00, and a T after a space. So: UTC, in one spelling.
        # The fraction goes round SQLite's own functions, which stop at milliseconds.
        whole = sql("DATETIME(SUBSTR({0}, 1, 19) || LTRIM(SUBSTR({0}, 21), '0123456789'))", value)
        fraction = sql("PRINTF('.%06d', ROUND(SUBSTR({0}, 20, 7) * 1E6))", value)
        zone = sql("CASE WHEN SUBSTR({0}, 17) GLOB '*[-+Zz]*' THEN '+00:00' ELSE '' END", value)
        return sql(
            "CASE WHEN TYPEOF({0}) <> 'text' THEN {0} WHEN DATETIME({0}) IS NULL THEN {4}"
            " WHEN {0} GLOB '????-??-??' THEN {0} WHEN SUBSTR({0}, 20, 1) = '.' THEN {1} || {2} || {3}"
            " ELSE DATETIME({0}) || '.000000' || {3} END",
            *(value, whole, fraction, zone, self.raise_if(Fragment("{0} IS NOT NULL", value), _NOT_A_DATE)),
        )

    def microseconds_between(self, low: Expr, high: Expr, value: ValueType) -> Expr:
        return sql("{1} - {0}", self._since_1970(low), self._since_1970(high))

    def _since_1970(self, moment: Expr) -> Expr:
        return Fragment("(STRFTIME('%s', SUBSTR({0}, 1, 19)) * 1000000 + SUBSTR({0}, 21, 6))", moment)

    def add_microseconds(self, moment: Expr, microseconds: Expr, value: ValueType) -> Expr:
        total = sql("SUBSTR({0}, 21, 6) + {1}", moment, microseconds)
        return sql(
            "DATETIME(STRFTIME('%s', SUBSTR({0}, 1, 19)) + {1} / 1000000, 'unixepoch')"
            " || PRINTF('.%06d', {1} % 1000000)",
            *(moment, total),
        )

    def aggregate(self, value: Expr, measure: Measure) -> Expr | None:
        if not self.has_aggregate or measure.value.family not in NUMBERS:
            return None  # Python does not know a column's collation
        if measure.value.family is Family.UNTYPED and not measure.computed:
            return None
        midpoint, low, high = (
            self.guarded(sql(f"median_udf_{name}({{0}})", value), measure, []) for name in ("midpoint", "low", "high")
        )
        if measure.computed and measure.value.family is not Family.EXACT:
            return midpoint
        return self.result_of_pair(low, high, measure)

    def filters_reach(self, strategy: str) -> bool:
        return strategy == "stride"  # in the others, a GROUP BY over a window function stops the filter

    def aggregate_beats(self, strategy: str, reason: str) -> bool:
        return reason != BY_HAND and reason not in (rule.reason for rule in self.rules if rule.beats_aggregate)

    def enable_aggregate(self, engine: Engine) -> None:
        if engine.dialect.driver != "pysqlite":  # aiosqlite has no public way to add an aggregate
            return
        self.has_aggregate = True
        for name in ("do_execute", "do_executemany", "do_execute_no_params"):
            if not event.contains(engine, name, register):
                event.listen(engine, name, register)
