"""SQLite: the SQL for the strategies."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

from sqlalchemy import Engine, TableClause, event
from sqlalchemy.dialects.sqlite.base import SQLiteDialect

from ...model.measure import HALF, Found, Frame, Measure, Middle
from ...model.sql import Expr, Fragment, sql, verbatim
from ...model.values import AS_FLOAT, NUMBERS, SPANS, Family, ValueType
from ..arithmetic import Shares
from ..renderer import Named, Renderer, Rule
from .aggregates import MOVES, register

_IF_RETYPED = "If its type has changed, run median-udf upgrade"
_NOT_A_NUMBER = f"median-udf: the column holds TEXT or BLOB values. Clean them, or use kind low or high. {_IF_RETYPED}"
_NOT_A_DATE = f"median-udf: a date is not ISO text, such as 2024-02-29. Convert the column. {_IF_RETYPED}"


def _picks(measure: Measure) -> list[str]:
    """What to ask of the aggregates in Python: the result itself, or the two values that SQL computes it from."""
    names = [measure.kind]
    if measure.computed:
        names = ["midpoint"] if measure.value.family in AS_FLOAT else ["low", "high"]
    fraction = "" if measure.fraction == HALF else f"_{measure.fraction.numerator}_{measure.fraction.denominator}"
    return [name + fraction for name in names]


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
    integers_overflow = False
    most_rankings = 2  # before 3.46 the parser limits nesting
    groups_by_any_index = True
    rounded = "ROUND({0})"  # FLOOR is not in every build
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

    def group_by(self, keys: Sequence[Expr]) -> list[Expr]:
        return [Fragment("+{0}", key) if self.scans else key for key in keys]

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
        if not measure.value.bigint:
            real = self._without_noise(real, low, high, measure.value, places)
        return sql(
            "CASE WHEN {0} IS NULL OR {0} = {1} THEN {0} WHEN TYPEOF({0}) <> 'integer' OR TYPEOF({1}) <> 'integer'"
            " THEN {2} WHEN {3} % {4} = 0 THEN {5} ELSE {6} END",
            *(low, high, real, rest, total, whole, between),
        )

    def _without_noise(self, real: Expr, low: Expr, high: Expr, type_: ValueType, places: int | None) -> Expr:
        """`places`: how many more the exact result has than the values, if that is known."""
        if places is not None and type_.scale:
            return sql("ROUND({0}, {1})", real, type_.scale + places)
        # Fourteen digits of the larger value: the difference of two values has no more than they had.
        size = sql("MAX(ABS({0} * 1.0), ABS({1} * 1.0))", low, high)
        digits = sql("MAX(13 - SUBSTR(PRINTF('%.0e', {0}), 3), {1})", size, (type_.scale or 0) + 1)
        return sql("CASE WHEN {0} < 1E-16 THEN {1} ELSE ROUND({1}, {2}) END", size, real, digits)

    def sortable(self, value: Expr, type_: ValueType) -> Expr:
        if type_.family is not Family.MOMENT:
            return super().sortable(value, type_)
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

    def elapsed(self, start: Expr, end: Expr, type_: ValueType) -> Expr:
        return sql("{1} - {0}", self.in_microseconds(start, type_), self.in_microseconds(end, type_))

    def in_microseconds(self, value: Expr, type_: ValueType) -> Expr:
        if type_.family is Family.TIME:
            value = sql("'1970-01-01 ' || {0}", value)
        return sql(
            "CASE WHEN TYPEOF({0}) <> 'text' OR DATETIME({0}) IS NULL THEN NULLIF({1}, 1) WHEN SUBSTR({0}, 20, 1) = '.'"
            " THEN STRFTIME('%s', SUBSTR({0}, 1, 19) || LTRIM(SUBSTR({0}, 21), '0123456789')) * 1000000"
            " + CAST(ROUND(SUBSTR({0}, 20, 7) * 1E6) AS INTEGER) ELSE STRFTIME('%s', {0}) * 1000000 END",
            *(value, self.raise_if(Fragment("{0} IS NOT NULL", value), _NOT_A_DATE)),
        )

    def from_microseconds(self, count: Expr, type_: ValueType) -> Expr:
        # From the year 1, since a remainder would be negative before 1970.
        since = sql("{0} + 62135596800000000", count)
        whole = "TIME" if type_.family is Family.TIME else "DATETIME"
        return sql("{1}({0} / 1000000 - 62135596800, 'unixepoch') || PRINTF('.%06d', {0} % 1000000)", since, whole)

    def shifted(self, moment: Expr, microseconds: Expr, type_: ValueType) -> Expr:
        return self.from_microseconds(sql("{0} + {1}", self.in_microseconds(moment, type_), microseconds), type_)

    def difference(self, left: Expr, right: Expr, type_: ValueType) -> Expr:
        result = sql("{0} - {1}", left, right)
        if type_.bigint:
            overflows = Fragment(
                "TYPEOF({0}) || TYPEOF({1}) || TYPEOF({2}) = 'integerintegerreal'", left, right, result
            )
            return self._unless_faulty(result, overflows, "median-udf: a distance needs over 64 bits. Cast to Float")
        if type_.family is Family.EXACT:
            rounded = self._without_noise(result, left, right, type_, 0)
            return sql("CASE WHEN TYPEOF({0}) = 'real' THEN {1} ELSE {0} END", result, rounded)
        return sql("CASE WHEN {0} = {1} THEN 0 ELSE {2} END", left, right, result)

    def _since_1970(self, moment: Expr) -> Expr:
        return Fragment("(STRFTIME('%s', SUBSTR({0}, 1, 19)) * 1000000 + SUBSTR({0}, 21, 6))", moment)

    def add_microseconds(self, moment: Expr, microseconds: Expr, value: ValueType) -> Expr:
        total = sql("SUBSTR({0}, 21, 6) + {1}", moment, microseconds)
        return sql(
            "DATETIME(STRFTIME('%s', SUBSTR({0}, 1, 19)) + {1} / 1000000, 'unixepoch')"
            " || PRINTF('.%06d', {1} % 1000000)",
            *(moment, total),
        )

    def aggregate(self, value: Expr, measures: Sequence[Measure], named: Named) -> list[Found] | None:
        picks = list(dict.fromkeys(pick for measure in measures for pick in _picks(measure)))

        def picked(pick: str) -> Expr:
            found = named("picks", sql("median_udf_{0}({1})", "__".join(picks), value))
            found = found if len(picks) == 1 else sql("median_udf_item({0}, {1})", found, picks.index(pick))
            return self.guarded(found, measures[0], [])

        return self._in_python(value, measures, named, picked)

    def moving(self, value: Expr, measures: Sequence[Measure], named: Named, frame: Frame) -> list[Found] | None:
        def picked(pick: str) -> Expr:
            return named(pick, sql("median_udf_moving_{0}({1})", pick, self.guarded(value, measures[0], [])))

        # Python crashes if SQLite asks for a window's value before it has given it a row.
        return self._in_python(value, measures, named, picked) if MOVES and frame.holds_own_row else None

    def _in_python(
        self, value: Expr, measures: Sequence[Measure], named: Named, picked: Callable[[str], Expr]
    ) -> list[Found] | None:
        family = measures[0].value.family
        if not self.has_aggregate or family not in (*NUMBERS, *SPANS):
            return None  # Python does not know a column's collation
        if family is Family.UNTYPED and not all(measure.computed for measure in measures):
            return None

        def found(measure: Measure) -> Found:
            ends = [picked(pick) for pick in _picks(measure)]
            if len(ends) == 1 and family not in SPANS:
                return ends[0]
            return Middle(ends[0], ends[-1], named("value_count", self.count(value)))

        return [found(measure) for measure in measures]

    def filters_reach(self, strategy: str) -> bool:
        return strategy == "stride"  # in the others, a GROUP BY over a window function stops the filter

    def enable_aggregate(self, engine: Engine) -> None:
        if engine.dialect.driver != "pysqlite":  # aiosqlite has no public way to add an aggregate
            return
        self.has_aggregate = True
        for name in ("do_execute", "do_executemany", "do_execute_no_params"):
            if not event.contains(engine, name, register):
                event.listen(engine, name, register)
