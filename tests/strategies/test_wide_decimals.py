"""Decimals that are wider than their model declares, or than the engine holds: the answer is right, or an error."""

import re
from decimal import Decimal

import pytest
import sqlalchemy as sa
from sqlalchemy import func

from ..support import oracle
from ..support.databases import SPARK, STRATEGIES, only

ENGINES = [SPARK if name == "spark" else name for name in STRATEGIES if name != "sqlite"]
DECLARED = [(), (9, 2), (38, 2), (20, 18), (38, 18), (65, 2)]
REFUSAL = re.compile("more decimal places than its type declares|needs more than 38 digits")


@only(*ENGINES)
@pytest.mark.parametrize(("digits", "places"), [(9, 4), (38, 10), (38, 18), (38, 36)])
def test_the_last_place_is_never_lost_in_silence(db, digits, places):
    if db.mysql and places > 30:
        pytest.skip("MySQL has only 30 places")
    values = [Decimal(units).scaleb(-places) for units in (1, 2)]
    t = db.table("t", {"v": sa.Numeric(digits, places)}, [(value,) for value in values])
    wrong = []
    for declared in DECLARED:
        v = sa.table("t", sa.column("v", sa.Numeric(*declared)), schema=t.schema).c.v
        for call, expected in (
            (func.median_by(v), oracle.median(values)),
            (func.percentile_by(v, 0.25), oracle.percentile(values, 0.25)),
        ):
            try:
                answer = db.scalar(call)
            except Exception as error:  # Spark's errors are not the DB-API's
                assert REFUSAL.search(str(getattr(error, "orig", error)))
            else:
                if answer != expected:
                    wrong.append((declared, call.name, answer))
    assert wrong == []


@only(*ENGINES)
@pytest.mark.parametrize("declared", [(), (9, 2), (38, 18)])
def test_places_that_hold_zeros_are_no_fault(db, declared):
    t = db.table("t", {"v": sa.Numeric(38, 18)}, [(Decimal("-1.75"),), (Decimal("3.5"),)])
    v = sa.table("t", sa.column("v", sa.Numeric(*declared)), schema=t.schema).c.v
    assert db.rows(sa.select(func.median_by(v), func.percentile_by(v, 0.25))) == [(0.875, -0.4375)]


@only(SPARK, "mariadb")
def test_a_double_that_the_model_calls_a_decimal(db):
    t = db.table("t", {"v": sa.Double}, [(1.1,), (2.3,)])
    v = sa.table("t", sa.column("v", sa.Numeric(9, 2)), schema=t.schema).c.v
    (answers,) = db.rows(sa.select(func.median_by(v), func.percentile_by(v, 0.25)))
    assert list(map(float, answers)) == pytest.approx([1.7, 1.4])


@only("mariadb", "postgresql")
@pytest.mark.parametrize(("digits", "places"), [(52, 0), (52, 10), (63, 0)])
def test_a_percentile_of_a_wide_decimal_survives_a_temporary_table(db, digits, places):
    values = [Decimal(f"{10**digits - gap}E-{places}") for gap in (1, 2)]
    t = db.table("t", {"g": sa.Integer, "v": sa.Numeric(digits, places)}, [(1, value) for value in values])
    inner = sa.select(func.percentile_by(t.c.v, 0.25).label("p")).group_by(t.c.g).subquery()
    assert db.rows(sa.select(inner.c.p).order_by(inner.c.p)) == [(oracle.percentile(values, 0.25),)]


@only("mariadb")
@pytest.mark.parametrize("digits", [64, 65])
def test_a_result_beyond_65_digits_is_an_error(db, digits):
    values = [Decimal(5 * 10 ** (digits - 1) + n) for n in (1, 2)]
    t = db.table("t", {"g": sa.Integer, "v": sa.Numeric(digits, 0)}, [(1, value) for value in values])
    call = func.median_by(t.c.v) if digits == 65 else func.percentile_by(t.c.v, 0.25)
    inner = sa.select(call.label("p")).group_by(t.c.g).subquery()
    with pytest.raises(sa.exc.DBAPIError) as raised:
        db.rows(sa.select(inner.c.p).order_by(inner.c.p))
    assert "over 65 digits" in str(raised.value.orig)


@only("mariadb")
def test_a_wide_column_may_hold_ordinary_values(db):
    values = [Decimal(10**20 + n) for n in (1, 2)]
    t = db.table("t", {"g": sa.Integer, "v": sa.Numeric(65, 30)}, [(1, value) for value in values])
    calls = func.median_by(t.c.v).label("m"), func.percentile_by(t.c.v, 0.25).label("p")
    inner = sa.select(*calls).group_by(t.c.g).subquery()
    assert db.rows(sa.select(inner).order_by(inner.c.p)) == [(oracle.median(values), oracle.percentile(values, 0.25))]


@only(SPARK)
def test_an_overflow_is_an_error_outside_ansi_mode(db):
    t = db.table("t", {"v": sa.Numeric(38, 0)}, [(Decimal(10**38 - 2),), (Decimal(10**38 - 1),)])
    db.spark.conf.set("spark.sql.ansi.enabled", "false")
    try:
        for call in (func.median_by(t.c.v), func.percentile_by(t.c.v, 0.25)):
            with pytest.raises(Exception, match="38 digits"):
                db.scalar(call)
        understated = sa.table("t", sa.column("v", sa.Numeric(9, 0))).c.v
        with pytest.raises(Exception, match="than its type declares"):
            db.scalar(func.percentile_by(understated, 0.25))
    finally:
        db.spark.conf.unset("spark.sql.ansi.enabled")
