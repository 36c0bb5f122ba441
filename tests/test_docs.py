"""The examples in the docs run, and the docs keep up with the command line."""

import doctest
import re
import shlex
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


def test_the_readme(db, sales):
    readme = PAGES[0]
    commands = [line[2:] for block in blocks(readme, "console") for line in block.splitlines() if "$URL" in line]
    assert commands
    for command in commands:
        run(*shlex.split(command.replace("$URL", db.url))[1:])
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
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
