"""The statements that create, replace and drop one target's function and its index."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

from sqlalchemy import Select, quoted_name

from .. import planner, strategies
from ..backends import Deployable
from ..backends.ddl import FUNCTIONS, MARK, TABLES, Statement
from ..errors import MedianError, UsageError
from ..expression.construct import output_names
from . import catalogue, names, source
from .catalogue import Function, Target, measure_for
from .change import Change
from .source import Request, Source

INDEX_PREFIX = "median_udf_"


def definition(change: Change, name: str) -> str | None:
    """The text of whatever has this name, or None if nothing does."""
    rows = change.fetch(change.backend.definition_sql(change.schema, name))
    return (rows[0][0] or "") if rows else None


def body(function: Function, backend: Deployable) -> Select[Any]:
    target = function.target
    rows = strategies.Rows(backend.table(target.schema, target.table, target.columns), target.value, target.keys)
    keys = [quoted_name(name, True) for name in output_names(target.keys)]
    return strategies.summarise(function.strategy, rows, function.measure, backend, keys)


def stored_name(change: Change, typed: str) -> str:
    backend, name = change.backend, names.read_one(typed)
    if len(name.text.encode()) > backend.longest_name:
        raise UsageError(
            f"The name is over {backend.title}'s limit of {backend.longest_name} bytes. Choose a shorter one."
        )
    if name.text.lower() in (*TABLES, *(item.name for item in backend.shared_removals(change.schema))):
        raise UsageError(f"median-udf uses the name {name.text} itself. Choose another.")
    return name.text if name.quoted else backend.fold(name.text)


def index_name(change: Change, function_name: str) -> str:
    return names.shorten(INDEX_PREFIX + function_name, change.backend.longest_name)


def put(
    change: Change,
    request: Request,
    name: str | None = None,
    create_index: bool = False,
    origin: str | None = None,
    redefine: bool = False,
) -> None:
    """Make the function, or bring it up to date. Adds no statement if it already is."""
    backend, found = change.backend, source.resolve(change, request)
    target = found.target
    default = names.default_name(target.table, target.value, target.keys, backend.longest_name)
    name = stored_name(change, names.quote(default) if name is None else name)
    old = change.catalogue.find(name)
    if request.strategy == "aggregate":
        raise UsageError("An installed function works from any client, so it cannot use the aggregate. Leave it out.")
    if old is not None and old.target != target and not redefine:
        raise MedianError(
            f"{old.name} is already the {old.target}. Choose another --name, or uninstall that one first."
        )
    text = None if change.blind else definition(change, name)
    if text is not None and (old is None or MARK not in text):
        raise MedianError(f"{change.own(name)} exists, and median-udf did not make it. Choose another --name.")

    name = old.name if old else name
    kept = (
        old
        if old and old.target.index_columns == target.index_columns and old.target.table_name == target.table_name
        else None
    )
    if old and old.owns_index and (kept is None or (redefine and not create_index) or _lost_index(change, old)):
        change.add(*_drop_index(change, old, {old.name}))
        dropped, kept = old.index_name, None
    else:
        dropped = None
    index, owns, indexed, build = _choose_index(change, target, name, create_index, kept, dropped)

    shape, measure = source.shape(change, target), measure_for(found.value_type, target.kind)
    variants: dict[tuple[Statement, ...], list[str]] = {}
    for condition, variant in backend.variants():
        if condition and request.strategy and strategies.refusal(request.strategy, measure, variant):
            raise UsageError(f"Not every server can run the strategy {request.strategy}. Give --server-version too.")
        plan = planner.for_table(measure, variant, indexed, shape, request.strategy)
        function = Function(
            *(
                change.schema,
                name,
                target,
                found.value_type,
                _signature(backend, found),
                plan.strategy,
                plan.reason,
            ),
            column_types=found.column_types,
            origin=origin or (old.origin if old else "command"),
            requested=request.strategy,
            wants_index=create_index or (not redefine and old is not None and old.wants_index),
            index_name=index,
            owns_index=owns,
        )
        if not variants:
            change.functions.append(function)
            _advise(change, function, indexed, bool(build))
            if function == old and text == old.definition and text is not None and not build:
                return
        steps = _create(change, variant, function, old if text is not None else None)
        variants.setdefault(tuple(steps), []).append(condition)

    if change.blind:
        change.add(*_guards(change, function))
    if not backend.transactional_ddl:  # claim the name first, so that an interrupted run can be found
        change.add(*catalogue.record(change, function))
    change.add(*build)
    for same, conditions in variants.items():
        condition = (
            "" if len(variants) == 1 else " OR ".join(f"({c})" if len(conditions) > 1 else c for c in conditions)
        )
        change.add(*backend.when(condition, list(same)))


def _lost_index(change: Change, function: Function) -> bool:
    return function.index_name not in source.indexes(change, function.target)


def _signature(backend: Deployable, found: Source) -> str:
    target = found.target
    columns = ", ".join(map(backend.quote, target.index_columns))
    return f"{target.kind} {found.value_type} {backend.qualified(target.schema, target.table)} ({columns})"


def _choose_index(
    change: Change, target: Target, name: str, create: bool, old: Function | None, dropped: str | None
) -> tuple[str | None, bool, bool, list[Statement]]:
    """The index to record, whether it is ours, whether a seek can count on one, and how to build it."""
    backend = change.backend
    if not backend.has_indexes:
        change.notes += [f"{backend.description} gains nothing from an index here, so none is made."] * create
        return None, False, False, []
    present = {} if change.blind else source.indexes(change, target)
    present.pop(dropped or "", None)
    usable = [index for index, fits in present.items() if fits]
    if create and not usable:
        index = index_name(change, name)
        if index in present:
            raise MedianError(f"An index called {index} exists, and does not fit. Drop it, or choose another --name.")
        build = backend.create_index(index, target.schema, target.table, target.index_columns, change.blind)
        return index, True, True, build
    if old and old.owns_index and old.index_name in present:
        return old.index_name, True, bool(usable), []
    if usable:
        sharers = _sharing(change, target, usable[0])
        return usable[0], any(function.owns_index for function in sharers), True, []
    return None, False, change.blind and not backend.samples, []


def _sharing(change: Change, target: Target, index: str | None) -> list[Function]:
    return [f for f in change.catalogue.functions if (f.index_name, f.target.table_name) == (index, target.table_name)]


def index_advice(change: Change, function: Function) -> str:
    target = function.target
    name = names.shorten(f"ix_{function.name}", change.backend.longest_name)
    return change.backend.index_sql(name, target.schema, target.table, target.index_columns) + ";"


def _advise(change: Change, function: Function, indexed: bool, building: bool) -> None:
    if why := change.backend.unfit(function):
        change.notes.append(f"func.median_by() will not use {function.name}: {why}.")
    seeks = function.strategy in strategies.SEEKING
    if building or not change.backend.has_indexes or (indexed and not change.blind):
        return
    if seeks:
        lead = f"{function.name} relies on this index. Without it, the table is read again for each group:"
    else:
        lead = (
            f"{function.target.table_name} has no index on the keys and the value, which is faster for large groups. "
            "Add --create-index, or run this and then median-udf upgrade:"
        )
    change.notes.append(f"{lead}\n    {index_advice(change, function)}")


def _create(change: Change, backend: Deployable, function: Function, old: Function | None) -> list[Statement]:
    query = body(function, backend)
    first, *rest = backend.create_function(function, query, old)
    grants = backend.grants(change.connection, function) if old and change.connection is not None else []
    note = f"{function.name}: the {function.target}.\nStrategy {function.strategy}: {function.reason}."
    return [
        replace(first, note=note),
        *rest,
        *grants,
        *catalogue.record(change, function, backend.stored_text(function, query)),
    ]


def _not_ours(change: Change, name: str) -> Statement:
    backend = change.backend
    foreign = f"({backend.definition_sql(change.schema, name)}) NOT LIKE '%{MARK}%'"
    return backend.require(foreign, f"{name} exists, and median-udf did not make it")


def _guards(change: Change, function: Function) -> list[Statement]:
    """What `put` checks for itself when it can see the database."""
    backend = change.backend
    tail = function.signature.removeprefix(f"{function.target.kind} {function.value_type}")
    other = (
        f"EXISTS (SELECT 1 FROM {change.own(FUNCTIONS)} WHERE name = {backend.string(function.name)}"
        f" AND (kind <> {backend.string(function.target.kind)}"
        f" OR REPLACE(signature, {backend.string(tail)}, '') = signature))"
    )
    return [_not_ours(change, function.name), backend.require(other, f"{function.name} is another median")]


def _drop_index(change: Change, function: Function, going: set[str]) -> list[Statement]:
    """Our index goes with the last function that uses it."""
    target, index = function.target, function.index_name
    stay = [other for other in _sharing(change, target, index) if other.name not in going]
    if index is None or not function.owns_index or stay:
        return []
    if not change.backend.unique_index_names and index not in source.indexes(change, target):
        change.notes.append(f"{target.table_name} no longer has the index {index}. If a renamed table has, drop it.")
        return []
    return change.backend.drop_index(index, target.schema, target.table, change.connection)


def remove(change: Change, functions: list[Function]) -> None:
    going: set[str] = set()
    for function in functions:
        going.add(function.name)
        text = definition(change, function.name)
        if text is None or MARK in text:
            change.add(*(change.backend.drop_function(change.schema, function.name) if text else []))
            change.functions.append(function)
        else:
            change.notes.append(f"{change.own(function.name)} is no longer the one that median-udf made, so it stays.")
        change.add(*_drop_index(change, function, going), *catalogue.forget(change, function.name))


def remove_blind(change: Change, name: str) -> None:
    """For a script that cannot see the database."""
    backend = change.backend
    if backend.scripts_can_loop:
        change.add(*backend.drop_by_catalogue(change.schema, name))
        return
    change.add(_not_ours(change, name), *backend.drop_function(change.schema, name))
    change.add(*backend.drop_listed_index(change.schema, name, index_name(change, name)))
    change.add(*catalogue.forget(change, name))


def refuse_if_needed(change: Change, going: list[str]) -> None:
    """Raise if the text of someone else's view, routine or trigger names one of these objects."""
    if not going:
        return

    def unquoted(text: str) -> str:
        return re.sub(r'[\[\]"`]', "", text)

    name = "(?:" + "|".join(re.escape(unquoted(name)) for name in going) + r")(?![\w$])"
    in_from = r"(?:\b(?:from|join|apply)\b|,)[\s(]*(?:\w+\.)?"
    prefix = rf"(?<![\w$]){re.escape(unquoted(change.schema))}\s*\.\s*" if change.schema else in_from
    # PostgreSQL prints a function without its schema if the schema is on the search path.
    use = re.compile(rf"{prefix}{name}|\b(?:from|join|lateral)[\s(]+{name}\(\)", re.IGNORECASE)
    ours = {(change.schema.lower(), name.lower()) for name in (*going, *change.catalogue.objects)}
    users = sorted(
        f"{schema}.{module}" if schema else module
        for schema, module, text in change.fetch(change.backend.modules_sql())
        if (schema.lower(), module.lower()) not in ours and use.search(unquoted(text or ""))
    )
    if users:
        raise MedianError(f"These depend on what would be removed: {', '.join(users)}. Change or drop them first.")
