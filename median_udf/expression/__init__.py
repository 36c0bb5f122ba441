"""`func.median_by()` and its kin, and the rewrite of the SELECT that holds them."""

from . import hooks, medians, rewrite, statement
from .functions import mad_by, median_by, percentile_by

__all__ = ["mad_by", "median_by", "percentile_by"]

if hooks.available():
    hooks.on_select(rewrite.rewrite)
    hooks.on_other_statements(statement.prepare)
    hooks.on_over(medians.with_window)
