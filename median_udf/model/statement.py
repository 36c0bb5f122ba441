"""One statement of a change."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto


class Timing(Enum):
    """Where a statement runs if the transactions are ours to choose. In the caller's, all run in order."""

    WITH_THE_REST = auto()
    AFTER_COMMIT = auto()  # it is long, so it has a transaction of its own, once the locks are released
    NO_TRANSACTION = auto()  # alone, before the statements that it stands among


@dataclass(frozen=True)
class Statement:
    sql: str
    note: str = ""  # the comment above it in a script
    needs: str = ""  # the right that it takes, for the error when the login lacks it
    locks: str = ""  # the user's table whose readers or writers wait from here until the commit, as SQL
    timing: Timing = Timing.WITH_THE_REST


def transactions(statements: list[Statement], commit_points: set[int]) -> list[list[Statement]]:
    """As few transactions as will hold one table's lock at a time, and none through a long statement."""
    pieces: list[list[Statement]] = []
    for place, statement in enumerate(statements):
        if not pieces or place in commit_points:
            pieces.append([])
        pieces[-1].append(statement)

    found: list[list[Statement]] = [[]]
    for piece in pieces:
        for statement in piece:
            if statement.timing is Timing.NO_TRANSACTION:
                found += [[statement], []]
        held, wanted = locked_tables(found[-1]), locked_tables(piece)
        if held and wanted - held:
            found.append([])
        found[-1] += [statement for statement in piece if statement.timing is Timing.WITH_THE_REST]
    found += [[statement] for statement in statements if statement.timing is Timing.AFTER_COMMIT]
    return [transaction for transaction in found if transaction]


def locked_tables(statements: list[Statement]) -> set[str]:
    return {statement.locks for statement in statements if statement.locks}


@dataclass(frozen=True)
class Shared:
    """An object that is installed once, and not for each target."""

    name: str
    kind: str
    exists: str  # a SQL condition
    create: Statement
    drop: Statement
    only_if: str = ""  # a SQL condition, where a script has to find out whether the server can hold it
    outdated: str = ""  # a SQL condition: it has another release's text, which `create` replaces, keeping the grants
    built_on: str = ""  # a SQL condition: the object exists that must be committed before this one is made
    optional: bool = False  # nothing of ours needs it, so it gives way to a user's object of the same name
