"""Define a strategy, which is a method of finding the middle values, and the rules by which the planner picks one."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from sqlalchemy import FromClause

from ..core.catalogue import Drift
from ..core.draft import Draft
from ..core.function import Function
from ..core.measure import Found, Measure
from ..core.statement import Statement
from ..sql.fragments import Expr
from .rows import Rows
from .syntax import SyntaxRenderer

# The names of a group's other aggregates. Every strategy gives the first, and some give the rest as extras.
VALUE_COUNT, ROW_COUNT, LEAST, GREATEST = "value_count", "row_count", "value_min", "value_max"


@dataclass(frozen=True)
class Middles:
    """A strategy's answer: expressions, and the FROM, WHERE and GROUP BY under which they are to be selected."""

    source: FromClause
    columns: dict[str, Expr]  # These are the keys and any extras, by name.
    found: Sequence[Found]  # There is one item for each measure.
    count: Expr  # This counts the values that are not NULL.
    group_by: Sequence[Expr] = ()
    where: Sequence[Expr] = ()
    wanted: Sequence[Expr] = ()  # If there are any, a row that passes none of these tests may be left out.


class Strategy(ABC):
    """A method of finding the middle values of several measures of one value. `arithmetic.py` makes the results."""

    name: str

    # What it can answer.
    counts_ties = False
    takes_weights = False
    finds_deviation = False
    takes_frames = False
    gives_extras = False  # It gives a group's COUNT(*), MIN and MAX with no further reading of the rows.

    # Where it can be used.
    needs_index = False  # Without an index on the keys and the value, it would read the table for each group.
    needs_install = False  # It reads objects that only an installed function has.
    keeps_counts = False  # Its objects hold how often each value occurs, so any percentile needs only those.
    needs_attach = False  # It calls what attach() has found or registered, so an installed function cannot use it.
    in_process = False  # It runs in the application's process, where it can be faster than an installed function.
    # Its `source` is the input with columns added, and it refers to those by name alone. So it can share a SELECT
    # with other strategies and with the statement's own aggregates.
    inline = False

    def runs_on(self, renderer: SyntaxRenderer) -> bool:
        """Return whether this version of the engine can run the strategy at all."""
        return True

    def refusal(self, measures: Sequence[Measure], renderer: SyntaxRenderer) -> str | None:
        """Return why the strategy cannot answer all these measures exactly, or None if it can."""
        first = measures[0]
        if first.frame is not None and not self.takes_frames:
            return "it takes no frame"
        if first.weight is not None and not self.takes_weights:
            return "it takes no weights"
        if first.deviation and not self.finds_deviation:
            return "it finds no deviation"
        if not self.counts_ties and any(measure.traits.counts_ties for measure in measures):
            return "it does not count ties"
        return None

    def suits(self, measures: Sequence[Measure], renderer: SyntaxRenderer) -> bool:
        """Return whether the planner should consider the strategy for measures that it does not refuse."""
        return True

    @abstractmethod
    def build(
        self, rows: Rows, measures: Sequence[Measure], renderer: SyntaxRenderer, extras: Collection[str] = ()
    ) -> Middles:
        """Write the SQL that finds the middle values. `extras` names other aggregates, if it `gives_extras`."""

    # For an installed function

    def function_refusal(self, function: Function) -> str | None:
        """Return any further reason why an installed function cannot use the strategy."""
        return None

    def cost(self, function: Function) -> str | None:
        """Return what the strategy costs its users, if anything. The planner only suggests a strategy with a cost."""
        return None

    def objects(self, function: Function, old: Function | None, draft: Draft) -> list[Statement]:
        """Return statements that make what the function needs beside its SELECT, unless the objects of `old` serve."""
        return []

    def obstacles(self, function: Function) -> dict[str, str]:
        """Return what a script must rule out before it makes the objects, as SQL conditions by error message."""
        return {}

    def own_rows(self, function: Function) -> Rows | None:
        """Return the rows that the function reads in its table's place, if there are any."""
        return None

    def drift(self, function: Function, draft: Draft, thorough: bool) -> list[Drift]:
        """Return what is wrong with the objects. Unless `thorough`, look only for what makes the function fail."""
        return []

    def removal(self, name: str, draft: Draft) -> list[Statement]:
        """Return statements that drop the strategy's objects for a function that goes or gets another strategy.

        Every strategy is asked, so it must look whose the objects are. In an offline draft, the SQL has to look.
        """
        return []


@dataclass(frozen=True)
class Rule:
    """The conditions under which a strategy is the fastest. The planner takes the first rule that fits.

    The thresholds come from `median-udf bench`; docs/benchmark.md has the figures.
    """

    strategy: str
    reason: str  # The user is shown this as the reason for the choice.
    indexed: bool = False  # The rule holds only where there is an index.
    rows_per_group: float = 0  # The rule holds from this many rows in a group.
    rows_per_value: float = 0  # The rule holds from this many rows with the same value.
    by_default: bool = False  # The thresholds count as met when the table has not been sampled.
