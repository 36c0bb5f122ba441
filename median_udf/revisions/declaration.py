"""Declares a median function beside its table, for `create_all()` and Alembic's autogenerate to find."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Column, Table, event
from sqlalchemy.schema import SchemaItem
from sqlalchemy.sql.ddl import SchemaDropper, SchemaGenerator

from ..errors import UsageError
from ..model.function import read_fractions
from ..model.measure import KINDS, STRATEGIES, check_choice

INFO_KEY = "median_udf"


class MedianFunction(SchemaItem):
    """Used as an `Index` is: after the table, with its columns, or inside it, with their names.

    >>> MedianFunction("sales_median", Sale.amount, by=[Sale.person])  # doctest: +SKIP
    """

    def __init__(
        self,
        name: str,
        value: Any,
        *,
        by: Any = (),
        kind: str = "interpolated",
        fraction: Any = None,
        strategy: str | None = None,
        create_index: bool = False,
        schema: str = "median_udf",
    ) -> None:
        check_choice("kind", kind, KINDS)
        if strategy is not None:
            check_choice("strategy", strategy, STRATEGIES)
        self.name, self.kind, self.strategy = name, kind, strategy
        self.fractions = read_fractions(fraction, kind)
        self.create_index, self.schema = create_index, schema
        keys = by if isinstance(by, Sequence) and not isinstance(by, str) else [by]
        self._given = [self._column(given) for given in (value, *keys)]
        self.columns: list[Column[Any]] = []  # the value, then the keys

        columns = [given for given in self._given if isinstance(given, Column)]
        waiting = [column for column in columns if getattr(column, "table", None) is None]
        for column in waiting:
            event.listen(column, "after_parent_attach", self._column_attached)
        if columns and not waiting:
            self._set_parent(columns[0].table)

    def _column(self, given: Any) -> Column[Any] | str:
        column = given.__clause_element__() if hasattr(given, "__clause_element__") else given
        if not isinstance(column, Column | str):
            raise UsageError(f"{self.name}: {given} is not a table's column. For an expression, put it in a view.")
        return column

    def _column_attached(self, column: Column[Any], table: Table) -> None:
        if all(getattr(given, "table", None) is not None for given in self._given):
            self._set_parent(table)

    def _set_parent(self, parent: Any, **kw: Any) -> None:
        self.columns = []
        for given in self._given:
            if given not in parent.c if isinstance(given, str) else given.table is not parent:
                raise UsageError(f"{self.name}: {given} is not a column of {parent.name}. Use one table, or a view.")
            self.columns.append(parent.c[given] if isinstance(given, str) else given)
        # Not in the table's own info, which Alembic copies into create_table().
        parent.metadata.info.setdefault(INFO_KEY, {}).setdefault(parent.key, {})[self.name] = self
        for name in ("after_create", "before_drop"):
            if not event.contains(parent, name, _follow_table):
                event.listen(parent, name, _follow_table)


def _follow_table(table: Table, connection: Any, _ddl_runner: Any = None, **_: Any) -> None:
    """Alembic announces its tables too, even those that a batch only copies. There the operations do this work."""
    if isinstance(_ddl_runner, SchemaGenerator | SchemaDropper):
        from . import metadata

        act = metadata.create if isinstance(_ddl_runner, SchemaGenerator) else metadata.drop
        for declared in table.metadata.info.get(INFO_KEY, {}).get(table.key, {}).values():
            act(table, connection, declared)
