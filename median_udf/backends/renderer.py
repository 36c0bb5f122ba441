"""What the strategies need to know about an engine in order to write a query for it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from sqlalchemy import Dialect, Engine, Select, TableClause, column, quoted_name
from sqlalchemy.engine.default import DefaultDialect

from ..model.formatting import format_select
from ..model.measure import HALF, Found, Frame, Measure
from ..model.sql import Expr, Fragment, joined, sql, verbatim
from ..model.values import SPANS, Family, ValueType
from .arithmetic import Arithmetic

BY_HAND = "chosen by hand"

# Makes an aggregate call a column with this name, and returns that column. Results that need the same call share it.
Named = Callable[[str, Expr], Expr]


@dataclass(frozen=True)
class Rule:
    """When a strategy is the fastest for a table. The planner takes the first rule that fits.

    The thresholds come from `median-udf bench`; docs/benchmark.md has the figures.
    """

    strategy: str
    reason: str
    indexed: bool | None = None  # None: with or without the index
    rows_per_group: float = 0  # at least
    rows_per_value: float = 0  # at least
    by_default: bool = False  # also fits when the data could not be sampled
    beats_aggregate: bool = False  # faster than an aggregate in the application's own process


def is_dyadic(measure: Measure, finest: int = 1024) -> bool:
    """Whether an engine that finds the position in floating point finds it exactly."""
    return measure.kind == "interpolated" and finest % measure.fraction.denominator == 0


def discrete_fractions(measure: Measure) -> tuple[str, str] | None:
    """The fractions at which SQL's discrete percentile, row CEIL(f * n), is the low and the high value for any n.

    They lie a hair to one side, so that no rounding of f * n can pick a neighbour. That holds to 10^11 rows.
    """
    if measure.fraction == HALF:
        return "0.5", "0.50000000000001"
    if measure.kind == "discrete" and measure.fraction.denominator <= 10_000:
        below = f"{max(0, float(measure.fraction) - 2e-15):.16f}"
        return below, below
    return None


class Renderer(Arithmetic):
    """An engine's query side. It does no I/O."""

    title: str
    text_dialect: type[Dialect] = DefaultDialect  # writes the SQL that we store; needs no driver
    database: str | None = None  # the one that the session is in, where SQL may name others
    strategies: tuple[str, ...] = ("window", "tally")
    rules: tuple[Rule, ...] = ()
    nulls_first = True  # or else `ascending` puts them last
    most_rankings = 12  # in one chain of subqueries; a deviation counts as two
    places_nulls = True  # NULLS FIRST and NULLS LAST
    windows_use_indexes = True
    running_sums = True  # SUM() OVER (ORDER BY ...), and frames
    outer_references = True  # a subquery in FROM may use the columns of an enclosing query
    groups_by_primary_key = False  # GROUP BY id lets the other columns through, but only from a real table
    dialect_rounds_decimals = False  # SQLAlchemy reads its Numeric through a float, though the driver does not
    count_function = "COUNT"
    grouping_sets = True  # ROLLUP and its kin
    updates_read_own_writes = False  # a correlated subquery sees the rows that its UPDATE has already changed
    refuses_functions = False  # in the session that attach() saw, an installed function cannot be read
    has_aggregate = False  # attach() has found or registered our own
    same = "{0} IS NOT DISTINCT FROM {1}"
    ascending = "{0}"
    groups_by_any_index = False  # it takes an index for its order, however many rows it must then look up
    scans = False  # so `group_by` must keep it from the index
    rounded = "FLOOR({0})"  # a float made whole, in any way that keeps the order
    present = "{0} IS NOT NULL"  # of a value that may be a composite

    def __init__(self, dialect: Dialect) -> None:
        self.version: tuple[Any, ...] = dialect.server_version_info or ()

    @property
    def description(self) -> str:
        return f"{self.title} {'.'.join(map(str, self.version[:3]))}".strip()

    @property
    def samples(self) -> bool:
        """Whether the choice of strategy depends on the data."""
        return any(rule.rows_per_group or rule.rows_per_value for rule in self.rules)

    def unusable(self) -> str | None:
        """Why this server can compute no median at all."""
        return None

    def portable(self) -> Renderer:
        """For SQL that may be stored, and so run by a client that `attach()` has never seen."""
        plain = copy(self)
        plain.has_aggregate = False
        return plain

    def scanning(self) -> Renderer:
        """For rows whose table has an index on their keys that lacks other columns of theirs."""
        plain = copy(self)
        plain.scans = True
        return plain

    # Names and text

    @cached_property
    def writer(self) -> Dialect:
        return self.text_dialect(paramstyle="named")  # type: ignore[call-arg]

    def quote(self, name: str) -> str:
        return str(self.writer.identifier_preparer.quote_identifier(name))

    def literal(self, text: str | int | None) -> str:
        if text is None or isinstance(text, int):
            return "NULL" if text is None else str(int(text))
        return self.string(text)

    def string(self, text: str) -> str:
        return "'" + text.replace("'", "''") + "'"

    def fold(self, name: str) -> str:
        """A name as the engine stores it when it is written without quotes."""
        return name

    def unshadowed(self, schema: str, name: str, columns: Iterable[str]) -> TableClause:
        """A table that has been looked up, in a form that no temporary table can hide. Not for stored SQL."""
        return self.table(schema, name, columns)

    def qualified(self, schema: str, name: str) -> str:
        return f"{self.quote(schema)}.{self.quote(name)}" if schema else self.quote(name)

    def table(self, schema: str, name: str, columns: Iterable[str], kind: type = TableClause) -> TableClause:
        names: list[Any] = [column(quoted_name(name, True)) for name in dict.fromkeys(columns)]
        return kind(quoted_name(name, True), *names, schema=quoted_name(schema, True) if schema else None)  # type: ignore[no-any-return]

    def render(self, query: Select[Any] | Expr) -> str:
        preparer = self.writer.identifier_preparer
        text = str(query.compile(dialect=self.writer, compile_kwargs={"literal_binds": True}))
        return format_select(text, (preparer.initial_quote, preparer.final_quote))

    # The parts of a query

    def digest(self, key: Expr) -> Expr | None:
        """What PARTITION BY needs beside the key in order to part the rows as GROUP BY does."""
        return None

    def sort_terms(self, value: Expr, type_: ValueType) -> list[Expr]:
        """What ORDER BY needs in order to sort the values as < compares them."""
        return [value]

    def window(self, keys: Sequence[Expr], order: Sequence[Expr] = (), frame: str = "", direction: str = "") -> Expr:
        """What stands inside OVER ( ). `direction` is a template for each term of the order."""
        terms = [Fragment(direction or self.ascending, term) for term in order]
        parts: list[Expr] = [Fragment("PARTITION BY {0}", joined(", ", keys))] if keys else []
        parts += [Fragment("ORDER BY {0}", joined(", ", terms))] if order else []
        return joined(" ", parts + [verbatim(frame)] * bool(frame))

    def over(
        self, function: Expr, keys: Sequence[Expr], order: Sequence[Expr] = (), frame: str = "", direction: str = ""
    ) -> Expr:
        return Fragment("{0} OVER ({1})", function, self.window(keys, order, frame, direction))

    def sorted_by(self, term: Expr, descending: bool, nulls: str | None) -> list[Expr]:
        """A term of the user's ORDER BY. `nulls` is FIRST, LAST, or None for the engine's own place."""
        directed = Fragment("{0} DESC" if descending else "{0} ASC", term)
        if nulls is None or self.places_nulls:
            return [Fragment("{0} NULLS {1}", directed, nulls) if nulls else directed]
        return [sql("CASE WHEN {0} IS NULL THEN {1} ELSE 1 END", term, 0 if nulls == "FIRST" else 2), directed]

    def group_by(self, keys: Sequence[Expr]) -> list[Expr]:
        return [*keys]

    def count(self, value: Expr | str = "*") -> Expr:
        return sql(self.count_function + "({0})", value)

    def as_count(self, total: Expr) -> Expr:
        """A SUM of counts, as an integer."""
        return total

    def summable(self, weight: Expr, type_: ValueType) -> Expr:
        """A weight in a type whose SUM neither overflows nor rounds early."""
        return self.as_float(weight) if type_.family in (Family.FLOAT, Family.UNTYPED) else weight

    def inexact(self, type_: ValueType) -> bool:
        """Whether sums of this type round."""
        return type_.family in (Family.FLOAT, Family.UNTYPED)

    def as_number(self, value: Expr) -> Expr:
        """A value of unknown type, as a number. It must fail on a date, and never sort as text."""
        return sql("{0} * {1}", value, self.as_float(sql("1")))

    def guarded(self, value: Expr, measure: Measure, keys: Sequence[Expr]) -> Expr:
        """The value, or an error if its row holds something that the engine would sort wrongly."""
        return value

    def sortable(self, value: Expr, type_: ValueType) -> Expr:
        """The value in a form that sorts rightly. If that is another form, no index helps."""
        return self.in_microseconds(value, type_) if type_.family in SPANS and not type_.counted else value

    def for_driver(self, duration: Expr, type_: ValueType) -> Expr | None:
        """A result as a count of microseconds, if it is a duration that a driver might misread."""
        return None

    def needs_lossless(self, measure: Measure) -> bool:
        """Whether some results fit in none of the engine's number types."""
        return False

    def value_where(self, value: Expr, condition: Expr, type_: ValueType, over: Expr | None = None) -> Expr:
        """The value in the one row that meets `condition`: in the group, or in the partition `over`."""
        chosen = sql("MIN(CASE WHEN {0} THEN {1} END)", condition, value)
        return chosen if over is None else Fragment("{0} OVER ({1})", chosen, over)

    def same_keys(self, left: Sequence[Expr], right: Sequence[Expr]) -> Expr:
        """Equality as GROUP BY sees it, where NULL matches NULL."""
        return joined(" AND ", [sql(self.same, a, b) for a, b in zip(left, right, strict=True)])

    def seeks(self, row_keys: Sequence[Expr], group_keys: Sequence[Expr]) -> list[Expr]:
        """Conditions that find a group's rows through an index. Exactly one of them applies to a group."""
        return [self.same_keys(row_keys, group_keys)]

    def ordered_slice(self, select: Select[Any], order: Expr, take: Expr, skip: Expr | None = None) -> Select[Any]:
        """Order and limit a subquery by counts that come from the enclosing query."""
        raise NotImplementedError

    # Aggregates that do a strategy's work. Each gives None unless all of its answers are exact.

    def native(self, value: Expr, measures: Sequence[Measure], named: Named) -> list[Found] | None:
        """By the engine's own aggregates."""
        return None

    def aggregate(self, value: Expr, measures: Sequence[Measure], named: Named) -> list[Found] | None:
        """By our own, if `attach()` has found or registered them."""
        return None

    def moving(self, value: Expr, measures: Sequence[Measure], named: Named, frame: Frame) -> list[Found] | None:
        """By aggregates that can take OVER and this frame. `named` adds that clause."""
        return None

    def filters_reach(self, strategy: str) -> bool:
        """Whether the engine applies a filter on a function's keys before it computes the medians."""
        return True

    def enable_aggregate(self, engine: Engine) -> None:
        """Register our aggregate with the driver, on an engine that runs in this process."""
