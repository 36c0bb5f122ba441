"""Objects that median-udf made and its catalogue does not list, as after a schema-only restore on PostgreSQL."""

from __future__ import annotations

from ..backends.postgresql import adoption
from ..backends.postgresql.objects import PostgreSQL
from ..model.catalogue import OBJECTS
from ..model.function import Function
from .catalogue import insert_once
from .change import Change


def find(change: Change) -> None:
    """Add them to the catalogue as it was read. A function is then recorded when it is next made."""
    found, connection = change.catalogue, change.connection
    if not isinstance(change.backend, PostgreSQL) or connection is None or not found.installed:
        return
    known, strays = adoption.functions(connection, change.renderer, change.schema, rows_are_lost=not found.revisions)
    found.strays = [function for function in strays if found.find(function.name) is None]
    for function in known:
        if found.find(function.name) is None:
            found.functions.append(function)
            found.unlisted.add(function.name)
    for name, kind in adoption.shared_objects(connection, change.renderer, change.schema).items():
        if name not in found.objects:
            found.objects[name] = kind
            found.unlisted_objects.add(name)


def record_shared(change: Change) -> None:
    for name in sorted(change.catalogue.unlisted_objects):
        row = {"kind": change.catalogue.objects[name], "name": name}
        change.add(insert_once(change, OBJECTS, row, f"name = {change.backend.string(name)}"))


def advice(change: Change, stray: Function) -> tuple[str, str]:
    """The problem and its cure."""
    return (
        "median-udf's tables do not list it, and the release that made it did not record in it what it is.",
        f"Run {change.command('uninstall', stray.name)}, and install it again.",
    )
