"""Arithmetic on moments and durations, as microseconds. Most engines have no `-` for them, or one that means less."""

from __future__ import annotations

from typing import Any

from sqlalchemy import BinaryExpression, Case, ColumnClause, Date, Function, Null, case
from sqlalchemy.sql import operators

from ..backends import Renderer
from ..errors import UnsupportedQuery
from ..model.sql import Expr, joined, sql, verbatim
from ..model.values import Family, ValueType, classify
from . import internals

DAY = 86_400_000_000


def subtracts_moments(node: Any) -> bool:
    if not isinstance(node, BinaryExpression) or node.operator is not operators.sub:
        return False
    return {classify(side.type).family for side in (node.left, node.right)} in ({Family.MOMENT}, {Family.TIME})


def is_stored(value: Expr) -> bool:
    return isinstance(value, ColumnClause) and internals.has_declared_type(value)


def in_days(value: Expr, renderer: Renderer) -> Expr:
    """SQLAlchemy takes one date less another for a number of days, as it is on PostgreSQL."""
    if renderer.has_intervals or not subtracts_moments(value) or not isinstance(value.left.type, Date):
        return value
    return renderer.quotient(in_microseconds(value, renderer), verbatim(str(DAY)))


def in_microseconds(node: Any, renderer: Renderer) -> Expr:
    node = internals.bare(node)
    type_ = classify(node.type)

    def each(parts: Any) -> list[Expr]:
        return [in_microseconds(part, renderer) for part in parts]

    if subtracts_moments(node):
        end, start = classify(node.left.type), classify(node.right.type)
        if end.family is Family.TIME:
            return sql("{0} - {1}", *each((node.left, node.right)))
        return renderer.elapsed(
            node.right, node.left, ValueType(Family.MOMENT, timezone=end.timezone and start.timezone)
        )
    if isinstance(node, Null):
        return node
    if type_.family is not Family.DURATION:
        return renderer.in_microseconds(node, type_)
    if (operator := getattr(node, "operator", None)) in (operators.add, operators.sub):
        operands = [node.left, node.right] if isinstance(node, BinaryExpression) else list(node.clauses)
        if all(classify(operand.type).family is Family.DURATION for operand in operands):
            return sql("({0})", joined(" + " if operator is operators.add else " - ", each(operands)))
    if isinstance(node, Function) and node.name.lower() == "coalesce":
        return sql("COALESCE({0})", joined(", ", each(internals.arguments(node))))
    if isinstance(node, Case):
        arms = [(test, in_microseconds(result, renderer)) for test, result in node.whens]
        return case(
            *arms, value=node.value, else_=None if node.else_ is None else in_microseconds(node.else_, renderer)
        )
    if not renderer.is_interval(type_) and any(map(_calculates, getattr(node, "base_columns", ()))):
        raise UnsupportedQuery(
            f"{renderer.title} has no durations of its own, so it cannot compute this one. "
            "Give the median a column, or the subtraction itself, as in median_by(finished - started)."
        )
    return renderer.in_microseconds(node, type_)


def _calculates(origin: Any) -> bool:
    """Whether a duration comes from an operator, which such an engine applies to the stored moments."""
    nodes = internals.walk(origin)
    return any(getattr(n, "operator", None) is not None and classify(n.type).family is Family.DURATION for n in nodes)
