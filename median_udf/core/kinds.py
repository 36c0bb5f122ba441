"""The kinds of median: which of the sorted rows each one reads, and how it makes a result of them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal, get_args


@dataclass(frozen=True)
class Position:
    """The number of a row among `count` sorted values, from 0: `(times * count + plus) / over`, rounded down.

    It is all whole numbers, so every engine finds the same row.
    """

    times: int
    plus: int
    over: int

    def among(self, count: int) -> int:
        return max(0, self.times * count + self.plus) // self.over

    def from_the_top(self) -> Position:
        """Return the number of the same row when the largest value is numbered 1."""
        return Position(self.over - self.times, self.over - 1 - self.plus, self.over)


def around(fraction: Fraction) -> tuple[Position, Position]:
    """Return the rows on either side of `fraction * (count - 1)`, or that very row twice."""
    times, over = fraction.numerator, fraction.denominator
    return Position(times, -times, over), Position(times, over - 1 - times, over)


@dataclass(frozen=True)
class Kind:
    """A way to get from sorted values to a result. By default, the mean of the two rows around the fraction."""

    meaning: str  # --help shows this text.
    # This gives a fraction's low row and its high row, which is the same row or the next.
    positions: Callable[[Fraction], tuple[Position, Position]] = around
    picks: Literal["low", "high"] | None = None  # If this is set, the result is the value in that row, and not a mean.
    interpolates: bool = False  # The nearer of the two rows weighs more.
    counts_ties: bool = False  # Each of the two values is weighted by how often it occurs. This is only for medians.
    takes_weights: bool = False  # The rows can also be found by a running sum of weights.


def _discrete(fraction: Fraction) -> tuple[Position, Position]:
    """Return the row of PERCENTILE_DISC: the first at which the running count reaches the fraction of the total."""
    row = Position(fraction.numerator, -1, fraction.denominator) if fraction else Position(0, 0, 1)
    return row, row


def _discrete_descending(fraction: Fraction) -> tuple[Position, Position]:
    """Return the row that PERCENTILE_DISC finds at `1 - fraction` of descending values. The fraction is under 1."""
    row = Position(fraction.numerator, 0, fraction.denominator)
    return row, row


# The list is a type, so that a type checker knows the names too, and what each kind returns.
Computed = Literal["interpolated", "tie_weighted"]  # The result lies between two of the values.
Picked = Literal["low", "high", "discrete"]  # The result is one of the values.
KindName = Literal[Computed, Picked]

KINDS: tuple[str, ...] = get_args(KindName)
BY_NAME: dict[str, Kind] = {
    "interpolated": Kind("the point between them", interpolates=True, takes_weights=True),
    "tie_weighted": Kind("their mean, weighted by how often each occurs", counts_ties=True),
    "low": Kind("the lower one", picks="low", takes_weights=True),
    "high": Kind("the higher one", picks="high", takes_weights=True),
    "discrete": Kind("the one that SQL's PERCENTILE_DISC gives", _discrete, picks="low", takes_weights=True),
    # Users ask for this one with desc(), and not by name.
    "descending": Kind("PERCENTILE_DISC of descending values", _discrete_descending, picks="high", takes_weights=True),
}
PICKING: tuple[str, ...] = tuple(name for name, kind in BY_NAME.items() if kind.picks)


def from_the_top(kind: str, fraction: Fraction) -> tuple[str, Fraction]:
    """Return the kind and the fraction that give, of ascending values, what these give of descending ones."""
    if kind == "discrete" and fraction > 0:
        return "descending", 1 - fraction
    return {"low": "high", "high": "low"}.get(kind, kind), 1 - fraction
