"""`import median_udf.alembic`, in an application's env.py, adds our operations to Alembic's `op`."""

from .revisions import operations

__all__ = ["operations"]
