"""MySQL and MariaDB: catalogue queries, DDL and the lock."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from sqlalchemy import Connection, Select
from sqlalchemy.exc import DBAPIError

from ..ddl import FUNCTIONS, LOCK_SECONDS, Statement, fetch, lock_timeout
from .queries import Queries

if TYPE_CHECKING:
    from ...deploy.catalogue import Function

_LOCK_NAME = "CONCAT('median_udf.', MD5(DATABASE()))"


class MySQL(Queries):
    unique_index_names = False
    has_savepoints = False
    transactional_ddl = False
    longest_name = 64
    name_type = "VARCHAR(191)"
    text_type = "LONGTEXT"
    table_options = " DEFAULT CHARACTER SET utf8mb4 COLLATE utf8mb4_bin"
    analyse = "ANALYZE TABLE"
    create_function_right = "CREATE VIEW and DROP"

    # Using a function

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
