"""Count each distinct value, then find the middle by a running sum. After Joe Celko's second median."""

from typing import Any

from sqlalchemy import Select, select

from ..backends import Renderer
from ..model.measure import Measure, Middle
from ..model.sql import Fragment, sql
from .rows import Rows, key_labels, keys_of


def build(rows: Rows, measure: Measure, renderer: Renderer) -> Select[Any]:
    rows = rows.named("m_row")
    # NULL is tallied too, with a count of 0, so that a group without values keeps its row.
    counted = sql("CASE WHEN {0} IS NULL THEN 0 ELSE {1} END", rows.value, renderer.count())
    tally = (
        select(*key_labels(rows.keys), rows.value.label("value"), counted.label("ties"))
        .group_by(*rows.keys, rows.value)
        .subquery("m_tally")
    )
    keys, total = keys_of(tally), sql("SUM({0})", tally.c.ties)
    order = renderer.sort_terms(tally.c.value, measure.value)
    running = select(
        *keys,
        renderer.guarded(tally.c.value, measure, keys).label("value"),
        tally.c.ties,
        renderer.as_count(renderer.over(total, keys, order, "ROWS UNBOUNDED PRECEDING")).label("reached"),
        renderer.as_count(renderer.over(total, keys)).label("value_count"),
    ).subquery("m_running")

    value, ties, reached, count = (running.c[name] for name in ("value", "ties", "reached", "value_count"))
    low = renderer.rows_before(count, measure)
    high = sql("{0} + {1}", low, renderer.spread(count, measure))
    counts = []
    if measure.kind == "tie_weighted":
        counts = [
            sql("MIN(CASE WHEN {0} <= {1} + {2} THEN {2} END)", reached, low, ties),
            sql("MIN(CASE WHEN {0} > {1} THEN {2} END)", reached, high, ties),
        ]
    middle = Middle(sql("MIN({0})", value), sql("MAX({0})", value), sql("COALESCE(MAX({0}), 0)", count), *counts)
    holds_middle = Fragment("{0} > {1} AND {0} <= {2} + {3} OR {4} = 0", reached, low, high, ties, count)
    return select(*keys_of(running), *middle.labels()).where(holds_middle).group_by(*keys_of(running))
