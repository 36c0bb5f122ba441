"""Take the lower half and a little more with TOP, then its last rows with TOP DESC. The idea is Rob Farley's."""

from functools import partial
from typing import Any

from sqlalchemy import Select, select

from ..backends import Renderer
from ..model.sql import sql
from .seek import Seek, seek


def _narrow(way: Seek, renderer: Renderer) -> Select[Any]:
    reach = sql("{0} + {1}", way.skip, way.take)
    half = renderer.ordered_slice(way.values, way.order(way.value), reach).subquery("m_half")
    return renderer.ordered_slice(select(half.c.value), way.order(half.c.value, reverse=True), way.take)


build = partial(seek, _narrow)
