"""median_udf.median(x) and median_udf.percentile(x, f)."""

import datetime as dt
import random
import subprocess
from decimal import Decimal

import pytest
import sqlalchemy as sa

import median_udf

from ...support import oracle, servers
from ...support.databases import only, opened

pytestmark = only("postgresql")
ours = sa.func.median_udf
START = dt.datetime(2024, 3, 1)
DRAWS = {
    sa.SmallInteger(): lambda r: r.randint(-9, 9),
    sa.Integer(): lambda r: r.randint(-(2**31), 2**31 - 1),
    sa.BigInteger(): lambda r: r.randint(2**63 - 99, 2**63 - 1),
    sa.Numeric(30, 12): lambda r: Decimal(r.randint(-(10**27), 10**27)).scaleb(-12),
    sa.REAL(): lambda r: r.randint(-999, 999) / 8,
    sa.Double(): lambda r: r.uniform(-1, 1) * r.choice([1, 1e308]),
    sa.Date(): lambda r: START.date() + dt.timedelta(r.randint(-999, 999)),
    sa.DateTime(): lambda r: START + dt.timedelta(microseconds=r.randint(0, 10**14)),
    sa.DateTime(timezone=True): lambda r: START.replace(tzinfo=dt.timezone.utc) + dt.timedelta(r.uniform(0, 300)),
}


def test_each_type_agrees_with_the_oracle_and_with_func(db):
    db.install()
    r = random.Random(1)
    for number, (type_, draw) in enumerate(DRAWS.items()):
        groups = {g: [None, *(draw(r) for _ in range(size))] for g, size in enumerate([0, 1, 2, 5, 256, 257, 900])}
        t = db.table(f"t{number}", {"g": sa.Integer, "v": type_}, [(g, v) for g in groups for v in groups[g]])
        fractions = [0.5, 0, 0.1, 0.999, 1]
        plain = [ours.median(t.c.v), *(ours.percentile(t.c.v, f) for f in fractions)]
        func = [sa.func.median_by(t.c.v), *(sa.func.percentile_by(t.c.v, f) for f in fractions)]
        got, same = (db.rows(sa.select(t.c.g, *calls).group_by(t.c.g).order_by(t.c.g)) for calls in (plain, func))
        for (g, *results), (_, *others) in zip(got, same, strict=True):
            scale = max(abs(v or 0) for v in groups[g]) if isinstance(type_, sa.Integer | sa.Float) else None
            for result, other, f in zip(results, others, [0.5, *fractions], strict=True):
                assert other == result or oracle.is_percentile_cont(other, groups[g], f), (type_, g, f)
                want = oracle.percentile(groups[g], f)
                assert oracle.agrees(result, want, scale if isinstance(result, float) else None), (type_, g, f)


def test_intervals_and_times(db):
    db.install()
    calls = "SELECT median_udf.median(x::{0}), median_udf.percentile(x::{0}, 0.25) FROM unnest(ARRAY[{1}]) AS x"
    hours = dt.timedelta(hours=1)
    assert db.sql(calls.format("interval", "'1 day', NULL, '-4 hours'")) == [(10 * hours, 3 * hours)]
    assert db.sql(calls.format("time", "'10:00', '11:00'")) == [(dt.time(10, 30), dt.time(10, 15))]
    for call in ("median(x)", "percentile(x, 0)"):
        with pytest.raises(sa.exc.DBAPIError, match="months"):
            db.sql(f"SELECT median_udf.{call} FROM unnest(ARRAY['1 day', '2 days', '1 year']::interval[]) AS x")


def test_they_stand_wherever_an_aggregate_can(db):
    db.install()
    r = random.Random(2)
    rows = [(i, i % 2, r.choice([None, *range(0, 400, 4)])) for i in range(700)]
    db.table("t", {"i": sa.Integer, "g": sa.Integer, "v": sa.Integer}, rows)
    for call, f in (("median_udf.median(v)", 0.5), ("median_udf.percentile(v, 0.75)", 0.75)):

        def want(keep, f=f):
            return oracle.percentile([v for i, g, v in rows if keep(i, g)], f)

        assert db.sql(f"SELECT {call} FILTER (WHERE i > 9) FROM t GROUP BY ROLLUP (g) ORDER BY g") == [
            (want(lambda i, g, keys=keys: i > 9 and g in keys),) for keys in ([0], [1], [0, 1])
        ]
        assert db.sql(f"SELECT {call} FROM t WHERE false") == [(None,)]
        frames = {
            "PARTITION BY g": lambda at, i, g: g == at % 2,
            "ORDER BY i": lambda at, i, g: i <= at,
            "ORDER BY i ROWS 6 PRECEDING": lambda at, i, g: at - 6 <= i <= at,
            "ORDER BY i ROWS 600 PRECEDING": lambda at, i, g: at - 600 <= i <= at,
            "ORDER BY i ROWS BETWEEN 1 FOLLOWING AND 300 FOLLOWING": lambda at, i, g: at < i <= at + 300,
        }
        for frame, holds in frames.items():
            got = db.sql(f"SELECT {call} OVER ({frame}) FROM t ORDER BY i")
            for at in (*range(0, 700, 23), 699):
                assert got[at] == (want(lambda i, g, at=at, holds=holds: holds(at, i, g)),), (frame, at)


def test_any_session(db):
    """A search path on which the usual names mean something else, a read-only transaction, and parallel workers."""
    db.install()
    db.sql("""CREATE TABLE t AS SELECT i % 2 AS g, i AS v FROM generate_series(1, 4000) i; CREATE SCHEMA other;
        CREATE FUNCTION other.cardinality(int[]) RETURNS int LANGUAGE sql AS 'SELECT 1 / 0';
        CREATE FUNCTION other.array_cat(int[], int[]) RETURNS int[] LANGUAGE sql AS 'SELECT ARRAY[1 / 0]';
        CREATE FUNCTION other.no(float8, float8) RETURNS bool LANGUAGE sql AS 'SELECT 1 / 0 > 0';
        CREATE OPERATOR other.= (FUNCTION = other.no, LEFTARG = float8, RIGHTARG = float8)""")
    with db.engine.connect() as connection:
        connection.exec_driver_sql(
            "SET TRANSACTION READ ONLY; SET LOCAL search_path = other, pg_catalog; SET LOCAL parallel_setup_cost = 0;"
            " SET LOCAL parallel_tuple_cost = 0; SET LOCAL min_parallel_table_scan_size = 0"
        )
        for calls, want in (("median(v)", [2001, 2000]), ("percentile(v, 0.25)", [1001.5, 1000.5])):
            query = f"SELECT median_udf.{calls} FROM public.t GROUP BY g ORDER BY g"
            assert connection.exec_driver_sql(query).scalars().all() == want
        assert connection.exec_driver_sql("SELECT count(*) FROM pg_cursors WHERE name <> ''").scalar() == 0


def test_median_holds_few_groups_at_a_time_at_any_work_mem(db):
    db.install()
    db.sql("CREATE TABLE t AS SELECT i % 4000 AS g, i AS v FROM generate_series(1, 40000) AS i; ANALYZE t")
    query = "EXPLAIN (ANALYZE, FORMAT JSON) SELECT g, median_udf.median(v) FROM t GROUP BY g"
    for work_mem in ("4MB", "64MB", "1GB"):
        with db.engine.begin() as connection:
            connection.exec_driver_sql(f"SET LOCAL work_mem = '{work_mem}'")
            plan = connection.exec_driver_sql(query).scalar()[0]["Plan"]
            assert plan["Strategy"] == "Sorted" or plan["HashAgg Batches"] >= 20, work_mem


@pytest.mark.parametrize(
    ("call", "fraction", "rows"), [("median(i)", 0.5, 400), ("percentile(i, 0.75)", 0.75, 256)], ids=["median", "p75"]
)
def test_frames_that_exclude_a_row_and_cursors_that_outlive_their_transaction(db, call, fraction, rows):
    """percentile() has this only for frames of up to 256 values."""
    db.install()
    frame = "ORDER BY i ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING EXCLUDE CURRENT ROW"
    query = f"SELECT median_udf.{call} OVER ({frame}) FROM generate_series(1, {rows}) AS i"
    want = [oracle.percentile([i for i in range(1, rows + 1) if i != at], fraction) for at in range(1, rows + 1)]
    with db.engine.connect() as connection:
        run = connection.exec_driver_sql
        run(f"DECLARE held CURSOR WITH HOLD FOR {query}; SAVEPOINT s")
        got = run("FETCH 100 FROM held").scalars().all()
        run("ROLLBACK TO s")
        got += run("FETCH 100 FROM held").scalars().all()
        assert run("SELECT count(*) FROM pg_cursors WHERE name <> ''").scalar() == 1
        connection.commit()
        assert got + run("FETCH ALL FROM held").scalars().all() == want


def test_bad_fractions(db, sales):
    db.install()
    for fraction, said in {
        "95": "give 0.95",
        "-0.1": "0 to 1",
        "'NaN'": "0 to 1",
        "1.0 / 3": "nine",
        "id / 9": "Give",
    }.items():
        with pytest.raises(sa.exc.DBAPIError, match=said):
            db.sql(f"SELECT median_udf.percentile(amount, {fraction.replace('/ 9', '/ 10.0')}) FROM sales")
    assert db.sql("SELECT median_udf.percentile(amount, NULL) FROM sales") == [(None,)]


def test_an_ordinary_owner_installs_them_and_a_dump_restores_them(db, sales, request, tmp_path):
    role = db.engine.url.database
    db.sql(f"CREATE ROLE {role}; GRANT CREATE ON DATABASE {role} TO {role}")
    query = 'SELECT "a $code$ b".median(amount), "a $code$ b".percentile(amount, 0.25) FROM sales'
    try:
        with db.engine.begin() as connection:
            connection.exec_driver_sql(f"SET LOCAL ROLE {role}")
            median_udf.install(connection, schema="a $code$ b")
        db.sql(f"CREATE VIEW report AS {query}")
        dump = subprocess.check_output([servers.postgresql_home() / "bin/pg_dump", db.url.replace("+psycopg", "")])
        with opened("postgresql", request, tmp_path) as copy:
            copy.client(dump.decode().replace("SET transaction_timeout = 0;", ""))  # pg_dump may be the newer
            assert copy.sql("SELECT * FROM report") == [(9, 2)] and copy.status(schema="a $code$ b").drift == []
    finally:
        db.sql(f"DROP OWNED BY {role} CASCADE; DROP ROLE {role}")


def test_their_life(db, sales):
    empty = db.snapshot()
    db.install(table=sales, value="amount", name="median")  # it takes no argument, so there is no clash
    # The mark is how autogenerate hides a function from alembic_utils.
    unmarked = "pronamespace = 'median_udf'::regnamespace AND prokind = 'f' AND strpos(prosrc, 'by_median_udf') = 0"
    assert db.sql(f"SELECT proname FROM pg_proc WHERE {unmarked}") == []
    db.sql("DROP AGGREGATE median_udf.median(date)")
    assert [drift.kind for drift in db.status().drift] == ["release"]
    assert db.upgrade().changed and not db.upgrade().changed
    db.sql("CREATE VIEW report AS SELECT median_udf.percentile(amount, 0.9) FROM sales")
    with pytest.raises(median_udf.MedianError, match=r"depend.*public.report"):
        db.uninstall()
    db.sql("DROP VIEW report")
    db.uninstall()
    assert db.snapshot() == empty


@pytest.mark.parametrize("script", [False, True])
def test_they_give_way_to_the_users_own(db, sales, script):
    db.sql("CREATE AGGREGATE median(int) (SFUNC = int4larger, STYPE = int)")
    before = db.snapshot()

    def run(command):
        if script:
            return db.client(command("postgresql://", schema="public", sql=True).script)
        return command(db.engine, schema="public")

    run(median_udf.install)
    assert db.sql("SELECT median(amount), percentile(amount, 0.5) FROM sales") == [(300, 9)]
    assert db.status(schema="public").drift == []
    run(median_udf.uninstall)
    assert db.snapshot() == before
