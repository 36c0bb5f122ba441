"""Count, then seek and skip with OFFSET and FETCH. The idea is Peter Larsson's."""

from functools import partial
from typing import Any

from sqlalchemy import Select

from ..backends import Renderer
from .seek import Seek, seek


def _narrow(way: Seek, renderer: Renderer) -> Select[Any]:
    return renderer.ordered_slice(way.values, way.order(way.value), way.take, way.skip)


build = partial(seek, _narrow)
