-- The median of the type integer
SELECT medians.key_route AS route,
    medians.median AS median
FROM (
    WITH median_input AS (
        SELECT requests.route AS key_route,
            requests.ms AS ms_value
        FROM requests
    ), median_ranked AS (
        -- Number the values in each group, and count them.
        SELECT key_route,
            ms_value,
            ROW_NUMBER() OVER (PARTITION BY key_route ORDER BY ms_value DESC) AS from_top,
            COUNT(CASE WHEN TYPEOF(ms_value) IN ('text', 'blob')
                THEN JSON_EXTRACT('0',
                    'median-udf: a value is blank or text. Correct it, or use query or install with --type float')
                ELSE ms_value END)
                OVER (PARTITION BY key_route) AS value_count
        FROM median_input
    )
    SELECT key_route,
        AVG(CASE WHEN ABS(2 * from_top - value_count - 1) < 2 THEN CAST(ms_value AS REAL) END) AS median
    FROM median_ranked
    WHERE ABS(2 * from_top - value_count - 1) <= 2
    GROUP BY key_route
) AS medians;

-- The median of the type decimal
SELECT medians.key_route AS route,
    medians.median AS median
FROM (
    WITH median_input AS (
        SELECT requests.route AS key_route,
            requests.ms AS ms_value
        FROM requests
    ), median_ranked AS (
        -- Number the values in each group, and count them.
        SELECT key_route,
            ms_value,
            ROW_NUMBER() OVER (PARTITION BY key_route ORDER BY ms_value DESC) AS from_top,
            COUNT(CASE WHEN TYPEOF(ms_value) IN ('text', 'blob')
                THEN JSON_EXTRACT('0',
                    'median-udf: a value is blank or text. Correct it, or use query or install with --type float')
                ELSE ms_value END)
                OVER (PARTITION BY key_route) AS value_count
        FROM median_input
    ), median_middles AS (
        -- For each group, find the values at the positions that the results need.
        SELECT key_route,
            MIN(CASE WHEN from_top = (value_count + 2) / 2 THEN ms_value END) AS median_low,
            MIN(CASE WHEN from_top = (value_count + 1) / 2 THEN ms_value END) AS median_high
        FROM median_ranked
        WHERE ABS(2 * from_top - value_count - 1) <= 2
        GROUP BY key_route
    )
    SELECT key_route,
        CASE WHEN median_low = median_high THEN median_low
            WHEN median_low > -4.5E15 AND median_high < 4.5E15
                THEN ROUND(median_low + (median_high - median_low) * 1.0 / 2, 3)
            ELSE median_low + (median_high - median_low) / 2 END AS median
    FROM median_middles
) AS medians;

-- The median of integers by the strategy tally
SELECT median_pass_1.key_route AS route,
    median_pass_1.median AS median
FROM (
    WITH median_tally AS (
        -- Count how often each value occurs in its group.
        SELECT median_row.key_route AS key_route,
            median_row.ms_value AS value,
            CASE WHEN median_row.ms_value IS NULL THEN 0 ELSE COUNT(*) END AS ties
        FROM (
            SELECT requests.route AS key_route,
                requests.ms AS ms_value
            FROM requests
        ) AS median_row
        GROUP BY median_row.key_route, median_row.ms_value
    ), median_running AS (
        -- How many values the group has, and how many of them are this one or smaller.
        SELECT key_route,
            value,
            ties,
            SUM(ties) OVER (PARTITION BY key_route ORDER BY value ROWS UNBOUNDED PRECEDING) AS reached,
            SUM(ties) OVER (PARTITION BY key_route) AS value_count,
            CASE WHEN TYPEOF(value) IN ('text', 'blob')
                THEN JSON_EXTRACT('0',
                    'median-udf: a value is blank or text. Correct it, or use query or install with --type float')
                ELSE value END AS checked_value
        FROM median_tally
    ), median_middles AS (
        -- For each group, find the values at the positions that the results need.
        SELECT key_route,
            CAST(MIN(CASE WHEN reached > (value_count - 1) / 2 THEN checked_value END) AS REAL) AS median_low,
            CAST(MIN(CASE WHEN reached > value_count / 2 THEN checked_value END) AS REAL) AS median_high
        FROM median_running
        GROUP BY key_route
    )
    SELECT key_route,
        (median_low + median_high) / 2 AS median
    FROM median_middles
) AS median_pass_1;

-- The median of integers by the strategy stride
SELECT median_pass_1.key_route AS route,
    median_pass_1.median AS median
FROM (
    SELECT median_counts.key_route AS key_route,
        (
            WITH RECURSIVE median_walk(value, reached, ahead, landed) AS (
                SELECT (
                    SELECT median_row.ms_value
                    FROM (
                        SELECT requests.route AS key_route,
                            requests.ms AS ms_value
                        FROM requests
                    ) AS median_row
                    WHERE median_row.ms_value IS NOT NULL AND (median_row.key_route IS median_counts.key_route)
                    ORDER BY median_row.ms_value ASC
                    LIMIT 1
                ),
                    (
                        SELECT COUNT(*) AS anon_1
                        FROM (
                            SELECT requests.route AS key_route,
                                requests.ms AS ms_value
                            FROM requests
                        ) AS median_row
                        WHERE median_row.ms_value = (
                            SELECT median_row.ms_value
                            FROM (
                                SELECT requests.route AS key_route,
                                    requests.ms AS ms_value
                                FROM requests
                            ) AS median_row
                            WHERE median_row.ms_value IS NOT NULL
                                AND (median_row.key_route IS median_counts.key_route)
                            ORDER BY median_row.ms_value ASC
                            LIMIT 1
                        ) AND (median_row.key_route IS median_counts.key_route)
                    ),
                    NULL,
                    0
                UNION ALL
                SELECT CASE WHEN walk.landed THEN walk.ahead ELSE walk.value END,
                    walk.reached + CASE WHEN walk.landed THEN (
                        SELECT COUNT(*) AS anon_2
                        FROM (
                            SELECT requests.route AS key_route,
                                requests.ms AS ms_value
                            FROM requests
                        ) AS median_row
                        WHERE median_row.ms_value > walk.value AND median_row.ms_value <= walk.ahead
                            AND (median_row.key_route IS median_counts.key_route)
                    ) ELSE 0 END,
                    CASE WHEN NOT walk.landed
                        THEN CASE WHEN walk.reached + 65536 <= ((median_counts.value_count - 1) / 2) + 1 THEN (
                        SELECT median_row.ms_value
                        FROM (
                            SELECT requests.route AS key_route,
                                requests.ms AS ms_value
                            FROM requests
                        ) AS median_row
                        WHERE median_row.ms_value > walk.value AND (median_row.key_route IS median_counts.key_route)
                        ORDER BY median_row.ms_value ASC
                        LIMIT 1
                        OFFSET 65535
                    ) WHEN walk.reached + 8192 <= ((median_counts.value_count - 1) / 2) + 1 THEN (
                        SELECT median_row.ms_value
                        FROM (
                            SELECT requests.route AS key_route,
                                requests.ms AS ms_value
                            FROM requests
                        ) AS median_row
                        WHERE median_row.ms_value > walk.value AND (median_row.key_route IS median_counts.key_route)
                        ORDER BY median_row.ms_value ASC
                        LIMIT 1
                        OFFSET 8191
                    ) WHEN walk.reached + 1024 <= ((median_counts.value_count - 1) / 2) + 1 THEN (
                        SELECT median_row.ms_value
                        FROM (
                            SELECT requests.route AS key_route,
                                requests.ms AS ms_value
                            FROM requests
                        ) AS median_row
                        WHERE median_row.ms_value > walk.value AND (median_row.key_route IS median_counts.key_route)
                        ORDER BY median_row.ms_value ASC
                        LIMIT 1
                        OFFSET 1023
                    ) WHEN walk.reached + 128 <= ((median_counts.value_count - 1) / 2) + 1 THEN (
                        SELECT median_row.ms_value
                        FROM (
                            SELECT requests.route AS key_route,
                                requests.ms AS ms_value
                            FROM requests
                        ) AS median_row
                        WHERE median_row.ms_value > walk.value AND (median_row.key_route IS median_counts.key_route)
                        ORDER BY median_row.ms_value ASC
                        LIMIT 1
                        OFFSET 127
                    ) WHEN walk.reached + 16 <= ((median_counts.value_count - 1) / 2) + 1 THEN (
                        SELECT median_row.ms_value
                        FROM (
                            SELECT requests.route AS key_route,
                                requests.ms AS ms_value
                            FROM requests
                        ) AS median_row
                        WHERE median_row.ms_value > walk.value AND (median_row.key_route IS median_counts.key_route)
                        ORDER BY median_row.ms_value ASC
                        LIMIT 1
                        OFFSET 15
                    ) WHEN walk.reached + 4 <= ((median_counts.value_count - 1) / 2) + 1 THEN (
                        SELECT median_row.ms_value
                        FROM (
                            SELECT requests.route AS key_route,
                                requests.ms AS ms_value
                            FROM requests
                        ) AS median_row
                        WHERE median_row.ms_value > walk.value AND (median_row.key_route IS median_counts.key_route)
                        ORDER BY median_row.ms_value ASC
                        LIMIT 1
                        OFFSET 3
                    ) WHEN walk.reached + 1 <= ((median_counts.value_count - 1) / 2) + 1 THEN (
                        SELECT median_row.ms_value
                        FROM (
                            SELECT requests.route AS key_route,
                                requests.ms AS ms_value
                            FROM requests
                        ) AS median_row
                        WHERE median_row.ms_value > walk.value AND (median_row.key_route IS median_counts.key_route)
                        ORDER BY median_row.ms_value ASC
                        LIMIT 1
                        OFFSET 0
                    ) END END,
                    NOT walk.landed
                FROM median_walk AS walk
                WHERE walk.reached <= ((median_counts.value_count - 1) / 2) AND walk.value IS NOT NULL
            )
            SELECT ((CAST(walk.value AS REAL)
                + CAST(CASE WHEN walk.reached
                    > ((median_counts.value_count - 1) / 2)
                        + (median_counts.value_count / 2 - (median_counts.value_count - 1) / 2)
                    THEN walk.value
                    ELSE (
                SELECT median_row.ms_value
                FROM (
                    SELECT requests.route AS key_route,
                        requests.ms AS ms_value
                    FROM requests
                ) AS median_row
                WHERE median_row.ms_value > walk.value AND (median_row.key_route IS median_counts.key_route)
                ORDER BY median_row.ms_value ASC
                LIMIT 1
                OFFSET 0
            ) END AS REAL)) / 2)
            FROM median_walk AS walk
            WHERE walk.reached > ((median_counts.value_count - 1) / 2) AND CASE WHEN TYPEOF((
                SELECT median_row.ms_value
                FROM (
                    SELECT requests.route AS key_route,
                        requests.ms AS ms_value
                    FROM requests
                ) AS median_row
                WHERE median_row.ms_value IS NOT NULL AND (median_row.key_route IS median_counts.key_route)
                ORDER BY median_row.ms_value DESC
                LIMIT 1
            )) IN ('text', 'blob')
                THEN JSON_EXTRACT('0',
                    'median-udf: a value is blank or text. Correct it, or use query or install with --type float')
                ELSE (
                SELECT median_row.ms_value
                FROM (
                    SELECT requests.route AS key_route,
                        requests.ms AS ms_value
                    FROM requests
                ) AS median_row
                WHERE median_row.ms_value IS NOT NULL AND (median_row.key_route IS median_counts.key_route)
                ORDER BY median_row.ms_value DESC
                LIMIT 1
            ) END IS NOT NULL
        ) AS median
    FROM (
        -- Count the values in each group.
        SELECT median_all.key_route AS key_route,
            (COUNT(*) - (
                SELECT COUNT(*) AS anon_3
                FROM (
                    SELECT requests.route AS key_route,
                        requests.ms AS ms_value
                    FROM requests
                ) AS median_row
                WHERE median_row.ms_value IS NULL AND (median_row.key_route IS median_all.key_route)
            )) AS value_count,
            COUNT(*) AS row_count
        FROM (
            SELECT requests.route AS key_route,
                requests.ms AS ms_value
            FROM requests
        ) AS median_all
        GROUP BY median_all.key_route
    ) AS median_counts
) AS median_pass_1;

-- p50, p95 and p99 of the type integer
SELECT medians.key_route AS route,
    medians.median AS p50,
    medians.p95 AS p95,
    medians.p99 AS p99
FROM (
    WITH median_input AS (
        SELECT requests.route AS key_route,
            requests.ms AS ms_value
        FROM requests
    ), median_ranked AS (
        -- Number the values in each group, and count them.
        SELECT key_route,
            ms_value,
            ROW_NUMBER() OVER (PARTITION BY key_route ORDER BY ms_value DESC) AS from_top,
            COUNT(CASE WHEN TYPEOF(ms_value) IN ('text', 'blob')
                THEN JSON_EXTRACT('0',
                    'median-udf: a value is blank or text. Correct it, or use query or install with --type float')
                ELSE ms_value END)
                OVER (PARTITION BY key_route) AS value_count
        FROM median_input
    )
    SELECT key_route,
        AVG(CASE WHEN ABS(2 * from_top - value_count - 1) < 2 THEN CAST(ms_value AS REAL) END) AS median,
        SUM(CASE WHEN ABS(20 * from_top - value_count - 19) < 20
            THEN CAST(ms_value AS REAL) * (20 - ABS(20 * from_top - value_count - 19)) END)
            / 20 AS p95,
        SUM(CASE WHEN ABS(100 * from_top - value_count - 99) < 100
            THEN CAST(ms_value AS REAL) * (100 - ABS(100 * from_top - value_count - 99)) END)
            / 100 AS p99
    FROM median_ranked
    WHERE ABS(2 * from_top - value_count - 1) <= 2 OR ABS(20 * from_top - value_count - 19) <= 20
        OR ABS(100 * from_top - value_count - 99) <= 100
    GROUP BY key_route
) AS medians;

-- p50, p95 and p99 of the type bigint
SELECT medians.key_route AS route,
    medians.median AS p50,
    medians.p95 AS p95,
    medians.p99 AS p99
FROM (
    WITH median_input AS (
        SELECT requests.route AS key_route,
            requests.ms AS ms_value
        FROM requests
    ), median_ranked AS (
        -- Number the values in each group, and count them.
        SELECT key_route,
            ms_value,
            ROW_NUMBER() OVER (PARTITION BY key_route ORDER BY ms_value DESC) AS from_top,
            COUNT(CASE WHEN TYPEOF(ms_value) IN ('text', 'blob')
                THEN JSON_EXTRACT('0',
                    'median-udf: a value is blank or text. Correct it, or use query or install with --type float')
                ELSE ms_value END)
                OVER (PARTITION BY key_route) AS value_count
        FROM median_input
    ), median_middles AS (
        -- For each group, find the values at the positions that the results need.
        SELECT key_route,
            MIN(CASE WHEN from_top = (value_count + 2) / 2 THEN ms_value END) AS median_low,
            MIN(CASE WHEN from_top = (value_count + 1) / 2 THEN ms_value END) AS median_high,
            MIN(CASE WHEN from_top = (value_count + 38) / 20 THEN ms_value END) AS p95_low,
            (19 * MAX(value_count) - 19) % 20 AS p95_share,
            MIN(CASE WHEN from_top = (value_count + 19) / 20 THEN ms_value END) AS p95_high,
            MIN(CASE WHEN from_top = (value_count + 198) / 100 THEN ms_value END) AS p99_low,
            (99 * MAX(value_count) - 99) % 100 AS p99_share,
            MIN(CASE WHEN from_top = (value_count + 99) / 100 THEN ms_value END) AS p99_high
        FROM median_ranked
        WHERE ABS(2 * from_top - value_count - 1) <= 2 OR ABS(20 * from_top - value_count - 19) <= 20
            OR ABS(100 * from_top - value_count - 99) <= 100
        GROUP BY key_route
    ), median_step_2 AS (
        -- A step of the arithmetic, on the columns of the one before.
        SELECT key_route,
            (median_low / 2 + median_high / 2) + (median_low % 2 + median_high % 2) / 2 AS median_whole,
            median_low,
            median_high,
            median_low % 2 + median_high % 2 AS median_rest,
            (p95_low / 20 * (20 - p95_share) + p95_high / 20 * p95_share)
                + (p95_low % 20 * (20 - p95_share) + p95_high % 20 * p95_share) / 20 AS p95_whole,
            p95_low,
            p95_high,
            p95_share,
            p95_low % 20 * (20 - p95_share) + p95_high % 20 * p95_share AS p95_rest,
            (p99_low / 100 * (100 - p99_share) + p99_high / 100 * p99_share)
                + (p99_low % 100 * (100 - p99_share) + p99_high % 100 * p99_share) / 100 AS p99_whole,
            p99_low,
            p99_high,
            p99_share,
            p99_low % 100 * (100 - p99_share) + p99_high % 100 * p99_share AS p99_rest
        FROM median_middles
    )
    SELECT key_route,
        CASE WHEN TYPEOF(median_whole) <> 'integer' THEN ((median_low + median_high) / 2.0)
            WHEN median_rest % 2 = 0 THEN median_whole
            WHEN median_whole / 4503599627370496 <> 0 THEN median_whole
            ELSE median_whole + median_rest % 2 * 1.0 / 2 END AS median,
        CASE WHEN TYPEOF(p95_whole) <> 'integer' THEN p95_low + (p95_high - p95_low) * 1.0 * p95_share / 20
            WHEN p95_rest % 20 = 0 THEN p95_whole
            WHEN p95_whole / 4503599627370496 <> 0 THEN p95_whole
            ELSE p95_whole + p95_rest % 20 * 1.0 / 20 END AS p95,
        CASE WHEN TYPEOF(p99_whole) <> 'integer' THEN p99_low + (p99_high - p99_low) * 1.0 * p99_share / 100
            WHEN p99_rest % 100 = 0 THEN p99_whole
            WHEN p99_whole / 4503599627370496 <> 0 THEN p99_whole
            ELSE p99_whole + p99_rest % 100 * 1.0 / 100 END AS p99
    FROM median_step_2
) AS medians;

-- p50, p95 and p99 of the type decimal
SELECT medians.key_route AS route,
    medians.median AS p50,
    medians.p95 AS p95,
    medians.p99 AS p99
FROM (
    WITH median_input AS (
        SELECT requests.route AS key_route,
            requests.ms AS ms_value
        FROM requests
    ), median_ranked AS (
        -- Number the values in each group, and count them.
        SELECT key_route,
            ms_value,
            ROW_NUMBER() OVER (PARTITION BY key_route ORDER BY ms_value DESC) AS from_top,
            COUNT(CASE WHEN TYPEOF(ms_value) IN ('text', 'blob')
                THEN JSON_EXTRACT('0',
                    'median-udf: a value is blank or text. Correct it, or use query or install with --type float')
                ELSE ms_value END)
                OVER (PARTITION BY key_route) AS value_count
        FROM median_input
    ), median_middles AS (
        -- For each group, find the values at the positions that the results need.
        SELECT key_route,
            MIN(CASE WHEN from_top = (value_count + 2) / 2 THEN ms_value END) AS median_low,
            MIN(CASE WHEN from_top = (value_count + 1) / 2 THEN ms_value END) AS median_high,
            MIN(CASE WHEN from_top = (value_count + 38) / 20 THEN ms_value END) AS p95_low,
            MIN(CASE WHEN from_top = (value_count + 19) / 20 THEN ms_value END) AS p95_high,
            (19 * MAX(value_count) - 19) % 20 AS p95_share,
            MIN(CASE WHEN from_top = (value_count + 198) / 100 THEN ms_value END) AS p99_low,
            MIN(CASE WHEN from_top = (value_count + 99) / 100 THEN ms_value END) AS p99_high,
            (99 * MAX(value_count) - 99) % 100 AS p99_share
        FROM median_ranked
        WHERE ABS(2 * from_top - value_count - 1) <= 2 OR ABS(20 * from_top - value_count - 19) <= 20
            OR ABS(100 * from_top - value_count - 99) <= 100
        GROUP BY key_route
    ), median_step_2 AS (
        -- A step of the arithmetic, on the columns of the one before.
        SELECT key_route,
            CASE WHEN median_low = median_high THEN median_low
                WHEN median_low > -4.5E15 AND median_high < 4.5E15
                    THEN ROUND(median_low + (median_high - median_low) * 1.0 / 2, 3)
                ELSE median_low + (median_high - median_low) / 2 END AS median,
            p95_low,
            p95_high,
            MAX(13 - SUBSTR(PRINTF('%.0e', MAX(ABS(p95_low * 1.0), ABS(p95_high * 1.0))), 3), 3) AS p95_places,
            p95_share,
            p99_low,
            p99_high,
            MAX(13 - SUBSTR(PRINTF('%.0e', MAX(ABS(p99_low * 1.0), ABS(p99_high * 1.0))), 3), 3) AS p99_places,
            p99_share
        FROM median_middles
    )
    SELECT key_route,
        median,
        CASE WHEN p95_low = p95_high THEN p95_low
            WHEN p95_low > -4.5E15 AND p95_high < 4.5E15
                THEN CASE WHEN p95_places > 29 THEN p95_low + (p95_high - p95_low) * 1.0 * p95_share / 20
                    ELSE ROUND(p95_low + (p95_high - p95_low) * 1.0 * p95_share / 20, p95_places) END
            ELSE p95_low + (p95_high - p95_low) * p95_share / 20 END AS p95,
        CASE WHEN p99_low = p99_high THEN p99_low
            WHEN p99_low > -4.5E15 AND p99_high < 4.5E15
                THEN CASE WHEN p99_places > 29 THEN p99_low + (p99_high - p99_low) * 1.0 * p99_share / 100
                    ELSE ROUND(p99_low + (p99_high - p99_low) * 1.0 * p99_share / 100, p99_places) END
            ELSE p99_low + (p99_high - p99_low) * p99_share / 100 END AS p99
    FROM median_step_2
) AS medians;

-- p50, p95 and p99 of the type float
SELECT medians.key_route AS route,
    medians.median AS p50,
    medians.p95 AS p95,
    medians.p99 AS p99
FROM (
    WITH median_input AS (
        SELECT requests.route AS key_route,
            requests.ms AS ms_value
        FROM requests
    ), median_ranked AS (
        -- Number the values in each group, and count them.
        SELECT key_route,
            ms_value,
            ROW_NUMBER() OVER (PARTITION BY key_route ORDER BY ms_value DESC) AS from_top,
            COUNT(CASE WHEN TYPEOF(ms_value) IN ('text', 'blob')
                THEN JSON_EXTRACT('0',
                    'median-udf: a value is blank or text. Correct it, or use query or install with --type float')
                ELSE ms_value END)
                OVER (PARTITION BY key_route) AS value_count
        FROM median_input
    ), median_middles AS (
        -- For each group, find the values at the positions that the results need.
        SELECT key_route,
            CAST(MIN(CASE WHEN from_top = (value_count + 2) / 2 THEN ms_value END) AS REAL) AS median_low,
            CAST(MIN(CASE WHEN from_top = (value_count + 1) / 2 THEN ms_value END) AS REAL) AS median_high,
            CAST(MIN(CASE WHEN from_top = (value_count + 38) / 20 THEN ms_value END) AS REAL) AS p95_low,
            CAST(MIN(CASE WHEN from_top = (value_count + 19) / 20 THEN ms_value END) AS REAL) AS p95_high,
            (19 * MAX(value_count) - 19) % 20 AS p95_share,
            CAST(MIN(CASE WHEN from_top = (value_count + 198) / 100 THEN ms_value END) AS REAL) AS p99_low,
            CAST(MIN(CASE WHEN from_top = (value_count + 99) / 100 THEN ms_value END) AS REAL) AS p99_high,
            (99 * MAX(value_count) - 99) % 100 AS p99_share
        FROM median_ranked
        WHERE ABS(2 * from_top - value_count - 1) <= 2 OR ABS(20 * from_top - value_count - 19) <= 20
            OR ABS(100 * from_top - value_count - 99) <= 100
        GROUP BY key_route
    )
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
    FROM median_middles
) AS medians;

-- p50, p95 and p99 of the type timestamp
SELECT medians.key_route AS route,
    medians.median AS p50,
    medians.p95 AS p95,
    medians.p99 AS p99
FROM (
    WITH median_input AS (
        SELECT requests.route AS key_route,
            requests.ms AS ms_value
        FROM requests
    ), median_sortable AS (
        -- Add the value in a form that sorts correctly.
        SELECT key_route,
            ms_value,
            CASE WHEN TYPEOF(ms_value) <> 'text' OR ms_value GLOB '????-??-??' AND DATE(ms_value) IS NOT NULL
                THEN ms_value
                ELSE COALESCE(DATETIME(CASE SUBSTR(ms_value, 20, 1)
                    WHEN '.' THEN SUBSTR(ms_value, 1, 19) || LTRIM(SUBSTR(ms_value, 21), '0123456789')
                    ELSE ms_value END)
                    || PRINTF('.%06d',
                        CASE SUBSTR(ms_value, 20, 1)
                            WHEN '.' THEN CAST(ROUND(SUBSTR(ms_value, 20, 7) * 1E6) AS INTEGER)
                            ELSE 0 END)
                    || CASE WHEN SUBSTR(ms_value, 17) GLOB '*[-+Zz]*' THEN '+00:00' ELSE '' END,
                    CASE WHEN ms_value IS NOT NULL
                        THEN JSON_EXTRACT('0',
                            'median-udf: a date is not ISO text, such as 2024-02-29. Convert the column') END) END AS sortable
        FROM median_input
    ), median_ranked AS (
        -- Number the values in each group, and count them.
        SELECT key_route,
            ms_value,
            sortable,
            ROW_NUMBER() OVER (PARTITION BY key_route ORDER BY sortable DESC) AS from_top,
            COUNT(CASE WHEN TYPEOF(sortable) IN ('text', 'null') THEN sortable
                ELSE JSON_EXTRACT('0',
                    'median-udf: a date is not ISO text, such as 2024-02-29. Convert the column') END)
                OVER (PARTITION BY key_route) AS value_count
        FROM median_sortable
    ), median_middles AS (
        -- For each group, find the values at the positions that the results need.
        SELECT key_route,
            MIN(CASE WHEN from_top = (value_count + 2) / 2 THEN sortable END) AS median_low,
            MIN(CASE WHEN from_top = (value_count + 1) / 2 THEN sortable END) AS median_high,
            MIN(CASE WHEN from_top = (value_count + 38) / 20 THEN sortable END) AS p95_low,
            MIN(CASE WHEN from_top = (value_count + 19) / 20 THEN sortable END) AS p95_high,
            (19 * MAX(value_count) - 19) % 20 AS p95_share,
            MIN(CASE WHEN from_top = (value_count + 198) / 100 THEN sortable END) AS p99_low,
            MIN(CASE WHEN from_top = (value_count + 99) / 100 THEN sortable END) AS p99_high,
            (99 * MAX(value_count) - 99) % 100 AS p99_share
        FROM median_ranked
        WHERE ABS(2 * from_top - value_count - 1) <= 2 OR ABS(20 * from_top - value_count - 19) <= 20
            OR ABS(100 * from_top - value_count - 99) <= 100
        GROUP BY key_route
    ), median_step_2 AS (
        -- A step of the arithmetic, on the columns of the one before.
        SELECT key_route,
            median_low,
            (STRFTIME('%s', SUBSTR(median_high, 1, 19)) * 1000000 + SUBSTR(median_high, 21, 6))
                - (STRFTIME('%s', SUBSTR(median_low, 1, 19)) * 1000000 + SUBSTR(median_low, 21, 6)) AS median_gap,
            p95_low,
            (STRFTIME('%s', SUBSTR(p95_high, 1, 19)) * 1000000 + SUBSTR(p95_high, 21, 6))
                - (STRFTIME('%s', SUBSTR(p95_low, 1, 19)) * 1000000 + SUBSTR(p95_low, 21, 6)) AS p95_gap,
            p95_share,
            p99_low,
            (STRFTIME('%s', SUBSTR(p99_high, 1, 19)) * 1000000 + SUBSTR(p99_high, 21, 6))
                - (STRFTIME('%s', SUBSTR(p99_low, 1, 19)) * 1000000 + SUBSTR(p99_low, 21, 6)) AS p99_gap,
            p99_share
        FROM median_middles
    ), median_step_3 AS (
        -- A step of the arithmetic, on the columns of the one before.
        SELECT key_route,
            DATETIME(STRFTIME('%s', SUBSTR(median_low, 1, 19))
                + (SUBSTR(median_low, 21, 6) + (median_gap / 2)) / 1000000,
                'unixepoch')
                || PRINTF('.%06d', (SUBSTR(median_low, 21, 6) + (median_gap / 2)) % 1000000) AS median,
            p95_low,
            (p95_gap / 20) * p95_share + (((p95_gap % 20) * p95_share) / 20) AS p95_past_low,
            p99_low,
            (p99_gap / 100) * p99_share + (((p99_gap % 100) * p99_share) / 100) AS p99_past_low
        FROM median_step_2
    )
    SELECT key_route,
        median,
        DATETIME(STRFTIME('%s', SUBSTR(p95_low, 1, 19)) + (SUBSTR(p95_low, 21, 6) + p95_past_low) / 1000000,
            'unixepoch')
            || PRINTF('.%06d', (SUBSTR(p95_low, 21, 6) + p95_past_low) % 1000000) AS p95,
        DATETIME(STRFTIME('%s', SUBSTR(p99_low, 1, 19)) + (SUBSTR(p99_low, 21, 6) + p99_past_low) / 1000000,
            'unixepoch')
            || PRINTF('.%06d', (SUBSTR(p99_low, 21, 6) + p99_past_low) % 1000000) AS p99
    FROM median_step_3
) AS medians;

-- p50, p95 and p99 of the type duration
SELECT medians.key_route AS route,
    medians.median AS p50,
    medians.p95 AS p95,
    medians.p99 AS p99
FROM (
    WITH median_input AS (
        SELECT requests.route AS key_route,
            requests.ms AS ms_value
        FROM requests
    ), median_sortable AS (
        -- Add the value in a form that sorts correctly.
        SELECT key_route,
            ms_value,
            COALESCE(CASE WHEN TYPEOF(ms_value) = 'text'
                THEN STRFTIME('%s',
                    CASE SUBSTR(ms_value, 20, 1)
                        WHEN '.' THEN SUBSTR(ms_value, 1, 19) || LTRIM(SUBSTR(ms_value, 21), '0123456789')
                        ELSE ms_value END)
                    * 1000000
                    + CASE SUBSTR(ms_value, 20, 1)
                        WHEN '.' THEN CAST(ROUND(SUBSTR(ms_value, 20, 7) * 1E6) AS INTEGER)
                        ELSE 0 END END,
                CASE WHEN ms_value IS NOT NULL
                    THEN JSON_EXTRACT('0',
                        'median-udf: a date is not ISO text, such as 2024-02-29. Convert the column') END) AS sortable
        FROM median_input
    ), median_ranked AS (
        -- Number the values in each group, and count them.
        SELECT key_route,
            ms_value,
            sortable,
            ROW_NUMBER() OVER (PARTITION BY key_route ORDER BY sortable DESC) AS from_top,
            COUNT(sortable) OVER (PARTITION BY key_route) AS value_count
        FROM median_sortable
    ), median_middles AS (
        -- For each group, find the values at the positions that the results need.
        SELECT key_route,
            MIN(CASE WHEN from_top = (value_count + 2) / 2 THEN sortable END) AS median_low,
            MIN(CASE WHEN from_top = (value_count + 1) / 2 THEN sortable END) AS median_high,
            MIN(CASE WHEN from_top = (value_count + 38) / 20 THEN sortable END) AS p95_low,
            MIN(CASE WHEN from_top = (value_count + 19) / 20 THEN sortable END) AS p95_high,
            (19 * MAX(value_count) - 19) % 20 AS p95_share,
            MIN(CASE WHEN from_top = (value_count + 198) / 100 THEN sortable END) AS p99_low,
            MIN(CASE WHEN from_top = (value_count + 99) / 100 THEN sortable END) AS p99_high,
            (99 * MAX(value_count) - 99) % 100 AS p99_share
        FROM median_ranked
        WHERE ABS(2 * from_top - value_count - 1) <= 2 OR ABS(20 * from_top - value_count - 19) <= 20
            OR ABS(100 * from_top - value_count - 99) <= 100
        GROUP BY key_route
    ), median_step_2 AS (
        -- A step of the arithmetic, on the columns of the one before.
        SELECT key_route,
            median_low + ((median_high - median_low) / 2) AS median_microseconds,
            p95_low
                + (((p95_high - p95_low) / 20) * p95_share
                    + ((((p95_high - p95_low) % 20) * p95_share) / 20)) AS p95_microseconds,
            p99_low
                + (((p99_high - p99_low) / 100) * p99_share
                    + ((((p99_high - p99_low) % 100) * p99_share) / 100)) AS p99_microseconds
        FROM median_middles
    )
    SELECT key_route,
        DATETIME((median_microseconds + 62135596800000000) / 1000000 - 62135596800, 'unixepoch')
            || PRINTF('.%06d', (median_microseconds + 62135596800000000) % 1000000) AS median,
        DATETIME((p95_microseconds + 62135596800000000) / 1000000 - 62135596800, 'unixepoch')
            || PRINTF('.%06d', (p95_microseconds + 62135596800000000) % 1000000) AS p95,
        DATETIME((p99_microseconds + 62135596800000000) / 1000000 - 62135596800, 'unixepoch')
            || PRINTF('.%06d', (p99_microseconds + 62135596800000000) % 1000000) AS p99
    FROM median_step_2
) AS medians;
