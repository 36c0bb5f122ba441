"""Split a SELECT into the terms that a subquery computes for each row, and the clauses that stay outside it."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import Any

from sqlalchemy import Column, Dialect, Integer, Over, Table, TextClause

from ....core.values import Family, classify
from ....dialects import Renderer
from ....sql.fragments import Expr, Fragment
from ... import known_functions, private_api, raw_sql
from ...clauses import decorrelate, sort_terms
from ...clauses.median_select import MedianSelect
from ...plan import Question
from ...select_parts import SelectParts
from .lift import CannotLift, Lifter, Term


@dataclass
class OuterClauses:
    """The clauses that stay in the outer SELECT, with a Placeholder for each term, aggregate and median."""

    columns: list[Any]
    having: list[Any]
    order_by: list[Any]
    extra_clauses: dict[str, list[Any]]
    where: list[Any] = field(default_factory=list)  # These conditions refer to an enclosing query.

    def expressions(self) -> list[Any]:
        extras = [item for items in self.extra_clauses.values() for item in items]
        return [*self.columns, *self.having, *self.order_by, *extras, *self.where]


@dataclass
class Split:
    """A statement as terms over its rows, questions about those, and clauses that wait for the answers."""

    parts: SelectParts
    renderer: Renderer
    terms: list[Expr]
    where: list[Any]  # These conditions pick the rows.
    keys: list[int]  # These are the positions of GROUP BY's terms.
    questions: list[Question]
    aggregates: list[Expr]  # These are the aggregates other than medians.
    outer: OuterClauses
    outer_keys: list[int] = field(default_factory=list)  # An enclosing query picks a group by these terms.
    is_repeatable: bool = False  # This is worked out only where there is a median on every row.

    @property
    def dialect(self) -> Dialect:
        return self.parts.dialect

    @property
    def per_row(self) -> bool:
        return self.questions[0].keys is not None

    def keys_for(self, question: Question) -> tuple[int, ...]:
        return (*(self.keys if question.keys is None else question.keys), *self.outer_keys)


def split_select(query: MedianSelect, *, over_our_subquery: bool) -> Split:
    """Split the SELECT, or raise CannotLift if it holds something that is safe only where it was written.

    A SELECT that `over_our_subquery` refers to its rows only by their columns, so its unknown parts can move too.
    """
    parts, references, grouping, renderer = query.parts, query.references, query.grouping, query.renderer
    per_row = over_our_subquery or bool(query.window_medians)
    if not over_our_subquery and 0 < len(query.window_medians) < len(query.medians):
        raise CannotLift
    if grouping.subtotals or (parts.group_by and not grouping.keys) or (per_row and (parts.group_by or parts.having)):
        raise CannotLift
    if not over_our_subquery and ("(" in parts.prefixes or not _only_hints(parts.suffixes)):
        raise CannotLift
    lifter = Lifter(parts, grouping.keys, renderer, per_row=per_row, over_our_subquery=over_our_subquery)
    outer = OuterClauses(
        columns=[lifter.column(references.resolve(column)) for column in parts.columns],
        having=[lifter.clause(references.resolve(test, labels=True)) for test in parts.having],
        order_by=[lifter.clause(term) for term in sort_terms.terms(references)],
        extra_clauses={},
    )
    for name, items in parts.extra_clauses.items():
        outer.extra_clauses[name] = [lifter.clause(references.resolve(item)) for item in items]
    strategies = [question.strategy for question in lifter.questions]
    correlation = decorrelate.split(parts, renderer, lifter.terms, strategies)
    outer_keys = [lifter.term(link.inner) for link in correlation.links]
    outer.where += correlation.outer
    for position, link in zip(outer_keys, correlation.links, strict=True):
        key = Term(position, link.inner.type)
        outer.where += [Fragment(link.template, key, link.outer), *renderer.link_guards(key, link.outer)]
    where = correlation.own
    if guards := _guards_against_aggregates(lifter.terms):
        where = [*raw_sql.safe_to_and(where), *guards]
    return Split(
        parts=parts,
        renderer=renderer,
        terms=lifter.terms,
        where=where,
        keys=lifter.keys,
        questions=lifter.questions,
        aggregates=lifter.aggregates,
        outer=outer,
        outer_keys=outer_keys,
        is_repeatable=per_row and _is_repeatable(query, lifter.terms),
    )


def equals_its_copy(key: Expr) -> bool:
    """Return whether this key is a table's column, of a type that no server rounds when it stores a copy."""
    column = private_api.unwrapped(key)
    if not isinstance(column, Column) or not all(isinstance(base, Column) for base in column.base_columns):
        return False
    return isinstance(column.type, Integer) or classify(column.type).family in (Family.TEXT, Family.MOMENT)


def _is_repeatable(query: MedianSelect, terms: list[Expr]) -> bool:
    """Return whether a second reading is sure to give the same rows: they come from tables, through known functions."""
    parts = query.parts
    if not all(isinstance(getattr(table, "element", table), Table) for table in parts.tables) or parts.enclosing:
        return False
    nodes = [node for clause in (*parts.where, *terms) for node in private_api.walk(clause)]
    if any(isinstance(node, (*private_api.SUBQUERIES, Over)) for node in nodes) or query.reads_random_rows():
        return False
    is_raw_from = any(isinstance(item, TextClause) for item in parts.froms)
    return not is_raw_from and not any(map(_calls_unknown_function, (*parts.where, *terms)))


def _guards_against_aggregates(terms: list[Expr]) -> list[Expr]:
    """Return conditions that always hold, but that the server refuses if a term is an aggregate that we do not know.

    Such a term would make one row of the whole table, and the median of that row would mean nothing.
    """
    doubtful = [term for term in terms if _calls_unknown_function(term)]
    return [Fragment("(1 = 1 OR ({0}) IS NULL)", term) for term in doubtful]


def _calls_unknown_function(term: Expr) -> bool:
    nodes = list(private_api.walk(term))
    sql = " ".join(raw_sql.text_of(node) or "" for node in nodes).lower()
    if any(isinstance(node, Over) for node in nodes) or re.search(r"\bover\b", sql):
        return False  # WHERE takes no window function
    in_raw_sql = set(re.findall(r"(\w+)\s*\(", sql)) - known_functions.SCALARS - {"cast", "extract", "in"}
    calls = [node for node in nodes if known_functions.function_name(node) and private_api.arguments(node)]
    return bool(in_raw_sql) or not all(map(known_functions.is_scalar, calls))


def _only_hints(suffixes: str) -> bool:
    """Return whether the suffix is empty or an OPTION hint. Other raw SQL, such as QUALIFY, may refer to the rows."""
    sql = raw_sql.without_comments(suffixes).strip()
    return not sql or sql.upper().startswith("OPTION")
