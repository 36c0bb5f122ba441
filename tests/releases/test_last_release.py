"""Whatever the last release got right, this code must. Both run the same programs, each in a process of its own.

To compare other commits, set MEDIAN_UDF_TEST_OLD, MEDIAN_UDF_TEST_NEW or both.
"""

import os

import pytest

from ..support.databases import only
from .checkouts import ROOT, Release

LAST_RELEASE = "0c6f01b5bf506d8bd442eb597552d551d91b6206"  # 0.3.2
OLD = os.environ.get("MEDIAN_UDF_TEST_OLD") or LAST_RELEASE
NEW = os.environ.get("MEDIAN_UDF_TEST_NEW")


def thorough(*names):
    return [pytest.param(name, marks=pytest.mark.thorough) for name in names]


@pytest.fixture(scope="module")
def old(tmp_path_factory):
    return Release(OLD, tmp_path_factory.mktemp("old"))


@pytest.fixture(scope="module")
def new(tmp_path_factory):
    return Release(NEW, tmp_path_factory.mktemp("new"))


def require_right(cases, outcomes, whose):
    wrong = [f"{case} -> {outcomes[case]}" for case in cases if outcomes[case] != "right"]
    if wrong:
        pytest.fail("\n".join([f"{len(wrong)} of the {len(cases)} cases {whose} went wrong:", *wrong]), pytrace=False)


def compare(old, new, program, db, **arguments):
    """Fail on each case that only the old release got right. This code has to get the others right too."""
    before, after = (release.run(program, db, **arguments) for release in (old, new))
    right = [case for case, outcome in before.items() if outcome == "right"]
    assert len(right) > len(before) / 4, f"The program hardly works under {old.name}, so it shows nothing: {before}"
    require_right(right, after, f"that {old.name} got right")
    if not NEW:  # a case that the last release got wrong would otherwise go unwatched until the next
        require_right(after, after, "of this code")


@only("sqlite", *thorough("postgresql", "mariadb", "duckdb"))
def test_awkward_names(db, old, new):
    compare(old, new, "names", db)


@pytest.mark.thorough
@pytest.mark.parametrize("role", ["table", "key", "value", "function"])
def test_awkward_names_in_one_place(db, old, new, role):
    compare(old, new, "names", db, roles=[role])


@only("sqlite", *thorough("postgresql", "mariadb", "duckdb", "mssql"))
def test_seeded_statements(db, old, new):
    compare(old, new, "statements", db, rounds=1 if db.name in ("sqlite", "mssql") else 2)


@pytest.mark.thorough
@only("sqlite", "postgresql", "mariadb")
@pytest.mark.parametrize("offline", [False, True], ids=["online", "offline"])
def test_a_function_from_the_last_release_answers_until_a_downgrade(db, old, new, offline):
    for release, step in ((old, "leave"), (new, "inherit")):
        outcomes = release.run("names", db, step=step, names=["Médiane 2"], roles=["function"], offline=offline)
        require_right(outcomes, outcomes, f"of {release.name}")


def test_a_release_that_runs_this_codes_revisions_is_noticed(db, tmp_path):
    mixed = Release(OLD, tmp_path)
    (mixed.root / "median_udf" / "_bundled").symlink_to(ROOT)
    with pytest.raises(AssertionError, match="another release's files"):
        mixed.run("names", db, step="leave", names=["plain"])
