"""The objects of the strategy `offset` on MariaDB: a view counts each group, and a stored function seeks its middle."""

from __future__ import annotations

from typing import Any

from sqlalchemy import Connection, Select, quoted_name, select

from ...errors import RETYPED, STALE
from ...model.draft import fetch
from ...model.function import Function
from ...model.measure import Middle
from ...model.sql import MARK, Fragment, joined, verbatim
from ...model.statement import Statement
from ..renderer import Renderer
from .stored_function import digest, name_for, result_type

__all__ = ["create", "fault", "listed", "name_for", "view"]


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
    return None if not text or digest(text) in comment else "Its stored function has been edited."


def view(renderer: Renderer, function: Function) -> Select[Any]:
    target = function.target
    value, *keys = renderer.table(target.schema, target.table, target.columns).alias("median_all").c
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
    return f"'{result} {digest(function.signature)[:8]}'"


def create(renderer: Renderer, function: Function, retyped: str) -> Statement:
    """`retyped` is the condition, on {0}, that a value has a type for which the arithmetic is not exact."""
    target, returns, text = function.target, result_type(function), renderer.render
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
        f"RETURNS {returns} READS SQL DATA SQL SECURITY INVOKER COMMENT '{MARK} {digest(body)}'\n{body}"
    )
    # As a string it needs no DELIMITER in a script. The routine keeps this mode, in which a zero date is a key too.
    return Statement(
        f"SET STATEMENT sql_mode = '' FOR EXECUTE IMMEDIATE {renderer.string(statement)}", needs="CREATE ROUTINE"
    )
