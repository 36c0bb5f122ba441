"""Prepare the compiler for a statement that holds a median anywhere, even in a subquery.

The changes affect that one statement. Arithmetic on dates is translated, comments in raw SQL are ended, and the
engine's renderer makes its own preparations.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from sqlalchemy.sql.compiler import SQLCompiler

from ..sql.fragments import Fragment, everything_in
from . import patches, private_api, sql_percentiles
from .dates import durations, inference
from .median import Median
from .routes.single_pass.installed import renderer_for_statement


def search_safely(search: Callable[[], bool]) -> bool:
    """Run a search for medians, and return False if it fails, so that no other statement is broken by it.

    A median that is missed raises its own error when it is compiled.
    """
    try:
        return search()
    except Exception:
        return False


def prepare(statement: Any, compiler: SQLCompiler) -> Any:
    """Set the compiler up if this outermost statement holds a median, and return the statement to compile."""
    if search_safely(lambda: sql_percentiles.is_in_statement(statement, compiler.dialect)):
        patches.on_result_columns(compiler, sql_percentiles.result_column_type)
    elif not search_safely(lambda: any(isinstance(node, Median) for node in everything_in(statement))):
        return statement
    return set_up(statement, compiler)


def set_up(statement: Any, compiler: SQLCompiler) -> Any:
    """Adapt the compiler to medians, unless that has been done, and return the statement to compile."""
    if vars(compiler).get("median_udf_is_set_up"):
        return statement
    vars(compiler)["median_udf_is_set_up"] = True
    renderer = renderer_for_statement(compiler.dialect)
    patches.end_comments(compiler)
    if renderer.has_intervals:
        patches.on_expressions(compiler, lambda node: durations.complete(node, renderer))
    else:
        patches.on_expressions(compiler, lambda node: durations.translate(_seal_group_keys(node, compiler), renderer))
        patches.on_result_columns(compiler, inference.result_column_type)
    return renderer.prepare(statement, compiler)


def _seal_group_keys(node: Any, compiler: SQLCompiler) -> Any:
    """Wrap each computed GROUP BY key in the node, so that it is translated whole and not merged with its
    neighbours.

    The server recognises a key only by its whole text.
    """
    keys = [
        key
        for key in map(private_api.unwrapped, private_api.current_group_by(compiler))
        if inference.arithmetic_of(key)
    ]
    if not keys:
        return node

    def sealed(part: Any) -> Any:
        if part is not node and any(part.compare(key) for key in keys if isinstance(part, type(key))):
            return private_api.with_type(part, inference.type_of(part))
        return part if isinstance(part, Fragment) else None

    return private_api.replace_nodes(node, sealed)
