"""Arithmetic on moments and durations, as microseconds. Most engines have no `-` for them, or one that means less."""

from __future__ import annotations

import enum
from typing import Any

from sqlalchemy import (
    BinaryExpression,
    Case,
    Cast,
    ColumnClause,
    Date,
    DateTime,
    Extract,
    Function,
    Interval,
    Null,
    Over,
    ScalarSelect,
    case,
)
from sqlalchemy.sql import operators
from sqlalchemy.types import NullType, TypeEngine

from ..backends import Renderer
from ..errors import UnsupportedQuery
from ..model.sql import Expr, joined, sql, verbatim
from ..model.values import Family, ValueType, classify
from . import internals

DAY = 86_400_000_000
_SCALING = (operators.mul, operators.truediv, operators.floordiv, operators.mod, operators.neg)
_ONLY_COMPARE = ("coalesce", "count", "min", "max")


class _Step(enum.Enum):
    """What a + or a - does."""

    ELAPSED = "one moment or time less another"
    DAYS = "one date less another"
    SUM = "of durations"
    SHIFT = "of a moment, by durations"


def _operator(node: Any) -> Any:
    return getattr(node, "operator", None) if node is internals.bare(node) else None


def _operands(node: Any) -> list[Any]:
    if _operator(node) not in (operators.add, operators.sub):
        return []
    return [node.left, node.right] if isinstance(node, BinaryExpression) else list(node.clauses)


def _step(node: Any) -> _Step | None:
    families = [_family(operand) for operand in _operands(node)]
    others = [family for family in families if family is not Family.DURATION]
    if not others:
        return _Step.SUM if families else None
    if others == [Family.MOMENT]:
        return _Step.SHIFT
    if node.operator is not operators.sub:
        return None
    if families in ([Family.MOMENT] * 2, [Family.TIME] * 2):
        return _Step.DAYS if classify(node.type).family is Family.INTEGER else _Step.ELAPSED
    untyped = families == [Family.UNTYPED, Family.MOMENT]  # as func.getdate() is
    return _Step.ELAPSED if untyped and not isinstance(node.right.type, Date) else None


def type_of(node: Any) -> TypeEngine[Any]:
    """Mends SQLAlchemy's guess, which takes a DateTime less a Date for a DateTime."""
    node = internals.bare(node)
    given, step = getattr(node, "type", NullType()), _step(node)
    if step in (_Step.ELAPSED, _Step.SUM) and classify(given).family is not Family.DURATION:
        return Interval()
    return DateTime() if step is _Step.SHIFT and classify(given).family is not Family.MOMENT else given


def _family(node: Any) -> Family:
    return classify(type_of(node)).family


def subtracts_moments(node: Any) -> bool:
    return _step(node) in (_Step.ELAPSED, _Step.DAYS)


def is_stored(value: Expr) -> bool:
    return isinstance(value, ColumnClause) and internals.has_declared_type(value)


def in_microseconds(node: Any, renderer: Renderer) -> Expr:
    node = internals.bare(node)
    type_, step = classify(type_of(node)), _step(node)

    def each(parts: Any) -> list[Expr]:
        return [in_microseconds(part, renderer) for part in parts]

    if subtracts_moments(node) and _family(node.right) is Family.MOMENT:
        if not renderer.has_intervals and any(_step(internals.bare(side)) for side in _operands(node)):
            return sql("{0} - {1}", *each(_operands(node)))
        zoned = all(classify(side.type).timezone for side in (node.left, node.right))
        start, end = spelt_out(node.right, renderer), spelt_out(node.left, renderer)
        return renderer.elapsed(start, end, ValueType(Family.MOMENT, timezone=zoned))
    if step in (_Step.ELAPSED, _Step.SUM) or (step is _Step.SHIFT and not renderer.has_intervals):
        return sql("({0})", joined(" + " if node.operator is operators.add else " - ", each(_operands(node))))
    if isinstance(node, Null):
        return node
    if type_.family is Family.DURATION:
        if isinstance(node, Function) and node.name.lower() == "coalesce":
            return sql("COALESCE({0})", joined(", ", each(internals.arguments(node))))
        if isinstance(node, Case):
            arms = [(spelt_out(test, renderer), in_microseconds(result, renderer)) for test, result in node.whens]
            value = None if node.value is None else spelt_out(node.value, renderer)
            return case(*arms, value=value, else_=None if node.else_ is None else in_microseconds(node.else_, renderer))
        if not renderer.is_interval(type_) and _calculates(node):
            raise _cannot_compute(renderer)
    return renderer.in_microseconds(spelt_out(node, renderer), type_)


def spelt_out(expression: Any, renderer: Renderer) -> Any:
    """With each + and - of moments and durations meaning what it does on PostgreSQL. If there is none, itself.

    Each result has the form that a column of its type has, so it can be compared, sorted and returned.
    """

    def spell(node: Any) -> Any:
        step, type_ = _step(node), type_of(node)
        if step is _Step.DAYS:
            return internals.typed(renderer.quotient(in_microseconds(node, renderer), verbatim(str(DAY))), type_)
        if step is _Step.SHIFT:
            moment, *spans = sorted(_operands(node), key=lambda operand: _family(operand) is Family.DURATION)
            sign = "" if node.operator is operators.add else "-"
            count = sql(sign + "({0})", joined(" + ", [in_microseconds(span, renderer) for span in spans]))
            return internals.typed(renderer.shifted(spelt_out(moment, renderer), count, classify(type_)), type_)
        if step is not None:
            return internals.typed(renderer.from_microseconds(in_microseconds(node, renderer), classify(type_)), type_)
        if not _is_beyond_us(node):
            return None
        if renderer.subtracts_moments:
            return node
        raise _cannot_compute(renderer)

    if renderer.has_intervals or not any(_step(n) or _is_beyond_us(n) for n in internals.walk(expression)):
        return expression
    return internals.swap(expression, spell)


def _is_beyond_us(node: Any) -> bool:
    """Whether it does more with a duration than add or compare it, and so depends on the engine's form for one."""
    if isinstance(node, Function):
        parts = [] if node.name.lower() in _ONLY_COMPARE else internals.arguments(node)
    elif isinstance(node, Cast | Extract | BinaryExpression) or _operator(node) in _SCALING:
        parts = list(node.get_children())
    else:
        return False
    spans = [part for part in map(internals.bare, parts) if _family(part) is Family.DURATION]
    if _operator(node) in _SCALING:
        return bool(spans)
    if isinstance(node, BinaryExpression):
        return any(map(_step, spans)) and any(_family(part) not in (Family.DURATION, Family.UNTYPED) for part in parts)
    return any(_step(inner) for span in spans for inner in internals.walk(span))


def check_inputs(argument: Any, renderer: Renderer) -> None:
    """Refuse what `spelt_out` cannot reach or read, where the engine would make a wrong number of it."""
    # Where the engine has a - of its own, a function's result or a number may well be what its writer meant.
    doubtful = ColumnClause if renderer.subtracts_moments else ColumnClause | Function | Over | ScalarSelect
    for node in [] if renderer.has_intervals else internals.walk(argument):
        misread = not renderer.subtracts_moments or _family(node) is Family.DURATION
        if isinstance(node, ColumnClause | ScalarSelect) and misread and _calculates(node):
            raise _cannot_compute(renderer)
        sides = _operands(node) if _operator(node) is operators.sub and not _step(node) else []
        untyped = [internals.bare(side) for side in sides if _family(side) is Family.UNTYPED]
        if Family.MOMENT in map(_family, sides) and any(
            isinstance(side, doubtful) and not getattr(side, "is_literal", False) for side in untyped
        ):
            raise UnsupportedQuery(
                f"{renderer.title} cannot subtract moments by itself, and one side of this subtraction has no type. "
                "Give it one, as in func.lag(x, type_=DateTime) or type_coerce(x, Date)."
            )


def _calculates(expression: Any) -> bool:
    """Whether it, or the subquery that it is from, applies an operator to moments or durations as they are stored."""
    if any(getattr(node, "keeps_arguments", False) for node in internals.walk(expression)):
        return False  # beside a median, that has been spelt out
    for node in internals.walk(expression):
        if isinstance(node, ScalarSelect):
            origins = list(node.element.selected_columns)
        else:
            origins = [c for c in node.base_columns if c is not node] if isinstance(node, ColumnClause) else []
        scales = _operator(node) in _SCALING and _is_beyond_us(node)
        if _step(node) or scales or any(_calculates(c) for c in origins if not isinstance(c, ColumnClause)):
            return True
    return False


def _cannot_compute(renderer: Renderer) -> UnsupportedQuery:
    return UnsupportedQuery(
        f"{renderer.title} has no durations of its own, so it cannot compute this one. "
        "Give the median a column, or the subtraction itself, as in median_by(finished - started). "
        "Durations can be added, subtracted and compared; do the rest in Python."
    )
