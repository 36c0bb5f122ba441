"""A statement that stays as it was written joins one table of medians, whatever its subtotals and distinct values."""

import random
import re
from decimal import Decimal

import pytest
import sqlalchemy as sa
from sqlalchemy import func, select

from ..support import oracle
from ..support.databases import every_engine, only

KEYS = ("a", "b", "c")
with_subtotals = only("postgresql", "duckdb", "mariadb", "mssql")


@pytest.fixture
def rows():
    rng = random.Random(3)
    choices = ([None, 1, 2], [None, "x", "y"], [1, 2], [None, *range(9)], [None, *range(0, 400, 40)], "pqrs")
    return [dict(zip((*KEYS, "v", "w", "word"), map(rng.choice, choices), strict=True)) for _ in range(90)]


@pytest.fixture
def t(db, rows):
    types = {"a": sa.Integer, "b": sa.String(5), "c": sa.Integer, "v": sa.BigInteger, "w": sa.Numeric(9, 2)}
    return db.table("t", types | {"word": sa.String(5)}, [tuple(row.values()) for row in rows])


def joins_in(db, query):
    return len(re.findall(r"AS median_joined", str(query.compile(db.engine))))


def rolled_up(db, query, *keys):
    if db.family == "mariadb" and not db.mysql:
        pytest.skip("MariaDB has no GROUPING()")
    return query.group_by(*keys).suffix_with("WITH ROLLUP") if db.mysql else query.group_by(func.rollup(*keys))


def mixed_calls(t):
    return [
        func.percentile_by(t.c.v, 0.9),
        func.median_by(t.c.v.distinct()),
        func.median_by(t.c.w.distinct()).filter(sa.text("c = 1 OR v > 6")),
        func.median_by(t.c.w.distinct()).value_count(),
        func.median_by(t.c.word.distinct(), kind="low").filter(t.c.v > 3),
        func.count(),
    ]


def mixed_answers(rows):
    return [
        oracle.percentile([row["v"] for row in rows], 0.9),
        oracle.median({row["v"] for row in rows}),
        oracle.median({row["w"] for row in rows if row["c"] == 1 or (row["v"] or 0) > 6}),
        len({row["w"] for row in rows} - {None}),
        oracle.median({row["word"] for row in rows if (row["v"] or 0) > 3}, "low"),
        len(rows),
    ]


def having(rows, names, values):
    return [row for row in rows if [row[name] for name in names] == [*values]]


@every_engine
def test_distinct_medians_beside_plain_ones(db, t, rows):
    query = select(t.c.a, t.c.b, *mixed_calls(t)).group_by(t.c.a, t.c.b)
    assert joins_in(db, query) == 1
    answers = db.rows(query)
    assert len(answers) == 9
    for a, b, *got in answers:
        assert got == mixed_answers(having(rows, "ab", (a, b))), (a, b)
    assert db.rows(select(*mixed_calls(t))) == [tuple(mixed_answers(rows))]
    assert db.rows(select(*mixed_calls(t)).where(t.c.c < 0)) == [tuple(mixed_answers([]))]


@with_subtotals
@pytest.mark.thorough_except("postgresql")
def test_three_levels_of_subtotals(db, t, rows):
    keys = [t.c[name] for name in KEYS]
    query = rolled_up(db, select(*map(func.grouping, keys), *keys, *mixed_calls(t)), *keys)
    assert joins_in(db, query) == 1
    answers = db.rows(query)
    assert len(answers) == sum(len({tuple(row[name] for name in KEYS[:n]) for row in rows}) for n in range(4))
    for answer in answers:
        kept = 3 - sum(answer[:3])
        assert [*answer[6:]] == mixed_answers(having(rows, KEYS[:kept], answer[3 : 3 + kept])), answer[:6]


@only("postgresql")
def test_grouping_sets_that_lack_the_finest_and_have_a_domain(db, t, rows):
    db.sql(f"CREATE DOMAIN {db.named('code')} AS varchar(5)")
    db.sql(f"ALTER TABLE {db.named('t')} ALTER b TYPE {db.named('code')}")
    query = select(func.grouping(t.c.a), t.c.a, t.c.b, func.percentile_by(t.c.w, 0.9))
    query = query.group_by(func.grouping_sets(t.c.a, t.c.b))
    answers = db.rows(query)
    assert len(answers) == 6
    for by_b, a, b, got in answers:
        own = having(rows, "b", [b]) if by_b else having(rows, "a", [a])
        assert got == oracle.percentile([row["w"] for row in own], 0.9)


@every_engine
@pytest.mark.thorough_except("sqlite")
def test_unlike_partitions_beside_a_star(db, t, rows):
    partitions = ("a", "bc", "")
    calls = [func.median_by(t.c.v).over(partition_by=[t.c[name] for name in names]) for names in partitions]
    query = select(sa.text("*"), *calls).select_from(t)
    assert joins_in(db, query) == 1
    answers = db.rows(query)
    assert len(answers) == len(rows)
    for answer in answers:
        keys = dict(zip(KEYS, answer, strict=False))
        groups = [having(rows, names, [keys[name] for name in names]) for names in partitions]
        assert [*map(Decimal, answer[-3:])] == [oracle.median([row["v"] for row in group]) for group in groups]


@every_engine
@pytest.mark.thorough
def test_many_medians_of_different_values(db, t, rows):
    values = [t.c.c + n for n in range(200)]
    plain = select(t.c.a, *map(func.median_by, values)).group_by(t.c.a).having(sa.text("count(*) > 0"))
    for a, *got in db.rows(plain):
        median = oracle.median([row["c"] for row in having(rows, "a", [a])])
        assert got == [median + n for n in range(200)]
    distinct = [func.median_by(value.distinct()) for value in values]
    assert db.rows(select(*distinct[:60]).group_by(t.c.a)) == [tuple(1.5 + n for n in range(60))] * 3
    with pytest.raises(sa.exc.CompileError, match="at most 60 medians of distinct"):
        db.rows(select(*distinct[:61]).group_by(t.c.a))


@with_subtotals
@pytest.mark.thorough
def test_a_correlated_subquery_with_subtotals_and_distinct_values(db, t, rows):
    parents = sa.Table("parents", t.metadata, sa.Column("id", sa.Integer, primary_key=True, autoincrement=False))
    db.create(parents)
    db.fill(parents, [(1,), (2,), (3,)])
    sa.Index("by_parent", t.c.c).create(db.engine)
    total = select(func.median_by(t.c.v) + func.median_by(t.c.w.distinct())).where(t.c.c == parents.c.id)
    subtotals = total.group_by(func.rollup(t.c.a)).having(func.grouping(t.c.a) == 1)
    if db.family == "mariadb" and not db.mysql:
        subtotals = total
    answers = db.rows(
        select(total.scalar_subquery(), subtotals.scalar_subquery()).select_from(parents).order_by(parents.c.id)
    )
    groups = [having(rows, "c", [parent]) for parent in (1, 2)]
    sums = [oracle.median([row["v"] for row in own]) + oracle.median({row["w"] for row in own}) for own in groups]
    assert answers == [(each, each) for each in (*sums, None)]
