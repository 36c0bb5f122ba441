"""The examples in the docs run, and the docs keep up with the command line."""

import doctest
import os
import re
import shlex
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
import sqlalchemy as sa

from median_udf.cli import main

from .commands.test_cli import run
from .support import tsql
from .support.databases import only

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", [p for p in PAGES if "\n>>> " in p.read_text("utf-8")], ids=lambda page: page.name)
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


RECIPES = ROOT / "docs" / "recipes.md"


@pytest.fixture
def python(tmp_path):
    """Runs Python among the recipes' files. Flask and Django set up a whole process, so each gets its own."""
    for block in blocks(RECIPES, "python"):
        if named := re.match(r"# (\S+\.py)\n", block):
            (tmp_path / named[1]).parent.mkdir(exist_ok=True)
            (tmp_path / named[1]).write_text(block, "utf-8")

    def start(*arguments):
        environment = os.environ | {"PYTHONPATH": str(ROOT)}
        done = subprocess.run(
            [sys.executable, *arguments], cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()

    return start


def recipe_commands(program):
    lines = "".join(blocks(RECIPES, "console")).splitlines()
    return [shlex.split(line)[2:] for line in lines if line.startswith(f"$ {program} ")]


def test_the_flask_recipe(python, tmp_path):
    for arguments in recipe_commands("flask"):
        python("-m", "flask", *arguments)
    with closing(sqlite3.connect(tmp_path / "instance" / "shop.db")) as db:
        db.execute("INSERT INTO sale (person, amount) VALUES ('a', 4), ('a', 7)")
        assert db.execute("SELECT * FROM sales_median").fetchall() == [("a", 5.5, 2)]


def test_the_fastapi_recipe(python, tmp_path):
    with closing(sqlite3.connect(tmp_path / "recipes.db")) as db:
        db.executescript("CREATE TABLE requests (endpoint, ms); INSERT INTO requests VALUES ('/', 10), ('/', 20)")
    script = "import api, fastapi.testclient as t\nwith t.TestClient(api.app) as client: print(client.get('/p90').text)"
    assert python("-c", script) == '{"/":19.0}'


@only("postgresql")
def test_the_django_recipe(db, python):
    pytest.importorskip("psycopg", minversion="3.1.8", reason="Django needs a later psycopg than we do")
    db.table("requests", {"endpoint": sa.String(40), "ms": sa.Integer}, [("/a", 1), ("/b", 10), ("/b", 21)])
    for arguments in recipe_commands("median-udf"):
        run(*(argument.replace("$URL", db.url) for argument in arguments))
    url = db.engine.url
    database = {"ENGINE": "django.db.backends.postgresql", "NAME": url.database, "USER": url.username}
    database |= {
        "PASSWORD": url.password or "",
        "HOST": url.host or "",
        "PORT": url.port or "",
        "OPTIONS": dict(url.query),
    }
    script = f"""if True:
        import django, django.conf
        django.conf.settings.configure(DATABASES={{"default": {database}}}, INSTALLED_APPS=["reports"])
        django.setup()
        from reports.models import Median, models, slowest_first
        class Request(models.Model):
            endpoint, ms = models.CharField(), models.IntegerField()
            class Meta:
                app_label, db_table = "reports", "requests"
        print([(row.endpoint, row.p50, row.p90) for row in slowest_first()])
        print(sorted(Request.objects.values_list("endpoint").annotate(typical=Median("ms"))))"""
    assert python("-c", script) == "[('/b', 15.5, 19.9), ('/a', 1.0, 1.0)]\n[('/a', 1.0), ('/b', 15.5)]"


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
