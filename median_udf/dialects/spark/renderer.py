"""Writes the SQL of a median query for Spark, and lists the rules that choose its strategy."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from ...core.measure import Measure, Middle
from ...core.selection import Period
from ...core.values import Family, ValueType
from ...sql.fragments import Expr, Fragment, sql, verbatim
from ...sql.subqueries import named
from ...strategies import Rule, Strategy
from ...strategies.arithmetic import scale_of
from ..decimal38 import TOO_WIDE, Decimal38Renderer
from ..renderer import Renderer
from .percentile import Percentile


def _cannot_overflow(measure: Measure) -> bool:
    """Return whether this is a percentile that cannot overflow once its values are known to fit in 26 digits."""
    small_shares = measure.traits.interpolates and 2 < measure.fraction.denominator <= 1000
    return small_shares and not measure.value.bigint and (measure.value.precision or 38) <= 26


class SparkRenderer(Decimal38Renderer, Renderer):
    title = "Spark SQL"
    rules = (Rule("native", "Spark's own aggregate is exact for this type"),)
    ascending = "{0} ASC NULLS LAST"
    distributed = True
    has_percentile_aggregates = True
    outer_references = False
    any_value_template = "FIRST({0})"
    null_safe_equals = "{0} <=> {1}"
    integer_division = "{0} DIV {1}"
    double_type = "DOUBLE"
    widest_sum = 37
    subtracts_moments = True
    epoch = "TIMESTAMP_NTZ '1970-01-01 00:00:00'"

    def own_strategies(self) -> list[Strategy]:
        return [Percentile()]

    def row_number(self, keys: Sequence[Expr], order: Sequence[Expr]) -> Expr:
        return self.as_count(super().row_number(keys, order))

    def raise_if(self, fault: Expr, message: str) -> Expr:
        return Fragment("CASE WHEN {0} THEN RAISE_ERROR('{1}') END IS NULL", fault, message)

    def from_middle(self, middle: Middle, measure: Measure) -> Expr:
        if not measure.computed or measure.value.family is not Family.EXACT or _cannot_overflow(measure):
            return super().from_middle(middle, measure)
        middle = replace(middle, low_value=named("low", middle.low_value))
        result = super().from_middle(middle, measure)
        # Outside ANSI mode, a decimal that overflows is NULL.
        overflow = sql("CASE WHEN {0} IS NOT NULL THEN RAISE_ERROR('{1}') END", middle.low_value, TOO_WIDE)
        return sql("COALESCE({0}, {1})", result, overflow)

    # Spark gives both sides of + and <> one type of at most 38 digits, and drops places to get there. That hides the
    # rounding that these checks look for, so they also look at the fractions, which have room.

    def _off_centre(self, midpoint: Expr, low: Expr, high: Expr, value: ValueType) -> Expr:
        lost = sql("SIGN(({0} % 1 * 2 - {1} % 1 - {2} % 1) % 1) <> 0", midpoint, low, high)
        too_fine = self._has_more_places(low, high, max(32, scale_of(value)))  # for `lost` itself to be exact
        return self._or_if_decimal(
            super()._off_centre(midpoint, low, high, value), low, sql("{0} OR {1}", lost, too_fine)
        )

    def _rounds(self, low: Expr, high: Expr, digits: int, measure: Measure) -> Expr:
        scale, changed = scale_of(measure.value), super()._rounds(low, high, digits, measure)
        if _cannot_overflow(measure):  # no other check would see a cast that gives NULL
            template = "NOT CAST({0} AS DECIMAL({2}, {3})) <=> {0} OR NOT CAST({1} AS DECIMAL({2}, {3})) <=> {1}"
            changed = Fragment(template, low, high, digits, scale)
        return self._or_if_decimal(changed, low, self._has_more_places(low, high, scale))

    def _has_more_places(self, low: Expr, high: Expr, scale: int) -> Expr:
        """Return the condition that either value has more than `scale` decimal places."""
        return sql("SIGN({0} % 1 % 1E-{2}BD) <> 0 OR SIGN({1} % 1 % 1E-{2}BD) <> 0", low, high, scale)

    def _or_if_decimal(self, fault: Expr, value: Expr, decimal_fault: Expr) -> Expr:
        """Return the condition that `fault` holds, or that the value is a decimal and `decimal_fault` holds.

        What SQLAlchemy takes for a decimal may be a double here, as a quotient of integers is.
        """
        return sql("{0} OR (STARTSWITH(TYPEOF({1}), 'decimal') AND {2})", fault, value, decimal_fault)

    def summable(self, weight: Expr, type_: ValueType) -> Expr:
        return sql("CAST({0} AS DECIMAL(20, 0))", weight) if type_.bigint else super().summable(weight, type_)

    # A model's DateTime may be either of Spark's timestamps, so these work on whichever the column holds.

    def microseconds_between(self, low: Expr, high: Expr, value: ValueType) -> Expr:
        return sql(
            "CASE WHEN TYPEOF({0}) = 'timestamp'"
            " THEN UNIX_MICROS(CAST({1} AS TIMESTAMP)) - UNIX_MICROS(CAST({0} AS TIMESTAMP))"
            " ELSE TIMESTAMPDIFF(MICROSECOND, CAST({0} AS TIMESTAMP_NTZ), CAST({1} AS TIMESTAMP_NTZ)) END",
            low,
            high,
        )

    def add_microseconds(self, moment: Expr, microseconds: Expr, value: ValueType) -> Expr:
        add = "{0} + MAKE_DT_INTERVAL(CAST({1} DIV 86400000000 AS INT), 0, 0, {1} % 86400000000 * 0.000001)"
        start = sql("COALESCE({0}, CAST(NULL AS TIMESTAMP_NTZ))", moment)  # changes only a date
        # Days are added by the session's calendar, so a second step makes up for any change of its clocks.
        near = named("near", sql(add, start, microseconds))
        missing = named("missing", sql("{0} - {1}", microseconds, self.microseconds_between(start, near, value)))
        return sql(add, near, missing)

    def in_microseconds(self, value: Expr, type_: ValueType) -> Expr:
        if type_.family is Family.TIME:  # the dialect stores it as text
            value = sql("TO_TIMESTAMP_NTZ(CONCAT('1970-01-01 ', {0}))", value)
        wall_clock = sql("TIMESTAMPDIFF(MICROSECOND, {0}, CAST({1} AS TIMESTAMP_NTZ))", self.epoch, value)
        if type_.family is not Family.MOMENT:
            return wall_clock
        instant = "CASE WHEN TYPEOF({0}) = 'timestamp' THEN UNIX_MICROS(CAST({0} AS TIMESTAMP)) ELSE {1} END"
        return sql(instant, value, wall_clock)

    def from_microseconds(self, count: Expr, type_: ValueType) -> Expr:
        moment = sql("{0} + {1} * INTERVAL '0.000001' SECOND", verbatim(self.epoch), count)
        return sql("DATE_FORMAT({0}, 'HH:mm:ss.SSSSSS')", moment) if type_.family is Family.TIME else moment

    def has_percentile_window(self, *, of_number: bool, discrete: bool, filtered: bool) -> bool:
        return of_number and not filtered

    def period_start(self, period: Period, source: str, type_name: str | None) -> str:
        # DATE_TRUNC goes by the session's time zone, so the period is found from a count of microseconds.
        size = (period.seconds or 86_400) * 1_000_000
        wall_clock = f"TIMESTAMPDIFF(MICROSECOND, {self.epoch}, CAST({source} AS TIMESTAMP_NTZ))"
        count = f"IF(TYPEOF({source}) = 'timestamp', UNIX_MICROS(CAST({source} AS TIMESTAMP)), {wall_clock})"
        start = f"{self.epoch} + ({count} - PMOD({count}, {size})) * INTERVAL '0.000001' SECOND"
        if period.seconds:
            return start
        day = f"CAST({start} AS DATE)"
        return day if period.unit == "day" else f"TRUNC({day}, '{period.unit}')"

    def difference(self, left: Expr, right: Expr, type_: ValueType) -> Expr:
        result = super().difference(left, right, type_)
        if type_.family is not Family.EXACT or type_.bigint:
            return result
        overflowed = "{0} IS NULL AND {1} IS NOT NULL AND {2} IS NOT NULL"
        lost = sql(overflowed + " OR SIGN(({0} % 1 - {1} % 1 + {2} % 1) % 1) <> 0", result, left, right)
        return self.unless_faulty(result, self._or_if_decimal(verbatim("FALSE"), left, lost), TOO_WIDE)
