"""Write the statements that create a planned function, for a live server or for a script."""

from __future__ import annotations

from dataclasses import replace

from ..core.catalogue import FUNCTIONS
from ..core.function import Function
from ..core.statement import Statement
from ..core.table_facts import Facts
from ..dialects import Installer
from ..errors import UnsupportedQuery, UsageError
from ..sql.formatter import heading
from ..strategies import planner
from . import catalogue_rows, drop_function, indexes
from .change import Change


def add(
    change: Change, variants: list[Function], old: Function | None, text: str | None, index: indexes.IndexChoice
) -> None:
    """Add the statements that create the function, unless it is installed already and unchanged.

    `variants` comes from `plan_variants`, and `text` is the definition of whatever has the function's name now.
    """
    installer, function = change.installer, variants[0]
    objects = _objects(change, function, old)
    leftovers = (
        [] if change.offline else drop_function.strategy_removals(change, function.name, keeping=function.strategy)
    )
    is_intact = (
        old is not None and text is not None and _is_unchanged(function, old) and installer.is_unedited(old, text)
    )
    if old is not None and is_intact and not index.build and not objects:
        if function.facts.sampled and not old.facts.sampled:
            change.add(*catalogue_rows.record(change, function, installer.string(old.definition or "")))
        change.add(*leftovers)
        return
    if change.offline and change.replaces:
        removal = replace(change, statements=[])
        drop_function.remove_offline(removal, function.name)
        change.add(*installer.prepare_replacement(function, removal.statements))
    if change.offline:
        change.add(*_guards(change, function))
    if not installer.transactional_ddl:  # claim the name first, so that an interrupted run can be found
        change.add(*catalogue_rows.record(change, function))
    change.add(*objects, *index.build)
    change.add(*_create_with_or_without_index(change, variants, None if text is None else old), *leftovers)


def _is_unchanged(new: Function, old: Function) -> bool:
    was, now = old.target.rows, new.target.rows
    return new == old and (now.types, now.search_path) == (was.types, was.search_path)


def _objects(change: Change, function: Function, old: Function | None) -> list[Statement]:
    """Return the statements that make the strategy's own objects. A script first checks again for obstacles."""
    strategy = change.renderer.strategies[function.strategy]
    statements = strategy.objects(function, old, change)
    obstacles = strategy.obstacles(function) if statements and not change.locked else {}
    return [*(change.installer.stop_if(condition, message) for message, condition in obstacles.items()), *statements]


def _create_with_or_without_index(change: Change, variants: list[Function], old: Function | None) -> list[Statement]:
    """Return the statements that create the function. A script that can look for an index chooses by what it finds."""
    installer, function = change.installer, variants[0]
    is_unknown = change.offline and function.target.selection is None  # even a script that builds one may be unable to
    if not is_unknown or function.requested or (has_index := installer.index_exists_sql(function.target)) is None:
        return _create_for_each_server(change, variants, old)
    unindexed = replace(function, facts=Facts(), index_name=None, owns_index=False)
    without_index = _create_for_each_server(change, plan_variants(change, unindexed, old), old)
    with_index = _create_for_each_server(
        change, plan_variants(change, replace(function, facts=Facts(indexed=True)), old), old
    )
    if with_index == without_index:
        return without_index
    return [*installer.when(has_index, with_index), *installer.when(f"NOT {has_index}", without_index)]


def _create_for_each_server(change: Change, variants: list[Function], old: Function | None) -> list[Statement]:
    """Return the statements that create the function on each kind of server.

    A script for an unknown SQL Server chooses as it runs. Servers that get the same statements share a branch.
    """
    branches: dict[tuple[Statement, ...], list[str]] = {}
    for (condition, installer), variant in zip(change.installer.variants(), variants, strict=True):
        branches.setdefault(tuple(_create(change, installer, variant, old)), []).append(f"({condition})")
    return [
        statement
        for statements, conditions in branches.items()
        for statement in change.installer.when(" OR ".join(conditions) if len(branches) > 1 else "", list(statements))
    ]


def plan_variants(change: Change, function: Function, old: Function | None) -> list[Function]:
    """Return the function with its strategy chosen, once for each kind of server that the statements may run on."""
    installers = [installer for _, installer in change.installer.variants()]
    try:
        variants = [planner.plan_function(function, installer.renderer, old) for installer in installers]
    except UnsupportedQuery:
        if len(installers) > 1 and function.requested:
            raise UsageError(
                f"Not every server can run the strategy {function.requested}. Give --server-version too."
            ) from None
        raise
    return variants


def _create(change: Change, installer: Installer, function: Function, old: Function | None) -> list[Statement]:
    """Return the statements that create the function and record it in the catalogue."""
    first, *rest = installer.create_function(function, old, change)
    title = heading(f"Your function: {function.name}")
    note = f"{title}\nThe {function.target}.\nStrategy {function.strategy}: {function.reason}."
    record = catalogue_rows.record(change, function, installer.stored_text(function))
    return [replace(first, note=note), *rest, *record]


def _guards(change: Change, function: Function) -> list[Statement]:
    """Return the statements by which a script makes the checks that `create_or_replace` makes on a live server."""
    installer = change.installer
    tail = function.signature.removeprefix(f"{function.target.kind} {function.value_type}")
    # It is another median if its kind differs, or its signature lacks this one's table and columns.
    other = (
        f"EXISTS (SELECT 1 FROM {change.own(FUNCTIONS)} WHERE name = {installer.string(function.name)}"
        f" AND (kind <> {installer.string(catalogue_rows.stored_kind(function.target))}"
        f" OR REPLACE(signature, {installer.string(tail)}, '') = signature))"
    )
    guards = [drop_function.stop_if_not_ours(change, function.name)]
    if not change.replaces:
        guards.append(installer.stop_if(other, f"{function.name} is another median"))
    for name, strategy in change.renderer.strategies.items():
        if strategy.keeps_counts and name != function.strategy and not change.replaces:
            row = f"name = {installer.string(function.name)} AND strategy = {installer.string(name)}"
            listed = f"EXISTS (SELECT 1 FROM {change.own(FUNCTIONS)} WHERE {row})"
            guards.append(installer.stop_if(listed, f"{function.name} is {name}, and has to be uninstalled first"))
    rows, zoned = function.target.rows, installer.renderer.zoned_type
    for period in rows.periods if zoned else ():
        has_zone = (
            f"EXISTS (SELECT 1 FROM ({installer.columns_sql(rows.schema, rows.table)}) AS t"
            f" WHERE LOWER(column_name) = LOWER({installer.string(period.column)}) AND type_name LIKE '{zoned}%')"
        )
        guards.append(installer.stop_if(has_zone, f"{period.column} has a time zone, so this needs the database's URL"))
    return guards
