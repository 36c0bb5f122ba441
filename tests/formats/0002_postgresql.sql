-- median-udf 0.1.1: install, for PostgreSQL.
-- It is safe to run twice. Have the client stop at the first error.

BEGIN;

-- Wait for any other installer.
DO $body$
BEGIN
PERFORM pg_advisory_xact_lock(7882828026394539364);
END
$body$;

-- The schema.
DO $body$
BEGIN
IF NOT EXISTS (SELECT 1 FROM pg_namespace WHERE nspname = 'median_udf') THEN
CREATE SCHEMA "median_udf";
CREATE TABLE IF NOT EXISTS "median_udf"."median_udf_objects" (
    kind TEXT NOT NULL,
    name TEXT NOT NULL,
    PRIMARY KEY (name)
);
INSERT INTO "median_udf"."median_udf_objects" (kind, name)
SELECT 'schema', '' FROM (SELECT 1 AS one) AS one
WHERE NOT EXISTS (SELECT 1 FROM "median_udf"."median_udf_objects" WHERE kind = 'schema');
END IF;
END
$body$;

-- What median-udf made, apart from functions.
CREATE TABLE IF NOT EXISTS "median_udf"."median_udf_objects" (
    kind TEXT NOT NULL,
    name TEXT NOT NULL,
    PRIMARY KEY (name)
);

-- Its Alembic revisions.
CREATE TABLE IF NOT EXISTS "median_udf"."median_udf_version" (
    version_num varchar(32) NOT NULL,
    PRIMARY KEY (version_num)
);

-- Stop if the catalogue is from a newer release.
DO $body$
BEGIN
IF EXISTS (SELECT 1 FROM "median_udf"."median_udf_version" WHERE version_num NOT IN ('0001', '0002', 'clr_0001')) THEN
    RAISE EXCEPTION USING MESSAGE = 'median-udf: the catalogue is from a newer release';
END IF;
END
$body$;

-- One row for each function.
CREATE TABLE IF NOT EXISTS "median_udf"."median_udf_functions" (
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

-- Each function's value (place 0) and keys.
CREATE TABLE IF NOT EXISTS "median_udf"."median_udf_columns" (
    function_name TEXT NOT NULL,
    place int NOT NULL,
    column_name TEXT NOT NULL,
    type_name TEXT NULL,
    PRIMARY KEY (function_name, place)
);

INSERT INTO "median_udf"."median_udf_version" (version_num)
SELECT '0001' FROM (SELECT 1 AS one) AS one
WHERE NOT EXISTS (SELECT 1 FROM "median_udf"."median_udf_version" WHERE version_num IN ('0001', '0002'));

UPDATE "median_udf"."median_udf_version" SET version_num = '0002' WHERE version_num = '0001';

-- Stop if f exists, and median-udf did not make it.
DO $body$
BEGIN
IF (SELECT p.prosrc FROM pg_proc p JOIN pg_namespace n ON n.oid = p.pronamespace WHERE n.nspname = 'median_udf' AND p.proname = 'f' AND p.pronargs = 0) NOT LIKE '%by_median_udf%' THEN
    RAISE EXCEPTION USING MESSAGE = 'median-udf: f exists, and median-udf did not make it';
END IF;
END
$body$;

-- Stop if f is another median.
DO $body$
BEGIN
IF EXISTS (SELECT 1 FROM "median_udf"."median_udf_functions" WHERE name = 'f' AND (kind <> 'interpolated' OR REPLACE(signature, ' "public"."sales" ("person", "amount")', '') = signature)) THEN
    RAISE EXCEPTION USING MESSAGE = 'median-udf: f is another median';
END IF;
END
$body$;

CREATE INDEX IF NOT EXISTS "median_udf_f" ON "public"."sales" ("person", "amount");

-- f: the interpolated median of public.sales.amount by person.
-- Strategy native: PostgreSQL's own percentile is exact for this type, and needs no index.
CREATE OR REPLACE FUNCTION "median_udf"."f"()
RETURNS TABLE (
    "person" "public"."sales"."person"%TYPE,
    "median" double precision,
    "value_count" bigint
)
LANGUAGE sql STABLE PARALLEL SAFE AS $body$
SELECT by_median_udf.key_1 AS "person",
    by_median_udf.median AS median,
    by_median_udf.value_count AS value_count
FROM (
    SELECT m_row."person" AS key_1,
        (PERCENTILE_CONT(0.5) WITHIN GROUP (ORDER BY m_row."amount")) AS median,
        COUNT(m_row."amount") AS value_count
    FROM "public"."sales" AS m_row
    GROUP BY m_row."person"
) AS by_median_udf
$body$;

-- Update the catalogue.
DELETE FROM "median_udf"."median_udf_functions" WHERE name = 'f';

DELETE FROM "median_udf"."median_udf_columns" WHERE function_name = 'f';

INSERT INTO "median_udf"."median_udf_columns" (function_name, place, column_name, type_name)
SELECT 'f', 0, 'amount', (SELECT type_name FROM (SELECT a.attname AS column_name, CASE WHEN t.typtype = 'd' THEN format_type(t.typbasetype, t.typtypmod) ELSE format_type(a.atttypid, a.atttypmod) END || CASE WHEN a.attcollation = t.typcollation THEN '' ELSE ' collate ' || (SELECT collname FROM pg_collation WHERE oid = a.attcollation) END AS type_name FROM pg_attribute a JOIN pg_type t ON t.oid = a.atttypid WHERE a.attrelid = (SELECT c.oid FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace WHERE n.nspname = 'public' AND c.relname = 'sales') AND a.attnum > 0 AND NOT a.attisdropped) AS t WHERE LOWER(column_name) = LOWER('amount'))
UNION ALL SELECT 'f', 1, 'person', (SELECT type_name FROM (SELECT a.attname AS column_name, CASE WHEN t.typtype = 'd' THEN format_type(t.typbasetype, t.typtypmod) ELSE format_type(a.atttypid, a.atttypmod) END || CASE WHEN a.attcollation = t.typcollation THEN '' ELSE ' collate ' || (SELECT collname FROM pg_collation WHERE oid = a.attcollation) END AS type_name FROM pg_attribute a JOIN pg_type t ON t.oid = a.atttypid WHERE a.attrelid = (SELECT c.oid FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace WHERE n.nspname = 'public' AND c.relname = 'sales') AND a.attnum > 0 AND NOT a.attisdropped) AS t WHERE LOWER(column_name) = LOWER('person'));

INSERT INTO "median_udf"."median_udf_functions" (
    name, value_type, signature, origin, strategy, requested, reason, wants_index, index_name, owns_index, package_version, table_schema, table_name, kind, definition)
SELECT 'f',
    'integer',
    'interpolated integer "public"."sales" ("person", "amount")',
    'command',
    'native',
    NULL,
    'PostgreSQL''s own percentile is exact for this type, and needs no index',
    1,
    'median_udf_f',
    1,
    '0.1.1',
    'public',
    'sales',
    'interpolated',
    (SELECT p.prosrc FROM pg_proc p JOIN pg_namespace n ON n.oid = p.pronamespace WHERE n.nspname = 'median_udf' AND p.proname = 'f' AND p.pronargs = 0);

COMMIT;
