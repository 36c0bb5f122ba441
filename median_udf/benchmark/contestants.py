"""The ways of getting each group's median that race each other, and the answers that they must give."""

from __future__ import annotations

import statistics
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from sqlalchemy import Connection, Executable, FromClause, Table, func, select, text

from .. import strategies
from ..backends import Installer
from ..errors import MedianError
from ..model.measure import Measure
from ..model.values import Family, ValueType
from .results import AUTO, ENGINE, FLOOR, PYTHON

Contestant = Callable[[], Sequence[Sequence[Any]]]  # gives rows (key, median)
_MEDIANS: dict[str, Callable[[list[int]], float]] = {
    "interpolated": statistics.median,
    "low": statistics.median_low,
    "high": statistics.median_high,
}


def fetch(connection: Connection, statement: Executable) -> Sequence[Sequence[Any]]:
    return connection.execute(statement).all()


def in_python(connection: Connection, table: FromClause, kind: str = "interpolated") -> list[tuple[int, float]]:
    groups = defaultdict(list)
    for key, value in connection.execute(select(table.c.g, table.c.v)).all():
        groups[key].append(value)
    return [(key, _MEDIANS[kind](values)) for key, values in groups.items()]


def agrees(answer: Sequence[Sequence[Any]], expected: Sequence[Sequence[Any]]) -> bool:
    return sorted((row[0], float(row[1])) for row in answer) == sorted((row[0], row[1]) for row in expected)


def verify(name: str, answer: Sequence[Sequence[Any]], expected: Sequence[Sequence[Any]]) -> None:
    if not agrees(answer, expected):
        raise MedianError(f"The method {name} gave a wrong answer, so nothing is timed. Please report this.")


def automatic(table: Table) -> Any:
    return select(table.c.g, func.median_by(table.c.v)).group_by(table.c.g)


def floor(table: Table) -> Any:
    return select(table.c.g, func.count(table.c.v)).group_by(table.c.g)


def field(connection: Connection, backend: Installer, table: Table, indexed: bool) -> dict[str, Contestant]:
    statements: dict[str, Executable] = {FLOOR: floor(table), AUTO: automatic(table)}
    measure = Measure(ValueType(Family.INTEGER))
    for name in backend.strategies:
        if not strategies.refusal(name, measure, backend) and (indexed or name not in strategies.SEEKING):
            summary = strategies.summarise(name, strategies.Rows(table, "v", ("g",)), measure, backend).subquery()
            statements[name] = select(summary.c.key_1, summary.c.median)
    if own := backend.own_median(connection):
        statements[ENGINE] = text(own.format(t=table.name))
    contestants: dict[str, Contestant] = {name: partial(fetch, connection, s) for name, s in statements.items()}
    return contestants | {PYTHON: partial(in_python, connection, table)}
