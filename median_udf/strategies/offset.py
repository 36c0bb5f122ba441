"""Count, then seek and skip with OFFSET and FETCH. The idea is Peter Larsson's."""

from typing import Any

from sqlalchemy import Select, Subquery

from ..backends import Renderer
from ..model.measure import Measure
from ..model.sql import Expr
from .rows import Rows
from .seek import seek


def build(rows: Rows, measure: Measure, renderer: Renderer) -> Select[Any]:
    def narrow(values: Select[Any], value: Expr, skip: Expr, take: Expr, groups: Subquery) -> Select[Any]:
        return renderer.ordered_slice(values, value, take, skip)

    return seek(rows, measure, renderer, narrow)
