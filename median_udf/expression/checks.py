"""Refuses the statements that could only be answered wrongly."""

from __future__ import annotations

import re
from typing import Any

from sqlalchemy import BinaryExpression, BindParameter, ColumnClause, ScalarSelect, TextClause, Tuple
from sqlalchemy.sql import operators
from sqlalchemy.sql.compiler import SQLCompiler

from ..errors import UnsupportedQuery
from . import internals
from .construct import Median
from .internals import Parts
from .lift import CannotLift, function_name, holds_median

KEYS_DIFFER = "The keys of a median must be the GROUP BY columns. Leave the keys out, or make the two agree."
_GROUPING_SETS = re.compile(r"\b(rollup|cube|grouping[ _]sets|with totals)\b", re.IGNORECASE)


def check_forms(medians: list[Median[Any]], parts: Parts, compiler: SQLCompiler) -> None:
    group_by = parts.group_by
    if any(map(holds_median, group_by)):
        raise UnsupportedQuery("A median cannot be a GROUP BY key. Select it in a subquery, and group that.")
    if parts.locks:
        raise UnsupportedQuery("A SELECT with a median cannot lock rows. Lock them in a statement of their own.")
    if internals.eager_join_repeats_rows(compiler, parts.select):
        raise UnsupportedQuery(
            "joinedload() of a collection repeats the rows that the median is taken from. Use selectinload()."
        )
    if group_by and any(median.per_row for median in medians):
        raise UnsupportedQuery(
            "A median with .over() cannot stand in a SELECT with GROUP BY. "
            "Leave .over() out, or group in a subquery and take the median outside it."
        )
    if not group_by and len({median.per_row or bool(median.key_count) for median in medians}) > 1:
        raise UnsupportedQuery(
            "One median gives a single row, and another gives a value on every row. "
            "Add .over() to the one without keys, or add GROUP BY."
        )
    for median in medians:
        if group_by and median.key_count:
            _check_keys([parts.resolve(key) for key in median.group_keys], group_by, compiler)


def _check_keys(keys: list[Any], group_by: list[Any], compiler: SQLCompiler) -> None:
    for ours, theirs in ((keys, group_by), (group_by, keys)):
        for key in ours:
            options = [internals.unrelated_binds(key, other) for other in theirs if internals.alike(key, other)]
            equal = [pairs for pairs in options if all(a.effective_value == b.effective_value for a, b in pairs)]
            if not equal:
                raise UnsupportedQuery(KEYS_DIFFER)
            internals.insist_equal(compiler, min(equal, key=len), KEYS_DIFFER)


def _raw_keys(parts: Parts) -> list[Any]:
    return [key for key in parts.group_by if isinstance(key, TextClause) or getattr(key, "is_literal", False)]


def has_grouping_sets(parts: Parts) -> bool:
    names = [function_name(key) or "" for key in parts.group_by]
    return _GROUPING_SETS.search(" ".join([parts.suffixes, *names, *map(str, _raw_keys(parts))])) is not None


def check_grouping(parts: Parts) -> None:
    """The GROUP BY has to serve as a PARTITION BY."""
    raw = _raw_keys(parts)
    if has_grouping_sets(parts):
        raise CannotLift(
            "ROLLUP, CUBE and GROUPING SETS cannot be combined with this median here. "
            "Write one SELECT for each level, and combine them with union_all()."
        )
    for key in parts.group_by:
        column_name = isinstance(key, ColumnClause) and key.name.isidentifier() and key.name.lower() != "all"
        if isinstance(key, BindParameter | Tuple) or (any(key is item for item in raw) and not column_name):
            raise CannotLift(
                f"GROUP BY {key} cannot be read beside a median. Group by the columns or expressions themselves."
            )


def check_row_sets(clause: Any, parts: Parts, compiler: SQLCompiler) -> None:
    """A correlated subquery is moved next to the rows, which works only if it yields a single value."""
    for node in internals.walk(clause):
        many = None
        if isinstance(node, BinaryExpression) and node.operator in (operators.in_op, operators.not_in_op):
            many = internals.bare(node.right)
        elif getattr(node, "operator", None) in (operators.any_op, operators.all_op):
            many = internals.bare(node.element)
        if isinstance(many, ScalarSelect) and internals.correlates(many, parts, compiler.dialect):
            raise CannotLift(
                "A correlated IN, ANY or ALL cannot stand beside a median. Move it to WHERE, or write it as EXISTS."
            )
