"""Turns a SELECT that holds medians into one that the server can run."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from sqlalchemy import ColumnClause, Float, Numeric, Select
from sqlalchemy.sql import visitors
from sqlalchemy.sql.compiler import SQLCompiler

from .. import strategies
from ..backends import Renderer, reads_own_writes
from ..errors import UnsupportedQuery
from ..model.measure import Measure
from ..model.values import ExactResult
from ..strategies import builtin, planner
from . import building as answers
from . import checks, installed, internals, ordering
from .construct import Median
from .decorrelate import decorrelate
from .internals import Parts
from .lift import CannotLift, Lifted, Question, as_median, counted_value, holds_median, measure_of


@dataclass(frozen=True)
class Decision:
    """How one median is answered. `function` is None for self-contained SQL."""

    strategy: str
    reason: str
    function: str | None = None


def decisions(compiled: object) -> list[Decision]:
    return getattr(compiled, "median_udf_decisions", [])


def rewrite(select: Select[Any], compiler: SQLCompiler, in_from: bool) -> Select[Any]:
    if not any(map(holds_median, internals.median_clauses(select))):
        return select
    renderer = installed.backend_for(compiler.dialect)
    if why := renderer.unusable():
        raise UnsupportedQuery(why)
    parts = Parts.of(select, compiler, in_from)
    renderer = renderer.portable() if parts.stored else renderer
    medians = _medians(parts)
    checks.check_forms(medians, parts, compiler)
    made: list[Decision] = vars(compiler).setdefault("median_udf_decisions", [])

    # An aggregate call can replace a median where it stands, whatever else the statement holds.
    plans = [_plan(m.strategy, measure_of(m), renderer, m.per_row, parts.stored) for m in medians]
    calls_suffice = all(plan.strategy in builtin.NAMES for plan in plans)
    calls_suffice &= bool(parts.group_by) or not any(median.key_count for median in medians)
    try:
        checks.check_grouping(parts)
        lifted = Lifted(parts, renderer, compiler.dialect)
        clauses = _lift(parts, lifted, compiler)
    except CannotLift:
        if (
            not calls_suffice
            or (not renderer.grouping_sets and checks.has_grouping_sets(parts))
            or any(renderer.needs_lossless(measure_of(median)) for median in medians)
        ):
            raise
        made += [Decision(plan.strategy, plan.reason) for plan in plans]
        return _in_place(parts, renderer)
    return _rebuilt(parts, lifted, clauses, compiler, made, calls_suffice)


def needs_two_passes(update: Any, compiler: SQLCompiler) -> bool:
    if not reads_own_writes(compiler.dialect):
        return False
    return any(isinstance(node, Median) for node in visitors.iterate(update))


def _medians(parts: Parts) -> list[Median]:
    found: list[Median] = []

    def note(node: Any) -> Any:
        if (median := as_median(node)) is not None:
            found.append(median)
        return median

    for clause in internals.median_clauses(parts.select):
        internals.swap(clause, note)
    return found


def _plan(requested: str | None, measure: Measure, renderer: Renderer, per_row: bool, stored: bool) -> planner.Plan:
    if requested is None or (requested == "aggregate" and stored):
        return planner.for_statement(measure, renderer, per_row)
    strategies.require(requested, measure, renderer)
    return planner.Plan(requested, planner.BY_HAND)


def _in_place(parts: Parts, renderer: Renderer) -> Select[Any]:
    def call(node: Any) -> Any:
        if (median := as_median(node)) is None:
            return None
        measure, value = measure_of(median), counted_value(median, renderer)
        if median.counts:
            return internals.typed(renderer.count(value), median.type)
        strategy = _plan(median.strategy, measure, renderer, False, parts.stored).strategy
        return internals.typed(builtin.exact(strategy, value, measure, renderer), median.type)

    def replaced(clause: Any) -> Any:
        return internals.swap(clause, call) if holds_median(clause) else clause

    columns = _labelled([replaced(column) for column in parts.columns], parts, renderer)
    terms = ordering.terms(parts)
    order_by = ordering.by_name(terms, [*map(replaced, terms)], parts, columns)
    having = map(replaced, parts.having)
    return parts.rebuild(columns, parts.froms, parts.where, parts.group_by, having, order_by, parts.extras)


def _labelled(expressions: list[Any], parts: Parts, renderer: Renderer) -> list[Any]:
    columns = parts.labelled(expressions)
    for old, new in zip(parts.columns, columns, strict=True):
        decimal = isinstance(old.type, Numeric) and old.type.asdecimal and not isinstance(old.type, Float)
        if decimal and renderer.dialect_rounds_decimals and as_median(internals.bare(old)) is not None:
            new.type = ExactResult()
    return columns


@dataclass
class _Clauses:
    columns: list[Any]
    having: list[Any]
    order_by: list[Any]
    extras: dict[str, list[Any]]


def _lift(parts: Parts, lifted: Lifted, compiler: SQLCompiler) -> _Clauses:
    order_by = ordering.terms(parts)
    for clause in (*parts.columns, *parts.having, *order_by):
        checks.check_row_sets(clause, parts, compiler)
    clauses = _Clauses(
        [lifted.column(column) for column in parts.columns],
        [lifted.clause(test) for test in parts.having],
        [lifted.clause(term) for term in order_by],
        {name: [lifted.clause(parts.resolve(item)) for item in items] for name, items in parts.extras.items()},
    )
    if lifted.loose and lifted.aggregates & {"min", "max"} and lifted.questions[0].keys is None:
        raise CannotLift(
            "Beside a median, a column that is not grouped would not come from the row of min() or max(). "
            "Add it to GROUP BY, or find that row in a subquery."
        )
    return clauses


def _rebuilt(
    parts: Parts,
    lifted: Lifted,
    clauses: _Clauses,
    compiler: SQLCompiler,
    made: list[Decision],
    calls_suffice: bool,
) -> Select[Any]:
    renderer = lifted.renderer
    if lifted.questions[0].keys is not None and (lifted.aggregates or parts.having):
        raise UnsupportedQuery(
            "With keys and no GROUP BY, a median stands on every row, so it cannot be beside an aggregate "
            "or in HAVING. Add .group_by() with the same keys."
        )
    before, after, more_keys = decorrelate(lifted)
    keys = {
        question: [*(lifted.keys if question.keys is None else question.keys), *more_keys]
        for question in lifted.questions
    }
    chosen = {question: _decide(question, keys[question], lifted, compiler) for question in lifted.questions}
    made += [decision for decision, _ in chosen.values()]

    names = {question: decision.strategy for question, (decision, _) in chosen.items()}
    functions = {question: function for question, (_, function) in chosen.items() if function is not None}
    calls = all(name in builtin.NAMES for name in names.values())
    # Bound values in GROUP BY and in the select list are two parameters to the server, unless lifted.
    plain = not any(map(internals.binds, parts.group_by)) and not any(question.measure.lossless for question in names)
    plain &= all(isinstance(lifted.terms[key], ColumnClause) for key in lifted.keys[len(parts.group_by) :])
    # A call may repeat its value. And over a subquery or an outer column, an aggregate means something else.
    inputs = [lifted.terms[question.value] for question in names]
    plain &= not internals.sources(*inputs) & parts.enclosing
    plain &= not any(isinstance(node, internals.SUBQUERIES) for term in inputs for node in internals.walk(term))
    if calls_suffice and calls and plain and not functions:
        return _in_place(parts, renderer)

    terms = [term.label(answers.term_name(i)) for i, term in enumerate(lifted.terms)]
    rows = parts.rows(terms, before).subquery("m_rows")
    lists = [clauses.columns, clauses.having, clauses.order_by, after, *clauses.extras.values()]
    flat = [clause for items in lists for clause in items]
    one_pass = ("window",) if lifted.questions[0].keys is not None else ("window", *builtin.NAMES)
    if not functions and all(name in one_pass for name in names.values()):
        answer = answers.in_one_pass(lifted, rows, names, keys, flat)
    else:
        queries = {
            question: installed.select_from(functions[question], keys[question], lifted)
            if question in functions
            else strategies.summarise(
                names[question], answers.rows_for(question, keys[question], rows), question.measure, renderer
            )
            for question in lifted.questions
        }
        answer = answers.by_summaries(lifted, rows, queries, flat)

    filled = iter(answer.clauses)
    columns, having, order_by, where, *extras = ([next(filled) for _ in items] for items in lists)
    columns = _labelled(columns, parts, renderer)
    if not any(
        question.measure.lossless for question in lifted.questions
    ):  # such a column may be text, which sorts wrongly
        order_by = ordering.by_name(ordering.terms(parts), order_by, parts, columns)
    if not answer.aggregated:
        where, having = where + having, []
    more = dict(zip(clauses.extras, extras, strict=True))
    return parts.rebuild(columns, [answer.source], where, answer.group_by, having, order_by, more)


def _decide(question: Question, keys: list[int], lifted: Lifted, compiler: SQLCompiler) -> tuple[Decision, Any]:
    """The decision, and the installed function to select from, if any."""
    renderer = lifted.renderer
    plan = _plan(question.strategy, question.measure, renderer, question.keys is not None, lifted.parts.stored)
    found = installed.covering(question, keys, lifted, bool(compiler.schema_translate_map))
    if isinstance(found, str):
        return Decision(plan.strategy, f"{plan.reason}; {found}"), None
    if plan.strategy == "aggregate" and renderer.aggregate_beats(found.strategy, found.reason):
        return Decision(plan.strategy, f"the aggregate is faster here than {found.name}"), None
    if lifted.parts.where and found.requested is None and not renderer.filters_reach(found.strategy):
        return Decision(found.strategy, f"the method of {found.name}, written out so that WHERE comes first"), None
    if question.measure.lossless:
        return Decision(found.strategy, f"the method of {found.name}, written out to keep every digit"), None
    return Decision(found.strategy, f"it covers this table, value and keys; {found.reason}", found.name), found
