"""The old place of `strategies/arithmetic.py`, until its last user has switched."""

from ..strategies.arithmetic import scale_of as scale_of
