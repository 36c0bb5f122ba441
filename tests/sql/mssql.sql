-- The median of the type integer
SELECT medians.key_route AS route,
    medians.median AS median
FROM (
    SELECT key_route,
        AVG(CASE WHEN ABS(2 * place - (value_count - 1)) < 2 THEN CAST(ms_value AS float) END) AS median
    FROM (
        -- Number the values in each group, and count them.
        SELECT key_route,
            ms_value,
            ROW_NUMBER() OVER (PARTITION BY key_route ORDER BY ms_value) - 1
                - SUM(CASE WHEN ms_value IS NULL THEN 1 ELSE 0 END) OVER (PARTITION BY key_route) AS place,
            COUNT_BIG(ms_value) OVER (PARTITION BY key_route) AS value_count
        FROM (
            SELECT requests.route AS key_route,
                requests.ms AS ms_value
            FROM requests
        ) AS median_input
    ) AS median_ranked
    WHERE ABS(2 * place - (value_count - 1)) <= 2
    GROUP BY key_route
) AS medians;

-- The median of the type decimal
SELECT medians.key_route AS route,
    medians.median AS median
FROM (
    SELECT key_route,
        CASE WHEN CAST(CASE WHEN ((median_low * 0.5 + median_high * 0.5) + (median_low * 0.5 + median_high * 0.5)
            <> median_low + 0.0 + median_high)
            THEN 'median-udf: the result needs more than 38 digits. Cast to a narrower decimal' END AS int) IS NULL
            THEN (median_low * 0.5 + median_high * 0.5) END AS median
    FROM (
        -- For each group, find the values at the positions that the results need.
        SELECT key_route,
            MIN(CASE WHEN place = (value_count - 1) / 2 THEN ms_value END) AS median_low,
            MIN(CASE WHEN place = value_count / 2 THEN ms_value END) AS median_high
        FROM (
            -- Number the values in each group, and count them.
            SELECT key_route,
                ms_value,
                ROW_NUMBER() OVER (PARTITION BY key_route ORDER BY ms_value) - 1
                    - SUM(CASE WHEN ms_value IS NULL THEN 1 ELSE 0 END) OVER (PARTITION BY key_route) AS place,
                COUNT_BIG(ms_value) OVER (PARTITION BY key_route) AS value_count
            FROM (
                SELECT requests.route AS key_route,
                    requests.ms AS ms_value
                FROM requests
            ) AS median_input
        ) AS median_ranked
        WHERE ABS(2 * place - (value_count - 1)) <= 2
        GROUP BY key_route
    ) AS median_middles
) AS medians;

-- The median of integers by the strategy tally
SELECT median_pass_1.key_route AS route,
    median_pass_1.median AS median
FROM (
    SELECT key_route,
        (median_low + median_high) / 2 AS median
    FROM (
        -- For each group, find the values at the positions that the results need.
        SELECT key_route,
            CAST(MIN(CASE WHEN reached > (value_count - 1) / 2 THEN value END) AS float) AS median_low,
            CAST(MIN(CASE WHEN reached > value_count / 2 THEN value END) AS float) AS median_high
        FROM (
            -- How many values the group has, and how many of them are this one or smaller.
            SELECT key_route,
                value,
                ties,
                CAST(SUM(ties)
                    OVER (PARTITION BY key_route ORDER BY value ROWS UNBOUNDED PRECEDING) AS bigint) AS reached,
                CAST(SUM(ties) OVER (PARTITION BY key_route) AS bigint) AS value_count
            FROM (
                -- Count how often each value occurs in its group.
                SELECT median_row.key_route AS key_route,
                    median_row.ms_value AS value,
                    CASE WHEN median_row.ms_value IS NULL THEN 0 ELSE COUNT_BIG(*) END AS ties
                FROM (
                    SELECT requests.route AS key_route,
                        requests.ms AS ms_value
                    FROM requests
                ) AS median_row
                GROUP BY median_row.key_route, median_row.ms_value
            ) AS median_tally
        ) AS median_running
        GROUP BY key_route
    ) AS median_middles
) AS median_pass_1;

-- The median of integers by the strategy offset
SELECT median_pass_1.key_route AS route,
    median_pass_1.median AS median
FROM (
    SELECT key_route,
        (median_low + median_high) / 2 AS median
    FROM (
        -- For each group, find the values at the positions that the results need.
        SELECT median_counts.key_route AS key_route,
            CAST(median_rows.low AS float) AS median_low,
            CAST(median_rows.high AS float) AS median_high
        FROM (
            -- Count the values in each group.
            SELECT median_all.key_route AS key_route,
                COUNT_BIG(median_all.ms_value) AS value_count
            FROM (
                SELECT requests.route AS key_route,
                    requests.ms AS ms_value
                FROM requests
            ) AS median_all
            GROUP BY median_all.key_route
        ) AS median_counts
        CROSS APPLY (
            SELECT MIN(median_pair.value) AS low,
                MAX(median_pair.value) AS high
            FROM (
                -- The one or two values that decide the result, read through the index.
                SELECT median_row.ms_value AS value
                FROM (
                    SELECT requests.route AS key_route,
                        requests.ms AS ms_value
                    FROM requests
                ) AS median_row
                WHERE median_row.ms_value IS NOT NULL
                    AND (median_row.key_route = median_counts.key_route
                        OR (median_row.key_route IS NULL AND median_counts.key_route IS NULL))
                ORDER BY median_row.ms_value
                OFFSET ((median_counts.value_count - 1) / 2) ROWS
                FETCH NEXT (1 + median_counts.value_count / 2 - (median_counts.value_count - 1) / 2) ROWS ONLY
            ) AS median_pair
        ) AS median_rows
    ) AS median_middles
) AS median_pass_1;

-- p50, p95 and p99 of the type integer
SELECT medians.key_route AS route,
    medians.median AS p50,
    medians.p95 AS p95,
    medians.p99 AS p99
FROM (
    SELECT key_route,
        AVG(CASE WHEN ABS(2 * place - (value_count - 1)) < 2 THEN CAST(ms_value AS float) END) AS median,
        SUM(CASE WHEN ABS(20 * place - 19 * (value_count - 1)) < 20
            THEN CAST(ms_value AS float) * (20 - ABS(20 * place - 19 * (value_count - 1))) END)
            / 20 AS p95,
        SUM(CASE WHEN ABS(100 * place - 99 * (value_count - 1)) < 100
            THEN CAST(ms_value AS float) * (100 - ABS(100 * place - 99 * (value_count - 1))) END)
            / 100 AS p99
    FROM (
        -- Number the values in each group, and count them.
        SELECT key_route,
            ms_value,
            ROW_NUMBER() OVER (PARTITION BY key_route ORDER BY ms_value) - 1
                - SUM(CASE WHEN ms_value IS NULL THEN 1 ELSE 0 END) OVER (PARTITION BY key_route) AS place,
            COUNT_BIG(ms_value) OVER (PARTITION BY key_route) AS value_count
        FROM (
            SELECT requests.route AS key_route,
                requests.ms AS ms_value
            FROM requests
        ) AS median_input
    ) AS median_ranked
    WHERE ABS(2 * place - (value_count - 1)) <= 2 OR ABS(20 * place - 19 * (value_count - 1)) <= 20
        OR ABS(100 * place - 99 * (value_count - 1)) <= 100
    GROUP BY key_route
) AS medians;

-- p50, p95 and p99 of the type bigint
SELECT medians.key_route AS route,
    medians.median AS p50,
    medians.p95 AS p95,
    medians.p99 AS p99
FROM (
    SELECT key_route,
        median_low * 0.5 + median_high * 0.5 AS median,
        CAST(CAST(p95_low AS DECIMAL(26, 0)) * CAST((20 - p95_share) AS DECIMAL(10, 0))
            + CAST(p95_high AS DECIMAL(26, 0)) * CAST(p95_share AS DECIMAL(10, 0)) AS DECIMAL(29, 0))
            / CAST(20 AS DECIMAL(10, 0)) AS p95,
        CAST(CAST(p99_low AS DECIMAL(26, 0)) * CAST((100 - p99_share) AS DECIMAL(10, 0))
            + CAST(p99_high AS DECIMAL(26, 0)) * CAST(p99_share AS DECIMAL(10, 0)) AS DECIMAL(29, 0))
            / CAST(100 AS DECIMAL(10, 0)) AS p99
    FROM (
        -- For each group, find the values at the positions that the results need.
        SELECT key_route,
            MIN(CASE WHEN place = (value_count - 1) / 2 THEN ms_value END) AS median_low,
            MIN(CASE WHEN place = value_count / 2 THEN ms_value END) AS median_high,
            MIN(CASE WHEN place = (19 * value_count - 19) / 20 THEN ms_value END) AS p95_low,
            (19 * MAX(value_count) - 19) % 20 AS p95_share,
            MIN(CASE WHEN place = 19 * value_count / 20 THEN ms_value END) AS p95_high,
            MIN(CASE WHEN place = (99 * value_count - 99) / 100 THEN ms_value END) AS p99_low,
            (99 * MAX(value_count) - 99) % 100 AS p99_share,
            MIN(CASE WHEN place = 99 * value_count / 100 THEN ms_value END) AS p99_high
        FROM (
            -- Number the values in each group, and count them.
            SELECT key_route,
                ms_value,
                ROW_NUMBER() OVER (PARTITION BY key_route ORDER BY ms_value) - 1
                    - SUM(CASE WHEN ms_value IS NULL THEN 1 ELSE 0 END) OVER (PARTITION BY key_route) AS place,
                COUNT_BIG(ms_value) OVER (PARTITION BY key_route) AS value_count
            FROM (
                SELECT requests.route AS key_route,
                    requests.ms AS ms_value
                FROM requests
            ) AS median_input
        ) AS median_ranked
        WHERE ABS(2 * place - (value_count - 1)) <= 2 OR ABS(20 * place - 19 * (value_count - 1)) <= 20
            OR ABS(100 * place - 99 * (value_count - 1)) <= 100
        GROUP BY key_route
    ) AS median_middles
) AS medians;

-- p50, p95 and p99 of the type decimal
SELECT medians.key_route AS route,
    medians.median AS p50,
    medians.p95 AS p95,
    medians.p99 AS p99
FROM (
    SELECT key_route,
        CASE WHEN CAST(CASE WHEN ((median_low * 0.5 + median_high * 0.5) + (median_low * 0.5 + median_high * 0.5)
            <> median_low + 0.0 + median_high)
            THEN 'median-udf: the result needs more than 38 digits. Cast to a narrower decimal' END AS int) IS NULL
            THEN (median_low * 0.5 + median_high * 0.5) END AS median,
        CASE WHEN CAST(CASE WHEN CAST(p95_low AS DECIMAL(26, 2)) <> p95_low
            OR CAST(p95_high AS DECIMAL(26, 2)) <> p95_high
            THEN 'median-udf: the value has more decimal places than its type declares. Fix the type' END AS int) IS NULL
            THEN (CAST(CAST(p95_low AS DECIMAL(26, 2)) * CAST((20 - p95_share) AS DECIMAL(10, 0))
                + CAST(p95_high AS DECIMAL(26, 2)) * CAST(p95_share AS DECIMAL(10, 0)) AS DECIMAL(29, 2))
                / CAST(20 AS DECIMAL(10, 0))) END AS p95,
        CASE WHEN CAST(CASE WHEN CAST(p99_low AS DECIMAL(26, 2)) <> p99_low
            OR CAST(p99_high AS DECIMAL(26, 2)) <> p99_high
            THEN 'median-udf: the value has more decimal places than its type declares. Fix the type' END AS int) IS NULL
            THEN (CAST(CAST(p99_low AS DECIMAL(26, 2)) * CAST((100 - p99_share) AS DECIMAL(10, 0))
                + CAST(p99_high AS DECIMAL(26, 2)) * CAST(p99_share AS DECIMAL(10, 0)) AS DECIMAL(29, 2))
                / CAST(100 AS DECIMAL(10, 0))) END AS p99
    FROM (
        -- For each group, find the values at the positions that the results need.
        SELECT key_route,
            MIN(CASE WHEN place = (value_count - 1) / 2 THEN ms_value END) AS median_low,
            MIN(CASE WHEN place = value_count / 2 THEN ms_value END) AS median_high,
            MIN(CASE WHEN place = (19 * value_count - 19) / 20 THEN ms_value END) AS p95_low,
            MIN(CASE WHEN place = 19 * value_count / 20 THEN ms_value END) AS p95_high,
            (19 * MAX(value_count) - 19) % 20 AS p95_share,
            MIN(CASE WHEN place = (99 * value_count - 99) / 100 THEN ms_value END) AS p99_low,
            MIN(CASE WHEN place = 99 * value_count / 100 THEN ms_value END) AS p99_high,
            (99 * MAX(value_count) - 99) % 100 AS p99_share
        FROM (
            -- Number the values in each group, and count them.
            SELECT key_route,
                ms_value,
                ROW_NUMBER() OVER (PARTITION BY key_route ORDER BY ms_value) - 1
                    - SUM(CASE WHEN ms_value IS NULL THEN 1 ELSE 0 END) OVER (PARTITION BY key_route) AS place,
                COUNT_BIG(ms_value) OVER (PARTITION BY key_route) AS value_count
            FROM (
                SELECT requests.route AS key_route,
                    requests.ms AS ms_value
                FROM requests
            ) AS median_input
        ) AS median_ranked
        WHERE ABS(2 * place - (value_count - 1)) <= 2 OR ABS(20 * place - 19 * (value_count - 1)) <= 20
            OR ABS(100 * place - 99 * (value_count - 1)) <= 100
        GROUP BY key_route
    ) AS median_middles
) AS medians;

-- p50, p95 and p99 of the type float
SELECT medians.key_route AS route,
    medians.median AS p50,
    medians.p95 AS p95,
    medians.p99 AS p99
FROM (
    SELECT key_route,
        CASE WHEN median_low > 1 OR median_high < -1 THEN median_low / 2 + median_high / 2
            ELSE (median_low + median_high) / 2 END AS median,
        CASE WHEN p95_low = p95_high THEN p95_low
            WHEN p95_low > -1E280 AND p95_high < 1E280 THEN (p95_low * (20 - p95_share) + p95_high * p95_share) / 20
            WHEN p95_low > 0 THEN p95_low + (p95_high - p95_low) / 20 * p95_share
            WHEN p95_high < 0 THEN p95_high - (p95_high - p95_low) / 20 * (20 - p95_share)
            ELSE p95_low / 20 * (20 - p95_share) + p95_high / 20 * p95_share END AS p95,
        CASE WHEN p99_low = p99_high THEN p99_low
            WHEN p99_low > -1E280 AND p99_high < 1E280
                THEN (p99_low * (100 - p99_share) + p99_high * p99_share) / 100
            WHEN p99_low > 0 THEN p99_low + (p99_high - p99_low) / 100 * p99_share
            WHEN p99_high < 0 THEN p99_high - (p99_high - p99_low) / 100 * (100 - p99_share)
            ELSE p99_low / 100 * (100 - p99_share) + p99_high / 100 * p99_share END AS p99
    FROM (
        -- For each group, find the values at the positions that the results need.
        SELECT key_route,
            CAST(MIN(CASE WHEN place = (value_count - 1) / 2 THEN ms_value END) AS float) AS median_low,
            CAST(MIN(CASE WHEN place = value_count / 2 THEN ms_value END) AS float) AS median_high,
            CAST(MIN(CASE WHEN place = (19 * value_count - 19) / 20 THEN ms_value END) AS float) AS p95_low,
            CAST(MIN(CASE WHEN place = 19 * value_count / 20 THEN ms_value END) AS float) AS p95_high,
            (19 * MAX(value_count) - 19) % 20 AS p95_share,
            CAST(MIN(CASE WHEN place = (99 * value_count - 99) / 100 THEN ms_value END) AS float) AS p99_low,
            CAST(MIN(CASE WHEN place = 99 * value_count / 100 THEN ms_value END) AS float) AS p99_high,
            (99 * MAX(value_count) - 99) % 100 AS p99_share
        FROM (
            -- Number the values in each group, and count them.
            SELECT key_route,
                ms_value,
                ROW_NUMBER() OVER (PARTITION BY key_route ORDER BY ms_value) - 1
                    - SUM(CASE WHEN ms_value IS NULL THEN 1 ELSE 0 END) OVER (PARTITION BY key_route) AS place,
                COUNT_BIG(ms_value) OVER (PARTITION BY key_route) AS value_count
            FROM (
                SELECT requests.route AS key_route,
                    requests.ms AS ms_value
                FROM requests
            ) AS median_input
        ) AS median_ranked
        WHERE ABS(2 * place - (value_count - 1)) <= 2 OR ABS(20 * place - 19 * (value_count - 1)) <= 20
            OR ABS(100 * place - 99 * (value_count - 1)) <= 100
        GROUP BY key_route
    ) AS median_middles
) AS medians;

-- p50, p95 and p99 of the type timestamp
SELECT medians.key_route AS route,
    medians.median AS p50,
    medians.p95 AS p95,
    medians.p99 AS p99
FROM (
    SELECT key_route,
        median,
        DATEADD(microsecond, CAST(p95_past_low % 1000000 AS int),
            DATEADD(second, CAST(p95_past_low / 1000000 % 86400 AS int),
                DATEADD(day, CAST(p95_past_low / 1000000 / 86400 AS int), p95_low))) AS p95,
        DATEADD(microsecond, CAST(p99_past_low % 1000000 AS int),
            DATEADD(second, CAST(p99_past_low / 1000000 % 86400 AS int),
                DATEADD(day, CAST(p99_past_low / 1000000 / 86400 AS int), p99_low))) AS p99
    FROM (
        -- A step of the arithmetic, on the columns of the one before.
        SELECT key_route,
            DATEADD(microsecond, CAST((median_gap / 2) % 1000000 AS int),
                DATEADD(second, CAST((median_gap / 2) / 1000000 % 86400 AS int),
                    DATEADD(day, CAST((median_gap / 2) / 1000000 / 86400 AS int), median_low))) AS median,
            p95_low,
            (p95_gap / 20) * p95_share + (((p95_gap % 20) * p95_share) / 20) AS p95_past_low,
            p99_low,
            (p99_gap / 100) * p99_share + (((p99_gap % 100) * p99_share) / 100) AS p99_past_low
        FROM (
            -- A step of the arithmetic, on the columns of the one before.
            SELECT key_route,
                median_low,
                (CAST(DATEDIFF(day, median_low, median_high) AS bigint) * 86400
                    + DATEDIFF(second, DATEADD(day, DATEDIFF(day, median_low, median_high), median_low),
                        median_high))
                    * 1000000
                    + DATEPART(microsecond, median_high) - DATEPART(microsecond, median_low) AS median_gap,
                p95_low,
                (CAST(DATEDIFF(day, p95_low, p95_high) AS bigint) * 86400
                    + DATEDIFF(second, DATEADD(day, DATEDIFF(day, p95_low, p95_high), p95_low), p95_high))
                    * 1000000
                    + DATEPART(microsecond, p95_high) - DATEPART(microsecond, p95_low) AS p95_gap,
                p95_share,
                p99_low,
                (CAST(DATEDIFF(day, p99_low, p99_high) AS bigint) * 86400
                    + DATEDIFF(second, DATEADD(day, DATEDIFF(day, p99_low, p99_high), p99_low), p99_high))
                    * 1000000
                    + DATEPART(microsecond, p99_high) - DATEPART(microsecond, p99_low) AS p99_gap,
                p99_share
            FROM (
                -- For each group, find the values at the positions that the results need.
                SELECT key_route,
                    CAST(SWITCHOFFSET(MIN(CASE WHEN place = (value_count - 1) / 2 THEN ms_value END),
                        '+00:00') AS datetime2) AS median_low,
                    CAST(SWITCHOFFSET(MIN(CASE WHEN place = value_count / 2 THEN ms_value END),
                        '+00:00') AS datetime2) AS median_high,
                    CAST(SWITCHOFFSET(MIN(CASE WHEN place = (19 * value_count - 19) / 20 THEN ms_value END),
                        '+00:00') AS datetime2) AS p95_low,
                    CAST(SWITCHOFFSET(MIN(CASE WHEN place = 19 * value_count / 20 THEN ms_value END),
                        '+00:00') AS datetime2) AS p95_high,
                    (19 * MAX(value_count) - 19) % 20 AS p95_share,
                    CAST(SWITCHOFFSET(MIN(CASE WHEN place = (99 * value_count - 99) / 100 THEN ms_value END),
                        '+00:00') AS datetime2) AS p99_low,
                    CAST(SWITCHOFFSET(MIN(CASE WHEN place = 99 * value_count / 100 THEN ms_value END),
                        '+00:00') AS datetime2) AS p99_high,
                    (99 * MAX(value_count) - 99) % 100 AS p99_share
                FROM (
                    -- Number the values in each group, and count them.
                    SELECT key_route,
                        ms_value,
                        ROW_NUMBER() OVER (PARTITION BY key_route ORDER BY ms_value) - 1
                            - SUM(CASE WHEN ms_value IS NULL THEN 1 ELSE 0 END)
                                OVER (PARTITION BY key_route) AS place,
                        COUNT_BIG(ms_value) OVER (PARTITION BY key_route) AS value_count
                    FROM (
                        SELECT requests.route AS key_route,
                            requests.ms AS ms_value
                        FROM requests
                    ) AS median_input
                ) AS median_ranked
                WHERE ABS(2 * place - (value_count - 1)) <= 2 OR ABS(20 * place - 19 * (value_count - 1)) <= 20
                    OR ABS(100 * place - 99 * (value_count - 1)) <= 100
                GROUP BY key_route
            ) AS median_middles
        ) AS median_step_2
    ) AS median_step_3
) AS medians;

-- p50, p95 and p99 of the type duration
SELECT medians.key_route AS route,
    medians.median AS p50,
    medians.p95 AS p95,
    medians.p99 AS p99
FROM (
    SELECT key_route,
        DATEADD(microsecond, CAST(median_microseconds % 1000000 AS int),
            DATEADD(second, CAST(median_microseconds / 1000000 % 86400 AS int),
                DATEADD(day, CAST(median_microseconds / 1000000 / 86400 AS int),
                    CAST(CAST('19700101' AS datetime) AS datetime2)))) AS median,
        DATEADD(microsecond, CAST(p95_microseconds % 1000000 AS int),
            DATEADD(second, CAST(p95_microseconds / 1000000 % 86400 AS int),
                DATEADD(day, CAST(p95_microseconds / 1000000 / 86400 AS int),
                    CAST(CAST('19700101' AS datetime) AS datetime2)))) AS p95,
        DATEADD(microsecond, CAST(p99_microseconds % 1000000 AS int),
            DATEADD(second, CAST(p99_microseconds / 1000000 % 86400 AS int),
                DATEADD(day, CAST(p99_microseconds / 1000000 / 86400 AS int),
                    CAST(CAST('19700101' AS datetime) AS datetime2)))) AS p99
    FROM (
        -- A step of the arithmetic, on the columns of the one before.
        SELECT key_route,
            median_low + ((median_high - median_low) / 2) AS median_microseconds,
            p95_low
                + (((p95_high - p95_low) / 20) * p95_share
                    + ((((p95_high - p95_low) % 20) * p95_share) / 20)) AS p95_microseconds,
            p99_low
                + (((p99_high - p99_low) / 100) * p99_share
                    + ((((p99_high - p99_low) % 100) * p99_share) / 100)) AS p99_microseconds
        FROM (
            -- For each group, find the values at the positions that the results need.
            SELECT key_route,
                MIN(CASE WHEN place = (value_count - 1) / 2 THEN sortable END) AS median_low,
                MIN(CASE WHEN place = value_count / 2 THEN sortable END) AS median_high,
                MIN(CASE WHEN place = (19 * value_count - 19) / 20 THEN sortable END) AS p95_low,
                MIN(CASE WHEN place = 19 * value_count / 20 THEN sortable END) AS p95_high,
                (19 * MAX(value_count) - 19) % 20 AS p95_share,
                MIN(CASE WHEN place = (99 * value_count - 99) / 100 THEN sortable END) AS p99_low,
                MIN(CASE WHEN place = 99 * value_count / 100 THEN sortable END) AS p99_high,
                (99 * MAX(value_count) - 99) % 100 AS p99_share
            FROM (
                -- Number the values in each group, and count them.
                SELECT key_route,
                    ms_value,
                    sortable,
                    ROW_NUMBER() OVER (PARTITION BY key_route ORDER BY sortable) - 1
                        - SUM(CASE WHEN sortable IS NULL THEN 1 ELSE 0 END) OVER (PARTITION BY key_route) AS place,
                    COUNT_BIG(sortable) OVER (PARTITION BY key_route) AS value_count
                FROM (
                    -- Add the value in a form that sorts correctly.
                    SELECT key_route,
                        ms_value,
                        ((CAST(DATEDIFF(day, CAST(CAST('19700101' AS datetime) AS datetime2),
                            CAST(ms_value AS datetime2)) AS bigint)
                            * 86400
                            + DATEDIFF(second,
                                DATEADD(day,
                                    DATEDIFF(day, CAST(CAST('19700101' AS datetime) AS datetime2),
                                        CAST(ms_value AS datetime2)),
                                    CAST(CAST('19700101' AS datetime) AS datetime2)),
                                CAST(ms_value AS datetime2)))
                            * 1000000
                            + DATEPART(microsecond, CAST(ms_value AS datetime2))
                            - DATEPART(microsecond, CAST(CAST('19700101' AS datetime) AS datetime2))) AS sortable
                    FROM (
                        SELECT requests.route AS key_route,
                            requests.ms AS ms_value
                        FROM requests
                    ) AS median_input
                ) AS median_sortable
            ) AS median_ranked
            WHERE ABS(2 * place - (value_count - 1)) <= 2 OR ABS(20 * place - 19 * (value_count - 1)) <= 20
                OR ABS(100 * place - 99 * (value_count - 1)) <= 100
            GROUP BY key_route
        ) AS median_middles
    ) AS median_step_2
) AS medians;
