"""Many medians in one statement are right, join on the keys at most once, and are refused past a limit."""

import datetime as dt
import random
from decimal import Decimal

import pytest
import sqlalchemy as sa
from sqlalchemy import func, select

import median_udf

from ..support import oracle
from ..support.databases import TIMESTAMP, every_engine, installable, only

GROUPS = (None, "a", "b", "empty")


def sample(db):
    rng = random.Random(5)
    rows = [(g, None if g == "empty" else rng.choice([None, *range(20)]), rng.randrange(9)) for g in GROUPS * 8]
    return db.table("t", {"g": sa.String(9), "v": sa.Integer, "w": sa.Integer}, rows), rows


def mixed(rows, group, factor):
    return [v + factor * w for g, v, w in rows if g == group and v is not None]


def joins(statement, db):
    return str(statement.compile(db.engine)).count("JOIN ")


@every_engine
@pytest.mark.parametrize("count", [14, pytest.param(200, marks=pytest.mark.thorough)])
def test_many_values_by_group(db, count):
    if db.name == "spark":
        count = min(count, 30)  # A local Spark takes seconds for each.
    t, rows = sample(db)
    medians = [func.median_by(t.c.v + factor * t.c.w) for factor in range(count)]
    statement = select(t.c.g, func.count(), *medians).group_by(t.c.g)
    assert joins(statement, db) <= 1
    expected = {g: [8, *(oracle.median(mixed(rows, g, factor)) for factor in range(count))] for g in GROUPS}
    assert {g: answers for g, *answers in db.rows(statement)} == expected


@every_engine
@pytest.mark.thorough
def test_many_values_on_every_row_or_with_no_rows(db):
    t, rows = sample(db)
    values = [t.c.v + factor * t.c.w for factor in range(16)]
    statement = select(t.c.g, *(func.median_by(value, t.c.g) for value in values))
    assert joins(statement, db) <= 1
    found = db.rows(statement)
    assert len(found) == len(rows)
    assert all(answers == [oracle.median(mixed(rows, g, factor)) for factor in range(16)] for g, *answers in found)
    assert db.rows(select(func.sum(t.c.w), *map(func.median_by, values)).where(t.c.w < 0)) == [(None,) * 17]


@every_engine
@pytest.mark.thorough
def test_stacked_answers_keep_their_types(db):
    day = dt.datetime(2024, 2, 28)
    types = {"n": sa.Numeric(9, 2), "big": sa.BigInteger, "seen": TIMESTAMP, "word": sa.String(5), "flag": sa.Boolean}
    rows = [
        (1, Decimal("0.01"), 2**62, day, "x", False),
        (1, Decimal("0.02"), 2**62 + 1, day.replace(day=29), "y", True),
    ]
    t = db.table("t", {"g": sa.Integer, **types}, [*rows, (2, None, None, None, None, None)])
    calls = [func.median_by(value, strategy="tally" if db.name != "mssql-2008r2" else "top_top") for value in t.c[:4]]
    calls += [func.median_by(value, kind="high", strategy="window") for value in (t.c.word, t.c.flag)]
    expected = [1, Decimal("0.015"), 2**62 + Decimal("0.5"), day.replace(hour=12), "y", True]
    for picked in ([0, 1, 2, 3, 4, 5], [0, 5, 4, 3]):
        first, second = db.rows(select(*(calls[i] for i in picked)).group_by(t.c.g).order_by(t.c.g))
        assert list(first) == [expected[i] for i in picked]
        assert list(second) == [2 if i == 0 else None for i in picked]


@every_engine
@pytest.mark.thorough
def test_stacked_decimals_keep_their_places(db):
    t = db.table(
        "t", {f"c{n}": sa.Numeric(9, 3) for n in range(14)}, [[Decimal("0.001")] * 14, [Decimal("0.002")] * 14]
    )
    assert db.rows(select(*map(func.median_by, t.c))) == [(Decimal("0.0015"),) * 14]


@installable
@pytest.mark.thorough
def test_several_installed_functions_need_one_join(db):
    rows = [(g, n, n * n, None if g is None else -n) for g in (None, 1) for n in (1, 2, 7)]
    t = db.table("t", dict.fromkeys("gabc", sa.Integer), rows)
    for value in "abc":
        db.install(table=t, value=value, by=["g"])
    db.attach()
    statement = select(t.c.g, func.count(), *map(func.median_by, (t.c.a, t.c.b, t.c.c))).group_by(t.c.g)
    assert str(statement.compile(db.engine)).count("LEFT OUTER JOIN (") <= 1
    assert set(db.rows(statement)) == {(None, 3, 2, 4, None), (1, 3, 2, 4, -2)}


@every_engine
@pytest.mark.parametrize("through_a_subquery", [False, True])
def test_a_median_and_its_deviation_share_a_pass_on_every_row(db, through_a_subquery):
    t, rows = sample(db)
    source = select(t).subquery() if through_a_subquery else t
    g, v, _ = source.c
    statement = select(g, func.median_by(v, g), func.mad_by(v, g), func.percentile_by(v, 0.25, g, kind="high"))
    assert len(median_udf.explain(statement, db.engine).passes) == 1
    found = db.rows(statement)
    assert len(found) == len(rows)
    for group, *answers in found:
        values = mixed(rows, group, 0)
        assert answers == [oracle.median(values), oracle.deviation(values), oracle.percentile(values, 0.25, "high")]


@only("sqlite")
def test_a_deviation_of_random_rows_is_of_the_rows_that_it_stands_on(db):
    t = db.table("t", {"g": sa.Integer, "v": sa.Integer}, [(1, n * n) for n in range(200)])
    found = db.rows(select(t.c.v, func.mad_by(t.c.v, t.c.g)).where(func.random() > 0))
    assert {mad for _, mad in found} == {oracle.deviation([v for v, _ in found])}


def test_too_many_medians_are_refused():
    t = sa.table("t", sa.column("v", sa.Integer), sa.column("at", sa.Integer))
    mariadb = sa.make_url("mariadb+pymysql://").get_dialect()()
    with pytest.raises(median_udf.UnsupportedQuery, match="1,001 medians, and the limit is 1,000"):
        select(*(func.median_by(t.c.v + number) for number in range(1001))).compile(dialect=mariadb)
    with pytest.raises(median_udf.UnsupportedQuery, match="251 different values, and the limit is 250"):
        select(*(func.median_by(t.c.v + number) for number in range(251))).compile(dialect=mariadb)
    moving = [func.median_by(t.c.v + number).over(order_by=t.c.at, rows=(-2, 0)) for number in range(60)]
    with pytest.raises(median_udf.UnsupportedQuery, match="the limit on MariaDB is 15"):
        select(*moving[:16]).compile(dialect=mariadb)
    with pytest.raises(median_udf.UnsupportedQuery, match="more nested subqueries than Python can write"):
        select(*moving).compile(dialect=sa.make_url("mysql+pymysql://").get_dialect()())
