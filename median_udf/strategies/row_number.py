"""Seek each group, number its rows, and keep the middle numbers. The idea is Rob Farley's."""

from typing import Any

from sqlalchemy import Select, Subquery, select

from ..backends import Renderer
from ..model.measure import Measure
from ..model.sql import Expr, Fragment
from .rows import Rows
from .seek import seek


def _narrow(values: Select[Any], value: Expr, skip: Expr, take: Expr, groups: Subquery) -> Select[Any]:
    numbered = values.add_columns(Fragment("ROW_NUMBER() OVER (ORDER BY {0})", value).label("place")).subquery(
        "m_numbered"
    )
    middle = Fragment("{0} > {1} AND {0} <= {1} + {2}", numbered.c.place, skip, take)
    return select(numbered.c.value).where(middle).correlate(groups)


def build(rows: Rows, measure: Measure, renderer: Renderer) -> Select[Any]:
    return seek(rows, measure, renderer, _narrow)
