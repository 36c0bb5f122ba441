"""An installed function: which median it gives, and what the catalogue records of it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

from ..version import __version__
from .measure import Measure
from .values import Opaque, classify, parse_type

RESULT_NAMES = ("median", "value_count")


def output_names(keys: Iterable[str]) -> list[str]:
    """The keys' names in a result. One that is taken, such as `median`, gets the suffix `_key`."""
    names: list[str] = []
    for name in keys:
        while name.lower() in (*RESULT_NAMES, *map(str.lower, names)):
            name += "_key"
        names.append(name)
    return names


@dataclass(frozen=True)
class Target:
    """Which median a function gives."""

    schema: str
    table: str
    value: str
    keys: tuple[str, ...]
    kind: str

    @property
    def columns(self) -> tuple[str, ...]:
        return (self.value, *self.keys)

    @property
    def index_columns(self) -> tuple[str, ...]:
        return (*self.keys, self.value)

    @property
    def table_name(self) -> str:
        return f"{self.schema}.{self.table}" if self.schema else self.table

    def __str__(self) -> str:
        by = f" by {', '.join(self.keys)}" if self.keys else ""
        return f"{self.kind} median of {self.table_name}.{self.value}{by}"


@dataclass(frozen=True)
class Function:
    """An installed function, as the catalogue records it."""

    schema: str
    name: str
    target: Target
    value_type: str  # the type that its arithmetic was written for
    signature: str  # changes whenever its answer does; running applications check it
    strategy: str
    reason: str
    column_types: tuple[str | None, ...] = ()  # of the value and the keys; empty if nobody has looked
    origin: str = "command"  # or "migration"
    requested: str | None = None  # a strategy chosen by hand
    wants_index: bool = False
    index_name: str | None = None
    owns_index: bool = False
    package_version: str = __version__
    definition: str | None = field(default=None, compare=False)  # None while it is being installed

    @property
    def measure(self) -> Measure:
        return measure_for(self.value_type, self.target.kind)


def measure_for(value_type: str, kind: str) -> Measure:
    type_ = parse_type(value_type)
    return Measure(classify(Opaque() if type_ is None else type_), kind)
