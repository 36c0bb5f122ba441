"""func.mad_by(): the median of the distances from the median."""

import datetime as dt
from decimal import Decimal as D

import pytest
import sqlalchemy as sa
from sqlalchemy import func, select

from median_udf import UsageError

from ..support import oracle
from ..support.databases import DATE, every_engine

CASES = {
    "int": (sa.Integer, [1, 2, 4, 9, None], 1.5),
    "int-ends": (sa.Integer, [-(2**31), 2**31 - 1], 2147483647.5),
    "none": (sa.Integer, [None], None),
    "bigint": (sa.BigInteger, [2**62 + n for n in (1, 2, 4, 9)], D("1.5")),
    "bigint-wide": (sa.BigInteger, [0, 2**63 - 1], D("4611686018427387903.5")),
    "cents": (sa.Numeric(9, 2), [D("1000.01"), D("1000.02"), D("1000.04"), D("1000.09")], D("0.015")),
    "odd-cents": (sa.Numeric(9, 2), [D("0.1"), D("0.3"), None, D("0.6")], D("0.2")),
    "float": (sa.Double, [0.25, 0.5, 1.0, 2.25], 0.375),
    "date": (DATE, [dt.date(2024, 1, day) for day in (1, 2, 4, 9)], dt.timedelta(hours=36)),
}


@every_engine
def test_each_type(db):
    for number, (name, (type_, values, want)) in enumerate(CASES.items()):
        t = db.table(f"t{number}", {"v": type_}, [(value,) for value in values])
        got = db.scalar(func.mad_by(t.c.v))
        assert (got, type(got)) == (want, type(want)), name


@every_engine
def test_forms(db, sales):
    id_, person, amount = sales.c
    mad, other = func.mad_by(amount), sales.alias("other")
    grouped = select(person, mad, func.median_by(amount), func.count()).group_by(person)
    assert db.rows(grouped.order_by(mad.desc())) == [("b", 100, 200, 2), ("a", 1, 2, 3)]
    assert db.rows(select(person).group_by(person).having(mad > 1)) == [("b",)]
    assert db.rows(select(mad.filter(id_ < 3), mad.value_count())) == [(4, 5)]
    assert db.rows(select(func.mad_by(amount, person)).order_by(id_)) == [(1,)] * 3 + [(100,)] * 2
    assert set(db.rows(select(func.mad_by(amount, person).table_valued()))) == {("a", 1, 3), ("b", 100, 2)}
    own = select(func.mad_by(other.c.amount)).where(other.c.person == person).scalar_subquery()
    assert db.rows(select(own).select_from(sales).where(id_ == 1)) == [(1,)]
    if db.name != "mssql-2008r2":
        moving = select(mad.over(order_by=id_, rows=(-1, 0))).order_by(id_)
        assert db.rows(moving) == [(0,), (4,), (0.5,), (149,), (100,)]


def test_text_has_no_deviation():
    with pytest.raises(UsageError, match="deviation of a number or a date"):
        func.mad_by(sa.column("name", sa.String))


def test_a_moving_deviation_over_days_fits_sqlites_parser(db):
    """Before 3.46, SQLite refuses a statement that nests more than 100 deep."""
    values = [D(v) for v in (5, 1, 9, 4, 4, 20, 7, 3, 8, 2)]
    rows = [(dt.date(2024, 1, day), value) for day, value in enumerate(values, 1)]
    t = db.table("t", {"day": sa.Date, "v": sa.Numeric(9, 2)}, rows)
    moving = func.mad_by(t.c.v).over(order_by=t.c.day, range_=(-6, 0))
    want = [(oracle.deviation(values[max(0, end - 7) : end]),) for end in range(1, 11)]
    assert db.rows(sa.select(moving).order_by(t.c.day)) == want
