"""Decide which medians share a pass over the rows, and whether an installed function answers them.

`strategies/planner.py` chooses each pass's strategy.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from sqlalchemy import FunctionElement

from ....core.function import Function
from ....core.measure import HALF, Measure
from ....errors import UnsupportedQuery
from ....strategies import planner
from ....strategies.aggregate import Aggregate
from ....strategies.strategy import GREATEST, LEAST, ROW_COUNT, VALUE_COUNT
from ... import private_api
from ...known_functions import function_name
from ...plan import Pass, Question
from .installed import Matches, installed_for
from .lift import Term
from .split import Split, equals_its_copy

# One chain of subqueries holds this many rankings, where a deviation counts as two. MariaDB nests at most 63 SELECTs.
_MOST_RANKINGS = 12
_MOST_VALUES = 250  # Each needs subqueries of its own, and a server takes seconds to plan this many.
_EXTRAS = {"count": VALUE_COUNT, "min": LEAST, "max": GREATEST}


@dataclass(frozen=True)
class PassPlan:
    """The passes that answer one SELECT."""

    passes: list[Pass]
    needs_only_calls: bool = False  # Every answer is one short aggregate call, which can replace its median.
    avoids_index: bool = False  # The table's index on the keys would be slower than none.


def plan_passes(split: Split) -> PassPlan:
    """Group the questions that differ only in what they take from one ranking, and plan the passes for each group."""
    groups: dict[Question, list[Question]] = {}
    for question in split.questions:
        shared = replace(question.measure, kind="interpolated", fraction=HALF, lossless=False)
        shared = shared if shared.frame else replace(shared, deviation=False)
        group = groups.setdefault(replace(question, measure=shared), [])
        group.insert(0 if question.measure.deviation else len(group), question)  # Strategies look at the first.
    passes = [pass_ for questions in groups.values() for pass_ in _passes_for(tuple(questions), split)]
    if (count := sum(not isinstance(pass_.method, Aggregate) for pass_ in passes)) > _MOST_VALUES:
        raise UnsupportedQuery(
            f"This SELECT has medians of {count} different values, and the limit is {_MOST_VALUES}. "
            "Use several statements, or put the values in one column and group by what they are."
        )
    passes = _with_other_aggregates(_within_nesting_limit(passes, split), split)
    passes = [replace(pass_, answers=_describe(pass_, split)) for pass_ in passes]
    avoids_index = installed_for(split.dialect).index_misleads(split)
    in_place = not avoids_index and _means_the_same_in_place(split) and all(_is_short(pass_, split) for pass_ in passes)
    return PassPlan(passes, needs_only_calls=in_place, avoids_index=avoids_index)


def _passes_for(questions: tuple[Question, ...], split: Split) -> list[Pass]:
    """Put the medians of one value in a single pass.

    If each has an installed function, give each its own pass, because the login may have rights to the functions and
    not to the table.
    """
    shared = _choose(questions, split)
    if shared.installed or len(questions) == 1 or split.aggregates:
        return [shared]
    apart = [_choose((question,), split) for question in questions]
    return apart if all(pass_.installed for pass_ in apart) else [shared]


def _choose(questions: tuple[Question, ...], split: Split) -> Pass:
    """Plan one pass. Prefer an installed function's results, then its counts, and then SQL on the table."""
    first, renderer = questions[0], split.renderer
    value = split.terms[first.value]
    measures = tuple(renderer.as_typed_here(question.measure, value) for question in questions)
    if first.measure.frame is not None:
        return _self_contained_pass(questions, measures, Matches(why_not=""), split)
    matches = installed_for(split.dialect).matches(questions, split)
    if (function := matches.covering) is not None:
        if (objection := _objection_to(function, first.strategy, measures, split)) is None:
            reason = f"it gives this result for this table and these group columns; {function.reason}"
            return Pass(questions, measures, renderer.strategies[function.strategy], reason, function)
        matches = replace(matches, why_not=f"{function.name} {objection}")
    if (function := matches.counting) is not None:
        reason = "it keeps counts of this column for these groups, so the table is not read"
        return Pass(questions, measures, renderer.strategies[function.strategy], reason, function, from_counts=True)
    return _self_contained_pass(questions, measures, matches, split)


def _self_contained_pass(
    questions: tuple[Question, ...], measures: tuple[Measure, ...], matches: Matches, split: Split
) -> Pass:
    """Plan a pass that reads the table. What install learnt for a related function may suggest a better strategy."""
    first, renderer = questions[0], split.renderer
    choice = planner.choose(
        measures, renderer, requested=first.strategy, per_row=split.per_row, stored=split.parts.stored
    )
    note = matches.why_not
    for function, index_serves in matches.related if first.strategy is None else ():
        learnt = planner.like_function(function, measures, renderer, index_serves=index_serves, per_row=split.per_row)
        if learnt.strategy.name != choice.strategy.name:
            choice, note = learnt, f"chosen from what install learnt for {function.name}; {note}"
            break
    # An aggregate gives every row a result only over a frame. Over whole partitions, its groups are joined.
    joined = split.per_row and first.measure.frame is None and isinstance(choice.strategy, Aggregate)
    joined = joined or (split.per_row and _is_quicker_joined(first, split))
    reason = f"{choice.reason}; {note}" if note else choice.reason
    return Pass(questions, measures, choice.strategy, reason, inline=choice.strategy.inline and not joined)


def _is_quicker_joined(question: Question, split: Split) -> bool:
    """Return whether a deviation on every row is better found by group, and joined. It takes five windows or more."""
    if not split.renderer.has_slow_windows or not question.measure.deviation or question.measure.frame is not None:
        return False
    keys = [split.terms[key] for key in split.keys_for(question)]
    return split.is_repeatable and all(equals_its_copy(key) and split.renderer.joins_quickly(key) for key in keys)


def _objection_to(function: Function, requested: str | None, measures: Sequence[Measure], split: Split) -> str | None:
    """Return why a function that has the results should not be read for them, or None if it should."""
    renderer = split.renderer
    if function.strategy not in renderer.strategies:
        return f"has a strategy that {renderer.description} lacks"
    fastest = planner.like_function(function, measures, renderer, index_serves=True, per_row=split.per_row)
    if fastest.strategy.in_process and not requested and not function.requested:
        return "would be slower"
    if split.where and function.requested is None and not renderer.filters_reach(function.strategy):
        return "would compute every group before WHERE picks any"
    if renderer.cannot_read_functions:
        return "cannot be read under this session's settings"
    if any(measure.lossless for measure in measures):
        return "would not keep every digit"
    return None


def _within_nesting_limit(passes: list[Pass], split: Split) -> list[Pass]:
    """Give a query of its own to each inline pass that would nest too deeply. Each wraps the last in subqueries."""
    rankings = [_rankings(pass_, split) for pass_ in passes]
    if split.outer_keys:
        return passes
    # Each also copies the rows of the last, which is worth it only while that keeps the statement to one reading.
    fits = split.per_row or sum(rankings) <= _MOST_RANKINGS
    room = _MOST_RANKINGS if fits and all(pass_.inline for pass_ in passes) else 1
    kept = []
    for pass_, count in zip(passes, rankings, strict=True):
        room -= count
        kept.append(replace(pass_, inline=False) if count and room < 0 else pass_)
    return kept


def _rankings(pass_: Pass, split: Split) -> int:
    """Return how many times an inline pass copies the rows, in order to add its columns."""
    method, first = pass_.method, pass_.measures[0]
    if not pass_.inline:
        return 0
    if isinstance(method, Aggregate):
        return int(method.collects_whole_groups(pass_.measures) or not split.renderer.sorts_as_stored(first.value))
    return 2 if first.deviation else 1


def _with_other_aggregates(passes: list[Pass], split: Split) -> list[Pass]:
    """Let the medians' passes give the statement's count, min and max too, so that it need not aggregate every row."""
    if not split.aggregates:
        return passes
    passes = [_beside_other_aggregates(pass_) for pass_ in passes]
    if any(pass_.inline and not pass_.method.gives_extras for pass_ in passes):
        return passes
    extras: list[dict[int, str]] = [{} for _ in passes]
    for position, aggregate in enumerate(split.aggregates):
        for pass_, given in zip(passes, extras, strict=True):
            if name := _extra_name(aggregate, pass_, split):
                given[position] = name
                break
        else:
            return passes  # The statement has to aggregate anyway.
    return [_with_extras(pass_, given) for pass_, given in zip(passes, extras, strict=True)]


def _beside_other_aggregates(pass_: Pass) -> Pass:
    """Use an aggregate call in the place of a function that makes the same call, and would read the rows again."""
    if pass_.installed is None or pass_.installed.requested or not isinstance(pass_.method, Aggregate):
        return pass_
    return replace(_from_the_table(pass_), inline=True)


def _with_extras(pass_: Pass, extras: dict[int, str]) -> Pass:
    """Add the extras to a pass. A function's results have only the count of values, so for more it reads rows."""
    pass_ = replace(pass_, extras=extras)
    if pass_.installed is None or set(extras.values()) <= {VALUE_COUNT}:
        return pass_
    if pass_.method.needs_install:
        return replace(pass_, from_counts=True)
    return _from_the_table(pass_)


def _from_the_table(pass_: Pass) -> Pass:
    reason = f"the same strategy as {pass_.function}, but on the table, so that other aggregates need no second reading"
    return replace(pass_, installed=None, reason=reason)


def _extra_name(aggregate: Any, pass_: Pass, split: Split) -> str | None:
    """Return the name of the column in which a pass can give this aggregate too, or None if it cannot."""
    measure = pass_.measures[0]
    if pass_.installed is not None and pass_.method.inline:  # A function that ranks the rows is read as it is.
        return None
    if not pass_.method.gives_extras or pass_.method.refusal(pass_.measures, split.renderer):
        return None
    if (
        not isinstance(aggregate, FunctionElement)
        or getattr(aggregate, "packagenames", None)
        or len(aggregate.clauses) != 1
    ):
        return None
    name, argument = function_name(aggregate), private_api.unwrapped(private_api.arguments(aggregate)[0])
    if name in ("count", "count_big") and getattr(argument, "name", None) == "*":
        return ROW_COUNT
    if not isinstance(argument, Term) or argument.position != pass_.questions[0].value:
        return None
    if not split.renderer.sorts_as_stored(measure.value):
        return None
    return _EXTRAS.get(name or "")


def _means_the_same_in_place(split: Split) -> bool:
    """Return whether the keys can stay where they were written.

    A bound value in GROUP BY and the same one in the select list are two parameters to the server, unless lifted.
    """
    keys = [split.terms[key] for key in split.keys]
    return not any(map(private_api.bound_values, keys)) and not split.outer_keys


def _is_short(pass_: Pass, split: Split) -> bool:
    if not pass_.inline or split.per_row or not isinstance(pass_.method, Aggregate):
        return False
    return pass_.method.is_short(pass_.measures, split.renderer)


def _describe(pass_: Pass, split: Split) -> tuple[str, ...]:
    """Say in words what a pass gives, for explain()."""
    value = private_api.name_of(split.terms[pass_.questions[0].value]) or "an expression"
    calls = {extra: f"{function}({value})" for function, extra in _EXTRAS.items()} | {ROW_COUNT: "count(*)"}
    words = [f"{measure.title} of {value}" for measure in pass_.measures]
    return tuple(dict.fromkeys([*words, *(calls[name] for name in pass_.extras.values())]))
