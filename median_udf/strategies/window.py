"""Number every row within its group, and pick the middle numbers. This reads the rows once, and needs no index.

    SELECT key, MIN(CASE WHEN place = (value_count - 1) / 2 THEN value END) AS low,
                MIN(CASE WHEN place = value_count / 2 THEN value END) AS high
    FROM (SELECT key, value, ROW_NUMBER() OVER (PARTITION BY key ORDER BY value) - 1 AS place,
                 COUNT(value) OVER (PARTITION BY key) AS value_count FROM t) AS median_ranked
    WHERE ABS(2 * place - (value_count - 1)) <= 2
    GROUP BY key

The WHERE only saves work, by leaving a few rows of each group. The arithmetic makes the result of `low` and `high`.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction

from ..core.measure import Found, Measure, Middle
from ..core.values import Family
from ..sql.fragments import Expr, Fragment, sql, verbatim
from ..sql.subqueries import unqualified
from . import weighted
from .rows import Rows, by_name, strictest
from .strategy import LEAST, ROW_COUNT, Middles, Strategy
from .syntax import Directed, SyntaxRenderer


class Window(Strategy):
    name = "window"
    counts_ties = True
    takes_weights = True
    finds_deviation = True
    gives_extras = True
    inline = True

    def build(
        self, rows: Rows, measures: Sequence[Measure], renderer: SyntaxRenderer, extras: Collection[str] = ()
    ) -> Middles:
        by_value = _rank(rows, measures, renderer)
        last = _rank_distances(by_value, measures[0], renderer) if measures[0].deviation else by_value
        found: list[Found] = []
        near: dict[tuple[bool, Fraction], Expr] = {}
        for measure in measures:
            ranking = last if measure.deviation else by_value
            if _is_weighted_sum(measure, renderer) and not rows.per_row:
                found.append(ranking.weighted_sum(measure, renderer))
            else:
                found.append(ranking.middle(measure, renderer, per_row=rows.per_row))
            near[measure.deviation, measure.fraction] = ranking.is_near(measure)
        keys = [rows.column(name) for name in rows.key_names]
        columns, wanted = by_name(keys), [*near.values()]
        for name in extras:
            columns[name], is_needed = by_value.extra(name, measures[0], renderer)
            wanted.append(is_needed)
        if renderer.distributed:  # Spark aggregates the sorted rows as they pass, so it has no use for fewer.
            wanted = []
        return Middles(last.rows.source, columns, found, by_value.total(rows.per_row), keys, wanted=wanted)


def _is_weighted_sum(measure: Measure, renderer: SyntaxRenderer) -> bool:
    """Return whether one aggregate can give the result, as for integers, which are finite and multiply exactly."""
    integers = measure.value.family is Family.INTEGER and not measure.value.guessed
    if measure.deviation and not renderer.enforces_types:
        return False  # A small distance between two huge integers would be lost in floats.
    return integers and measure.traits.interpolates and measure.weight is None


@dataclass(frozen=True)
class Ranking:
    """Rows that have been numbered in the order of one value, and the columns that were added to them."""

    rows: Rows
    place: Expr  # Places count from 0. A NULL value's place is outside the range of the others.
    count: Expr
    ties: Expr | None = None
    high_value: Expr | None = None  # If this is set, it is read from the high row in place of the value.
    weighted_places: dict[Fraction, tuple[Expr, Expr]] = field(default_factory=dict)

    def places(self, measure: Measure, renderer: SyntaxRenderer) -> tuple[Expr, Expr]:
        if measure.weight is not None:
            return self.weighted_places[measure.fraction]
        return renderer.positions(self.count, measure)

    def ends(self) -> tuple[Expr, Expr]:
        """Return the places of the smallest value and the largest."""
        return verbatim("0"), Fragment("{0} - 1", self.count)

    def distance(self, fraction: Fraction) -> Expr:
        """Return how far a row lies from the fraction, in parts of a place. One place is the fraction's denominator."""
        point = _times(fraction.numerator, sql("{0} - 1", self.count))
        return sql("ABS({0} * {1} - {2})", fraction.denominator, self.place, point)

    def is_near(self, measure: Measure) -> Expr:
        """Return a test that the measure's two rows pass. So does a row of a group that has no values."""
        if measure.weight is not None:
            return Fragment("{0} IN (-1, 0, {1}, {2})", self.place, *self.weighted_places[measure.fraction])
        return Fragment("{0} <= {1}", self.distance(measure.fraction), measure.fraction.denominator)

    def extra(self, name: str, measure: Measure, renderer: SyntaxRenderer) -> tuple[Expr, Expr]:
        """Return another aggregate of the group, and a test for the rows that it needs."""
        value = self.rows.column(self.rows.value_name)
        if name == ROW_COUNT:
            count = sql("{0} + {1} - {2}", self.total(per_row=False), renderer.count(), renderer.count(value))
            return count, Fragment("{0} IS NULL", value)
        function, place = ("MIN", self.ends()[0]) if name == LEAST else ("MAX", self.ends()[1])
        is_needed = Fragment("{0} = {1}", self.place, place)
        if measure.value.family in (Family.TEXT, Family.OTHER, Family.UNTYPED):
            is_needed = Fragment(renderer.is_not_null, value)  # MySQL sorts an enum by number, and takes MIN by text.
        return sql("{0}({1})", function, value), is_needed

    def total(self, per_row: bool) -> Expr:
        return self.count if per_row else sql("COALESCE(MAX({0}), 0)", self.count)

    def middle(self, measure: Measure, renderer: SyntaxRenderer, per_row: bool) -> Middle:
        """Return the middle values as aggregates, or with `per_row` as window functions."""
        partition = renderer.window(self.rows.partition) if per_row else None
        low_place, high_place = self.places(measure, renderer)

        def at(place: Expr, value: Expr) -> Expr:
            return renderer.value_where(value, Fragment("{0} = {1}", self.place, place), measure.value, partition)

        value = self.rows.column(self.rows.value_name)
        low, high = at(low_place, value), at(high_place, value if self.high_value is None else self.high_value)
        count = self.count if per_row else sql("MAX({0})", self.count)
        if self.ties is None or not measure.traits.counts_ties:
            return Middle(low, high, count)
        return Middle(low, high, count, at(low_place, self.ties), at(high_place, self.ties))

    def weighted_sum(self, measure: Measure, renderer: SyntaxRenderer) -> Expr:
        """Return one aggregate, in which each row less than a place from the fraction counts by its nearness."""
        distance, parts = self.distance(measure.fraction), measure.fraction.denominator
        value = renderer.as_float(self.rows.column(self.rows.value_name))
        if measure.is_midpoint:
            return sql("AVG(CASE WHEN {0} < 2 THEN {1} END)", distance, value)
        return sql("SUM(CASE WHEN {0} < {1} THEN {2} * ({1} - {0}) END) / {1}", distance, parts, value)


class FromTheTop(Ranking):
    """A ranking whose `place` counts from 1 at the largest value. That puts the NULLs last where they sort first."""

    def places(self, measure: Measure, renderer: SyntaxRenderer) -> tuple[Expr, Expr]:
        low, high = (renderer.position(row.from_the_top(), self.count) for row in measure.positions)
        return low, high

    def ends(self) -> tuple[Expr, Expr]:
        return self.count, verbatim("1")

    def distance(self, fraction: Fraction) -> Expr:
        times, parts = fraction.numerator, fraction.denominator
        return sql("ABS({0} * {1} - {2} - {3})", parts, self.place, _times(parts - times, self.count), times)


def _times(factor: int, number: Expr) -> Expr:
    return number if factor == 1 else Fragment("{0} * {1}", factor, number)


def _rank(rows: Rows, measures: Sequence[Measure], renderer: SyntaxRenderer, count: Expr | None = None) -> Ranking:
    """Add each row's place, its group's count unless that is given, and any ties or weighted places that are needed.

    Each SELECT holds one order: MariaDB gives wrong numbers when it shares a sort among unlike windows.
    """
    measure, rows = strictest(measures), rows.partitioned(renderer)
    value = rows.column(rows.value_name)
    place, counts = rows.fresh("place"), []
    if count is None:
        checked = renderer.guarded(value, measure)
        counts = [renderer.over(renderer.count(checked), rows.partition).label(rows.fresh("value_count"))]
        count = unqualified(counts[0])
    if renderer.ranks_from_the_top:
        order: list[Expr] = [Directed("{0} DESC", term) for term in _order(rows, measure, renderer)]
        if rows.collated_name is not None:
            order = [Fragment(renderer.one_if_null, value), *order]
        number = renderer.row_number(rows.partition, order).label(rows.fresh("from_top"))
        rows = rows.adding("median_ranked", number, *counts)
        ranking: Ranking = FromTheTop(rows, rows.column(number.name), count)
        if measure.weight is not None:  # The weights are summed from the smallest value.
            rows = rows.adding("median_placed", Fragment("{0} - {1}", count, ranking.place).label(place))
    else:
        rows = rows.adding("median_ranked", _place(rows, measure, renderer).label(place), *counts)
        ranking = Ranking(rows, rows.column(place), count)
    if any(each.traits.counts_ties for each in measures):
        ties, same_value = rows.fresh("ties"), [*rows.partition, rows.column(rows.value_name)]
        rows = rows.adding("median_tied", renderer.over(renderer.count(), same_value).label(ties))
        ranking = replace(ranking, rows=rows, ties=rows.column(ties))
    if measure.weight is not None:
        rows, places = weighted.add_places(rows, place, measure.weight, [each.fraction for each in measures], renderer)
        ranking = Ranking(rows, rows.column(place), count, weighted_places=places)
    return ranking


def _place(rows: Rows, measure: Measure, renderer: SyntaxRenderer) -> Expr:
    value, order = rows.column(rows.value_name), _order(rows, measure, renderer)
    if rows.weight_name is None and rows.collated_name is None:
        return renderer.place(value, order, rows.partition)
    return Fragment("{0} - 1", renderer.row_number(rows.partition, [Fragment(renderer.one_if_null, value), *order]))


def _order(rows: Rows, measure: Measure, renderer: SyntaxRenderer) -> list[Expr]:
    """Return the ORDER BY terms that sort the values."""
    order = renderer.sort_terms(rows.column(rows.collated_name or rows.value_name), measure.value)
    return order if rows.weight_name is None else [*order, rows.column(rows.weight_name)]


def _rank_distances(by_value: Ranking, measure: Measure, renderer: SyntaxRenderer) -> Ranking:
    """Rank the rows by distance from their median."""
    if not _is_weighted_sum(measure, renderer):
        return _rank_exact_distances(by_value, measure, renderer)
    rows = by_value.rows
    centre = renderer.over(by_value.weighted_sum(measure, renderer), rows.partition).label(rows.fresh("centre"))
    distance = sql("ABS({0} - {1})", rows.column(rows.value_name), unqualified(centre)).label(rows.fresh("distance"))
    rows = rows.adding("median_centred", centre).adding("median_distances", distance)
    return _rank(replace(rows, value_name=distance.name), [measure], renderer, by_value.count)


def _rank_exact_distances(by_value: Ranking, measure: Measure, renderer: SyntaxRenderer) -> Ranking:
    """Rank the rows by distance from their median, without computing that median, which its type may not hold.

    Each value lies at or beyond one of the two middle values, so its distance from the median is its distance from
    that value plus half their gap. The median of those is the midpoint of the low distance and the high one plus the
    gap.
    """
    centre = by_value.middle(measure, renderer, per_row=True)
    names = ("centre_low", "centre_high", "distance", "minus_gap", "distance_and_gap")
    low_name, high_name, near_name, gap_name, far_name = map(by_value.rows.fresh, names)
    rows = by_value.rows.adding("median_centred", centre.low_value.label(low_name), centre.high_value.label(high_name))

    value, low, high = map(rows.column, (rows.value_name, low_name, high_name))
    larger = sql("CASE WHEN {0} >= {1} THEN {0} ELSE {2} END", value, high, low)
    smaller = sql("CASE WHEN {0} >= {1} THEN {1} ELSE {0} END", value, high)
    near, minus_gap = renderer.difference(larger, smaller, measure.value), renderer.difference(low, high, measure.value)
    rows = rows.adding("median_distances", near.label(near_name), minus_gap.label(gap_name))
    far = renderer.difference(rows.column(near_name), rows.column(gap_name), measure.value)
    rows = replace(rows.adding("median_far", far.label(far_name)), value_name=near_name)
    return replace(_rank(rows, [measure], renderer, by_value.count), high_value=rows.column(far_name))
