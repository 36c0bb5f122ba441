"""The strategy `stride` on SQLite: count each group, then walk the index to its middle in strides of fixed lengths.

SQLite allows only a constant in OFFSET. So a recursive query, `WALK` below, repeats two steps. It skips ahead by the
longest constant that cannot overshoot:

    SELECT v FROM t WHERE k IS key_1 AND v > walk.value ORDER BY v LIMIT 1 OFFSET 1023

It then counts the rows up to the value where it landed, since ties make that more than the stride:

    SELECT COUNT(*) FROM t WHERE k IS key_1 AND v > walk.value AND v <= walk.ahead

Neither step sorts or returns the rows that it passes.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from sqlalchemy import Subquery, select

from ...core.measure import Measure, Middle
from ...sql.fragments import Expr, Fragment, joined, sql, verbatim
from ...sql.subqueries import written_out
from ...strategies.rows import Rows, by_name, key_labels, keys_of
from ...strategies.seek import Indexed, rows_to_skip
from ...strategies.strategy import GREATEST, LEAST, ROW_COUNT, Middles
from ...strategies.syntax import SyntaxRenderer

STRIDES = (65536, 8192, 1024, 128, 16, 4, 1)

# A row of the walk is a value, how many values are at or below it, and the landing place of the next stride.
# Rows alternate between finding that place and counting up to it, so that each is evaluated once.
WALK = """(WITH RECURSIVE median_walk(value, reached, ahead, landed) AS (
SELECT {first}, {ties_of_first}, NULL, 0
UNION ALL
SELECT CASE WHEN walk.landed THEN walk.ahead ELSE walk.value END,
walk.reached + CASE WHEN walk.landed THEN {rows_passed} ELSE 0 END,
CASE WHEN NOT walk.landed THEN {landing} END,
NOT walk.landed
FROM median_walk AS walk
WHERE walk.reached <= {skip} AND walk.value IS NOT NULL)
SELECT {result}
FROM median_walk AS walk
WHERE walk.reached > {skip} AND {greatest} IS NOT NULL)"""


class Stride(Indexed):
    name = "stride"

    def build(
        self, rows: Rows, measures: Sequence[Measure], renderer: SyntaxRenderer, extras: Collection[str] = ()
    ) -> Middles:
        groups = _group_counts(rows, renderer)
        group = _Group(rows.named("median_row"), groups, renderer)
        extra_columns = {
            ROW_COUNT: groups.c[ROW_COUNT],
            LEAST: group.first_value("ASC"),
            GREATEST: group.first_value("DESC"),
        }
        columns = by_name(keys_of(groups)) | {name: extra_columns[name] for name in extras}
        return Middles(groups, columns, [group.walk(measure) for measure in measures], groups.c.value_count)


def _group_counts(rows: Rows, renderer: SyntaxRenderer) -> Subquery:
    """Return a subquery that counts each group's values, as all its rows less its NULLs.

    That is faster than COUNT(value), which must decode each value. A seek in the index finds the NULLs.
    """
    all_rows, nulls = rows.named("median_all"), rows.named("median_row")
    null_count = select(renderer.count()).where(Fragment("{0} IS NULL", nulls.value)).correlate(all_rows.source)
    if all_rows.keys:
        null_count = null_count.where(renderer.same_keys(nulls.keys, all_rows.keys))
    count = sql("{0} - {1}", renderer.count(), null_count.scalar_subquery()).label("value_count")
    counts = select(*key_labels(all_rows.keys), count, renderer.count().label(ROW_COUNT))
    return counts.select_from(all_rows.source).group_by(*all_rows.keys).subquery("median_counts")


@dataclass(frozen=True)
class _Group:
    """Subqueries on the rows of the group that the enclosing query has reached."""

    rows: Rows
    groups: Subquery
    renderer: SyntaxRenderer

    def seek(self, column: Expr, condition: Expr, order: str = "") -> Expr:
        """Return a subquery for `column` over the group's rows that meet the condition. `order` ends its ORDER BY."""
        query = select(column).select_from(self.rows.source).where(condition).correlate(self.groups)
        if self.rows.keys:
            query = query.where(self.renderer.same_keys(self.rows.keys, keys_of(self.groups)))
        if order:
            query = query.suffix_with(Fragment("ORDER BY {0} " + order, self.rows.value))  # type: ignore[arg-type]
        return query.scalar_subquery()

    def first_value(self, direction: str) -> Expr:
        """Return the group's least value for ASC, and its greatest for DESC."""
        return self.seek(self.rows.value, Fragment("{0} IS NOT NULL", self.rows.value), f"{direction} LIMIT 1")

    def walk(self, measure: Measure) -> Expr:
        """Return the recursive subquery that computes one measure for the group."""
        renderer, value, count = self.renderer, self.rows.value, self.groups.c.value_count
        skip, downwards = rows_to_skip(count, measure, renderer)
        past, up_to, direction = ("<", ">=", "DESC") if downwards else (">", "<=", "ASC")
        first, here, beyond = (
            self.first_value(direction),
            verbatim("walk.value"),
            Fragment("{0} {1} walk.value", value, past),
        )

        def ahead(stride: int) -> Expr:
            return self.seek(value, beyond, f"{direction} LIMIT 1 OFFSET {stride - 1}")

        strides = [Fragment("WHEN walk.reached + {0} <= {1} + 1 THEN {2}", n, skip, ahead(n)) for n in STRIDES]
        spread = renderer.spread(count, measure)
        further = sql("CASE WHEN walk.reached > {0} + {1} THEN {2} ELSE {3} END", skip, spread, here, ahead(1))
        middle = Middle(further, here, count) if downwards else Middle(here, further, count)
        return sql(
            WALK,
            first=first,
            ties_of_first=self.seek(renderer.count(), Fragment("{0} = {1}", value, first)),
            rows_passed=self.seek(renderer.count(), Fragment("{0} AND {1} {2} walk.ahead", beyond, value, up_to)),
            landing=sql("CASE {0} END", joined(" ", strides)),
            skip=skip,
            result=written_out(renderer.result(middle, measure)),
            greatest=renderer.guarded(self.first_value("DESC"), measure),  # text sorts last, so this finds any
        )
