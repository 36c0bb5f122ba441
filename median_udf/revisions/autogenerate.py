"""Our part in `alembic revision --autogenerate`: hide what we made, and compare the declared functions."""

from __future__ import annotations

import re
import sys
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from alembic.autogenerate.api import AutogenContext
from alembic.operations import ops
from sqlalchemy.exc import DBAPIError

from .. import backends
from ..backends.installer import INDEX_PREFIX, MARK, TABLES, fetch
from ..deploy import catalogue
from ..deploy.change import DEFAULT_SCHEMA
from ..deploy.connect import cause
from ..deploy.names import quote
from ..deploy.transactions import inspecting
from ..errors import MedianError, UsageError
from ..model.function import Function
from .declaration import INFO_KEY, MedianFunction
from .tenants import Tenant

_OF_COUNTS = re.compile(rf"^{INDEX_PREFIX}\w*_[0-9a-f]{{8}}(_[a-z_]+)?$")  # a maintained function's tables and triggers


def _catalogues(context: AutogenContext) -> dict[str, Tenant]:
    """By schema."""
    found, connection = {}, context.connection
    if connection is not None:
        backend = backends.installer_for(connection.dialect)(connection.dialect)
        with backend.session(connection):
            schemas = fetch(connection, catalogue.schemas_sql(backend))
        for (schema,) in schemas:
            with inspecting(connection, quote(schema or DEFAULT_SCHEMA)) as change:
                change.catalogue = catalogue.read(change)
            found[schema] = Tenant(change, context.migration_context.version_table)
    return found


def hide_our_objects(context: AutogenContext, _: ops.UpgradeOps) -> None:
    """By their names and text alone: the application's login may have no right to read the catalogue."""
    tables = context.sorted_tables
    declared = {*(table.name for table in tables), *(index.name for table in tables for index in table.indexes)}
    their_names, their_objects = context.run_name_filters, context.run_object_filters

    def include_name(name: Any, type_: Any, parents: Any) -> bool:
        ours = name in TABLES if type_ == "table" else type_ == "index" and (name or "").startswith(INDEX_PREFIX)
        ours = ours or bool(_OF_COUNTS.search(name or ""))
        return (not ours or name in declared) and bool(their_names(name, type_, parents))

    def include_object(item: Any, name: Any, type_: Any, reflected: bool, compare_to: Any) -> bool:
        """alembic_utils compares functions, views and grants too."""
        function = type_ in ("function", "view") and MARK in str(getattr(item, "definition", ""))
        grant = type_ == "grant_table" and getattr(item, "table", None) in TABLES
        counts = _OF_COUNTS.search(str(getattr(item, "signature", None) or getattr(item, "table", "")))
        return not (reflected and (function or grant or counts)) and their_objects(
            item, name, type_, reflected, compare_to
        )

    context.run_name_filters = include_name  # type: ignore[method-assign,assignment]
    context.run_object_filters = include_object  # type: ignore[method-assign,assignment]


def _declared(context: AutogenContext) -> Iterator[tuple[Any, MedianFunction]]:
    for table in context.sorted_tables:
        for declared in table.metadata.info.get(INFO_KEY, {}).get(table.key, {}).values():
            yield table, declared


def compare(context: AutogenContext, changes: ops.UpgradeOps) -> None:
    """Drops go before the table changes, and creates after them."""
    declarations = list(_declared(context))
    if not declarations and "median_udf.alembic" not in sys.modules:
        return  # this history does not manage functions
    if context.dialect is None or not backends.can_install(context.dialect):
        return
    from .operations import Create, Drop, Install, Replace, Spec

    backend = backends.installer_for(context.dialect)(context.dialect)
    try:
        found = _catalogues(context)
    except DBAPIError as error:
        if error.orig is None or not backend.is_denial(error.orig):
            raise
        if not declarations:
            return
        raise MedianError(
            f"This login needs to read the median-udf catalogue ({cause(error)}). Grant that, and run it again."
        ) from error
    default = next((tenant.change.home for tenant in found.values()), backend.default_schema)

    def spec_of(function: Function) -> Spec:
        target = function.target
        schema = None if target.schema == default else target.schema
        options = (function.requested, function.wants_index, schema, function.value_type, target.fractions)
        return Spec(target.table, target.value, target.keys, target.kind, *options)

    def folded(spec: Spec) -> Spec:
        schema = backend.recorded_schema(spec.table_schema or default).lower()
        keys = [key.lower() for key in spec.by]
        return replace(spec, table=spec.table.lower(), value=spec.value.lower(), by=keys, table_schema=schema)

    before: list[Any] = []
    after: list[Any] = []
    seen, matched, installing = set(), set(), set()
    for table, declared in declarations:
        home = declared.schema if backend.has_schemas else ""
        if (home, declared.name.casefold()) in seen:
            raise UsageError(f"Two median functions are called {declared.name}. Rename one.")
        seen.add((home, declared.name.casefold()))
        function = None
        if tenant := found.get(home):
            function = tenant.change.catalogue.find(tenant.name(declared.name, table.schema))
            matched.add(function)
        if not context.run_object_filters(table, table.name, "table", False, None):
            continue
        new = Spec.declared(table, declared)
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

    for home, tenant in found.items():
        for function in tenant.change.catalogue.functions:
            old = spec_of(function)
            removed = function.origin == "migration" and function not in matched and not tenant.is_anothers(function)
            if removed and context.run_name_filters(old.table, "table", {"schema_name": old.table_schema}):
                before.append(Drop(home or DEFAULT_SCHEMA, tenant.written(function), old=old))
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
