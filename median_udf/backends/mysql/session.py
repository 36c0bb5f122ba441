"""Metadata locks on MySQL and MariaDB, which even an online index build takes at its start and its end."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError

from ...model.statement import Statement
from ..locks import Locks

_LOCK_WAIT_TIMEOUT = 1205
_OPEN_TRANSACTIONS = """
SELECT p.id, p.user, p.command, TIMESTAMPDIFF(SECOND, t.trx_started, NOW())
FROM information_schema.innodb_trx AS t JOIN information_schema.processlist AS p ON p.id = t.trx_mysql_thread_id
WHERE p.id <> CONNECTION_ID() ORDER BY p.db <=> DATABASE() DESC, t.trx_started LIMIT 3"""


class MetadataLocks(Locks):
    def units(self, statements: list[Statement]) -> list[list[Statement]]:
        return [[statement] for statement in statements]  # DDL commits at once

    @contextmanager
    def attempt(self, connection: Connection, unit: list[Statement], number: int) -> Iterator[None]:
        before = connection.exec_driver_sql("SELECT @@SESSION.lock_wait_timeout").scalar_one()
        connection.exec_driver_sql("SET SESSION lock_wait_timeout = 1")  # seconds, and the least that MySQL takes
        try:
            yield
        finally:
            if not connection.invalidated:
                connection.exec_driver_sql(f"SET SESSION lock_wait_timeout = {int(before)}")

    def timed_out(self, error: BaseException) -> bool:
        return _LOCK_WAIT_TIMEOUT in (*error.args[:1], getattr(error, "errno", None))

    def holders(self, connection: Connection, unit: list[Statement], schema: str) -> list[str]:
        """Only an optional plug-in lists metadata locks, but a transaction holds them until it ends."""
        try:
            rows = connection.exec_driver_sql(_OPEN_TRANSACTIONS).all()
        except DBAPIError:  # it takes the PROCESS right
            return []
        return [
            f"connection {number} ({user}, {state}, in a transaction for {seconds} s)"
            for number, user, state, seconds in rows
        ]
