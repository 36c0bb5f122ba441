"""Build the SELECT of the results, by applying the renderer's arithmetic to the middle values that a strategy finds."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

from sqlalchemy import Select, or_, select

from ..core.measure import Measure, Middle
from ..sql.fragments import MARK, Expr
from ..sql.subqueries import select_in_steps, step, unqualified
from .rows import Rows, keys_of
from .strategy import VALUE_COUNT, Middles, Strategy
from .syntax import SyntaxRenderer


def select_results(
    strategy: Strategy,
    rows: Rows,
    measures: Mapping[str, Measure],
    renderer: SyntaxRenderer,
    extras: Collection[str] = (),
    count_name: str | None = VALUE_COUNT,
    low_name: str | None = None,
) -> Select[Any]:
    """Select the keys, any extras, and each measure's result under its name.

    The count of values and the low middle value are selected too, under `count_name` and `low_name`, if those are set.
    """
    asked = list(measures.values())
    if strategy.inline:
        rows = rows.with_standard_names(rows.keys, "median_values")
    low_measure = [] if low_name is None else [replace(asked[0], kind="low")]
    middles = strategy.build(rows.sortable(asked[0].value, renderer), [*asked, *low_measure], renderer, extras)
    outputs = dict(middles.columns)
    for (name, measure), found in zip(measures.items(), middles.found, strict=False):
        outputs[name] = renderer.result(found, measure)
    if count_name is not None:
        outputs[count_name] = middles.count
    if low_name is not None and isinstance(middles.found[-1], Middle):
        outputs[low_name] = middles.found[-1].low_value
    return select_in_steps(over_the_groups(middles), outputs)


def over_the_groups(middles: Middles) -> Select[Any]:
    """Return a SELECT with no columns yet, in which the strategy's expressions can be selected."""
    where = [*middles.where, *only_wanted([middles])]
    return select().select_from(middles.source).where(*where).group_by(*middles.group_by)


def only_wanted(all_middles: Sequence[Middles]) -> list[Expr]:
    """Return a condition that leaves out the rows which none of these needs, or none if one needs them all."""
    if not all_middles or not all(middles.wanted for middles in all_middles):
        return []
    tests = [test for middles in all_middles for test in middles.wanted]
    return [or_(*tests)]


def summarise(
    strategy: Strategy,
    rows: Rows,
    measures: Mapping[str, Measure],
    renderer: SyntaxRenderer,
    key_names: Sequence[str] | None = None,
    low_name: str | None = None,
) -> Select[Any]:
    """Select a row for each group: the keys (`key_1` ... unless named), each measure's result, and `value_count`."""
    results = step(select_results(strategy, rows, measures, renderer, low_name=low_name), MARK)
    if key_names is None:
        key_names = [f"key_{number}" for number in range(1, len(rows.key_names) + 1)]
    keys = [key.label(name) for key, name in zip(keys_of(results), key_names, strict=True)]
    return select(*keys, *(unqualified(results.c[name]) for name in (*measures, VALUE_COUNT))).select_from(results)
