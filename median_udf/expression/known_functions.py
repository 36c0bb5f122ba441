"""Classify the engines' SQL functions by name. A function that is not listed here is left as it was written."""

from __future__ import annotations

import re
from typing import Any

from sqlalchemy import FunctionElement, FunctionFilter, Over, WithinGroup
from sqlalchemy.sql import operators

from ..sql.lexer import STRING, Lexer
from . import private_api, raw_sql


def _names(text: str) -> frozenset[str]:
    return frozenset(text.split())


AGGREGATES = _names("""
    aggregate_strings any_value approx_count_distinct array_agg avg bit_and bit_or bit_xor bool_and bool_or
    checksum_agg collect_list collect_set corr count count_big count_if covar_pop covar_samp every group_concat
    json_agg json_arrayagg json_group_array json_group_object json_object_agg json_objectagg jsonb_agg
    jsonb_object_agg max median min mode std stddev stddev_pop stddev_samp stdev stdevp string_agg sum total var
    var_pop var_samp variance varp
""")
GIVE_A_DATE = _names("curdate date eomonth last_day to_date utc_date")
GIVE_A_TIMESTAMP = _names("""
    adddate convert_tz date_add date_sub date_trunc dateadd datetime datetrunc from_unixtime getdate getutcdate
    str_to_date subdate sysdatetime sysutcdatetime timestamp timestampadd to_timestamp utc_timestamp
""")
READ_A_DATE = _names("""
    date_format date_part datediff datediff_big datename datepart day dayofmonth dayofweek dayofyear epoch format
    hour julianday minute month quarter second strftime time_to_sec timestampdiff to_char to_days to_seconds
    unix_timestamp unixepoch week weekday year yearweek
""")
GIVE_AN_ARGUMENT = _names("""
    any_value coalesce first_value greatest ifnull isnull lag last_value lead least max min nth_value nullif nvl
""")
# Their first argument is a word such as `day`, and not a column.
TAKE_A_KEYWORD = _names("""
    convert date_bucket dateadd datediff datediff_big datename datepart datetrunc get_format timestampadd
    timestampdiff try_convert
""")
RANDOM = _names("gen_random_uuid newid rand random uuid")
_GIVES_ROWS = re.compile(
    r"unnest|unlist|generate_(series|subscripts)|regexp_matches|(regexp_split|string)_to_table|(pos)?explode(_outer)?"
    r"|inline(_outer)?|stack|jsonb?_(array_elements|each)(_text)?|jsonb?_object_keys|jsonb_path_query|skeys|svals"
)
_OTHER_SCALARS = _names("""
    abs ceil ceiling char_length coalesce concat convert exp floor generate_series greatest ifnull isnull json_extract
    least left len length ln log log10 lower mod nullif period pow power replace right round sign sqrt substr substring
    trim unnest upper
""")
SCALARS = _OTHER_SCALARS | GIVE_A_DATE | GIVE_A_TIMESTAMP | READ_A_DATE | RANDOM


def function_name(node: Any) -> str | None:
    """Return a call's name in lower case, with its schema if it has one. Return None for any other node."""
    if not isinstance(node, FunctionElement):
        return None
    return ".".join([*getattr(node, "packagenames", ()), str(getattr(node, "name", ""))]).lower()


def is_scalar(node: Any) -> bool:
    """Return whether a call is known not to aggregate. With several arguments, SQLite's min() and max() do not."""
    name = function_name(node)
    return name in SCALARS or (name in ("min", "max") and len(private_api.arguments(node)) > 1)


def is_aggregate(node: Any) -> bool:
    if isinstance(node, FunctionFilter | WithinGroup) or type(node).__name__ == "AggregateOrderBy":
        return True
    return function_name(node) in AGGREGATES and not is_scalar(node)


def aggregates_in(expression: Any) -> list[Any]:
    """List the calls of known aggregates, in raw SQL too. One with an OVER is a window function, and is left out."""
    nodes = list(private_api.walk(expression))
    windowed = [part for node in nodes if isinstance(node, Over) for part in _layers(node.element)]
    return [node for node in nodes if _calls_aggregate(node) and not any(node is part for part in windowed)]


def _layers(call: Any) -> list[Any]:
    """List a call with its FILTER or WITHIN GROUP, and then without it."""
    if isinstance(call, FunctionFilter):
        return [call, *_layers(call.func)]
    return [call, *_layers(call.element)] if is_aggregate(call) and function_name(call) is None else [call]


def _calls_aggregate(node: Any) -> bool:
    sql = Lexer((STRING,), comments=()).only_code(raw_sql.text_of(node) or "").lower()
    if re.search(r"\b(select|over)\b", sql):
        return False
    return is_aggregate(node) or bool(set(re.findall(r"(\w+)\s*\([^,)]*(?:\)|\Z)", sql)) & AGGREGATES)


def multiplies_rows(node: Any) -> bool:
    """Return whether this is a call, or raw SQL with a call, that makes several rows of each in the select list."""
    calls = re.findall(r"(\w+)\s*\(", (raw_sql.text_of(node) or "").lower()) or [function_name(node) or ""]
    return any(_GIVES_ROWS.fullmatch(name.removeprefix("pg_catalog.")) for name in calls)


def is_distinct(node: Any) -> bool:
    return function_name(node) == "distinct" or getattr(node, "operator", None) is operators.distinct_op


def keyword_of(node: Any) -> Any:
    """Return the argument of a call that is a keyword, such as `day` in DATEADD. Return None if there is none."""
    arguments = private_api.arguments(node) if function_name(node) in TAKE_A_KEYWORD else []
    fewest = 3 if function_name(node) == "datediff" else 2  # MySQL's DATEDIFF takes two dates
    return arguments[0] if len(arguments) >= fewest else None
