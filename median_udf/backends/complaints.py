"""What a driver says of an error, made fit to show."""

from __future__ import annotations

import re
from typing import Any

from sqlalchemy.exc import DBAPIError

# Few engines let a SELECT raise an error, so ours provokes one that quotes its message. These are the words around it.
_RAISED = re.compile(
    r"(?:JSON path error near|bad JSON path:|for type [\w ]+:|Identifier name|lock name|varchar value) "
    r"(?P<quote>['\"])(?P<message>median-udf: .*)(?P=quote)(?:$|\.| is too long| should not exceed| to data type| \()"
)
_POOLED = re.compile(r"prepared statement \S+ (?:already exists|does not exist)")
POOLER = (
    "A pooler such as PgBouncer is sharing connections, which breaks the driver's prepared statements. "
    "Give median-udf the URL in place of an engine, or connect to the server's own port"
)


def cause(error: DBAPIError) -> str:
    """The driver's own words, on one line, without the statement."""
    args: Any = getattr(error.orig, "args", ())
    text = args[1] if len(args) == 2 and isinstance(args[1], str) else str(error.orig)
    return one_line(text)


def one_line(text: str) -> str:
    if pooled := _POOLED.search(text):
        return f"{pooled[0]}. {POOLER}"
    line = " ".join(re.split(r"\n(?:LINE|QUERY|CONTEXT)\b", text)[0].split())
    if raised := _RAISED.search(line):
        line = raised["message"].replace("''", "'").strip()
    return line.rstrip(".")
