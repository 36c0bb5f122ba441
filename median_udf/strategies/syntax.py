"""Write the pieces of SQL that the strategies need and that differ by engine. Each engine's renderer overrides some."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Select

from ..core.measure import Measure
from ..core.values import SPANS, Family, ValueType
from ..sql.fragments import Expr, Fragment, joined, sql, verbatim
from .arithmetic import ArithmeticRenderer


class Directed(Fragment):
    """A term of ORDER BY that has its direction. Any other is told to ascend, whatever the session says."""

    inherit_cache = True


class SyntaxRenderer(ArithmeticRenderer):
    """The part of a renderer that writes windows, sorts, counts and comparisons of keys."""

    title: str
    version: tuple[Any, ...] = ()

    ranks_from_the_top = False  # NULLs sort first, and descending is the quickest way to number them last.
    enforces_types = True  # A column holds only values of its declared type.
    has_nulls_first_last = True  # ORDER BY accepts NULLS FIRST and NULLS LAST.
    has_window_frames = True  # OVER accepts a frame, so running sums can be written.
    allows_nested_with = True  # WITH may open a subquery.
    hoists_steps = False  # Many steps are better put in the WITH that opens the statement than nested.
    limits_expression_size = False  # The size is counted after the columns of subqueries have been written out.
    has_materialized_ctes = False  # WITH accepts AS MATERIALIZED.
    range_adds_to_earlier = False  # RANGE n PRECEDING is tested as other + n >= own.
    distributed = False  # The engine runs on a cluster, where a window without PARTITION BY uses only one machine.
    most_moving_values = 100  # Each nests the statement more deeply, unless it is one call of an aggregate.
    bigint = "bigint"
    count_function = "COUNT"
    null_safe_equals = "{0} IS NOT DISTINCT FROM {1}"
    ascending = "{0}"
    no_merge_suffix = ""  # This keeps a subquery from being merged into the query that reads it.
    to_whole_number = "FLOOR({0})"  # Any rounding of a float will do that keeps the order.
    one_if_null = "CASE WHEN {0} IS NULL THEN 1 ELSE 0 END"
    is_not_null = "{0} IS NOT NULL"  # This must also work for a composite value.

    @property
    def description(self) -> str:
        return f"{self.title} {'.'.join(map(str, self.version[:3]))}".strip()

    def digest(self, key: Expr) -> Expr | None:
        """Return what PARTITION BY needs beside the key in order to group the rows as GROUP BY does, if anything."""
        return None

    def sort_terms(self, value: Expr, type_: ValueType) -> list[Expr]:
        """Return the ORDER BY terms that sort the values as < compares them."""
        return [value]

    def window(self, keys: Sequence[Expr], order: Sequence[Expr] = (), frame: str = "", direction: str = "") -> Expr:
        """Write what stands inside OVER ( ). `direction` is a template for each term that has none of its own."""
        terms = [term if isinstance(term, Directed) else Fragment(direction or self.ascending, term) for term in order]
        parts: list[Expr] = [Fragment("PARTITION BY {0}", joined(", ", keys))] if keys else []
        parts += [Fragment("ORDER BY {0}", joined(", ", terms))] if order else []
        if frame:
            parts.append(verbatim(frame))
        return joined(" ", parts)

    def over(
        self, function: Expr, keys: Sequence[Expr], order: Sequence[Expr] = (), frame: str = "", direction: str = ""
    ) -> Expr:
        return Fragment("{0} OVER ({1})", function, self.window(keys, order, frame, direction))

    def row_number(self, keys: Sequence[Expr], order: Sequence[Expr]) -> Expr:
        """Write ROW_NUMBER() as a signed 64-bit integer."""
        return self.over(sql("ROW_NUMBER()"), keys, order)

    def place(self, value: Expr, order: Sequence[Expr], keys: Sequence[Expr]) -> Expr:
        """Number a group's values from 0, in `order`. The NULLs get places outside the range of the others."""
        return Fragment("{0} - 1", self.row_number(keys, order))

    def sorted_by(self, term: Expr, descending: bool, nulls: str | None) -> list[Expr]:
        """Write a term of the user's ORDER BY. `nulls` is FIRST, LAST, or None for the engine's default."""
        directed = Directed("{0} DESC" if descending else "{0} ASC", term)
        if nulls is None or self.has_nulls_first_last:
            return [Directed("{0} NULLS {1}", directed, nulls) if nulls else directed]
        return [sql("CASE WHEN {0} IS NULL THEN {1} ELSE 1 END", term, 0 if nulls == "FIRST" else 2), directed]

    def group_by(self, keys: Sequence[Expr]) -> list[Expr]:
        return [*keys]

    def count(self, value: Expr | str = "*") -> Expr:
        return sql(self.count_function + "({0})", value)

    def as_count(self, total: Expr) -> Expr:
        """Cast a SUM of counts to an integer."""
        return sql("CAST({0} AS {1})", total, self.bigint)

    def summable(self, weight: Expr, type_: ValueType) -> Expr:
        """Convert a weight to a type whose SUM neither overflows nor rounds early."""
        return self.as_float(weight) if type_.family in (Family.FLOAT, Family.UNTYPED) else weight

    def sums_are_inexact(self, type_: ValueType) -> bool:
        """Return whether sums of this type are rounded."""
        return type_.family in (Family.FLOAT, Family.UNTYPED)

    def guarded(self, value: Expr, measure: Measure) -> Expr:
        """Wrap the value so that it raises an error in a row that the engine would sort wrongly.

        Where there is nothing to check, return the very object that was given.
        """
        return value

    def sorts_as_stored(self, type_: ValueType) -> bool:
        """Return whether the stored values of this type sort in their true order. If not, no index helps."""
        return type_.family not in SPANS or type_.counted

    def sortable(self, value: Expr, type_: ValueType) -> Expr:
        """Return the value in a form that sorts in its true order."""
        return value if self.sorts_as_stored(type_) else self.in_microseconds(value, type_)

    def value_where(self, value: Expr, condition: Expr, type_: ValueType, over: Expr | None = None) -> Expr:
        """Pick the value from the one row that meets `condition`, in the group or in the partition `over`."""
        chosen = sql("MIN(CASE WHEN {0} THEN {1} END)", condition, value)
        return chosen if over is None else Fragment("{0} OVER ({1})", chosen, over)

    def any_value(self, value: Expr, type_: ValueType) -> Expr:
        """Write an aggregate that gives a value which is the same in all the rows of its group."""
        if type_.family is not Family.OTHER:
            return sql("MAX({0})", value)
        return self.value_where(value, Fragment(self.is_not_null, value), type_)

    def same_keys(self, left: Sequence[Expr], right: Sequence[Expr]) -> Expr:
        """Compare keys for equality as GROUP BY does, where NULL matches NULL."""
        return joined(" AND ", [sql(self.null_safe_equals, a, b) for a, b in zip(left, right, strict=True)])

    def seeks(self, row_keys: Sequence[Expr], group_keys: Sequence[Expr]) -> list[Expr]:
        """Return conditions that find a group's rows through an index. Exactly one of them applies to each group."""
        return [self.same_keys(row_keys, group_keys)]

    def ordered_slice(self, select: Select[Any], order: Expr, take: Expr, skip: Expr | None = None) -> Select[Any]:
        """Order and limit a subquery by counts that come from the enclosing query."""
        raise NotImplementedError
