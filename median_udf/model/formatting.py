"""Lays generated SQL out for people to read. Only white space outside names and strings changes."""

from __future__ import annotations

import re

STEP = "    "
_STRING = r"'(?:[^']|'')*'"
_CLAUSE = re.compile(r"(SELECT|FROM|WHERE|GROUP|ORDER|OFFSET|FETCH|LIMIT|UNION|CROSS|JOIN)")


def _name_pattern(opening: str, closing: str) -> str:
    opening, closing = re.escape(opening), re.escape(closing)
    return f"{opening}(?:[^{closing}]|{closing}{closing})*{closing}"


def format_select(text: str, quotes: tuple[str, str]) -> str:
    """One clause a line, one selected column a line, and each subquery indented."""
    tokens = re.findall(rf"{_STRING}|{_name_pattern(*quotes)}|\s+|\w+|.", text.strip())
    out: list[str] = []
    open_parens: list[bool] = []  # for each: does it hold a subquery?
    clauses = [""]  # the clause that is being written, at each depth of subquery

    def new_line(extra: int = 0) -> None:
        while out and out[-1].isspace():
            out.pop()
        out.append("\n" + STEP * (len(clauses) - 1 + extra))

    for position, token in enumerate(tokens):
        in_query = not open_parens or open_parens[-1]
        if token.isspace():
            if not out[-1].isspace():
                out.append(" ")
            continue
        if token == ")" and open_parens.pop():
            clauses.pop()
            new_line()
        elif in_query and _CLAUSE.fullmatch(token) and out[-2:-1] not in (["DISTINCT"], ["CROSS"]):
            new_line()
            clauses[-1] = token
        out.append(token)
        if token == "(":
            open_parens.append(tokens[position + 1] in ("SELECT", "WITH"))
            if open_parens[-1]:
                clauses.append("")
                new_line()
        elif token == "," and in_query and clauses[-1] == "SELECT":
            new_line(1)
    return "".join(out).strip()


def indent(text: str, steps: int = 1) -> str:
    """Indent T-SQL, but not inside its strings: the server stores those as they are."""
    pattern = rf"--[^\n]*|{_STRING}|{_name_pattern('[', ']')}|\n(?=.)"
    return STEP * steps + re.sub(pattern, lambda m: m[0] + STEP * steps if m[0] == "\n" else m[0], text)


def comment(text: str) -> str:
    """Text as SQL comment lines, with nothing in it that a client would act on."""
    plain = text.replace("$(", "$ (").encode("ascii", "replace").decode()
    return "\n".join(f"-- {line}".rstrip() for line in plain.splitlines())
