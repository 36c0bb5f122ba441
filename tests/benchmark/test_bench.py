"""That the benchmark's methods are right, and that it cleans up. No test here looks at a time."""

import io
import json
import random
from collections import defaultdict

import pytest
import sqlalchemy as sa
from rich.console import Console

import median_udf
from median_udf.benchmark import by_hand, contestants, display, flights, growth, percentile_query, scenarios, workloads
from median_udf.benchmark.harness import Bench
from median_udf.benchmark.historic import METHODS
from median_udf.benchmark.results import Results
from median_udf.core.function import measure_for
from median_udf.core.table_facts import Facts
from median_udf.dialects import detect, renderer_for
from median_udf.strategies import planner

from ..support import oracle
from ..support.command_line import run
from ..support.databases import SERVERS, is_oldest_duckdb, only, reads_functions


@only(*SERVERS, "mssql")
@pytest.mark.thorough_except("sqlite")
def test_historic_methods_agree_with_the_oracle(db):
    rng = random.Random(1992)
    groups = [[12, 17, 17, 14, 12, 19], [1, 2, 2, 3, 3, 3], [5], [4, 7], [3, 3], [1, 1, 1, 9], [1, 9, 9, 9]]
    groups += [[rng.randrange(rng.choice([3, 50])) for _ in range(rng.randint(1, 11))] for _ in range(40)]
    rows = [(key, value) for key, values in enumerate(groups) for value in values]
    db.table("t", dict.fromkeys(("id", "g", "v"), sa.Integer), [(n, *row) for n, row in enumerate(rows)])
    for method in METHODS:
        answers = sorted(db.sql(method.sql.format(t=db.named("t"))))
        assert answers == [(key, oracle.median(values, method.kind)) for key, values in enumerate(groups)], method.name


@only(*SERVERS, "mssql")
@pytest.mark.thorough_except("sqlite")
def test_a_small_run_leaves_nothing_behind(db):
    before = db.snapshot()
    results = median_udf.bench(db.engine, rows=300, repeats=1, only=["article", "historic", "overhead", "scaling"])
    assert {"auto", "window", "tally", "engine", "python"} <= set(results.contestants)
    assert [ladder.rows for ladder in results.historic] == [[300]] * len(METHODS)
    assert len(results.ratios) == 7
    assert db.snapshot() == before and not median_udf.status(db.engine).installed


@only("postgresql")
@pytest.mark.thorough
def test_the_maintained_part(db):
    before = db.snapshot()
    assert len(median_udf.bench(db.engine, rows=300, repeats=1, only="maintained").ratios) >= 7
    assert db.snapshot() == before


@only(*SERVERS, "mssql")
@pytest.mark.thorough
def test_each_statement_is_compared_with_the_engines_usual_way(db):
    before = db.snapshot()
    results = median_udf.bench(db.engine, rows=900, repeats=1, only=["flights", "fractions", "moving"])
    usual = "pandas" if db.name in ("sqlite", "mariadb") or db.babelfish else "percentile_cont"
    found = [(c.part, c.rows, *c.ratios) for c in results.comparisons]
    assert found[:6] == [("flights", 300, usual, "nothing installed")] * 6
    assert set(found[6:-1]) == {("fractions", 900, usual, "p90 alone")}
    assert found[-1] == ("moving", 90, "avg", *["median"] * (db.name == "duckdb"))
    assert db.snapshot() == before


@only(*SERVERS, "mssql")
@pytest.mark.thorough_except("sqlite")
def test_the_sql_written_by_hand_gives_the_right_answers(db):
    before = db.snapshot()
    comparisons = median_udf.bench(db.engine, rows=5000, repeats=1, only="by_hand").comparisons
    count = 11 if db.name in ("postgresql", "duckdb") else 10
    assert [c.others for c in comparisons] == [["by hand"]] * count + [["direct"], ["10 medians"]]
    assert all(c.ratios for c in comparisons[:-1])
    assert db.snapshot() == before


@only(*SERVERS)
def test_a_statement_that_runs_away_is_shown_as_stopped(db, monkeypatch):
    monkeypatch.setattr(by_hand, "LIMIT", 0.1)
    t = db.table("t", {"v": sa.Integer}, [(v,) for v in range(100)])
    endless = sa.select(sa.func.max(sum(t.alias().c.v for _ in range(7))))
    case = by_hand._Case("endless", 0, {"auto": (endless, []), "by hand": (sa.select(sa.func.max(t.c.v)), [(99,)])})
    bench = Bench(db.engine, detect(db.engine.dialect, None), 1, 1, 1, print)
    with pytest.warns(sa.exc.SAWarning, match="cartesian"):
        comparison = by_hand._compare(bench, case, 100)
    assert (comparison.stopped, list(comparison.seconds), comparison.ratios) == (["auto"], ["by hand"], {})
    display.show(Results("server", 100, 1, comparisons=[comparison]), Console(file=(out := io.StringIO())))
    assert "stopped" in out.getvalue()


@only(*SERVERS)
def test_running_medians_and_many_groups_are_timed_with_nothing_attached(db):
    db.attach()
    results = median_udf.bench(db.engine, rows=1000, repeats=1, only=["running", "groups"])
    assert [(c.statement, c.rows) for c in results.comparisons] == [
        ("running median", 40),
        ("median of the last 1,000 rows", 40),
        ("p50, p95 and p99 of 20 groups", 200),
    ]
    assert results.comparisons[0].chosen == ("native" if db.name == "duckdb" else "radix")
    assert "running avg" in results.comparisons[1].ratios


@only(*SERVERS)
@pytest.mark.thorough
def test_each_form_is_grown_and_checked(db):
    if is_oldest_duckdb(db):
        pytest.skip("DuckDB 1.1 cannot plan ten weighted medians in a useful time")
    before = db.snapshot()
    grown = median_udf.bench(db.engine, rows=2000, repeats=1, only="growth").growth
    forms = [
        "grouped",
        "on every row",
        "weighted",
        "deviation",
        "beside raw SQL",
        "correlated",
        "last 7 rows",
        "running",
    ]
    assert set(forms) < {each.form for each in grown}
    assert ("ROLLUP" in {each.form for each in grown}) == (db.name in ("postgresql", "duckdb") or db.mysql)
    assert {each.space is not None for each in grown} == {db.name in ("postgresql", "mariadb") and not db.mysql}
    assert db.snapshot() == before


def test_the_expected_moving_percentiles_agree_with_the_oracle():
    values = [7, 1, 40, 2, 2, 9]
    for fraction, width in ((0.5, None), (0.75, 3)):
        frames = oracle.frames(range(6), "rows", width and 1 - width, 0)
        expected = [(n, oracle.percentile([values[i] for i in frame], fraction)) for n, frame in enumerate(frames)]
        assert growth.moving_percentiles(fraction, width, {0: list(enumerate(values))}) == expected


@only("mariadb")
def test_every_scratch_table_has_a_primary_key_on_mysql(db):
    created = []
    sa.event.listen(db.engine, "before_cursor_execute", lambda _, __, statement, *rest: created.append(statement))
    median_udf.bench(db.engine, rows=90, repeats=1, only=["flights", "running"])
    tables = [statement for statement in created if "CREATE TABLE median_udf_bench" in statement]
    assert len(tables) == 4 and all("PRIMARY KEY" in statement for statement in tables)


def test_the_twin_engine_knows_of_no_later_function(db, sales):
    twin = Bench(db.engine, detect(db.engine.dialect, None), 1, 1, 1, print).attached_twin()
    db.install(table=sales, value="amount", by="person", create_index=True, strategy="stride")
    db.attach()
    query = sa.select(sa.func.median_by(sales.c.amount)).group_by(sales.c.person)
    assert [median_udf.explain(query, e).function for e in (db.engine, twin)] == ["sales_amount_by_person", None]


def test_the_expected_answers_agree_with_the_oracle(db, monkeypatch):
    values = [[7, None, 1, 40, 2], [None], [3]]
    t = db.table("t", {"g": sa.Integer, "v": sa.Integer}, [(g, v) for g, group in enumerate(values) for v in group])
    expected = [(g, *(oracle.percentile(v, f) for f in scenarios.TAIL), len(v)) for g, v in enumerate(values)]
    monkeypatch.setattr(percentile_query, "find_spec", lambda name: None)
    with db.engine.connect() as connection:
        usual = percentile_query.PercentileQuery("g", ("v",), scenarios.TAIL).usual(
            connection, renderer_for(db.engine.dialect), t
        )
        assert usual["python"]() == [tuple(v if v is None else float(v) for v in row) for row in expected]


@pytest.mark.parametrize(
    "wrong", [[], [("a", 2.5, 1)], [("a", None, 2)], [("b", 2.5, 2)], [("a", 2.5)], [("a", 2.5, 2)] * 2]
)
def test_any_difference_is_a_wrong_answer(wrong):
    assert contestants.agrees([("a", 2.5, 2)], [("a", 2.5, 2)]) and not contestants.agrees(wrong, [("a", 2.5, 2)])


@pytest.mark.thorough
def test_the_flights_have_their_shape(db):
    with flights.flights_table(db.engine, detect(db.engine.dialect, None), 50_000, 1) as table:
        month, carrier, dest, arrival, departure, _, speed = zip(*db.rows(sa.select(table)), strict=True)
    assert [len(set(column)) for column in (month, carrier, dest)] == [12, 16, 105]
    assert 0.025 < arrival.count(None) / 50_000 < 0.031 and 300 < oracle.median(speed) < 450
    assert abs(oracle.median(arrival) + 5) <= 1 and abs(oracle.percentile(arrival, 0.95) - 91) <= 5
    assert sum(a == d for a, d in zip(arrival, departure, strict=True) if a is not None) < 2000


@pytest.mark.parametrize("fault", [KeyboardInterrupt, median_udf.MedianError])
def test_an_interrupted_or_wrong_run_leaves_nothing_behind(db, monkeypatch, fault):
    def wrong(*arguments):
        if fault is KeyboardInterrupt:
            raise KeyboardInterrupt
        return [(key, -1.0) for key in range(100)]

    monkeypatch.setattr(contestants, "in_python", wrong)
    with pytest.raises(fault):
        median_udf.bench(db.engine, rows=200, only="article")
    assert db.snapshot() == []


def test_workloads_are_seeded_and_have_their_shapes(db):
    def groups(workload, seed=1):
        with workloads.workload_table(db.engine, detect(db.engine.dialect, None), workload, 20_000, seed) as table:
            found = defaultdict(list)
            for _, key, value in db.rows(sa.select(table).order_by(table.c.id)):
                found[key].append(value)
            return list(found.values())

    article = groups("article")
    assert article == groups("article") != groups("article", seed=2)
    assert [len(group) for group in article] == [200] * 100 and {v for g in article for v in g} == set(range(99))
    assert len({value for group in groups("distinct") for value in group}) == 20_000
    assert (len(groups("small")), len(groups("single"))) == (2000, 1)
    assert 9000 < max(map(len, groups("skewed"))) < 11_000


@pytest.mark.thorough
def test_the_command_writes_a_table_json_and_a_chart(tmp_path):
    files = tmp_path / "results.json", tmp_path / "chart.png"
    said = run("bench", "--rows", 200, "--repeats", 1, "--json", files[0], "--chart", files[1])
    assert "skewed, no index" in said and "Romley" in said
    assert len(json.loads(files[0].read_text())["races"]) == 10
    assert files[1].read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("engine", "indexed", "per_group", "per_value", "strategy"),
    [
        ("postgresql", True, 100_000, 1, "offset"),
        ("postgresql", True, 1000, 10, "native"),
        ("postgresql", True, 2, 1, "native"),
        ("postgresql", False, 1000, 10, "tally"),
        ("postgresql", False, 1000, 1, "native"),
        ("sqlite", True, 1000, 1, "stride"),
        ("sqlite", False, 1000, 10, "tally"),
        ("sqlite", False, 1000, 1, "window"),
        ("mysql", True, 1000, 10, "tally"),
        ("mysql", False, 1000, 1, "window"),
    ],
)
def test_the_planner(engine, indexed, per_group, per_value, strategy):
    installer = renderer_for(sa.make_url(f"{engine}://").get_dialect()())
    plan = planner.choose([measure_for("int", "interpolated")], installer, Facts(indexed, per_group, per_value))
    assert plan.strategy.name == strategy and plan.reason


@pytest.mark.parametrize(
    ("db", "strategy"),
    [("sqlite", "stride")]
    + [("postgresql", s) for s in ("offset", "tally", "native")]
    + [("mariadb", s) for s in ("tally", "window")],
    indirect=["db"],
)
@reads_functions
def test_one_group_picked_by_key_is_all_that_is_read(db, strategy):
    installer = detect(db.engine.dialect, None)
    with workloads.workload_table(db.engine, installer, "article", 20_000, 1) as table:
        workloads.add_index(db.engine, installer, table)
        db.install(table=table, value="v", by="g", name="f", strategy=strategy)
        db.attach()
        query = sa.select(sa.func.median_by(table.c.v)).where(table.c.g == 7)
        assert median_udf.explain(query, db.engine).function == "f"
        text = str(query.compile(db.engine, column_keys=[], compile_kwargs={"literal_binds": True})).replace("%%", "%")
        plan = db.sql(f"EXPLAIN {'QUERY PLAN ' * (db.name == 'sqlite')}{text}")
        db.uninstall()
    if db.name == "sqlite":
        scans = ("SCAN median_row", "SCAN median_all")
        reads = [row[-1] for row in plan if f"{table.name}_ix" in row[-1] or row[-1] in scans]
        assert reads and all(read.startswith("SEARCH") and "(g=?" in read for read in reads), plan
    elif db.name == "mariadb":
        checks = ("m_listed", "views", "median_udf_functions")  # that the function is still the same
        reads = [row[3] for row in plan if row[2] not in checks and not row[2].startswith("<derived")]
        assert reads and set(reads) <= {"ref", "range"}, plan
    else:
        lines = [line for (line,) in plan]
        reads = [i for i, line in enumerate(lines) if f"{table.name}_ix" in line or f"Seq Scan on {table.name}" in line]
        assert reads and all("Index Cond" in lines[i + 1] and "(g " in lines[i + 1] for i in reads), plan
