"""When a function on MariaDB seeks through a stored routine, which the planner for statements cannot offer."""

from __future__ import annotations

from dataclasses import replace

from ..backends.mysql import routine
from ..backends.mysql.objects import MySQL
from ..errors import UnsupportedQuery
from ..model.function import Function
from ..strategies.planner import BY_HAND, Shape
from .change import Change

STRATEGY = "offset"
_REASON = "the index leads to the middle of each large group, through a stored function"
_ROWS_PER_GROUP = 250  # below this, a call for each group costs more than numbering its rows
_MOST_READS = 4  # a seek reads its fraction of the index, and numbering the rows costs about ten such passes


def offered(change: Change) -> bool:
    return change.renderer.title == "MariaDB" and not change.offline


def reconsider(
    change: Change, function: Function, indexed: bool, shape: Shape | None, old: Function | None
) -> Function:
    """The planner's function, or that function with a routine if this was asked for or is faster."""
    backend = change.backend
    if not offered(change) or not isinstance(backend, MySQL) or change.connection is None:
        return function
    asked, has_one = function.requested == STRATEGY, old is not None and old.strategy == STRATEGY
    large = indexed and shape is not None and shape.rows_per_group >= _ROWS_PER_GROUP
    pays = large and function.strategy == "window" and sum(function.target.fractions) <= _MOST_READS
    if not asked and (function.requested or not pays):
        return function
    if why := routine.misfit(function) or (None if has_one else backend.why_no_routine(change.connection)):
        if asked:
            raise UnsupportedQuery(f"The strategy {STRATEGY!r} does not fit: {why}. Leave the strategy out.")
        change.notes.append(f"The strategy {STRATEGY} would be faster for {function.name}, but {why}.")
        return function
    costs = f"callers need EXECUTE on {routine.name_for(function.name)}, and a dump needs --routines"
    if old is not None and not has_one and not asked:  # its callers have only the rights that it needed so far
        change.notes.append(f"{function.name} would be faster with --strategy {STRATEGY}. Then {costs}.")
        return function
    if not has_one:
        change.notes.append(f"{function.name} calls a stored function: {costs}. --strategy window needs neither.")
    return replace(function, strategy=STRATEGY, reason=BY_HAND if asked else _REASON)
