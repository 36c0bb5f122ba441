"""Finds the user's objects that depend on ours. By their text, since most engines record no such link."""

from __future__ import annotations

import re

from ..errors import MedianError
from .change import Change


def refuse_if_needed(change: Change, going: list[str]) -> None:
    """Raise if the text of someone else's view, routine or trigger names one of these objects."""
    if not going:
        return

    def unquoted(text: str) -> str:
        return re.sub(r'[\[\]"`]', "", text)

    name = "(?:" + "|".join(re.escape(unquoted(name)) for name in going) + r")(?![\w$])"
    in_from = r"(?:\b(?:from|join|apply)\b|,)[\s(]*(?:\w+\.)?"
    prefix = rf"(?<![\w$]){re.escape(unquoted(change.schema))}\s*\.\s*" if change.schema else in_from
    # PostgreSQL prints a function without its schema if the schema is on the search path.
    use = re.compile(rf"{prefix}{name}|\b(?:from|join|lateral)[\s(]+{name}\(\)", re.IGNORECASE)
    from_afar = re.compile(rf"(?<![\w$]){re.escape(unquoted(change.renderer.database or ''))}\s*\.\s*{name}", re.I)
    ours = {(change.schema.lower(), name.lower()) for name in (*going, *change.catalogue.objects)}
    users = sorted(
        f"{schema}.{module}" if schema else module
        for schema, module, text in change.fetch(change.backend.modules_sql())
        if (schema.lower(), module.lower()) not in ours
        and (from_afar if schema and not change.schema else use).search(unquoted(text or ""))
    )
    if users:
        raise MedianError(f"These depend on what would be removed: {', '.join(users)}. Change or drop them first.")
    if change.connection is not None and (unseen := change.backend.unseen_modules(change.connection)):
        change.notes.append(f"This login could not check {unseen}. Any that reads a removed view will fail.")
