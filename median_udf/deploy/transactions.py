"""How a command starts: the session, the transaction and the lock around a change."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress

from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError

from ..backends import Installer
from . import catalogue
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
    with inspecting(link, schema, server_version) as change, ExitStack() as stack:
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
