"""Take the lower half and a little more with TOP, then its last rows with TOP DESC. The idea is Rob Farley's."""

from typing import Any

from sqlalchemy import Select, Subquery, select

from ..backends import Renderer
from ..model.measure import Measure
from ..model.sql import Expr, Fragment, sql
from .rows import Rows
from .seek import seek


def build(rows: Rows, measure: Measure, renderer: Renderer) -> Select[Any]:
    def narrow(values: Select[Any], value: Expr, skip: Expr, take: Expr, groups: Subquery) -> Select[Any]:
        half = renderer.ordered_slice(values, value, sql("{0} + {1}", skip, take)).subquery("m_half")
        return renderer.ordered_slice(select(half.c.value), Fragment("{0} DESC", half.c.value), take)

    return seek(rows, measure, renderer, narrow)
