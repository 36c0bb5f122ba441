"""When a maintained function's counts are made, rebuilt and dropped."""

from __future__ import annotations

from sqlalchemy import Connection

from ..backends.counts import Counts
from ..backends.installer import MAINTAINED
from ..errors import MedianError
from ..model.catalogue import FUNCTIONS
from ..model.function import Function
from ..model.statement import Statement, locked_tables
from .change import Change

SAMPLE_ROWS = 100_000
FEW_ROWS = 100  # too few to tell whether values repeat
ROWS_PER_COUNT = 10  # with fewer, reading the counts is hardly faster than reading the table


def problem(change: Change, function: Function, compare: bool) -> tuple[str, str] | None:
    """What is wrong with a function's counts, and the cure.

    Without `compare`, only what would make the function fail. With it, the whole table is read.
    """
    connection = change.connection
    if function.strategy != MAINTAINED or connection is None:
        return None
    counts = change.backend.counts(function)
    falls_back = counts.falls_back(connection)
    if falls_back and not compare:
        return None
    if fault := counts.fault(connection):
        found = f"Its counts cannot be trusted{', so it reads the table' if falls_back else ''}: {fault}."
    elif compare and counts.differ(connection):
        found = "Its counts differ from the table."
    elif compare and (overdue := counts.overdue(connection)):
        found = f"Its counts are right, but {overdue}."
    else:
        return None
    cure = f"Run {change.command('upgrade')} to count again"
    if counts.can_recount(connection):
        cure += f", or SELECT {change.own('recount')}({change.backend.string(function.name)})"
    return found, f"{cure}."


def exposure(change: Change, function: Function) -> tuple[str, str] | None:
    if function.strategy != MAINTAINED or change.connection is None:
        return None
    if roles := ", ".join(change.backend.counts(function).exposed_to(change.connection)):
        return (
            f"Its counts show values of {function.target.table_name} to {roles}, who may not read them there.",
            "Revoke SELECT on its tables, whose names end in _counts and _changes.",
        )
    return None


def statements(change: Change, function: Function, old: Function | None) -> list[Statement]:
    """Those that give `function` the counts that it needs, in place of `old`'s. None if those will do."""
    backend, connection = change.backend, change.connection
    if function.strategy != MAINTAINED:
        if change.offline and MAINTAINED in backend.renderer.strategies:
            row = f"name = {backend.string(function.name)} AND strategy = {backend.string(MAINTAINED)}"
            listed = f"EXISTS (SELECT 1 FROM {change.own(FUNCTIONS)} WHERE {row})"
            return [backend.stop_if(listed, f"{function.name} is maintained, and has to be uninstalled first")]
        return removal(change, old) if old else []

    counts = backend.counts(function)
    same = old is not None and _counted(old) == _counted(function)
    if same and not problem(change, function, compare=True):
        return []
    checks = _check_obstacles(change, counts)
    if connection is not None and change.locked:
        change.afterwards.append(lambda: _after_counting(change, connection, counts))
    if same and connection is not None and counts.can_recount(connection):
        return [*checks, *counts.recount()]

    change.notes.append(counts.costs())
    creation = counts.create()
    if not change.owns_transaction and locked_tables(creation):
        change.notes.append(f"Writers to {function.target.table_name} wait until this transaction commits.")
    if connection is None:
        change.notes.append(
            "The counts pay only where values repeat within a group. With no server to ask, that was not checked."
        )
    elif not change.locked or not counts.knows_size:
        change.notes += _poor_return(counts, *_sample(change, counts))
    return [*checks, *creation]


def _check_obstacles(change: Change, counts: Counts) -> list[Statement]:
    """Raise if the table cannot be counted. A script gets the same checks, for when it runs."""
    checks = []
    for why, condition in counts.obstacles().items():
        message = f"{counts.function.target.table_name} cannot have maintained counts: {why}"
        if not change.offline and change.fetch(f"SELECT 1 FROM {change.backend.one_row} WHERE {condition}"):
            raise MedianError(f"{message}, or leave --strategy out.")
        if not change.locked:
            checks.append(change.backend.stop_if(condition, message))
    return checks


def _counted(function: Function) -> tuple[object, ...]:
    target = function.target
    return (
        function.strategy,
        target.schema,
        target.table,
        target.columns,
        function.column_types,
        function.package_version,
    )


def removal(change: Change, function: Function) -> list[Statement]:
    return change.backend.counts(function).drop() if function.strategy == MAINTAINED else []


def _sample(change: Change, counts: Counts) -> tuple[int, int]:
    """The numbers of rows and of counts in the first rows only, so that a huge table costs no more than a small one."""
    pairs = f"SELECT COUNT(*) AS n FROM ({counts.sample_sql(SAMPLE_ROWS)}) AS s GROUP BY {', '.join(counts.names)}"
    rows, distinct = change.fetch(f"SELECT COALESCE(SUM(n), 0), COUNT(*) FROM ({pairs}) AS p")[0]
    return rows, distinct


def _after_counting(change: Change, connection: Connection, counts: Counts) -> list[str]:
    if not counts.knows_size:
        return []
    name, exposed = counts.function.name, exposure(change, counts.function)
    notes = [f"{name}: {' '.join(exposed)}"] if exposed else []
    if fault := counts.fault(connection):
        return [*notes, f"{name} reads the table until it is counted again: {fault}."]
    return [*notes, *_poor_return(counts, *counts.size(connection))]


def _poor_return(counts: Counts, rows: int, distinct: int) -> list[str]:
    if rows < FEW_ROWS or rows >= ROWS_PER_COUNT * distinct:
        return []
    return [
        f"Values repeat little in {counts.function.target.table_name}: {rows:,} rows need {distinct:,} counts. "
        f"Unless later rows bring that to about {ROWS_PER_COUNT} rows for each count, maintained will not pay. "
        "Use fewer group columns or a rounded column, or leave --strategy out."
    ]
