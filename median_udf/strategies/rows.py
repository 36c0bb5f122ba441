"""The input of every strategy."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from sqlalchemy import FromClause, select

from ..backends import Renderer
from ..model.measure import Measure
from ..model.sql import Expr
from ..model.values import ValueType

_DIGEST = "_digest"


@dataclass(frozen=True)
class Rows:
    """A table or subquery, and the names of the columns that matter in it."""

    source: FromClause
    value_name: str
    key_names: tuple[str, ...] = ()
    weight_name: str | None = None
    order_name: str | None = None  # sorts in the value's place, where a filter has cost it its collation
    count_name: str | None = None  # each row stands for this many of the table's

    def named(self, alias: str) -> Rows:
        """Another reading of the same rows."""
        return replace(self, source=self.source.alias(alias))

    def sortable(self, type_: ValueType, renderer: Renderer) -> Rows:
        value = renderer.sortable(self.value, type_)
        if value is self.value:
            return self
        name = f"m_sortable_{len(self.source.c)}"
        return replace(self.adding("m_read", value.label(name)), value_name=name)

    def adding(self, alias: str, *columns: Expr) -> Rows:
        return self.within(select(*self.source.c, *columns).subquery(alias))

    def under_own_names(self, keys: list[Expr], alias: str, *joins: FromClause) -> Rows:
        """Only the columns that a ranking needs, by these keys. `joins` is the FROM, if it is more than the rows."""
        roles = {"value": self.value_name, "weight": self.weight_name, "sort": self.order_name}
        labels = key_labels(keys)
        query = select(*labels, *(self.source.c[name].label(role) for role, name in roles.items() if name))
        source, names = query.select_from(*joins).subquery(alias), tuple(label.name for label in labels)
        return Rows(source, "value", names, self.weight_name and "weight", self.order_name and "sort")

    def partitioned(self, renderer: Renderer) -> Rows:
        """With any digests of the keys as columns. Written out in each window, they would cost each a sort."""
        digests = {name + _DIGEST: renderer.digest(self.source.c[name]) for name in self.key_names}
        new = [
            digest.label(name) for name, digest in digests.items() if digest is not None and name not in self.source.c
        ]
        return self.adding("m_keyed", *new) if new else self

    @property
    def partition(self) -> list[Expr]:
        """The terms of PARTITION BY, once the rows are `partitioned`."""
        names = [name for key in self.key_names for name in (key, key + _DIGEST)]
        return [self.source.c[name] for name in names if name in self.source.c]

    def within(self, source: FromClause) -> Rows:
        return replace(self, source=source)

    @property
    def value(self) -> Expr:
        return self.source.c[self.value_name]

    @property
    def keys(self) -> list[Expr]:
        return [self.source.c[name] for name in self.key_names]


def strictest(measures: Sequence[Measure]) -> Measure:
    """The one whose checks on the values cover those of the others."""
    return max(measures, key=lambda measure: measure.computed)


def key_labels(keys: list[Expr]) -> list[Expr]:
    """Keys travel under positional names, so that no name of the user's can clash with one of ours."""
    return [key.label(f"key_{position}") for position, key in enumerate(keys, 1)]


def keys_of(source: FromClause) -> list[Expr]:
    return [column for column in source.c if column.name.startswith("key_") and not column.name.endswith(_DIGEST)]
