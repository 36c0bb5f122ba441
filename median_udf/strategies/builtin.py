"""The two strategies that are aggregate calls: the engine's own (`native`) and ours (`aggregate`)."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import FromClause, Select, select

from ..backends import Renderer
from ..backends.renderer import Named
from ..model.measure import Found, Frame, Measure, Middle
from ..model.sql import Expr, verbatim
from . import summary
from .rows import Rows, key_labels, keys_of

NAMES = ("native", "aggregate")
_ANY_VALUE = verbatim("value")


@dataclass(frozen=True)
class Calls:
    """The aggregate calls that answer these measures together, over a group or over a frame."""

    strategy: str
    measures: Sequence[Measure]
    renderer: Renderer
    frame: Frame | None = None

    @property
    def exact(self) -> bool:
        first = self.measures[0]
        if first.weight is not None or first.deviation or any(m.kind == "tie_weighted" for m in self.measures):
            return False
        return self._find(_ANY_VALUE, lambda _, call: call) is not None

    @property
    def brief(self) -> bool:
        """Whether the one result is one call, with nothing in it that deserves a name."""
        names: list[str] = []

        def noted(name: str, call: Expr) -> Expr:
            names.append(name)
            return call

        found = self._find(_ANY_VALUE, noted) or []
        return len(names) == len(found) == 1 and not isinstance(found[0], Middle)

    def aggregates(self, value: Expr) -> dict[str, Expr]:
        """By the names that `read` looks for."""
        calls = {"value_count": self.renderer.count(value)}
        self._find(value, calls.setdefault)
        return calls

    def read(self, source: FromClause, prefix: str = "") -> list[Found]:
        """From a subquery that has the aggregates as columns."""
        return self._find(_ANY_VALUE, lambda name, _: source.c[prefix + name]) or []

    def inline(self, value: Expr) -> list[Found]:
        """With each call spelt out wherever it is needed."""
        return self._find(value, lambda _, call: call) or []

    def _find(self, value: Expr, named: Named) -> list[Found] | None:
        if self.frame is not None:
            return self.renderer.moving(value, self.measures, named, self.frame)
        method = self.renderer.native if self.strategy == "native" else self.renderer.aggregate
        return method(value, self.measures, named)


def build(
    strategy: str, rows: Rows, measures: Sequence[Measure], renderer: Renderer, extras: Collection[str]
) -> Select[Any]:
    rows, calls = rows.named("m_row"), Calls(strategy, measures, renderer)
    if calls.brief:
        columns = summary.labelled(calls.inline(rows.value), renderer.count(rows.value))
        return select(*key_labels(rows.keys), *columns).group_by(*rows.keys)
    columns = [call.label(name) for name, call in calls.aggregates(rows.value).items()]
    groups = select(*key_labels(rows.keys), *columns).group_by(*rows.keys).subquery("m_group")
    return select(*keys_of(groups), *summary.labelled(calls.read(groups), groups.c.value_count))
