"""Number every row within its group, in one pass, and pick the middle numbers. Needs no index."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

from sqlalchemy import FromClause, Select, select

from ..backends import Renderer
from ..model.measure import Measure, Middle
from ..model.sql import Expr, Fragment, joined, sql
from . import summary, weighted
from .rows import Rows, strictest


@dataclass(frozen=True)
class Ranking:
    """Rows that have been numbered in the order of one value. All the measures of that value share it."""

    rows: Rows
    tag: str  # keeps its columns apart from those of other rankings
    from_top: bool
    gap_name: str | None = None  # see `_distances`

    def places(self, source: FromClause, measure: Measure, renderer: Renderer) -> tuple[Expr, Expr]:
        if measure.weight is not None:
            low_name, high_name = weighted.place_names(measure, self.tag)
            return source.c[low_name], source.c[high_name]
        count = source.c["value_count" + self.tag]
        low, high = renderer.places(count, measure)
        return (sql("{0} + 1 - {1}", count, low), sql("{0} + 1 - {1}", count, high)) if self.from_top else (low, high)

    def count(self, source: FromClause, per_row: bool = False) -> Expr:
        count = source.c["value_count" + self.tag]
        return count if per_row else sql("COALESCE(MAX({0}), 0)", count)

    def middle(self, source: FromClause, measure: Measure, renderer: Renderer, per_row: bool = False) -> Middle:
        """The middle of ranked rows, as aggregates, or as window functions for a result on every row."""
        rows = self.rows.within(source)
        partition = renderer.window(rows.partition) if per_row else None
        place = source.c["place" + self.tag]
        at = [Fragment("{0} = {1}", place, wanted) for wanted in self.places(source, measure, renderer)]
        values = rows.value, source.c[self.gap_name] if self.gap_name else rows.value
        low, high = (renderer.value_where(v, row, measure.value, partition) for v, row in zip(values, at, strict=True))
        ties = []
        if measure.kind == "tie_weighted":
            ties = [renderer.value_where(source.c["ties" + self.tag], row, measure.value, partition) for row in at]
        return Middle(low, high, self.count(source, per_row), *ties)


def rank(rows: Rows, measures: Sequence[Measure], renderer: Renderer, tag: str = "") -> Ranking:
    """Add `place`, from 1, and the counts.

    Each SELECT holds one order: MariaDB gives wrong numbers when it shares a sort among unlike windows.
    """
    measure, gap_name = strictest(measures), None
    if measure.deviation:
        rows, gap_name = _distances(rows, measure, renderer, tag)
    rows = rows.partitioned(renderer)
    value, keys, over, source = rows.value, rows.partition, renderer.over, rows.source
    order = renderer.sort_terms(source.c[rows.order_name or rows.value_name], measure.value)
    missing, number = sql("CASE WHEN {0} THEN 0 ELSE 1 END", Fragment(renderer.present, value)), sql("ROW_NUMBER()")
    # Where no index would help anyway, numbering downwards puts the NULLs last at no cost.
    from_top = not renderer.windows_use_indexes and rows.weight_name is None and rows.order_name is None
    if rows.weight_name is not None:
        place = over(number, keys, [missing, *order, source.c[rows.weight_name]])
    elif rows.order_name is not None:
        place = over(number, keys, [missing, *order])
    elif from_top:
        place = over(number, keys, order, direction="{0} DESC")
    elif renderer.nulls_first:
        # Sorting NULLs last would defeat an index. Leave them first, with places of 0 and below.
        place = sql("{0} - {1}", over(number, keys, order), over(sql("SUM({0})", missing), keys))
    else:
        place = over(number, keys, order)
    count = over(renderer.count(renderer.guarded(value, measure, rows.keys)), keys)
    rows = rows.adding("m_ranked", place.label("place" + tag), count.label("value_count" + tag))
    if any(each.kind == "tie_weighted" for each in measures):
        rows = rows.adding("m_tied", over(renderer.count(), [*rows.partition, rows.value]).label("ties" + tag))
    if measure.weight is not None:
        rows = weighted.add_places(rows, measures, tag, renderer)
    return Ranking(rows, tag, from_top, gap_name)


def _distances(rows: Rows, measure: Measure, renderer: Renderer, tag: str) -> tuple[Rows, str]:
    """Rows whose median is the deviation of these, without the half that a median may have.

    Each value lies at or beyond one of the two middle values, so its distance from the median is its distance from
    that value plus half their gap. The median of those is the midpoint of the low distance and the high one plus the
    gap. The result is the rows by distance, and the name of the column that has the gap added.
    """
    plain = replace(measure, deviation=False)
    first = rank(rows, [plain], renderer, tag + "_centre")
    centre = first.middle(first.rows.source, plain, renderer, per_row=True)
    low_name, high_name, near, gap, far = (name + tag for name in ("lower", "upper", "distance", "gap", "beyond"))
    rows = first.rows.adding("m_centred", centre.low_value.label(low_name), centre.high_value.label(high_name))

    value, low, high = rows.value, rows.source.c[low_name], rows.source.c[high_name]
    above = Fragment("{0} >= {1}", value, high)
    ends = (
        sql("CASE WHEN {0} THEN {1} ELSE {2} END", above, value, low),
        sql("CASE WHEN {0} THEN {1} ELSE {2} END", above, high, value),
    )
    distance, back = (renderer.difference(left, right, measure.value) for left, right in (ends, (low, high)))
    rows = replace(rows.adding("m_distant", distance.label(near), back.label(gap)), value_name=near)
    return rows.adding("m_far", renderer.difference(rows.value, rows.source.c[gap], measure.value).label(far)), far


def build(rows: Rows, measures: Sequence[Measure], renderer: Renderer, extras: Collection[str]) -> Select[Any]:
    rows = rows.named("m_row")
    rows = rows.under_own_names(rows.keys, "m_rows")
    ranking = rank(rows, measures, renderer)
    ranked, keys = ranking.rows.source, ranking.rows.keys
    places = [place for measure in measures for place in ranking.places(ranked, measure, renderer)]
    # Places 0 and 1 keep a row for a group that has no middle.
    wanted = Fragment("{0} IN ({1}, 0, 1)", ranked.c.place, joined(", ", places))
    middles = [ranking.middle(ranked, measure, renderer) for measure in measures]
    return select(*keys, *summary.labelled(middles, ranking.count(ranked))).where(wanted).group_by(*keys)
