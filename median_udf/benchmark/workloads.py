"""The data sets. The server generates them from a seed, since sending a million rows takes longer than the test."""

from __future__ import annotations

import secrets
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from sqlalchemy import BigInteger, Column, Engine, Integer, MetaData, Select, Subquery, Table, func, select, true

from ..dialects import Installer
from ..sql.fragments import Expr, KeyJoin, sql, verbatim

WORKLOADS = {
    "article": "100 groups, values 0 to 98",
    "distinct": "100 groups, all values distinct",
    "small": "groups of 10 rows, values 0 to 999",
    "single": "one group, all values distinct",
    "skewed": "half the rows in one group, all values distinct",
}
MOST_ROWS = 10**9
_PRIME = 2**31 - 1
_ANALYSE = {"PostgreSQL": "VACUUM ANALYZE", "MySQL": "ANALYZE TABLE", "MariaDB": "ANALYZE TABLE"}


def _permuted(n: Expr, seed: int, stream: int = 0) -> Expr:
    """Map each number to a different one, out of order."""
    return sql("({0} * {1} + {2}) % {3}", n, pow(1103515245, stream + 1, _PRIME), seed % _PRIME, _PRIME)


def scrambled(n: Expr, seed: int, stream: int = 0) -> Expr:
    """Map `n` to a number that looks random, and is the same on every engine. Each stream is its own sequence."""
    return sql("{0} * {0} % {1}", _permuted(n, seed, stream), _PRIME)


def _key_and_value(
    workload: str, n: Expr, rows: int, groups: int, seed: int, installer: Installer
) -> tuple[Expr, Expr]:
    distinct, random = _permuted(n, seed), scrambled(n, seed)
    tenth = max(rows // 10, 1)
    return {
        "article": (sql("{0} % 100", n), sql("{0} % 99", random)),
        "distinct": (sql("{0} % {1}", n, groups), distinct),
        "small": (sql("{0} % {1}", n, tenth), sql("{0} % 1000", random)),
        "single": (verbatim("0"), distinct),
        "skewed": (installer.renderer.quotient(verbatim(str(tenth)), sql("1 + {0} % {1}", random, tenth)), distinct),
    }[workload]


@contextmanager
def scratch_table(engine: Engine, *columns: Column[Any]) -> Iterator[Table]:
    """Create a table with a random name, and drop it when the block ends."""
    table = Table(f"median_udf_bench_{secrets.token_hex(4)}", MetaData(), *columns)
    stored = table
    if engine.dialect.name in ("mysql", "mariadb") and not table.primary_key.columns:
        # sql_require_primary_key insists on one. InnoDB would otherwise add a hidden one, so it costs nothing.
        stored = table.to_metadata(MetaData())
        stored.append_column(Column("row_id", BigInteger, primary_key=True))
    stored.create(engine)
    try:
        yield table
    finally:
        table.drop(engine)


def workload_table(
    engine: Engine, installer: Installer, workload: str, rows: int, seed: int, groups: int = 100
) -> AbstractContextManager[Table]:
    """Create a scratch table (id, g, v) of the workload, with no index. Only "distinct" uses `groups`."""

    def values(numbers: Subquery) -> Select[Any]:
        return select(numbers.c.n, *_key_and_value(workload, numbers.c.n, rows, groups, seed, installer))

    return generated(engine, installer, [Column(name, Integer) for name in ("id", "g", "v")], rows, values)


@contextmanager
def generated(
    engine: Engine,
    installer: Installer,
    columns: Sequence[Column[Any]],
    rows: int,
    values: Callable[[Subquery], Select[Any]],
) -> Iterator[Table]:
    """Fill a scratch table with what `values` selects from a subquery of the numbers `n`, which count from zero."""
    with scratch_table(engine, *columns) as table:
        with scratch_table(engine, Column("d", BigInteger)) as digits, engine.begin() as connection:
            if installer.renderer.title == "PostgreSQL":  # It expects a billion rows, and would compile for seconds.
                installer.run(connection, "SET LOCAL jit = off")
            connection.execute(digits.insert().values([{"d": d} for d in range(1000)]))
            a, b, c = (digits.alias(name) for name in "abc")
            n = sql("({0} * 1000 + {1}) * 1000 + {2}", a.c.d, b.c.d, c.c.d)
            numbers = (
                select(n.label("n"))
                .select_from(KeyJoin(KeyJoin(a, b, true()), c, true()))
                .where(sql("{0} * 1000000 < {3} AND {1} * 1000 < {3} AND {2} < {3}", a.c.d, b.c.d, n, rows))
            )
            connection.execute(table.insert().from_select(columns, values(numbers.subquery("numbers"))))
            assert connection.scalar(select(func.count()).select_from(table)) == rows
        _settle(engine, installer, table)
        yield table


def add_index(engine: Engine, installer: Installer, table: Table, columns: tuple[str, ...] = ("g", "v")) -> None:
    with engine.begin() as connection:
        installer.run(connection, installer.index_sql(f"{table.name}_ix", "", table.name, columns))
    _settle(engine, installer, table)


def _settle(engine: Engine, installer: Installer, table: Table) -> None:
    """Update the table's statistics, as they would be for a table in use."""
    if analyse := _ANALYSE.get(installer.renderer.title):
        with engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
            installer.run(connection, f"{analyse} {table.name}")
