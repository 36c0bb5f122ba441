"""The functions that the procedure `create_function` writes: their text with no server, and their answers with one."""

import datetime as dt
import random
from decimal import Decimal
from fractions import Fraction

import pytest

from ..support import oracle, tsql, tsql_rules
from ..support.databases import only
from ..support.tsql_text import Refused, function_body
from .test_sqlserver import INSTALL_SQL
from .test_sqlserver_script import call, install_sql, printed

SCRIPT = INSTALL_SQL.read_text("ascii")
STRATEGIES = ["offset", "top_top", "window", "maintained"]
KINDS = ["interpolated", "low", "high", "discrete"]
FRACTIONS = ["0", "0.1", "0.375", "0.5", "0.95", "0.999999999", "1"]
NUMBERS = ["int", "bigint", "real", "money", "decimal(9,2)", "decimal(25,25)", "decimal(36,6)", "decimal(38,10)"]


def as_function(body, name="f"):
    return f"CREATE FUNCTION {name} ()\nRETURNS TABLE\nAS RETURN\n{body}"


@pytest.mark.parametrize(("major", "version"), [(9, "2005"), (10, "2008"), (11, "2012")])
def test_every_body_parses_and_keeps_the_rules(major, version):
    strategies = STRATEGIES if major >= 11 else STRATEGIES[1:]
    dates = ["datetime"] if major == 9 else ["date", "datetimeoffset"]
    cases = [(strategy, "int", kind) for strategy in strategies for kind in KINDS]
    cases += [("top_top", type_, "interpolated") for type_ in NUMBERS + dates]
    cases += [("window", type_, "low") for type_ in ("bit", "uniqueidentifier", "varchar")]
    functions = []
    for strategy, type_, kind in cases:
        for keys, fractions in (((), ()), (("a", "it's] b"), ("0", "0.1", "0.5", "0.95", "1"))):
            body = function_body(SCRIPT, strategy, type_, kind, keys, fractions, major)
            tsql_rules.check(body, version, {"t": {"v": type_}})
            functions.append(as_function(body))
    tsql.check(functions, version)


@pytest.mark.parametrize("strategy", STRATEGIES[:3])
@pytest.mark.parametrize(
    ("type_", "median", "percentile"),
    [
        ("bigint", "decimal(22,1)", "decimal(38,9)"),
        ("money", "decimal(22,5)", "decimal(38,13)"),
        ("decimal(9,2)", "decimal(12,3)", "decimal(38,11)"),
        ("decimal(38,10)", "decimal(38,11)", "decimal(38,19)"),
    ],
)
def test_an_exact_result_has_room_for_every_place(strategy, type_, median, percentile):
    body = function_body(SCRIPT, strategy, type_, fractions=("0.5", "0.95"))
    assert tsql_rules.result_types(body, {"t": {"v": type_}})[:2] == [median, percentile]


@pytest.mark.parametrize(
    ("type_", "fractions"), [("varchar", ()), ("time", ()), ("decimal(38,33)", ()), ("decimal(30,26)", ("0.9",))]
)
def test_a_type_with_no_exact_arithmetic_is_refused(type_, fractions):
    with pytest.raises(Refused, match="no exact midpoint"):
        function_body(SCRIPT, "window", type_, fractions=fractions)


@only("mssql")
def test_the_server_writes_the_text_that_is_checked_without_one(db):
    types = {"n": "int", "f": "float", "d": "decimal(38,10)", "at": "datetime"}
    db.sql(f"CREATE TABLE {db.named('t')} (a int, b int, {', '.join(f'{n} {t}' for n, t in types.items())})")
    install_sql(db)
    for strategy, (value, type_) in zip(STRATEGIES, types.items(), strict=True):
        arguments = {"table": db.named("t"), "value": value, "keys": "a,b", "name": "f", "fractions": "0.5,0.95"}
        names = {"source": db.named("t"), "value_sql": f"[{value}]", "reader": db.named("median_udf_reader_f", db.home)}
        body = function_body(SCRIPT, strategy, type_, keys=("a", "b"), fractions=("0.5", "0.95"), **names)
        assert printed(db, strategy=strategy, **arguments).endswith(as_function(body, db.named("f", db.home)))


def _moment(rng):
    return dt.datetime(1800, 1, 1) + dt.timedelta(microseconds=rng.randrange(10**17))


DRAWS = {
    "int": lambda rng: rng.choice([-(2**31), 2**31 - 1, 7, rng.randrange(-(2**31), 2**31)]),
    "bigint": lambda rng: rng.choice([2**63 - 1, rng.randrange(-(2**63) + 1, 2**63)]),
    "float": lambda rng: rng.choice([1.7e308, -1.7e308, 0.1, rng.random()]),
    "money": lambda rng: Decimal(rng.randrange(-(10**12), 10**12)).scaleb(-4),
    "decimal(9,2)": lambda rng: Decimal(rng.randrange(-(10**9) + 1, 10**9)).scaleb(-2),
    "decimal(38,10)": lambda rng: Decimal(rng.randrange(-(10**26), 10**26)).scaleb(-10),
    "date": lambda rng: _moment(rng).date(),
    "datetime2(6)": _moment,
}


def filled(db, type_, draw):
    """Groups of every small size, one with a NULL key, and one of NULLs alone."""
    rng = random.Random(type_)
    groups = {size: [draw(rng) for _ in range(size)] + [None] * (size % 3 == 0) for size in (0, 1, 2, 3, 4, 9, 21, 22)}
    groups[None] = groups.pop(4)
    db.sql(f"CREATE TABLE {db.named('t')} (k int, v {type_})")
    rows = [[key, value] for key, values in groups.items() for value in values]
    listed = ", ".join("(" + ", ".join("NULL" if cell is None else f"'{cell}'" for cell in row) + ")" for row in rows)
    db.sql(f"INSERT INTO {db.named('t')} VALUES {listed}")
    return groups


def assert_answers(db, rows, groups, kind, fractions):
    assert {row[0]: row[-1] for row in rows} == {k: sum(v is not None for v in values) for k, values in groups.items()}
    for key, *results, _ in rows:
        for fraction, got in zip(fractions, results, strict=True):
            want = oracle.percentile(groups[key], fraction, kind)
            if isinstance(got, Decimal):
                assert Fraction(got) == want, (key, fraction)
            elif isinstance(got, float) and fraction != "0.5":
                ends = [oracle.percentile(groups[key], fraction, end) for end in ("low", "high")]
                assert oracle.agrees(got, want, max(map(abs, ends))), (key, fraction, got, want)
            else:
                assert oracle.agrees(got, want), (key, fraction, got, want)


@only("mssql")
@pytest.mark.parametrize("strategy", STRATEGIES[:3])
def test_each_strategy_finds_the_right_values(db, strategy):
    groups = filled(db, "int", lambda rng: rng.randrange(30))
    install_sql(db)
    for kind in KINDS:
        options = {"table": db.named("t"), "value": "v", "kind": kind, "strategy": strategy}
        call(db, "create_function", keys="k", name=kind, fractions=",".join(FRACTIONS), **options)
        assert_answers(db, db.call(kind), groups, kind, FRACTIONS)
    call(db, "create_function", name="all", fractions="0,0.5,1", **options)
    db.sql(f"DELETE FROM {db.named('t')}")
    assert (db.call("all"), db.call("low")) == ([(None, None, None, 0)], [])


@only("mssql")
@pytest.mark.parametrize("type_", DRAWS)
def test_each_type_is_exact(db, type_):
    groups = filled(db, type_, DRAWS[type_])
    install_sql(db)
    call(db, "create_function", table=db.named("t"), value="v", keys="k", name="f", fractions="0.1,0.5,0.999999999")
    results = ["p10", "p50", "p99_9999999"]
    if isinstance(groups[1][0], Decimal) or type_ == "bigint":  # Babelfish sends only eight places without a cast
        results = [f"CAST({name} AS decimal(38, 19))" for name in results]
    rows = db.sql(f"SELECT k, {', '.join(results)}, value_count FROM {db.source('f')}")
    assert_answers(db, rows, groups, "interpolated", ["0.1", "0.5", "0.999999999"])


@only("mssql")
def test_a_time_zone_counts(db):
    db.sql(f"CREATE TABLE {db.named('t')} (v datetimeoffset)")
    db.sql(f"INSERT INTO {db.named('t')} VALUES ('2024-03-01 23:00 -05:00'), ('2024-03-02 08:00 +02:00')")
    install_sql(db)
    call(db, "create_function", table=db.named("t"), value="v", name="f")
    assert db.sql(f"SELECT CAST(median AS datetime2) FROM {db.source('f')}") == [(dt.datetime(2024, 3, 2, 5),)]


@only("mssql")
@pytest.mark.parametrize("major", [9, 11])
def test_the_bodies_for_older_servers_and_for_counts(db, major):
    """The text comes from `function_body`, since this server would not choose it. A plain function gives the counts."""
    groups = filled(db, "datetime", lambda rng: dt.datetime(2024, 1, 1) + dt.timedelta(hours=rng.randrange(9) ** 4))
    counts = f"SELECT k AS key_1, v AS value, COUNT_BIG(*) AS ties FROM {db.named('t')} GROUP BY k, v"
    db.sql(as_function(counts, db.named("reader")))
    fractions = ["0", "0.1", "0.5", "0.95", "1"]
    for kind in KINDS:
        body = function_body(SCRIPT, "maintained", "datetime", kind, ["k"], fractions, major, reader=db.named("reader"))
        assert_answers(db, db.sql(body), groups, kind, fractions)


@only("mssql")
@pytest.mark.parametrize(("fraction", "was"), [("0.5", "decimal(38,2)"), ("0.9", "decimal(9,2)")])
def test_a_column_given_more_places_is_an_error(db, fraction, was):
    db.sql(f"CREATE TABLE {db.named('t')} (v decimal(9,4))")
    db.sql(f"INSERT INTO {db.named('t')} VALUES (1.2345)")
    with pytest.raises(Exception, match="median-udf upgrade"):
        db.client(function_body(SCRIPT, "window", was, fractions=[fraction], source=db.named("t")))
