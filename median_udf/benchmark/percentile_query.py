"""One query for percentiles and a count by group, written for median-udf, the engine's own SQL, pandas and Python."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from sqlalchemy import Connection, Select, Table, func, literal_column, select

from ..dialects import Renderer
from .contestants import Contestant, fetch, has_percentile_cont
from .results import PYTHON


def exact_percentiles(column: Iterable[Any], fractions: Sequence[float]) -> list[float | None]:
    """Compute each percentile of the values that are not None, rounding only at the end."""
    values = sorted(value for value in column if value is not None)
    if not values:
        return [None] * len(fractions)
    positions = [Fraction(str(fraction)) * (len(values) - 1) for fraction in fractions]
    ends = [(Fraction(values[math.floor(p)]), Fraction(values[math.ceil(p)]), p % 1) for p in positions]
    return [float(low + (high - low) * past) for low, high, past in ends]


@dataclass(frozen=True)
class PercentileQuery:
    """A query whose rows hold the key, then each fraction of each value, then COUNT(*)."""

    key: str
    values: tuple[str, ...]
    fractions: tuple[float, ...] = (0.5,)
    between: tuple[str, int, int] | None = None  # Only rows with this column between these bounds are read.

    def statement(self, table: Table) -> Select[Any]:
        """Build the query with median-udf's functions."""
        calls = [func.median_by(v) if f == 0.5 else func.percentile_by(v, f) for v, f in self._pairs(table)]
        return self._select(table, *calls, func.count()).group_by(table.c[self.key])

    def usual(self, connection: Connection, renderer: Renderer, table: Table) -> dict[str, Contestant]:
        """Return, under its name, the way that people get this answer on this engine without median-udf."""
        if not has_percentile_cont(renderer):
            name, way = ("pandas", self.in_pandas) if find_spec("pandas") else (PYTHON, self.in_python)
            return {name: partial(way, connection, table)}
        key = table.c[self.key]
        calls: list[Any] = [func.percentile_cont(literal_column(str(f))).within_group(v) for v, f in self._pairs(table)]
        if renderer.title == "SQL Server":  # It has PERCENTILE_CONT only as a window function.
            query = self._select(table, *(call.over(partition_by=key) for call in (*calls, func.count()))).distinct()
        else:
            query = self._select(table, *calls, func.count()).group_by(key)
        return {"percentile_cont": partial(fetch, connection, query)}

    def in_pandas(self, connection: Connection, table: Table) -> list[Sequence[Any]]:
        pandas = import_module("pandas")
        frame = pandas.read_sql(self._rows(table), connection, dtype=dict.fromkeys(self.values, float))
        groups = frame.groupby(self.key)
        if frame.empty:
            return []
        percentiles = [groups[value].quantile(list(self.fractions)).unstack() for value in self.values]
        return list(pandas.concat([*percentiles, groups.size()], axis=1).itertuples(name=None))

    def in_python(self, connection: Connection, table: Table) -> list[Sequence[Any]]:
        """Compute the exact answer in Python, from all the rows."""
        groups: dict[Any, list[list[Any]]] = defaultdict(lambda: [[] for _ in self.values])
        rows: Iterable[Sequence[Any]] = connection.execute(self._rows(table).execution_options(yield_per=10_000))
        for row in rows:
            for column, value in zip(groups[row[0]], row[1:], strict=True):
                column.append(value)
        answers: list[Sequence[Any]] = []
        for key, columns in groups.items():
            percentiles = [answer for column in columns for answer in exact_percentiles(column, self.fractions)]
            answers.append((key, *percentiles, len(columns[0])))
        return answers

    def _pairs(self, table: Table) -> list[tuple[Any, float]]:
        return [(table.c[value], fraction) for value in self.values for fraction in self.fractions]

    def _rows(self, table: Table) -> Select[Any]:
        return self._select(table, *(table.c[value] for value in self.values))

    def _select(self, table: Table, *columns: Any) -> Select[Any]:
        query = select(table.c[self.key], *columns)
        return query.where(table.c[self.between[0]].between(*self.between[1:])) if self.between else query
