"""Shared objects whose text changes from one release to the next."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass

from sqlalchemy import Connection

from .installer import Installer, Shared

AFTER_COMMIT = "-- This waits until the rest is committed.\n"  # opens a statement that the back end must hold back


@dataclass(frozen=True)
class Routine(Shared):
    """Its `create` also replaces an older text, and keeps the grants where the server can."""

    outdated: str = "1 = 0"  # a SQL condition: it exists, with a text that is not this release's
    built_on: str = ""  # a SQL condition: the object exists that must be committed before this one is made


class HasRoutines(Installer):
    """An engine whose shared objects have changed since revision 0002, which `shared_objects` stays true to."""

    @abstractmethod
    def current_objects(self, schema: str) -> list[Shared]:
        """The shared objects of this release. `shared_removals` must list each of them."""

    def schema_advice(self, connection: Connection, schema: str) -> list[str]:
        """What an administrator should know about the schema that they go in."""
        return []
