"""Keep a SELECT as it was written, and put the engine's own aggregate calls in the place of its medians.

    SELECT region, median_by(quantity) FROM sales GROUP BY region

becomes, on PostgreSQL,

    SELECT region, PERCENTILE_CONT(0.5) WITHIN GROUP (ORDER BY quantity) FROM sales GROUP BY region
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, cast

from sqlalchemy import ColumnClause, Over, Select

from ...core.measure import Found, Measure
from ...sql.fragments import Expr
from ...strategies import planner
from ...strategies.aggregate import Aggregate
from .. import private_api
from ..clauses.find_medians import medians_in
from ..clauses.median_select import MedianSelect
from ..clauses.substitute import grouped_columns, with_answers
from ..inputs import counted_value, measure_of
from ..median import Median
from ..plan import Pass, note_passes
from ..select_parts import SelectParts


def plan(query: MedianSelect) -> list[Pass]:
    """Choose a strategy for each median of a SELECT that the single pass has not planned.

    There are no passes if aggregate calls could not stand in this SELECT, whatever the strategies.
    """
    if query.window_medians or (query.grouping.subtotals and not query.renderer.grouping_sets):
        return []
    passes = []
    for median in query.medians:
        _, measure = _value_and_measure(median, query)
        choice = planner.choose([measure], query.renderer, requested=median.strategy, stored=query.parts.stored)
        passes.append(Pass((), (measure,), choice.strategy, choice.reason, inline=True))
    return passes


def fits(query: MedianSelect, passes: list[Pass]) -> bool:
    """Return whether all the passes use one aggregate strategy, and it has exact calls for every median."""
    aggregate = passes[0].method if passes else None
    if not isinstance(aggregate, Aggregate) or any(pass_.strategy != aggregate.name for pass_ in passes):
        return False
    # Some calls hold a whole group in an array, which a large group overflows. The joined route takes groups of any
    # size, but it would draw a random sample twice.
    if any(aggregate.collects_whole_groups(pass_.measures) for pass_ in passes) and not query.reads_random_rows():
        return False
    return (
        all(_can_stand_in_place(median, query) for median in _all_medians(query))
        and _Calls(query, aggregate).are_exact()
    )


def rewrite(query: MedianSelect, passes: list[Pass]) -> Select[Any]:
    parts, renderer, calls = query.parts, query.renderer, _Calls(query, cast(Aggregate, passes[0].method))
    note_passes(parts.compiler, passes)
    columns = grouped_columns(query.references, query.grouping, renderer)
    clauses = with_answers(query.references, columns, calls.answer, renderer)
    return parts.rebuild(froms=parts.froms, where=parts.where, **clauses)


@dataclass
class _Rows:
    """The medians that read the same values. Some engines find all of those with one call."""

    strategy: str | None
    arguments: list[Expr]
    value: Expr
    measures: set[Measure] = field(default_factory=set)
    found: dict[Measure, Found] = field(default_factory=dict)


class _Calls:
    """The aggregate calls for all the medians of a SELECT."""

    def __init__(self, query: MedianSelect, aggregate: Aggregate) -> None:
        self._query = query
        self._rows: list[_Rows] = []
        for median in _all_medians(query):
            if not median.returns_count:
                value, measure = _value_and_measure(median, query)
                self._rows_of(median, query.renderer.sortable(value, measure.value)).measures.add(measure)
        for rows in self._rows:
            measures = sorted(rows.measures, key=lambda measure: (measure.fraction, measure.kind))
            rows.found = dict(zip(measures, aggregate.over_group(rows.value, measures, query.renderer), strict=False))

    def are_exact(self) -> bool:
        return all(rows.found for rows in self._rows)

    def answer(self, median: Median[Any]) -> Expr:
        renderer, (value, measure) = self._query.renderer, _value_and_measure(median, self._query)
        if median.returns_count:
            return renderer.count(value)
        return renderer.result(self._rows_of(median, value).found[measure], measure)

    def _rows_of(self, median: Median[Any], value: Expr) -> _Rows:
        """Return the record of the values that this median reads. Add it if it is new."""
        arguments, is_same = median.arguments, self._query.parts.is_same
        for rows in self._rows:
            is_alike = rows.strategy == median.strategy and len(rows.arguments) == len(arguments)
            if is_alike and all(map(is_same, rows.arguments, arguments)):
                return rows
        self._rows.append(_Rows(median.strategy, arguments, value))
        return self._rows[-1]


def _all_medians(query: MedianSelect) -> list[Median[Any]]:
    return [*query.medians, *medians_in(item for items in query.parts.extra_clauses.values() for item in items)]


def _can_stand_in_place(median: Median[Any], query: MedianSelect) -> bool:
    value, measure = _value_and_measure(median, query)
    return not (median.of_distinct or query.renderer.needs_lossless(measure)) and _can_be_aggregated(value, query.parts)


def _value_and_measure(median: Median[Any], query: MedianSelect) -> tuple[Expr, Measure]:
    measure = measure_of(median, query.parts.dialect)
    value = counted_value(median, measure, query.renderer)
    return value, query.renderer.as_typed_here(measure, value)


def _can_be_aggregated(value: Expr, parts: SelectParts) -> bool:
    """Over a subquery, a window or an outer column, an aggregate means something else, or is refused."""
    if isinstance(value, ColumnClause) and not parts.enclosing:
        return True
    nested = any(isinstance(node, (*private_api.SUBQUERIES, Over)) for node in private_api.walk(value))
    return not nested and not private_api.from_items_of(value) & parts.enclosing
