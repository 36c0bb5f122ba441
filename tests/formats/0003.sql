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
INSERT INTO median_udf_version VALUES('0003');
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
INSERT INTO median_udf_functions VALUES('f','','sales','interpolated','INTEGER','interpolated INTEGER "sales" ("person", "amount")','command','window',NULL,'one pass over the table suits this server and this data',1,'median_udf_f',1,'0.1.1',replace('CREATE VIEW "f" AS\nSELECT by_median_udf.key_1 AS "person",\n    ((by_median_udf.low_value + by_median_udf.high_value) / 2.0) AS median,\n    by_median_udf.value_count AS value_count\nFROM (\n    SELECT m_ranked.key_1 AS key_1,\n        MIN(CASE WHEN m_ranked.place = (((m_ranked.value_count - 1) / 2) + 1) THEN m_ranked.value END) AS low_value,\n        MIN(CASE WHEN m_ranked.place = ((((m_ranked.value_count - 1) / 2) + 1) + (1 - m_ranked.value_count % 2)) THEN m_ranked.value END) AS high_value,\n        COALESCE(MAX(m_ranked.value_count), 0) AS value_count\n    FROM (\n        SELECT m_rows.key_1 AS key_1,\n            m_rows.value AS value,\n            (ROW_NUMBER() OVER (PARTITION BY m_rows.key_1 ORDER BY m_rows.value) - SUM(CASE WHEN m_rows.value IS NOT NULL THEN 0 ELSE 1 END) OVER (PARTITION BY m_rows.key_1)) AS place,\n            COUNT(CASE WHEN TYPEOF(m_rows.value) IN (''text'', ''blob'') THEN JSON_EXTRACT(''0'', CASE WHEN m_rows.value IS NOT NULL THEN ''median-udf: the column holds TEXT or BLOB values. Clean them, or use kind low or high. If its type has changed, run median-udf upgrade'' ELSE ''$'' END) = 0 ELSE m_rows.value END) OVER (PARTITION BY m_rows.key_1) AS value_count\n        FROM (\n            SELECT m_row."person" AS key_1,\n                m_row."amount" AS value\n            FROM "sales" AS m_row\n        ) AS m_rows\n    ) AS m_ranked\n    WHERE m_ranked.place IN ((((m_ranked.value_count - 1) / 2) + 1), ((((m_ranked.value_count - 1) / 2) + 1) + (1 - m_ranked.value_count % 2)), 0, 1)\n    GROUP BY m_ranked.key_1\n) AS by_median_udf\nWHERE JSON_EXTRACT(''0'', CASE WHEN EXISTS (\n    SELECT 1\n    FROM (\n        SELECT REPLACE(REPLACE(REPLACE(REPLACE(REPLACE(REPLACE(REPLACE(REPLACE(REPLACE(LOWER(sql), CHAR(32), ''''), CHAR(9), ''''), CHAR(13), ''''), CHAR(10), ''''), CHAR(34), ''''), CHAR(39), ''''), CHAR(96), ''''), CHAR(91), ''''), CHAR(93), '''') AS m_text\n        FROM sqlite_master\n        WHERE type = ''table'' AND name = ''sales'' AND sql NOT LIKE ''CREATE VIRTUAL%''\n    )\n    WHERE INSTR(m_text, LOWER(''amount'')) AND NOT (INSTR(m_text, LOWER(''amountINTEGER'')) OR INSTR(m_text, LOWER(''amount/*'')) OR INSTR(m_text, LOWER(''amount--'')))\n) THEN ''median-udf: a column''''s type has changed. Run median-udf upgrade'' ELSE ''$'' END) = 0','\n',char(10)));
INSERT INTO median_udf_functions VALUES('p','','sales','discrete percentiles','INTEGER','discrete INTEGER "sales" ("person", "amount") at (0.5,0.999)','command','window',NULL,'one pass over the table suits this server and this data',0,'median_udf_f',1,'0.1.1',replace('CREATE VIEW "p" AS\nSELECT by_median_udf.key_1 AS "person",\n    by_median_udf.low_value AS p50,\n    by_median_udf.low_value_2 AS p99_9,\n    by_median_udf.value_count AS value_count\nFROM (\n    SELECT m_ranked.key_1 AS key_1,\n        MIN(CASE WHEN m_ranked.place = (((m_ranked.value_count - 1) / 2) + 1) THEN m_ranked.value END) AS low_value,\n        MIN(CASE WHEN m_ranked.place = ((((m_ranked.value_count - 1) / 2) + 1) + 0) THEN m_ranked.value END) AS high_value,\n        MIN(CASE WHEN m_ranked.place = ((CASE WHEN 999 * m_ranked.value_count > 0 THEN 999 * m_ranked.value_count - 1 ELSE 0 END / 1000) + 1) THEN m_ranked.value END) AS low_value_2,\n        MIN(CASE WHEN m_ranked.place = (((CASE WHEN 999 * m_ranked.value_count > 0 THEN 999 * m_ranked.value_count - 1 ELSE 0 END / 1000) + 1) + 0) THEN m_ranked.value END) AS high_value_2,\n        COALESCE(MAX(m_ranked.value_count), 0) AS value_count\n    FROM (\n        SELECT m_rows.key_1 AS key_1,\n            m_rows.value AS value,\n            (ROW_NUMBER() OVER (PARTITION BY m_rows.key_1 ORDER BY m_rows.value) - SUM(CASE WHEN m_rows.value IS NOT NULL THEN 0 ELSE 1 END) OVER (PARTITION BY m_rows.key_1)) AS place,\n            COUNT(CASE WHEN TYPEOF(m_rows.value) IN (''text'', ''blob'') THEN JSON_EXTRACT(''0'', CASE WHEN m_rows.value IS NOT NULL THEN ''median-udf: the column holds TEXT or BLOB values. Clean them, or use kind low or high. If its type has changed, run median-udf upgrade'' ELSE ''$'' END) = 0 ELSE m_rows.value END) OVER (PARTITION BY m_rows.key_1) AS value_count\n        FROM (\n            SELECT m_row."person" AS key_1,\n                m_row."amount" AS value\n            FROM "sales" AS m_row\n        ) AS m_rows\n    ) AS m_ranked\n    WHERE m_ranked.place IN ((((m_ranked.value_count - 1) / 2) + 1), ((((m_ranked.value_count - 1) / 2) + 1) + 0), ((CASE WHEN 999 * m_ranked.value_count > 0 THEN 999 * m_ranked.value_count - 1 ELSE 0 END / 1000) + 1), (((CASE WHEN 999 * m_ranked.value_count > 0 THEN 999 * m_ranked.value_count - 1 ELSE 0 END / 1000) + 1) + 0), 0, 1)\n    GROUP BY m_ranked.key_1\n) AS by_median_udf\nWHERE JSON_EXTRACT(''0'', CASE WHEN EXISTS (\n    SELECT 1\n    FROM (\n        SELECT REPLACE(REPLACE(REPLACE(REPLACE(REPLACE(REPLACE(REPLACE(REPLACE(REPLACE(LOWER(sql), CHAR(32), ''''), CHAR(9), ''''), CHAR(13), ''''), CHAR(10), ''''), CHAR(34), ''''), CHAR(39), ''''), CHAR(96), ''''), CHAR(91), ''''), CHAR(93), '''') AS m_text\n        FROM sqlite_master\n        WHERE type = ''table'' AND name = ''sales'' AND sql NOT LIKE ''CREATE VIRTUAL%''\n    )\n    WHERE INSTR(m_text, LOWER(''amount'')) AND NOT (INSTR(m_text, LOWER(''amountINTEGER'')) OR INSTR(m_text, LOWER(''amount/*'')) OR INSTR(m_text, LOWER(''amount--'')))\n) THEN ''median-udf: a column''''s type has changed. Run median-udf upgrade'' ELSE ''$'' END) = 0','\n',char(10)));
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
CREATE INDEX "median_udf_f" ON "sales" ("person", "amount");
CREATE VIEW "f" AS
SELECT by_median_udf.key_1 AS "person",
    ((by_median_udf.low_value + by_median_udf.high_value) / 2.0) AS median,
    by_median_udf.value_count AS value_count
FROM (
    SELECT m_ranked.key_1 AS key_1,
        MIN(CASE WHEN m_ranked.place = (((m_ranked.value_count - 1) / 2) + 1) THEN m_ranked.value END) AS low_value,
        MIN(CASE WHEN m_ranked.place = ((((m_ranked.value_count - 1) / 2) + 1) + (1 - m_ranked.value_count % 2)) THEN m_ranked.value END) AS high_value,
        COALESCE(MAX(m_ranked.value_count), 0) AS value_count
    FROM (
        SELECT m_rows.key_1 AS key_1,
            m_rows.value AS value,
            (ROW_NUMBER() OVER (PARTITION BY m_rows.key_1 ORDER BY m_rows.value) - SUM(CASE WHEN m_rows.value IS NOT NULL THEN 0 ELSE 1 END) OVER (PARTITION BY m_rows.key_1)) AS place,
            COUNT(CASE WHEN TYPEOF(m_rows.value) IN ('text', 'blob') THEN JSON_EXTRACT('0', CASE WHEN m_rows.value IS NOT NULL THEN 'median-udf: the column holds TEXT or BLOB values. Clean them, or use kind low or high. If its type has changed, run median-udf upgrade' ELSE '$' END) = 0 ELSE m_rows.value END) OVER (PARTITION BY m_rows.key_1) AS value_count
        FROM (
            SELECT m_row."person" AS key_1,
                m_row."amount" AS value
            FROM "sales" AS m_row
        ) AS m_rows
    ) AS m_ranked
    WHERE m_ranked.place IN ((((m_ranked.value_count - 1) / 2) + 1), ((((m_ranked.value_count - 1) / 2) + 1) + (1 - m_ranked.value_count % 2)), 0, 1)
    GROUP BY m_ranked.key_1
) AS by_median_udf
WHERE JSON_EXTRACT('0', CASE WHEN EXISTS (
    SELECT 1
    FROM (
        SELECT REPLACE(REPLACE(REPLACE(REPLACE(REPLACE(REPLACE(REPLACE(REPLACE(REPLACE(LOWER(sql), CHAR(32), ''), CHAR(9), ''), CHAR(13), ''), CHAR(10), ''), CHAR(34), ''), CHAR(39), ''), CHAR(96), ''), CHAR(91), ''), CHAR(93), '') AS m_text
        FROM sqlite_master
        WHERE type = 'table' AND name = 'sales' AND sql NOT LIKE 'CREATE VIRTUAL%'
    )
    WHERE INSTR(m_text, LOWER('amount')) AND NOT (INSTR(m_text, LOWER('amountINTEGER')) OR INSTR(m_text, LOWER('amount/*')) OR INSTR(m_text, LOWER('amount--')))
) THEN 'median-udf: a column''s type has changed. Run median-udf upgrade' ELSE '$' END) = 0
;
CREATE VIEW "p" AS
SELECT by_median_udf.key_1 AS "person",
    by_median_udf.low_value AS p50,
    by_median_udf.low_value_2 AS p99_9,
    by_median_udf.value_count AS value_count
FROM (
    SELECT m_ranked.key_1 AS key_1,
        MIN(CASE WHEN m_ranked.place = (((m_ranked.value_count - 1) / 2) + 1) THEN m_ranked.value END) AS low_value,
        MIN(CASE WHEN m_ranked.place = ((((m_ranked.value_count - 1) / 2) + 1) + 0) THEN m_ranked.value END) AS high_value,
        MIN(CASE WHEN m_ranked.place = ((CASE WHEN 999 * m_ranked.value_count > 0 THEN 999 * m_ranked.value_count - 1 ELSE 0 END / 1000) + 1) THEN m_ranked.value END) AS low_value_2,
        MIN(CASE WHEN m_ranked.place = (((CASE WHEN 999 * m_ranked.value_count > 0 THEN 999 * m_ranked.value_count - 1 ELSE 0 END / 1000) + 1) + 0) THEN m_ranked.value END) AS high_value_2,
        COALESCE(MAX(m_ranked.value_count), 0) AS value_count
    FROM (
        SELECT m_rows.key_1 AS key_1,
            m_rows.value AS value,
            (ROW_NUMBER() OVER (PARTITION BY m_rows.key_1 ORDER BY m_rows.value) - SUM(CASE WHEN m_rows.value IS NOT NULL THEN 0 ELSE 1 END) OVER (PARTITION BY m_rows.key_1)) AS place,
            COUNT(CASE WHEN TYPEOF(m_rows.value) IN ('text', 'blob') THEN JSON_EXTRACT('0', CASE WHEN m_rows.value IS NOT NULL THEN 'median-udf: the column holds TEXT or BLOB values. Clean them, or use kind low or high. If its type has changed, run median-udf upgrade' ELSE '$' END) = 0 ELSE m_rows.value END) OVER (PARTITION BY m_rows.key_1) AS value_count
        FROM (
            SELECT m_row."person" AS key_1,
                m_row."amount" AS value
            FROM "sales" AS m_row
        ) AS m_rows
    ) AS m_ranked
    WHERE m_ranked.place IN ((((m_ranked.value_count - 1) / 2) + 1), ((((m_ranked.value_count - 1) / 2) + 1) + 0), ((CASE WHEN 999 * m_ranked.value_count > 0 THEN 999 * m_ranked.value_count - 1 ELSE 0 END / 1000) + 1), (((CASE WHEN 999 * m_ranked.value_count > 0 THEN 999 * m_ranked.value_count - 1 ELSE 0 END / 1000) + 1) + 0), 0, 1)
    GROUP BY m_ranked.key_1
) AS by_median_udf
WHERE JSON_EXTRACT('0', CASE WHEN EXISTS (
    SELECT 1
    FROM (
        SELECT REPLACE(REPLACE(REPLACE(REPLACE(REPLACE(REPLACE(REPLACE(REPLACE(REPLACE(LOWER(sql), CHAR(32), ''), CHAR(9), ''), CHAR(13), ''), CHAR(10), ''), CHAR(34), ''), CHAR(39), ''), CHAR(96), ''), CHAR(91), ''), CHAR(93), '') AS m_text
        FROM sqlite_master
        WHERE type = 'table' AND name = 'sales' AND sql NOT LIKE 'CREATE VIRTUAL%'
    )
    WHERE INSTR(m_text, LOWER('amount')) AND NOT (INSTR(m_text, LOWER('amountINTEGER')) OR INSTR(m_text, LOWER('amount/*')) OR INSTR(m_text, LOWER('amount--')))
) THEN 'median-udf: a column''s type has changed. Run median-udf upgrade' ELSE '$' END) = 0
;
COMMIT;
