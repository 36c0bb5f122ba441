"""The aggregates that `attach()` registers on SQLite connections.

A function's name says what it picks, as in `median_udf_low_9_10`. An argument would cost a Python call for each row.
Several picks, joined by `__`, share one collection of the values and come back as JSON, for `median_udf_item`.
"""

from __future__ import annotations

import json
import re
import sqlite3
from bisect import bisect_left, insort
from collections.abc import Callable
from typing import Any

MOVES = hasattr(sqlite3.Connection, "create_window_function")  # from Python 3.11
_PICK = r"(?:low|high|discrete|midpoint)(?:_\d+_[1-9]\d*)?"
_CALL = re.compile(rf"\bmedian_udf_(moving_)?({_PICK}(?:__{_PICK})*)\(")

Pick = Callable[[list[Any]], Any]  # from sorted values, of which there is at least one


def _read_pick(name: str) -> Pick:
    kind, *fraction = name.split("_")
    share, parts = map(int, fraction or ("1", "2"))

    def pick(values: list[Any]) -> Any:
        if kind == "discrete":
            return values[max(0, share * len(values) - 1) // parts]
        place, past = divmod(share * (len(values) - 1), parts)
        if kind == "midpoint":
            return _blend(values[place], values[place + (past > 0)], past, parts)
        return values[place + (past > 0 and kind == "high")]

    return pick


def _blend(low: Any, high: Any, past: int, parts: int) -> Any:
    """By the steps of `Arithmetic.float_midpoint` and `float_blend`, so that the last bit is the same."""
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


def _aggregate(picks: list[Pick]) -> type:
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
            found = [pick(values) if isinstance(values[0], int | float) else "" for pick in picks]
            return found[0] if len(picks) == 1 else json.dumps(found)

    return Values


def _window(pick: Pick) -> type:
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


def register(cursor: Any, statement: str, *rest: Any) -> None:
    """Add each function to a connection when a statement first needs it, however old the connection is."""
    if "median_udf_" not in statement:
        return
    known = rest[-1].root_connection.connection.info.setdefault("median_udf", set())
    if not known:
        cursor.connection.create_function("median_udf_item", 2, _item, deterministic=True)
        known.add("item")
    # A view made by version 0.1.1 may call the first three.
    for moving, names in {("", "low"), ("", "high"), ("", "midpoint"), *_CALL.findall(statement)} - known:
        name, picks = f"median_udf_{moving}{names}", [*map(_read_pick, names.split("__"))]
        if moving:
            cursor.connection.create_window_function(name, 1, _window(picks[0]))
        else:
            cursor.connection.create_aggregate(name, 1, _aggregate(picks))
        known.add((moving, names))
