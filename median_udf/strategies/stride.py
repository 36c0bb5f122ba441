"""Count, then walk the index to the middle in strides of fixed lengths.

SQLite allows only a constant in OFFSET. So a recursive query skips ahead by the longest constant that
cannot overshoot, counts the rows up to the value where it landed (ties make that more than the stride),
and repeats. Neither step sorts or returns the rows that it passes.
"""

from collections.abc import Collection, Sequence
from typing import Any

from sqlalchemy import Select, Subquery, select

from ..backends import Renderer
from ..model.measure import Measure, Middle
from ..model.sql import Expr, Fragment, joined, sql, verbatim
from . import summary
from .rows import Rows, key_labels, keys_of
from .seek import rows_to_pass

STRIDES = (65536, 8192, 1024, 128, 16, 4, 1)

# A row of the walk is a value, how many values are at or below it, and the landing place of the next stride.
# Rows alternate between finding that place and counting up to it, so that each is evaluated once.
WALK = """(WITH RECURSIVE m_walk(value, reached, ahead, landed) AS (
SELECT {0}, {1}, NULL, 0
UNION ALL
SELECT CASE WHEN m_walk.landed THEN m_walk.ahead ELSE m_walk.value END,
m_walk.reached + CASE WHEN m_walk.landed THEN {2} ELSE 0 END,
CASE WHEN NOT m_walk.landed THEN {3} END,
NOT m_walk.landed
FROM m_walk
WHERE m_walk.reached <= {4} AND m_walk.value IS NOT NULL)
SELECT {5}
FROM m_walk
WHERE m_walk.reached > {4} AND {6})"""


def _group_counts(rows: Rows, renderer: Renderer) -> Subquery:
    """All rows less the NULLs, which a seek finds: COUNT(*) need not decode each value, and COUNT(value) must."""
    every, nulls = rows.named("m_all"), rows.named("m_row")
    missing = select(renderer.count()).where(Fragment("{0} IS NULL", nulls.value)).correlate(every.source)
    if every.keys:
        missing = missing.where(renderer.same_keys(nulls.keys, every.keys))
    count = sql("{0} - {1}", renderer.count(), missing.scalar_subquery()).label("value_count")
    return (
        select(*key_labels(every.keys), count, renderer.count().label(summary.ROW_COUNT))
        .select_from(every.source)
        .group_by(*every.keys)
        .subquery("m_group")
    )


def build(rows: Rows, measures: Sequence[Measure], renderer: Renderer, extras: Collection[str]) -> Select[Any]:
    groups = _group_counts(rows, renderer)
    keys, count = keys_of(groups), groups.c.value_count
    rows = rows.named("m_row")
    value, here, reached = rows.value, verbatim("m_walk.value"), verbatim("m_walk.reached")

    def in_group(column: Expr, condition: Expr, tail: str = "") -> Expr:
        found = select(column).select_from(rows.source).where(condition).correlate(groups)
        if keys:
            found = found.where(renderer.same_keys(rows.keys, keys))
        if tail:
            found = found.suffix_with(Fragment("ORDER BY {0} " + tail, value))  # type: ignore[arg-type]
        return found.scalar_subquery()

    least, greatest = (in_group(value, Fragment("{0} IS NOT NULL", value), f"{way} LIMIT 1") for way in ("ASC", "DESC"))

    def walk(measure: Measure) -> Expr:
        skip, downwards = rows_to_pass(count, measure, renderer)
        first, past, up_to, way = (greatest, "<", ">=", "DESC") if downwards else (least, ">", "<=", "ASC")
        beyond = Fragment("{0} {1} {2}", value, past, here)

        def ahead(stride: int) -> Expr:
            return in_group(value, beyond, f"{way} LIMIT 1 OFFSET {stride - 1}")

        arms = [Fragment("WHEN {0} + {1} <= {2} + 1 THEN {3}", reached, s, skip, ahead(s)) for s in STRIDES]
        spread = renderer.spread(count, measure)
        further = sql("CASE WHEN {0} > {1} + {2} THEN {3} ELSE {4} END", reached, skip, spread, here, ahead(1))
        return Fragment(
            WALK,
            first,
            in_group(renderer.count(), Fragment("{0} = {1}", value, first)),
            in_group(renderer.count(), Fragment("{0} AND {1} {2} m_walk.ahead", beyond, value, up_to)),
            sql("CASE {0} END", joined(" ", arms)),
            skip,
            renderer.result(Middle(further, here, count) if downwards else Middle(here, further, count), measure),
            Fragment("{0} IS NOT NULL", renderer.guarded(greatest, measure, keys)),
        )

    known = {summary.ROW_COUNT: groups.c[summary.ROW_COUNT], summary.LEAST: least, summary.GREATEST: greatest}
    columns = *summary.labelled([*map(walk, measures)], count), *(known[name].label(name) for name in extras)
    return select(*keys, *columns)
