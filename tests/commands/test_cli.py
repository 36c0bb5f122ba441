import csv
import io
import json
import socket
import sqlite3
import subprocess
import sys
from contextlib import closing, contextmanager
from decimal import Decimal

import pytest
import sqlalchemy as sa
from sqlalchemy.orm import Session

import median_udf
from median_udf import UsageError
from median_udf.connection import connect

from ..support.command_line import TARGET, run
from ..support.databases import SERVERS, is_oldest_duckdb, only


def test_the_main_job(db, sales):
    assert "not installed" in run("status", db.url)
    assert 'SELECT * FROM "sales_amount_by_person"' in run("install", db.url, *TARGET, "--create-index")
    assert "Already installed" in run("install", *TARGET, env={"MEDIAN_UDF_URL": db.url})
    status = json.loads(run("status", db.url, "--json", "--check"))
    assert (status["revision"], status["functions"][0]["keys"], status["drift"]) == ("0004", ["person"], [])
    db.sql("DROP VIEW sales_amount_by_person")
    assert "median-udf upgrade" in run("status", db.url)
    run("status", db.url, "--check", code=1)
    assert "Upgraded" in run("upgrade", db.url)
    assert "Removed" in run("uninstall", db.url)


@only(*SERVERS)
def test_query_formats(db):
    rows = [
        ("=1+1", Decimal("-0.01")),
        ("=1+1", Decimal("-0.02")),
        ("a;@b", Decimal("1.50")),
        ("x\x1b[2J", None),
        (None, Decimal("2.50")),
    ]
    db.table("sales", {"person": sa.String(9), "amount": sa.Numeric(9, 2)}, rows)
    assert json.loads(run("query", db.url, *TARGET, "--format", "json"), parse_float=Decimal) == [
        {"person": "=1+1", "median": Decimal("-0.015"), "value_count": 2},
        {"person": "a;@b", "median": Decimal("1.5"), "value_count": 1},
        {"person": "x\x1b[2J", "median": None, "value_count": 0},
        {"person": None, "median": Decimal("2.5"), "value_count": 1},
    ]
    text = run("query", db.url, *TARGET, "--format", "csv")
    assert list(csv.reader(io.StringIO(text)))[:2] == [
        ["person", "median", "value_count"],
        ["'=1+1", "-0.015", "2"],
    ]
    assert '"a;@b"' in text
    table = run("query", db.url, *TARGET)
    assert table.splitlines()[2].split() == ["=1+1", "-0.015", "2"] and "\x1b" not in table


@only("postgresql")
def test_query_streams(db, sales):
    cursor = median_udf.query(db.engine, table="sales", value="amount", by="id", into=lambda result: result.cursor)
    assert type(cursor).__name__ == "ServerCursor"


@only(*SERVERS)
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--table", "sale", "--value", "amount"], "Did you mean sales?"),
        (["--table", "sales", "--value", "amuont"], "Did you mean amount?"),
        (["--table", "sales", "--value", "amount", "--by", "id,persn"], "Did you mean person?"),
        (["--table", "sales", "--value", "person"], "--kind low"),
        (["--table", "sales", "--value", "amount", "--clr"], "has no CLR"),
        ([*TARGET, "--kind", "tie_weighted", "--strategy", "native"], "does not fit"),
    ],
)
def test_a_bad_target_changes_nothing(db, sales, arguments, message):
    before = db.snapshot()
    said = run("install", db.url, *arguments, code=1)
    assert message in said and said.count("\n") == 1
    assert db.snapshot() == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["install"], "Missing argument"),
        (["install", "mssql://"], "--sql"),
        (["install", "mssql://", "--sql", *TARGET], "--type"),
        (["install", "mssql://", "--sql", *TARGET, "--type", "numbr"], "Unknown type"),
        (["install", "mssql://", "--sql", "--server-version", "2011"], "2008r2"),
        (["install", "mssql://", "--sql", "--value", "v"], "--table"),
        (["install", "mssql://", "--sql", "--table", "[t", "--value", "v", "--type", "int"], "not closed"),
        (["install", "sqlite://", "--sql", "--server-version", "2012"], "is for SQL Server"),
        (["status", "postgres//u:hunter2@h"], "Cannot read the URL"),
        (["status", "Server=h;User", "ID=u;Password=hunter2"], "quotes"),
        (["postgres://u:hunter2@h/d"], "command comes before"),
        (["install", "a.db", "--value", "a", "--value=b"], "once for each column"),
        (["query", "a.db", "--where", "a", "--where", "b"], "with AND"),
        (["uninstall", "a.db", "--name", "a", "--name", "b"], "--name is given more than once"),
        (["query", "a.db", "--fraction", "0.5", "0.95"], "--fraction 0.5,0.95"),
        (["query", "--by", "a,", "month:b", "a.db"], "--by a,month:b"),
        (["query", "--by", "a", "b"], "--by a,b"),
        (["query", "a.db", "--table", "order", "lines"], "--table takes one value"),
        (["query", "a.db", "--where", "a", "=", "1"], "--where takes its SQL as one argument"),
        (["query", "--by", "a", "Server=h;User", "ID=u;Password=hunter2"], "quotes"),
        (["query", "Server=h", "--by", "a", "Password=hunter2"], "quotes"),
        (["query", "sales.csv", *TARGET], "query duckdb:// --select \"SELECT * FROM read_csv('sales.csv', sample_size"),
        (["query", *TARGET, "data/sales.parquet"], "duckdb:// --select"),
        (["query", "sqlite:///sales.csv", *TARGET], "duckdb:// --select"),
        (["query", "duckdb://", *TARGET], "--select"),
        (["install", "duckdb:///sales.csv", *TARGET], "nothing can be installed"),
        (["install", "duckdb:///:memory:"], "lost when the command ends"),
        (["install", "duckdb://", "--select", "SELECT 1 AS v", "--value", "v", "--name", "f"], "names no database"),
        (["query", "a.db", "--percentile", "95"], "Did you mean --fraction 0.95?"),
        (["query", "a.db", "--column=v"], "Did you mean --value?"),
        (["install", "a.db", "--group-by", "g"], "Did you mean --by?"),
        (["upgrade", "a.db", "--dry-run"], "Did you mean --sql?"),
    ],
)
def test_wrong_usage(arguments, message):
    said = run(*arguments, code=2, env={"MEDIAN_UDF_URL": None})
    assert message in said and "hunter2" not in said


@pytest.mark.parametrize("scheme", ["postgres", "mysql"])
def test_an_unreachable_server(scheme):
    with socket.socket() as ours:  # bound and not listening, so nothing else can answer there
        ours.bind(("127.0.0.1", 0))
        said = run("install", f"{scheme}://u:a@b%c@127.0.0.1:{ours.getsockname()[1]}/d", code=1)
    assert "Cannot connect" in said and "b%c" not in said and said.count("\n") == 1


def test_a_missing_driver():
    assert "[postgresql] extra" in run("status", "postgresql+absent://u:hunter2@/d", code=1)
    assert "scheme" in run("status", "postgrez://u@/d", code=1)


@pytest.mark.parametrize("scheme", ["sqlite", "duckdb"])
def test_a_missing_or_foreign_file(tmp_path, scheme):
    path = tmp_path / "typo.db"
    assert "no database file" in run("install", f"{scheme}:///{path}", code=1)
    assert not path.exists()
    path.write_text("id,amount\n" * 2000)
    assert "database" in run("install", f"{scheme}:///{path}", code=1)
    assert path.read_text() == "id,amount\n" * 2000


def test_demo():
    said = run("demo")
    assert "40.015" in said and "faster" not in said


@only("mariadb")
def test_every_table_of_the_demo_has_a_primary_key(db):
    """MySQL's sql_require_primary_key refuses any other."""
    sent = []
    sa.event.listen(db.engine, "before_cursor_execute", lambda *arguments: sent.append(arguments[2].strip()))
    median_udf.demo(db.engine, out=io.StringIO())
    tables = [text for text in sent if text.startswith("CREATE TABLE")]
    assert len(tables) == 6 and all("PRIMARY KEY" in text for text in tables)


def test_the_median_by_month_for_last_year(db):
    db.sql("CREATE TABLE sales (sold_at text, amount text)")
    rows = "('2024-12-31', '1'), ('2025-01-05', '9'), ('2025-01-06', '10'), ('2025-01-07', '100'), ('2025-02-01', '')"
    db.sql(f"INSERT INTO sales VALUES {rows}")
    asked = [*TARGET[:4], "--type", "integer", "--by", "month:sold_at", "--where", "sold_at >= '2025'"]
    said = run("query", db.url, *asked, "--format", "csv")
    assert said.split() == ["sold_at_month,median,value_count", "2025-01-01,10.0,3", "2025-02-01,,0"]
    said = run("install", db.url, *asked, "--name", "monthly")
    assert "the median of sales.amount as integer by month:sold_at where sold_at >= '2025'" in said
    assert db.call("monthly") == [("2025-01-01", 10, 3), ("2025-02-01", None, 0)]
    assert json.loads(run("status", db.url, "--json", "--check"))["functions"][0]["where"] == "sold_at >= '2025'"


def test_duckdb_reads_data_files(tmp_path):
    path = tmp_path / "sales.csv"
    path.write_text("sold,amount\n2025-01-05,9\n2025-01-06,10\n2025-02-01,4\n")
    asked = ["--value", "amount", "--by", "month:sold", "--format", "csv"]
    said = run("query", "duckdb://", "--select", f"SELECT * FROM '{path}'", *asked)
    assert said.split()[1:] == ["2025-01-01,9.5,2", "2025-02-01,4.0,1"]
    if not is_oldest_duckdb():  # it opens a data file as a database
        assert run("query", f"duckdb:///{path}", "--table", "sales", *asked) == said
    said = run("query", "duckdb://", "--select", f"SELECT * FROM '{tmp_path}/absent.csv'", *asked, code=1)
    assert "absent.csv" in said and said.count("\n") == 1


@contextmanager
def notebook(path, read_only):
    """Another process that has a DuckDB file open."""
    script = f"import duckdb, sys; c = duckdb.connect(sys.argv[1], read_only={read_only}); print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script, path], **pipes) as process:
        process.stdout.readline()
        try:
            yield
        finally:
            process.communicate(b"\n")


@only("duckdb")
def test_a_duckdb_file_that_is_open_elsewhere(db, sales, monkeypatch):
    monkeypatch.setattr(connect, "FILE_LOCK_SECONDS", 0)
    db.engine.dispose()
    with notebook(db.engine.url.database, read_only=True):
        assert "200" in run("query", db.url, *TARGET)
        assert "not installed" in run("status", db.url)
        assert "CREATE" in run("install", db.url, *TARGET, "--sql")
        assert "Another program has the file open" in run("install", db.url, code=1)
    with notebook(db.engine.url.database, read_only=False):
        assert "Another program has the file open" in run("query", db.url, *TARGET, code=1)


def test_what_python_takes_for_a_database(db, sales, tmp_path):
    (path,) = tmp_path.glob("*.db")
    assert median_udf.query(path, table="sales", value="amount") == [(9, 5)]
    assert median_udf.install(path).changed
    median_udf.demo(path, out=io.StringIO())
    with closing(sqlite3.connect(path)) as raw:
        for command in (median_udf.status, median_udf.demo):
            with pytest.raises(UsageError, match=r"got sqlite3\.Connection.*file's path"):
                command(raw)
    with Session(db.engine) as session, pytest.raises(UsageError, match=r"session\.connection\(\)"):
        median_udf.status(session)


@only(*SERVERS)
@pytest.mark.parametrize("installed", [False, True])
@pytest.mark.thorough_except("sqlite")
def test_demo_leaves_a_database_as_it_was(db, sales, installed):
    if installed:
        db.install(table=sales, value="amount")
    before = db.snapshot()
    assert "107.75" in run("demo", db.url)
    assert db.snapshot() == before


@only("duckdb")
def test_seconds_prints_a_duration_as_a_number_that_can_be_read_back(db):
    db.sql("CREATE TABLE t AS SELECT INTERVAL '-1.5 seconds' AS g, INTERVAL '2 days 04:20:00.000001' AS took")
    db.engine.dispose()
    command = ["query", db.url, "--table", "t", "--value", "took", "--by", "g", "--format"]
    assert run(*command, "csv").splitlines()[1] == '"-1 day, 23:59:58.500000","2 days, 4:20:00.000001",1'
    assert run(*command, "csv", "--seconds").splitlines()[1] == "-1.5,188400.000001,1"
    assert json.loads(run(*command, "json", "--seconds")) == [{"g": -1.5, "median": 188400.000001, "value_count": 1}]
