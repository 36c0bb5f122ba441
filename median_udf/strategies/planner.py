"""Chooses a strategy and says why. Pure functions: whoever calls them has already asked the server."""

from __future__ import annotations

from dataclasses import dataclass

from ..backends import Renderer
from ..backends.renderer import BY_HAND
from ..model.measure import Measure
from . import SEEKING, refusal, require

__all__ = ["BY_HAND", "Plan", "Shape", "for_statement", "for_table"]


@dataclass(frozen=True)
class Shape:
    """What a bounded sample shows. More rows could only raise these ratios, on evenly mixed data."""

    rows_per_group: float
    rows_per_value: float  # how often a value repeats within its group


@dataclass(frozen=True)
class Plan:
    strategy: str
    reason: str


def for_statement(measure: Measure, renderer: Renderer, per_row: bool = False) -> Plan:
    """For rows that no installed function covers. Nothing is known of indexes, so nothing seeks."""
    for strategy, reason in (
        ("aggregate", "the median-udf aggregate is available and exact for this type"),
        ("native", "the engine's own percentile is exact for this type"),
    ):
        if not per_row and not refusal(strategy, measure, renderer):
            return Plan(strategy, reason)
    return Plan("window", "one pass over the statement's rows, with no need of an index")


def for_table(
    measure: Measure,
    renderer: Renderer,
    indexed: bool,
    shape: Shape | None = None,
    requested: str | None = None,
) -> Plan:
    """For a table, given whether it has an index on (keys, value)."""
    if requested:
        require(requested, measure, renderer)
        return Plan(requested, BY_HAND)
    for rule in renderer.rules:
        if refusal(rule.strategy, measure, renderer) or (rule.strategy in SEEKING and not indexed):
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
