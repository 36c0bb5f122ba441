"""Turn a SELECT that holds medians into one that the server can run.

This runs when SQLAlchemy compiles the SELECT, after the ORM has added its criteria. So the result is cached like any
other statement.
"""

from __future__ import annotations

from typing import Any

from sqlalchemy import Dialect, Select
from sqlalchemy.sql.compiler import SQLCompiler

from ..errors import UnsupportedQuery
from ..sql.fragments import verbatim
from . import compiler_setup, patches, private_api, refusals, sql_percentiles
from .clauses.find_medians import holds_median
from .clauses.median_select import MedianSelect
from .routes import in_place, subquery
from .routes.joined import route as joined
from .routes.single_pass.installed import renderer_for_statement
from .routes.single_pass.route import SinglePass
from .select_parts import SelectParts


def rewrite(select: Select[Any], compiler: SQLCompiler, in_from: bool) -> Select[Any]:
    """Return the SELECT to compile in this one's place. `in_from` says that it is a subquery in a FROM clause."""
    if not compiler.stack:
        compiler_setup.prepare(select, compiler)
    if not compiler_setup.search_safely(lambda: _needs_rewriting(select, compiler.dialect)):
        return select
    compiler_setup.set_up(select, compiler)
    try:
        parts = SelectParts(select, compiler, in_from=in_from)
    except AttributeError as error:
        raise patches.unexpected(str(error)) from error
    renderer = renderer_for_statement(compiler.dialect)
    if why := renderer.why_unusable():
        raise UnsupportedQuery(why)
    query = MedianSelect(parts, renderer)
    refusals.check(query)
    rewritten = _by_the_first_route_that_fits(query, in_from)
    if compiler.isinsert and not in_from and not private_api.has_where(rewritten):
        # Without a WHERE, SQLite would take the ON of an ON CONFLICT for that of a join.
        return private_api.with_where(rewritten, verbatim("1 = 1"))
    return rewritten


def _needs_rewriting(select: Select[Any], dialect: Dialect) -> bool:
    clauses = private_api.median_clauses(select)
    return any(holds_median(clause) or sql_percentiles.holds_emulated(clause, dialect) for clause in clauses)


def _by_the_first_route_that_fits(query: MedianSelect, in_from: bool) -> Select[Any]:
    single_pass = SinglePass(query)
    if single_pass.fits():
        if single_pass.needs_only_calls() and in_place.fits(query, single_pass.passes):
            return in_place.rewrite(query, single_pass.passes)
        return single_pass.rewrite()
    if subquery.fits(query):
        return subquery.rewrite(query, lambda outer: _rewrite_outer_select(outer, query, in_from))
    if in_place.fits(query, passes := in_place.plan(query)):
        return in_place.rewrite(query, passes)
    return joined.rewrite(query)


def _rewrite_outer_select(outer: Select[Any], query: MedianSelect, in_from: bool) -> Select[Any]:
    """Rewrite the outer SELECT that the subquery route has made. It reads only that subquery's columns."""
    parts = SelectParts(outer, query.parts.compiler, in_from=in_from)
    return SinglePass(MedianSelect(parts, query.renderer), over_our_subquery=True).rewrite()
