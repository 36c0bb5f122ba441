"""Writes the SQL that selects a function's rows on MySQL and MariaDB, and finds the types of a SELECT's columns."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection

from ...sql.lexer import BACKSLASH_DOUBLE_QUOTED, BACKSLASH_STRING, BACKTICKED, BLOCK_COMMENT, MYSQL_LINE_COMMENT, Lexer
from ..selection_writer import SelectionWriter, conversion_kind, decimal_size

# These are the wire protocol's codes for types, which every driver passes on. Any other code is a string.
_DECIMALS = (0, 246)
_TYPES = {
    **dict.fromkeys((1, 2, 3, 9), "int"),
    **dict.fromkeys((10, 14), "date"),
    4: "float",
    5: "double",
    7: "timestamp",
    8: "bigint",
    11: "time",
    12: "datetime",
    13: "year",
    16: "bit(64)",
    245: "json",
    255: "geometry",
}


class MySQLSelectionWriter(SelectionWriter):
    lexer = Lexer((BACKSLASH_STRING, BACKSLASH_DOUBLE_QUOTED, BACKTICKED), (MYSQL_LINE_COMMENT, BLOCK_COMMENT))

    def plain_quotes(self, quoted: str) -> str:
        quote = quoted[0]
        if quote == "`":
            return quoted
        return re.sub(r"(?s)\\(.)", lambda escape: quote * 2 if escape[1] == quote else escape[0], quoted)

    def type_names(self) -> dict[str, str]:
        return super().type_names() | {"timestamp": "DATETIME(6)"}

    def is_filled(self, source: str) -> str:
        return f"LENGTH({source}) > 0"

    def fits(self, source: str, type_name: str) -> str:
        """Return the condition that the text converts to the type.

        CAST never fails here: it gives the nearest number in range, or NULL for a day that does not exist.
        """
        kind, matches = conversion_kind(type_name), f"{source} REGEXP {self.pattern(type_name)}"
        if kind == "float":
            return matches
        if kind in ("date", "timestamp"):
            return f"{matches} AND {self.cast(source, type_name)} + INTERVAL 0 DAY IS NOT NULL"
        if kind == "decimal":
            precision, scale = decimal_size(type_name)
            return f"{matches} AND ABS(CAST({source} AS DECIMAL(65,{scale}))) < {10 ** (precision - scale)}"
        limit = 2**31 if kind == "integer" else 2**63
        return f"{matches} AND CAST({source} AS DECIMAL(65)) BETWEEN {-limit} AND {limit - 1}"

    def cast(self, source: str, type_name: str) -> str:
        kind = conversion_kind(type_name)
        if kind in ("integer", "bigint"):
            return f"CAST({source} AS SIGNED)"
        return f"{source} + 0E0" if kind == "float" else super().cast(source, type_name)

    def fail_showing(self, source: str, complaint: str, type_name: str) -> str:
        # Few errors here quote a value. A lock's name that is too long is one, and asking about a lock takes none.
        message = ", ".join(self.message(f"CONVERT({source} USING utf8mb4)", complaint))
        error = f"IS_FREE_LOCK(RPAD(CONCAT({message}), 200, ' '))"
        return self.cast(error, type_name)

    def describe(self, connection: Connection, select: str) -> list[tuple[str, str]]:
        empty = f"SELECT * FROM ({select}) AS selected LIMIT 0"
        with connection.exec_driver_sql(empty, execution_options={"no_parameters": True}) as result:
            assert result.cursor is not None
            columns = [(column[0], _type_name(column)) for column in result.cursor.description]
            result.all()
        return columns


def _type_name(column: Sequence[Any]) -> str:
    _, code, _, _, length, scale, *_ = column
    if code not in _DECIMALS:
        return _TYPES.get(code, "text")
    if length is None:  # Connector/Python does not say
        return "decimal"
    digits = length - 1 if scale else length  # one too many if there is room for a sign, which does no harm
    return f"decimal({min(digits, 65)},{scale})"
