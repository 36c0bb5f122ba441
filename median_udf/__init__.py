"""Exact, fast medians inside your database.

Importing the package registers `func.median_by()`, `func.percentile_by()` and `func.mad_by()` with SQLAlchemy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .alembic_support.declaration import MedianFunction
from .errors import MedianError, StaleFunction, UnsupportedQuery, UsageError
from .expression import emulate_percentiles, mad_by, median_by, percentile_by, period
from .version import __version__

if TYPE_CHECKING:
    from .attachment.api import attach, explain
    from .benchmark import bench
    from .commands.demo import demo
    from .commands.query import query
    from .deploy.lifecycle import install, uninstall, upgrade
    from .deploy.save import save
    from .deploy.status import status

__all__ = [
    "MedianError",
    "MedianFunction",
    "StaleFunction",
    "UnsupportedQuery",
    "UsageError",
    "__version__",
    "attach",
    "bench",
    "demo",
    "emulate_percentiles",
    "explain",
    "install",
    "mad_by",
    "median_by",
    "percentile_by",
    "period",
    "query",
    "save",
    "status",
    "uninstall",
    "upgrade",
]

# Loaded on first use, so that an application which only queries does not pay for the rest.
_LATER = {
    "attach": "attachment.api",
    "explain": "attachment.api",
    "install": "deploy.lifecycle",
    "upgrade": "deploy.lifecycle",
    "uninstall": "deploy.lifecycle",
    "status": "deploy.status",
    "query": "commands.query",
    "save": "deploy.save",
    "demo": "commands.demo",
    "bench": "benchmark",
}


def __dir__() -> list[str]:
    return sorted({*globals(), *_LATER})


if not TYPE_CHECKING:  # a type checker would take any name at all to exist

    def __getattr__(name: str) -> Any:
        if name not in _LATER:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_LATER[name]}"), name)
