"""Every use of SQLAlchemy's private API in the rewrite. The tests run on both 2.0 and 2.1."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import (
    BindParameter,
    Cast,
    ColumnClause,
    ColumnElement,
    FromClause,
    Join,
    Label,
    Select,
    literal_column,
    util,
)
from sqlalchemy.sql import coercions, elements, operators, roles, selectable, visitors
from sqlalchemy.sql.compiler import SQLCompiler, StrSQLCompiler

from ..errors import UnsupportedQuery
from ..model.sql import Expr, Fragment

SUBQUERIES = (selectable.ScalarSelect, selectable.SelectBase, selectable.Exists)
_EXTENSIONS = ("_post_select_clause", "_pre_columns_clause", "_post_criteria_clause", "_post_body_clause")


def with_options(base: Any, *names: str) -> Any:
    """Traversal rules that put these attributes into the statement's cache key."""
    return [*base._traverse_internals, *((name, visitors.InternalTraversal.dp_plain_obj) for name in names)]


def on_select(rewrite: Callable[[Select[Any], SQLCompiler, bool], Select[Any]]) -> None:
    """Have `rewrite` see each SELECT as it is compiled, after the ORM has added its own criteria.

    SQLAlchemy offers that moment through `translate_select_structure`, and maps the result's columns
    back for us. The hook is set on each compiler instance, ahead of the dialect's own use of it.
    `@compiles(Select)` has room for one library only, so we wrap the method that all of those end in.
    """
    visit_select: Any = SQLCompiler.visit_select

    @functools.wraps(visit_select)
    def visit(compiler: Any, element: Select[Any], **kw: Any) -> Any:
        if not shows_calls(compiler):
            dialects = type(compiler).translate_select_structure
            in_from = bool(kw.get("asfrom")) and not kw.get("lateral")

            def translate(select: Select[Any], **options: Any) -> Any:
                del compiler.translate_select_structure  # leaves no reference cycle behind
                select = rewrite(select, compiler, in_from)
                return dialects(compiler, select, **options) if dialects else select

            compiler.translate_select_structure = translate
        return visit_select(compiler, element, **kw)

    SQLCompiler.visit_select = visit  # type: ignore[method-assign,assignment]


def on_update(needs_two_passes: Callable[[Any, SQLCompiler], bool]) -> None:
    """Where asked, give an UPDATE a FROM of one row. SQLite then computes every new value before it writes any."""
    visit_update: Any = SQLCompiler.visit_update

    @functools.wraps(visit_update)
    def visit(compiler: Any, update: Any, *args: Any, **kw: Any) -> Any:
        if not shows_calls(compiler) and needs_two_passes(update, compiler):
            one = Select(literal_column("1").label("m_one")).subquery("m_once")
            update = update.where(one.c.m_one.is_not(None))
            compiler.linting = 0  # the cartesian product is meant
        return visit_update(compiler, update, *args, **kw)

    SQLCompiler.visit_update = visit  # type: ignore[method-assign,assignment]


def on_over(take_window: Callable[..., Any]) -> None:
    """Let `take_window` give sqlalchemy.over()'s window to the function inside it, and return that function.

    SQLAlchemy keeps a frame's offsets as bound values, which its statement cache ignores. Ours shape the SQL.
    """
    initialise: Any = elements.Over.__init__
    names = list(inspect.signature(initialise).parameters)[2:]

    @functools.wraps(initialise)
    def init(over: Any, element: Any, *args: Any, **kw: Any) -> None:
        taken = take_window(element, **dict(zip(names, args, strict=False)), **kw)
        initialise(over, element, *args, **kw) if taken is None else initialise(over, taken)

    elements.Over.__init__ = init  # type: ignore[method-assign,assignment]


def as_expression(given: Any) -> Any:
    return coercions.expect(roles.ExpressionElementRole, given)


def direction_of(term: Any) -> tuple[bool, str | None]:
    """Whether an ORDER BY term descends, and whether it puts NULLs FIRST or LAST."""
    modifiers, term = set(), bare(term)
    while term is not unsorted(term):
        modifiers.add(term.modifier)
        term = bare(term.element)
    nulls = (
        "FIRST" if operators.nulls_first_op in modifiers else "LAST" if operators.nulls_last_op in modifiers else None
    )
    return operators.desc_op in modifiers, nulls


def shows_calls(compiler: SQLCompiler) -> bool:
    """Whether the text is only to be looked at, as str(statement) is, so that no median is rewritten."""
    return isinstance(compiler, StrSQLCompiler) or "median_udf_looks" in vars(compiler)


def executes(compiler: SQLCompiler) -> bool:
    """Whether SQLAlchemy is about to run the text. Any other text may end in a view, a trigger or a file."""
    return compiler.column_keys is not None


def arguments(function: Any) -> list[Expr]:
    return list(function.clause_expr.element.clauses)


def name_of(expression: Any) -> str | None:
    while isinstance(expression, elements.Grouping):
        expression = expression.element
    if isinstance(expression, Label) and not isinstance(expression.name, elements._anonymous_label):
        return expression.name
    return expression._proxy_key if isinstance(expression, ColumnClause) else None


def bare(expression: Any) -> Any:
    """Without labels and parentheses."""
    wrappers = (Label, elements.Grouping, elements._label_reference)
    while isinstance(expression, wrappers) and not isinstance(expression, SUBQUERIES):
        expression = expression.element
    return expression


def unsorted(term: Any) -> Any:
    """An ORDER BY term without its ASC, DESC and NULLS FIRST or LAST."""
    term = bare(term)
    while operators.is_ordering_modifier(getattr(term, "modifier", operators.eq)):
        term = bare(term.element)
    return term


def walk(expression: Any) -> Iterator[Any]:
    """The expression and its parts. A subquery is yielded, but not entered."""
    pending = [expression]
    while pending:
        node = pending.pop()
        yield node
        if not isinstance(node, SUBQUERIES):
            pending.extend(node.get_children())


def swap(expression: Any, replace: Callable[[Any], Any]) -> Any:
    """A copy in which each node that `replace` answers for is replaced.

    Unlike `replacement_traverse` it reaches into relationship comparisons, and it leaves subqueries and
    bound values as the very objects that the statement cache knows.
    """
    found = replace(expression)
    if found is not None:
        return found
    return swap_parts(expression, lambda part: swap(part, replace))


def swap_parts(expression: Any, convert: Callable[[Any], Any]) -> Any:
    if isinstance(expression, (*SUBQUERIES, BindParameter, ColumnClause, elements.TextClause)):
        return expression
    copy = expression._clone()
    copy._copy_internals(clone=lambda part, **kw: convert(part))
    return copy


def typed(expression: Expr, type_: Any) -> Expr:
    """The expression with the type of what it replaces, which decides how `/` and `+` around it are written."""
    wrapped = Fragment("{0}", expression)
    wrapped.type = type_
    return wrapped


def origin(source: Any) -> Any:
    """What a FROM item was before the ORM annotated or cloned it."""
    source = source._deannotate()
    while source._is_clone_of is not None:
        source = source._is_clone_of._deannotate()
    return source


def sources(*expressions: Any) -> set[Any]:
    return {origin(source) for expression in expressions for source in expression._from_objects}


def _identity(column: ColumnClause[Any]) -> tuple[Any, ...]:
    return (None if column.table is None else origin(column.table), column.name, column.is_literal)


def _is_name(node: Any) -> bool:
    plain = isinstance(node, ColumnClause) and node.table is None
    return plain and (not node.is_literal or node.name.isidentifier())


def _leaves(expression: Any, kind: Any) -> list[Any]:
    return [node for node in visitors.iterate(expression) if isinstance(node, kind)]


def binds(expression: Any) -> list[BindParameter[Any]]:
    return _leaves(expression, BindParameter)


def alike(a: Any, b: Any) -> bool:
    """The same expression over the same columns, whatever its bound values."""
    a, b = bare(a), bare(b)
    if isinstance(a, ColumnClause) or isinstance(b, ColumnClause):
        return isinstance(a, ColumnClause) and isinstance(b, ColumnClause) and _identity(a) == _identity(b)
    return bool(a.compare(b, compare_values=False)) and (
        [*map(_identity, _leaves(a, ColumnClause))] == [*map(_identity, _leaves(b, ColumnClause))]
    )


def unrelated_binds(a: Any, b: Any) -> list[tuple[Any, Any]]:
    """The bound values of two alike expressions that a later, cached execution could set apart."""
    pairs = zip(binds(a), binds(b), strict=True)
    return [(x, y) for x, y in pairs if x.key != y.key and not (x._cloned_set & y._cloned_set and x.value == y.value)]


def same(a: Any, b: Any) -> bool:
    """The same expression in this execution and in every later one."""
    return alike(a, b) and not unrelated_binds(a, b)


def insist_equal(compiler: Any, pairs: list[tuple[Any, Any]], message: str) -> None:
    """Raise whenever the cached statement is executed with these bound values unequal."""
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


def has_declared_type(value: Any) -> bool:
    """Whether the type is a table column's or a cast's, and not SQLAlchemy's guess at an expression's."""
    if isinstance(value, Cast):
        return True
    bases = list(value.base_columns) if isinstance(value, ColumnClause) else []
    return len(bases) == 1 and isinstance(bases[0], ColumnClause | Cast)


def median_clauses(select: Any) -> Iterator[Any]:
    """The clauses in which a median may stand."""
    yield from (column for column in select._raw_columns if isinstance(column, ColumnElement))
    yield from select._having_criteria
    yield from select._order_by_clauses


def eager_join_repeats_rows(compiler: Any, select: Any) -> bool:
    state = compiler.compile_state
    flattened = getattr(state, "multi_row_eager_loaders", False) and state.compound_eager_adapter is None
    return bool(flattened and state.statement is select)


@dataclass
class Parts:
    """A SELECT taken apart, with its joins and its correlation worked out."""

    select: Any
    state: Any
    froms: list[FromClause]
    enclosing: set[Any]  # FROM items of enclosing queries that this one may refer to
    outermost: bool  # its rows go straight to Python
    stored: bool  # it may be run later, by another client
    translated: bool  # its tables may stand for those of other schemas

    @classmethod
    def of(cls, select: Any, compiler: Any, in_from: bool) -> Parts:
        state = select._compile_state_factory(select, compiler)
        entry = compiler.stack[-1] if compiler.stack else compiler._default_stack_entry
        visible, nearest = set(entry["correlate_froms"]), set(entry["asfrom_froms"])
        if in_from:
            visible, nearest = visible - nearest, set()
        froms = list(state._get_display_froms(explicit_correlate_froms=visible, implicit_correlate_froms=nearest))
        enclosing, stored = {*map(origin, visible)} - sources(*froms), not executes(compiler)
        return cls(
            select,
            state,
            froms,
            enclosing,
            not stored and not compiler.stack,
            stored,
            bool(compiler.schema_translate_map),
        )

    @property
    def columns(self) -> list[Any]:
        return [entry[3] for entry in self.state.columns_plus_names]

    @property
    def where(self) -> list[Any]:
        return list(self.select._where_criteria)

    @property
    def group_by(self) -> list[Any]:
        # A function, a table or an entity arrives as a list of its columns.
        lists = [key.clauses if type(key) is elements.ClauseList else [key] for key in self.select._group_by_clauses]
        return [bare(self.resolve(key, labels=True)) for keys in lists for key in keys]

    @property
    def having(self) -> list[Any]:
        return [self.resolve(test, labels=True) for test in self.select._having_criteria]

    @property
    def order_by(self) -> list[Any]:
        return list(self.select._order_by_clauses)

    @property
    def extras(self) -> dict[str, list[Any]]:
        """DISTINCT ON, and the clauses that 2.1 lets a dialect add."""
        found = {name: [getattr(self.select, name, None)] for name in _EXTENSIONS}
        found = {name: clauses for name, clauses in found.items() if clauses[0] is not None}
        return found | {"_distinct_on": list(self.select._distinct_on)}

    @property
    def suffixes(self) -> str:
        return " ".join(str(suffix) for suffix, _ in self.select._suffixes)

    @property
    def locks(self) -> bool:
        return self.select._for_update_arg is not None

    @property
    def hinted(self) -> bool:
        return bool(self.select._hints)

    def resolve(self, expression: Any, labels: bool = False) -> Any:
        """With each name, such as order_by("total") or column("total"), replaced by what it stands for.

        `labels`: this is a clause in which some engines let a plain name mean a label of the select list.
        """

        def named(node: Any) -> Any:
            if getattr(node, "keeps_arguments", False):
                return node
            if isinstance(node, elements._label_reference):
                return self.resolve(node.element, labels)
            if isinstance(node, elements._textual_label_reference):
                if node.element not in self.state._label_resolve_dict[0]:
                    raise UnsupportedQuery(f"No column or label is called {node.element!r}. Pass the column itself.")
                return self.resolve(self.state._label_resolve_dict[0][node.element])
            if _is_name(node):
                return self._meaning(node, labels)
            return self.resolve(node) if labels and isinstance(node, Label) else None

        references = (elements._label_reference, elements._textual_label_reference)
        needed = any(isinstance(node, references) or _is_name(node) for node in walk(expression))
        return swap(expression, named) if needed else expression

    def _meaning(self, node: Any, labels: bool) -> Any:
        """As in SQL, a column of the FROM clause comes before a label."""
        name = node.name.lower()
        tables = [source for item in self.froms for source in item._from_objects if not isinstance(source, Join)]
        columns = [column for table in dict.fromkeys(tables) for column in table.c if column.name == node.name]
        if len(columns) == 1:
            return columns[0]
        label = next((c for c in self.columns if isinstance(c, Label) and c.name.lower() == name), None)
        if not labels or label is None or any(column.name.lower() == name for table in tables for column in table.c):
            return node
        if any(_is_name(part) and part.name.lower() == name for part in walk(label)):
            return node  # the label's own expression shows that there is such a column
        return self.resolve(label)

    def labelled(self, expressions: Sequence[Any]) -> list[Any]:
        """New columns under the old names, which result rows and enclosing queries go by."""
        columns = []
        for new, (name, key, fallback, old, _) in zip(expressions, self.state.columns_plus_names, strict=True):
            if new is not old:
                if isinstance(old, Label) or (name is None and isinstance(old, ColumnClause)):
                    name = old.name
                new = Label(name or fallback or old._anon_name_label, bare(new), old.type)
                new._alt_names = tuple(filter(None, (key, old._tq_label)))
            columns.append(new)
        return columns

    def rows(self, columns: Iterable[Expr], where: Iterable[Any]) -> Select[Any]:
        """A plain SELECT of other columns from the same FROM."""
        return _assemble(Select(), columns, self.froms, where, _hints=self.select._hints)

    def rebuild(
        self,
        columns: Sequence[Any],
        froms: Sequence[FromClause],
        where: Iterable[Any],
        group_by: Iterable[Any],
        having: Iterable[Any],
        order_by: Iterable[Any],
        extras: dict[str, list[Any]],
    ) -> Select[Any]:
        """The same SELECT, with its DISTINCT, LIMIT, prefixes and CTEs, but these clauses."""
        clauses: dict[str, Any] = {n: tuple(c) if n == "_distinct_on" else c[0] for n, c in extras.items()}
        return _assemble(
            self.select._generate(),
            columns,
            froms,
            where,
            _hints=self.select._hints if froms is self.froms else util.immutabledict(),
            _group_by_clauses=tuple(group_by),
            _having_criteria=tuple(having),
            _order_by_clauses=tuple(order_by),
            **clauses,
        )


def by_label(term: Any) -> Any:
    """An ORDER BY term that is written as its label's name."""
    return elements._label_reference(term)


def plain(select: Any) -> Select[Any]:
    """Keep the ORM away from a SELECT that was built from pieces which it has already processed."""
    select._propagate_attrs = util.immutabledict()
    return select  # type: ignore[no-any-return]


def _assemble(
    select: Any, columns: Iterable[Any], froms: Sequence[Any], where: Iterable[Any], **more: Any
) -> Select[Any]:
    # Set directly: the public methods would see ORM annotations, and have the ORM add its criteria again.
    vars(select).update(
        _raw_columns=list(columns),
        _from_obj=tuple(froms),
        _where_criteria=tuple(where),
        _setup_joins=(),
        _memoized_select_entities=(),
        _auto_correlate=False,
        _correlate=(),
        _correlate_except=tuple(froms),
        **more,
    )
    return plain(select)


def correlates(subquery: Any, parts: Parts, dialect: Any) -> bool:
    """Whether a subquery refers to the rows of `parts`: if so, it compiles differently without them."""

    def text(froms: Sequence[Any]) -> str:
        compiler = dialect.statement_compiler(dialect, None)
        compiler.median_udf_looks = True  # rewriting here as well would double the work at each level of nesting
        around = {source for item in froms for source in item._from_objects}
        compiler.stack.append({"correlate_froms": around, "asfrom_froms": around, "selectable": parts.select})
        return str(compiler.process(subquery))

    return text(parts.froms) != text([])
