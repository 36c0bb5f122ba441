"""The benchmark: bench() times the ways to compute a median, in scratch tables that it always removes.

`workloads` and `flights` make the data, and `harness` has the timers. `by_hand`, `plain_median`, `scenarios`,
`growth` and `maintained` take the measurements, `results` holds them, and `display` shows them.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from ..core.measure import check_choice
from ..deploy.scratch import scratch_engine
from ..dialects import detect
from ..errors import UsageError
from . import by_hand, growth, maintained, plain_median, scenarios
from .harness import Bench
from .results import Results
from .workloads import MOST_ROWS, WORKLOADS

_COMPARISONS = {
    "by_hand": by_hand.measure,
    "flights": scenarios.flight_reports,
    "fractions": scenarios.fractions,
    "groups": scenarios.many_groups,
    "moving": scenarios.moving,
    "running": scenarios.running,
}
_USUAL_PARTS = (*WORKLOADS, *_COMPARISONS, "historic", "overhead")
PARTS = (*_USUAL_PARTS, "growth", "scaling", "maintained")


def bench(
    bind: Any = None,
    *,
    rows: int = 1_000_000,
    only: Sequence[str] = (),
    repeats: int = 7,
    budget: float = 2.0,
    seed: int = 1,
    progress: Callable[[str], None] = lambda step: None,
) -> Results:
    """Run the parts named in `only`, or all but "growth", "scaling" and "maintained".

    With no engine or URL, it works in a temporary SQLite file. `budget` is the number of seconds that one run of a
    historic method may take.
    """
    parts = list(dict.fromkeys([only] if isinstance(only, str) else only)) or _USUAL_PARTS
    for part in parts:
        check_choice("part", part, PARTS)
    if not 1 <= rows <= MOST_ROWS // 10 or repeats < 1 or budget <= 0:
        raise UsageError(f"Give from 1 to {MOST_ROWS // 10:,} rows, at least one repeat, and a budget above zero.")
    with scratch_engine(bind) as engine:
        with engine.connect() as connection:
            installer = detect(engine.dialect, connection)
        run = Bench(engine, installer, rows, seed, repeats, progress)
        results = Results(installer.renderer.description, rows, seed)
        for part in parts:
            if part in WORKLOADS:
                results.races += plain_median.races(run, part)
            elif part in _COMPARISONS:
                results.comparisons += _COMPARISONS[part](run)
            elif part == "growth":
                results.growth += growth.measure(run)
            elif part == "historic":
                results.historic = plain_median.historic(run, budget)
            elif part == "overhead":
                results.ratios |= plain_median.overhead(run)
            elif part == "maintained":
                results.ratios |= maintained.measure(run)
            elif part == "scaling":
                results.ratios |= plain_median.scaling(run) | scenarios.percentiles_at_ten_times_the_rows(run)
    return results
