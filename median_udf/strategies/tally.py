"""Count each distinct value, then find the middle by a running sum. After Joe Celko's second median.

    SELECT key, MIN(CASE WHEN reached > (value_count - 1) / 2 THEN value END) AS low,
                MIN(CASE WHEN reached > value_count / 2 THEN value END) AS high
    FROM (SELECT key, value, SUM(ties) OVER (PARTITION BY key ORDER BY value) AS reached,
                 SUM(ties) OVER (PARTITION BY key) AS value_count
          FROM (SELECT key, value, COUNT(*) AS ties FROM t GROUP BY key, value) AS median_tally) AS median_running
    GROUP BY key

Only the distinct values are sorted, so this pays where values repeat often.
"""

from collections.abc import Collection, Sequence
from typing import Any

from sqlalchemy import Select, select

from ..core.measure import Measure, Middle
from ..core.values import Family
from ..sql.fragments import Expr, Fragment, sql
from ..sql.subqueries import step
from .rows import Rows, by_name, key_labels, keys_of, strictest
from .strategy import GREATEST, LEAST, ROW_COUNT, Middles, Strategy
from .syntax import SyntaxRenderer


class Tally(Strategy):
    name = "tally"
    counts_ties = True
    gives_extras = True

    def runs_on(self, renderer: SyntaxRenderer) -> bool:
        return renderer.has_window_frames

    def refusal(self, measures: Sequence[Measure], renderer: SyntaxRenderer) -> str | None:
        if measures[0].value.family is Family.OTHER:
            return "it needs MIN and MAX, which this type lacks on some engines"
        return super().refusal(measures, renderer)

    def build(
        self, rows: Rows, measures: Sequence[Measure], renderer: SyntaxRenderer, extras: Collection[str] = ()
    ) -> Middles:
        running = _running(_tally(rows, renderer, extras), strictest(measures), renderer)
        value, ties, reached, count = map(running.column, (running.value_name, "ties", "reached", "value_count"))
        total = sql("COALESCE(MAX({0}), 0)", count)

        def in_row_at(position: Expr, column: Expr) -> Expr:
            return sql("MIN(CASE WHEN {0} > {1} AND {0} - {2} <= {1} THEN {3} END)", reached, position, ties, column)

        def value_at(position: Expr, measure: Measure) -> Expr:
            if measure.value.family in (Family.TEXT, Family.UNTYPED) and not measure.computed:
                return in_row_at(position, value)  # on SQLite a CASE loses its collation, so MIN must have no choice
            return sql("MIN(CASE WHEN {0} > {1} THEN {2} END)", reached, position, value)

        def middle(measure: Measure) -> Middle:
            positions = renderer.positions(count, measure)
            low, high = (value_at(at, measure) for at in positions)
            if not measure.traits.counts_ties:
                return Middle(low, high, total)
            return Middle(low, high, total, *(in_row_at(at, ties) for at in positions))

        known = {LEAST: sql("MIN({0})", value), GREATEST: sql("MAX({0})", value)}
        if ROW_COUNT in extras:
            known[ROW_COUNT] = sql("COALESCE({0}, 0)", renderer.as_count(sql("SUM({0})", running.column(ROW_COUNT))))
        keys = [running.column(name) for name in running.key_names]
        columns = by_name(keys) | {name: known[name] for name in extras}
        return Middles(running.source, columns, [middle(measure) for measure in measures], total, group_by=keys)


def _tally(rows: Rows, renderer: SyntaxRenderer, extras: Collection[str]) -> Select[Any]:
    """Count each value in each group. NULL gets a row with no ties, so that a group without values is not lost."""
    rows = rows.named("median_row")
    row_count = renderer.count()
    if rows.count_name is not None:
        row_count = renderer.as_count(sql("SUM({0})", rows.source.c[rows.count_name]))
    ties = sql("CASE WHEN {0} IS NULL THEN 0 ELSE {1} END", rows.value, row_count)
    tally = select(*key_labels(rows.keys), rows.value.label("value"), ties.label("ties"))
    if ROW_COUNT in extras:
        tally = tally.add_columns(row_count.label(ROW_COUNT))
    if rows.count_name is not None:
        tally = tally.having(Fragment("{0} <> 0", row_count))
    return tally.group_by(*renderer.group_by([*rows.keys, rows.value]))


def _running(tally: Select[Any], measure: Measure, renderer: SyntaxRenderer) -> Rows:
    """Add `reached`, which is how many values are at or below each, and `value_count`."""
    source = step(tally, "median_tally")
    rows = Rows(source, "value", tuple(key.name for key in keys_of(source))).partitioned(renderer)
    value, total = rows.column("value"), sql("SUM({0})", rows.column("ties"))
    reached: Expr
    if renderer.has_window_frames:
        order = renderer.sort_terms(value, measure.value)
        reached = renderer.over(total, rows.partition, order, "ROWS UNBOUNDED PRECEDING")
    else:
        other = tally.subquery("median_other")
        earlier = select(sql("SUM({0})", other.c.ties)).where(Fragment("{0} <= {1}", other.c.value, rows.value))
        if rows.keys:
            earlier = earlier.where(renderer.same_keys(keys_of(other), rows.keys))
        reached = earlier.correlate(rows.source).scalar_subquery()
    count = renderer.over(total, rows.partition)
    columns = [renderer.as_count(reached).label("reached"), renderer.as_count(count).label("value_count")]
    checked = renderer.guarded(value, measure)
    if checked is value:  # The engine has nothing to check, so the value needs no second column.
        return rows.adding("median_running", *columns)
    running = rows.adding("median_running", *columns, checked.label("checked_value"))
    return Rows(running.source, "checked_value", rows.key_names)
