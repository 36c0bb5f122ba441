"""Provide `period()`, the start of the day, month or other period in which a timestamp falls."""

from __future__ import annotations

import datetime as dt
from typing import Any, Literal, TypeVar, overload

from sqlalchemy import ColumnElement, Date, DateTime, FunctionElement
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.compiler import SQLCompiler

from ..core.selection import PERIODS, Period
from ..core.values import Family, on_dialect
from ..errors import UsageError
from ..sql.fragments import Expr, Fragment, sql
from . import private_api, raw_sql
from .dates import inference

T = TypeVar("T")


@overload
def period(timestamp: Any, unit: Literal["year", "quarter", "month", "week", "day"]) -> ColumnElement[dt.date]: ...
@overload
def period(timestamp: Any, unit: Literal["hour", "minute"] | dt.timedelta) -> ColumnElement[dt.datetime]: ...
@overload
def period(timestamp: Any, unit: str) -> ColumnElement[dt.date]: ...
def period(timestamp: Any, unit: str | dt.timedelta) -> ColumnElement[Any]:
    """Return the start of the period in which a date or a timestamp falls, for a select list or a GROUP BY.

    `unit` is "year", "quarter", "month", "week" or "day", which give a date. Or it is "hour", "minute" or a timedelta
    that divides a day, which give a datetime. Weeks start on Monday, and a timestamp that has a zone is taken in UTC.
    """
    if isinstance(timestamp, str):
        raise UsageError(f'period() takes a column and then a unit, as in period(sold_at, "day"); got {timestamp!r}.')
    if isinstance(unit, dt.timedelta):
        name = f"{unit // dt.timedelta(seconds=1)}s" if not unit.microseconds else ""
    else:
        name = str(unit).lower()
    if not Period(name, "").is_valid:
        raise UsageError(
            f"There is no period {unit!r}. Give one of {', '.join(PERIODS)}, or a timedelta of whole seconds that "
            "divides a day, such as timedelta(minutes=15)."
        )
    return PeriodStart(timestamp, name)


class PeriodStart(FunctionElement[T]):
    """A call of `period()`. Its unit is part of the SQL, and so of the statement's cache key."""

    name = "period"
    inherit_cache = True
    _traverse_internals = private_api.cache_key_rules(FunctionElement, "unit")

    def __init__(self, timestamp: Any, unit: str) -> None:
        super().__init__(timestamp)
        if inference.family_of(self.timestamp) not in (Family.MOMENT, Family.UNTYPED):
            name = type(inference.type_of(self.timestamp)).__name__
            raise UsageError(
                f"period() needs a date or a timestamp, and not {name}. Cast the value, or give it a type."
            )
        type_: Any = DateTime() if Period(unit, "").seconds else Date()
        self.unit, self.type = unit, type_

    @property
    def timestamp(self) -> Expr:
        return private_api.unwrapped(private_api.arguments(self)[0])  # type: ignore[no-any-return]


@compiles(PeriodStart)
def _period_start(call: PeriodStart[Any], compiler: SQLCompiler, **kw: Any) -> str:
    # These are imported here, since importing the package should load no engine's code.
    from ..dialects import renderer_for
    from .dates import durations

    kw.pop("add_to_result_map", None)
    if compiler.dialect.name == "default":
        return compiler.process(Fragment("period({0}, {1})", call.timestamp, repr(call.unit)), **kw)
    renderer, timestamp = renderer_for(compiler.dialect), call.timestamp
    wanted = Period(call.unit, "period()")
    type_name = renderer.assumed_type_name(on_dialect(inference.type_of(timestamp), compiler.dialect))
    if not renderer.has_intervals:  # Adding a timedelta is how a day gets another start than midnight.
        timestamp = private_api.replace_nodes(timestamp, lambda node: durations.translate(node, renderer))
    start = sql(renderer.period_start(wanted, "{0}", type_name), raw_sql.as_operand(timestamp))
    if renderer.moments_are_text and wanted.seconds:  # It must compare as equal to SQLAlchemy's text for that moment.
        start = sql("{0} || '.000000'", start)
    # To the server, a ? in the select list is not the ? in GROUP BY. mssql-python turns named parameters into those.
    if compiler.dialect.paramstyle in ("qmark", "format") or compiler.dialect.name == "mssql":
        kw["literal_execute"] = True
    return compiler.process(start, **kw)
