"""Writes the SQL of a median query for SQLite, and lists the rules that choose its strategy."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, ClassVar

from sqlalchemy import Select, TableClause, Update, literal_column
from sqlalchemy.dialects.sqlite.base import SQLiteDialect
from sqlalchemy.sql.compiler import SQLCompiler

from ...core.measure import Measure
from ...core.selection import Period
from ...core.values import NUMBERS, Family, ValueType
from ...sql.fragments import Expr, Fragment, sql
from ...sql.subqueries import Named, named
from ...strategies import Rule, Strategy
from ...strategies.arithmetic import Shares
from ..renderer import Renderer
from .python_aggregates import PythonAggregate
from .stride import Stride

NOT_A_NUMBER = "median-udf: a value is blank or text. Correct it, or use query or install with --type float"
NOT_A_DATE = "median-udf: a date is not ISO text, such as 2024-02-29. Convert the column"
TOO_FAR = "median-udf: a distance needs over 64 bits. Cast to Float"
_PERIOD_STARTS = {
    "year": "DATE({time}, 'start of year')",
    "quarter": "DATE({time}, 'start of month', '-' || ((STRFTIME('%m', {time}) - 1) % 3) || ' months')",
    "month": "DATE({time}, 'start of month')",
    "week": "DATE({time}, '-6 days', 'weekday 1')",
    "day": "DATE({time})",
    "hour": "STRFTIME('%Y-%m-%d %H:00:00', {time})",
}
_PART_OF_DAY = (
    "DATETIME({time}, 'start of day',"
    " (STRFTIME('%s', '1970-01-01 ' || TIME({time})) / {seconds} * {seconds}) || ' seconds')"
)


class SQLiteRenderer(Renderer):
    title = "SQLite"
    text_dialect = SQLiteDialect
    lacks: ClassVar = {"maintained": "its triggers miss the rows that REPLACE deletes"}
    rules = (
        Rule("stride", "the index leads to the middle of each large group", rows_per_group=100),
        Rule("tally", "values repeat often, so counting them beats sorting them", rows_per_value=8),
        Rule("aggregate", "the median-udf aggregate is available and exact for this type"),
        Rule("stride", "the index leads to the middle of each group", rows_per_group=3, by_default=True),
        Rule("tally", "values repeat, so counting them beats numbering them", rows_per_value=2),
    )
    moments_are_text = True
    ranks_from_the_top = True
    enforces_types = False
    has_slow_windows = True
    has_materialized_ctes = True
    range_adds_to_earlier = True
    null_safe_equals = "{0} IS {1}"
    one_if_null = "{0} IS NULL"
    double_type = "REAL"
    integers_overflow = False
    prefers_index_for_grouping = True
    to_whole_number = "ROUND({0})"  # FLOOR is not in every build.
    grouping_sets = False
    further_advice = ""  # This is added to the error about a value of the wrong type.

    def own_strategies(self) -> list[Strategy]:
        return [Stride(), PythonAggregate(registered=self.has_aggregate)]

    def why_unusable(self) -> str | None:
        if self.version and self.version < (3, 35):
            return f"{self.description} is too old for median-udf. Use a Python that comes with SQLite 3.35 or later."
        return None

    def unshadowed(self, schema: str, name: str, columns: Iterable[str]) -> TableClause:
        return self.table(schema or "main", name, columns)

    def prepare(self, statement: Any, compiler: SQLCompiler) -> Any:
        if not isinstance(statement, Update):
            return statement
        # A subquery would see the rows that are already changed. With a FROM, every new value is computed first.
        one = Select(literal_column("1").label("one")).subquery("median_once")
        compiler.linting = 0  # type: ignore[assignment]  # the cartesian product is meant
        return statement.where(one.c.one.is_not(None))

    def raise_if(self, fault: Expr, message: str) -> Expr:
        # A path that does not start with $ is an error, which quotes the path.
        return Fragment("JSON_EXTRACT('0', CASE WHEN {0} THEN {1} ELSE '$' END) = 0", fault, self.string(message))

    def as_count(self, total: Expr) -> Expr:
        return total  # a sum of integers is one

    def group_by(self, keys: Sequence[Expr]) -> list[Expr]:
        return [Fragment("+{0}", key) if self.avoids_index else key for key in keys]

    def _failure(self, message: str) -> Expr:
        return sql("JSON_EXTRACT('0', {0})", self.string(message + self.further_advice))

    def _not_a_date(self, value: Expr) -> Expr:
        return sql("CASE WHEN {0} IS NOT NULL THEN {1} END", value, self._failure(NOT_A_DATE))

    def any_value(self, value: Expr, type_: ValueType) -> Expr:
        # A MAX would change the row that the statement's ungrouped columns come from.
        return sql("CASE WHEN COUNT(*) > 0 THEN {0} END", value)

    def as_number(self, value: Expr) -> Expr:
        return value  # `guarded` refuses text, which arithmetic would read as 0

    def guarded(self, value: Expr, measure: Measure) -> Expr:
        family = measure.value.family
        if family is Family.MOMENT and measure.computed:
            return sql(
                "CASE WHEN TYPEOF({0}) IN ('text', 'null') THEN {0} ELSE {1} END", value, self._failure(NOT_A_DATE)
            )
        if family not in NUMBERS or (family is Family.UNTYPED and not measure.computed):
            return value
        failure = self._failure(NOT_A_NUMBER)
        return sql("CASE WHEN TYPEOF({0}) IN ('text', 'blob') THEN {1} ELSE {0} END", value, failure)

    def sums_are_inexact(self, type_: ValueType) -> bool:
        return type_.family is not Family.INTEGER and not type_.bigint

    def needs_lossless(self, measure: Measure) -> bool:
        return measure.computed and measure.value.bigint

    def exact_midpoint(self, low: Expr, high: Expr, measure: Measure) -> Expr:
        if not measure.value.bigint:
            return self._between_decimals(low, high, "/ 2", measure.value, extra_places=1)
        rest = named("rest", sql("{0} % 2 + {1} % 2", low, high))
        return self._between_integers(
            sql("{0} / 2 + {1} / 2", low, high), rest, 2, sql("({0} + {1}) / 2.0", low, high), measure
        )

    def exact_blend(self, low: Expr, high: Expr, shares: Shares, measure: Measure) -> Expr:
        total = shares.total
        if not measure.value.bigint:
            return self._between_decimals(
                low, high, Fragment("* {0} / {1}", shares.high, total), measure.value, extra_places=None
            )
        # Dividing first keeps it within 64 bits.
        rest = named("rest", shares.weigh(Fragment("{0} % {1}", low, total), Fragment("{0} % {1}", high, total)))
        quotients = shares.weigh(Fragment("{0} / {1}", low, total), Fragment("{0} / {1}", high, total))
        real = Fragment("{0} + ({1} - {0}) * 1.0 * {2} / {3}", low, high, shares.high, total)
        return self._between_integers(quotients, rest, total, real, measure)

    def _between_decimals(
        self, low: Expr, high: Expr, share: Expr | str, type_: ValueType, extra_places: int | None
    ) -> Expr:
        """Return the number that lies a share of the way between two decimals. `share` is SQL such as "/ 2".

        SQLite stores decimals as doubles, so the result is cleared of binary noise. Beyond 2^52 it has no fraction.
        """
        real = Fragment("{0} + ({1} - {0}) * 1.0 {2}", low, high, share)
        return sql(
            "CASE WHEN {low} = {high} THEN {low} WHEN {low} > -4.5E15 AND {high} < 4.5E15 THEN {rounded}"
            " ELSE {low} + ({high} - {low}) {share} END",
            low=low,
            high=high,
            rounded=self._without_noise(real, low, high, type_, extra_places),
            share=share,
        )

    def _between_integers(self, quotients: Expr, rest: Named, total: Expr | int, real: Expr, measure: Measure) -> Expr:
        """Return `quotients + rest / total`, or `real` if the column holds a number that is no integer."""
        whole = named("whole", sql("{0} + {1} / {2}", quotients, rest.parts[0], total))
        if measure.lossless:
            between = "ELSE {whole} || ' ' || ({rest} % {total}) || ' ' || {total}"
        else:  # beyond 2^52 a double would be further off than the whole part is
            between = (
                "WHEN {whole} / 4503599627370496 <> 0 THEN {whole} ELSE {whole} + {rest} % {total} * 1.0 / {total}"
            )
        cases = "WHEN TYPEOF({whole}) <> 'integer' THEN {real} WHEN {rest} % {total} = 0 THEN {whole}"
        return sql(f"CASE {cases} {between} END", whole=whole, real=real, rest=rest, total=total)

    def _without_noise(self, real: Expr, low: Expr, high: Expr, type_: ValueType, extra_places: int | None) -> Expr:
        """Round a double that was computed from two decimals to the places that it can really have.

        `extra_places` is how many more the exact result has than the values, or None if that is unknown.
        """
        if extra_places is not None and type_.scale:
            return sql("ROUND({0}, {1})", real, type_.scale + extra_places)
        # Fourteen digits of the larger value: the difference of two values has no more than they had.
        size = sql("MAX(ABS({0} * 1.0), ABS({1} * 1.0))", low, high)
        digits = named("places", sql("MAX(13 - SUBSTR(PRINTF('%.0e', {0}), 3), {1})", size, (type_.scale or 0) + 1))
        return sql("CASE WHEN {0} > 29 THEN {1} ELSE ROUND({1}, {0}) END", digits, real)

    def sorts_as_stored(self, type_: ValueType) -> bool:
        return type_.family is not Family.MOMENT and super().sorts_as_stored(type_)

    def sortable(self, value: Expr, type_: ValueType) -> Expr:
        if type_.family is not Family.MOMENT:
            return super().sortable(value, type_)
        # As text, 10:00+09:00 would come after 09:00+00:00, and a T after a space. So: UTC, in one spelling.
        zone = sql("CASE WHEN SUBSTR({0}, 17) GLOB '*[-+Zz]*' THEN '+00:00' ELSE '' END", value)
        text = Fragment(
            "DATETIME({0}) || PRINTF('.%06d', {1}) || {2}", _whole_seconds(value), _microseconds_of_second(value), zone
        )
        return sql(
            "CASE WHEN TYPEOF({0}) <> 'text' OR {0} GLOB '????-??-??' AND DATE({0}) IS NOT NULL THEN {0}"
            " ELSE COALESCE({1}, {2}) END",
            value,
            text,
            self._not_a_date(value),
        )

    def microseconds_between(self, low: Expr, high: Expr, value: ValueType) -> Expr:
        return sql("{1} - {0}", self._since_1970(low), self._since_1970(high))

    def elapsed(self, start: Expr, end: Expr, type_: ValueType) -> Expr:
        return sql("{1} - {0}", self.in_microseconds(start, type_), self.in_microseconds(end, type_))

    def in_microseconds(self, value: Expr, type_: ValueType) -> Expr:
        if type_.family is Family.TIME:
            value = sql("'1970-01-01 ' || {0}", value)
        count = Fragment("STRFTIME('%s', {0}) * 1000000 + {1}", _whole_seconds(value), _microseconds_of_second(value))
        failure = self._not_a_date(value)
        return sql("COALESCE(CASE WHEN TYPEOF({0}) = 'text' THEN {1} END, {2})", value, count, failure)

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
            return self.unless_faulty(result, overflows, TOO_FAR)
        if type_.family is Family.EXACT:
            rounded = self._without_noise(result, left, right, type_, extra_places=0)
            return sql("CASE WHEN TYPEOF({0}) = 'real' THEN {1} ELSE {0} END", result, rounded)
        return sql("CASE WHEN {0} = {1} THEN 0 ELSE {2} END", left, right, result)

    def _since_1970(self, moment: Expr) -> Expr:
        return Fragment("(STRFTIME('%s', SUBSTR({0}, 1, 19)) * 1000000 + SUBSTR({0}, 21, 6))", moment)

    def add_microseconds(self, moment: Expr, microseconds: Expr, value: ValueType) -> Expr:
        total = sql("SUBSTR({0}, 21, 6) + {1}", moment, microseconds)
        return sql(
            "DATETIME(STRFTIME('%s', SUBSTR({0}, 1, 19)) + {1} / 1000000, 'unixepoch')"
            " || PRINTF('.%06d', {1} % 1000000)",
            moment,
            total,
        )

    def period_start(self, period: Period, source: str, type_name: str | None) -> str:
        # Some releases round 23:59:59.9999 up to the next day, so the fraction of a second is cut out.
        time = f"SUBSTR({source}, 1, 19) || LTRIM(SUBSTR({source}, 20), '.0123456789')"
        start = _PERIOD_STARTS.get(period.unit, _PART_OF_DAY).format(time=time, seconds=period.seconds)
        message = f"'median-udf: the text [' || {source} || {self.string(f'] in {period.column} is not an ISO date')}"
        return (
            f"CASE WHEN {source} GLOB '????-??-??*' AND DATE({time}) IS NOT NULL THEN {start}"
            f" WHEN TRIM({source}) <> '' THEN JSON_EXTRACT('0', {message}) END"
        )

    def filters_reach(self, strategy: str) -> bool:
        return strategy == "stride"  # in the others, a GROUP BY over a window function stops the filter


# SQLite's date functions round to milliseconds, so the fraction of a second is cut out and handled apart.


def _whole_seconds(moment: Expr) -> Expr:
    without = "SUBSTR({0}, 1, 19) || LTRIM(SUBSTR({0}, 21), '0123456789')"
    return sql(f"CASE SUBSTR({{0}}, 20, 1) WHEN '.' THEN {without} ELSE {{0}} END", moment)


def _microseconds_of_second(moment: Expr) -> Expr:
    return sql(
        "CASE SUBSTR({0}, 20, 1) WHEN '.' THEN CAST(ROUND(SUBSTR({0}, 20, 7) * 1E6) AS INTEGER) ELSE 0 END", moment
    )
