"""Chooses a strategy and says why. Pure functions: whoever calls them has already asked the server."""

from __future__ import annotations

from dataclasses import dataclass

from ..backends import Renderer
from ..backends.renderer import BY_HAND
from ..model.function import Function
from ..model.measure import Measures
from . import SEEKING, refusal, require

__all__ = ["BY_HAND", "Plan", "Shape", "for_statement", "for_table", "like_installed", "or_aggregate"]

_REPEATS = "; values repeat"


@dataclass(frozen=True)
class Shape:
    """What a bounded sample shows. More rows could only raise these ratios, on evenly mixed data."""

    rows_per_group: float
    rows_per_value: float  # how often a value repeats within its group


@dataclass(frozen=True)
class Plan:
    strategy: str
    reason: str


def for_statement(measures: Measures, renderer: Renderer, per_row: bool = False) -> Plan:
    """For rows of which nothing is known. There may be no index, so nothing seeks."""
    for strategy, reason in (
        ("aggregate", "the median-udf aggregate is available and exact for this type"),
        ("native", "the engine's own percentile is exact for this type"),
    ):
        if not per_row and not refusal(strategy, measures, renderer):
            return Plan(strategy, reason)
    return Plan("window", "one pass over the statement's rows, with no need of an index")


def for_table(
    measures: Measures, renderer: Renderer, indexed: bool, shape: Shape | None = None, requested: str | None = None
) -> Plan:
    """For a table, given whether it has an index on (keys, value)."""
    if requested:
        require(requested, measures, renderer)
        return Plan(requested, BY_HAND)
    plan = _by_rules(measures, renderer, indexed, shape)
    if plan.strategy != "tally" and _by_rules(measures, renderer, False, shape).reason == _tally_reason(renderer):
        return Plan(plan.strategy, plan.reason + _REPEATS)  # the catalogue keeps this for `like_installed`
    return plan


def like_installed(function: Function, measures: Measures, renderer: Renderer, index_serves: bool) -> Plan | None:
    """For other questions about a function's value, from what was learnt of it when the function was planned.

    `index_serves`: the statement has the function's keys, and picks its rows by those alone.
    """
    strategy, reason = function.strategy, function.reason.removesuffix(_REPEATS)
    if strategy in SEEKING and index_serves and not refusal(strategy, measures, renderer):
        return Plan(strategy, reason)
    if refusal("tally", measures, renderer):
        return None
    if strategy == "tally":
        return Plan(strategy, reason)
    if function.reason.endswith(_REPEATS) and (strategy in SEEKING or not index_serves):
        return Plan("tally", _tally_reason(renderer))
    return None


def or_aggregate(plan: Plan, measures: Measures, renderer: Renderer, index_serves: bool = True) -> Plan:
    """Our aggregate in the application's own process, where it is faster than the plan for the table."""
    unaided = for_statement(measures, renderer)
    faster = [rule.reason for rule in renderer.rules if rule.beats_aggregate]
    stands = index_serves and plan.reason.removesuffix(_REPEATS) in (BY_HAND, *faster)
    return unaided if faster and unaided.strategy == "aggregate" and not stands else plan


def _tally_reason(renderer: Renderer) -> str:
    return next((rule.reason for rule in renderer.rules if rule.strategy == "tally"), "")


def _by_rules(measures: Measures, renderer: Renderer, indexed: bool, shape: Shape | None) -> Plan:
    for rule in renderer.rules:
        if refusal(rule.strategy, measures, renderer) or (rule.strategy in SEEKING and not indexed):
            continue
        if rule.indexed not in (None, indexed):
            continue
        if shape is None:
            if rule.by_default:
                return Plan(rule.strategy, rule.reason)
        elif shape.rows_per_group >= rule.rows_per_group and shape.rows_per_value >= rule.rows_per_value:
            return Plan(rule.strategy, rule.reason)
    if not indexed and set(SEEKING) & set(renderer.strategies):
        return Plan("window", "no index on the keys and the value, so a seek would rescan the table for each group")
    return Plan("window", "one pass over the table suits this server and this data")
