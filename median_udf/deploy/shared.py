"""Creates and drops the objects that are installed once, and records them as ours."""

from __future__ import annotations

from ..backends.ddl import OBJECTS, Shared, Statement
from ..errors import MedianError
from .catalogue import insert_once
from .change import Change


def exists(change: Change, item: Shared) -> bool:
    return bool(change.fetch(f"SELECT 1 FROM {change.backend.one_row} WHERE {item.exists}"))


def _listed(change: Change, item: Shared) -> str:
    return f"EXISTS (SELECT 1 FROM {change.own(OBJECTS)} WHERE name = {change.backend.string(item.name)})"


def create(change: Change, items: list[Shared]) -> None:
    backend = change.backend
    for item in items:
        taken = f"the {item.kind} {item.name} exists, and median-udf did not make it"
        row = {"kind": item.kind, "name": item.name}
        steps = [item.create, insert_once(change, OBJECTS, row, f"name = {backend.string(item.name)}")]
        if change.blind:
            change.add(backend.require(f"{item.exists} AND NOT {_listed(change, item)}", taken))
            change.add(*backend.when(" AND ".join(filter(None, [f"NOT ({item.exists})", item.only_if])), steps))
        elif not exists(change, item):
            change.add(*steps)
        elif item.name not in change.catalogue.objects:
            raise MedianError(f"Cannot install: {taken}. Rename it, or choose another --schema.")


def drop(change: Change, items: list[Shared]) -> None:
    backend = change.backend
    for item in reversed(items):
        forget = Statement(f"DELETE FROM {change.own(OBJECTS)} WHERE name = {backend.string(item.name)}")
        if change.blind:
            change.add(*backend.when(_listed(change, item), [*backend.when(item.exists, [item.drop]), forget]))
        elif item.name in change.catalogue.objects:
            change.add(*([item.drop] if exists(change, item) else []), forget)
