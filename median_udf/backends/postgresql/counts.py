"""Counts that triggers keep. Writers append their changes, and one of them now and then folds those together."""

from __future__ import annotations

import hashlib
import re
import textwrap
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from string import Template
from typing import Any

from sqlalchemy import Connection, FromClause, Join, select, true
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.compiler import SQLCompiler

from ...model.formatting import STEP
from ...model.sql import verbatim
from ..installer import INDEX_PREFIX, MARK, STALE, Counts, Statement, fetch, with_key_types
from .plpgsql import block, dollar_quoted

# What only the server knows, as the variables of the block that creates the counts and their place in its format().
_LATE = {"table_oid": "source", "counts_oid": "counts", "witness": "witness", "members": "members", "places": "places"}
_SAFE = "SET search_path = pg_catalog, pg_temp"
# A session keeps the plan of its first write for all later ones, of whatever size.
_ANY_SIZE = "SET jit = off SET enable_sort = off"
_ROUTINES = {
    "merge": "(changes $counts[]) RETURNS void"
    # A row's text must tell values apart, and a scan of the whole table would count as reading it.
    " SET extra_float_digits = 3 SET DateStyle = ISO SET TimeZone = UTC"
    " SET enable_seqscan = off SET enable_tidscan = on",
    "fold": "(added bigint) RETURNS void",
    "fits": "(source regclass, counts regclass) RETURNS boolean IMMUTABLE",
    "follow": f"() RETURNS trigger SECURITY DEFINER {_SAFE} {_ANY_SIZE}",
    "fault": f"() RETURNS text STABLE PARALLEL RESTRICTED {_SAFE}",
    "usable": f"() RETURNS boolean STABLE PARALLEL RESTRICTED {_SAFE}",
    "recount": "() RETURNS SETOF $counts STABLE PARALLEL RESTRICTED ROWS 1",
}


@cache
def _parts() -> dict[str, str]:
    _, *pieces = re.split(r"(?m)^-- part: (\w+)\n", Path(__file__).with_name("counts.sql").read_text(encoding="ascii"))
    return {name: text.strip() for name, text in zip(pieces[::2], pieces[1::2], strict=True)}


def _fill(template: str, values: dict[str, str]) -> str:
    """A value that stands alone on its line takes that line's indentation. No name holds a line break."""
    placed = {
        name: values[name].replace("\n", "\n" + margin)
        for margin, name in re.findall(r"(?m)^( +)\$(\w+)\W*$", template)
    }
    return Template(template).substitute(values | placed)


def drop_sql(schema: str, name: str) -> str:
    """PL/pgSQL that drops a function's counts, given SQL for its schema and name. It follows `TriggerCounts.stem`."""
    plain = f"left(regexp_replace({name}, '[^a-z0-9_]', '', 'g'), 30)"
    digest = f"left(encode(sha256(convert_to({schema} || '.' || {name}, 'UTF8')), 'hex'), 8)"
    return _fill(_parts()["drop"], {"prefix": f"format('%I.{INDEX_PREFIX}%s_%s', {schema}, {plain},\n{STEP}{digest})"})


class RightJoin(Join):
    inherit_cache = True


@compiles(RightJoin)
def _right_join(element: RightJoin, compiler: SQLCompiler, **kw: Any) -> str:
    left, right = (compiler.process(side, **(kw | {"from_linter": None})) for side in (element.left, element.right))
    return f"{left} RIGHT JOIN {right} ON true"


@dataclass
class TriggerCounts(Counts):
    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(f"{self.function.schema}.{self.function.name}".encode()).hexdigest()[:8]

    @cached_property
    def stem(self) -> str:
        """The view's name, and the start of the other objects'. It needs no quotes."""
        return f"{INDEX_PREFIX}{re.sub('[^a-z0-9_]', '', self.function.name)[:30]}_{self.digest}"

    @property
    def own(self) -> str:
        return f"{self.renderer.quote(self.function.schema)}.{self.stem}"

    def rows(self) -> FromClause:
        function, target = self.function, self.function.target
        view = self.renderer.table(function.schema, self.stem, ["value", *self.names, "ties"])
        view = with_key_types(view, function.column_types)
        # TRUNCATE locks the table and then the counts. A reader that locked only the counts could deadlock with it.
        table = self.renderer.table(target.schema, target.table, ())
        locked = select(verbatim("1").label("one")).select_from(table).where(verbatim("false")).subquery("m_locked")
        columns = [view.c[name] for name in (*self.names, "ties")]
        return select(*columns).select_from(RightJoin(locked, view, true())).subquery("m_counts")

    def sample_sql(self, rows: int) -> str:
        return f"SELECT {self.aliased()} FROM {self.table} LIMIT {rows}"

    def obstacles(self) -> dict[str, str]:
        oid = f"to_regclass({self.renderer.string(self.table)})"
        tree = f"SELECT 1 FROM pg_class WHERE (oid = {oid} OR oid IN (SELECT relid FROM pg_partition_tree({oid})))"
        names = ", ".join(map(self.renderer.string, self.names.values()))
        return {
            "triggers cannot follow a view, a foreign table or a foreign partition. Name a table that holds its rows": (
                f"EXISTS ({tree} AND relkind NOT IN ('r', 'p'))"
            ),
            "a crash empties an unlogged table, and no trigger sees that. Make it logged": (
                f"EXISTS ({tree} AND relpersistence <> 'p')"
            ),
            "writes to its parent would pass its triggers by. Name the partitioned table itself": (
                f"EXISTS ({tree} AND oid = {oid} AND relispartition)"
            ),
            "triggers cannot follow table inheritance. Use partitions": (
                f"EXISTS ({tree} AND oid = {oid} AND relkind = 'r'"
                " AND EXISTS (SELECT 1 FROM pg_inherits WHERE pg_class.oid IN (inhrelid, inhparent)))"
            ),
            "triggers cannot see a virtual generated column. Make it STORED": (
                f"EXISTS (SELECT 1 FROM pg_attribute WHERE attrelid = {oid} AND attname IN ({names})"
                " AND attgenerated = 'v')"
            ),
            "row security hides rows from this login. Install as a login that sees them all": (
                f"row_security_active({oid})"
            ),
            "this transaction's snapshot may miss rows. Install at READ COMMITTED": (
                "current_setting('transaction_isolation') IN ('repeatable read', 'serializable')"
            ),
        }

    def create(self) -> list[Statement]:
        needs = f"ownership of {self.function.target.table}, and CREATE on the schema"
        lock = f"LOCK TABLE {self.table} IN SHARE ROW EXCLUSIVE MODE;"
        return [
            *self.drop(),
            block(lock, "Writers wait from here until the commit, so that no row is missed.", needs),
            Statement("DO " + dollar_quoted(self._creation()), "The counts, and their triggers.", needs),
        ]

    def _creation(self) -> str:
        values = self._values()
        late = {name: f"\0{place}$L" for place, name in enumerate(_LATE, 1)}
        late |= {"members": late["members"] + "::oid[]", "places": late["places"] + "::smallint[]"}
        inner = values | late | {"grouping": f"{values['columns']}\0{len(_LATE) + 1}$s"}
        inner |= {f"add_{name}": _fill(_parts()["add"], inner | {"changes": rows}) for name, rows in self._changes()}
        inner["state"] = _fill(_parts()["state"], inner)

        def executed(text: str) -> str:
            template = dollar_quoted(textwrap.indent(text.replace("%", "%%").replace("\0", "%"), STEP))
            return f"EXECUTE format({template}, {', '.join(_LATE.values())}, spellings);"

        routines = [
            f"CREATE FUNCTION {self.own}_{name}{_fill(head, inner)}\nLANGUAGE plpgsql AS "
            + dollar_quoted(f"-- {MARK}\n{_fill(_parts()[name], inner)}")
            + ";"
            for name, head in _ROUTINES.items()
        ]
        steps = {
            "tables": executed(_fill(_parts()["tables"], inner)),
            "routines": executed("\n".join([*routines, _fill(_parts()["view"], inner)])),
            "triggers": _fill(_parts()["triggers"], values),
            "seal": executed(f"INSERT INTO {self.own}_seal\n{inner['state']}"),
        }
        return _fill(_parts()["create"], values | steps)

    def _values(self) -> dict[str, str]:
        string, own = self.renderer.string, self.own
        label = self.function.name.replace("%", "%%")
        return {
            "mark": MARK,
            "stem": self.stem,
            "own": own,
            "view": string(own),
            "counts": f"{own}_counts",
            "counts_name": string(f"{own}_counts"),
            **{name: string(f"{own}_{name}") for name in ("credit", "missed", "follow")},
            "table": self.table,
            "table_name": string(self.table),
            "schema_name": string(self.function.target.schema),
            "bare_name": string(self.function.target.table),
            "lock": str(int(self.digest, 16) // 2),
            "columns": ", ".join(self.names),
            "kept": ", ".join(f"c.{name}" for name in self.names),
            "offered": ", ".join(f"excluded.{name}" for name in self.names),
            "aliased": self.aliased("t."),
            "names": f"ARRAY[{', '.join(map(string, self.names.values()))}]",
            "any_null": f"num_nulls({', '.join(map(self.renderer.quote, self.names.values()))})",
            "stale": string(f"{STALE}: the counts of {label} cannot be trusted: %s. Run median-udf upgrade"),
        }

    def _changes(self) -> list[tuple[str, str]]:
        """For each trigger, its rows with 1 for one that has come and -1 for one that has gone."""
        inserted = f"SELECT {self.aliased('t.')}, 1 AS ties FROM new_rows AS t"
        deleted = f"SELECT {self.aliased('t.')}, -1 AS ties FROM old_rows AS t"
        row = (
            f"SELECT {self.aliased('NEW.')}, 1 AS ties WHERE TG_OP <> 'DELETE'"
            f" UNION ALL SELECT {self.aliased('OLD.')}, -1 WHERE TG_OP <> 'INSERT'"
        )
        return [
            ("inserted", inserted),
            ("deleted", deleted),
            ("updated", f"{inserted} UNION ALL {deleted}"),
            ("row", row),
        ]

    def drop(self) -> list[Statement]:
        body = _fill(_parts()["drop"], {"prefix": self.renderer.string(self.own)})
        return [block(body, f"Drop any counts of {self.function.name}.", "ownership of the counts")]

    def costs(self) -> str:
        return (
            f"Triggers on {self.function.target.table_name} keep the counts, so each write costs a little more. "
            "After a restore, a disabled trigger, a changed column, or a new, detached or truncated partition, "
            f"{self.function.name} fails until median-udf upgrade has counted again. "
            "A backup needs the installer's rights or BYPASSRLS."
        )

    def fault(self, connection: Connection) -> str | None:
        string = self.renderer.string
        found = [f"to_regclass({string(self.own + end)})" for end in ("", "_counts", "_seal", "_credit", "_missed")]
        found += [f"to_regproc({string(f'{self.own}_{name}')})" for name in _ROUTINES]
        if fetch(connection, f"SELECT num_nulls({', '.join(found)})")[0][0]:
            return "they, or an object that keeps them, are gone"
        return fetch(connection, f"SELECT {self.own}_fault()")[0][0]  # type: ignore[no-any-return]

    def differ(self, connection: Connection) -> bool:
        columns = ", ".join(self.names)
        both = f"SELECT * FROM {self.own} UNION ALL SELECT {self.aliased('t.')}, -1 FROM {self.table} AS t"
        if not fetch(connection, f"SELECT {self.own}_usable()")[0][0]:
            return False
        fetch(connection, f"SELECT 1 FROM {self.table} WHERE false")  # locks come in this order
        return bool(fetch(connection, f"SELECT 1 FROM ({both}) AS t GROUP BY {columns} HAVING sum(ties) <> 0 LIMIT 1"))
