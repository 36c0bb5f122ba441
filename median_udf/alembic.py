"""`import median_udf.alembic`, in an application's env.py, adds our operations to Alembic's `op`."""

from .deploy import operations

__all__ = ["operations"]
