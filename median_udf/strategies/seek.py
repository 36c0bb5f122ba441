"""The frame that the seeking strategies share: count each group, then go to its middle through an index."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from sqlalchemy import Select, Subquery, select, union_all

from ..backends import Renderer
from ..model.measure import Measure, Middle
from ..model.sql import Apply, Expr, Fragment, sql
from .rows import Rows, key_labels, keys_of

# Given the group's rows as a SELECT of `value`, that value, the number of rows to skip and the number
# (1 or 2) to take, return a SELECT of just those. Every subquery must correlate to the last argument.
Narrow = Callable[[Select[Any], Expr, Expr, Expr, Subquery], Select[Any]]


def _group_counts(rows: Rows, renderer: Renderer) -> Subquery:
    rows = rows.named("m_all")
    counts = select(*key_labels(rows.keys), renderer.count(rows.value).label("value_count"))
    return counts.group_by(*rows.keys).subquery("m_group")


def seek(rows: Rows, measure: Measure, renderer: Renderer, narrow: Narrow) -> Select[Any]:
    groups = _group_counts(rows, renderer)
    keys, count = keys_of(groups), groups.c.value_count
    skip, take = renderer.rows_before(count, measure), sql("1 + {0}", renderer.spread(count, measure))

    rows = rows.named("m_row")
    values = select(rows.value.label("value")).where(Fragment("{0} IS NOT NULL", rows.value)).correlate(groups)
    choices = [values.where(match) for match in renderer.seeks(rows.keys, keys)] if keys else [values]
    found = [narrow(choice, rows.value, skip, take, groups).subquery("m_pair") for choice in choices]
    pair = found[0] if len(found) == 1 else union_all(*map(select, found)).subquery("m_pairs")

    ends = select(sql("MIN({0})", pair.c.value).label("low"), sql("MAX({0})", pair.c.value).label("high"))
    middle = ends.lateral("m_middle")
    columns = Middle(middle.c.low, middle.c.high, count).labels()
    return select(*keys, *columns).select_from(Apply(groups, middle))
