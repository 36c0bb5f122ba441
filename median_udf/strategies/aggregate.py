"""The base of the strategies that call an aggregate function. Each engine's own are in its folder.

    SELECT key, PERCENTILE_CONT(0.5) WITHIN GROUP (ORDER BY value) FROM t GROUP BY key

An engine computes such a function in floating point, so the helpers here say when it is exact or can be made so.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Collection, Sequence

from ..core.kinds import Position
from ..core.measure import Found, Measure, Middle
from ..core.values import Family
from ..sql.fragments import Expr, sql, verbatim
from ..sql.subqueries import Named, named, names_in
from .rows import Rows, by_name
from .strategy import Middles, Strategy
from .syntax import SyntaxRenderer

_MOST_ROWS_COPIED = 100
_FINEST_DENOMINATOR = 10_000  # With a finer fraction, an engine's rounding could reach the next row.
_NUDGE = 2e-15  # This outweighs the rounding of fraction * count, and skips no row in a group of up to 10^11.

# Every aggregate call passes through one of these, with a name for it. For a moving median, it adds the OVER clause.
Call = Callable[[str, Expr], Expr]


def _over_the_group(name: str, aggregate: Expr) -> Expr:
    return aggregate


class Aggregate(Strategy):
    inline = True

    @abstractmethod
    def find(
        self, value: Expr, measures: Sequence[Measure], renderer: SyntaxRenderer, call: Call
    ) -> Sequence[Found] | None:
        """Return each measure's result or its middle values. Return None unless all of them would be exact."""

    def refusal(self, measures: Sequence[Measure], renderer: SyntaxRenderer) -> str | None:
        if why := super().refusal(measures, renderer):
            return why
        if measures[0].frame is not None and measures[0].frame.unit == "GROUPS":
            return "it takes no frame of groups"
        if self.find(verbatim("value"), measures, renderer, _over_the_group) is None:
            return "it is not exact for this type and kind"
        return None

    def copies_frames(self, measures: Sequence[Measure], renderer: SyntaxRenderer) -> bool:
        """Return whether the aggregate copies the whole frame for each row of a moving median."""
        return False

    def collects_whole_groups(self, measures: Sequence[Measure]) -> bool:
        """Return whether the calls, written in place, collect each group in one array, which a large one overflows."""
        return False

    def suits(self, measures: Sequence[Measure], renderer: SyntaxRenderer) -> bool:
        frame = measures[0].frame
        if frame is None or not self.copies_frames(measures, renderer):
            return True
        bounded = frame.unit == "ROWS" and frame.start is not None and frame.end is not None
        return bounded and float(frame.end or 0) - float(frame.start or 0) < _MOST_ROWS_COPIED

    def over_group(self, value: Expr, measures: Sequence[Measure], renderer: SyntaxRenderer) -> Sequence[Found]:
        """Return what `find` does, as plain aggregates with no OVER clause."""
        return self.find(value, measures, renderer, _over_the_group) or []

    def is_short(self, measures: Sequence[Measure], renderer: SyntaxRenderer) -> bool:
        """Return whether each result can be written in place, with no quantity that needs a subquery to name it."""
        found = self.over_group(verbatim("value"), measures, renderer)
        results = [renderer.result(finding, measure) for finding, measure in zip(found, measures, strict=True)]
        return not any(isinstance(result, Named) or list(names_in(result)) for result in results)

    def build(
        self, rows: Rows, measures: Sequence[Measure], renderer: SyntaxRenderer, extras: Collection[str] = ()
    ) -> Middles:
        value, keys = rows.column(rows.value_name), [rows.column(name) for name in rows.key_names]
        order: list[Expr] = []
        for term in rows.frame_order:
            order += renderer.sorted_by(rows.column(term.name), term.descending, term.nulls)

        def over_the_frame(name: str, aggregate: Expr) -> Expr:
            return named(name, renderer.over(aggregate, keys, order, str(measures[0].frame)))

        call = _over_the_group if measures[0].frame is None else over_the_frame
        found = self.find(value, measures, renderer, call) or []
        counts = [finding.value_count for finding in found if isinstance(finding, Middle)]
        count = counts[0] if counts else call("value_count", renderer.count(value))
        return Middles(rows.source, by_name(keys), found, count, group_by=keys)


def is_dyadic(measure: Measure, finest: int = 1024) -> bool:
    """Return whether the fraction is exact in binary, so that an engine interpolates at exactly the right position."""
    return measure.traits.interpolates and finest % measure.fraction.denominator == 0


def finds_its_rows(measure: Measure) -> bool:
    """Return whether an engine that has the fraction as a float still interpolates between the right two rows."""
    return measure.traits.interpolates and measure.fraction.denominator <= _FINEST_DENOMINATOR


def rounds_exactly(measure: Measure) -> bool:
    """Return whether this is a percentile of integers that `without_error` can make exact."""
    if measure.value.family is not Family.INTEGER:
        return False
    return is_dyadic(measure) or (not measure.value.guessed and finds_its_rows(measure))


def without_error(percentile: Expr, measure: Measure) -> Expr:
    """Round away the error in the engine's position. The p95 of integers, say, is a whole number of twentieths.

    This is exact while value_count * (high - low) * denominator is under about 10^15.
    """
    if is_dyadic(measure):
        return percentile
    return sql("ROUND({0} * {1}) / {1} + 0", percentile, measure.fraction.denominator)  # + 0 turns -0 into 0


def discrete_fractions(measure: Measure) -> tuple[str, str] | None:
    """Return two fractions at which PERCENTILE_DISC gives the measure's low and high value, in a group of any size."""
    low, high = map(_discrete_fraction, measure.positions)
    if measure.traits.picks:
        low = high = low if measure.traits.picks == "low" else high
    return (low, high) if low and high else None


def _discrete_fraction(position: Position) -> str | None:
    """Return the fraction f at which PERCENTILE_DISC gives the row at this position, or None if there is no such f.

    Among n rows numbered from 0, PERCENTILE_DISC gives row CEIL(f * n) - 1, and a position is row
    FLOOR((times * n + plus) / over). They agree at f = times / over if plus is -1, and just above that f if plus is 0.
    """
    fraction = position.times / position.over
    if position.over > _FINEST_DENOMINATOR or position.plus not in (-1, 0):
        return None
    if position.times == 0 or (position.plus == -1 and 1024 % position.over == 0):
        return repr(fraction)  # It is exact in binary.
    return f"{fraction + (_NUDGE if position.plus == 0 else -_NUDGE):.15f}"
