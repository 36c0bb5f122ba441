-- The median of the type integer
SELECT medians.key_route AS route,
    medians.median AS median
FROM (
    SELECT key_route,
        AVG(CASE WHEN ABS(2 * from_top - value_count - 1) < 2 THEN (ms_value + 0E0) END) AS median
    FROM (
        -- Number the values in each group, and count them.
        SELECT key_route,
            ms_value,
            CAST(ROW_NUMBER() OVER (PARTITION BY key_route ORDER BY ms_value DESC) AS SIGNED) AS from_top,
            COUNT(ms_value) OVER (PARTITION BY key_route) AS value_count
        FROM (
            SELECT requests.route AS key_route,
                requests.ms AS ms_value
            FROM requests
        ) AS median_input
    ) AS median_ranked
    WHERE ABS(2 * from_top - value_count - 1) <= 2
    GROUP BY key_route
) AS medians;

-- The median of the type decimal
SELECT medians.key_route AS route,
    medians.median AS median
FROM (
    SELECT key_route,
        CASE WHEN EXP(CHAR_LENGTH('median-udf: the exact result needs over 65 digits. Cast the value to a narrower decimal')
            * CASE WHEN ((CHAR_LENGTH(ABS((median_low * 0.5 + median_high * 0.5)))
                - SIGN(INSTR((median_low * 0.5 + median_high * 0.5), '.')))
                > 65)
                THEN 1000
                ELSE 0 END)
            = 1
            THEN (median_low * 0.5 + median_high * 0.5) END AS median
    FROM (
        -- For each group, find the values at the positions that the results need.
        SELECT key_route,
            MIN(CASE WHEN from_top = (value_count + 2) DIV 2 THEN ms_value END) AS median_low,
            MIN(CASE WHEN from_top = (value_count + 1) DIV 2 THEN ms_value END) AS median_high
        FROM (
            -- Number the values in each group, and count them.
            SELECT key_route,
                ms_value,
                CAST(ROW_NUMBER() OVER (PARTITION BY key_route ORDER BY ms_value DESC) AS SIGNED) AS from_top,
                COUNT(ms_value) OVER (PARTITION BY key_route) AS value_count
            FROM (
                SELECT requests.route AS key_route,
                    requests.ms AS ms_value
                FROM requests
            ) AS median_input
        ) AS median_ranked
        WHERE ABS(2 * from_top - value_count - 1) <= 2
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
            MIN(CASE WHEN reached > (value_count - 1) DIV 2 THEN value END) + 0E0 AS median_low,
            MIN(CASE WHEN reached > value_count DIV 2 THEN value END) + 0E0 AS median_high
        FROM (
            -- How many values the group has, and how many of them are this one or smaller.
            SELECT key_route,
                value,
                ties,
                CAST(SUM(ties)
                    OVER (PARTITION BY key_route ORDER BY value ROWS UNBOUNDED PRECEDING) AS SIGNED) AS reached,
                CAST(SUM(ties) OVER (PARTITION BY key_route) AS SIGNED) AS value_count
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
        AVG(CASE WHEN ABS(2 * from_top - value_count - 1) < 2 THEN (ms_value + 0E0) END) AS median,
        SUM(CASE WHEN ABS(20 * from_top - value_count - 19) < 20
            THEN (ms_value + 0E0) * (20 - ABS(20 * from_top - value_count - 19)) END)
            / 20 AS p95,
        SUM(CASE WHEN ABS(100 * from_top - value_count - 99) < 100
            THEN (ms_value + 0E0) * (100 - ABS(100 * from_top - value_count - 99)) END)
            / 100 AS p99
    FROM (
        -- Number the values in each group, and count them.
        SELECT key_route,
            ms_value,
            CAST(ROW_NUMBER() OVER (PARTITION BY key_route ORDER BY ms_value DESC) AS SIGNED) AS from_top,
            COUNT(ms_value) OVER (PARTITION BY key_route) AS value_count
        FROM (
            SELECT requests.route AS key_route,
                requests.ms AS ms_value
            FROM requests
        ) AS median_input
    ) AS median_ranked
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
    SELECT key_route,
        median_low * 0.5 + median_high * 0.5 AS median,
        (p95_low * 0.05) * (20 - p95_share) + (p95_high * 0.05) * p95_share AS p95,
        (p99_low * 0.01) * (100 - p99_share) + (p99_high * 0.01) * p99_share AS p99
    FROM (
        -- For each group, find the values at the positions that the results need.
        SELECT key_route,
            MIN(CASE WHEN from_top = (value_count + 2) DIV 2 THEN ms_value END) AS median_low,
            MIN(CASE WHEN from_top = (value_count + 1) DIV 2 THEN ms_value END) AS median_high,
            MIN(CASE WHEN from_top = (value_count + 38) DIV 20 THEN ms_value END) AS p95_low,
            MOD((19 * MAX(value_count) - 19), 20) AS p95_share,
            MIN(CASE WHEN from_top = (value_count + 19) DIV 20 THEN ms_value END) AS p95_high,
            MIN(CASE WHEN from_top = (value_count + 198) DIV 100 THEN ms_value END) AS p99_low,
            MOD((99 * MAX(value_count) - 99), 100) AS p99_share,
            MIN(CASE WHEN from_top = (value_count + 99) DIV 100 THEN ms_value END) AS p99_high
        FROM (
            -- Number the values in each group, and count them.
            SELECT key_route,
                ms_value,
                CAST(ROW_NUMBER() OVER (PARTITION BY key_route ORDER BY ms_value DESC) AS SIGNED) AS from_top,
                COUNT(ms_value) OVER (PARTITION BY key_route) AS value_count
            FROM (
                SELECT requests.route AS key_route,
                    requests.ms AS ms_value
                FROM requests
            ) AS median_input
        ) AS median_ranked
        WHERE ABS(2 * from_top - value_count - 1) <= 2 OR ABS(20 * from_top - value_count - 19) <= 20
            OR ABS(100 * from_top - value_count - 99) <= 100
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
        CASE WHEN EXP(CHAR_LENGTH('median-udf: the exact result needs over 65 digits. Cast the value to a narrower decimal')
            * CASE WHEN ((CHAR_LENGTH(ABS((median_low * 0.5 + median_high * 0.5)))
                - SIGN(INSTR((median_low * 0.5 + median_high * 0.5), '.')))
                > 65)
                THEN 1000
                ELSE 0 END)
            = 1
            THEN (median_low * 0.5 + median_high * 0.5) END AS median,
        CASE WHEN EXP(CHAR_LENGTH('median-udf: the exact result needs over 65 digits. Cast the value to a narrower decimal')
            * CASE WHEN ((CHAR_LENGTH(ABS(((p95_low * 0.05) * (20 - p95_share) + (p95_high * 0.05) * p95_share)))
                - SIGN(INSTR(((p95_low * 0.05) * (20 - p95_share) + (p95_high * 0.05) * p95_share), '.')))
                > 65)
                THEN 1000
                ELSE 0 END)
            = 1
            THEN ((p95_low * 0.05) * (20 - p95_share) + (p95_high * 0.05) * p95_share) END AS p95,
        CASE WHEN EXP(CHAR_LENGTH('median-udf: the exact result needs over 65 digits. Cast the value to a narrower decimal')
            * CASE WHEN ((CHAR_LENGTH(ABS(((p99_low * 0.01) * (100 - p99_share) + (p99_high * 0.01) * p99_share)))
                - SIGN(INSTR(((p99_low * 0.01) * (100 - p99_share) + (p99_high * 0.01) * p99_share), '.')))
                > 65)
                THEN 1000
                ELSE 0 END)
            = 1
            THEN ((p99_low * 0.01) * (100 - p99_share) + (p99_high * 0.01) * p99_share) END AS p99
    FROM (
        -- For each group, find the values at the positions that the results need.
        SELECT key_route,
            MIN(CASE WHEN from_top = (value_count + 2) DIV 2 THEN ms_value END) AS median_low,
            MIN(CASE WHEN from_top = (value_count + 1) DIV 2 THEN ms_value END) AS median_high,
            MIN(CASE WHEN from_top = (value_count + 38) DIV 20 THEN ms_value END) AS p95_low,
            MOD((19 * MAX(value_count) - 19), 20) AS p95_share,
            MIN(CASE WHEN from_top = (value_count + 19) DIV 20 THEN ms_value END) AS p95_high,
            MIN(CASE WHEN from_top = (value_count + 198) DIV 100 THEN ms_value END) AS p99_low,
            MOD((99 * MAX(value_count) - 99), 100) AS p99_share,
            MIN(CASE WHEN from_top = (value_count + 99) DIV 100 THEN ms_value END) AS p99_high
        FROM (
            -- Number the values in each group, and count them.
            SELECT key_route,
                ms_value,
                CAST(ROW_NUMBER() OVER (PARTITION BY key_route ORDER BY ms_value DESC) AS SIGNED) AS from_top,
                COUNT(ms_value) OVER (PARTITION BY key_route) AS value_count
            FROM (
                SELECT requests.route AS key_route,
                    requests.ms AS ms_value
                FROM requests
            ) AS median_input
        ) AS median_ranked
        WHERE ABS(2 * from_top - value_count - 1) <= 2 OR ABS(20 * from_top - value_count - 19) <= 20
            OR ABS(100 * from_top - value_count - 99) <= 100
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
            MIN(CASE WHEN from_top = (value_count + 2) DIV 2 THEN ms_value END) + 0E0 AS median_low,
            MIN(CASE WHEN from_top = (value_count + 1) DIV 2 THEN ms_value END) + 0E0 AS median_high,
            MIN(CASE WHEN from_top = (value_count + 38) DIV 20 THEN ms_value END) + 0E0 AS p95_low,
            MIN(CASE WHEN from_top = (value_count + 19) DIV 20 THEN ms_value END) + 0E0 AS p95_high,
            MOD((19 * MAX(value_count) - 19), 20) AS p95_share,
            MIN(CASE WHEN from_top = (value_count + 198) DIV 100 THEN ms_value END) + 0E0 AS p99_low,
            MIN(CASE WHEN from_top = (value_count + 99) DIV 100 THEN ms_value END) + 0E0 AS p99_high,
            MOD((99 * MAX(value_count) - 99), 100) AS p99_share
        FROM (
            -- Number the values in each group, and count them.
            SELECT key_route,
                ms_value,
                CAST(ROW_NUMBER() OVER (PARTITION BY key_route ORDER BY ms_value DESC) AS SIGNED) AS from_top,
                COUNT(ms_value) OVER (PARTITION BY key_route) AS value_count
            FROM (
                SELECT requests.route AS key_route,
                    requests.ms AS ms_value
                FROM requests
            ) AS median_input
        ) AS median_ranked
        WHERE ABS(2 * from_top - value_count - 1) <= 2 OR ABS(20 * from_top - value_count - 19) <= 20
            OR ABS(100 * from_top - value_count - 99) <= 100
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
        TIMESTAMPADD(MICROSECOND, p95_past_low, CAST(p95_low AS DATETIME(6))) AS p95,
        TIMESTAMPADD(MICROSECOND, p99_past_low, CAST(p99_low AS DATETIME(6))) AS p99
    FROM (
        -- A step of the arithmetic, on the columns of the one before.
        SELECT key_route,
            TIMESTAMPADD(MICROSECOND, (median_gap DIV 2), CAST(median_low AS DATETIME(6))) AS median,
            p95_low,
            (p95_gap DIV 20) * p95_share + ((MOD(p95_gap, 20) * p95_share) DIV 20) AS p95_past_low,
            p99_low,
            (p99_gap DIV 100) * p99_share + ((MOD(p99_gap, 100) * p99_share) DIV 100) AS p99_past_low
        FROM (
            -- A step of the arithmetic, on the columns of the one before.
            SELECT key_route,
                median_low,
                TIMESTAMPDIFF(MICROSECOND, median_low, median_high) AS median_gap,
                p95_low,
                TIMESTAMPDIFF(MICROSECOND, p95_low, p95_high) AS p95_gap,
                p95_share,
                p99_low,
                TIMESTAMPDIFF(MICROSECOND, p99_low, p99_high) AS p99_gap,
                p99_share
            FROM (
                -- For each group, find the values at the positions that the results need.
                SELECT key_route,
                    MIN(CASE WHEN from_top = (value_count + 2) DIV 2 THEN ms_value END) AS median_low,
                    MIN(CASE WHEN from_top = (value_count + 1) DIV 2 THEN ms_value END) AS median_high,
                    MIN(CASE WHEN from_top = (value_count + 38) DIV 20 THEN ms_value END) AS p95_low,
                    MIN(CASE WHEN from_top = (value_count + 19) DIV 20 THEN ms_value END) AS p95_high,
                    MOD((19 * MAX(value_count) - 19), 20) AS p95_share,
                    MIN(CASE WHEN from_top = (value_count + 198) DIV 100 THEN ms_value END) AS p99_low,
                    MIN(CASE WHEN from_top = (value_count + 99) DIV 100 THEN ms_value END) AS p99_high,
                    MOD((99 * MAX(value_count) - 99), 100) AS p99_share
                FROM (
                    -- Number the values in each group, and count them.
                    SELECT key_route,
                        ms_value,
                        CAST(ROW_NUMBER()
                            OVER (PARTITION BY key_route ORDER BY ms_value DESC) AS SIGNED) AS from_top,
                        COUNT(CASE WHEN EXP(CHAR_LENGTH('median-udf: a date such as 0000-00-00 cannot be in a median. Make it NULL')
                            * CASE WHEN MONTH(ms_value) = 0 OR DAYOFMONTH(ms_value) = 0 THEN 1000 ELSE 0 END)
                            = 1
                            THEN ms_value END)
                            OVER (PARTITION BY key_route) AS value_count
                    FROM (
                        SELECT requests.route AS key_route,
                            requests.ms AS ms_value
                        FROM requests
                    ) AS median_input
                ) AS median_ranked
                WHERE ABS(2 * from_top - value_count - 1) <= 2 OR ABS(20 * from_top - value_count - 19) <= 20
                    OR ABS(100 * from_top - value_count - 99) <= 100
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
        TIMESTAMPADD(MICROSECOND, median_microseconds,
            CAST(TIMESTAMP '1970-01-01 00:00:00' AS DATETIME(6))) AS median,
        TIMESTAMPADD(MICROSECOND, p95_microseconds, CAST(TIMESTAMP '1970-01-01 00:00:00' AS DATETIME(6))) AS p95,
        TIMESTAMPADD(MICROSECOND, p99_microseconds, CAST(TIMESTAMP '1970-01-01 00:00:00' AS DATETIME(6))) AS p99
    FROM (
        -- A step of the arithmetic, on the columns of the one before.
        SELECT key_route,
            median_low + ((median_high - median_low) DIV 2) AS median_microseconds,
            p95_low
                + (((p95_high - p95_low) DIV 20) * p95_share
                    + ((MOD((p95_high - p95_low), 20) * p95_share) DIV 20)) AS p95_microseconds,
            p99_low
                + (((p99_high - p99_low) DIV 100) * p99_share
                    + ((MOD((p99_high - p99_low), 100) * p99_share) DIV 100)) AS p99_microseconds
        FROM (
            -- For each group, find the values at the positions that the results need.
            SELECT key_route,
                MIN(CASE WHEN from_top = (value_count + 2) DIV 2 THEN sortable END) AS median_low,
                MIN(CASE WHEN from_top = (value_count + 1) DIV 2 THEN sortable END) AS median_high,
                MIN(CASE WHEN from_top = (value_count + 38) DIV 20 THEN sortable END) AS p95_low,
                MIN(CASE WHEN from_top = (value_count + 19) DIV 20 THEN sortable END) AS p95_high,
                MOD((19 * MAX(value_count) - 19), 20) AS p95_share,
                MIN(CASE WHEN from_top = (value_count + 198) DIV 100 THEN sortable END) AS p99_low,
                MIN(CASE WHEN from_top = (value_count + 99) DIV 100 THEN sortable END) AS p99_high,
                MOD((99 * MAX(value_count) - 99), 100) AS p99_share
            FROM (
                -- Number the values in each group, and count them.
                SELECT key_route,
                    ms_value,
                    sortable,
                    CAST(ROW_NUMBER() OVER (PARTITION BY key_route ORDER BY sortable DESC) AS SIGNED) AS from_top,
                    COUNT(sortable) OVER (PARTITION BY key_route) AS value_count
                FROM (
                    -- Add the value in a form that sorts correctly.
                    SELECT key_route,
                        ms_value,
                        CASE WHEN EXP(CHAR_LENGTH('median-udf: a TIME cannot be read as an Interval. If it has whole seconds, use TIME_TO_SEC')
                            * CASE WHEN LOCATE('-', ms_value, 2) = 0 THEN 1000 ELSE 0 END)
                            = 1
                            THEN CASE WHEN EXP(CHAR_LENGTH('median-udf: a date such as 0000-00-00 cannot be in a median. Make it NULL')
                                * CASE WHEN TIMESTAMPDIFF(MICROSECOND, TIMESTAMP '1970-01-01 00:00:00',
                                    ms_value) IS NULL
                                    AND CONCAT(TIMESTAMP '1970-01-01 00:00:00') IS NOT NULL
                                    AND CONCAT(ms_value) IS NOT NULL
                                    THEN 1000
                                    ELSE 0 END)
                                = 1
                                THEN TIMESTAMPDIFF(MICROSECOND, TIMESTAMP '1970-01-01 00:00:00',
                                    ms_value) END END AS sortable
                    FROM (
                        SELECT requests.route AS key_route,
                            requests.ms AS ms_value
                        FROM requests
                    ) AS median_input
                ) AS median_sortable
            ) AS median_ranked
            WHERE ABS(2 * from_top - value_count - 1) <= 2 OR ABS(20 * from_top - value_count - 19) <= 20
                OR ABS(100 * from_top - value_count - 99) <= 100
            GROUP BY key_route
        ) AS median_middles
    ) AS median_step_2
) AS medians;
