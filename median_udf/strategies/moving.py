"""Moving medians without an aggregate for them: pair each row with the rows of its frame, and group by the first.

The pairs are found by a join on equal buckets, so the work grows with the rows times the frame.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace

from sqlalchemy import FromClause, select, true, union_all

from ..model.measure import Frame, Measure
from ..model.sql import Expr, Fragment, KeyJoin, joined, sql, verbatim
from .rows import Ordered, Rows
from .strategy import Middles, Rule, Strategy
from .syntax import Syntax
from .window import Window


class SelfJoin(Strategy):
    """Makes a group of each frame, for another strategy. Its last key is the number of the frame's own row."""

    takes_frames = True

    def __init__(self, grouped: Strategy | None = None) -> None:
        self.name = "self_join" if grouped is None else grouped.name
        self.grouped = grouped or Window()

    def refusal(self, measures: Sequence[Measure], syntax: Syntax) -> str | None:
        if measures[0].frame is None:
            return "it is for a moving median"
        return self.grouped.refusal([replace(measure, frame=None) for measure in measures], syntax)

    def build(self, rows: Rows, measures: Sequence[Measure], syntax: Syntax, extras: Collection[str] = ()) -> Middles:
        assert measures[0].frame is not None
        paired = pairs(rows, rows.order, measures[0].frame, syntax)
        return self.grouped.build(paired, [replace(measure, frame=None) for measure in measures], syntax)


STRATEGIES = (SelfJoin(),)
RULES = (Rule("self_join", "no exact aggregate can take this frame, so each row is joined to its neighbours"),)


def order_terms(source: FromClause, order: Sequence[Ordered], renderer: Syntax) -> list[Expr]:
    return [term for by in order for term in renderer.sorted_by(source.c[by.name], by.descending, by.nulls)]


def numbered(rows: Rows, name: str, renderer: Syntax) -> Rows:
    """With a column that numbers the rows of each partition, and that joins them to their results.

    The server may number them anew for each reading. Rows that can then swap numbers are alike in all that counts.
    """
    rows, order = rows.partitioned(renderer), rows.order
    ties = [Ordered(column) for column in (rows.value_name, rows.weight_name) if column]
    terms = order_terms(
        rows.source, [*order, *(tie for tie in ties if tie.name not in {by.name for by in order})], renderer
    )
    number = renderer.as_count(renderer.over(sql("ROW_NUMBER()"), rows.partition, terms, direction="{0}"))
    return rows.adding("m_numbered", number.label(name))


def pairs(rows: Rows, order: Sequence[Ordered], frame: Frame, renderer: Syntax) -> Rows:
    """Each frame's rows, keyed by the partition and the number of its own row. An empty frame has one NULL."""
    placed = _placed(rows, order, frame, renderer)
    own, other = placed.named("m_own"), placed.named("m_other")
    start, end = frame.start, frame.end
    if frame.by_value and order[0].descending:
        start, end = (None if offset is None else -offset for offset in (end, start))
    conditions: list[Expr] = []

    def moved(at: Expr, offset: object) -> Expr:
        roomy = frame.by_value and isinstance(offset, int) and renderer.integers_overflow
        return sql("{0} + {1}", at, f"({offset}.0)" if roomy else f"({offset})")

    if start is not None and end is not None:
        own = _with_buckets(own, [_bucket(moved(own.source.c.m_at, by), frame, renderer) for by in (start, end)])
        conditions.append(Fragment("{0} = {1}", other.source.c.m_bucket, own.source.c.m_wanted))
    mine, theirs = own.source.c, other.source.c
    for offset, test in ((start, ">="), (end, "<=")):
        if offset is None:
            continue
        bound = Fragment("{0} {1} {2}", theirs.m_at, test, moved(mine.m_at, offset))
        if frame.by_value:  # NULLs are at no distance from each other, and otherwise stand where the order puts them
            ranks = Fragment(
                "{0} <= {1}", *(mine.m_rank, theirs.m_rank)[:: 1 if (test == ">=") != order[0].descending else -1]
            )
            bound = sql("{0} OR ({1} IS NULL OR {2} IS NULL) AND {3}", bound, mine.m_at, theirs.m_at, ranks)
        conditions.append(bound)
    conditions += [renderer.same_keys(own.keys, other.keys)] if own.keys else []

    join = KeyJoin(own.source, other.source, joined(" AND ", conditions) if conditions else true(), isouter=True)
    return other.under_own_names([*own.keys, mine.m_number], "m_frames", join)


def _placed(rows: Rows, order: Sequence[Ordered], frame: Frame, renderer: Syntax) -> Rows:
    """`m_at` is what the frame's offsets count in: the row's number, its rank among peers, or its value."""
    rows = numbered(rows, "m_number", renderer)
    terms = order_terms(rows.source, order, renderer)
    rank = renderer.as_count(renderer.over(sql("DENSE_RANK()"), rows.partition, terms, direction="{0}"))
    at = rows.source.c[order[0].name] if frame.by_value else rows.source.c.m_number if frame.unit == "ROWS" else rank
    # The window function also keeps this a table of its own, which the server can index for the join.
    columns = [at.label("m_at"), rank.label("m_rank")]
    if frame.start is not None and frame.end is not None:
        columns.append(_bucket(at, frame, renderer).label("m_bucket"))
    return rows.adding("m_placed", *columns)


def _bucket(at: Expr, frame: Frame, renderer: Syntax) -> Expr:
    """Over twice as wide as a frame, which therefore lies in the buckets of its two ends, however floats round."""
    span = float(frame.end or 0) - float(frame.start or 0)
    whole = sql(renderer.rounded, sql("{0} / {1}", renderer.as_float(at), f"{2.5 * span or 1:E}"))
    return sql("COALESCE({0}, 0)", whole)


def _with_buckets(rows: Rows, ends: Sequence[Expr]) -> Rows:
    """Each row once for each bucket that its frame touches."""
    sides = union_all(*(select(verbatim(side).label("side")) for side in "01")).subquery("m_sides")
    wanted = sql("CASE WHEN {0} = 0 THEN {1} ELSE {2} END", sides.c.side, *ends)
    both = KeyJoin(rows.source, sides, Fragment("({0} = 0 OR {1} <> {2})", sides.c.side, *ends))
    return rows.within(select(*rows.source.c, wanted.label("m_wanted")).select_from(both).subquery("m_probe"))
