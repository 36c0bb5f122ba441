"""Turn a request into an installed function: look up its columns, then choose its name, index and strategy."""

from __future__ import annotations

import hashlib

from ..core import names
from ..core.function import Function
from ..core.selection import Selection
from ..core.table_facts import Facts
from ..dialects import Installer
from ..errors import UsageError
from ..strategies import planner
from . import catalogue_rows, dependents, function_names, function_statements, indexes, lookup
from .change import Change
from .lookup import Source
from .request import Request


def create_or_replace(
    change: Change,
    request: Request,
    given_name: names.Name | None = None,
    *,
    origin: str | None = None,
    redefine: bool = False,
) -> None:
    """Add the statements that create the function or bring it up to date. Add none if it is up to date.

    With `redefine`, it may take the place of a function that answers another question.
    """
    installer, source = change.installer, lookup.resolve(change, request)
    target = source.target
    requested = change.renderer.strategies.get(request.strategy or "")
    if target.selection is not None:
        _require_fit_for_selection(change, target.selection, request, given_name)
    name, old, text = function_names.claim(change, target, given_name, redefine=redefine)
    change.replaces = redefine
    # A revision says whether it wants an index, and a command need not.
    is_declared = redefine and origin == "migration"
    index = _index(change, source, name, old, create=request.create_index, is_declared=is_declared)
    skips_sample = requested is not None and requested.keeps_counts
    facts = Facts(index.usable) if skips_sample else lookup.facts(change, target, index.usable)
    keeps_index = not is_declared and target.selection is None

    unplanned = Function(
        schema=change.schema,
        name=name,
        target=target,
        value_type=source.value_type,
        signature=_signature(installer, source),
        strategy="",
        reason="",
        column_types=source.column_types,
        origin=origin or (old.origin if old else "command"),
        requested=request.strategy,
        wants_index=request.create_index or (keeps_index and old is not None and old.wants_index),
        index_name=index.name,
        owns_index=index.ours,
        facts=facts,
    )
    variants = function_statements.plan_variants(change, unplanned, old)
    function = variants[0]
    change.functions.append(function)
    change.notes += planner.advice(function, installer.variants()[0][1].renderer, old)
    _advise(change, function, index)
    lost_columns = [name for name in _columns(old) if name not in _columns(function)]
    if lost_columns and not is_declared:  # a revision may go on to change the readers
        dependents.refuse_if_needed(change, [name], lost_columns)
    function_statements.add(change, variants, old, text, index)
    if redefine and (change.offline or _columns(old) not in ([], _columns(function))):
        change.add(*installer.refresh_readers(function, lost_columns))


def _columns(function: Function | None) -> list[str]:
    """Return the names of the group columns and medians in the function's result."""
    return [] if function is None else [*function.target.key_names, *function.target.results]


def _index(
    change: Change, source: Source, name: str, old: Function | None, *, create: bool, is_declared: bool
) -> indexes.IndexChoice:
    """Choose the function's index. Only a whole table has one, so a selection drops any that `old` had."""
    if source.target.selection is None:
        return indexes.choose(change, source, name, old, create=create, keep=create or not is_declared)
    if old is not None:
        change.add(*indexes.drop(change, old, {old.name}))
    return indexes.IndexChoice()


def _require_fit_for_selection(change: Change, rows: Selection, request: Request, name: str | None) -> None:
    """Refuse the options that cannot go with filtered, converted or selected rows."""
    strategy = change.renderer.strategies.get(request.strategy or "")
    options = "--where, --select, a period or text converted by --type"
    if strategy is not None and strategy.needs_install:  # its objects would stand in the place of the chosen rows
        raise UsageError(
            f"The strategy {strategy.name} works on a table's own columns, so it cannot go with {options}. "
            "Add a stored generated column to the table, and name that column."
        )
    if request.create_index:
        raise UsageError(f"--create-index is for a whole table's own columns, not for {options}. Leave it out.")
    if name is None and rows.has_sql:
        raise UsageError("A function with --where or --select needs a name. Give it one with --name.")
    if change.offline and rows.select and rows.periods and change.installer.renderer.zoned_type:
        raise UsageError(
            "A period depends on its column's type, and there is no server to ask about the SELECT. "
            "Make the script with the database's URL."
        )


def _signature(installer: Installer, source: Source) -> str:
    """Return a text that changes whenever the function's answer does. Running applications check it."""
    target = source.target
    columns = ", ".join(map(installer.quote, target.index_columns))
    if target.selection is None:
        table = installer.qualified(target.schema, target.table)
    else:
        rows = target.selection
        asked = "\0".join([rows.schema, rows.table, rows.select, rows.where, rows.convert_to, *map(str, rows.periods)])
        table = f"selection {hashlib.sha256(asked.encode()).hexdigest()[:16]}"
    return f"{target.kind} {source.value_type} {table} ({columns}){catalogue_rows.signature_end(target)}"


def _advise(change: Change, function: Function, index: indexes.IndexChoice) -> None:
    """Add a note if `attach()` will not use the function, or if an index would help it."""
    if function.target.selection is not None:
        return
    if why := change.installer.why_not_attached(function):
        change.notes.append(f"func.median_by() will not use {function.name}: {why}.")
    if change.renderer.strategies[function.strategy].keeps_counts:
        return
    if index.build or index.usable or not indexes.can_have(change, function):
        return
    if change.renderer.needs_index(function.strategy):
        lead = f"{function.name} relies on this index. Without it, the table is read again for each group:"
    else:
        lacks = "may have no" if change.offline else "has no"
        lead = (
            f"{function.target.table_name} {lacks} index on the group columns and the value. "
            f"One would be faster for large groups. Run this, and then {change.command('upgrade')}:"
        )
    change.notes.append(f"{lead}\n    {indexes.advice(change, function)}")
