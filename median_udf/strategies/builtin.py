"""The old form of `aggregate.py`, until its last user has switched."""

from typing import Any


class Calls:
    def __init__(self, strategy: Any, measures: Any, renderer: Any) -> None:
        self.strategy, self.measures, self.renderer = strategy, measures, renderer

    def inline(self, value: Any) -> Any:
        return self.strategy.over_group(value, self.measures, self.renderer)
