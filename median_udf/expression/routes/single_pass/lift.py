"""Lift the expressions over single rows out of a SELECT's clauses, and leave placeholders behind.

In `median_by(price * quantity) / COUNT(*)`, the product becomes a term, and the clause becomes `<Answer> /
<OtherAggregate>`. The terms go into a subquery, where the strategies can rank them.

Moving an expression can change its meaning, so anything unknown raises CannotLift. The exceptions are keys and a
median's arguments, which move whole.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from sqlalchemy import ColumnClause, ColumnElement, Function, Over, TypeDecorator, case

from ....core.measure import Frame, Measure
from ....core.values import NUMBERS, Family, classify
from ....dialects import Renderer
from ....errors import UnsupportedQuery
from ....sql.fragments import Expr, Fragment, everything_in, sql
from ... import known_functions, private_api, raw_sql
from ...clauses.find_medians import aggregates_rows, as_median
from ...clauses.substitute import Placeholder
from ...dates import durations, inference
from ...inputs import counted_value, measure_of
from ...known_functions import function_name
from ...median import Median
from ...plan import FrameTerm, Question
from ...select_parts import SelectParts

# SQLAlchemy's classes that mean the same whichever SELECT they stand in. By name, since some are not in every release.
_MOVABLE_CLASSES = {
    *("BindParameter", "Null", "True_", "False_", "Label", "Grouping", "ClauseList", "_label_reference"),
    *("OperatorExpression", "UnaryExpression", "Case", "Cast", "TypeClause", "TypeCoerce", "Extract"),
    *("CollationClause", "Slice", "Function", "FunctionFilter", "WithinGroup", "AggregateOrderBy"),
    *("aggregate_order_by", "Over", "_FrameClause", "FrameClause", "DistinctOnClause"),
}


class CannotLift(Exception):
    """The statement holds something that is safe only where it was written."""


class Term(Placeholder):
    """A stand-in for an expression over single rows, which has moved into the subquery."""

    def __init__(self, position: int, type_: Any) -> None:
        self.position, self.type = position, type_


class OtherAggregate(Placeholder):
    """A stand-in for an aggregate that is not a median, such as COUNT(*)."""

    def __init__(self, position: int, type_: Any) -> None:
        self.position, self.type = position, type_


class Answer(Placeholder):
    """A stand-in for a median or, if `returns_count` is set, for the number of its values."""

    def __init__(self, question: Question, type_: Any, returns_count: bool) -> None:
        self.question, self.type, self.returns_count = question, type_, returns_count


def _is_movable(node: Any) -> bool:
    if isinstance(node, private_api.SUBQUERIES) or not private_api.is_sqlalchemys(node):
        return False
    return raw_sql.is_constant(node) or any(cls.__name__ in _MOVABLE_CLASSES for cls in type(node).__mro__)


def _is_table_column(node: Any) -> bool:
    return isinstance(node, ColumnClause) and node.table is not None


class Lifter:
    """The collector of a SELECT's terms, medians and other aggregates, which is given one clause after another."""

    def __init__(
        self, parts: SelectParts, group_by: list[Expr], renderer: Renderer, *, per_row: bool, over_our_subquery: bool
    ) -> None:
        self.parts, self.renderer, self._group_by, self._per_row = parts, renderer, group_by, per_row
        self._over_our_subquery = over_our_subquery
        self.terms: list[Expr] = []
        self.questions: list[Question] = []
        self.aggregates: list[Expr] = []  # These are the aggregates other than medians, over lifted terms.
        self._own_from_items = private_api.from_items_of(*parts.froms)
        self.keys = list(dict.fromkeys(self.term(key) for key in group_by))

    def term(self, expression: Expr) -> int:
        """Return the position of this expression among the terms. Add it if it is new."""
        for position, known in enumerate(self.terms):
            if self.parts.is_same(known, expression):
                return position
        if private_api.from_items_of(expression) - self._own_from_items - self.parts.enclosing:
            raise UnsupportedQuery(f"{expression} is from a table that is not in FROM. Join that table.")
        self.terms.append(private_api.unwrapped(expression))
        return len(self.terms) - 1

    def _lift(self, expression: Expr) -> Placeholder:
        return Term(self.term(expression), inference.type_of(expression))

    def column(self, expression: Any) -> Any:
        """Lift a column of the select list. An outermost median may be sent as text, to keep every digit."""
        median = as_median(private_api.unwrapped(expression))
        if median is not None and (self.parts.outermost or median.lossless):
            return self._question(median, lossless=True)
        return self.clause(expression)

    def clause(self, node: Any, *, windowed: bool = False) -> Any:
        """Return the node with a placeholder for each term, aggregate and median in it.

        Set `windowed` for the function of an OVER, which reads the groups and not their rows.
        """
        if (median := as_median(node)) is not None:
            return self._question(median)
        if isinstance(node, ColumnElement) and (key := self._key(node)) is not None:
            return key
        if isinstance(node, private_api.SUBQUERIES):
            return self._subquery(node)
        if raw_sql.is_constant(node) or (windowed and _is_count_star(node)):
            return node
        if _is_table_column(node) and private_api.from_items_of(node) <= self.parts.enclosing:
            return node
        if _is_table_column(node) and self._per_row:
            return self._lift(node)
        if not self._over_our_subquery and not _is_movable(node):
            raise CannotLift
        if not windowed and known_functions.is_aggregate(node):
            return self._add_aggregate(self._aggregate(node), node)
        function = getattr(node, "func", None) if windowed else None  # This is the call inside a FILTER.
        if isinstance(node, Over):
            function = node.element
        lifted = private_api.map_children(node, lambda part: self.clause(part, windowed=part is function))
        return self._add_aggregate(lifted, node) if not windowed and self._may_aggregate(lifted) else lifted

    def _key(self, node: Expr) -> Placeholder | None:
        """Return a placeholder if the node is a key of GROUP BY, and otherwise None.

        A key may be written out again with bound values of its own. Grouping by that copy too changes nothing.
        """
        if node is not private_api.unwrapped(node):
            return None
        if all(self.parts.differing_binds(node, key) is None for key in self._group_by):
            return None
        if (position := self.term(node)) not in self.keys:
            self.keys.append(position)
        return self._lift(node)

    def _subquery(self, subquery: Any) -> Any:
        """Leave a subquery in place, or raise CannotLift if it may refer to the rows, as raw SQL or a bare name can."""
        for node in everything_in(subquery):
            unowned = raw_sql.text_of(node) is not None or (isinstance(node, ColumnClause) and node.table is None)
            if unowned and not raw_sql.is_constant_or_star(node):
                raise CannotLift
        if self.parts.correlates(subquery):
            raise CannotLift
        return subquery

    def _aggregate(self, call: Any) -> Any:
        """Return the same aggregate call over lifted terms."""
        if self._per_row or private_api.from_items_of(call) & self.parts.enclosing:
            raise CannotLift
        if _is_count_star(call):
            return call
        if all(_is_movable(node) or _is_table_column(node) for node in private_api.walk(call)):
            return private_api.replace_nodes(call, lambda node: self._lift(node) if _is_table_column(node) else None)
        arguments = private_api.arguments(call) if isinstance(call, Function) else []
        if (
            len(arguments) != 1
            or raw_sql.text_of(arguments[0]) is not None
            or known_functions.is_distinct(arguments[0])
        ):
            raise CannotLift
        return private_api.replace_nodes(call, lambda node: self._lift(node) if node is arguments[0] else None)

    def _may_aggregate(self, lifted: Any) -> bool:
        """Return whether this call might be an aggregate that we do not know.

        If so it is computed in the GROUP BY step, where a scalar function of the keys gives the same result.
        """
        if self._per_row or function_name(lifted) is None or known_functions.is_scalar(lifted):
            return False
        nodes = list(private_api.walk(lifted))
        of_keys = all(
            isinstance(node, Term) and node.position in self.keys for node in nodes if isinstance(node, Placeholder)
        )
        return of_keys and not any(isinstance(node, Over) for node in nodes)

    def _add_aggregate(self, lifted: Expr, original: Expr) -> Placeholder:
        self.aggregates.append(lifted)
        return OtherAggregate(len(self.aggregates) - 1, inference.type_of(original))

    def _question(self, median: Median[Any], *, lossless: bool = False) -> Placeholder:
        """Record the median as a question about terms, and return its placeholder."""
        if median.of_distinct or (self._per_row and any(map(aggregates_rows, median.arguments))):
            raise CannotLift
        measure = measure_of(median, self.parts.dialect)
        counted = counted_value(median, measure, self.renderer)
        if lossless and self.renderer.needs_lossless(measure):
            measure = replace(measure, lossless=True)
        weight = collated = None
        if median.weight is not None:
            weight = self.term(case((Fragment(self.renderer.is_not_null, counted), median.weight)))
        if counted is not median.value and measure.value.family in (Family.TEXT, Family.OTHER):
            collated = self.term(median.value)
        keys = tuple(dict.fromkeys(map(self.term, median.group_keys))) if self._per_row else None
        frame_order = tuple(
            FrameTerm(self._frame_term(sort_term, median.frame), *private_api.direction_of(sort_term))
            for sort_term in median.order
        )
        value = self.term(counted)
        measure = replace(measure, frame=median.frame, lost_collation=collated is not None)
        question = Question(value, keys, measure, median.strategy, weight, collated, frame_order)
        if question not in self.questions:
            self.questions.append(question)
        return Answer(question, median.type, median.returns_count)

    def _frame_term(self, sort_term: Expr, frame: Frame | None) -> int:
        """Lift a term of a frame's ORDER BY. It becomes a number if the frame measures distances in it."""
        sort_term = raw_sql.as_operand(private_api.without_direction(sort_term))
        if frame is None or not frame.by_value:
            return self.term(sort_term)
        if inference.family_of(sort_term) not in NUMBERS:
            return self.term(durations.in_microseconds(sort_term, self.renderer))
        return self.term(_measurable(sort_term, inference.type_of(sort_term), self.renderer))


def _is_count_star(node: Any) -> bool:
    if function_name(node) not in ("count", "count_big"):
        return False
    return [raw_sql.text_of(argument) for argument in private_api.arguments(node)] == ["*"]


def _measurable(number: Expr, declared: Any, renderer: Renderer) -> Expr:
    """Convert the order of a RANGE frame to a type to which any distance can be added."""
    type_ = classify(declared)
    if type_.family is Family.UNTYPED:
        return renderer.guarded(renderer.as_number(number), Measure(type_))
    if _is_money(declared):
        return sql("CAST({0} AS DECIMAL(25, 4))", number)
    if (type_.family is Family.INTEGER or type_.bigint) and renderer.integers_overflow:
        return sql("{0} * 1.0", number)
    return number


def _is_money(type_: Any) -> bool:
    if isinstance(type_, TypeDecorator):
        return _is_money(type_.impl_instance)
    return type(type_).__name__ in ("MONEY", "SMALLMONEY")
