"""The two strategies that are a single aggregate call: the engine's own (`native`) and ours (`aggregate`)."""

from typing import Any

from sqlalchemy import Select, select

from ..backends import Backend
from ..model.measure import Measure
from ..model.sql import Expr
from .rows import Rows, key_labels

NAMES = ("native", "aggregate")


def call(strategy: str, value: Expr, measure: Measure, backend: Backend) -> Expr | None:
    """The aggregate, or None where it is absent or would not be exact."""
    if not measure.plain:
        return None
    return backend.native(value, measure) if strategy == "native" else backend.aggregate(value, measure)


def exact(strategy: str, value: Expr, measure: Measure, backend: Backend) -> Expr:
    """The aggregate, once `refusal` has found nothing against it."""
    median = call(strategy, value, measure, backend)
    assert median is not None
    return median


def build(strategy: str, rows: Rows, measure: Measure, backend: Backend) -> Select[Any]:
    rows = rows.named("m_row")
    median = exact(strategy, rows.value, measure, backend)
    columns = median.label("median"), backend.count(rows.value).label("value_count")
    return select(*key_labels(rows.keys), *columns).group_by(*rows.keys)
