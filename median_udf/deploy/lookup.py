"""Find the table and columns that a request names, and sample the rows for the planner."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace

from ..core import names
from ..core.function import Target
from ..core.kinds import PICKING
from ..core.names import Name, Unparsed
from ..core.selection import PERIODS, Period, Selection
from ..core.table_facts import Facts
from ..core.values import Family, Opaque, parse_type, result_type
from ..dialects.selection_writer import ALIAS, conversion_kind, family_of
from ..errors import MedianError, UsageError
from . import text_advice, user_sql
from .change import Change
from .request import Request

SAMPLE_ROWS = 100_000

Types = Mapping[str, str]  # The key is a column's name.


@dataclass(frozen=True)
class Source:
    """A request after its names have been looked up, with the types that were found."""

    target: Target
    value_type: str
    column_types: tuple[str | None, ...]  # This is empty if there was no server to ask.


def resolve(change: Change, request: Request) -> Source:
    """Look up the request's rows and columns, and refuse it if they can have no such median."""
    if change.connection is not None:
        change.installer.selection_writer.open_file(change.connection)
    rows = _rows(change, request)
    types = None if change.offline else types_of(change, rows)
    value = _column(change, rows, types, _one_name(request.value, types))
    keys = [key for given in request.by for key in _keys(change, request, rows, types, given)]
    rows = replace(rows, periods=tuple(key for key in keys if isinstance(key, Period)))
    rows = replace(rows, convert_to=_conversion(change, request, rows, value, types))
    key_names = tuple(key.name if isinstance(key, Period) else key for key in keys)
    if len({value, *key_names}) <= len(key_names):
        raise UsageError("A column is named twice in --value and --by. Name each once.")

    if rows.is_whole_table:
        target = Target(rows.schema, rows.table, value, key_names, request.kind, request.fractions)
    else:
        read = [value, *(key.column if isinstance(key, Period) else key for key in keys)]
        rows = replace(rows, types={name: types[name] for name in read} if types else {})
        target = Target("", "", value, key_names, request.kind, request.fractions, rows)
        _require_no_index(change, request.strategy)
    source = _with_types(change, request, target, types)
    _require_median(change, source)
    if target.selection is not None and not change.offline:
        user_sql.check(change, target)
    return source


def values(change: Change, request: Request) -> Sequence[Name | Unparsed]:
    """Return the columns that the request's value lists with commas, unless one column has that whole name."""
    given = request.value
    if isinstance(given, Name) or "," not in given or "(" in given:
        return [given]
    if not change.offline and names.find(given, types_of(change, _rows(change, request)), "column"):
        return [given]
    return names.read(given, ",")


def _with_types(change: Change, request: Request, target: Target, types: Types | None) -> Source:
    """Add the types to the target: the server's if there is one to ask, and otherwise the request's."""
    made_type, given = change.installer.selection_writer.made_type, request.type or request.type_
    if types is None:
        if given is None and request.kind not in PICKING:
            raise UsageError(
                "With no server to ask, give the value's SQL type with --type, as in --type 'decimal(9,2)'."
            )
        return Source(target, made_type(target, target.value) or given or "", ())
    for name in (target.rows.schema, target.rows.table, *target.columns):
        names.require_usable(name or " ")  # There may be no schema, and no table.
    column_types = tuple(made_type(target, name) or types[name] for name in target.columns)
    known = column_types[0] and parse_type(column_types[0]) is not None
    return Source(target, given if given and not known else column_types[0], column_types)


def _require_no_index(change: Change, strategy: str | None) -> None:
    if strategy is not None and strategy in change.renderer.strategies and change.renderer.needs_index(strategy):
        raise UsageError(
            f"The strategy {strategy} needs an index, and none serves --where, --select, a period or converted text. "
            "Leave --strategy out."
        )


def _require_median(change: Change, source: Source) -> None:
    """Refuse a value whose type has no median of this kind, and say what to do instead."""
    if _accepts(source.value_type, source.target.kind):
        return
    column = f"The column {source.target.value} is of type {source.value_type}"
    if not _accepts(source.value_type, "low"):
        raise MedianError(f"{column}, which has no order. Use --select with a cast.")
    cure = "Cast it in --select. For the middle value in the type's own order, use --kind low or --kind high."
    if family_of(source.value_type) is Family.TEXT:
        cure = text_advice.for_column(change, source.target)
    raise MedianError(f"{column}, and nothing lies halfway between two such values. {cure}")


def _accepts(type_name: str, kind: str) -> bool:
    type_ = parse_type(type_name)
    try:
        result_type(Opaque() if type_ is None else type_, kind)
    except UsageError:
        return False
    return True


# The rows


def _rows(change: Change, request: Request) -> Selection:
    """Return the request's table or SELECT, with its condition."""
    installer, connection = change.installer, change.connection
    schema, table = (change.home, "") if request.table is None else _table(change, request, request.table)
    schemas = user_sql.schema_map(change)
    rows = request.installed_rows or Selection(schema, table)
    if table:
        rows = replace(rows, schema=schema, table=table)
    if request.select is not None:
        rows = replace(rows, select=user_sql.select_text(installer, request.select, schemas))
    if request.where is not None:
        rows = replace(rows, where=user_sql.where_text(installer, request.where, table, schemas))
    if rows.has_sql and not rows.search_path and connection is not None:
        rows = replace(rows, search_path=installer.selection_writer.search_path(connection))
    return rows


def _table(change: Change, request: Request, given: Name | Unparsed) -> tuple[str, str]:
    """Return the schema and the name of the table, as the database spells them."""
    if not change.offline:
        return _find_table(change, request, given)
    installer, (schema, table) = change.installer, _table_parts(request, given)
    home = installer.default_schema if schema is None else installer.recorded_schema(_stored(change, schema))
    return home, _stored(change, table)


def _stored(change: Change, name: Name) -> str:
    """Return the name in the letter case that the engine would store it in."""
    return name.text if name.exact else change.renderer.fold(name.text)


def _table_parts(request: Request, given: Name | Unparsed) -> tuple[Name | None, Name]:
    """Return the schema, if one was given, and the table's own name."""
    if isinstance(given, Name):
        names.require_usable(*filter(None, [request.table_schema]), given)
        return request.table_schema or None, given
    *schema, table = names.read(given, ".")
    if len(schema) > 1:
        raise UsageError(f"The table {given} names a database. Put the database in the URL, and give schema.table.")
    return (schema[0] if schema else None), table


def _find_table(change: Change, request: Request, given: Name | Unparsed) -> tuple[str, str]:
    """Find the table on the server. Only here does a name become a table, and all later steps use this schema."""
    tables = change.fetch(change.installer.tables_sql())

    def within(named: str | None) -> dict[str, str]:
        schema = change.translated(named) if request.installed_rows is None else (named or "")
        if schema is None:
            return {name: owner for owner, name, seen in tables if seen}
        home = names.find(change.installer.recorded_schema(schema), (row[0] for row in tables), "schema")
        return {name: owner for owner, name, _ in tables if owner == home}

    visible = within(None)
    if isinstance(given, Unparsed):
        typed = str(given)
        if typed in visible and not any(f"{schema}.{name}" == typed for schema, name, _ in tables):
            return visible[typed], typed  # The text spells a table's name, dots and quotes included.
        if re.match(r"\s*\(?\s*(select|with)\s.*\bfrom\b", typed, re.IGNORECASE | re.DOTALL):
            raise UsageError("--table takes a name. Give SQL with --select.")
    schema, table = _table_parts(request, given)
    among = visible if schema is None else within(schema.text)
    if (found := names.find(table.text, among, "table")) is not None:
        return among[found], found
    elsewhere = [f"{owner}.{name}" for owner, name, _ in tables if owner and name.casefold() == table.text.casefold()]
    hint = f"Did you mean {' or '.join(elsewhere)}?" if elsewhere else names.suggestion(table.text, among or visible)
    shown = given if isinstance(given, Unparsed) else names.dotted(*filter(None, [schema, table]))
    raise MedianError(f"There is no table or view {shown} that this login can see. {hint}")


def types_of(change: Change, rows: Selection) -> Types:
    """Return the type of each column of the table or the SELECT."""
    return user_sql.describe(change, rows) if rows.select else columns(change, rows.schema, rows.table)


def columns(change: Change, schema: str, table: str) -> dict[str, str]:
    """Return the type of each column of the table."""
    return {row[0]: row[1] for row in change.fetch(change.installer.columns_sql(schema, table))}


# The columns. `types` is None where there is no server to ask.


def _one_name(given: Name | Unparsed, types: Types | None) -> Name:
    """Return the name of one column. Unparsed text that spells a column, commas and quotes included, is taken whole."""
    if isinstance(given, Name):
        names.require_usable(given)
        return given
    return Name(given) if types and given in types else names.read_one(given)


def _column(change: Change, rows: Selection, types: Types | None, name: Name) -> str:
    if types is None:
        return _stored(change, name)
    if (found := names.find(name.text, types, "column")) is None:
        hint = names.suggestion(name.text, types)
        if re.search(r"[(*+/]| - ", name.text):
            hint = "For an expression, give it a name in --select."
        raise MedianError(f"{rows.table or 'The SELECT'} has no column {name.text}. {hint}")
    return found


def _keys(
    change: Change, request: Request, rows: Selection, types: Types | None, given: Name | Unparsed | Period
) -> list[str | Period]:
    """Return the columns and periods in one item of `by`. Unparsed text may list several."""
    if isinstance(given, Period):
        return [_column_or_period(change, rows, types, given.unit, _one_name(Name(given.column), types))]
    is_one_name = isinstance(given, Name) or given in (types or ())
    keys: list[str | Period] = []
    for name in [_one_name(given, types)] if is_one_name else names.read(given, ","):
        if request.installed_rows is not None and (period := request.installed_rows.period(name.text)):
            keys.append(_period(change, rows, types, period.unit, Name(period.column)))
        elif not name.exact and (parts := re.fullmatch(r"(\w+) *: *(.+)", name.text)):
            keys.append(_column_or_period(change, rows, types, parts[1], _one_name(Unparsed(parts[2]), types)))
        else:
            keys.append(_column(change, rows, types, name))
    return keys


def _column_or_period(change: Change, rows: Selection, types: Types | None, unit: str, column: Name) -> str | Period:
    """Return the period, unless a real column is called `month:sold_at` or `sold_at_month`."""
    spellings = (f"{unit}:{column}", f"{column}_{unit}")
    real = [match for spelling in spellings if (match := names.find(spelling, types or (), "column"))]
    return real[0] if real else _period(change, rows, types, unit.lower(), column)


def _period(change: Change, rows: Selection, types: Types | None, unit: str, name: Name) -> Period:
    if not Period(unit, name.text).is_valid:
        raise UsageError(
            f"There is no period {unit!r}. Write one of {', '.join(PERIODS)}, as in --by month:sold_at, "
            "or minutes that divide a day, as in --by 15min:sold_at."
        )
    period = Period(unit, _column(change, rows, types, name))
    if len(period.name.encode()) > change.installer.longest_name:
        raise UsageError(
            f"The name {period.name} is too long for a column. Give {name.text} a shorter one in --select."
        )
    if types is None or change.installer.selection_writer.any_column_holds_text:
        return period
    if family_of(types[period.column]) is not Family.MOMENT:
        raise MedianError(
            f"The column {period.column} is of type {types[period.column]}, and a {unit} needs a date or a timestamp. "
            "Cast it in --select."
        )
    return period


def _conversion(change: Change, request: Request, rows: Selection, value: str, types: Types | None) -> str:
    """Return the type that the value is to be converted to from text, or an empty string."""
    column_type = types[value] if types else request.type_ or ""
    is_text = family_of(column_type) is Family.TEXT
    may_hold_text = change.installer.selection_writer.any_column_holds_text
    if request.installed_rows is not None:
        return request.installed_rows.convert_to if is_text or may_hold_text else ""
    wanted = request.type
    if wanted is None and is_text and request.kind not in PICKING:
        wanted = request.type_
    if wanted is None or conversion_kind(wanted) is None:
        return ""
    if is_text or (may_hold_text and request.type_ is not None):
        return wanted
    is_number = family_of(wanted) is not Family.MOMENT
    return wanted if may_hold_text and types and _holds_text(change, rows, value, only_blank=not is_number) else ""


def _holds_text(change: Change, rows: Selection, value: str, only_blank: bool) -> bool:
    """Return whether a SQLite column holds text. One that holds none is not converted, so its index can be used."""
    column = change.installer.quote(value)
    condition = f"TRIM({column}) = ''" if only_blank else f"TYPEOF({column}) = 'text'"
    with user_sql.running(change, replace(rows, where="")):
        return bool(
            change.fetch(f"SELECT 1 FROM {change.installer.selection_writer.origin(rows)} WHERE {condition} LIMIT 1")
        )


# What the planner needs


def facts(change: Change, target: Target, indexed: bool) -> Facts:
    """Measure the groups and their ties in the first rows, so that a huge table costs no more than a small one."""
    installer, renderer = change.installer, change.renderer
    if change.offline or not renderer.samples:
        return Facts(indexed)
    if target.selection is None:
        rows = renderer.writer.identifier_preparer.format_table(renderer.unshadowed(target.schema, target.table, ()))
    else:
        rows = f"({installer.selection_writer.sql(target)}) AS {ALIAS}"
    named = ", ".join(f"{installer.quote(column)} AS c{i}" for i, column in enumerate(target.columns))
    sample = f"SELECT {named} FROM {rows} LIMIT {SAMPLE_ROWS}"
    keys = [f"c{i}" for i in range(1, len(target.columns))]
    pairs = f"SELECT {', '.join([*keys, 'COUNT(*) AS n'])} FROM ({sample}) AS s GROUP BY {', '.join([*keys, 'c0'])}"
    groups = f"SELECT SUM(n) AS n, COUNT(*) AS pairs FROM ({pairs}) AS p"
    if keys:
        groups += f" GROUP BY {', '.join(keys)}"
    running = nullcontext() if target.selection is None else user_sql.running(change, target.selection)
    with text_advice.for_conversion(change, target), running:
        row_count, values, count = change.fetch(f"SELECT SUM(n), SUM(pairs), COUNT(*) FROM ({groups}) AS g")[0]
    return Facts(indexed, int(row_count) / count, int(row_count) / int(values)) if row_count else Facts(indexed)
