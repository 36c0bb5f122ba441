"""Short waits for locks, and the installers' lock across commits."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError

from ...model.draft import fetch
from ...model.statement import Statement, Timing, locked_tables
from .. import locks

INSTALLERS = 7882828026394539364  # the key of their advisory lock: "median_d", as a number
_HOLDERS = """
SELECT l.pid, a.usename, a.application_name, coalesce(a.state, a.backend_type),
    round(date_part('epoch', clock_timestamp() - a.xact_start))::int
FROM pg_locks AS l JOIN pg_class AS c ON c.oid = l.relation JOIN pg_namespace AS n ON n.oid = c.relnamespace
LEFT JOIN pg_stat_activity AS a ON a.pid = l.pid
WHERE l.granted AND l.pid IS DISTINCT FROM pg_backend_pid()
    AND l.database = (SELECT oid FROM pg_database WHERE datname = current_database())
    AND (n.nspname = {schema} OR coalesce(pg_partition_root(c.oid), c.oid) = ANY (ARRAY[{tables}]::oid[]) OR {anywhere})
GROUP BY 1, 2, 3, 4, a.xact_start ORDER BY a.xact_start, l.pid NULLS FIRST LIMIT 3"""


def sqlstate(error: BaseException) -> str | None:
    """Each driver keeps it in a place of its own."""
    fields = error.args[0] if error.args and isinstance(error.args[0], dict) else {}
    return getattr(error, "sqlstate", None) or getattr(error, "pgcode", None) or fields.get("C")


def _run(connection: Connection, text: str) -> None:
    options = {"no_parameters": True, "stream_results": False, "yield_per": None}
    connection.exec_driver_sql(text, execution_options=options).close()


def _string(text: str) -> str:
    return "E'" + text.replace("\\", "\\\\").replace("'", "''") + "'"


@contextmanager
def _savepoint(connection: Connection, keep: bool = True) -> Iterator[None]:
    """Rolling back to it releases the locks that were taken since."""
    _run(connection, "SAVEPOINT median_udf")
    succeeded = False
    try:
        yield
        succeeded = True
    finally:
        if not connection.invalidated:
            if not (succeeded and keep):
                _run(connection, "ROLLBACK TO SAVEPOINT median_udf")
            _run(connection, "RELEASE SAVEPOINT median_udf")


def _has_own_session(connection: Connection) -> bool:
    """A pooler gives its clients process IDs of its own, and may give each transaction another session."""
    driver: Any = connection.connection.driver_connection
    if hasattr(driver, "get_server_pid"):
        announced = driver.get_server_pid()
    else:
        announced = getattr(getattr(driver, "info", None), "backend_pid", None)
    return bool(announced == fetch(connection, "SELECT pg_backend_pid()")[0][0])


class TableLocks(locks.Locks):
    @contextmanager
    def reading(self, connection: Connection) -> Iterator[None]:
        with _savepoint(connection, keep=False):
            yield

    @contextmanager
    def attempt(self, connection: Connection, unit: list[Statement], number: int) -> Iterator[None]:
        if len(unit) == 1 and unit[0].timing is Timing.NO_TRANSACTION:
            with self._no_transaction(connection):
                yield
            return
        before = fetch(connection, "SHOW lock_timeout")[0][0]
        with _savepoint(connection):
            if number > 1:
                self._displace_autovacuum(connection, unit)
            # Under the usual deadlock_timeout, so that in a deadlock it is we who give up.
            _run(connection, f"SET LOCAL lock_timeout = {min(50 * number, 500)}")
            yield
            _run(connection, f"SET LOCAL lock_timeout = {_string(before)}")

    def _displace_autovacuum(self, connection: Connection, unit: list[Statement]) -> None:
        """It yields only to a session that has waited for deadlock_timeout. No query queues behind this lock."""
        milliseconds = fetch(connection, "SELECT setting::int FROM pg_settings WHERE name = 'deadlock_timeout'")[0][0]
        for table in locked_tables(unit):
            with suppress(DBAPIError), _savepoint(connection):
                _run(connection, f"SET LOCAL lock_timeout = {min(milliseconds + 500, 10_000)}")
                _run(connection, f"LOCK TABLE {table} IN SHARE UPDATE EXCLUSIVE MODE")

    @contextmanager
    def _no_transaction(self, connection: Connection) -> Iterator[None]:
        """For a concurrent index build. It waits for older transactions, but no query waits for it."""
        driver: Any = connection.connection.dbapi_connection
        autocommit, before = driver.autocommit, None
        driver.autocommit = True
        try:
            if _has_own_session(connection):
                before = fetch(connection, "SHOW lock_timeout")[0][0]
                _run(connection, f"SET lock_timeout = {round(locks.PATIENCE_SECONDS * 1000)}")
            yield
        finally:
            if not connection.invalidated:
                if before is not None:
                    _run(connection, f"SET lock_timeout = {_string(before)}")
                driver.autocommit = autocommit

    def timed_out(self, error: BaseException) -> bool:
        return sqlstate(error) == "55P03"

    def holders(self, connection: Connection, unit: list[Statement], schema: str) -> list[str]:
        tables = ", ".join(f"to_regclass({_string(table)})" for table in locked_tables(unit))
        anywhere = unit[0].timing is Timing.NO_TRANSACTION  # a concurrent build waits for any older snapshot
        fetch(connection, "SELECT pg_stat_clear_snapshot()::text")
        found = []
        query = _HOLDERS.format(schema=_string(schema), tables=tables, anywhere=anywhere)
        for pid, role, application, state, seconds in fetch(connection, query):
            age = "" if seconds is None else f"transaction open for {seconds} s"
            details = ", ".join(filter(None, [role, application, state, age]))
            found.append("a prepared transaction" if pid is None else f"process {pid} ({details})")
        return found

    def another_installer_runs(self, connection: Connection) -> bool:
        return not fetch(connection, f"SELECT pg_try_advisory_xact_lock({INSTALLERS})")[0][0]

    def keep_installers_out(self, connection: Connection) -> bool:
        if not _has_own_session(connection):
            return False
        return bool(fetch(connection, f"SELECT pg_try_advisory_lock({INSTALLERS})")[0][0])

    def let_installers_in(self, connection: Connection) -> None:
        if not connection.invalidated:
            fetch(connection, f"SELECT pg_advisory_unlock({INSTALLERS})")
