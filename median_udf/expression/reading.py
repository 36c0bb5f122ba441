"""The rewrite's first step: from a SELECT to the questions that it asks."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from sqlalchemy import Dialect, FunctionFilter, Over, WithinGroup
from sqlalchemy.sql.compiler import SQLCompiler

from ..backends import Renderer
from ..errors import UnsupportedQuery
from ..model.sql import Expr
from . import checks, durations, internals, ordering
from .construct import Median
from .decorrelate import decorrelate
from .internals import Parts
from .lift import SCALARS, CannotLift, Lifted, Placeholder, Question, as_median, function_name


@dataclass
class Reading:
    """A statement as terms over its rows, questions about those, and clauses that wait for the answers."""

    parts: Parts
    renderer: Renderer
    dialect: Dialect
    medians: list[Median[Any]]
    obstacle: CannotLift | None = None  # it cannot be taken apart, so the fields below are empty
    terms: list[Expr] = field(default_factory=list)
    where: list[Any] = field(default_factory=list)  # picks the rows
    keys: list[int] = field(default_factory=list)  # the terms of GROUP BY
    outer_keys: list[int] = field(default_factory=list)  # terms that an enclosing query picks a group by
    questions: list[Question] = field(default_factory=list)
    respelt: bool = False  # the clauses hold arithmetic on moments that the engine could not do as it was written
    others: list[Expr] = field(default_factory=list)  # the other aggregates, whose Placeholders are -1, -2 ...
    clauses: dict[str, list[Any]] = field(default_factory=dict)  # with a Placeholder for each term and answer

    @property
    def per_row(self) -> bool:
        return self.questions[0].keys is not None

    def keys_for(self, question: Question) -> tuple[int, ...]:
        return (*(self.keys if question.keys is None else question.keys), *self.outer_keys)


def read(parts: Parts, renderer: Renderer, compiler: SQLCompiler) -> Reading:
    if why := renderer.unusable():
        raise UnsupportedQuery(why)
    renderer = renderer.portable() if parts.stored else renderer
    reading = Reading(parts, renderer, compiler.dialect, _medians(parts))
    checks.check_forms(reading.medians, parts, compiler)
    try:
        checks.check_grouping(parts)
        lifted = Lifted(parts, renderer, compiler.dialect)
        reading.clauses = _lift(parts, lifted, compiler)
    except CannotLift as obstacle:
        reading.obstacle = obstacle
        return reading
    for items in reading.clauses.values():
        given, items[:] = [*items], [durations.spelt_out(item, renderer) for item in items]
        reading.respelt |= any(old is not new for old, new in zip(given, items, strict=True))
    reading.where, reading.clauses["where"], reading.outer_keys = decorrelate(lifted)
    reading.terms, reading.keys, reading.questions = lifted.terms, lifted.keys, lifted.questions
    for name, items in reading.clauses.items():
        if name != "where" and not reading.per_row:
            reading.clauses[name] = [_without_aggregates(item, reading.keys, reading.others) for item in items]
    return reading


def _medians(parts: Parts) -> list[Median[Any]]:
    found: list[Median[Any]] = []

    def note(node: Any) -> Any:
        if (median := as_median(node)) is not None:
            found.append(median)
        return median

    for clause in internals.median_clauses(parts.select):
        internals.swap(clause, note)
    return found


def _lift(parts: Parts, lifted: Lifted, compiler: SQLCompiler) -> dict[str, list[Any]]:
    order_by = ordering.terms(parts)
    for clause in (*parts.columns, *parts.having, *order_by):
        checks.check_row_sets(clause, parts, compiler)
    clauses = {
        "columns": [lifted.column(column) for column in parts.columns],
        "having": [lifted.clause(test) for test in parts.having],
        "order_by": [lifted.clause(term) for term in order_by],
        **{name: [lifted.clause(parts.resolve(item)) for item in items] for name, items in parts.extras.items()},
    }
    per_row = lifted.questions[0].keys is not None
    if lifted.loose and lifted.aggregates & {"min", "max"} and not per_row:
        raise CannotLift(
            "Beside a median, a column that is not grouped would not come from the row of min() or max(). "
            "Add it to GROUP BY, or find that row in a subquery."
        )
    if per_row and (lifted.aggregates or parts.having):
        raise UnsupportedQuery(
            "With keys and no GROUP BY, a median stands on every row, so it cannot be beside an aggregate "
            "or in HAVING. Add .group_by() with the same keys."
        )
    return clauses


def _without_aggregates(node: Any, keys: list[int], others: list[Expr], windowed: bool = False) -> Any:
    """Move whatever may need the group's rows into `others`, and leave a Placeholder numbered -1, -2 ... for it."""
    if isinstance(node, Placeholder):
        moves = isinstance(node.ref, int) and node.ref not in keys
    else:
        call = function_name(node) not in (None, *SCALARS) or isinstance(node, FunctionFilter | WithinGroup)
        call = call or type(node).__name__ == "AggregateOrderBy"
        waits = (isinstance(n, Over) or isinstance(getattr(n, "ref", None), Question) for n in internals.walk(node))
        moves = call and not windowed and not any(waits)
    if moves:
        others.append(node)
        return Placeholder(~(len(others) - 1), node.type)
    if isinstance(node, Placeholder):
        return node
    function = node.element if isinstance(node, Over) else getattr(node, "func", None) if windowed else None
    return internals.swap_parts(node, lambda part: _without_aggregates(part, keys, others, part is function))
