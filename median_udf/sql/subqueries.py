"""Write a long expression in steps, so that each quantity is computed once, in a subquery that the next step reads.

With `low` and `high` marked by `named()`, an expression that reads them several times becomes:

    SELECT CASE WHEN low = high THEN low ELSE (low + high) / 2 END AS median
    FROM (SELECT MIN(...) AS low, MAX(...) AS high FROM ...) AS median_middles
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from typing import Any

from sqlalchemy import ColumnClause, Select, SelectBase, Subquery, column, select
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.compiler import SQLCompiler

from .fragments import Expr, Fragment, without_parentheses


class Named(Fragment):
    """A quantity that `select_in_steps` makes a column. Anywhere else it is written out where it is used.

    An expression that holds one moves to a later step, so everything else that it reads must be named too.
    """

    inherit_cache = True

    def __init__(self, quantity: str, definition: Expr) -> None:
        super().__init__("{0}", definition)
        self.quantity = quantity


def named(quantity: str, definition: Expr) -> Named:
    return definition if isinstance(definition, Named) else Named(quantity, definition)


def names_in(expression: Any) -> Iterator[Named]:
    """Yield the named quantities that an expression reads directly."""
    for part in expression.parts if isinstance(expression, Fragment) else ():
        if isinstance(part, Named):
            yield part
        else:
            yield from names_in(part)


def written_out(expression: Any, keeping: Sequence[Expr] = ()) -> Any:
    """Replace each named quantity by its definition, for a place that no step can reach, such as a subquery."""

    def replacement(quantity: Named) -> Any:
        return quantity if any(quantity is kept for kept in keeping) else written_out(quantity.parts[0], keeping)

    return _replacing_names(expression, replacement)


def _replacing_names(expression: Any, replacement: Callable[[Named], Expr]) -> Any:
    if isinstance(expression, Named):
        return replacement(expression)
    if isinstance(expression, Fragment):
        return Fragment(expression.template, *(_replacing_names(part, replacement) for part in expression.parts))
    return expression


def unused(name: str, taken: Container[str]) -> str:
    """Return the name, with a number after it if it is taken."""
    candidate, number = name, 1
    while candidate in taken:
        number += 1
        candidate = f"{name}_{number}"
    return candidate


def unqualified(source_column: Expr) -> ColumnClause[Any]:
    """Refer to a column by its name alone, which means the same in every later step that carries it."""
    return column(source_column.name, source_column.type)


def select_in_steps(query: Select[Any], outputs: Mapping[str, Expr]) -> Select[Any]:
    """Select the outputs from `query`, which has no columns yet, through as many steps as their names need."""
    wanted: dict[Named, str] = {}
    for name, output in outputs.items():
        quantity = output if isinstance(output, Named) and output not in wanted else Named(name, output)
        wanted[quantity] = name
    names = _column_names(wanted)
    step_of: dict[Named, int] = {}

    def find_step(quantity: Named) -> int:
        if quantity not in step_of:
            step_of[quantity] = max((find_step(part) + 1 for part in names_in(quantity)), default=0)
        return step_of[quantity]

    def reference(quantity: Named) -> Expr:
        return column(names[quantity], getattr(quantity.parts[0], "type", None))

    def select_step(quantities: list[Named], number: int) -> Select[Any]:
        columns: list[Expr] = []
        inputs: list[Named] = []
        for quantity in quantities:
            if step_of[quantity] == number:
                columns.append(_labelled(_replacing_names(quantity.parts[0], reference), names[quantity]))
                inputs += names_in(quantity)
            else:
                columns.append(reference(quantity))
                inputs.append(quantity)
        if number == 0:
            return query.add_columns(*columns)
        earlier = select_step(list(dict.fromkeys(inputs)), number - 1)
        return select(*columns).select_from(step(earlier, f"median_step_{number}" if number > 1 else "median_middles"))

    return select_step(list(wanted), max(map(find_step, wanted)))


def _labelled(expression: Expr, name: str) -> Expr:
    has_that_name = isinstance(expression, ColumnClause) and expression.table is None and expression.name == name
    return expression if has_that_name else without_parentheses(expression).label(name)


def _column_names(outputs: Mapping[Named, str]) -> dict[Named, str]:
    """Give each quantity a unique column name. One that serves a single output is called after it, as in `p95_low`."""

    def needed_by(quantity: Named) -> dict[Named, None]:
        needed: dict[Named, None] = {}
        for part in names_in(quantity):
            needed |= {part: None} | needed_by(part)
        return needed

    needs = {output: needed_by(output) for output in outputs}
    readers = Counter(quantity for quantities in needs.values() for quantity in quantities)
    names = dict(outputs)
    for output, quantities in needs.items():
        for quantity in quantities:
            if quantity not in names:
                name = quantity.quantity if readers[quantity] > 1 else f"{outputs[output]}_{quantity.quantity}"
                names[quantity] = unused(name, names.values())
    return names


class Step(Subquery):
    """A subquery that median-udf wrote, whose columns can safely be read by their names alone."""

    inherit_cache = True


def step(query: SelectBase, alias: str) -> Subquery:
    made: Subquery = Step._construct(query, name=alias)  # the hook that SQLAlchemy gives an alias's subclasses
    return made


@compiles(Step, "sqlite")
def _flat_steps(element: Step, compiler: SQLCompiler, **kw: Any) -> Any:
    """Write the steps under the outermost as one WITH clause, because before 3.46 SQLite's parser limits nesting."""
    depth = sum(isinstance(entry["selectable"], Select) for entry in compiler.stack)  # A UNION adds no depth.
    under_another_name = kw.get("enclosing_alias") is not None
    reader_depth, earlier, words = kw.pop("median_udf_steps", (None, {}, set()))
    if not kw.get("asfrom") or (under_another_name and kw["enclosing_alias"].element is element):
        return compiler.visit_subquery(element, **kw)
    is_outermost = reader_depth != depth
    if is_outermost:
        earlier, words = {}, set()
    text = compiler.visit_subquery(element, median_udf_steps=(depth + 1, earlier, words), **kw)
    body, _, alias = text.rpartition(" AS ")
    if is_outermost:
        clauses = ", \n".join(f"{name} AS {query}" for name, query in earlier.items())
        return f"(WITH {clauses} \n{body[1:]} AS {alias}" if earlier else text
    words.update(re.findall(r"\w+", body.lower()))
    name = unused(str(element.name), words)  # it must hide none of the user's tables
    earlier[name] = body
    words.add(name)
    return alias if name == element.name else f"{name} AS {alias}"
