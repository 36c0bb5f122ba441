"""The examples in the docs run, and the docs keep up with the command line."""

import doctest
import os
import re
import shlex
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from decimal import Decimal
from pathlib import Path

import pytest

from median_udf.cli import main

from .support import tsql
from .support.command_line import run
from .support.databases import only
from .support.tsql_calls import install_sql

ROOT = Path(__file__).parent.parent
README = ROOT / "README.md"
PAGES = [README, *sorted((ROOT / "docs").rglob("*.md"))]
SQL_SERVER_PAGES = [ROOT / "docs" / "sql-server.md", ROOT / "docs" / "sql-server-reference.md"]


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


def commands(page):
    """Each command that needs no server, with the output that the page shows under it."""
    command = r"median-udf \w+ (?:shop\.db|\w+:// ).*|sqlite3 shop\.db \"[^\"]*\""
    example = rf"(?m)^\$ ({command})\n((?:(?!\$).*\n)*)"
    return [found for block in blocks(page, "console") for found in re.findall(example, block)]


def output_of(command):
    program, *arguments = shlex.split(command, comments=True)
    if program == "median-udf":
        return run(*arguments)
    path, script = arguments
    with closing(sqlite3.connect(path)) as db, db:
        rows = [row for statement in script.split(";") for row in db.execute(statement)]
    return "".join("|".join(map(str, row)) + "\n" for row in rows)


@pytest.fixture
def shop(tmp_path, monkeypatch):
    """A working folder with the README's shop.db, and a CSV file."""
    monkeypatch.chdir(tmp_path)
    output_of(commands(README)[0][0])
    Path("sales.csv").write_text("person,amount\nAna,80\n", "utf-8")


@pytest.mark.parametrize("page", [page for page in PAGES if "\n>>> " in page.read_text("utf-8")], ids=name_of)
def test_python_examples(page, shop):
    outcome = doctest.testfile(str(page), module_relative=False, encoding="utf-8")
    assert outcome.attempted and not outcome.failed


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)], ids=name_of)
def test_command_examples(page, shop):
    if page == README:
        Path("shop.db").unlink()  # its first command makes it
    for command, shown in commands(page):
        said = output_of(command)
        assert not shown or said == re.sub(r"SQLite [\d.]+", f"SQLite {sqlite3.sqlite_version}", shown)


def test_the_readmes_python(capsys):
    exec(blocks(README, "python")[0], {})
    assert capsys.readouterr().out == blocks(README, "text")[0]


def last_rows(db, script):
    """Run a script batch by batch, and return the column names and rows of the last result that it gives."""
    result = None
    with db.engine.connect() as connection:
        driver = connection.connection.dbapi_connection
        driver.autocommit = True
        try:
            with closing(driver.cursor()) as cursor:
                for batch in script.split("GO\n"):
                    more = cursor.execute(batch)
                    while more:
                        if cursor.description:
                            result = [[column[0] for column in cursor.description], *cursor.fetchall()]
                        more = cursor.nextset()
        finally:
            driver.autocommit = False
    return result


def t_sql_examples(page):
    """Each script, with the rows that the page shows under it."""
    return re.findall(r"```sql\n([^`]*)```(?:\n\n```text\n([^`]*)```)?", page.read_text("utf-8"))


def try_out(db, example, shown):
    def word(value):
        return value if isinstance(value, str) else f"{Decimal(str(value)).normalize():f}"

    rows = last_rows(db, example.replace("dbo.", f"{db.schema}.").replace("median_udf.", f"{db.home}."))
    if shown:  # Babelfish gives some names in lower case.
        want = [line.split() for line in shown.lower().splitlines()]
        assert [[word(value).lower() for value in row] for row in rows] == want


@only("mssql")
def test_the_readmes_t_sql(db):
    install_sql(db)
    ((example, shown),) = t_sql_examples(README)
    assert shown
    try_out(db, example, shown)


@pytest.mark.thorough
@only("mssql")
def test_the_sql_server_pages_t_sql(db):
    """Each example gives the rows under it. The saved function still gives its own after one has uninstalled."""
    install_sql(db)
    examples = [pair for page in SQL_SERVER_PAGES for pair in t_sql_examples(page)]
    for example, shown in examples:
        needs_clr, needs_table_types = "median_decimal(" in example, "decimal_values" in example
        if not needs_clr and not (needs_table_types and db.babelfish):
            try_out(db, example, shown)
    assert db.sql(f"SELECT OBJECT_ID('{db.home}.query')") == [(None,)]
    try_out(db, *next(pair for pair in examples if "CROSS APPLY" in pair[0]))


@only("postgresql")
def test_the_aggregates_example(db, sales):
    db.install()
    (query,) = blocks(ROOT / "docs" / "plain-sql.md", "sql")
    assert sorted(db.sql(query)) == [("a", 2, 8.3), ("b", 200, 290)]


@pytest.mark.thorough
@only("mssql", "postgresql", "mariadb", "duckdb")
def test_the_dashboards_on_other_databases(db):
    """The page says that its statements, which it runs on SQLite, suit any database."""
    page = (ROOT / "docs" / "dashboards.md").read_text("utf-8")
    page = page.replace('create_engine("sqlite://")', "db.engine").replace("MetaData()", "MetaData(schema=db.schema)")
    assert "db.engine" in page
    examples = doctest.DocTestParser().get_doctest(page, {"db": db}, "dashboards.md", None, 0)
    outcome = doctest.DocTestRunner(verbose=False).run(examples)
    assert outcome.attempted and not outcome.failed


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


@pytest.mark.thorough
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


DJANGO = ROOT / "docs" / "django.md"
DJANGO_SHOP = ROOT / "examples" / "django_shop"


def django_file(name):
    (block,) = (block for block in blocks(DJANGO, "python") if block.startswith(f"# {name}\n"))
    return block.partition("\n")[2]


@pytest.mark.parametrize("name", ["shop/models.py", "shop/aggregates.py", "shop/migrations/0002_median_udf.py"])
def test_the_django_recipe_is_the_example(name):
    """tests/alembic_support/test_django.py runs the example."""
    assert django_file(name) == (DJANGO_SHOP / name).read_text("utf-8")


@pytest.mark.thorough
def test_the_django_recipe_for_other_databases(python, tmp_path):
    shutil.copytree(DJANGO_SHOP, tmp_path, dirs_exist_ok=True, ignore=shutil.ignore_patterns("0002_*"))
    migration = "shop/migrations/0002_typical_price.py"
    (tmp_path / migration).write_text(django_file(migration), "utf-8")
    with (tmp_path / "shop" / "models.py").open("a", encoding="utf-8") as models:
        models.write(blocks(DJANGO, "python")[-1])
    with (tmp_path / "settings.py").open("a", encoding="utf-8") as settings:
        settings.write('DATABASES = {"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": "shop.db"}}\n')
    python("manage.py", "migrate")
    script = """if True:
        from shop.models import Sale, TypicalPrice
        for price in "40.01", "40.02":
            Sale.objects.create(person="Bo", price=price, quantity=1, sold_at="2025-01-01 00:00Z")
        print(list(TypicalPrice.objects.values_list()))"""
    assert python("manage.py", "shell", "-c", script).endswith("[('Bo', Decimal('40.015'), 2)]")
    python("manage.py", "migrate", "shop", "0001")
    with closing(sqlite3.connect(tmp_path / "shop.db")) as db:
        assert db.execute("SELECT name FROM sqlite_master WHERE type = 'view'").fetchall() == []


def test_t_sql_examples_parse():
    tsql.check([block for page in (README, *SQL_SERVER_PAGES) for block in blocks(page, "sql")], "2008")


def test_every_command_and_option_is_documented():
    text = "".join((ROOT / "docs" / name).read_text("utf-8") for name in ("command-reference.md", "benchmark.md"))
    for name, command in main.commands.items():
        assert f"median-udf {name}" in text
        assert [o for p in command.params for o in p.opts if o.startswith("--") and f"`{o}" not in text] == []


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_readme_lists_every_page():
    index = README.read_text("utf-8").partition("## The manual")[2]
    assert [name_of(page) for page in PAGES if page != README and f"({name_of(page)})" not in index] == []
