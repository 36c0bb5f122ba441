"""A table `t` (id, g, v) on PostgreSQL with a maintained function `f`, and the check that the two agree."""

import hashlib
import secrets
import time
from collections import defaultdict
from contextlib import contextmanager
from pathlib import Path

import psycopg

from . import oracle

PLAIN = "CREATE TABLE t (id int, g text, v int)"
PARTITIONED = """CREATE TABLE t (id int, g text, v int) PARTITION BY RANGE (id);
    CREATE TABLE low (v int, g text, id int);
    ALTER TABLE t ATTACH PARTITION low FOR VALUES FROM (MINVALUE) TO (100);
    CREATE TABLE high PARTITION OF t FOR VALUES FROM (100) TO (1000000) PARTITION BY HASH (id);
    CREATE TABLE even PARTITION OF high FOR VALUES WITH (MODULUS 2, REMAINDER 0);
    CREATE TABLE odd PARTITION OF high FOR VALUES WITH (MODULUS 2, REMAINDER 1)"""
FILL = "INSERT INTO t SELECT i, chr(97 + i % 3), i * i % 17 FROM generate_series(90, 120) AS i"
TARGET = {"table": "t", "value": "v", "by": "g", "name": "f", "strategy": "maintained"}
READ = "SELECT * FROM median_udf.f()"
STEM = "median_udf_f_" + hashlib.sha256(b"median_udf.f").hexdigest()[:8]
PREFIX = f"median_udf.{STEM}"
FROM_0_2 = Path(__file__).parents[1] / "formats" / "0003_postgresql_maintained.sql"
LEVELS = ("read committed", "repeatable read", "serializable")


def installed(db, table=PLAIN):
    db.sql(f"{table}; {FILL}")
    return db.install(**TARGET)


def session(db, level="read committed"):
    """In autocommit. A wait for a lock is an error."""
    connection = psycopg.connect(db.url.replace("+psycopg", ""), autocommit=True)
    connection.execute(f"SET default_transaction_isolation = '{level}'; SET lock_timeout = '2s'")
    return connection


def expected(rows):
    groups = defaultdict(list)
    for key, value in rows:
        groups[key].append(value)
    return {(key, oracle.median(values), sum(v is not None for v in values)) for key, values in groups.items()}


def check(connection, note="", counted=True):
    """`counted`: whether the answer must come from the counts, or from the table. None leaves that open."""
    got = connection.execute(READ).fetchall()
    assert len(got) == len(set(got)) and set(got) == expected(connection.execute("SELECT g, v FROM t")), note
    if counted is not None:
        usable, fault = connection.execute(f"SELECT {PREFIX}_usable(), {PREFIX}_fault()").fetchone()
        assert usable == counted, (note, fault)


@contextmanager
def new_role(db):
    name = f"r{secrets.token_hex(4)}"
    db.sql(f"CREATE ROLE {name} LOGIN")
    try:
        yield name
    finally:
        db.sql(f"DROP OWNED BY {name} CASCADE; DROP ROLE {name}")


def eventually(condition):
    deadline = time.monotonic() + 60
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def recount(connection):
    return [name for (name,) in connection.execute("SELECT median_udf.recount()")]


def waiter(connection):
    """The ID of a session in this database, once it waits for a lock."""
    query = "SELECT pid FROM pg_stat_activity WHERE wait_event_type = 'Lock' AND datname = current_database()"
    return eventually(lambda: connection.execute(query).fetchone())[0]
