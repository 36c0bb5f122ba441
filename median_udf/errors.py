"""The exceptions that median-udf raises. Each message names the cause and the next step."""

from sqlalchemy import exc


class MedianError(Exception):
    """The base of every error that median-udf raises on purpose."""


class UsageError(MedianError, exc.ArgumentError, ValueError):
    """An argument is wrong in itself, whatever the database holds."""


class UnsupportedQuery(MedianError, exc.CompileError):
    """The statement cannot be answered rightly as written, or on this engine."""


class StaleFunction(MedianError):
    """An installed function was removed or redefined after `attach()` read the catalogue."""
