"""Spark: the SQL for the strategies."""

from __future__ import annotations

from collections.abc import Sequence

from ...model.measure import Found, Frame, Measure, Middle
from ...model.sql import Expr, Fragment, sql, verbatim
from ...model.values import Family, ValueType
from ..arithmetic import TOO_WIDE, Decimal38, scale_of
from ..renderer import Named, Renderer, is_dyadic


class Queries(Decimal38, Renderer):
    title = "Spark SQL"
    strategies = ("window", "tally", "native")
    nulls_first = False
    ascending = "{0} ASC NULLS LAST"
    outer_references = False
    same = "{0} <=> {1}"
    divide = "{0} DIV {1}"
    double = "DOUBLE"
    widest_sum = 37
    subtracts_moments = True
    epoch = "TIMESTAMP_NTZ '1970-01-01 00:00:00'"

    def raise_if(self, fault: Expr, message: str) -> Expr:
        return Fragment("CASE WHEN {0} THEN RAISE_ERROR('{1}') END IS NULL", fault, message)

    def result(self, middle: Middle, measure: Measure) -> Expr:
        result = super().result(middle, measure)
        if not measure.computed or measure.value.family is not Family.EXACT:
            return result
        # Outside ANSI mode, a decimal that overflows is NULL.
        overflow = sql("CASE WHEN {0} IS NOT NULL THEN RAISE_ERROR('{1}') END", middle.low_value, TOO_WIDE)
        return sql("COALESCE({0}, {1})", result, overflow)

    # Spark gives both sides of + and <> one type of at most 38 digits, and drops places to get there. That hides the
    # rounding that these checks look for, so they also look at the fractions, which have room.

    def _off_centre(self, midpoint: Expr, low: Expr, high: Expr, value: ValueType) -> Expr:
        lost = sql("SIGN(({0} % 1 * 2 - {1} % 1 - {2} % 1) % 1) <> 0", midpoint, low, high)
        too_fine = self._finer(low, high, max(32, scale_of(value)))  # for `lost` itself to be exact
        return self._or_as_decimal(
            super()._off_centre(midpoint, low, high, value), low, sql("{0} OR {1}", lost, too_fine)
        )

    def _rounds(self, low: Expr, high: Expr, digits: int, scale: int | str) -> Expr:
        return self._or_as_decimal(super()._rounds(low, high, digits, scale), low, self._finer(low, high, scale))

    def _finer(self, low: Expr, high: Expr, scale: int | str) -> Expr:
        return sql("SIGN({0} % 1 % 1E-{2}BD) <> 0 OR SIGN({1} % 1 % 1E-{2}BD) <> 0", low, high, scale)

    def _or_as_decimal(self, fault: Expr, value: Expr, decimal_fault: Expr) -> Expr:
        """What SQLAlchemy takes for a decimal may be a double here, as a quotient of integers is."""
        return sql("{0} OR (STARTSWITH(TYPEOF({1}), 'decimal') AND {2})", fault, value, decimal_fault)

    def summable(self, weight: Expr, type_: ValueType) -> Expr:
        return sql("CAST({0} AS DECIMAL(20, 0))", weight) if type_.bigint else super().summable(weight, type_)

    # A model's DateTime may be either of Spark's timestamps, so these work on whichever the column holds.

    def microseconds_between(self, low: Expr, high: Expr, value: ValueType) -> Expr:
        return sql(
            "CASE WHEN TYPEOF({0}) = 'timestamp'"
            " THEN UNIX_MICROS(CAST({1} AS TIMESTAMP)) - UNIX_MICROS(CAST({0} AS TIMESTAMP))"
            " ELSE TIMESTAMPDIFF(MICROSECOND, CAST({0} AS TIMESTAMP_NTZ), CAST({1} AS TIMESTAMP_NTZ)) END",
            *(low, high),
        )

    def add_microseconds(self, moment: Expr, microseconds: Expr, value: ValueType) -> Expr:
        add = "{0} + MAKE_DT_INTERVAL(CAST({1} DIV 86400000000 AS INT), 0, 0, {1} % 86400000000 * 0.000001)"
        start = sql("COALESCE({0}, CAST(NULL AS TIMESTAMP_NTZ))", moment)  # changes only a date
        # Days are added by the session's calendar, so a second step makes up for any change of its clocks.
        near = sql(add, start, microseconds)
        return sql(add, near, sql("{0} - {1}", microseconds, self.microseconds_between(start, near, value)))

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

    def difference(self, left: Expr, right: Expr, type_: ValueType) -> Expr:
        result = super().difference(left, right, type_)
        if type_.family is not Family.EXACT or type_.bigint:
            return result
        lost = sql(
            "{0} IS NULL AND {1} IS NOT NULL OR SIGN(({0} % 1 - {1} % 1 + {2} % 1) % 1) <> 0", result, left, right
        )
        return self._unless_faulty(result, self._or_as_decimal(verbatim("FALSE"), left, lost), TOO_WIDE)

    def native(self, value: Expr, measures: Sequence[Measure], named: Named) -> list[Found] | None:
        # Spark's percentiles all go through a double, which holds any 32-bit integer.
        if not all(is_dyadic(measure) and measure.value.family is Family.INTEGER for measure in measures):
            return None
        fractions = [str(float(measure.fraction)) for measure in measures]
        if len(measures) == 1:
            return [named("median", sql("PERCENTILE({0}, {1})", value, *fractions))]
        found = named("percentiles", sql("PERCENTILE({0}, ARRAY({1}))", value, ", ".join(fractions)))
        return [sql("GET({0}, {1})", found, i) for i in range(len(measures))]

    def moving(self, value: Expr, measures: Sequence[Measure], named: Named, frame: Frame) -> list[Found] | None:
        values = sql("SORT_ARRAY({0})", named("frame", sql("COLLECT_LIST({0})", value)))
        count = named("value_count", self.count(value))
        pairs = ([sql("GET({0}, CAST({1} AS INT) - 1)", values, at) for at in self.places(count, m)] for m in measures)
        return [Middle(low, high, count) for low, high in pairs]
