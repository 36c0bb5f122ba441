"""From the two middle values to the result, with no overflow and no lost digit.

The methods here are standard SQL where that exists. Each back end overrides what its engine does otherwise.
"""

from __future__ import annotations

from abc import ABC, abstractmethod

from ..errors import UnsupportedQuery
from ..model.measure import HALF, Found, Measure, Middle
from ..model.sql import Expr, Fragment, sql, verbatim
from ..model.values import ASSUMED_SCALE, SPANS, Family, ValueType

Shares = tuple[Expr, Expr]  # whole-number weights of the low and the high value
TOO_WIDE = "median-udf: the exact result needs more than 38 digits. Cast the value to a narrower decimal"
IN_MONTHS = (
    "median-udf: an interval in months or years has no fixed length. Convert it to days, or use kind low or high"
)
TOO_FINE = "median-udf: the value has more decimal places than its type declares. Correct the type, or cast the value"


class Arithmetic(ABC):
    double = "DOUBLE PRECISION"
    divide = "{0} / {1}"  # of integers, rounding towards zero
    modulo = "{0} % {1}"
    integers_overflow = True  # a sum outside its type is an error, as is one below zero if it is unsigned
    has_intervals = False  # or else SQLAlchemy stores a duration as the moment that long after 1970 began
    subtracts_moments = False  # its own - gives their distance in some form, which its functions may read
    epoch = "TIMESTAMP '1970-01-01 00:00:00'"

    @abstractmethod
    def raise_if(self, fault: Expr, message: str) -> Expr:
        """A condition that holds, except that it raises a database error with `message` on `fault`."""

    @abstractmethod
    def microseconds_between(self, low: Expr, high: Expr, value: ValueType) -> Expr:
        """The time from one moment to another, as a 64-bit integer."""

    @abstractmethod
    def add_microseconds(self, moment: Expr, microseconds: Expr, value: ValueType) -> Expr:
        """A date or timestamp moved forward, as a timestamp."""

    @abstractmethod
    def exact_blend(self, low: Expr, high: Expr, shares: Shares, measure: Measure) -> Expr:
        """The weighted mean of two decimals, to `EXTRA_DIGITS` more places than they have."""

    @abstractmethod
    def in_microseconds(self, value: Expr, type_: ValueType) -> Expr:
        """A duration's length, or the time since midnight or since 1970 began, as a 64-bit integer."""

    def from_microseconds(self, count: Expr, type_: ValueType) -> Expr:
        """A duration or a time of day, in the form that a column of that type has."""
        start = "TIME '00:00:00'" if type_.family is Family.TIME else self.epoch
        if self.is_interval(type_):
            start = "INTERVAL '0 seconds'"
        return self.add_microseconds(verbatim(start), count, type_)

    def is_interval(self, type_: ValueType) -> bool:
        return type_.family is Family.DURATION and self.has_intervals and not type_.emulated

    def elapsed(self, start: Expr, end: Expr, type_: ValueType) -> Expr:
        """The microseconds from one moment to another, both as they are stored."""
        return self.microseconds_between(start, end, type_)

    def shifted(self, moment: Expr, microseconds: Expr, type_: ValueType) -> Expr:
        """A moment as it is stored, moved either way."""
        return self.add_microseconds(moment, microseconds, type_)

    def difference(self, left: Expr, right: Expr, type_: ValueType) -> Expr:
        """One number less another, in a type that has room for it."""
        if type_.bigint:
            return sql("CAST({0} AS DECIMAL(21, 0)) - {1}", left, right)
        if type_.family in (Family.EXACT, *SPANS):
            return sql("{0} - {1}", left, right)
        return sql("CASE WHEN {0} = {1} THEN 0 ELSE {2} - {1} END", left, right, self.as_float(left))  # infinities too

    def rows_before(self, count: Expr, measure: Measure) -> Expr:
        """How many values come before the lower middle one. Never negative: OFFSET forbids that."""
        if measure.kind == "discrete" and measure.fraction != HALF:
            reached = sql("CASE WHEN {0} * {1} > 0 THEN {0} * {1} - 1 ELSE 0 END", measure.fraction.numerator, count)
            return self.quotient(reached, verbatim(str(measure.fraction.denominator)))
        if measure.fraction == HALF:
            return self.quotient(sql("{0} - 1", count), verbatim("2"))
        return self.quotient(_scaled(count, measure), verbatim(str(measure.fraction.denominator)))

    def spread(self, count: Expr, measure: Measure) -> Expr:
        """1 when the position falls between two values, and 0 when it falls on one."""
        if measure.kind == "discrete":
            return verbatim("0")
        if measure.fraction == HALF:
            return sql("1 - " + self.modulo, count, 2)
        return sql("CASE WHEN {0} = 0 THEN 0 ELSE 1 END", self.remainder(count, measure))

    def places(self, count: Expr, measure: Measure) -> tuple[Expr, Expr]:
        """Of the two middle values, counted from 1."""
        low = sql("{0} + 1", self.rows_before(count, measure))
        return low, sql("{0} + {1}", low, self.spread(count, measure))

    def remainder(self, count: Expr, measure: Measure) -> Expr:
        """How far the position lies past the lower value, in parts of the fraction's denominator."""
        return sql(self.modulo, _scaled(count, measure), measure.fraction.denominator)

    def result(self, middle: Middle, measure: Measure) -> Expr:
        low, high = middle.low_value, middle.high_value
        if not measure.computed:
            picked = high if measure.kind == "high" else low
            return self.from_microseconds(picked, measure.value) if measure.value.family in SPANS else picked
        shares: Shares | None = None
        if middle.low_ties is not None and middle.high_ties is not None:
            shares = middle.low_ties, middle.high_ties
        elif measure.fraction != HALF:
            past = self.remainder(middle.value_count, measure)
            shares = sql("{0} - {1}", measure.fraction.denominator, past), past

        if measure.value.family is Family.MOMENT:
            gap = self.microseconds_between(low, high, measure.value)
            return self.add_microseconds(low, self._share_of(gap, shares), measure.value)
        if measure.value.family in SPANS:
            gap = sql("{1} - {0}", low, high)
            return self.from_microseconds(sql("{0} + {1}", low, self._share_of(gap, shares)), measure.value)
        if measure.value.family is Family.EXACT:
            if shares is None:
                return self.exact_midpoint(low, high, measure)
            return self.exact_blend(low, high, shares, measure)
        if shares is not None:
            return self.float_blend(self.as_float(low), self.as_float(high), shares)
        if measure.value.family is Family.INTEGER:
            return self.integer_midpoint(low, high)
        return self.float_midpoint(self.as_float(low), self.as_float(high))

    def finished(self, found: Found, measure: Measure) -> Expr:
        """The result, whether a method found the middle values or went straight to it."""
        return self.result(found, measure) if isinstance(found, Middle) else found

    def quotient(self, dividend: Expr, divisor: Expr) -> Expr:
        return sql(self.divide, dividend, divisor)

    def as_float(self, number: Expr) -> Expr:
        return sql("CAST({0} AS {1})", number, self.double)

    def float_quotient(self, dividend: Expr, divisor: Expr) -> Expr:
        return sql("{0} / {1}", dividend, divisor)

    def integer_midpoint(self, low: Expr, high: Expr) -> Expr:
        return sql("({0} + {1}) / 2", self.as_float(low), high)

    def float_midpoint(self, low: Expr, high: Expr) -> Expr:
        # Adding first can overflow, and halving first can lose the last bit of a tiny value.
        near_zero = self.float_quotient(sql("{0} + {1}", low, high), verbatim("2"))
        return sql("CASE WHEN {0} > 1 OR {1} < -1 THEN {0} / 2 + {1} / 2 ELSE {2} END", low, high, near_zero)

    def float_blend(self, low: Expr, high: Expr, shares: Shares) -> Expr:
        total = sql("{0} + {1}", *shares)
        return sql(
            "CASE WHEN {0} = {1} OR {3} = 0 THEN {0}"
            " WHEN {0} > -1E280 AND {1} < 1E280 THEN {5}"
            " WHEN {0} > 0 THEN {0} + ({1} - {0}) / {4} * {3}"
            " WHEN {1} < 0 THEN {1} - ({1} - {0}) / {4} * {2}"
            " ELSE {6} * {2} + {7} * {3} END",
            *(low, high, *shares, total),
            self.float_quotient(sql("{0} * {2} + {1} * {3}", low, high, *shares), total),
            self.float_quotient(low, total),
            self.float_quotient(high, total),
        )

    def exact_midpoint(self, low: Expr, high: Expr, measure: Measure) -> Expr:
        # No cast: a model may declare fewer digits than its column has, and a cast would round them away.
        return sql("{0} * 0.5 + {1} * 0.5", low, high)

    def _unless_faulty(self, result: Expr, fault: Expr, message: str) -> Expr:
        return sql("CASE WHEN {0} THEN {1} END", self.raise_if(fault, message), result)

    def _share_of(self, gap: Expr, shares: Shares | None) -> Expr:
        """How far past the low value the result lies, rounded down to a whole number."""
        if shares is None:
            return self.quotient(gap, verbatim("2"))
        total = sql("{0} + {1}", *shares)
        rest = self.quotient(sql("{0} * {1}", sql(self.modulo, gap, total), shares[1]), total)
        return sql("{0} * {1} + {2}", self.quotient(gap, total), shares[1], rest)


class Decimal38(Arithmetic):
    """For engines whose decimals stop at 38 digits, and that round in silence to stay within them.

    Each formula either keeps every digit or raises an error.
    """

    widest_sum = 38  # the most digits that an operand may have for + to keep its scale

    def exact_midpoint(self, low: Expr, high: Expr, measure: Measure) -> Expr:
        value = measure.value
        if value.precision is not None and value.precision > 35:
            scale = _scale(value, 32)
            return self.wide_midpoint(low, high, scale, scale + 1, self.widest_sum - scale, TOO_FINE)
        midpoint = super().exact_midpoint(low, high, measure)
        if value.bigint and value.precision is not None:
            return midpoint
        return self._unless_faulty(midpoint, self._off_centre(midpoint, low, high, value), TOO_WIDE)

    def wide_midpoint(
        self, low: Expr, high: Expr, scale: int | str, finer: int | str, digits: int | str, message: str
    ) -> Expr:
        """Halve the whole parts and the fractions apart, since each has room where the value has none."""
        wholes = (sql("CAST({0} - {0} % 1 AS DECIMAL({1}, 0))", end, digits) for end in (low, high))
        midpoint = sql(
            "CAST({0} * 0.5 + {1} * 0.5 AS DECIMAL({4}, {5})) + CAST(({2} % 1 + {3} % 1) * 0.5 AS DECIMAL({4}, {5}))",
            *(*wholes, low, high, self.widest_sum, finer),
        )
        return self._unless_faulty(midpoint, self._rounds(low, high, 38, scale), message)

    def exact_blend(self, low: Expr, high: Expr, shares: Shares, measure: Measure) -> Expr:
        scale = _scale(measure.value, 25)
        narrow = f"DECIMAL(26, {scale})"
        weighted = sql(
            "CAST(CAST({0} AS {4}) * CAST({2} AS DECIMAL(10, 0))"
            " + CAST({1} AS {4}) * CAST({3} AS DECIMAL(10, 0)) AS DECIMAL(29, {5}))",
            *(low, high, *shares, narrow, scale),
        )
        mean = self.decimal_quotient(weighted, sql("{0} + {1}", *shares), scale)
        return self._unless_faulty(mean, self._rounds(low, high, 26, scale), TOO_FINE)

    def decimal_quotient(self, dividend: Expr, divisor: Expr, scale: int) -> Expr:
        """DECIMAL(29, s) over DECIMAL(10, 0) is DECIMAL(38, s + 9)."""
        return sql("{0} / CAST({1} AS DECIMAL(10, 0))", dividend, divisor)

    def _off_centre(self, midpoint: Expr, low: Expr, high: Expr, value: ValueType) -> Expr:
        return sql("{0} + {0} <> {1} + 0.0 + {2}", midpoint, low, high)

    def _rounds(self, low: Expr, high: Expr, digits: int, scale: int | str) -> Expr:
        type_ = f"DECIMAL({digits}, {scale})"
        return Fragment("CAST({0} AS {2}) <> {0} OR CAST({1} AS {2}) <> {1}", low, high, type_)


def _scaled(count: Expr, measure: Measure) -> Expr:
    return sql("{0} * CASE WHEN {1} > 0 THEN {1} - 1 ELSE 0 END", measure.fraction.numerator, count)


def scale_of(value: ValueType) -> int:
    return ASSUMED_SCALE if value.scale is None and not value.bigint else value.scale or 0


def _scale(value: ValueType, most: int) -> int:
    if scale_of(value) > most:
        raise UnsupportedQuery(
            f"This engine cannot compute an exact result from {value.scale} decimal places. "
            f'Cast the value to at most {most} places, or use kind="low" or kind="high".'
        )
    return scale_of(value)
