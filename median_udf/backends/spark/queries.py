"""Spark: the SQL for the strategies."""

from __future__ import annotations

from ...model.measure import Measure, Middle
from ...model.sql import Expr, Fragment, sql
from ...model.values import Family, ValueType
from ..arithmetic import TOO_WIDE, Decimal38, scale_of
from ..renderer import Renderer


class Queries(Decimal38, Renderer):
    title = "Spark SQL"
    strategies = ("window", "tally", "native")
    nulls_first = False
    outer_references = False
    same = "{0} <=> {1}"
    divide = "{0} DIV {1}"
    double = "DOUBLE"
    widest_sum = 37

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

    def native(self, value: Expr, measure: Measure) -> Expr | None:
        # Spark's percentiles all go through a double, which holds any 32-bit integer.
        exact = measure.computed and measure.value.family is Family.INTEGER
        return sql("PERCENTILE({0}, 0.5)", value) if exact else None
