"""The data sets. The server generates them from a seed, since sending a million rows takes longer than the test."""

from __future__ import annotations

import secrets
from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import BigInteger, Column, Engine, Integer, MetaData, Table, func, select, true

from ..backends import Installer
from ..model.sql import Expr, KeyJoin, sql, verbatim

WORKLOADS = {
    "article": "100 groups, values 0 to 98",
    "distinct": "100 groups, all values distinct",
    "small": "groups of 10 rows, values 0 to 999",
    "single": "one group, all values distinct",
    "skewed": "half the rows in one group and a long tail of others, all values distinct",
}
MOST_ROWS = 10**9
_PRIME = 2**31 - 1
_ANALYSE = {"PostgreSQL": "VACUUM ANALYZE", "MySQL": "ANALYZE TABLE", "MariaDB": "ANALYZE TABLE"}


def _key_and_value(workload: str, n: Expr, rows: int, seed: int, backend: Installer) -> tuple[Expr, Expr]:
    distinct = sql("({0} * 1103515245 + {1}) % {2}", n, seed % _PRIME, _PRIME)  # a permutation
    scrambled = sql("{0} * {0} % {1}", distinct, _PRIME)
    tenth = max(rows // 10, 1)
    return {
        "article": (sql("{0} % 100", n), sql("{0} % 99", scrambled)),
        "distinct": (sql("{0} % 100", n), distinct),
        "small": (sql("{0} % {1}", n, tenth), sql("{0} % 1000", scrambled)),
        "single": (verbatim("0"), distinct),
        "skewed": (backend.renderer.quotient(verbatim(str(tenth)), sql("1 + {0} % {1}", scrambled, tenth)), distinct),
    }[workload]


@contextmanager
def _scratch_table(engine: Engine, *columns: Column[int]) -> Iterator[Table]:
    table = Table(f"median_udf_bench_{secrets.token_hex(4)}", MetaData(), *columns)
    table.create(engine)
    try:
        yield table
    finally:
        table.drop(engine)


@contextmanager
def loaded(engine: Engine, backend: Installer, workload: str, rows: int, seed: int) -> Iterator[Table]:
    """A table (id, g, v) with no index, which is dropped afterwards."""
    with _scratch_table(engine, *(Column(name, Integer) for name in ("id", "g", "v"))) as table:
        with _scratch_table(engine, Column("d", BigInteger)) as digits, engine.begin() as connection:
            connection.execute(digits.insert().values([{"d": d} for d in range(1000)]))
            a, b, c = (digits.alias(name) for name in "abc")
            n = sql("({0} * 1000 + {1}) * 1000 + {2}", a.c.d, b.c.d, c.c.d)
            query = (
                select(n.label("id"), *_key_and_value(workload, n, rows, seed, backend))
                .select_from(KeyJoin(KeyJoin(a, b, true()), c, true()))
                .where(sql("{0} * 1000000 < {3} AND {1} * 1000 < {3} AND {2} < {3}", a.c.d, b.c.d, n, rows))
            )
            connection.execute(table.insert().from_select(["id", "g", "v"], query))
            assert connection.scalar(select(func.count()).select_from(table)) == rows
        _settle(engine, backend, table)
        yield table


def add_index(engine: Engine, backend: Installer, table: Table) -> None:
    with engine.begin() as connection:
        backend.run(connection, backend.index_sql(f"{table.name}_ix", "", table.name, ("g", "v")))
    _settle(engine, backend, table)


def _settle(engine: Engine, backend: Installer, table: Table) -> None:
    """Bring statistics to where a table in use would have them."""
    if analyse := _ANALYSE.get(backend.renderer.title):
        with engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
            backend.run(connection, f"{analyse} {table.name}")
