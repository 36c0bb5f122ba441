"""Have the database stop a statement that runs away, so that it neither hangs the benchmark nor loads the server."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError


@contextmanager
def time_limit(connection: Connection, seconds: float) -> Iterator[None]:
    """Raise TimeoutError if the database stops a statement of the block after this many seconds.

    On SQL Server, only a driver that has a `timeout`, such as pyodbc, sets a limit.
    """
    dialect, run, started = connection.dialect, connection.exec_driver_sql, time.perf_counter()
    driver: Any = connection.connection.driver_connection
    with ExitStack() as undo:
        undo.callback(connection.rollback)
        if dialect.name in ("sqlite", "duckdb"):
            timer = threading.Timer(seconds, driver.interrupt)
            timer.start()
            undo.callback(timer.cancel)
        elif dialect.name == "postgresql":
            run(f"SET LOCAL statement_timeout = {math.ceil(seconds * 1000)}")
        elif dialect.name in ("mysql", "mariadb"):
            is_mariadb = getattr(dialect, "is_mariadb", False)
            name, limit = (
                ("max_statement_time", seconds) if is_mariadb else ("max_execution_time", math.ceil(seconds * 1000))
            )
            undo.callback(run, f"SET SESSION {name} = {run(f'SELECT @@{name}').scalar()}")
            run(f"SET SESSION {name} = {limit}")
        elif hasattr(driver, "timeout"):
            undo.callback(setattr, driver, "timeout", driver.timeout)
            driver.timeout = math.ceil(seconds)
        try:
            yield
        except DBAPIError as error:
            if time.perf_counter() - started < seconds:
                raise
            raise TimeoutError(f"A statement of the benchmark was stopped after {seconds:g} seconds.") from error
