"""The rewrite's last step: the SELECT that carries out a plan."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from sqlalchemy import Float, FromClause, FunctionFilter, Numeric, Over, Select, Subquery, WithinGroup, select, true

from ..model.measure import Middle
from ..model.sql import Expr, KeyJoin
from ..model.values import ExactResult
from ..strategies import Rows, builtin, summarise, window
from ..strategies.rows import key_labels, keys_of
from . import installed, internals, ordering
from .lift import (
    SCALARS,
    Placeholder,
    Question,
    as_median,
    counted_value,
    function_name,
    holds_median,
    measure_of,
)
from .planning import Plan, unaided_choice
from .reading import Reading


@dataclass
class Answer:
    """The FROM item of the new SELECT, and the lifted clauses with every Placeholder filled from it."""

    source: FromClause
    clauses: list[Any]
    group_by: list[Expr] = field(default_factory=list)
    aggregated: bool = False  # the new SELECT is the one that aggregates, so HAVING stays HAVING


def build(reading: Reading, plan: Plan) -> Select[Any]:
    if plan.in_place:
        return _in_place(reading)
    parts, renderer = reading.parts, reading.renderer
    rows = parts.rows([term.label(term_name(i)) for i, term in enumerate(reading.terms)], reading.where).subquery(
        "m_rows"
    )
    flat = [clause for items in reading.clauses.values() for clause in items]
    passes = {question: each for each in plan.passes for question in each.questions}
    inline = ("window",) if reading.per_row else ("window", *builtin.NAMES)
    if all(each.strategy in inline and not each.installed for each in plan.passes):
        answer = in_one_pass(reading, rows, {question: each.strategy for question, each in passes.items()}, flat)
    else:
        queries = {
            q: installed.select_from(each.installed, reading.keys_for(q), reading)
            if each.installed
            else summarise(each.strategy, rows_for(q, reading.keys_for(q), rows), q.measure, renderer)
            for q, each in passes.items()
        }
        answer = by_summaries(reading, rows, queries, flat)

    filled = iter(answer.clauses)
    clauses = {name: [next(filled) for _ in items] for name, items in reading.clauses.items()}
    columns, having, order_by, where = map(clauses.pop, ("columns", "having", "order_by", "where"))
    columns = _labelled(columns, reading)
    if not any(question.measure.lossless for question in passes):  # such a column may be text, which sorts wrongly
        order_by = ordering.by_name(ordering.terms(parts), order_by, parts, columns)
    if not answer.aggregated:
        where, having = where + having, []
    return parts.rebuild(columns, [answer.source], where, answer.group_by, having, order_by, clauses)


def _in_place(reading: Reading) -> Select[Any]:
    parts, renderer = reading.parts, reading.renderer

    def call(node: Any) -> Any:
        if (median := as_median(node)) is None:
            return None
        measure, value = measure_of(median), counted_value(median, renderer)
        if median.counts:
            return internals.typed(renderer.count(value), median.type)
        strategy = unaided_choice(median.strategy, measure, False, reading).strategy
        return internals.typed(builtin.exact(strategy, value, measure, renderer), median.type)

    def replaced(clause: Any) -> Any:
        return internals.swap(clause, call) if holds_median(clause) else clause

    columns = _labelled([replaced(column) for column in parts.columns], reading)
    terms = ordering.terms(parts)
    order_by = ordering.by_name(terms, [*map(replaced, terms)], parts, columns)
    having = map(replaced, parts.having)
    return parts.rebuild(columns, parts.froms, parts.where, parts.group_by, having, order_by, parts.extras)


def _labelled(expressions: list[Any], reading: Reading) -> list[Any]:
    columns = reading.parts.labelled(expressions)
    for old, new in zip(reading.parts.columns, columns, strict=True):
        decimal = isinstance(old.type, Numeric) and old.type.asdecimal and not isinstance(old.type, Float)
        if decimal and reading.renderer.dialect_rounds_decimals and as_median(internals.bare(old)) is not None:
            new.type = ExactResult()
    return columns


def term_name(position: int) -> str:
    return f"m_term_{position + 1}"


def rows_for(question: Question, keys: tuple[int, ...], source: FromClause) -> Rows:
    weight, order = (None if term is None else term_name(term) for term in (question.weight, question.order))
    return Rows(source, term_name(question.value), tuple(map(term_name, keys)), weight, order)


def fill(clause: Any, value: Callable[[Placeholder], Expr]) -> Any:
    return internals.swap(clause, lambda n: internals.typed(value(n), n.type) if isinstance(n, Placeholder) else None)


def in_one_pass(reading: Reading, rows: Subquery, strategies: dict[Question, str], clauses: list[Any]) -> Answer:
    """Rank the rows once, and let each median be an ordinary aggregate over them."""
    renderer = reading.renderer
    shared: dict[tuple[Any, ...], window.Ranking] = {}
    rankings = {}
    source: FromClause = rows
    for question in (question for question, strategy in strategies.items() if strategy == "window"):
        measure = question.measure
        order = (
            question.value,
            question.weight,
            question.order,
            question.keys,
            measure.computed,
            measure.kind == "tie_weighted",
        )
        if order not in shared:
            read = rows_for(question, reading.keys_for(question), source).sortable(measure.value, renderer)
            shared[order], source = window.Ranking(read, measure, f"_{len(shared) + 1}"), read.source
        rankings[question] = shared[order]
    source = window.rank(source, list(shared.values()), renderer) if shared else source

    per_row = reading.per_row
    middles = {
        question: ranking.middle(source, question.measure, renderer, per_row) for question, ranking in rankings.items()
    }
    if per_row:  # window functions cannot nest, and the statement may apply its own to these
        named = {a: {c.name: c.label(None) for c in middle.labels()} for a, middle in middles.items()}
        source = select(*source.c, *(c for labels in named.values() for c in labels.values())).subquery("m_each")
        middles = {a: Middle(**{n: source.corresponding_column(c) for n, c in named[a].items()}) for a in named}  # type: ignore[arg-type]

    def value(slot: Placeholder) -> Expr:
        if isinstance(slot.ref, int):
            return source.c[term_name(slot.ref)]
        question = slot.ref
        if question in middles:
            return (
                middles[question].value_count if slot.counts else renderer.result(middles[question], question.measure)
            )
        column = source.c[term_name(question.value)]
        return (
            renderer.count(column)
            if slot.counts
            else builtin.exact(strategies[question], column, question.measure, renderer)
        )

    group_by: list[Expr] = [source.c[term_name(key)] for key in reading.keys]
    return Answer(source, [fill(clause, value) for clause in clauses], group_by, aggregated=True)


def by_summaries(reading: Reading, rows: Subquery, queries: dict[Question, Select[Any]], clauses: list[Any]) -> Answer:
    """Take each median from a subquery with one row a group, and join those to the rest of the statement."""
    renderer = reading.renderer
    summaries = {question: query.subquery(f"m_median_{i}") for i, (question, query) in enumerate(queries.items(), 1)}
    per_row = reading.per_row
    terms: dict[int, Expr]
    source: FromClause
    if per_row:
        source, terms = rows, dict(enumerate(rows.c))
    else:
        others: list[Expr] = []
        clauses = [_without_aggregates(clause, reading.keys, others) for clause in clauses]
        source = _grouped(rows, reading.keys, others, reading) if others else next(iter(summaries.values()))
        terms = dict(zip(reading.keys, keys_of(source), strict=True))
        terms |= {~i: source.c[f"other_{i}"] for i in range(len(others))}

    for question, summary in summaries.items():
        if summary is not source:
            keys = [terms[key] for key in (reading.keys if question.keys is None else question.keys)]
            source = KeyJoin(source, summary, renderer.same_keys(keys, keys_of(summary)) if keys else true())

    def value(slot: Placeholder) -> Expr:
        if isinstance(slot.ref, int):
            return terms[slot.ref]
        return summaries[slot.ref].c["value_count" if slot.counts else "median"]

    return Answer(source, [fill(clause, value) for clause in clauses])


def _grouped(rows: Subquery, keys: list[int], others: list[Expr], reading: Reading) -> Subquery:
    columns: list[Expr] = [rows.c[term_name(key)] for key in keys]
    filled = [fill(other, lambda slot: rows.c[term_name(slot.ref)]) for other in others]  # type: ignore[arg-type]
    labels = [other.label(f"other_{i}") for i, other in enumerate(filled)]
    # The count makes this an aggregate query even if none of the functions turns out to be one.
    query = select(*key_labels(columns), *labels, reading.renderer.count().label("row_count"))
    return internals.plain(query.select_from(rows).group_by(*columns).correlate_except(rows)).subquery("m_grouped")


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
