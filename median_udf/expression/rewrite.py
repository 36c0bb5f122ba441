"""Turns a SELECT that holds medians into one that the server can run: read, plan, build."""

from __future__ import annotations

from typing import Any

from sqlalchemy import Select
from sqlalchemy.sql import visitors
from sqlalchemy.sql.compiler import SQLCompiler

from ..backends import reads_own_writes
from . import internals
from .building import build
from .construct import Median
from .installed import backend_for
from .lift import holds_median
from .planning import Pass, plan
from .reading import read


def rewrite(select: Select[Any], compiler: SQLCompiler, in_from: bool) -> Select[Any]:
    if not any(map(holds_median, internals.median_clauses(select))):
        return select
    reading = read(internals.Parts.of(select, compiler, in_from), backend_for(compiler.dialect), compiler)
    planned = plan(reading)
    vars(compiler).setdefault("median_udf_passes", []).extend(planned.passes)
    return build(reading, planned)


def passes_of(compiled: object) -> list[Pass]:
    """What was planned for a compiled statement and its subqueries."""
    return getattr(compiled, "median_udf_passes", [])


def needs_two_passes(update: Any, compiler: SQLCompiler) -> bool:
    if not reads_own_writes(compiler.dialect):
        return False
    return any(isinstance(node, Median) for node in visitors.iterate(update))
