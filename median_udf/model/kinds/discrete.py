"""SQL's PERCENTILE_DISC: the first value at which the running count reaches the fraction of the total."""

from fractions import Fraction

from .kind import Kind, Position


def positions(fraction: Fraction) -> tuple[Position, Position]:
    row = Position(fraction.numerator, -1, fraction.denominator) if fraction else Position(0, 0, 1)
    return row, row


KIND = Kind("the one that SQL's PERCENTILE_DISC gives", positions, picks="low", takes_weights=True)
