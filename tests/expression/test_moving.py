"""Moving and running medians, over the frame that avg would have."""

import datetime as dt
from datetime import timedelta
from decimal import Decimal
from functools import partial

import pytest
import sqlalchemy as sa
from sqlalchemy import func, select
from sqlalchemy.dialects import mysql

import median_udf
from median_udf import UnsupportedQuery, UsageError

from ..support import oracle
from ..support.databases import DATE, SERVERS, SPARK, TIMESTAMP, only

with_frames = only(*SERVERS, "mssql", SPARK)
ORDERS, VALUES = [1, 2, 2, 3, 7, 8, 20, 21], [5, None, 9, 1, 1, 40, -3, 6]


@pytest.fixture
def series(db):
    columns = {"id": sa.Integer, "g": sa.String(5), "mark": sa.Integer, "day": DATE, "moment": TIMESTAMP}
    columns |= {"v": sa.Integer, "price": sa.Numeric(9, 2), "real": sa.Double}
    rows = [
        (n + shift, g, at, dt.date(2024, 2, at), dt.datetime(2024, 2, at, 6), v, v and Decimal(v), v and float(v))
        for g, shift in (("a", 0), (None, 100))
        for n, (at, v) in enumerate(zip(ORDERS, VALUES, strict=True))
    ]
    return db.table("series", columns, rows)


def floats(values):
    return [None if value is None else float(value) for value in values]


@with_frames
def test_frames_by_the_engines_aggregate_and_by_a_join(db, series):
    c = series.c
    db.attach()
    frames = [("rows", c.id, f) for f in ((-2, 0), (-1, 1), (1, 2), (-3, -2), (None, 0), (0, None))]
    frames += [("range_", c.mark, f) for f in ((-1, 0), (1, 5), (None, -1), (0, 0))] + [("groups", c.mark, (-1, 0))]
    for number, (unit, order, (start, end)) in enumerate(frames):
        descending, value = number % 3 == 1, (c.v, c.price, c.real)[number % 3]
        window = {"partition_by": c.g, "order_by": order.desc() if descending else order, unit: (start, end)}
        way = -1 if descending else 1
        members = oracle.frames((range(8) if order is c.id else ORDERS)[::way], unit, start, end, descending)
        groups = [[VALUES[::way][i] for i in frame] for frame in members][::way]
        for strategy in (None, "window"):
            median, p75 = func.median_by(value, strategy=strategy), func.percentile_by(value, 0.75, strategy=strategy)
            calls = median.over(**window), p75.over(**window), median.value_count().over(**window)
            got = [floats(row) for row in db.rows(select(*calls).order_by(c.id))]
            want = [floats([oracle.median(g), oracle.percentile(g, 0.75), len(g) - g.count(None)]) for g in groups]
            assert got == want * 2, (unit, start, end, strategy)


@with_frames
def test_a_running_median_takes_its_peers_and_a_range_takes_time(db, series):
    c, median = series.c, func.median_by(series.c.v)

    def column(call):
        return [value for (value,) in db.rows(select(call).where(c.g == "a").order_by(c.id))]

    for _ in range(2):
        assert column(median.over(order_by=c.mark)) == [5, 7, 7, 5, 3, 5, 3, 5]
        week = [5, 7, 7, 5, 3, 5, -3, 1.5]
        assert column(median.over(order_by=c.day, range_=(-6, 0))) == week
        assert column(median.over(order_by=c.moment, range_=(timedelta(days=-6), 0))) == week
        db.attach()
    assert column(median.filter(c.v < 9).over(order_by=c.id, rows=(-1, 0))) == [5, 5, None, 1, 1, 1, -3, 1.5]
    assert column(func.median_by(c.v, weight=c.mark).over(order_by=c.id, rows=(-1, 0))) == [5, 5, 9, 1, 1, 40, -3, 6]
    assert column(func.median_by(c.day, kind="low").over(order_by=c.id, rows=(0, 1)))[-2] == dt.date(2024, 2, 20)


@with_frames
def test_beside_other_windows_and_under_a_limit(db, series):
    c, median = series.c, func.median_by(series.c.v)
    calls = [median.over(order_by=c.id, rows=frame) for frame in ((-1, 0), (1, 2))]
    query = select(c.id, *calls, median.over(), func.sum(c.v).over(order_by=c.id)).where(c.g == "a")
    assert db.rows(query.order_by(c.id.desc()).limit(2)) == [(7, 1.5, None, 5, 59), (6, 18.5, 6, 5, 53)]


def test_frames_do_not_share_a_cached_statement(db, series):
    c, median = series.c, func.median_by(series.c.v)
    for over in (median.over, partial(sa.over, median), partial(sa.over, median.label("x"))):
        last = [db.rows(select(over(order_by=c.id, rows=(-n, 0))).order_by(c.id))[-1] for n in (1, 2, 4)]
        assert last == [(1.5,), (6,), (1,)]
    assert str(median.over(order_by=c.id, rows=(-1, 0))) != str(median.over(order_by=c.id, rows=(-2, 0)))


def test_before_sql_server_2012_a_frame_is_refused(series):
    old = sa.make_url("mssql://").get_dialect()()
    old.server_version_info = (10, 50)
    with pytest.raises(UnsupportedQuery, match="join each row"):
        select(func.median_by(series.c.v).over(order_by=series.c.id)).compile(dialect=old)


def test_explain_says_how(db, series):
    query = select(func.median_by(series.c.v).over(order_by=series.c.id, rows=(-6, 0)))
    assert "joined to its neighbours" in median_udf.explain(query, db.engine).reason


BAD = {
    "needs an order": lambda c: {"rows": (-1, 0)},
    "ends before it starts": lambda c: {"order_by": c.id, "rows": (6, 0)},
    "one frame": lambda c: {"order_by": c.id, "rows": (-1, 0), "range_": (-1, 0)},
    "a start and an end": lambda c: {"order_by": c.id, "rows": 7},
    "whole Python numbers": lambda c: {"order_by": c.id, "rows": (-1.5, 0)},
    "single order_by": lambda c: {"order_by": [c.id, c.mark], "range_": (-1, 0)},
    "give range_ a timedelta": lambda c: {"order_by": c.moment, "range_": (-1, 0)},
    "a date or a moment": lambda c: {"order_by": c.id, "range_": (timedelta(days=-1), 0)},
    "needs a number": lambda c: {"order_by": c.g, "range_": (-1, 0)},
    "not their names": lambda c: {"order_by": "id"},
}


def test_bad_frames(series):
    for advice, window in BAD.items():
        with pytest.raises(UsageError, match=advice):
            func.median_by(series.c.v).over(**window(series.c))


@with_frames
def test_a_range_over_integers_of_any_size(db):
    columns = {"v": sa.Integer, "small": sa.Integer().with_variant(mysql.BIGINT(unsigned=True), "mysql")}
    t = db.table("t", columns | {"large": sa.BigInteger}, [(n, n, 2**63 - 5 + n) for n in (0, 1, 4)])
    for order, frame, strategy in (
        (t.c.small, (-2, 0), None),
        (t.c.small, (-1.5, 0), None),
        (t.c.large, (-1, 1), "window"),
    ):
        call = func.median_by(t.c.v, strategy=strategy).over(order_by=order, range_=frame)
        assert db.rows(select(call).order_by(t.c.v))[1:] == [(0.5,), (4,)]
