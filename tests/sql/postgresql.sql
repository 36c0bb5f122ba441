-- The median of the type integer
SELECT requests.route,
    PERCENTILE_CONT(0.5) WITHIN GROUP (ORDER BY requests.ms) AS median
FROM requests
GROUP BY requests.route;

-- The median of the type decimal
SELECT medians.key_route AS route,
    medians.median AS median
FROM (
    SELECT key_route,
        (median_low + median_high) * 0.5 AS median
    FROM (
        -- For each group, find the values at the positions that the results need.
        SELECT key_route,
            CAST(PERCENTILE_DISC(0.5) WITHIN GROUP (ORDER BY ms_value) AS numeric) AS median_low,
            CAST(PERCENTILE_DISC(0.500000000000002) WITHIN GROUP (ORDER BY ms_value) AS numeric) AS median_high
        FROM (
            SELECT requests.route AS key_route,
                requests.ms AS ms_value
            FROM requests
        ) AS median_input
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
            CAST(MIN(CASE WHEN reached > (value_count - 1) / 2 THEN value END) AS float8) AS median_low,
            CAST(MIN(CASE WHEN reached > value_count / 2 THEN value END) AS float8) AS median_high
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

-- The median of integers by the strategy offset
SELECT median_pass_1.key_route AS route,
    median_pass_1.median AS median
FROM (
    SELECT key_route,
        (median_low + median_high) / 2 AS median
    FROM (
        -- For each group, find the values at the positions that the results need.
        SELECT median_counts.key_route AS key_route,
            CAST(median_rows.low AS float8) AS median_low,
            CAST(median_rows.high AS float8) AS median_high
        FROM (
            -- Count the values in each group.
            SELECT median_all.key_route AS key_route,
                COUNT(median_all.ms_value) AS value_count
            FROM (
                SELECT requests.route AS key_route,
                    requests.ms AS ms_value
                FROM requests
            ) AS median_all
            GROUP BY median_all.key_route
        ) AS median_counts
        CROSS JOIN LATERAL (
            SELECT MIN(median_pairs.value) AS low,
                MAX(median_pairs.value) AS high
            FROM (
                SELECT median_pair.value AS value
                FROM (
                    -- The one or two values that decide the result, read through the index.
                    SELECT median_row.ms_value AS value
                    FROM (
                        SELECT requests.route AS key_route,
                            requests.ms AS ms_value
                        FROM requests
                    ) AS median_row
                    WHERE median_row.ms_value IS NOT NULL AND median_row.key_route = median_counts.key_route
                    ORDER BY median_row.ms_value
                    LIMIT (1 + median_counts.value_count / 2 - (median_counts.value_count - 1) / 2)
                    OFFSET ((median_counts.value_count - 1) / 2)
                ) AS median_pair
                UNION ALL
                SELECT median_pair.value AS value
                FROM (
                    -- The one or two values that decide the result, read through the index.
                    SELECT median_row.ms_value AS value
                    FROM (
                        SELECT requests.route AS key_route,
                            requests.ms AS ms_value
                        FROM requests
                    ) AS median_row
                    WHERE median_row.ms_value IS NOT NULL AND median_row.key_route IS NOT DISTINCT FROM NULL
                        AND median_counts.key_route IS NOT DISTINCT FROM NULL
                    ORDER BY median_row.ms_value
                    LIMIT (1 + median_counts.value_count / 2 - (median_counts.value_count - 1) / 2)
                    OFFSET ((median_counts.value_count - 1) / 2)
                ) AS median_pair
            ) AS median_pairs
        ) AS median_rows
    ) AS median_middles
) AS median_pass_1;

-- p50, p95 and p99 of the type integer
SELECT requests.route,
    PERCENTILE_CONT(0.5) WITHIN GROUP (ORDER BY requests.ms) AS p50,
    (ROUND(PERCENTILE_CONT(0.95) WITHIN GROUP (ORDER BY requests.ms) * 20) / 20 + 0) AS p95,
    (ROUND(PERCENTILE_CONT(0.99) WITHIN GROUP (ORDER BY requests.ms) * 100) / 100 + 0) AS p99
FROM requests
GROUP BY requests.route;

-- p50, p95 and p99 of the type bigint
SELECT medians.key_route AS route,
    medians.median AS p50,
    medians.p95 AS p95,
    medians.p99 AS p99
FROM (
    SELECT key_route,
        median,
        CASE WHEN p95_share = 0 THEN p95_low
            ELSE (p95_low * (20 - p95_share) + p95_high * p95_share) * 0.05 END AS p95,
        CASE WHEN p99_share = 0 THEN p99_low
            ELSE (p99_low * (100 - p99_share) + p99_high * p99_share) * 0.01 END AS p99
    FROM (
        -- A step of the arithmetic, on the columns of the one before.
        SELECT key_route,
            (median_low + median_high) * 0.5 AS median,
            MOD((19 * value_count - 19), 20) AS p95_share,
            p95_low,
            p95_high,
            MOD((99 * value_count - 99), 100) AS p99_share,
            p99_low,
            p99_high
        FROM (
            -- For each group, find the values at the positions that the results need.
            SELECT key_route,
                CAST(PERCENTILE_DISC(0.5) WITHIN GROUP (ORDER BY ms_value) AS numeric) AS median_low,
                CAST(PERCENTILE_DISC(0.500000000000002) WITHIN GROUP (ORDER BY ms_value) AS numeric) AS median_high,
                value_count,
                CAST(PERCENTILE_DISC(((19 * value_count - 19) / 20 + 0.5) / NULLIF(CAST(value_count AS float8), 0))
                    WITHIN GROUP (ORDER BY ms_value) AS numeric) AS p95_low,
                CAST(PERCENTILE_DISC((19 * value_count / 20 + 0.5) / NULLIF(CAST(value_count AS float8), 0))
                    WITHIN GROUP (ORDER BY ms_value) AS numeric) AS p95_high,
                CAST(PERCENTILE_DISC(((99 * value_count - 99) / 100 + 0.5) / NULLIF(CAST(value_count AS float8), 0))
                    WITHIN GROUP (ORDER BY ms_value) AS numeric) AS p99_low,
                CAST(PERCENTILE_DISC((99 * value_count / 100 + 0.5) / NULLIF(CAST(value_count AS float8), 0))
                    WITHIN GROUP (ORDER BY ms_value) AS numeric) AS p99_high
            FROM (
                -- Add to each row how many values its group has.
                SELECT key_route,
                    ms_value,
                    COUNT(ms_value) OVER (PARTITION BY key_route) AS value_count
                FROM (
                    SELECT requests.route AS key_route,
                        requests.ms AS ms_value
                    FROM requests
                ) AS median_input
            ) AS median_counted
            GROUP BY key_route, value_count
        ) AS median_middles
    ) AS median_step_2
) AS medians;

-- p50, p95 and p99 of the type decimal
SELECT medians.key_route AS route,
    medians.median AS p50,
    medians.p95 AS p95,
    medians.p99 AS p99
FROM (
    SELECT key_route,
        median,
        CASE WHEN p95_share = 0 THEN p95_low
            ELSE (p95_low * (20 - p95_share) + p95_high * p95_share) * 0.05 END AS p95,
        CASE WHEN p99_share = 0 THEN p99_low
            ELSE (p99_low * (100 - p99_share) + p99_high * p99_share) * 0.01 END AS p99
    FROM (
        -- A step of the arithmetic, on the columns of the one before.
        SELECT key_route,
            (median_low + median_high) * 0.5 AS median,
            MOD((19 * value_count - 19), 20) AS p95_share,
            p95_low,
            p95_high,
            MOD((99 * value_count - 99), 100) AS p99_share,
            p99_low,
            p99_high
        FROM (
            -- For each group, find the values at the positions that the results need.
            SELECT key_route,
                CAST(PERCENTILE_DISC(0.5) WITHIN GROUP (ORDER BY ms_value) AS numeric) AS median_low,
                CAST(PERCENTILE_DISC(0.500000000000002) WITHIN GROUP (ORDER BY ms_value) AS numeric) AS median_high,
                value_count,
                CAST(PERCENTILE_DISC(((19 * value_count - 19) / 20 + 0.5) / NULLIF(CAST(value_count AS float8), 0))
                    WITHIN GROUP (ORDER BY ms_value) AS numeric) AS p95_low,
                CAST(PERCENTILE_DISC((19 * value_count / 20 + 0.5) / NULLIF(CAST(value_count AS float8), 0))
                    WITHIN GROUP (ORDER BY ms_value) AS numeric) AS p95_high,
                CAST(PERCENTILE_DISC(((99 * value_count - 99) / 100 + 0.5) / NULLIF(CAST(value_count AS float8), 0))
                    WITHIN GROUP (ORDER BY ms_value) AS numeric) AS p99_low,
                CAST(PERCENTILE_DISC((99 * value_count / 100 + 0.5) / NULLIF(CAST(value_count AS float8), 0))
                    WITHIN GROUP (ORDER BY ms_value) AS numeric) AS p99_high
            FROM (
                -- Add to each row how many values its group has.
                SELECT key_route,
                    ms_value,
                    COUNT(ms_value) OVER (PARTITION BY key_route) AS value_count
                FROM (
                    SELECT requests.route AS key_route,
                        requests.ms AS ms_value
                    FROM requests
                ) AS median_input
            ) AS median_counted
            GROUP BY key_route, value_count
        ) AS median_middles
    ) AS median_step_2
) AS medians;

-- p50, p95 and p99 of the type float
SELECT medians.key_route AS route,
    medians.median AS p50,
    medians.p95 AS p95,
    medians.p99 AS p99
FROM (
    SELECT key_route,
        median,
        CASE WHEN p95_share = 0 OR p95_cont = p95_disc THEN p95_disc
            WHEN ABS(p95_cont) < 'Infinity' OR nans >= p95_rows_above OR infinities_and_nans = p95_rows_above
                THEN p95_cont
            WHEN infinities_and_nans > p95_rows_above THEN 'Infinity'
            WHEN p95_cont = 'NaN' THEN '-Infinity'
            ELSE huge_negative / 20 * (20 - p95_share) + huge_positive / 20 * p95_share END AS p95,
        CASE WHEN p99_share = 0 OR p99_cont = p99_disc THEN p99_disc
            WHEN ABS(p99_cont) < 'Infinity' OR nans >= p99_rows_above OR infinities_and_nans = p99_rows_above
                THEN p99_cont
            WHEN infinities_and_nans > p99_rows_above THEN 'Infinity'
            WHEN p99_cont = 'NaN' THEN '-Infinity'
            ELSE huge_negative / 100 * (100 - p99_share) + huge_positive / 100 * p99_share END AS p99
    FROM (
        -- A step of the arithmetic, on the columns of the one before.
        SELECT key_route,
            CASE WHEN median_low > 1 OR median_high < -1 THEN median_low / 2 + median_high / 2
                ELSE CASE WHEN ABS(median_low + median_high) <= 5E-324 THEN 0
                    ELSE (median_low + median_high) / 2 END END AS median,
            p95_cont,
            p95_disc,
            MOD(19 * (value_count - 1), 20) AS p95_share,
            value_count - 1 - 19 * (value_count - 1) / 20 AS p95_rows_above,
            nans,
            infinities_and_nans,
            huge_negative,
            huge_positive,
            p99_cont,
            p99_disc,
            MOD(99 * (value_count - 1), 100) AS p99_share,
            value_count - 1 - 99 * (value_count - 1) / 100 AS p99_rows_above
        FROM (
            -- For each group, find the values at the positions that the results need.
            SELECT key_route,
                CAST(PERCENTILE_DISC(0.5) WITHIN GROUP (ORDER BY CAST(ms_value AS float8)) AS float8) AS median_low,
                CAST(PERCENTILE_DISC(0.500000000000002)
                    WITHIN GROUP (ORDER BY CAST(ms_value AS float8)) AS float8) AS median_high,
                PERCENTILE_CONT(0.95) WITHIN GROUP (ORDER BY CAST(ms_value AS float8)) AS p95_cont,
                PERCENTILE_DISC(0.95) WITHIN GROUP (ORDER BY CAST(ms_value AS float8)) AS p95_disc,
                COUNT(ms_value) AS value_count,
                COUNT(*) FILTER (WHERE CAST(ms_value AS float8) = 'NaN') AS nans,
                COUNT(*) FILTER (WHERE CAST(ms_value AS float8) >= 'Infinity') AS infinities_and_nans,
                MAX(CAST(ms_value AS float8)) FILTER (WHERE CAST(ms_value AS float8) < -1E280) AS huge_negative,
                MIN(CAST(ms_value AS float8)) FILTER (WHERE CAST(ms_value AS float8) > 1E280) AS huge_positive,
                PERCENTILE_CONT(0.99) WITHIN GROUP (ORDER BY CAST(ms_value AS float8)) AS p99_cont,
                PERCENTILE_DISC(0.99) WITHIN GROUP (ORDER BY CAST(ms_value AS float8)) AS p99_disc
            FROM (
                SELECT requests.route AS key_route,
                    requests.ms AS ms_value
                FROM requests
            ) AS median_input
            GROUP BY key_route
        ) AS median_middles
    ) AS median_step_2
) AS medians;

-- p50, p95 and p99 of the type timestamp
SELECT medians.key_route AS route,
    medians.median AS p50,
    medians.p95 AS p95,
    medians.p99 AS p99
FROM (
    SELECT key_route,
        median,
        p95_low + p95_past_low / 3600000000 * INTERVAL '1 hour'
            + MOD(p95_past_low, 3600000000) * INTERVAL '1 microsecond' AS p95,
        p99_low + p99_past_low / 3600000000 * INTERVAL '1 hour'
            + MOD(p99_past_low, 3600000000) * INTERVAL '1 microsecond' AS p99
    FROM (
        -- A step of the arithmetic, on the columns of the one before.
        SELECT key_route,
            median_low + (median_gap / 2) / 3600000000 * INTERVAL '1 hour'
                + MOD((median_gap / 2), 3600000000) * INTERVAL '1 microsecond' AS median,
            p95_low,
            (p95_gap / 20) * p95_share + ((MOD(p95_gap, 20) * p95_share) / 20) AS p95_past_low,
            p99_low,
            (p99_gap / 100) * p99_share + ((MOD(p99_gap, 100) * p99_share) / 100) AS p99_past_low
        FROM (
            -- A step of the arithmetic, on the columns of the one before.
            SELECT key_route,
                median_low,
                CASE WHEN median_low = median_high THEN 0
                    ELSE CAST(EXTRACT(EPOCH FROM (median_high + INTERVAL '0') - (median_low + INTERVAL '0'))
                        * 1000000 AS bigint) END AS median_gap,
                p95_low,
                CASE WHEN p95_low = p95_high THEN 0
                    ELSE CAST(EXTRACT(EPOCH FROM (p95_high + INTERVAL '0') - (p95_low + INTERVAL '0'))
                        * 1000000 AS bigint) END AS p95_gap,
                MOD((19 * value_count - 19), 20) AS p95_share,
                p99_low,
                CASE WHEN p99_low = p99_high THEN 0
                    ELSE CAST(EXTRACT(EPOCH FROM (p99_high + INTERVAL '0') - (p99_low + INTERVAL '0'))
                        * 1000000 AS bigint) END AS p99_gap,
                MOD((99 * value_count - 99), 100) AS p99_share
            FROM (
                -- For each group, find the values at the positions that the results need.
                SELECT key_route,
                    PERCENTILE_DISC(0.5) WITHIN GROUP (ORDER BY ms_value) AS median_low,
                    PERCENTILE_DISC(0.500000000000002) WITHIN GROUP (ORDER BY ms_value) AS median_high,
                    PERCENTILE_DISC(((19 * value_count - 19) / 20 + 0.5) / NULLIF(CAST(value_count AS float8), 0))
                        WITHIN GROUP (ORDER BY ms_value) AS p95_low,
                    PERCENTILE_DISC((19 * value_count / 20 + 0.5) / NULLIF(CAST(value_count AS float8), 0))
                        WITHIN GROUP (ORDER BY ms_value) AS p95_high,
                    value_count,
                    PERCENTILE_DISC(((99 * value_count - 99) / 100 + 0.5) / NULLIF(CAST(value_count AS float8), 0))
                        WITHIN GROUP (ORDER BY ms_value) AS p99_low,
                    PERCENTILE_DISC((99 * value_count / 100 + 0.5) / NULLIF(CAST(value_count AS float8), 0))
                        WITHIN GROUP (ORDER BY ms_value) AS p99_high
                FROM (
                    -- Add to each row how many values its group has.
                    SELECT key_route,
                        ms_value,
                        COUNT(ms_value) OVER (PARTITION BY key_route) AS value_count
                    FROM (
                        SELECT requests.route AS key_route,
                            requests.ms AS ms_value
                        FROM requests
                    ) AS median_input
                ) AS median_counted
                GROUP BY key_route, value_count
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
        median,
        INTERVAL '0 seconds' + p95_microseconds / 3600000000 * INTERVAL '1 hour'
            + MOD(p95_microseconds, 3600000000) * INTERVAL '1 microsecond' AS p95,
        INTERVAL '0 seconds' + p99_microseconds / 3600000000 * INTERVAL '1 hour'
            + MOD(p99_microseconds, 3600000000) * INTERVAL '1 microsecond' AS p99
    FROM (
        -- A step of the arithmetic, on the columns of the one before.
        SELECT key_route,
            INTERVAL '0 seconds' + median_microseconds / 3600000000 * INTERVAL '1 hour'
                + MOD(median_microseconds, 3600000000) * INTERVAL '1 microsecond' AS median,
            p95_low
                + (((p95_high - p95_low) / 20) * p95_share
                    + ((MOD((p95_high - p95_low), 20) * p95_share) / 20)) AS p95_microseconds,
            p99_low
                + (((p99_high - p99_low) / 100) * p99_share
                    + ((MOD((p99_high - p99_low), 100) * p99_share) / 100)) AS p99_microseconds
        FROM (
            -- A step of the arithmetic, on the columns of the one before.
            SELECT key_route,
                median_low + ((median_high - median_low) / 2) AS median_microseconds,
                p95_low,
                p95_high,
                MOD((19 * value_count - 19), 20) AS p95_share,
                p99_low,
                p99_high,
                MOD((99 * value_count - 99), 100) AS p99_share
            FROM (
                -- For each group, find the values at the positions that the results need.
                SELECT key_route,
                    PERCENTILE_DISC(0.5) WITHIN GROUP (ORDER BY sortable) AS median_low,
                    PERCENTILE_DISC(0.500000000000002) WITHIN GROUP (ORDER BY sortable) AS median_high,
                    PERCENTILE_DISC(((19 * value_count - 19) / 20 + 0.5) / NULLIF(CAST(value_count AS float8), 0))
                        WITHIN GROUP (ORDER BY sortable) AS p95_low,
                    PERCENTILE_DISC((19 * value_count / 20 + 0.5) / NULLIF(CAST(value_count AS float8), 0))
                        WITHIN GROUP (ORDER BY sortable) AS p95_high,
                    value_count,
                    PERCENTILE_DISC(((99 * value_count - 99) / 100 + 0.5) / NULLIF(CAST(value_count AS float8), 0))
                        WITHIN GROUP (ORDER BY sortable) AS p99_low,
                    PERCENTILE_DISC((99 * value_count / 100 + 0.5) / NULLIF(CAST(value_count AS float8), 0))
                        WITHIN GROUP (ORDER BY sortable) AS p99_high
                FROM (
                    -- Add to each row how many values its group has.
                    SELECT key_route,
                        ms_value,
                        sortable,
                        COUNT(sortable) OVER (PARTITION BY key_route) AS value_count
                    FROM (
                        -- Add the value in a form that sorts correctly.
                        SELECT key_route,
                            ms_value,
                            CASE WHEN CAST(CASE WHEN (DATE_TRUNC('month', ms_value) <> INTERVAL '0')
                                THEN 'median-udf: an interval in months or years has no fixed length. Convert it to days, or use kind low or high' END AS integer) IS NULL
                                THEN CAST(EXTRACT(EPOCH FROM ms_value) * 1000000 AS bigint) END AS sortable
                        FROM (
                            SELECT requests.route AS key_route,
                                requests.ms AS ms_value
                            FROM requests
                        ) AS median_input
                    ) AS median_sortable
                ) AS median_counted
                GROUP BY key_route, value_count
            ) AS median_middles
        ) AS median_step_2
    ) AS median_step_3
) AS medians;
