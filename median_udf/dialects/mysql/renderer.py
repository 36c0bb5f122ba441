"""Writes the SQL of a median query for MySQL and MariaDB, and lists the rules that choose its strategy."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

from sqlalchemy import TIMESTAMP, Dialect
from sqlalchemy.dialects.mysql.base import MySQLDialect
from sqlalchemy.types import TypeEngine

from ...core.measure import Measure, Middle
from ...core.selection import Period
from ...core.values import EXTRA_DIGITS, NUMBERS, SPANS, Family, ValueType, classify, stored_type
from ...sql.fragments import Expr, Fragment, joined, sql, verbatim
from ...strategies import Rule, Strategy
from ...strategies.arithmetic import Shares, scale_of
from ..renderer import Renderer
from . import digests
from .digests import SIMPLE_COLLATION
from .stored_function import StoredFunction
from .stored_keys import changes_when_stored, same_key

_MOST_DIGITS = 65
_NOT_AN_INTERVAL = "median-udf: a TIME cannot be read as an Interval. If it has whole seconds, use TIME_TO_SEC"
_ZERO_DATE = "median-udf: a date such as 0000-00-00 cannot be in a median. Make it NULL"
_PERIOD_STARTS = {
    "year": "DATE({time}) - INTERVAL DAYOFYEAR({time}) - 1 DAY",
    "quarter": "DATE({time}) - INTERVAL DAYOFYEAR({time}) - 1 DAY + INTERVAL QUARTER({time}) - 1 QUARTER",
    "month": "DATE({time}) - INTERVAL DAYOFMONTH({time}) - 1 DAY",
    "week": "DATE({time}) - INTERVAL WEEKDAY({time}) DAY",
    "day": "DATE({time})",
    "hour": "DATE({time}) + INTERVAL HOUR({time}) HOUR",
}
_PART_OF_DAY = (
    "DATE({time}) + INTERVAL (HOUR({time}) * 3600 + MINUTE({time}) * 60 + SECOND({time}))"
    " DIV {seconds} * {seconds} SECOND"
)


def _may_be_text(key: Expr) -> bool:
    family = classify(key.type).family
    return family is Family.UNTYPED or family not in (*NUMBERS, *SPANS, Family.MOMENT)


class MySQLRenderer(Renderer):
    title = "MySQL"
    text_dialect = MySQLDialect
    lacks: ClassVar = {"maintained": "its triggers miss TRUNCATE and cascades"}
    rules = (
        Rule("tally", "values repeat, so counting them beats numbering them", rows_per_value=2),
        # With fewer rows, a call for each group costs more than numbering them.
        Rule(
            "offset", "the index leads to the middle of each large group, through a stored function", rows_per_group=250
        ),
    )
    bigint = "SIGNED"
    null_safe_equals = "{0} <=> {1}"
    one_if_null = "{0} IS NULL"
    has_long_times = True
    zoned_type = "timestamp"
    integer_division = "{0} DIV {1}"
    to_whole_number = "(FLOOR({0}) + 0E0)"  # A temporary table would cut FLOOR alone off at 17 digits.
    modulo = "MOD({0}, {1})"  # Some drivers take % for a placeholder, and sql_mode=ORACLE lacks it.
    allows_nested_with = False  # Inside a nested WITH, MariaDB can lose the names of the outer one.
    no_merge_suffix = "LIMIT 9223372036854775807"
    has_nulls_first_last = False
    ranks_from_the_top = True
    has_slow_windows = True
    prefers_index_for_grouping = True
    outer_references = False  # MariaDB has none, and MySQL would rank the rows again for each outer row.
    value_check: Callable[[Expr], Expr] | None = None  # The installer sets this to add a check of the type.

    def __init__(self, dialect: Dialect) -> None:
        super().__init__(dialect)
        self.database = dialect.default_schema_name
        self.oldest_version = (8, 0)
        self.longest_key = 500  # MySQL may spend two bytes of a sort key on each byte of the key.
        self.is_mariadb = getattr(dialect, "is_mariadb", False)
        if self.is_mariadb:
            self.title, self.oldest_version, self.longest_key = "MariaDB", (10, 6), 1000
            self.grouping_sets = False
            self.most_moving_values = 15  # Its planner's memory doubles with each, and passed 20 GB at 20.
        self.can_repeat_links = not self.is_mariadb and self.version >= (8, 4)  # 8.0 can err when a window reruns.

    def own_strategies(self) -> list[Strategy]:
        return [StoredFunction(self)] if self.is_mariadb or not self.version else []  # an unseen server may be MariaDB

    def why_unusable(self) -> str | None:
        if self.version and self.version < self.oldest_version:
            return (
                f"{self.description} lacks the window functions that an exact median needs. Upgrade to MySQL 8 or "
                "MariaDB 10.6, or select the values and call statistics.median() on them."
            )
        return None

    def string(self, text: str) -> str:
        # What a backslash means depends on sql_mode; hexadecimal does not.
        return f"_utf8mb4 X'{text.encode().hex()}'" if "\\" in text else super().string(text)

    def raise_if(self, fault: Expr, message: str) -> Expr:
        # The overflow's error quotes the expression, and so the message.
        return Fragment("EXP(CHAR_LENGTH({1}) * CASE WHEN {0} THEN 1000 ELSE 0 END) = 1", fault, self.string(message))

    def as_float(self, number: Expr) -> Expr:
        return sql("{0} + 0E0", number)

    def row_number(self, keys: Sequence[Expr], order: Sequence[Expr]) -> Expr:
        # MySQL's is unsigned. MariaDB's is not, and takes twice as long inside an expression.
        number = super().row_number(keys, order)
        return number if self.is_mariadb else self.as_count(number)

    def as_number(self, value: Expr) -> Expr:
        # Arithmetic accepts anything here: it reads text as 0 and a date as 20240229.
        numeric = "'^ *[-+]?[0-9.]+([eE][-+]?[0-9]+)? *$'"
        other = Fragment("CAST({0} AS CHAR) NOT REGEXP {1}", value, numeric)
        check = self.raise_if(other, "median-udf: the value is not a number. Give it a type")
        return sql("CASE WHEN {0} THEN {1} + 0E0 END", check, value)

    def digest(self, key: Expr) -> Expr | None:
        if not _may_be_text(key):
            return None
        (guard,) = self.length_guards([key])
        if self.is_mariadb:
            return digests.on_mariadb(key, guard)
        if self.version >= (8, 0, 28):  # 8.0.22 still cuts a NO PAD key short.
            return digests.on_mysql(key, guard, self.longest_key)
        return digests.on_any_server(key, guard)

    def length_guards(self, keys: Sequence[Expr]) -> list[Expr]:
        most = self.longest_key
        message = f"median-udf: a group column holds over {most} bytes. Group by SHA2(WEIGHT_STRING(column), 256)"
        too_long = [Fragment("OCTET_LENGTH({0}) > {1}", key, most) for key in keys if _may_be_text(key)]
        return [self.raise_if(joined(" OR ", too_long), message)] if too_long else []

    def changes_when_stored(self, key: Expr) -> bool:
        return changes_when_stored(key, is_mariadb=self.is_mariadb)

    def joins_quickly(self, key: Expr) -> bool:
        return 0 < (getattr(key.type, "length", 1) or 0) <= 255

    def same_keys(self, left: Sequence[Expr], right: Sequence[Expr]) -> Expr:
        return joined(" AND ", [same_key(a, b, is_mariadb=self.is_mariadb) for a, b in zip(left, right, strict=True)])

    def link_guards(self, inner: Expr, outer: Expr) -> list[Expr]:
        if not _may_be_text(inner):
            return []
        # CONCAT takes the collation that = compares by.
        differs = Fragment("COLLATION({0}) NOT IN ('binary', COLLATION(CONCAT({0}, {1})))", inner, outer)
        return [self.raise_if(differs, "median-udf: a subquery's = mixes collations. Add collate() to both sides")]

    def group_by(self, keys: Sequence[Expr]) -> list[Expr]:
        return [*reversed(keys)] if self.avoids_index else [*keys]  # an index serves only its own order

    def sort_terms(self, value: Expr, type_: ValueType) -> list[Expr]:
        if type_.family is not Family.TEXT:
            return [value]
        weights = "SUBSTRING(WEIGHT_STRING({0} AS CHAR(500)), {1}, 1000)"
        rest = f"CASE WHEN {SIMPLE_COLLATION} THEN NULL ELSE {weights} END"
        return [value, *(sql(rest, value, start) for start in (1001, 2001))]

    def from_middle(self, middle: Middle, measure: Measure) -> Expr:
        result = super().from_middle(middle, measure)
        # A FLOAT is sent with six digits, and a DOUBLE with all.
        return self.as_float(result) if measure.value.family is Family.FLOAT and not measure.computed else result

    def guarded(self, value: Expr, measure: Measure) -> Expr:
        most = self.longest_key
        checks = [self.value_check(value)] if self.value_check else []
        if not measure.computed and measure.value.family not in (Family.INTEGER, Family.FLOAT, Family.EXACT, *SPANS):
            fault = Fragment(f"OCTET_LENGTH({{0}}) > CASE WHEN {SIMPLE_COLLATION} THEN {{1}} ELSE 500 END", value, most)
            checks.append(self.raise_if(fault, "median-udf: a value is too long to sort. Take LEFT(value, 100)"))
        if measure.computed and measure.value.family is Family.MOMENT:
            zero = Fragment("MONTH({0}) = 0 OR DAYOFMONTH({0}) = 0", value)
            checks.append(self.raise_if(zero, _ZERO_DATE))
        return sql("CASE WHEN {0} THEN {1} END", joined(" AND ", checks), value) if checks else value

    def exact_midpoint(self, low: Expr, high: Expr, measure: Measure) -> Expr:
        return self._fail_if_too_wide(super().exact_midpoint(low, high, measure), measure.value)

    def exact_blend(self, low: Expr, high: Expr, shares: Shares, measure: Measure) -> Expr:
        if shares.unit:  # first, so that BIGINT becomes a decimal before it can overflow
            mean = shares.weigh(sql("{0} * {1}", low, shares.unit), sql("{0} * {1}", high, shares.unit))
            return self._fail_if_too_wide(mean, measure.value)
        # A model may declare fewer places than its column has. Zero, as text, shows them all after "0.".
        places = sql("GREATEST(CHAR_LENGTH(ABS({0} * 0)) - 2, {1}) + {2}", low, scale_of(measure.value), EXTRA_DIGITS)
        one = "1." + "0" * EXTRA_DIGITS  # makes BIGINT a decimal, and gives the quotient its places
        weighted = shares.weigh(sql("{0} * {1}", low, one), sql("{0} * {1}", high, one))
        return self._fail_if_too_wide(sql("TRUNCATE({0} / {1}, {2})", weighted, shares.total, places), measure.value)

    def _fail_if_too_wide(self, result: Expr, type_: ValueType) -> Expr:
        """Make a result of over 65 digits an error. A temporary table would turn it into all nines."""
        if type_.bigint and type_.precision:
            return result
        digits = sql("CHAR_LENGTH(ABS({0})) - SIGN(INSTR({0}, '.'))", result)
        message = f"median-udf: the exact result needs over {_MOST_DIGITS} digits. Cast the value to a narrower decimal"
        return self.unless_faulty(result, sql("{0} > {1}", digits, _MOST_DIGITS), message)

    def has_percentile_window(self, *, of_number: bool, discrete: bool, filtered: bool) -> bool:
        return self.is_mariadb and of_number and not filtered

    def period_start(self, period: Period, source: str, type_name: str | None) -> str:
        if (type_name or "").startswith(self.zoned_type):  # it is stored in UTC, and read in the session's zone
            source = f"TIMESTAMP('1970-01-01') + INTERVAL FLOOR(NULLIF(UNIX_TIMESTAMP({source}), 0)) SECOND"
        template = _PERIOD_STARTS.get(period.unit, _PART_OF_DAY)
        return template.format(time=source, seconds=period.seconds)

    def assumed_type_name(self, declared: TypeEngine[Any]) -> str | None:
        return self.zoned_type if isinstance(stored_type(declared), TIMESTAMP) else None

    def microseconds_between(self, low: Expr, high: Expr, value: ValueType) -> Expr:
        return sql("TIMESTAMPDIFF(MICROSECOND, {0}, {1})", low, high)

    def add_microseconds(self, moment: Expr, microseconds: Expr, value: ValueType) -> Expr:
        return sql("TIMESTAMPADD(MICROSECOND, {1}, CAST({0} AS DATETIME(6)))", moment, microseconds)

    def elapsed(self, start: Expr, end: Expr, type_: ValueType) -> Expr:
        count = self.microseconds_between(start, end, type_)
        lost = Fragment("{0} IS NULL AND CONCAT({1}) IS NOT NULL AND CONCAT({2}) IS NOT NULL", count, start, end)
        return self.unless_faulty(count, lost, _ZERO_DATE)

    def in_microseconds(self, value: Expr, type_: ValueType) -> Expr:
        if type_.family is Family.TIME:  # MySQL's TIME_TO_SEC has no fraction
            value = sql("TIMESTAMP('1970-01-01', {0})", value)
        elif type_.family is Family.DURATION:  # a TIME would be taken for that time today
            count = self.elapsed(verbatim(self.epoch), value, type_)
            return self.unless_faulty(count, Fragment("LOCATE('-', {0}, 2) = 0", value), _NOT_AN_INTERVAL)
        return self.elapsed(verbatim(self.epoch), value, type_)

    def from_microseconds(self, count: Expr, type_: ValueType) -> Expr:
        if type_.family is Family.TIME:
            return sql("SEC_TO_TIME({0} * 0.000001)", count)
        return super().from_microseconds(count, type_)

    def value_where(self, value: Expr, condition: Expr, type_: ValueType, over: Expr | None = None) -> Expr:
        if over is None or not self.is_mariadb:
            return super().value_where(value, condition, type_, over)
        # MariaDB reads the whole partition again for each row of MIN() OVER.
        first = "FIRST_VALUE(CASE WHEN {1} THEN {0} END) OVER ({2} ORDER BY CASE WHEN {1} THEN 0 ELSE 1 END)"
        return Fragment(first, value, condition, over)
