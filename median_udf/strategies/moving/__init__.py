"""Find moving medians: number the rows, find each frame's middle values, and put those beside the rows.

    WITH median_numbered AS (SELECT *, ROW_NUMBER() OVER (PARTITION BY key ORDER BY day) AS row_1 FROM t),
         median_frames AS (<the low and the high value for each key and position>)
    SELECT * FROM median_numbered LEFT JOIN median_frames ON <the same key and position>

`radix.py` and `self_join.py` are the two ways to write `median_frames`.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from sqlalchemy import FromClause, Select, literal_column, select, union_all

from ...core.measure import Found, Frame, Measure, Middle
from ...errors import UnsupportedQuery
from ...sql.fragments import Expr, Fragment, KeyJoin, joined, sql, verbatim
from ...sql.subqueries import select_in_steps, unused
from ..results import over_the_groups
from ..rows import Ordered, Rows, strictest
from ..strategy import Middles, Rule, Strategy
from ..syntax import SyntaxRenderer
from .positions import ByPosition, Framed, Steps, all_of, equal, ranking, ref, refs, running, same_partition
from .radix import Radix
from .self_join import SelfJoin

__all__ = ["RULES", "STRATEGIES", "FramedMeasures", "SelfJoin", "find"]

STRATEGIES = (Radix(), SelfJoin())
RULES = (
    Rule("self_join", "each row is joined to its neighbours, so the time grows with the rows times the frame"),
    Rule("radix", "running sums find the middle of each frame, in n log n however wide the frames are"),
)

_PRIME, _MULTIPLIER = 2**31 - 1, 1103515245


@dataclass(frozen=True)
class FramedMeasures:
    """Measures of one value over one frame. `rows` names their columns, and has the frame's order."""

    strategy: Strategy
    rows: Rows
    measures: Sequence[Measure]

    @property
    def frame(self) -> Frame:
        assert self.measures[0].frame is not None
        return self.measures[0].frame

    @property
    def window(self) -> tuple[tuple[str, ...], tuple[Ordered, ...]]:
        return self.rows.key_names, self.rows.frame_order


@dataclass(frozen=True)
class _Numbering:
    """The names of the columns that place a row in one window."""

    keys: tuple[str, ...]
    row: str
    peers: str
    first_peer: str

    def position(self, frame: Frame) -> str:
        return self.row if frame.unit == "ROWS" else self.peers


def find(
    source: FromClause, requests: Sequence[FramedMeasures], renderer: SyntaxRenderer, hoisted: bool = False
) -> tuple[FromClause, list[Middles]]:
    """Return the source with more columns, and what each request finds, as expressions over those columns' names.

    The requests of one window share one numbering, so that rows which tie in its order give them the same frames.
    With `hoisted`, the steps go into the WITH that opens the statement.
    """
    steps = Steps(renderer, hoisted)
    by_position = [request for request in requests if isinstance(request.strategy, ByPosition)]
    if len(by_position) > renderer.most_moving_values:
        raise UnsupportedQuery(
            f"This SELECT has moving medians of {len(by_position)} different values or frames, and the limit on "
            f"{renderer.title} is {renderer.most_moving_values}. Use several statements."
        )
    numberings = {}
    for number, window in enumerate(dict.fromkeys(request.window for request in by_position), 1):
        sharing = [request for request in requests if request.window == window]
        source, numberings[window] = _numbered(source, sharing, number, steps)

    numbered, results = source, {}
    for number, request in enumerate(requests, 1):
        if isinstance(request.strategy, ByPosition):
            numbering = numberings[request.window]
            framed = _framed(numbered, request, numbering, number, steps)
            query, results[number] = _select_frames(
                request.strategy, framed, request.measures, number, Steps(renderer, hoisted)
            )
            own = [*numbering.keys, numbering.position(request.frame)]
            source = _join_to_rows(source, own, steps.add(f"median_frames_{number}", query), number, steps)
    if by_position:
        source = steps.ending_in(select(*all_of(source)).select_from(source)).subquery("median_moving")

    found = []
    for number, request in enumerate(requests, 1):
        if number in results:
            found.append(Middles(source, {}, *results[number]))
            continue
        rows = replace(request.rows, source=source, per_row=True)
        if request.window in numberings and request.frame.unit == "ROWS":
            rows = replace(rows, frame_order=(Ordered(numberings[request.window].row),))
        found.append(
            request.strategy.build(rows.sortable(request.measures[0].value, renderer), request.measures, renderer)
        )
        source = found[-1].source
    return source, found


def _numbered(
    source: FromClause, requests: Sequence[FramedMeasures], number: int, steps: Steps
) -> tuple[FromClause, _Numbering]:
    """Add the columns that place each row in the requests' window, and return the new source and their names.

    Each step holds one order: MariaDB gives wrong numbers when it shares a sort among unlike windows.
    """
    renderer, rows = steps.renderer, requests[0].rows.within(source).partitioned(steps.renderer)
    source, keys = rows.source, rows.key_names
    if keys and not renderer.distributed:  # one integer sorts and joins faster than keys of any type
        keys = (f"partition_{number}",)
        partition = ranking("DENSE_RANK()", [], rows.partition, renderer).label(keys[0])
        source = steps.adding(f"median_partitioned_{number}", source, partition)
    numbering = _Numbering(keys, f"row_{number}", f"peers_{number}", f"first_peer_{number}")
    order = [term for by in rows.frame_order for term in renderer.sorted_by(ref(by.name), by.descending, by.nulls)]

    def ranked(name: str, function: str, *ties: Expr) -> Expr:
        return ranking(function, refs(*keys), [*order, *ties], renderer).label(name)

    added, units = [], {request.frame.unit for request in requests}
    if units != {"ROWS"}:
        added = [ranked(numbering.peers, "DENSE_RANK()"), ranked(numbering.first_peer, "RANK()")]
    ties: list[Expr] = []
    if "ROWS" in units and not renderer.has_materialized_ctes:
        # The server may number the rows anew for each reading, so only rows with the same values may swap numbers.
        if added:
            source, added = steps.adding(f"median_peers_{number}", source, *added), []
        by_value = ranked(f"sorted_{number}", "ROW_NUMBER()", *_value_terms(requests, renderer))
        source = steps.adding(f"median_sorted_{number}", source, by_value)
        ties = _shuffled(ref(by_value.name), renderer)
    query = select(*all_of(source), ranked(numbering.row, "ROW_NUMBER()", *ties), *added).select_from(source)
    return steps.add(f"median_numbered_{number}", query, materialized=renderer.has_materialized_ctes), numbering


def _shuffled(place: Expr, renderer: SyntaxRenderer) -> list[Expr]:
    """Return sort terms that shuffle the places, in the same way each time.

    If tied rows were left in the order of their values, each would be its own frame's median.
    """
    square = Fragment(renderer.modulo, Fragment("{0} * {0}", place), _PRIME)
    return [Fragment(renderer.modulo, Fragment("{0} * {1}", square, _MULTIPLIER), _PRIME), place]


def _value_terms(requests: Sequence[FramedMeasures], renderer: SyntaxRenderer) -> list[Expr]:
    """Return the terms that sort the rows by every column that the requests read."""
    terms: dict[str, list[Expr]] = {}
    for request in requests:
        rows = request.rows
        terms[rows.value_name] = renderer.sort_terms(ref(rows.value_name), request.measures[0].value)
        if rows.weight_name is not None:
            terms[rows.weight_name] = [ref(rows.weight_name)]
    in_the_order = {by.name for by in requests[0].rows.frame_order}  # SQL Server takes no column twice
    return [term for name, own in terms.items() if name not in in_the_order for term in own]


def _framed(numbered: FromClause, request: FramedMeasures, numbering: _Numbering, number: int, steps: Steps) -> Framed:
    """Select only the columns that one request needs, under the names that `Framed` gives them."""
    renderer, frame, rows = steps.renderer, request.frame, request.rows.within(numbered)
    value = renderer.sortable(rows.value, request.measures[0].value)
    keys = {f"key_{place}": numbered.c[name] for place, name in enumerate(numbering.keys, 1)}
    own: dict[str, Expr] = {**keys, "position": numbered.c[numbering.position(frame)], "leads": verbatim("1")}
    if frame.unit != "ROWS":
        own["leads"] = _flag(equal(numbered.c[numbering.row], numbered.c[numbering.first_peer]))
    if frame.by_value:
        own["order_value"] = numbered.c[rows.frame_order[0].name]
    checked = renderer.guarded(rows.value, strictest(request.measures))
    own |= {"value": value, "has_value": _flag(Fragment(renderer.is_not_null, checked))}
    for role, name in (("weight", rows.weight_name), ("sort", rows.collated_name)):
        if name is not None:
            own[role] = numbered.c[name]
    source = steps.add(f"median_values_{number}", select(*(column.label(name) for name, column in own.items())))
    named = Rows(source, "value", tuple(keys), rows.weight_name and "weight", rows.collated_name and "sort")
    return Framed(named, frame, rows.frame_order[0])


def _flag(condition: Expr) -> Expr:
    return sql("CASE WHEN {0} THEN 1 ELSE 0 END", condition)


def _select_frames(
    strategy: ByPosition, framed: Framed, measures: Sequence[Measure], number: int, steps: Steps
) -> tuple[Select[Any], tuple[list[Found], Expr]]:
    """Select the keys, the position and the middle values of each frame.

    Return that query, and the expressions that read from it each measure's finding and the count of values.
    """
    middles = strategy.build_frames(framed, measures, steps)
    outputs = {f"frame_key_{place}": key for place, key in enumerate(middles.columns.values(), 1)}

    def output(name: str, expression: Expr) -> Expr:
        name = unused(f"frame_{number}_{name}", outputs)
        outputs[name] = expression
        return ref(name)

    count = sql("COALESCE({0}, 0)", output("count", middles.count))
    found: list[Found] = []
    for measure, finding in zip(measures, middles.found, strict=True):
        if isinstance(finding, Middle):
            parts = {part.name: getattr(finding, part.name) for part in fields(finding) if part.name != "value_count"}
            given = {
                name: output(name.removesuffix("_value"), part) for name, part in parts.items() if part is not None
            }
            found.append(Middle(value_count=count, **given))
        else:
            found.append(output(measure.label, finding))
    return steps.ending_in(select_in_steps(over_the_groups(middles), outputs)), (found, count)


def _join_to_rows(
    source: FromClause, key_names: list[str], frames: FromClause, number: int, steps: Steps
) -> FromClause:
    """Join each row to what was found for its position. `frames` starts with the keys and the position."""
    renderer, theirs, results = steps.renderer, [*frames.c][: len(key_names)], [*frames.c][len(key_names) :]
    if not renderer.has_materialized_ctes:
        mine = [source.c[name] for name in key_names]
        conditions = [*same_partition(mine[:-1], theirs[:-1], renderer), equal(mine[-1], theirs[-1])]
        join = KeyJoin(source, frames, joined(" AND ", conditions), isouter=True)
        return steps.add(f"median_answered_{number}", select(*source.c, *results).select_from(join))

    # A planner that expects few materialized rows would join them by a nested loop, which is quadratic. A sort is not.
    null: Expr = literal_column("NULL")
    keys = dict(zip(key_names, theirs, strict=True))
    rows = select(*all_of(source), *(null.label(column.name) for column in results), verbatim("1").label("is_row"))
    frame_rows = select(
        *(keys.get(column.name, null).label(column.name) for column in source.c), *results, literal_column("0")
    )
    both = union_all(rows.select_from(source), frame_rows).subquery("median_both")
    copies = [
        running(sql("FIRST_VALUE({0})", column.name), refs(*key_names), [ref("is_row")], renderer).label(column.name)
        for column in results
    ]
    copied = steps.add(f"median_copied_{number}", select(*all_of(source), *copies, ref("is_row")).select_from(both))
    query = select(*all_of(source), *refs(*(column.name for column in results))).select_from(copied)
    return steps.add(f"median_answered_{number}", query.where(verbatim("is_row = 1")))
