"""Writes the digest of a text key, which keeps two groups apart in a window when the server sorts them as one.

A sort may look only at the first max_sort_length bytes of a key's weights. That is 1,024 by default, and at least 64
on MariaDB and 4 on MySQL. The weights of letter case and accents come last, after padding to the declared length.

Keys that are equal must get the same digest. The server decides which keys need one, since a model can be wrong.
"""

from __future__ import annotations

from ...sql.fragments import Expr, Fragment, sql

# Common collations that give each character one weight. Any other may need far more room to sort than the text has.
SIMPLE_COLLATION = (
    "COLLATION({0}) IN ('binary', 'utf8mb4_general_ci', 'utf8mb4_bin', 'utf8mb3_general_ci', 'latin1_swedish_ci')"
)
# Common collations that ignore trailing spaces and have one level of weights. These need no padding, which is slow.
_ONE_LEVEL = (
    "COLLATION({0}) IN ('utf8mb4_general_ci', 'utf8mb4_unicode_ci', 'utf8mb4_uca1400_ai_ci', 'utf8mb4_bin', "
    "'utf8mb3_general_ci', 'latin1_swedish_ci')"
)
_WEIGHTS = "WEIGHT_STRING(CONCAT({0}))"  # The key may be a date, which WEIGHT_STRING refuses.
_PADDED_WEIGHTS = "WEIGHT_STRING(CONCAT({0}) AS CHAR(1000))"


def sorts_whole_on_mariadb(key: Expr) -> Expr:
    """Return the condition that the key fits in the shortest sort that MariaDB allows."""
    return Fragment(SIMPLE_COLLATION + " AND CHAR_LENGTH(RTRIM({0})) < 16", key)


def sorts_whole_on_mysql(key: Expr) -> Expr:
    """Return the condition that the key's collation is NO PAD, as the default is, or that the key is a number.

    MySQL cuts no such key short. Equal numbers can differ as text, as 1 and 1.0 do in JSON, so they must get no digest.
    JSON objects and arrays need one, because MySQL does not sort them.
    """
    return Fragment("""LEFT({0}, 0) <> ' ' OR LEFT(JSON_ARRAY({0}), 2) NOT IN ('["', '[{{', '[[')""", key)


def as_integer(key: Expr) -> Expr:
    """Return a hash of the key's weights. On MariaDB, a string in its place makes the sort three times as slow."""
    weights = _trimmed(f"CASE WHEN {_ONE_LEVEL} THEN {_WEIGHTS} ELSE {_PADDED_WEIGHTS} END")
    return sql(f"CAST(CONV(LEFT(SHA2({weights}, 256), 16), 16, 10) AS UNSIGNED)", key)


def as_bytes(key: Expr) -> Expr:
    """Return the key's weights, which MySQL sorts whole, or a hash of them where they need padding."""
    hashed = f"UNHEX(SHA2({_trimmed(_PADDED_WEIGHTS)}, 256))"
    return sql(f"CASE WHEN {_ONE_LEVEL} THEN {_trimmed(_WEIGHTS)} ELSE {hashed} END", key)


def _trimmed(weights: str) -> str:
    """Drop the weights of trailing spaces. MySQL pads by characters, so equal keys such as ß and ss differ in them."""
    return f"TRIM(TRAILING WEIGHT_STRING(CONCAT(LEFT({{0}}, 0), ' ')) FROM {weights})"
