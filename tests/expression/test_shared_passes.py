"""Several questions about one value share a pass, and what attach() knows of a column serves all of them."""

import datetime as dt
import random
import re
from decimal import Decimal
from fractions import Fraction

import pytest
import sqlalchemy as sa
from sqlalchemy import func, select
from sqlalchemy.dialects import mssql

import median_udf

from ..support import oracle
from ..support.databases import STRATEGIES, TIMESTAMP, every_engine, installable, only

FRACTIONS = (0, 0.01, 0.25, 0.29, 0.5, 0.9, 0.999, 0.123456789, 1)
TYPES = {
    "int": (sa.Integer, lambda rng: rng.choice([rng.randrange(9), rng.randint(-(2**31), 2**31 - 1)])),
    "bigint": (sa.BigInteger, lambda rng: rng.randint(-(2**63), 2**63 - 1)),
    "decimal": (sa.Numeric(9, 2), lambda rng: Decimal(rng.randint(-99999, 99999)) / 100),
    "float": (sa.Double, lambda rng: rng.choice([0.1, rng.uniform(-1e6, 1e6)])),
    "moment": (TIMESTAMP, lambda rng: dt.datetime(2020, 1, 1) + dt.timedelta(microseconds=rng.randrange(10**13))),
}


@every_engine
@pytest.mark.parametrize("name", TYPES)
def test_many_fractions_and_kinds_beside_count_min_and_max(db, name):
    (type_, draw), rng = TYPES[name], random.Random(name)
    groups = {size: [None, *(draw(rng) for _ in range(size))] for size in (0, 1, 2, 3, 11, 101)}
    t = db.table("t", {"g": sa.Integer, "v": type_}, [(g, v) for g, values in groups.items() for v in values])
    db.attach()
    lists = [
        [(f, "interpolated") for f in (0.25, 0.5, 0.75)],
        [(f, "interpolated") for f in (0.29, 0.9, 0.999)],
        [(f, "discrete") for f in (0, 0.1, 0.5, 1)],
        [(rng.choice(FRACTIONS), kind) for kind in ("interpolated", "interpolated", "low", "high", "discrete")],
    ]
    strategies = [None, *(s for s in STRATEGIES[db.name] if s not in ("native", "aggregate"))]
    for asked, strategy in [(asked, None) for asked in lists[:3]] + [(lists[3], s) for s in strategies]:
        if strategy == "stride" and name == "moment":
            continue
        calls = [func.percentile_by(t.c.v, f, kind=kind, strategy=strategy) for f, kind in asked]
        query = select(t.c.g, func.count(), func.count(t.c.v), func.min(t.c.v), func.max(t.c.v), *calls).group_by(t.c.g)
        assert len(median_udf.explain(query, db.engine).passes) == 1
        rows = db.rows(query)
        assert len(rows) == len(groups)
        for g, *row in rows:
            values = groups[g][1:]
            assert row[:4] == [g + 1, g, min(values, default=None), max(values, default=None)], (strategy, g)
            scale = float(max(map(abs, values), default=0)) if name in ("float", "decimal") else None
            for got, (f, kind) in zip(row[4:], asked, strict=True):
                want = oracle.percentile(values, f, kind)
                is_native = (db.name, strategy, kind) == ("postgresql", None, "interpolated")
                if is_native and oracle.is_percentile_cont(got, values, f):
                    continue
                loose = name == "int" and f == 0.123456789  # its weighted sum is beyond a double's 53 bits
                assert oracle.agrees(got, want, 2.0**31 if loose else scale), (strategy, g, f, kind, got, want)


@only("postgresql", "duckdb")
def test_an_engines_own_percentile_is_exact_at_every_size_and_across_a_huge_gap(db):
    """Both engines find the position in floating point. A gap of 2^32 beside it would show the slightest slip."""
    sizes = [*range(1, 130), 1001, 20_001, 100_001]
    t = db.table("t", {"n": sa.Integer, "i": sa.Integer, "v": sa.Integer})
    for fraction in (0.07, 0.29, 0.95):
        share = Fraction(str(fraction))
        db.sql("DELETE FROM t")
        db.sql(
            f"INSERT INTO t SELECT n, i, CASE WHEN i * {share.denominator} <= (n - 1) * {share.numerator}"
            f" THEN -2147483648 ELSE 2147483647 END FROM (VALUES {', '.join(f'({n})' for n in sizes)}) AS s (n),"
            " generate_series(0, n - 1) AS r (i)"
        )
        calls = func.percentile_by(t.c.v, fraction), func.percentile_by(t.c.i, fraction, kind="discrete")
        query = select(t.c.n, *calls).group_by(t.c.n)
        assert {each.strategy for each in median_udf.explain(query, db.engine).passes} == {"native"}
        want = {(n, float(-(2**31) + share * (n - 1) % 1 * (2**32 - 1)), -(-share * n // 1) - 1) for n in sizes}
        assert set(db.rows(query)) == want


@only("postgresql")
def test_a_group_is_never_held_in_one_array(db, sales):
    """An array stops at 1 GB. The engine's sort spills to disk."""
    calls = [func.percentile_by(sa.cast(sales.c.amount, sa.Double), f) for f in (0.5, 0.9)]
    by_person = select(*calls).group_by(sales.c.person)
    subtotals = select(*calls).group_by(func.rollup(sales.c.person))
    for query in (select(*calls), by_person, by_person.having(sa.text("count(*) > 0")), subtotals):
        assert "ARRAY_AGG" not in median_udf.explain(query, db.engine).sql


@only("postgresql")
@pytest.mark.parametrize("type_", [sa.Numeric(12, 2), sa.BigInteger])
def test_a_percentile_whose_rows_depend_on_the_count(db, type_):
    """Each value has a count of its own, and a group, or the whole table, may have no values."""
    rows = [(n or None, i * i if n != 3 else None, i if i % 3 else None) for n in range(45) for i in range(n + 1)]
    t = db.table("t", {"g": sa.Integer, "v": type_, "w": type_}, rows)
    calls = [func.percentile_by(t.c.v, 0.95), func.percentile_by(t.c.w, 0.25), func.count()]

    def expected(own):
        found = (oracle.percentile([row[place] for row in own], f) for place, f in ((1, 0.95), (2, 0.25)))
        return [*(None if each is None else float(each) for each in found), len(own)]

    def answers(query):
        return [[None if each is None else float(each) for each in row] for row in db.rows(query)]

    groups = [expected([row for row in rows if row[0] == (n or None)]) for n in range(45)]
    by_group = select(*calls).group_by(t.c.g).order_by(t.c.g.nulls_first())
    raw = by_group.having(sa.text("count(*) > 0"))
    assert answers(by_group) == answers(raw) == answers(raw.where(func.random() < 2)) == groups
    assert answers(select(*calls)) == [expected(rows)]
    assert answers(select(*calls).where(t.c.g < 0)) == [[None, None, 0]]


def report(t):
    return select(t.c.g, func.count(), func.max(t.c.v), *(func.percentile_by(t.c.v, f) for f in (0.5, 0.9))).group_by(
        t.c.g
    )


@installable
def test_a_function_lends_its_method_to_other_statements(db):
    rows = [(n % 2, n % 3, n % 10) for n in range(400)]
    t = db.table("t", {"g": sa.Integer, "day": sa.Integer, "v": sa.Integer}, rows)
    seeking = STRATEGIES[db.name][0] if db.name not in ("mariadb", "duckdb") else "tally"
    db.install(table=t, value="v", by="g", create_index=True, strategy=seeking)
    db.attach()
    (shared,) = median_udf.explain(report(t), db.engine).passes
    assert (shared.strategy, shared.function) == (seeking, None)
    assert shared.answers == ("median of v", "p90 of v", "count(*)", "max(v)")
    assert set(db.rows(report(t))) == {(0, 200, 8, 4, 8), (1, 200, 9, 5, 9)}
    assert db.rows(report(t).where(t.c.g == 5)) == []
    filtered = median_udf.explain(report(t).where(t.c.day == 1), db.engine)
    assert filtered.strategy not in ("offset", "top_top", "stride")  # the index does not hold the day


def test_questions_that_each_have_a_function_do_not_need_the_table(db, sales):
    kinds = ("low", "high")
    for kind in kinds:
        db.install(table=sales, value="amount", name=kind, kind=kind, strategy="window")
    db.attach()
    query = select(*(func.median_by(sales.c.amount, kind=kind) for kind in kinds))
    assert [each.function for each in median_udf.explain(query, db.engine).passes] == [*kinds]
    assert db.rows(query) == [(9, 9)]


@only("postgresql")
def test_repeats_that_install_saw_serve_a_filter_that_the_index_cannot(db):
    t = db.table("t", {"g": sa.Integer, "day": sa.Integer, "v": sa.Integer}, [(1, n % 3, n % 10) for n in range(400)])
    assert db.install(table=t, value="v", by="g", create_index=True).functions[0].strategy != "tally"
    db.attach()
    said = str(median_udf.explain(report(t).where(t.c.day == 1), db.engine))
    assert "(tally)" in said and "one pass for: median of v, p90 of v, count(*), max(v)" in said


def test_sqlite_is_kept_from_an_index_that_lacks_a_column_of_the_filter(db):
    t = db.table("t", {"g": sa.Integer, "day": sa.Integer, "v": sa.Integer}, [(1, n % 3, n % 10) for n in range(400)])
    db.install(table=t, value="v", by="g", create_index=True)
    db.attach()
    query = report(t).where(t.c.day == sa.literal_column("1"))
    assert db.rows(query) == [(1, 133, 9, 4, 8)]
    assert "INDEX" not in str(db.sql("EXPLAIN QUERY PLAN " + median_udf.explain(query, db.engine).sql))


def test_on_sql_server_each_middle_value_is_spelt_once():
    t = sa.table("t", sa.column("g", sa.Integer), sa.column("v", sa.Numeric(9, 2)))
    text = str(select(t.c.g, func.median_by(t.c.v)).group_by(t.c.g).compile(dialect=mssql.dialect()))
    assert len(re.findall(r"MIN\(", text)) == 2


@only("sqlite", "mariadb")
def test_many_values_in_one_statement_nest_no_deeper_than_the_parser_allows(db):
    t = db.table("t", {f"c{n}": sa.Numeric(9, 2) for n in range(30)}, [range(30), range(2, 32)])
    deviations = [func.mad_by(column) for column in t.c[:3]]
    for _ in range(2):
        assert db.rows(select(*map(func.median_by, t.c), *deviations)) == [(*range(1, 31), 1, 1, 1)]
        db.attach()
