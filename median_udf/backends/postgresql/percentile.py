"""The strategy `native` on PostgreSQL: its own percentiles, used so that they are exact."""

from __future__ import annotations

from collections.abc import Sequence

from ...model.measure import Found, Measure, Middle
from ...model.sql import Expr, Fragment, sql, verbatim
from ...model.steps import named, written_out
from ...model.values import Family
from ...strategies.aggregate import Aggregate, Call, discrete_fractions, rounds_exactly, without_error
from ...strategies.syntax import Syntax


class Percentile(Aggregate):
    name = "native"
    takes_frames = True

    def copies_frames(self, measures: Sequence[Measure], syntax: Syntax) -> bool:
        return True

    def find(self, value: Expr, measures: Sequence[Measure], syntax: Syntax, call: Call) -> Sequence[Found] | None:
        """Calls over one value share one sort."""
        is_moving = measures[0].frame is not None
        if measures[0].value.family is Family.OTHER and (is_moving or not all(map(discrete_fractions, measures))):
            return None  # it may have no array type
        if is_moving:
            return _over_a_frame(value, measures, syntax, call)
        count = named("value_count", syntax.count(value))
        found: list[Found] = []
        for measure in measures:
            if rounds_exactly(measure):
                found.append(without_error(_percentile("CONT", repr(float(measure.fraction)), value), measure))
            elif fractions := discrete_fractions(measure):
                low, high = (_percentile("DISC", fraction, value) for fraction in fractions)
                found.append(Middle(low, high, count))
            else:
                found.append(_from_nearby_values(value, count, measure, syntax))
        return found


def _percentile(function: str, fraction: Expr | str, value: Expr) -> Expr:
    return Fragment("PERCENTILE_{0}({1}) WITHIN GROUP (ORDER BY {2})", function, fraction, value)


def _from_nearby_values(value: Expr, count: Expr, measure: Measure, syntax: Syntax) -> Middle:
    """PERCENTILE_CONT goes through a float, and the fraction of PERCENTILE_DISC cannot depend on the count.

    So ask for the values at fractions that close in on the wanted one from both sides. In a group of up to 10^12 rows,
    the last of those below a middle row's own fraction is on that row. Unlike an array of all values, this can spill.
    """
    fraction = Fragment("{0} + SIGN(step) * 0.6 ^ (57 - ABS(step))", repr(float(measure.fraction)))
    if measure.fraction > 0.39:
        fraction = sql("LEAST(1, {0})", fraction)
    if measure.fraction < 0.61:
        fraction = sql("GREATEST(0, {0})", fraction)
    nearby = sql("ARRAY(SELECT {0} FROM GENERATE_SERIES(-56, 56) AS step)", fraction)
    fractions, values = named("fractions", nearby), named("values", _percentile("DISC", nearby, value))
    pick = "{0}[WIDTH_BUCKET(({1} + 0.9) / NULLIF({2}, 0), {3})]"
    low, high = (Fragment(pick, values, row, count, fractions) for row in syntax.positions(count, measure))
    return Middle(low, high, count)


def _over_a_frame(value: Expr, measures: Sequence[Measure], syntax: Syntax, call: Call) -> list[Found]:
    """Its percentiles take no OVER, so each frame becomes an array, which a subquery sorts."""
    values, count = call("frame_values", sql("ARRAY_AGG({0})", value)), call("value_count", syntax.count(value))
    query = (
        "(SELECT {result} FROM (SELECT frame.value FROM UNNEST({values}) AS frame (value)"
        " ORDER BY 1 LIMIT 1 + {spread} OFFSET {skip}) AS pair)"
    )
    middle = Middle(verbatim("MIN(pair.value)"), verbatim("MAX(pair.value)"), count)
    return [
        sql(
            query,
            result=written_out(syntax.result(middle, measure), keeping=[count]),
            values=values,
            spread=syntax.spread(count, measure),
            skip=syntax.rows_before(count, measure),
        )
        for measure in measures
    ]
