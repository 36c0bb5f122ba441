"""A median for each parent row, which MySQL may rank again for each, in subqueries that refer to the outer query."""

import random

import pytest
import sqlalchemy as sa
from sqlalchemy import func, orm, select

from ...support import oracle
from ...support.databases import only

PARENTS = range(1, 41)
LITERAL = {"literal_binds": True}


class Family:
    """Parents, and children of whom some have no value or no parent. Every tenth parent has no children."""

    def __init__(self, db):
        self.parent = sa.Table(
            "parent", db.metadata, sa.Column("id", sa.Integer, primary_key=True), sa.Column("kept", sa.Double)
        )
        self.child = sa.Table(
            "child",
            db.metadata,
            sa.Column("id", sa.Integer, primary_key=True),
            sa.Column("parent_id", sa.ForeignKey("parent.id")),
            sa.Column("unindexed", sa.Integer),
            sa.Column("v", sa.Integer),
            sa.Column("price", sa.Numeric(9, 2)),
        )
        rng = random.Random(1)
        owners = rng.choices([None, *(id_ for id_ in PARENTS if id_ % 10)], k=600)
        values = [None if owner == 3 or rng.random() < 0.1 else rng.randrange(200) for owner in owners]
        self.values = {
            id_: [v for owner, v in zip(owners, values, strict=True) if owner == id_ and v is not None]
            for id_ in PARENTS
        }
        db.create(self.parent)
        db.create(self.child)
        db.fill(self.parent, [(id_, None) for id_ in PARENTS])
        rows = enumerate(zip(owners, values, strict=True), 1)
        db.fill(self.child, [(id_, owner, owner, v, v) for id_, (owner, v) in rows])

    def of_each(self, expression):
        return select(expression).where(self.child.c.parent_id == self.parent.c.id).scalar_subquery()


def is_mysql_8_0(db):
    return db.engine.dialect.server_version_info[:2] == (8, 0)


def rows_sorted(db, statement):
    with db.engine.connect() as connection:

        def so_far():
            return sum(int(count) for _, count in connection.exec_driver_sql("SHOW STATUS LIKE 'Sort_rows'"))

        before = so_far()
        connection.execute(statement).all()
        return so_far() - before


@only("mariadb")
def test_a_column_property_sorts_only_the_rows_of_its_parent(db):
    family = Family(db)
    db.sql("ANALYZE TABLE child")

    class Parent:
        pass

    median = orm.column_property(family.of_each(func.median_by(family.child.c.v)))
    orm.registry().map_imperatively(Parent, family.parent, properties={"median": median})
    with orm.Session(db.engine) as session:
        for id_ in (7, 8, 3, 10):
            assert session.get(Parent, id_).median == oracle.median(family.values[id_])
    for entity in (Parent, orm.aliased(Parent)):
        assert 0 < rows_sorted(db, select(entity).where(entity.id == 7)) < 100
        if not is_mysql_8_0(db):  # It ranks the whole table.
            assert 0 < rows_sorted(db, select(entity).where(entity.id.between(7, 7))) < 100


@only("mariadb")
def test_one_parent_needs_no_index_and_may_change_in_a_cached_statement(db):
    family = Family(db)
    child, parent = family.child.c, family.parent.c
    median = select(func.median_by(child.v)).where(child.unindexed == parent.id).scalar_subquery()
    for id_ in (7, 8, 10):
        statement = select(median, parent.id).where(parent.id == id_)
        assert db.rows(statement) == [(oracle.median(family.values[id_]), id_)]
        assert rows_sorted(db, statement) < 100
    either = select(parent.id, median).where((parent.id == 7) | (parent.id == 8))
    assert dict(db.rows(either)) == {id_: oracle.median(family.values[id_]) for id_ in (7, 8)}


@only("mariadb")
def test_mysql_ranks_no_row_for_many_outer_rows(db):
    if not db.mysql:
        pytest.skip("MariaDB makes this choice itself")
    family = Family(db)
    parent, child, other = family.parent, family.child, family.child.alias()
    median = func.median_by(other.c.v)
    of_parent = select(median).where(other.c.parent_id == parent.c.id).scalar_subquery()
    without_an_index = select(parent, select(median).where(other.c.unindexed == parent.c.id).scalar_subquery())
    among_siblings = select(child, select(median).where(other.c.parent_id == child.c.parent_id).scalar_subquery())
    for statement in (without_an_index, among_siblings, select(of_parent).select_from(child.join(parent))):
        assert rows_sorted(db, statement) < 3 * 600


def minus(a, b):
    return None if a is None else a - b


MEDIANS = {
    "plain": (lambda c: func.median_by(c.v), oracle.median),
    "decimal": (lambda c: func.median_by(c.price), oracle.median),
    "percentile": (lambda c: func.percentile_by(c.v, 0.25), lambda values: oracle.percentile(values, 0.25)),
    "deviation": (lambda c: func.mad_by(c.v), oracle.deviation),
    "weighted": (lambda c: func.median_by(c.v, weight=c.id - c.id + 2), oracle.median),
    "distinct": (lambda c: func.median_by(c.v.distinct()), lambda values: oracle.median([*set(values)])),
    "two values": (
        lambda c: func.median_by(c.v * 3) - func.median_by(c.v) - func.median_by(c.price),
        oracle.median,
    ),
    "beside a count": (
        lambda c: func.median_by(c.v) - func.count(c.v),
        lambda values: minus(oracle.median(values), len(values)),
    ),
    "beside raw SQL": (lambda c: func.median_by(c.v) + sa.literal_column("0 * COUNT(*)"), oracle.median),
}


@only("mariadb")
@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=() if name == "plain" else pytest.mark.thorough) for name in MEDIANS]
)
def test_each_parent_gets_its_own_median_in_any_clause(db, name):
    family, (call, answer) = Family(db), MEDIANS[name]
    parent, median = family.parent, family.of_each(call(family.child.c))
    id_, expected = parent.c.id, {id_: answer(values) for id_, values in family.values.items()}
    known = {key: value for key, value in expected.items() if value is not None}
    centre = sorted(known.values())[len(known) // 2]
    above = {key: value for key, value in known.items() if value > centre}
    inner, label = select(id_, median.label("m")).subquery(), median.label("m")

    assert dict(db.rows(select(id_, median))) == expected
    assert dict(db.rows(select(id_, median).where(id_ == 7))) == {7: expected[7]}
    assert dict(db.rows(select(id_, median).where(id_.in_([10, 11, 12])))) == {n: expected[n] for n in (10, 11, 12)}
    assert dict(db.rows(select(id_, median).where(median > float(centre)))) == above
    assert dict(db.rows(select(inner).where(inner.c.m > float(centre)))) == above
    assert dict(db.rows(select(id_, median).group_by(id_))) == expected
    assert dict(db.rows(select(id_, func.max(median)).group_by(id_))) == expected
    assert dict(db.rows(select(id_, label).group_by(id_).having(sa.column("m") > float(centre)))) == above
    assert dict(db.rows(select(id_, median).distinct())) == expected
    assert {row[0]: row[1] for row in db.rows(select(id_, median, func.rank().over(order_by=-id_)))} == expected
    assert db.rows(select(label).select_from(parent).order_by(label.desc()).limit(5)) == [
        (m,) for m in sorted(known.values())[:-6:-1]
    ]
    assert db.rows(select(id_).order_by(median.desc(), id_).limit(5)) == [
        (key,) for key in sorted(known, key=lambda key: -known[key])[:5]
    ]
    having = select(sa.literal(1)).where(family.child.c.parent_id == id_).having(call(family.child.c) > float(centre))
    assert {key for (key,) in db.rows(select(id_).where(having.exists()))} == set(above)
    assert dict(db.rows(select(id_, label).order_by(label, id_))) == expected
    assert dict(db.rows(select(id_, median).union(select(id_, median)))) == expected
    assert dict(db.rows(select(select(id_, label).cte()))) == expected
    twin = parent.alias()
    assert dict(db.rows(select(twin.c.id, inner.c.m).outerjoin(inner, inner.c.id == twin.c.id))) == expected
    with db.engine.begin() as connection:
        text = select(id_, median).where(id_ == sa.literal_column("?")).compile(db.engine, compile_kwargs=LITERAL)
        connection.exec_driver_sql("PREPARE one FROM %s", (str(text),))
        for key in (7,) if is_mysql_8_0(db) else (7, 10, 8):  # 8.0.33 errs in a prepared window that reruns.
            connection.exec_driver_sql(f"SET @id = {key}")
            assert connection.exec_driver_sql("EXECUTE one USING @id").all() == [(key, expected[key])]
        connection.execute(parent.update().values(kept=median))
        assert dict(connection.execute(select(parent)).all()) == expected
