"""For engines whose subqueries in FROM cannot see an enclosing query: correlate after ranking instead."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from sqlalchemy import BinaryExpression, BooleanClauseList
from sqlalchemy.sql import operators

from ..errors import UnsupportedQuery
from ..model.sql import Fragment
from ..model.values import Family, classify
from . import internals
from .lift import Lifted, Placeholder

REFUSAL = (
    "On {0}, a median's subquery can be correlated only by = between columns of one type, with the "
    "default strategy. Join the tables and use GROUP BY, or join to median_by(...).table_valued()."
)


def conjuncts(criteria: list[Any]) -> Iterator[Any]:
    for criterion in criteria:
        inner = internals.bare(criterion)
        if isinstance(inner, BooleanClauseList) and inner.operator is operators.and_:
            yield from conjuncts(list(inner.clauses))
        else:
            yield criterion


def comparable(a: Any, b: Any) -> bool:
    """Whether `a = b` holds for one group of `a` at most. It can hold for more if `a` is converted first."""
    families = classify(a.type).family, classify(b.type).family
    collation = getattr(b.type, "collation", None) in (None, getattr(a.type, "collation", None))
    whole = all(classify(side.type).bigint or classify(side.type).family is Family.INTEGER for side in (a, b))
    return collation and (whole or families[0] is families[1])


def decorrelate(lifted: Lifted) -> tuple[list[Any], list[Any], list[int]]:
    """Split WHERE into the part before ranking and the part after, and give the keys to partition by too."""
    parts = lifted.parts
    if lifted.renderer.outer_references or not parts.enclosing:
        return parts.where, [], []
    refusal = UnsupportedQuery(REFUSAL.format(lifted.renderer.title))
    if internals.sources(*lifted.terms) & parts.enclosing:
        raise refusal

    before, after, keys = [], [], []
    for criterion in conjuncts(parts.where):
        used, test = internals.sources(criterion), internals.bare(criterion)
        if not used & parts.enclosing:
            before.append(criterion)
            continue
        if any(question.strategy not in (None, "window") for question in lifted.questions):
            raise refusal
        if used <= parts.enclosing:
            after.append(criterion)
            continue
        equalities = {operators.eq: "{0} = {1}", operators.is_not_distinct_from: lifted.renderer.same}
        if not isinstance(test, BinaryExpression) or test.operator not in equalities:
            raise refusal
        inner, outer = sorted((test.left, test.right), key=lambda s: bool(internals.sources(s) & parts.enclosing))
        apart = not internals.sources(inner) & parts.enclosing and internals.sources(outer) <= parts.enclosing
        if not apart or not comparable(inner, outer):
            raise refusal
        keys.append(lifted.term(inner))
        after.append(Fragment(equalities[test.operator], Placeholder(keys[-1], inner.type), outer))
    return before, after, keys
