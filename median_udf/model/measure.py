"""Which statistic is asked for, and the two middle values that decide it."""

from __future__ import annotations

from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from numbers import Real

from ..errors import UsageError
from .sql import Expr
from .values import ValueType

KINDS = ("interpolated", "low", "high", "tie_weighted")
STRATEGIES = ("offset", "top_top", "row_number", "stride", "window", "tally", "native", "aggregate")
HALF = Fraction(1, 2)


def check_choice(what: str, choice: object, choices: tuple[str, ...]) -> None:
    if choice not in choices:
        raise UsageError(f"Unknown {what} {choice!r}. Choose one of: {', '.join(choices)}.")


def exact_fraction(fraction: object) -> Fraction:
    """Read 0.1 as one tenth, so that positions are found in integers, alike on every engine."""
    if isinstance(fraction, bool) or not isinstance(fraction, Real | Decimal) or not 0 <= float(fraction) <= 1:
        raise UsageError(f"The fraction must be a Python number from 0 to 1, such as 0.9; got {fraction!r}.")
    given = Fraction(str(fraction))
    simple = given.limit_denominator(10**9)  # keeps numerator * row count within BIGINT
    if abs(simple - given) > 1e-15:
        raise UsageError(f"The fraction {fraction!r} is too fine. Round it to nine decimal places.")
    return simple


@dataclass(frozen=True)
class Measure:
    value: ValueType
    kind: str = "interpolated"
    fraction: Fraction = HALF
    weight: ValueType | None = None
    lossless: bool = False  # the result goes straight to Python, so it need not be a number in SQL

    @property
    def plain(self) -> bool:
        """Whether this is an unweighted median that two middle values decide."""
        return self.fraction == HALF and self.weight is None and self.kind != "tie_weighted"

    @property
    def computed(self) -> bool:
        """Whether the result is arithmetic on the middle values, and not one of them."""
        return self.kind not in ("low", "high")


@dataclass(frozen=True)
class Middle:
    """What a strategy finds for each group. The ties are counted only for `tie_weighted`."""

    low_value: Expr
    high_value: Expr
    value_count: Expr
    low_ties: Expr | None = None
    high_ties: Expr | None = None

    def labels(self) -> list[Expr]:
        return [part.label(name) for name, part in vars(self).items() if part is not None]
