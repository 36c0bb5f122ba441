-- ================================================================================
-- Your function: sales_amount_by_region
-- ================================================================================
-- The median of sales.amount by region.
-- Strategy window: it reads the rows once, and needs no index.
CREATE VIEW IF NOT EXISTS "sales_amount_by_region" AS
SELECT by_median_udf.key_region AS "region",
    median,
    value_count
FROM (
    -- The results for each group.
    WITH median_values AS (
        -- The group columns and the value.
        SELECT "sales"."region" AS key_region,
            "sales"."amount" AS value
        FROM "sales"
    ), median_ranked AS (
        -- Number the values in each group, and count them.
        SELECT key_region,
            value,
            ROW_NUMBER() OVER (PARTITION BY key_region ORDER BY value DESC) AS from_top,
            COUNT(CASE WHEN TYPEOF(value) IN ('text', 'blob')
                THEN JSON_EXTRACT('0',
                    'median-udf: a value is blank or text. Correct it, or use query or install with --type float. If the type of the column has changed, run median-udf upgrade')
                ELSE value END)
                OVER (PARTITION BY key_region) AS value_count
        FROM median_values
    )
    SELECT key_region,
        AVG(CASE WHEN ABS(2 * from_top - value_count - 1) < 2 THEN CAST(value AS REAL) END) AS median,
        COALESCE(MAX(value_count), 0) AS value_count
    FROM median_ranked
    WHERE ABS(2 * from_top - value_count - 1) <= 2
    GROUP BY key_region
) AS by_median_udf;

-- ================================================================================
-- Your function: sales_amount_p50_p95_by_region
-- ================================================================================
-- The p50, p95 of sales.amount by region.
-- Strategy window: it reads the rows once, and needs no index.
CREATE VIEW IF NOT EXISTS "sales_amount_p50_p95_by_region" AS
SELECT by_median_udf.key_region AS "region",
    p50,
    p95,
    value_count
FROM (
    -- The results for each group.
    WITH median_values AS (
        -- The group columns and the value.
        SELECT "sales"."region" AS key_region,
            "sales"."amount" AS value
        FROM "sales"
    ), median_ranked AS (
        -- Number the values in each group, and count them.
        SELECT key_region,
            value,
            ROW_NUMBER() OVER (PARTITION BY key_region ORDER BY value DESC) AS from_top,
            COUNT(CASE WHEN TYPEOF(value) IN ('text', 'blob')
                THEN JSON_EXTRACT('0',
                    'median-udf: a value is blank or text. Correct it, or use query or install with --type float. If the type of the column has changed, run median-udf upgrade')
                ELSE value END)
                OVER (PARTITION BY key_region) AS value_count
        FROM median_values
    ), median_middles AS (
        -- For each group, find the values at the positions that the results need.
        SELECT key_region,
            MIN(CASE WHEN from_top = (value_count + 2) / 2 THEN value END) AS p50_low,
            MIN(CASE WHEN from_top = (value_count + 1) / 2 THEN value END) AS p50_high,
            MIN(CASE WHEN from_top = (value_count + 38) / 20 THEN value END) AS p95_low,
            MIN(CASE WHEN from_top = (value_count + 19) / 20 THEN value END) AS p95_high,
            (19 * MAX(value_count) - 19) % 20 AS p95_share,
            COALESCE(MAX(value_count), 0) AS value_count
        FROM median_ranked
        WHERE ABS(2 * from_top - value_count - 1) <= 2 OR ABS(20 * from_top - value_count - 19) <= 20
        GROUP BY key_region
    ), median_step_2 AS (
        -- A step of the arithmetic, on the columns of the one before.
        SELECT key_region,
            CASE WHEN p50_low = p50_high THEN p50_low
                WHEN p50_low > -4.5E15 AND p50_high < 4.5E15 THEN ROUND(p50_low + (p50_high - p50_low) * 1.0 / 2, 3)
                ELSE p50_low + (p50_high - p50_low) / 2 END AS p50,
            p95_low,
            p95_high,
            MAX(13 - SUBSTR(PRINTF('%.0e', MAX(ABS(p95_low * 1.0), ABS(p95_high * 1.0))), 3), 3) AS p95_places,
            p95_share,
            value_count
        FROM median_middles
    )
    SELECT key_region,
        p50,
        CASE WHEN p95_low = p95_high THEN p95_low
            WHEN p95_low > -4.5E15 AND p95_high < 4.5E15
                THEN CASE WHEN p95_places > 29 THEN p95_low + (p95_high - p95_low) * 1.0 * p95_share / 20
                    ELSE ROUND(p95_low + (p95_high - p95_low) * 1.0 * p95_share / 20, p95_places) END
            ELSE p95_low + (p95_high - p95_low) * p95_share / 20 END AS p95,
        value_count
    FROM median_step_2
) AS by_median_udf;
