"""Describe the rows that a function reads: a table's, perhaps filtered, put in periods or converted, or a SELECT's."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field

PERIODS = ("year", "quarter", "month", "week", "day", "hour", "minute")
SECONDS_IN_A_DAY = 86_400
_TEXTS = ("schema", "table", "select", "where", "convert_to", "search_path")


@dataclass(frozen=True)
class Period:
    """The start of the year, month or other `unit` in which a date or a timestamp falls.

    A unit can also be a part of a day, such as `15min` or `30s`. Those are counted from midnight.
    """

    unit: str
    column: str

    @classmethod
    def read(cls, text: str) -> Period | None:
        """Parse text such as `month:sold_at`. Return None if it names no period."""
        unit, _, column = text.partition(":")
        period = cls(unit.lower(), column)
        return period if column and period.is_valid else None

    @property
    def seconds(self) -> int | None:
        """Return the length of a part of a day, which starts at a timestamp. Any other period starts at a date."""
        if part := re.fullmatch(r"([1-9][0-9]*)(min|s)", self.unit):
            return int(part[1]) * (60 if part[2] == "min" else 1)
        return {"hour": 3600, "minute": 60}.get(self.unit)

    @property
    def is_valid(self) -> bool:
        return SECONDS_IN_A_DAY % self.seconds == 0 if self.seconds else self.unit in PERIODS

    @property
    def name(self) -> str:
        return f"{self.column}_{self.unit}"

    def __str__(self) -> str:
        return f"{self.unit}:{self.column}"


@dataclass(frozen=True)
class Selection:
    """The rows that the user asked for. A selection writer makes one SELECT of it, to stand where a table would."""

    schema: str  # This is the table's schema, or the one that was current when the SELECT was given.
    table: str = ""
    select: str = ""  # A selection has either a table or a SELECT.
    where: str = ""
    periods: tuple[Period, ...] = ()
    convert_to: str = ""  # The value's text is converted to this type.

    # What was found on the server, if there was one to ask.
    types: Mapping[str, str] = field(default_factory=dict, compare=False)  # Each column that is read has its type here.
    search_path: str = field(default="", compare=False)  # PostgreSQL looks here for the names in the SQL.

    @property
    def has_sql(self) -> bool:
        return bool(self.select or self.where)

    @property
    def is_whole_table(self) -> bool:
        return not (self.has_sql or self.periods or self.convert_to)

    def period(self, name: str) -> Period | None:
        return next((period for period in self.periods if period.name == name), None)

    def as_properties(self) -> dict[str, str]:
        """Return the fields as text, by name, for the catalogue."""
        texts = {name: getattr(self, name) for name in _TEXTS if getattr(self, name)}
        if self.periods:
            texts["periods"] = json.dumps([[period.unit, period.column] for period in self.periods])
        if self.types:
            texts["types"] = json.dumps(dict(self.types))
        return {f"source_{name}": text for name, text in texts.items()}

    @classmethod
    def from_properties(cls, properties: Mapping[str, str]) -> Selection | None:
        """Read what `as_properties` wrote. Return None if the properties hold no selection."""
        if "source_table" not in properties and "source_select" not in properties:
            return None
        return cls(
            periods=tuple(Period(unit, column) for unit, column in json.loads(properties.get("source_periods", "[]"))),
            types=json.loads(properties.get("source_types", "{}")),
            **{name: properties.get(f"source_{name}", "") for name in _TEXTS},
        )
