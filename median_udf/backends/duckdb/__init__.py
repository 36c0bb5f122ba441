"""DuckDB, in process. Each target gets a view."""

from .objects import DuckDB

__all__ = ["DuckDB"]
