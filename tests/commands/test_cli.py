import csv
import io
import json
import socket
from decimal import Decimal

import pytest
import sqlalchemy as sa
from click.testing import CliRunner

import median_udf
from median_udf.cli import main

from ..support.databases import SERVERS, only

TARGET = ["--table", "sales", "--value", "amount", "--by", "person"]


def run(*arguments, code=0, env=None):
    result = CliRunner().invoke(main, [str(a) for a in arguments], env=env, catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result.output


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
    assert "40.015" in run("demo")


@only(*SERVERS)
@pytest.mark.parametrize("installed", [False, True])
def test_demo_leaves_a_database_as_it_was(db, sales, installed):
    if installed:
        db.install(table=sales, value="amount")
    before = db.snapshot()
    assert "107.75" in run("demo", db.url)
    assert db.snapshot() == before
