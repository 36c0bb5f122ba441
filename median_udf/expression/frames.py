"""Reads the frame that `.over()` was given."""

from __future__ import annotations

import datetime as dt
import math
from decimal import Decimal
from typing import Any

from sqlalchemy import Date

from ..errors import UsageError
from ..model.measure import Frame
from ..model.sql import Expr
from ..model.values import NUMBERS, SPANS, Family, classify
from . import internals
from .durations import DAY, type_of


def read_frame(order: list[Expr], given: dict[str, Any]) -> Frame | None:
    """`given` has `rows`, `range_` and `groups`. None means the whole partition."""
    given = {name: bounds for name, bounds in given.items() if bounds is not None}
    if len(given) > 1:
        raise UsageError(f"Give one frame, and not both {' and '.join(given)}.")
    if not given:
        return Frame("RANGE", None, 0) if order else None
    ((name, bounds),) = given.items()
    if not isinstance(bounds, tuple | list) or len(bounds) != 2:
        raise UsageError(f"{name} takes a start and an end, as in {name}=(-6, 0); got {bounds!r}.")
    if all(bound is None for bound in bounds):
        return None
    if not order:
        raise UsageError(f"A frame needs an order, to say which rows come before. Give order_by as well as {name}.")
    start, end = (None if b is None else _distance(b, order) if name == "range_" else _count(b, name) for b in bounds)
    if start is not None and end is not None and start > end:
        raise UsageError(f"The frame {name}={bounds!r} ends before it starts. Earlier rows are negative: (-6, 0).")
    return Frame(name.rstrip("_").upper(), start, end)


def _count(bound: Any, name: str) -> int:
    if isinstance(bound, bool) or not hasattr(type(bound), "__index__"):
        raise UsageError(f"{name} counts in whole Python numbers; got {bound!r}. For a span of time, use range_.")
    return int(bound)


def _distance(bound: Any, order: list[Expr]) -> int | float | Decimal:
    """In the order's own unit, or in microseconds for an order in time."""
    timed = isinstance(bound, dt.timedelta)
    if not timed and (
        isinstance(bound, bool) or not isinstance(bound, int | float | Decimal) or not math.isfinite(bound)
    ):
        raise UsageError(f"range_ takes Python numbers or timedeltas, and None for no limit; got {bound!r}.")
    if not bound:
        return 0
    if len(order) > 1:
        raise UsageError("A range_ with a distance needs a single order_by column. Order by one, or use rows.")
    type_ = type_of(internals.unsorted(order[0]))
    family = classify(type_).family
    if family in (Family.MOMENT, *SPANS):
        if timed:
            return int(bound // dt.timedelta(microseconds=1))
        if isinstance(type_, Date) and isinstance(bound, int):
            return bound * DAY
        raise UsageError("The order is in time, so give range_ a timedelta, as in (timedelta(days=-6), 0).")
    if timed or family not in NUMBERS:
        wanted = "a date or a moment" if timed else "a number"
        raise UsageError(
            f"This range_ needs {wanted} to order by, and not {type(type_).__name__}. Cast it, or use rows."
        )
    return bound  # type: ignore[no-any-return]
