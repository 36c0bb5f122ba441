"""What `attach()` has learnt, by engine."""

from __future__ import annotations

from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

from sqlalchemy import Dialect

from ..backends import for_dialect
from ..backends.installer import Installer
from ..backends.renderer import Renderer
from ..model.function import Function


@dataclass
class Attachment:
    """What `attach()` learned about an engine."""

    backend: Installer
    functions: list[Function] = field(default_factory=list)
    passed_over: dict[str, str] = field(default_factory=dict)  # function name: why it is not used


ATTACHED: WeakKeyDictionary[Dialect, Attachment] = WeakKeyDictionary()


def backend_for(dialect: Dialect) -> Renderer:
    return ATTACHED[dialect].backend.renderer if dialect in ATTACHED else for_dialect(dialect)
