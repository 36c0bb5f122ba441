"""Write the rows of `median-udf query` as they arrive: as a table, as CSV or as JSON."""

from __future__ import annotations

import csv
import datetime
import json
import math
import re
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from itertools import chain, islice
from typing import Any, TextIO

from rich.cells import cell_len

Rows = Iterable[Sequence[Any]]


def _text(value: Any) -> str:
    if isinstance(value, Decimal):
        return format(value, "f")
    if isinstance(value, bytes | memoryview):
        return "0x" + bytes(value).hex()
    return value.isoformat() if isinstance(value, datetime.date | datetime.time) else str(value)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float | Decimal) and not isinstance(value, bool)


def _is_finite_number(value: Any) -> bool:
    if isinstance(value, Decimal):
        return value.is_finite()
    return _is_number(value) and math.isfinite(value)


def in_seconds(rows: Rows) -> Rows:
    """Replace each duration by its exact number of seconds, which a program can read back."""

    def number(value: Any) -> Any:
        if not isinstance(value, datetime.timedelta):
            return value
        return Decimal(value // datetime.timedelta(microseconds=1)) / 1_000_000

    return ([*map(number, row)] for row in rows)


def printable(text: str) -> str:
    """Escape control characters, so that data cannot steer the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", lambda match: repr(match[0])[1:-1], text)


def write_table(names: Sequence[str], rows: Rows, out: TextIO) -> None:
    """Write aligned columns, whose widths are set by the first thousand rows."""
    rows = iter(rows)
    first = list(islice(rows, 1000))

    def cell(value: Any) -> str:
        return "NULL" if value is None else printable(_text(value))

    columns = [[name, *(row[i] for row in first)] for i, name in enumerate(names)]
    widths = [max(cell_len(cell(value)) for value in column) for column in columns]
    numeric = [any(map(_is_number, column)) for column in columns]
    for row in chain([names, ["-" * width for width in widths]], first, rows):
        padded = []
        for text, width, right in zip(map(cell, row), widths, numeric, strict=True):
            space = " " * (width - cell_len(text))
            padded.append(space + text if right else text + space)
        out.write("  ".join(padded).rstrip() + "\n")


def write_csv(names: Sequence[str], rows: Rows, out: TextIO) -> None:
    """Write CSV in which a spreadsheet takes no text for a formula."""

    def cell(value: Any) -> str:
        if isinstance(value, str) and re.match(r"[\t\r\n]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20]", value):
            return "'" + value  # a spreadsheet would run it as a formula
        return "" if value is None else _text(value)

    # Where a spreadsheet splits on semicolons or tabs, a formula could follow one, so those are quoted too.
    for row in chain([names], rows):
        risky = any(isinstance(value, str) and re.search(r"[;\t\r]", value) for value in row)
        quoting = csv.QUOTE_ALL if risky else csv.QUOTE_MINIMAL
        csv.writer(out, lineterminator="\n", quoting=quoting).writerow(map(cell, row))  # type: ignore[arg-type]


def write_json(names: Sequence[str], rows: Rows, out: TextIO) -> None:
    """Write a list of objects. Decimals keep all their digits. JSON has no NaN or infinity, so those are strings."""

    def cell(value: Any) -> str:
        if value is None or isinstance(value, bool | list | dict):
            return json.dumps(value, default=_text)
        return _text(value) if _is_finite_number(value) else json.dumps(_text(value))

    out.write("[")
    for position, row in enumerate(rows):
        pairs = ", ".join(f"{json.dumps(name)}: {cell(value)}" for name, value in zip(names, row, strict=True))
        out.write(f"{',' if position else ''}\n  {{{pairs}}}")
    out.write("\n]\n")


WRITERS: dict[str, Callable[[Sequence[str], Rows, TextIO], None]] = {
    "table": write_table,
    "csv": write_csv,
    "json": write_json,
}
