"""The ORM adds criteria and joins of its own. A median must see all of them."""

from types import SimpleNamespace

import pytest
import sqlalchemy as sa
from sqlalchemy import func, orm, select
from sqlalchemy.ext.hybrid import hybrid_property

from median_udf import UnsupportedQuery, explain

from ..support.databases import installable

pytestmark = installable


@pytest.fixture(params=["default", "window", "installed"])
def app(db, request):
    strategy = "window" if request.param == "window" else None

    def m(*arguments, **options):
        return func.median_by(*arguments, strategy=strategy, **options)

    class Base(orm.DeclarativeBase):
        metadata = db.metadata

    def key(*arguments):
        return orm.mapped_column(sa.Integer, *arguments, primary_key=True, autoincrement=False)

    class Sale(Base):
        __tablename__ = "sale"
        id = key()
        person_id = orm.mapped_column(sa.Integer)
        amount = orm.mapped_column("amt", sa.Integer)
        deleted = orm.mapped_column(sa.Boolean, default=False)
        kind = orm.mapped_column(sa.String(9))
        __mapper_args__ = {"polymorphic_on": kind, "polymorphic_identity": "sale"}  # noqa: RUF012

        @hybrid_property
        def doubled(self):
            return self.amount * 2

    class Refund(Sale):
        __mapper_args__ = {"polymorphic_identity": "refund"}  # noqa: RUF012

    class Export(Sale):
        __tablename__ = "export"
        id = key(sa.ForeignKey(Sale.id))
        duty = orm.mapped_column(sa.Integer)
        __mapper_args__ = {"polymorphic_identity": "export"}  # noqa: RUF012

    class Person(Base):
        __tablename__ = "person"
        id = key()
        name = orm.mapped_column(sa.String(9))
        sales = orm.relationship(Sale, primaryjoin=id == orm.foreign(Sale.person_id))
        typical = orm.column_property(
            select(m(Sale.amount)).where(Sale.person_id == id).correlate_except(Sale).scalar_subquery()
        )

    for table in Base.metadata.tables.values():
        db.create(table)
    with orm.Session(db.engine) as session:
        ana = [Sale(id=1, amount=9, deleted=True), Refund(id=2, amount=1), Refund(id=3, amount=2)]
        bo = [Export(id=4, amount=300, duty=3), Export(id=5, amount=100, duty=4)]
        session.add_all([Person(id=1, name="a", sales=ana), Person(id=2, name="b", sales=bo), Person(id=3, name="c")])
        session.commit()
        if request.param == "installed":
            db.install(table=Sale, value=Sale.amount, by=[Sale.person_id], strategy="window")
            db.attach()
        yield SimpleNamespace(**locals(), all=lambda query: [tuple(row) for row in session.execute(query)])
    Base.registry.dispose()


def test_attributes_hybrids_joins_and_aliases(app):
    Sale, Person, m = app.Sale, app.Person, app.m
    assert set(app.all(select(Sale.person_id, m(Sale.amount), m(Sale.doubled)).group_by(Sale.person_id))) == {
        (1, 2, 4),
        (2, 200, 400),
    }
    joined = select(Person.name, m(Sale.amount)).outerjoin(Person.sales).group_by(Person.name).order_by(Person.name)
    assert app.all(joined) == [("a", 2), ("b", 200), ("c", None)]
    alias = orm.aliased(Sale)
    assert app.all(select(m(alias.amount)).where(alias.person_id == 2)) == [(200,)]
    legacy = app.session.query(Sale.person_id, m(Sale.amount)).group_by(Sale.person_id)
    assert (legacy.count(), set(map(tuple, legacy))) == (2, {(1, 2), (2, 200)})


def test_explain_takes_a_session(app):
    assert "median of amount" in explain(select(app.m(app.Sale.amount)), app.session).passes[0].answers


def test_inheritance(app):
    assert app.all(select(app.m(app.Refund.amount))) == [(1.5,)]
    assert app.all(select(app.m(app.Refund.amount)).group_by(app.Refund.person_id)) == [(1.5,)]
    assert app.all(select(app.m(app.Export.amount), app.m(app.Export.duty)).select_from(app.Export)) == [(200, 3.5)]
    assert app.all(select(app.m(app.Refund.amount, app.Refund.person_id).table_valued())) == [(1, 1.5, 2)]


def test_loader_criteria(app):
    Sale, m = app.Sale, app.m
    grouped = select(Sale.person_id, m(Sale.amount)).group_by(Sale.person_id)
    live = orm.with_loader_criteria(Sale, Sale.deleted == sa.false())
    assert set(app.all(grouped.options(live))) == {(1, 1.5), (2, 200)}
    assert set(app.all(select(m(Sale.amount, Sale.person_id).table_valued()).options(live))) == {
        (1, 1.5, 2),
        (2, 200, 2),
    }
    for floor, want in ((1, 5.5), (2, 9)):
        option = orm.with_loader_criteria(Sale, lambda cls: cls.amount > floor)  # noqa: B023
        assert app.all(grouped.where(Sale.person_id == 1).options(option)) == [(1, want)]


def test_column_property(app):
    Person = app.Person
    assert [person.typical for person in app.session.scalars(select(Person).order_by(Person.id))] == [
        2,
        200,
        None,
    ]
    alias = orm.aliased(Person)
    assert app.all(select(alias.name).where(alias.typical > 50)) == [("b",)]


def test_entities(app, db):
    Sale, Person, m = app.Sale, app.Person, app.m
    rows = app.all(select(Sale, m(Sale.amount, Sale.person_id)).order_by(Sale.id))
    assert [(sale.amount, median) for sale, median in rows] == [
        (9, 2),
        (1, 2),
        (2, 2),
        (300, 200),
        (100, 200),
    ]

    keys = [Person.id, Person.name] if db.family in ("mssql", "duckdb") else [Person.id]
    query = select(Person, m(Sale.id)).join(Person.sales).group_by(*keys).order_by(Person.id)
    assert [(p.name, p.typical, median) for p, median in app.all(query)] == [("a", 2, 2), ("b", 200, 4.5)]


def test_eager_loading(app):
    Person = app.Person
    query = select(Person, app.m(Person.id).over()).order_by(Person.id)
    with pytest.raises(UnsupportedQuery, match="selectinload"):
        app.all(query.options(orm.joinedload(Person.sales)))
    for loaded in (
        query.options(orm.selectinload(Person.sales)),
        query.options(orm.joinedload(Person.sales)).limit(3),
    ):
        rows = app.session.execute(loaded).unique()
        assert [(len(person.sales), median) for person, median in rows] == [(3, 2), (2, 2), (0, 2)]


def test_relationship_tests_beside_a_median(app):
    Person = app.Person
    big = sa.case((Person.sales.any(app.Sale.amount > 50), 1), else_=0)
    assert app.all(select(big, app.m(Person.id).over()).order_by(Person.id)) == [(0, 2), (1, 2), (0, 2)]
