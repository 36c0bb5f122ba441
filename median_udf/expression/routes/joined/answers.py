"""Build the one table that the joined route joins. It has a row for each of the finest groups, with all its medians.

A subtotal's median is the same for all the finest groups under it. So with ROLLUP (a, b), the table is

    SELECT a, b, median, median_of_level_2, median_of_level_3
    FROM (SELECT *, MIN(CASE WHEN level = 2 THEN median END) OVER (PARTITION BY a) AS median_of_level_2, ...
          FROM (SELECT 1 AS level, a, b, <the median> FROM t GROUP BY a, b
                UNION ALL SELECT 2, a, NULL, <the median> FROM t GROUP BY a
                UNION ALL SELECT 3, NULL, NULL, <the median> FROM t) AS median_levels) AS median_spread
    WHERE level < 2

The SELECTs here still hold medians, which another route rewrites when they are compiled.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from sqlalchemy import Integer, Select, Subquery, and_, case, func, literal_column, null, select, union_all

from ....core.values import Family, classify
from ....dialects import Renderer
from ....errors import UnsupportedQuery
from ....sql.fragments import Expr, Fragment
from ... import private_api, raw_sql
from ...inputs import counted_value, measure_of
from ...median import Median
from ...select_parts import SelectParts

Level = tuple[int, ...]  # A grouping set, as the positions of its keys among all the keys.

FOUND = "median_found"  # This column is 1, and so it is NULL where a row has found no answer.
_LEVEL = "median_level"
_MOST_WINDOWS = 120  # MySQL allows 127 in one SELECT.
_MOST_DISTINCT = _MOST_WINDOWS // 2


def key_name(position: int) -> str:
    return f"median_key_{position + 1}"


def value_name(position: int) -> str:
    return f"median_value_{position + 1}"


def at_level(name: str, position: int) -> str:
    """Return the name of the column that has this one's value for a level. The first level is the finest."""
    return f"{name}_of_level_{position + 1}" if position else name


@dataclass
class AnswerTable:
    """The builder of the table for these medians and keys, over the statement's rows that meet `where`."""

    parts: SelectParts
    renderer: Renderer
    where: list[Any]
    keys: list[Expr]
    medians: list[Median[Any]]

    def of_levels(self, levels: list[Level]) -> Select[Any]:
        """Select each median for each level. The first level must have all the keys."""
        if len(levels) == 1:
            return self._of_groups(levels[0])
        # The finest level comes first, since PostgreSQL would take two leading NULLs for text.
        rows = union_all(*map(self._with_all_keys, range(len(levels)), levels)).subquery("median_levels")
        answers = [*map(value_name, range(len(self.medians))), FOUND]
        wanted = [(name, number) for number in range(1, len(levels)) for name in answers]
        for start in range(0, len(wanted), _MOST_WINDOWS):
            some = wanted[start : start + _MOST_WINDOWS]
            spread = [self._spread(rows, name, number, levels[number]) for name, number in some]
            rows = _select(*rows.c, *spread).subquery(f"median_spread_{start // _MOST_WINDOWS + 1}")
        level, *columns = rows.c
        # With = 1, PostgreSQL would expect so few rows that it joined them in a nested loop.
        return _select(*columns).where(Fragment("{0} < 2", level))

    def of_partitions(self, partitions: list[list[Expr]]) -> Select[Any]:
        """Select each median over its own partition, which has only some of the keys."""
        calls = [
            median.copy_with(keys=keys, per_row=True) for median, keys in zip(self.medians, partitions, strict=True)
        ]
        labels = self._key_labels(tuple(range(len(self.keys))))
        rows = self.parts.select_rows([*labels, *_labelled(calls)], self.where).subquery("median_each_row")
        keys, results = [*rows.c][: len(labels)], [*rows.c][len(labels) :]
        answers = [self.renderer.any_value(result, classify(result.type)) for result in results]
        return _select(*keys, *_labelled(answers), _found()).group_by(*keys)

    def _key_labels(self, level: Level) -> list[Any]:
        return [self.keys[position].label(key_name(position)) for position in level]

    def _with_all_keys(self, number: int, level: Level) -> Select[Any]:
        """Select one level's number and medians, with NULL for each key that it lacks."""
        groups = self._of_groups(level).subquery("median_groups")
        keys = [groups.c[key_name(i)] if i in level else null().label(key_name(i)) for i in range(len(self.keys))]
        return _select(literal_column(str(number + 1)).label(_LEVEL), *keys, *[*groups.c][len(level) :])

    def _spread(self, rows: Subquery, name: str, number: int, level: Level) -> Expr:
        """Copy a column from the row of a subtotal to all the rows that have its keys."""
        window = self.renderer.window(self._partition([rows.c[key_name(position)] for position in level]))
        is_subtotal = Fragment("{0} = {1}", rows.c[_LEVEL], number + 1)
        copied = self.renderer.value_where(rows.c[name], is_subtotal, classify(rows.c[name].type), window)
        return copied.label(at_level(name, number))

    def _partition(self, keys: list[Expr]) -> list[Expr]:
        return [*keys, *(digest for digest in map(self.renderer.digest, keys) if digest is not None)]

    def _of_groups(self, level: Level) -> Select[Any]:
        """Select one level's keys and medians."""
        keys, labels = [self.keys[position] for position in level], self._key_labels(level)
        calls = [median.copy_with(keys=[], per_row=False) for median in self.medians]
        if all(call.of_distinct and self._same_values(call, calls[0]) for call in calls):
            return self._of_distinct_rows(calls, labels)
        if sum(call.of_distinct for call in calls) > _MOST_DISTINCT:
            raise UnsupportedQuery(
                f"One SELECT can have at most {_MOST_DISTINCT} medians of distinct() values. "
                "Divide them among several statements."
            )
        calls = [self._without_repeats(call, keys) if call.of_distinct else call for call in calls]
        return self.parts.select_rows([*labels, *_labelled(calls), _found()], self.where, keys)

    def _same_values(self, call: Median[Any], other: Median[Any]) -> bool:
        ours, theirs = call.arguments, other.arguments
        return len(ours) == len(theirs) and all(map(self.parts.is_same, ours, theirs))

    def _of_distinct_rows(self, calls: list[Median[Any]], labels: list[Any]) -> Select[Any]:
        """Select medians that all take the same distinct values, so that SELECT DISTINCT can find those."""
        value, condition = calls[0].value, calls[0].condition
        value = value if condition is None else case((condition, value))
        rows = self.parts.select_rows([*labels, value.label("value")], self.where).distinct()
        *keys, distinct = rows.subquery("median_distinct").c
        calls = [call.copy_with(distinct, condition=None, of_distinct=False) for call in calls]
        return _select(*keys, *_labelled(calls), _found()).group_by(*keys)

    def _without_repeats(self, call: Median[Any], keys: list[Expr]) -> Median[Any]:
        """Replace DISTINCT by a filter. Among a group's rows with one value, exactly one has its rank for a number.

        The value is not in PARTITION BY, because MariaDB misnumbers unlike partitions in one SELECT.
        """
        measure = measure_of(call, self.parts.dialect)
        counted = counted_value(call, measure, self.renderer)
        order = [counted]
        if measure.value.family in (Family.TEXT, Family.OTHER):  # Inside a filter's CASE it could lose its collation.
            order = self.renderer.sort_terms(raw_sql.as_operand(call.value), measure.value)
            order += [] if call.condition is None else [Fragment(self.renderer.one_if_null, counted)]
        partition = self._partition([*map(raw_sql.as_operand, keys)])
        numbers = (
            each.over(partition_by=partition or None, order_by=order) for each in (func.rank(), func.row_number())
        )
        condition = Fragment("{0} = {1}", *numbers)
        if call.condition is not None:
            condition = Fragment("({0}) AND {1}", and_(call.condition), condition)
        return call.copy_with(condition=condition, of_distinct=False)


def _select(*columns: Any) -> Select[Any]:
    return private_api.without_orm(select(*columns))


def _labelled(answers: list[Any]) -> list[Any]:
    return [answer.label(value_name(position)) for position, answer in enumerate(answers)]


def _found() -> Expr:
    return literal_column("1", Integer).label(FOUND)
