"""PL/pgSQL as a statement."""

from ..installer import Statement


def dollar_quoted(text: str) -> str:
    tag = "$body$"
    while tag[:-1] in text:
        tag = tag[:-1] + "_$"
    return f"{tag}\n{text}\n{tag}"


def block(body: str, note: str = "", needs: str = "", declare: str = "") -> Statement:
    return Statement("DO " + dollar_quoted(f"{declare}BEGIN\n{body}\nEND"), note, needs)
