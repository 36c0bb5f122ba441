"""Puts a plan's passes behind one FROM item, from which the statement's clauses take their answers."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from sqlalchemy import FromClause, Select, Subquery, select, true

from ..model.measure import Found
from ..model.sql import Expr, KeyJoin, joined
from ..strategies import Rows, builtin, moving, summarise, summary, window
from ..strategies.rows import key_labels, keys_of
from . import installed, internals
from .lift import Placeholder, Question
from .planning import Pass
from .reading import Reading


@dataclass
class Answers:
    source: FromClause
    terms: dict[int, Expr]  # and the reading's other aggregates, numbered -1, -2 ...
    results: dict[Question, Expr] = field(default_factory=dict)
    counts: dict[Question, Expr] = field(default_factory=dict)
    group_by: list[Expr] | None = None  # set where the statement itself still has to aggregate

    def fill(self, clause: Any) -> Any:
        def answer(node: Any) -> Expr | None:
            if not isinstance(node, Placeholder):
                return None
            known: dict[Any, Expr] = (
                self.terms if isinstance(node.ref, int) else self.counts if node.counts else self.results
            )
            return internals.typed(known[node.ref], node.type)

        return internals.swap(clause, answer)


def term_name(position: int) -> str:
    return f"m_term_{position + 1}"


def answer(reading: Reading, passes: list[Pass]) -> Answers:
    terms = [term.label(term_name(i)) for i, term in enumerate(reading.terms)]
    rows = reading.parts.rows(terms, reading.where).subquery("m_rows")
    source: FromClause = rows
    inline, summaries = [], []
    for number, each in enumerate(passes, 1):
        if each.inline:
            inline.append(_Inline(each, reading, source, number, alone=len(passes) == 1))
            source = inline[-1].rows.source
        else:
            summaries.append((each, _summary(each, reading, rows).subquery(f"m_median_{number}"), f"m_number_{number}"))
            if each.questions[0].frame is not None:
                source = moving.numbered(
                    _rows(each, reading, source), _order(each), summaries[-1][2], reading.renderer
                ).source

    if reading.per_row or inline or len(reading.others) > sum(len(each.beside) for each in passes):
        answers = _aggregated(reading, source, inline, alone=not summaries)
    else:
        answers = Answers(summaries[0][1], dict(zip(reading.keys, keys_of(summaries[0][1]), strict=True)))
    left = answers.source
    for each, found, number_name in summaries:
        if found is not left:
            keys = [answers.terms[key] for key in reading.keys_for(each.questions[0])]
            tests = [reading.renderer.same_keys(keys, keys_of(found)[: len(keys)])] if keys else []
            tests += [left.c[number_name] == keys_of(found)[-1]] if number_name in left.c else []
            answers.source = KeyJoin(answers.source, found, joined(" AND ", tests) if tests else true())
        answers.terms |= {~i: found.c[name] for i, name in each.beside.items()}
        for question, name in zip(each.questions, _result_names(each), strict=True):
            answers.results[question], answers.counts[question] = found.c[name], found.c.value_count
    return answers


def _rows(each: Pass, reading: Reading, source: FromClause) -> Rows:
    first = each.questions[0]
    weight, order = (None if term is None else term_name(term) for term in (first.weight, first.order))
    return Rows(source, term_name(first.value), tuple(map(term_name, reading.keys_for(first))), weight, order)


def _order(each: Pass) -> list[moving.Ordered]:
    return [moving.Ordered(term_name(term), down, nulls) for term, down, nulls in each.questions[0].frame_order]


def _result_names(each: Pass) -> list[str]:
    return ["median", *(f"median_{i}" for i in range(2, len(each.questions) + 1))]


def _summary(each: Pass, reading: Reading, source: Subquery) -> Select[Any]:
    """A pass as a query of its own, with one row for each group."""
    first, measures = each.questions[0], dict(zip(_result_names(each), each.measures, strict=True))
    keys, rows = reading.keys_for(first), _rows(each, reading, source)
    if each.installed is not None and not each.from_counts:
        return installed.results_of(each.installed, measures, keys, reading)
    if each.installed is not None:
        rows = installed.counts_of(each.installed, keys, reading)
    elif first.frame is not None:
        rows = moving.pairs(rows, _order(each), first.frame, reading.renderer)
    extras = sorted(set(each.beside.values()) - {"value_count"})
    return summarise(each.strategy, rows, measures, reading.renderer, extras=extras)


class _Inline:
    """A pass whose answers are aggregates over the statement's own rows, or window functions on them."""

    def __init__(self, each: Pass, reading: Reading, source: FromClause, number: int, alone: bool) -> None:
        self.planned, self.renderer, self.per_row = each, reading.renderer, reading.per_row
        self.prefix = "" if alone else f"pass_{number}_"
        self.calls = builtin.Calls(each.strategy, each.measures, self.renderer, each.questions[0].frame)
        self.rows = _rows(each, reading, source).sortable(each.measures[0].value, self.renderer)
        self.ranking = None
        if each.strategy == "window":
            self.ranking = window.rank(self.rows, each.measures, self.renderer, f"_{number}")
            self.rows = self.ranking.rows

    def spelt_out(self, source: FromClause) -> tuple[list[Found], Expr]:
        """What it finds for each measure, and the count."""
        if self.ranking is None:
            value = self.rows.within(source).value
            return self.calls.inline(value), self.renderer.count(value)
        middles = [
            self.ranking.middle(source, measure, self.renderer, self.per_row) for measure in self.planned.measures
        ]
        return [*middles], self.ranking.count(source, self.per_row)

    def columns(self, source: FromClause) -> list[Expr]:
        if self.ranking is not None:
            return summary.labelled(*self.spelt_out(source), self.prefix)
        rows = self.rows.within(source)
        calls = self.calls.aggregates(rows.value)
        if self.calls.frame is not None:
            order = moving.order_terms(source, _order(self.planned), self.renderer)
            calls = {n: self.renderer.over(c, rows.keys, order, str(self.calls.frame), "{0}") for n, c in calls.items()}
        return [call.label(self.prefix + name) for name, call in calls.items()]

    def middles(self, source: FromClause) -> list[Expr]:
        """From those columns, further ones that name each middle value. A ranking's already do."""
        if self.ranking is not None:
            return []
        count = source.c[self.prefix + "value_count"]
        return summary.labelled(self.calls.read(source, self.prefix), count, self.prefix + "m_")

    def read(self, source: FromClause) -> tuple[list[Found], Expr]:
        prefix = self.prefix + ("m_" if self.ranking is None else "")
        found = [summary.read(source, position, prefix) for position in range(len(self.planned.questions))]
        return found, source.c[prefix + "value_count"]


def _aggregated(reading: Reading, source: FromClause, inline: list[_Inline], alone: bool) -> Answers:
    """The inline passes and the statement's other aggregates, in one SELECT over its rows."""
    renderer = reading.renderer
    answers = Answers(source, {i: source.c[term_name(i)] for i in range(len(reading.terms))})
    others, keys = [*map(answers.fill, reading.others)], [answers.terms[key] for key in reading.keys]
    if alone and reading.parts.enclosing and not renderer.outer_references and not reading.per_row:
        # Only the statement's own level can see the enclosing query, so that is where it aggregates.
        answers.terms |= {~i: other for i, other in enumerate(others)}
        answers.group_by, finds = keys, [each.spelt_out(source) for each in inline]
    else:
        columns = [column for each in inline for column in each.columns(source)]
        if not reading.per_row:
            columns += [other.label(f"other_{i}") for i, other in enumerate(others)]
            # The count makes this an aggregate query even if none of the functions turns out to be one.
            columns += [] if inline else [renderer.count().label("row_count")]
            query = select(*key_labels(keys), *columns).select_from(source).correlate_except(source)
            query = query.group_by(*renderer.group_by(keys))
            source = internals.plain(query).subquery("m_grouped")
        elif columns:  # window functions cannot nest, and the statement may apply its own to these
            source = select(*source.c, *columns).subquery("m_each")
        if middles := [column for each in inline for column in each.middles(source)]:
            source = select(*source.c, *middles).subquery("m_middle")
        finds = [each.read(source) for each in inline]
        if reading.per_row:
            answers = Answers(source, {i: source.c[term_name(i)] for i in answers.terms})
        else:
            answers = Answers(source, dict(zip(reading.keys, keys_of(source), strict=True)))
            answers.terms |= {~i: source.c[f"other_{i}"] for i in range(len(others))}
    for each, (found, count) in zip(inline, finds, strict=True):
        for question, one in zip(each.planned.questions, found, strict=True):
            answers.results[question] = renderer.finished(one, question.measure)
            answers.counts[question] = count
    return answers
