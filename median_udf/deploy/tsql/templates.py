"""Turns the strategies into T-SQL that writes them, for the procedure `create_function`.

A strategy is rendered with markers for names, with two keys and with two fractions. Wherever the text for the first
is followed by the same text for the second, the procedure builds that list in a loop over the real ones.
Names are joined into the text, and never substituted, so no name can be mistaken for a marker.
"""

from __future__ import annotations

import copy
import re
from collections.abc import Callable
from fractions import Fraction

from sqlalchemy import column, quoted_name, table

from ...backends.installer import MAINTAINED, MARK
from ...backends.mssql.queries import Queries
from ...model.measure import HALF, Measure, Middle
from ...model.sql import Expr, Fragment, verbatim
from ...model.values import Family, ValueType
from ...strategies import Rows, summarise

LOW, HIGH = (verbatim(f"{MARK}.{end}_value\x02tag\x03") for end in ("low", "high"))
ANY_FRACTION, ANY_SCALE = Fraction(123457, 7654321), 17  # numbers that our arithmetic holds for no other reason
_HOLE = "\x04"


def variable(name: str) -> quoted_name:
    """A marker for the place where the procedure puts @name."""
    return quoted_name(f"\x02{name}\x03", False)


def joined_text(renderer: Queries, text: str) -> str:
    """A T-SQL expression for marked text. The marker `column:name` is @name, with that column of ours for each #."""

    def read(marker: str) -> str:
        column, _, name = marker.rpartition(":")
        return f"REPLACE(@{name}, N'#', {renderer.string(column)})" if column else f"@{name}"

    pieces = re.split("\x02([\\w.:]+)\x03", text)
    return " + ".join(read(piece) if i % 2 else renderer.string(piece) for i, piece in enumerate(pieces) if piece)


def open_fraction(text: str) -> str:
    """Text that was written for `ANY_FRACTION`, with markers for the fraction's two parts."""
    for part in ("numerator", "denominator"):
        text = text.replace(str(getattr(ANY_FRACTION, part)), variable(part))
    return text


def result_text(renderer: Queries, value: ValueType, fraction: Fraction = HALF) -> str:
    """The arithmetic of one result, from the columns that have the procedure's @tag."""
    middle = Middle(LOW, HIGH, verbatim(f"{MARK}.value_count"))
    text = open_fraction(renderer.render(renderer.result(middle, Measure(value, fraction=fraction))))
    return text.replace(f", {ANY_SCALE})", f", {variable('scale')})")


class Templates:
    def __init__(self, renderer: Queries) -> None:
        def value_where(value: Expr, condition: Expr, type_: ValueType, over: Expr | None = None) -> Expr:
            """Leaves room for a cast around a value that has no MIN."""
            cast = Fragment("{0}{1}{2}", variable("cast_open"), value, variable("cast_close"))
            return renderer.value_where(cast, condition, type_, over)

        def position(name: str) -> Callable[[Expr, Measure], Expr]:
            return lambda count, measure: Fragment(variable("{0}:" + name + _letter(measure)), count)

        self.renderer = copy.copy(renderer)
        vars(self.renderer).update(value_where=value_where, rows_before=position("before"), spread=position("spread"))
        self.lists: list[tuple[str, str]] = []  # (text for one key, separator) of @list_1, @list_2 ...
        self.series: list[tuple[str, str, str]] = []  # (text for a fraction up to a half, above it, separator)

    def body(self, strategy: str, keyed: bool, running_sums: bool = True) -> str:
        """The marked text of a function's SELECT."""
        self.renderer.running_sums = running_sums
        # A seek starts from the nearer end of its group.
        (lower, items), (upper, others) = (self._folded(strategy, keyed, start) for start in (0, HALF))
        assert lower == upper, "a strategy differs between the two ends other than in a list"
        for (item, gap), (other, _) in zip(items, others, strict=True):
            if (item, other, gap) not in self.series:
                self.series.append((item, other, gap))
            lower = lower.replace(_HOLE, variable(f"series_{self.series.index((item, other, gap)) + 1}"), 1)
        return lower

    def _folded(self, strategy: str, keyed: bool, start: Fraction | int) -> tuple[str, list[tuple[str, str]]]:
        """The text, with a hole for each list that has an item for each fraction, and those lists."""
        numbers = "12" if keyed else ""
        keys = tuple(variable(f"key{n}") for n in numbers)
        value = variable("value_sql")
        rows = Rows(table(variable("source"), *map(column, (*keys, value))), value, keys)
        if strategy == MAINTAINED:
            counted = tuple(f"key_{n}" for n in numbers)
            reader = table(quoted_name(variable("reader") + "()", False), *map(column, (*counted, "value", "ties")))
            rows = Rows(reader, "value", counted, count_name="ties")
        names = [variable(f"output{n}") for n in numbers]
        pair = [Measure(ValueType(Family.INTEGER), fraction=start + Fraction(1, parts)) for parts in (3, 5)]
        measures: dict[str, Measure] = {variable("result" + _letter(measure)): measure for measure in pair}
        query = summarise(
            strategy, rows, measures, self.renderer, names, lambda _, m: verbatim(variable("median" + _letter(m)))
        )
        text = re.sub(r"\bkey_(\d)", "key_\x02number\\1\x03", self.renderer.render(query))
        text = re.sub(
            r"\b(low_value|high_value|m_middle)(_2)?\b", lambda m: m[1] + variable("tag" + "AB"[bool(m[2])]), text
        )
        while "2\x03" in re.sub("\x02list_\\d+\x03", "", text):
            text = self._fold_keys(text)
        items = []
        while "B\x03" in text:
            text, item, gap = _fold_fractions(text)
            items.append((item, gap))
        return text, items

    def _fold_keys(self, text: str) -> str:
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


def _letter(measure: Measure) -> str:
    """Which of the two fractions this is."""
    return "B" if measure.fraction.denominator % 5 == 0 else "A"


def _fold_fractions(text: str) -> tuple[str, str, str]:
    """The text with a hole for its first list of fractions, that list's item, and its separator."""
    tokens: list[str] = re.findall("(?s)\x02.*?\x03|\\w+|.", text)
    start, second = (next(i for i, t in enumerate(tokens) if t.endswith(f"{letter}\x03")) for letter in "AB")
    end, period = start, second - start

    def repeats(i: int) -> bool:
        return tokens[i].replace("A\x03", "B\x03") == tokens[i + period]

    while end - start < period and repeats(end):
        end += 1
    while end - start < period and repeats(start - 1):
        start -= 1
    item, gap = "".join(tokens[start:end]), "".join(tokens[end : start + period])
    assert "\x02" not in gap, "a strategy uses its fractions other than in a list"
    return "".join([*tokens[:start], _HOLE, *tokens[end + period :]]), item.replace("A\x03", "\x03"), gap
