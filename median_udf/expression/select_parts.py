"""Take a SELECT apart into its clauses, and build other SELECTs from them. This uses SQLAlchemy's private API."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

from sqlalchemy import ColumnClause, Dialect, FromClause, Join, Label, Select, TextClause, util

from ..errors import UnsupportedQuery
from . import private_api, sql_percentiles


class SelectParts:
    """The clauses of a SELECT, with its joins and its correlation worked out."""

    def __init__(self, select: Any, compiler: Any, *, in_from: bool) -> None:
        self.select, self.compiler = select, compiler
        self.dialect: Dialect = compiler.dialect
        self.state = select._compile_state_factory(select, compiler)
        entry = compiler.stack[-1] if compiler.stack else compiler._default_stack_entry
        visible, nearest = set(entry["correlate_froms"]), set(entry["asfrom_froms"])
        if in_from:
            visible, nearest = visible - nearest, set()
        self.froms: list[FromClause] = list(
            self.state._get_display_froms(explicit_correlate_froms=visible, implicit_correlate_froms=nearest)
        )
        self.enclosing = {*map(private_api.original_from_item, visible)} - private_api.from_items_of(
            *self.froms
        )  # These belong to outer queries.
        self.stored = not private_api.is_about_to_execute(compiler)  # The SQL may be run later, by another client.
        self.outermost = not self.stored and not compiler.stack  # The rows go straight to Python.
        self.translated = bool(compiler.schema_translate_map)  # Its tables may stand for those of other schemas.

        self.columns: list[Any] = self._with_medians(entry[3] for entry in self.state.columns_plus_names)
        self.where: list[Any] = private_api.without_lambdas(select._where_criteria)
        self.group_by: list[Any] = private_api.without_lambdas(select._group_by_clauses)
        self.having: list[Any] = self._with_medians(select._having_criteria)
        self.order_by: list[Any] = self._with_medians(select._order_by_clauses)
        self.median_clauses = self._with_medians(private_api.median_clauses(select))
        self.prefixes = " ".join(str(prefix) for prefix, _ in select._prefixes)
        self.suffixes = " ".join(str(suffix) for suffix, _ in select._suffixes)
        self.locks = select._for_update_arg is not None
        self.hinted = bool(select._hints)
        self._outlines: dict[int, _Outline] = {}

    def _with_medians(self, clauses: Iterable[Any]) -> list[Any]:
        """Return the clauses with no lambda, and with a median for each percentile that is emulated."""
        return [sql_percentiles.as_medians(clause, self.compiler) for clause in private_api.without_lambdas(clauses)]

    @property
    def tables(self) -> list[Any]:
        """Return the FROM items that have columns, with joins taken apart."""
        tables = [source for item in self.froms for source in item._from_objects if not isinstance(source, Join)]
        return list(dict.fromkeys(tables))

    @property
    def extra_clauses(self) -> dict[str, list[Any]]:
        """Return DISTINCT ON, and the clauses that SQLAlchemy 2.1 lets a dialect add, by their attributes' names."""
        extensions = {name: getattr(self.select, name, None) for name in private_api.EXTENSIONS}
        clauses = {name: [clause] for name, clause in extensions.items() if clause is not None}
        return clauses | {"_distinct_on": list(self.select._distinct_on)}

    def alias_of(self, table: Any) -> str:
        """Return the quoted name by which a column refers to this FROM item."""
        written = self.compiler.process(next(iter(table.c)))
        return str(written[: -len(self.compiler.process(next(iter(table.c)), include_table=False)) - 1])

    def label_target(self, reference: Any) -> Any:
        """Return the expression that order_by("total") or order_by(label) stands for."""
        if not isinstance(reference.element, str):
            return reference.element
        if reference.element not in self.state._label_resolve_dict[0]:
            raise UnsupportedQuery(f"No column or label is called {reference.element!r}. Pass the column itself.")
        return sql_percentiles.as_medians(self.state._label_resolve_dict[0][reference.element], self.compiler)

    def differing_binds(self, a: Any, b: Any) -> list[tuple[Any, Any]] | None:
        """Compare two expressions, and return None if they may differ in more than their bound values.

        Otherwise return the pairs of bound values that could differ when the cached statement runs again. We compare
        the SQL, since `compare()` sees neither a type's arguments nor the state of a user's construct.
        """
        a, b = private_api.unwrapped(a), private_api.unwrapped(b)
        if a is b:
            return []
        if isinstance(a, ColumnClause) or isinstance(b, ColumnClause):
            both = isinstance(a, ColumnClause) and isinstance(b, ColumnClause)
            return [] if both and _column_identity(a) == _column_identity(b) else None
        if self._outline(a).columns != self._outline(b).columns or a.__visit_name__ != b.__visit_name__:
            return None
        # One compiler writes both, so that it gives each anonymous alias a name of its own.
        compiler = _display_compiler(self.dialect)
        (sql_a, binds_a), (sql_b, binds_b) = _sql_and_binds(a, compiler), _sql_and_binds(b, compiler)
        if sql_a != sql_b or len(binds_a) != len(binds_b):
            return None
        return [(x, y) for x, y in zip(binds_a, binds_b, strict=True) if x.key != y.key]

    def is_same(self, a: Any, b: Any) -> bool:
        """Return whether two expressions are certain to be equal, in this execution and in every later one."""
        return a is b or (self._outline(a).may_equal(self._outline(b)) and self.differing_binds(a, b) == [])

    def _outline(self, expression: Any) -> _Outline:
        if id(expression) not in self._outlines:
            self._outlines[id(expression)] = _Outline(expression, self.dialect)
        return self._outlines[id(expression)]

    def correlates(self, subquery: Any) -> bool:
        """Return whether a subquery refers to this SELECT's rows. If so, it compiles differently without them."""

        def written(froms: Sequence[Any]) -> str:
            compiler, around = (
                _display_compiler(self.dialect),
                {source for item in froms for source in item._from_objects},
            )
            compiler.stack.append({"correlate_froms": around, "asfrom_froms": around, "selectable": self.select})
            return str(compiler.process(subquery))

        return written(self.froms) != written([])

    def with_old_names(self, expressions: Sequence[Any]) -> list[Any]:
        """Label new columns with the select list's names, by which result rows and enclosing queries find them."""
        columns = []
        for new, (name, key, fallback, old, _) in zip(expressions, self.state.columns_plus_names, strict=True):
            if new is not old and not isinstance(new, TextClause):
                if isinstance(old, Label) or (name is None and isinstance(old, ColumnClause)):
                    name = old.name
                new = Label(name or fallback or old._anon_name_label, private_api.unwrapped(new), old.type)
                new._alt_names = tuple(filter(None, (key, old._tq_label, *old._alt_names)))
            columns.append(new)
        return columns

    def select_rows(
        self, columns: Iterable[Any], where: Iterable[Any], group_by: Iterable[Any] = (), having: Iterable[Any] = ()
    ) -> Select[Any]:
        """Build a plain SELECT of other columns from the same FROM."""
        grouping = {"_group_by_clauses": tuple(group_by), "_having_criteria": tuple(having)}
        return _assemble(Select(), columns, self.froms, where, _hints=self.select._hints, **grouping)

    def rebuild(
        self,
        *,
        columns: Sequence[Any],
        froms: Sequence[FromClause],
        where: Iterable[Any],
        group_by: Iterable[Any],
        having: Iterable[Any],
        order_by: Iterable[Any],
        extra_clauses: dict[str, list[Any]],
    ) -> Select[Any]:
        """Copy the SELECT with these clauses in the place of its own. Its DISTINCT, LIMIT, prefixes and CTEs stay."""
        clauses: dict[str, Any] = {
            name: tuple(items) if name == "_distinct_on" else items[0] for name, items in extra_clauses.items()
        }
        return _assemble(
            self.select._generate(),
            columns,
            froms,
            where,
            _hints=self.select._hints
            if private_api.from_items_of(*froms) & private_api.from_items_of(*self.froms)
            else util.immutabledict(),
            _group_by_clauses=tuple(group_by),
            _having_criteria=tuple(having),
            _order_by_clauses=tuple(order_by),
            **clauses,
        )


class _Outline:
    """What tells an expression from most others. It is kept, since a statement may compare hundreds with each other."""

    def __init__(self, expression: Any, dialect: Dialect) -> None:
        self.expression, self.dialect = expression, dialect  # Holding the expression keeps its id from being reused.
        inner = private_api.unwrapped(expression)
        columns = [inner] if isinstance(inner, ColumnClause) else private_api.nodes_of_type(inner, ColumnClause)
        self.columns = [*map(_column_identity, columns)]

    @cached_property
    def written(self) -> tuple[str, list[str]]:
        sql, binds = _sql_and_binds(private_api.unwrapped(self.expression), _display_compiler(self.dialect))
        return sql, [bind.key for bind in binds]

    def may_equal(self, other: _Outline) -> bool:
        is_column = isinstance(private_api.unwrapped(self.expression), ColumnClause)
        return self.columns == other.columns and (is_column or self.written == other.written)


def _column_identity(column: ColumnClause[Any]) -> tuple[Any, ...]:
    return (
        None if column.table is None else private_api.original_from_item(column.table),
        column.name,
        column.is_literal,
    )


def _display_compiler(dialect: Dialect) -> Any:
    """Make a compiler that leaves each median as a call. Rewriting there too would double the work at each level."""
    compiler: Any = dialect.statement_compiler(dialect, None)
    compiler.median_udf_for_display = True
    return compiler


def _sql_and_binds(expression: Any, compiler: Any) -> tuple[str, list[Any]]:
    """Return the expression's SQL with a ? for each bound value, and those values."""
    binds: list[Any] = []

    def placeholder(bind: Any, **kw: Any) -> str:
        binds.append(bind)
        return "?"

    compiler.visit_bindparam = placeholder
    return str(compiler.process(expression)), binds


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
    return private_api.without_orm(select)
