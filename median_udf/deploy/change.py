"""A change is a list of statements, made first and then either run or printed."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError

from ..backends import Installer, Renderer, detect
from ..backends.installer import OBJECTS, TABLES, Statement, fetch
from ..backends.mssql import clr
from ..backends.mssql.objects import SqlServer
from ..errors import MedianError, UsageError
from ..model.function import Function
from ..version import __version__
from . import names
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
class Catalogue:
    tables: set[str] = field(default_factory=set)
    revisions: set[str] = field(default_factory=set)
    functions: list[Function] = field(default_factory=list)
    objects: dict[str, str] = field(default_factory=dict)  # name: kind

    @property
    def installed(self) -> bool:
        return OBJECTS in self.tables  # the first to be made, and the last to go

    @property
    def complete(self) -> bool:
        return len(self.tables) == len(TABLES)

    def find(self, name: str) -> Function | None:
        return next((f for f in self.functions if f.name.casefold() == name.casefold()), None)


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
    commit_points: set[int] = field(default_factory=set)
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
            change.notes.append(f"{backend.renderer.title} has no schemas, so {schema} is not used.")
        return change

    @property
    def renderer(self) -> Renderer:
        return self.backend.renderer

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
            return self.backend.recorded_schema(schema)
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

    def add(self, *statements: Statement) -> None:
        self.statements += statements

    def may_commit(self) -> None:
        """The statements so far leave a state that is whole, so a table's lock need not be held any longer."""
        self.commit_points.add(len(self.statements))

    def assembly(self) -> bytes:
        assert isinstance(self.backend, SqlServer)
        assembly, steps = clr.prepare(self.backend, self.connection, self.assembly_path)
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
        if error.orig is not None and self.backend.is_denial(error.orig):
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
            header = [f"median-udf {__version__}: {action}, for {self.renderer.description}.", self.backend.how_to_run]
            script = self.backend.script("\n".join([*header, *self.notes]), self.statements)
        statements, calls = [s.sql for s in self.statements], [*map(self.backend.call_sql, self.functions)]
        return Report(self.renderer.description, statements, self.functions, calls, self.notes, script)
