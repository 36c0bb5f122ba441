"""Writes the SQL of a median query for PostgreSQL, and lists the rules that choose its strategy."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Select
from sqlalchemy.dialects.postgresql.base import PGDialect

from ...core.measure import Measure
from ...core.selection import Period
from ...core.values import EXTRA_DIGITS, Family, ValueType
from ...sql.fragments import Expr, Fragment, joined, sql, verbatim, without_parentheses
from ...strategies import Rule, Strategy
from ...strategies.arithmetic import IN_MONTHS, Shares, scale_of
from ...strategies.offset import Offset
from ...strategies.row_number import RowNumber
from ...strategies.top_top import TopTop
from ..maintained import Maintained
from ..renderer import Renderer
from .counts import TriggerCounts
from .percentile import Percentile


class PostgreSQLRenderer(Renderer):
    title = "PostgreSQL"
    text_dialect = PGDialect
    rules = (
        Rule("offset", "the index leads to the middle of groups too large to sort in memory", rows_per_group=50_000),
        Rule("native", "PostgreSQL's own percentile is exact, and the index gives it sorted values", indexed=True),
        Rule("tally", "values repeat, so counting them beats sorting them", rows_per_value=4),
        Rule("native", "PostgreSQL's own aggregate is exact for this type, and needs no index"),
    )
    has_materialized_ctes = True
    has_intervals = True
    has_percentile_aggregates = True
    modulo = "MOD({0}, {1})"  # Some drivers take % for a placeholder.
    double_type = "float8"
    addend_to_huge_float = "ROUND({0})"  # Beside a huge value a fraction is lost, and dividing a tiny one is an error.
    one_if_null = "CASE WHEN {0} IS DISTINCT FROM NULL THEN 0 ELSE 1 END"
    is_not_null = "{0} IS DISTINCT FROM NULL"  # IS NULL looks inside a composite.

    def own_strategies(self) -> list[Strategy]:
        return [Offset(), TopTop(), RowNumber(), Percentile(), Maintained(TriggerCounts, self)]

    def string(self, text: str) -> str:
        quoted = super().string(text)
        return "E" + quoted.replace("\\", "\\\\") if "\\" in text else quoted

    def fold(self, name: str) -> str:
        return "".join(letter.lower() if letter.isascii() else letter for letter in name)

    def raise_if(self, fault: Expr, message: str) -> Expr:
        return Fragment("CAST(CASE WHEN {0} THEN {1} END AS integer) IS NULL", fault, self.string(message))

    def operand(self, value: Expr, type_: ValueType) -> Expr:
        return sql("CAST({0} AS numeric)", value) if type_.family is Family.EXACT else super().operand(value, type_)

    def float_quotient(self, dividend: Expr, divisor: Expr | int) -> Expr:
        # PostgreSQL raises an error where IEEE arithmetic rounds to zero.
        tiny: Expr | str = sql("{0} / 2 * CAST(5E-324 AS float8)", divisor)
        if isinstance(divisor, int):
            tiny = repr(divisor // 2 * 5e-324).upper()
        size = sql("ABS({0})", without_parentheses(dividend))
        return sql("CASE WHEN {0} <= {1} THEN 0 ELSE {2} / {3} END", size, tiny, dividend, divisor)

    def exact_midpoint(self, low: Expr, high: Expr, measure: Measure) -> Expr:
        return sql("({0} + {1}) * 0.5", low, high)

    def exact_blend(self, low: Expr, high: Expr, shares: Shares, measure: Measure) -> Expr:
        if shares.unit:
            mean = Fragment("{0} * {1}", shares.weigh(low, high), shares.unit)
        else:  # a quotient has as many places as its dividend, hence the factor with thirty of them
            places = Fragment(
                "GREATEST(SCALE({0}), SCALE({1}), {2}) + {3}", low, high, scale_of(measure.value), EXTRA_DIGITS
            )
            mean = sql("TRUNC({0} * 1.{1} / {2}, {3})", shares.weigh(low, high), "0" * 30, shares.total, places)
        return sql("CASE WHEN {0} = 0 THEN {1} ELSE {2} END", shares.high, low, mean)  # infinity * 0 is NaN

    def microseconds_between(self, low: Expr, high: Expr, value: ValueType) -> Expr:
        # Adding an interval turns a date into a timestamp, and leaves both kinds of timestamp as they are.
        return sql(
            "CASE WHEN {0} = {1} THEN 0 ELSE"
            " CAST(EXTRACT(EPOCH FROM ({1} + INTERVAL '0') - ({0} + INTERVAL '0')) * 1000000 AS bigint) END",
            low,
            high,
        )

    def add_microseconds(self, moment: Expr, microseconds: Expr, value: ValueType) -> Expr:
        # In hours, since the length of a day depends on the session's time zone.
        return sql(
            "{0} + {1} / 3600000000 * INTERVAL '1 hour' + MOD({1}, 3600000000) * INTERVAL '1 microsecond'",
            moment,
            microseconds,
        )

    def in_microseconds(self, value: Expr, type_: ValueType) -> Expr:
        count = sql("CAST(EXTRACT(EPOCH FROM {0}) * 1000000 AS bigint)", value)
        if not self.is_interval(type_):
            return count
        return self.unless_faulty(count, sql("DATE_TRUNC('month', {0}) <> INTERVAL '0'", value), IN_MONTHS)

    def period_start(self, period: Period, source: str, type_name: str | None) -> str:
        whole_seconds = f"FLOOR(EXTRACT(EPOCH FROM {source}))"  # This suits every type, with or without a zone.
        if period.seconds and period.unit != "hour":
            return f"TO_TIMESTAMP(FLOOR({whole_seconds} / {period.seconds}) * {period.seconds}) AT TIME ZONE 'UTC'"
        if type_name is None:
            source = f"TO_TIMESTAMP({whole_seconds}) AT TIME ZONE 'UTC'"
        elif type_name.endswith("with time zone"):
            source = f"{source} AT TIME ZONE 'UTC'"
        elif type_name == "date":  # DATE_TRUNC would take it for midnight in the session's zone
            source = f"CAST({source} AS TIMESTAMP)"
        return f"CAST(DATE_TRUNC('{period.unit}', {source}) AS {'TIMESTAMP' if period.seconds else 'DATE'})"

    def for_driver(self, duration: Expr, type_: ValueType) -> Expr | None:
        # pg8000 misreads a negative interval, and psycopg reads none under another IntervalStyle.
        return self.in_microseconds(duration, ValueType(Family.TIME)) if self.is_interval(type_) else None

    def value_where(self, value: Expr, condition: Expr, type_: ValueType, over: Expr | None = None) -> Expr:
        if type_.family is not Family.OTHER:
            return super().value_where(value, condition, type_, over)
        window = "" if over is None else " OVER ({2})"  # there is no MIN for boolean or uuid
        parts = [value, condition] if over is None else [value, condition, over]
        return sql("(ARRAY_AGG({0}) FILTER (WHERE {1})" + window + ")[1]", *parts)

    def may_follow_nulls(self, type_: ValueType) -> bool:
        return False  # Two NULLs make the column text.

    def same_keys(self, left: Sequence[Expr], right: Sequence[Expr]) -> Expr:
        # IS NOT DISTINCT FROM would force a nested loop. Arrays compare NULLs as equal, and can be hashed.
        same = "ARRAY[{0}] = ARRAY[{1}] AND ({0} IS NULL) = ({1} IS NULL)"
        return joined(" AND ", [sql(same, a, b) for a, b in zip(left, right, strict=True)])

    def as_in_union(self, key: Expr) -> Expr:
        return sql("COALESCE({0}, NULL)", key)  # Both turn a domain into its base type.

    def seeks(self, row_keys: Sequence[Expr], group_keys: Sequence[Expr]) -> list[Expr]:
        # Only a plain = or a test for NULL can use an index, so groups with a NULL key take a branch of their own.
        null = "IS NOT DISTINCT FROM NULL"
        pairs = list(zip(row_keys, group_keys, strict=True))
        equal = joined(" AND ", [Fragment("{0} = {1}", *pair) for pair in pairs])
        if len(pairs) == 1:
            return [equal, Fragment("{0} {2} AND {1} {2}", *pairs[0], null)]
        any_null = joined(" OR ", [Fragment("{0} {1}", key, null) for key in group_keys])
        matches = [sql("{0} = {1} OR {0} {2} AND {1} {2}", *pair, null) for pair in pairs]
        return [equal, Fragment("({0}) AND {1}", any_null, joined(" AND ", matches))]

    def ordered_slice(self, select: Select[Any], order: Expr, take: Expr, skip: Expr | None = None) -> Select[Any]:
        offset = verbatim("") if skip is None else Fragment(" OFFSET {0}", skip)
        return select.suffix_with(Fragment("ORDER BY {0} LIMIT {1}{2}", order, take, offset))  # type: ignore[arg-type]
