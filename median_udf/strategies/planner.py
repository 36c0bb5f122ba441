"""Choose a strategy for a statement or an installed function, and say why. Nothing here asks the server."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

from ..core.function import Function
from ..core.measure import Measure
from ..core.table_facts import Facts
from ..errors import UnsupportedQuery, UsageError
from . import EVERYWHERE, moving
from .aggregate import Aggregate
from .strategy import Rule, Strategy
from .syntax import SyntaxRenderer

BY_HAND = "you asked for it"
NOTHING_KNOWN = Facts()


class PlanningRenderer(SyntaxRenderer):
    """An engine as the planner sees it: its strategies, and its rules for choosing among them."""

    rules: tuple[Rule, ...] = ()
    lacks: ClassVar[dict[str, str]] = {}  # This says, by name, why the engine lacks a strategy that people ask for.

    def own_strategies(self) -> list[Strategy]:
        """Return the strategies that this engine offers beyond those that run everywhere."""
        return []

    @property
    def strategies(self) -> dict[str, Strategy]:
        """Return the engine's strategies by name. Those only for moving medians are in `moving.STRATEGIES`."""
        offered = (*self.own_strategies(), *EVERYWHERE)
        return {strategy.name: strategy for strategy in offered if strategy.runs_on(self)}

    def needs_index(self, strategy: str | None) -> bool:
        return any(offered.needs_index for name, offered in self.strategies.items() if name == strategy)

    @property
    def samples(self) -> bool:
        """Return whether the choice of a strategy depends on a sample of the data."""
        return any(rule.rows_per_group or rule.rows_per_value for rule in self.rules)


@dataclass(frozen=True)
class Choice:
    """A chosen strategy, and the reason to show to the user."""

    strategy: Strategy
    reason: str


def choose(
    measures: Sequence[Measure],
    renderer: PlanningRenderer,
    facts: Facts = NOTHING_KNOWN,
    requested: str | None = None,
    per_row: bool = False,
    stored: bool = False,
) -> Choice:
    """Choose the strategy for measures in a statement.

    With `per_row`, every row gets a result, and not every group. With `stored`, the SQL is kept for any client to run,
    so it cannot rely on attach().
    """
    if measures[0].frame is not None and not renderer.has_window_frames:
        raise UnsupportedQuery(
            f"{renderer.description} has no window frames. For a moving median, number the rows with ROW_NUMBER, "
            "join each row to the rows of its frame, and group by that row."
        )
    offered = renderer.strategies.get(requested or "")
    if requested is not None and not (stored and offered is not None and offered.needs_attach):
        strategy = _requested(requested, measures, renderer)
        if strategy.needs_install:
            raise UnsupportedQuery(
                f"The strategy {requested!r} needs an installed function, and none fits here. "
                "Install one with that strategy, call attach(), and leave the strategy out of the call."
            )
        if measures[0].lost_collation and measures[0].frame is None:
            return Choice(renderer.strategies["window"], "only this method keeps a collation through a filter")
        return Choice(strategy, BY_HAND)
    whole_partitions = per_row and measures[0].frame is None  # there an aggregate would cost a join
    for choice in _candidates(measures, renderer, facts):
        unavailable = choice.strategy.needs_install or (stored and choice.strategy.needs_attach)
        if not unavailable and not (whole_partitions and isinstance(choice.strategy, Aggregate)):
            return choice
    raise _none_fits(measures, renderer)


def like_function(
    function: Function,
    measures: Sequence[Measure],
    renderer: PlanningRenderer,
    index_serves: bool,
    per_row: bool = False,
) -> Choice:
    """Choose the strategy for a statement about an installed function's value, by what its install found out.

    `index_serves` says that the statement has the function's keys, and picks its rows by those alone.
    """
    own = renderer.strategies.get(function.strategy)
    # Its strategy says more than its facts if someone chose it, or if the sample was not stored.
    if own is not None and (function.requested or not function.facts.sampled):
        usable = not own.needs_install and (index_serves or not own.needs_index)
        if usable and own.gives_extras and not own.inline and not own.refusal(measures, renderer):
            return Choice(own, function.reason)
    facts = replace(function.facts, indexed=function.facts.indexed and index_serves)
    return choose(measures, renderer, facts, per_row=per_row)


def plan_function(function: Function, renderer: PlanningRenderer, old: Function | None = None) -> Function:
    """Fill in a function's `strategy` and `reason` from its `facts` and `requested`. It replaces `old`, if any."""
    choice = _for_function(function, renderer, old)
    return replace(function, strategy=choice.strategy.name, reason=choice.reason)


def _for_function(function: Function, renderer: PlanningRenderer, old: Function | None) -> Choice:
    measures = list(function.measures.values())
    if function.requested is not None:
        offered = renderer.strategies.get(function.requested)
        if offered is not None and offered.needs_attach:
            raise UsageError(
                f"An installed function works from any client, so it cannot use the {function.requested}. Leave it out."
            )
        strategy = _requested(function.requested, measures, renderer)
        if why := strategy.function_refusal(function):
            raise UnsupportedQuery(f"The strategy {strategy.name!r} does not fit: {why}. Leave the strategy out.")
        return Choice(strategy, BY_HAND)
    for choice in _function_candidates(function, renderer):
        has_it_already = old is not None and old.requested is None and old.strategy == choice.strategy.name
        if has_it_already or choice.strategy.cost(function) is None:
            return choice
    raise _none_fits(measures, renderer)


def advice(function: Function, renderer: PlanningRenderer, old: Function | None = None) -> list[str]:
    """Return notes for the user: what the function's strategy newly costs, or that a costly one would be faster."""
    cost = renderer.strategies[function.strategy].cost(function)
    if cost is not None:
        is_new = old is None or old.strategy != function.strategy
        return [f"{function.name} uses the strategy {function.strategy}: {cost}."] if is_new else []
    fastest = next(_function_candidates(function, renderer)).strategy
    if function.requested is None and (cost := fastest.cost(function)):
        return [f"{function.name} would be faster with --strategy {fastest.name}. Then {cost}."]
    return []


def _function_candidates(function: Function, renderer: PlanningRenderer) -> Iterator[Choice]:
    for choice in _candidates(list(function.measures.values()), renderer, function.facts):
        strategy = choice.strategy
        bypasses_selection = strategy.needs_install and function.target.selection is not None
        if not strategy.needs_attach and not bypasses_selection and not strategy.function_refusal(function):
            yield choice


def _candidates(measures: Sequence[Measure], renderer: PlanningRenderer, facts: Facts) -> Iterator[Choice]:
    """Yield the strategies that fit, the fastest first."""
    strategies = _with_moving(renderer)
    last_resort = Rule("window", "it reads the rows once, and needs no index")
    for rule in (*renderer.rules, *moving.RULES, last_resort):
        strategy = strategies.get(rule.strategy)
        if strategy is None or not _holds(rule, facts) or (strategy.needs_index and not facts.indexed):
            continue
        if not strategy.refusal(measures, renderer) and strategy.suits(measures, renderer):
            yield Choice(strategy, rule.reason)


def _with_moving(renderer: PlanningRenderer) -> dict[str, Strategy]:
    return renderer.strategies | {strategy.name: strategy for strategy in moving.STRATEGIES}


def _holds(rule: Rule, facts: Facts) -> bool:
    if rule.indexed and not facts.indexed:
        return False
    if rule.by_default and not facts.sampled:
        return True
    return (facts.rows_per_group or 0) >= rule.rows_per_group and (facts.rows_per_value or 0) >= rule.rows_per_value


def _requested(name: str, measures: Sequence[Measure], renderer: PlanningRenderer) -> Strategy:
    """Return the strategy that the user named, or raise an error that says why it does not fit."""
    strategy = _with_moving(renderer).get(name)
    if strategy is None:
        because = f", because {renderer.lacks[name]}" if name in renderer.lacks else ""
        raise _misfit(name, f"{renderer.description} cannot run it{because}", measures, renderer)
    why = strategy.refusal(measures, renderer)
    if why and measures[0].frame is not None and not strategy.needs_install:
        strategy = moving.SelfJoin(strategy)  # makes a group of each frame
        why = strategy.refusal(measures, renderer)
    if why:
        raise _misfit(name, why, measures, renderer)
    return strategy


def _misfit(name: str, why: str, measures: Sequence[Measure], renderer: PlanningRenderer) -> UnsupportedQuery:
    offered = _with_moving(renderer).values()
    fitting = [other.name for other in offered if not other.needs_install and not other.refusal(measures, renderer)]
    return UnsupportedQuery(
        f"The strategy {name!r} does not fit: {why}. Leave the strategy out, or choose from: {', '.join(fitting)}."
    )


def _none_fits(measures: Sequence[Measure], renderer: PlanningRenderer) -> UnsupportedQuery:
    why = renderer.strategies["window"].refusal([replace(measure, frame=None) for measure in measures], renderer)
    return UnsupportedQuery(f"No strategy can find the {measures[0].title} here: {why}.")
