"""Text keys that MySQL or MariaDB would sort by a prefix, under a model that knows nothing of the real column."""

from collections import defaultdict

import pytest
import sqlalchemy as sa
from sqlalchemy import func, select

from ...support import oracle
from ...support.databases import STRATEGIES, only

QUICK = ["utf8mb4_general_ci", "utf8mb4_uca1400_ai_ci"]
OTHERS = ["utf8mb4_bin", "utf8mb4_nopad_bin", "utf8mb4_unicode_ci", "utf8mb4_uca1400_as_cs", "utf8mb4_czech_ci"]
OTHERS += ["utf8mb3_general_ci", "latin1_swedish_ci", "latin1_german2_ci", "binary"]
STEMS = ["", "ab", "ß" * 9, "ss" * 9, *("x" * length for length in (1, 4, 14, 15, 16, 31, 32, 64, 300))]
ENDS = ["", " ", "a", "A", "ä", "a  ", "b"]


def model(type_):
    return sa.table("t", sa.column("k", type_), sa.column("v", sa.Integer))


def assert_equal_keys_are_grouped(db, t, sort_length):
    groups = defaultdict(list)
    for group, value in db.sql("SELECT (SELECT MIN(v) FROM t AS same WHERE same.k <=> t.k), v FROM t"):
        groups[group].append(value)
    expected = sorted((oracle.median(values), len(values)) for values in groups.values())
    unseen = sa.make_url("mysql://").get_dialect()(paramstyle="named")
    with db.engine.connect() as connection:
        connection.exec_driver_sql(f"SET max_sort_length = {sort_length}")
        for strategy in ("window", "tally"):
            median = func.median_by(t.c.v, strategy=strategy)
            query = select(median, median.value_count()).group_by(t.c.k)
            assert sorted(connection.execute(query)) == expected
            assert sorted(connection.exec_driver_sql(str(query.compile(dialect=unseen)))) == expected
        on_rows = connection.scalars(select(func.median_by(t.c.v).over(partition_by=t.c.k)))
        assert sorted(on_rows) == [median for median, count in expected for _ in range(count)]


@only("mariadb")
@pytest.mark.parametrize("collation", [*QUICK, *(pytest.param(name, marks=pytest.mark.thorough) for name in OTHERS)])
def test_groups_stay_apart_in_the_shortest_sort(db, collation):
    db.sql(f"CREATE TABLE t (k varchar(400) COLLATE `{db.collation(collation)}`, v int)")
    ends = ENDS if db.mysql else [*ENDS, "a\xa0"]  # MySQL's GROUP BY and its = disagree about a last no-break space.
    keys = [None, *(stem + end for stem in STEMS for end in ends)] * 3
    db.fill(model(sa.String), [(key, number**2) for number, key in enumerate(keys)])
    for type_ in (sa.String(3), None):
        assert_equal_keys_are_grouped(db, model(type_), sort_length=4)  # MariaDB makes that 64.


@only("mariadb")
@pytest.mark.thorough
@pytest.mark.parametrize(
    ("column", "type_", "keys"),
    [
        ("json", None, ["1", "1.0", '"a"', '"b"', "[1]", "[2]", '{"a": 1}', '{"a": 2}', "true", "null"]),
        ("json", sa.Text, ['{"a long enough name": 1}', '{"a long enough name": 2}']),
        ("double", None, ["0", "1.5"]),
        ("double", sa.String(3), ["0", "1.5"]),
        ("datetime", None, ["2024-01-01 00:00:01", "2024-01-01 00:00:02"]),
        ("date", sa.String(3), ["2024-01-01", "2024-01-02"]),
        ("enum('zzzzzb', 'zzzzza') COLLATE utf8mb4_general_ci", sa.String(3), ["zzzzza", "zzzzzb"]),
        ("varchar(1) COLLATE utf8mb4_unicode_ci", sa.String(1), ["㎮", "㎯", "㎭", "ß", "s"]),
    ],
)
def test_keys_of_other_types(db, column, type_, keys):
    db.sql(f"CREATE TABLE t (k {column}, v int)")
    db.fill(model(sa.String), [(key, number**2) for number, key in enumerate(keys * 3)])

    @sa.event.listens_for(db.engine, "checkout")
    def pad_spaces(driver, *_):
        driver.cursor().execute("SET collation_connection = utf8mb4_general_ci")

    assert_equal_keys_are_grouped(db, model(type_), sort_length=4)


@only("mariadb")
def test_a_key_that_is_too_long_to_sort_is_an_error(db):
    db.sql("CREATE TABLE t (k varchar(2000) COLLATE utf8mb4_general_ci, v int)")
    t = model(sa.String(3))
    db.fill(t, [("x" * 1500 + "ab"[v % 2], v) for v in range(6)])
    for strategy in STRATEGIES["mariadb"]:
        with pytest.raises(sa.exc.DBAPIError, match="a group column holds over"):
            db.rows(select(func.median_by(t.c.v, strategy=strategy)).group_by(t.c.k))
    with pytest.raises(sa.exc.DBAPIError, match="a group column holds over"):
        db.rows(select(func.median_by(t.c.v).over(partition_by=t.c.k, order_by=t.c.v)))


@only("mariadb")
def test_mysql_sorts_a_long_key_whole_under_its_default_collation(db):
    db.engine.connect().close()  # The dialect then knows the version.
    if not db.mysql or db.engine.dialect.server_version_info < (8, 0, 28):
        pytest.skip("this server sorts every key by a prefix")
    db.sql("CREATE TABLE t (k text COLLATE utf8mb4_0900_ai_ci, v int)")
    db.fill(model(sa.String), [("x" * 5000 + "abA"[v % 3], v**2) for v in range(9)])
    t = model(sa.String(3))
    assert sorted(db.rows(select(func.median_by(t.c.v)).group_by(t.c.k))) == [(16,), (17,)]
