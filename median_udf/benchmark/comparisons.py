"""The statements that people write, each against what they would write without median-udf."""

from __future__ import annotations

import statistics
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial

from sqlalchemy import func, select

from . import flights, workloads
from .contestants import Contestant, fetch, verify
from .results import AUTO, Comparison
from .runs import Bench, typical_times
from .summaries import Summary

TAIL = (0.5, 0.9, 0.99)
FLIGHTS = {
    "the installed median": Summary("carrier", ("arr_delay",)),
    "the same, summer months only": Summary("carrier", ("arr_delay",), within=("month", 6, 8)),
    "p95": Summary("carrier", ("arr_delay",), (0.95,)),
    "p50, p90 and p99": Summary("carrier", ("arr_delay",), TAIL),
    "quartiles of a float, by destination": Summary("dest", ("speed",), (0.25, 0.5, 0.75)),
    "medians of three columns": Summary("carrier", ("arr_delay", "dep_delay", "air_time")),
}
NOTHING_INSTALLED, ONE_FRACTION = "nothing installed", "p90 alone"
FRAME = 7


def flight_reports(bench: Bench) -> Iterator[Comparison]:
    """A function and an index are installed for the arrival delay by carrier, and attached."""
    rows = max(bench.rows // 3, 1)
    bench.progress(f"loading {rows:,} rows: flights")
    with flights.loaded(bench.engine, bench.backend, rows, bench.seed) as table:
        if bench.backend.has_indexes:
            workloads.add_index(bench.engine, bench.backend, table, ("carrier", "arr_delay"))
        plain = bench.attached_twin()
        with bench.installed(table, value="arr_delay", by="carrier") as connection, plain.connect() as unaware:
            for title, summary in FLIGHTS.items():
                bench.progress(f"flights: {title}")
                statement, expected = summary.ours(table), summary.in_python(connection, table)
                field: dict[str, Contestant] = {
                    AUTO: partial(fetch, connection, statement),
                    **summary.usual(connection, bench.backend.renderer, table),
                    NOTHING_INSTALLED: partial(fetch, unaware, statement),
                }
                for name, contestant in field.items():
                    verify(name, contestant(), expected)
                yield Comparison("flights", title, rows, bench.chosen(statement), typical_times(field, bench.repeats))


def fractions(bench: Bench) -> Iterator[Comparison]:
    """Three fractions of the article's values, with a function for their median installed and attached."""
    three, one = Summary("g", ("v",), TAIL), Summary("g", ("v",), TAIL[1:2])
    with bench.table("article", bench.rows) as table:
        with bench.engine.connect() as connection:
            expected = three.in_python(connection, table)
        for indexed in bench.without_and_with_index(table):
            title = f"p50, p90 and p99, {'index' if indexed else 'no index'}"
            bench.progress(title)
            with bench.installed(table) as connection:
                statement = three.ours(table)
                field: dict[str, Contestant] = {
                    AUTO: partial(fetch, connection, statement),
                    **three.usual(connection, bench.backend.renderer, table),
                }
                for name, contestant in field.items():
                    verify(name, contestant(), expected)
                field[ONE_FRACTION] = partial(fetch, connection, one.ours(table))
                verify(ONE_FRACTION, field[ONE_FRACTION](), [(key, p90, count) for key, _, p90, _, count in expected])
                times = typical_times(field, bench.repeats)
                comparison = Comparison("fractions", title, bench.rows, bench.chosen(statement), times)
            yield comparison


def moving(bench: Bench) -> Iterator[Comparison]:
    """Attached, with nothing installed. A server without window frames has nothing to time."""
    if not bench.backend.renderer.running_sums:
        return
    rows = max(bench.rows // 10, 1)
    with bench.table("single", rows) as table, bench.installed() as connection:
        bench.progress("moving")
        calls = {AUTO: func.median_by(table.c.v), "avg": func.avg(bench.backend.renderer.as_float(table.c.v))}
        if bench.backend.renderer.title == "DuckDB":
            calls["median"] = func.median(table.c.v)
        statements = {
            name: select(table.c.id, call.over(order_by=table.c.id, rows=(1 - FRAME, 0)))
            for name, call in calls.items()
        }
        values = connection.scalars(select(table.c.v).order_by(table.c.id)).all()
        frames = [values[max(end - FRAME, 0) : end] for end in range(1, rows + 1)]
        field = {name: partial(fetch, connection, statement) for name, statement in statements.items()}
        for name, contestant in field.items():
            middle = statistics.fmean if name == "avg" else statistics.median
            verify(name, contestant(), [(n, middle(frame)) for n, frame in enumerate(frames)])
        times = typical_times(field, bench.repeats)
        yield Comparison("moving", f"median of the last {FRAME} rows", rows, bench.chosen(statements[AUTO]), times)


def percentiles_at_ten_times_the_rows(bench: Bench) -> dict[str, float]:
    """Distinct values with no index, where there is the most to sort."""
    summary = Summary("g", ("v",), TAIL)
    with ExitStack() as stack:
        tables = [stack.enter_context(bench.table("distinct", rows)) for rows in (bench.rows, bench.rows * 10)]
        connection = stack.enter_context(bench.installed())
        works = {table.name: partial(fetch, connection, summary.ours(table)) for table in tables}
        for table in tables:
            verify(AUTO, works[table.name](), summary.in_python(connection, table))
        small, large = typical_times(works, bench.repeats).values()
    return {"p50, p90 and p99 of distinct values at ten times the rows": large / small}
