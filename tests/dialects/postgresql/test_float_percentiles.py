"""A percentile of floats comes from PERCENTILE_CONT, and is corrected wherever that function goes wrong."""

import itertools
import math
import random
from fractions import Fraction

import pytest
import sqlalchemy as sa
from sqlalchemy import func, select

import median_udf

from ...support import oracle
from ...support.databases import only
from ...support.edge_values import INF, MAX

pytestmark = only("postgresql")


def percentiles(t, fractions, **options):
    return [func.percentile_by(t.c.v, fraction, **options) for fraction in fractions]


def table_of(db, groups, type_=sa.Double):
    return db.table("t", {"g": sa.Integer, "v": type_}, [(g, v) for g, values in enumerate(groups) for v in values])


@pytest.mark.parametrize("rollup", [False, True])
def test_extreme_floats_give_what_numbering_the_rows_gives(db, rollup):
    ends = [[-INF, -MAX, -1e308, 1.5e308, INF, math.nan], [-INF, -0.0, INF, math.nan], [5e-324, INF]]
    groups = [[None], [0.0, 5e-324], [-MAX] * 7 + [1e300] * 30]
    for values, size in itertools.product(ends, range(1, 6)):
        groups += itertools.combinations_with_replacement(values, size)
    t, fractions = table_of(db, groups), (0.18, 0.25, 0.5, 0.7, 0.95)
    expected = db.rows(select(t.c.g, *percentiles(t, fractions, strategy="window")).group_by(t.c.g).order_by(t.c.g))
    query = select(t.c.g, *percentiles(t, fractions)).group_by(func.rollup(t.c.g) if rollup else t.c.g)
    assert "JOIN" not in str(query.compile(db.engine))
    for (g, *row), (_, *wanted) in zip(db.rows(query.order_by(t.c.g))[: len(groups)], expected, strict=True):
        for fraction, got, want in zip(fractions, row, wanted, strict=True):
            if repr(got) != repr(want):  # Only a result between two finite values whose gap is finite may differ.
                position = fraction * (len(groups[g]) - 1)
                low, high = groups[g][math.floor(position)], groups[g][math.ceil(position)]
                assert 0 < high - low < INF and math.isclose(got, want, rel_tol=1e-14), (groups[g], fraction)


@pytest.mark.parametrize("type_", [sa.Double, sa.REAL])
def test_a_percentile_on_a_value_is_that_value(db, type_):
    rng, fractions = random.Random(1), (0.07, 0.29, 0.5, 0.55, 0.7, 0.95)
    groups = [[rng.randrange(2**24) * 2.0 ** rng.randrange(-60, 60) for _ in range(n)] for n in (1, 2, 40, 91, 101)]
    t = table_of(db, groups, type_)
    for g, *row in db.rows(select(t.c.g, *percentiles(t, fractions)).group_by(t.c.g)):
        for fraction, got in zip(fractions, row, strict=True):
            want = oracle.percentile(groups[g], fraction)
            if fraction == 0.5 or (Fraction(str(fraction)) * (len(groups[g]) - 1)).denominator == 1:
                assert got == float(want), (g, fraction)
            else:
                assert oracle.is_percentile_cont(got, groups[g], fraction), (g, fraction)


def test_filters_no_rows_installed_functions_and_saved_queries(db):
    t = table_of(db, [[1.0, 2.0, 6.0, None], [-INF, 3.0]])
    p75 = func.percentile_by(t.c.v, 0.75)
    assert db.rows(select(p75, p75.value_count()).where(t.c.g > 1)) == [(None, 0)]
    query = select(t.c.g, p75, p75.filter(t.c.v > 1)).group_by(func.rollup(t.c.g)).order_by(t.c.g)
    assert db.rows(query) == [(0, 4.0, 5.0), (1, -INF, 3.0), (None, 3.0, 4.5)]
    db.install(table=t, value="v", by="g", fraction=0.75, strategy="native", name="installed")
    assert sorted(db.call("installed")) == [(0, 4.0, 3), (1, -INF, 2)]
    median_udf.save(
        db.engine, name=db.named("saved"), statement=select(t.c.g, p75.label("p75")).group_by(func.rollup(t.c.g))
    )
    assert set(db.sql(f"SELECT * FROM {db.named('saved')}()")) == {(0, 4.0), (1, -INF), (None, 3.0)}
