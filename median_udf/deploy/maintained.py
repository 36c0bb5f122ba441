"""When a maintained function's counts are made, rebuilt and dropped."""

from __future__ import annotations

from ..backends.installer import FUNCTIONS, MAINTAINED, Statement
from ..errors import MedianError
from ..model.function import Function
from .change import Change

SAMPLE_ROWS = 100_000
FEW_ROWS = 100  # too few to tell whether values repeat


def problem(change: Change, function: Function, compare: bool) -> str | None:
    """What is wrong with a function's counts, if it has any. To `compare` them reads the whole table."""
    if function.strategy != MAINTAINED or change.connection is None:
        return None
    counts = change.backend.counts(function)
    if fault := counts.fault(change.connection):
        return f"Its counts cannot be trusted: {fault}."
    return "Its counts differ from the table." if compare and counts.differ(change.connection) else None


def statements(change: Change, function: Function, old: Function | None) -> list[Statement]:
    """Those that give `function` the counts that it needs, in place of `old`'s. None if those will do."""
    backend = change.backend
    if function.strategy != MAINTAINED:
        if change.offline and MAINTAINED in backend.renderer.strategies:
            row = f"name = {backend.string(function.name)} AND strategy = {backend.string(MAINTAINED)}"
            listed = f"EXISTS (SELECT 1 FROM {change.own(FUNCTIONS)} WHERE {row})"
            return [backend.stop_if(listed, f"{function.name} is maintained, and has to be uninstalled first")]
        return removal(change, old) if old else []
    if old and _counted(old) == _counted(function) and not problem(change, old, compare=True):
        return []

    counts, steps = backend.counts(function), []
    for why, condition in counts.obstacles().items():
        message = f"{function.target.table_name} cannot have maintained counts: {why}"
        if change.connection is not None and change.fetch(f"SELECT 1 FROM {backend.one_row} WHERE {condition}"):
            raise MedianError(f"{message}, or leave --strategy out.")
        steps += [] if change.locked else [backend.stop_if(condition, message)]
    change.notes += [counts.costs(), *_poor_return(change, function)]
    return [*steps, *counts.create()]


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


def _poor_return(change: Change, function: Function) -> list[str]:
    """From the first rows only, so that a huge table costs no more than a small one."""
    if change.offline:
        return ["The counts pay only where values repeat within a group. With no server to ask, that was not checked."]
    sample = change.backend.counts(function).sample_sql(SAMPLE_ROWS)
    names = ", ".join(change.backend.counts(function).names)
    pairs = f"SELECT COUNT(*) AS n FROM ({sample}) AS s GROUP BY {names}"
    rows, counts = change.fetch(f"SELECT COALESCE(SUM(n), 0), COUNT(*) FROM ({pairs}) AS p")[0]
    if rows < FEW_ROWS or rows >= 2 * counts:
        return []
    return [
        f"Values hardly repeat in {function.target.table_name}: {rows:,} rows need {counts:,} counts. Unless later "
        "rows repeat these, maintained will not pay. Use fewer keys or a rounded column, or leave --strategy out."
    ]
