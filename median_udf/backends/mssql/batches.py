"""Sends T-SQL to the server, or writes it as one batch for Management Studio and sqlcmd."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError

from ...layout import STEP, comment, indent
from ..ddl import LOCK_SECONDS, Statement, fetch
from . import platforms
from .platforms import LEVEL, UNKNOWN
from .queries import Queries

LOCK = f"""DECLARE @lock int;
EXEC @lock = sys.sp_getapplock @Resource = N'median_udf', @LockMode = 'Exclusive', @LockTimeout = {LOCK_SECONDS}000;
IF @lock < 0 RAISERROR (N'median-udf: another installer holds the lock. Try again later.', 16, 1)"""

_DECLARE = "DECLARE @sql nvarchar(max);\n"

CATCH = """END TRY
BEGIN CATCH
    DECLARE @error nvarchar(2048);
    SET @error = ERROR_MESSAGE();
    IF @@TRANCOUNT > 0 ROLLBACK TRANSACTION;
    RAISERROR (N'%s', 16, 1, @error);
END CATCH;"""


class Batches(Queries):
    begin = "BEGIN TRANSACTION"
    how_to_run = (
        "Run it in the database that holds your tables, from Management Studio or with sqlcmd -b -i.\n"
        "It is safe to run twice. It grants nothing, and changes no server setting."
    )

    @contextmanager
    def lock(self, connection: Connection) -> Iterator[None]:
        if not self.platform.warehouse:
            # The lock needs an open transaction, and in implicit mode only reading a table opens one.
            fetch(connection, "SELECT COUNT(*) FROM sys.schemas")
            self.run(connection, LOCK)
        driver: Any = connection.connection.dbapi_connection
        switch = not self.transactional_ddl and not driver.autocommit  # Synapse refuses DDL in a transaction
        if switch:
            driver.autocommit = True
        try:
            yield
        finally:
            if switch:
                driver.autocommit = False

    def denied(self, error: BaseException) -> bool:
        return re.search(r"permission|must be owner|\((229|262|2760|15247)\)", str(error), re.IGNORECASE) is not None

    def run(self, connection: Connection, text: str) -> None:
        # The driver raises an error from later in a batch only once the results before it have been read.
        cursor: Any = connection.connection.cursor()
        failure = connection.dialect.loaded_dbapi.Error
        try:
            cursor.execute(text + ";")
            while cursor.nextset():
                pass
        except failure as error:
            raise DBAPIError.instance(text, None, error, failure) from error
        finally:
            cursor.close()

    def script(self, header: str, statements: list[Statement]) -> str:
        options = "SET ANSI_NULLS ON;\nSET QUOTED_IDENTIFIER ON;\nGO"
        return f"{comment(header)}\n\n{options}\n\n{self.embedded(statements)}\nGO\n"

    def embedded(self, statements: list[Statement]) -> str:
        """One batch, so that an error stops all of it in every client."""
        if not self.platform.warehouse:
            statements = [Statement(LOCK, "Wait for any other installer."), *statements]
        if self.transactional_ddl:
            statements = [Statement(self.begin), *statements, Statement("COMMIT TRANSACTION")]
        if self.platform is UNKNOWN:
            statements = [
                self.require(platforms.WAREHOUSE, "this is Synapse or Fabric, whose script needs --server-version"),
                self.require(f"{LEVEL} < 90", "the database is below compatibility level 90"),
                *statements,
            ]
        statements = [self._for_sqlcmd(statement) for statement in statements]
        body = "\n\n".join(indent(self.written(statement)) for statement in statements)
        return f"{_DECLARE}BEGIN TRY\n{body}\n{CATCH}"

    def _for_sqlcmd(self, statement: Statement) -> Statement:
        """sqlcmd expands $(name) even in quotes, and reads a file in the console's code page."""
        if statement.sql.isascii() and "$(" not in statement.sql:
            return statement
        text = re.sub(r"\$\(", "$' + N'(", self.string(f"{_DECLARE}{statement.sql};"))
        text = re.sub(
            r"[^\x00-\x7f]",
            lambda m: (
                "' + " + "".join(f"NCHAR({unit}) + " for unit in memoryview(m[0].encode("utf-16-le")).cast("H")) + "N'"
            ),
            text,
        )
        return Statement(f"SET @sql = CAST(N'' AS nvarchar(max)) + {text};\nEXEC (@sql)", statement.note)

    def dynamic(self, text: str) -> str:
        """DDL that must open a batch of its own, or that an older server could not compile."""
        if "\n" in text:
            text = "\n" + textwrap.indent(text, STEP * 3)
        return f"EXEC sys.sp_executesql {self.string(text)}"

    def require(self, fault: str, message: str) -> Statement:
        text = self.string(f"median-udf: {message}.".replace("%", "%%"))
        return Statement(f"IF {fault}\n{STEP}RAISERROR ({text}, 16, 1)", f"Stop if {message}.")

    def when(self, condition: str, statements: list[Statement]) -> list[Statement]:
        if not condition:
            return statements
        first = statements[0]
        body = "\n".join(indent(self.written(s)) for s in [Statement(first.sql), *statements[1:]])
        return [Statement(f"IF {condition}\nBEGIN\n{body}\nEND", first.note, first.needs)]
