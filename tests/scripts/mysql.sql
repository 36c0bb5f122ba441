-- ================================================================================
-- Your function: sales_amount_by_region
-- ================================================================================
-- The median of sales.amount by region.
-- Strategy window: it reads the rows once, and needs no index.
CREATE OR REPLACE SQL SECURITY INVOKER VIEW `sales_amount_by_region` AS
SELECT by_median_udf.key_region AS `region`,
    median,
    value_count
FROM (
    -- The results for each group.
    SELECT key_region,
        AVG(CASE WHEN ABS(2 * from_top - value_count - 1) < 2 THEN (value + 0E0) END) AS median,
        COALESCE(MAX(value_count), 0) AS value_count
    FROM (
        -- Number the values in each group, and count them.
        SELECT key_region,
            value,
            digest_of_key_region,
            CAST(ROW_NUMBER()
                OVER (PARTITION BY key_region, digest_of_key_region ORDER BY value DESC) AS SIGNED) AS from_top,
            COUNT(value) OVER (PARTITION BY key_region, digest_of_key_region) AS value_count
        FROM (
            -- Add a hash of each group column, so that the windows group the rows as GROUP BY does.
            SELECT key_region,
                value,
                CASE WHEN IF(INSTR(VERSION(), 'MariaDB'),
                    COLLATION(key_region)
                        IN ('binary', 'utf8mb4_general_ci', 'utf8mb4_bin', 'utf8mb3_general_ci',
                            'latin1_swedish_ci')
                        AND CHAR_LENGTH(RTRIM(key_region)) < 16,
                    LEFT(JSON_ARRAY(key_region), 2) NOT IN ('["', '[{', '[['))
                    THEN NULL
                    WHEN EXP(CHAR_LENGTH('median-udf: a group column holds over 500 bytes. Group by SHA2(WEIGHT_STRING(column), 256)')
                        * CASE WHEN OCTET_LENGTH(key_region) > 500 THEN 1000 ELSE 0 END)
                        = 1
                        THEN CAST(CONV(LEFT(SHA2(TRIM(TRAILING WEIGHT_STRING(CONCAT(LEFT(key_region, 0), ' '))
                            FROM CASE WHEN COLLATION(key_region)
                                IN ('utf8mb4_general_ci', 'utf8mb4_unicode_ci', 'utf8mb4_uca1400_ai_ci',
                                    'utf8mb4_bin', 'utf8mb3_general_ci', 'latin1_swedish_ci')
                                THEN WEIGHT_STRING(CONCAT(key_region))
                                ELSE WEIGHT_STRING(CONCAT(key_region) AS CHAR(1000)) END),
                            256),
                            16),
                            16, 10) AS UNSIGNED) END AS digest_of_key_region
            FROM (
                -- The group columns and the value.
                SELECT m_typed.`region` AS key_region,
                    m_typed.`amount` AS value
                FROM (
                    -- Fail if the column has since been given a type that needs other arithmetic.
                    SELECT `sales`.`amount` AS `amount`,
                        `sales`.`region` AS `region`
                    FROM `sales`
                    WHERE EXP(CHAR_LENGTH('median-udf: a column type has changed. Run median-udf upgrade')
                        * CASE WHEN CHARSET(COALESCE(`sales`.`amount`, 0)) <> 'binary'
                            OR `sales`.`amount` <> FLOOR(`sales`.`amount`)
                            OR `sales`.`amount` NOT BETWEEN -4294967296 AND 4294967296
                            THEN 1000
                            ELSE 0 END)
                        = 1
                ) AS m_typed
            ) AS median_values
        ) AS median_keyed
    ) AS median_ranked
    WHERE ABS(2 * from_top - value_count - 1) <= 2
    GROUP BY key_region
) AS by_median_udf;

-- ================================================================================
-- Your function: sales_amount_p50_p95_by_region
-- ================================================================================
-- The p50, p95 of sales.amount by region.
-- Strategy window: it reads the rows once, and needs no index.
CREATE OR REPLACE SQL SECURITY INVOKER VIEW `sales_amount_p50_p95_by_region` AS
SELECT by_median_udf.key_region AS `region`,
    p50,
    p95,
    value_count
FROM (
    -- The results for each group.
    SELECT key_region,
        CASE WHEN EXP(CHAR_LENGTH('median-udf: the exact result needs over 65 digits. Cast the value to a narrower decimal')
            * CASE WHEN ((CHAR_LENGTH(ABS((p50_low * 0.5 + p50_high * 0.5)))
                - SIGN(INSTR((p50_low * 0.5 + p50_high * 0.5), '.')))
                > 65)
                THEN 1000
                ELSE 0 END)
            = 1
            THEN (p50_low * 0.5 + p50_high * 0.5) END AS p50,
        CASE WHEN EXP(CHAR_LENGTH('median-udf: the exact result needs over 65 digits. Cast the value to a narrower decimal')
            * CASE WHEN ((CHAR_LENGTH(ABS(((p95_low * 0.05) * (20 - p95_share) + (p95_high * 0.05) * p95_share)))
                - SIGN(INSTR(((p95_low * 0.05) * (20 - p95_share) + (p95_high * 0.05) * p95_share), '.')))
                > 65)
                THEN 1000
                ELSE 0 END)
            = 1
            THEN ((p95_low * 0.05) * (20 - p95_share) + (p95_high * 0.05) * p95_share) END AS p95,
        value_count
    FROM (
        -- For each group, find the values at the positions that the results need.
        SELECT key_region,
            MIN(CASE WHEN from_top = (value_count + 2) DIV 2 THEN value END) AS p50_low,
            MIN(CASE WHEN from_top = (value_count + 1) DIV 2 THEN value END) AS p50_high,
            MIN(CASE WHEN from_top = (value_count + 38) DIV 20 THEN value END) AS p95_low,
            MOD((19 * MAX(value_count) - 19), 20) AS p95_share,
            MIN(CASE WHEN from_top = (value_count + 19) DIV 20 THEN value END) AS p95_high,
            COALESCE(MAX(value_count), 0) AS value_count
        FROM (
            -- Number the values in each group, and count them.
            SELECT key_region,
                value,
                digest_of_key_region,
                CAST(ROW_NUMBER()
                    OVER (PARTITION BY key_region, digest_of_key_region ORDER BY value DESC) AS SIGNED) AS from_top,
                COUNT(value) OVER (PARTITION BY key_region, digest_of_key_region) AS value_count
            FROM (
                -- Add a hash of each group column, so that the windows group the rows as GROUP BY does.
                SELECT key_region,
                    value,
                    CASE WHEN IF(INSTR(VERSION(), 'MariaDB'),
                        COLLATION(key_region)
                            IN ('binary', 'utf8mb4_general_ci', 'utf8mb4_bin', 'utf8mb3_general_ci',
                                'latin1_swedish_ci')
                            AND CHAR_LENGTH(RTRIM(key_region)) < 16,
                        LEFT(JSON_ARRAY(key_region), 2) NOT IN ('["', '[{', '[['))
                        THEN NULL
                        WHEN EXP(CHAR_LENGTH('median-udf: a group column holds over 500 bytes. Group by SHA2(WEIGHT_STRING(column), 256)')
                            * CASE WHEN OCTET_LENGTH(key_region) > 500 THEN 1000 ELSE 0 END)
                            = 1
                            THEN CAST(CONV(LEFT(SHA2(TRIM(TRAILING WEIGHT_STRING(CONCAT(LEFT(key_region, 0), ' '))
                                FROM CASE WHEN COLLATION(key_region)
                                    IN ('utf8mb4_general_ci', 'utf8mb4_unicode_ci', 'utf8mb4_uca1400_ai_ci',
                                        'utf8mb4_bin', 'utf8mb3_general_ci', 'latin1_swedish_ci')
                                    THEN WEIGHT_STRING(CONCAT(key_region))
                                    ELSE WEIGHT_STRING(CONCAT(key_region) AS CHAR(1000)) END),
                                256),
                                16),
                                16, 10) AS UNSIGNED) END AS digest_of_key_region
                FROM (
                    -- The group columns and the value.
                    SELECT m_typed.`region` AS key_region,
                        m_typed.`amount` AS value
                    FROM (
                        -- Fail if the column has since been given a type that needs other arithmetic.
                        SELECT `sales`.`amount` AS `amount`,
                            `sales`.`region` AS `region`
                        FROM `sales`
                        WHERE EXP(CHAR_LENGTH('median-udf: a column type has changed. Run median-udf upgrade')
                            * CASE WHEN CHARSET(COALESCE(`sales`.`amount`, 0)) <> 'binary' THEN 1000 ELSE 0 END)
                            = 1
                    ) AS m_typed
                ) AS median_values
            ) AS median_keyed
        ) AS median_ranked
        WHERE ABS(2 * from_top - value_count - 1) <= 2 OR ABS(20 * from_top - value_count - 19) <= 20
        GROUP BY key_region
    ) AS median_middles
) AS by_median_udf;
