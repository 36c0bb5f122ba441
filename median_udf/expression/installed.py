"""Decides whether an installed function answers a median, and selects from it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any
from weakref import WeakKeyDictionary

from sqlalchemy import (
    Alias,
    BinaryExpression,
    BindParameter,
    BooleanClauseList,
    ColumnClause,
    Dialect,
    Select,
    TableClause,
    TableSample,
    UnaryExpression,
    select,
)
from sqlalchemy.sql import elements, operators

from ..backends import Installer, Renderer, for_dialect
from ..model.function import Function, output_names
from ..model.measure import HALF
from ..model.sql import sql
from ..model.values import Family
from ..strategies.rows import key_labels
from . import internals
from .decorrelate import comparable, conjuncts
from .lift import Question
from .reading import Reading

# With these, a condition on the keys keeps or drops a group whole. LIKE, for one, can split a group.
_WHOLE_GROUP = {
    *(operators.eq, operators.ne, operators.lt, operators.le, operators.gt, operators.ge),
    *(operators.in_op, operators.not_in_op, operators.between_op, operators.not_between_op),
    *(operators.is_, operators.is_not, operators.is_distinct_from, operators.is_not_distinct_from),
    *(
        operators.and_,
        operators.or_,
        operators.inv,
        operators.comma_op,
        operators.is_true,
        operators.is_false,
    ),
}


@dataclass
class Attachment:
    """What `attach()` learned about an engine."""

    backend: Installer
    functions: list[Function] = field(default_factory=list)
    passed_over: dict[str, str] = field(default_factory=dict)  # function name: why it is not used


ATTACHED: WeakKeyDictionary[Dialect, Attachment] = WeakKeyDictionary()


def backend_for(dialect: Dialect) -> Renderer:
    return ATTACHED[dialect].backend.renderer if dialect in ATTACHED else for_dialect(dialect)


def _name(expression: Any) -> str | None:
    expression = internals.bare(expression)
    plain = isinstance(expression, ColumnClause) and not expression.is_literal
    return expression.name.lower() if plain else None


def _table(parts: internals.Parts) -> Any:
    source = parts.froms[0] if len(parts.froms) == 1 else None
    return source.element if isinstance(source, Alias) and not isinstance(source, TableSample) else source


def _keeps_groups_whole(criterion: Any, keys: set[str]) -> bool:
    for node in internals.walk(criterion):
        if isinstance(node, ColumnClause):
            allowed = _name(node) in keys
        elif isinstance(node, BinaryExpression):
            allowed = node.operator in _WHOLE_GROUP and not getattr(node.right.type, "collation", None)
        elif isinstance(node, BooleanClauseList | elements.ExpressionClauseList | UnaryExpression):
            allowed = node.operator in _WHOLE_GROUP
        else:
            constant = isinstance(node, BindParameter | elements.Null | elements.True_ | elements.False_)
            allowed = constant or node is not internals.bare(node)
        if not allowed:
            return False
    return True


def _pinned(where: list[Any]) -> set[str | None]:
    """The columns that WHERE holds to a single value."""
    tests = [internals.bare(criterion) for criterion in conjuncts(where)]
    return {
        _name(test.left)
        for test in tests
        if isinstance(test, BinaryExpression)
        and test.operator is operators.eq
        and isinstance(test.right, BindParameter)
        and comparable(test.left, test.right)
    }


def covering(question: Question, keys: tuple[int, ...], reading: Reading) -> Function | str:
    """The installed function that answers this median, or why there is none."""
    parts, attachment = reading.parts, ATTACHED.get(reading.dialect)
    if attachment is None:
        return "attach() has not been called"
    if parts.stored:
        return "the SQL may be stored, so it stands alone"
    table = _table(parts)
    if not isinstance(table, TableClause) or parts.hinted or parts.translated:
        return "the rows are not simply those of one table"
    if internals.sources(*parts.where, *reading.terms) & parts.enclosing:
        return "the subquery is correlated"

    default = attachment.backend.default_schema
    wanted = ((table.schema or default).lower(), table.name.lower(), _name(reading.terms[question.value]))
    grouped = {_name(reading.terms[key]) for key in keys}
    why = "no installed function has this table, value, kind and keys"
    for function in attachment.functions:
        target, names = function.target, {key.lower() for key in function.target.keys}
        if (
            (target.schema.lower(), target.table.lower(), target.value.lower()) != wanted
            or (target.kind, HALF, None) != (question.measure.kind, question.measure.fraction, question.weight)
            or not grouped <= names <= grouped | _pinned(parts.where)
        ):
            continue
        asked, built = question.measure.value.family, function.measure.value.family
        if function.name in attachment.passed_over:
            why = f"{function.name} is not used: {attachment.passed_over[function.name]}"
        elif question.strategy not in (None, function.strategy):
            why = f"{function.name} has another strategy"
        elif not all(_keeps_groups_whole(criterion, names) for criterion in parts.where):
            why = f"{function.name} does not fit, because WHERE is more than a comparison of its keys"
        elif asked is not built and not (asked is Family.UNTYPED and built in (Family.INTEGER, Family.FLOAT)):
            why = f"{function.name} was made for another type than the column is declared with"
        elif names != grouped and built is Family.OTHER:
            why = f"{function.name} has more keys than the statement"
        else:
            return function
    return why


def select_from(function: Function, keys: tuple[int, ...], reading: Reading) -> Select[Any]:
    """The function's rows, in the form that a strategy gives."""
    renderer, target = ATTACHED[reading.dialect].backend, function.target
    names = output_names(target.keys)
    source = renderer.function_source(function, names).alias("m_function")
    columns = {key.lower(): source.c[name] for key, name in zip(target.keys, names, strict=True)}

    def own(expression: Any) -> Any:
        return internals.swap(expression, lambda n: columns[n.name.lower()] if isinstance(n, ColumnClause) else None)

    median, count = source.c.median, source.c.value_count
    if target.keys and not keys:  # WHERE picks one group. If it is absent, there is still a row to return.
        median, count = sql("MAX({0})", median), sql("COALESCE(MAX({0}), 0)", count)  # type: ignore[assignment]
    query = select(
        *key_labels([own(reading.terms[k]) for k in keys]), median.label("median"), count.label("value_count")
    )
    current = renderer.still_current(function, qualified=_table(reading.parts).schema is not None)
    return internals.plain(query.where(*map(own, reading.parts.where), current))
