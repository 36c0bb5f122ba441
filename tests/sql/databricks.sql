-- The median of the type integer
SELECT requests.route,
    PERCENTILE(requests.ms, 0.5) AS median
FROM requests
GROUP BY requests.route;

-- The median of the type decimal
SELECT medians.key_route AS route,
    medians.median AS median
FROM (
    SELECT key_route,
        COALESCE(CASE WHEN CASE WHEN (((median_low * 0.5 + median_high * 0.5)
            + (median_low * 0.5 + median_high * 0.5)
            <> median_low + 0.0 + median_high)
            OR (STARTSWITH(TYPEOF(median_low), 'decimal')
                AND ((SIGN(((median_low * 0.5 + median_high * 0.5) % 1 * 2 - median_low % 1 - median_high % 1) % 1)
                    <> 0)
                    OR (SIGN(median_low % 1 % 1E-32BD) <> 0 OR SIGN(median_high % 1 % 1E-32BD) <> 0))))
            THEN RAISE_ERROR('median-udf: the result needs more than 38 digits. Cast to a narrower decimal') END IS NULL
            THEN (median_low * 0.5 + median_high * 0.5) END,
            CASE WHEN median_low IS NOT NULL
                THEN RAISE_ERROR('median-udf: the result needs more than 38 digits. Cast to a narrower decimal') END) AS median
    FROM (
        -- For each group, find the values at the positions that the results need.
        SELECT key_route,
            MIN(CASE WHEN place = (value_count - 1) DIV 2 THEN ms_value END) AS median_low,
            MIN(CASE WHEN place = value_count DIV 2 THEN ms_value END) AS median_high
        FROM (
            -- Number the values in each group, and count them.
            SELECT key_route,
                ms_value,
                CAST(ROW_NUMBER() OVER (PARTITION BY key_route ORDER BY ms_value ASC NULLS LAST) AS bigint)
                    - 1 AS place,
                COUNT(ms_value) OVER (PARTITION BY key_route) AS value_count
            FROM (
                SELECT requests.route AS key_route,
                    requests.ms AS ms_value
                FROM requests
            ) AS median_input
        ) AS median_ranked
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
            CAST(MIN(CASE WHEN reached > (value_count - 1) DIV 2 THEN value END) AS DOUBLE) AS median_low,
            CAST(MIN(CASE WHEN reached > value_count DIV 2 THEN value END) AS DOUBLE) AS median_high
        FROM (
            -- How many values the group has, and how many of them are this one or smaller.
            SELECT key_route,
                value,
                ties,
                CAST(SUM(ties)
                    OVER (PARTITION BY key_route
                        ORDER BY value ASC NULLS LAST ROWS UNBOUNDED PRECEDING) AS bigint) AS reached,
                CAST(SUM(ties) OVER (PARTITION BY key_route) AS bigint) AS value_count
            FROM (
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
            ) AS median_tally
        ) AS median_running
        GROUP BY key_route
    ) AS median_middles
) AS median_pass_1;

-- p50, p95 and p99 of the type integer
SELECT medians.key_route AS route,
    medians.median AS p50,
    medians.p95 AS p95,
    medians.p99 AS p99
FROM (
    SELECT key_route,
        AVG(CASE WHEN ABS(2 * place - (value_count - 1)) < 2 THEN CAST(ms_value AS DOUBLE) END) AS median,
        SUM(CASE WHEN ABS(20 * place - 19 * (value_count - 1)) < 20
            THEN CAST(ms_value AS DOUBLE) * (20 - ABS(20 * place - 19 * (value_count - 1))) END)
            / 20 AS p95,
        SUM(CASE WHEN ABS(100 * place - 99 * (value_count - 1)) < 100
            THEN CAST(ms_value AS DOUBLE) * (100 - ABS(100 * place - 99 * (value_count - 1))) END)
            / 100 AS p99
    FROM (
        -- Number the values in each group, and count them.
        SELECT key_route,
            ms_value,
            CAST(ROW_NUMBER() OVER (PARTITION BY key_route ORDER BY ms_value ASC NULLS LAST) AS bigint)
                - 1 AS place,
            COUNT(ms_value) OVER (PARTITION BY key_route) AS value_count
        FROM (
            SELECT requests.route AS key_route,
                requests.ms AS ms_value
            FROM requests
        ) AS median_input
    ) AS median_ranked
    GROUP BY key_route
) AS medians;

-- p50, p95 and p99 of the type bigint
SELECT medians.key_route AS route,
    medians.median AS p50,
    medians.p95 AS p95,
    medians.p99 AS p99
FROM (
    SELECT key_route,
        COALESCE((median_low * 0.5 + median_high * 0.5),
            CASE WHEN median_low IS NOT NULL
                THEN RAISE_ERROR('median-udf: the result needs more than 38 digits. Cast to a narrower decimal') END) AS median,
        COALESCE((CAST(CAST(p95_low AS DECIMAL(26, 0)) * CAST((20 - p95_share) AS DECIMAL(10, 0))
            + CAST(p95_high AS DECIMAL(26, 0)) * CAST(p95_share AS DECIMAL(10, 0)) AS DECIMAL(29, 0))
            / CAST(20 AS DECIMAL(10, 0))),
            CASE WHEN p95_low IS NOT NULL
                THEN RAISE_ERROR('median-udf: the result needs more than 38 digits. Cast to a narrower decimal') END) AS p95,
        COALESCE((CAST(CAST(p99_low AS DECIMAL(26, 0)) * CAST((100 - p99_share) AS DECIMAL(10, 0))
            + CAST(p99_high AS DECIMAL(26, 0)) * CAST(p99_share AS DECIMAL(10, 0)) AS DECIMAL(29, 0))
            / CAST(100 AS DECIMAL(10, 0))),
            CASE WHEN p99_low IS NOT NULL
                THEN RAISE_ERROR('median-udf: the result needs more than 38 digits. Cast to a narrower decimal') END) AS p99
    FROM (
        -- For each group, find the values at the positions that the results need.
        SELECT key_route,
            MIN(CASE WHEN place = (value_count - 1) DIV 2 THEN ms_value END) AS median_low,
            MIN(CASE WHEN place = value_count DIV 2 THEN ms_value END) AS median_high,
            MIN(CASE WHEN place = (19 * value_count - 19) DIV 20 THEN ms_value END) AS p95_low,
            (19 * MAX(value_count) - 19) % 20 AS p95_share,
            MIN(CASE WHEN place = 19 * value_count DIV 20 THEN ms_value END) AS p95_high,
            MIN(CASE WHEN place = (99 * value_count - 99) DIV 100 THEN ms_value END) AS p99_low,
            (99 * MAX(value_count) - 99) % 100 AS p99_share,
            MIN(CASE WHEN place = 99 * value_count DIV 100 THEN ms_value END) AS p99_high
        FROM (
            -- Number the values in each group, and count them.
            SELECT key_route,
                ms_value,
                CAST(ROW_NUMBER() OVER (PARTITION BY key_route ORDER BY ms_value ASC NULLS LAST) AS bigint)
                    - 1 AS place,
                COUNT(ms_value) OVER (PARTITION BY key_route) AS value_count
            FROM (
                SELECT requests.route AS key_route,
                    requests.ms AS ms_value
                FROM requests
            ) AS median_input
        ) AS median_ranked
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
        COALESCE(CASE WHEN CASE WHEN (((median_low * 0.5 + median_high * 0.5)
            + (median_low * 0.5 + median_high * 0.5)
            <> median_low + 0.0 + median_high)
            OR (STARTSWITH(TYPEOF(median_low), 'decimal')
                AND ((SIGN(((median_low * 0.5 + median_high * 0.5) % 1 * 2 - median_low % 1 - median_high % 1) % 1)
                    <> 0)
                    OR (SIGN(median_low % 1 % 1E-32BD) <> 0 OR SIGN(median_high % 1 % 1E-32BD) <> 0))))
            THEN RAISE_ERROR('median-udf: the result needs more than 38 digits. Cast to a narrower decimal') END IS NULL
            THEN (median_low * 0.5 + median_high * 0.5) END,
            CASE WHEN median_low IS NOT NULL
                THEN RAISE_ERROR('median-udf: the result needs more than 38 digits. Cast to a narrower decimal') END) AS median,
        CASE WHEN CASE WHEN (NOT CAST(p95_low AS DECIMAL(26, 2)) <=> p95_low
            OR NOT CAST(p95_high AS DECIMAL(26, 2)) <=> p95_high
            OR (STARTSWITH(TYPEOF(p95_low), 'decimal')
                AND (SIGN(p95_low % 1 % 1E-2BD) <> 0 OR SIGN(p95_high % 1 % 1E-2BD) <> 0)))
            THEN RAISE_ERROR('median-udf: the value has more decimal places than its type declares. Fix the type') END IS NULL
            THEN (CAST(CAST(p95_low AS DECIMAL(26, 2)) * CAST((20 - p95_share) AS DECIMAL(10, 0))
                + CAST(p95_high AS DECIMAL(26, 2)) * CAST(p95_share AS DECIMAL(10, 0)) AS DECIMAL(29, 2))
                / CAST(20 AS DECIMAL(10, 0))) END AS p95,
        CASE WHEN CASE WHEN (NOT CAST(p99_low AS DECIMAL(26, 2)) <=> p99_low
            OR NOT CAST(p99_high AS DECIMAL(26, 2)) <=> p99_high
            OR (STARTSWITH(TYPEOF(p99_low), 'decimal')
                AND (SIGN(p99_low % 1 % 1E-2BD) <> 0 OR SIGN(p99_high % 1 % 1E-2BD) <> 0)))
            THEN RAISE_ERROR('median-udf: the value has more decimal places than its type declares. Fix the type') END IS NULL
            THEN (CAST(CAST(p99_low AS DECIMAL(26, 2)) * CAST((100 - p99_share) AS DECIMAL(10, 0))
                + CAST(p99_high AS DECIMAL(26, 2)) * CAST(p99_share AS DECIMAL(10, 0)) AS DECIMAL(29, 2))
                / CAST(100 AS DECIMAL(10, 0))) END AS p99
    FROM (
        -- For each group, find the values at the positions that the results need.
        SELECT key_route,
            MIN(CASE WHEN place = (value_count - 1) DIV 2 THEN ms_value END) AS median_low,
            MIN(CASE WHEN place = value_count DIV 2 THEN ms_value END) AS median_high,
            MIN(CASE WHEN place = (19 * value_count - 19) DIV 20 THEN ms_value END) AS p95_low,
            MIN(CASE WHEN place = 19 * value_count DIV 20 THEN ms_value END) AS p95_high,
            (19 * MAX(value_count) - 19) % 20 AS p95_share,
            MIN(CASE WHEN place = (99 * value_count - 99) DIV 100 THEN ms_value END) AS p99_low,
            MIN(CASE WHEN place = 99 * value_count DIV 100 THEN ms_value END) AS p99_high,
            (99 * MAX(value_count) - 99) % 100 AS p99_share
        FROM (
            -- Number the values in each group, and count them.
            SELECT key_route,
                ms_value,
                CAST(ROW_NUMBER() OVER (PARTITION BY key_route ORDER BY ms_value ASC NULLS LAST) AS bigint)
                    - 1 AS place,
                COUNT(ms_value) OVER (PARTITION BY key_route) AS value_count
            FROM (
                SELECT requests.route AS key_route,
                    requests.ms AS ms_value
                FROM requests
            ) AS median_input
        ) AS median_ranked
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
            CAST(MIN(CASE WHEN place = (value_count - 1) DIV 2 THEN ms_value END) AS DOUBLE) AS median_low,
            CAST(MIN(CASE WHEN place = value_count DIV 2 THEN ms_value END) AS DOUBLE) AS median_high,
            CAST(MIN(CASE WHEN place = (19 * value_count - 19) DIV 20 THEN ms_value END) AS DOUBLE) AS p95_low,
            CAST(MIN(CASE WHEN place = 19 * value_count DIV 20 THEN ms_value END) AS DOUBLE) AS p95_high,
            (19 * MAX(value_count) - 19) % 20 AS p95_share,
            CAST(MIN(CASE WHEN place = (99 * value_count - 99) DIV 100 THEN ms_value END) AS DOUBLE) AS p99_low,
            CAST(MIN(CASE WHEN place = 99 * value_count DIV 100 THEN ms_value END) AS DOUBLE) AS p99_high,
            (99 * MAX(value_count) - 99) % 100 AS p99_share
        FROM (
            -- Number the values in each group, and count them.
            SELECT key_route,
                ms_value,
                CAST(ROW_NUMBER() OVER (PARTITION BY key_route ORDER BY ms_value ASC NULLS LAST) AS bigint)
                    - 1 AS place,
                COUNT(ms_value) OVER (PARTITION BY key_route) AS value_count
            FROM (
                SELECT requests.route AS key_route,
                    requests.ms AS ms_value
                FROM requests
            ) AS median_input
        ) AS median_ranked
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
        p95_near
            + MAKE_DT_INTERVAL(CAST(p95_missing DIV 86400000000 AS INT), 0, 0,
                p95_missing % 86400000000 * 0.000001) AS p95,
        p99_near
            + MAKE_DT_INTERVAL(CAST(p99_missing DIV 86400000000 AS INT), 0, 0,
                p99_missing % 86400000000 * 0.000001) AS p99
    FROM (
        -- A step of the arithmetic, on the columns of the one before.
        SELECT key_route,
            median_near
                + MAKE_DT_INTERVAL(CAST(median_missing DIV 86400000000 AS INT), 0, 0,
                    median_missing % 86400000000 * 0.000001) AS median,
            p95_near,
            p95_past_low
                - CASE WHEN TYPEOF(COALESCE(p95_low, CAST(NULL AS TIMESTAMP_NTZ))) = 'timestamp'
                    THEN UNIX_MICROS(CAST(p95_near AS TIMESTAMP))
                        - UNIX_MICROS(CAST(COALESCE(p95_low, CAST(NULL AS TIMESTAMP_NTZ)) AS TIMESTAMP))
                    ELSE TIMESTAMPDIFF(MICROSECOND,
                        CAST(COALESCE(p95_low, CAST(NULL AS TIMESTAMP_NTZ)) AS TIMESTAMP_NTZ),
                        CAST(p95_near AS TIMESTAMP_NTZ)) END AS p95_missing,
            p99_near,
            p99_past_low
                - CASE WHEN TYPEOF(COALESCE(p99_low, CAST(NULL AS TIMESTAMP_NTZ))) = 'timestamp'
                    THEN UNIX_MICROS(CAST(p99_near AS TIMESTAMP))
                        - UNIX_MICROS(CAST(COALESCE(p99_low, CAST(NULL AS TIMESTAMP_NTZ)) AS TIMESTAMP))
                    ELSE TIMESTAMPDIFF(MICROSECOND,
                        CAST(COALESCE(p99_low, CAST(NULL AS TIMESTAMP_NTZ)) AS TIMESTAMP_NTZ),
                        CAST(p99_near AS TIMESTAMP_NTZ)) END AS p99_missing
        FROM (
            -- A step of the arithmetic, on the columns of the one before.
            SELECT key_route,
                median_near,
                (median_gap DIV 2)
                    - CASE WHEN TYPEOF(COALESCE(median_low, CAST(NULL AS TIMESTAMP_NTZ))) = 'timestamp'
                        THEN UNIX_MICROS(CAST(median_near AS TIMESTAMP))
                            - UNIX_MICROS(CAST(COALESCE(median_low, CAST(NULL AS TIMESTAMP_NTZ)) AS TIMESTAMP))
                        ELSE TIMESTAMPDIFF(MICROSECOND,
                            CAST(COALESCE(median_low, CAST(NULL AS TIMESTAMP_NTZ)) AS TIMESTAMP_NTZ),
                            CAST(median_near AS TIMESTAMP_NTZ)) END AS median_missing,
                COALESCE(p95_low, CAST(NULL AS TIMESTAMP_NTZ))
                    + MAKE_DT_INTERVAL(CAST(p95_past_low DIV 86400000000 AS INT), 0, 0,
                        p95_past_low % 86400000000 * 0.000001) AS p95_near,
                p95_past_low,
                p95_low,
                COALESCE(p99_low, CAST(NULL AS TIMESTAMP_NTZ))
                    + MAKE_DT_INTERVAL(CAST(p99_past_low DIV 86400000000 AS INT), 0, 0,
                        p99_past_low % 86400000000 * 0.000001) AS p99_near,
                p99_past_low,
                p99_low
            FROM (
                -- A step of the arithmetic, on the columns of the one before.
                SELECT key_route,
                    COALESCE(median_low, CAST(NULL AS TIMESTAMP_NTZ))
                        + MAKE_DT_INTERVAL(CAST((median_gap DIV 2) DIV 86400000000 AS INT), 0, 0,
                            (median_gap DIV 2) % 86400000000 * 0.000001) AS median_near,
                    median_gap,
                    median_low,
                    p95_low,
                    (p95_gap DIV 20) * p95_share + (((p95_gap % 20) * p95_share) DIV 20) AS p95_past_low,
                    p99_low,
                    (p99_gap DIV 100) * p99_share + (((p99_gap % 100) * p99_share) DIV 100) AS p99_past_low
                FROM (
                    -- A step of the arithmetic, on the columns of the one before.
                    SELECT key_route,
                        median_low,
                        CASE WHEN TYPEOF(median_low) = 'timestamp'
                            THEN UNIX_MICROS(CAST(median_high AS TIMESTAMP))
                                - UNIX_MICROS(CAST(median_low AS TIMESTAMP))
                            ELSE TIMESTAMPDIFF(MICROSECOND, CAST(median_low AS TIMESTAMP_NTZ),
                                CAST(median_high AS TIMESTAMP_NTZ)) END AS median_gap,
                        p95_low,
                        CASE WHEN TYPEOF(p95_low) = 'timestamp'
                            THEN UNIX_MICROS(CAST(p95_high AS TIMESTAMP)) - UNIX_MICROS(CAST(p95_low AS TIMESTAMP))
                            ELSE TIMESTAMPDIFF(MICROSECOND, CAST(p95_low AS TIMESTAMP_NTZ),
                                CAST(p95_high AS TIMESTAMP_NTZ)) END AS p95_gap,
                        p95_share,
                        p99_low,
                        CASE WHEN TYPEOF(p99_low) = 'timestamp'
                            THEN UNIX_MICROS(CAST(p99_high AS TIMESTAMP)) - UNIX_MICROS(CAST(p99_low AS TIMESTAMP))
                            ELSE TIMESTAMPDIFF(MICROSECOND, CAST(p99_low AS TIMESTAMP_NTZ),
                                CAST(p99_high AS TIMESTAMP_NTZ)) END AS p99_gap,
                        p99_share
                    FROM (
                        -- For each group, find the values at the positions that the results need.
                        SELECT key_route,
                            MIN(CASE WHEN place = (value_count - 1) DIV 2 THEN ms_value END) AS median_low,
                            MIN(CASE WHEN place = value_count DIV 2 THEN ms_value END) AS median_high,
                            MIN(CASE WHEN place = (19 * value_count - 19) DIV 20 THEN ms_value END) AS p95_low,
                            MIN(CASE WHEN place = 19 * value_count DIV 20 THEN ms_value END) AS p95_high,
                            (19 * MAX(value_count) - 19) % 20 AS p95_share,
                            MIN(CASE WHEN place = (99 * value_count - 99) DIV 100 THEN ms_value END) AS p99_low,
                            MIN(CASE WHEN place = 99 * value_count DIV 100 THEN ms_value END) AS p99_high,
                            (99 * MAX(value_count) - 99) % 100 AS p99_share
                        FROM (
                            -- Number the values in each group, and count them.
                            SELECT key_route,
                                ms_value,
                                CAST(ROW_NUMBER()
                                    OVER (PARTITION BY key_route ORDER BY ms_value ASC NULLS LAST) AS bigint)
                                    - 1 AS place,
                                COUNT(ms_value) OVER (PARTITION BY key_route) AS value_count
                            FROM (
                                SELECT requests.route AS key_route,
                                    requests.ms AS ms_value
                                FROM requests
                            ) AS median_input
                        ) AS median_ranked
                        GROUP BY key_route
                    ) AS median_middles
                ) AS median_step_2
            ) AS median_step_3
        ) AS median_step_4
    ) AS median_step_5
) AS medians;

-- p50, p95 and p99 of the type duration
SELECT medians.key_route AS route,
    medians.median AS p50,
    medians.p95 AS p95,
    medians.p99 AS p99
FROM (
    SELECT key_route,
        TIMESTAMP_NTZ '1970-01-01 00:00:00' + median_microseconds * INTERVAL '0.000001' SECOND AS median,
        TIMESTAMP_NTZ '1970-01-01 00:00:00' + p95_microseconds * INTERVAL '0.000001' SECOND AS p95,
        TIMESTAMP_NTZ '1970-01-01 00:00:00' + p99_microseconds * INTERVAL '0.000001' SECOND AS p99
    FROM (
        -- A step of the arithmetic, on the columns of the one before.
        SELECT key_route,
            median_low + ((median_high - median_low) DIV 2) AS median_microseconds,
            p95_low
                + (((p95_high - p95_low) DIV 20) * p95_share
                    + ((((p95_high - p95_low) % 20) * p95_share) DIV 20)) AS p95_microseconds,
            p99_low
                + (((p99_high - p99_low) DIV 100) * p99_share
                    + ((((p99_high - p99_low) % 100) * p99_share) DIV 100)) AS p99_microseconds
        FROM (
            -- For each group, find the values at the positions that the results need.
            SELECT key_route,
                MIN(CASE WHEN place = (value_count - 1) DIV 2 THEN sortable END) AS median_low,
                MIN(CASE WHEN place = value_count DIV 2 THEN sortable END) AS median_high,
                MIN(CASE WHEN place = (19 * value_count - 19) DIV 20 THEN sortable END) AS p95_low,
                MIN(CASE WHEN place = 19 * value_count DIV 20 THEN sortable END) AS p95_high,
                (19 * MAX(value_count) - 19) % 20 AS p95_share,
                MIN(CASE WHEN place = (99 * value_count - 99) DIV 100 THEN sortable END) AS p99_low,
                MIN(CASE WHEN place = 99 * value_count DIV 100 THEN sortable END) AS p99_high,
                (99 * MAX(value_count) - 99) % 100 AS p99_share
            FROM (
                -- Number the values in each group, and count them.
                SELECT key_route,
                    ms_value,
                    sortable,
                    CAST(ROW_NUMBER() OVER (PARTITION BY key_route ORDER BY sortable ASC NULLS LAST) AS bigint)
                        - 1 AS place,
                    COUNT(sortable) OVER (PARTITION BY key_route) AS value_count
                FROM (
                    -- Add the value in a form that sorts correctly.
                    SELECT key_route,
                        ms_value,
                        TIMESTAMPDIFF(MICROSECOND, TIMESTAMP_NTZ '1970-01-01 00:00:00',
                            CAST(ms_value AS TIMESTAMP_NTZ)) AS sortable
                    FROM (
                        SELECT requests.route AS key_route,
                            requests.ms AS ms_value
                        FROM requests
                    ) AS median_input
                ) AS median_sortable
            ) AS median_ranked
            GROUP BY key_route
        ) AS median_middles
    ) AS median_step_2
) AS medians;
