"""query(): the medians of a table, with nothing installed."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from sqlalchemy import Connection, CursorResult, quoted_name, select

from . import planner
from .deploy import indexes, source
from .deploy.catalogue import measure_for
from .deploy.change import DEFAULT_SCHEMA, Change
from .deploy.connect import command
from .expression import median_by
from .expression.construct import output_names
from .sql import sql
from .values import Opaque, parse_type


@command
def query(
    connection: Connection,
    *,
    table: Any = None,
    value: Any = None,
    by: Any = (),
    kind: str = "interpolated",
    strategy: str | None = None,
    type: str | None = None,
    server_version: str | None = None,
    into: Callable[[CursorResult[Any]], Any] = CursorResult.all,
) -> Any:
    """The rows (keys, `median`, `value_count`), in key order, by the best strategy for this table.

    `into` receives the streaming result, for more groups than should be held in memory.
    """
    change = Change.on(connection, DEFAULT_SCHEMA, server_version)
    found = source.resolve(change, source.Request.of(table, value, by, kind=kind, strategy=strategy, type=type))
    target, backend = found.target, change.backend
    indexed = indexes.usable(change, target)
    plan = planner.for_table(
        measure_for(found.value_type, kind), backend, indexed, source.shape(change, target), strategy
    )

    rows = backend.table(target.schema, target.table, target.columns)
    type_ = parse_type(found.value_type)
    rows.c[target.value].type = Opaque() if type_ is None else type_
    keys = [rows.c[key] for key in target.keys]
    median = median_by(rows.c[target.value], kind=kind, strategy=plan.strategy)
    labels = [key.label(quoted_name(name, True)) for key, name in zip(keys, output_names(target.keys), strict=True)]
    nulls_last = [term for key in keys for term in (sql("CASE WHEN {0} IS NULL THEN 1 ELSE 0 END", key), key)]
    statement = select(*labels, median.label("median"), median.value_count().label("value_count"))
    statement = statement.group_by(*keys).order_by(*nulls_last)
    with connection.execute(statement, execution_options={"stream_results": backend.streams}) as result:
        return into(result)
