"""Runs the package's Alembic revisions into a change.

Alembic loads and orders the revisions. The version table has its format, but we write the rows ourselves:
Alembic's own statements cannot be run twice, and its `op` proxy is a global that an application's running
migration, or a second thread, is already using.
"""

from __future__ import annotations

import threading
from functools import cache
from typing import TYPE_CHECKING

from ..backends import Installer
from ..backends.bundled import bundled
from ..backends.installer import OBJECTS, TABLES, VERSIONS, Statement
from . import shared
from .catalogue import insert_once
from .change import Change

if TYPE_CHECKING:
    from alembic.script import Script

_LOADING = threading.Lock()


@cache
def history(branch: str) -> tuple[Script, ...]:
    """The revisions of the branch "core" or "clr", oldest first."""
    from alembic.script import ScriptDirectory

    with _LOADING:
        scripts = ScriptDirectory(str(bundled("alembic")))
        return tuple(reversed(list(scripts.walk_revisions("base", f"{branch}@head"))))


def known() -> list[str]:
    return [script.revision for branch in ("core", "clr") for script in history(branch)]


def pending(change: Change, branch: str) -> list[Script]:
    scripts = history(branch)
    done = [i for i, script in enumerate(scripts, 1) if script.revision in change.catalogue.revisions]
    return list(scripts[max(done) if done and change.catalogue.complete else 0 :])


def prepare(change: Change) -> None:
    """The schema, the list of what we made, and the version table."""
    backend, schema = change.backend, change.schema
    if {OBJECTS, VERSIONS} <= change.catalogue.tables:
        return
    columns = [f"kind {backend.name_type} NOT NULL", f"name {backend.name_type} NOT NULL"]
    objects = backend.create_table(schema, OBJECTS, columns, "name", "What median-udf made, apart from functions.")
    if backend.has_schemas:
        absent = None if change.offline else not change.fetch(backend.schema_sql(schema))
        mine = insert_once(change, OBJECTS, {"kind": "schema", "name": ""}, "kind = 'schema'")
        change.add(*(backend.create_schema(schema, [objects, mine], absent) if absent is not False else []))
    versions = ["version_num varchar(32) NOT NULL"]
    change.add(objects, backend.create_table(schema, VERSIONS, versions, "version_num", "Its Alembic revisions."))
    if change.offline:
        refuse_newer(change)


def refuse_newer(change: Change) -> None:
    """For a script. With a connection, reading the catalogue has already checked this."""
    unknown = f"SELECT 1 FROM {change.own(VERSIONS)} WHERE version_num NOT IN ({_listed(change, known())})"
    change.add(change.backend.require(f"EXISTS ({unknown})", "the catalogue is from a newer release"))


def _listed(change: Change, revisions: list[str]) -> str:
    return ", ".join(map(change.backend.string, revisions))


def upgrade(change: Change, branch: str = "core") -> None:
    string, versions = change.backend.string, change.own(VERSIONS)
    if branch == "core":
        prepare(change)
    scripts = pending(change, branch)
    superseded = {_supersedes(script) for script in scripts}
    for script in scripts:
        if script.revision not in superseded:
            script.module.upgrade(change)
        if script.down_revision is None:
            any_row = f"version_num IN ({_listed(change, [s.revision for s in history(branch)])})"
            change.add(insert_once(change, VERSIONS, {"version_num": script.revision}, any_row))
        else:
            step = (
                f"SET version_num = {string(script.revision)} WHERE version_num = {string(str(script.down_revision))}"
            )
            change.add(Statement(f"UPDATE {versions} {step}", needs="UPDATE on the median-udf catalogue"))
    if branch == "core" and not scripts:  # the server may have been upgraded, or an object dropped
        shared.create(change, shared.current(change))


def _supersedes(script: Script) -> str | None:
    """The revision whose objects this one makes anew, whether or not they are there."""
    return getattr(script.module, "supersedes", None)


def downgrade(change: Change, branch: str) -> None:
    """To nothing. A revision that supersedes another would only put back what that one then drops."""
    for script in reversed(history(branch)):
        if not _supersedes(script):
            script.module.downgrade(change)


def remove_clr(change: Change) -> None:
    downgrade(change, "clr")
    revisions = _listed(change, [script.revision for script in history("clr")])
    change.add(Statement(f"DELETE FROM {change.own(VERSIONS)} WHERE version_num IN ({revisions})"))


def remove_all(change: Change) -> None:
    """Every downgrade, whatever the version table says: an interrupted run may be ahead of it."""
    backend, schema = change.backend, change.schema
    downgrade(change, "clr")
    downgrade(change, "core")
    empty_and_ours = None
    if not change.offline and (query := backend.neighbours_sql(schema)):
        ours = {*TABLES, *(function.name for function in change.functions)}
        empty_and_ours = "schema" in change.catalogue.objects.values() and {n for (n,) in change.fetch(query)} <= ours
    change.add(backend.drop_table(schema, VERSIONS), *backend.drop_last(schema, empty_and_ours))


def removal(backend: Installer, schema: str) -> list[Statement]:
    """The same, for a procedure that is to do it later."""
    change = Change(backend, None, schema)
    remove_all(change)
    return change.statements
