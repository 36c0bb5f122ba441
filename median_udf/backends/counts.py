"""What a maintained function needs from an engine."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from sqlalchemy import Connection, FromClause

from ..model.function import Function
from ..model.statement import Statement
from .renderer import Renderer


@dataclass
class Counts(ABC):
    """How often each (keys, value) occurs in a maintained function's table, as one engine keeps that."""

    function: Function
    renderer: Renderer
    knows_size: ClassVar[bool] = False

    @property
    def table(self) -> str:
        return self.renderer.qualified(self.function.target.schema, self.function.target.table)

    @property
    def names(self) -> dict[str, str]:
        """The table's column for each of ours."""
        target = self.function.target
        return {**{f"key_{place}": key for place, key in enumerate(target.keys, 1)}, "value": target.value}

    def aliased(self, prefix: str = "") -> str:
        return ", ".join(f"{prefix}{self.renderer.quote(column)} AS {name}" for name, column in self.names.items())

    @abstractmethod
    def rows(self) -> FromClause: ...

    @abstractmethod
    def sample_sql(self, rows: int) -> str:
        """The first rows of the table, under our names."""

    @abstractmethod
    def obstacles(self) -> dict[str, str]:
        """What rules the table out: a message, and the SQL condition that finds it."""

    @abstractmethod
    def costs(self) -> str:
        """What the table's owner has to know when installing."""

    @abstractmethod
    def create(self) -> list[Statement]:
        """Count the table, in place of any earlier counts, and follow it from then on."""

    @abstractmethod
    def drop(self) -> list[Statement]: ...

    @abstractmethod
    def fault(self, connection: Connection) -> str | None:
        """Why the counts cannot be trusted. It reads neither them nor the table."""

    def falls_back(self, connection: Connection) -> bool:
        """Whether the function reads the table while its counts have a fault. If not, it fails."""
        return False

    def can_recount(self, connection: Connection) -> bool:
        """Whether `recount` would mend the counts. If not, it takes `create`."""
        return False

    def recount(self) -> list[Statement]:
        return self.create()

    def overdue(self, connection: Connection) -> str | None:
        """Why counts that have no fault should be made again."""
        return None

    def size(self, connection: Connection) -> tuple[int, int]:
        """The numbers of rows and of counts, if `knows_size`."""
        raise NotImplementedError

    def exposed_to(self, connection: Connection) -> list[str]:
        """The roles that may read the counts, but not the rows that they come from."""
        return []

    @abstractmethod
    def differ(self, connection: Connection) -> bool:
        """Whether counts that have no fault disagree with the table. False if this login may not read both."""
