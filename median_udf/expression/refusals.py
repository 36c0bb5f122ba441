"""Refuse the statements that could only be answered wrongly, or not at all."""

from __future__ import annotations

from typing import Any

from sqlalchemy.sql.compiler import SQLCompiler

from ..errors import UnsupportedQuery
from . import known_functions, private_api, raw_sql
from .clauses.find_medians import aggregates_rows, holds_median, on_every_row
from .clauses.grouping_sets import Grouping
from .clauses.median_select import MedianSelect
from .clauses.references import plain_name
from .median import Median
from .select_parts import SelectParts

_MOST_MEDIANS = 1000  # Beyond this, several engines run out of columns.
KEYS_DIFFER = "A median's group columns must be the GROUP BY columns. Leave them out, or make the two agree."


def check(query: MedianSelect) -> None:
    """Raise an error that says what to write instead, if no route could answer this SELECT rightly."""
    medians, references, grouping = query.medians, query.references, query.grouping
    parts, compiler = query.parts, query.parts.compiler
    if len(medians) > _MOST_MEDIANS:
        raise UnsupportedQuery(
            f"This SELECT has {len(medians):,} medians, and the limit is {_MOST_MEDIANS:,}. Use several statements, or "
            "put the values in one column and group by what they are."
        )
    if any(map(holds_median, grouping.keys)):
        raise UnsupportedQuery("A median cannot be in GROUP BY. Select it in a subquery, and group that.")
    if parts.locks:
        raise UnsupportedQuery("A SELECT with a median cannot lock rows. Lock them in a statement of their own.")
    if private_api.eager_join_repeats_rows(compiler, parts.select):
        raise UnsupportedQuery(
            "joinedload() of a collection repeats the rows that the median is taken from. Use selectinload()."
        )
    _check_nesting(medians, parts, grouping)
    for median in medians:
        if not on_every_row(median, parts) and _reads_only_outer_columns(median, parts):
            raise UnsupportedQuery(
                "This median is in a subquery, but reads only the columns of the query around it. SQL would make it "
                "an aggregate of that query. Move it there, or give the subquery an alias of the table."
            )
        if median.key_count and not median.per_row:
            if parts.group_by:
                _check_keys([references.resolve(key) for key in median.group_keys], grouping.keys, parts, compiler)
            else:
                _check_on_every_row(median, medians, parts)


def _reads_only_outer_columns(median: Median[Any], parts: SelectParts) -> bool:
    read = private_api.from_items_of(*median.arguments)
    if not read or not read <= parts.enclosing:
        return False
    nodes = [
        node
        for argument in median.arguments
        for node in private_api.walk(argument)
        if not raw_sql.is_constant_or_star(node)
    ]
    return not any(raw_sql.text_of(node) or plain_name(node) for node in nodes)  # Those may name its own columns.


def _check_nesting(medians: list[Median[Any]], parts: SelectParts, grouping: Grouping) -> None:
    """Refuse an aggregate inside a median or in GROUP BY, and a median inside an aggregate."""
    for median in medians:
        if not median.per_row and any(map(aggregates_rows, median.arguments)):
            raise UnsupportedQuery("A median cannot take an aggregate. Compute that in a subquery first.")
    if any(map(aggregates_rows, grouping.keys)):
        raise UnsupportedQuery("An aggregate cannot be in GROUP BY. Select it in a subquery, and group that.")
    for clause in parts.median_clauses:
        for call in known_functions.aggregates_in(clause):
            if (name := known_functions.function_name(call)) and holds_median(call):
                raise UnsupportedQuery(f"{name}() cannot take a median. Compute the median in a subquery first.")


def _check_on_every_row(median: Median[Any], medians: list[Median[Any]], parts: SelectParts) -> None:
    """Refuse what cannot stand beside a median that has keys in a SELECT without GROUP BY."""
    if any(not other.per_row and not other.key_count for other in medians):
        raise UnsupportedQuery(
            "One median gives a single row, and another gives a value on every row. "
            "Add .over() to the one without group columns, or add GROUP BY."
        )
    clauses = parts.median_clauses
    calls = [call for clause in clauses for call in known_functions.aggregates_in(clause) if not holds_median(call)]
    if calls or parts.having or median.of_distinct:
        raise UnsupportedQuery(
            "With group columns and no GROUP BY, a median stands on every row. It cannot then take distinct(), "
            "or stand beside an aggregate or in HAVING. Add .group_by() with the same columns."
        )


def _check_keys(keys: list[Any], group_by: list[Any], parts: SelectParts, compiler: SQLCompiler) -> None:
    """Refuse a median whose keys are not those of GROUP BY, now or when the cached statement runs again."""
    for ours, theirs in ((keys, group_by), (group_by, keys)):
        for key in ours:
            options = [pairs for other in theirs if (pairs := parts.differing_binds(key, other)) is not None]
            equal = [pairs for pairs in options if all(a.effective_value == b.effective_value for a, b in pairs)]
            if not equal:
                raise UnsupportedQuery(KEYS_DIFFER)
            private_api.require_equal_binds(compiler, min(equal, key=len), KEYS_DIFFER)
