"""Durations and times of day, to the microsecond, whether or not the engine has intervals."""

import datetime as dt
from datetime import timedelta

import pytest
import sqlalchemy as sa
from sqlalchemy import func, select
from sqlalchemy.dialects import mssql, mysql

import median_udf

from ..support.databases import DATE, STRATEGIES, TIMESTAMP, every_engine, only

TIME = sa.Time().with_variant(mysql.TIME(fsp=6), "mysql").with_variant(mssql.TIME(6), "mssql")
START = dt.datetime(1969, 12, 31, 23, 59, 59, 999999)
TOOK = [timedelta(days=1), timedelta(days=10, microseconds=3), timedelta(seconds=-90.5), timedelta(days=400)]


@pytest.fixture
def tickets(db):
    rows = [(n, START, START + took) for n, took in enumerate(TOOK)] + [(4, START, None)]
    return db.table("tickets", {"id": sa.Integer, "started": TIMESTAMP, "finished": TIMESTAMP}, rows)


@every_engine
def test_one_moment_less_another(db, tickets):
    id_, started, finished = tickets.c
    took, middle = finished - started, timedelta(days=5.5, microseconds=1)
    for strategy in (None, *(s for s in STRATEGIES[db.name] if s not in ("native", "aggregate"))):
        assert db.scalar(func.median_by(took, strategy=strategy)) == middle, strategy
    for _ in range(2):
        calls = [func.median_by(took, kind=kind) for kind in ("low", "high")]
        calls += [func.percentile_by(took, 0), func.percentile_by(took, 0.1), func.median_by(started - finished)]
        want = (TOOK[0], TOOK[1], TOOK[2], timedelta(seconds=25856.65), -middle - timedelta(microseconds=1))
        assert db.rows(select(*calls)) == [want]
        db.attach()
    median = func.median_by(took)
    assert db.rows(select(id_).group_by(id_).having(median > timedelta(days=2)).order_by(median.desc())) == [(3,), (1,)]
    assert db.rows(select(median.filter(id_ < 1), func.mad_by(took).filter(id_ < 2))) == [(TOOK[0], middle - TOOK[0])]
    assert db.scalar(func.median_by(took + took, weight=id_, kind="high")) == 2 * TOOK[3]
    assert db.scalar(func.median_by(sa.case((id_ == 0, took), else_=None))) == TOOK[0]
    assert db.rows(select(median.over()).distinct()) == [(middle,)]
    if db.name != "mssql-2008r2":
        assert db.rows(select(median.over(order_by=id_, rows=(-1, 0))).order_by(id_))[:2] == [(TOOK[0],), (middle,)]


@every_engine
def test_an_interval_column(db):

    t = db.table("t", {"v": sa.Interval}, [(timedelta(days=1),), (timedelta(days=10),), (None,)])
    calls = func.median_by(t.c.v), func.median_by(t.c.v, kind="low"), func.mad_by(t.c.v), func.median_by(t.c.v + t.c.v)
    assert db.rows(select(*calls)) == [tuple(timedelta(days=n) for n in (5.5, 1, 4.5, 11))]


@only("postgresql")
def test_an_interval_that_is_stored_as_a_moment_by_choice(db):
    t = db.table("t", {"v": sa.Interval(native=False)}, [(timedelta(days=1),), (timedelta(days=10),)])
    assert db.scalar(func.median_by(t.c.v)) == timedelta(days=5.5)


@every_engine
def test_times_of_day(db):
    rows = [(dt.time(1, 0, 0, 1), dt.time(2)), (dt.time(23, 59, 59, 999998), dt.time(23)), (None, None)]
    t = db.table("t", {"a": TIME, "b": TIME}, rows)
    calls = func.median_by(t.c.a), func.percentile_by(t.c.b, 0.25), func.mad_by(t.c.b)
    assert db.rows(select(*calls)) == [(dt.time(12, 29, 59, 999999), dt.time(7, 15), timedelta(hours=10.5))]
    assert db.scalar(func.median_by(t.c.b - t.c.a, kind="high")) == timedelta(hours=1, microseconds=-1)


@every_engine
def test_one_date_less_another_is_days(db):
    t = db.table("t", {"a": DATE, "b": DATE}, [(dt.date(2023, 12, 31), dt.date(2024, 1, day)) for day in (1, 10)])
    assert db.scalar(func.median_by(t.c.b - t.c.a)) == 5.5


@only("postgresql", "duckdb")
def test_installed_functions_and_months(db):
    t = db.table("t", {"v": sa.Interval, "mark": sa.Time}, [(timedelta(days=n), dt.time(n)) for n in (1, 10)])
    db.install(table=t, value="v")
    db.install(table=t, value="mark")
    db.attach()
    query = select(func.median_by(t.c.v), func.median_by(t.c.mark))
    assert [each.function for each in median_udf.explain(query, db.engine).passes] == ["t_v", "t_mark"]
    assert db.rows(query) == [(timedelta(days=5.5), dt.time(5, 30))]
    db.sql("INSERT INTO t (v) VALUES (INTERVAL '1 month')")
    for statement in (query, select(func.percentile_by(t.c.v, 0.1))):
        with pytest.raises(sa.exc.DBAPIError, match="no fixed length"):
            db.rows(statement)
    assert db.scalar(func.median_by(t.c.v, kind="low")) == timedelta(days=10)


@only("sqlite", "mariadb")
def test_a_duration_from_a_subquery_or_a_function(db, tickets):
    took = tickets.c.finished - tickets.c.started
    earlier = select(took.label("took")).subquery().c.took
    days = select((func.date(tickets.c.finished) - dt.date(1970, 1, 1)).label("days")).subquery().c.days
    for value, want in (
        (func.coalesce(earlier, timedelta(days=2)), timedelta(days=2)),
        (earlier, TOOK[0]),
        (days, 0),
        (func.abs(took), TOOK[0]),
        (tickets.c.finished - func.date(tickets.c.started), timedelta(days=2, microseconds=-1)),
    ):
        assert db.scalar(func.median_by(value, kind="low")) == want


@only("sqlite", "mariadb")
def test_a_moment_that_cannot_be_read_is_an_error_and_not_a_null(db, tickets):
    update, unreadable = ("UPDATE", "soon") if db.name == "sqlite" else ("UPDATE IGNORE", "0000-00-00")
    db.sql(f"{update} tickets SET finished = '{unreadable}' WHERE id = 0")
    with pytest.raises(sa.exc.DBAPIError, match="median-udf: a date"):
        db.scalar(func.median_by(tickets.c.finished - tickets.c.started))


@every_engine
def test_moments_are_subtracted_wherever_they_stand(db):
    hour, day, start = timedelta(hours=1), timedelta(days=1), dt.datetime(2024, 1, 31, 23)
    rows = [(n, start, start + n * hour, start.date(), (start + n * hour).date()) for n in (-3, 1, 2, 50)]
    t = db.table("t", {"n": sa.Integer, "s": TIMESTAMP, "f": TIMESTAMP, "first": DATE, "last": DATE}, rows)
    c, median = t.c, func.median_by
    took, days = c.f - c.s, c.last - c.first
    cases = [
        (median(c.f - c.first), 24.5 * hour),
        (median(c.f - (c.s + hour)), hour / 2),
        (median(c.f - day), dt.datetime(2024, 1, 31, 0, 30)),
        (median(took).filter(took > timedelta(0)), 2 * hour),
        (median(sa.case((took > hour, took))), 26 * hour),
        (median(func.coalesce(days, 0) + 1), 2),
        (median(c.n, weight=days), 50),
        (func.percentile_by(took, 0.75) - func.percentile_by(took, 0.25), 14 * hour),
        (median(c.f) - median(c.s) + hour, 2.5 * hour),
    ]
    for _ in range(2):
        assert [db.scalar(call) for call, _ in cases] == [want for _, want in cases]
        assert db.rows(select(median(c.n), func.min(took), func.max(days))) == [(1.5, -3 * hour, 3)]
        db.attach()
    slow = sa.case((took > median(took).over(), 1), else_=0)
    assert db.rows(select(slow).order_by(c.n)) == [(0,), (0,), (1,), (1,)]
    assert db.scalar(median(median(took, c.last).table_valued().c.median)) == 1.5 * hour
    if db.name != "mssql-2008r2":
        moving = median(c.n).over(order_by=days, range_=(-1, 0))
        assert db.rows(select(moving).order_by(c.n)) == [(-3,), (1,), (1,), (50,)]


def test_moments_that_python_converts_have_a_deviation(db, tickets):
    class Utc(sa.TypeDecorator):
        impl, cache_ok = sa.DateTime, True

        def process_result_value(self, value, dialect):
            return value.replace(tzinfo=dt.timezone.utc)

    deviation = func.mad_by(sa.type_coerce(tickets.c.finished, Utc)).filter(tickets.c.id.in_([0, 3]))
    assert db.scalar(deviation) == timedelta(days=199.5)
