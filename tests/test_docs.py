"""The examples in the docs run, and the docs keep up with the command line."""

import doctest
import re
import shlex
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
import sqlalchemy as sa

from median_udf.cli import main

from .commands.test_cli import run
from .support import tsql

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", [p for p in PAGES if ">>>" in p.read_text("utf-8")], ids=lambda page: page.name)
def test_python_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = doctest.testfile(str(page), module_relative=False, encoding="utf-8")
    assert outcome.attempted and not outcome.failed


def commands(page):
    """Each command on the sample database, with the output that the page shows under it."""
    example = r"(?m)^\$ median-udf (\w+ shop\.db.*)\n((?:(?!\$).*\n)*)"
    return [found for block in blocks(page, "console") for found in re.findall(example, block)]


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)], ids=lambda page: page.name)
def test_command_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sales = [("Ana", 80), ("Ana", 95.5), ("Ana", 120), ("Ana", 9800), ("Bo", 40.01), ("Bo", 40.02)]
    with closing(sqlite3.connect("shop.db")) as db, db:
        db.execute("CREATE TABLE sales (person varchar(20), amount numeric(9, 2))")
        db.executemany("INSERT INTO sales VALUES (?, ?)", sales)
    for command, shown in commands(page):
        said = run(*shlex.split(command, comments=True))
        assert not shown or said == re.sub(r"SQLite [\d.]+", f"SQLite {sqlite3.sqlite_version}", shown)


def test_the_readmes_statement(db, sales):
    readme = PAGES[0]
    names = {"engine": db.engine, "sales": sales}
    exec(blocks(readme, "python")[0], names)
    assert isinstance(names["query"], sa.Select) and set(db.rows(names["query"])) == {("a", 2, 3), ("b", 200, 2)}


def test_t_sql_examples_parse():
    tsql.check(blocks(ROOT / "docs" / "sql-server.md", "sql"), "2008")


def test_every_command_and_option_is_documented():
    text = "".join((ROOT / "docs" / name).read_text("utf-8") for name in ("commands.md", "benchmark.md"))
    for name, command in main.commands.items():
        assert f"median-udf {name}" in text
        assert [o for p in command.params for o in p.opts if o.startswith("--") and f"`{o}" not in text] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
