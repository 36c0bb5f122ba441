"""Splits a SELECT in two: the expressions over single rows, and the clauses that consume them.

The first go into a subquery, where the strategies can rank them. In the second, a `Placeholder` marks the place
of each, and of each median. Other aggregates stay where they are, so they need not be recognised.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import Any

from sqlalchemy import (
    Alias,
    ColumnClause,
    ColumnElement,
    Dialect,
    Exists,
    FunctionElement,
    FunctionFilter,
    Over,
    ScalarSelect,
    Table,
    TextClause,
    WithinGroup,
    and_,
    case,
    literal_column,
)

from ..backends import Renderer
from ..errors import UnsupportedQuery
from ..model.measure import Frame, Measure
from ..model.sql import Expr, Fragment, sql
from ..model.values import NUMBERS, PICKING, Family, ValueType, classify, result_type
from . import durations, internals
from .construct import Median
from .internals import Parts

AGGREGATES = {"avg", "count", "count_big", "max", "min", "sum", "array_agg", "group_concat", "string_agg"}
# Functions known not to aggregate. Any other might, and is handled in a way that is right either way.
SCALARS = {"abs", "ceil", "ceiling", "coalesce", "concat", "floor", "lower", "nullif", "round", "upper"}
CONSTANT = re.compile(r"\*|-?\d+(\.\d+)?|'([^']|'')*'|null|true|false", re.IGNORECASE)


class CannotLift(UnsupportedQuery):
    """The statement is sound, but it can be answered only where a median is a single aggregate call."""


@dataclass(frozen=True)
class Question:
    """A median, with its inputs as positions among the lifted terms."""

    value: int
    keys: tuple[int, ...] | None  # for a result on every row; None means the GROUP BY keys
    measure: Measure
    strategy: str | None
    weight: int | None = None
    order: int | None = None
    frame: Frame | None = None
    frame_order: tuple[tuple[int, bool, str | None], ...] = ()  # each term, whether it descends, and where NULLs go


class Placeholder(ColumnElement[Any]):
    """Stands for a lifted term, or for the `median` or `value_count` of a Question."""

    inherit_cache = False

    def __init__(self, ref: int | Question, type_: Any, counts: bool = False) -> None:
        self.ref, self.type, self.counts = ref, type_, counts


def as_median(node: Any) -> Median[Any] | None:
    """The median that this node is, also when it was written as over(median) or funcfilter(median)."""
    if isinstance(node, Median):
        return node
    if isinstance(node, FunctionFilter) and (inner := as_median(node.func)) is not None:
        return inner if node.criterion is None else inner.filter(node.criterion)
    if isinstance(node, Over) and (inner := as_median(node.element)) is not None:
        return inner  # `with_window` has given it the window
    if isinstance(node, WithinGroup) and as_median(node.element) is not None:
        raise UnsupportedQuery("A median takes no within_group(). Pass the value as its first argument.")
    return None


def holds_median(expression: Any) -> bool:
    return any(isinstance(node, Median) for node in internals.walk(expression))


def function_name(node: Any) -> str | None:
    return str(getattr(node, "name", "")).lower() if isinstance(node, FunctionElement) else None


def with_window(function: Any, **window: Any) -> Median[Any] | None:
    function = internals.bare(function)
    median = as_median(function) if isinstance(function, Median | FunctionFilter) else None
    return None if median is None else median.over(**window)


def measure_of(median: Median[Any]) -> Measure:
    given = median.value
    type_ = durations.type_of(given)
    result_type(type_, median.kind, median.deviation)  # the type may have been settled since the call was made
    value = classify(type_, declared=internals.has_declared_type(given))
    subtracts = any(map(durations.subtracts_moments, internals.walk(given)))
    calculated = subtracts or (median.kind not in PICKING and not durations.is_stored(given))
    if value.family is Family.DURATION and (calculated or median.deviation):
        value = replace(value, counted=True)
    elif median.deviation and value.family in (Family.MOMENT, Family.TIME):
        value = ValueType(Family.DURATION, counted=True)
    elif median.deviation and value.precision and not value.bigint:
        value = replace(value, precision=value.precision + 2)  # room for a difference of differences
    weight = None if median.weight is None else classify(median.weight.type)
    return Measure(value, median.kind, median.fraction, weight, deviation=median.deviation)


def counted_value(median: Median[Any], renderer: Renderer) -> Expr:
    """The value, made NULL in the rows that do not count."""
    for argument in map(internals.unsorted, median.arguments):
        if holds_median(argument) or (function_name(argument) in ("avg", "count", "sum")):
            raise UnsupportedQuery("A median cannot take an aggregate. Compute that in a subquery first.")
        durations.check_inputs(argument, renderer)
    value, measure = median.value, measure_of(median)
    if measure.value.counted:
        value = durations.in_microseconds(value, renderer)
    elif measure.value.family is Family.UNTYPED and measure.computed:
        value = renderer.as_number(durations.spelt_out(value, renderer))
    else:
        value = durations.spelt_out(value, renderer)
    conditions = [] if median.condition is None else [median.condition]
    if median.weight is not None:
        conditions.append(Fragment("{0} <> 0", median.weight))
    conditions = [durations.spelt_out(condition, renderer) for condition in conditions]
    return case((and_(*conditions), value)) if conditions else value


class Lifted:
    def __init__(self, parts: Parts, renderer: Renderer, dialect: Dialect) -> None:
        self.parts, self.renderer, self.dialect = parts, renderer, dialect
        self.terms: list[Expr] = []
        self.questions: list[Question] = []
        self.aggregates: set[str] = set()  # the other known aggregates in the statement
        self.loose = False  # a column stands outside them and outside GROUP BY, as SQLite allows
        self._group_by = parts.group_by
        self._own = internals.sources(*parts.froms)
        self.keys = list(dict.fromkeys(self.term(key) for key in self._group_by))

    def term(self, expression: Expr) -> int:
        for position, known in enumerate(self.terms):
            if internals.same(known, expression):
                return position
        if internals.sources(expression) - self._own - self.parts.enclosing:
            raise UnsupportedQuery(f"{expression} is from a table that is not in FROM. Join that table.")
        self.terms.append(internals.bare(expression))
        return len(self.terms) - 1

    def column(self, expression: Any) -> Any:
        """A column of the select list. A median that goes straight to Python need not be a number in SQL."""
        median = as_median(internals.bare(expression))
        if median is not None and self.parts.outermost:
            return self._question(median, lossless=True)
        return self.clause(self.parts.resolve(expression))

    def clause(self, node: Any, inside: str | None = None, windowed: bool = False) -> Any:
        """`inside` names the nearest enclosing function that may be an aggregate."""
        if (median := as_median(node)) is not None:
            if inside in AGGREGATES:
                raise UnsupportedQuery(f"{inside}() cannot take a median. Compute the median in a subquery first.")
            return self._question(median)
        raw = isinstance(node, TextClause) or getattr(node, "is_literal", False)
        if raw and self._is_constant(node, inside):
            return node
        if isinstance(node, ColumnElement) and node is internals.bare(node):
            lifted = self._row_term(node, inside)
            if lifted is not None:
                return lifted

        if isinstance(node, Over):
            return internals.swap_parts(node, lambda part: self.clause(part, inside, part is node.element))
        name = function_name(node)
        if name is not None and name not in SCALARS:
            self.aggregates |= set() if windowed else AGGREGATES & {name}
            inside = inside if inside in AGGREGATES else "over" if windowed else name
        elif isinstance(node, FunctionFilter | WithinGroup) or type(node).__name__ == "AggregateOrderBy":
            return internals.swap_parts(node, lambda part: self.clause(part, inside or "filter", windowed))
        return internals.swap_parts(node, lambda part: self.clause(part, inside))

    def _is_constant(self, raw: Any, inside: str | None) -> bool:
        """Raw SQL can stay if it is a constant, and can be lifted if it is a column's name or a key."""
        text = raw.text if isinstance(raw, TextClause) else raw.name
        if CONSTANT.fullmatch(text) and (text != "*" or inside):
            return True
        if isinstance(raw, TextClause) or not (
            text.isidentifier() or any(internals.same(raw, k) for k in self._group_by)
        ):
            raise CannotLift(
                f"The raw SQL {text!r} cannot stand beside a median, because the SELECT is rewritten. "
                "Build it from columns and func, or select it in a subquery."
            )
        return False

    def _row_term(self, node: Expr, inside: str | None) -> Expr | None:
        """The Placeholder for an expression that has to be computed on the original rows."""
        for key in self._group_by:
            if internals.same(node, key):
                return Placeholder(self.term(key), node.type)
        if inside is None and any(internals.alike(node, key) for key in self._group_by):
            return self._dependent(node, inside)  # a key, written out again with bound values of its own
        if isinstance(node, ColumnClause):
            if node.table is not None and internals.origin(node.table) in self.parts.enclosing:
                return node
            if self.renderer.groups_by_primary_key and self._primary_key_is_grouped(node.table):
                return self._dependent(node, inside)
            self.loose |= inside is None
            return Placeholder(self.term(node), node.type)
        if isinstance(node, Exists) and self._correlates(node):
            flag = case((node, literal_column("1")), else_=literal_column("0"))
            return sql("{0} = 1", self._dependent(flag, inside))
        if isinstance(node, ScalarSelect):
            return self._dependent(node, inside) if self._correlates(node) else node
        return None

    def _dependent(self, node: Expr, inside: str | None) -> Placeholder:
        """Outside an aggregate, a term is constant in its group. Grouping by it as well changes nothing."""
        position = self.term(node)
        if self._group_by and inside is None and position not in self.keys:
            self.keys.append(position)
        return Placeholder(position, node.type)

    def _correlates(self, subquery: Any) -> bool:
        return internals.correlates(subquery, self.parts, self.dialect)

    def _primary_key_is_grouped(self, source: Any) -> bool:
        table = source.element if isinstance(source, Alias) else source
        if not isinstance(table, Table) or not len(source.primary_key):
            return False
        return all(any(internals.same(c, key) for key in self._group_by) for c in source.primary_key)

    def _question(self, median: Median[Any], lossless: bool = False) -> Placeholder:
        measure, counted = measure_of(median), counted_value(median, self.renderer)
        if lossless and self.renderer.needs_lossless(measure):
            measure = replace(measure, lossless=True)
        per_row = median.per_row or (bool(median.key_count) and not self._group_by)
        weight = order = None
        if median.weight is not None:
            given = durations.spelt_out(median.weight, self.renderer)
            weight = self.term(case((Fragment(self.renderer.present, counted), given)))
        if counted is not median.value and measure.value.family in (Family.TEXT, Family.OTHER):
            order = self.term(median.value)
        keys = tuple(dict.fromkeys(map(self.term, median.group_keys))) if per_row else None
        frame_order = tuple((self._frame_term(by, median.frame), *internals.direction_of(by)) for by in median.order)
        value = self.term(counted)
        question = Question(value, keys, measure, median.strategy, weight, order, median.frame, frame_order)
        if question not in self.questions:
            self.questions.append(question)
        return Placeholder(question, median.type, median.counts)

    def _frame_term(self, by: Expr, frame: Frame | None) -> int:
        """As a number, where the frame measures distances in it."""
        by = internals.unsorted(by)
        type_, by_value = classify(durations.type_of(by)), frame is not None and frame.by_value
        if by_value and type_.family not in NUMBERS:
            return self.term(durations.in_microseconds(by, self.renderer))
        by = durations.spelt_out(by, self.renderer)
        whole = type_.family is Family.INTEGER or type_.bigint
        if frame is not None and whole and not all(isinstance(end or 0, int) for end in (frame.start, frame.end)):
            by = sql("{0} * 1.0", by)  # PostgreSQL takes no fraction as a distance between integers
        if by_value and type_.family is Family.UNTYPED:
            by = self.renderer.guarded(self.renderer.as_number(by), Measure(type_), [])
        return self.term(by)
