"""Turns a SELECT that holds medians into one that the server can run.

One that is made only of things that we know is taken apart: read, plan, build. Any other stays as it was written,
with each median as aggregate calls in its place or, where the engine has none, joined to it.
"""

from __future__ import annotations

from typing import Any

from sqlalchemy import ColumnClause, Over, Select
from sqlalchemy.sql.compiler import SQLCompiler

from ..backends import Renderer
from ..errors import UnsupportedQuery
from ..model.sql import Expr, verbatim
from . import building, checks, grouping, hooks, internals, joining, layering, planning, statement
from .construct import Median
from .installed import backend_for
from .internals import Parts
from .lift import CannotLift, aggregates_rows
from .medians import counted_value, holds_median, measure_of, medians_in, on_every_row
from .naming import Names
from .planning import Pass
from .reading import Reading, read


def rewrite(select: Select[Any], compiler: SQLCompiler, in_from: bool) -> Select[Any]:
    if not compiler.stack:
        statement.prepare(select, compiler)
    if not statement.found_in(lambda: any(map(holds_median, internals.median_clauses(select)))):
        return select
    statement.set_up(select, compiler)
    try:
        parts = Parts.of(select, compiler, in_from)
    except AttributeError as error:
        raise hooks.unexpected(str(error)) from error
    renderer = backend_for(compiler.dialect)
    if why := renderer.unusable():
        raise UnsupportedQuery(why)
    answered = _answered(parts, renderer.portable() if parts.stored else renderer, in_from)
    if compiler.isinsert and not in_from and not internals.has_where(answered):
        return internals.with_where(answered, verbatim("1 = 1"))  # or SQLite takes an ON CONFLICT for a join's ON
    return answered


def passes_of(compiled: object) -> list[Pass]:
    """What was planned for a compiled statement and its subqueries."""
    return getattr(compiled, "median_udf_passes", [])


def _note(parts: Parts, passes: list[Pass]) -> None:
    vars(parts.compiler).setdefault("median_udf_passes", []).extend(passes)


def _answered(parts: Parts, renderer: Renderer, in_from: bool) -> Select[Any]:
    names, medians = Names(parts), medians_in(internals.median_clauses(parts.select))
    groups = grouping.read(names)
    checks.check(medians, names, groups, parts.compiler)
    windows = [median for median in medians if on_every_row(median, parts)]
    try:
        if 0 < len(windows) < len(medians):
            raise CannotLift
        return _taken_apart(read(names, groups, bool(windows), renderer), names, medians)
    except CannotLift:
        pass
    if windows and (layering.can_layer(names) or not _of_whole_partitions(medians, names)):
        return layering.layer(names, lambda outer: _over_a_layer(Parts.of(outer, parts.compiler, in_from), renderer))
    takes_calls = not windows and (renderer.grouping_sets or not groups.subtotals)
    if takes_calls and (calls := _in_place(names, medians, renderer)) is not None:
        _note(parts, [planning.pass_of_calls(measure_of(m, parts.dialect), m.strategy, renderer) for m in medians])
        return calls
    parts.compiler.linting = 0  # SQLAlchemy cannot read the join's condition, and would warn of a cartesian product
    return joining.join(medians, names, groups, bool(windows), renderer)


def _over_a_layer(parts: Parts, renderer: Renderer) -> Select[Any]:
    names = Names(parts)
    return _taken_apart(read(names, grouping.read(names), True, renderer, trusted=True), names, [])


def _of_whole_partitions(medians: list[Median[Any]], names: Names) -> bool:
    """Whether each median is that of the table's rows that share its keys, so that it can be joined by those."""
    inputs = [argument for median in medians for argument in median.arguments]
    grouped = names.parts.group_by or names.parts.having or any(map(aggregates_rows, inputs))
    return not grouped and all(on_every_row(median, names.parts) and median.frame is None for median in medians)


def _taken_apart(reading: Reading, names: Names, medians: list[Median[Any]]) -> Select[Any]:
    plan = planning.plan(reading)
    _note(reading.parts, plan.passes)
    takes_calls = plan.short_calls and _means_the_same_in_place(reading)
    if takes_calls and (calls := _in_place(names, medians, reading.renderer)) is not None:
        return calls
    return building.over_answers(reading, plan, names)


def _means_the_same_in_place(reading: Reading) -> bool:
    """A bound value in GROUP BY and the same in the select list are two parameters to the server, unless lifted."""
    keys = [reading.terms[key] for key in reading.keys]
    return not any(map(internals.binds, keys)) and not reading.outer_keys


def _in_place(names: Names, medians: list[Median[Any]], renderer: Renderer) -> Select[Any] | None:
    """The statement with aggregate calls in the place of its medians, if the engine has calls that are exact."""
    parts = names.parts

    def calls(median: Median[Any]) -> Expr | None:
        measure = measure_of(median, parts.dialect)
        value = counted_value(median, measure, renderer)
        if median.of_distinct or renderer.needs_lossless(measure) or not _can_be_aggregated(value, parts):
            return None
        if median.counts:
            return renderer.count(value)
        together = [measure_of(other, parts.dialect) for other in medians if _same_rows(median, other, parts)]
        return planning.as_calls(value, measure, median.strategy, renderer, together)

    def required(median: Median[Any]) -> Expr:
        if (found := calls(median)) is None:
            raise CannotLift
        return found

    try:
        clauses = building.with_answers(names, building.grouped_columns(names, renderer), required, renderer)
    except CannotLift:
        return None
    return parts.rebuild(froms=parts.froms, where=parts.where, **clauses)


def _can_be_aggregated(value: Expr, parts: Parts) -> bool:
    """Over a subquery, a window or an outer column, an aggregate means something else, or is refused."""
    if isinstance(value, ColumnClause) and not parts.enclosing:
        return True
    nested = any(isinstance(node, (*internals.SUBQUERIES, Over)) for node in internals.walk(value))
    return not nested and not internals.sources(value) & parts.enclosing


def _same_rows(median: Median[Any], other: Median[Any], parts: Parts) -> bool:
    pairs = zip(median.arguments, other.arguments, strict=False)
    alike = (median.strategy, median.deviation, len(median.arguments)) == (
        other.strategy,
        other.deviation,
        len(other.arguments),
    )
    return alike and not other.counts and all(parts.same(*pair) for pair in pairs)
