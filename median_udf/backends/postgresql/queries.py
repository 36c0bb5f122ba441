"""PostgreSQL: the SQL for the strategies."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Select
from sqlalchemy.dialects.postgresql.base import PGDialect

from ...model.measure import Found, Frame, Measure, Middle
from ...model.sql import Expr, Fragment, joined, sql, verbatim
from ...model.values import EXTRA_DIGITS, Family, ValueType
from ..arithmetic import IN_MONTHS, Shares, scale_of
from ..renderer import Named, Renderer, Rule, discrete_fractions, is_dyadic

_RUNGS = (
    "ARRAY(SELECT LEAST(1, GREATEST(0, {0} + SIGN(m_step) * POWER(CAST(0.6 AS float8), 57 - ABS(m_step))))"
    " FROM GENERATE_SERIES(-57, 57) AS m_step)"
)


class Queries(Renderer):
    title = "PostgreSQL"
    text_dialect = PGDialect
    strategies = ("offset", "top_top", "row_number", "window", "tally", "native", "maintained")
    rules = (
        Rule(
            "offset", "the index leads to the middle of groups too large to sort in memory", True, rows_per_group=50_000
        ),
        Rule("native", "PostgreSQL's own percentile is exact, and the index gives it sorted values", True),
        Rule("tally", "values repeat, so counting them beats sorting them", rows_per_value=4),
        Rule("native", "PostgreSQL's own percentile is exact for this type, and needs no index", by_default=True),
    )
    nulls_first = False
    has_intervals = True
    modulo = "MOD({0}, {1})"  # some drivers take % for a placeholder
    present = "{0} IS DISTINCT FROM NULL"  # IS NULL looks inside a composite
    groups_by_primary_key = True

    def string(self, text: str) -> str:
        quoted = super().string(text)
        return "E" + quoted.replace("\\", "\\\\") if "\\" in text else quoted

    def fold(self, name: str) -> str:
        return "".join(letter.lower() if letter.isascii() else letter for letter in name)

    def raise_if(self, fault: Expr, message: str) -> Expr:
        return Fragment("CAST(CASE WHEN {0} THEN {1} END AS integer) IS NULL", fault, self.string(message))

    def as_count(self, total: Expr) -> Expr:
        return sql("CAST({0} AS bigint)", total)

    def float_quotient(self, dividend: Expr, divisor: Expr) -> Expr:
        # PostgreSQL raises an error where IEEE arithmetic rounds to zero.
        tiny = sql("{0} / 2 * CAST(5E-324 AS DOUBLE PRECISION)", divisor)
        return sql("CASE WHEN ABS({0}) <= {2} THEN 0 ELSE {0} / {1} END", dividend, divisor, tiny)

    def exact_midpoint(self, low: Expr, high: Expr, measure: Measure) -> Expr:
        return sql("(CAST({0} AS numeric) + CAST({1} AS numeric)) * 0.5", low, high)

    def exact_blend(self, low: Expr, high: Expr, shares: Shares, measure: Measure) -> Expr:
        low, high = (sql("CAST({0} AS numeric)", end) for end in (low, high))
        # A quotient has as many places as its dividend, hence the factor with thirty of them.
        return sql(
            "CASE WHEN {3} = 0 THEN {0} ELSE TRUNC(({0} * {2} + {1} * {3}) * 1.{4} / ({2} + {3}),"
            " GREATEST(SCALE({0}), SCALE({1}), {5}) + {6}) END",
            *(low, high, *shares, "0" * 30, scale_of(measure.value), EXTRA_DIGITS),
        )

    def microseconds_between(self, low: Expr, high: Expr, value: ValueType) -> Expr:
        # Adding an interval turns a date into a timestamp, and leaves both kinds of timestamp as they are.
        return sql(
            "CASE WHEN {0} = {1} THEN 0 ELSE"
            " CAST(EXTRACT(EPOCH FROM ({1} + INTERVAL '0') - ({0} + INTERVAL '0')) * 1000000 AS bigint) END",
            *(low, high),
        )

    def add_microseconds(self, moment: Expr, microseconds: Expr, value: ValueType) -> Expr:
        # In hours, since the length of a day depends on the session's time zone.
        return sql(
            "{0} + {1} / 3600000000 * INTERVAL '1 hour' + MOD({1}, 3600000000) * INTERVAL '1 microsecond'",
            *(moment, microseconds),
        )

    def in_microseconds(self, value: Expr, type_: ValueType) -> Expr:
        count = sql("CAST(EXTRACT(EPOCH FROM {0}) * 1000000 AS bigint)", value)
        if not self.is_interval(type_):
            return count
        return self._unless_faulty(count, sql("DATE_TRUNC('month', {0}) <> INTERVAL '0'", value), IN_MONTHS)

    def for_driver(self, duration: Expr, type_: ValueType) -> Expr | None:
        # pg8000 misreads a negative interval, and psycopg reads none under another IntervalStyle.
        return self.in_microseconds(duration, ValueType(Family.TIME)) if self.is_interval(type_) else None

    def value_where(self, value: Expr, condition: Expr, type_: ValueType, over: Expr | None = None) -> Expr:
        if type_.family is not Family.OTHER:
            return super().value_where(value, condition, type_, over)
        window = "" if over is None else " OVER ({2})"  # there is no MIN for boolean or uuid
        parts = [value, condition] if over is None else [value, condition, over]
        return sql("(ARRAY_AGG({0}) FILTER (WHERE {1})" + window + ")[1]", *parts)

    def same_keys(self, left: Sequence[Expr], right: Sequence[Expr]) -> Expr:
        # IS NOT DISTINCT FROM would force a nested loop. Arrays compare NULLs as equal, and can be hashed.
        same = "ARRAY[{0}] = ARRAY[{1}] AND ({0} IS NULL) = ({1} IS NULL)"
        return joined(" AND ", [sql(same, a, b) for a, b in zip(left, right, strict=True)])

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

    def native(self, value: Expr, measures: Sequence[Measure], named: Named) -> list[Found] | None:
        def percentile(name: str, function: str, fraction: Expr | str) -> Expr:
            call = sql("(PERCENTILE_{0}({1}) WITHIN GROUP (ORDER BY {2}))", function, fraction, value)
            return named(name, call)  # calls over one value share one sort

        if all(is_dyadic(measure) and measure.value.family is Family.INTEGER for measure in measures):
            return [percentile(f"median_{i}", "CONT", str(float(m.fraction))) for i, m in enumerate(measures, 1)]

        def middle(i: int, measure: Measure) -> Middle:
            count = named("value_count", self.count(value))
            if fractions := discrete_fractions(measure):
                low, high = (
                    percentile(f"{end}_{i}", "DISC", f) for end, f in zip(("low", "high"), fractions, strict=True)
                )
                return Middle(low, high, count)
            # PERCENTILE_CONT rounds the position, and the fraction of PERCENTILE_DISC cannot depend on the count. So
            # ask for rungs that close in on the fraction from both sides. In a group of up to 10^12 rows, the last
            # rung below a middle row's own fraction is on that row. Unlike an array of the values, this can spill.
            ladder = sql(_RUNGS, repr(float(measure.fraction)))
            rungs, near = named(f"rungs_{i}", ladder), percentile(f"near_{i}", "DISC", ladder)
            pick = "{0}[WIDTH_BUCKET(CAST(({1} - 0.1) / NULLIF({2}, 0) AS float8), {3})]"
            low, high = (
                Fragment(pick, near, place, count, sql("({0})", rungs)) for place in self.places(count, measure)
            )
            return Middle(low, high, count)

        if any(measure.value.family is Family.OTHER and not discrete_fractions(measure) for measure in measures):
            return None  # it may have no array type
        return [middle(i, measure) for i, measure in enumerate(measures, 1)]

    def moving(self, value: Expr, measures: Sequence[Measure], named: Named, frame: Frame) -> list[Found] | None:
        if measures[0].value.family is Family.OTHER:
            return None
        values, count = named("frame", sql("ARRAY_AGG({0})", value)), named("value_count", self.count(value))
        middle = Middle(verbatim("MIN(m_pair.value)"), verbatim("MAX(m_pair.value)"), count)
        query = (
            "(SELECT {0} FROM (SELECT m_one.value FROM UNNEST({1}) AS m_one (value)"
            " ORDER BY 1 LIMIT 1 + {2} OFFSET {3}) AS m_pair)"
        )
        return [
            Fragment(query, self.result(middle, m), values, self.spread(count, m), self.rows_before(count, m))
            for m in measures
        ]
