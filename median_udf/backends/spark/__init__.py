"""Spark SQL, through Databricks' SQLAlchemy dialect. Queries only."""

from .queries import Spark

__all__ = ["Spark"]
