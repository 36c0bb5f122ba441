"""Writes the T-SQL of queries, and says which strategies SQL Server prefers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar

from sqlalchemy import Dialect, Select
from sqlalchemy.dialects.mssql.base import MSDialect
from sqlalchemy.sql.compiler import SQLCompiler
from sqlalchemy.types import TypeEngine

from ...core.measure import Measure, Middle
from ...core.selection import Period
from ...core.values import AS_FLOAT, EXTRA_DIGITS, NUMBERS, Family, ValueType, classify
from ...sql.fragments import Expr, Fragment, sql, verbatim
from ...sql.subqueries import named
from ...strategies import Rule, Strategy
from ...strategies.arithmetic import scale_of
from ...strategies.offset import Offset
from ...strategies.row_number import RowNumber
from ...strategies.top_top import TopTop
from ..decimal38 import TOO_WIDE, Decimal38Renderer, too_fine
from ..maintained import Maintained
from ..renderer import Renderer
from . import parameters
from .clr_aggregate import ClrAggregate
from .counts import IndexedView
from .decimals import digits_of
from .platforms import Platform, by_dialect

# We cannot time this server, so the choice rests on published results and not on the data's shape.
_OFFSET = Rule("offset", "the index leads to the middle of each group")
_TOP_TOP = Rule("top_top", "the index leads to the middle of each group, and this version or level has no OFFSET")
_CLR = Rule("aggregate", "the median-udf aggregate is available and exact for this type")

_MAX_PARAMETERS = 2098  # The limit is 2,100, and the call that carries a statement uses two.

_FLOAT_FUNCTIONS = (
    *("stdev", "stdevp", "var", "varp", "sqrt", "square", "exp", "log", "log10", "pi", "rand"),
    *("sin", "cos", "tan", "cot", "asin", "acos", "atan", "atn2", "percent_rank", "cume_dist"),
)


class SqlServerRenderer(Decimal38Renderer, Renderer):
    title = "SQL Server"
    text_dialect = MSDialect
    lacks: ClassVar = {"maintained": "it has no indexed views"}
    count_function = "COUNT_BIG"
    null_safe_equals = "{0} = {1} OR ({0} IS NULL AND {1} IS NULL)"
    double_type = "float"
    has_nulls_first_last = False
    hoists_steps = True  # Nesting is limited, and Babelfish takes minutes to parse it.
    allows_nested_with = False
    limits_expression_size = True  # An expression that is too large raises error 8632.
    subtracts_moments = True
    zoned_type = "datetimeoffset"
    epoch = "CAST('19700101' AS datetime)"
    clr_schema: str | None = None  # The CLR aggregates are in this schema, once attach() has found them.

    def __init__(self, dialect: Dialect, platform: Platform | None = None) -> None:
        super().__init__(dialect)
        self.platform = platform = platform or by_dialect(dialect)
        self.has_window_frames = platform.has_window_frames
        # SQL Server gives AVG of a decimal a fixed scale. Babelfish gives it as many places as any other quotient.
        self.rounding_functions = _FLOAT_FUNCTIONS if platform.infers_decimals else (*_FLOAT_FUNCTIONS, "avg")
        self.rules = (_TOP_TOP, _CLR) if platform.old_level else (_OFFSET, _TOP_TOP, _CLR)

    def own_strategies(self) -> list[Strategy]:
        if self.platform.warehouse:
            return []
        offered: list[Strategy] = [Offset()] if self.platform.offset else []
        offered += [TopTop(), RowNumber()]
        if self.platform.clr:
            schema = self.clr_schema if self.has_aggregate else None
            offered.append(ClrAggregate(schema and self.quote(schema)))
        if self.platform.indexed_views:
            offered.append(Maintained(IndexedView, self))
        return offered

    @property
    def description(self) -> str:
        level = self.platform.old_level
        return self.platform.title + (f" at compatibility level {level}" if level and self.platform.offset else "")

    def string(self, text: str) -> str:
        return "N" + super().string(text)

    def object_id(self, schema: str, name: str) -> str:
        """Return SQL for an object's ID, which is NULL if the object does not exist."""
        return f"OBJECT_ID({self.string(self.qualified(schema, name))})"

    def dynamic(self, text: str) -> str:
        """Wrap in sp_executesql any DDL that must open a batch of its own, or that an older server cannot compile."""
        if "\n" in text:
            text = "\n" + text
        return f"EXEC sys.sp_executesql {self.string(text)}"

    def integer(self, number: int) -> Expr:
        return verbatim(parameters.integer(number))

    def prepare(self, statement: Any, compiler: SQLCompiler) -> Any:
        parameters.keep_under(_MAX_PARAMETERS, statement, compiler)
        return statement

    def place(self, value: Expr, order: Sequence[Expr], keys: Sequence[Expr]) -> Expr:
        # Sorting NULLs last would defeat an index. Leave them first, with places below 0.
        nulls = self.over(sql("SUM({0})", Fragment(self.one_if_null, value)), keys)
        return Fragment("{0} - 1 - {1}", self.row_number(keys, order), nulls)

    def raise_if(self, fault: Expr, message: str) -> Expr:
        return Fragment("CAST(CASE WHEN {0} THEN {1} END AS int) IS NULL", fault, super().string(message))

    def from_middle(self, middle: Middle, measure: Measure) -> Expr:
        result, value = super().from_middle(middle, measure), measure.value
        if self.platform.infers_decimals or value.family is not Family.EXACT or (value.bigint and not measure.computed):
            return result
        # Babelfish has to be told how many places a computed decimal has.
        if measure.computed and (measure.approximate or not measure.is_midpoint):
            return sql("CAST({0} AS decimal(38, {1}))", result, scale_of(value) + EXTRA_DIGITS)
        result, type_ = named("exact", result), f"decimal(38, {scale_of(value) + (1 if measure.computed else 0)})"
        checked = self.unless_faulty(result, Fragment("CAST({0} AS {1}) <> {0}", result, type_), too_fine(value))
        return sql("CAST({0} AS {1})", checked, type_)

    def as_typed_here(self, measure: Measure, value: Expr) -> Measure:
        """Give the measure its expression's own digits, where the formula for any decimal would lose one of them."""
        measure, type_ = super().as_typed_here(measure, value), measure.value
        undeclared = type_.family is Family.EXACT and type_.precision is None and not type_.bigint
        if not undeclared or measure.approximate or measure.deviation or not measure.computed:
            return measure
        if (digits := digits_of(value)) is None:
            return measure
        precision, scale = digits
        if measure.is_midpoint:
            usable = scale <= 32 and (self.platform.infers_decimals or scale > scale_of(type_))
            if scale < 6:  # A product keeps this few places, so the formula for a narrow decimal serves.
                precision = min(precision, 35)
        else:
            usable = scale_of(type_) < scale <= 25
        return replace(measure, value=ValueType(Family.EXACT, precision, scale)) if usable else measure

    def exact_midpoint(self, low: Expr, high: Expr, measure: Measure) -> Expr:
        value = measure.value
        if value.precision is not None or value.bigint or measure.approximate or not self.platform.infers_decimals:
            return super().exact_midpoint(low, high, measure)
        # It may have 38 digits. Then * 0.5 takes a place away, and / 2 keeps those that it has.
        midpoint = sql("({0} + 0.0 + {1}) / 2", low, high)
        return self.unless_faulty(midpoint, self._off_centre(midpoint, low, high, value), TOO_WIDE)

    def decimal_quotient(self, dividend: Expr, divisor: Expr | int, scale: int) -> Expr:
        if not self.platform.infers_decimals:
            # A large quotient gets only its dividend's places, and a cast from DECIMAL to DECIMAL adds none.
            dividend = sql("CAST({0} AS NUMERIC(38, {1}))", dividend, scale + EXTRA_DIGITS)
        return super().decimal_quotient(dividend, divisor, scale)

    def summable(self, weight: Expr, type_: ValueType) -> Expr:
        if type_.bigint or type_.family is Family.INTEGER:
            return sql("CAST({0} AS decimal(19, 0))", weight)
        return sql("{0} + 0.0", weight) if type_.family is Family.EXACT else super().summable(weight, type_)

    def value_where(self, value: Expr, condition: Expr, type_: ValueType, over: Expr | None = None) -> Expr:
        # Only one row meets the condition, so the order of the text does not matter.
        if type_.guid and not self.platform.guid_extremes:
            text = super().value_where(sql("CAST({0} AS char(36))", value), condition, type_, over)
            return sql("CAST({0} AS uniqueidentifier)", text)
        return super().value_where(sql("CAST({0} AS int)", value) if type_.boolean else value, condition, type_, over)

    def may_follow_nulls(self, type_: ValueType) -> bool:
        # Two NULLs may make the column an int. By T-SQL's rules, a wide decimal would lose places beside that.
        return type_.family in (AS_FLOAT if self.platform.infers_decimals else NUMBERS)

    def filters_reach(self, strategy: str) -> bool:
        # Below compatibility level 160, a filter with a parameter is not pushed under a window function.
        return strategy not in ("window", "tally")

    def operand(self, value: Expr, type_: ValueType) -> Expr:
        return self._utc(value, type_) if type_.family is Family.MOMENT else super().operand(value, type_)

    def elapsed(self, start: Expr, end: Expr, type_: ValueType) -> Expr:
        return self.microseconds_between(self._utc(start, type_), self._utc(end, type_), type_)

    def shifted(self, moment: Expr, microseconds: Expr, type_: ValueType) -> Expr:
        return self.add_microseconds(self._utc(moment, type_), microseconds, type_)

    def _utc(self, moment: Expr, value: ValueType) -> Expr:
        # The model may not say that its column has an offset. A moment that has none is given +00:00.
        if value.timezone or (
            self.platform.datetime2 and self.platform.converts_moments and value.family is Family.MOMENT
        ):
            moment = sql("SWITCHOFFSET({0}, '+00:00')", moment)
        return sql("CAST({0} AS datetime2)" if self.platform.datetime2 else "CAST({0} AS datetime)", moment)

    def microseconds_between(self, low: Expr, high: Expr, value: ValueType) -> Expr:
        # DATEDIFF returns an int, so days are counted apart from the time of day.
        days = sql("DATEDIFF(day, {0}, {1})", low, high)
        if not self.platform.datetime2:
            rest = "DATEDIFF(millisecond, DATEADD(day, {2}, {0}), {1})"
            return sql(f"(CAST({{2}} AS bigint) * 86400000 + {rest}) * 1000", low, high, days)
        return sql(
            "(CAST({2} AS bigint) * 86400 + DATEDIFF(second, DATEADD(day, {2}, {0}), {1})) * 1000000"
            " + DATEPART(microsecond, {1}) - DATEPART(microsecond, {0})",
            low,
            high,
            days,
        )

    def add_microseconds(self, moment: Expr, microseconds: Expr, value: ValueType) -> Expr:
        fraction = "microsecond, CAST({1} % 1000000 AS int)"
        if not self.platform.datetime2:
            fraction = "millisecond, CAST({1} % 1000000 / 1000 AS int)"
        moved = sql(
            f"DATEADD({fraction}, DATEADD(second, CAST({{1}} / 1000000 % 86400 AS int),"
            " DATEADD(day, CAST({1} / 1000000 / 86400 AS int), {0})))",
            moment,
            microseconds,
        )
        return sql("TODATETIMEOFFSET({0}, '+00:00')", moved) if value.timezone else moved

    def in_microseconds(self, value: Expr, type_: ValueType) -> Expr:
        if type_.family is not Family.TIME:
            return self.elapsed(verbatim(self.epoch), value, type_)
        return sql(
            "CAST(DATEPART(hour, {0}) * 3600 + DATEPART(minute, {0}) * 60 + DATEPART(second, {0}) AS bigint)"
            + " * 1000000 + "
            + ("DATEPART(microsecond, {0})" if self.platform.datetime2 else "DATEPART(millisecond, {0}) * 1000"),
            value,
        )

    def from_microseconds(self, count: Expr, type_: ValueType) -> Expr:
        if type_.family is not Family.TIME:
            return super().from_microseconds(count, type_)
        moment = self.shifted(verbatim("CAST('19000101' AS datetime)"), count, type_)
        return sql("CAST({0} AS time)", moment) if self.platform.datetime2 else moment

    def has_percentile_window(self, *, of_number: bool, discrete: bool, filtered: bool) -> bool:
        return (
            self.platform.percentile_cont and not self.platform.old_level and (of_number or discrete) and not filtered
        )

    def period_start(self, period: Period, source: str, type_name: str | None) -> str:
        """Count whole periods from the type's first day, which is a Monday, so that no session setting matters."""
        has_date = self.platform.datetime2
        first = "CAST('00010101' AS datetime2)" if has_date else "CAST('17530101' AS datetime)"
        if type_name == self.zoned_type:
            source = f"SWITCHOFFSET({source}, '+00:00')"
        if has_date and type_name != "datetime2":
            source = f"CAST({source} AS datetime2)"
        if period.unit == "week":
            start = f"DATEADD(day, DATEDIFF(day, {first}, {source}) / 7 * 7, {first})"
        elif period.seconds and period.unit != "hour":  # A count of minutes since the first day would overflow.
            midnight = f"DATEADD(day, DATEDIFF(day, {first}, {source}), {first})"
            seconds = f"DATEPART(hour, {source}) * 3600 + DATEPART(minute, {source}) * 60 + DATEPART(second, {source})"
            start = f"DATEADD(second, ({seconds}) / {period.seconds} * {period.seconds}, {midnight})"
        else:
            start = f"DATEADD({period.unit}, DATEDIFF({period.unit}, {first}, {source}), {first})"
        return f"CAST({start} AS date)" if has_date and not period.seconds else start

    def assumed_type_name(self, declared: TypeEngine[Any]) -> str | None:
        # A moment that has no offset is given +00:00, so the SQL for an offset suits them all.
        converts = self.platform.datetime2 and self.platform.converts_moments
        return self.zoned_type if converts or classify(declared).timezone else None

    def ordered_slice(self, select: Select[Any], order: Expr, take: Expr, skip: Expr | None = None) -> Select[Any]:
        # SQLAlchemy takes only constants for TOP, and drops the ORDER BY of a subquery that has none.
        query: Any = select
        if skip is None:
            query = query.prefix_with(Fragment("TOP {0}", take)).suffix_with(Fragment("ORDER BY {0}", order))
        else:
            query = query.suffix_with(
                Fragment("ORDER BY {0} OFFSET {1} ROWS FETCH NEXT {2} ROWS ONLY", order, skip, take)
            )
        return query  # type: ignore[no-any-return]
