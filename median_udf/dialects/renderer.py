"""The base class of each engine's renderer, which writes the SQL of queries.

What the strategies and the planner need is inherited from strategies/. This adds what the rest of the package needs.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from copy import copy
from functools import cached_property
from typing import Any

from sqlalchemy import Dialect, Select, TableClause, column, quoted_name
from sqlalchemy.engine.default import DefaultDialect
from sqlalchemy.sql.compiler import SQLCompiler
from sqlalchemy.types import TypeEngine

from ..core.measure import Measure
from ..core.selection import Period
from ..core.values import ValueType
from ..sql.formatter import format_select
from ..sql.fragments import Expr, sql
from ..strategies.planner import PlanningRenderer


class Renderer(PlanningRenderer):
    """Writes one engine's SQL. It does no I/O."""

    text_dialect: type[Dialect] = DefaultDialect  # It compiles the SQL that we store, and needs no driver.
    database: str | None = None  # This is the session's database on MySQL and DuckDB, where SQL may name others.
    zoned_type = ""  # This is the engine's type with a time zone, if its periods need other SQL.
    outer_references = True  # A subquery in FROM may use an enclosing query's columns. MySQL and Spark differ.
    can_repeat_links = False  # MySQL allows such a use, which pays only if an index leads to few rows.
    any_value_template = ""  # Spark needs this aggregate around a subquery on the group columns.
    dialect_rounds_decimals = False  # DuckDB's dialect reads a Numeric through a float, though its driver does not.
    has_percentile_aggregates = False  # PERCENTILE_CONT and PERCENTILE_DISC work with GROUP BY.
    grouping_sets = True  # The engine has ROLLUP, CUBE and GROUPING(). MySQL and SQLite differ.
    cannot_read_functions = False  # A setting of the MySQL or SQLite session that attach() saw rules out our functions.
    has_aggregate = False  # It is set once attach() has found or registered our own aggregate.
    prefers_index_for_grouping = False  # MySQL and SQLite group by an index, however many rows they must then look up.
    has_slow_windows = False  # MySQL and SQLite copy all the columns of all the rows for each window.
    avoids_index = False  # It is set by `avoiding_index`, and tells `group_by` to keep the engine from that index.

    def __init__(self, dialect: Dialect) -> None:
        self.version = dialect.server_version_info or ()

    def why_unusable(self) -> str | None:
        """Return why this server can compute no median at all, or None if it can."""
        return None

    def avoiding_index(self) -> Renderer:
        """Return a copy whose GROUP BY avoids the index on the keys, for a query that needs columns outside it."""
        renderer = copy(self)
        renderer.avoids_index = True
        return renderer

    # Names and text

    @cached_property
    def writer(self) -> Dialect:
        """Return the SQLAlchemy dialect that compiles the SQL that we store."""
        return self.text_dialect(paramstyle="named")  # type: ignore[call-arg]

    def quote(self, name: str) -> str:
        return str(self.writer.identifier_preparer.quote_identifier(name))

    def literal(self, text: str | int | None) -> str:
        if text is None or isinstance(text, int):
            return "NULL" if text is None else str(int(text))
        return self.string(text)

    def string(self, text: str) -> str:
        return "'" + text.replace("'", "''") + "'"

    def unshadowed(self, schema: str, name: str, columns: Iterable[str]) -> TableClause:
        """Return a table in a form that no temporary table can hide. Do not use it in stored SQL."""
        return self.table(schema, name, columns)

    def qualified(self, schema: str, name: str) -> str:
        return f"{self.quote(schema)}.{self.quote(name)}" if schema else self.quote(name)

    def table(self, schema: str, name: str, columns: Iterable[str], kind: type = TableClause) -> TableClause:
        names: list[Any] = [column(quoted_name(name, True)) for name in dict.fromkeys(columns)]
        return kind(quoted_name(name, True), *names, schema=quoted_name(schema, True) if schema else None)  # type: ignore[no-any-return]

    def render(self, query: Select[Any] | Expr) -> str:
        """Return a query as formatted text, with its parameters written in."""
        preparer = self.writer.identifier_preparer
        text = str(query.compile(dialect=self.writer, compile_kwargs={"literal_binds": True}))
        return format_select(text, (preparer.initial_quote, preparer.final_quote))

    # Periods

    @abstractmethod
    def period_start(self, period: Period, source: str, type_name: str | None) -> str:
        """Return SQL for the period's start: a date, or for part of a day a timestamp with no zone.

        `type_name` is the server's name for the type of `source`, or None if there was no server to ask.
        """

    def assumed_type_name(self, declared: TypeEngine[Any]) -> str | None:
        """Return the `type_name` to give `period_start` for a value of a model's type, which may hide a time zone."""
        return None

    # Statements

    def prepare(self, statement: Any, compiler: SQLCompiler) -> Any:
        """Adjust the outermost statement, which holds a median somewhere, just before it is compiled."""
        return statement

    def as_number(self, value: Expr) -> Expr:
        """Convert a value of unknown type to a number. The SQL must fail on a date, and never sort as text."""
        return sql("{0} * {1}", value, self.as_float(sql("1")))

    def has_percentile_window(self, *, of_number: bool, discrete: bool, filtered: bool) -> bool:
        """Return whether the engine runs such a PERCENTILE_CONT or PERCENTILE_DISC over whole partitions."""
        return False

    def may_follow_nulls(self, type_: ValueType) -> bool:
        """Return whether a column of a UNION keeps this type when two branches of NULL come before it."""
        return True

    def filters_reach(self, strategy: str) -> bool:
        """Return whether the engine applies a filter on a function's keys before it computes the medians."""
        return True

    # Steps that only MySQL and MariaDB override

    def changes_when_stored(self, key: Expr) -> bool:
        """Return whether a subquery's copy of this key may be unequal to the key itself."""
        return False

    def length_guards(self, keys: Sequence[Expr]) -> list[Expr]:
        """Return conditions that raise an error if a key is too long to sort. A key's digest has them already."""
        return []

    def joins_quickly(self, key: Expr) -> bool:
        """Return whether the engine can index a subquery by this key, in order to join it."""
        return True

    def link_guards(self, inner: Expr, outer: Expr) -> list[Expr]:
        """Return conditions that raise an error if `inner = outer` can pick anything but one whole group of `inner`."""
        return []

    # Steps that only PostgreSQL overrides

    def fold(self, name: str) -> str:
        """Return a name as the engine stores it when it is written without quotes."""
        return name

    def as_in_union(self, key: Expr) -> Expr:
        """Return a key with the type that it has after a UNION with NULL, where `same_keys` needs the same types."""
        return key

    def for_driver(self, duration: Expr, type_: ValueType) -> Expr | None:
        """Return a duration as a count of microseconds if a driver might misread it, and otherwise None."""
        return None

    # Steps that only SQLite overrides

    def needs_lossless(self, measure: Measure) -> bool:
        """Return whether some results of this measure fit in none of the engine's number types."""
        return False
