"""Keep a SELECT as it was written, and join each group's medians to its rows.

    SELECT region, median_by(amount), <anything else> FROM sales WHERE paid GROUP BY region

becomes

    SELECT region, MAX(median_joined.median_value_1), <anything else>
    FROM sales
    LEFT JOIN (<the medians of the same FROM and WHERE, by region>) AS median_joined ON <the same region>
    WHERE paid GROUP BY region

A join does not always agree with GROUP BY about which keys are equal. So a row that finds no median raises an error,
where an inner join would drop it.

There is only ever one such table, because a server cannot estimate these joins, and may run a second one again for
each row. With subtotals it has a column for each grouping set, and GROUPING() picks among them.
"""

from __future__ import annotations

import re
from functools import reduce
from typing import Any

from sqlalchemy import Select, TextClause, case, text

from ....core.values import classify
from ....errors import NO_ANSWER, UnsupportedQuery
from ....sql.fragments import CrossJoin, Expr, Fragment, KeyJoin, joined, sql
from ... import private_api, raw_sql
from ...clauses import decorrelate, sort_terms
from ...clauses.find_medians import as_median, medians_in
from ...clauses.median_select import MedianSelect
from ...clauses.substitute import grouped_columns, with_answers
from ...inputs import measure_of
from ...median import Median
from ...select_parts import SelectParts
from .answers import FOUND, AnswerTable, Level, at_level, value_name

_AFTER_GROUPING = re.compile(
    r"(WITH\s+(ROLLUP|CUBE)|HAVING|WINDOW|QUALIFY|ORDER|SORT|CLUSTER|DISTRIBUTE|LIMIT|OFFSET|FETCH|FOR|LOCK|INTO|OPTION"
    r"|UNION|EXCEPT|INTERSECT|ON\s+(CONFLICT|DUPLICATE)|RETURNING)\b|;",
    re.IGNORECASE,
)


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
    """The builder of one joined statement."""

    def __init__(self, query: MedianSelect) -> None:
        grouping, renderer = query.grouping, query.renderer
        self.references, self.parts = query.references, query.parts
        self.renderer, self.grouping, self.per_row = renderer, grouping, bool(query.window_medians)
        self.lossless = self._lossless_columns()
        in_other_clauses = medians_in(item for items in self.parts.extra_clauses.values() for item in items)
        self.medians = self._unique([*query.medians, *in_other_clauses, *self.lossless.values()])

        sets = grouping.sets
        if self.per_row:
            sets = [[*map(self.references.resolve, median.group_keys)] for median in self.medians]
        keys = [key for keys in sets for key in keys if not _is_constant(key)]
        inputs = [*keys, *(argument for median in self.medians for argument in median.arguments)]
        self.correlation = decorrelate.split(self.parts, renderer, inputs, [each.strategy for each in self.medians])
        linked = [link.inner for link in self.correlation.links]
        self.keys = self._unique([*keys, *linked])
        # Each set is kept as the positions of its keys, so that two spellings of one set are one level.
        finest = tuple(range(len(self.keys)))
        self.levels = list(dict.fromkeys([finest, *(self._positions([*keys, *linked]) for keys in sets)]))
        self.level_tests = [] if self.per_row else [*map(self._is_in_grouping_set, self.levels[:-1])]

        table = AnswerTable(self.parts, renderer, self.correlation.own, self.keys, self.medians)
        if self.per_row and len(self.levels) > 1:
            answers = table.of_partitions([[*keys, *linked] for keys in sets])
        else:
            answers = table.of_levels(self.levels)
        self.table = answers.subquery("median_joined")

    def _unique(self, expressions: list[Any]) -> list[Any]:
        unique: list[Any] = []
        for expression in expressions:
            if not any(self.parts.is_same(expression, other) for other in unique):
                unique.append(expression)
        return unique

    def _positions(self, keys: list[Expr]) -> Level:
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
        lossless = self.lossless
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
        """Return the statement's FROM with the table of medians. Without keys, that table has one row for all."""
        if not self.keys or not self.parts.froms:
            return [*self.parts.froms, self.table]
        written: list[Any] = [
            raw_sql.FromItem(item) if isinstance(item, TextClause) else item for item in self.parts.froms
        ]
        keys = [*map(raw_sql.as_operand, self.keys)]
        if len(self.levels) > 1 and not self.per_row:
            keys = [*map(self.renderer.as_in_union, keys)]
        same_keys = self.renderer.same_keys(keys, [*self.table.c][: len(keys)])
        return [KeyJoin(reduce(CrossJoin, written), self.table, same_keys, isouter=True)]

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
        name = value_name(next(i for i, known in enumerate(self.medians) if self.parts.is_same(known, median)))
        if self.per_row:
            return self._column(name, 0)
        *answers, answer = (self._group_median(median, name, level) for level in range(len(self.levels)))
        whens = [*zip(self.level_tests, answers, strict=True)]
        # The subtotals have a CASE of their own, since Babelfish takes a decimal's digits from every THEN, and knows
        # them only for the finest level.
        for some in (whens[1:], whens[:1]):
            answer = case(*some, else_=answer) if some else answer
        return answer

    def _is_in_grouping_set(self, positions: Level) -> Expr:
        varying = [i for i in range(len(self.keys)) if not all(i in other for other in self.levels)]
        return joined(
            " AND ", [Fragment("GROUPING({0}) = {1}", self.keys[i], int(i not in positions)) for i in varying]
        )

    def _group_median(self, median: Median[Any], name: str, level: int) -> Expr:
        value = self.renderer.any_value(self._column(name, level), classify(median.type))
        return sql("COALESCE({0}, 0)", value) if median.returns_count else value

    def _column(self, name: str, level: int) -> Expr:
        """Return the table's column for this level, made to raise an error on a row that has found no answer."""
        answer, found = (self.table.c[at_level(each, level)] for each in (name, FOUND))
        return self.renderer.unless_faulty(answer, Fragment("{0} IS NULL", found), NO_ANSWER) if self.keys else answer


def _suffix_may_pick_rows(parts: SelectParts) -> bool:
    """Return whether raw SQL at the end of the statement could extend its FROM, WHERE or GROUP BY."""
    suffix = raw_sql.without_comments(parts.suffixes).strip()
    if re.search(r"\bUSING\s+SAMPLE\b", suffix, re.IGNORECASE):  # DuckDB applies it to FROM, wherever it stands
        return True
    return bool(suffix) and not (parts.having or parts.order_by or _AFTER_GROUPING.match(suffix))


def _is_constant(key: Any) -> bool:
    return private_api.is_constant(key) or raw_sql.is_constant(key)
