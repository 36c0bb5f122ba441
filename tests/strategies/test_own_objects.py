"""A strategy that makes objects of its own needs only its class and its place in an engine's list."""

import pytest

from median_udf import backends
from median_udf.model.catalogue import Drift
from median_udf.model.statement import Statement
from median_udf.strategies import Rows
from median_udf.strategies.window import Window

from ..support.databases import SERVERS, only


class ThroughView(Window):
    name = "through_view"
    needs_install = True

    def __init__(self, renderer):
        self.renderer = renderer

    def _exists(self, name, draft):
        is_sqlite = self.renderer.title == "SQLite"
        views = "sqlite_master WHERE name" if is_sqlite else "information_schema.views WHERE table_name"
        return draft.holds(f"EXISTS (SELECT 1 FROM {views} = '{name}_rows')")

    def objects(self, function, old, draft):
        if self._exists(function.name, draft):
            return []
        return [Statement(f"CREATE VIEW {function.name}_rows AS SELECT * FROM {function.target.table_name}")]

    def own_rows(self, function):
        target = function.target
        return Rows(
            self.renderer.table(target.schema, f"{function.name}_rows", target.columns), target.value, target.keys
        )

    def drift(self, function, draft, thorough):
        return [] if self._exists(function.name, draft) else [Drift("missing", "Its view is gone.", "Upgrade.")]

    def removal(self, name, draft):
        return [Statement(f"DROP VIEW {name}_rows")] if self._exists(name, draft) else []


@pytest.fixture
def offered(db, monkeypatch):
    queries = type(backends.for_dialect(db.engine.dialect))
    own = queries.own_strategies
    monkeypatch.setattr(queries, "own_strategies", lambda self: [*own(self), ThroughView(self)])
    backends.strategy_names.cache_clear()
    yield
    backends.strategy_names.cache_clear()


@only(*SERVERS)
def test_its_objects_are_made_checked_mended_and_dropped(db, sales, offered):
    empty, options = db.snapshot(), {"table": sales, "value": "amount", "by": "person", "name": "through"}
    db.install(**options, strategy="window")
    plain, want = db.snapshot(), set(db.call("through"))

    db.install(**options, strategy="through_view")
    assert set(db.call("through")) == want and not db.status().drift and not db.upgrade().changed
    db.sql("DROP VIEW through_rows")
    assert [(drift.function, drift.problem) for drift in db.status().drift] == [("through", "Its view is gone.")]
    assert db.upgrade().changed and set(db.call("through")) == want

    db.install(**options, strategy="window")
    assert db.snapshot() == plain
    db.install(**options, strategy="through_view")
    db.uninstall()
    assert db.snapshot() == empty
