"""Values from each type's whole range, in many groups at once: the property tests favour small ones."""

import datetime as dt
import random
from decimal import Decimal

import pytest
import sqlalchemy as sa
from sqlalchemy import func
from sqlalchemy.dialects import mssql

from ..support import oracle
from ..support.databases import DATE, STRATEGIES, TIMESTAMP, TSQL

DAY, MINUTE = 86400 * 10**6, 60 * 10**6


def whole(low, high):
    return lambda chance: chance.randint(low, high)


def decimals(most, places):
    return lambda chance: Decimal(chance.randint(-most, most)).scaleb(-places)


def moments(unit, first=1754, last=9999, then=lambda moment, chance: moment):
    start = dt.datetime(first, 1, 1)
    units = (dt.datetime(last, 1, 1) - start) // dt.timedelta(microseconds=unit)
    return lambda chance: then(start + dt.timedelta(microseconds=unit * chance.randrange(units)), chance)


def zoned(moment, chance):
    return moment.replace(tzinfo=dt.timezone(dt.timedelta(minutes=30 * chance.randint(-24, 24))))


WITH_DECIMALS = [name for name in STRATEGIES if name != "sqlite"]

# name: (type, a random value, engines)
RANGES = {
    "int": (sa.Integer, whole(-(2**31), 2**31 - 1), STRATEGIES),
    "bigint": (sa.BigInteger, whole(-(2**63), 2**63 - 1), STRATEGIES),
    "float": (sa.Double, lambda chance: chance.uniform(-1, 1) * 10.0 ** chance.randint(-30, 30), STRATEGIES),
    "decimal-18-2": (sa.Numeric(18, 2), decimals(10**18 - 1, 2), WITH_DECIMALS),
    "decimal-26-12": (sa.Numeric(26, 12), decimals(10**26 - 1, 12), WITH_DECIMALS),
    "date": (DATE, moments(DAY, then=lambda moment, _: moment.date()), STRATEGIES),
    "timestamp": (TIMESTAMP, moments(1), STRATEGIES),
    "tinyint": (mssql.TINYINT, whole(0, 255), TSQL),
    "real": (mssql.REAL, lambda chance: chance.randint(-(2**23), 2**23) / 64, TSQL),
    "smallmoney": (mssql.SMALLMONEY, decimals(2**31 - 1, 4), TSQL),
    "money": (mssql.MONEY, decimals(2**63 - 1, 4), TSQL),
    "smalldatetime": (mssql.SMALLDATETIME, moments(MINUTE, 1900, 2079), TSQL),
    "datetime": (mssql.DATETIME, moments(10**6), TSQL),
    "datetimeoffset": (mssql.DATETIMEOFFSET(6), moments(1, then=zoned), TSQL),
}


@pytest.mark.parametrize(
    ("db", "case"),
    [
        pytest.param(name, case, marks=[pytest.mark.spark] * (name == "spark"))
        for case, (*_, names) in RANGES.items()
        for name in names
    ],
    indirect=["db"],
)
def test_a_whole_range(db, case):
    (type_, value, _), chance = RANGES[case], random.Random(case)
    groups = [[value(chance) for _ in range(chance.randint(1, 3))] for _ in range(60)]
    groups = [group + group[: chance.randint(0, 2)] for group in groups]
    rows = [(g, v) for g, group in enumerate(groups) for v in group]
    t = db.table("t", {"g": sa.Integer, "v": type_})
    if case == "datetimeoffset":  # Babelfish takes it only as a literal
        db.sql(f"INSERT INTO {db.named('t')} VALUES " + ", ".join(f"({g}, '{v}')" for g, v in rows))
    else:
        db.fill(t, rows)
    calls = func.median_by(t.c.v), func.median_by(t.c.v, kind="tie_weighted"), func.percentile_by(t.c.v, 0.29)
    answers = db.rows(sa.select(*calls).group_by(t.c.g).order_by(t.c.g))
    for group, (median, tie_weighted, percentile) in zip(groups, answers, strict=True):
        scale = float(max(map(abs, group))) if isinstance(median, float) else None
        assert oracle.agrees(median, oracle.median(group)), group
        assert oracle.agrees(tie_weighted, oracle.median(group, "tie_weighted"), scale), group
        assert oracle.agrees(percentile, oracle.percentile(group, 0.29), scale), group
