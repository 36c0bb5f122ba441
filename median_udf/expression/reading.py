"""The rewrite's first step: from a SELECT to the questions that it asks."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from sqlalchemy import Dialect
from sqlalchemy.sql.compiler import SQLCompiler

from ..backends import Renderer
from ..errors import UnsupportedQuery
from ..model.sql import Expr
from . import checks, internals, ordering
from .construct import Median
from .decorrelate import decorrelate
from .internals import Parts
from .lift import CannotLift, Lifted, Question, as_median


@dataclass
class Reading:
    """A statement as terms over its rows, questions about those, and clauses that wait for the answers."""

    parts: Parts
    renderer: Renderer
    dialect: Dialect
    medians: list[Median]
    obstacle: CannotLift | None = None  # it cannot be taken apart, so the fields below are empty
    terms: list[Expr] = field(default_factory=list)
    where: list[Any] = field(default_factory=list)  # picks the rows
    keys: list[int] = field(default_factory=list)  # the terms of GROUP BY
    outer_keys: list[int] = field(default_factory=list)  # terms that an enclosing query picks a group by
    questions: list[Question] = field(default_factory=list)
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
    reading.where, reading.clauses["where"], reading.outer_keys = decorrelate(lifted)
    reading.terms, reading.keys, reading.questions = lifted.terms, lifted.keys, lifted.questions
    return reading


def _medians(parts: Parts) -> list[Median]:
    found: list[Median] = []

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
