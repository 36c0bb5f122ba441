"""The application's own Alembic history, on a copy of the example application."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import sqlalchemy as sa
from sqlalchemy import orm

from median_udf import MedianFunction, UsageError

from ..support import tsql
from ..support.databases import only

EXAMPLE = Path(__file__).parents[2] / "examples" / "shop"
DECLARATION = 'MedianFunction("sales_median", Sale.amount, by=[Sale.person], create_index=True)'
with_alembic = only("sqlite", "postgresql", "mariadb")  # Alembic has no DuckDB support of its own


class Shop:
    def __init__(self, folder, url):
        self.folder, self.url = Path(shutil.copytree(EXAMPLE, folder / "shop")), url

    def python(self, *arguments):
        env = os.environ | {"SHOP_URL": self.url, "PYTHONDONTWRITEBYTECODE": "1"}
        done = subprocess.run([sys.executable, *arguments], cwd=self.folder, env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def alembic(self, *arguments):
        return self.python("-m", "alembic", *arguments)

    def edit(self, name, old, new):
        text = (self.folder / name).read_text()
        assert old in text
        (self.folder / name).write_text(text.replace(old, new))

    def migrate(self, name):
        """Autogenerate, run and check a revision. Returns its upgrade()."""
        self.alembic("revision", "--autogenerate", "--rev-id", name)
        self.alembic("upgrade", "head")
        self.alembic("check")
        (path,) = (self.folder / "migrations" / "versions").glob(f"{name}_*.py")
        return path.read_text().split("def upgrade")[1].split("def downgrade")[0]


@pytest.fixture
def shop(db, tmp_path):
    return Shop(tmp_path, db.url)


def in_order(text, *parts):
    return [text.index(part) for part in parts] == sorted(text.index(part) for part in parts)


def leftovers(db):
    return [row for row in db.snapshot() if "median" in str(row) or "sales" in str(row)]


@with_alembic
def test_the_example(db, shop):
    shop.alembic("upgrade", "head")
    shop.alembic("check")
    assert shop.python("app.py").splitlines()[:2] == ["Ana: 95.500", "Bo: 40.015"]
    assert [(f.name, f.origin) for f in db.status().functions] == [("sales_median", "migration")]
    shop.alembic("downgrade", "base")
    assert leftovers(db) == []


@with_alembic
def test_changed_and_removed_declarations(db, shop):
    shop.alembic("upgrade", "head")
    db.sql("INSERT INTO sales (person, amount) VALUES ('a', 4), ('a', 7)")
    db.install(table="sales", value="id", name="by_hand", create_index=True)

    shop.edit("models.py", "create_index=True", 'create_index=True, kind="low"')
    assert "replace_median_function" in shop.migrate("kind")
    assert db.call("sales_median") == [("a", 4, 2)]

    shop.edit("models.py", "Numeric(9, 2)", "Numeric(12, 3)")
    assert in_order(shop.migrate("retype"), "drop_median_function", "alter_column", "create_median_function")
    assert db.status().drift == []

    shop.edit("models.py", "person", "region")
    assert in_order(shop.migrate("rekey"), "drop_median_function", "drop_column", "create_median_function")
    assert db.call("sales_median") == [(None, 4, 2)]

    shop.edit("models.py", "\nMedianFunction(", "\n# MedianFunction(")
    removal = shop.migrate("remove")
    assert "drop_median_function" in removal and "by_hand" not in removal and "drop_index" not in removal
    assert [function.name for function in db.status().functions] == ["by_hand"]

    shop.alembic("downgrade", "0001")
    assert db.call("sales_median") == [(None, 5.5, 2)]
    shop.alembic("downgrade", "base")
    assert [function.name for function in db.status().functions] == ["by_hand"]


@with_alembic
@pytest.mark.parametrize("include_schemas", [False, True])
def test_an_application_that_knows_nothing_of_us(db, shop, include_schemas):
    for path in (shop.folder / "migrations" / "versions").glob("*.py"):
        path.unlink()
    shop.edit("models.py", DECLARATION, "")
    shop.edit("models.py", "from median_udf import MedianFunction", "")
    shop.edit("migrations/env.py", "import median_udf.alembic", "")
    mine = f"include_name=lambda name, kind, _: kind != 'schema' or {db.name != 'mariadb'} or name is None"
    shop.edit("migrations/env.py", "render_as_batch", f"include_schemas={include_schemas}, {mine}, render_as_batch")
    shop.migrate("first")
    db.sql("INSERT INTO sales (person, amount) VALUES ('a', 4), ('a', 7)")
    db.install(table="sales", value="amount", by="person", name="f", create_index=True)

    shop.edit("models.py", "amount: Mapped[Decimal | None]", "amount: Mapped[Decimal]")
    revision = shop.migrate("altered")
    assert "alter_column" in revision and "median" not in revision
    assert db.call("f") == [("a", 5.5, 2)] and db.status().drift == []


@with_alembic
def test_offline(db, shop):
    db.client(shop.alembic("upgrade", "head", "--sql"))
    shop.alembic("check")
    assert shop.python("app.py").splitlines()[1] == "Bo: 40.015"
    db.client(shop.alembic("downgrade", "head:base", "--sql"))
    assert leftovers(db) == []


def test_one_offline_revision_serves_every_sql_server(tmp_path):
    shop = Shop(tmp_path, "mssql+pyodbc://")
    up, down = shop.alembic("upgrade", "head", "--sql"), shop.alembic("downgrade", "head:base", "--sql")
    ours = [batch for batch in (up + down).split("\nGO\n") if "median_udf" in batch]
    assert "FETCH NEXT" in ours[1] and "SELECT TOP (" in ours[1]
    assert not tsql.errors("\nGO\n".join(ours), "2005")
    tsql.check(ours, "2012")


@only("mssql", "mssql-2008r2")
def test_the_strategy_is_picked_when_the_migration_runs(db, sales):
    from alembic.migration import MigrationContext
    from alembic.operations import Operations

    import median_udf.alembic  # noqa: F401

    before = db.snapshot()
    with db.engine.begin() as connection:
        context = MigrationContext.configure(
            connection, opts={"median_udf_server_version": db.options.get("server_version")}
        )
        op = Operations(context)
        op.create_median_function(
            "f", "sales", "amount", by=["person"], create_index=True, table_schema=db.schema, schema=db.home
        )
    assert db.status().functions[0].strategy == ("offset" if db.name == "mssql" else "top_top")
    with db.engine.begin() as connection:
        Operations(MigrationContext.configure(connection)).uninstall_median_udf(schema=db.home)
    assert db.snapshot() == before


def test_ways_to_declare():
    class Base(orm.DeclarativeBase):
        pass

    class Sale(Base):
        __tablename__ = "sale"
        id: orm.Mapped[int] = orm.mapped_column(primary_key=True)
        amount: orm.Mapped[int] = orm.mapped_column("amt")
        __table_args__ = (
            MedianFunction("by_name", "amt", by="id"),
            MedianFunction("by_column", amount, by=[id]),
        )

    MedianFunction("after", Sale.amount, by=Sale.id)
    declared = Base.metadata.info["median_udf"]["sale"]
    assert set(declared) == {"by_name", "by_column", "after"}
    assert all([column.name for column in function.columns] == ["amt", "id"] for function in declared.values())

    other = sa.Table("other", Base.metadata, sa.Column("g", sa.Integer))
    for bad, message in (({"by": [other.c.g]}, "not a column of sale"), ({"by": [Sale.id + 1]}, "view")):
        with pytest.raises(UsageError, match=message):
            MedianFunction("bad", Sale.amount, **bad)
