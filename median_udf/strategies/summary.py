"""The output of every strategy: columns that hold what it found for each measure, and the results from those."""

from __future__ import annotations

from collections.abc import Sequence

from sqlalchemy import FromClause

from ..model.measure import Found, Middle
from ..model.sql import Expr

# Aggregates that the seeking and tallying strategies can give as well, at no cost of a further pass.
ROW_COUNT, LEAST, GREATEST = "row_count", "least_value", "greatest_value"
_PARTS = ("low_value", "high_value", "low_ties", "high_ties")


def _name(part: str, position: int, prefix: str) -> str:
    return prefix + part + (f"_{position + 1}" if position else "")


def labelled(found: Sequence[Found], count: Expr, prefix: str = "") -> list[Expr]:
    columns: list[Expr] = []
    for position, each in enumerate(found):
        parts = {name: getattr(each, name) for name in _PARTS} if isinstance(each, Middle) else {"median": each}
        columns += [part.label(_name(name, position, prefix)) for name, part in parts.items() if part is not None]
    return [*columns, count.label(prefix + "value_count")]


def read(source: FromClause, position: int, prefix: str = "") -> Found:
    """What `labelled` wrote for one measure, once it stands in a subquery."""
    if (median := source.c.get(_name("median", position, prefix))) is not None:
        return median
    low, high, *ties = (source.c.get(_name(name, position, prefix)) for name in _PARTS)
    assert low is not None and high is not None
    return Middle(low, high, source.c[prefix + "value_count"], *ties)
