"""Read and copy SQLAlchemy's expressions through its private API. `patches.py` checks that API before it is used."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from sqlalchemy import (
    BindParameter,
    Cast,
    ColumnClause,
    ColumnElement,
    Label,
    Select,
    TextClause,
    util,
)
from sqlalchemy.sql import coercions, elements, lambdas, operators, roles, selectable, visitors
from sqlalchemy.sql.compiler import SQLCompiler, StrSQLCompiler

from ..errors import UnsupportedQuery
from ..sql.fragments import Expr, Fragment

SUBQUERIES = (selectable.ScalarSelect, selectable.SelectBase, selectable.Exists)
EXTENSIONS = ("_post_select_clause", "_pre_columns_clause", "_post_criteria_clause", "_post_body_clause")


def cache_key_rules(base: Any, *names: str) -> Any:
    """Return the base class's traversal rules, with these attributes added to the statement's cache key."""
    inherited = getattr(base, "_traverse_internals", [])
    return [*inherited, *((name, visitors.InternalTraversal.dp_plain_obj) for name in names)]


def as_expression(given: Any) -> Any:
    return coercions.expect(roles.ExpressionElementRole, given)


def direction_of(term: Any) -> tuple[bool, str | None]:
    """Return whether an ORDER BY term descends, and "FIRST" or "LAST" if it says where NULLs go."""
    modifiers, term = set(), unwrapped(term)
    while term is not without_direction(term):
        modifiers.add(term.modifier)
        term = unwrapped(term.element)
    nulls = None
    if modifiers & {operators.nulls_first_op, operators.nulls_last_op}:
        nulls = "FIRST" if operators.nulls_first_op in modifiers else "LAST"
    return operators.desc_op in modifiers, nulls


def is_for_display(compiler: SQLCompiler) -> bool:
    """Return whether the SQL is only to be looked at, as str(statement) is. No median is rewritten then."""
    return isinstance(compiler, StrSQLCompiler) or "median_udf_for_display" in vars(compiler)


def is_about_to_execute(compiler: SQLCompiler) -> bool:
    """Return whether SQLAlchemy is about to run the SQL. Other SQL may end up in a view, a trigger or a file."""
    return compiler.column_keys is not None


def arguments(function: Any) -> list[Expr]:
    return list(function.clause_expr.element.clauses)


def named_binds(text: TextClause) -> dict[str, BindParameter[Any]]:
    return dict(text._bindparams)


def is_list(node: Any) -> bool:
    """Return whether this is a comma-separated list of expressions, as a table or an entity is in GROUP BY."""
    return isinstance(node, elements.ClauseList) and node.operator is operators.comma_op


def is_sqlalchemys(node: Any) -> bool:
    """Return whether the node's class is SQLAlchemy's own. We cannot know what SQL any other class writes."""
    packages = {cls.__module__.partition(".")[0] for cls in type(node).__mro__}
    return packages <= {"sqlalchemy", "builtins", "typing"}


def is_constant(node: Any) -> bool:
    return isinstance(node, BindParameter | elements.Null | elements.True_ | elements.False_)


def refers_to_label(node: Any) -> bool:
    return isinstance(node, elements._label_reference | elements._textual_label_reference)


def name_of(expression: Any) -> str | None:
    """Return the name of a column or of a label that the user gave. Return None for any other expression."""
    while isinstance(expression, elements.Grouping):
        expression = expression.element
    if isinstance(expression, Label) and not isinstance(expression.name, elements._anonymous_label):
        return expression.name
    return expression._proxy_key if isinstance(expression, ColumnClause) else None


def unwrapped(expression: Any) -> Any:
    """Return the expression without the labels and parentheses around it."""
    wrappers = (Label, elements.Grouping, elements._label_reference)
    while isinstance(expression, wrappers) and not isinstance(expression, SUBQUERIES):
        expression = expression.element
    return expression


def without_direction(term: Any) -> Any:
    """Return an ORDER BY term without its ASC, DESC and NULLS FIRST or LAST."""
    term = unwrapped(term)
    while operators.is_ordering_modifier(getattr(term, "modifier", operators.eq)):
        term = unwrapped(term.element)
    return term


def walk(expression: Any) -> Iterator[Any]:
    """Yield the expression and all its parts. A subquery is yielded, but not entered."""
    pending = [expression]
    while pending:
        node = pending.pop()
        yield node
        if not isinstance(node, SUBQUERIES):
            pending.extend(node.get_children())


def replace_nodes(expression: Any, replace: Callable[[Any], Any]) -> Any:
    """Copy the expression, with `replace(node)` in the place of each node for which that is not None.

    Unlike SQLAlchemy's `replacement_traverse`, this reaches into relationship comparisons. It also keeps subqueries and
    bound values as the very objects that the statement cache knows.
    """
    replacement = replace(expression)
    if replacement is not None:
        return replacement
    return map_children(expression, lambda part: replace_nodes(part, replace))


def map_children(expression: Any, convert: Callable[[Any], Any]) -> Any:
    """Copy the expression with `convert` applied to each direct child. Return a leaf or a subquery unchanged."""
    if isinstance(expression, (*SUBQUERIES, BindParameter, ColumnClause, elements.TextClause)):
        return expression
    copy = expression._clone()
    copy._copy_internals(clone=lambda part, **kw: convert(part))
    return copy


def with_type(expression: Expr, type_: Any) -> Expr:
    """Wrap the expression so that it has this type, which decides how SQLAlchemy writes `/` and `+` around it."""
    wrapped = Fragment("{0}", expression)
    wrapped.type = type_
    return wrapped


def original_from_item(source: Any) -> Any:
    """Return a FROM item as it was before the ORM annotated or cloned it."""
    source = source._deannotate()
    while source._is_clone_of is not None:
        source = source._is_clone_of._deannotate()
    return source


def from_items_of(*expressions: Any) -> set[Any]:
    """Return the tables and other FROM items that these expressions refer to."""
    return {original_from_item(source) for expression in expressions for source in expression._from_objects}


def nodes_of_type(expression: Any, kind: Any) -> list[Any]:
    return [node for node in visitors.iterate(expression) if isinstance(node, kind)]


def without_lambdas(clauses: Iterable[Any]) -> list[Any]:
    """Return the clauses with each lambda replaced by what it gives, as SQLAlchemy's compiler replaces it."""

    def resolved(node: Any) -> Any:
        if isinstance(node, lambdas.LambdaElement):
            return replace_nodes(node._resolved, resolved)
        return None if any(isinstance(part, lambdas.LambdaElement) for part in walk(node)) else node

    result: list[Any] = []
    for clause in clauses:
        gives_several = isinstance(clause, lambdas.LambdaElement) and clause._is_sequence
        result += without_lambdas(clause._resolved) if gives_several else [replace_nodes(clause, resolved)]
    return result


def bound_values(expression: Any) -> list[BindParameter[Any]]:
    return nodes_of_type(expression, BindParameter)


def require_equal_binds(compiler: Any, pairs: list[tuple[Any, Any]], message: str) -> None:
    """Make the cached statement raise an error whenever it runs with unequal bound values in one of the pairs."""
    if not pairs or compiler.cache_key is None:
        return
    known = compiler.cache_key.bindparams
    places = [[i for i, bind in enumerate(known) if bind in x._cloned_set | y._cloned_set] for x, y in pairs]
    construct = compiler.construct_params

    def checked(params: Any = None, extracted_parameters: Any = None, *args: Any, **kw: Any) -> Any:
        for group in places if extracted_parameters else ():
            values = [extracted_parameters[i].effective_value for i in group]
            if any(value != values[0] for value in values):
                raise UnsupportedQuery(message)
        return construct(params, extracted_parameters, *args, **kw)

    compiler.construct_params = checked


def require_same_value(compiler: Any, bind: BindParameter[Any], message: str) -> None:
    """Make the compiled statement raise an error whenever it runs with another value for this bound one."""
    if "median_udf_fixed_values" not in vars(compiler):
        fixed: dict[str, tuple[Any, list[int]]] = vars(compiler).setdefault("median_udf_fixed_values", {})
        construct = compiler.construct_params

        def checked(params: Any = None, extracted_parameters: Any = None, *args: Any, **kw: Any) -> Any:
            given = {**(kw.get("_collected_params") or {}), **(params or {})}
            for key, (value, places) in fixed.items():
                cached = [extracted_parameters[place].value for place in places] if extracted_parameters else []
                if any(other != value for other in (given.get(key, value), *cached)):
                    raise UnsupportedQuery(message)
            return construct(params, extracted_parameters, *args, **kw)

        compiler.construct_params = checked
    known = [] if compiler.cache_key is None else compiler.cache_key.bindparams
    keys = {copy.key for copy in bind._cloned_set}
    compiler.median_udf_fixed_values[bind.key] = (bind.value, [i for i, other in enumerate(known) if other.key in keys])


def has_declared_type(value: Any) -> bool:
    """Return whether the type comes from a table's column or a cast, and is not SQLAlchemy's guess."""
    if isinstance(value, Cast):
        return True
    bases = list(value.base_columns) if isinstance(value, ColumnClause) else []
    return len(bases) == 1 and isinstance(bases[0], ColumnClause | Cast)


def median_clauses(select: Any) -> Iterator[Any]:
    """Yield the expressions in which a median may stand: those of the select list, HAVING and ORDER BY."""
    columns = [column for column in select._raw_columns if isinstance(column, ColumnElement | lambdas.LambdaElement)]
    yield from (column for column in without_lambdas(columns) if isinstance(column, ColumnElement))
    yield from without_lambdas([*select._having_criteria, *select._order_by_clauses])


def eager_join_repeats_rows(compiler: Any, select: Any) -> bool:
    """Return whether joinedload() has joined a collection directly to this SELECT's rows."""
    state = compiler.compile_state
    if not type(state).__name__.endswith("ORMSelectCompileState") or state.statement is not select:
        return False
    return bool(state.multi_row_eager_loaders and state.compound_eager_adapter is None)


def label_reference(term: Any) -> Any:
    """Wrap an ORDER BY term so that it is written as the name of its label."""
    return elements._label_reference(term)


def columns_of(select: Any) -> list[Any]:
    return list(select._raw_columns)


def with_columns(select: Any, columns: list[Any]) -> Select[Any]:
    """Replace the select list in place, and return the SELECT."""
    select._raw_columns = columns
    return select  # type: ignore[no-any-return]


def current_group_by(compiler: Any) -> list[Any]:
    """Return the GROUP BY of the SELECT that is being compiled."""
    select = compiler.stack[-1]["selectable"] if compiler.stack else None
    return without_lambdas(select._group_by_clauses) if isinstance(select, Select) else []


def enclosing_select(compiler: Any) -> tuple[set[Any], list[Any]]:
    """Return the FROM items and the WHERE of the SELECT that is being compiled, while a subquery of it is rewritten."""
    entry = compiler.stack[-1]
    if not isinstance(entry["selectable"], Select):
        return set(), []
    return {*map(original_from_item, entry["asfrom_froms"])}, without_lambdas(entry["selectable"]._where_criteria)


def has_where(select: Any) -> bool:
    return bool(select._where_criteria)


def with_where(select: Any, condition: Expr) -> Select[Any]:
    """Add a condition to WHERE in place, and return the SELECT."""
    select._where_criteria += (condition,)
    return select  # type: ignore[no-any-return]


def without_orm(select: Any) -> Select[Any]:
    """Keep the ORM away from a SELECT that was built from pieces which it has already processed."""
    select._propagate_attrs = util.immutabledict()
    return select  # type: ignore[no-any-return]
