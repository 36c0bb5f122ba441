"""The ways to get each group's median that the benchmark times against each other, and the check of their answers."""

from __future__ import annotations

import math
import statistics
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from sqlalchemy import Connection, Executable, FromClause, Table, func, select, text

from .. import strategies
from ..core.measure import Measure
from ..core.values import Family, ValueType
from ..dialects import Renderer
from ..errors import MedianError
from . import handwritten
from .results import AUTO, COUNT, ENGINE, PYTHON

Contestant = Callable[[], Sequence[Sequence[Any]]]  # It returns rows of a key and its answers.
_MEDIANS: dict[str, Callable[[list[int]], float]] = {
    "interpolated": statistics.median,
    "low": statistics.median_low,
    "high": statistics.median_high,
}
# The usual SQL on each engine without median-udf. Each gives rows (g, median) of the column v in the table {t}.
_USUAL_SQL = {
    "SQL Server": "SELECT DISTINCT g, PERCENTILE_CONT(0.5) WITHIN GROUP (ORDER BY v) OVER (PARTITION BY g) FROM {t}",
    "PostgreSQL": "SELECT g, PERCENTILE_CONT(0.5) WITHIN GROUP (ORDER BY v) FROM {t} GROUP BY g",
    # Not SELECT DISTINCT: after a window, MariaDB takes over twenty minutes to reduce 100,000 groups that way.
    "MariaDB": "SELECT g, MAX(m) FROM (SELECT g, MEDIAN(v) OVER (PARTITION BY g) AS m FROM {t}) AS each_row GROUP BY g",
    "SQLite": "SELECT g, usual_median(v) FROM {t} GROUP BY g",
    "DuckDB": "SELECT g, MEDIAN(v) FROM {t} GROUP BY g",
}


class _UsualMedian(list[Any]):
    """The aggregate that a SQLite user would write in Python."""

    def step(self, value: Any) -> None:
        if value is not None:
            self.append(value)

    def finalize(self) -> Any:
        return statistics.median(self) if self else None


def _usual_sql(connection: Connection, renderer: Renderer) -> str:
    """Return the SQL that people use for a median on this engine. On SQLite, register its aggregate."""
    if renderer.title == "SQLite":
        driver: Any = connection.connection.driver_connection
        driver.create_aggregate("usual_median", 1, _UsualMedian)
    if renderer.title not in _USUAL_SQL or (renderer.title == "SQL Server" and not has_percentile_cont(renderer)):
        return handwritten.percentiles(renderer, "{t}", "v", ["g"], [50])
    return _USUAL_SQL[renderer.title]


def has_percentile_cont(renderer: Renderer) -> bool:
    if platform := getattr(renderer, "platform", None):
        return bool(platform.percentile_cont and not platform.old_level)
    return renderer.title in ("PostgreSQL", "DuckDB")


def fetch(connection: Connection, statement: Executable) -> Sequence[Sequence[Any]]:
    return connection.execute(statement).all()


def in_python(connection: Connection, table: FromClause, kind: str = "interpolated") -> list[tuple[int, float]]:
    """Fetch every row, and return each group's median as Python computes it."""
    groups = defaultdict(list)
    for key, value in connection.execute(select(table.c.g, table.c.v)).all():
        groups[key].append(value)
    return [(key, _MEDIANS[kind](values)) for key, values in groups.items()]


def agrees(answer: Sequence[Sequence[Any]], expected: Sequence[Sequence[Any]]) -> bool:
    """Return whether the rows match, in any order and apart from the rounding of doubles. pandas gives NaN for NULL."""

    def close(got: Any, want: Any) -> bool:
        if got is None or want is None:
            return want is None and (got is None or math.isnan(got))
        return math.isclose(got, want, rel_tol=1e-12, abs_tol=1e-6)

    by_key = {row[0]: row[1:] for row in answer}
    return len(answer) == len(expected) and all(
        key in by_key and len(by_key[key]) == len(wanted) and all(map(close, by_key[key], wanted))
        for key, *wanted in expected
    )


def verify(name: str, answer: Sequence[Sequence[Any]], expected: Sequence[Sequence[Any]]) -> None:
    """Raise if the contestant of this name gave a wrong answer."""
    if not agrees(answer, expected):
        raise MedianError(f"The method {name} gave a wrong answer, so nothing is timed. Please report this.")


def group_medians(table: Table) -> Any:
    """Build the SELECT of each group's median, with the strategy left to the planner."""
    return select(table.c.g, func.median_by(table.c.v)).group_by(table.c.g)


def group_counts(table: Table) -> Any:
    """Build the SELECT of each group's count, which is the baseline for every time."""
    return select(table.c.g, func.count(table.c.v)).group_by(table.c.g)


def for_table(connection: Connection, renderer: Renderer, table: Table, indexed: bool) -> dict[str, Contestant]:
    """Return every contestant that can run on this table, by name."""
    statements: dict[str, Executable] = {COUNT: group_counts(table), AUTO: group_medians(table)}
    measure = Measure(ValueType(Family.INTEGER))
    for name, strategy in renderer.strategies.items():
        if strategy.needs_install:  # maintained counts have a part of their own, which times the writers too
            continue
        if not strategy.refusal([measure], renderer) and (indexed or not strategy.needs_index):
            rows = strategies.Rows(table, "v", ("g",))
            summary = strategies.summarise(strategy, rows, {"median": measure}, renderer).subquery()
            statements[name] = select(summary.c.key_1, summary.c.median)
    statements[ENGINE] = text(_usual_sql(connection, renderer).format(t=table.name))
    contestants: dict[str, Contestant] = {name: partial(fetch, connection, s) for name, s in statements.items()}
    return contestants | {PYTHON: partial(in_python, connection, table)}
