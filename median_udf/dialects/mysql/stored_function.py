"""The strategy `offset` on MariaDB: a view counts each group, and a stored function seeks its middle in the index.

The view is, in outline:

    SELECT key_1, median_udf_NAME('median ...', n, key_1) AS median, n AS value_count
    FROM (SELECT k AS key_1, COUNT(v) AS n FROM t GROUP BY k) AS counts

The stored function, called the routine here, reads the two middle values of one group:

    SELECT v FROM t WHERE k <=> key_1 AND v IS NOT NULL ORDER BY v LIMIT skipped, 2

LIMIT takes a variable only in a stored program, so only an installed function can use this strategy.
"""

from __future__ import annotations

import hashlib
import re
from collections.abc import Callable, Collection, Sequence
from functools import partial
from typing import Any

from sqlalchemy import Select, quoted_name, select
from sqlalchemy.exc import DBAPIError

from ...core.catalogue import Drift
from ...core.draft import Draft
from ...core.function import Function
from ...core.measure import Measure, Middle
from ...core.statement import Statement
from ...core.values import EXTRA_DIGITS, Family
from ...errors import RETYPED, STALE, UnsupportedQuery
from ...sql.fragments import MARK, Expr, Fragment, joined, verbatim
from ...strategies.rows import Rows
from ...strategies.strategy import Middles, Strategy
from ...strategies.syntax import SyntaxRenderer
from ..renderer import Renderer
from .dynamic_sql import prepare_and_execute
from .rights import has_code, has_right
from .type_checks import WRONG_TYPE

# A key must pass through a parameter unchanged. A TIMESTAMP does not, in the hour that the clocks repeat.
_KEY_TYPES = re.compile(r"(\w*int|decimal|(var)?char|date(time)?)\b")
_EXECUTE_DENIED = 1370


class StoredFunction(Strategy):
    name = "offset"
    needs_index = True
    needs_install = True

    def __init__(self, renderer: Renderer) -> None:
        self.renderer = renderer

    def function_refusal(self, function: Function) -> str | None:
        if not function.column_types:
            return "it needs to see the table, so give the database's URL"
        if _result_type(function) is None:
            return "it takes only numbers, whose result fits a DECIMAL or a DOUBLE"
        if not all(_KEY_TYPES.match(type_ or "") for type_ in function.column_types[1:]):
            return "its group columns must be integers, decimals, CHAR, VARCHAR, DATE or DATETIME"
        return None

    def cost(self, function: Function) -> str | None:
        return f"callers and mysqldump need EXECUTE on {_routine_name(function.name)}, and a dump needs --routines"

    def build(
        self, rows: Rows, measures: Sequence[Measure], renderer: SyntaxRenderer, extras: Collection[str] = ()
    ) -> Middles:
        raise NotImplementedError("Its only SELECT is that of view().")

    def view(self, function: Function) -> Select[Any]:
        renderer, target = self.renderer, function.target
        value, *keys = renderer.table(target.schema, target.table, target.columns).alias("median_all").c
        counts = select(*(key.label(f"key_{i}") for i, key in enumerate(keys, 1)), renderer.count(value).label("n"))
        *groups, count = counts.group_by(*keys).subquery(MARK).c
        routine, checked = renderer.quote(_routine_name(function.name)), renderer.guarded(count, function.measure)
        for guard in renderer.length_guards(groups):
            checked = Fragment("CASE WHEN {0} THEN {1} END", guard, checked)
        results = []
        for name in function.measures:
            arguments = joined(", ", [verbatim(_result_token(function, name)), checked, *groups])
            results.append(Fragment("{0}({1})", routine, arguments).label(name))
        named = [key.label(quoted_name(name, True)) for key, name in zip(groups, target.key_names, strict=True)]
        return select(*named, *results, count.label("value_count"))

    def objects(self, function: Function, old: Function | None, draft: Draft) -> list[Statement]:
        was_finished = old is not None and old.definition is not None
        if was_finished and function == old and not self.drift(function, draft, thorough=False):
            return []
        if (old is None or old.strategy != self.name) and (why := self._why_forbidden(draft)):
            raise UnsupportedQuery(f"The strategy {self.name!r} does not fit: {why}. Leave the strategy out.")
        return [_create_routine(self.renderer, function)]

    def _why_forbidden(self, draft: Draft) -> str | None:
        """Return why this login may not create the routine, or None if it may."""
        assert draft.connection is not None  # `function_refusal` refuses a script that has no server to ask
        if draft.holds("@@log_bin AND NOT @@log_bin_trust_function_creators"):
            return "binary logging forbids a stored function unless log_bin_trust_function_creators is on"
        rights = ("CREATE ROUTINE", "ALTER ROUTINE", "EXECUTE")
        if not all(has_right(draft.connection, self.renderer.database, right) for right in rights):
            return "this login lacks CREATE ROUTINE, ALTER ROUTINE or EXECUTE on the database"
        return None

    def drift(self, function: Function, draft: Draft, thorough: bool) -> list[Drift]:
        rows = draft.fetch(f"SELECT routine_definition, routine_comment {self._from_routines_sql(function.name)}")
        cure = f"Run {draft.command('upgrade')} to restore it."
        if not rows and thorough and not self._may_call(function, draft):
            draft.unchecked.append(f"This login may not call {_routine_name(function.name)}, so that was not checked.")
            return []
        if not rows:
            problem = f"Its stored function {_routine_name(function.name)} is gone, or this login lacks EXECUTE on it."
            return [Drift("missing", problem, cure)]
        text, comment = rows[0]  # only its definer may read the text
        edited = text and _digest(text) not in comment
        return [Drift("missing", "Its stored function has been edited.", cure)] if edited else []

    def _may_call(self, function: Function, draft: Draft) -> bool:
        """Return whether the login could call the routine if it were there. A call with no arguments runs nothing."""
        try:
            draft.fetch(f"SELECT {self.renderer.quote(_routine_name(function.name))}()")
        except DBAPIError as error:
            return error.orig is None or not has_code(error.orig, (_EXECUTE_DENIED,))
        return True

    def removal(self, name: str, draft: Draft) -> list[Statement]:
        exists = f"EXISTS (SELECT 1 {self._from_routines_sql(name)})"
        drop = f"DROP FUNCTION IF EXISTS {self.renderer.quote(_routine_name(name))}"
        if draft.offline:
            return prepare_and_execute(f"IF({exists}, {self.renderer.string(drop)}, 'DO 0')", "ALTER ROUTINE")
        return [Statement(drop, needs="ALTER ROUTINE")] if draft.holds(exists) else []

    def _from_routines_sql(self, function_name: str) -> str:
        """Return the FROM and WHERE that find the routine. Only a login with some right to it sees it."""
        return (
            "FROM information_schema.routines WHERE routine_schema = DATABASE() AND routine_type = 'FUNCTION'"
            f" AND routine_name = {self.renderer.string(_routine_name(function_name))}"
            f" AND routine_comment LIKE '{MARK}%'"
        )


def _routine_name(function_name: str) -> str:
    """Return the name of a function's routine, with a hash, since routines' names ignore accents and views' do not."""
    return f"median_udf_{function_name[:40]}_{_digest(function_name)[:8]}"


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _result_type(function: Function) -> str | None:
    """Return the SQL type that the routine returns, or None if no type holds its results exactly."""
    measure, column_type = function.measure, function.column_types[0] or ""
    value = measure.value
    if value.family is Family.FLOAT or (value.family is Family.INTEGER and measure.computed):
        return "DOUBLE"
    if value.family not in (Family.INTEGER, Family.EXACT) or (value.precision is None and measure.computed):
        return None
    if not measure.computed:
        return column_type
    extra = 1 if all(result.is_midpoint for result in function.measures.values()) else EXTRA_DIGITS
    digits, places = (value.precision or 0) + extra, (value.scale or 0) + extra
    return f"DECIMAL({digits}, {places})" if digits <= 65 and places <= 30 else None


def _result_token(function: Function, result: str) -> str:
    """Return the argument that tells the routine which result is wanted.

    It holds a digest of the function's signature too, because a view may be older or newer than its routine.
    """
    return f"'{result} {_digest(function.signature)[:8]}'"


def _routine_body(renderer: Renderer, function: Function) -> str:
    """Return the code that seeks the middle of one group of `n` values, and computes the result that is `wanted`."""
    target, returns = function.target, _result_type(function)
    retyped = WRONG_TYPE[function.measure.value.family]
    table = renderer.qualified(target.schema, target.table)
    value, *keys = map(renderer.quote, target.columns)
    count = verbatim("n")
    middle = Middle(verbatim("low.v"), verbatim("high.v"), count)

    def for_wanted_result(expression: Callable[[Measure], Expr]) -> str:
        arms = [
            f"WHEN {_result_token(function, name)} THEN {renderer.render(expression(measure))}"
            for name, measure in function.measures.items()
        ]
        return f"CASE wanted {' '.join(arms)} END"

    result = for_wanted_result(partial(renderer.result, middle))
    skipped = for_wanted_result(partial(renderer.rows_before, count))
    spread = for_wanted_result(partial(renderer.spread, count))
    places = list(enumerate(keys, 1))
    key_columns = "".join(f", m_row.{key} AS key_{i}" for i, key in places)
    # ROW TYPE OF a cursor gives the columns' present types and collations. TYPE OF would look in the caller's database.
    return f"""BEGIN
    DECLARE result {returns};
    DECLARE skipped BIGINT DEFAULT {skipped};
    DECLARE key_types CURSOR FOR SELECT 0{key_columns} FROM {table} AS m_row;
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
        IF {spread} = 1 THEN
            FETCH pair INTO high;
        END IF;
        SET result = {result};
        IF {retyped.format("low.v")} OR {retyped.format("high.v")} OR result <> {result} THEN
            SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = {renderer.string(RETYPED)};
        END IF;
    END;
    RETURN result;
END"""


def _create_routine(renderer: Renderer, function: Function) -> Statement:
    body, returns = _routine_body(renderer, function), _result_type(function)
    parameters = "".join(f", key_{i} LONGBLOB" for i, _ in enumerate(function.target.keys, 1))
    statement = (
        f"CREATE OR REPLACE FUNCTION {renderer.quote(_routine_name(function.name))}"
        f"(wanted VARCHAR(32) CHARACTER SET ascii, n BIGINT{parameters})\n"
        f"RETURNS {returns} READS SQL DATA SQL SECURITY INVOKER COMMENT '{MARK} {_digest(body)}'\n{body}"
    )
    # As a string it needs no DELIMITER in a script. The routine keeps this mode, in which a zero date is a key too.
    return Statement(
        f"SET STATEMENT sql_mode = '' FOR EXECUTE IMMEDIATE {renderer.string(statement)}", needs="CREATE ROUTINE"
    )
