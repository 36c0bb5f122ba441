"""Groups are the ones that GROUP BY makes, also where a join or a sort sees their keys in another way."""

import datetime as dt

import pytest
import sqlalchemy as sa
from sqlalchemy import func, literal_column, select, text
from sqlalchemy.dialects import mysql

from median_udf import UnsupportedQuery

from ..support.databases import SERVERS, TIMESTAMP, every_engine, only

MEDIANS = [3, 30, 300]


@pytest.fixture
def t(db):
    """Each of three groups has the values 1, 3 and 11, times 1, 10 or 100. Every column but `v` makes those groups."""
    columns = {
        "minutes": sa.Integer,
        "nanos": sa.BigInteger,
        "price": sa.Double().with_variant(mysql.DOUBLE(9, 2, asdecimal=False), "mysql"),
        "doc": sa.JSON,
        "list": sa.JSON,
        "v": sa.Integer,
    }
    rows = [(20 * (n + 1), 10**18 + n, n + 1.01, {"a": "xyz"[n]}, [n], v * 10**n) for v in (1, 11, 3) for n in range(3)]
    return db.table("t", columns, rows)


KEYS = {
    "a quotient": lambda c: c.minutes / 60,
    "a quotient in raw SQL": lambda c: literal_column("minutes / 60"),
    "a quotient inside a call": lambda c: func.coalesce(func.abs(c.minutes / 60), 0),
    "a quotient that a float cannot hold": lambda c: c.nanos / 3,
    "a quotient that is zero": lambda c: (40 - c.minutes) / -60,
    "a quotient of floats": lambda c: c.price / 3,
    "a product of floats": lambda c: c.price * c.price * literal_column("1.001"),
    "a JSON string": lambda c: c.doc["a"],
    "json_extract": lambda c: func.json_extract(c.doc, literal_column("'$.a'")),
    "a JSON object": lambda c: c.doc,
    "a JSON array": lambda c: c.list,
    "JSON with no type": lambda c: sa.column("doc"),
    "from_unixtime": lambda c: func.from_unixtime(c.minutes),
    "convert_tz": lambda c: func.convert_tz(func.from_unixtime(c.minutes), "+00:00", "+01:00"),
    "str_to_date": lambda c: func.str_to_date(func.concat("2024-01-01 ", c.minutes - 1), "%Y-%m-%d %i"),
    "date_add": lambda c: func.date_add(literal_column("DATE '2024-01-01'"), text("INTERVAL minutes DAY")),
    "sec_to_time": lambda c: func.sec_to_time(c.minutes),
}


@only("mariadb")
@pytest.mark.parametrize("name", KEYS)
def test_keys_that_mysql_stores_or_sorts_in_its_own_way(db, t, name):
    key, v = KEYS[name](t.c), t.c.v
    for median in (func.median_by(v), func.median_by(v, strategy="tally"), func.median_by(v.distinct())):
        assert sorted(db.rows(select(median).group_by(key))) == [(each,) for each in MEDIANS]
        assert sorted(db.rows(select(median, text("COUNT(*)")).group_by(key))) == [(each, 3) for each in MEDIANS]
    both = select(func.median_by(v), func.median_by(v.distinct())).group_by(key)
    assert sorted(db.rows(both)) == [(each, each) for each in MEDIANS]
    for strategy in (None, "tally"):
        on_every_row = select(func.median_by(v, key, strategy=strategy)).order_by(v)
        assert db.rows(on_every_row) == [(each,) for each in (3, 3, 30, 3, 30, 300, 30, 300, 300)]
    if db.mysql and "quotient" in name and "raw" not in name:
        found = db.rows(select(func.median_by(v)).group_by(func.rollup(key)))
        assert sorted(found) == [(3,), (30,), (30,), (300,)]


@only("mariadb")
def test_a_quotient_from_a_subquery(db, t):
    hours, v = select((t.c.minutes / 60).label("hours"), t.c.v).subquery().c
    assert sorted(db.rows(select(func.median_by(v), text("COUNT(*)")).group_by(hours))) == [(m, 3) for m in MEDIANS]


@only("mariadb")
@pytest.mark.parametrize("name", [name for name in KEYS if not any(word in name for word in ("raw", "type", "add"))])
def test_a_subquery_correlated_by_such_a_key_is_right_or_refused(db, t, name):
    outer = t.alias("o")
    median = select(func.median_by(t.c.v)).where(KEYS[name](t.c) == KEYS[name](outer.c)).scalar_subquery()
    try:
        assert sorted(db.rows(select(median).select_from(outer))) == [(each,) for each in sorted(MEDIANS * 3)]
    except UnsupportedQuery as refusal:
        assert "Cast both sides" in str(refusal)
        type_ = sa.Numeric(30, 6) if "json" not in name.lower() else sa.String(9)
        inner_key, outer_key = (sa.cast(KEYS[name](table.c), type_) for table in (t, outer))
        median = select(func.median_by(t.c.v)).where(inner_key == outer_key).scalar_subquery()
        assert sorted(db.rows(select(median).select_from(outer))) == [(each,) for each in sorted(MEDIANS * 3)]


@only("mariadb")
@pytest.mark.parametrize("beside", [0, literal_column("0 * COUNT(*)")], ids=["alone", "beside raw SQL"])
def test_a_subquery_correlated_across_collations_that_the_model_does_not_know(db, beside):
    db.sql("CREATE TABLE s (g varchar(5) COLLATE utf8mb4_general_ci, v int)")
    db.sql("INSERT INTO s VALUES ('a', 1), ('a', 3), ('A', 100), ('A', 200)")
    db.sql("CREATE TABLE p (g varchar(5) COLLATE utf8mb4_bin)")
    db.sql("INSERT INTO p VALUES ('a'), ('A')")
    s = sa.table("s", sa.column("g", sa.String), sa.column("v", sa.Integer))
    p = sa.table("p", sa.column("g", sa.String))

    def medians(condition):
        return dict(db.rows(select(p.c.g, select(func.median_by(s.c.v) + beside).where(condition).scalar_subquery())))

    with pytest.raises(sa.exc.DBAPIError, match="mixes collations"):
        medians(s.c.g == p.c.g)
    assert medians(s.c.g.collate("utf8mb4_bin") == p.c.g.collate("utf8mb4_bin")) == {"a": 2, "A": 150}


@every_engine
def test_a_row_that_finds_no_median_is_an_error(db, sales, monkeypatch):
    """No engine is known to miss with these keys, so the join's condition is made to."""
    from median_udf.dialects import renderer_for
    from median_udf.sql.fragments import sql

    person, amount = sales.c.person, sales.c.amount
    dialect = db.engine.dialect
    misses_b = lambda self, left, right: sql("{0} = {1} AND {1} = 'a'", left[0], right[0])  # noqa: E731
    monkeypatch.setattr(type(renderer_for(dialect)), "same_keys", misses_b)
    statements = [select(func.median_by(amount.distinct()), func.count()).group_by(person)]
    if db.name != "mssql-2008r2":
        by_tally = func.median_by(amount, strategy="tally")
        statements += [select(by_tally, func.sum(amount)).group_by(person)]
        statements += [select(by_tally.over(partition_by=func.lower(person)))]
    for statement in statements:
        with pytest.raises(Exception, match="a row matches no group"):
            db.rows(statement)


@only(*SERVERS, "mssql")
def test_medians_are_joined_to_several_tables(db, sales):
    people = db.table("people", {"name": sa.String(9), "team": sa.Integer}, [("a", 1), ("b", None)])
    median = func.median_by(sales.c.amount.distinct())
    query = select(median, func.count()).where(sales.c.person == people.c.name).group_by(people.c.team, sales.c.person)
    assert sorted(db.rows(query)) == [(2, 3), (200, 2)]
    tables = text(f"{db.named('people')} AS p, {db.named('sales')} AS s")
    query = select(func.median_by(sa.column("amount", sa.Integer).distinct())).select_from(tables)
    assert sorted(db.rows(query.where(text("name = person")).group_by(text("team")))) == [(2,), (200,)]


@only(*SERVERS)
@pytest.mark.parametrize("beside", [func.count(), text("COUNT(*)")])
def test_a_name_in_group_by_is_a_column_before_it_is_a_label(db, beside):
    t = db.table("t", {"day": TIMESTAMP, "v": sa.Integer}, [(dt.datetime(2024, 1, 1, v % 2), v) for v in (1, 2, 100)])
    median = func.median_by(t.c.v, strategy="window")
    date = sa.cast(t.c.day, sa.Date) if db.name == "duckdb" else func.date(t.c.day)
    by_column = select(median, beside, date.label("day")).group_by("day")
    assert sorted(row[:2] for row in db.rows(by_column)) == [(1, 1), (51, 2)]
    by_label = select(median, beside, date.label("whole_day")).group_by("whole_day")
    assert [row[:2] for row in db.rows(by_label)] == [(2, 3)]


@only(*SERVERS)
@pytest.mark.parametrize("computed", [False, True], ids=["column", "expression"])
def test_a_group_that_a_join_discards_is_no_miss(db, computed):
    """MariaDB joins the medians to the few tags first, and so sees tag 30, which no fact has."""
    facts = db.table("facts", {"ref": sa.Integer, "v": sa.Integer}, [(n % 2, n) for n in range(60)])
    tags = db.table("tags", {"ref": sa.Integer, "tag": sa.Integer}, [(0, 10), (1, 20), (7, 30)])
    median = func.median_by(facts.c.v, strategy="tally").over(partition_by=-tags.c.tag if computed else tags.c.tag)
    statement = select(tags.c.tag, median.label("median")).join_from(facts, tags, facts.c.ref == tags.c.ref)
    assert sorted(db.rows(statement)) == [(10, 29)] * 30 + [(20, 30)] * 30
    if not computed:
        rows = statement.subquery()
        assert db.rows(select(rows).where(rows.c.median > 29)) == [(20, 30)] * 30
