"""Random statements, each answered by the engine and by the oracle."""

import random
from collections import Counter, defaultdict

import sqlalchemy as sa
from sqlalchemy import func

import median_udf

from .support import oracle
from .support.databases import STRATEGIES, every_engine

KINDS = ("interpolated", "low", "high", "tie_weighted")


class World:
    def __init__(self, db, rng):
        def maybe(values):
            return None if rng.random() < 0.15 else rng.choice(values)

        self.rng, self.db = rng, db
        self.facts = [
            {"id": n, "a": maybe([1, 2, 3]), "b": maybe("xy"), "v": maybe(range(-4, 9)), "w": maybe(range(4))}
            for n in range(60)
        ]
        self.tags = [{"ref": ref, "tag": tag} for ref, tag in ((1, 10), (1, 20), (2, 10), (7, 30))]
        types = {name: sa.String(1) if name == "b" else sa.Integer for name in self.facts[0]}
        self.f = db.table("facts", types, [tuple(row.values()) for row in self.facts])
        self.t = db.table("tags", {"ref": sa.Integer, "tag": sa.Integer}, [tuple(row.values()) for row in self.tags])
        self.c = {c.name: c for c in (*self.f.c, *self.t.c)}

    def source(self):
        how = self.rng.choice(["alone", "alone", "alone", "inner", "outer"])
        if how == "alone":
            return self.f, self.facts, ["a", "b"]
        rows = []
        for fact in self.facts:
            matches = [tag for tag in self.tags if tag["ref"] == fact["a"]]
            rows += [fact | tag for tag in matches or [{"tag": None}] * (how == "outer")]
        return (
            self.f.join(self.t, self.c["ref"] == self.c["a"], isouter=how == "outer"),
            rows,
            ["a", "b", "tag"],
        )

    def condition(self):
        name, limit = self.rng.choice(["a", "a", "v", "id"]), self.rng.randrange(4)
        column = self.c[name]
        return self.rng.choice(
            [
                (column > limit, lambda row: row[name] is not None and row[name] > limit),
                (column == limit, lambda row: row[name] == limit),
                (sa.or_(column.is_(None), column != limit), lambda row: row[name] != limit),
            ]
        )

    def median(self, keys):
        """A call, and the function of a group's rows that it must equal."""
        rng, value = self.rng, self.c["v"]
        form, kind = rng.choice(["plain"] * 4 + ["percentile", "weighted"]), rng.choice(KINDS[:1] * 2 + KINDS)
        kind = "high" if kind == "tie_weighted" and form != "plain" else kind
        general = [name for name in STRATEGIES[self.db.name] if name not in ("native", "aggregate")]
        strategy = rng.choice([None, None, rng.choice(general)]) if kind != "tie_weighted" else None
        fraction = rng.choice([0.1, 0.25, 0.75, 1])
        if form == "percentile":
            call = func.percentile_by(value, fraction, *keys, kind=kind, strategy=strategy)
        elif form == "weighted":
            call = func.median_by(value, *keys, kind=kind, weight=self.c["w"])
        else:
            call = func.median_by(value, *keys, kind=kind, strategy=strategy)
        clause, keep = self.condition() if rng.random() < 0.2 else (None, lambda row: True)

        def want(rows):
            rows = [row for row in rows if keep(row)]
            if form == "weighted":
                return oracle.weighted([(row["v"], row["w"]) for row in rows], kind)
            values = [row["v"] for row in rows]
            return oracle.median(values, kind) if form == "plain" else oracle.percentile(values, fraction, kind)

        return (call if clause is None else call.filter(clause)), want

    def statement(self):
        rng = self.rng
        source, rows, names = self.source()
        names = rng.sample(names, rng.randrange(3))
        keys, per_row = [self.c[name] for name in names], bool(names) and rng.random() < 0.25
        calls, wants = zip(*(self.median(keys if per_row else []) for _ in range(rng.randint(1, 3))), strict=True)
        others = [] if per_row or rng.random() < 0.5 else [func.count()]
        query = sa.select(*keys, *calls, *others).select_from(source)
        if rng.random() < 0.5:
            clause, keep = self.condition()
            query, rows = query.where(clause), [row for row in rows if keep(row)]

        groups = defaultdict(list, {} if names else {(): []})
        for row in rows:
            groups[tuple(row[name] for name in names)].append(row)
        expected = []
        for key, group in groups.items():
            answers = [None if (answer := want(group)) is None else float(answer) for want in wants]
            expected += [(*key, *answers, *[len(group)] * len(others))] * (len(group) if per_row else 1)
        if not per_row:
            query = query.group_by(*keys)
            if rng.random() < 0.25:
                query = query.having(calls[0] > 1)
                expected = [row for row in expected if (row[len(keys)] or 0) > 1]
        return query, expected


@every_engine
def test_random_statements(db):
    world = World(db, random.Random(2005))
    rounds = 40 if db.family in ("spark", "mssql") else 150

    def run():
        routed = 0
        for _ in range(rounds):
            query, expected = world.statement()
            assert Counter(db.rows(query)) == Counter(expected), str(query)
            routed += any(median.function for median in median_udf.explain(query, db.engine).medians)
        return routed

    assert run() == 0
    if db.name != "spark":
        for by in ("", "a", "b", "a,b"):
            for kind in KINDS:
                strategy = "window" if kind == "tie_weighted" else STRATEGIES[db.name][0]
                options = {"name": f"{kind}_{by.replace(',', '')}", "kind": kind, "strategy": strategy}
                db.install(table=world.f, value="v", by=by or (), create_index=True, **options)
        db.attach()
        assert run() >= rounds // 10
