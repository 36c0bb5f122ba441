"""The strategy `offset` on MariaDB. Only in a stored program does LIMIT take a variable, so no statement can use it.

`routine.py` writes its objects.
"""

from __future__ import annotations

import hashlib
import re
from collections.abc import Collection, Sequence

from ...model.function import Function
from ...model.measure import Measure
from ...model.values import EXTRA_DIGITS, Family
from ...strategies import Middles, Rows, Strategy
from ...strategies.syntax import Syntax

# A key must pass through a parameter unchanged. A TIMESTAMP does not, in the hour that the clocks repeat.
_KEY_TYPES = re.compile(r"(\w*int|decimal|(var)?char|date(time)?)\b")


class StoredFunction(Strategy):
    name = "offset"
    needs_index = True
    needs_install = True

    def function_refusal(self, function: Function) -> str | None:
        if not function.column_types:
            return "it needs to see the table, so give the database's URL"
        if result_type(function) is None:
            return "it takes only numbers, whose result fits a DECIMAL or a DOUBLE"
        if not all(_KEY_TYPES.match(type_ or "") for type_ in function.column_types[1:]):
            return "its group columns must be integers, decimals, CHAR, VARCHAR, DATE or DATETIME"
        return None

    def cost(self, function: Function) -> str | None:
        return f"callers need EXECUTE on {name_for(function.name)}, and a dump needs --routines"

    def build(self, rows: Rows, measures: Sequence[Measure], syntax: Syntax, extras: Collection[str] = ()) -> Middles:
        raise NotImplementedError("It has no SELECT of its own: see routine.view()")


def name_for(function_name: str) -> str:
    """With a hash, since routines' names ignore accents, and views' do not."""
    return f"median_udf_{function_name[:40]}_{digest(function_name)[:8]}"


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def result_type(function: Function) -> str | None:
    measure, own = function.measure, function.column_types[0] or ""
    value = measure.value
    if value.family is Family.FLOAT or (value.family is Family.INTEGER and measure.computed):
        return "DOUBLE"
    if value.family not in (Family.INTEGER, Family.EXACT) or (value.precision is None and measure.computed):
        return None
    if not measure.computed:
        return own
    extra = 1 if all(each.is_midpoint for each in function.measures.values()) else EXTRA_DIGITS
    digits, places = (value.precision or 0) + extra, (value.scale or 0) + extra
    return f"DECIMAL({digits}, {places})" if digits <= 65 and places <= 30 else None
