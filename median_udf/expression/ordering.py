"""ORDER BY around the rewrite: from names to expressions before it, and back to names after it."""

from __future__ import annotations

import re
from typing import Any

from sqlalchemy import ColumnClause, Label, TextClause, UnaryExpression

from . import internals
from .internals import Parts

_RAW = re.compile(r"(\w+)(?:\s+(asc|desc))?(?:\s+nulls\s+(first|last))?", re.IGNORECASE)


def terms(parts: Parts) -> list[Any]:
    """Here a plain name or a number means a column of the select list, before it means any other."""
    outputs: dict[str, Any] = {str(place): column for place, column in enumerate(parts.columns, 1)}
    outputs |= {c.name.lower(): c for c in reversed(parts.columns) if isinstance(c, Label | ColumnClause)}

    def output(node: Any) -> Any:
        return outputs.get(node.name.lower()) if isinstance(node, ColumnClause) and node.table is None else None

    found = []
    for term in parts.order_by:
        core = internals.unsorted(term)
        items = [_RAW.fullmatch(item.strip()) for item in str(core).split(",")] if _is_raw(core) else []
        if output(core) is not None:
            found.append(parts.resolve(internals.swap(term, output)))
        elif core is internals.bare(term) and items and all(item and item[1].lower() in outputs for item in items):
            found += [_sorted(parts.resolve(outputs[item[1].lower()]), item[2], item[3]) for item in items if item]
        else:
            found.append(parts.resolve(term, labels=True))
    return found


def _is_raw(node: Any) -> bool:
    return isinstance(node, TextClause) or getattr(node, "is_literal", False)


def _sorted(column: Any, direction: str | None, nulls: str | None) -> Any:
    for method in filter(None, (direction, nulls and f"nulls_{nulls}")):
        column = getattr(column, method.lower())()
    return column


def by_name(old_terms: list[Any], new_terms: list[Any], parts: Parts, columns: list[Any]) -> list[Any]:
    """The new terms, with those in the select list written as their labels, which DISTINCT insists on."""
    names = [getattr(column, "name", None) for column in columns]
    labels = [
        (parts.resolve(old), new)
        for old, new in zip(parts.columns, columns, strict=True)
        if isinstance(new, Label) and names.count(new.name) == 1
    ]

    def named(term: Any) -> Any:
        if isinstance(term, UnaryExpression) and internals.unsorted(term) is not term:
            inner = named(internals.bare(term.element))
            return None if inner is None else UnaryExpression(inner, modifier=term.modifier)
        return next((new for old, new in labels if not _is_raw(term) and internals.same(term, old)), None)

    found = [named(internals.bare(term)) for term in old_terms]
    return [new if label is None else internals.by_label(label) for label, new in zip(found, new_terms, strict=True)]
