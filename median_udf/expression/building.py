"""The two ways to put medians next to a lifted statement's other columns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from sqlalchemy import FromClause, FunctionFilter, Over, Select, Subquery, WithinGroup, select, true

from ..model.measure import Middle
from ..model.sql import Expr, KeyJoin
from ..strategies import Rows, builtin, window
from ..strategies.rows import key_labels, keys_of
from . import internals
from .lift import SCALARS, Lifted, Placeholder, Question, function_name


@dataclass
class Answer:
    """The FROM item of the new SELECT, and the lifted clauses with every Placeholder filled from it."""

    source: FromClause
    clauses: list[Any]
    group_by: list[Expr] = field(default_factory=list)
    aggregated: bool = False  # the new SELECT is the one that aggregates, so HAVING stays HAVING


def term_name(position: int) -> str:
    return f"m_term_{position + 1}"


def rows_for(question: Question, keys: list[int], source: FromClause) -> Rows:
    weight, order = (None if term is None else term_name(term) for term in (question.weight, question.order))
    return Rows(source, term_name(question.value), tuple(map(term_name, keys)), weight, order)


def fill(clause: Any, value: Callable[[Placeholder], Expr]) -> Any:
    return internals.swap(clause, lambda n: internals.typed(value(n), n.type) if isinstance(n, Placeholder) else None)


def in_one_pass(
    lifted: Lifted, rows: Subquery, strategies: dict[Question, str], keys: dict[Question, list[int]], clauses: list[Any]
) -> Answer:
    """Rank the rows once, and let each median be an ordinary aggregate over them."""
    renderer = lifted.renderer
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
            read = rows_for(question, keys[question], source).sortable(measure.value, renderer)
            shared[order], source = window.Ranking(read, measure, f"_{len(shared) + 1}"), read.source
        rankings[question] = shared[order]
    source = window.rank(source, list(shared.values()), renderer) if shared else source

    per_row = lifted.questions[0].keys is not None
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

    group_by: list[Expr] = [source.c[term_name(key)] for key in lifted.keys]
    return Answer(source, [fill(clause, value) for clause in clauses], group_by, aggregated=True)


def by_summaries(lifted: Lifted, rows: Subquery, queries: dict[Question, Select[Any]], clauses: list[Any]) -> Answer:
    """Take each median from a subquery with one row a group, and join those to the rest of the statement."""
    renderer = lifted.renderer
    summaries = {question: query.subquery(f"m_median_{i}") for i, (question, query) in enumerate(queries.items(), 1)}
    per_row = lifted.questions[0].keys is not None
    terms: dict[int, Expr]
    source: FromClause
    if per_row:
        source, terms = rows, dict(enumerate(rows.c))
    else:
        others: list[Expr] = []
        clauses = [_without_aggregates(clause, lifted.keys, others) for clause in clauses]
        source = _grouped(rows, lifted.keys, others, lifted) if others else next(iter(summaries.values()))
        terms = dict(zip(lifted.keys, keys_of(source), strict=True))
        terms |= {~i: source.c[f"other_{i}"] for i in range(len(others))}

    for question, summary in summaries.items():
        if summary is not source:
            keys = [terms[key] for key in (lifted.keys if question.keys is None else question.keys)]
            source = KeyJoin(source, summary, renderer.same_keys(keys, keys_of(summary)) if keys else true())

    def value(slot: Placeholder) -> Expr:
        if isinstance(slot.ref, int):
            return terms[slot.ref]
        return summaries[slot.ref].c["value_count" if slot.counts else "median"]

    return Answer(source, [fill(clause, value) for clause in clauses])


def _grouped(rows: Subquery, keys: list[int], others: list[Expr], lifted: Lifted) -> Subquery:
    columns: list[Expr] = [rows.c[term_name(key)] for key in keys]
    filled = [fill(other, lambda slot: rows.c[term_name(slot.ref)]) for other in others]  # type: ignore[arg-type]
    labels = [other.label(f"other_{i}") for i, other in enumerate(filled)]
    # The count makes this an aggregate query even if none of the functions turns out to be one.
    query = select(*key_labels(columns), *labels, lifted.renderer.count().label("row_count"))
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
