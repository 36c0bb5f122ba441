"""The shared objects of revision 0002. Their text is data, so that no change to a strategy can reach it."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from ..installer import Shared
from .shared import HAS_TABLE_TYPES, KINDS

if TYPE_CHECKING:
    from .objects import SqlServer


def objects(server: SqlServer, schema: str) -> list[Shared]:
    def escaped(marker: re.Match[str]) -> str:
        """A marker shows what ' and ] become at its depth of quoting."""
        return schema.replace("'", marker[1]).replace("]", marker[2])

    text = Path(__file__).with_name("revision_0002.sql").read_text(encoding="ascii")
    parts = re.split(r"(?m)^-- object (\w+): (.*)\n", text)[1:]
    found = []
    for name, note, create in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        procedure = KINDS[name] == "PROCEDURE"
        if procedure or server.platform.table_types:
            item = server.shared(schema, KINDS[name], name, "", note, "" if procedure else HAS_TABLE_TYPES)
            statement = re.sub(r"<schema('+)(\]+)>", escaped, create.rstrip("\n"))
            found.append(replace(item, create=replace(item.create, sql=statement)))
    return found
