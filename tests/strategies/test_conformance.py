"""One suite for every engine and every strategy, against the oracle."""

import datetime as dt
import re
from collections import defaultdict
from decimal import Decimal

import pytest
import sqlalchemy as sa
from hypothesis import given, settings
from hypothesis import strategies as st
from sqlalchemy import func

import median_udf
from median_udf.core.kinds import BY_NAME, KINDS, PICKING

from ..support import oracle
from ..support.databases import DATE, TIMESTAMP, every_engine, fits, with_strategies

TYPES = {
    "int": (sa.Integer, st.integers(-(2**31), 2**31 - 1) | st.integers(-3, 3), float),
    "bigint": (
        sa.BigInteger,
        st.integers(-(2**63), 2**63 - 1) | st.sampled_from([-(2**63), 2**63 - 1, 0]),
        Decimal,
    ),
    "decimal": (
        sa.Numeric(9, 2),
        st.decimals("-9999999.99", "9999999.99", places=2) | st.integers(-9, 9).map(Decimal),
        Decimal,
    ),
    "float": (sa.Double, st.floats(allow_nan=False, allow_infinity=False, allow_subnormal=False), float),
    "date": (DATE, st.dates(dt.date(1600, 1, 1)), dt.datetime),
    "timestamp": (
        TIMESTAMP,
        st.datetimes(dt.datetime(1600, 1, 1)).map(lambda t: t.replace(fold=0)),
        dt.datetime,
    ),
}
FRACTIONS = (0, 0.25, 0.29, 0.9, 1)


def samples(values):
    """Rows of two keys and a value, with NULLs in all three, and with ties."""
    keys = st.sampled_from([None, 1, 2]), st.sampled_from([None, "x"])
    pools = st.lists(values | st.none(), min_size=1, max_size=12)
    rows = pools.flatmap(lambda pool: st.lists(st.tuples(*keys, st.sampled_from(pool)), min_size=12, max_size=40))
    return rows


def grouped(rows, key_count):
    groups = defaultdict(list)
    for row in rows:
        groups[row[:key_count]].append(row[-1])
    return groups


def examples(db, many):
    return settings(max_examples=many if db.family not in ("spark", "mssql") else 3)


def measures(strategy):
    """(kind, fraction) pairs that the strategy is documented to answer."""
    kinds = [name for name in KINDS if not BY_NAME[name].counts_ties]
    found = [(kind, None) for kind in (KINDS if strategy in (None, "window", "tally") else kinds)]
    if strategy not in ("native", "aggregate"):
        found += [("interpolated", fraction) for fraction in FRACTIONS]
        found += [(kind, 0.29) for kind in kinds if kind != "interpolated"]
    return found


@with_strategies()
@pytest.mark.parametrize("type_name", TYPES)
@pytest.mark.thorough_except("decimal")
def test_statements_agree_with_the_oracle(db, strategy, type_name):
    type_, values, result = TYPES[type_name]
    t = db.table("t", {"a": sa.Integer, "b": sa.String(5), "v": type_})
    if strategy in ("aggregate", "stride"):
        db.attach()
    if not fits(db, strategy, type_):
        with pytest.raises(sa.exc.CompileError, match="does not fit"):
            db.scalar(func.median_by(t.c.v, strategy=strategy))
        return
    if result is dt.datetime and db.babelfish:  # it computes no moment before 1753
        values = values.filter(lambda moment: moment.year >= 1753)
    asked = measures(strategy)
    calls = [
        func.median_by(t.c.v, kind=kind, strategy=strategy)
        if fraction is None
        else func.percentile_by(t.c.v, fraction, kind=kind, strategy=strategy)
        for kind, fraction in asked
    ]

    @examples(db, 8)
    @given(samples(values), st.sampled_from([2, 1, 0]))
    def check(rows, key_count):
        db.fill(t, rows)
        keys = list(t.c)[:key_count]
        answers = db.rows(sa.select(*keys, *calls).group_by(*keys))
        groups = grouped(rows, key_count)
        assert len(answers) == len(groups)
        for answer in answers:
            group = groups[answer[:key_count]]
            for (kind, fraction), got in zip(asked, answer[key_count:], strict=True):
                want = oracle.median(group, kind) if fraction is None else oracle.percentile(group, fraction, kind)
                scale = None
                if want is not None and kind not in PICKING:
                    assert type(got) is result
                    doubles = result is float or (db.name, type_name) == ("sqlite", "decimal")
                    if doubles and (fraction is not None or kind == "tie_weighted"):
                        ends = (oracle.percentile(group, fraction or 0.5, end) for end in ("low", "high"))
                        scale = float(max(map(abs, ends)))
                is_native = (db.name, strategy, kind) == ("postgresql", "native", "interpolated")
                if is_native and oracle.is_percentile_cont(got, group, fraction or 0.5):
                    continue
                assert oracle.agrees(got, want, scale), (kind, fraction, group, got, want)

    check()


@with_strategies(spark=False)
@pytest.mark.parametrize("key_count", [0, 1, 2])
@pytest.mark.thorough_except("0")
def test_installed_functions_agree_with_the_oracle(db, strategy, key_count):
    t = db.table("t", {"a": sa.Integer, "b": sa.String(5), "v": sa.Integer})
    keys = ["a", "b"][:key_count]
    if strategy == "aggregate":
        with pytest.raises(ValueError, match="any client"):
            db.install(table=t, value="v", by=keys, strategy=strategy)
        return
    kinds = [kind for kind, fraction in measures(strategy) if fraction is None]
    for kind in kinds:
        db.install(table=t, value="v", by=keys, kind=kind, name=f"f_{kind}", strategy=strategy, create_index=True)
    for kind in kinds:
        assert db.call(f"f_{kind}") == ([] if keys else [(None, 0)])

    @examples(db, 10)
    @given(samples(TYPES["int"][1]))
    def check(rows):
        db.fill(t, rows)
        groups = grouped(rows, key_count)
        for kind in kinds:
            answers = db.call(f"f_{kind}")
            assert len(answers) == len(groups)
            for *key, median, count in answers:
                group = groups[tuple(key)]
                assert oracle.agrees(median, oracle.median(group, kind)), (kind, group, median)
                assert count == sum(value is not None for value in group)

    check()


@with_strategies(spark=False)
@pytest.mark.parametrize("family", ["time", "date", "float", "decimal"])
@pytest.mark.thorough_except("mariadb")
def test_an_installed_function_accepts_the_type_that_it_was_made_for(db, strategy, family):
    """Each function checks its column's type, and a strategy may hand that check a value in another form."""
    type_, values = {
        "time": (sa.Time, [dt.time(1), dt.time(2), dt.time(23)]),
        "date": (DATE, [dt.date(2024, 1, day) for day in (1, 2, 9)]),
        "float": (sa.Double, [0.5, 1.5, 9.0]),
        "decimal": (sa.Numeric(9, 2), [Decimal("0.25"), Decimal("1.50"), Decimal(9)]),
    }[family]
    t = db.table("t", {"g": sa.Integer, "v": type_}, [(1, value) for value in values])
    try:
        db.install(table=t, value="v", by="g", name="f", strategy=strategy)
    except median_udf.MedianError as error:
        assert strategy not in (None, "window", "tally") and re.search("does not fit|any client", str(error))
        return
    ((_, median, count),) = db.call("f")
    assert count == 3 and str(values[1]).rstrip("0:").lstrip("0") in str(median)


@with_strategies(spark=False)
def test_large_groups_with_long_runs_of_ties(db, strategy):
    values = [n * n % 1009 // (1 + n % 3 * 200) for n in range(3001)]
    t = db.table("t", {"g": sa.Integer, "v": sa.Integer}, [(n % 2, v) for n, v in enumerate(values)])
    db.sql(f"CREATE INDEX ix ON {db.named('t')} (g, v)")
    db.attach()
    answers = db.rows(sa.select(func.median_by(t.c.v, strategy=strategy)).group_by(t.c.g).order_by(t.c.g))
    assert answers == [(oracle.median(values[0::2]),), (oracle.median(values[1::2]),)]


@every_engine
@pytest.mark.parametrize(
    ("type_", "weights"),
    [
        (sa.Integer, st.integers(0, 5)),
        (sa.Numeric(5, 1), st.decimals(0, 1, places=1)),
        (sa.Double, st.sampled_from([0.0, 0.1, 0.2, 0.3, 0.7])),
    ],
    ids=["int", "decimal", "float"],
)
def test_weights_agree_with_repeating_the_values(db, type_, weights):
    t = db.table("t", {"g": sa.Integer, "v": sa.Integer, "w": type_})
    kinds = ("interpolated", "low", "high")
    query = sa.select(t.c.g, *(func.median_by(t.c.v, weight=t.c.w, kind=kind) for kind in kinds)).group_by(t.c.g)
    row = st.tuples(st.sampled_from([None, 1, 2]), st.integers(0, 6) | st.none(), weights | st.none())

    @examples(db, 25)
    @given(st.lists(row, min_size=8, max_size=25))
    def check(rows):
        rows = [*rows, (3, 1, 1), (3, 2, -1), (3, 3, 4)]
        db.fill(t, rows)
        groups = grouped([(g, (v, w)) for g, v, w in rows], 1)
        want = {key: tuple(oracle.weighted(pairs, kind) for kind in kinds) for key, pairs in groups.items()}
        assert {answer[:1]: answer[1:] for answer in db.rows(query)} == want

    check()
