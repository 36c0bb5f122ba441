PRAGMA foreign_keys=OFF;
BEGIN TRANSACTION;
CREATE TABLE sales (id INTEGER, person VARCHAR(20), amount INTEGER);
INSERT INTO sales VALUES(1,'a',9);
INSERT INTO sales VALUES(2,'a',1);
INSERT INTO sales VALUES(3,'a',2);
INSERT INTO sales VALUES(4,'b',300);
INSERT INTO sales VALUES(5,'b',100);
CREATE TABLE IF NOT EXISTS "median_udf_objects" (
    kind TEXT NOT NULL,
    name TEXT NOT NULL,
    PRIMARY KEY (name)
);
CREATE TABLE IF NOT EXISTS "median_udf_version" (
    version_num varchar(32) NOT NULL,
    PRIMARY KEY (version_num)
);
INSERT INTO median_udf_version VALUES('0004');
CREATE TABLE IF NOT EXISTS "median_udf_functions" (
    name TEXT NOT NULL,
    table_schema TEXT NOT NULL,
    table_name TEXT NOT NULL,
    kind TEXT NOT NULL,
    value_type TEXT NOT NULL,
    signature TEXT NOT NULL,
    origin TEXT NOT NULL,
    strategy TEXT NOT NULL,
    requested TEXT NULL,
    reason TEXT NOT NULL,
    wants_index int NOT NULL,
    index_name TEXT NULL,
    owns_index int NOT NULL,
    package_version TEXT NOT NULL,
    definition TEXT NULL,
    PRIMARY KEY (name)
);
INSERT INTO median_udf_functions VALUES('f','','sales','interpolated','INTEGER','interpolated INTEGER "sales" ("person", "amount")','command','window',NULL,'it reads the rows once, and needs no index',0,NULL,0,'0.3.0',replace('CREATE VIEW "f" AS\nSELECT by_median_udf.key_person AS "person",\n    median,\n    value_count\nFROM (\n    -- The results for each group.\n    WITH median_values AS (\n        -- The group columns and the value.\n        SELECT "sales"."person" AS key_person,\n            "sales"."amount" AS value\n        FROM "sales"\n    ), median_ranked AS (\n        -- Number the values in each group from 0, and count them.\n        SELECT key_person,\n            value,\n            ROW_NUMBER() OVER (PARTITION BY key_person ORDER BY value) - 1\n                - SUM(value IS NULL) OVER (PARTITION BY key_person) AS place,\n            COUNT(CASE WHEN TYPEOF(value) IN (''text'', ''blob'')\n                THEN JSON_EXTRACT(''0'',\n                    ''median-udf: a value is blank or text. Cast it, with NULLIF for blanks, or on the command line add --type float. If the type of the column has changed, run median-udf upgrade'')\n                ELSE value END)\n                OVER (PARTITION BY key_person) AS value_count\n        FROM median_values\n    )\n    SELECT key_person,\n        AVG(CASE WHEN ABS(2 * place - (value_count - 1)) < 2 THEN CAST(value AS REAL) END) AS median,\n        COALESCE(MAX(value_count), 0) AS value_count\n    FROM median_ranked\n    WHERE place IN (-1, 0, (value_count - 1) / 2, value_count / 2)\n    GROUP BY key_person\n) AS by_median_udf\nWHERE JSON_EXTRACT(''0'', CASE WHEN EXISTS (\n    SELECT 1\n    FROM (\n        SELECT REPLACE(REPLACE(REPLACE(REPLACE(REPLACE(REPLACE(REPLACE(REPLACE(REPLACE(LOWER(sql), CHAR(32), ''''),\n            CHAR(9), ''''),\n            CHAR(13), ''''),\n            CHAR(10), ''''),\n            CHAR(34), ''''),\n            CHAR(39), ''''),\n            CHAR(96), ''''),\n            CHAR(91), ''''),\n            CHAR(93), '''') AS table_text\n        FROM sqlite_master\n        WHERE type = ''table'' AND name = ''sales'' AND sql NOT LIKE ''CREATE VIRTUAL%''\n    )\n    WHERE INSTR(table_text, LOWER(''amount''))\n        AND\n            NOT (INSTR(table_text, LOWER(''amountINTEGER'')) OR INSTR(table_text, LOWER(''amount/*''))\n                OR INSTR(table_text, LOWER(''amount--'')))\n) THEN ''median-udf: a column''''s type has changed. Run median-udf upgrade'' ELSE ''$'' END) = 0','\n',char(10)));
INSERT INTO median_udf_functions VALUES('p','','sales','discrete percentiles','INTEGER','discrete INTEGER "sales" ("person", "amount") at (0.5,0.999)','command','window',NULL,'it reads the rows once, and needs no index',0,NULL,0,'0.3.0',replace('CREATE VIEW "p" AS\nSELECT by_median_udf.key_person AS "person",\n    p50,\n    p99_9,\n    value_count\nFROM (\n    -- The results for each group.\n    WITH median_values AS (\n        -- The group columns and the value.\n        SELECT "sales"."person" AS key_person,\n            "sales"."amount" AS value\n        FROM "sales"\n    ), median_ranked AS (\n        -- Number the values in each group from 0, and count them.\n        SELECT key_person,\n            value,\n            ROW_NUMBER() OVER (PARTITION BY key_person ORDER BY value) - 1\n                - SUM(value IS NULL) OVER (PARTITION BY key_person) AS place,\n            COUNT(CASE WHEN TYPEOF(value) IN (''text'', ''blob'')\n                THEN JSON_EXTRACT(''0'',\n                    ''median-udf: a value is blank or text. Cast it, with NULLIF for blanks, or on the command line add --type float. If the type of the column has changed, run median-udf upgrade'')\n                ELSE value END)\n                OVER (PARTITION BY key_person) AS value_count\n        FROM median_values\n    )\n    SELECT key_person,\n        MIN(CASE WHEN place = (value_count - 1) / 2 THEN value END) AS p50,\n        MIN(CASE WHEN place = (999 * value_count - 1) / 1000 THEN value END) AS p99_9,\n        COALESCE(MAX(value_count), 0) AS value_count\n    FROM median_ranked\n    WHERE place\n        IN (-1, 0, (value_count - 1) / 2, (value_count - 1) / 2, (999 * value_count - 1) / 1000,\n            (999 * value_count - 1) / 1000)\n    GROUP BY key_person\n) AS by_median_udf\nWHERE JSON_EXTRACT(''0'', CASE WHEN EXISTS (\n    SELECT 1\n    FROM (\n        SELECT REPLACE(REPLACE(REPLACE(REPLACE(REPLACE(REPLACE(REPLACE(REPLACE(REPLACE(LOWER(sql), CHAR(32), ''''),\n            CHAR(9), ''''),\n            CHAR(13), ''''),\n            CHAR(10), ''''),\n            CHAR(34), ''''),\n            CHAR(39), ''''),\n            CHAR(96), ''''),\n            CHAR(91), ''''),\n            CHAR(93), '''') AS table_text\n        FROM sqlite_master\n        WHERE type = ''table'' AND name = ''sales'' AND sql NOT LIKE ''CREATE VIRTUAL%''\n    )\n    WHERE INSTR(table_text, LOWER(''amount''))\n        AND\n            NOT (INSTR(table_text, LOWER(''amountINTEGER'')) OR INSTR(table_text, LOWER(''amount/*''))\n                OR INSTR(table_text, LOWER(''amount--'')))\n) THEN ''median-udf: a column''''s type has changed. Run median-udf upgrade'' ELSE ''$'' END) = 0','\n',char(10)));
INSERT INTO median_udf_functions VALUES('s','','','interpolated','INTEGER','interpolated INTEGER selection 8e50557ca4e01dd6 ("person", "amount")','command','window',NULL,'it reads the rows once, and needs no index',0,NULL,0,'0.3.0',replace('CREATE VIEW "s" AS\nSELECT by_median_udf.key_person AS "person",\n    median,\n    value_count\nFROM (\n    -- The results for each group.\n    WITH median_values AS (\n        -- The group columns and the value.\n        SELECT source_rows."person" AS key_person,\n            source_rows."amount" AS value\n        FROM (\n            SELECT `person`,\n                `amount`\n            FROM "sales"\n            WHERE amount > 1\n        ) AS source_rows\n    ), median_ranked AS (\n        -- Number the values in each group from 0, and count them.\n        SELECT key_person,\n            value,\n            ROW_NUMBER() OVER (PARTITION BY key_person ORDER BY value) - 1\n                - SUM(value IS NULL) OVER (PARTITION BY key_person) AS place,\n            COUNT(CASE WHEN TYPEOF(value) IN (''text'', ''blob'')\n                THEN JSON_EXTRACT(''0'',\n                    ''median-udf: a value is blank or text. Cast it, with NULLIF for blanks, or on the command line add --type float. If the type of the column has changed, run median-udf upgrade'')\n                ELSE value END)\n                OVER (PARTITION BY key_person) AS value_count\n        FROM median_values\n    )\n    SELECT key_person,\n        AVG(CASE WHEN ABS(2 * place - (value_count - 1)) < 2 THEN CAST(value AS REAL) END) AS median,\n        COALESCE(MAX(value_count), 0) AS value_count\n    FROM median_ranked\n    WHERE place IN (-1, 0, (value_count - 1) / 2, value_count / 2)\n    GROUP BY key_person\n) AS by_median_udf','\n',char(10)));
CREATE TABLE IF NOT EXISTS "median_udf_columns" (
    function_name TEXT NOT NULL,
    place int NOT NULL,
    column_name TEXT NOT NULL,
    type_name TEXT NULL,
    PRIMARY KEY (function_name, place)
);
INSERT INTO median_udf_columns VALUES('f',0,'amount','INTEGER');
INSERT INTO median_udf_columns VALUES('f',1,'person','VARCHAR(20)');
INSERT INTO median_udf_columns VALUES('p',0,'amount','INTEGER');
INSERT INTO median_udf_columns VALUES('p',1,'person','VARCHAR(20)');
INSERT INTO median_udf_columns VALUES('s',0,'amount','INTEGER');
INSERT INTO median_udf_columns VALUES('s',1,'person','VARCHAR(20)');
CREATE TABLE IF NOT EXISTS "median_udf_properties" (
    function_name TEXT NOT NULL,
    name TEXT NOT NULL,
    value TEXT NOT NULL,
    PRIMARY KEY (function_name, name)
);
INSERT INTO median_udf_properties VALUES('f','rows_per_group','2.5');
INSERT INTO median_udf_properties VALUES('f','rows_per_value','1');
INSERT INTO median_udf_properties VALUES('p','rows_per_group','2.5');
INSERT INTO median_udf_properties VALUES('p','rows_per_value','1');
INSERT INTO median_udf_properties VALUES('s','rows_per_group','2');
INSERT INTO median_udf_properties VALUES('s','rows_per_value','1');
INSERT INTO median_udf_properties VALUES('s','source_table','sales');
INSERT INTO median_udf_properties VALUES('s','source_where','amount > 1');
INSERT INTO median_udf_properties VALUES('s','source_types','{"amount": "INTEGER", "person": "VARCHAR(20)"}');
CREATE VIEW "f" AS
SELECT by_median_udf.key_person AS "person",
    median,
    value_count
FROM (
    -- The results for each group.
    WITH median_values AS (
        -- The group columns and the value.
        SELECT "sales"."person" AS key_person,
            "sales"."amount" AS value
        FROM "sales"
    ), median_ranked AS (
        -- Number the values in each group from 0, and count them.
        SELECT key_person,
            value,
            ROW_NUMBER() OVER (PARTITION BY key_person ORDER BY value) - 1
                - SUM(value IS NULL) OVER (PARTITION BY key_person) AS place,
            COUNT(CASE WHEN TYPEOF(value) IN ('text', 'blob')
                THEN JSON_EXTRACT('0',
                    'median-udf: a value is blank or text. Cast it, with NULLIF for blanks, or on the command line add --type float. If the type of the column has changed, run median-udf upgrade')
                ELSE value END)
                OVER (PARTITION BY key_person) AS value_count
        FROM median_values
    )
    SELECT key_person,
        AVG(CASE WHEN ABS(2 * place - (value_count - 1)) < 2 THEN CAST(value AS REAL) END) AS median,
        COALESCE(MAX(value_count), 0) AS value_count
    FROM median_ranked
    WHERE place IN (-1, 0, (value_count - 1) / 2, value_count / 2)
    GROUP BY key_person
) AS by_median_udf
WHERE JSON_EXTRACT('0', CASE WHEN EXISTS (
    SELECT 1
    FROM (
        SELECT REPLACE(REPLACE(REPLACE(REPLACE(REPLACE(REPLACE(REPLACE(REPLACE(REPLACE(LOWER(sql), CHAR(32), ''),
            CHAR(9), ''),
            CHAR(13), ''),
            CHAR(10), ''),
            CHAR(34), ''),
            CHAR(39), ''),
            CHAR(96), ''),
            CHAR(91), ''),
            CHAR(93), '') AS table_text
        FROM sqlite_master
        WHERE type = 'table' AND name = 'sales' AND sql NOT LIKE 'CREATE VIRTUAL%'
    )
    WHERE INSTR(table_text, LOWER('amount'))
        AND
            NOT (INSTR(table_text, LOWER('amountINTEGER')) OR INSTR(table_text, LOWER('amount/*'))
                OR INSTR(table_text, LOWER('amount--')))
) THEN 'median-udf: a column''s type has changed. Run median-udf upgrade' ELSE '$' END) = 0
;
CREATE VIEW "p" AS
SELECT by_median_udf.key_person AS "person",
    p50,
    p99_9,
    value_count
FROM (
    -- The results for each group.
    WITH median_values AS (
        -- The group columns and the value.
        SELECT "sales"."person" AS key_person,
            "sales"."amount" AS value
        FROM "sales"
    ), median_ranked AS (
        -- Number the values in each group from 0, and count them.
        SELECT key_person,
            value,
            ROW_NUMBER() OVER (PARTITION BY key_person ORDER BY value) - 1
                - SUM(value IS NULL) OVER (PARTITION BY key_person) AS place,
            COUNT(CASE WHEN TYPEOF(value) IN ('text', 'blob')
                THEN JSON_EXTRACT('0',
                    'median-udf: a value is blank or text. Cast it, with NULLIF for blanks, or on the command line add --type float. If the type of the column has changed, run median-udf upgrade')
                ELSE value END)
                OVER (PARTITION BY key_person) AS value_count
        FROM median_values
    )
    SELECT key_person,
        MIN(CASE WHEN place = (value_count - 1) / 2 THEN value END) AS p50,
        MIN(CASE WHEN place = (999 * value_count - 1) / 1000 THEN value END) AS p99_9,
        COALESCE(MAX(value_count), 0) AS value_count
    FROM median_ranked
    WHERE place
        IN (-1, 0, (value_count - 1) / 2, (value_count - 1) / 2, (999 * value_count - 1) / 1000,
            (999 * value_count - 1) / 1000)
    GROUP BY key_person
) AS by_median_udf
WHERE JSON_EXTRACT('0', CASE WHEN EXISTS (
    SELECT 1
    FROM (
        SELECT REPLACE(REPLACE(REPLACE(REPLACE(REPLACE(REPLACE(REPLACE(REPLACE(REPLACE(LOWER(sql), CHAR(32), ''),
            CHAR(9), ''),
            CHAR(13), ''),
            CHAR(10), ''),
            CHAR(34), ''),
            CHAR(39), ''),
            CHAR(96), ''),
            CHAR(91), ''),
            CHAR(93), '') AS table_text
        FROM sqlite_master
        WHERE type = 'table' AND name = 'sales' AND sql NOT LIKE 'CREATE VIRTUAL%'
    )
    WHERE INSTR(table_text, LOWER('amount'))
        AND
            NOT (INSTR(table_text, LOWER('amountINTEGER')) OR INSTR(table_text, LOWER('amount/*'))
                OR INSTR(table_text, LOWER('amount--')))
) THEN 'median-udf: a column''s type has changed. Run median-udf upgrade' ELSE '$' END) = 0
;
CREATE VIEW "s" AS
SELECT by_median_udf.key_person AS "person",
    median,
    value_count
FROM (
    -- The results for each group.
    WITH median_values AS (
        -- The group columns and the value.
        SELECT source_rows."person" AS key_person,
            source_rows."amount" AS value
        FROM (
            SELECT `person`,
                `amount`
            FROM "sales"
            WHERE amount > 1
        ) AS source_rows
    ), median_ranked AS (
        -- Number the values in each group from 0, and count them.
        SELECT key_person,
            value,
            ROW_NUMBER() OVER (PARTITION BY key_person ORDER BY value) - 1
                - SUM(value IS NULL) OVER (PARTITION BY key_person) AS place,
            COUNT(CASE WHEN TYPEOF(value) IN ('text', 'blob')
                THEN JSON_EXTRACT('0',
                    'median-udf: a value is blank or text. Cast it, with NULLIF for blanks, or on the command line add --type float. If the type of the column has changed, run median-udf upgrade')
                ELSE value END)
                OVER (PARTITION BY key_person) AS value_count
        FROM median_values
    )
    SELECT key_person,
        AVG(CASE WHEN ABS(2 * place - (value_count - 1)) < 2 THEN CAST(value AS REAL) END) AS median,
        COALESCE(MAX(value_count), 0) AS value_count
    FROM median_ranked
    WHERE place IN (-1, 0, (value_count - 1) / 2, value_count / 2)
    GROUP BY key_person
) AS by_median_udf
;
COMMIT;
