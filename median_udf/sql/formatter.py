"""Lay SQL out for people to read. Only white space and comments change, and never inside a name or a string."""

from __future__ import annotations

import re
import textwrap

from .lexer import BACKTICKED, BRACKETED, DOLLAR_STRING, E_STRING, STANDARD_QUOTES, Lexer

STEP = "    "
WIDTH = 116  # This leaves room for a comment's dashes, or for one more step of indentation.

Quotes = tuple[str, str]  # These characters open and close a quoted name.
BRACKETS: Quotes = ("[", "]")
DOUBLE_QUOTES: Quotes = ('"', '"')

_PLAIN_BRACKETS = r"""\[[^\]'"]*\]"""  # This is a name in SQLite, and a subscript or a list elsewhere.
_TSQL = Lexer((*STANDARD_QUOTES, BRACKETED))
_OTHER_SQL = Lexer((*STANDARD_QUOTES, BACKTICKED, _PLAIN_BRACKETS, E_STRING, DOLLAR_STRING))

# What each of our subqueries does, by its alias. One that is not listed gets no comment.
STEP_NOTES = {
    "by_median_udf": "The results for each group.",
    "m_counts": "The stored counts: how often each value occurs in its group.",
    "m_typed": "Fail if the column has since been given a type that needs other arithmetic.",
    "median_counted": "Add to each row how many values its group has.",
    "median_counts": "Count the values in each group.",
    "median_half": "Read the group from its nearer end, as far as the position of the result.",
    "median_keyed": "Add a hash of each group column, so that the windows group the rows as GROUP BY does.",
    "median_middles": "For each group, find the values at the positions that the results need.",
    "median_numbered": "Number the values of the group in order.",
    "median_other": "The same rows again, for a running total.",
    "median_pair": "The one or two values that decide the result, read through the index.",
    "median_placed": "The smallest value has place 0, and the NULLs have negative places.",
    "median_ranked": "Number the values in each group, and count them.",
    "median_running": "How many values the group has, and how many of them are this one or smaller.",
    "median_stacked": "Each branch gives some of the results, and NULL for the others.",
    "median_sortable": "Add the value in a form that sorts correctly.",
    "median_step": "A step of the arithmetic, on the columns of the one before.",
    "median_tally": "Count how often each value occurs in its group.",
    "median_tied": "Count the rows that have the same value.",
    "median_values": "The group columns and the value.",
}

_CLAUSE = re.compile(
    r"(SELECT|FROM|WHERE|GROUP BY|HAVING|ORDER BY|OFFSET|FETCH|LIMIT|UNION|(CROSS|OUTER) APPLY"
    r"|((LEFT|RIGHT|FULL|INNER|CROSS|NATURAL) )?(OUTER )?JOIN)\b",
    re.IGNORECASE,
)
_JOIN_WORDS = ("LEFT", "RIGHT", "FULL", "INNER", "CROSS", "NATURAL", "OUTER")

_KEEP_WITH_NEXT = ("CASE", "IS", "NOT", "DISTINCT", "WITHIN", *_JOIN_WORDS)
# A long line breaks at its outermost level, before the words of the first of these groups that it has there.
_BREAKS = (
    ("SELECT", "FROM", "WHERE", "JOIN", "GROUP", "ORDER", "UNION"),
    ("WHEN", "ELSE"),
    ("THEN",),
    (",",),  # A line breaks after a comma, and not before it.
    ("OR",),
    ("AND",),
    ("=", "<>", "<", ">", "IN", "NOT", "LIKE"),
    ("+", "-", "||"),
    ("*", "/", "OVER", "WITHIN", "ON"),
)


def _tokens(text: str, quotes: Quotes) -> list[str]:
    lexer = _TSQL if quotes == BRACKETS else _OTHER_SQL
    return lexer.split(text, r"[^\S\n]+", r"\w[\w$]*", r"<>|\|\|")


def _lines(text: str, quotes: Quotes) -> list[list[str]]:
    """Return the tokens of each line. A string that holds a line break is still one token."""
    lines: list[list[str]] = [[]]
    for token in _tokens(text, quotes):
        if token == "\n":
            lines.append([])
        else:
            lines[-1].append(token)
    return lines


def format_select(text: str, quotes: Quotes) -> str:
    """Put each clause and selected column on a line of its own, indent and explain subqueries, and wrap long lines."""
    tokens: list[str] = []
    for token in _tokens(text.strip(), quotes):
        if not token.isspace():
            tokens.append(token)
        elif tokens[-1] != " ":
            tokens.append(" ")
    out: list[str] = []
    open_parens: list[bool] = []  # An item is true if that parenthesis holds a subquery.
    clauses = [""]  # This holds the current clause at each depth of subquery.
    margins = [0]  # This holds the indentation of the clauses at each depth, in steps.
    line_margin = 0

    def new_line(steps: int) -> None:
        nonlocal line_margin
        while out and out[-1].isspace():
            out.pop()
        out.append("\n" + STEP * steps)
        line_margin = steps

    for position, token in enumerate(tokens):
        in_query = not open_parens or open_parens[-1]
        if token == " " and out[-1].isspace():
            continue
        if token == ")" and open_parens and open_parens.pop():
            clauses.pop()
            new_line(margins.pop() - 1)
        elif in_query and _opens_clause(tokens, position):
            new_line(margins[-1])
            clauses[-1] = token.upper()
        out.append(token)
        if token == "(":
            open_parens.append(_word_after(tokens, position) in ("SELECT", "WITH"))
            if open_parens[-1]:
                clauses.append("")
                margins.append(line_margin + 1)
                new_line(margins[-1])
                if note := STEP_NOTES.get(_alias(tokens, position)):
                    out.append(f"-- {note}")
                    new_line(margins[-1])
        elif token.startswith("--") or (token == "," and in_query and clauses[-1] == "SELECT"):
            new_line(margins[-1] + 1)
    return wrap("".join(out).strip(), quotes)


def _word_after(tokens: list[str], position: int) -> str:
    return "".join(tokens[position + 1 : position + 3]).strip().partition(" ")[0].upper()


def _opens_clause(tokens: list[str], position: int) -> bool:
    if position > 0 and tokens[position - 1] not in (" ", "("):
        return False
    if position > 1 and tokens[position - 2].upper() in ("DISTINCT", *_JOIN_WORDS):
        return False
    return _CLAUSE.match("".join(tokens[position : position + 5])) is not None


def _alias(tokens: list[str], opening: int) -> str:
    """Return the alias of the subquery that opens here, from `name AS (...)` or `(...) AS name`, less any number."""
    closing, depth = opening, 1
    while depth > 0 and closing + 1 < len(tokens):
        closing += 1
        depth += {"(": 1, ")": -1}.get(tokens[closing], 0)
    before, after = "".join(tokens[max(0, opening - 4) : opening]), "".join(tokens[closing + 1 : closing + 5])
    alias = re.fullmatch(r"(\w+) AS ", before) or re.fullmatch(r" AS (\w+)", after)
    return re.sub(r"_\d+$", "", alias[1]) if alias else ""


def wrap(text: str, quotes: Quotes = DOUBLE_QUOTES, *, spare_up_to: int = 0) -> str:
    """Break the lines that are too long, at spaces that they already have. Other lines stay as they are.

    So do lines of up to `spare_up_to` characters, which is for text that a person has laid out.
    """
    wrapped = []
    for line in _lines(text, quotes):
        if max(map(len, "".join(line).split("\n"))) <= spare_up_to:
            wrapped.append("".join(line))
            continue
        margin = line.pop(0) if line and line[0].isspace() else ""
        wrapped += _wrap_line(line, margin)
    return "\n".join(wrapped)


def _wrap_line(tokens: list[str], margin: str) -> list[str]:
    if _fits(tokens, margin) or not (breaks := _best_breaks(tokens)):
        return [margin + "".join(tokens)]
    pieces = [tokens[start + 1 : end] for start, end in zip([-1, *breaks], [*breaks, len(tokens)], strict=True)]
    lines = [pieces[0]]
    for piece in pieces[1:]:
        joined = [*lines[-1], " ", *piece]
        if piece[0] not in ("WHEN", "ELSE") and _fits(joined, margin if len(lines) == 1 else margin + STEP):
            lines[-1] = joined
        else:
            lines.append(piece)
    first, *rest = lines
    return [*_wrap_line(first, margin), *(line for piece in rest for line in _wrap_line(piece, margin + STEP))]


def _fits(tokens: list[str], margin: str) -> bool:
    width = max(WIDTH - len(margin), 60)  # deep inside, ever narrower lines would not help
    return len("".join(tokens).partition("\n")[0]) <= width


def _best_breaks(tokens: list[str]) -> list[int]:
    """Return the positions of the spaces at which to break a line: the outermost ones of the best rank."""
    breaks: dict[tuple[int, int], list[int]] = {}
    depth = 0
    for position, token in enumerate(tokens[:-1]):
        depth += {"(": 1, "CASE": 1, ")": -1, "END": -1}.get(token, 0)
        if token != " " or position == 0:
            continue
        before, after = tokens[position - 1], tokens[position + 1].upper()
        is_assignment = after == "=" and tokens[position - 2] == "@"
        if is_assignment or before in _KEEP_WITH_NEXT or after == ",":
            continue
        for rank, words in enumerate(_BREAKS):
            if ("," if before == "," else after) in words:
                breaks.setdefault((depth, rank), []).append(position)
    return breaks[min(breaks)] if breaks else []


def indent(text: str, steps: int = 1) -> str:
    """Indent T-SQL, but not inside its strings: the server stores those as they are."""
    return "\n".join(STEP * steps + "".join(line) if line else "" for line in _lines(text, BRACKETS))


def comment(text: str) -> str:
    """Write text as SQL comments that no client would act on. An indented line is SQL to copy, and is not wrapped."""
    lines = []
    for line in text.replace("$(", "$ (").encode("ascii", "replace").decode().splitlines():
        if len(line) <= WIDTH or line.startswith(" "):
            lines.append(line)
        else:
            lines += textwrap.wrap(line, WIDTH, break_long_words=False, break_on_hyphens=False)
    return "\n".join(f"-- {line}".rstrip() for line in lines)


def heading(text: str) -> str:
    """Put a rule above and below a comment's text, so that it stands out in a long script."""
    rule = "=" * 80
    return f"{rule}\n{text}\n{rule}"
