"""Writes the digest of a text key, which keeps two groups apart in a window when the server sorts them as one.

A sort may look only at the first max_sort_length bytes of a key's weights. That is 1,024 by default, and at least 64
on MariaDB and 4 on MySQL. The weights of letter case and accents come last, after padding to the declared length.

Keys that are equal must get the same digest. It is NULL where none is needed, since a 0 would make the column a slow
decimal. The server decides which keys those are, because a model can be wrong about a column's length or collation.
"""

from __future__ import annotations

from ...sql.fragments import Expr, sql

# Common collations that give each character one weight. Any other may need far more room to sort than the text has.
SIMPLE_COLLATION = (
    "COLLATION({0}) IN ('binary', 'utf8mb4_general_ci', 'utf8mb4_bin', 'utf8mb3_general_ci', 'latin1_swedish_ci')"
)
_SHORT = SIMPLE_COLLATION + " AND CHAR_LENGTH(RTRIM({0})) < 16"
# Equal numbers can differ as text, as 1 and 1.0 do in JSON. MySQL does not sort JSON objects and arrays.
_NUMBER = """LEFT(JSON_ARRAY({0}), 2) NOT IN ('["', '[{{', '[[')"""


def on_mariadb(key: Expr, length_guard: Expr) -> Expr:
    """Return the digest for MariaDB, where only a short key is sure to be sorted whole."""
    return sql(f"CASE WHEN {_SHORT} THEN NULL WHEN {{1}} THEN {{2}} END", key, length_guard, _hashed(key))


def on_mysql(key: Expr, length_guard: Expr, longest: int) -> Expr:
    """Return the digest for a newer MySQL, which sorts bytes whole, and text under NO PAD, as in its default."""
    simple = "COLLATION({0}) IN ('utf8mb4_general_ci', 'utf8mb3_general_ci', 'latin1_swedish_ci')"
    return sql(
        "CASE WHEN LEFT({0}, 0) <> ' ' THEN NULL"
        f" WHEN {simple} AND OCTET_LENGTH({{0}}) <= {longest} THEN WEIGHT_STRING(RTRIM({{0}}))"
        f" WHEN {_NUMBER} THEN NULL WHEN {{1}} THEN {{2}} END",
        key,
        length_guard,
        _hashed(key),
    )


def on_any_server(key: Expr, length_guard: Expr) -> Expr:
    """Return the digest for an older MySQL, which may cut any text short, or for a server that we cannot ask."""
    sorts_whole = f"IF(INSTR(VERSION(), 'MariaDB'), {_SHORT}, {_NUMBER})"
    return sql(f"CASE WHEN {sorts_whole} THEN NULL WHEN {{1}} THEN {{2}} END", key, length_guard, _hashed(key))


def _hashed(key: Expr) -> Expr:
    """Return a hash of the key's weights as an integer. A long string would make the sort three times as slow."""
    text = sql("CONCAT({0})", key)  # It may be a date, which WEIGHT_STRING refuses.
    # These common collations ignore trailing spaces and have one level of weights. They need no padding, which is slow.
    one_level = (
        "COLLATION({0}) IN ('utf8mb4_general_ci', 'utf8mb4_unicode_ci', 'utf8mb4_uca1400_ai_ci', 'utf8mb4_bin', "
        "'utf8mb3_general_ci', 'latin1_swedish_ci')"
    )
    padded = f"CASE WHEN {one_level} THEN WEIGHT_STRING({{1}}) ELSE WEIGHT_STRING({{1}} AS CHAR(1000)) END"
    # MySQL pads by characters, and one such as ß has two weights. So equal keys can differ in their padding.
    weights = f"TRIM(TRAILING WEIGHT_STRING(CONCAT(LEFT({{0}}, 0), ' ')) FROM {padded})"
    return sql(f"CAST(CONV(LEFT(SHA2({weights}, 256), 16), 16, 10) AS UNSIGNED)", key, text)
