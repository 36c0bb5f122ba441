"""Move a subquery's correlation outside its ranking, on engines where a subquery in FROM cannot see an outer query.

    (SELECT median_by(amount) FROM sales WHERE sales.region = regions.name)

becomes

    (SELECT <the median> FROM (<the sales, ranked within each region>) WHERE key_region = regions.name)

That ranks every region's sales once. Where the engine allows it and it saves work, the equality also stays inside, so
that only the sales of the regions that are asked for are ranked.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product
from typing import Any, NamedTuple

from sqlalchemy import Alias, BinaryExpression, BindParameter, BooleanClauseList, Column, Table, UniqueConstraint
from sqlalchemy.sql import operators

from ...core.values import Family, classify
from ...dialects import Renderer
from ...errors import UnsupportedQuery
from ...sql.fragments import Expr, Fragment
from .. import private_api
from ..select_parts import SelectParts

REFUSAL = (
    "On {0}, a median's subquery can be correlated only by = between columns of one type, with the "
    "default strategy. Join the tables and use GROUP BY, or join to median_by(...).table_valued()."
)


def conjuncts(criteria: list[Any]) -> Iterator[Any]:
    """Yield the conditions, with each AND taken apart."""
    for criterion in criteria:
        inner = private_api.unwrapped(criterion)
        if isinstance(inner, BooleanClauseList) and inner.operator is operators.and_:
            yield from conjuncts(list(inner.clauses))
        else:
            yield criterion


def comparable(a: Any, b: Any) -> bool:
    """Return whether `a = b` holds for at most one group of `a`. It can hold for more if `a` is converted first."""
    families = classify(a.type).family, classify(b.type).family
    same_collation = getattr(b.type, "collation", None) in (None, getattr(a.type, "collation", None))
    return same_collation and (_are_integers(a, b) or families[0] is families[1])


def _are_integers(*sides: Any) -> bool:
    return all(classify(side.type).bigint or classify(side.type).family is Family.INTEGER for side in sides)


class Equality(NamedTuple):
    """An equality between an expression of the subquery and one of the query around it."""

    inner: Any
    template: str  # This is the SQL of the comparison, with {0} for `inner` and {1} for `outer`.
    outer: Any
    condition: Any  # This is the equality as it was written.


@dataclass
class Correlation:
    """A WHERE clause, split by what each condition refers to."""

    own: list[Any]  # These filter the rows before they are ranked.
    outer: list[Any] = field(default_factory=list)  # These refer only to an enclosing query.
    links: list[Equality] = field(default_factory=list)


def split(parts: SelectParts, renderer: Renderer, inputs: list[Any], strategies: list[str | None]) -> Correlation:
    """Split WHERE by what each condition refers to, or refuse a correlation that cannot be moved.

    `inputs` are the expressions that go into the subquery, and `strategies` are those that its medians ask for.
    """
    if renderer.outer_references or not parts.enclosing:
        return Correlation(parts.where)
    refusal = UnsupportedQuery(REFUSAL.format(renderer.title))
    if private_api.from_items_of(*inputs) & parts.enclosing:
        raise refusal

    correlation = Correlation([])
    equalities = {operators.eq: "{0} = {1}", operators.is_not_distinct_from: renderer.null_safe_equals}
    for criterion in conjuncts(parts.where):
        used, test = private_api.from_items_of(criterion), private_api.unwrapped(criterion)
        if not used & parts.enclosing:
            correlation.own.append(criterion)
        elif any(strategy not in (None, "window") for strategy in strategies):
            raise refusal
        elif used <= parts.enclosing:
            correlation.outer.append(criterion)
        elif isinstance(test, BinaryExpression) and test.operator in equalities:
            inner, outer = sorted(
                (test.left, test.right), key=lambda s: bool(private_api.from_items_of(s) & parts.enclosing)
            )
            apart = (
                not private_api.from_items_of(inner) & parts.enclosing
                and private_api.from_items_of(outer) <= parts.enclosing
            )
            if not apart or not comparable(inner, outer):
                raise refusal
            if renderer.changes_when_stored(inner):
                raise UnsupportedQuery(
                    f"On {renderer.title}, a median's subquery cannot be correlated by {inner}, because the server "
                    "changes such a value when it stores it. Cast both sides to one type."
                )
            correlation.links.append(Equality(inner, equalities[test.operator], outer, criterion))
        else:
            raise refusal
    if fixed := [*_fixed_by_the_outer_query(parts, correlation.links)]:
        correlation.own += fixed
    elif correlation.links and renderer.can_repeat_links and _reads_each_row_once(parts, correlation.links):
        correlation.own += [link.condition for link in correlation.links]
    return correlation


def _fixed_by_the_outer_query(parts: SelectParts, links: list[Equality]) -> Iterator[Expr]:
    """Yield `sales.region_id = 7` if that column must equal `regions.id`, and the outer WHERE has `regions.id = 7`.

    This follows only for integers, since two texts can be equal in one collation and not in another.
    """
    outer_from_items, outer_where = private_api.enclosing_select(parts.compiler)
    for link, criterion in product(links, conjuncts(outer_where)):
        test = private_api.unwrapped(criterion)
        if not isinstance(test, BinaryExpression) or test.operator is not operators.eq:
            continue
        if _are_integers(link.inner, link.outer) and private_api.from_items_of(link.outer) <= outer_from_items:
            for column, constant in ((test.left, test.right), (test.right, test.left)):
                if isinstance(constant, BindParameter) and parts.is_same(column, link.outer):
                    yield Fragment("{0} = {1}", link.inner, constant)


def _reads_each_row_once(parts: SelectParts, links: list[Equality]) -> bool:
    """Return whether the model says that each outer row has rows of its own, and that an index leads to them.

    Otherwise, to rank them for each outer row could take quadratic time. A wrong model costs only speed.
    """
    if len(parts.enclosing) != 1 or len(parts.tables) != 1:
        return False
    parent, child = _table_of(*parts.enclosing), _table_of(*parts.tables)
    if parent is None or child is None:
        return False
    pairs = [(private_api.unwrapped(link.inner), private_api.unwrapped(link.outer)) for link in links]
    if not all(isinstance(side, Column) for pair in pairs for side in pair):
        return False
    inner, outer = {pair[0].name for pair in pairs}, {pair[1].name for pair in pairs}
    unique = [key for key in parent.constraints if isinstance(key, UniqueConstraint)]
    identifying = [parent.primary_key, *unique, *(index for index in parent.indexes if index.unique)]
    indexed = [child.primary_key, *child.indexes, *child.foreign_key_constraints]  # MySQL indexes each foreign key.
    return any(_names(key) and set(_names(key)) <= outer for key in identifying) and any(
        set(_names(index)[: len(inner)]) == inner for index in indexed
    )


def _table_of(source: Any) -> Table | None:
    """Return the table that a FROM item is, or is an alias of."""
    table = source.element if isinstance(source, Alias) else source
    return table if isinstance(table, Table) else None


def _names(key: Any) -> list[str]:
    return [column.name for column in key.columns]
