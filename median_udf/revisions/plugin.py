"""Loaded by Alembic itself, through an entry point, so it protects applications that never import us.

Alembic is only half imported at that moment. Everything else waits until it is called.
"""

from __future__ import annotations

import sys
from typing import Any


def setup(plugin: Any) -> None:
    from alembic.ddl.sqlite import SQLiteImpl
    from alembic.util import DispatchPriority

    class ViewTolerantImpl(SQLiteImpl):
        """Batch mode drops a table and renames a copy into its place. SQLite refuses that rename while a
        view, such as one of ours, refers to the dropped table, unless it renames in its legacy manner."""

        __dialect__ = "sqlite"

        def rename_table(self, old_table_name: Any, *args: Any, **kw: Any) -> None:
            tolerate = str(old_table_name).startswith("_alembic_tmp_") and self._may_have_our_views()
            if tolerate:
                self.execute("PRAGMA legacy_alter_table = ON")
            try:
                super().rename_table(old_table_name, *args, **kw)
            finally:
                if tolerate:
                    self.execute("PRAGMA legacy_alter_table = OFF")

        def _may_have_our_views(self) -> bool:
            if self.as_sql or self.connection is None:
                return "median_udf.alembic" in sys.modules
            ours = "SELECT 1 FROM sqlite_master WHERE type = 'view' AND INSTR(sql, 'by_median_udf')"
            legacy = self.connection.exec_driver_sql("PRAGMA legacy_alter_table").scalar()
            return not legacy and self.connection.exec_driver_sql(ours).first() is not None

    def before(*args: Any) -> Any:
        from .autogenerate import hide_our_objects

        return hide_our_objects(*args)

    def after(*args: Any) -> Any:
        from .autogenerate import compare

        return compare(*args)

    plugin.add_autogenerate_comparator(before, "autogenerate", priority=DispatchPriority.FIRST)
    plugin.add_autogenerate_comparator(after, "autogenerate", priority=DispatchPriority.LAST)
