"""Take a SELECT apart, and rank its rows in a subquery. This is the usual route, and it reads the rows only once.

    SELECT region, median_by(amount), COUNT(*) FROM sales WHERE paid GROUP BY region

becomes, with the strategy `window`,

    SELECT key_region, median, group_count
    FROM (SELECT key_region, <the mean of the middle rows> AS median, COUNT(*) AS group_count
          FROM (SELECT key_region, amount_value, <the row's place and its group's count>
                FROM (SELECT region AS key_region, amount AS amount_value FROM sales WHERE paid) AS median_input
               ) AS median_ranked
          GROUP BY key_region) AS medians

There are three stages. `split.py` separates the expressions over rows from the clauses that use them, `passes.py`
plans how to answer the medians, and `from_clause.py` builds the subqueries.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from sqlalchemy import Select

from ...clauses import sort_terms
from ...clauses.median_select import MedianSelect
from ...clauses.substitute import as_result_columns
from ...plan import Pass, note_passes
from .from_clause import build_answers
from .lift import CannotLift
from .passes import plan_passes
from .split import split_select


class SinglePass:
    """This route for one SELECT. It is split and planned at once, since only that shows whether the route fits."""

    def __init__(self, query: MedianSelect, *, over_our_subquery: bool = False) -> None:
        self._references = query.references
        try:
            self._split = split_select(query, over_our_subquery=over_our_subquery)
        except CannotLift:
            self._fits = False
        else:
            self._fits, self._plan = True, plan_passes(self._split)

    def fits(self) -> bool:
        """Return whether we know every part of the SELECT well enough to move it."""
        return self._fits

    def needs_only_calls(self) -> bool:
        """Return whether every answer is one short aggregate call, which could stand where its median stood."""
        return self._plan.needs_only_calls

    @property
    def passes(self) -> list[Pass]:
        return self._plan.passes

    def rewrite(self) -> Select[Any]:
        """Return the statement's clauses over one FROM item that has all their answers."""
        split, references = self._split, self._references
        note_passes(split.parts.compiler, self.passes)
        if self._plan.avoids_index:
            split = replace(split, renderer=split.renderer.avoiding_index())
        parts, answers = split.parts, build_answers(split, self.passes)

        def filled(items: list[Any]) -> list[Any]:
            return [sort_terms.windows_without_repeats(answers.fill(item), parts) for item in items]

        outer = split.outer
        columns, having, order_by = filled(outer.columns), filled(outer.having), filled(outer.order_by)
        extra_clauses = {name: filled(items) for name, items in outer.extra_clauses.items()}
        where = filled(outer.where)
        columns = as_result_columns(columns, references, split.renderer)
        # A lossless result may be text, which would sort wrongly by its label.
        if not any(question.measure.lossless for question in split.questions):
            terms = zip(sort_terms.terms(references), order_by, strict=True)
            order_by = [sort_terms.by_name(old, new, references, columns) for old, new in terms]
        order_by = sort_terms.without_repeats(order_by, parts)
        if answers.group_by is None:  # A subquery has already grouped the rows, so HAVING becomes WHERE.
            where, having = where + having, []
        return parts.rebuild(
            columns=columns,
            froms=[answers.source],
            where=where + answers.where,
            group_by=answers.group_by or [],
            having=having,
            order_by=order_by,
            extra_clauses=extra_clauses,
        )
