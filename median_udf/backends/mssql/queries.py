"""T-SQL for the strategies."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from sqlalchemy import Dialect, Select
from sqlalchemy.dialects.mssql.base import MSDialect

from ...model.measure import HALF, Found, Measure, Middle
from ...model.sql import Expr, Fragment, sql, verbatim
from ...model.values import EXTRA_DIGITS, Family, ValueType
from ..arithmetic import TOO_FINE, TOO_WIDE, Decimal38, scale_of
from ..renderer import Named, Renderer, Rule
from .decimals import digits_of
from .platforms import Platform, by_dialect


class Queries(Decimal38, Renderer):
    title = "SQL Server"
    text_dialect = MSDialect
    count_function = "COUNT_BIG"
    same = "{0} = {1} OR ({0} IS NULL AND {1} IS NULL)"
    double = "float"
    places_nulls = False
    subtracts_moments = True
    epoch = "CAST('19700101' AS datetime)"
    clr_schema: str | None = None  # where the CLR aggregate is, once attach() has found it

    def __init__(self, dialect: Dialect, platform: Platform | None = None) -> None:
        super().__init__(dialect)
        self.platform = platform = platform or by_dialect(dialect)
        self.running_sums = platform.running_sums
        seeking = ("offset", "top_top", "row_number")[0 if platform.offset else 1 :]
        self.strategies = ("window", "tally") if platform.running_sums else ("window",)
        if not platform.warehouse:
            self.strategies = (*seeking, *self.strategies, *(["aggregate"] if platform.clr else []))
            self.strategies += ("maintained",) * platform.indexed_views
        # We cannot time this server, so the choice rests on published results and not on the data's shape.
        self.rules = (
            Rule("offset", "an index on the keys and the value, and a server with OFFSET", by_default=True),
            Rule(
                "top_top", "an index on the keys and the value, and no OFFSET at this version or level", by_default=True
            ),
        )[1 if platform.old_level else 0 :]

    @property
    def description(self) -> str:
        level = self.platform.old_level
        return self.platform.title + (f" at compatibility level {level}" if level and self.platform.offset else "")

    def string(self, text: str) -> str:
        return "N" + super().string(text)

    def raise_if(self, fault: Expr, message: str) -> Expr:
        return Fragment("CAST(CASE WHEN {0} THEN {1} END AS int) IS NULL", fault, super().string(message))

    def result(self, middle: Middle, measure: Measure) -> Expr:
        measure = self._as_typed_here(middle, measure)
        result, value = super().result(middle, measure), measure.value
        if self.platform.infers_decimals or value.family is not Family.EXACT or (value.bigint and not measure.computed):
            return result
        extra = 0 if not measure.computed else 1 if measure.plain or measure.weight else EXTRA_DIGITS
        type_ = f"decimal(38, {scale_of(value) + extra})"
        if extra != EXTRA_DIGITS:
            result = self._unless_faulty(result, Fragment("CAST({0} AS {1}) <> {0}", result, type_), TOO_FINE)
        return sql("CAST({0} AS {1})", result, type_)

    def _as_typed_here(self, middle: Middle, measure: Measure) -> Measure:
        """With an expression's own scale, where a formula for any decimal would lose a digit of it."""
        value = measure.value
        if value.family is not Family.EXACT or value.precision is not None or not measure.computed:
            return measure
        if (digits := digits_of(middle.low_value)) is None:
            return measure
        precision, scale = digits
        midpoint = measure.fraction == HALF and measure.kind != "tie_weighted"
        at_risk = scale > scale_of(value) or (midpoint and precision > 35 and scale >= 6)
        if at_risk and scale <= (32 if midpoint else 25):
            return replace(measure, value=ValueType(Family.EXACT, precision, scale))
        return measure

    def exact_midpoint(self, low: Expr, high: Expr, measure: Measure) -> Expr:
        value = measure.value
        if value.precision is not None or value.bigint or not self.platform.infers_decimals:
            return super().exact_midpoint(low, high, measure)
        if (digits := digits_of(low)) is not None and (digits[0] <= 35 or digits[1] < 6):
            return super().exact_midpoint(low, high, measure)
        # It may have 38 digits. Then * 0.5 takes a place away, and / 2 keeps those that it has.
        midpoint = sql("({0} + 0.0 + {1}) / 2", low, high)
        return self._unless_faulty(midpoint, self._off_centre(midpoint, low, high, value), TOO_WIDE)

    def decimal_quotient(self, dividend: Expr, divisor: Expr, scale: int) -> Expr:
        if not self.platform.infers_decimals:
            # A large quotient gets only its dividend's places, and a cast from DECIMAL to DECIMAL adds none.
            dividend = sql("CAST({0} AS NUMERIC(38, {1}))", dividend, scale + EXTRA_DIGITS)
        return super().decimal_quotient(dividend, divisor, scale)

    def summable(self, weight: Expr, type_: ValueType) -> Expr:
        if type_.bigint or type_.family is Family.INTEGER:
            return sql("CAST({0} AS decimal(19, 0))", weight)
        return sql("{0} + 0.0", weight) if type_.family is Family.EXACT else super().summable(weight, type_)

    def value_where(self, value: Expr, condition: Expr, type_: ValueType, over: Expr | None = None) -> Expr:
        if type_.guid and not self.platform.guid_extremes:  # one row meets the condition, so the text's order is moot
            text = super().value_where(sql("CAST({0} AS char(36))", value), condition, type_, over)
            return sql("CAST({0} AS uniqueidentifier)", text)
        return super().value_where(sql("CAST({0} AS int)", value) if type_.boolean else value, condition, type_, over)

    def filters_reach(self, strategy: str) -> bool:
        # Below compatibility level 160, a filter with a parameter is not pushed under a window function.
        return strategy not in ("window", "tally")

    def _utc(self, moment: Expr, value: ValueType) -> Expr:
        # The model may not say that its column has an offset. A moment that has none is given +00:00.
        if value.timezone or (
            self.platform.datetime2 and self.platform.converts_moments and value.family is Family.MOMENT
        ):
            moment = sql("SWITCHOFFSET({0}, '+00:00')", moment)
        return sql("CAST({0} AS datetime2)" if self.platform.datetime2 else "CAST({0} AS datetime)", moment)

    def microseconds_between(self, low: Expr, high: Expr, value: ValueType) -> Expr:
        # DATEDIFF returns an int, so days are counted apart from the time of day.
        low, high = self._utc(low, value), self._utc(high, value)
        days = sql("DATEDIFF(day, {0}, {1})", low, high)
        if not self.platform.datetime2:
            rest = "DATEDIFF(millisecond, DATEADD(day, {2}, {0}), {1})"
            return sql(f"(CAST({{2}} AS bigint) * 86400000 + {rest}) * 1000", low, high, days)
        return sql(
            "(CAST({2} AS bigint) * 86400 + DATEDIFF(second, DATEADD(day, {2}, {0}), {1})) * 1000000"
            " + DATEPART(microsecond, {1}) - DATEPART(microsecond, {0})",
            *(low, high, days),
        )

    def add_microseconds(self, moment: Expr, microseconds: Expr, value: ValueType) -> Expr:
        fraction = "microsecond, CAST({1} % 1000000 AS int)"
        if not self.platform.datetime2:
            fraction = "millisecond, CAST({1} % 1000000 / 1000 AS int)"
        moved = sql(
            f"DATEADD({fraction}, DATEADD(second, CAST({{1}} / 1000000 % 86400 AS int),"
            " DATEADD(day, CAST({1} / 1000000 / 86400 AS int), {0})))",
            *(self._utc(moment, value), microseconds),
        )
        return sql("TODATETIMEOFFSET({0}, '+00:00')", moved) if value.timezone else moved

    def in_microseconds(self, value: Expr, type_: ValueType) -> Expr:
        if type_.family is not Family.TIME:
            return self.microseconds_between(verbatim(self.epoch), value, type_)
        return sql(
            "CAST(DATEPART(hour, {0}) * 3600 + DATEPART(minute, {0}) * 60 + DATEPART(second, {0}) AS bigint)"
            + " * 1000000 + "
            + ("DATEPART(microsecond, {0})" if self.platform.datetime2 else "DATEPART(millisecond, {0}) * 1000"),
            value,
        )

    def from_microseconds(self, count: Expr, type_: ValueType) -> Expr:
        if type_.family is not Family.TIME:
            return super().from_microseconds(count, type_)
        moment = self.add_microseconds(verbatim("CAST('19000101' AS datetime)"), count, type_)
        return sql("CAST({0} AS time)", moment) if self.platform.datetime2 else moment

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

    def aggregate(self, value: Expr, measures: Sequence[Measure], named: Named) -> list[Found] | None:
        if not all(measure.plain and measure.computed for measure in measures):
            return None
        call = self._clr_median(value, measures[0].value)
        return None if call is None else [named("median", call)] * len(measures)

    def _clr_median(self, value: Expr, type_: ValueType) -> Expr | None:
        if not self.has_aggregate or self.clr_schema is None:
            return None
        if type_.family in (Family.INTEGER, Family.FLOAT, Family.UNTYPED):
            return sql("{0}({1})", self.qualified(self.clr_schema, "median_float"), self.as_float(value))
        if type_.precision is None or type_.scale is None or type_.scale > 10 or type_.precision - type_.scale > 27:
            return None
        # The model may declare fewer places than the column has.
        fits = self.raise_if(
            Fragment("CAST({0} AS decimal(37, 10)) <> {0}", value), "median-udf: declare the column's scale"
        )
        name = self.qualified(self.clr_schema, "median_decimal")
        return sql("{0}(CASE WHEN {1} THEN CAST({2} AS decimal(37, 10)) END)", name, fits, value)
