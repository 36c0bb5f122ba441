"""The frame that the seeking strategies share: count each group, then go to each middle through an index."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import FromClause, Select, Subquery, select, union_all

from ..backends import Renderer
from ..model.measure import HALF, Measure, Middle
from ..model.sql import Apply, Expr, Fragment, sql
from . import summary
from .rows import Rows, key_labels, keys_of


@dataclass(frozen=True)
class Seek:
    """The way to one middle of one group."""

    values: Select[Any]  # the group's rows, as the column `value`
    value: Expr
    skip: Expr
    take: Expr  # 1 or 2
    downwards: bool
    groups: Subquery  # every subquery must correlate to this

    def order(self, value: Expr, reverse: bool = False) -> Expr:
        return Fragment("{0} DESC", value) if self.downwards != reverse else value


def rows_to_pass(count: Expr, measure: Measure, renderer: Renderer) -> tuple[Expr, bool]:
    """How many values lie between the middle and the nearer end of its group, and whether that end is the top."""
    before = renderer.rows_before(count, measure)
    if measure.fraction <= HALF:
        return before, False
    after = "CASE WHEN {0} > 0 THEN {0} - 1 - {1} - {2} ELSE 0 END"
    return sql(after, count, before, renderer.spread(count, measure)), True


def seek(
    narrow: Callable[[Seek, Renderer], Select[Any]],
    rows: Rows,
    measures: Sequence[Measure],
    renderer: Renderer,
    extras: Collection[str],
) -> Select[Any]:
    """`narrow` returns a SELECT of just the rows to take."""
    groups = _group_counts(rows, renderer, extras)
    keys, count = keys_of(groups), groups.c.value_count
    rows = rows.named("m_row")
    values = select(rows.value.label("value")).where(Fragment("{0} IS NOT NULL", rows.value)).correlate(groups)
    choices = [values.where(match) for match in renderer.seeks(rows.keys, keys)] if keys else [values]

    source: FromClause = groups
    middles: dict[object, Middle] = {}
    places = [measure.middle_rows for measure in measures]
    for place, measure in dict(zip(places, measures, strict=True)).items():
        skip, downwards = rows_to_pass(count, measure, renderer)
        take = sql("1 + {0}", renderer.spread(count, measure))
        seeks = [Seek(choice, rows.value, skip, take, downwards, groups) for choice in choices]
        found = [narrow(each, renderer).subquery("m_pair") for each in seeks]
        pair = found[0] if len(found) == 1 else union_all(*map(select, found)).subquery("m_pairs")
        ends = select(sql("MIN({0})", pair.c.value).label("low"), sql("MAX({0})", pair.c.value).label("high"))
        middle = ends.lateral(f"m_middle_{len(middles) + 1}" if middles else "m_middle")
        source, middles[place] = Apply(source, middle), Middle(middle.c.low, middle.c.high, count)
    columns = summary.labelled([middles[place] for place in places], count)
    return select(*keys, *columns, *(groups.c[name] for name in extras)).select_from(source)


def _group_counts(rows: Rows, renderer: Renderer, extras: Collection[str]) -> Subquery:
    rows = rows.named("m_all")
    known = {
        "value_count": renderer.count(rows.value),
        summary.ROW_COUNT: renderer.count(),
        summary.LEAST: sql("MIN({0})", rows.value),
        summary.GREATEST: sql("MAX({0})", rows.value),
    }
    columns = [known[name].label(name) for name in ("value_count", *extras)]
    return select(*key_labels(rows.keys), *columns).group_by(*rows.keys).subquery("m_group")
