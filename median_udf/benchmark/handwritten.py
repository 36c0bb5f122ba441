"""The SQL that a competent person would write for percentiles, without median-udf.

It calls `percentile_cont` where that is an aggregate. Elsewhere it numbers the rows with windows that SQL Server
has had since 2005, and leaves out a group that has only NULLs.
"""

from __future__ import annotations

from collections.abc import Sequence

from sqlalchemy import Table

from ..dialects import Renderer


def has_aggregate(renderer: Renderer) -> bool:
    return renderer.title in ("PostgreSQL", "DuckDB")


def percentiles(renderer: Renderer, source: str, value: str, keys: Sequence[str], percents: Sequence[int]) -> str:
    """Write the SELECT of the keys and each percentile, in columns with names such as `p50`."""
    group_by = f" GROUP BY {', '.join(keys)}" if keys else ""
    if has_aggregate(renderer):
        calls = [f"percentile_cont({p / 100}) WITHIN GROUP (ORDER BY {value}) AS p{p}" for p in percents]
        return f"SELECT {', '.join([*keys, *calls])} FROM {source}{group_by}"
    as_float = "CAST(v AS FLOAT)" if renderer.title == "SQL Server" else "1E0 * v"
    if list(percents) == [50]:
        wanted, calls = ["2 * r BETWEEN n AND n + 2"], [f"AVG({as_float}) AS p50"]
    else:  # A row counts if it is less than one row from the percentile's position, and the nearer the more.
        wanted = [f"100 * r BETWEEN {p} * (n - 1) + 1 AND {p} * (n - 1) + 199" for p in percents]
        calls = [
            f"SUM(CASE WHEN {near} THEN {as_float} * (1 - ABS(r - 1 - {p / 100} * (n - 1))) END) AS p{p}"
            for p, near in zip(percents, wanted, strict=True)
        ]
    partition = f"PARTITION BY {keys[0]}" if keys else ""  # Any later key depends on the first.
    return f"""SELECT {", ".join([*keys, *calls])} FROM (
        SELECT {", ".join([*keys, value])} AS v,
            ROW_NUMBER() OVER ({partition} ORDER BY {value}) AS r, COUNT(*) OVER ({partition}) AS n
        FROM {source} WHERE {value} IS NOT NULL
    ) AS ranked WHERE {" OR ".join(wanted)}{group_by}"""


def rollup(table: Table, value: str, keys: Sequence[str], percent: int) -> str:
    """Write the SELECT of a percentile with subtotals, for an engine that has the aggregate."""
    call, listed = f"percentile_cont({percent / 100}) WITHIN GROUP (ORDER BY {value})", ", ".join(keys)
    return f"SELECT {listed}, {call} FROM {table.name} GROUP BY ROLLUP ({listed})"


def outliers(renderer: Renderer, table: Table, value: str, key: str) -> str:
    """Write the SELECT of the rows that are far from their group's median, each with that median and the MAD."""
    medians = percentiles(renderer, table.name, value, [key], [50])
    deviations = f"""(
        SELECT f.{key}, m.p50 AS typical, ABS(f.{value} - m.p50) AS deviation
        FROM {table.name} AS f JOIN ({medians}) AS m ON m.{key} = f.{key}
    ) AS deviations"""
    spreads = percentiles(renderer, deviations, "deviation", [key, "typical"], [50])
    return f"""SELECT {", ".join(f"f.{column.name}" for column in table.c)}, s.typical, s.p50 AS mad
        FROM {table.name} AS f JOIN ({spreads}) AS s ON s.{key} = f.{key}
        WHERE ABS(f.{value} - s.typical) > 3 * 1.4826 * s.p50"""
