"""MySQL 8 and MariaDB 10.6 and later. Each target gets a view; there is no plug-in to compile."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from sqlalchemy import Connection, Dialect, Select
from sqlalchemy.dialects.mysql.base import MySQLDialect
from sqlalchemy.exc import DBAPIError

from ..measure import Measure
from ..sql import Expr, Fragment, joined, sql
from ..values import EXTRA_DIGITS, Family, ValueType
from .arithmetic import Shares, scale_of
from .base import Rule
from .ddl import FUNCTIONS, LOCK_SECONDS, Deployable, Statement, fetch, lock_timeout

if TYPE_CHECKING:
    from ..deploy.catalogue import Function

_LOCK_NAME = "CONCAT('median_udf.', MD5(DATABASE()))"
_MOST_DIGITS = 65


class MySQL(Deployable):
    title = "MySQL"
    text_dialect = MySQLDialect
    rules = (Rule("tally", "values repeat, so counting them beats numbering them", rows_per_value=2),)
    same = "{0} <=> {1}"
    divide = "{0} DIV {1}"
    windows_use_indexes = False
    outer_references = False  # MariaDB has none; MySQL has had them only since 8.0.14
    groups_by_primary_key = True
    unique_index_names = False
    has_savepoints = False
    transactional_ddl = False
    analyse = "ANALYZE TABLE"
    longest_name = 64
    name_type = "VARCHAR(191)"
    text_type = "LONGTEXT"
    table_options = " DEFAULT CHARACTER SET utf8mb4 COLLATE utf8mb4_bin"
    create_function_right = "CREATE VIEW and DROP"

    def __init__(self, dialect: Dialect) -> None:
        super().__init__(dialect)
        self.database = dialect.default_schema_name
        self.oldest, self.longest_key = (8, 0), 500  # MySQL may spend two bytes of a sort key on each
        if getattr(dialect, "is_mariadb", False):
            self.title, self.oldest, self.longest_key = "MariaDB", (10, 6), 1000

    def unusable(self) -> str | None:
        if self.version and self.version < self.oldest:
            return (
                f"{self.description} lacks the window functions that an exact median needs. Upgrade to MySQL 8 or "
                "MariaDB 10.6, or select the values and call statistics.median() on them."
            )
        return None

    # Queries

    def unless(self, fault: Expr, message: str) -> Expr:
        # The overflow's error quotes the expression, and so the message.
        return Fragment("EXP(LENGTH({1}) * CASE WHEN {0} THEN 1000 ELSE 0 END) = 1", fault, self.string(message))

    def as_float(self, number: Expr) -> Expr:
        return sql("{0} + 0E0", number)

    def whole(self, total: Expr) -> Expr:
        return sql("CAST({0} AS SIGNED)", total)

    def number(self, value: Expr) -> Expr:
        # Arithmetic accepts anything here: it reads text as 0 and a date as 20240229.
        numeric = "'^ *[-+]?[0-9.]+([eE][-+]?[0-9]+)? *$'"
        other = Fragment("CAST({0} AS CHAR) NOT REGEXP {1}", value, numeric)
        check = self.unless(other, "median-udf: the value is not a number. Give it a type")
        return sql("CASE WHEN {0} THEN {1} + 0E0 END", check, value)

    def checked(self, value: Expr, measure: Measure, keys: Sequence[Expr]) -> Expr:
        checks = []
        # Sorting looks only at the first max_sort_length bytes, which is 1,024 by default.
        if sorted_by := [*keys, *([] if measure.computed else [value])]:
            long = joined(" OR ", [Fragment("LENGTH({0}) > {1}", part, self.longest_key) for part in sorted_by])
            checks.append(self.unless(long, f"median-udf: text over {self.longest_key} bytes. Group by its MD5()"))
        if measure.computed and measure.value.family is Family.MOMENT:
            zero = Fragment("MONTH({0}) = 0 OR DAYOFMONTH({0}) = 0", value)
            checks.append(self.unless(zero, "median-udf: a date such as 0000-00-00 has no midpoint. Make it NULL"))
        return sql("CASE WHEN {0} THEN {1} END", joined(" AND ", checks), value) if checks else value

    def exact_midpoint(self, low: Expr, high: Expr, measure: Measure) -> Expr:
        midpoint = super().exact_midpoint(low, high, measure)
        return midpoint if measure.value.whole and measure.value.precision else self._unclipped(midpoint)

    def exact_blend(self, low: Expr, high: Expr, shares: Shares, measure: Measure) -> Expr:
        # A model may declare fewer places than its column has. Zero, as text, shows them all after "0.".
        places = sql("GREATEST(CHAR_LENGTH(ABS({0} * 0)) - 2, {1}) + {2}", low, scale_of(measure.value), EXTRA_DIGITS)
        # The factors with a point make BIGINT a decimal, and give the quotient its places.
        mean = sql("({0} * 1.{4} * {2} + {1} * 1.{4} * {3}) / ({2} + {3})", low, high, *shares, "0" * EXTRA_DIGITS)
        return self._unclipped(sql("TRUNCATE({0}, {1})", mean, places))

    def _unclipped(self, result: Expr) -> Expr:
        """A temporary table turns a decimal that is too wide for it into all nines."""
        digits = sql("CHAR_LENGTH(REPLACE(ABS({0}), '.', ''))", result)
        message = f"median-udf: the exact result needs over {_MOST_DIGITS} digits. Cast the value to a narrower decimal"
        return self._checked(result, sql("{0} > {1}", digits, _MOST_DIGITS), message)

    def microseconds(self, low: Expr, high: Expr, value: ValueType) -> Expr:
        return sql("TIMESTAMPDIFF(MICROSECOND, {0}, {1})", low, high)

    def later(self, moment: Expr, microseconds: Expr, value: ValueType) -> Expr:
        return sql("TIMESTAMPADD(MICROSECOND, {1}, CAST({0} AS DATETIME(6)))", moment, microseconds)

    def pick(self, value: Expr, condition: Expr, type_: ValueType, over: Expr | None = None) -> Expr:
        if over is None:
            return super().pick(value, condition, type_)
        # MariaDB reads the whole partition again for each row of MIN() OVER.
        first = "FIRST_VALUE(CASE WHEN {1} THEN {0} END) OVER ({2} ORDER BY CASE WHEN {1} THEN 0 ELSE 1 END)"
        return Fragment(first, value, condition, over)

    def own_median(self, connection: Connection) -> str | None:
        # Not SELECT DISTINCT: after a window, MariaDB takes over twenty minutes to reduce 100,000 groups that way.
        query = "SELECT g, MAX(m) FROM (SELECT g, MEDIAN(v) OVER (PARTITION BY g) AS m FROM {t}) AS each_row GROUP BY g"
        return query if self.title == "MariaDB" else None

    # The server's catalogue

    def string(self, text: str) -> str:
        # What a backslash means depends on sql_mode; hexadecimal does not.
        return f"_utf8mb4 X'{text.encode().hex()}'" if "\\" in text else super().string(text)

    def local(self, schema: str) -> str:
        return "" if schema == self.database else schema

    def _of(self, schema: str, table: str) -> str:
        return f"table_schema = {self.string(schema) if schema else 'DATABASE()'} AND table_name = {self.string(table)}"

    def tables_sql(self) -> str:
        return (
            "SELECT IF(table_schema = DATABASE(), '', table_schema) AS schema_name, table_name AS table_name,"
            " table_schema = DATABASE() AS visible FROM information_schema.tables"
            " WHERE table_schema NOT IN ('information_schema', 'mysql', 'performance_schema', 'sys')"
        )

    def columns_sql(self, schema: str, table: str) -> str:
        return (
            "SELECT column_name AS column_name, CAST(column_type AS CHAR) AS type_name"
            f" FROM information_schema.columns WHERE {self._of(schema, table)}"
        )

    def indexes_sql(self, schema: str, table: str) -> str:
        return (
            "SELECT index_name, CASE WHEN index_type = 'BTREE' AND sub_part IS NULL THEN column_name END"
            f" FROM information_schema.statistics WHERE {self._of(schema, table)} ORDER BY index_name, seq_in_index"
        )

    def definition_sql(self, schema: str, name: str) -> str:
        view = f"SELECT view_definition FROM information_schema.views WHERE {self._of('', name)}"
        return f"SELECT COALESCE(({view}), '') FROM information_schema.tables WHERE {self._of('', name)}"

    def modules_sql(self) -> str:
        kinds = [
            ("views", "table_schema", "table_name", "view_definition"),
            ("routines", "routine_schema", "routine_name", "routine_definition"),
            ("triggers", "trigger_schema", "trigger_name", "action_statement"),
        ]
        return " UNION ALL ".join(
            f"SELECT '', {name}, CAST({text} AS CHAR) FROM information_schema.{view} WHERE {schema} = DATABASE()"
            for view, schema, name, text in kinds
        )

    # Changes

    @contextmanager
    def lock(self, connection: Connection) -> Iterator[None]:
        if fetch(connection, f"SELECT GET_LOCK({_LOCK_NAME}, {LOCK_SECONDS})")[0][0] != 1:
            raise lock_timeout()
        self.run(connection, "COMMIT")  # so that we read what the last holder wrote
        try:
            yield
            self.run(connection, "COMMIT")
        finally:
            if not connection.invalidated:
                self.run(connection, "ROLLBACK")
                fetch(connection, f"SELECT RELEASE_LOCK({_LOCK_NAME})")

    def denied(self, error: BaseException) -> bool:
        return any(code in (1044, 1142, 1143, 1227) for code in (*error.args[:1], getattr(error, "errno", None)))

    def rehearse(self, connection: Connection, text: str) -> None:
        # Rights are checked before names, so only a refusal means anything here.
        if text.startswith("CREATE INDEX"):
            probe = re.sub(r"\)$", ", median_udf_no_such_column)", text)
        else:
            probe = f"PREPARE median_udf_probe FROM {self.string(text)}"
        try:
            self.run(connection, probe)
        except DBAPIError as error:
            if error.orig is not None and self.denied(error.orig):
                raise

    def script(self, header: str, statements: list[Statement]) -> str:
        first = [Statement("SET NAMES utf8mb4"), Statement(f"DO GET_LOCK({_LOCK_NAME}, {LOCK_SECONDS})")]
        last = [Statement("COMMIT"), Statement(f"DO RELEASE_LOCK({_LOCK_NAME})")]
        return super().script(header, [*first, *statements, *last])

    def create_function(self, function: Function, body: Select[Any], old: Function | None) -> list[Statement]:
        text = f"CREATE OR REPLACE SQL SECURITY INVOKER VIEW {self.quote(function.name)} AS\n{self.render(body)}"
        return [Statement(text, needs=self.create_function_right)]

    def _if_index(self, present: bool, name: str, schema: str, table: str, text: str) -> list[Statement]:
        """MySQL has no IF [NOT] EXISTS for an index."""
        found = f"SELECT 1 FROM information_schema.statistics WHERE {self._of(schema, table)} AND index_name = "
        choice = f"IF({'' if present else 'NOT '}EXISTS ({found}{self.string(name)}), {self.string(text)}, 'DO 0')"
        return self._prepared(choice, f"INDEX on {table}")

    def _prepared(self, text_sql: str, needs: str) -> list[Statement]:
        steps = (f"SET @median_udf = {text_sql}", "PREPARE median_udf FROM @median_udf", "EXECUTE median_udf")
        return [Statement(step, needs=needs) for step in steps]

    def drop_listed_index(self, schema: str, function: str, usual_name: str) -> list[Statement]:
        index, home, table = (f"REPLACE(s.{name}, '`', '``')" for name in ("index_name", "table_schema", "table_name"))
        drop = f"""SELECT CONCAT('DROP INDEX `', {index}, '` ON `', {home}, '`.`', {table}, '`')
    FROM {FUNCTIONS} AS f JOIN information_schema.statistics AS s ON s.seq_in_index = 1
        AND s.table_schema = COALESCE(NULLIF(f.table_schema, ''), DATABASE())
        AND s.table_name = f.table_name AND s.index_name = f.index_name
    WHERE f.name = {self.string(function)} AND f.owns_index = 1 AND NOT EXISTS (
        SELECT 1 FROM {FUNCTIONS} AS o WHERE o.index_name = f.index_name AND o.name <> f.name)"""
        return self._prepared(f"COALESCE(({drop}), 'DO 0')", "INDEX on the table")

    def create_index(self, name: str, schema: str, table: str, columns: Sequence[str], blind: bool) -> list[Statement]:
        text = self.index_sql(name, schema, table, columns)
        return (
            self._if_index(False, name, schema, table, text) if blind else [Statement(text, needs=f"INDEX on {table}")]
        )

    def drop_index(self, name: str, schema: str, table: str, connection: Connection | None) -> list[Statement]:
        source = self.qualified(schema, table)
        drop = f"DROP INDEX {self.quote(name)} ON {source}"
        if connection is None:
            return self._if_index(True, name, schema, table, drop)
        # InnoDB discards the index that it made for a foreign key as soon as ours can serve that key.
        others: dict[str, list[str]] = {}
        for index, column in fetch(connection, self.indexes_sql(schema, table)):
            others.setdefault(index, []).append(column)
        del others[name]
        keys: dict[str, list[str]] = {}
        for key, column in fetch(
            connection,
            "SELECT constraint_name, column_name FROM information_schema.key_column_usage"
            f" WHERE {self._of(schema, table)} AND referenced_table_name IS NOT NULL ORDER BY ordinal_position",
        ):
            keys.setdefault(key, []).append(column)
        restore = [
            self.index_sql(columns[0] if re.search(r"_ibfk_\d+$|^\d+$", key) else key, schema, table, columns)
            for key, columns in keys.items()
            if not any(index[: len(columns)] == columns for index in others.values())
        ]
        return [Statement(text, needs=f"INDEX on {table}") for text in (*restore, drop)]
