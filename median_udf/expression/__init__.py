"""`func.median_by()` and `func.percentile_by()`, and the rewrite of the SELECT that holds them."""

from . import internals, rewrite
from .construct import median_by, percentile_by

__all__ = ["median_by", "percentile_by"]

internals.on_select(rewrite.rewrite)
internals.on_update(rewrite.needs_two_passes)
