"""A change is a list of statements, made first and then either run or printed."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError

from ..backends import Installer, detect
from ..backends.installer import Statement, fetch
from ..errors import MedianError, UsageError
from ..model.function import Function
from ..version import __version__
from . import catalogue, names
from .catalogue import Catalogue
from .connect import Link, cause

DEFAULT_SCHEMA = "median_udf"


@dataclass
class Report:
    """What a command did or, with `sql=True`, would do. Its `str()` is then the script."""

    server: str
    statements: list[str]
    functions: list[Function]  # those that the command made or checked
    calls: list[str]  # for each of them, the SQL that reads it
    notes: list[str]
    script: str | None = None

    @property
    def changed(self) -> bool:
        return bool(self.statements) and self.script is None

    def __str__(self) -> str:
        return "\n".join(self.notes) if self.script is None else self.script


@dataclass
class Change:
    backend: Installer
    connection: Connection | None  # None: there is no server to ask, so each statement must look for itself
    schema: str
    catalogue: Catalogue = field(default_factory=Catalogue)
    statements: list[Statement] = field(default_factory=list)
    functions: list[Function] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    assembly_path: Path | None = None
    undo: list[Statement] = field(default_factory=list)  # for a failure where DDL cannot be rolled back
    locked: bool = False
    _done: int = 0

    @classmethod
    def on(cls, link: Link, schema: str, server_version: str | None = None) -> Change:
        """`schema` is as the user typed it."""
        connection = link if isinstance(link, Connection) else None
        backend = detect(link.dialect if isinstance(link, Connection) else link, connection, server_version)
        schema = names.read_one(schema).text
        if len(schema.encode()) > backend.longest_name:
            raise UsageError(f"The schema's name is over {backend.longest_name} bytes long. Choose a shorter one.")
        change = cls(backend, connection, schema if backend.has_schemas else "")
        if not backend.has_schemas and schema != DEFAULT_SCHEMA:
            change.notes.append(f"{backend.title} has no schemas, so {schema} is not used.")
        return change

    @property
    def offline(self) -> bool:
        return self.connection is None

    def translated(self, schema: str | None) -> str | None:
        """The schema that the connection's `schema_translate_map` puts in this one's place."""
        options = self.connection.get_execution_options() if self.connection is not None else {}
        return (options.get("schema_translate_map") or {}).get(schema, schema)

    @cached_property
    def home(self) -> str:
        """The schema of a table that is created without one."""
        if (schema := self.translated(None)) is not None:
            return self.backend.local(schema)
        query = "" if self.offline else self.backend.current_schema_sql
        return (query and self.fetch(query)[0][0]) or self.backend.default_schema

    def command(self, verb: str, name: str | None = None) -> str:
        """A command to name as a cure, which acts on this catalogue."""
        schema = None if self.schema in ("", DEFAULT_SCHEMA) else self.schema
        options = [f"--{key} {names.argument(given)}" for key, given in (("name", name), ("schema", schema)) if given]
        return " ".join(["median-udf", verb, *options])

    def own(self, name: str) -> str:
        return self.backend.qualified(self.schema, name)

    def fetch(self, text: str) -> Sequence[Sequence[Any]]:
        assert self.connection is not None
        return fetch(self.connection, text)

    def pairs(self, text: str) -> dict[str, str]:
        return {row[0]: row[1] for row in self.fetch(text)}

    def add(self, *statements: Statement) -> None:
        self.statements += statements

    def assembly(self) -> bytes:
        assembly, steps = self.backend.clr_assembly(self.connection, self.assembly_path)
        self.notes += [steps] if steps else []
        return assembly

    def run(self) -> None:
        """Run the statements that have not run yet."""
        connection, pending = self.connection, self.statements[self._done :]
        assert connection is not None
        for action in (self.backend.rehearse, self.backend.run):
            for statement in pending:
                try:
                    action(connection, statement.sql)
                except DBAPIError as error:
                    failure = self._failure(statement, error)
                    if action == self.backend.run and not self.backend.transactional_ddl:
                        self._take_back(connection)
                    raise failure from error
        self._done = len(self.statements)

    def _failure(self, statement: Statement, error: DBAPIError) -> MedianError:
        if error.orig is not None and self.backend.denied(error.orig):
            right = statement.needs or "more rights"
            return MedianError(f"This login needs {right} ({cause(error)}). Grant that, and run the command again.")
        state = "Nothing was changed" if self.backend.transactional_ddl else "The change is not complete"
        return MedianError(f"The database said: {cause(error)}. {state}. Mend the cause, and run the command again.")

    def _take_back(self, connection: Connection) -> None:
        with suppress(DBAPIError):  # what is left is a state that the next run completes
            for statement in self.undo:
                self.backend.run(connection, statement.sql)

    def report(self, action: str, sql: bool) -> Report:
        script = None
        if sql:
            header = [
                f"median-udf {__version__}: {action}, for {self.backend.description}.",
                self.backend.how_to_run,
            ]
            script = self.backend.script("\n".join([*header, *self.notes]), self.statements)
        statements, calls = [s.sql for s in self.statements], [*map(self.backend.call_sql, self.functions)]
        return Report(self.backend.description, statements, self.functions, calls, self.notes, script)


@contextmanager
def looking(link: Link, schema: str, server_version: str | None = None) -> Iterator[Change]:
    """Every command starts here, so that none depends on the session's settings or spoils them."""
    change = Change.on(link, schema, server_version)
    with nullcontext() if change.connection is None else change.backend.session(change.connection):
        yield change


@contextmanager
def changing(link: Link, schema: str, sql: bool, server_version: str | None = None) -> Iterator[Change]:
    """Read the catalogue under the lock, let the caller add statements, and run them unless `sql` is set."""
    joined = isinstance(link, Connection) and link.in_transaction()
    with looking(link, schema, server_version) as change, ExitStack() as stack:
        if change.connection is not None:
            change.backend.require_database()
            if not sql:
                stack.enter_context(change.backend.around_transaction())
                stack.enter_context(_transaction(change.connection, change.backend, joined))
                change.locked = True
            change.catalogue = catalogue.read(change)
        yield change
        if not sql:
            change.run()


@contextmanager
def _transaction(connection: Connection, backend: Installer, joined: bool) -> Iterator[None]:
    """Our own transaction, or a savepoint in the caller's, which is then the caller's to commit."""
    with ExitStack() as stack:
        if not joined:
            connection.rollback()  # detection has begun one
            stack.enter_context(connection.begin())
        explicit = backend.transactional_ddl and backend.autocommits(connection)
        if explicit:
            stack.enter_context(_explicit(connection, backend))
        if backend.fresh_reads and (explicit or not joined):
            backend.run(connection, backend.fresh_reads)
        stack.enter_context(backend.lock(connection))
        if joined and not explicit and backend.has_savepoints:
            stack.enter_context(connection.begin_nested())
        yield


@contextmanager
def _explicit(connection: Connection, backend: Installer) -> Iterator[None]:
    """A transaction on a connection whose driver begins none."""
    backend.start(connection)
    try:
        yield
    except BaseException:
        with suppress(DBAPIError):  # the server may have rolled back already
            backend.run(connection, "ROLLBACK")
        raise
    backend.run(connection, "COMMIT")
