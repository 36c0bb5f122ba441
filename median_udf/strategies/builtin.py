"""The two strategies that are a single aggregate call: the engine's own (`native`) and ours (`aggregate`)."""

from typing import Any

from sqlalchemy import Select, select

from ..backends import Renderer
from ..model.measure import Measure
from ..model.sql import Expr
from .rows import Rows, key_labels

NAMES = ("native", "aggregate")


def call(strategy: str, value: Expr, measure: Measure, renderer: Renderer) -> Expr | None:
    """The aggregate, or None where it is absent or would not be exact."""
    if not measure.plain:
        return None
    return renderer.native(value, measure) if strategy == "native" else renderer.aggregate(value, measure)


def exact(strategy: str, value: Expr, measure: Measure, renderer: Renderer) -> Expr:
    """The aggregate, once `refusal` has found nothing against it."""
    median = call(strategy, value, measure, renderer)
    assert median is not None
    return median


def build(strategy: str, rows: Rows, measure: Measure, renderer: Renderer) -> Select[Any]:
    rows = rows.named("m_row")
    median = exact(strategy, rows.value, measure, renderer)
    columns = median.label("median"), renderer.count(rows.value).label("value_count")
    return select(*key_labels(rows.keys), *columns).group_by(*rows.keys)
