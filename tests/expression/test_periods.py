"""period() gives the same start on every engine, in any statement."""

import datetime as dt
import random

import pytest
import sqlalchemy as sa
from sqlalchemy import func, orm, select
from sqlalchemy.dialects import mssql, mysql

import median_udf
from median_udf import period

from ..support import oracle
from ..support.databases import DATE, TIMESTAMP, every_engine, installable, only

PARTS = [dt.timedelta(seconds=seconds) for seconds in (1, 45, 900, 5400, 8 * 3600, 86_400)]
UNITS = ["year", "quarter", "month", "week", "day", "hour", "minute", *PARTS]
EDGES = [dt.datetime(year, 1, 1) for year in (1900, 1969, 1970, 2021, 2025, 2039)] + [dt.datetime(2024, 3, 31, 2, 30)]


def moments():
    rng = random.Random(3)
    near = [edge + dt.timedelta(microseconds=step) for edge in EDGES for step in (-1, 0, 899_999_999, 900_000_000)]
    return near + [dt.datetime(1940, 1, 1) + dt.timedelta(seconds=rng.randrange(3 * 10**9)) for _ in range(20)]


@every_engine
def test_every_unit_across_year_ends_and_before_1970(db):
    rows = [*enumerate([*moments(), None])]
    t = db.table("t", {"id": sa.Integer, "seen": TIMESTAMP}, rows)
    found = db.rows(select(*(period(t.c.seen, unit) for unit in UNITS)).order_by(t.c.id))
    assert found == [tuple(oracle.period_start(seen, unit) for unit in UNITS) for _, seen in rows]


@every_engine
def test_a_date_is_taken_as_its_midnight(db):
    t = db.table("t", {"sold": DATE}, [(dt.date(1969, 12, 31),)])
    found = db.rows(select(*(period(t.c.sold, unit) for unit in UNITS)))
    assert found == [tuple(oracle.period_start(dt.datetime(1969, 12, 31), unit) for unit in UNITS)]


@every_engine
def test_it_is_selected_grouped_sorted_and_compared_with_a_median_or_without(db):
    start = dt.datetime(2024, 12, 31, 23, 30)
    rows = [(start + dt.timedelta(minutes=minutes), minutes) for minutes in (0, 1, 14, 15, 31, 44)]
    t = db.table("t", {"seen": TIMESTAMP, "ms": sa.Integer}, rows)
    quarters = [start + dt.timedelta(minutes=minutes) for minutes in (0, 15, 30)]
    bucket = period(t.c.seen, dt.timedelta(minutes=15))
    for aggregate, answers in ((func.median_by(t.c.ms), [1, 15, 37.5]), (func.max(t.c.ms), [14, 15, 44])):
        statement = select(bucket.label("start"), aggregate).group_by(bucket).order_by(bucket)
        assert db.rows(statement) == [*zip(quarters, answers, strict=True)]
        assert db.rows(statement.where(bucket == quarters[1])) == [(quarters[1], 15)]
    on_each_row = select(period(t.c.seen, "year"), func.median_by(t.c.ms, period(t.c.seen, "year")))
    assert set(db.rows(on_each_row)) == {(dt.date(2024, 1, 1), 7.5), (dt.date(2025, 1, 1), 37.5)}


@every_engine
def test_a_day_can_start_at_another_hour_in_a_cached_statement(db):
    t = db.table("t", {"seen": TIMESTAMP}, [(dt.datetime(2024, 12, 31, hour),) for hour in (1, 20, 23)])
    for hours, counts in ((2, [2, 1]), (5, [1, 2])):
        day = period(t.c.seen + dt.timedelta(hours=hours), "day")
        for aggregates in ([func.count()], [func.count(), func.median_by(t.c.seen)]):
            found = db.rows(select(day, *aggregates).group_by(day).order_by(day))
            assert [row[:2] for row in found] == [(dt.date(2024, 12, 31), counts[0]), (dt.date(2025, 1, 1), counts[1])]
    for unit in ("year", "month", *PARTS[-2:]):
        assert db.scalar(func.max(period(t.c.seen, unit))) == oracle.period_start(dt.datetime(2024, 12, 31, 23), unit)


ZONED = {
    "postgresql": (sa.DateTime(timezone=True), "'2024-12-31 23:50:00+00'", ["SET TIME ZONE 'Asia/Kathmandu'"]),
    "duckdb": (sa.DateTime(timezone=True), "'2024-12-31 23:50:00+00'", ["SET TimeZone = 'Asia/Kathmandu'"]),
    "mariadb": (mysql.TIMESTAMP(), "FROM_UNIXTIME(1735689000)", ["SET time_zone = '+05:45', default_week_format = 2"]),
    "sqlite": (sa.DateTime(), "'2025-01-01T05:35:00+05:45'", []),
    "mssql": (mssql.DATETIMEOFFSET(), "'2025-01-01 05:35:00 +05:45'", ["SET DATEFIRST 3"]),
}


@only(*ZONED)
def test_a_timestamp_with_a_zone_is_taken_in_utc_whatever_the_session_says(db):
    type_, literal, settings = ZONED[db.name]
    t = db.table("t", {"seen": type_})
    db.sql(f"INSERT INTO {db.named('t', db.schema)} VALUES ({literal})")
    expected = tuple(oracle.period_start(dt.datetime(2024, 12, 31, 23, 50), unit) for unit in UNITS)
    with db.engine.connect() as connection:
        for setting in settings:
            connection.exec_driver_sql(setting)
        assert connection.execute(select(*(period(t.c.seen, unit) for unit in UNITS))).one() == expected
        if db.name in ("postgresql", "duckdb"):  # The model need not say that there is a zone.
            seen = sa.type_coerce(t.c.seen, sa.DateTime)
            assert connection.execute(select(*(period(seen, unit) for unit in UNITS))).one() == expected
        connection.invalidate()


@only("sqlite")
def test_it_takes_an_attribute_of_a_model_and_shows_its_unit(db):
    class Request:
        pass

    t = db.table("t", {"id": sa.Integer, "seen": sa.DateTime}, [(1, EDGES[0])])
    orm.registry().map_imperatively(Request, t, primary_key=[t.c.id])
    week = period(orm.aliased(Request, name="r").seen, "week")
    assert db.rows(select(week, func.count()).group_by(week)) == [(dt.date(1900, 1, 1), 1)]
    assert str(week) == "period(r.seen, 'week')"


@pytest.mark.parametrize(
    "unit", ["fortnight", "7min", "day'--", None, *(dt.timedelta(seconds=n) for n in (0, -60, 420, 0.5, 172_800))]
)
def test_an_unknown_unit_is_refused(unit):
    with pytest.raises(median_udf.UsageError, match="There is no period"):
        period(sa.column("seen", sa.DateTime), unit)


def test_only_a_date_or_a_timestamp_has_a_period():
    with pytest.raises(median_udf.UsageError, match="needs a date or a timestamp, and not Integer"):
        period(sa.column("seen", sa.Integer), "day")
    with pytest.raises(median_udf.UsageError, match="a column and then a unit"):
        period("day", sa.column("seen"))


@installable
@pytest.mark.thorough_except("sqlite")
def test_minutes_in_a_query_and_in_an_installed_function(db):
    start = dt.datetime(1969, 12, 31, 23, 45)
    rows = [(start + dt.timedelta(seconds=seconds), seconds) for seconds in (0, 59, 899, 900)]
    t = db.table("t", {"seen": TIMESTAMP, "v": sa.Integer}, rows)

    def query(by):
        return median_udf.query(db.engine, table=t, value="v", by=by, server_version=db.options.get("server_version"))

    assert [row.median for row in query("minute:seen")] == [29.5, 899, 900]
    found = query("15min:seen")
    assert [(row.seen_15min, row.median) for row in found] == [(start, 59), (dt.datetime(1970, 1, 1), 900)]
    (function,) = db.install(table=t, value="v", by="15min:seen").functions
    db.upgrade()
    assert not db.status().drift
    assert sorted(row[1] for row in db.call(function.name)) == [59, 900]
    with pytest.raises(median_udf.UsageError, match="minutes that divide a day"):
        query("7min:seen")
