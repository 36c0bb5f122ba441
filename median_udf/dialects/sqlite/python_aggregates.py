"""The strategy `aggregate` on SQLite: aggregates in Python, which `attach()` registers on each connection.

    SELECT k, median_udf_midpoint(v) FROM t GROUP BY k

A pick is one thing to take from the sorted values, such as `low_9_10` for the lower value at the fraction 9/10. It is
part of the aggregate's name, because an argument would cost a Python call for each row. Several picks share one
collection of the values and come back as a JSON array, from which `median_udf_item` takes each:

    SELECT k, median_udf_item(median_udf_midpoint_1_4__midpoint_3_4(v), 0), ... FROM t GROUP BY k
"""

from __future__ import annotations

import json
import re
import sqlite3
from bisect import bisect_left, insort
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

from ...core.kinds import BY_NAME, PICKING
from ...core.measure import HALF, Found, Measure, Middle
from ...core.values import AS_FLOAT, NUMBERS, SPANS, Family
from ...sql.fragments import Expr, sql
from ...sql.subqueries import named
from ...strategies.aggregate import Aggregate, Call
from ...strategies.syntax import SyntaxRenderer

_HAS_WINDOW_FUNCTIONS = hasattr(sqlite3.Connection, "create_window_function")  # Python 3.11 added them.
_PICK = rf"({'|'.join([*PICKING, 'midpoint'])})(?:_(\d+)_([1-9]\d*))?"
_CALL = re.compile(rf"\bmedian_udf_(?P<moving>moving_)?(?P<picks>{_PICK}(?:__{_PICK})*)\(")
_PICKS_IN_A_CALL = 7  # A function's name may have 255 bytes.

Pick = Callable[[list[Any]], Any]  # It is given the sorted values, of which there is at least one.


class PythonAggregate(Aggregate):
    name = "aggregate"
    takes_frames = True
    needs_attach = True
    in_process = True

    def __init__(self, *, registered: bool) -> None:
        self.registered = registered

    def refusal(self, measures: Sequence[Measure], renderer: SyntaxRenderer) -> str | None:
        if not self.registered:
            return "attach() has registered no aggregate"
        # Python crashes if SQLite asks for a window's value before it has given it a row.
        if (frame := measures[0].frame) is not None and not (_HAS_WINDOW_FUNCTIONS and frame.holds_own_row):
            return "it needs Python 3.11, and a frame that holds its own row"
        return super().refusal(measures, renderer)

    def find(
        self, value: Expr, measures: Sequence[Measure], renderer: SyntaxRenderer, call: Call
    ) -> Sequence[Found] | None:
        family, wanted = measures[0].value.family, [_picks_for(measure) for measure in measures]
        if family not in (*NUMBERS, *SPANS) or not all(wanted):
            return None  # Python does not know a column's collation
        if family is Family.UNTYPED and not all(measure.computed for measure in measures):
            return None
        picks = list(dict.fromkeys(pick for measure_picks in wanted for pick in measure_picks))
        if measures[0].frame is None:
            picked = _over_a_group(value, picks, measures[0], renderer)
        else:
            checked = renderer.guarded(value, measures[0])
            picked = {pick: call(pick, sql("median_udf_moving_{0}({1})", pick, checked)) for pick in picks}
        count = named("value_count", call("value_count", renderer.count(value)))
        results: list[Found] = []
        for measure_picks in wanted:
            is_result = len(measure_picks) == 1 and family not in SPANS
            results.append(
                picked[measure_picks[0]]
                if is_result
                else Middle(picked[measure_picks[0]], picked[measure_picks[-1]], count)
            )
        return results


def _picks_for(measure: Measure) -> list[str]:
    """Return the picks that a measure needs: its result, or the two values from which SQL computes that.

    The list is empty if no picks give this measure.
    """
    if not measure.computed:
        names = [measure.kind]
    elif measure.traits.interpolates and measure.value.family in AS_FLOAT:
        names = ["midpoint"]
    elif measure.positions == BY_NAME["low"].positions(measure.fraction):
        names = ["low", "high"]
    else:
        names = []
    fraction = "" if measure.fraction == HALF else f"_{measure.fraction.numerator}_{measure.fraction.denominator}"
    return [name + fraction for name in names]


def _over_a_group(value: Expr, picks: list[str], measure: Measure, renderer: SyntaxRenderer) -> dict[str, Expr]:
    """Return the SQL for each pick, with as few calls of an aggregate as the length of a name allows."""
    picked = {}
    for start in range(0, len(picks), _PICKS_IN_A_CALL):
        together = picks[start : start + _PICKS_IN_A_CALL]
        aggregate = named("picks", sql("median_udf_{0}({1})", "__".join(together), value))
        for index, pick in enumerate(together):
            item = aggregate if len(together) == 1 else sql("median_udf_item({0}, {1})", aggregate, index)
            picked[pick] = renderer.guarded(item, measure)
    return picked


def _parse_pick(name: str) -> Pick:
    """Return the Python function for a pick such as `low_9_10`."""
    kind_name, share, parts = re.findall(f"^{_PICK}$", name)[0]
    kind = BY_NAME["interpolated" if kind_name == "midpoint" else kind_name]
    low, high = kind.positions(Fraction(int(share), int(parts)) if parts else HALF)

    def pick(values: list[Any]) -> Any:
        count = len(values)
        if kind.picks:
            return values[(low if kind.picks == "low" else high).among(count)]
        place, past = divmod(low.times * count + low.plus, low.over)
        return _blend(values[place], values[place + 1 if past else place], past, low.over)

    return pick


def _blend(low: Any, high: Any, past: int, parts: int) -> Any:
    """Return the number that lies `past / parts` of the way from low to high.

    It follows the steps of `float_midpoint` and `float_blend` in the SQL, so that the last bit is the same.
    """
    if low == high:
        return float(low)
    if parts == 2:
        overflows = (low > 1 or high < -1) and isinstance(low + high, float)
        return low / 2 + high / 2 if overflows else (low + high) / 2
    if low > -1e280 and high < 1e280:
        return (low * (parts - past) + high * past) / parts
    if low > 0:
        return low + (high - low) / parts * past
    if high < 0:
        return high - (high - low) / parts * (parts - past)
    return low / parts * (parts - past) + high / parts * past


def _aggregate_class(picks: list[Pick]) -> type:
    class Values(list[Any]):
        step = list.append  # called for every row, so it stays in C

        def finalize(self) -> Any:
            values = [value for value in self if value is not None] if None in self else self
            if not values:
                return None
            try:
                values.sort()
            except TypeError:
                values = [""]
            # Text among the numbers comes back as text, which the SQL around the call reports.
            results = [pick(values) if isinstance(values[0], int | float) else "" for pick in picks]
            return results[0] if len(picks) == 1 else json.dumps(results)

    return Values


def _window_class(pick: Pick) -> type:
    class Frame(list[Any]):
        def step(self, value: Any) -> None:
            if value is not None:
                insort(self, value)

        def inverse(self, value: Any) -> None:
            if value is not None:
                del self[bisect_left(self, value)]

        def value(self) -> Any:
            return pick(self) if self else None

        finalize = value

    return Frame


def _item(picks: str | None, place: int) -> Any:
    return picks and json.loads(picks)[place]


def register_functions(cursor: Any, statement: str, *rest: Any) -> None:
    """Add each function to a connection when a statement first needs it, however old the connection is."""
    if "median_udf_" not in statement:
        return
    context = rest[-1]  # each of SQLAlchemy's execute events passes it last
    registered = context.root_connection.connection.info.setdefault("median_udf", set())
    if not registered:
        cursor.connection.create_function("median_udf_item", 2, _item, deterministic=True)
        registered.add("item")
    called = {(call["moving"] or "", call["picks"]) for call in _CALL.finditer(statement)}
    called |= {("", "low"), ("", "high"), ("", "midpoint")}  # a view made by version 0.1.1 may call these
    for moving, names in called - registered:
        name, picks = f"median_udf_{moving}{names}", [*map(_parse_pick, names.split("__"))]
        if moving:
            cursor.connection.create_window_function(name, 1, _window_class(picks[0]))
        else:
            cursor.connection.create_aggregate(name, 1, _aggregate_class(picks))
        registered.add((moving, names))
