"""MySQL and MariaDB: catalogue queries, DDL and the lock."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import replace

from sqlalchemy import Connection, FromClause, select
from sqlalchemy.exc import DBAPIError

from ...errors import RETYPED, STALE, UsageError
from ...model.catalogue import FUNCTIONS
from ...model.draft import Draft, fetch
from ...model.function import Function
from ...model.sql import Expr, Fragment, joined, verbatim
from ...model.statement import Statement
from ...model.values import Family
from ...strategies.tally import Tally
from ..installer import LOCK_SECONDS, Installer, lock_timeout
from .makeshifts import UNFIT, granted, prepared
from .queries import Queries
from .session import MetadataLocks
from .stored_function import StoredFunction

_LOCK = "LEFT(CONCAT('median_udf:', DATABASE()), 64)"
_SETTINGS = {  # what our statements take for granted
    "sql_select_limit": str(2**64 - 1),
    "sql_safe_updates": "0",
    "sql_big_selects": "1",
    "sql_auto_is_null": "0",
    "sql_quote_show_create": "1",
    "completion_type": "'NO_CHAIN'",
}
_HARMLESS_MODE = re.compile(r"STRICT_.*|NO_ZERO_.*|ERROR_FOR_.*|NO_AUTO_.*|ALLOW_.*|ONLY_FULL_GROUP_BY|ANSI_QUOTES")


def _is_here(schema: str) -> str:
    """Whether a column of information_schema names the current database."""
    same_bytes = f"CAST({schema} AS BINARY) = CAST(DATABASE() AS BINARY)"
    return f"IF(@@lower_case_table_names, {schema} = DATABASE(), {same_bytes})"


def _has_code(error: BaseException, codes: tuple[int, ...]) -> bool:
    return any(code in codes for code in (*error.args[:1], getattr(error, "errno", None)))


def _set(settings: dict[str, str]) -> str:
    return "SET " + ", ".join(f"SESSION {name} = {value}" for name, value in settings.items())


def _checks_tallied_values(function: Function) -> bool:
    """On each row, the check of the type would cost half as much as the tally. A tally of times holds only numbers."""
    return function.strategy == Tally.name and function.measure.value.family is not Family.TIME


class MySQL(Installer):
    renderer_type = Queries
    renderer: Queries
    locks = MetadataLocks()
    unique_index_names = False
    has_savepoints = False
    transactional_ddl = False
    longest_name = 64
    name_type = "VARCHAR(191)"
    text_type = "LONGTEXT"
    begin = "START TRANSACTION"  # in ORACLE mode, BEGIN opens a block
    past_snapshot = " LOCK IN SHARE MODE"
    _wrote = False
    create_function_right = "CREATE VIEW and DROP"

    # Using a function

    def still_current(self, function: Function, qualified: bool) -> Expr:
        """An old snapshot shows a function's old row, but its new view. So the view's own text is checked too.

        It must be the text that `attach()` saw, or the one in the row.
        """
        digests = sorted(hashlib.sha256(text.encode()).hexdigest() for text in self._unedited_texts(function))
        replaced = (
            f"EXISTS (SELECT 1 FROM information_schema.views WHERE {self._of('', function.name)}"
            f" AND SHA2(view_definition, 256) NOT IN ({', '.join(map(self.string, digests))},"
            f" (SELECT SHA2(COALESCE(definition, ''), 256) FROM {FUNCTIONS}"
            f" WHERE name = {self.string(function.name)})))"
        )
        unreplaced = self.renderer.raise_if(verbatim(replaced), STALE)
        return joined(" AND ", [super().still_current(function, qualified), unreplaced])

    def function_rows(self, function: Function) -> FromClause:
        table = super().function_rows(function)
        if _checks_tallied_values(function) or (check := self._type_check(function)) is None:
            return table
        return select(table).where(check(table.c[function.target.value])).subquery("m_typed")

    def _type_check(self, function: Function) -> Callable[[Expr], Expr] | None:
        family = function.measure.value.family
        if family not in UNFIT or not (function.measure.computed or family is Family.FLOAT):
            return None
        return lambda value: self.renderer.raise_if(Fragment(UNFIT[family], value), RETYPED.replace("'s", ""))

    # The server's catalogue

    def locate(self, connection: Connection) -> None:
        self.renderer.database = fetch(connection, "SELECT DATABASE() LIMIT 1")[0][0]
        # `still_current` has to see a view's present text. MySQL's own dictionary may follow an old snapshot.
        is_mariadb = getattr(connection.dialect, "is_mariadb", False)
        self.renderer.refuses_functions = not (is_mariadb and granted(connection, self.renderer.database, "SHOW VIEW"))

    def require_database(self) -> None:
        if self.renderer.database is None:
            raise UsageError("The URL names no database. Add one after the host, as in mysql://host/shop.")

    def recorded_schema(self, schema: str) -> str:
        return "" if schema == self.renderer.database else schema

    def _of(self, schema: str, table: str) -> str:
        return f"table_schema = {self.string(schema) if schema else 'DATABASE()'} AND table_name = {self.string(table)}"

    def tables_sql(self) -> str:
        here = _is_here("table_schema")
        return (
            f"SELECT IF({here}, '', table_schema) AS schema_name, table_name AS table_name,"
            f" {here} AS visible FROM information_schema.tables"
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

    def is_unedited(self, function: Function, text: str) -> bool:
        return text in self._unedited_texts(function)

    def _unedited_texts(self, function: Function) -> set[str]:
        """The server writes the database's name into a view, and a dump may be restored under another."""
        recorded, here = function.definition or "", self.quote(self.renderer.database or "")
        if function.target.rows.schema:
            return {recorded}
        databases = re.findall(r"(?:from|join) \(*(`(?:[^`]|``)+`)\.`", recorded)
        # A table may have the database's name, so only the first part of a name is replaced.
        moved = (re.sub(rf"(?<!\.){re.escape(then)}\.", lambda _: f"{here}.", recorded) for then in set(databases))
        return {recorded, *moved}

    def can_index(self, column_types: Sequence[str | None]) -> bool:
        return not any(re.match(r"\w*(text|blob)\b", name or "") for name in column_types)  # only by a prefix

    def unseen_modules(self, connection: Connection) -> str | None:
        if not granted(connection, self.renderer.database, "TRIGGER"):
            return "triggers (that takes the TRIGGER right) and other logins' routines"
        hidden = [name for schema, name, text in fetch(connection, self.modules_sql()) if not schema and not text]
        return ", ".join(hidden) or None

    def modules_sql(self) -> str:
        kinds = [
            ("views", "table_schema", "table_name", "view_definition"),
            ("routines", "routine_schema", "routine_name", "routine_definition"),
            ("triggers", "trigger_schema", "trigger_name", "action_statement"),
            ("events", "event_schema", "event_name", "event_definition"),
        ]
        return " UNION ALL ".join(
            f"SELECT IF({_is_here(schema)}, '', {schema}), {name}, CAST({text} AS CHAR)"
            f" FROM information_schema.{view} WHERE {schema} NOT IN ('mysql', 'sys')"
            for view, schema, name, text in kinds
        )

    # Changes

    @contextmanager
    def session(self, connection: Connection) -> Iterator[None]:
        names = ["sql_mode", *_SETTINGS]
        values = fetch(connection, f"SELECT {', '.join(f'@@SESSION.{name}' for name in names)} LIMIT 1")[0]
        theirs = {n: self.string(v) if isinstance(v, str) else str(v) for n, v in zip(names, values, strict=True)}
        modes = [*filter(_HARMLESS_MODE.fullmatch, (values[0] or "").split(",")), "NO_ENGINE_SUBSTITUTION"]
        ours = {"sql_mode": self.string(",".join(modes)), **_SETTINGS}
        differing = [name for name in names if ours[name] != theirs[name]]
        if differing:
            super().run(connection, _set({name: ours[name] for name in differing}))
        try:
            yield
        finally:
            if differing and not connection.invalidated:
                super().run(connection, _set({name: theirs[name] for name in differing}))

    def _locks(self) -> list[str]:
        """The second is the one that 0.1 takes. MySQL 9.6 has no MD5(), so the server is not asked for it."""
        digest = hashlib.md5((self.renderer.database or "").encode(), usedforsecurity=False).hexdigest()
        return [_LOCK, f"'median_udf.{digest}'"] if self.renderer.database else [_LOCK]

    @contextmanager
    def lock(self, connection: Connection) -> Iterator[None]:
        # The caller's transaction is theirs until our first statement, which is DDL and commits it anyway.
        self._wrote = False
        try:
            for name in self._locks():
                if fetch(connection, f"SELECT GET_LOCK({name}, {LOCK_SECONDS})")[0][0] != 1:
                    raise lock_timeout()
            yield
            if self._wrote:
                self.run(connection, "COMMIT")
        finally:
            if not connection.invalidated:
                if self._wrote:
                    self.run(connection, "ROLLBACK")
                fetch(connection, "SELECT " + ", ".join(f"RELEASE_LOCK({name})" for name in self._locks()))

    def run(self, connection: Connection, text: str) -> None:
        self._wrote = True
        super().run(connection, text)

    def is_denial(self, error: BaseException) -> bool:
        return _has_code(error, (1044, 1142, 1143, 1227))

    def undid_only_itself(self, error: BaseException) -> bool:
        return _has_code(error, (1054, 1146, 1305, 1356))  # a column, table or routine is missing, or a view is invalid

    def rehearse(self, connection: Connection, text: str) -> None:
        # Rights are checked before names, so only a refusal means anything here.
        if text.startswith("CREATE INDEX"):
            probe = re.sub(r"\)$", ", median_udf_no_such_column)", text)
        else:
            probe = f"PREPARE median_udf_probe FROM {self.string(text)}"
        try:
            super().run(connection, probe)
        except DBAPIError as error:
            if error.orig is not None and self.is_denial(error.orig):
                raise

    def script(self, header: str, statements: list[Statement]) -> str:
        take = [Statement(f"DO GET_LOCK({name}, {LOCK_SECONDS})") for name in self._locks()]
        release = [Statement(f"DO RELEASE_LOCK({name})") for name in self._locks()]
        return super().script(
            header, [Statement("SET NAMES utf8mb4"), *take, *statements, Statement("COMMIT"), *release]
        )

    def script_part(self, statements: list[Statement]) -> str:
        ours = {"sql_mode": "'STRICT_TRANS_TABLES,NO_ENGINE_SUBSTITUTION'", **_SETTINGS}
        ours["lock_wait_timeout"] = "1"  # readers and writers queue behind DDL that waits
        save = "SET " + ", ".join(f"@median_udf_{name} = @@SESSION.{name}" for name in ours)
        first = [Statement(save, "The session's settings are put back at the end."), Statement(_set(ours))]
        return super().script_part(
            [*first, *statements, Statement(_set({name: f"@median_udf_{name}" for name in ours}))]
        )

    def create_table(self, schema: str, name: str, columns: list[str], key: str, note: str = "") -> Statement:
        create = super().create_table(schema, name, columns, key, note)
        return replace(create, sql=f"{create.sql} DEFAULT CHARACTER SET utf8mb4 COLLATE utf8mb4_bin")

    def create_function(self, function: Function, old: Function | None) -> list[Statement]:
        renderer = copy(self.renderer)
        if _checks_tallied_values(function):
            renderer.value_check = self._type_check(function)
        strategy = renderer.strategies[function.strategy]
        body = strategy.view(function) if isinstance(strategy, StoredFunction) else self.body(function, renderer)
        text = f"CREATE OR REPLACE SQL SECURITY INVOKER VIEW {self.quote(function.name)} AS\n{renderer.render(body)}"
        return [Statement(text, needs=self.create_function_right)]

    def _if_index(self, present: bool, name: str, schema: str, table: str, text: str) -> list[Statement]:
        """MySQL has no IF [NOT] EXISTS for an index."""
        found = f"SELECT 1 FROM information_schema.statistics WHERE {self._of(schema, table)} AND index_name = "
        choice = f"IF({'' if present else 'NOT '}EXISTS ({found}{self.string(name)}), {self.string(text)}, 'DO 0')"
        return prepared(choice, f"INDEX on {table}")

    def drop_extras(self, schema: str, function: str, usual_name: str) -> list[Statement]:
        index, home, table = (f"REPLACE(s.{name}, '`', '``')" for name in ("index_name", "table_schema", "table_name"))
        drop = f"""SELECT CONCAT('DROP INDEX `', {index}, '` ON `', {home}, '`.`', {table}, '`')
    FROM {FUNCTIONS} AS f JOIN information_schema.statistics AS s ON s.seq_in_index = 1
        AND s.table_schema = COALESCE(NULLIF(f.table_schema, ''), DATABASE())
        AND s.table_name = f.table_name AND s.index_name = f.index_name
    WHERE f.name = {self.string(function)} AND f.owns_index = 1 AND NOT EXISTS (
        SELECT 1 FROM {FUNCTIONS} AS o WHERE o.index_name = f.index_name AND o.name <> f.name)"""
        routine = StoredFunction(self.renderer).removal(function, Draft(None, schema))  # the server may be MariaDB
        return [*routine, *prepared(f"COALESCE(({drop}), 'DO 0')", "INDEX on the table")]

    def create_index(
        self, name: str, schema: str, table: str, columns: Sequence[str], offline: bool
    ) -> list[Statement]:
        text = self.index_sql(name, schema, table, columns)
        return (
            self._if_index(False, name, schema, table, text)
            if offline
            else [Statement(text, needs=f"INDEX on {table}")]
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
