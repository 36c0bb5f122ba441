"""How a change waits for a lock.

A table's readers and writers queue behind DDL that is waiting for it. So a change waits for a moment, lets go, and
tries again.
"""

from __future__ import annotations

from contextlib import AbstractContextManager, nullcontext
from typing import Any

from sqlalchemy import Connection

from ..model.statement import Statement

PATIENCE_SECONDS = 60.0  # for all the attempts together


class Locks:
    """For an engine that needs none of this, or whose statements see to it themselves."""

    def reading(self, connection: Connection) -> AbstractContextManager[Any]:
        """Releases the locks that are taken while a change is planned."""
        return nullcontext()

    def units(self, statements: list[Statement]) -> list[list[Statement]]:
        """What is tried again as a whole."""
        return [statements]

    def attempt(self, connection: Connection, unit: list[Statement], number: int) -> AbstractContextManager[Any]:
        """Makes each wait short. After an error, nothing of the unit is left, and none of its locks."""
        return nullcontext()

    def timed_out(self, error: BaseException) -> bool:
        return False

    def holders(self, connection: Connection, unit: list[Statement], schema: str) -> list[str]:
        """The sessions that may be in the unit's way, oldest first. Never their SQL, which may hold a secret."""
        return []

    def another_installer_runs(self, connection: Connection) -> bool:
        """True asks to wait outside any transaction, since the other's concurrent index build waits for those."""
        return False

    def keep_installers_out(self, connection: Connection) -> bool:
        """Make the installers' lock outlast a commit, if that can be done. Then `let_installers_in` must follow."""
        return False

    def let_installers_in(self, connection: Connection) -> None:
        pass
