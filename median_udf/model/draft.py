"""A change while it is being written."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection

AS_IT_IS: dict[str, Any] = {"no_parameters": True, "stream_results": False, "yield_per": None}


def fetch(connection: Connection, text: str) -> Sequence[Sequence[Any]]:
    """Run SQL as it is: neither `%` nor `:name` in it means anything to the driver."""
    return connection.exec_driver_sql(text, execution_options=AS_IT_IS).all()
