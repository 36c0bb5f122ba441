"""Replace methods of SQLAlchemy's compiler, so that the rewrite sees each statement.

Nothing is replaced until the process makes or unpickles its first median. First we check that SQLAlchemy still has
the private names that `private_api.py` uses. If one is missing, nothing is replaced: making a median raises an error,
and other statements run as ever. This package's `__init__.py` says which function each hook calls.
"""

from __future__ import annotations

import functools
import inspect
import re
import threading
from collections.abc import Callable
from typing import Any

import sqlalchemy as sa
from sqlalchemy.engine.default import DefaultDialect
from sqlalchemy.sql import elements
from sqlalchemy.sql.compiler import SQLCompiler

from ..errors import UnsupportedQuery
from . import private_api

_WAITING: list[Callable[[], None]] = []
_PATCHING = threading.Lock()
_TOO_DEEP = "This statement's medians need more nested subqueries than Python can write. Use several statements."
_EXPRESSIONS = (
    *("binary", "expression_clauselist", "unary", "function", "over", "funcfilter"),
    *("case", "cast", "type_coerce", "extract"),
)


def _expected() -> list[tuple[Any, str]]:
    """List a sample of each of SQLAlchemy's objects, with the private names that we read or set on it."""
    table = sa.table("t", sa.column("c"))
    select: Any = sa.select(table)
    compiler: Any = SQLCompiler(DefaultDialect(), None)
    state = select._compile_state_factory(select, compiler)
    extensions = "" if sa.__version__.startswith("2.0.") else " ".join(private_api.EXTENSIONS)
    return [
        (select, "_raw_columns _from_obj _setup_joins _memoized_select_entities _where_criteria _group_by_clauses"),
        (select, "_having_criteria _order_by_clauses _distinct_on _hints _prefixes _suffixes _for_update_arg"),
        (select, f"_auto_correlate _correlate _correlate_except _propagate_attrs _generate {extensions}"),
        (state, "columns_plus_names _get_display_froms _label_resolve_dict"),
        (table.c.c, "_clone _copy_internals _from_objects _deannotate _is_clone_of _cloned_set _traverse_internals"),
        (table.c.c, "_proxy_key _alt_names _tq_label _anon_name_label _gen_cache_key"),
        (sa.func.f(), "clause_expr"),
        (sa.text(""), "_bindparams"),
        (sa.lambda_stmt(lambda: sa.select(1)), "_resolved _is_sequence"),
        (sa.Integer(), "_variant_mapping"),
        (sa.Subquery, "_construct"),
        (sa.Connection, "_execute_clauseelement _execute_context"),
        (elements, "_label_reference _textual_label_reference _anonymous_label"),
        (compiler, "stack _default_stack_entry translate_select_structure _add_to_result_map cache_key"),
        (compiler, "column_keys construct_params compile_state visit_textclause escape_literal_column"),
        (compiler, "_process_parameters_for_postcompile literal_execute_params post_compile_params"),
        (compiler, " ".join(f"visit_{name}" for name in (*_EXPRESSIONS, "bindparam", "compound_select"))),
    ]


@functools.cache
def _missing() -> str:
    try:
        return ", ".join(name for sample, names in _expected() for name in names.split() if not hasattr(sample, name))
    except Exception as error:
        return str(error)


def require() -> None:
    """Raise an error if this release of SQLAlchemy lacks a private name that we use."""
    if _missing():
        raise unexpected(_missing())


def when_the_first_median_is_made(patch: Callable[[], None]) -> Callable[[], None]:
    """Have `apply()` call this function, once."""
    _WAITING.append(patch)
    return patch


def apply() -> None:
    """Patch SQLAlchemy, unless that has been done. A thread that comes meanwhile waits until it is complete."""
    require()
    if _WAITING:
        with _PATCHING:
            for patch in _WAITING:
                patch()
            _WAITING.clear()


def unexpected(what: str) -> UnsupportedQuery:
    """Return the error for a release of SQLAlchemy that has changed something we use."""
    return UnsupportedQuery(
        f"SQLAlchemy {sa.__version__} has changed something that median-udf relies on ({what}), so no median can be "
        "trusted. Upgrade median-udf, or go back to the previous release of SQLAlchemy."
    )


def on_select(rewrite: Callable[[sa.Select[Any], SQLCompiler, bool], sa.Select[Any]]) -> None:
    """Have `rewrite` see each SELECT as it is compiled, after the ORM has added its own criteria.

    SQLAlchemy offers that moment through `translate_select_structure`, and maps the result's columns
    back for us. The hook is set on each compiler instance, ahead of the dialect's own use of it.
    `@compiles(Select)` has room for one library only, so we wrap the method that all of those end in.
    """
    visit_select: Any = SQLCompiler.visit_select

    @functools.wraps(visit_select)
    def visit(compiler: Any, element: sa.Select[Any], *args: Any, **kw: Any) -> Any:
        if not private_api.is_for_display(compiler):
            dialect_hook = type(compiler).translate_select_structure
            in_from = bool(kw.get("asfrom")) and not kw.get("lateral")

            def translate(select: sa.Select[Any], **options: Any) -> Any:
                del compiler.translate_select_structure  # Leave no reference cycle behind.
                select = rewrite(select, compiler, in_from)
                return dialect_hook(compiler, select, **options) if dialect_hook else select

            compiler.translate_select_structure = translate
        is_outermost = not compiler.stack
        try:
            return visit_select(compiler, element, *args, **kw)
        except RecursionError:
            if is_outermost and vars(compiler).get("median_udf_is_set_up"):
                raise UnsupportedQuery(_TOO_DEEP) from None
            raise

    SQLCompiler.visit_select = visit  # type: ignore[method-assign,assignment]


def on_other_statements(prepare: Callable[[Any, SQLCompiler], Any]) -> None:
    """Have `prepare` see each outermost INSERT, UPDATE, DELETE and UNION, and give the one to compile."""

    def wrap(original: Any) -> Any:
        @functools.wraps(original)
        def visit(compiler: Any, statement: Any, *args: Any, **kw: Any) -> Any:
            if not compiler.stack and not private_api.is_for_display(compiler):
                statement = prepare(statement, compiler)
            return original(compiler, statement, *args, **kw)

        return visit

    for name in ("visit_insert", "visit_update", "visit_delete", "visit_compound_select"):
        setattr(SQLCompiler, name, wrap(getattr(SQLCompiler, name)))


def on_over(take_window: Callable[..., Any], note_window: Callable[[Any, dict[str, Any]], None]) -> None:
    """Let `take_window` give sqlalchemy.over()'s window to the function inside it, and return that function.

    SQLAlchemy keeps a frame's offsets as bound values, which its statement cache ignores. Ours shape the SQL.
    Any other Over is made as usual, and shown to `note_window` with its arguments.
    """
    initialise: Any = elements.Over.__init__
    names = list(inspect.signature(initialise).parameters)[2:]

    @functools.wraps(initialise)
    def init(over: Any, element: Any, *args: Any, **kw: Any) -> None:
        window = dict(zip(names, args, strict=False)) | kw
        taken = take_window(element, **window)
        if taken is None:
            initialise(over, element, *args, **kw)
            note_window(over, window)
        else:
            initialise(over, taken)

    elements.Over.__init__ = init  # type: ignore[method-assign,assignment]


def on_cache_key(cls: Any, more: Callable[[Any], Any]) -> None:
    """Add `more(node)` to the cache key of each node of this class, unless that is None."""
    generate = cls._gen_cache_key

    def extended(node: Any, *args: Any) -> Any:
        key, added = generate(node, *args), more(node)
        return key if key is None or added is None else (*key, added)

    cls._gen_cache_key = extended


def on_expressions(compiler: Any, translate: Callable[[Any], Any]) -> None:
    """Make this compiler write `translate(node)` in the place of an operator or a call, unless that is None."""

    def wrap(original: Any) -> Any:
        def visit(node: Any, **kw: Any) -> Any:
            translated = translate(node)
            return original(node, **kw) if translated is None else compiler.process(translated, **kw)

        return visit

    for name in _EXPRESSIONS:
        setattr(compiler, f"visit_{name}", wrap(getattr(compiler, f"visit_{name}")))


def end_comments(compiler: Any) -> None:
    """Make this compiler start a new line after raw SQL that may end in a comment, which would hide what we add."""

    def wrap(original: Any) -> Any:
        def written(*args: Any, **kw: Any) -> Any:
            sql = original(*args, **kw)
            return sql + "\n" if re.search(r"(--|#).*\Z", sql) else sql

        return written

    compiler.visit_textclause = wrap(compiler.visit_textclause)
    compiler.escape_literal_column = wrap(compiler.escape_literal_column)


def on_result_columns(compiler: Any, retype: Callable[[Any, Any], Any]) -> None:
    """Make this compiler read each column of the result as the type `retype(column, its_type)`."""
    add = compiler._add_to_result_map

    def add_retyped(key: Any, name: Any, objects: Any, type_: Any) -> None:
        column = next((item for item in objects if isinstance(item, sa.ColumnElement)), None)
        add(key, name, objects, type_ if column is None else retype(column, type_))

    compiler._add_to_result_map = add_retyped
