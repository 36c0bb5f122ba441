"""Dumps and restores with the server's own tools, by the steps in the docs, and status for logins with few rights."""

import os
import re
import subprocess
from pathlib import Path

import pytest
import sqlalchemy as sa

import median_udf

from ...support import oracle, servers
from ...support.databases import not_on_mysql, only, opened

pytestmark = only("mariadb")
GUIDE = (Path(__file__).parents[3] / "docs/engines.md").read_text(encoding="utf-8").partition("### Backups")[2]
FOR_VIEWS, FOR_ROUTINES = re.findall(r"(?s)```sql\n(.*?)```", GUIDE)[:2]
STEPS = re.findall(r"(?s)```sh\n(.*?)```", GUIDE)[0].replace("\\\n", "")
DUMP, EDIT, RESTORE = STEPS.splitlines()
KEY = "gr`öße"
GROUPS = {1: [9, 2, 4, 30], 2: [7]}
ANSWER = [(key, oracle.median(values), len(values)) for key, values in GROUPS.items()]
TEXT = "\n/*!50013 DEFINER=`a`@`b` SQL SECURITY INVOKER */\nCREATE DEFINER=`a`@`b` FUNCTION `median_udf_f`"
strategies = pytest.mark.parametrize("strategy", ["window", pytest.param("offset", marks=not_on_mysql("lacks it"))])


class Site:
    """A database, an empty one to restore it into, and an ordinary account for each."""

    def __init__(self, db, copy, folder):
        self.db, self.copy, self.folder = db, copy, folder
        shop, spare = db.engine.url.database, copy.engine.url.database
        self.names = {"shop": shop, "shop_copy": spare, "backup": f"b{shop}", "restorer": f"r{shop}"}
        rows = [(key, value, TEXT) for key, values in GROUPS.items() for value in values]
        self.table = db.table("t", {KEY: sa.Integer, "v": sa.Integer, "note": sa.Text}, rows)

    def localised(self, text):
        return re.sub(r"\b(shop|shop_copy|backup|restorer)\b", lambda word: self.names[word[0]], text)

    def sql(self, script):
        for statement in filter(str.strip, self.localised(script).split(";")):
            self.db.sql(statement)

    def shell(self, command):
        socket = self.db.engine.url.query["unix_socket"]
        command = re.sub(
            r"^mysql(dump)?\b", lambda tool: f"{servers.mysql_tool(tool[0])} --no-defaults -S {socket}", command
        )
        options = {"cwd": self.folder, "env": {"PATH": os.environ["PATH"]}, "capture_output": True, "text": True}
        return subprocess.run(self.localised(command), shell=True, **options)

    def must(self, *commands):
        for command in commands:
            done = self.shell(command)
            assert done.returncode == 0, done.stderr

    def login(self, account, database):
        url = self.db.engine.url.set(username=self.names[account], database=self.names[database])
        return sa.create_engine(url, poolclass=sa.NullPool)

    def install(self, name, strategy="window"):
        column = self.table.c[KEY]
        return self.db.install(table="t", value="v", by=column, name=name, strategy=strategy, create_index=True)

    def stop_a_restore(self, strategy="window"):
        """Leave the copy as a restore does that stops at its first DEFINER. The function f3 is then a stand-in."""
        for name in ("f1", "f2", "f3"):
            self.install(name, strategy)
        self.sql(FOR_VIEWS + (FOR_ROUTINES if strategy == "offset" else ""))
        self.must(DUMP)
        assert "1227" in self.shell(RESTORE.replace("portable", "shop")).stderr
        assert self.copy.call("f3") in ([(1, 1, 1)], [(None, None, None)])
        return self.login("restorer", "shop_copy")


@pytest.fixture
def site(db, request, tmp_path):
    with opened("mariadb", request, tmp_path) as copy:
        site = Site(db, copy, tmp_path)
        site.sql("CREATE USER backup@localhost, restorer@localhost")
        try:
            site.sql("GRANT SELECT ON shop.* TO backup@localhost; GRANT ALL ON shop_copy.* TO restorer@localhost")
            yield site
        finally:
            site.sql("DROP USER backup@localhost, restorer@localhost")


@strategies
def test_a_dump_and_a_restore_by_another_account(site, strategy):
    site.must(DUMP)
    assert str(site.install("f", strategy)).count("mysqldump needs SHOW VIEW") == 1
    assert "SHOW VIEW" not in str(site.install("f", strategy)) + str(site.db.upgrade())
    assert any("mysqldump needs SHOW VIEW" in note for note in site.db.status().notes)
    assert site.shell(DUMP).returncode == 2
    site.sql(FOR_VIEWS)
    if strategy == "offset":
        assert site.shell(DUMP).returncode == 2
        site.sql(FOR_ROUTINES)
    site.must(DUMP, EDIT, RESTORE)
    site.db.sql("DELETE FROM t")
    assert sorted(site.copy.call("f")) == ANSWER and site.copy.sql("SELECT DISTINCT note FROM t") == [(TEXT,)]
    found = median_udf.status(site.login("restorer", "shop_copy"))
    assert found.drift == [] and found.unchecked == []
    site.db.uninstall(name="f")
    assert site.db.status().notes == []


@strategies
def test_upgrade_finishes_a_restore_that_stopped(site, strategy):
    restorer = site.stop_a_restore(strategy)
    drift = {each.function: each for each in median_udf.status(restorer).drift}
    assert set(drift) == {"f1", "f2", "f3"} and "stand-in" in drift["f3"].problem and "upgrade" in drift["f3"].cure
    assert median_udf.attach(restorer) == []
    median_udf.upgrade(restorer)
    assert [sorted(site.copy.call(name)) for name in drift] == [ANSWER] * 3
    assert median_udf.status(restorer).drift == []


def test_an_application_that_attached_earlier_reads_no_stand_in(site):
    site.install("f")
    site.db.attach()
    key, value = site.table.c[KEY], site.table.c.v
    query = sa.select(key, sa.func.median_by(value), sa.func.count(value)).group_by(key).order_by(key)
    assert site.db.rows(query) == ANSWER
    site.db.sql(f"CREATE OR REPLACE VIEW f AS SELECT 1 AS {site.db.quote(KEY)}, 1 AS median, 1 AS value_count")
    assert site.db.rows(query) == ANSWER


@pytest.mark.parametrize("offline", [False, True])
def test_install_and_uninstall_take_a_stand_in_for_ours(site, offline):
    restorer = site.stop_a_restore()
    target = {"table": "t", "value": "v", "by": site.table.c[KEY], "name": "f3"}
    if offline:
        site.copy.client(median_udf.install("mysql://", type="int", sql=True, **target).script)
        site.copy.client(median_udf.uninstall("mysql://", name="f2", sql=True).script)
    else:
        median_udf.install(restorer, **target)
        median_udf.uninstall(restorer, name="f2")
    assert sorted(site.copy.call("f3")) == ANSWER and site.copy.sql("SHOW TABLES LIKE 'f2'") == []


@pytest.mark.parametrize(
    "theirs",
    [
        "VIEW f AS SELECT 1 AS one",
        "VIEW f AS SELECT 2 AS median, 1 AS value_count",
        "VIEW f AS SELECT 1 AS median, 1 AS value_count FROM t",
        "VIEW f AS SELECT 1 AS mean, 1 AS value_count",
        "TABLE f AS SELECT 1 AS median, 1 AS value_count",
    ],
)
def test_the_users_own_object_is_no_stand_in(db, theirs):
    db.table("t", {"v": sa.Integer}, [(5,)])
    db.install(table="t", value="v", name="f")
    db.sql("DROP VIEW f"), db.sql(f"CREATE {theirs}")
    before = db.call("f")
    assert [drift.kind for drift in db.status().drift] == ["replaced"]
    with pytest.raises(median_udf.MedianError, match="did not make it"):
        db.upgrade()
    with pytest.raises(RuntimeError, match="did not make it"):
        db.client(median_udf.uninstall("mysql://", name="f", sql=True).script)
    db.uninstall(name="f")
    assert db.call("f") == before


def test_a_view_of_constants_that_the_catalogue_does_not_list_is_the_users(db):
    db.table("t", {"v": sa.Integer}, [(5,)])
    db.sql("CREATE VIEW f AS SELECT 1 AS median, 1 AS value_count")
    target = {"table": "t", "value": "v", "name": "f"}
    with pytest.raises(median_udf.MedianError, match="did not make it"):
        db.install(**target)
    with pytest.raises(RuntimeError, match="did not make it"):
        db.client(median_udf.install("mysql://", type="int", sql=True, **target).script)
    assert db.call("f") == [(1, 1)]


@pytest.mark.parametrize("change", ["ALTER TABLE t RENAME COLUMN v TO w", "RENAME TABLE t TO u"])
def test_status_says_when_a_rename_has_stopped_the_dump(site, change):
    site.install("f")
    site.sql(f"{FOR_VIEWS}{change}")
    assert site.shell(DUMP).returncode == 2
    for engine in (site.db.engine, site.login("backup", "shop")):
        found = median_udf.status(engine)
        assert found.drift and any("mysqldump of this database fails" in note for note in found.notes)
    site.must(DUMP.replace("--routines", "--ignore-table=shop.f"))
    site.db.uninstall(name="f")
    site.must(DUMP)


@strategies
@pytest.mark.parametrize("rights", [["SELECT ON shop.*"], ["SELECT ON shop.t"], ["SHOW VIEW ON shop.f"], []])
def test_status_says_what_a_login_could_not_check(site, rights, strategy):
    site.install("f", strategy)
    own = [f"SELECT ON shop.{name}" for (name,) in site.db.sql("SHOW TABLES LIKE 'median_udf%'")]
    site.sql("".join(f"GRANT {right} TO restorer@localhost;" for right in (*own, *rights)))
    found = median_udf.status(site.login("restorer", "shop"))
    assert found.drift == [] and any("definition of f" in line for line in found.unchecked)
    assert not any("fails until" in note for note in found.notes)


def test_a_login_that_may_not_read_the_view_still_learns_that_it_was_dropped(site):
    site.install("f")
    site.db.sql("DROP VIEW f")
    assert [drift.kind for drift in median_udf.status(site.login("backup", "shop")).drift] == ["missing"]


def test_a_login_that_may_not_read_the_view_is_told_which_right_a_change_needs(site):
    site.install("f")
    site.sql("GRANT ALL ON shop.* TO restorer@localhost; REVOKE SHOW VIEW ON shop.* FROM restorer@localhost")
    for command in (median_udf.upgrade, median_udf.uninstall):
        with pytest.raises(median_udf.MedianError, match="SHOW VIEW"):
            command(site.login("restorer", "shop"))
    assert site.db.status().drift == [] and sorted(site.db.call("f")) == ANSWER
