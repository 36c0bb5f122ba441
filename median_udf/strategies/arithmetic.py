"""Write the SQL that turns the two middle values into the result, with no overflow and no lost digit.

The methods here are standard SQL where that exists. Each engine's renderer overrides what differs.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from decimal import Decimal

from ..core.kinds import Position
from ..core.measure import Found, Measure, Middle
from ..core.values import AS_FLOAT, ASSUMED_SCALE, EXTRA_DIGITS, SPANS, Family, ValueType
from ..sql.fragments import Expr, Fragment, sql, verbatim, without_parentheses
from ..sql.subqueries import named

IN_MONTHS = (
    "median-udf: an interval in months or years has no fixed length. Convert it to days, or use kind low or high"
)


@dataclass(frozen=True)
class Shares:
    """The whole-number weights of the low and the high value, and their sum."""

    low: Expr
    high: Expr
    total: Expr | int

    @property
    def unit(self) -> str | None:
        """Return one over the total as a decimal, such as 0.05 for p95, if that is known and terminates."""
        if isinstance(self.total, int) and 10**EXTRA_DIGITS % self.total == 0:
            return f"{Decimal(1) / self.total:f}"
        return None

    def weigh(self, low: Expr, high: Expr) -> Expr:
        return sql("{0} * {1} + {2} * {3}", low, self.low, high, self.high)


class ArithmeticRenderer(ABC):
    """The part of a renderer that writes arithmetic on numbers, dates and durations."""

    double_type = "DOUBLE PRECISION"
    integer_division = "{0} / {1}"  # It rounds towards zero.
    modulo = "{0} % {1}"
    addend_to_huge_float = "{0}"  # This wraps a float that is to be divided, and then added to one beyond 1E280.
    integers_overflow = True  # A sum outside its type is an error, as is an unsigned one below zero.
    has_intervals = False  # Without them, SQLAlchemy stores a duration as the moment that long after 1970 began.
    sums_intervals = True  # SUM accepts intervals, if the engine has them.
    moments_are_text = False
    has_long_times = False  # A TIME may be negative, or longer than a day.
    subtracts_moments = False  # One moment minus another gives their distance, which its functions may read.
    epoch = "TIMESTAMP '1970-01-01 00:00:00'"

    @abstractmethod
    def raise_if(self, fault: Expr, message: str) -> Expr:
        """Return a condition that is true, but raises a database error with `message` where `fault` holds."""

    def unless_faulty(self, result: Expr, fault: Expr, message: str) -> Expr:
        """Return `result`, guarded so that the database raises an error with `message` where `fault` holds."""
        return sql("CASE WHEN {0} THEN {1} END", self.raise_if(fault, message), result)

    # Dates and durations

    @abstractmethod
    def microseconds_between(self, low: Expr, high: Expr, value: ValueType) -> Expr:
        """Return the time from `low` to `high` as a 64-bit integer. Both have been through `operand`."""

    @abstractmethod
    def add_microseconds(self, moment: Expr, microseconds: Expr, value: ValueType) -> Expr:
        """Move a moment forward, giving a timestamp. The moment has been through `operand`."""

    @abstractmethod
    def in_microseconds(self, value: Expr, type_: ValueType) -> Expr:
        """Return a duration's length, or the time since midnight or since 1970 began, as a 64-bit integer."""

    def from_microseconds(self, count: Expr, type_: ValueType) -> Expr:
        """Turn a count into a duration or a time of day, in the form that a column of that type has."""
        start = "TIME '00:00:00'" if type_.family is Family.TIME else self.epoch
        if self.is_interval(type_):
            start = "INTERVAL '0 seconds'"
        return self.shifted(verbatim(start), count, type_)

    def is_interval(self, type_: ValueType) -> bool:
        return type_.family is Family.DURATION and self.has_intervals and not type_.emulated

    def elapsed(self, start: Expr, end: Expr, type_: ValueType) -> Expr:
        """Return the microseconds from one moment to another, both as they are stored."""
        return self.microseconds_between(start, end, type_)

    def shifted(self, moment: Expr, microseconds: Expr, type_: ValueType) -> Expr:
        """Move a moment, as it is stored, forward or back."""
        return self.add_microseconds(moment, microseconds, type_)

    # Where the middle values are

    def positions(self, count: Expr, measure: Measure) -> tuple[Expr, Expr]:
        """Return the positions of the low and the high value, from 0. They may stand in a sum or a comparison."""
        low, high = measure.positions
        return self.position(low, count), self.position(high, count)

    def rows_before(self, count: Expr, measure: Measure) -> Expr:
        """Return the low position for OFFSET, which forbids the negative number that an empty group might give."""
        low = measure.positions[0]
        position = self.position(low, count)
        if low.plus <= -low.over:
            return sql("CASE WHEN {0} > 0 THEN {1} ELSE 0 END", count, position)
        return Fragment("({0})", without_parentheses(position))

    def spread(self, count: Expr, measure: Measure) -> Expr:
        """Return SQL that is 1 if the high value is in the row after the low one, and 0 if it is in the same row."""
        low, high = measure.positions
        return verbatim("0") if low == high else sql("{1} - {0}", *self.positions(count, measure))

    def position(self, row: Position, count: Expr) -> Expr:
        """Write the number of this row among `count` values."""
        scaled = _scaled(row, count)
        return scaled if row.over == 1 else Fragment(self.integer_division, scaled, row.over)

    # The result

    def result(self, found: Found, measure: Measure) -> Expr:
        """Return the result, whether a strategy found the middle values or went straight to it."""
        return self.from_middle(found, measure) if isinstance(found, Middle) else found

    def from_middle(self, middle: Middle, measure: Measure) -> Expr:
        """Compute the result from the two middle values, by the arithmetic that their type needs."""
        type_ = measure.value
        if not measure.computed:
            picked = middle.high_value if measure.traits.picks == "high" else middle.low_value
            return self.from_microseconds(named("microseconds", picked), type_) if type_.family in SPANS else picked
        low = named("low", self.operand(middle.low_value, type_))
        high = named("high", self.operand(middle.high_value, type_))
        shares = self._shares(middle, measure)
        if type_.family is Family.MOMENT:
            gap = named("gap", self.microseconds_between(low, high, type_))
            past_low = self._share_of(gap, shares)
            return self.add_microseconds(low, past_low if shares is None else named("past_low", past_low), type_)
        if type_.family in SPANS:
            microseconds = sql("{0} + {1}", low, self._share_of(sql("{0} - {1}", high, low), shares))
            return self.from_microseconds(named("microseconds", microseconds), type_)
        if type_.family is Family.EXACT:
            if shares is None:
                return self.exact_midpoint(low, high, measure)
            return self.exact_blend(low, high, shares, measure)
        if shares is None and type_.family is Family.INTEGER:
            return sql("({0} + {1}) / 2", low, high)
        if shares is None:
            return self.float_midpoint(low, high)
        if type_.family is Family.INTEGER and not type_.guessed:
            return sql("{0} / {1}", shares.weigh(low, high), shares.total)
        return self.float_blend(low, high, shares)

    def operand(self, value: Expr, type_: ValueType) -> Expr:
        """Convert a middle value to the type that its arithmetic is done in."""
        return self.as_float(value) if type_.family in AS_FLOAT else value

    def _shares(self, middle: Middle, measure: Measure) -> Shares | None:
        """Return the weights of the two middle values, or None if they are always equal."""
        if middle.low_ties is not None and middle.high_ties is not None:
            low, high = named("low_ties", middle.low_ties), named("high_ties", middle.high_ties)
            return Shares(low, high, sql("{0} + {1}", low, high))
        if measure.is_midpoint:
            return None
        row = measure.positions[0]
        share = named("share", sql(self.modulo, _scaled(row, middle.value_count), row.over))
        return Shares(sql("{0} - {1}", row.over, share), share, row.over)

    def _share_of(self, gap: Expr, shares: Shares | None) -> Expr:
        """Return how far past the low value the result lies, rounded down to a whole number."""
        if shares is None:
            return self.quotient(gap, 2)
        rest = self.quotient(sql("{0} * {1}", sql(self.modulo, gap, shares.total), shares.high), shares.total)
        return sql("{0} * {1} + {2}", self.quotient(gap, shares.total), shares.high, rest)

    # Numbers

    def integer(self, number: int) -> Expr:
        """Write a constant of up to 64 bits so that the engine takes it for an integer."""
        return verbatim(str(number))

    def quotient(self, dividend: Expr, divisor: Expr | int) -> Expr:
        return sql(self.integer_division, dividend, self.integer(divisor) if isinstance(divisor, int) else divisor)

    def as_float(self, number: Expr) -> Expr:
        return sql("CAST({0} AS {1})", number, self.double_type)

    def difference(self, left: Expr, right: Expr, type_: ValueType) -> Expr:
        """Subtract `right` from `left`, in a type that has room for the result."""
        if type_.bigint:
            return sql("CAST({0} AS DECIMAL(21, 0)) - {1}", left, right)
        if type_.family in (Family.EXACT, *SPANS):
            return sql("{0} - {1}", left, right)
        return sql("CASE WHEN {0} = {1} THEN 0 ELSE {2} - {1} END", left, right, self.as_float(left))  # infinities too

    def float_quotient(self, dividend: Expr, divisor: Expr | int) -> Expr:
        return Fragment("{0} / {1}", dividend, divisor)

    def float_midpoint(self, low: Expr, high: Expr) -> Expr:
        # Adding first can overflow, and halving first can lose the last bit of a tiny value.
        near_zero = self.float_quotient(sql("{0} + {1}", low, high), 2)
        return sql("CASE WHEN {0} > 1 OR {1} < -1 THEN {0} / 2 + {1} / 2 ELSE {2} END", low, high, near_zero)

    def float_blend(self, low: Expr, high: Expr, shares: Shares) -> Expr:
        """Return the weighted mean of floats. The last three cases are for values whose products would overflow."""
        is_low = Fragment("{0} = {1}", low, high)
        if not isinstance(shares.total, int):  # given shares may leave out a high value that is infinite
            is_low = Fragment("{0} OR {1} = 0", is_low, shares.high)
        return sql(
            "CASE WHEN {is_low} THEN {low}"
            " WHEN {low} > -1E280 AND {high} < 1E280 THEN {mean}"
            " WHEN {low} > 0 THEN {low} + ({high} - {low}) / {total} * {high_share}"
            " WHEN {high} < 0 THEN {high} - ({high} - {low}) / {total} * {low_share}"
            " ELSE {low_part} / {total} * {low_share} + {high_part} / {total} * {high_share} END",
            is_low=is_low,
            low=low,
            high=high,
            low_share=shares.low,
            high_share=shares.high,
            total=shares.total,
            mean=self.float_quotient(shares.weigh(low, high), shares.total),
            low_part=Fragment(self.addend_to_huge_float, low),
            high_part=Fragment(self.addend_to_huge_float, high),
        )

    def exact_midpoint(self, low: Expr, high: Expr, measure: Measure) -> Expr:
        # No cast: a model may declare fewer digits than its column has, and a cast would round them away.
        return sql("{0} * 0.5 + {1} * 0.5", low, high)

    @abstractmethod
    def exact_blend(self, low: Expr, high: Expr, shares: Shares, measure: Measure) -> Expr:
        """Return the weighted mean of two decimals: exact, or to `EXTRA_DIGITS` more places than they have."""

    def as_typed_here(self, measure: Measure, value: Expr) -> Measure:
        """Add to the measure the digits that this engine gives an expression, where SQLAlchemy does not know them."""
        return measure


def _scaled(row: Position, count: Expr) -> Expr:
    """Write `times * count + plus`, without the terms that change nothing."""
    if row.times == 0:
        return verbatim(str(row.plus))
    product = count if row.times == 1 else Fragment("{0} * {1}", row.times, count)
    return sql("{0} {1} {2}", product, "+" if row.plus > 0 else "-", abs(row.plus)) if row.plus else product


def scale_of(value: ValueType) -> int:
    return ASSUMED_SCALE if value.scale is None and not value.bigint else value.scale or 0
