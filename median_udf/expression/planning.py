"""The rewrite's second step: which questions share a pass over the rows, and by which strategy."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

from sqlalchemy import ColumnClause, FunctionElement

from .. import strategies
from ..errors import UnsupportedQuery
from ..model.function import Function
from ..model.measure import HALF, Measure, Measures
from ..model.sql import verbatim
from ..strategies import builtin, planner, summary
from . import checks, installed, internals
from .lift import Placeholder, Question, function_name, measure_of
from .reading import Reading


@dataclass(frozen=True)
class Pass:
    """Questions about one value and one set of keys, which are answered together."""

    questions: tuple[Question, ...]
    strategy: str
    reason: str
    installed: Function | None = None  # read in the table's place
    from_counts: bool = False  # that function's counts are read, and not its results
    inline: bool = False  # aggregates over the statement's own rows, and not a subquery of its own to be joined
    beside: dict[int, str] = field(default_factory=dict)  # the column that gives each of the reading's other aggregates
    answers: tuple[str, ...] = ()  # in words

    @property
    def function(self) -> str | None:
        return None if self.installed is None else self.installed.name

    @property
    def measures(self) -> list[Measure]:
        return [question.measure for question in self.questions]


@dataclass(frozen=True)
class Plan:
    passes: list[Pass]
    in_place: bool  # each median becomes an aggregate call where it stands
    scans: bool = False  # the table's index on the keys would be slower than none


def plan(reading: Reading) -> Plan:
    if reading.obstacle is not None:
        return Plan(_where_they_stand(reading), in_place=True)
    groups: dict[Question, list[Question]] = {}
    for question in reading.questions:
        shared = Measure(question.measure.value, deviation=question.measure.deviation)
        groups.setdefault(replace(question, measure=shared), []).append(question)
    passes = [each for questions in groups.values() for each in _passes_for(tuple(questions), reading)]
    passes = _within_nesting_limit(passes, reading)
    passes = [replace(each, answers=_in_words(each, reading)) for each in _with_other_aggregates(passes, reading)]
    scans = installed.index_misleads(reading)
    calls = not scans and not reading.respelt and all(_is_one_call(each, reading) for each in passes)
    return Plan(passes, calls and _means_the_same_in_place(reading), scans)


def unaided(requested: str | None, measures: Measures, per_row: bool, reading: Reading) -> planner.Plan:
    """The choice when nothing is known of the rows."""
    if requested is None or (requested == "aggregate" and reading.parts.stored):
        return planner.for_statement(measures, reading.renderer, per_row)
    strategies.require(requested, measures, reading.renderer)
    return planner.Plan(requested, planner.BY_HAND)


def _where_they_stand(reading: Reading) -> list[Pass]:
    """For a statement that cannot be taken apart, which only aggregate calls can answer."""
    parts, renderer = reading.parts, reading.renderer
    choices = [unaided(median.strategy, measure_of(median), median.per_row, reading) for median in reading.medians]
    if (
        any(choice.strategy not in builtin.NAMES for choice in choices)
        or any(median.per_row or (median.key_count and not parts.group_by) for median in reading.medians)
        or (not renderer.grouping_sets and checks.has_grouping_sets(parts))
        or any(renderer.needs_lossless(measure_of(median)) for median in reading.medians)
    ):
        raise reading.obstacle or UnsupportedQuery
    return [Pass((), choice.strategy, choice.reason, inline=True) for choice in choices]


def _passes_for(questions: tuple[Question, ...], reading: Reading) -> list[Pass]:
    """One, unless each question has a function of its own: the caller may be able to read those, and not the table."""
    shared = _choose(questions, reading)
    if shared.installed or len(questions) == 1 or reading.others:
        return [shared]
    apart = [_choose((question,), reading) for question in questions]
    return apart if all(each.installed for each in apart) else [shared]


def _choose(questions: tuple[Question, ...], reading: Reading) -> Pass:
    first, measures, renderer = questions[0], [question.measure for question in questions], reading.renderer
    if first.frame is not None:
        return _choose_moving(questions, reading)

    def written_out(choice: planner.Plan, why: str) -> Pass:
        inline = choice.strategy == "window" or (choice.strategy in builtin.NAMES and not reading.per_row)
        return Pass(questions, choice.strategy, f"{choice.reason}; {why}", inline=inline)

    choice = unaided(first.strategy, measures, reading.per_row, reading)
    known = installed.knowledge(questions, reading)
    if (function := known.covering) is not None:
        own = planner.Plan(function.strategy, function.reason)
        if not first.strategy and not reading.per_row and planner.or_aggregate(own, measures, renderer) is not own:
            return written_out(choice, f"it is faster here than {function.name}")
        if reading.where and function.requested is None and not renderer.filters_reach(function.strategy):
            known.why_not = f"{function.name} would compute every group before WHERE picks any"
        elif renderer.refuses_functions:
            known.why_not = f"this session's settings forbid reading {function.name}"
        elif any(measure.lossless for measure in measures):
            known.why_not = f"{function.name} would not keep every digit"
        else:
            return Pass(questions, function.strategy, f"it covers this table, value and keys; {own.reason}", function)
    if (function := known.counting) is not None:
        reason = "its counts hold this value by these keys, so the table is not read"
        return Pass(questions, "maintained", reason, function, from_counts=True)
    for function, index_serves in [] if first.strategy else known.related:
        if (learnt := planner.like_installed(function, measures, renderer, index_serves)) is not None:
            learnt = learnt if reading.per_row else planner.or_aggregate(learnt, measures, renderer, index_serves)
            return written_out(learnt, f"going by {function.name}, though {known.why_not}")
    return written_out(choice, known.why_not)


def _choose_moving(questions: tuple[Question, ...], reading: Reading) -> Pass:
    first, measures, renderer = questions[0], [question.measure for question in questions], reading.renderer
    if not renderer.running_sums:
        raise UnsupportedQuery(
            f"{renderer.description} has no window frames. For a moving median, number the rows with ROW_NUMBER, "
            "join each row to the rows of its frame, and group by that row."
        )
    name = "aggregate" if renderer.has_aggregate else "native"
    by_aggregate = (
        first.strategy in (None, name) and first.order is None and first.frame and first.frame.unit != "GROUPS"
    )
    if by_aggregate and builtin.Calls(name, measures, renderer, first.frame).exact:
        return Pass(questions, name, "an aggregate can take this frame, and is exact for this type", inline=True)
    strategy = unaided(first.strategy, measures, True, reading).strategy
    return Pass(questions, strategy, "no exact aggregate can take this frame, so each row is joined to its neighbours")


def _within_nesting_limit(passes: list[Pass], reading: Reading) -> list[Pass]:
    """Each inline ranking wraps the last in subqueries. Those that would go too deep get a query of their own."""
    # Each also copies the rows of the last, which is worth it only while that keeps the statement to one reading.
    kept, room = [], reading.renderer.most_rankings if all(each.inline for each in passes) else 1
    for each in passes:
        if each.inline and each.strategy == "window" and not reading.outer_keys:
            room -= 2 if each.measures[0].deviation else 1
            each = replace(each, inline=room >= 0)
        kept.append(each)
    return kept


def _with_other_aggregates(passes: list[Pass], reading: Reading) -> list[Pass]:
    """Spare the statement a pass of its own for its count, min and max, where the medians' passes can give them."""
    if not reading.others:
        return passes
    # An aggregate call costs less beside the others than in a function that reads the rows again.
    passes = [
        replace(each, installed=None, inline=True, reason=f"the method of {each.function}, beside the other aggregates")
        if each.installed and each.strategy == "native" and not each.installed.requested
        else each
        for each in passes
    ]
    offers = [
        {i: name for i, other in enumerate(reading.others) if (name := _as_extra(other, each, reading))}
        for each in passes
    ]
    if any(each.inline for each in passes) or len(set().union(*offers)) < len(reading.others):
        return passes
    shared, taken = [], set[int]()
    for each, offer in zip(passes, offers, strict=True):
        each = replace(each, beside={i: name for i, name in offer.items() if i not in taken})
        taken |= set(offer)
        if each.installed and not each.from_counts and set(each.beside.values()) - {"value_count"}:
            if each.strategy == "maintained":
                each = replace(each, from_counts=True)
            else:
                each = replace(
                    each, installed=None, reason=f"the method of {each.function}, written out to share its count"
                )
        shared.append(each)
    return shared


def _as_extra(other: Any, each: Pass, reading: Reading) -> str | None:
    """The name under which a pass can give this aggregate too."""
    name, first, any_value = function_name(other), each.questions[0], verbatim("value")
    if each.strategy not in strategies.COUNTING or strategies.refusal(each.strategy, each.measures, reading.renderer):
        return None
    if not isinstance(other, FunctionElement) or getattr(other, "packagenames", None) or len(other.clauses) != 1:
        return None
    argument = internals.bare(internals.arguments(other)[0])
    if name in ("count", "count_big") and getattr(argument, "name", None) == "*":
        return summary.ROW_COUNT
    if not isinstance(argument, Placeholder) or argument.ref != first.value:
        return None
    if reading.renderer.sortable(any_value, first.measure.value) is not any_value:
        return None
    return {"count": "value_count", "min": summary.LEAST, "max": summary.GREATEST}.get(name or "")


def _is_one_call(each: Pass, reading: Reading) -> bool:
    if not each.inline or each.strategy not in builtin.NAMES or reading.per_row or len(each.questions) > 1:
        return False
    return builtin.Calls(each.strategy, each.measures, reading.renderer).brief


def _means_the_same_in_place(reading: Reading) -> bool:
    parts, inputs = reading.parts, [reading.terms[question.value] for question in reading.questions]
    return (
        # Bound values in GROUP BY and in the select list are two parameters to the server, unless lifted.
        not any(map(internals.binds, parts.group_by))
        and all(isinstance(reading.terms[key], ColumnClause) for key in reading.keys[len(parts.group_by) :])
        # A call may repeat its value. And over a subquery or an outer column, an aggregate means something else.
        and not internals.sources(*inputs) & parts.enclosing
        and not any(isinstance(node, internals.SUBQUERIES) for term in inputs for node in internals.walk(term))
    )


def _in_words(each: Pass, reading: Reading) -> tuple[str, ...]:
    value = internals.name_of(reading.terms[each.questions[0].value]) or "an expression"

    def named(measure: Measure) -> str:
        what = (
            "deviation"
            if measure.deviation
            else "median"
            if measure.fraction == HALF
            else f"p{float(measure.fraction * 100):.10g}"
        )
        return f"{measure.kind} {what} of {value}".removeprefix("interpolated ")

    extras = {
        summary.ROW_COUNT: "count(*)",
        "value_count": "count({})",
        summary.LEAST: "min({})",
        summary.GREATEST: "max({})",
    }
    words = [*map(named, each.measures), *(extras[name].format(value) for name in each.beside.values())]
    return tuple(dict.fromkeys(words))
