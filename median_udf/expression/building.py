"""The rewrite's last step: the SELECT that carries out a plan."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from sqlalchemy import Float, Numeric, Select

from ..model.values import ExactResult, Microseconds, converts
from ..strategies import builtin
from . import internals, ordering
from .answers import answer
from .lift import as_median, counted_value, holds_median, measure_of
from .planning import Plan, unaided
from .reading import Reading


def build(reading: Reading, plan: Plan) -> Select[Any]:
    if plan.in_place:
        return _in_place(reading)
    if plan.scans:
        reading = replace(reading, renderer=reading.renderer.scanning())
    parts, answers = reading.parts, answer(reading, plan.passes)
    clauses = {name: [*map(answers.fill, items)] for name, items in reading.clauses.items()}
    columns, having, order_by, where = map(clauses.pop, ("columns", "having", "order_by", "where"))
    columns = _labelled(columns, reading)
    if not any(q.measure.lossless for q in reading.questions):  # such a column may be text, which sorts wrongly
        order_by = ordering.by_name(ordering.terms(parts), order_by, parts, columns)
    if answers.group_by is None:
        where, having = where + having, []
    return parts.rebuild(columns, [answers.source], where, answers.group_by or [], having, order_by, clauses)


def _in_place(reading: Reading) -> Select[Any]:
    parts, renderer = reading.parts, reading.renderer

    def call(node: Any) -> Any:
        if (median := as_median(node)) is None:
            return None
        measure, value = measure_of(median), counted_value(median, renderer)
        if median.counts:
            return internals.typed(renderer.count(value), median.type)
        calls = builtin.Calls(unaided(median.strategy, measure, False, reading).strategy, [measure], renderer)
        (found,) = calls.inline(renderer.sortable(value, measure.value))
        return internals.typed(renderer.finished(found, measure), median.type)

    def replaced(clause: Any) -> Any:
        return internals.swap(clause, call) if holds_median(clause) else clause

    columns = _labelled([replaced(column) for column in parts.columns], reading)
    terms = ordering.terms(parts)
    order_by = ordering.by_name(terms, [*map(replaced, terms)], parts, columns)
    having = map(replaced, parts.having)
    return parts.rebuild(columns, parts.froms, parts.where, parts.group_by, having, order_by, parts.extras)


def _labelled(expressions: list[Any], reading: Reading) -> list[Any]:
    """Under the old names, and in a form that reaches Python unharmed."""
    renderer = reading.renderer
    types: dict[int, Any] = {}
    for place, old in enumerate(reading.parts.columns):
        if (median := as_median(internals.bare(old))) is None or median.counts:
            continue
        value = measure_of(median).value
        if renderer.dialect_rounds_decimals and isinstance(old.type, Numeric) and not isinstance(old.type, Float):
            types[place] = ExactResult() if old.type.asdecimal else old.type
        elif reading.parts.outermost and not converts(old.type):
            count = renderer.for_driver(internals.bare(expressions[place]), value)
            if count is not None:
                expressions[place], types[place] = count, Microseconds()
    columns = reading.parts.labelled(expressions)
    for place, type_ in types.items():
        columns[place].type = type_
    return columns
