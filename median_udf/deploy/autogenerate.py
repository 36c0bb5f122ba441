"""Our part in `alembic revision --autogenerate`: hide what we made, and compare the declared functions."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from alembic.autogenerate.api import AutogenContext
from alembic.operations import ops

from .. import backends
from ..backends.ddl import TABLES, fetch
from ..declare import INFO_KEY, MedianFunction
from ..errors import MedianError, UsageError
from ..values import Family, classify
from . import catalogue
from .catalogue import Catalogue, Function
from .change import Change


def _catalogues(context: AutogenContext) -> dict[str, Catalogue]:
    """By schema. Read once for each comparison."""
    if "median_udf_catalogues" not in vars(context):
        found, connection = {}, context.connection
        if connection is not None and backends.supports(connection.dialect):
            backend: Any = backends.for_dialect(connection.dialect)
            for (schema,) in fetch(connection, catalogue.schemas_sql(backend)):
                found[schema] = catalogue.read(Change(backend, connection, schema))
        vars(context)["median_udf_catalogues"] = found
    return vars(context)["median_udf_catalogues"]  # type: ignore[no-any-return]


def hide_our_objects(context: AutogenContext, _: ops.UpgradeOps) -> None:
    found = _catalogues(context)
    if not found:
        return
    default = backends.for_dialect(context.dialect).default_schema  # type: ignore[attr-defined,arg-type]
    indexes = {
        (f.target.schema, f.target.table, f.index_name) for c in found.values() for f in c.functions if f.owns_index
    }
    theirs = context.run_name_filters

    def include(name: Any, type_: Any, parents: Any) -> bool:
        schema = parents.get("schema_name") or default
        table = type_ == "table" and name in TABLES and schema in found
        index = type_ == "index" and (schema, parents.get("table_name"), name) in indexes
        return not table and not index and bool(theirs(name, type_, parents))

    context.run_name_filters = include  # type: ignore[method-assign,assignment]


def _type_name(column: Any) -> str:
    """A name that `parse_type` reads back as the same kind of value, on any engine."""
    value = classify(column.type)
    if value.family is Family.EXACT:
        size = "" if value.precision is None else f"({value.precision},{value.scale or 0})"
        return "bigint" if value.whole else f"decimal{size}"
    if value.family is Family.MOMENT:
        return "timestamptz" if value.timezone else "datetime"
    return {Family.UNTYPED: "", Family.OTHER: "bit" if value.boolean else "enum"}.get(value.family, value.family.value)


def _declared(context: AutogenContext) -> Iterator[tuple[Any, MedianFunction]]:
    for table in context.sorted_tables:
        for declared in table.metadata.info.get(INFO_KEY, {}).get(table.key, {}).values():
            yield table, declared


def compare(context: AutogenContext, changes: ops.UpgradeOps) -> None:
    """Drops go before the table changes, and creates after them."""
    declarations = list(_declared(context))
    if not declarations and "median_udf.alembic" not in sys.modules:
        return  # this history does not manage functions
    if context.dialect is None or not backends.supports(context.dialect):
        return
    from .operations import Create, Drop, Install, Replace, Spec

    backend: Any = backends.for_dialect(context.dialect)
    found = _catalogues(context)

    def spec_of(function: Function) -> Spec:
        target = function.target
        schema = None if target.schema == backend.default_schema else target.schema
        options = (function.requested, function.wants_index, schema, function.value_type)
        return Spec(target.table, target.value, target.keys, target.kind, *options)

    def folded(spec: Spec) -> Spec:
        schema = backend.local(spec.table_schema or backend.default_schema).lower()
        keys = [key.lower() for key in spec.by]
        return replace(spec, table=spec.table.lower(), value=spec.value.lower(), by=keys, table_schema=schema)

    before: list[Any] = []
    after: list[Any] = []
    seen, installing = set(), set()
    for table, declared in declarations:
        home = declared.schema if backend.has_schemas else ""
        if (home, declared.name.casefold()) in seen:
            raise UsageError(f"Two median functions are called {declared.name}. Rename one.")
        seen.add((home, declared.name.casefold()))
        if not context.run_object_filters(table, table.name, "table", False, None):
            continue
        value, *keys = declared.columns
        options = (declared.strategy, declared.create_index, table.schema, _type_name(value))
        new = Spec(table.name, value.name, [key.name for key in keys], declared.kind, *options)
        function = found[home].find(declared.name) if home in found else None
        if home not in found and home not in installing:
            installing.add(home)
            after.append(Install(declared.schema))
        if function is None:
            after.append(Create(declared.schema, declared.name, new))
        elif function.origin != "migration":
            raise MedianError(
                f"{declared.name} was made by the command line. Uninstall it, or give the declaration another name."
            )
        elif _disturbed(old := spec_of(function), changes):
            before.append(Drop(declared.schema, declared.name, old=old))
            after.append(Create(declared.schema, declared.name, new))
        elif folded(old) != folded(new):
            after.append(Replace(declared.schema, declared.name, new, old))

    for home, listed in found.items():
        for function in listed.functions:
            old = spec_of(function)
            removed = function.origin == "migration" and (home, function.name.casefold()) not in seen
            if removed and context.run_name_filters(old.table, "table", {"schema_name": old.table_schema}):
                before.append(Drop(home or "median_udf", function.name, old=old))
    changes.ops[:] = [*before, *changes.ops, *after]


def _disturbed(spec: Any, changes: ops.UpgradeOps) -> bool:
    """Whether the revision drops the function's table, or drops or alters one of its columns."""
    columns = {name.lower() for name in (spec.value, *spec.by)}
    for change in changes.ops:
        if getattr(change, "table_name", "").lower() != spec.table.lower():
            continue
        steps = getattr(change, "ops", [])
        if isinstance(change, ops.DropTableOp) or any(getattr(s, "column_name", "").lower() in columns for s in steps):
            return True
    return False
