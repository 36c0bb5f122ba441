"""Finds the renderer and the installer for a SQLAlchemy dialect.

Each engine has a folder here. Its renderer writes the SQL of queries, its installer writes the DDL and reads the
server's system tables, and its selection writer writes the SELECT that an installed function takes its rows from.
Its saver writes the DDL of a saved query.
"""

from __future__ import annotations

from functools import cache
from importlib import import_module
from typing import Any, Literal, NamedTuple, cast

from sqlalchemy import Connection, Dialect
from sqlalchemy.engine.default import DefaultDialect

from ..core.draft import Draft
from ..errors import MedianError, UnsupportedQuery
from .installer import Installer
from .renderer import Renderer
from .saver import Saver

__all__ = [
    "Installer",
    "Renderer",
    "can_install",
    "detect",
    "installer_for",
    "is_supported",
    "renderer_for",
    "saver_for",
    "strategy_names",
]


class _Engine(NamedTuple):
    folder: str
    prefix: str  # It begins the names of the engine's classes, as in MySQLRenderer and MySQLInstaller.
    installs: bool = True


# The key is SQLAlchemy's name for the dialect. An engine's modules are imported only when it is used.
_ENGINES = {
    "mssql": _Engine("mssql", "SqlServer"),
    "postgresql": _Engine("postgresql", "PostgreSQL"),
    "sqlite": _Engine("sqlite", "SQLite"),
    "mysql": _Engine("mysql", "MySQL"),
    "mariadb": _Engine("mysql", "MySQL"),
    "duckdb": _Engine("duckdb", "DuckDB"),
    "databricks": _Engine("spark", "Spark", installs=False),
}


def _class_of(dialect_name: str, role: Literal["Renderer", "Installer", "Saver"]) -> Any:
    if dialect_name not in _ENGINES:
        raise UnsupportedQuery(f"median-udf does not support {dialect_name}. It supports: {', '.join(_ENGINES)}.")
    engine = _ENGINES[dialect_name]
    return getattr(import_module(f"{__name__}.{engine.folder}.{role.lower()}"), engine.prefix + role)


def is_supported(dialect: Dialect) -> bool:
    return dialect.name in _ENGINES


def can_install(dialect: Dialect) -> bool:
    return dialect.name in _ENGINES and _ENGINES[dialect.name].installs


def renderer_for(dialect: Dialect) -> Renderer:
    """Return the engine's renderer, set up from what SQLAlchemy already knows of the server."""
    return cast(Renderer, _class_of(dialect.name, "Renderer")(dialect))


@cache
def strategy_names() -> tuple[str, ...]:
    """Return the name of every strategy that some engine offers."""
    renderers = (_class_of(name, "Renderer")(DefaultDialect()) for name in _ENGINES)
    return tuple(sorted({name for renderer in renderers for name in renderer.strategies}))


def installer_for(dialect: Dialect) -> type[Installer]:
    """Return the engine's installer class, or raise if there is nothing to install on it."""
    if not can_install(dialect):
        raise MedianError(
            f"There is nothing to install on {renderer_for(dialect).title}. Call func.median_by() as it is."
        )
    return cast("type[Installer]", _class_of(dialect.name, "Installer"))


def saver_for(installer: Installer, draft: Draft) -> Saver:
    """Return the saver of the installer's engine, which adds its statements to this draft."""
    name = next(name for name, engine in _ENGINES.items() if type(installer).__name__ == f"{engine.prefix}Installer")
    return cast(Saver, _class_of(name, "Saver")(installer, draft))


def detect(dialect: Dialect, connection: Connection | None, server_version: str | None = None) -> Installer:
    """Return an installer for this server. It asks the server for its version, unless `server_version` gives one."""
    installer = installer_for(dialect).detect(dialect, connection, server_version)
    if why := installer.renderer.why_unusable():
        raise MedianError(why)
    return installer
