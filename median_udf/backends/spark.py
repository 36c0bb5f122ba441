"""Spark SQL, through Databricks' SQLAlchemy dialect. Queries only."""

from __future__ import annotations

from ..measure import Measure
from ..sql import Expr, Fragment, sql
from ..values import Family, ValueType
from .arithmetic import Decimal38
from .base import Backend


class Spark(Decimal38, Backend):
    title = "Spark SQL"
    strategies = ("window", "tally", "native")
    nulls_first = False
    outer_references = False
    same = "{0} <=> {1}"
    divide = "{0} DIV {1}"
    double = "DOUBLE"
    widest_sum = 37

    def unless(self, fault: Expr, message: str) -> Expr:
        return Fragment("CASE WHEN {0} THEN RAISE_ERROR('{1}') END IS NULL", fault, message)

    def summable(self, weight: Expr, type_: ValueType) -> Expr:
        return sql("CAST({0} AS DECIMAL(20, 0))", weight) if type_.whole else super().summable(weight, type_)

    def microseconds(self, low: Expr, high: Expr, value: ValueType) -> Expr:
        if value.timezone:
            return sql("UNIX_MICROS({1}) - UNIX_MICROS({0})", low, high)
        return sql("TIMESTAMPDIFF(MICROSECOND, CAST({0} AS TIMESTAMP_NTZ), CAST({1} AS TIMESTAMP_NTZ))", low, high)

    def later(self, moment: Expr, microseconds: Expr, value: ValueType) -> Expr:
        if value.timezone:
            return sql("TIMESTAMP_MICROS(UNIX_MICROS({0}) + {1})", moment, microseconds)
        return sql(
            "CAST({0} AS TIMESTAMP_NTZ)"
            " + MAKE_DT_INTERVAL(CAST({1} DIV 86400000000 AS INT), 0, 0, {1} % 86400000000 * 0.000001)",
            *(moment, microseconds),
        )

    def native(self, value: Expr, measure: Measure) -> Expr | None:
        # Spark's percentiles all go through a double, which holds any 32-bit integer.
        exact = measure.computed and measure.value.family is Family.INTEGER
        return sql("PERCENTILE({0}, 0.5)", value) if exact else None
