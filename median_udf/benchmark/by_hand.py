"""Time statements on the flights against SQL written by hand, with nothing installed or attached and no index."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import product
from operator import itemgetter
from typing import Any

from sqlalchemy import Column, Executable, Integer, Table, func, select, text

from ..dialects import Renderer
from . import handwritten
from .contestants import fetch, verify
from .flights import flights_table
from .harness import Bench, typical_times
from .percentile_query import exact_percentiles
from .results import AUTO, Comparison
from .time_limit import time_limit
from .workloads import scratch_table

BY_HAND = "by hand"
USUAL_ROWS = 60_000
LIMIT = 10.0  # A statement is stopped after this many seconds, or proportionally more with more than the usual rows.
_VALUES = {"an integer": "arr_delay", "a float": "speed"}
_KEYS = {"an integer": "month", "a text": "dest"}
_PERCENTS = {"median": [50], "p50, p90 and p99": [50, 90, 99]}

Rows = Sequence[Sequence[Any]]
Flight = dict[str, Any]
Flights = list[Flight]


@dataclass
class _Case:
    """The statements to time against each other, and the right answer of each."""

    title: str
    keys: int  # Each row of an answer starts with this many columns that must match exactly.
    ways: Mapping[str, tuple[Executable, Rows]]


def measure(bench: Bench) -> Iterator[Comparison]:
    """Time the statements on 6% of the rows, and then many medians on a twentieth of that."""
    with _flights(bench, bench.rows * 6 // 100) as (table, rows):
        for case in _against_handwritten(bench.installer.renderer, table, rows):
            yield _compare(bench, case, len(rows))
        with scratch_table(bench.engine, Column("id", Integer, primary_key=True, autoincrement=False)) as months:
            with bench.engine.begin() as connection:
                connection.execute(months.insert(), [{"id": month} for month in range(1, 13)])
            yield _compare(bench, _one_parent(table, months, rows), len(rows))
    with _flights(bench, bench.rows * 3 // 1000) as (table, rows):
        yield _compare(bench, _many_medians(table, rows), len(rows), compiled_cache=None)


@contextmanager
def _flights(bench: Bench, count: int) -> Iterator[tuple[Table, Flights]]:
    """Yield a scratch table of flights, and its rows."""
    bench.progress(f"loading {count:,} rows: flights")
    with flights_table(bench.engine, bench.installer, max(count, 1), bench.seed) as table:
        with bench.engine.connect() as connection:
            rows = [row._asdict() for row in connection.execute(select(table))]
        yield table, rows


def _against_handwritten(renderer: Renderer, table: Table, rows: Flights) -> Iterator[_Case]:
    def grouped(title: str, value: str, keys: list[str], percents: list[int]) -> _Case:
        calls = [
            func.median_by(table.c[value]) if p == 50 else func.percentile_by(table.c[value], p / 100) for p in percents
        ]
        columns = [table.c[key] for key in keys]
        ours, theirs = (
            select(*columns, *calls).group_by(*columns),
            handwritten.percentiles(renderer, table.name, value, keys, percents),
        )
        expected = _expected(rows, itemgetter(value), keys, percents)
        keeps_empty_groups = handwritten.has_aggregate(renderer) or not keys
        their_rows = [row for row in expected if keeps_empty_groups or row[-1] is not None]
        return _Case(title, len(keys), {AUTO: (ours, expected), BY_HAND: (text(theirs), their_rows)})

    for what, of, by in product(_PERCENTS, _VALUES, _KEYS):
        yield grouped(f"{what} of {of}, by {by}", _VALUES[of], [_KEYS[by]], _PERCENTS[what])
    if handwritten.has_aggregate(renderer):
        yield _rollup(table, rows)
    yield grouped("p95 of a float, with no groups", "speed", [], [95])
    yield _outliers(renderer, table, rows)


def _rollup(table: Table, rows: Flights) -> _Case:
    keys = ["carrier", "dest", "month"]
    columns = [table.c[key] for key in keys]
    ours = select(*columns, func.percentile_by(table.c.speed, 0.9)).group_by(func.rollup(*columns))
    expected = [
        (*key, *[None] * (3 - level), p90)
        for level in range(4)
        for *key, p90 in _expected(rows, itemgetter("speed"), keys[:level], [90])
    ]
    theirs = text(handwritten.rollup(table, "speed", keys, 90))
    return _Case("p90 of a float, with ROLLUP of three keys", 3, {AUTO: (ours, expected), BY_HAND: (theirs, expected)})


def _outliers(renderer: Renderer, table: Table, rows: Flights) -> _Case:
    delay, dest = table.c.arr_delay, table.c.dest
    scored = select(
        table, func.median_by(delay, dest).label("typical"), func.mad_by(delay, dest).label("mad")
    ).subquery()
    ours = select(scored).where(func.abs(scored.c.arr_delay - scored.c.typical) > 3 * 1.4826 * scored.c.mad)
    theirs = text(handwritten.outliers(renderer, table, "arr_delay", "dest"))

    def deviation(row: Flight) -> Any:
        return abs(row["arr_delay"] - typical[row["dest"]])

    flown = [row for row in rows if row["arr_delay"] is not None]
    typical = dict(_expected(flown, itemgetter("arr_delay"), ["dest"], [50]))
    mad = dict(_expected(flown, deviation, ["dest"], [50]))
    far = [row for row in flown if deviation(row) > 3 * 1.4826 * mad[row["dest"]]]
    expected = [(*row.values(), typical[row["dest"]], mad[row["dest"]]) for row in far]
    return _Case("the recipe for outliers", len(table.c), {AUTO: (ours, expected), BY_HAND: (theirs, expected)})


def _one_parent(table: Table, months: Table, rows: Flights) -> _Case:
    """Compare the subquery of a `column_property`, in a SELECT of one month, with a SELECT of that month's median."""
    median = select(func.median_by(table.c.arr_delay))
    correlated = select(median.where(table.c.month == months.c.id).scalar_subquery(), months.c.id).where(
        months.c.id == 1
    )
    [(expected,)] = _expected([row for row in rows if row["month"] == 1], itemgetter("arr_delay"), [], [50])
    direct = median.where(table.c.month == 1)
    title = "a correlated median for one parent"
    return _Case(title, 0, {AUTO: (correlated, [(expected, 1)]), "direct": (direct, [(expected,)])})


def _many_medians(table: Table, rows: Flights) -> _Case:
    """Compare 40 medians with 10. Each value sorts the rows in another order, so no two can share their work."""

    def mixed(weight: int, row: Any) -> Any:
        return None if row["arr_delay"] is None else row["arr_delay"] * weight + row["air_time"]

    def first(count: int) -> tuple[Executable, Rows]:
        values = [partial(mixed, weight) for weight in range(1, count + 1)]
        statement = select(table.c.month, *(func.median_by(value(table.c)) for value in values)).group_by(table.c.month)
        medians = [dict(_expected(rows, value, ["month"], [50])) for value in values]
        return statement, [(month, *(each[month] for each in medians)) for month in medians[0]]

    return _Case("40 medians of different values", 1, {AUTO: first(40), "10 medians": first(10)})


def _expected(rows: Flights, value: Callable[[Flight], Any], keys: list[str], percents: list[int]) -> list[Any]:
    """Compute in Python a row for each group, with its keys and its percentiles."""
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(row[key] for key in keys)].append(value(row))
    return [(*key, *exact_percentiles(values, [p / 100 for p in percents])) for key, values in groups.items()]


def _numbered(rows: Rows, keys: int) -> Rows:
    """Fold each row's keys into one that is unique even among equal rows, as `verify` needs."""
    ordered = sorted(rows, key=lambda row: repr(row[:keys]))
    return [((number, *row[:keys]), *row[keys:]) for number, row in enumerate(ordered)]


def _compare(bench: Bench, case: _Case, rows: int, **options: Any) -> Comparison:
    """Check each statement's answer, and time those that were not stopped."""
    bench.progress(f"by_hand: {case.title}")
    engine, limit = bench.unattached(), LIMIT * max(rows / USUAL_ROWS, 1)
    works, stopped = {}, []
    with engine.connect().execution_options(**options) as connection:
        for name, (statement, expected) in case.ways.items():
            try:
                with time_limit(connection, limit):
                    answer = fetch(connection, statement)
            except TimeoutError:
                stopped.append(name)
            else:
                verify(name, _numbered(answer, case.keys), _numbered(expected, case.keys))
                works[name] = partial(fetch, connection, statement)
        with time_limit(connection, limit * 2 * bench.repeats):
            seconds = typical_times(works, bench.repeats) if works else {}
    return Comparison("by_hand", case.title, rows, bench.chosen(case.ways[AUTO][0], engine), seconds, stopped)
