"""For medians on every row: keeps the rest of a SELECT as it was written, in a subquery, and takes them over that.

    SELECT <each column, with the medians over the subquery's columns>
    FROM (SELECT <the other columns, and the medians' arguments> FROM ... GROUP BY ... HAVING ...) AS median_selected

As in SQL, a window then sees the groups, if there are any.
"""

from __future__ import annotations

from typing import Any, cast

from sqlalchemy import Boolean, ColumnClause, ColumnElement, Label, Over, Select, Tuple, null, quoted_name

from ..errors import UnsupportedQuery
from ..model.sql import Expr, sql
from . import internals, ordering, raw, temporal, vocabulary
from .construct import Median
from .lift import Placeholder
from .medians import as_median, on_every_row
from .naming import Names, outputs_of


def can_layer(names: Names) -> bool:
    """Whether each item of the select list is one column, which the outer SELECT can name."""
    stars = any(raw.is_star(output.expression) for output in names.outputs)
    return not stars and len(names.outputs) == len(names.parts.columns) and not names.parts.suffixes


def layer(names: Names) -> Select[Any]:
    if not can_layer(names):
        raise UnsupportedQuery(
            "This median with .over() cannot stand beside *, a text() of several columns, or suffix_with(). "
            "Select each column by itself, or put the rest of the statement in a subquery."
        )
    parts, inner = names.parts, _Subquery(names)
    having = [names.resolve(test, labels=True) for test in parts.having]
    if any(map(inner.waits_for_window, having)):
        raise UnsupportedQuery(
            "A median with .over() cannot stand in HAVING. Select it in a subquery, and filter that."
        )

    selected = [inner.select(column) for column in parts.columns]  # first, since GROUP BY may count on their places
    pairs = zip(parts.columns, selected, strict=True)
    columns = [inner.outside(names.resolve(old)) if new is None else new for old, new in pairs]
    terms = ordering.terms(names)
    order_by = [inner.outside(term) for term in terms]
    extras = {name: [inner.outside(names.resolve(item)) for item in items] for name, items in parts.extras.items()}
    source = parts.rows(inner.columns, parts.where, parts.group_by, having).subquery("median_selected")

    def fill(clause: Any) -> Any:
        return internals.swap(
            clause, lambda node: source.c[cast(int, node.ref)] if isinstance(node, Placeholder) else None
        )

    outer = parts.labelled([*map(fill, columns)])
    order_by = [ordering.by_name(old, fill(new), names, outer) for old, new in zip(terms, order_by, strict=True)]
    return parts.rebuild(
        outer, [source], [], [], [], order_by, {name: [*map(fill, its)] for name, its in extras.items()}
    )


class _Subquery:
    def __init__(self, names: Names) -> None:
        self.parts = names.parts
        self.columns: list[Label[Any]] = []
        self._keywords: list[Any] = []
        self._has_ordinals = any(raw.text_of(key) is not None for key in self.parts.group_by)

    def waits_for_window(self, expression: Any) -> bool:
        nodes = internals.walk(expression)
        return any(isinstance(node, Median) and on_every_row(node, self.parts) for node in nodes)

    def select(self, column: Any) -> Placeholder | None:
        """Take in a column of the select list under its own name, unless it needs a median."""
        if self.waits_for_window(column):
            if self._has_ordinals:
                self._add(null())
            return None
        (output,) = outputs_of(column)
        if output.alias is not None:
            return self._add(output.expression, quoted_name(output.alias, False))
        return self._add(column if isinstance(column, Label) else output.expression)

    def _add(self, expression: Any, name: str | None = None) -> Placeholder:
        taken = {column.name.lower() for column in self.columns}
        label = expression if isinstance(expression, Label) else expression.label(name or internals.name_of(expression))
        if internals.name_of(label) is None or label.name.lower() in taken:
            label = internals.bare(expression).label(f"median_column_{len(self.columns) + 1}")
        self.columns.append(label)
        return Placeholder(len(self.columns) - 1, expression.type)

    def _lift(self, expression: Expr) -> Expr:
        for place, column in enumerate(self.columns):
            if self.parts.same(column, expression):
                return Placeholder(place, expression.type)
        return self._add(expression)

    def outside(self, node: Any, stays: bool = False) -> Any:
        """The node for the outer SELECT. Each largest part that needs no median moves into the subquery whole."""
        if raw.is_constant(node) or raw.is_star(node) or any(node is keyword for keyword in self._keywords):
            return node
        if raw.text_of(node) is not None:
            return self._lift(raw.part(node, raw.text_of(node) or ""))
        if not stays and _is_value(node) and not self.waits_for_window(node):
            if not isinstance(node.type, Boolean) or isinstance(node, ColumnClause):
                return self._lift(node)
            # On SQL Server a condition cannot be a column.
            return sql("{0} = 1", self._lift(sql("CASE WHEN {0} THEN 1 WHEN NOT {0} THEN 0 END", node)))
        node = as_median(node) if as_median(node) is not None else node
        self._keywords.append(vocabulary.keyword_of(node))
        window = isinstance(node, Over) or stays
        function = temporal.called(node) if window else None

        def convert(part: Any) -> Any:
            is_function = function is not None and part is not node and temporal.called(part) is function
            return self.outside(part, is_function)

        return internals.swap_parts(node, convert)


def _is_value(node: Any) -> bool:
    """Whether it can be a column, and has to be: a bound value means the same anywhere."""
    if not isinstance(node, ColumnElement) or isinstance(node, Tuple) or internals.unsorted(node) is not node:
        return False
    return not internals.is_constant(node)
