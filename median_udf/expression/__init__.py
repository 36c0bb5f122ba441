"""`func.median_by()` and its kin, and the rewrite of the SELECT that holds them."""

from . import internals, lift, rewrite
from .functions import mad_by, median_by, percentile_by

__all__ = ["mad_by", "median_by", "percentile_by"]

internals.on_select(rewrite.rewrite)
internals.on_update(rewrite.needs_two_passes)
internals.on_over(lift.with_window)
