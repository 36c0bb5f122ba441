"""What a median means for the whole statement that holds it, in whichever subquery it stands."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from sqlalchemy import Select, Update, literal_column
from sqlalchemy.sql.compiler import SQLCompiler

from . import durations, hooks, internals, parameters, temporal
from .construct import Median
from .installed import backend_for


def found_in(search: Callable[[], bool]) -> bool:
    """Looking for a median must never fail a statement. One that is missed raises its own error when it is compiled."""
    try:
        return search()
    except Exception:
        return False


def prepare(statement: Any, compiler: SQLCompiler) -> Any:
    """Called with every outermost statement. One that holds no median is returned untouched."""
    if not found_in(lambda: any(isinstance(node, Median) for node in internals.everything_in(statement))):
        return statement
    set_up(statement, compiler)
    if isinstance(statement, Update) and backend_for(compiler.dialect).updates_read_own_writes:
        # With a FROM, even of one row, SQLite computes every new value before it writes any.
        one = Select(literal_column("1").label("one")).subquery("median_once")
        compiler.linting = 0  # type: ignore[assignment]  # the cartesian product is meant
        return statement.where(one.c.one.is_not(None))
    return statement


def set_up(statement: Any, compiler: SQLCompiler) -> None:
    if vars(compiler).get("median_udf_is_set_up"):
        return
    vars(compiler)["median_udf_is_set_up"] = True
    renderer = backend_for(compiler.dialect)
    if not renderer.has_intervals:
        hooks.on_expressions(compiler, partial(durations.translate, renderer=renderer))
        hooks.on_result_columns(compiler, temporal.read_as)
    if renderer.most_parameters is not None:
        parameters.keep_under(renderer.most_parameters, statement, compiler)
