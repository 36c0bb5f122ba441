"""What installing needs from an engine: its catalogue views, its DDL and its lock.

The DDL methods return statements and run nothing. Each statement can be run twice, because a script
cannot see the database, and because some engines commit half-way through a change.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from importlib import import_module
from typing import TYPE_CHECKING, Any, ClassVar, cast

from sqlalchemy import Connection, Dialect, FromClause, Select, TableClause, quoted_name

from ..errors import STALE, MedianError, UsageError
from ..model.catalogue import FUNCTIONS, OBJECTS
from ..model.draft import AS_IT_IS, ONE_ROW
from ..model.formatting import comment, wrap
from ..model.function import Function
from ..model.sql import Expr, verbatim
from ..model.statement import Shared, Statement
from ..strategies.rows import Rows, with_key_types
from ..strategies.summary import summarise
from .locks import Locks
from .renderer import Renderer
from .selections import BaseSelections

if TYPE_CHECKING:
    from typing_extensions import Self


LOCK_SECONDS = 300
AFTER_COMMIT = "-- This waits until the rest is committed.\n"  # opens a statement that the installer must hold back


def lock_timeout() -> MedianError:
    return MedianError(f"Another session held the lock for {LOCK_SECONDS} seconds. Try again when it has finished.")


class Installer(ABC):
    renderer_type: ClassVar[Callable[..., Renderer]]
    locks: ClassVar[Locks] = Locks()
    object_kind = "VIEW"
    has_schemas = False
    has_indexes = True
    unique_index_names = True  # within a schema, so that ours can be found on a renamed table
    has_savepoints = True
    transactional_ddl = True
    # What a failed statement takes with it: only that "statement", all since the last "savepoint", or the "transaction"
    error_undoes = "statement"
    scripts_can_loop = False  # a script can read the catalogue and drop what it names
    longest_name = 128
    default_schema = ""  # of the user's tables. "" is the current database, on engines without schemas
    name_type = "TEXT"
    text_type = "TEXT"
    begin = "BEGIN"
    fresh_reads = ""  # opens our transaction, so that it sees what the last holder of the lock wrote
    past_snapshot = ""  # ends a SELECT that has to see past the snapshot of the caller's transaction
    current_schema_sql = ""  # where a session can change it
    how_to_run = "It is safe to run twice. Have the client stop at the first error."
    create_table_right = "CREATE"
    create_function_right = "CREATE"

    def __init__(self, dialect: Dialect, *options: Any) -> None:
        self.renderer = renderer = type(self).renderer_type(dialect, *options)
        # Nearly every statement has names and text in it, which the renderer writes.
        self.quote, self.qualified, self.string = renderer.quote, renderer.qualified, renderer.string
        if self.has_schemas:
            self.default_schema = dialect.default_schema_name or self.default_schema

    @property
    def selections(self) -> BaseSelections:
        """The class `Selections`, from selections.py in the engine's folder."""
        folder = type(self).__module__.rpartition(".")[0]
        return cast(BaseSelections, import_module(f"{folder}.selections").Selections(self.renderer))

    @classmethod
    def detect(cls, dialect: Dialect, connection: Connection | None, server_version: str | None) -> Self:
        backend = cls(dialect)
        if server_version is not None:
            raise UsageError(f"--server-version is for SQL Server, and this is {backend.renderer.title}. Leave it out.")
        if connection is not None:
            backend.locate(connection)
        return backend

    def locate(self, connection: Connection) -> None:
        """Ask the session where it is. The dialect knows only where its first connection began."""

    def require_database(self) -> None:
        """Raise if the session is in no database that could hold the catalogue."""

    def variants(self) -> list[tuple[str, Installer]]:
        """For a script that has to find out the server's version as it runs: a condition for each."""
        return [("", self)]

    def recorded_schema(self, schema: str) -> str:
        """A schema name as we record it."""
        return schema

    # Reading the server's catalogue

    @abstractmethod
    def tables_sql(self) -> str:
        """Rows of (schema_name, table_name, visible) for tables and views. Visible: found without its schema."""

    @abstractmethod
    def columns_sql(self, schema: str, table: str) -> str:
        """Rows of (column_name, type_name)."""

    @abstractmethod
    def indexes_sql(self, schema: str, table: str) -> str:
        """Rows of (index name, column name), in key order. The column is NULL where a seek cannot use it."""

    def listed_index(self, name: str, table: str) -> str:
        """The name under which `indexes_sql` lists an index that was given this name."""
        return name

    @abstractmethod
    def definition_sql(self, schema: str, name: str) -> str:
        """The text of the object with this name; '' if it has none that we may read; no row if it is absent."""

    def is_unedited(self, function: Function, text: str) -> bool:
        """Whether this text, from the server, is the one that we recorded."""
        return text == function.definition

    def unseen_modules(self, connection: Connection) -> str | None:
        """What `modules_sql` hides from this login, if anything."""
        return None

    def can_index(self, column_types: Sequence[str | None]) -> bool:
        return self.has_indexes

    @abstractmethod
    def modules_sql(self) -> str:
        """Rows of (schema, name, text) for the views, routines and triggers that might use our objects."""

    def schema_sql(self, schema: str) -> str:
        """A row if the schema exists."""
        raise NotImplementedError

    def neighbours_sql(self, schema: str) -> str | None:
        """The names of the objects in a schema, for an engine whose `drop_last` cannot look for itself."""
        return None

    def why_not_attached(self, function: Function) -> str | None:
        """Why `attach()` must not use a function that is otherwise sound."""
        return None

    # Running a change

    def session(self, connection: Connection) -> AbstractContextManager[Any]:
        """Makes our SQL mean what it says, and leaves the caller's session as it was found."""
        return nullcontext()

    def streams(self, connection: Connection) -> bool:
        """Whether to read a long result through a server-side cursor, where the driver has one."""
        return True

    def around_transaction(self) -> AbstractContextManager[Any]:
        """Keeps other installers out, for an engine that has no lock of its own."""
        return nullcontext()

    def autocommits(self, connection: Connection) -> bool:
        driver = connection.connection.dbapi_connection  # in pymssql, `autocommit` is the method that sets it
        return any(getattr(driver, name, False) is True for name in ("autocommit", "autocommit_state"))

    def start(self, connection: Connection) -> None:
        self.run(connection, self.begin)

    def lock(self, connection: Connection) -> AbstractContextManager[None]:
        """Keeps other installers out. Entered inside the transaction, before the first read."""
        return nullcontext()

    @abstractmethod
    def is_denial(self, error: BaseException) -> bool:
        """Whether a driver's error says that the login lacks a right."""

    def undid_only_itself(self, error: BaseException) -> bool:
        """Whether it is certain that a failed statement has left the transaction standing."""
        return True

    def run(self, connection: Connection, text: str) -> None:
        connection.exec_driver_sql(text, execution_options=AS_IT_IS).close()

    def rehearse(self, connection: Connection, text: str) -> None:
        """Raise if the login may not run this, without running it. For DDL that cannot be rolled back."""

    def script(self, header: str, statements: list[Statement]) -> str:
        """A whole file for the engine's own client."""
        if self.transactional_ddl:
            statements = [Statement(self.begin), *self.script_lock(), *statements, Statement("COMMIT")]
        return f"{comment(header)}\n\n{self.script_part(statements)}\n"

    def script_part(self, statements: list[Statement]) -> str:
        """Statements as a part of someone else's script."""
        texts = []
        for statement in statements:
            text = self.statement_text(statement)
            texts.append(text if statement.sql.startswith("CREATE") else wrap(text))  # the server may keep its text
        return "\n\n".join(texts)

    def script_lock(self) -> list[Statement]:
        return []

    def statement_text(self, statement: Statement) -> str:
        return (comment(statement.note) + "\n" if statement.note else "") + statement.sql + ";"

    # DDL

    def stop_if(self, fault: str, message: str) -> Statement:
        """Stop a script if a condition holds."""
        check = self.renderer.render(self.renderer.raise_if(verbatim(f"({fault})"), f"median-udf: {message}"))
        return Statement(f"SELECT 1 FROM {ONE_ROW} WHERE NOT ({check})", f"Stop if {message}.")

    def when(self, condition: str, statements: list[Statement]) -> list[Statement]:
        """Run statements only if a condition holds. An engine without IF is never given one."""
        assert not condition
        return statements

    def create_schema(self, schema: str, record: list[Statement], absent: bool | None) -> list[Statement]:
        """Create the schema if it is absent, and only then run `record`, which notes that we made it."""
        return []

    def drop_last(self, schema: str, empty_and_ours: bool | None) -> list[Statement]:
        """Drop the objects table, and the schema if we made it and it is empty. None: nobody has looked."""
        return [self.drop_table(schema, OBJECTS)]

    def create_table(self, schema: str, name: str, columns: list[str], key: str, note: str = "") -> Statement:
        body = ",\n    ".join([*columns, f"PRIMARY KEY ({key})"])
        text = f"CREATE TABLE IF NOT EXISTS {self.qualified(schema, name)} (\n    {body}\n)"
        return Statement(text, note, self.create_table_right)

    def drop_table(self, schema: str, name: str) -> Statement:
        return Statement(f"DROP TABLE IF EXISTS {self.qualified(schema, name)}", needs="DROP, or ownership")

    def copy_rights(self, schema: str, model: str, table: str) -> list[Statement]:
        """Give a new catalogue table the owner and the grants of an older one."""
        return []

    def delete(self, table: str, condition: str) -> str:
        return f"DELETE FROM {table} WHERE {condition}"

    def function_rows(self, function: Function) -> FromClause:
        """What a function reads. It may check that the value still has the type that the arithmetic is for."""
        target = function.target
        if target.selection is not None:
            return with_key_types(self.selections.rows(target), function.column_types)
        return with_key_types(self.renderer.table(target.schema, target.table, target.columns), function.column_types)

    def body(self, function: Function, renderer: Renderer, low_name: str | None = None) -> Select[Any]:
        """The function's SELECT. Under `low_name`, its outermost subquery also has one of each group's values."""
        target, strategy = function.target, renderer.strategies[function.strategy]
        rows = strategy.own_rows(function) or Rows(self.function_rows(function), target.value, target.keys)
        keys = [quoted_name(name, True) for name in target.key_names]
        return summarise(strategy, rows, function.measures, renderer, keys, low_name)

    def create_function(self, function: Function, old: Function | None) -> list[Statement]:
        """Create the function, or replace it and keep its grants. `old` is what is known to stand there."""
        name, body = self.qualified(function.schema, function.name), self.body(function, self.renderer)
        text = f"CREATE OR REPLACE VIEW {name} AS\n{self.renderer.render(body)}"
        return [Statement(text, needs=self.create_function_right)]

    def stored_text(self, function: Function) -> str:
        """SQL for the text that the server keeps of a function just made. A later difference is an edit."""
        return f"({self.definition_sql(function.schema, function.name)})"

    def drop_function(self, schema: str, name: str) -> list[Statement]:
        return [Statement(f"DROP VIEW IF EXISTS {self.qualified(schema, name)}", needs="DROP, or ownership")]

    def index_sql(self, name: str, schema: str, table: str, columns: Sequence[str]) -> str:
        listed = ", ".join(map(self.quote, columns))
        return f"CREATE INDEX {self.quote(name)} ON {self.qualified(schema, table)} ({listed})"

    def create_index(
        self, name: str, schema: str, table: str, columns: Sequence[str], offline: bool
    ) -> list[Statement]:
        """`offline`: nobody has looked whether the index is there."""
        text = self.index_sql(name, schema, table, columns)
        if offline:
            text = text.replace("INDEX", "INDEX IF NOT EXISTS", 1)
        return [Statement(text, "The index on the group columns and the value.", f"ownership of {table}")]

    def drop_index(self, name: str, schema: str, table: str, connection: Connection | None) -> list[Statement]:
        return [Statement(f"DROP INDEX IF EXISTS {self.qualified(schema, name)}", needs=f"ownership of {table}")]

    def drop_extras(self, schema: str, function: str, usual_name: str) -> list[Statement]:
        """For a script that cannot loop: drop what was made for a function beside it, such as its index."""
        return []

    def drop_by_catalogue(self, schema: str, name: str | None) -> list[Statement]:
        """For an engine whose scripts can loop: drop one function, or all, with the indexes that we made."""
        raise NotImplementedError

    def uninstall_script(self, schema: str, teardown: list[Statement]) -> list[Statement]:
        return [*self.drop_by_catalogue(schema, None), *teardown]

    def grants(self, connection: Connection, function: Function) -> list[Statement]:
        """Statements that restore a function's grants, where replacing it may lose them."""
        return []

    def schema_advice(self, connection: Connection, schema: str) -> list[str]:
        """What an administrator should know about the schema that our objects go in."""
        return []

    def shared_objects(self, schema: str) -> list[Shared]:
        """The shared objects of revision 0002, as they were released."""
        return []

    def current_objects(self, schema: str) -> list[Shared]:
        """The shared objects of this release. SQL Server's are generated from the strategies, in `deploy/tsql`."""
        return []

    def shared_removals(self, schema: str) -> list[Shared]:
        """Every shared object that any version of this server may hold, for dropping."""
        return []

    # Using a function

    def function_source(self, function: Function, key_names: list[str]) -> TableClause:
        return self.renderer.table(function.schema, function.name, [*key_names, *function.measures, "value_count"])

    def call_sql(self, function: Function) -> str:
        name = self.qualified(function.schema, function.name)
        return f"SELECT * FROM {name}{'' if self.object_kind == 'VIEW' else '()'}"

    def still_current(self, function: Function, qualified: bool) -> Expr:
        """Fails if the name now means another median than it did when `attach()` read the catalogue."""
        listed = (
            f"NOT EXISTS (SELECT 1 FROM {self.qualified(function.schema, FUNCTIONS)} AS m_listed"
            f" WHERE m_listed.name = {self.string(function.name)}"
            f" AND m_listed.signature = {self.string(function.signature)})"
        )
        return self.renderer.raise_if(verbatim(listed), STALE)
