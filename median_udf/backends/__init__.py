"""One back end for each engine. This is the only place that asks for a dialect's name."""

from __future__ import annotations

from importlib import import_module

from sqlalchemy import Connection, Dialect

from ..errors import MedianError, UnsupportedQuery
from .installer import Installer
from .renderer import Renderer

__all__ = ["Installer", "Renderer", "detect", "for_dialect", "reads_own_writes", "supports"]

_CLASSES = {
    "mssql": ("mssql", "SqlServer"),
    "postgresql": ("postgresql", "PostgreSQL"),
    "sqlite": ("sqlite", "SQLite"),
    "mysql": ("mysql", "MySQL"),
    "mariadb": ("mysql", "MySQL"),
    "duckdb": ("duckdb", "DuckDB"),
    "databricks": ("spark", "Spark"),
}


def _class_for(name: str) -> type[Renderer]:
    if name not in _CLASSES:
        raise UnsupportedQuery(f"median-udf does not support {name}. It supports: {', '.join(_CLASSES)}.")
    module, cls = _CLASSES[name]
    return getattr(import_module(f"{__name__}.{module}"), cls)  # type: ignore[no-any-return]


def supports(dialect: Dialect) -> bool:
    """Whether objects can be installed on this engine."""
    return dialect.name in _CLASSES and issubclass(_class_for(dialect.name), Installer)


def reads_own_writes(dialect: Dialect) -> bool:
    return dialect.name in _CLASSES and _class_for(dialect.name).updates_read_own_writes


def for_dialect(dialect: Dialect) -> Renderer:
    """From what SQLAlchemy already knows of the server."""
    return _class_for(dialect.name)(dialect)


def detect(dialect: Dialect, connection: Connection | None, server_version: str | None = None) -> Installer:
    """From the server itself if there is a connection, unless `server_version` says otherwise."""
    cls = _class_for(dialect.name)
    if not issubclass(cls, Installer):
        raise MedianError(f"There is nothing to install on {cls.title}. Call func.median_by() as it is.")
    backend = cls.detect(dialect, connection, server_version)
    if why := backend.unusable():
        raise MedianError(why)
    return backend
