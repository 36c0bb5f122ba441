"""The kinds of median. Each name in the list below has a file of that name, which defines `KIND`."""

from importlib import import_module
from typing import Literal, get_args

from .kind import Kind, Position

__all__ = ["BY_NAME", "KINDS", "PICKING", "Computed", "Kind", "KindName", "Picked", "Position"]

# The list is a type, so that a type checker knows the names too, and what each kind returns.
Computed = Literal["interpolated", "tie_weighted"]  # the result lies between two of the values
Picked = Literal["low", "high", "discrete"]  # the result is one of the values
KindName = Literal[Computed, Picked]

KINDS: tuple[str, ...] = get_args(KindName)
PICKING: tuple[str, ...] = get_args(Picked)
BY_NAME: dict[str, Kind] = {name: import_module(f"{__name__}.{name}").KIND for name in KINDS}
