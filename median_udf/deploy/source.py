"""Finds the user's table and columns, and what the planner needs to know about them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from sqlalchemy import Column, Table

from ..errors import MedianError, UsageError
from ..model.facts import Facts
from ..model.function import Target, read_fractions
from ..model.measure import KINDS, STRATEGIES, check_choice
from ..model.values import PICKING, Opaque, parse_type, result_type
from ..strategies.planner import Shape
from . import names
from .change import Change

SAMPLE_ROWS = 100_000


@dataclass(frozen=True)
class Request:
    """A median as the user asked for it. The names are as typed, quotes and all."""

    table: str
    value: str
    by: tuple[str, ...] = ()
    kind: str = "interpolated"
    strategy: str | None = None
    type: str | None = None  # of the value, where the server cannot say
    fractions: tuple[Fraction, ...] = ()
    resolved: bool = False  # the table comes from the catalogue, so its schema is not translated again

    def __post_init__(self) -> None:
        check_choice("kind", self.kind, KINDS)
        if self.strategy is not None:
            check_choice("strategy", self.strategy, STRATEGIES)
        if self.type is not None and parse_type(self.type) is None:
            raise UsageError(f"Unknown type {self.type!r}. Give one such as int, bigint, decimal(9,2), float or date.")

    @classmethod
    def of(cls, table: Any, value: Any, by: Any, kind: str, fraction: Any, **options: Any) -> Request:
        """From names, or from SQLAlchemy's tables, mapped classes and columns."""
        column = getattr(value, "expression", value)
        table = getattr(column, "table", None) if table is None else getattr(table, "__table__", table)
        if table is None or value is None:
            raise UsageError("A median needs both a table and a value. Give --table and --value.")
        if isinstance(table, Table):
            table = table_text(table.schema, table.name)
        keys = by if isinstance(by, Sequence) and not isinstance(by, str) else [] if by is None else [by]
        return cls(
            table,
            _column_text(value),
            tuple(map(_column_text, keys)),
            kind,
            fractions=read_fractions(fraction, kind),
            **options,
        )

    @classmethod
    def again(cls, target: Target, **options: Any) -> Request:
        keys = tuple(map(names.quote, target.keys))
        return cls(
            table_text(target.schema, target.table),
            names.quote(target.value),
            keys,
            target.kind,
            fractions=target.fractions,
            resolved=True,
            **options,
        )


def table_text(schema: str | None, table: str) -> str:
    return ".".join(names.quote(part) for part in (schema, table) if part)


def _column_text(column: Any) -> str:
    if isinstance(column, str):
        return column
    if not isinstance(column := getattr(column, "expression", column), Column):
        raise UsageError(f"{column} is not a table's column. For a median of an expression, put it in a view.")
    return names.quote(column.name)


@dataclass(frozen=True)
class Source:
    target: Target
    value_type: str
    column_types: tuple[str | None, ...]  # empty if there was no server to ask


def resolve(change: Change, request: Request) -> Source:
    source = _as_typed(change, request) if change.offline else _looked_up(change, request)
    target = source.target
    if len(set(target.columns)) < len(target.columns):
        raise UsageError("A column is named twice among the value and the keys. Name each once.")
    type_ = parse_type(source.value_type)
    if not _accepts(type_, target.kind):
        ordered = _accepts(type_, "low")
        cure = "Use --kind low or --kind high, or a view that casts it." if ordered else "Use a view that casts it."
        lack = "midpoint between two values" if ordered else "order"
        raise MedianError(f"The column {target.value} is of type {source.value_type}, which has no {lack}. {cure}")
    return source


def _accepts(type_: Any, kind: str) -> bool:
    try:
        result_type(Opaque() if type_ is None else type_, kind)
    except UsageError:
        return False
    return True


def _table_parts(typed: str) -> tuple[names.Name | None, names.Name]:
    *schema, table = names.read(typed, ".")
    if len(schema) > 1:
        raise UsageError(f"The table {typed} names a database. Put the database in the URL, and give schema.table.")
    return (schema[0] if schema else None), table


def _as_typed(change: Change, request: Request) -> Source:
    backend = change.backend
    if request.type is None and request.kind not in PICKING:
        raise UsageError("With no server to ask, the value's type is unknown. Give it, as in --type 'decimal(9,2)'.")

    def stored(name: names.Name) -> str:
        return name.text if name.quoted else backend.renderer.fold(name.text)

    schema, table = _table_parts(request.table)
    keys = tuple(stored(key) for typed in request.by for key in names.read(typed, ","))
    home = backend.default_schema if schema is None else backend.recorded_schema(stored(schema))
    target = Target(home, stored(table), stored(names.read_one(request.value)), keys, request.kind, request.fractions)
    return Source(target, request.type or "", ())


def _looked_up(change: Change, request: Request) -> Source:
    schema, table = _find_table(change, request)
    types = columns(change, schema, table)

    def find(typed: str, separator: str) -> list[str]:
        if typed in types:  # a name with a comma or a quote in it, given as it is
            return [typed]
        found = []
        for name in names.read(typed, separator):
            if (column := names.find(name.text, types, "column")) is None:
                raise MedianError(f"{table} has no column {name.text}. {names.suggestion(name.text, types)}")
            found.append(column)
        return found

    (value,) = find(request.value, "\0")
    keys = tuple(key for typed in request.by for key in find(typed, ","))
    target = Target(schema, table, value, keys, request.kind, request.fractions)
    for name in (schema, table, *target.columns):
        names.read_one(names.quote(name or " "))  # refuses control characters
    unknown = not types[value] or parse_type(types[value]) is None
    value_type = request.type if unknown and request.type else types[value]
    return Source(target, value_type, tuple(types[column] for column in target.columns))


def _find_table(change: Change, request: Request) -> tuple[str, str]:
    """The one place where a name becomes a table. Whatever follows uses the schema that is found here."""
    typed, tables = request.table, change.fetch(change.backend.tables_sql())

    def within(given: str | None) -> dict[str, str]:
        schema = (given or "") if request.resolved else change.translated(given)
        if schema is None:
            return {name: owner for owner, name, seen in tables if seen}
        home = names.find(change.backend.recorded_schema(schema), (row[0] for row in tables), "schema")
        return {name: owner for owner, name, _ in tables if owner == home}

    visible = within(None)
    if typed in visible and not any(f"{schema}.{name}" == typed for schema, name, _ in tables):
        return visible[typed], typed  # a name with a dot or a quote in it, given as it is
    schema, table = _table_parts(typed)
    among = visible if schema is None else within(schema.text)
    if (found := names.find(table.text, among, "table")) is not None:
        return among[found], found
    elsewhere = [f"{owner}.{name}" for owner, name, _ in tables if owner and name.casefold() == table.text.casefold()]
    hint = f"Did you mean {' or '.join(elsewhere)}?" if elsewhere else names.suggestion(table.text, among or visible)
    raise MedianError(f"There is no table or view {typed} that this login can see. {hint}")


def columns(change: Change, schema: str, table: str) -> dict[str, str]:
    return {row[0]: row[1] for row in change.fetch(change.backend.columns_sql(schema, table))}


def facts(change: Change, target: Target, indexed: bool) -> Facts:
    sampled = shape(change, target)
    return Facts(indexed) if sampled is None else Facts(indexed, sampled.rows_per_group, sampled.rows_per_value)


def shape(change: Change, target: Target) -> Shape | None:
    """From the first rows only, so that a huge table costs no more than a small one."""
    backend = change.backend
    if change.offline or not backend.renderer.samples:
        return None
    named = ", ".join(f"{backend.quote(column)} AS c{i}" for i, column in enumerate(target.columns))
    table = backend.renderer.writer.identifier_preparer.format_table(
        backend.renderer.unshadowed(target.schema, target.table, ())
    )
    sample = f"SELECT {named} FROM {table} LIMIT {SAMPLE_ROWS}"
    keys = [f"c{i}" for i in range(1, len(target.columns))]
    pairs = f"SELECT {', '.join([*keys, 'COUNT(*) AS n'])} FROM ({sample}) AS s GROUP BY {', '.join([*keys, 'c0'])}"
    groups = f"SELECT SUM(n) AS n, COUNT(*) AS pairs FROM ({pairs}) AS p" + (
        f" GROUP BY {', '.join(keys)}" if keys else ""
    )
    rows, values, count = change.fetch(f"SELECT SUM(n), SUM(pairs), COUNT(*) FROM ({groups}) AS g")[0]
    return Shape(int(rows) / count, int(rows) / int(values)) if rows else None
