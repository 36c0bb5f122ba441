"""The kinds of median. Each has a file, and a place in this list."""

from .discrete import Discrete
from .high import High
from .interpolated import Interpolated
from .kind import Kind, Position
from .low import Low
from .tie_weighted import TieWeighted

__all__ = ["BY_NAME", "PICKING", "Kind", "Position"]

_KINDS = (Interpolated(), Low(), High(), TieWeighted(), Discrete())

BY_NAME: dict[str, Kind] = {kind.name: kind for kind in _KINDS}
PICKING = tuple(kind.name for kind in _KINDS if kind.picks)  # their result is one of the values
