"""The strategy `offset` on MariaDB: a view counts each group, and a stored function seeks its middle.

Only in a stored program does LIMIT take a variable, so no statement or plain view can do this.
"""

from __future__ import annotations

import hashlib
import re
from typing import Any

from sqlalchemy import Connection, Select, quoted_name, select

from ...model.function import Function
from ...model.measure import Middle
from ...model.sql import Fragment, joined, verbatim
from ...model.values import EXTRA_DIGITS, Family
from ..installer import MARK, RETYPED, STALE, Statement, fetch
from ..renderer import Renderer

# A key must pass through a parameter unchanged. A TIMESTAMP does not, in the hour that the clocks repeat.
_KEY_TYPES = re.compile(r"(\w*int|decimal|(var)?char|date(time)?)\b")


def name_for(function_name: str) -> str:
    """With a hash, since routines' names ignore accents, and views' do not."""
    return f"median_udf_{function_name[:40]}_{_digest(function_name)[:8]}"


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def listed(renderer: Renderer, function_name: str) -> str:
    """The FROM and WHERE that find the routine, for a login that has some right to it."""
    return (
        "FROM information_schema.routines WHERE routine_schema = DATABASE() AND routine_type = 'FUNCTION'"
        f" AND routine_name = {renderer.string(name_for(function_name))} AND routine_comment LIKE '{MARK}%'"
    )


def fault(connection: Connection, renderer: Renderer, function: Function) -> str | None:
    found = fetch(connection, f"SELECT routine_definition, routine_comment {listed(renderer, function.name)}")
    if not found:
        return f"Its stored function {name_for(function.name)} is gone, or this login lacks EXECUTE on it."
    text, comment = found[0]  # only its definer may read the text
    return None if not text or _digest(text) in comment else "Its stored function has been edited."


def _result_type(function: Function) -> str | None:
    measure, own = function.measure, function.column_types[0] or ""
    value = measure.value
    if value.family is Family.FLOAT or (value.family is Family.INTEGER and measure.computed):
        return "DOUBLE"
    if value.family not in (Family.INTEGER, Family.EXACT) or (value.precision is None and measure.computed):
        return None
    if not measure.computed:
        return own
    extra = 1 if all(each.plain for each in function.measures.values()) else EXTRA_DIGITS
    digits, places = (value.precision or 0) + extra, (value.scale or 0) + extra
    return f"DECIMAL({digits}, {places})" if digits <= 65 and places <= 30 else None


def misfit(function: Function) -> str | None:
    """Why the routine could not give this function's exact answer."""
    if function.target.kind == "tie_weighted":
        return "it does not count ties"
    if _result_type(function) is None:
        return "it takes only numbers, whose result fits a DECIMAL or a DOUBLE"
    if not all(_KEY_TYPES.match(type_ or "") for type_ in function.column_types[1:]):
        return "its keys must be integers, decimals, CHAR, VARCHAR, DATE or DATETIME"
    return None


def view(renderer: Renderer, function: Function) -> Select[Any]:
    target = function.target
    value, *keys = renderer.table(target.schema, target.table, target.columns).alias("m_all").c
    counts = select(*(key.label(f"key_{i}") for i, key in enumerate(keys, 1)), renderer.count(value).label("n"))
    *groups, count = counts.group_by(*keys).subquery(MARK).c
    routine, checked = renderer.quote(name_for(function.name)), renderer.guarded(count, function.measure, groups)
    results = [
        Fragment("{0}({1})", routine, joined(", ", [verbatim(_token(function, name)), checked, *groups])).label(name)
        for name in function.measures
    ]
    named = [key.label(quoted_name(name, True)) for key, name in zip(groups, target.key_names, strict=True)]
    return select(*named, *results, count.label("value_count"))


def _token(function: Function, result: str) -> str:
    """Tells the routine which result is wanted. The two are replaced one by one, so it also tells whose."""
    return f"'{result} {_digest(function.signature)[:8]}'"


def create(renderer: Renderer, function: Function, retyped: str) -> Statement:
    """`retyped` is the condition, on {0}, that a value has a type for which the arithmetic is not exact."""
    target, returns, text = function.target, _result_type(function), renderer.render
    table = renderer.qualified(target.schema, target.table)
    value, *keys = map(renderer.quote, target.columns)
    middle = Middle(verbatim("low.v"), verbatim("high.v"), count := verbatim("n"))

    def by_result(texts: list[str]) -> str:
        arms = (f"WHEN {_token(function, name)} THEN {arm}" for name, arm in zip(function.measures, texts, strict=True))
        return f"CASE wanted {' '.join(arms)} END"

    measures = function.measures.values()
    result = by_result([text(renderer.result(middle, measure)) for measure in measures])
    places = list(enumerate(keys, 1))
    named = "".join(f", m_row.{key} AS key_{i}" for i, key in places)
    # ROW TYPE OF a cursor gives the columns' present types and collations. TYPE OF would look in the caller's database.
    body = f"""BEGIN
    DECLARE result {returns};
    DECLARE skipped BIGINT DEFAULT {by_result([text(renderer.rows_before(count, measure)) for measure in measures])};
    DECLARE key_types CURSOR FOR SELECT 0{named} FROM {table} AS m_row;
    DECLARE value_type CURSOR FOR SELECT m_row.{value} AS v FROM {table} AS m_row;
    IF n = 0 THEN RETURN NULL; END IF;
    IF skipped IS NULL THEN SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = '{STALE}. Run median-udf upgrade'; END IF;
    BEGIN
        DECLARE typed ROW TYPE OF key_types;
        DECLARE low, high ROW TYPE OF value_type;
        DECLARE pair CURSOR FOR SELECT m_row.{value} FROM {table} AS m_row
            WHERE {"".join(f"m_row.{key} <=> typed.key_{i} AND " for i, key in places)}m_row.{value} IS NOT NULL
            ORDER BY m_row.{value} LIMIT skipped, 2;
        {"".join(f"SET typed.key_{i} = key_{i}; " for i, _ in places)}OPEN pair;
        FETCH pair INTO low;
        SET high.v = low.v;
        IF {by_result([text(renderer.spread(count, measure)) for measure in measures])} = 1 THEN
            FETCH pair INTO high;
        END IF;
        SET result = {result};
        IF {retyped.format("low.v")} OR {retyped.format("high.v")} OR result <> {result} THEN
            SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = {renderer.string(RETYPED)};
        END IF;
    END;
    RETURN result;
END"""
    parameters = "".join(f", key_{i} LONGBLOB" for i, _ in places)
    statement = (
        f"CREATE OR REPLACE FUNCTION {renderer.quote(name_for(function.name))}"
        f"(wanted VARCHAR(32) CHARACTER SET ascii, n BIGINT{parameters})\n"
        f"RETURNS {returns} READS SQL DATA SQL SECURITY INVOKER COMMENT '{MARK} {_digest(body)}'\n{body}"
    )
    # As a string it needs no DELIMITER in a script. The routine keeps this mode, in which a zero date is a key too.
    return Statement(
        f"SET STATEMENT sql_mode = '' FOR EXECUTE IMMEDIATE {renderer.string(statement)}", needs="CREATE ROUTINE"
    )
