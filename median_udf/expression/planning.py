"""The rewrite's second step: which questions share a pass over the rows, and by which strategy."""

from __future__ import annotations

from dataclasses import dataclass

from sqlalchemy import ColumnClause

from .. import strategies
from ..model.function import Function
from ..model.measure import Measure
from ..strategies import builtin, planner
from . import checks, installed, internals
from .lift import Question, measure_of
from .reading import Reading


@dataclass(frozen=True)
class Pass:
    """Questions that are answered together."""

    questions: tuple[Question, ...]
    strategy: str
    reason: str
    installed: Function | None = None  # read in the table's place

    @property
    def function(self) -> str | None:
        return self.installed and self.installed.name  # type: ignore[return-value]


@dataclass(frozen=True)
class Plan:
    passes: list[Pass]
    in_place: bool  # each median becomes an aggregate call where it stands


def plan(reading: Reading) -> Plan:
    parts, renderer = reading.parts, reading.renderer
    unaided = [unaided_choice(m.strategy, measure_of(m), m.per_row, reading) for m in reading.medians]
    calls_suffice = all(choice.strategy in builtin.NAMES for choice in unaided)
    calls_suffice &= bool(parts.group_by) or not any(median.key_count for median in reading.medians)
    if reading.obstacle is None:
        passes = [_plan_pass(question, reading) for question in reading.questions]
        calls = all(each.strategy in builtin.NAMES and not each.installed for each in passes)
        return Plan(passes, calls_suffice and calls and _means_the_same_in_place(reading))
    if (
        not calls_suffice
        or (not renderer.grouping_sets and checks.has_grouping_sets(parts))
        or any(renderer.needs_lossless(measure_of(median)) for median in reading.medians)
    ):
        raise reading.obstacle
    return Plan([Pass((), choice.strategy, choice.reason) for choice in unaided], True)


def unaided_choice(requested: str | None, measure: Measure, per_row: bool, reading: Reading) -> planner.Plan:
    if requested is None or (requested == "aggregate" and reading.parts.stored):
        return planner.for_statement(measure, reading.renderer, per_row)
    strategies.require(requested, measure, reading.renderer)
    return planner.Plan(requested, planner.BY_HAND)


def _means_the_same_in_place(reading: Reading) -> bool:
    parts, inputs = reading.parts, [reading.terms[question.value] for question in reading.questions]
    return (
        # Bound values in GROUP BY and in the select list are two parameters to the server, unless lifted.
        not any(map(internals.binds, parts.group_by))
        and not any(question.measure.lossless for question in reading.questions)
        and all(isinstance(reading.terms[key], ColumnClause) for key in reading.keys[len(parts.group_by) :])
        # A call may repeat its value. And over a subquery or an outer column, an aggregate means something else.
        and not internals.sources(*inputs) & parts.enclosing
        and not any(isinstance(node, internals.SUBQUERIES) for term in inputs for node in internals.walk(term))
    )


def _plan_pass(question: Question, reading: Reading) -> Pass:
    renderer, asked = reading.renderer, (question,)
    choice = unaided_choice(question.strategy, question.measure, reading.per_row, reading)
    found = installed.covering(question, reading.keys_for(question), reading)
    if isinstance(found, str):
        return Pass(asked, choice.strategy, f"{choice.reason}; {found}")
    if choice.strategy == "aggregate" and renderer.aggregate_beats(found.strategy, found.reason):
        return Pass(asked, choice.strategy, f"the aggregate is faster here than {found.name}")
    if reading.parts.where and found.requested is None and not renderer.filters_reach(found.strategy):
        return Pass(asked, found.strategy, f"the method of {found.name}, written out so that WHERE comes first")
    if question.measure.lossless:
        return Pass(asked, found.strategy, f"the method of {found.name}, written out to keep every digit")
    return Pass(asked, found.strategy, f"it covers this table, value and keys; {found.reason}", found)
