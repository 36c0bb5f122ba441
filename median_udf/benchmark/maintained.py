"""What a maintained function saves its readers and costs its writers, on the article's data."""

from __future__ import annotations

import itertools
import statistics
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

from sqlalchemy import Column, Engine, Executable, Integer, Table, func, select

from ..backends.installer import MAINTAINED
from ..deploy.attachment import attach
from ..deploy.lifecycle import install, uninstall
from ..deploy.scratch import scratch_install
from ..errors import MedianError
from .contestants import automatic, fetch, floor, verify
from .runs import Bench, timed
from .workloads import scratch_table

SINGLE_ROWS = 2000  # in one timed run


def measure(run: Bench) -> dict[str, float]:
    if MAINTAINED not in run.backend.renderer.strategies:
        raise MedianError(f"{run.backend.renderer.description} has no maintained functions. Leave that part out.")
    with run.table("article", run.rows) as source:
        return _keyed_writes(run, source) | _reads(run, source)


def _reads(run: Bench, source: Table) -> dict[str, float]:
    """The large table is ten loads of the small one, and so has the same medians."""
    with _empty(run) as plain, _empty(run) as large, _maintained(run, source, large):
        run.progress("maintained: ten loads")
        loads = _in_turn({table.name: partial(_load, run.engine, source, table) for table in (plain, large)}, 3)
        for _ in range(7):
            _load(run.engine, source, large)
        run.progress("maintained: reads")
        with run.engine.connect() as connection:
            statements = {
                "count": floor(source),
                "median": automatic(source),
                "p99": select(source.c.g, func.percentile_by(source.c.v, 0.99, kind="low")).group_by(source.c.g),
                "large": automatic(large),
            }
            works = {name: partial(fetch, connection, statement) for name, statement in statements.items()}
            groups: dict[int, list[int]] = defaultdict(list)
            tally = select(source.c.g, source.c.v, func.count()).group_by(source.c.g, source.c.v).order_by(source.c.v)
            for key, value, ties in fetch(connection, tally):
                groups[key] += [value] * ties
            for name in ("median", "large"):
                verify(MAINTAINED, works[name](), [(key, statistics.median(v)) for key, v in groups.items()])
            verify(MAINTAINED, works["p99"](), [(key, v[(len(v) - 1) * 99 // 100]) for key, v in groups.items()])
            times = _in_turn({name: partial(timed, work) for name, work in works.items()}, run.repeats)
    return {
        "maintained: a bulk load with no index, against the same without us": loads[large.name] / loads[plain.name],
        "maintained: the median, against the count": times["median"] / times["count"],
        "maintained: p99, against the count": times["p99"] / times["count"],
        "maintained: the median at ten times the rows": times["large"] / times["median"],
    }


def _keyed_writes(run: Bench, source: Table) -> dict[str, float]:
    """Into a table with a primary key. Each single row is a transaction of its own."""
    with _empty(run, keyed=True) as plain, _empty(run, keyed=True) as counted, _maintained(run, counted):

        def against_plain(work: Callable[[Table], float], repeats: int) -> float:
            times = _in_turn({"plain": partial(work, plain), "counted": partial(work, counted)}, repeats)
            return times["counted"] / times["plain"]

        def load_afresh(table: Table) -> float:
            truncates = run.backend.renderer.title == "PostgreSQL"  # an indexed view forbids it
            with run.engine.begin() as connection:
                run.backend.run(connection, f"{'TRUNCATE' if truncates else 'DELETE FROM'} {table.name}")
            return _load(run.engine, source, table)

        ids, each = itertools.count(run.rows), min(SINGLE_ROWS, run.rows) // 4 + 1

        def insert(table: Table, count: int) -> None:
            with run.engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
                statement = table.insert()
                for number in itertools.islice(ids, count):
                    connection.execute(statement, {"id": number, "g": number % 100, "v": number % 99})

        def singly(writers: int, table: Table) -> float:
            with ThreadPoolExecutor(writers) as pool:
                return timed(lambda: list(pool.map(partial(insert, table), [each * 4 // writers] * writers)))

        run.progress("maintained: writes")
        ratios = {"a bulk load with a primary key": against_plain(load_afresh, min(run.repeats, 3))}
        for writers, who in ((1, "one writer"), (4, "four writers")):
            ratios[f"single-row inserts from {who}"] = against_plain(partial(singly, writers), run.repeats * 2)
    return {f"maintained: {work}, against the same without us": ratio for work, ratio in ratios.items()}


def _in_turn(works: Mapping[str, Callable[[], float]], repeats: int) -> dict[str, float]:
    """Each work returns its own time."""
    rounds = [{name: work() for name, work in works.items()} for _ in range(repeats)]
    return {name: statistics.median(times[name] for times in rounds) for name in works}


def _empty(run: Bench, keyed: bool = False) -> Any:
    identity = Column("id", Integer, primary_key=keyed, autoincrement=False)
    return scratch_table(run.engine, identity, Column("g", Integer), Column("v", Integer))


def _load(engine: Engine, source: Table, table: Table) -> float:
    statement: Executable = table.insert().from_select(["id", "g", "v"], select(source))

    def load() -> None:
        with engine.begin() as connection:
            connection.execute(statement)

    return timed(load)


@contextmanager
def _maintained(run: Bench, *tables: Table) -> Iterator[None]:
    with scratch_install(run.engine, *(table.name for table in tables)) as schema, ExitStack() as stack:
        for table in tables:
            made = install(run.engine, table=table.name, value="v", by="g", strategy=MAINTAINED, schema=schema)
            # Now, so that the scratch install's last look does not compare the counts with the table.
            stack.callback(uninstall, run.engine, name=made.functions[0].name, schema=schema)
        attach(run.engine, schema=schema)
        yield
