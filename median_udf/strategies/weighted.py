"""Where the middle of ranked rows lies when each row has a weight."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

from sqlalchemy import select

from ..backends import Renderer
from ..model.measure import HALF, Measure
from ..model.sql import Expr, Fragment, sql
from ..model.values import ValueType
from .rows import Rows

ROUNDING = "1E-15"  # two float sums that differ by less than this share of the total count as equal


def place_names(measure: Measure, tag: str) -> tuple[str, str]:
    share = "" if measure.fraction == HALF else f"_{measure.fraction.numerator}_{measure.fraction.denominator}"
    return f"low_place{share}{tag}", f"high_place{share}{tag}"


def add_places(rows: Rows, measures: Sequence[Measure], tag: str, renderer: Renderer) -> Rows:
    """Add the places of each middle to ranked rows. They are NULL where a weight is negative."""
    type_, fractions = measures[0].weight, {place_names(measure, tag): measure.fraction for measure in measures}
    assert type_ is not None
    sums = [
        total.label("sum_" + name)
        for names, fraction in fractions.items()
        for name, total in zip(names, _sums(rows, "place" + tag, type_, fraction, renderer), strict=True)
    ]
    rows = rows.adding("m_summed", *sums)
    return rows.adding("m_weighed", *(place for names in fractions for place in _places(rows, names, type_, renderer)))


def _places(rows: Rows, names: tuple[str, str], type_: ValueType, renderer: Renderer) -> list[Expr]:
    keys, weight = rows.partition, rows.source.c[rows.weight_name or ""]
    below, above = (rows.source.c["sum_" + name] for name in names)
    short, not_past = Fragment("{0} < {1}", below, above), Fragment("{0} <= {1}", below, above)
    invalid = Fragment("{0} < 0", weight)
    if renderer.inexact(type_):
        slack = sql("({0} + {1}) * " + ROUNDING, below, above)
        short = Fragment("{0} < {1} - {2}", below, above, slack)
        not_past = Fragment("{0} <= {1} + {2}", below, above, slack)
        invalid = Fragment("{0} < 0 OR {0} > 1E308", weight)  # also infinity and NaN

    def rows_where(condition: Expr) -> Expr:
        return renderer.over(sql("SUM(CASE WHEN {0} IS NOT NULL AND ({1}) THEN 1 ELSE 0 END)", weight, condition), keys)

    return [
        sql("CASE WHEN {0} = 0 THEN {1} + 1 END", rows_where(invalid), rows_where(before)).label(name)
        for name, before in zip(names, (short, not_past), strict=True)
    ]


def _sums(rows: Rows, place_name: str, type_: ValueType, fraction: Fraction, renderer: Renderer) -> tuple[Expr, Expr]:
    """The weight up to and including each row, and the weight after it, scaled so that they balance at the fraction."""
    lower, upper = fraction.denominator - fraction.numerator, fraction.numerator

    def total(of: Rows, factor: int) -> Expr:
        weight = renderer.summable(of.source.c[of.weight_name or ""], type_)
        if factor != 1:  # before the sum, which on some engines has no digit to spare
            weight = sql("{0} * CAST({1} AS DECIMAL({2}, 0))", weight, factor, len(str(factor)))
        return sql("SUM({0})", weight)

    place = rows.source.c[place_name]
    if not renderer.running_sums:
        other = rows.named("m_other")

        def sum_where(comparison: str, factor: int) -> Expr:
            found = select(total(other, factor)).where(Fragment(comparison, other.source.c[place_name], place))
            if rows.keys:
                found = found.where(renderer.same_keys(other.keys, rows.keys))
            return sql("COALESCE({0}, 0)", found.correlate(rows.source).scalar_subquery())

        return sum_where("{0} <= {1}", lower), sum_where("{0} > {1}", upper)

    def running(factor: int) -> Expr:
        return renderer.over(total(rows, factor), rows.partition, [place], "ROWS UNBOUNDED PRECEDING")

    if not renderer.inexact(type_):
        return running(lower), sql("{0} - {1}", renderer.over(total(rows, upper), rows.partition), running(upper))
    # Floats summed from both ends round alike, so equal weights give the unweighted median.
    before = "ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING"
    above = renderer.over(total(rows, upper), rows.partition, [place], before, direction="{0} DESC")
    return running(lower), sql("COALESCE({0}, 0)", above)
