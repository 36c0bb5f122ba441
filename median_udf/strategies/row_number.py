"""Seek each group, number its rows, and keep the middle numbers. The idea is Rob Farley's."""

from functools import partial
from typing import Any

from sqlalchemy import Select, select

from ..backends import Renderer
from ..model.sql import Fragment
from .seek import Seek, seek


def _narrow(way: Seek, renderer: Renderer) -> Select[Any]:
    place = Fragment("ROW_NUMBER() OVER (ORDER BY {0})", way.order(way.value))
    numbered = way.values.add_columns(place.label("place")).subquery("m_numbered")
    middle = Fragment("{0} > {1} AND {0} <= {1} + {2}", numbered.c.place, way.skip, way.take)
    return select(numbered.c.value).where(middle).correlate(way.groups)


build = partial(seek, _narrow)
