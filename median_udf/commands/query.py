"""The `query` command, which reads a table's medians with nothing installed."""

from __future__ import annotations

import datetime
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Protocol, TypedDict, TypeVar, cast, overload

from sqlalchemy import (
    Connection,
    CursorResult,
    Engine,
    Executable,
    FromClause,
    Numeric,
    Row,
    column,
    quoted_name,
    select,
    text,
    type_coerce,
)
from sqlalchemy.types import NullType, TypeDecorator, TypeEngine

from ..connection.connect import reading_command
from ..connection.urls import Address
from ..core.catalogue import DEFAULT_SCHEMA
from ..core.fractions import Fractions
from ..core.function import Target, measure_for
from ..core.kinds import KindName
from ..core.names import Name
from ..core.values import ExactResult, Opaque, parse_type, result_type
from ..deploy import indexes, lookup, report_statement, text_advice, user_sql
from ..deploy.change import Change
from ..deploy.open_change import inspecting
from ..deploy.request import Request
from ..dialects import saver_for
from ..sql.fragments import Expr, sql
from ..strategies import Rows, planner, summarise
from ..strategies.rows import keys_of, with_key_types

if TYPE_CHECKING:
    from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine
    from typing_extensions import Unpack

    AnyRow = Row[Unpack[tuple[Any, ...]]]
    Bind = Engine | Connection | Address
    AsyncBind = AsyncEngine | AsyncConnection

T = TypeVar("T")
Into = Callable[[CursorResult[Any]], T]


class Options(TypedDict, total=False):
    """The keyword arguments of `query`, for type checkers."""

    table: Any
    value: Any
    by: Any
    also: Any
    where: Any
    select: Any
    kind: KindName
    fraction: Fractions
    strategy: str | None
    type: str | None
    server_version: str | None


class Query(Protocol):
    """The type of `query`, whose result depends on whether the engine is async, and on `into`."""

    @overload
    def __call__(self, bind: Bind, **options: Unpack[Options]) -> Sequence[AnyRow]: ...
    @overload
    def __call__(self, bind: Bind, *, into: Into[T], **options: Unpack[Options]) -> T: ...
    @overload
    def __call__(self, bind: AsyncBind, **options: Unpack[Options]) -> Awaitable[Sequence[AnyRow]]: ...
    @overload
    def __call__(self, bind: AsyncBind, *, into: Into[T], **options: Unpack[Options]) -> Awaitable[T]: ...


def _as_query(function: Callable[..., Any]) -> Query:
    return cast(Query, reading_command(function))


@_as_query
def query(
    connection: Connection,
    *,
    table: Any = None,
    value: Any = None,
    by: Any = (),
    also: Any = (),
    where: Any = None,
    select: Any = None,
    kind: KindName = "interpolated",
    fraction: Fractions = None,
    strategy: str | None = None,
    type: str | None = None,
    server_version: str | None = None,
    into: Callable[[CursorResult[Any]], Any] = CursorResult.all,
) -> Any:
    """Return a row for each group, in order, with its group columns, `median` and `value_count`.

    `by` names columns, or periods such as `"month:sold_at"`. `where` picks rows, and `select` stands in place of
    `table`: each is SQL, or SQLAlchemy's object for it. `type` converts a text column.
    `value` may be a list, and `also` adds any of `avg`, `min`, `max`, `sum` and `rows` beside the medians.
    `fraction`, such as `[0.5, 0.95]`, puts those percentiles in the median's place.
    `into` receives the streaming result, for more groups than should be held in memory.
    """
    also = report_statement.read_also(also)
    requests = report_statement.requests_for(
        value, table, by, kind, fraction, strategy=strategy, type=type, where=where, select=select
    )
    with inspecting(connection, Name(DEFAULT_SCHEMA), server_version) as change:
        change.installer.enable_aggregate(change, connection)
        options = {"stream_results": change.installer.streams(connection)}
        sources = report_statement.resolve(change, requests)
        if also or len(sources) > 1:
            statement = _report(change, requests[0], sources, also)
        else:
            statement = _statement(change, requests[0], sources[0])
        with (
            text_advice.for_conversion(change, *(source.target for source in sources)),
            connection.execute(statement, execution_options=options) as stream,
        ):
            return into(stream)


class _PeriodStart(TypeDecorator[datetime.date]):
    """The start of a period, as a date, or as a datetime for part of a day.

    SQLite sends text, and SQL Server 2005 has no date type.
    """

    impl = NullType
    cache_ok = True

    def __init__(self, is_date: bool) -> None:
        super().__init__()
        self.is_date = is_date

    def process_result_value(self, value: Any, dialect: Any) -> Any:
        if isinstance(value, str):
            value = datetime.datetime.fromisoformat(value)
        return value.date() if isinstance(value, datetime.datetime) and self.is_date else value


def _key_type(target: Target, key: str) -> TypeEngine[Any]:
    """Return the type that reads a group column.

    Only periods are converted; other values stay as the driver has them.
    """
    period = target.rows.period(key)
    return NullType() if period is None else _PeriodStart(is_date=not period.seconds)


def _statement(change: Change, request: Request, source: lookup.Source) -> Executable:
    """Build the SELECT of each group's keys, medians and count, sorted by the keys with NULLs last."""
    target, renderer = source.target, change.renderer
    measures = {
        name: replace(m, lossless=renderer.needs_lossless(m)) for name, m in target.measures(source.value_type).items()
    }
    facts = lookup.facts(change, target, indexes.usable(change, target))
    choice = planner.choose(list(measures.values()), renderer, facts, request.strategy)

    table: FromClause
    if target.selection is None:
        table = renderer.unshadowed(target.schema, target.table, target.columns)
    else:
        table = change.installer.selection_writer.rows(target)
    rows = Rows(with_key_types(table, source.column_types), target.value, target.keys)
    summary = summarise(choice.strategy, rows, measures, renderer).subquery()
    keys = keys_of(summary)
    named = zip(keys, target.keys, target.key_names, strict=True)
    labels = [type_coerce(key, _key_type(target, own)).label(quoted_name(name, quote=True)) for key, own, name in named]
    results = [type_coerce(summary.c[name], _result_type(change, source)).label(name) for name in measures]
    return select(*labels, *results, summary.c.value_count).order_by(*_nulls_last(keys))


def _report(change: Change, request: Request, sources: list[lookup.Source], also: list[str]) -> Executable:
    """Build the sorted SELECT of several values or aggregates. It is sent as the text that `save` would store."""
    target = sources[0].target
    saver = saver_for(change.installer, change)
    report = report_statement.build(change, saver, request, sources, also, target.rows, is_stored=False)
    rows = report.select.subquery("report")
    keys = list(rows.c)[: len(target.keys)]
    types = {key.name: _key_type(target, own) for key, own in zip(keys, target.keys, strict=True)}
    types |= {name: _result_type(change, source) for name, source in report.medians.items()}
    written = user_sql.write(change.installer, select(rows).order_by(*_nulls_last(keys)))
    return text(str(written).replace(":", r"\:")).columns(*(column(c.name, types.get(c.name)) for c in rows.c))


def _result_type(change: Change, source: lookup.Source) -> TypeEngine[Any]:
    """Return the type that reads a value's medians."""
    type_, kind = parse_type(source.value_type), source.target.kind
    if type_ is not None and type_.__class__ is Numeric:  # money, too: keep what the server sent
        is_exact = measure_for(source.value_type, kind).computed or change.renderer.dialect_rounds_decimals
        return ExactResult() if is_exact else NullType()
    return result_type(Opaque() if type_ is None else type_, kind)


def _nulls_last(keys: Sequence[Expr]) -> list[Expr]:
    return [term.asc() for key in keys for term in (sql("CASE WHEN {0} IS NULL THEN 1 ELSE 0 END", key), key)]
