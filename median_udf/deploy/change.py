"""A change is a list of statements, made first and then either run or printed."""

from __future__ import annotations

import itertools
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError

from ..backends import Installer, Renderer, detect, locks
from ..backends.mssql import clr
from ..backends.mssql.objects import SqlServer
from ..errors import MedianError, UsageError
from ..model import names
from ..model.catalogue import DEFAULT_SCHEMA
from ..model.draft import Draft
from ..model.formatting import comment
from ..model.function import Function
from ..model.statement import Statement, Timing, locked_tables, transactions
from ..version import __version__
from .connect import Link, cause


class Busy(MedianError):
    """Other sessions held a lock for too long."""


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


@dataclass(kw_only=True)
class Change(Draft):
    backend: Installer
    assembly_path: Path | None = None
    _done: int = 0

    @classmethod
    def on(cls, link: Link, schema: str, server_version: str | None = None) -> Change:
        """`schema` is as the user typed it."""
        connection = link if isinstance(link, Connection) else None
        backend = detect(link.dialect if isinstance(link, Connection) else link, connection, server_version)
        schema = names.read_one(schema).text
        if len(schema.encode()) > backend.longest_name:
            raise UsageError(f"The schema's name is over {backend.longest_name} bytes long. Choose a shorter one.")
        change = cls(connection, schema if backend.has_schemas else "", backend=backend)
        if not backend.has_schemas and schema != DEFAULT_SCHEMA:
            change.notes.append(f"{backend.renderer.title} has no schemas, so {schema} is not used.")
        return change

    @property
    def renderer(self) -> Renderer:
        return self.backend.renderer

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

    def own(self, name: str) -> str:
        return self.backend.qualified(self.schema, name)

    def assembly(self) -> bytes:
        assert isinstance(self.backend, SqlServer)
        assembly, steps = clr.prepare(self.backend, self.connection, self.assembly_path)
        self.notes += [steps] if steps else []
        return assembly

    def in_transactions(self) -> list[list[Statement]]:
        return transactions(self.statements, self.commit_points) if self.owns_transaction else [self.statements]

    def run(self, statements: list[Statement] | None = None) -> None:
        """Run these statements, or else those that have not run yet."""
        connection = self.connection
        assert connection is not None
        if statements is None:
            statements, self._done = self.statements[self._done :], len(self.statements)
        for statement in statements:
            try:
                self.backend.rehearse(connection, statement.sql)
            except DBAPIError as error:
                raise self._failure(statement, error) from error
        try:
            for unit in self.backend.locks.units(statements) if statements else []:
                self._run_patiently(connection, unit)
        except MedianError as error:
            # After a concurrent build has waited in vain, so would the dropping of its index. The next run does that.
            build_failed = statements[0].timing is Timing.NO_TRANSACTION and not isinstance(error, Busy)
            if build_failed or not self.backend.transactional_ddl:
                self._take_back(connection)
            raise

    def _run_patiently(self, connection: Connection, unit: list[Statement]) -> None:
        waits, deadline = self.backend.locks, time.monotonic() + locks.PATIENCE_SECONDS
        for number in itertools.count(1):
            statement = unit[0]
            try:
                with waits.attempt(connection, unit, number):
                    for statement in unit:
                        self.backend.run(connection, statement.sql)
                return
            except DBAPIError as error:
                if error.orig is None or not waits.timed_out(error.orig):
                    raise self._failure(statement, error) from error
                if time.monotonic() > deadline:
                    raise self._gave_up(connection, unit) from error
            time.sleep(min(0.2 * number, 2))  # the queue behind us drains

    def _gave_up(self, connection: Connection, unit: list[Statement]) -> MedianError:
        wanted = " and ".join(sorted(locked_tables(unit))) or "all that the change needs"
        holders = "; ".join(self.backend.locks.holders(connection, unit, self.schema)) or "another session"
        return Busy(
            f"Could not lock {wanted} within {locks.PATIENCE_SECONDS:g} seconds, without holding up other queries. "
            f"In the way: {holders}. {self._outcome()}. Run the command again when that has finished."
        )

    def _outcome(self) -> str:
        whole = self.backend.transactional_ddl and not self.partly_committed
        return "Nothing was changed" if whole else "The change is not complete"

    def _failure(self, statement: Statement, error: DBAPIError) -> MedianError:
        if error.orig is not None and self.backend.is_denial(error.orig):
            right = statement.needs or "more rights"
            return MedianError(f"This login needs {right} ({cause(error)}). Grant that, and run the command again.")
        return MedianError(
            f"The database said: {cause(error)}. {self._outcome()}. Mend the cause, and run the command again."
        )

    def _take_back(self, connection: Connection) -> None:
        with suppress(DBAPIError):  # what is left is a state that the next run completes
            for statement in self.undo if not connection.invalidated else []:
                with self.backend.locks.attempt(connection, [statement], 1):
                    self.backend.run(connection, statement.sql)

    def report(self, action: str, sql: bool) -> Report:
        statements, calls = [s.sql for s in self.statements], [*map(self.backend.call_sql, self.functions)]
        script = self._script(action) if sql else None
        return Report(self.renderer.description, statements, self.functions, calls, self.notes, script)

    def _script(self, action: str) -> str:
        title = f"median-udf {__version__}: {action}, for {self.renderer.description}."
        lines = [title, self.backend.how_to_run]
        if any("Your function" in statement.note for statement in self.statements):
            lines.append('To find the SQL that reads your table, search for "Your function".')
        header, texts = "\n".join([*lines, *self.notes]), []
        for statements in self.in_transactions() or [[]]:
            if statements and statements[0].timing is Timing.NO_TRANSACTION:
                texts.append(f"{comment(header)}\n\n{self.backend.script_part(statements)}\n")
            else:
                texts.append(self.backend.script(header, statements))
            header = "The next step."
        return "\n".join(texts)
