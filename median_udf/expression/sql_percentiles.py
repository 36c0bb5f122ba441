"""Answer SQL's own spelling of a percentile on the engines that lack it, once `emulate_percentiles()` has been called.

    func.percentile_cont(0.9).within_group(amount.desc()).filter(paid)

becomes, as the SELECT is compiled,

    func.percentile_by(amount.desc(), 0.9).filter(paid)

A call that the engine can run is left as it is.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from functools import cache
from typing import Any

from sqlalchemy import (
    BindParameter,
    Dialect,
    Double,
    FunctionFilter,
    Numeric,
    Over,
    Select,
    WithinGroup,
    cast,
    column,
    types,
)
from sqlalchemy.sql import functions
from sqlalchemy.sql.compiler import SQLCompiler

from ..core.values import NUMBERS, Family
from ..errors import UnsupportedQuery
from ..sql.fragments import everything_in
from . import patches, private_api, raw_sql
from .dates import inference
from .functions import percentile_by
from .median import Median

_FUNCTIONS = (functions.percentile_cont, functions.percentile_disc)
_FRAME = "median_udf_frame"  # Under this name, an Over keeps the frame that it was given, as Python values.
_FRAME_UNITS = ("rows", "range_", "groups", "exclude")
_ONE_FRACTION = (
    "An emulated percentile takes one fraction, as a Python number, since the fraction shapes the SQL. "
    "Write a call such as func.percentile_cont(0.9) for each."
)
_CHANGED = (
    "The fraction of an emulated percentile has changed since the statement was compiled, as it can in a lambda or a "
    "named parameter. Build the statement anew for each fraction."
)
_is_on = False


def emulate_percentiles() -> None:
    """Make `func.percentile_cont()` and `func.percentile_disc()` work on every database, in this whole process.

    Call it once, at start-up. A database that has these functions still gets them as they were written.
    """
    global _is_on
    patches.apply()
    _patch_sqlalchemy()
    _is_on = True


@cache
def _patch_sqlalchemy() -> None:
    """Put the fraction and the frame into the statement's cache key. SQLAlchemy leaves bound values out of it."""
    for function in _FUNCTIONS:
        patches.on_cache_key(function, lambda call: tuple(repr(bind.value) for bind in private_api.bound_values(call)))
    patches.on_cache_key(Over, lambda over: vars(over).get(_FRAME))


def remember_frame(over: Over[Any], window: dict[str, Any]) -> None:
    """Keep the frame of a new Over around one of these calls."""
    if _read(over) is not None:
        given = [(unit, window[unit]) for unit in _FRAME_UNITS if window.get(unit) is not None]
        vars(over)[_FRAME] = tuple((unit, tuple(ends) if isinstance(ends, list) else ends) for unit, ends in given)


@dataclass
class _Call:
    """The parts of a call of PERCENTILE_CONT or PERCENTILE_DISC."""

    function: Any
    order: list[Any]
    conditions: list[Any]
    window: Over[Any] | None


def _read(node: Any) -> _Call | None:
    """Take the node apart if it is a whole call, with its WITHIN GROUP and any FILTER and OVER."""
    window, order, conditions = None, [], []
    while isinstance(node, Over | FunctionFilter | WithinGroup):
        if isinstance(node, Over):
            window = node
        elif isinstance(node, WithinGroup):
            order = [*(() if node.order_by is None else node.order_by)]
        elif node.criterion is not None:
            conditions.append(node.criterion)
        node = node.func if isinstance(node, FunctionFilter) else node.element
    return _Call(node, order, conditions, window) if order and isinstance(node, _FUNCTIONS) else None


def _is_emulated(node: Any, dialect: Dialect) -> bool:
    """Return whether the node is a call that this engine could not run."""
    return (call := _read(node)) is not None and not _runs_as_written(call, dialect)


def _runs_as_written(call: _Call, dialect: Dialect) -> bool:
    from ..dialects import is_supported, renderer_for  # Importing the package should load no engine's code.

    if not is_supported(dialect):
        return True
    renderer, window = renderer_for(dialect), call.window
    if window is None:
        return renderer.has_percentile_aggregates
    if window.order_by is not None or _has_frame(window):
        return False
    is_number = inference.family_of(private_api.without_direction(call.order[0])) in NUMBERS
    is_discrete = isinstance(call.function, functions.percentile_disc)
    return renderer.has_percentile_window(of_number=is_number, discrete=is_discrete, filtered=bool(call.conditions))


def _has_frame(window: Over[Any]) -> bool:
    return any(getattr(window, unit, None) is not None for unit in _FRAME_UNITS)


def is_in_statement(statement: Any, dialect: Dialect) -> bool:
    """Return whether any SELECT in the statement has an emulated call."""
    selects = (node for node in (everything_in(statement) if _is_on else ()) if isinstance(node, Select))
    return any(holds_emulated(clause, dialect) for select in selects for clause in private_api.median_clauses(select))


def holds_emulated(clause: Any, dialect: Dialect) -> bool:
    return _is_on and any(_is_emulated(node, dialect) for node in _outside_calls(clause))


def _outside_calls(clause: Any) -> list[Any]:
    """List the clause's nodes, but not the parts of a call, which look like calls without their OVER."""
    nodes: list[Any] = []

    def note(node: Any) -> Any:
        nodes.append(node)
        return None if _read(node) is None else node

    private_api.replace_nodes(clause, note)
    return nodes


def as_medians(clause: Any, compiler: SQLCompiler) -> Any:
    """Copy the clause with a median in the place of each emulated call. Return a clause without any unchanged."""

    def replaced(node: Any) -> Any:
        if (call := _read(node)) is not None and _is_emulated(node, compiler.dialect):
            return _as_median(call, compiler)
        return None if holds_emulated(node, compiler.dialect) else node

    return private_api.replace_nodes(clause, replaced) if _is_on else clause


def _as_median(call: _Call, compiler: SQLCompiler) -> Median[Any]:
    if len(call.order) != 1:
        raise UnsupportedQuery("A percentile takes one value. Give within_group() one column.")
    (term,) = raw_sql.sort_terms(call.order[0])
    value, is_discrete = private_api.without_direction(term), isinstance(call.function, functions.percentile_disc)
    if private_api.refers_to_label(value):  # It was given as a string.
        value = column(value.element)
    if not is_discrete and inference.family_of(value) is Family.EXACT:
        value = cast(value, Double)  # PostgreSQL interpolates all numbers as floats.
    median: Median[Any] = percentile_by(
        value.desc() if private_api.direction_of(term)[0] else value,
        _fraction(call.function, compiler),
        kind="discrete" if is_discrete else "interpolated",
    ).filter(*call.conditions)
    if (window := call.window) is None:
        return median
    if _has_frame(window) and _FRAME not in vars(window):
        raise UnsupportedQuery("Call emulate_percentiles() before you build a percentile that has a frame.")
    keys, order = ([*(() if terms is None else terms)] for terms in (window.partition_by, window.order_by))
    return median.over(partition_by=keys, order_by=order, **dict(vars(window).get(_FRAME, ())))


def _fraction(function: Any, compiler: SQLCompiler) -> Any:
    """Return the call's fraction, and make the compiled statement refuse to run with another."""
    arguments = [*map(private_api.unwrapped, private_api.arguments(function))]
    if len(arguments) != 1:
        raise UnsupportedQuery(_ONE_FRACTION)
    (given,) = arguments
    if isinstance(given, BindParameter) and isinstance(given.value, int | float | Decimal):
        private_api.require_same_value(compiler, given, _CHANGED)
        return given.value
    try:
        return Decimal(raw_sql.text_of(given) or "")
    except ArithmeticError:
        raise UnsupportedQuery(_ONE_FRACTION) from None


def result_column_type(column: Any, type_: types.TypeEngine[Any]) -> types.TypeEngine[Any]:
    """Return the type in which to read a column of the result, in a statement that has an emulated call."""
    return _DecimalFromFloat(type_) if isinstance(type_, Numeric) and type_.asdecimal else type_


class _DecimalFromFloat(types.TypeDecorator[Decimal]):
    """A Numeric that the server may send as a float. SQLAlchemy rounds one from PostgreSQL to the type's places."""

    impl = Numeric
    cache_ok = True

    def __init__(self, declared: Numeric[Any]) -> None:
        super().__init__()
        self.declared = declared

    def result_processor(self, dialect: Dialect, coltype: Any) -> Callable[[Any], Any]:
        own = self.declared.dialect_impl(dialect).result_processor(dialect, coltype) or (lambda value: value)
        sizes = (self.declared.decimal_return_scale, self.declared.scale, 10)
        places = next(size for size in sizes if size is not None)
        return lambda value: Decimal(f"{value:.{places}f}") if isinstance(value, float) else own(value)
