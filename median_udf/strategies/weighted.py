"""Where the middle of ranked rows lies when each row has a weight."""

from __future__ import annotations

from sqlalchemy import FromClause, select

from ..backends import Renderer
from ..model.sql import Expr, Fragment, sql
from ..model.values import ValueType
from .rows import Rows

ROUNDING = "1E-15"  # two float sums that differ by less than this share of the total count as equal


def add_places(rows: Rows, type_: ValueType, tag: str, renderer: Renderer) -> FromClause:
    """Add `low_place` and `high_place` to ranked rows. They are NULL where a weight is negative."""
    place, weight_name = "place" + tag, rows.weight_name or ""
    below, above = _sums(rows, place, type_, renderer)
    summed = select(*rows.source.c, below.label("below" + tag), above.label("above" + tag)).subquery("m_summed")

    keys, weight = rows.within(summed).keys, summed.c[weight_name]
    below, above = summed.c["below" + tag], summed.c["above" + tag]
    short, not_past = Fragment("{0} < {1}", below, above), Fragment("{0} <= {1}", below, above)
    invalid = Fragment("{0} < 0", weight)
    if renderer.inexact(type_):
        slack = sql("({0} + {1}) * " + ROUNDING, below, above)
        short = Fragment("{0} < {1} - {2}", below, above, slack)
        not_past = Fragment("{0} <= {1} + {2}", below, above, slack)
        invalid = Fragment("{0} < 0 OR {0} > 1E308", weight)  # also infinity and NaN

    def rows_where(condition: Expr) -> Expr:
        return renderer.over(sql("SUM(CASE WHEN {0} IS NOT NULL AND ({1}) THEN 1 ELSE 0 END)", weight, condition), keys)

    places = [
        sql("CASE WHEN {0} = 0 THEN {1} + 1 END", rows_where(invalid), rows_where(before)).label(name + tag)
        for name, before in (("low_place", short), ("high_place", not_past))
    ]
    return select(*summed.c, *places).subquery("m_weighed")


def _sums(rows: Rows, place_name: str, type_: ValueType, renderer: Renderer) -> tuple[Expr, Expr]:
    """The weight up to and including each row, and the weight after it."""

    def total(of: Rows) -> Expr:
        return sql("SUM({0})", renderer.summable(of.source.c[of.weight_name or ""], type_))

    place = rows.source.c[place_name]
    if not renderer.running_sums:
        other = rows.named("m_other")

        def sum_where(comparison: str) -> Expr:
            found = select(total(other)).where(Fragment(comparison, other.source.c[place_name], place))
            if rows.keys:
                found = found.where(renderer.same_keys(other.keys, rows.keys))
            return sql("COALESCE({0}, 0)", found.correlate(rows.source).scalar_subquery())

        return sum_where("{0} <= {1}"), sum_where("{0} > {1}")

    below = renderer.over(total(rows), rows.keys, [place], "ROWS UNBOUNDED PRECEDING")
    if not renderer.inexact(type_):
        return below, sql("{0} - {1}", renderer.over(total(rows), rows.keys), below)
    # Floats summed from both ends round alike, so equal weights give the unweighted median.
    before = "ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING"
    above = renderer.over(total(rows), rows.keys, [place], before, downwards=True)
    return below, sql("COALESCE({0}, 0)", above)
