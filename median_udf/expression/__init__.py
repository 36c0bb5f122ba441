"""Provide `func.median_by()` and its kin, and rewrite the SELECT that holds them when it is compiled."""

from . import patches, sql_percentiles
from .functions import mad_by, median_by, percentile_by
from .periods import period
from .sql_percentiles import emulate_percentiles

__all__ = ["emulate_percentiles", "mad_by", "median_by", "percentile_by", "period"]


@patches.when_the_first_median_is_made
def _patch_sqlalchemy() -> None:
    from . import compiler_setup, rewrite
    from .clauses import find_medians

    patches.on_select(rewrite.rewrite)
    patches.on_other_statements(compiler_setup.prepare)
    patches.on_over(find_medians.with_window, sql_percentiles.remember_frame)
