"""After emulate_percentiles(), SQL's own spelling gives on every engine what it gives on PostgreSQL."""

import datetime as dt
import random
from decimal import Decimal

import pytest
import sqlalchemy as sa
from sqlalchemy import func, orm, select

import median_udf
from median_udf.expression import sql_percentiles

from ..support import oracle
from ..support.databases import SPARK, TIMESTAMP, TSQL, every_engine, only, opened

COLUMNS = {
    "g": sa.Integer,
    "n": sa.Integer,
    "big": sa.BigInteger,
    "price": sa.Numeric(9, 2),
    "x": sa.Double,
    "word": sa.String(5),
    "opened": TIMESTAMP,
    "closed": TIMESTAMP,
}


@pytest.fixture(autouse=True)
def emulated(monkeypatch):
    monkeypatch.setattr(sql_percentiles, "_is_on", False)  # The other tests get it back as it was.
    median_udf.emulate_percentiles()


@pytest.fixture
def reference(request, tmp_path):
    with opened("postgresql", request, tmp_path) as database:
        yield database


def sample():
    rng, start = random.Random(8), dt.datetime(2024, 1, 1)
    rows = [(3, *[None] * 7), (1, *[None] * 7)]
    for g in rng.choices([1, 2], k=25):
        n, closed = rng.randrange(-50, 999), start + dt.timedelta(seconds=rng.randrange(10**6))
        rows.append((g, n, n * 10**10, Decimal(n) * Decimal("0.2"), rng.random(), f"w{n % 9}", start, closed))
    return rows


def cont(fraction, value):
    return func.percentile_cont(fraction).within_group(value)


def disc(fraction, value):
    return func.percentile_disc(fraction).within_group(value)


def statements(t, fraction):
    c = t.c
    numbers = (c.n, c.big, c.price, c.x, c.n.desc(), c.price.desc().nulls_last(), c.closed - c.opened)
    yield select(c.g, *(cont(fraction, value) for value in numbers), func.count()).group_by(c.g).order_by(c.g)
    yield select(*(disc(fraction, value) for value in (*numbers, c.word, c.closed, c.word.desc())))
    p = cont(fraction, c.price).label("p")
    filtered = sa.funcfilter(cont(fraction, c.n), c.x > 0.3)
    yield select(c.g, p, filtered, filtered + 1).group_by(c.g).having(p > -99).order_by(p.desc(), c.g)
    inner = select(c.g, p).group_by(c.g).having(func.count(c.n) > 0).order_by("p").limit(1).subquery()
    yield select(inner.c.p, select(disc(fraction, c.n)).where(c.n > 9999).scalar_subquery())


def assert_alike(got, want):
    assert [[*map(type, row)] for row in got] == [[*map(type, row)] for row in want]
    for ours, theirs in zip(got, want, strict=True):
        for a, b in zip(ours, theirs, strict=True):
            if isinstance(b, dt.timedelta):
                assert abs(a - b) <= dt.timedelta(microseconds=1)
            else:
                assert a == (pytest.approx(b, rel=1e-12) if isinstance(b, float) else b)


@only("sqlite", "mariadb", *TSQL)
def test_answers_and_types_are_postgresqls_while_the_fraction_changes(db, reference):
    ours, theirs = (database.table("t", COLUMNS, sample()) for database in (db, reference))
    for fraction in (0.5, 0.9, 0, 0.25, 1, 0.9):
        for statement, native in zip(statements(ours, fraction), statements(theirs, fraction), strict=True):
            assert_alike(db.rows(statement), reference.rows(native))


@every_engine
def test_over_a_partition_or_a_frame(db):
    values = [(1, 1, 10), (2, 1, 30), (3, 1, 20), (4, 1, 70), (5, 2, 5)]
    t = db.table("t", dict.fromkeys(("id", "g", "n"), sa.Integer), values)
    for fraction, before in ((0.5, 1), (0.25, 1), (0.25, 2)):
        calls = [
            cont(fraction, t.c.n).over(partition_by=t.c.g),
            disc(fraction, t.c.n.desc()).over(partition_by=t.c.g),
            sa.funcfilter(cont(fraction, t.c.n), t.c.id > 1).over(),
            cont(fraction, t.c.n).over(order_by=t.c.id, rows=(-before, 0)),
        ]
        expected = [
            oracle.percentile([10, 30, 20, 70], fraction),
            {0.5: 30, 0.25: 70}[fraction],
            oracle.percentile([30, 20, 70, 5], fraction),
            oracle.percentile([10, 30, 20, 70][3 - before :], fraction),
        ]
        count = 3 if db.name == "mssql-2008r2" else 4  # It has no frames.
        assert list(db.rows(select(*calls[:count]).order_by(t.c.id))[3]) == expected[:count]


@pytest.mark.parametrize(
    ("url", "version", "over"),
    [
        ("postgresql://", None, False),
        ("duckdb://", None, False),
        ("oracle://", None, False),
        ("oracle://", None, True),
        ("mssql://", (11, 0), True),
        ("mariadb://", (10, 11), True),
    ],
)
def test_what_ran_before_is_sent_as_written(url, version, over, monkeypatch):
    t = sa.table("t", sa.column("n", sa.Integer), sa.column("opened", sa.DateTime), sa.column("closed", sa.DateTime))
    call = cont(0.9, t.c.n)
    statement = select(call.over(partition_by=t.c.n) if over else call).where(t.c.closed - t.c.opened > t.c.n)
    dialect = sa.make_url(url).get_dialect()()
    dialect.server_version_info = version
    after = str(statement.compile(dialect=dialect))
    monkeypatch.setattr(sql_percentiles, "_is_on", False)
    assert after == str(statement.compile(dialect=dialect))
    assert "WITHIN GROUP" in after


@only("postgresql", "duckdb", SPARK)
def test_an_engines_own_aggregate_still_answers(db):
    t = db.table("t", {"n": sa.Integer}, [(1,), (2,), (4,)])
    statement = select(cont(sa.literal_column("0.75"), t.c.n))
    assert db.rows(statement) == [(3,)]


@only("sqlite")
def test_the_orm_and_other_spellings(db):
    class Sale:
        pass

    t = db.table("t", {"n": sa.Integer}, [(1,), (2,), (4,)])
    orm.registry().map_imperatively(Sale, t, primary_key=[t.c.n])
    with orm.Session(db.engine) as session:
        for fraction, answer in ((0.75, 3), (0.25, 1.5)):
            assert session.query(cont(fraction, orm.aliased(Sale).n)).scalar() == answer
            assert session.scalar(select(cont(sa.literal_column(str(fraction)), Sale.n))) == answer
            assert session.scalar(select(cont(Decimal(str(1 - fraction)), t.c.n.desc()))) == answer
            assert (
                session.scalar(select(sa.within_group(func.percentile_cont(fraction), sa.column("n"))).select_from(t))
                == answer
            )


@only("sqlite")
def test_a_fraction_that_cannot_shape_the_sql_is_refused(db):
    t = db.table("t", {"n": sa.Integer}, [(1,), (2,), (4,)])
    for fraction in ([0.5, 0.9], sa.dialects.postgresql.array([0.5, 0.9]), t.c.n, sa.bindparam("p")):
        with pytest.raises(median_udf.UnsupportedQuery, match="takes one fraction"):
            db.rows(select(cont(fraction, t.c.n)), {"p": 0.5})

    def in_a_lambda(fraction):
        return sa.lambda_stmt(lambda: select(cont(fraction, t.c.n)))

    named = select(cont(sa.bindparam("p", 0.5), t.c.n))
    assert db.rows(named) == db.rows(named, {"p": 0.5}) == db.rows(in_a_lambda(0.5)) == [(2,)]
    for statement, parameters in ((named, {"p": 1}), (in_a_lambda(1.0), None)):
        with pytest.raises(sa.exc.StatementError, match="has changed since the statement was compiled"):
            db.rows(statement, parameters)
    try:
        assert db.rows(named.params(p=1)) == [(4,)]
    except sa.exc.StatementError as error:  # SQLAlchemy 2.1 keeps these values outside the cache key.
        assert "has changed" in str(error)
