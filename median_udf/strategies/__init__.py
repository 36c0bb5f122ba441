"""The methods of finding a median. Each is written once, and everything else renders it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from sqlalchemy import Select, select

from ..backends import Renderer
from ..backends.installer import MARK
from ..errors import UnsupportedQuery
from ..model.measure import Measure, Middle
from ..model.sql import Expr, verbatim
from ..model.values import Family
from . import builtin, offset, row_number, stride, tally, top_top, window
from .rows import Rows, keys_of

__all__ = ["SEEKING", "Rows", "refusal", "require", "summarise"]

SEEKING = ("offset", "top_top", "row_number", "stride")  # without an index, these rescan for each group

_BUILDERS: dict[str, Callable[[Rows, Measure, Renderer], Select[Any]]] = {
    "offset": offset.build,
    "top_top": top_top.build,
    "row_number": row_number.build,
    "stride": stride.build,
    "window": window.build,
    "tally": tally.build,
    **{name: partial(builtin.build, name) for name in builtin.NAMES},
}


def refusal(strategy: str, measure: Measure, renderer: Renderer) -> str | None:
    """Why this strategy cannot give the exact answer here, or None if it can."""
    if strategy not in renderer.strategies:
        return f"{renderer.description} cannot run it"
    if strategy == "window":
        return None
    if measure.weight is not None:
        return "it takes no weights"
    value = verbatim("value")
    if strategy in builtin.NAMES:
        if builtin.call(strategy, value, measure, renderer) is not None:
            return None
        if strategy == "aggregate":
            return "attach() has found no aggregate that is exact for this type and kind"
        return "it is not exact for this type and kind"
    if measure.kind == "tie_weighted" and strategy in SEEKING:
        return "it does not count ties"
    if strategy in SEEKING and renderer.sortable(value, measure.value) is not value:
        return "no index has this type in its true order"
    if measure.value.family is Family.OTHER:
        return "it needs MIN and MAX, which this type lacks on some engines"
    return None


def require(strategy: str, measure: Measure, renderer: Renderer) -> None:
    if why := refusal(strategy, measure, renderer):
        others = ", ".join(name for name in renderer.strategies if not refusal(name, measure, renderer))
        raise UnsupportedQuery(
            f"The strategy {strategy!r} does not fit: {why}. Leave the strategy out, or choose from: {others}."
        )


def summarise(
    strategy: str,
    rows: Rows,
    measure: Measure,
    renderer: Renderer,
    key_names: Sequence[str] | None = None,
    result: Callable[[Middle, Measure], Expr] | None = None,
) -> Select[Any]:
    """One row for each group: the keys (`key_1` ... unless named), `median` and `value_count`."""
    require(strategy, measure, renderer)
    found = _BUILDERS[strategy](rows.sortable(measure.value, renderer), measure, renderer).subquery(MARK)
    keys = keys_of(found)
    if "median" in found.c:
        median: Expr = found.c.median
    else:
        middle = Middle(**{column.name: column for column in list(found.c)[len(keys) :]})
        median = (result or renderer.result)(middle, measure)
    if key_names is not None:
        keys = [key.label(name) for key, name in zip(keys, key_names, strict=True)]
    return select(*keys, median.label("median"), found.c.value_count.label("value_count"))
