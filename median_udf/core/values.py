"""Sort column types into families that share their arithmetic, and find the type of a median's result."""

from __future__ import annotations

import enum
import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from decimal import Decimal, localcontext
from typing import Any

from sqlalchemy import Dialect, types

from ..errors import UsageError
from .kinds import PICKING

EXTRA_DIGITS = 9  # A result that does not terminate gets this many more decimal places than its column.
ASSUMED_SCALE = 10  # A decimal whose scale is not declared is taken to have this one.


class Family(enum.Enum):
    """A group of types whose medians are computed in the same way."""

    INTEGER = "integer"
    FLOAT = "float"
    UNTYPED = "untyped"
    EXACT = "exact"  # These are BIGINT, decimals and money.
    MOMENT = "moment"  # These are dates and timestamps.
    TIME = "time"  # This is a time of day.
    DURATION = "duration"
    TEXT = "text"
    OTHER = "other"  # These have an order, but some engines lack MIN for them or sort them unlike their text.


AS_FLOAT = (Family.INTEGER, Family.FLOAT, Family.UNTYPED)
NUMBERS = (*AS_FLOAT, Family.EXACT)
SPANS = (Family.DURATION, Family.TIME)  # These are sorted and averaged as counts of microseconds.


@dataclass(frozen=True)
class ValueType:
    """What the SQL for a median needs to know about the type of its values."""

    family: Family
    precision: int | None = None
    scale: int | None = None
    bigint: bool = False  # The value is a 64-bit integer.
    timezone: bool = False
    boolean: bool = False
    guid: bool = False
    guessed: bool = False  # SQLAlchemy takes this expression for an integer, but it may not be one.
    emulated: bool = False  # The duration is stored as a moment, even on an engine that has intervals.
    counted: bool = False  # The duration is already a count of microseconds.


def stored_type(type_: types.TypeEngine[Any]) -> types.TypeEngine[Any]:
    """Return the type that the database holds, beneath any TypeDecorator or DOMAIN."""
    if isinstance(type_, types.TypeDecorator) and not isinstance(type_, types.Interval):
        return stored_type(type_.impl_instance)
    return stored_type(type_.data_type) if hasattr(type_, "data_type") else type_  # PostgreSQL's DOMAIN


def on_dialect(type_: types.TypeEngine[Any], dialect: Dialect) -> types.TypeEngine[Any]:
    """Return the type that a column has on this engine, where with_variant() or a TypeDecorator gives it several."""
    type_ = type_._variant_mapping.get(dialect.name, type_)
    if isinstance(type_, types.TypeDecorator) and not isinstance(type_, types.Interval) and not converts(type_):
        loaded = on_dialect(type_.load_dialect_impl(dialect), dialect)
        return type_ if classify(loaded) == classify(type_) else loaded
    return type_


def classify(type_: types.TypeEngine[Any], *, declared: bool = True) -> ValueType:
    """Describe a SQLAlchemy type. Pass `declared=False` for an expression, whose scale SQLAlchemy only guesses."""
    type_ = stored_type(type_)
    if isinstance(type_, types.NullType):
        return ValueType(Family.UNTYPED)
    if type(type_).__name__ in ("MONEY", "SMALLMONEY"):
        return ValueType(Family.EXACT, 19, 4) if declared else ValueType(Family.EXACT)
    if isinstance(type_, types.BigInteger):
        return ValueType(Family.EXACT, 20, 0, bigint=True) if declared else ValueType(Family.EXACT, bigint=True)
    if isinstance(type_, types.Integer):
        return ValueType(Family.INTEGER, guessed=not declared)
    if isinstance(type_, types.Float):
        return ValueType(Family.FLOAT)
    if isinstance(type_, types.Numeric):
        if declared and type_.precision is not None:
            return ValueType(Family.EXACT, type_.precision, type_.scale)
        return ValueType(Family.EXACT)
    if isinstance(type_, types.Date | types.DateTime):
        zoned = getattr(type_, "timezone", False) or type(type_).__name__ == "DATETIMEOFFSET"
        return ValueType(Family.MOMENT, timezone=bool(zoned))
    if isinstance(type_, types.Interval | Duration) or type(type_).__name__ == "INTERVAL":
        return ValueType(Family.DURATION, emulated=not getattr(type_, "native", True))
    if isinstance(type_, types.Time | TimeOfDay) and not getattr(type_, "timezone", False):
        return ValueType(Family.TIME)
    if isinstance(type_, types.String) and not isinstance(type_, types.Enum):
        return ValueType(Family.TEXT)
    guid = isinstance(type_, types.Uuid | Guid) and getattr(type_, "native_uuid", True)
    return ValueType(Family.OTHER, boolean=isinstance(type_, types.Boolean), guid=guid)


class ExactResult(types.TypeDecorator[Decimal]):
    """A Decimal with every digit that the server sent, whatever the driver made of it."""

    impl = types.Numeric
    cache_ok = True

    def coerce_compared_value(self, op: Any, value: Any) -> Any:
        return self.impl_instance.coerce_compared_value(op, value)

    def result_processor(self, dialect: Dialect, coltype: Any) -> Callable[[Any], Decimal | None]:
        return _to_decimal


class Microseconds(types.TypeDecorator[timedelta]):
    """A timedelta that is an integer count of microseconds in SQL."""

    impl = types.BigInteger
    cache_ok = True

    def process_bind_param(self, value: timedelta | None, dialect: Dialect) -> int | None:
        return None if value is None else value // timedelta(microseconds=1)

    def process_result_value(self, value: Any, dialect: Dialect) -> timedelta | None:
        return None if value is None else timedelta(microseconds=value)


def _to_decimal(value: Any) -> Decimal | None:
    if value is None or isinstance(value, Decimal):
        return value
    if isinstance(value, str):  # "whole remainder divisor": our SQLite SQL sends this if no number can hold the result
        whole, remainder, divisor = map(int, value.split())
        with localcontext() as context:
            context.prec = 40
            exact: Decimal = Decimal(whole * divisor + remainder).scaleb(EXTRA_DIGITS) // divisor
            return exact / Decimal(10**EXTRA_DIGITS)
    return Decimal(repr(value))


def result_type(type_: types.TypeEngine[Any], kind: str, deviation: bool = False) -> types.TypeEngine[Any]:
    """Return the type of a median of this kind over this type, or raise an error that says why there is none."""
    result = _result_type(type_, kind, deviation)
    if result is type_:
        return result
    for engine, variant in type_._variant_mapping.items():
        if classify(variant).family in (*NUMBERS, Family.MOMENT) and classify(variant) != classify(type_):
            result = result.with_variant(_result_type(variant, kind, deviation), engine)
    return result


def _result_type(type_: types.TypeEngine[Any], kind: str, deviation: bool) -> types.TypeEngine[Any]:
    name = type(stored_type(type_)).__name__
    if isinstance(stored_type(type_), types.JSON | types.ARRAY):
        raise UsageError(f"{name} values have no order, so no median. Extract a number or a date first.")
    if kind in PICKING:
        return type_
    value = classify(type_)
    if value.family in (Family.TEXT, Family.OTHER):
        raise UsageError(f"Nothing lies halfway between two values of type {name}. {_cure(value, deviation)}.")
    if deviation and value.family in (Family.MOMENT, Family.TIME):
        return types.Interval()
    if converts(type_):
        if isinstance(stored_type(type_), types.DateTime | types.Float | types.Time | types.Interval) and not deviation:
            return type_
        kinds = "" if deviation else 'kind="low" or kind="high", or '
        raise UsageError(
            f"{type(type_).__name__} converts values in Python, and may not expect a result between two of them. "
            f"Use {kinds}type_coerce(value, {name}) for a median of what is stored."
        )
    if value.family in SPANS:
        return type_
    if value.family is Family.MOMENT:
        return types.DateTime(timezone=value.timezone)
    if value.family is Family.EXACT:
        return ExactResult() if getattr(stored_type(type_), "asdecimal", True) else types.Numeric(asdecimal=False)
    return types.Double()


def _cure(value: ValueType, deviation: bool) -> str:
    """Tell the user what to do about a type that has no midpoint."""
    other = "take the deviation of a number or a date" if deviation else 'use kind="low" or kind="high"'
    if value.family is not Family.TEXT:
        return other.capitalize()
    return (
        "If they are numbers, keep them in a number column, or call median_udf.query(..., type='float'), which checks "
        "each one. As text, '100' sorts before '9', and a cast on SQLite or MySQL reads '1,200' as 1 and 'NA' as 0. "
        f"If they are words, {other}"
    )


def converts(type_: types.TypeEngine[Any]) -> bool:
    """Return whether the application's own code changes each value on its way from the database."""
    for method in ("process_result_value", "result_processor", "column_expression"):
        module = getattr(getattr(type(type_), method, None), "__module__", "sqlalchemy")
        if module.partition(".")[0] not in ("sqlalchemy", "databricks", "duckdb_engine") and module != __name__:
            return True
    return isinstance(type_, types.TypeDecorator) and converts(type_.impl_instance)


class Opaque(types.UserDefinedType[Any]):
    """An ordered type that we pass through untouched, such as an enum."""

    cache_ok = True


class Guid(Opaque):
    cache_ok = True


class Duration(Opaque):
    cache_ok = True


class TimeOfDay(Opaque):
    cache_ok = True


_SQL_TYPES: list[tuple[str, types.TypeEngine[Any]]] = [
    (r"", types.NullType()),
    (r"u?bigint|int8|bigserial|unsigned big int|long", types.BigInteger()),
    (r"u?hugeint", types.Numeric(38, 0)),
    (r"u?(tiny|small|medium)?int(eger)?|int[24]|serial", types.Integer()),
    (r"float[48]?|real|double( precision)?", types.Double()),
    (r"(small)?money", types.Numeric(19, 4)),
    (r"date", types.Date()),
    (r"datetimeoffset|timestamptz|timestamp with time zone", types.DateTime(timezone=True)),
    (r"(small)?datetime2?|timestamp(_[mn]?s| without time zone)?", types.DateTime()),
    (r"n?(var)?char(acter)?( varying)?|(tiny|medium|long|ci)?text|string|clob|sysname", types.String()),
    (r"jsonb?|xml|image|ntext|geometry|geography|.*\[\]", types.JSON()),
    (r"bool(ean)?|bit", types.Boolean()),
    (r"time( without time zone)?", TimeOfDay()),
    (r"interval( (day|hour|minute|second)( to \w+)?)?", Duration()),
    (r"time with time zone|year|uuid|enum", Opaque()),
    (r"uniqueidentifier", Guid()),
]


def parse_type(text: str) -> types.TypeEngine[Any] | None:
    """Return the SQLAlchemy type that stands for a server's name of a type, or None for an unknown name."""
    text = re.sub(r" collate .*", "", text.lower())
    name = " ".join(re.sub(r"\(.*\)|\b(unsigned(?! big)|zerofill)\b", " ", text).split())
    if name == "bit" and "(" in text:  # a string of bits, and not SQL Server's boolean
        return Opaque()
    if name in ("decimal", "numeric", "dec", "number"):
        size = re.search(r"\(\s*(\d+)\s*(?:,\s*(\d+)\s*)?\)", text)
        return types.Numeric(int(size[1]), int(size[2] or 0)) if size else types.Numeric()
    return next((type_ for pattern, type_ in _SQL_TYPES if re.fullmatch(pattern, name)), None)
