"""Make one query of several passes that have the same keys, so that the statement needs only one join.

    SELECT key, MAX(median) AS median, MAX(median_2) AS median_2
    FROM (SELECT key, median, NULL AS median_2 FROM <one pass>
          UNION ALL
          SELECT key, NULL AS median, median AS median_2 FROM <another>) AS median_stacked
    GROUP BY key

A server cannot estimate a join on keys that may be NULL, and MySQL takes twice as long to plan each further one.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import FromClause, Select, null, select, union_all

from ....core.values import Family, ValueType
from ....dialects import Renderer
from ....errors import NO_ANSWER
from ....sql.fragments import Expr, Fragment, sql
from ....sql.subqueries import step, unqualified, unused
from ....strategies.rows import keys_of
from ...plan import Question

_WIDEST_UNION = 16


@dataclass(frozen=True)
class PassQuery:
    """A query with a row for each group, and the names of the columns that hold its answers."""

    query: Select[Any]
    keys: tuple[int, ...]  # Terms and aggregates are given by their positions in the Split.
    results: dict[Question, str]
    counts: dict[Question, str]
    aggregates: dict[int, str]


def stacked(passes: Sequence[PassQuery], renderer: Renderer) -> PassQuery:
    """Return one query that has the answers of all these."""
    if len(passes) == 1:
        return passes[0]
    key_names = [key.name for key in keys_of(passes[0].query.subquery())]
    types: dict[str, ValueType | None] = {}
    results: dict[Question, str] = {}
    counts: dict[Question, str] = {}
    aggregates: dict[int, str] = {}
    branches: list[Branch] = []
    for each in passes:
        source = step(each.query, "median_pass")
        renamed: dict[str, str] = {}
        for name in dict.fromkeys([*each.results.values(), *each.counts.values(), *each.aggregates.values()]):
            renamed[name] = unused(name, types)
            types[renamed[name]] = None
        types |= {renamed[name]: question.measure.value for question, name in each.results.items()}
        results |= {question: renamed[name] for question, name in each.results.items()}
        counts |= {question: renamed[name] for question, name in each.counts.items()}
        aggregates |= {position: renamed[name] for position, name in each.aggregates.items()}
        columns = dict(zip(key_names, keys_of(source), strict=True))
        branches.append((source, columns | {new: source.c[old] for old, new in renamed.items()}))

    is_flat = all(renderer.may_follow_nulls(type_) for type_ in types.values() if type_ is not None)
    stack, _ = _union(branches, _WIDEST_UNION if is_flat else 2)
    keys = [unqualified(stack.c[name]) for name in key_names]
    answers = [_the_one(unqualified(stack.c[name]), type_, renderer).label(name) for name, type_ in types.items()]
    incomplete = Fragment("{0} <> {1}", renderer.count(), len(passes))
    query = select(*keys, *answers).select_from(stack).group_by(*keys).having(renderer.raise_if(incomplete, NO_ANSWER))
    return PassQuery(query, passes[0].keys, results, counts, aggregates)


Branch = tuple[FromClause, dict[str, Expr]]  # This is a subquery, and its columns by the names that they are to get.


def _union(branches: Sequence[Branch], widest: int) -> Branch:
    """Stack the branches, at most `widest` in one UNION. Each must list every column, so more are stacked in tiers."""
    if len(branches) == 1:
        return branches[0]
    size = math.ceil(len(branches) / widest)
    parts = [_union(branches[start : start + size], widest) for start in range(0, len(branches), size)]
    names = [*dict.fromkeys(name for _, columns in parts for name in columns)]
    selects = [
        select(*(columns.get(name, null()).label(name) for name in names)).select_from(source)
        for source, columns in parts
    ]
    stack = step(union_all(*selects), "median_stacked")
    return stack, {name: stack.c[name] for name in names}


def _the_one(column: Expr, type_: ValueType | None, renderer: Renderer) -> Expr:
    """Return an aggregate that gives the group's only value in this column."""
    if type_ is None or type_.family is not Family.OTHER:
        return sql("MAX({0})", column)
    return renderer.value_where(column, Fragment(renderer.is_not_null, column), type_)
