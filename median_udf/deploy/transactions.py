"""How a command starts: the session, the transaction and the lock around a change."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress

from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError

from ..backends import Installer
from ..backends.postgresql import new_tables
from ..model.statement import Timing
from . import adoption, catalogue
from .change import Change
from .connect import Link


@contextmanager
def inspecting(link: Link, schema: str, server_version: str | None = None) -> Iterator[Change]:
    """Every command starts here, so that none depends on the session's settings or spoils them."""
    change = Change.on(link, schema, server_version)
    with nullcontext() if change.connection is None else change.backend.session(change.connection):
        yield change


@contextmanager
def changing(link: Link, schema: str, sql: bool, server_version: str | None = None) -> Iterator[Change]:
    """Read the catalogue under the lock, let the caller add statements, and run them unless `sql` is set."""
    joined = isinstance(link, Connection) and link.in_transaction()
    with inspecting(link, schema, server_version) as change, ExitStack() as command, ExitStack() as transaction:
        connection, backend = change.connection, change.backend
        change.owns_transaction = sql or not joined or (connection is not None and backend.autocommits(connection))
        if connection is None:
            yield change
            return
        backend.require_database()
        if not sql:
            command.enter_context(backend.around_transaction())
            transaction.enter_context(_transaction(connection, backend, joined))
            change.locked = True
        with backend.locks.reading(connection) if change.locked else nullcontext():
            change.catalogue = catalogue.read(change)
            adoption.find(change)
            adoption.record_shared(change)
            yield change
            new_tables.consider_new_tables(change)
        if sql:
            return

        steps = change.in_transactions()
        if len(steps) > 1 and backend.locks.keep_installers_out(connection):
            command.callback(backend.locks.let_installers_in, connection)
        for number, statements in enumerate(steps):
            alone = change.owns_transaction and bool(statements) and statements[0].timing is Timing.NO_TRANSACTION
            if number or alone:
                transaction.close()
                change.partly_committed = True
                if not alone:
                    transaction.enter_context(_transaction(connection, backend, joined))
            change.run(statements)
        for look in change.afterwards:
            change.notes += look()


@contextmanager
def _transaction(connection: Connection, backend: Installer, joined: bool) -> Iterator[None]:
    """Our own transaction, or a savepoint in the caller's, which is then the caller's to commit."""
    while True:
        with ExitStack() as stack:
            if not joined:
                connection.rollback()  # detection has begun one
                stack.enter_context(connection.begin())
            explicit = backend.transactional_ddl and backend.autocommits(connection)
            if explicit:
                stack.enter_context(_explicit(connection, backend))
            own = explicit or not joined
            if own and backend.fresh_reads:
                backend.run(connection, backend.fresh_reads)
            if not (own and backend.locks.another_installer_runs(connection)):
                stack.enter_context(backend.lock(connection))
                if not own and backend.has_savepoints:
                    stack.enter_context(connection.begin_nested())
                yield
                return
        time.sleep(0.1)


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
