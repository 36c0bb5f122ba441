"""Count each distinct value, then find the middle by a running sum. After Joe Celko's second median."""

from collections.abc import Collection, Sequence
from typing import Any

from sqlalchemy import Select, Subquery, select

from ..backends import Renderer
from ..model.measure import Measure, Middle
from ..model.sql import Expr, Fragment, sql
from . import summary
from .rows import Rows, key_labels, keys_of, strictest


def build(rows: Rows, measures: Sequence[Measure], renderer: Renderer, extras: Collection[str]) -> Select[Any]:
    running = _running(_tally(rows, renderer), strictest(measures), renderer)
    value, ties, reached, count = (running.c[name] for name in ("value", "ties", "reached", "value_count"))
    total = sql("COALESCE(MAX({0}), 0)", count)

    def middle(measure: Measure) -> Middle:
        places = renderer.places(count, measure)
        ends = [sql("MIN(CASE WHEN {0} THEN {1} END)", Fragment("{0} >= {1}", reached, at), value) for at in places]
        holding = "MIN(CASE WHEN {0} >= {1} AND {0} - {2} < {1} THEN {2} END)"
        counts = [sql(holding, reached, at, ties) for at in places if measure.kind == "tie_weighted"]
        return Middle(ends[0], ends[1], total, *counts)

    known = {
        summary.ROW_COUNT: sql("COALESCE({0}, 0)", renderer.as_count(sql("SUM({0})", running.c.seen))),
        summary.LEAST: sql("MIN({0})", value),
        summary.GREATEST: sql("MAX({0})", value),
    }
    columns = *summary.labelled([*map(middle, measures)], total), *(known[name].label(name) for name in extras)
    return select(*keys_of(running), *columns).group_by(*keys_of(running))


def _tally(rows: Rows, renderer: Renderer) -> Subquery:
    """NULL is tallied too, with no ties, so that a group without values keeps its row."""
    rows = rows.named("m_row")
    seen = renderer.count()
    if rows.count_name is not None:
        seen = renderer.as_count(sql("SUM({0})", rows.source.c[rows.count_name]))
    ties = sql("CASE WHEN {0} IS NULL THEN 0 ELSE {1} END", rows.value, seen)
    tally = select(*key_labels(rows.keys), rows.value.label("value"), ties.label("ties"), seen.label("seen"))
    if rows.count_name is not None:
        tally = tally.having(Fragment("{0} <> 0", seen))
    return tally.group_by(*renderer.group_by([*rows.keys, rows.value])).subquery("m_tally")


def _running(counts: Subquery, measure: Measure, renderer: Renderer) -> Subquery:
    rows = Rows(counts, "value", tuple(key.name for key in keys_of(counts))).partitioned(renderer)
    tally, keys, value = rows.source, rows.keys, rows.value
    total, order = sql("SUM({0})", tally.c.ties), renderer.sort_terms(value, measure.value)
    reached: Expr
    if renderer.running_sums:
        reached = renderer.over(total, rows.partition, order, "ROWS UNBOUNDED PRECEDING")
    else:
        other = counts.element.subquery("m_other")  # type: ignore[attr-defined]
        earlier = select(sql("SUM({0})", other.c.ties)).where(Fragment("{0} <= {1}", other.c.value, value))
        same = [renderer.same_keys(keys_of(other), keys)] if keys else []
        reached = earlier.where(*same).correlate(tally).scalar_subquery()
    return select(
        *keys,
        renderer.guarded(value, measure, keys).label("value"),
        tally.c.ties,
        tally.c.seen,
        renderer.as_count(reached).label("reached"),
        renderer.as_count(renderer.over(total, rows.partition)).label("value_count"),
    ).subquery("m_running")
