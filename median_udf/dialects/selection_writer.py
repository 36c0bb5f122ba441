"""Writes a `Selection` as one SELECT, from which an installed function takes its rows.

A selection can filter the rows, group them by a period such as a month, and convert text to numbers or dates. Each
engine adds its SQL for conversions, and a way to learn the types of a SELECT's columns.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from contextlib import AbstractContextManager, nullcontext
from typing import Any, ClassVar

from sqlalchemy import Connection, FromClause, column, quoted_name, text, types

from ..core.function import Target
from ..core.selection import Selection
from ..core.values import ASSUMED_SCALE, Family, classify, parse_type
from ..errors import UsageError
from ..sql.lexer import Lexer
from .renderer import Renderer

ALIAS = "source_rows"

_WHOLE = "[-+]?[0-9]+"
_DECIMAL = "[-+]?([0-9]+[.]?[0-9]*|[.][0-9]+)"
_DATE = "[0-9]{4}-[0-9]{2}-[0-9]{2}"
# For each kind of type that text converts to: what an error calls it, and the text that every engine reads alike.
CONVERSIONS = {
    "integer": ("an integer", _WHOLE),
    "bigint": ("an integer", _WHOLE),
    "decimal": ("a decimal", _DECIMAL),
    "float": ("a number", _DECIMAL + "([eE][-+]?[0-9]+)?"),
    "date": ("an ISO date", _DATE),
    "timestamp": ("an ISO timestamp", _DATE + "([ T][0-9]{2}:[0-9]{2}:[0-9]{2}([.][0-9]+)?)?"),
}


def conversion_kind(type_name: str) -> str | None:
    """Return the type's key in `CONVERSIONS`, or None if text cannot be converted to it."""
    type_ = parse_type(type_name)
    if type_ is None:
        return None
    value = classify(type_)
    if value.family is Family.EXACT:
        return "bigint" if value.bigint else "decimal"
    if value.family is Family.MOMENT and not value.timezone:
        return "date" if isinstance(type_, types.Date) else "timestamp"
    return {Family.INTEGER: "integer", Family.FLOAT: "float"}.get(value.family)


def decimal_size(type_name: str) -> tuple[int, int]:
    """Return a decimal type's precision and scale, or the defaults if it has none."""
    type_ = parse_type(type_name)
    if isinstance(type_, types.Numeric) and type_.precision is not None:
        return type_.precision, type_.scale or 0
    return 28, ASSUMED_SCALE


def family_of(type_name: str) -> Family:
    type_ = parse_type(type_name)
    return Family.OTHER if type_ is None else classify(type_).family


class SelectionWriter(ABC):
    lexer: ClassVar[Lexer] = Lexer()  # It lists this engine's quotes and comments.
    any_column_holds_text: ClassVar[bool] = False
    bytes_template: ClassVar[str] = "X'{}'"  # It takes the bytes in hexadecimal.

    def __init__(self, renderer: Renderer) -> None:
        self.renderer = renderer

    # The SELECT

    def quote(self, column_name: str) -> str:
        return self.renderer.quote(column_name)

    def origin(self, selection: Selection) -> str:
        """Return the SQL that follows FROM."""
        if selection.select:
            return f"({selection.select}) AS selected"
        return self.renderer.qualified(selection.schema, selection.table)

    def sql(self, target: Target, *others: Target) -> str:
        """Return the SELECT of the target's keys and value, and of the values of other targets on the same rows."""
        selection = target.rows
        own = [self._column(target, name) for name in target.index_columns]
        columns = ", ".join([*own, *(self._column(other, other.value) for other in others)])
        where = f" WHERE {selection.where}" if selection.where else ""
        return f"SELECT {columns} FROM {self.origin(selection)}{where}"

    def rows(self, target: Target) -> FromClause:
        """Return the selection as a subquery with the columns (value, *keys)."""
        columns: list[Any] = [column(quoted_name(name, True)) for name in target.columns]
        no_parameters = self.sql(target).replace(":", r"\:")
        return text(no_parameters).columns(*columns).subquery(ALIAS)

    def _column(self, target: Target, name: str) -> str:
        selection, quoted = target.rows, self.quote(name)
        if period := selection.period(name):
            source = self.quote(period.column)
            return f"{self.renderer.period_start(period, source, selection.types.get(period.column))} AS {quoted}"
        if name != target.value or not selection.convert_to:
            return quoted
        converted = self.convert(name, selection.convert_to)
        if selection.where:  # An optimizer may convert a row before it filters it out.
            converted = f"CASE WHEN {selection.where} THEN {converted} END"
        return f"{converted} AS {quoted}"

    def made_type(self, target: Target, name: str) -> str | None:
        """Return the type of a period or of a converted value, or None for a column that is read unchanged."""
        if period := target.rows.period(name):
            return self.type_for("timestamp" if period.seconds else "date")
        if name == target.value and target.rows.convert_to:
            return self.type_for(target.rows.convert_to)
        return None

    def type_for(self, type_name: str) -> str:
        """Return this engine's name for a type that text converts to."""
        kind = conversion_kind(type_name)
        if kind == "decimal":
            precision, scale = decimal_size(type_name)
            return f"DECIMAL({precision},{scale})"
        return self.type_names()[kind or ""]

    def type_names(self) -> dict[str, str]:
        return {
            "integer": "INTEGER",
            "bigint": "BIGINT",
            "float": "DOUBLE",
            "date": "DATE",
            "timestamp": "TIMESTAMP",
        }

    # Converting text

    def convert(self, name: str, type_name: str) -> str:
        """Return SQL that converts a text column. A blank gives NULL, and bad text raises an error that shows it."""
        trimmed = self.trimmed(self.quote(name))
        noun, _ = CONVERSIONS[conversion_kind(type_name) or ""]
        failure = self.fail_showing(trimmed, f"in {name} is not {noun}", type_name)
        return (
            f"CASE WHEN {self.fits(trimmed, type_name)} THEN {self.cast(trimmed, type_name)}"
            f" WHEN {self.is_filled(trimmed)} THEN {failure} END"
        )

    def trimmed(self, source: str) -> str:
        return f"TRIM({source})"

    def is_filled(self, source: str) -> str:
        return f"{source} <> ''"

    def fits(self, source: str, type_name: str) -> str:
        """Return the condition that the text has the right form for this type."""
        return f"{source} ~ {self.pattern(type_name)}"

    def pattern(self, type_name: str) -> str:
        _, pattern = CONVERSIONS[conversion_kind(type_name) or ""]
        return f"'^{pattern}$'"

    def cast(self, source: str, type_name: str) -> str:
        return f"CAST({source} AS {self.type_for(type_name)})"

    def message(self, source: str, complaint: str) -> list[str]:
        """Return the SQL parts of an error's text, to be concatenated."""
        return [self.renderer.string("median-udf: the text ["), source, self.renderer.string(f"] {complaint}")]

    @abstractmethod
    def fail_showing(self, source: str, complaint: str, type_name: str) -> str:
        """Return an expression of this type that raises an error with `message` in it."""

    # The user's own SQL

    def read_sql(self, given: str, option: str) -> str:
        """Return the user's SQL on one line and without comments, so that it can stand inside other SQL."""
        tokens: list[str] = []
        for token in self.lexer.scan(given, r"\w+", "."):
            if token["quoted"]:
                tokens.append(self.plain_quotes(token[0]))
            elif not token["comment"] and not token[0].isspace():
                tokens.append(token[0])
            elif tokens[-1:] != [" "]:
                tokens.append(" ")
        while tokens and tokens[-1] in (" ", ";"):
            tokens.pop()
        _require_one_piece(tokens, option)
        return "".join(tokens).strip()

    def plain_quotes(self, quoted: str) -> str:
        """Rewrite a quoted string or name so that it stays in one piece when it is formatted or put in a script."""
        return quoted

    def literal(self, value: Any) -> str | None:
        """Write a value whose SQLAlchemy literal would depend on the session. Return None for any other value."""
        if isinstance(value, bytes):
            return self.bytes_template.format(value.hex())
        return self.renderer.string(value) if isinstance(value, str) else None

    # Asking the server

    def open_file(self, connection: Connection) -> None:
        """Make a data file safe to read, on an engine whose URL may name one."""

    def strictly(self, select: str) -> str:
        """Return the SELECT in a form that fails on every mistake in it."""
        return select

    @abstractmethod
    def describe(self, connection: Connection, select: str) -> list[tuple[str, str]]:
        """Return the names and types of a SELECT's columns, without reading any rows."""

    def search_path(self, connection: Connection) -> str:
        """Return where the session looks for names, on an engine whose functions use their caller's search path."""
        return ""

    def on_path(self, connection: Connection, search_path: str) -> AbstractContextManager[None]:
        """Use this search path for the block."""
        return nullcontext()


def _require_one_piece(tokens: list[str], option: str) -> None:
    """Refuse SQL that could end the statement that it is put in, since the server would run the rest."""
    if not tokens:
        raise UsageError(f"{option} is empty. Give some SQL, or leave it out.")
    if "\0" in "".join(tokens):
        raise UsageError(f"{option} has a NUL character in it. Remove that.")
    if ";" in tokens:
        raise UsageError(f"{option} holds more than one statement. Give one, with no semicolon inside it.")
    if {"'", '"'} & set(tokens):
        raise UsageError(f"{option} has a quote that is not closed. Check the SQL, and the shell's own quoting.")
    depth = 0
    for token in tokens:
        depth += {"(": 1, ")": -1}.get(token, 0)
        if depth < 0:
            break
    if depth:
        raise UsageError(f"The parentheses of {option} do not match. Check the SQL.")
