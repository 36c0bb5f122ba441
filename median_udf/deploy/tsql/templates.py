"""Turns the strategies into T-SQL that writes them, for the procedure `create_function`.

A strategy is rendered with markers for names, and with two keys. Wherever the text for the first key is
followed by the same text for the second, the procedure builds that list in its loop over the real keys.
Names are joined into the text, and never substituted, so no name can be mistaken for a marker.
"""

from __future__ import annotations

import copy
import re

from sqlalchemy import column, quoted_name, table

from ...backends.installer import MARK
from ...backends.mssql.queries import Queries
from ...model.measure import Measure, Middle
from ...model.sql import Expr, Fragment, verbatim
from ...model.values import Family, ValueType
from ...strategies import Rows, summarise

LOW, HIGH = verbatim(f"{MARK}.low_value"), verbatim(f"{MARK}.high_value")


def variable(name: str) -> quoted_name:
    """A marker for the place where the procedure puts @name."""
    return quoted_name(f"\x02{name}\x03", False)


def joined_text(renderer: Queries, text: str) -> str:
    """A T-SQL expression for marked text."""
    pieces = re.split("\x02(\\w+)\x03", text)
    return " + ".join(f"@{piece}" if i % 2 else renderer.string(piece) for i, piece in enumerate(pieces) if piece)


def median_text(renderer: Queries, value: ValueType) -> str:
    return renderer.render(renderer.result(Middle(LOW, HIGH, verbatim("NULL")), Measure(value)))


class Templates:
    def __init__(self, renderer: Queries) -> None:
        def value_where(value: Expr, condition: Expr, type_: ValueType, over: Expr | None = None) -> Expr:
            """Leaves room for a cast around a value that has no MIN."""
            cast = Fragment("{0}{1}{2}", variable("cast_open"), value, variable("cast_close"))
            return renderer.value_where(cast, condition, type_, over)

        self.renderer = copy.copy(renderer)
        vars(self.renderer)["value_where"] = value_where
        self.lists: list[tuple[str, str]] = []  # (text for one key, separator) of @list_1, @list_2 ...

    def body(self, strategy: str, keyed: bool) -> str:
        """The marked text of a function's SELECT."""
        numbers = "12" if keyed else ""
        keys = tuple(variable(f"key{n}") for n in numbers)
        value = variable("value_sql")
        rows = Rows(table(variable("source"), *map(column, (*keys, value))), value, keys)
        names = [variable(f"output{n}") for n in numbers]
        measure = Measure(ValueType(Family.INTEGER))
        query = summarise(strategy, rows, measure, self.renderer, names, lambda *_: verbatim(variable("median")))
        text = re.sub(r"\bkey_(\d)", "key_\x02number\\1\x03", self.renderer.render(query))
        while "2\x03" in re.sub("\x02list_\\d+\x03", "", text):
            text = self._fold_list(text)
        return text

    def _fold_list(self, text: str) -> str:
        for gap in re.finditer(r",\s+| AND ", text):
            for length in range(min(300, gap.start()), 0, -1):
                first, second = text[gap.start() - length : gap.start()], text[gap.end() : gap.end() + length]
                if first != second and first.replace("1\x03", "2\x03") == second:
                    item = (first.replace("1\x03", "\x03"), gap[0])
                    if item not in self.lists:
                        self.lists.append(item)
                    name = variable(f"list_{self.lists.index(item) + 1}")
                    return text[: gap.start() - length] + name + text[gap.end() + length :]
        raise AssertionError("a strategy uses its keys other than in a list")
