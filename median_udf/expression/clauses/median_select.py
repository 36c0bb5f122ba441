"""Gather what every route needs to know about a SELECT that holds medians."""

from __future__ import annotations

import re
from typing import Any

from sqlalchemy import TableSample

from ...dialects import Renderer
from ...sql.fragments import everything_in
from .. import known_functions, raw_sql
from ..select_parts import SelectParts
from . import grouping_sets
from .find_medians import medians_in, on_every_row
from .references import References


class MedianSelect:
    """A SELECT with its medians found, and with its names and its GROUP BY worked out."""

    def __init__(self, parts: SelectParts, renderer: Renderer) -> None:
        self.parts, self.renderer = parts, renderer
        self.references = References(parts)
        self.medians = medians_in(parts.median_clauses)
        self.grouping = grouping_sets.read(self.references)
        self.window_medians = [median for median in self.medians if on_every_row(median, parts)]

    def reads_random_rows(self) -> bool:
        """Return whether a second reading of the rows could pick other rows, or make other groups of them."""
        clauses = (*self.parts.froms, *self.parts.where, *self.grouping.keys)
        return any(_is_random(node) for clause in clauses for node in everything_in(clause))


def _is_random(node: Any) -> bool:
    pattern = rf"\b({'|'.join(known_functions.RANDOM)})\s*\(|\btablesample\b"
    is_unseeded_sample = isinstance(node, TableSample) and node.seed is None
    in_raw_sql = re.search(pattern, raw_sql.text_of(node) or "", re.IGNORECASE) is not None
    return is_unseeded_sample or in_raw_sql or known_functions.function_name(node) in known_functions.RANDOM
