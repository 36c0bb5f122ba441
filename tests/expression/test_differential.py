"""Random statements, each answered by the engine and by the oracle."""

import random
import re
from collections import Counter, defaultdict

import sqlalchemy as sa
from sqlalchemy import func

import median_udf

from ..support import oracle
from ..support.databases import STRATEGIES, every_engine
from ..support.sessions import every_session

KINDS = ("interpolated", "low", "high", "tie_weighted")
# For each engine, collations and what each makes of a text before comparing it.
COLLATIONS = {
    "sqlite": {"BINARY": str, "NOCASE": str.lower, "RTRIM": str.rstrip},
    "postgresql": {"C": str, "ucs_basic": str},
    "mariadb": {
        "utf8mb4_nopad_bin": str,
        "utf8mb4_unicode_ci": lambda text: text.lower().rstrip().replace("é", "e"),
        "utf8mb4_uca1400_as_cs": str.rstrip,
    },
    "duckdb": {"C": str, "NOCASE": str.lower, "NOACCENT": lambda text: text.replace("é", "e")},
    "mssql": {"Latin1_General_CS_AS": str.rstrip, "Latin1_General_CI_AS": lambda text: text.lower().rstrip()},
    "spark": {None: str},
}
SPELLINGS = ("e", "E", "é", "e ", "f")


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
        self.folds = {}
        for position, (collation, fold) in enumerate(COLLATIONS[db.family].items()):
            for name, prefix in ((f"short{position}", ""), (f"long{position}", "x" * rng.choice([100, 300, 480]))):
                types[name], self.folds[name] = sa.String(len(prefix) + 2, collation=collation), fold
                for fact in self.facts:
                    fact[name] = maybe([prefix + spelling for spelling in SPELLINGS])
        self.f = db.table("facts", types, [tuple(row.values()) for row in self.facts])
        self.t = db.table("tags", {"ref": sa.Integer, "tag": sa.Integer}, [tuple(row.values()) for row in self.tags])
        self.c = {c.name: c for c in (*self.f.c, *self.t.c)}

    def key(self, name, value):
        """The same for all spellings that GROUP BY takes as one."""
        return self.folds[name](value) if name in self.folds and value is not None else value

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

    def median(self, partition):
        """A call, and the function of a group's rows that it must equal. With a partition, it is for every row."""
        rng, value, keys = self.rng, self.c["v"], [self.c[name] for name in partition or ()]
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

        call = call if clause is None else call.filter(clause)
        return (call.over() if partition == [] else call), want

    def statement(self):
        rng = self.rng
        source, rows, names = self.source()
        names = rng.sample([*names, rng.choice(list(self.folds))], rng.randrange(3))
        keys, per_row = [self.c[name] for name in names], bool(names) and rng.random() < 0.25
        # Medians on every row need not share their keys.
        partitions = [rng.choice([names, names, names[:1], names[1:]]) for _ in range(rng.randint(1, 3))]
        calls, wants = zip(*(self.median(partition if per_row else None) for partition in partitions), strict=True)
        others = [] if per_row or rng.random() < 0.5 else [func.count()]
        query = sa.select(*keys, *calls, *others).select_from(source)
        if rng.random() < 0.5:
            clause, keep = self.condition()
            query, rows = query.where(clause), [row for row in rows if keep(row)]

        def grouped(by):
            groups = defaultdict(list, {} if by else {(): []})
            for row in rows:
                groups[tuple(self.key(name, row[name]) for name in by)].append(row)
            return groups

        expected = []
        for key, group in grouped(names).items():
            known = dict(zip(names, key, strict=True))
            scopes = [grouped(by)[tuple(map(known.get, by))] if per_row else group for by in partitions]
            answers = [want(scope) for want, scope in zip(wants, scopes, strict=True)]
            answers = [None if answer is None else float(answer) for answer in answers]
            expected += [(*key, *answers, *[len(group)] * len(others))] * (len(group) if per_row else 1)
        if not per_row:
            query = query.group_by(*keys)
            if rng.random() < 0.25:
                query = query.having(calls[0] > 1)
                expected = [row for row in expected if (row[len(keys)] or 0) > 1]
        return query, names, expected

    def check(self, rounds):
        """Returns how many of the statements an installed function answered."""
        routed = 0
        for _ in range(rounds):
            query, names, expected = self.statement()
            try:
                rows = self.db.rows(query)
            except sa.exc.DBAPIError as error:  # MariaDB sorts by a prefix, so a long key may be refused
                long = self.db.name == "mariadb" and any(name.startswith("long") for name in names)
                if long and re.search("md5|sha2|hash", str(error.orig), re.IGNORECASE):
                    continue
                raise
            got = [(*map(self.key, names, row), *row[len(names) :]) for row in rows]
            assert Counter(got) == Counter(expected), str(query)
            routed += any(median.function for median in median_udf.explain(query, self.db.engine).medians)
        return routed

    def install(self, keys, kinds):
        for by in keys:
            for kind in kinds:
                strategy = "window" if kind == "tie_weighted" else STRATEGIES[self.db.name][0]
                options = {"name": f"{kind}_{by.replace(',', '')}", "kind": kind, "strategy": strategy}
                self.db.install(table=self.f, value="v", by=by or (), create_index=True, **options)
        self.db.attach()


@every_engine
def test_random_statements(db):
    world = World(db, random.Random(2005))
    rounds = 40 if db.family in ("spark", "mssql") else 150
    assert world.check(rounds) == 0
    if db.name != "spark":
        world.install(["", "a", "b", "a,b"], KINDS)
        world.install([name for name in world.folds if name.startswith("short")], KINDS[:1])
        assert world.check(rounds) >= rounds // 10


@every_session
def test_random_statements_in_other_sessions(db, session):
    def check(db):
        world = World(db, random.Random(repr(session)))
        assert world.check(30) == 0
        if db.name != "spark":
            world.install(["", "a", "short1"], KINDS[:1])
            assert world.check(30) > 0

    session.run(db, check)
