"""The methods of finding a median. Each is written once, and everything else renders it."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from typing import Any

from sqlalchemy import Select, select

from ..backends import Renderer
from ..backends.installer import MARK
from ..errors import UnsupportedQuery
from ..model.measure import Measure, Measures, Middle, listed
from ..model.sql import Expr, verbatim
from ..model.values import Family
from . import builtin, offset, row_number, stride, summary, tally, top_top, window
from .rows import Rows, keys_of

__all__ = ["COUNTING", "SEEKING", "Rows", "refusal", "require", "summarise"]

SEEKING = ("offset", "top_top", "row_number", "stride")  # without an index, these rescan for each group
COUNTING = (*SEEKING, "tally", "maintained")  # these count each group first, and can give its MIN and MAX as well

# A builder gives one row a group: the keys, what it found for each measure, and any of `summary`'s extra aggregates.
_BUILDERS: dict[str, Callable[[Rows, Sequence[Measure], Renderer, Collection[str]], Select[Any]]] = {
    "offset": offset.build,
    "top_top": top_top.build,
    "row_number": row_number.build,
    "stride": stride.build,
    "window": window.build,
    "tally": tally.build,
    "maintained": tally.build,  # over counts that are kept beside the table
    **{name: partial(builtin.build, name) for name in builtin.NAMES},
}


def refusal(strategy: str, measures: Measures, renderer: Renderer) -> str | None:
    """Why this strategy cannot give all the exact answers here, or None if it can."""
    measures = listed(measures)
    first, value = measures[0], verbatim("value")
    if strategy not in renderer.strategies:
        return f"{renderer.description} cannot run it"
    if strategy == "window":
        return None
    if first.weight is not None:
        return "it takes no weights"
    if first.deviation:
        return "it finds no deviation"
    if strategy in builtin.NAMES:
        if builtin.Calls(strategy, measures, renderer).exact:
            return None
        if strategy == "aggregate":
            return "attach() has found no aggregate that is exact for this type and kind"
        return "it is not exact for this type and kind"
    if strategy in SEEKING and any(measure.kind == "tie_weighted" for measure in measures):
        return "it does not count ties"
    if strategy in SEEKING and renderer.sortable(value, first.value) is not value:
        return "no index has this type in its true order"
    if first.value.family is Family.OTHER:
        return "it needs MIN and MAX, which this type lacks on some engines"
    return None


def require(strategy: str, measures: Measures, renderer: Renderer) -> None:
    if why := refusal(strategy, measures, renderer):
        others = [
            name for name in renderer.strategies if name != "maintained" and not refusal(name, measures, renderer)
        ]
        raise UnsupportedQuery(
            f"The strategy {strategy!r} does not fit: {why}. "
            f"Leave the strategy out, or choose from: {', '.join(others)}."
        )


def summarise(
    strategy: str,
    rows: Rows,
    measures: Measure | Mapping[str, Measure],
    renderer: Renderer,
    key_names: Sequence[str] | None = None,
    result: Callable[[Middle, Measure], Expr] | None = None,
    extras: Collection[str] = (),
) -> Select[Any]:
    """One row a group: the keys (`key_1` ... unless named), each measure by its name or as `median`, `value_count`."""
    require(strategy, measures, renderer)
    if strategy == "maintained" and rows.count_name is None:
        raise UnsupportedQuery(
            "The strategy 'maintained' reads the counts of an installed function, and none fits here. "
            "Install one with that strategy, call attach(), and leave the strategy out of the call."
        )
    named, asked = {"median": measures} if isinstance(measures, Measure) else measures, listed(measures)
    found = _BUILDERS[strategy](rows.sortable(asked[0].value, renderer), asked, renderer, extras).subquery(MARK)
    keys = keys_of(found)
    if key_names is not None:
        keys = [key.label(name) for key, name in zip(keys, key_names, strict=True)]
    results = []
    for position, (name, measure) in enumerate(named.items()):
        each = summary.read(found, position)
        results.append(((result or renderer.result)(each, measure) if isinstance(each, Middle) else each).label(name))
    return select(*keys, *results, *(found.c[name].label(name) for name in ("value_count", *extras)))
