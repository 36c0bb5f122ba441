"""The strategy `native` on PostgreSQL, which uses the server's own percentiles.

PERCENTILE_CONT computes in floats. It serves for 32-bit integers, where any error can be rounded away, and for a
percentile of floats that lies between two ordinary values:

    SELECT k, PERCENTILE_CONT(0.5) WITHIN GROUP (ORDER BY v) FROM t GROUP BY k

Otherwise PERCENTILE_DISC fetches the two middle values, and our arithmetic combines them. Where their rows lie at no
fixed fraction, the fraction is computed from the group's count:

    SELECT k, PERCENTILE_DISC((low_row + 0.5) / value_count) WITHIN GROUP (ORDER BY v), ...
    FROM (SELECT k, v, COUNT(v) OVER (PARTITION BY k) AS value_count FROM t) AS median_counted
    GROUP BY k, value_count
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence

from ...core.measure import Found, Measure, Middle
from ...core.values import Family
from ...sql.fragments import Expr, Fragment, sql, verbatim
from ...sql.subqueries import named, written_out
from ...strategies.aggregate import Aggregate, Call, discrete_fractions, finds_its_rows, rounds_exactly, without_error
from ...strategies.rows import Rows, by_name
from ...strategies.strategy import Middles
from ...strategies.syntax import SyntaxRenderer
from ...strategies.window import Window


class Percentile(Aggregate):
    name = "native"
    takes_frames = True

    def copies_frames(self, measures: Sequence[Measure], renderer: SyntaxRenderer) -> bool:
        return True

    def collects_whole_groups(self, measures: Sequence[Measure]) -> bool:
        return not all(map(_has_fixed_fractions, measures))

    def find(
        self, value: Expr, measures: Sequence[Measure], renderer: SyntaxRenderer, call: Call
    ) -> Sequence[Found] | None:
        is_moving = measures[0].frame is not None
        if measures[0].value.family is Family.OTHER and (is_moving or self.collects_whole_groups(measures)):
            return None  # it may have no array type
        if is_moving:
            return _over_a_frame(value, measures, renderer, call)
        values = named("sorted_values", sql("ARRAY_AGG({0} ORDER BY {0})", value))
        count = named("value_count", renderer.count(value))
        return _middle_values(value, count, measures, renderer, lambda row: Fragment("({0})[{1} + 1]", values, row))

    def build(
        self, rows: Rows, measures: Sequence[Measure], renderer: SyntaxRenderer, extras: Collection[str] = ()
    ) -> Middles:
        """Count each group's values first if the fractions depend on that count.

        A percentile's fraction may use only the columns in GROUP BY, so the count is added to them.
        """
        if measures[0].frame is not None or not self.collects_whole_groups(measures):
            return super().build(rows, measures, renderer, extras)
        if not rows.keys:  # with no rows, that GROUP BY would give no result at all
            return Window().build(rows, measures, renderer, extras)
        name = rows.fresh("value_count")
        counted = renderer.over(renderer.count(rows.column(rows.value_name)), rows.partition)
        rows = rows.adding("median_counted", counted.label(name))
        value, count, keys = rows.column(rows.value_name), rows.column(name), rows.partition

        def value_at(row: Expr) -> Expr:
            return _percentile("DISC", Fragment("({0} + 0.5) / NULLIF({1}, 0)", row, renderer.as_float(count)), value)

        middles = _middle_values(value, count, measures, renderer, value_at)
        return Middles(rows.source, by_name(keys), middles, count, group_by=[*keys, count])


def _has_fixed_fractions(measure: Measure) -> bool:
    """Return whether constant fractions give this measure, whatever the size of the group."""
    return rounds_exactly(measure) or _interpolates_floats(measure) or discrete_fractions(measure) is not None


def _interpolates_floats(measure: Measure) -> bool:
    """Return whether this is a percentile of floats whose two values PERCENTILE_DISC cannot fetch, as p95 is."""
    return measure.value.family is Family.FLOAT and finds_its_rows(measure) and discrete_fractions(measure) is None


def _middle_values(
    value: Expr, count: Expr, measures: Sequence[Measure], renderer: SyntaxRenderer, value_at: Callable[[Expr], Expr]
) -> list[Found]:
    """Return each measure's result or its two middle values. The server sorts once for all the calls.

    `value_at` gives the value in a row of the sorted group, counted from 0.
    """
    middles: list[Found] = []
    named_count = named("value_count", count)
    # Calls share a sort only if they sort one type, and PERCENTILE_CONT would convert a real by itself.
    operand = renderer.as_float(value) if any(map(_interpolates_floats, measures)) else value
    extremes = _extremes(operand)
    for measure in measures:
        if _interpolates_floats(measure):
            middles.append(_float_percentile(operand, count, extremes, measure))
            continue
        if rounds_exactly(measure):
            middles.append(without_error(_percentile("CONT", repr(float(measure.fraction)), value), measure))
            continue
        if fractions := discrete_fractions(measure):
            sorted_value = operand if measure.computed else value
            low, high = (_percentile("DISC", fraction, sorted_value) for fraction in fractions)
        else:
            low, high = map(value_at, renderer.positions(count, measure))
        middles.append(Middle(low, high, named_count))
    return middles


def _extremes(value: Expr) -> dict[str, Expr]:
    """Return, by name, the aggregates that describe a group's floats at which PERCENTILE_CONT goes wrong."""
    templates = {
        "nans": "COUNT(*) FILTER (WHERE {0} = 'NaN')",
        "infinities_and_nans": "COUNT(*) FILTER (WHERE {0} >= 'Infinity')",  # NaN sorts last.
        "huge_negative": "MAX({0}) FILTER (WHERE {0} < -1E280)",
        "huge_positive": "MIN({0}) FILTER (WHERE {0} > 1E280)",
    }
    return {name: named(name, Fragment(template, value)) for name, template in templates.items()}


def _float_percentile(value: Expr, count: Expr, extremes: dict[str, Expr], measure: Measure) -> Expr:
    """Return PERCENTILE_CONT, corrected where its formula, low + (high - low) * share, goes wrong.

    The cases are, in order:

    1. The result is one of the values, which the formula could miss by a rounding, or whose -0 it would make 0.
    2. The formula is right: its result is finite, or the high value is NaN or is the first infinity.
    3. Both values are infinity.
    4. The low value is minus infinity.
    5. The difference has overflowed, so the values are the huge ones on either side of zero.

    `rows_above` counts the values after the low one.
    """
    fraction, times, over = repr(float(measure.fraction)), measure.fraction.numerator, measure.fraction.denominator
    return sql(
        "CASE WHEN {share} = 0 OR {cont} = {disc} THEN {disc}"
        " WHEN ABS({cont}) < 'Infinity' OR {nans} >= {rows_above} OR {infinities_and_nans} = {rows_above}"
        " THEN {cont}"
        " WHEN {infinities_and_nans} > {rows_above} THEN 'Infinity'"
        " WHEN {cont} = 'NaN' THEN '-Infinity'"
        " ELSE {huge_negative} / {over} * ({over} - {share}) + {huge_positive} / {over} * {share} END",
        cont=named("cont", _percentile("CONT", fraction, value)),
        disc=named("disc", _percentile("DISC", fraction, value)),
        share=named("share", Fragment("MOD({0} * ({1} - 1), {2})", times, count, over)),
        rows_above=named("rows_above", sql("{1} - 1 - {0} * ({1} - 1) / {2}", times, count, over)),
        over=over,
        **extremes,
    )


def _percentile(function: str, fraction: Expr | str, value: Expr) -> Expr:
    return Fragment("PERCENTILE_{0}({1}) WITHIN GROUP (ORDER BY {2})", function, fraction, value)


def _over_a_frame(value: Expr, measures: Sequence[Measure], renderer: SyntaxRenderer, call: Call) -> list[Found]:
    """Return moving percentiles, by sorting an array of each frame. PostgreSQL's percentiles take no OVER."""
    values, count = call("frame_values", sql("ARRAY_AGG({0})", value)), call("value_count", renderer.count(value))
    query = (
        "(SELECT {result} FROM (SELECT frame.value FROM UNNEST({values}) AS frame (value)"
        " ORDER BY 1 LIMIT 1 + {spread} OFFSET {skip}) AS pair)"
    )
    middle = Middle(verbatim("MIN(pair.value)"), verbatim("MAX(pair.value)"), count)
    return [
        sql(
            query,
            result=written_out(renderer.result(middle, measure), keeping=[count]),
            values=values,
            spread=renderer.spread(count, measure),
            skip=renderer.rows_before(count, measure),
        )
        for measure in measures
    ]
