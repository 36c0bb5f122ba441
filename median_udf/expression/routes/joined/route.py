"""Keep a SELECT as it was written, and join each group's medians to its rows.

    SELECT region, median_by(amount), <anything else> FROM sales WHERE paid GROUP BY region

becomes

    SELECT region, MAX(median_joined_1.median_value_1), <anything else>
    FROM sales
    LEFT JOIN (<the medians of the same FROM and WHERE, by region>) AS median_joined_1 ON <the same region>
    WHERE paid GROUP BY region

A join does not always agree with GROUP BY about which keys are equal. So a row that finds no median raises an error,
where an inner join would drop it.

With subtotals there is one such table for each grouping set, and GROUPING() picks among them.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import reduce
from typing import Any

from sqlalchemy import Select, Subquery, TextClause, case, literal_column, select, text

from ....core.values import classify
from ....errors import NO_ANSWER, UnsupportedQuery
from ....sql.fragments import CrossJoin, Expr, Fragment, KeyJoin, joined, sql
from ... import private_api, raw_sql
from ...clauses import decorrelate, sort_terms
from ...clauses.find_medians import as_median
from ...clauses.median_select import MedianSelect
from ...clauses.substitute import grouped_columns, with_answers
from ...inputs import measure_of
from ...median import Median
from ...select_parts import SelectParts

_AFTER_GROUPING = re.compile(
    r"(WITH\s+(ROLLUP|CUBE)|HAVING|WINDOW|QUALIFY|ORDER|SORT|CLUSTER|DISTRIBUTE|LIMIT|OFFSET|FETCH|FOR|LOCK|INTO|OPTION"
    r"|UNION|EXCEPT|INTERSECT|ON\s+(CONFLICT|DUPLICATE)|RETURNING)\b|;",
    re.IGNORECASE,
)
_FOUND = "median_found"  # Each table of medians has this column, which is NULL where the join has missed.


@dataclass
class _MedianTable:
    """A subquery with the medians for one set of keys."""

    keys: list[Expr]
    medians: list[Median[Any]]
    source: Subquery


def rewrite(query: MedianSelect) -> Select[Any]:
    """Join the medians to the SELECT. This route is the last, so it refuses what it cannot answer."""
    if query.grouping.subtotals and not query.renderer.grouping_sets:
        raise UnsupportedQuery(
            f"{query.renderer.title} has no GROUPING(), so a median cannot tell a subtotal from a group. "
            "Write one SELECT for each level, and combine them with union_all()."
        )
    if _suffix_may_pick_rows(query.parts):
        raise UnsupportedQuery(
            "The SQL in suffix_with() may change which rows are read, and a median cannot follow it there. "
            "Use where(), join() or group_by()."
        )
    if query.reads_random_rows():
        raise UnsupportedQuery(
            "This statement reads its rows twice, and a random sample would differ between the two. "
            "Put the sample in a temporary table, or select the medians in a statement of their own."
        )
    # SQLAlchemy cannot read the join's condition, and would warn of a cartesian product.
    query.parts.compiler.linting = 0
    return _JoinBuilder(query).statement()


class _JoinBuilder:
    """The builder of one joined statement. It adds a table of medians when a clause first needs one."""

    def __init__(self, query: MedianSelect) -> None:
        medians, grouping, renderer = query.medians, query.grouping, query.renderer
        self.references, self.parts = query.references, query.parts
        self.renderer, self.grouping, self.per_row = renderer, grouping, bool(query.window_medians)
        self.keys = self._unique([key for key in grouping.keys if not _is_constant(key)])
        # Each set as the positions of its keys, so that two spellings of one set share a table.
        self.sets = list(dict.fromkeys(self._positions(keys) for keys in grouping.sets))
        inputs = [*self.keys, *(argument for median in medians for argument in median.arguments)]
        self.correlation = decorrelate.split(self.parts, renderer, inputs, [median.strategy for median in medians])
        self.tables: list[_MedianTable] = []
        self.wanted = self._unique([*medians, *self._lossless_columns().values()])

    def _unique(self, expressions: list[Any]) -> list[Any]:
        unique: list[Any] = []
        for expression in expressions:
            if not any(self.parts.is_same(expression, other) for other in unique):
                unique.append(expression)
        return unique

    def _positions(self, keys: list[Expr]) -> tuple[int, ...]:
        return tuple(i for i, key in enumerate(self.keys) if any(self.parts.is_same(key, other) for other in keys))

    def _lossless_columns(self) -> dict[int, Median[Any]]:
        """Return, by position, the selected medians that keep more digits if they go to Python in a lossless form.

        There are none if raw SQL could refer to them, since it might sort them as text.
        """
        clauses = [*self.parts.having, *sort_terms.terms(self.references), text(self.parts.suffixes)]
        sees_labels = any(
            raw_sql.text_of(node)
            for clause in clauses
            for node in private_api.walk(clause)
            if not raw_sql.is_constant_or_star(node)
        )
        medians = {place: as_median(private_api.unwrapped(column)) for place, column in enumerate(self.parts.columns)}
        return {
            place: median.copy_with(lossless=True)
            for place, median in medians.items()
            if median is not None and self.parts.outermost and not sees_labels and self._needs_lossless(median)
        }

    def _needs_lossless(self, median: Median[Any]) -> bool:
        return not median.returns_count and self.renderer.needs_lossless(measure_of(median, self.parts.dialect))

    def statement(self) -> Select[Any]:
        lossless = self._lossless_columns()
        columns = grouped_columns(self.references, self.grouping, self.renderer)
        columns = [lossless.get(place, column) for place, column in enumerate(columns)]
        columns = [self._qualify_star(column) if raw_sql.text_of(column) else column for column in columns]
        clauses = with_answers(self.references, columns, self._answer, self.renderer, by_label=not lossless)
        guards = [
            guard for link in self.correlation.links for guard in self.renderer.link_guards(link.inner, link.outer)
        ]
        where = [*raw_sql.safe_to_and(self.parts.where), *guards] if guards else self.parts.where
        return self.parts.rebuild(froms=self._froms(), where=where, **clauses)

    def _froms(self) -> list[Any]:
        """Return the statement's FROM with each table of medians. A table without keys has one row, for all."""
        single_rows = [table.source for table in self.tables if not table.keys]
        by_keys = [table for table in self.tables if table.keys]
        if not by_keys or not self.parts.froms:
            return [*self.parts.froms, *(table.source for table in self.tables)]
        written: list[Any] = [
            raw_sql.FromItem(item) if isinstance(item, TextClause) else item for item in self.parts.froms
        ]
        rows = reduce(CrossJoin, written)
        for table in by_keys:
            same_keys = self.renderer.same_keys(
                [*map(raw_sql.as_operand, table.keys)], [*table.source.c][: len(table.keys)]
            )
            rows = KeyJoin(rows, table.source, same_keys, isouter=True)
        return [rows, *single_rows]

    def _qualify_star(self, column: Any) -> Any:
        """Replace a bare * by each table's own, since it would take in the joined columns too."""
        items = raw_sql.split(raw_sql.text_of(column) or "")
        if "*" not in items:
            return column
        tables = self.parts.tables
        if len(tables) < len(self.parts.froms) or len(items) > 1:
            raise UnsupportedQuery("Beside a median, * needs its table's name. Write it as in text('sales.*').")
        return text(", ".join(f"{self.parts.alias_of(table)}.*" for table in tables).replace(":", "\\:"))

    def _answer(self, median: Median[Any]) -> Expr:
        """Return the expression that takes this median's place."""
        if self.per_row:
            return self._column(median, [*map(self.references.resolve, median.group_keys)])
        answers = [self._group_median(median, [self.keys[i] for i in positions]) for positions in self.sets]
        tests = [self._is_in_grouping_set(positions) for positions in self.sets[:-1]]
        return case(*zip(tests, answers[:-1], strict=True), else_=answers[-1]) if tests else answers[0]

    def _is_in_grouping_set(self, positions: tuple[int, ...]) -> Expr:
        varying = [i for i in range(len(self.keys)) if not all(i in other for other in self.sets)]
        return joined(
            " AND ", [Fragment("GROUPING({0}) = {1}", self.keys[i], int(i not in positions)) for i in varying]
        )

    def _group_median(self, median: Median[Any], keys: list[Expr]) -> Expr:
        value = self.renderer.any_value(self._column(median, keys), classify(median.type))
        return sql("COALESCE({0}, 0)", value) if median.returns_count else value

    def _column(self, median: Median[Any], keys: list[Expr]) -> Expr:
        """Return the column that holds this median by these keys. Add its table if there is none yet."""
        keys = [*keys, *(link.inner for link in self.correlation.links)]
        for table in self.tables:
            if len(table.keys) == len(keys) and all(map(self.parts.is_same, table.keys, keys)):
                for place, known in enumerate(table.medians):
                    if self.parts.is_same(known, median):
                        return self._guarded(table, table.source.c[f"median_value_{place + 1}"])
        self.tables.append(self._build_table([other for other in self.wanted if self._share_rows(median, other)], keys))
        return self._column(median, keys[: len(keys) - len(self.correlation.links)])

    def _guarded(self, table: _MedianTable, median: Expr) -> Expr:
        """Make the median raise an error on a row that the join has missed."""
        if not table.keys:
            return median
        return self.renderer.unless_faulty(median, Fragment("{0} IS NULL", table.source.c[_FOUND]), NO_ANSWER)

    def _share_rows(self, median: Median[Any], other: Median[Any]) -> bool:
        """Return whether one table can hold both medians."""
        if median.of_distinct or other.of_distinct:
            return self.parts.is_same(median, other)
        keys, other_keys = (median.group_keys, other.group_keys) if self.per_row else ([], [])
        return len(keys) == len(other_keys) and all(map(self.parts.is_same, keys, other_keys))

    def _build_table(self, medians: list[Median[Any]], keys: list[Expr]) -> _MedianTable:
        labels = [key.label(f"median_key_{place}") for place, key in enumerate(keys, 1)]
        calls = [median.copy_with(keys=[], per_row=False) for median in medians]
        if calls[0].of_distinct:
            query = self._select_over_distinct_values(calls[0], labels)
        else:
            results = [call.label(f"median_value_{place}") for place, call in enumerate(calls, 1)]
            query = self.parts.select_rows([*labels, *results], self.correlation.own, keys)
        if keys:
            query = private_api.with_columns(query, [*private_api.columns_of(query), literal_column("1").label(_FOUND)])
        return _MedianTable(keys, medians, query.subquery(f"median_joined_{len(self.tables) + 1}"))

    def _select_over_distinct_values(self, median: Median[Any], labels: list[Any]) -> Select[Any]:
        value = median.value if median.condition is None else case((median.condition, median.value))
        rows = self.parts.select_rows([*labels, value.label("value")], self.correlation.own).distinct()
        *keys, distinct = rows.subquery("median_distinct").c
        call = median.copy_with(distinct, condition=None, of_distinct=False)
        return private_api.without_orm(select(*keys, call.label("median_value_1")).group_by(*keys))


def _suffix_may_pick_rows(parts: SelectParts) -> bool:
    """Return whether raw SQL at the end of the statement could extend its FROM, WHERE or GROUP BY."""
    suffix = raw_sql.without_comments(parts.suffixes).strip()
    if re.search(r"\bUSING\s+SAMPLE\b", suffix, re.IGNORECASE):  # DuckDB applies it to FROM, wherever it stands
        return True
    return bool(suffix) and not (parts.having or parts.order_by or _AFTER_GROUPING.match(suffix))


def _is_constant(key: Any) -> bool:
    return private_api.is_constant(key) or raw_sql.is_constant(key)
