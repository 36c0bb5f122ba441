"""The aggregates that `attach()` registers on SQLite connections."""

from __future__ import annotations

from typing import Any


class _Values(list[Any]):
    step = list.append  # called for every row, so it stays in C

    def pair(self) -> tuple[Any, Any]:
        values = [value for value in self if value is not None] if None in self else self
        if not values:
            return None, None
        try:
            values.sort()
        except TypeError:  # text among the numbers: the SQL around the call reports that
            return "", ""
        return values[(len(values) - 1) // 2], values[len(values) // 2]


class _Low(_Values):
    def finalize(self) -> Any:
        return self.pair()[0]


class _High(_Values):
    def finalize(self) -> Any:
        return self.pair()[1]


class _Midpoint(_Values):
    def finalize(self) -> Any:
        low, high = self.pair()
        if not isinstance(low, int | float):
            return low
        overflows = (low > 1 or high < -1) and isinstance(low + high, float)
        return low / 2 + high / 2 if overflows else (low + high) / 2


def register(cursor: Any, statement: str, *rest: Any) -> None:
    """Add the aggregates to a connection when a statement first needs them, however old the connection is."""
    if "median_udf_" not in statement:
        return
    known = rest[-1].root_connection.connection.info
    if "median_udf" not in known:
        for name, aggregate in (("low", _Low), ("high", _High), ("midpoint", _Midpoint)):
            cursor.connection.create_aggregate(f"median_udf_{name}", 1, aggregate)
        known["median_udf"] = True
