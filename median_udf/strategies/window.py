"""Number every row within its group, in one pass, and pick the middle numbers. Needs no index."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from sqlalchemy import FromClause, Select, select

from ..backends import Renderer
from ..model.measure import Measure, Middle
from ..model.sql import Expr, Fragment, sql
from . import weighted
from .rows import Rows, key_labels


@dataclass(frozen=True)
class Ranking:
    """One ordering of the rows. Medians and percentiles of the same value share it."""

    rows: Rows
    measure: Measure
    tag: str = ""  # keeps its columns apart from those of other rankings

    def columns(self, source: FromClause, renderer: Renderer) -> list[Expr]:
        """The window columns to add to the rows: `place`, from 1, and the counts."""
        rows = self.rows.within(source)
        value, keys, over = rows.value, rows.keys, renderer.over
        count = over(renderer.count(renderer.guarded(value, self.measure, keys)), keys)
        order = renderer.sort_terms(source.c[rows.order_name or rows.value_name], self.measure.value)
        missing = sql("CASE WHEN {0} THEN 0 ELSE 1 END", Fragment(renderer.present, value))
        if rows.weight_name is not None:
            place = over(sql("ROW_NUMBER()"), keys, [missing, *order, source.c[rows.weight_name]])
        elif rows.order_name is not None:
            place = over(sql("ROW_NUMBER()"), keys, [missing, *order])
        elif self._from_top(renderer):
            place = over(sql("ROW_NUMBER()"), keys, order, downwards=True)
        elif renderer.nulls_first:
            # Sorting NULLs last would defeat an index. Leave them first, with places of 0 and below.
            numbered = over(sql("ROW_NUMBER()"), keys, order)
            place = sql("{0} - {1}", numbered, over(sql("SUM({0})", missing), keys))
        else:
            place = over(sql("ROW_NUMBER()"), keys, order)
        columns = {"place": place, "value_count": count}
        if self.measure.kind == "tie_weighted":
            columns["ties"] = over(renderer.count(), [*keys, value])
        return [column.label(name + self.tag) for name, column in columns.items()]

    def places(self, source: FromClause, measure: Measure, renderer: Renderer) -> tuple[Expr, Expr]:
        if measure.weight is not None:
            return source.c["low_place" + self.tag], source.c["high_place" + self.tag]
        count = source.c["value_count" + self.tag]
        low = sql("{0} + 1", renderer.rows_before(count, measure))
        high = sql("{0} + {1}", low, renderer.spread(count, measure))
        if self._from_top(renderer):
            return sql("{0} + 1 - {1}", count, low), sql("{0} + 1 - {1}", count, high)
        return low, high

    def _from_top(self, renderer: Renderer) -> bool:
        """Where no index would help anyway, numbering downwards puts the NULLs last at no cost."""
        return not renderer.windows_use_indexes and self.rows.weight_name is None and self.rows.order_name is None

    def middle(self, source: FromClause, measure: Measure, renderer: Renderer, per_row: bool = False) -> Middle:
        """The middle of ranked rows, as aggregates, or as window functions for a result on every row."""
        rows = self.rows.within(source)
        partition = renderer.window(rows.keys) if per_row else None
        place, count = source.c["place" + self.tag], source.c["value_count" + self.tag]
        at = [Fragment("{0} = {1}", place, wanted) for wanted in self.places(source, measure, renderer)]
        low, high = (renderer.value_where(rows.value, row, measure.value, partition) for row in at)
        ties = []
        if measure.kind == "tie_weighted":
            ties = [renderer.value_where(source.c["ties" + self.tag], row, measure.value, partition) for row in at]
        return Middle(low, high, count if per_row else sql("COALESCE(MAX({0}), 0)", count), *ties)


def rank(source: FromClause, rankings: list[Ranking], renderer: Renderer) -> FromClause:
    """The rows of `source` with the columns of every ranking added."""
    for ranking in rankings:  # a SELECT for each: MariaDB mixes up unlike partitions within one
        source = select(*source.c, *ranking.columns(source, renderer)).subquery("m_ranked")
        if ranking.measure.weight is not None:
            source = weighted.add_places(ranking.rows.within(source), ranking.measure.weight, ranking.tag, renderer)
    return source


def build(rows: Rows, measure: Measure, renderer: Renderer) -> Select[Any]:
    rows = rows.named("m_row")
    keys = key_labels(rows.keys)
    roles = {"value": rows.value_name, "weight": rows.weight_name, "sort": rows.order_name}
    source = select(*keys, *(rows.source.c[name].label(role) for role, name in roles.items() if name))
    rows = Rows(
        source.subquery("m_rows"),
        "value",
        tuple(key.name for key in keys),
        rows.weight_name and "weight",
        rows.order_name and "sort",
    )
    ranking = Ranking(rows, measure)
    ranked = rank(rows.source, [ranking], renderer)
    keys = rows.within(ranked).keys
    # Places 0 and 1 keep a row for a group that has no middle.
    wanted = Fragment("{0} IN ({1}, {2}, 0, 1)", ranked.c.place, *ranking.places(ranked, measure, renderer))
    return select(*keys, *ranking.middle(ranked, measure, renderer).labels()).where(wanted).group_by(*keys)
