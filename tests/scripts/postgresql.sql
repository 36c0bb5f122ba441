-- ================================================================================
-- Your function: sales_amount_by_region
-- ================================================================================
-- The median of public.sales.amount by region.
-- Strategy native: PostgreSQL's own aggregate is exact for this type, and needs no index.
CREATE OR REPLACE FUNCTION "median_udf"."sales_amount_by_region"()
RETURNS TABLE (
    "region" "public"."sales"."region"%TYPE,
    "median" double precision,
    "value_count" bigint
)
LANGUAGE sql STABLE PARALLEL SAFE AS $body$
SELECT by_median_udf.key_region AS "region",
    median,
    value_count
FROM (
    -- The results for each group.
    SELECT key_region,
        PERCENTILE_CONT(0.5) WITHIN GROUP (ORDER BY value) AS median,
        COUNT(value) AS value_count
    FROM (
        -- The group columns and the value.
        SELECT "public"."sales"."region" AS key_region,
            "public"."sales"."amount" AS value
        FROM "public"."sales"
    ) AS median_values
    GROUP BY key_region
) AS by_median_udf
WHERE CAST(CASE WHEN pg_typeof(COALESCE((NULL::"public"."sales")."amount", NULL))
    NOT IN ('smallint'::regtype, 'integer'::regtype)
    THEN 'median-udf: a column''s type has changed. Run median-udf upgrade' END AS integer) IS NULL
-- For median-udf upgrade: {"name": "sales_amount_by_region", "value_type": "int", "strategy": "native", "origin": "command", "table": ["public", "sales"], "columns": ["amount", "region"], "kind": "interpolated"}
$body$;

-- ================================================================================
-- Your function: sales_amount_p50_p95_by_region
-- ================================================================================
-- The p50, p95 of public.sales.amount by region.
-- Strategy native: PostgreSQL's own aggregate is exact for this type, and needs no index.
CREATE OR REPLACE FUNCTION "median_udf"."sales_amount_p50_p95_by_region"()
RETURNS TABLE (
    "region" "public"."sales"."region"%TYPE,
    "p50" numeric,
    "p95" numeric,
    "value_count" bigint
)
LANGUAGE sql STABLE PARALLEL SAFE AS $body$
SELECT by_median_udf.key_region AS "region",
    p50,
    p95,
    value_count
FROM (
    -- The results for each group.
    SELECT key_region,
        p50,
        CASE WHEN p95_share = 0 THEN p95_low
            ELSE (p95_low * (20 - p95_share) + p95_high * p95_share) * 0.05 END AS p95,
        value_count
    FROM (
        -- A step of the arithmetic, on the columns of the one before.
        SELECT key_region,
            (p50_low + p50_high) * 0.5 AS p50,
            MOD((19 * p95_value_count - 19), 20) AS p95_share,
            p95_low,
            p95_high,
            value_count
        FROM (
            -- For each group, find the values at the positions that the results need.
            SELECT key_region,
                CAST(PERCENTILE_DISC(0.5) WITHIN GROUP (ORDER BY value) AS numeric) AS p50_low,
                CAST(PERCENTILE_DISC(0.500000000000002) WITHIN GROUP (ORDER BY value) AS numeric) AS p50_high,
                value_count AS p95_value_count,
                CAST(PERCENTILE_DISC(((19 * value_count - 19) / 20 + 0.5) / NULLIF(CAST(value_count AS float8), 0))
                    WITHIN GROUP (ORDER BY value) AS numeric) AS p95_low,
                CAST(PERCENTILE_DISC((19 * value_count / 20 + 0.5) / NULLIF(CAST(value_count AS float8), 0))
                    WITHIN GROUP (ORDER BY value) AS numeric) AS p95_high,
                value_count
            FROM (
                -- Add to each row how many values its group has.
                SELECT key_region,
                    value,
                    COUNT(value) OVER (PARTITION BY key_region) AS value_count
                FROM (
                    -- The group columns and the value.
                    SELECT "public"."sales"."region" AS key_region,
                        "public"."sales"."amount" AS value
                    FROM "public"."sales"
                ) AS median_values
            ) AS median_counted
            GROUP BY key_region, value_count
        ) AS median_middles
    ) AS median_step_2
) AS by_median_udf
WHERE CAST(CASE WHEN pg_typeof(COALESCE((NULL::"public"."sales")."amount", NULL))
    NOT IN ('smallint'::regtype, 'integer'::regtype, 'bigint'::regtype, 'numeric'::regtype, 'money'::regtype)
    THEN 'median-udf: a column''s type has changed. Run median-udf upgrade' END AS integer) IS NULL
-- For median-udf upgrade: {"name": "sales_amount_p50_p95_by_region", "value_type": "decimal(9,2)", "strategy": "native", "origin": "command", "table": ["public", "sales"], "columns": ["amount", "region"], "kind": "interpolated", "fractions": ["1/2", "19/20"]}
$body$;
