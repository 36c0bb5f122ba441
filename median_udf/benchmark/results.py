"""The results of a benchmark run. Times are in seconds, and only their ratios within one run mean anything."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, field
from typing import Any

from ..dialects import strategy_names
from .workloads import WORKLOADS

# The contestants that are not strategies: COUNT(value), the planner's choice, the engine's usual SQL, and Python.
COUNT, AUTO, ENGINE, PYTHON = "count", "auto", "engine", "python"


@dataclass
class Race:
    """The time of every contestant on one workload."""

    workload: str
    indexed: bool
    chosen: str  # The planner picked this strategy for "auto".
    seconds: dict[str, float]
    engine_wrong: bool = False  # The engine's own median gave a wrong answer, so it was not timed.

    @property
    def title(self) -> str:
        return f"{self.workload}, {'index' if self.indexed else 'no index'}"

    @property
    def description(self) -> str:
        return f"{WORKLOADS[self.workload]}; {'indexed' if self.indexed else 'no index'}"

    @property
    def ratios(self) -> dict[str, float]:
        """Return each contestant's time as a multiple of the count's."""
        return {name: seconds / self.seconds[COUNT] for name, seconds in self.seconds.items() if name != COUNT}

    @property
    def behind_best(self) -> float:
        """Return the automatic choice's time divided by that of the fastest method in the database."""
        return self.ratios[AUTO] / min(ratio for name, ratio in self.ratios.items() if name != PYTHON)


@dataclass
class Comparison:
    """The time of one statement, and of the other ways to get its answer."""

    part: str
    statement: str
    rows: int
    chosen: str
    seconds: dict[str, float]  # median-udf's time is under "auto".
    stopped: list[str] = field(default_factory=list)  # These ways passed the time limit, and so have no time.

    @property
    def others(self) -> list[str]:
        """Return the names of the ways that median-udf is compared with."""
        return [name for name in (*self.seconds, *self.stopped) if name != AUTO]

    @property
    def ratios(self) -> dict[str, float]:
        """Return median-udf's time divided by that of each other way."""
        if AUTO in self.stopped:
            return {}
        return {name: self.seconds[AUTO] / seconds for name, seconds in self.seconds.items() if name != AUTO}


@dataclass
class Ladder:
    """The times of one historic method on ever larger tables. `floor` holds the count's time at each size."""

    name: str
    credit: str
    rows: list[int] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)
    floor: list[float] = field(default_factory=list)

    @property
    def growth(self) -> float | None:
        """Return the exponent of time against rows over the last steps: 1 is linear, and 2 is quadratic."""
        if len(self.rows) < 2:
            return None
        first = max(len(self.rows) - 3, 0)
        return math.log(self.seconds[-1] / self.seconds[first]) / math.log(self.rows[-1] / self.rows[first])


@dataclass
class Growth:
    """How the time of one form of statement grows with ten times the rows, the groups or the medians."""

    form: str
    rows: int  # The smaller table has this many rows.
    seconds: float  # This is the time on the smaller table, with all rows in one group.
    ratios: dict[str, float]  # Each is the time with ten times as many of something, divided by the time before.
    space: float | None  # The server's memory and temporary files grow by this factor with ten times the rows.


@dataclass
class Results:
    """Everything that one run of bench() measured."""

    server: str
    rows: int
    seed: int
    races: list[Race] = field(default_factory=list)
    historic: list[Ladder] = field(default_factory=list)
    ratios: dict[str, float] = field(default_factory=dict)  # Each of these measurements is a single ratio.
    comparisons: list[Comparison] = field(default_factory=list)
    growth: list[Growth] = field(default_factory=list)

    @property
    def contestants(self) -> list[str]:
        """Return the names of the contestants in the races, in the order in which they are shown."""
        present = {name for race in self.races for name in race.ratios}
        if any(race.engine_wrong for race in self.races):
            present.add(ENGINE)
        return [name for name in (AUTO, *strategy_names(), ENGINE, PYTHON) if name in present]

    def as_dict(self) -> dict[str, Any]:
        data = asdict(self)
        for entry, race in zip(data["races"], self.races, strict=True):
            entry |= {"ratios": race.ratios, "behind_best": race.behind_best}
        for entry, ladder in zip(data["historic"], self.historic, strict=True):
            entry["growth"] = ladder.growth
        for entry, comparison in zip(data["comparisons"], self.comparisons, strict=True):
            entry["ratios"] = comparison.ratios
        return data
