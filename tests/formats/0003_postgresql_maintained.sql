-- Two tables, and the scripts with which release 0.2.0 gave each a maintained function. Never edit this file.
CREATE TABLE t (id int, g text, v int);
INSERT INTO t VALUES (1, 'a', 9), (2, 'a', 1), (3, 'a', 2), (4, 'b', 300), (5, 'b', 100);
CREATE TABLE p (LIKE t) PARTITION BY RANGE (id);
CREATE TABLE p_all PARTITION OF p DEFAULT;
INSERT INTO p TABLE t;

-- median-udf 0.2.0: install, for PostgreSQL 16.15.
-- It is safe to run twice. Have the client stop at the first error.
-- Triggers on public.t keep the counts, so each write costs a little more. After a restore, a disabled trigger, a changed column, or a new, detached or truncated partition, f fails until median-udf upgrade has counted again. A backup needs the installer's rights or BYPASSRLS.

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
WHERE NOT EXISTS (SELECT 1 FROM "median_udf"."median_udf_version" WHERE version_num IN ('0001', '0002', '0003'));

UPDATE "median_udf"."median_udf_version" SET version_num = '0002' WHERE version_num = '0001';

-- The aggregate median, for each type.
DO $body$
BEGIN
CREATE OR REPLACE FUNCTION "median_udf".median_udf_median(held pg_catalog.int4[])
RETURNS pg_catalog.float8 LANGUAGE plpgsql STABLE STRICT
SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan PARALLEL SAFE AS $code$
DECLARE -- by_median_udf b9f38b5dca488d6a
    sorted pg_catalog.int4[] := ARRAY(SELECT x FROM (SELECT unnest(array_remove(held, NULL)) AS x) AS s ORDER BY 1);
    n bigint := cardinality(sorted);
    low pg_catalog.int4 := sorted[(n + 1) / 2];
    high pg_catalog.int4 := sorted[n / 2 + 1];
BEGIN
    RETURN ((CAST(low AS DOUBLE PRECISION) + high) / 2);
END $code$;

CREATE OR REPLACE AGGREGATE "median_udf".median(x pg_catalog.int4) (
    STYPE = pg_catalog.int4[], SFUNC = pg_catalog.array_append, COMBINEFUNC = pg_catalog.array_cat,
    FINALFUNC = "median_udf".median_udf_median, PARALLEL = SAFE
);

CREATE OR REPLACE FUNCTION "median_udf".median_udf_median(held pg_catalog.int8[])
RETURNS pg_catalog.numeric LANGUAGE plpgsql STABLE STRICT
SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan PARALLEL SAFE AS $code$
DECLARE -- by_median_udf b9f38b5dca488d6a
    sorted pg_catalog.int8[] := ARRAY(SELECT x FROM (SELECT unnest(array_remove(held, NULL)) AS x) AS s ORDER BY 1);
    n bigint := cardinality(sorted);
    low pg_catalog.int8 := sorted[(n + 1) / 2];
    high pg_catalog.int8 := sorted[n / 2 + 1];
BEGIN
    RETURN ((CAST(low AS numeric) + CAST(high AS numeric)) * 0.5);
END $code$;

CREATE OR REPLACE AGGREGATE "median_udf".median(x pg_catalog.int8) (
    STYPE = pg_catalog.int8[], SFUNC = pg_catalog.array_append, COMBINEFUNC = pg_catalog.array_cat,
    FINALFUNC = "median_udf".median_udf_median, PARALLEL = SAFE
);

CREATE OR REPLACE FUNCTION "median_udf".median_udf_median(held pg_catalog.numeric[])
RETURNS pg_catalog.numeric LANGUAGE plpgsql STABLE STRICT
SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan PARALLEL SAFE AS $code$
DECLARE -- by_median_udf b9f38b5dca488d6a
    sorted pg_catalog.numeric[] := ARRAY(SELECT x FROM (SELECT unnest(array_remove(held, NULL)) AS x) AS s ORDER BY 1);
    n bigint := cardinality(sorted);
    low pg_catalog.numeric := sorted[(n + 1) / 2];
    high pg_catalog.numeric := sorted[n / 2 + 1];
BEGIN
    RETURN ((CAST(low AS numeric) + CAST(high AS numeric)) * 0.5);
END $code$;

CREATE OR REPLACE AGGREGATE "median_udf".median(x pg_catalog.numeric) (
    STYPE = pg_catalog.numeric[], SFUNC = pg_catalog.array_append, COMBINEFUNC = pg_catalog.array_cat,
    FINALFUNC = "median_udf".median_udf_median, PARALLEL = SAFE
);

CREATE OR REPLACE FUNCTION "median_udf".median_udf_median(held pg_catalog.float8[])
RETURNS pg_catalog.float8 LANGUAGE plpgsql STABLE STRICT
SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan PARALLEL SAFE AS $code$
DECLARE -- by_median_udf b9f38b5dca488d6a
    sorted pg_catalog.float8[] := ARRAY(SELECT x FROM (SELECT unnest(array_remove(held, NULL)) AS x) AS s ORDER BY 1);
    n bigint := cardinality(sorted);
    low pg_catalog.float8 := sorted[(n + 1) / 2];
    high pg_catalog.float8 := sorted[n / 2 + 1];
BEGIN
    RETURN CASE WHEN CAST(low AS DOUBLE PRECISION) > 1 OR CAST(high AS DOUBLE PRECISION) < -1 THEN CAST(low AS DOUBLE PRECISION) / 2 + CAST(high AS DOUBLE PRECISION) / 2 ELSE CASE WHEN ABS((CAST(low AS DOUBLE PRECISION) + CAST(high AS DOUBLE PRECISION))) <= (2 / 2 * CAST(5E-324 AS DOUBLE PRECISION)) THEN 0 ELSE (CAST(low AS DOUBLE PRECISION) + CAST(high AS DOUBLE PRECISION)) / 2 END END;
END $code$;

CREATE OR REPLACE AGGREGATE "median_udf".median(x pg_catalog.float8) (
    STYPE = pg_catalog.float8[], SFUNC = pg_catalog.array_append, COMBINEFUNC = pg_catalog.array_cat,
    FINALFUNC = "median_udf".median_udf_median, PARALLEL = SAFE
);

CREATE OR REPLACE FUNCTION "median_udf".median_udf_median(held pg_catalog.date[])
RETURNS pg_catalog.timestamp LANGUAGE plpgsql STABLE STRICT
SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan PARALLEL SAFE AS $code$
DECLARE -- by_median_udf b9f38b5dca488d6a
    sorted pg_catalog.date[] := ARRAY(SELECT x FROM (SELECT unnest(array_remove(held, NULL)) AS x) AS s ORDER BY 1);
    n bigint := cardinality(sorted);
    low pg_catalog.date := sorted[(n + 1) / 2];
    high pg_catalog.date := sorted[n / 2 + 1];
BEGIN
    RETURN (low + (CASE WHEN low = high THEN 0 ELSE CAST(EXTRACT(EPOCH FROM (high + INTERVAL '0') - (low + INTERVAL '0')) * 1000000 AS bigint) END / 2) / 3600000000 * INTERVAL '1 hour' + MOD((CASE WHEN low = high THEN 0 ELSE CAST(EXTRACT(EPOCH FROM (high + INTERVAL '0') - (low + INTERVAL '0')) * 1000000 AS bigint) END / 2), 3600000000) * INTERVAL '1 microsecond');
END $code$;

CREATE OR REPLACE AGGREGATE "median_udf".median(x pg_catalog.date) (
    STYPE = pg_catalog.date[], SFUNC = pg_catalog.array_append, COMBINEFUNC = pg_catalog.array_cat,
    FINALFUNC = "median_udf".median_udf_median, PARALLEL = SAFE
);

CREATE OR REPLACE FUNCTION "median_udf".median_udf_median(held pg_catalog.timestamp[])
RETURNS pg_catalog.timestamp LANGUAGE plpgsql STABLE STRICT
SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan PARALLEL SAFE AS $code$
DECLARE -- by_median_udf b9f38b5dca488d6a
    sorted pg_catalog.timestamp[] := ARRAY(SELECT x FROM (SELECT unnest(array_remove(held, NULL)) AS x) AS s ORDER BY 1);
    n bigint := cardinality(sorted);
    low pg_catalog.timestamp := sorted[(n + 1) / 2];
    high pg_catalog.timestamp := sorted[n / 2 + 1];
BEGIN
    RETURN (low + (CASE WHEN low = high THEN 0 ELSE CAST(EXTRACT(EPOCH FROM (high + INTERVAL '0') - (low + INTERVAL '0')) * 1000000 AS bigint) END / 2) / 3600000000 * INTERVAL '1 hour' + MOD((CASE WHEN low = high THEN 0 ELSE CAST(EXTRACT(EPOCH FROM (high + INTERVAL '0') - (low + INTERVAL '0')) * 1000000 AS bigint) END / 2), 3600000000) * INTERVAL '1 microsecond');
END $code$;

CREATE OR REPLACE AGGREGATE "median_udf".median(x pg_catalog.timestamp) (
    STYPE = pg_catalog.timestamp[], SFUNC = pg_catalog.array_append, COMBINEFUNC = pg_catalog.array_cat,
    FINALFUNC = "median_udf".median_udf_median, PARALLEL = SAFE
);

CREATE OR REPLACE FUNCTION "median_udf".median_udf_median(held pg_catalog.timestamptz[])
RETURNS pg_catalog.timestamptz LANGUAGE plpgsql STABLE STRICT
SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan PARALLEL SAFE AS $code$
DECLARE -- by_median_udf b9f38b5dca488d6a
    sorted pg_catalog.timestamptz[] := ARRAY(SELECT x FROM (SELECT unnest(array_remove(held, NULL)) AS x) AS s ORDER BY 1);
    n bigint := cardinality(sorted);
    low pg_catalog.timestamptz := sorted[(n + 1) / 2];
    high pg_catalog.timestamptz := sorted[n / 2 + 1];
BEGIN
    RETURN (low + (CASE WHEN low = high THEN 0 ELSE CAST(EXTRACT(EPOCH FROM (high + INTERVAL '0') - (low + INTERVAL '0')) * 1000000 AS bigint) END / 2) / 3600000000 * INTERVAL '1 hour' + MOD((CASE WHEN low = high THEN 0 ELSE CAST(EXTRACT(EPOCH FROM (high + INTERVAL '0') - (low + INTERVAL '0')) * 1000000 AS bigint) END / 2), 3600000000) * INTERVAL '1 microsecond');
END $code$;

CREATE OR REPLACE AGGREGATE "median_udf".median(x pg_catalog.timestamptz) (
    STYPE = pg_catalog.timestamptz[], SFUNC = pg_catalog.array_append, COMBINEFUNC = pg_catalog.array_cat,
    FINALFUNC = "median_udf".median_udf_median, PARALLEL = SAFE
);

CREATE OR REPLACE FUNCTION "median_udf".median_udf_median(held pg_catalog.time[])
RETURNS pg_catalog.time LANGUAGE plpgsql STABLE STRICT
SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan PARALLEL SAFE AS $code$
DECLARE -- by_median_udf b9f38b5dca488d6a
    sorted bigint[] := ARRAY(SELECT CAST(EXTRACT(EPOCH FROM x) * 1000000 AS bigint) FROM (SELECT unnest(array_remove(held, NULL)) AS x) AS s ORDER BY 1);
    n bigint := cardinality(sorted);
    low bigint := sorted[(n + 1) / 2];
    high bigint := sorted[n / 2 + 1];
BEGIN
    RETURN (TIME '00:00:00' + (low + ((high - low) / 2)) / 3600000000 * INTERVAL '1 hour' + MOD((low + ((high - low) / 2)), 3600000000) * INTERVAL '1 microsecond');
END $code$;

CREATE OR REPLACE AGGREGATE "median_udf".median(x pg_catalog.time) (
    STYPE = pg_catalog.time[], SFUNC = pg_catalog.array_append, COMBINEFUNC = pg_catalog.array_cat,
    FINALFUNC = "median_udf".median_udf_median, PARALLEL = SAFE
);

CREATE OR REPLACE FUNCTION "median_udf".median_udf_median(held pg_catalog.interval[])
RETURNS pg_catalog.interval LANGUAGE plpgsql STABLE STRICT
SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan PARALLEL SAFE AS $code$
DECLARE -- by_median_udf b9f38b5dca488d6a
    sorted bigint[] := ARRAY(SELECT CASE WHEN CAST(CASE WHEN (DATE_TRUNC('month', x) <> INTERVAL '0') THEN 'median-udf: an interval in months or years has no fixed length. Convert it to days, or use kind low or high' END AS integer) IS NULL THEN CAST(EXTRACT(EPOCH FROM x) * 1000000 AS bigint) END FROM (SELECT unnest(array_remove(held, NULL)) AS x) AS s ORDER BY 1);
    n bigint := cardinality(sorted);
    low bigint := sorted[(n + 1) / 2];
    high bigint := sorted[n / 2 + 1];
BEGIN
    RETURN (INTERVAL '0 seconds' + (low + ((high - low) / 2)) / 3600000000 * INTERVAL '1 hour' + MOD((low + ((high - low) / 2)), 3600000000) * INTERVAL '1 microsecond');
END $code$;

CREATE OR REPLACE AGGREGATE "median_udf".median(x pg_catalog.interval) (
    STYPE = pg_catalog.interval[], SFUNC = pg_catalog.array_append, COMBINEFUNC = pg_catalog.array_cat,
    FINALFUNC = "median_udf".median_udf_median, PARALLEL = SAFE
);
END
$body$;

INSERT INTO "median_udf"."median_udf_objects" (kind, name)
SELECT 'aggregate', 'median' FROM (SELECT 1 AS one) AS one
WHERE NOT EXISTS (SELECT 1 FROM "median_udf"."median_udf_objects" WHERE name = 'median');

-- The aggregate percentile, for each type.
DO $body$
BEGIN
CREATE OR REPLACE FUNCTION "median_udf".median_udf_spill(state anyelement, x anycompatible, fraction float8)
RETURNS anyelement LANGUAGE plpgsql STABLE STRICT
SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan AS $code$
DECLARE -- by_median_udf
    chunk record;
    spilled refcursor;
BEGIN
    IF state.fraction <> fraction THEN
        RAISE EXCEPTION 'median-udf: the fraction changes from % to % within a group. Give one for each group',
            state.fraction, fraction USING ERRCODE = '22023';
    ELSIF state.fraction = fraction THEN
        -- Chunks merge with those that are no longer, so a group of n values keeps about log n cursors.
        WHILE state.spilled IS NOT NULL LOOP
            spilled := state.spilled;
            FETCH FIRST FROM spilled INTO chunk;
            EXIT WHEN cardinality(chunk.held) > cardinality(state.held);
            CLOSE spilled;
            state := ROW(fraction, chunk.spilled, array_cat(chunk.held, state.held));
        END LOOP;
        spilled := NULL;
        OPEN spilled SCROLL FOR SELECT state.spilled AS spilled, state.held AS held;
    ELSIF fraction NOT BETWEEN 0 AND 1 THEN
        RAISE EXCEPTION 'median-udf: the fraction % is not from 0 to 1. For 95 percent, give 0.95', fraction
            USING ERRCODE = '22003';
    ELSIF abs(round(fraction::numeric, 9) - fraction::numeric) > 1e-15 THEN
        RAISE EXCEPTION 'median-udf: the fraction % is too fine. Round it to nine decimal places', fraction
            USING ERRCODE = '22023';
    END IF;
    RETURN ROW(fraction, spilled, ARRAY[x]);
END $code$;

CREATE OR REPLACE FUNCTION "median_udf".median_udf_add(state anyelement, x anycompatible, fraction float8)
RETURNS anyelement LANGUAGE plpgsql STABLE STRICT AS $code$
BEGIN -- by_median_udf. A SET clause would be paid for on each row, so every name has its schema.
    IF fraction OPERATOR(pg_catalog.=) state.fraction
        AND pg_catalog.cardinality(state.held) OPERATOR(pg_catalog.<) 256 THEN
        RETURN ROW(fraction, state.spilled, pg_catalog.array_cat(state.held, ARRAY[x]));
    END IF;
    RETURN "median_udf".median_udf_spill(state, x, fraction);
END $code$;

CREATE OR REPLACE FUNCTION "median_udf".median_udf_gather(state anyelement, closing boolean)
RETURNS anyelement LANGUAGE plpgsql STABLE STRICT
SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan AS $code$
DECLARE -- by_median_udf
    chunk record;
    spilled refcursor := state.spilled;
BEGIN
    WHILE spilled IS NOT NULL LOOP
        FETCH FIRST FROM spilled INTO chunk;
        IF closing THEN CLOSE spilled; END IF;
        state := ROW(state.fraction, NULL::refcursor, array_cat(chunk.held, state.held));
        spilled := chunk.spilled;
    END LOOP;
    RETURN state;
END $code$;

CREATE OR REPLACE FUNCTION "median_udf".median_udf_drop_first(state anyelement, x anycompatible, fraction float8)
RETURNS anyelement LANGUAGE plpgsql STABLE STRICT
SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan AS $code$
BEGIN -- by_median_udf
    IF state.spilled IS NOT NULL THEN state := "median_udf".median_udf_gather(state, true); END IF;
    RETURN ROW(state.fraction, NULL::refcursor, state.held[2:]);
END $code$;

IF to_regtype('"median_udf"."median_udf_int4"') IS NULL THEN
    CREATE TYPE "median_udf"."median_udf_int4" AS (fraction float8, spilled refcursor, held pg_catalog.int4[]);
END IF;

CREATE OR REPLACE FUNCTION "median_udf".median_udf_percentile(state "median_udf"."median_udf_int4")
RETURNS pg_catalog.float8 LANGUAGE plpgsql STABLE STRICT
SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan AS $code$
DECLARE -- by_median_udf e87d694a2831c280
    held pg_catalog.int4[] := CASE WHEN state.spilled IS NULL THEN state.held
        ELSE ("median_udf".median_udf_gather(state, false)).held END;
    sorted pg_catalog.int4[] := ARRAY(SELECT x FROM (SELECT unnest(held) AS x) AS s ORDER BY 1);
    billionths bigint := round(state.fraction * 1e9);
    parts bigint := 1000000000 / gcd(billionths, 1000000000);
    place bigint := billionths / gcd(billionths, 1000000000) * greatest(cardinality(sorted) - 1, 0);
    past bigint := place % parts;
    low pg_catalog.int4 := sorted[place / parts + 1];
    high pg_catalog.int4 := sorted[place / parts + 1 + least(past, 1)];
BEGIN
    IF parts = 2 THEN RETURN ((CAST(low AS DOUBLE PRECISION) + high) / 2); END IF;
    RETURN CASE WHEN CAST(low AS DOUBLE PRECISION) = CAST(high AS DOUBLE PRECISION) OR past = 0 THEN CAST(low AS DOUBLE PRECISION) WHEN CAST(low AS DOUBLE PRECISION) > -1E280 AND CAST(high AS DOUBLE PRECISION) < 1E280 THEN CASE WHEN ABS((CAST(low AS DOUBLE PRECISION) * (parts - past) + CAST(high AS DOUBLE PRECISION) * past)) <= (((parts - past) + past) / 2 * CAST(5E-324 AS DOUBLE PRECISION)) THEN 0 ELSE (CAST(low AS DOUBLE PRECISION) * (parts - past) + CAST(high AS DOUBLE PRECISION) * past) / ((parts - past) + past) END WHEN CAST(low AS DOUBLE PRECISION) > 0 THEN CAST(low AS DOUBLE PRECISION) + (CAST(high AS DOUBLE PRECISION) - CAST(low AS DOUBLE PRECISION)) / ((parts - past) + past) * past WHEN CAST(high AS DOUBLE PRECISION) < 0 THEN CAST(high AS DOUBLE PRECISION) - (CAST(high AS DOUBLE PRECISION) - CAST(low AS DOUBLE PRECISION)) / ((parts - past) + past) * (parts - past) ELSE CASE WHEN ABS(CAST(low AS DOUBLE PRECISION)) <= (((parts - past) + past) / 2 * CAST(5E-324 AS DOUBLE PRECISION)) THEN 0 ELSE CAST(low AS DOUBLE PRECISION) / ((parts - past) + past) END * (parts - past) + CASE WHEN ABS(CAST(high AS DOUBLE PRECISION)) <= (((parts - past) + past) / 2 * CAST(5E-324 AS DOUBLE PRECISION)) THEN 0 ELSE CAST(high AS DOUBLE PRECISION) / ((parts - past) + past) END * past END;
END $code$;

CREATE OR REPLACE FUNCTION "median_udf".median_udf_finish(state "median_udf"."median_udf_int4")
RETURNS pg_catalog.float8 LANGUAGE plpgsql STABLE STRICT AS $code$
BEGIN -- by_median_udf e87d694a2831c280
    IF state.spilled IS NOT NULL THEN state := "median_udf".median_udf_gather(state, true); END IF;
    RETURN "median_udf".median_udf_percentile(state);
END $code$;

CREATE OR REPLACE AGGREGATE "median_udf".percentile(x pg_catalog.int4, fraction float8) (
    STYPE = "median_udf"."median_udf_int4", INITCOND = '(,,{})', SFUNC = "median_udf".median_udf_add,
    FINALFUNC = "median_udf".median_udf_finish, FINALFUNC_MODIFY = READ_WRITE,
    MSTYPE = "median_udf"."median_udf_int4", MINITCOND = '(,,{})', MSFUNC = "median_udf".median_udf_add,
    MINVFUNC = "median_udf".median_udf_drop_first, MFINALFUNC = "median_udf".median_udf_percentile, PARALLEL = RESTRICTED
);

IF to_regtype('"median_udf"."median_udf_int8"') IS NULL THEN
    CREATE TYPE "median_udf"."median_udf_int8" AS (fraction float8, spilled refcursor, held pg_catalog.int8[]);
END IF;

CREATE OR REPLACE FUNCTION "median_udf".median_udf_percentile(state "median_udf"."median_udf_int8")
RETURNS pg_catalog.numeric LANGUAGE plpgsql STABLE STRICT
SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan AS $code$
DECLARE -- by_median_udf e87d694a2831c280
    held pg_catalog.int8[] := CASE WHEN state.spilled IS NULL THEN state.held
        ELSE ("median_udf".median_udf_gather(state, false)).held END;
    sorted pg_catalog.int8[] := ARRAY(SELECT x FROM (SELECT unnest(held) AS x) AS s ORDER BY 1);
    billionths bigint := round(state.fraction * 1e9);
    parts bigint := 1000000000 / gcd(billionths, 1000000000);
    place bigint := billionths / gcd(billionths, 1000000000) * greatest(cardinality(sorted) - 1, 0);
    past bigint := place % parts;
    low pg_catalog.int8 := sorted[place / parts + 1];
    high pg_catalog.int8 := sorted[place / parts + 1 + least(past, 1)];
BEGIN
    IF parts = 2 THEN RETURN ((CAST(low AS numeric) + CAST(high AS numeric)) * 0.5); END IF;
    RETURN CASE WHEN past = 0 THEN CAST(low AS numeric) ELSE TRUNC((CAST(low AS numeric) * (parts - past) + CAST(high AS numeric) * past) * 1.000000000000000000000000000000 / ((parts - past) + past), GREATEST(SCALE(CAST(low AS numeric)), SCALE(CAST(high AS numeric)), 0) + 9) END;
END $code$;

CREATE OR REPLACE FUNCTION "median_udf".median_udf_finish(state "median_udf"."median_udf_int8")
RETURNS pg_catalog.numeric LANGUAGE plpgsql STABLE STRICT AS $code$
BEGIN -- by_median_udf e87d694a2831c280
    IF state.spilled IS NOT NULL THEN state := "median_udf".median_udf_gather(state, true); END IF;
    RETURN "median_udf".median_udf_percentile(state);
END $code$;

CREATE OR REPLACE AGGREGATE "median_udf".percentile(x pg_catalog.int8, fraction float8) (
    STYPE = "median_udf"."median_udf_int8", INITCOND = '(,,{})', SFUNC = "median_udf".median_udf_add,
    FINALFUNC = "median_udf".median_udf_finish, FINALFUNC_MODIFY = READ_WRITE,
    MSTYPE = "median_udf"."median_udf_int8", MINITCOND = '(,,{})', MSFUNC = "median_udf".median_udf_add,
    MINVFUNC = "median_udf".median_udf_drop_first, MFINALFUNC = "median_udf".median_udf_percentile, PARALLEL = RESTRICTED
);

IF to_regtype('"median_udf"."median_udf_numeric"') IS NULL THEN
    CREATE TYPE "median_udf"."median_udf_numeric" AS (fraction float8, spilled refcursor, held pg_catalog.numeric[]);
END IF;

CREATE OR REPLACE FUNCTION "median_udf".median_udf_percentile(state "median_udf"."median_udf_numeric")
RETURNS pg_catalog.numeric LANGUAGE plpgsql STABLE STRICT
SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan AS $code$
DECLARE -- by_median_udf e87d694a2831c280
    held pg_catalog.numeric[] := CASE WHEN state.spilled IS NULL THEN state.held
        ELSE ("median_udf".median_udf_gather(state, false)).held END;
    sorted pg_catalog.numeric[] := ARRAY(SELECT x FROM (SELECT unnest(held) AS x) AS s ORDER BY 1);
    billionths bigint := round(state.fraction * 1e9);
    parts bigint := 1000000000 / gcd(billionths, 1000000000);
    place bigint := billionths / gcd(billionths, 1000000000) * greatest(cardinality(sorted) - 1, 0);
    past bigint := place % parts;
    low pg_catalog.numeric := sorted[place / parts + 1];
    high pg_catalog.numeric := sorted[place / parts + 1 + least(past, 1)];
BEGIN
    IF parts = 2 THEN RETURN ((CAST(low AS numeric) + CAST(high AS numeric)) * 0.5); END IF;
    RETURN CASE WHEN past = 0 THEN CAST(low AS numeric) ELSE TRUNC((CAST(low AS numeric) * (parts - past) + CAST(high AS numeric) * past) * 1.000000000000000000000000000000 / ((parts - past) + past), GREATEST(SCALE(CAST(low AS numeric)), SCALE(CAST(high AS numeric)), 0) + 9) END;
END $code$;

CREATE OR REPLACE FUNCTION "median_udf".median_udf_finish(state "median_udf"."median_udf_numeric")
RETURNS pg_catalog.numeric LANGUAGE plpgsql STABLE STRICT AS $code$
BEGIN -- by_median_udf e87d694a2831c280
    IF state.spilled IS NOT NULL THEN state := "median_udf".median_udf_gather(state, true); END IF;
    RETURN "median_udf".median_udf_percentile(state);
END $code$;

CREATE OR REPLACE AGGREGATE "median_udf".percentile(x pg_catalog.numeric, fraction float8) (
    STYPE = "median_udf"."median_udf_numeric", INITCOND = '(,,{})', SFUNC = "median_udf".median_udf_add,
    FINALFUNC = "median_udf".median_udf_finish, FINALFUNC_MODIFY = READ_WRITE,
    MSTYPE = "median_udf"."median_udf_numeric", MINITCOND = '(,,{})', MSFUNC = "median_udf".median_udf_add,
    MINVFUNC = "median_udf".median_udf_drop_first, MFINALFUNC = "median_udf".median_udf_percentile, PARALLEL = RESTRICTED
);

IF to_regtype('"median_udf"."median_udf_float8"') IS NULL THEN
    CREATE TYPE "median_udf"."median_udf_float8" AS (fraction float8, spilled refcursor, held pg_catalog.float8[]);
END IF;

CREATE OR REPLACE FUNCTION "median_udf".median_udf_percentile(state "median_udf"."median_udf_float8")
RETURNS pg_catalog.float8 LANGUAGE plpgsql STABLE STRICT
SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan AS $code$
DECLARE -- by_median_udf e87d694a2831c280
    held pg_catalog.float8[] := CASE WHEN state.spilled IS NULL THEN state.held
        ELSE ("median_udf".median_udf_gather(state, false)).held END;
    sorted pg_catalog.float8[] := ARRAY(SELECT x FROM (SELECT unnest(held) AS x) AS s ORDER BY 1);
    billionths bigint := round(state.fraction * 1e9);
    parts bigint := 1000000000 / gcd(billionths, 1000000000);
    place bigint := billionths / gcd(billionths, 1000000000) * greatest(cardinality(sorted) - 1, 0);
    past bigint := place % parts;
    low pg_catalog.float8 := sorted[place / parts + 1];
    high pg_catalog.float8 := sorted[place / parts + 1 + least(past, 1)];
BEGIN
    IF parts = 2 THEN RETURN CASE WHEN CAST(low AS DOUBLE PRECISION) > 1 OR CAST(high AS DOUBLE PRECISION) < -1 THEN CAST(low AS DOUBLE PRECISION) / 2 + CAST(high AS DOUBLE PRECISION) / 2 ELSE CASE WHEN ABS((CAST(low AS DOUBLE PRECISION) + CAST(high AS DOUBLE PRECISION))) <= (2 / 2 * CAST(5E-324 AS DOUBLE PRECISION)) THEN 0 ELSE (CAST(low AS DOUBLE PRECISION) + CAST(high AS DOUBLE PRECISION)) / 2 END END; END IF;
    RETURN CASE WHEN CAST(low AS DOUBLE PRECISION) = CAST(high AS DOUBLE PRECISION) OR past = 0 THEN CAST(low AS DOUBLE PRECISION) WHEN CAST(low AS DOUBLE PRECISION) > -1E280 AND CAST(high AS DOUBLE PRECISION) < 1E280 THEN CASE WHEN ABS((CAST(low AS DOUBLE PRECISION) * (parts - past) + CAST(high AS DOUBLE PRECISION) * past)) <= (((parts - past) + past) / 2 * CAST(5E-324 AS DOUBLE PRECISION)) THEN 0 ELSE (CAST(low AS DOUBLE PRECISION) * (parts - past) + CAST(high AS DOUBLE PRECISION) * past) / ((parts - past) + past) END WHEN CAST(low AS DOUBLE PRECISION) > 0 THEN CAST(low AS DOUBLE PRECISION) + (CAST(high AS DOUBLE PRECISION) - CAST(low AS DOUBLE PRECISION)) / ((parts - past) + past) * past WHEN CAST(high AS DOUBLE PRECISION) < 0 THEN CAST(high AS DOUBLE PRECISION) - (CAST(high AS DOUBLE PRECISION) - CAST(low AS DOUBLE PRECISION)) / ((parts - past) + past) * (parts - past) ELSE CASE WHEN ABS(CAST(low AS DOUBLE PRECISION)) <= (((parts - past) + past) / 2 * CAST(5E-324 AS DOUBLE PRECISION)) THEN 0 ELSE CAST(low AS DOUBLE PRECISION) / ((parts - past) + past) END * (parts - past) + CASE WHEN ABS(CAST(high AS DOUBLE PRECISION)) <= (((parts - past) + past) / 2 * CAST(5E-324 AS DOUBLE PRECISION)) THEN 0 ELSE CAST(high AS DOUBLE PRECISION) / ((parts - past) + past) END * past END;
END $code$;

CREATE OR REPLACE FUNCTION "median_udf".median_udf_finish(state "median_udf"."median_udf_float8")
RETURNS pg_catalog.float8 LANGUAGE plpgsql STABLE STRICT AS $code$
BEGIN -- by_median_udf e87d694a2831c280
    IF state.spilled IS NOT NULL THEN state := "median_udf".median_udf_gather(state, true); END IF;
    RETURN "median_udf".median_udf_percentile(state);
END $code$;

CREATE OR REPLACE AGGREGATE "median_udf".percentile(x pg_catalog.float8, fraction float8) (
    STYPE = "median_udf"."median_udf_float8", INITCOND = '(,,{})', SFUNC = "median_udf".median_udf_add,
    FINALFUNC = "median_udf".median_udf_finish, FINALFUNC_MODIFY = READ_WRITE,
    MSTYPE = "median_udf"."median_udf_float8", MINITCOND = '(,,{})', MSFUNC = "median_udf".median_udf_add,
    MINVFUNC = "median_udf".median_udf_drop_first, MFINALFUNC = "median_udf".median_udf_percentile, PARALLEL = RESTRICTED
);

IF to_regtype('"median_udf"."median_udf_date"') IS NULL THEN
    CREATE TYPE "median_udf"."median_udf_date" AS (fraction float8, spilled refcursor, held pg_catalog.date[]);
END IF;

CREATE OR REPLACE FUNCTION "median_udf".median_udf_percentile(state "median_udf"."median_udf_date")
RETURNS pg_catalog.timestamp LANGUAGE plpgsql STABLE STRICT
SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan AS $code$
DECLARE -- by_median_udf e87d694a2831c280
    held pg_catalog.date[] := CASE WHEN state.spilled IS NULL THEN state.held
        ELSE ("median_udf".median_udf_gather(state, false)).held END;
    sorted pg_catalog.date[] := ARRAY(SELECT x FROM (SELECT unnest(held) AS x) AS s ORDER BY 1);
    billionths bigint := round(state.fraction * 1e9);
    parts bigint := 1000000000 / gcd(billionths, 1000000000);
    place bigint := billionths / gcd(billionths, 1000000000) * greatest(cardinality(sorted) - 1, 0);
    past bigint := place % parts;
    low pg_catalog.date := sorted[place / parts + 1];
    high pg_catalog.date := sorted[place / parts + 1 + least(past, 1)];
BEGIN
    IF parts = 2 THEN RETURN (low + (CASE WHEN low = high THEN 0 ELSE CAST(EXTRACT(EPOCH FROM (high + INTERVAL '0') - (low + INTERVAL '0')) * 1000000 AS bigint) END / 2) / 3600000000 * INTERVAL '1 hour' + MOD((CASE WHEN low = high THEN 0 ELSE CAST(EXTRACT(EPOCH FROM (high + INTERVAL '0') - (low + INTERVAL '0')) * 1000000 AS bigint) END / 2), 3600000000) * INTERVAL '1 microsecond'); END IF;
    RETURN (low + ((CASE WHEN low = high THEN 0 ELSE CAST(EXTRACT(EPOCH FROM (high + INTERVAL '0') - (low + INTERVAL '0')) * 1000000 AS bigint) END / ((parts - past) + past)) * past + ((MOD(CASE WHEN low = high THEN 0 ELSE CAST(EXTRACT(EPOCH FROM (high + INTERVAL '0') - (low + INTERVAL '0')) * 1000000 AS bigint) END, ((parts - past) + past)) * past) / ((parts - past) + past))) / 3600000000 * INTERVAL '1 hour' + MOD(((CASE WHEN low = high THEN 0 ELSE CAST(EXTRACT(EPOCH FROM (high + INTERVAL '0') - (low + INTERVAL '0')) * 1000000 AS bigint) END / ((parts - past) + past)) * past + ((MOD(CASE WHEN low = high THEN 0 ELSE CAST(EXTRACT(EPOCH FROM (high + INTERVAL '0') - (low + INTERVAL '0')) * 1000000 AS bigint) END, ((parts - past) + past)) * past) / ((parts - past) + past))), 3600000000) * INTERVAL '1 microsecond');
END $code$;

CREATE OR REPLACE FUNCTION "median_udf".median_udf_finish(state "median_udf"."median_udf_date")
RETURNS pg_catalog.timestamp LANGUAGE plpgsql STABLE STRICT AS $code$
BEGIN -- by_median_udf e87d694a2831c280
    IF state.spilled IS NOT NULL THEN state := "median_udf".median_udf_gather(state, true); END IF;
    RETURN "median_udf".median_udf_percentile(state);
END $code$;

CREATE OR REPLACE AGGREGATE "median_udf".percentile(x pg_catalog.date, fraction float8) (
    STYPE = "median_udf"."median_udf_date", INITCOND = '(,,{})', SFUNC = "median_udf".median_udf_add,
    FINALFUNC = "median_udf".median_udf_finish, FINALFUNC_MODIFY = READ_WRITE,
    MSTYPE = "median_udf"."median_udf_date", MINITCOND = '(,,{})', MSFUNC = "median_udf".median_udf_add,
    MINVFUNC = "median_udf".median_udf_drop_first, MFINALFUNC = "median_udf".median_udf_percentile, PARALLEL = RESTRICTED
);

IF to_regtype('"median_udf"."median_udf_timestamp"') IS NULL THEN
    CREATE TYPE "median_udf"."median_udf_timestamp" AS (fraction float8, spilled refcursor, held pg_catalog.timestamp[]);
END IF;

CREATE OR REPLACE FUNCTION "median_udf".median_udf_percentile(state "median_udf"."median_udf_timestamp")
RETURNS pg_catalog.timestamp LANGUAGE plpgsql STABLE STRICT
SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan AS $code$
DECLARE -- by_median_udf e87d694a2831c280
    held pg_catalog.timestamp[] := CASE WHEN state.spilled IS NULL THEN state.held
        ELSE ("median_udf".median_udf_gather(state, false)).held END;
    sorted pg_catalog.timestamp[] := ARRAY(SELECT x FROM (SELECT unnest(held) AS x) AS s ORDER BY 1);
    billionths bigint := round(state.fraction * 1e9);
    parts bigint := 1000000000 / gcd(billionths, 1000000000);
    place bigint := billionths / gcd(billionths, 1000000000) * greatest(cardinality(sorted) - 1, 0);
    past bigint := place % parts;
    low pg_catalog.timestamp := sorted[place / parts + 1];
    high pg_catalog.timestamp := sorted[place / parts + 1 + least(past, 1)];
BEGIN
    IF parts = 2 THEN RETURN (low + (CASE WHEN low = high THEN 0 ELSE CAST(EXTRACT(EPOCH FROM (high + INTERVAL '0') - (low + INTERVAL '0')) * 1000000 AS bigint) END / 2) / 3600000000 * INTERVAL '1 hour' + MOD((CASE WHEN low = high THEN 0 ELSE CAST(EXTRACT(EPOCH FROM (high + INTERVAL '0') - (low + INTERVAL '0')) * 1000000 AS bigint) END / 2), 3600000000) * INTERVAL '1 microsecond'); END IF;
    RETURN (low + ((CASE WHEN low = high THEN 0 ELSE CAST(EXTRACT(EPOCH FROM (high + INTERVAL '0') - (low + INTERVAL '0')) * 1000000 AS bigint) END / ((parts - past) + past)) * past + ((MOD(CASE WHEN low = high THEN 0 ELSE CAST(EXTRACT(EPOCH FROM (high + INTERVAL '0') - (low + INTERVAL '0')) * 1000000 AS bigint) END, ((parts - past) + past)) * past) / ((parts - past) + past))) / 3600000000 * INTERVAL '1 hour' + MOD(((CASE WHEN low = high THEN 0 ELSE CAST(EXTRACT(EPOCH FROM (high + INTERVAL '0') - (low + INTERVAL '0')) * 1000000 AS bigint) END / ((parts - past) + past)) * past + ((MOD(CASE WHEN low = high THEN 0 ELSE CAST(EXTRACT(EPOCH FROM (high + INTERVAL '0') - (low + INTERVAL '0')) * 1000000 AS bigint) END, ((parts - past) + past)) * past) / ((parts - past) + past))), 3600000000) * INTERVAL '1 microsecond');
END $code$;

CREATE OR REPLACE FUNCTION "median_udf".median_udf_finish(state "median_udf"."median_udf_timestamp")
RETURNS pg_catalog.timestamp LANGUAGE plpgsql STABLE STRICT AS $code$
BEGIN -- by_median_udf e87d694a2831c280
    IF state.spilled IS NOT NULL THEN state := "median_udf".median_udf_gather(state, true); END IF;
    RETURN "median_udf".median_udf_percentile(state);
END $code$;

CREATE OR REPLACE AGGREGATE "median_udf".percentile(x pg_catalog.timestamp, fraction float8) (
    STYPE = "median_udf"."median_udf_timestamp", INITCOND = '(,,{})', SFUNC = "median_udf".median_udf_add,
    FINALFUNC = "median_udf".median_udf_finish, FINALFUNC_MODIFY = READ_WRITE,
    MSTYPE = "median_udf"."median_udf_timestamp", MINITCOND = '(,,{})', MSFUNC = "median_udf".median_udf_add,
    MINVFUNC = "median_udf".median_udf_drop_first, MFINALFUNC = "median_udf".median_udf_percentile, PARALLEL = RESTRICTED
);

IF to_regtype('"median_udf"."median_udf_timestamptz"') IS NULL THEN
    CREATE TYPE "median_udf"."median_udf_timestamptz" AS (fraction float8, spilled refcursor, held pg_catalog.timestamptz[]);
END IF;

CREATE OR REPLACE FUNCTION "median_udf".median_udf_percentile(state "median_udf"."median_udf_timestamptz")
RETURNS pg_catalog.timestamptz LANGUAGE plpgsql STABLE STRICT
SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan AS $code$
DECLARE -- by_median_udf e87d694a2831c280
    held pg_catalog.timestamptz[] := CASE WHEN state.spilled IS NULL THEN state.held
        ELSE ("median_udf".median_udf_gather(state, false)).held END;
    sorted pg_catalog.timestamptz[] := ARRAY(SELECT x FROM (SELECT unnest(held) AS x) AS s ORDER BY 1);
    billionths bigint := round(state.fraction * 1e9);
    parts bigint := 1000000000 / gcd(billionths, 1000000000);
    place bigint := billionths / gcd(billionths, 1000000000) * greatest(cardinality(sorted) - 1, 0);
    past bigint := place % parts;
    low pg_catalog.timestamptz := sorted[place / parts + 1];
    high pg_catalog.timestamptz := sorted[place / parts + 1 + least(past, 1)];
BEGIN
    IF parts = 2 THEN RETURN (low + (CASE WHEN low = high THEN 0 ELSE CAST(EXTRACT(EPOCH FROM (high + INTERVAL '0') - (low + INTERVAL '0')) * 1000000 AS bigint) END / 2) / 3600000000 * INTERVAL '1 hour' + MOD((CASE WHEN low = high THEN 0 ELSE CAST(EXTRACT(EPOCH FROM (high + INTERVAL '0') - (low + INTERVAL '0')) * 1000000 AS bigint) END / 2), 3600000000) * INTERVAL '1 microsecond'); END IF;
    RETURN (low + ((CASE WHEN low = high THEN 0 ELSE CAST(EXTRACT(EPOCH FROM (high + INTERVAL '0') - (low + INTERVAL '0')) * 1000000 AS bigint) END / ((parts - past) + past)) * past + ((MOD(CASE WHEN low = high THEN 0 ELSE CAST(EXTRACT(EPOCH FROM (high + INTERVAL '0') - (low + INTERVAL '0')) * 1000000 AS bigint) END, ((parts - past) + past)) * past) / ((parts - past) + past))) / 3600000000 * INTERVAL '1 hour' + MOD(((CASE WHEN low = high THEN 0 ELSE CAST(EXTRACT(EPOCH FROM (high + INTERVAL '0') - (low + INTERVAL '0')) * 1000000 AS bigint) END / ((parts - past) + past)) * past + ((MOD(CASE WHEN low = high THEN 0 ELSE CAST(EXTRACT(EPOCH FROM (high + INTERVAL '0') - (low + INTERVAL '0')) * 1000000 AS bigint) END, ((parts - past) + past)) * past) / ((parts - past) + past))), 3600000000) * INTERVAL '1 microsecond');
END $code$;

CREATE OR REPLACE FUNCTION "median_udf".median_udf_finish(state "median_udf"."median_udf_timestamptz")
RETURNS pg_catalog.timestamptz LANGUAGE plpgsql STABLE STRICT AS $code$
BEGIN -- by_median_udf e87d694a2831c280
    IF state.spilled IS NOT NULL THEN state := "median_udf".median_udf_gather(state, true); END IF;
    RETURN "median_udf".median_udf_percentile(state);
END $code$;

CREATE OR REPLACE AGGREGATE "median_udf".percentile(x pg_catalog.timestamptz, fraction float8) (
    STYPE = "median_udf"."median_udf_timestamptz", INITCOND = '(,,{})', SFUNC = "median_udf".median_udf_add,
    FINALFUNC = "median_udf".median_udf_finish, FINALFUNC_MODIFY = READ_WRITE,
    MSTYPE = "median_udf"."median_udf_timestamptz", MINITCOND = '(,,{})', MSFUNC = "median_udf".median_udf_add,
    MINVFUNC = "median_udf".median_udf_drop_first, MFINALFUNC = "median_udf".median_udf_percentile, PARALLEL = RESTRICTED
);

IF to_regtype('"median_udf"."median_udf_time"') IS NULL THEN
    CREATE TYPE "median_udf"."median_udf_time" AS (fraction float8, spilled refcursor, held pg_catalog.time[]);
END IF;

CREATE OR REPLACE FUNCTION "median_udf".median_udf_percentile(state "median_udf"."median_udf_time")
RETURNS pg_catalog.time LANGUAGE plpgsql STABLE STRICT
SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan AS $code$
DECLARE -- by_median_udf e87d694a2831c280
    held pg_catalog.time[] := CASE WHEN state.spilled IS NULL THEN state.held
        ELSE ("median_udf".median_udf_gather(state, false)).held END;
    sorted bigint[] := ARRAY(SELECT CAST(EXTRACT(EPOCH FROM x) * 1000000 AS bigint) FROM (SELECT unnest(held) AS x) AS s ORDER BY 1);
    billionths bigint := round(state.fraction * 1e9);
    parts bigint := 1000000000 / gcd(billionths, 1000000000);
    place bigint := billionths / gcd(billionths, 1000000000) * greatest(cardinality(sorted) - 1, 0);
    past bigint := place % parts;
    low bigint := sorted[place / parts + 1];
    high bigint := sorted[place / parts + 1 + least(past, 1)];
BEGIN
    IF parts = 2 THEN RETURN (TIME '00:00:00' + (low + ((high - low) / 2)) / 3600000000 * INTERVAL '1 hour' + MOD((low + ((high - low) / 2)), 3600000000) * INTERVAL '1 microsecond'); END IF;
    RETURN (TIME '00:00:00' + (low + (((high - low) / ((parts - past) + past)) * past + ((MOD((high - low), ((parts - past) + past)) * past) / ((parts - past) + past)))) / 3600000000 * INTERVAL '1 hour' + MOD((low + (((high - low) / ((parts - past) + past)) * past + ((MOD((high - low), ((parts - past) + past)) * past) / ((parts - past) + past)))), 3600000000) * INTERVAL '1 microsecond');
END $code$;

CREATE OR REPLACE FUNCTION "median_udf".median_udf_finish(state "median_udf"."median_udf_time")
RETURNS pg_catalog.time LANGUAGE plpgsql STABLE STRICT AS $code$
BEGIN -- by_median_udf e87d694a2831c280
    IF state.spilled IS NOT NULL THEN state := "median_udf".median_udf_gather(state, true); END IF;
    RETURN "median_udf".median_udf_percentile(state);
END $code$;

CREATE OR REPLACE AGGREGATE "median_udf".percentile(x pg_catalog.time, fraction float8) (
    STYPE = "median_udf"."median_udf_time", INITCOND = '(,,{})', SFUNC = "median_udf".median_udf_add,
    FINALFUNC = "median_udf".median_udf_finish, FINALFUNC_MODIFY = READ_WRITE,
    MSTYPE = "median_udf"."median_udf_time", MINITCOND = '(,,{})', MSFUNC = "median_udf".median_udf_add,
    MINVFUNC = "median_udf".median_udf_drop_first, MFINALFUNC = "median_udf".median_udf_percentile, PARALLEL = RESTRICTED
);

IF to_regtype('"median_udf"."median_udf_interval"') IS NULL THEN
    CREATE TYPE "median_udf"."median_udf_interval" AS (fraction float8, spilled refcursor, held pg_catalog.interval[]);
END IF;

CREATE OR REPLACE FUNCTION "median_udf".median_udf_percentile(state "median_udf"."median_udf_interval")
RETURNS pg_catalog.interval LANGUAGE plpgsql STABLE STRICT
SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan AS $code$
DECLARE -- by_median_udf e87d694a2831c280
    held pg_catalog.interval[] := CASE WHEN state.spilled IS NULL THEN state.held
        ELSE ("median_udf".median_udf_gather(state, false)).held END;
    sorted bigint[] := ARRAY(SELECT CASE WHEN CAST(CASE WHEN (DATE_TRUNC('month', x) <> INTERVAL '0') THEN 'median-udf: an interval in months or years has no fixed length. Convert it to days, or use kind low or high' END AS integer) IS NULL THEN CAST(EXTRACT(EPOCH FROM x) * 1000000 AS bigint) END FROM (SELECT unnest(held) AS x) AS s ORDER BY 1);
    billionths bigint := round(state.fraction * 1e9);
    parts bigint := 1000000000 / gcd(billionths, 1000000000);
    place bigint := billionths / gcd(billionths, 1000000000) * greatest(cardinality(sorted) - 1, 0);
    past bigint := place % parts;
    low bigint := sorted[place / parts + 1];
    high bigint := sorted[place / parts + 1 + least(past, 1)];
BEGIN
    IF parts = 2 THEN RETURN (INTERVAL '0 seconds' + (low + ((high - low) / 2)) / 3600000000 * INTERVAL '1 hour' + MOD((low + ((high - low) / 2)), 3600000000) * INTERVAL '1 microsecond'); END IF;
    RETURN (INTERVAL '0 seconds' + (low + (((high - low) / ((parts - past) + past)) * past + ((MOD((high - low), ((parts - past) + past)) * past) / ((parts - past) + past)))) / 3600000000 * INTERVAL '1 hour' + MOD((low + (((high - low) / ((parts - past) + past)) * past + ((MOD((high - low), ((parts - past) + past)) * past) / ((parts - past) + past)))), 3600000000) * INTERVAL '1 microsecond');
END $code$;

CREATE OR REPLACE FUNCTION "median_udf".median_udf_finish(state "median_udf"."median_udf_interval")
RETURNS pg_catalog.interval LANGUAGE plpgsql STABLE STRICT AS $code$
BEGIN -- by_median_udf e87d694a2831c280
    IF state.spilled IS NOT NULL THEN state := "median_udf".median_udf_gather(state, true); END IF;
    RETURN "median_udf".median_udf_percentile(state);
END $code$;

CREATE OR REPLACE AGGREGATE "median_udf".percentile(x pg_catalog.interval, fraction float8) (
    STYPE = "median_udf"."median_udf_interval", INITCOND = '(,,{})', SFUNC = "median_udf".median_udf_add,
    FINALFUNC = "median_udf".median_udf_finish, FINALFUNC_MODIFY = READ_WRITE,
    MSTYPE = "median_udf"."median_udf_interval", MINITCOND = '(,,{})', MSFUNC = "median_udf".median_udf_add,
    MINVFUNC = "median_udf".median_udf_drop_first, MFINALFUNC = "median_udf".median_udf_percentile, PARALLEL = RESTRICTED
);
END
$body$;

INSERT INTO "median_udf"."median_udf_objects" (kind, name)
SELECT 'aggregate', 'percentile' FROM (SELECT 1 AS one) AS one
WHERE NOT EXISTS (SELECT 1 FROM "median_udf"."median_udf_objects" WHERE name = 'percentile');

UPDATE "median_udf"."median_udf_version" SET version_num = '0003' WHERE version_num = '0002';

-- Stop if public.t cannot have maintained counts: triggers cannot follow a view, a foreign table or a foreign partition. Name a table that holds its rows.
DO $body$
BEGIN
IF EXISTS (SELECT 1 FROM pg_class WHERE (oid = to_regclass('"public"."t"') OR oid IN (SELECT relid FROM pg_partition_tree(to_regclass('"public"."t"')))) AND relkind NOT IN ('r', 'p')) THEN
    RAISE EXCEPTION USING MESSAGE = 'median-udf: public.t cannot have maintained counts: triggers cannot follow a view, a foreign table or a foreign partition. Name a table that holds its rows';
END IF;
END
$body$;

-- Stop if public.t cannot have maintained counts: a crash empties an unlogged table, and no trigger sees that. Make it logged.
DO $body$
BEGIN
IF EXISTS (SELECT 1 FROM pg_class WHERE (oid = to_regclass('"public"."t"') OR oid IN (SELECT relid FROM pg_partition_tree(to_regclass('"public"."t"')))) AND relpersistence <> 'p') THEN
    RAISE EXCEPTION USING MESSAGE = 'median-udf: public.t cannot have maintained counts: a crash empties an unlogged table, and no trigger sees that. Make it logged';
END IF;
END
$body$;

-- Stop if public.t cannot have maintained counts: writes to its parent would pass its triggers by. Name the partitioned table itself.
DO $body$
BEGIN
IF EXISTS (SELECT 1 FROM pg_class WHERE (oid = to_regclass('"public"."t"') OR oid IN (SELECT relid FROM pg_partition_tree(to_regclass('"public"."t"')))) AND oid = to_regclass('"public"."t"') AND relispartition) THEN
    RAISE EXCEPTION USING MESSAGE = 'median-udf: public.t cannot have maintained counts: writes to its parent would pass its triggers by. Name the partitioned table itself';
END IF;
END
$body$;

-- Stop if public.t cannot have maintained counts: triggers cannot follow table inheritance. Use partitions.
DO $body$
BEGIN
IF EXISTS (SELECT 1 FROM pg_class WHERE (oid = to_regclass('"public"."t"') OR oid IN (SELECT relid FROM pg_partition_tree(to_regclass('"public"."t"')))) AND oid = to_regclass('"public"."t"') AND relkind = 'r' AND EXISTS (SELECT 1 FROM pg_inherits WHERE pg_class.oid IN (inhrelid, inhparent))) THEN
    RAISE EXCEPTION USING MESSAGE = 'median-udf: public.t cannot have maintained counts: triggers cannot follow table inheritance. Use partitions';
END IF;
END
$body$;

-- Stop if public.t cannot have maintained counts: triggers cannot see a virtual generated column. Make it STORED.
DO $body$
BEGIN
IF EXISTS (SELECT 1 FROM pg_attribute WHERE attrelid = to_regclass('"public"."t"') AND attname IN ('g', 'v') AND attgenerated = 'v') THEN
    RAISE EXCEPTION USING MESSAGE = 'median-udf: public.t cannot have maintained counts: triggers cannot see a virtual generated column. Make it STORED';
END IF;
END
$body$;

-- Stop if public.t cannot have maintained counts: row security hides rows from this login. Install as a login that sees them all.
DO $body$
BEGIN
IF row_security_active(to_regclass('"public"."t"')) THEN
    RAISE EXCEPTION USING MESSAGE = 'median-udf: public.t cannot have maintained counts: row security hides rows from this login. Install as a login that sees them all';
END IF;
END
$body$;

-- Stop if public.t cannot have maintained counts: this transaction's snapshot may miss rows. Install at READ COMMITTED.
DO $body$
BEGIN
IF current_setting('transaction_isolation') IN ('repeatable read', 'serializable') THEN
    RAISE EXCEPTION USING MESSAGE = 'median-udf: public.t cannot have maintained counts: this transaction''s snapshot may miss rows. Install at READ COMMITTED';
END IF;
END
$body$;

-- Drop any counts of f.
DO $body$
BEGIN
-- Takes SQL for the start of the objects' names. Writers and readers lock the table first, so that comes first here.
EXECUTE coalesce((
    SELECT string_agg(format('LOCK TABLE %s', tgrelid::regclass), ';') FROM pg_trigger
    WHERE tgfoid = to_regproc('"median_udf".median_udf_f_c5492c4a' || '_follow') AND tgparentid = 0 AND tgname ~ '_replica$'), 'SELECT');
EXECUTE format('
    DROP FUNCTION IF EXISTS %1$s_follow() CASCADE;
    DROP STATISTICS IF EXISTS %1$s_witness;
    DROP VIEW IF EXISTS %1$s;
    DROP FUNCTION IF EXISTS %1$s_usable, %1$s_fault, %1$s_recount, %1$s_fits, %1$s_fold, %1$s_merge;
    DROP TABLE IF EXISTS %1$s_counts, %1$s_seal;
    DROP SEQUENCE IF EXISTS %1$s_credit, %1$s_missed', '"median_udf".median_udf_f_c5492c4a');
END
$body$;

-- Writers wait from here until the commit, so that no row is missed.
DO $body$
BEGIN
LOCK TABLE "public"."t" IN SHARE ROW EXCLUSIVE MODE;
END
$body$;

-- The counts, and their triggers.
DO $body__$
DECLARE
    source oid := '"public"."t"'::regclass;
    members oid[];
    member pg_class;
    places smallint[];
    witness oid;
    counts oid;
    spellings text;
    path text := current_setting('search_path');
BEGIN
    PERFORM set_config('search_path', 'pg_catalog, pg_temp', true);
    members := ARRAY(SELECT source UNION SELECT relid FROM pg_partition_tree(source));
    places := ARRAY(
        SELECT attnum FROM unnest(ARRAY['g', 'v']) WITH ORDINALITY AS wanted (name, place)
        JOIN pg_attribute ON attrelid = source AND attname = name ORDER BY place);
    -- Values such as 1.0 and 1.00 are equal but look different. Each is counted apart, and goes with its last row.
    SELECT string_agg(format(', concat(%s) COLLATE "C"', (string_to_array('key_1, value', ', '))[place]), '') INTO spellings
    FROM unnest(places) WITH ORDINALITY AS wanted (number, place)
    JOIN pg_attribute AS a ON attrelid = source AND attnum = number JOIN pg_type AS t ON t.oid = atttypid
    WHERE NOT (
        atttypid = ANY ('{int2,int4,int8,float4,float8,money,bool,date,time,timestamp,timestamptz,uuid}'::regtype[])
        OR typtype = 'e' OR (atttypid = 'numeric'::regtype AND atttypmod >= 0)
        OR (atttypid = ANY ('{text,varchar}'::regtype[])
            AND (SELECT collisdeterministic FROM pg_collation WHERE oid = attcollation)));
    -- It gathers nothing. PostgreSQL makes it anew, with another OID, when a column is retyped or rewritten.
    CREATE STATISTICS "median_udf".median_udf_f_c5492c4a_witness ON (num_nulls("g", "v")) FROM "public"."t";
    ALTER STATISTICS "median_udf".median_udf_f_c5492c4a_witness SET STATISTICS 0;
    SELECT oid INTO witness FROM pg_statistic_ext WHERE stxrelid = source AND stxname = 'median_udf_f_c5492c4a_witness';
    EXECUTE format($body$
        CREATE TABLE "median_udf".median_udf_f_c5492c4a_counts AS
        SELECT key_1, value, count(*) AS ties, 0 AS lane, NULL::bytea AS digest
        FROM (SELECT t."g" AS key_1, t."v" AS value FROM "public"."t" AS t) AS t GROUP BY key_1, value%6$s;
        CREATE UNIQUE INDEX median_udf_f_c5492c4a_lanes ON "median_udf".median_udf_f_c5492c4a_counts (lane, digest) WHERE lane > 0;
        -- In a publication of all tables, no row could be deleted without an identity.
        -- With no policy, a grant on all the schema's tables shows no row.
        ALTER TABLE "median_udf".median_udf_f_c5492c4a_counts REPLICA IDENTITY FULL, ENABLE ROW LEVEL SECURITY;
        ANALYZE "median_udf".median_udf_f_c5492c4a_counts;
        -- How many more rows may be added before the counts are folded.
        CREATE SEQUENCE "median_udf".median_udf_f_c5492c4a_credit MINVALUE 0;
        -- Set by a write that could not be counted. Unlike a row, it needs no lock and no snapshot.
        CREATE SEQUENCE "median_udf".median_udf_f_c5492c4a_missed;
    $body$, source, counts, witness, members, places, spellings);
    counts := '"median_udf".median_udf_f_c5492c4a_counts'::regclass;
    CREATE TABLE "median_udf".median_udf_f_c5492c4a_seal (state text[]);
    EXECUTE format($body_$
        CREATE FUNCTION "median_udf".median_udf_f_c5492c4a_merge(changes "median_udf".median_udf_f_c5492c4a_counts[]) RETURNS void SET extra_float_digits = 3 SET DateStyle = ISO SET TimeZone = UTC SET enable_seqscan = off SET enable_tidscan = on
        LANGUAGE plpgsql AS $body$
        -- by_median_udf
        DECLARE
            emptied tid[];
            stored bigint;
        BEGIN
            -- Folding would read other writers' rows, which SERIALIZABLE takes for a conflict. An upsert reads nothing.
            FOR free IN 1..100 LOOP
                BEGIN
                    CONTINUE WHEN NOT pg_try_advisory_xact_lock(1654953509, free);
                    WITH merged AS (
                        INSERT INTO "median_udf".median_udf_f_c5492c4a_counts AS c
                        SELECT key_1, value, ties, free, sha256(convert_to(ROW(key_1, value)::text, getdatabaseencoding()))
                        FROM unnest(changes)
                        ON CONFLICT (lane, digest) WHERE lane > 0 DO UPDATE SET ties = c.ties + excluded.ties
                            WHERE record_eq(ROW(c.key_1, c.value), ROW(excluded.key_1, excluded.value))
                        RETURNING ctid AS place, ties)
                    SELECT array_agg(place) FILTER (WHERE ties = 0), count(*) INTO emptied, stored FROM merged;
                    IF stored < cardinality(changes) THEN
                        RAISE serialization_failure;  -- a text has come to mean another value, as an enum's label can
                    END IF;
                    IF emptied IS NOT NULL THEN
                        DELETE FROM "median_udf".median_udf_f_c5492c4a_counts WHERE ctid = ANY (emptied);
                    END IF;
                    RETURN;
                EXCEPTION WHEN serialization_failure THEN
                    NULL;  -- this lane has changed since our snapshot
                END;
            END LOOP;
            INSERT INTO "median_udf".median_udf_f_c5492c4a_counts SELECT * FROM unnest(changes);
        END
        $body$;
        CREATE FUNCTION "median_udf".median_udf_f_c5492c4a_fold(added bigint) RETURNS void
        LANGUAGE plpgsql AS $body$
        -- by_median_udf
        DECLARE
            credit bigint := coalesce(pg_sequence_last_value('"median_udf".median_udf_f_c5492c4a_credit'), 0) - added;
        BEGIN
            IF credit > 0 THEN
                PERFORM setval('"median_udf".median_udf_f_c5492c4a_credit', credit);
            ELSIF pg_try_advisory_xact_lock(1654953509, 0) THEN
                -- First, so that a fold which outlasts a writer's timeout is not tried again by the next writer.
                PERFORM setval('"median_udf".median_udf_f_c5492c4a_credit', 1000);
                BEGIN
                    WITH gone AS (DELETE FROM "median_udf".median_udf_f_c5492c4a_counts WHERE lane = 0 OR pg_try_advisory_xact_lock(1654953509, lane) RETURNING *)
                    INSERT INTO "median_udf".median_udf_f_c5492c4a_counts
                    SELECT key_1, value, sum(ties), 0 FROM gone GROUP BY key_1, value%6$s HAVING sum(ties) <> 0;
                    GET DIAGNOSTICS credit = ROW_COUNT;
                    -- A fold also reads the dead rows, so it comes less often while they cannot be removed.
                    PERFORM setval('"median_udf".median_udf_f_c5492c4a_credit', greatest(credit, 250, pg_relation_size(%2$L::regclass) / 4096));
                EXCEPTION WHEN serialization_failure THEN
                    PERFORM setval('"median_udf".median_udf_f_c5492c4a_credit', 0);  -- another writer has folded since our snapshot
                END;
            END IF;
        END
        $body$;
        CREATE FUNCTION "median_udf".median_udf_f_c5492c4a_fits(source regclass, counts regclass) RETURNS boolean IMMUTABLE
        LANGUAGE plpgsql AS $body$
        -- by_median_udf
        -- Declared immutable, so that it is asked only when a session plans the trigger: at first, and after any change
        -- to the two tables that are its arguments. So it must see today's catalogue, whatever the snapshot.
        BEGIN
            RETURN coalesce(
                pg_statistics_obj_is_visible(%3$L) IS NOT NULL
                AND ARRAY(
                    SELECT (pg_identify_object_as_address('pg_class'::regclass, source, place)).object_names[3]
                    FROM unnest(%5$L::smallint[]) AS place) = ARRAY['g', 'v']
                AND has_table_privilege(counts, 'INSERT') AND NOT row_security_active(counts)
                AND NOT EXISTS (
                    SELECT FROM pg_class AS c
                    WHERE c.oid = source AND c.relkind = 'r'
                        AND (c.relpersistence <> 'p' OR EXISTS (SELECT FROM pg_inherits WHERE inhparent = c.oid))),
                false);
        END
        $body$;
        CREATE FUNCTION "median_udf".median_udf_f_c5492c4a_follow() RETURNS trigger SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET jit = off SET enable_sort = off
        LANGUAGE plpgsql AS $body$
        -- by_median_udf
        DECLARE
            added bigint;
        BEGIN
            -- The usual write comes first, in as few steps as can be. Grouping a few rows would cost more than it saves.
            IF TG_OP = 'INSERT' AND TG_LEVEL = 'STATEMENT' AND current_setting('transaction_isolation') <> 'serializable'
                AND (TG_RELID = %1$L::oid OR pg_partition_root(TG_RELID) = %1$L::regclass)
                AND "median_udf".median_udf_f_c5492c4a_fits(%1$L::regclass, %2$L::regclass)
            THEN
                INSERT INTO "median_udf".median_udf_f_c5492c4a_counts SELECT t."g" AS key_1, t."v" AS value, 1, 0 FROM new_rows AS t LIMIT 10;
                GET DIAGNOSTICS added = ROW_COUNT;
                IF added = 10 THEN
                    INSERT INTO "median_udf".median_udf_f_c5492c4a_counts
                    SELECT key_1, value, count(*), 0 FROM (SELECT t."g" AS key_1, t."v" AS value FROM new_rows AS t OFFSET 10) AS t
                    GROUP BY key_1, value%6$s;
                    GET DIAGNOSTICS added = ROW_COUNT;
                    added := added + 10;
                END IF;
            ELSIF TG_RELID <> %1$L::oid AND pg_partition_root(TG_RELID) IS DISTINCT FROM %1$L::regclass THEN
                RETURN NULL;  -- a partition that has been detached, or a restored copy
            ELSIF TG_NARGS > 0 OR NOT "median_udf".median_udf_f_c5492c4a_fits(%1$L::regclass, %2$L::regclass) THEN
                added := setval(to_regclass('"median_udf".median_udf_f_c5492c4a_missed'), 1);
                RETURN NULL;
            ELSIF TG_LEVEL = 'ROW' THEN
                IF current_setting('transaction_isolation') = 'serializable' THEN
                    PERFORM "median_udf".median_udf_f_c5492c4a_merge(array_agg(ROW(key_1, value, ties, 0, NULL)::"median_udf".median_udf_f_c5492c4a_counts))
                    FROM (
                        SELECT *, row_number() OVER () / 10000 AS batch
                        FROM (SELECT key_1, value, sum(ties) AS ties FROM (SELECT NEW."g" AS key_1, NEW."v" AS value, 1 AS ties WHERE TG_OP <> 'DELETE' UNION ALL SELECT OLD."g" AS key_1, OLD."v" AS value, -1 WHERE TG_OP <> 'INSERT') AS t
                            GROUP BY key_1, value%6$s HAVING sum(ties) <> 0) AS t) AS t
                    GROUP BY batch;
                ELSE
                    INSERT INTO "median_udf".median_udf_f_c5492c4a_counts
                    SELECT key_1, value, sum(ties), 0 FROM (SELECT NEW."g" AS key_1, NEW."v" AS value, 1 AS ties WHERE TG_OP <> 'DELETE' UNION ALL SELECT OLD."g" AS key_1, OLD."v" AS value, -1 WHERE TG_OP <> 'INSERT') AS t
                    GROUP BY key_1, value%6$s HAVING sum(ties) <> 0;
                    GET DIAGNOSTICS added = ROW_COUNT;
                END IF;
            ELSIF TG_OP = 'INSERT' THEN
                IF current_setting('transaction_isolation') = 'serializable' THEN
                    PERFORM "median_udf".median_udf_f_c5492c4a_merge(array_agg(ROW(key_1, value, ties, 0, NULL)::"median_udf".median_udf_f_c5492c4a_counts))
                    FROM (
                        SELECT *, row_number() OVER () / 10000 AS batch
                        FROM (SELECT key_1, value, sum(ties) AS ties FROM (SELECT t."g" AS key_1, t."v" AS value, 1 AS ties FROM new_rows AS t) AS t
                            GROUP BY key_1, value%6$s HAVING sum(ties) <> 0) AS t) AS t
                    GROUP BY batch;
                ELSE
                    INSERT INTO "median_udf".median_udf_f_c5492c4a_counts
                    SELECT key_1, value, sum(ties), 0 FROM (SELECT t."g" AS key_1, t."v" AS value, 1 AS ties FROM new_rows AS t) AS t
                    GROUP BY key_1, value%6$s HAVING sum(ties) <> 0;
                    GET DIAGNOSTICS added = ROW_COUNT;
                END IF;
            ELSIF TG_OP = 'UPDATE' THEN
                IF current_setting('transaction_isolation') = 'serializable' THEN
                    PERFORM "median_udf".median_udf_f_c5492c4a_merge(array_agg(ROW(key_1, value, ties, 0, NULL)::"median_udf".median_udf_f_c5492c4a_counts))
                    FROM (
                        SELECT *, row_number() OVER () / 10000 AS batch
                        FROM (SELECT key_1, value, sum(ties) AS ties FROM (SELECT t."g" AS key_1, t."v" AS value, 1 AS ties FROM new_rows AS t UNION ALL SELECT t."g" AS key_1, t."v" AS value, -1 AS ties FROM old_rows AS t) AS t
                            GROUP BY key_1, value%6$s HAVING sum(ties) <> 0) AS t) AS t
                    GROUP BY batch;
                ELSE
                    INSERT INTO "median_udf".median_udf_f_c5492c4a_counts
                    SELECT key_1, value, sum(ties), 0 FROM (SELECT t."g" AS key_1, t."v" AS value, 1 AS ties FROM new_rows AS t UNION ALL SELECT t."g" AS key_1, t."v" AS value, -1 AS ties FROM old_rows AS t) AS t
                    GROUP BY key_1, value%6$s HAVING sum(ties) <> 0;
                    GET DIAGNOSTICS added = ROW_COUNT;
                END IF;
            ELSIF TG_OP = 'DELETE' THEN
                IF current_setting('transaction_isolation') = 'serializable' THEN
                    PERFORM "median_udf".median_udf_f_c5492c4a_merge(array_agg(ROW(key_1, value, ties, 0, NULL)::"median_udf".median_udf_f_c5492c4a_counts))
                    FROM (
                        SELECT *, row_number() OVER () / 10000 AS batch
                        FROM (SELECT key_1, value, sum(ties) AS ties FROM (SELECT t."g" AS key_1, t."v" AS value, -1 AS ties FROM old_rows AS t) AS t
                            GROUP BY key_1, value%6$s HAVING sum(ties) <> 0) AS t) AS t
                    GROUP BY batch;
                ELSE
                    INSERT INTO "median_udf".median_udf_f_c5492c4a_counts
                    SELECT key_1, value, sum(ties), 0 FROM (SELECT t."g" AS key_1, t."v" AS value, -1 AS ties FROM old_rows AS t) AS t
                    GROUP BY key_1, value%6$s HAVING sum(ties) <> 0;
                    GET DIAGNOSTICS added = ROW_COUNT;
                END IF;
            ELSIF TG_RELID <> %1$L::oid THEN
                -- TRUNCATE of a partition. If it is of the whole table, the table's own trigger has come first.
                PERFORM setval('"median_udf".median_udf_f_c5492c4a_missed', 1) WHERE pg_relation_size(%2$L::regclass) > 0;
            ELSIF EXISTS (SELECT FROM unnest(%4$L::oid[]) AS member WHERE pg_relation_size(member) > 0) THEN
                PERFORM setval('"median_udf".median_udf_f_c5492c4a_missed', 1);  -- another TRUNCATE trigger has put rows in
            ELSIF pg_relation_size(%2$L::regclass) > 0 THEN
                TRUNCATE "median_udf".median_udf_f_c5492c4a_counts;
            END IF;
            -- One row in 251 accounts for them all. The clock draws it, since random() would disturb a seeded session.
            IF added > date_part('microseconds', clock_timestamp())::int %% 251 THEN
                PERFORM "median_udf".median_udf_f_c5492c4a_fold(greatest(added, 251));
            END IF;
            RETURN NULL;
        END
        $body$;
        CREATE FUNCTION "median_udf".median_udf_f_c5492c4a_fault() RETURNS text STABLE PARALLEL RESTRICTED SET search_path = pg_catalog, pg_temp
        LANGUAGE plpgsql AS $body$
        -- by_median_udf
        DECLARE
            sealed text[];
            state text[] := (
                -- What the counts rest on. A catalogue row's xmin shows a change even after it has been changed back.
                SELECT ARRAY[
                    (SELECT string_agg(concat_ws(' ', oid, xmin, tgenabled), ',' ORDER BY oid)
                        FROM pg_trigger WHERE tgrelid = ANY (%4$L::oid[]) AND tgfoid = to_regproc('"median_udf".median_udf_f_c5492c4a_follow')),
                    (SELECT string_agg(concat_ws(' ', inhrelid, inhparent, xmin), ',' ORDER BY inhrelid, inhparent)
                        FROM pg_inherits WHERE inhparent = ANY (%4$L::oid[]) OR inhrelid = %1$L),
                    (SELECT concat_ws(' ', (SELECT oid FROM pg_statistic_ext WHERE oid = %3$L),
                            string_agg(attname, ',' ORDER BY attnum))
                        FROM pg_attribute WHERE attrelid = %1$L AND attnum = ANY (%5$L::smallint[])),
                    (SELECT string_agg(concat_ws(' ', c.oid, c.relpersistence,
                            -- Becoming a partition for a while leaves no other trace than that it touches every column.
                            (SELECT min(a.xmin::text::bigint) FROM pg_attribute AS a
                                WHERE c.relkind = 'p' AND a.attrelid = c.oid AND a.attnum > 0 AND NOT a.attisdropped)),
                            ',' ORDER BY c.oid)
                        FROM pg_class AS c WHERE c.oid = ANY (%4$L::oid[])),
                    (SELECT concat_ws(' ', c.relowner = v.relowner, c.relforcerowsecurity, c.relpersistence,
                            EXISTS (SELECT FROM pg_subscription_rel WHERE srrelid = c.oid))
                        FROM pg_class AS c, pg_class AS v WHERE c.oid = %2$L AND v.oid = to_regclass('"median_udf".median_udf_f_c5492c4a'))
                ]);
        BEGIN
            -- A restore writes the seal again, in another transaction than the one that made the triggers.
            SELECT s.state INTO sealed FROM "median_udf".median_udf_f_c5492c4a_seal AS s
            WHERE (SELECT count(*) FROM "median_udf".median_udf_f_c5492c4a_seal) = 1
                AND EXISTS (SELECT FROM pg_trigger AS t WHERE t.tgrelid = %1$L AND t.xmin = s.xmin);
            RETURN CASE
                WHEN (pg_identify_object_as_address('pg_class'::regclass, %1$L, 0)).object_names
                        IS DISTINCT FROM ARRAY['public', 't']
                    THEN 'the table has been renamed, replaced or restored'
                WHEN sealed IS NULL
                    THEN 'they have been restored, their triggers have changed, or they are newer than this transaction'
                WHEN state[2] IS DISTINCT FROM sealed[2] THEN 'a partition or child table has been attached or detached'
                WHEN state[1] IS DISTINCT FROM sealed[1] THEN 'their triggers have been disabled, enabled or dropped'
                WHEN state[3] IS DISTINCT FROM sealed[3] THEN 'a column has been renamed, retyped or dropped'
                WHEN state IS DISTINCT FROM sealed THEN 'the table or the counts have been altered'
                WHEN (SELECT is_called FROM "median_udf".median_udf_f_c5492c4a_missed) THEN 'a write could not be counted, such as TRUNCATE of a partition'
            END;
        END
        $body$;
        CREATE FUNCTION "median_udf".median_udf_f_c5492c4a_usable() RETURNS boolean STABLE PARALLEL RESTRICTED SET search_path = pg_catalog, pg_temp
        LANGUAGE plpgsql AS $body$
        -- by_median_udf
        DECLARE
            fault text := "median_udf".median_udf_f_c5492c4a_fault();
            stack text;
        BEGIN
            IF fault IS NOT NULL THEN
                RAISE object_not_in_prerequisite_state USING MESSAGE = format('median-udf: stale function: the counts of f cannot be trusted: %%s. Run median-udf upgrade', fault);
            END IF;
            IF row_security_active(%1$L::oid) OR NOT has_schema_privilege('public', 'USAGE') OR EXISTS (
                SELECT FROM unnest(%5$L::smallint[]) AS place WHERE NOT has_column_privilege(%1$L::oid, place, 'SELECT')
            ) THEN
                RETURN false;
            END IF;
            -- Rows are counted when their statement ends. Only a function or trigger that it calls can see them sooner.
            GET DIAGNOSTICS stack = PG_CONTEXT;
            IF strpos(stack, chr(10)) = 0 OR pg_current_xact_id_if_assigned() IS NULL THEN
                RETURN true;
            END IF;
            RETURN NOT EXISTS (
                SELECT FROM pg_locks AS write JOIN pg_locks AS own USING (pid)
                WHERE write.relation = ANY (%4$L::oid[]) AND write.mode = 'RowExclusiveLock'
                    AND own.transactionid = pg_current_xact_id_if_assigned()::xid AND own.mode = 'ExclusiveLock');
        END
        $body$;
        CREATE FUNCTION "median_udf".median_udf_f_c5492c4a_recount() RETURNS SETOF "median_udf".median_udf_f_c5492c4a_counts STABLE PARALLEL RESTRICTED ROWS 1
        LANGUAGE plpgsql AS $body$
        -- by_median_udf
        BEGIN
            RETURN QUERY SELECT key_1, value, pg_catalog.count(*), 0, NULL::pg_catalog.bytea
            FROM (SELECT t."g" AS key_1, t."v" AS value FROM "public"."t" AS t) AS t GROUP BY key_1, value%6$s;
        END
        $body$;
        -- A reader for whom the counts are not usable gets them from the table, with the reader's own rights.
        CREATE VIEW "median_udf".median_udf_f_c5492c4a WITH (security_barrier) AS
        WITH by_median_udf AS MATERIALIZED (SELECT "median_udf".median_udf_f_c5492c4a_usable() AS usable)
        SELECT * FROM (
            SELECT key_1, value, sum(ties)::bigint AS ties FROM "median_udf".median_udf_f_c5492c4a_counts WHERE (SELECT usable FROM by_median_udf)
            GROUP BY key_1, value%6$s HAVING sum(ties) <> 0
            UNION ALL
            SELECT key_1, value, ties FROM "median_udf".median_udf_f_c5492c4a_recount() WHERE NOT (SELECT usable FROM by_median_udf)
        ) AS t;
    $body_$, source, counts, witness, members, places, spellings);
    IF NOT "median_udf".median_udf_f_c5492c4a_fits(source, counts) THEN
        RAISE 'median-udf: the table has changed since it was checked';
    END IF;
    GRANT SELECT ON "median_udf".median_udf_f_c5492c4a, "median_udf".median_udf_f_c5492c4a_seal, "median_udf".median_udf_f_c5492c4a_missed TO PUBLIC;
    GRANT EXECUTE ON FUNCTION "median_udf".median_udf_f_c5492c4a_follow, "median_udf".median_udf_f_c5492c4a_fault, "median_udf".median_udf_f_c5492c4a_usable, "median_udf".median_udf_f_c5492c4a_recount TO PUBLIC;
    BEGIN
        FOR member IN SELECT * FROM pg_class WHERE oid = ANY (members) LOOP
            EXECUTE format('
                CREATE TRIGGER median_udf_f_c5492c4a_insert AFTER INSERT ON %1$s REFERENCING NEW TABLE AS new_rows EXECUTE FUNCTION %2$s();
                CREATE TRIGGER median_udf_f_c5492c4a_update AFTER UPDATE ON %1$s REFERENCING OLD TABLE AS old_rows NEW TABLE AS new_rows
                    EXECUTE FUNCTION %2$s();
                CREATE TRIGGER median_udf_f_c5492c4a_delete AFTER DELETE ON %1$s REFERENCING OLD TABLE AS old_rows EXECUTE FUNCTION %2$s();
                CREATE TRIGGER median_udf_f_c5492c4a_truncate AFTER TRUNCATE ON %1$s EXECUTE FUNCTION %2$s();
                ALTER TABLE ONLY %1$s ENABLE ALWAYS TRIGGER median_udf_f_c5492c4a_truncate', member.oid::regclass, '"median_udf".median_udf_f_c5492c4a_follow');
        END LOOP;
        -- Logical replication fires no statement trigger for a row.
        CREATE TRIGGER median_udf_f_c5492c4a_replica AFTER INSERT OR UPDATE OR DELETE ON "public"."t" FOR EACH ROW EXECUTE FUNCTION "median_udf".median_udf_f_c5492c4a_follow();
        IF (SELECT relkind = 'p' FROM pg_class WHERE oid = source) THEN
            -- PostgreSQL copies this to each new partition. It is disabled on the partitions that we follow.
            CREATE TRIGGER median_udf_f_c5492c4a_tripwire AFTER INSERT OR UPDATE OR DELETE ON "public"."t"
            FOR EACH ROW EXECUTE FUNCTION "median_udf".median_udf_f_c5492c4a_follow('unknown partition');
        ELSE
            -- It never fires, but keeps the table from becoming a partition or a child, whose parent would write past us.
            CREATE TRIGGER median_udf_f_c5492c4a_no_parent AFTER DELETE ON "public"."t" REFERENCING OLD TABLE AS old_rows
            FOR EACH ROW WHEN (false) EXECUTE FUNCTION "median_udf".median_udf_f_c5492c4a_follow();
        END IF;
        FOR member IN SELECT * FROM pg_class WHERE oid = ANY (members) LOOP
            EXECUTE format('ALTER TABLE ONLY %s ENABLE REPLICA TRIGGER median_udf_f_c5492c4a_replica', member.oid::regclass);
            IF member.relkind = 'p' OR member.relispartition THEN
                EXECUTE format('ALTER TABLE ONLY %s %s TRIGGER median_udf_f_c5492c4a_tripwire', member.oid::regclass,
                    CASE member.relkind WHEN 'p' THEN 'ENABLE ALWAYS' ELSE 'DISABLE' END);
            END IF;
        END LOOP;
        EXECUTE format($body$
            INSERT INTO "median_udf".median_udf_f_c5492c4a_seal
            -- What the counts rest on. A catalogue row's xmin shows a change even after it has been changed back.
            SELECT ARRAY[
                (SELECT string_agg(concat_ws(' ', oid, xmin, tgenabled), ',' ORDER BY oid)
                    FROM pg_trigger WHERE tgrelid = ANY (%4$L::oid[]) AND tgfoid = to_regproc('"median_udf".median_udf_f_c5492c4a_follow')),
                (SELECT string_agg(concat_ws(' ', inhrelid, inhparent, xmin), ',' ORDER BY inhrelid, inhparent)
                    FROM pg_inherits WHERE inhparent = ANY (%4$L::oid[]) OR inhrelid = %1$L),
                (SELECT concat_ws(' ', (SELECT oid FROM pg_statistic_ext WHERE oid = %3$L),
                        string_agg(attname, ',' ORDER BY attnum))
                    FROM pg_attribute WHERE attrelid = %1$L AND attnum = ANY (%5$L::smallint[])),
                (SELECT string_agg(concat_ws(' ', c.oid, c.relpersistence,
                        -- Becoming a partition for a while leaves no other trace than that it touches every column.
                        (SELECT min(a.xmin::text::bigint) FROM pg_attribute AS a
                            WHERE c.relkind = 'p' AND a.attrelid = c.oid AND a.attnum > 0 AND NOT a.attisdropped)),
                        ',' ORDER BY c.oid)
                    FROM pg_class AS c WHERE c.oid = ANY (%4$L::oid[])),
                (SELECT concat_ws(' ', c.relowner = v.relowner, c.relforcerowsecurity, c.relpersistence,
                        EXISTS (SELECT FROM pg_subscription_rel WHERE srrelid = c.oid))
                    FROM pg_class AS c, pg_class AS v WHERE c.oid = %2$L AND v.oid = to_regclass('"median_udf".median_udf_f_c5492c4a'))
            ]
        $body$, source, counts, witness, members, places, spellings);
    EXCEPTION WHEN OTHERS THEN
        RAISE;  -- the block is here for a transaction ID of its own, which no later change can share
    END;
    PERFORM set_config('search_path', path, true);
END
$body__$;

-- f: the interpolated median of public.t.v by g.
-- Strategy maintained: chosen by hand.
CREATE OR REPLACE FUNCTION "median_udf"."f"()
RETURNS TABLE (
    "g" "public"."t"."g"%TYPE,
    "median" double precision,
    "value_count" bigint
)
LANGUAGE sql STABLE PARALLEL SAFE AS $body$
SELECT by_median_udf.key_1 AS "g",
    ((CAST(by_median_udf.low_value AS DOUBLE PRECISION) + by_median_udf.high_value) / 2) AS median,
    by_median_udf.value_count AS value_count
FROM (
    SELECT m_running.key_1 AS key_1,
        MIN(CASE WHEN m_running.reached >= (((m_running.value_count - 1) / 2) + 1) THEN m_running.value END) AS low_value,
        MIN(CASE WHEN m_running.reached >= ((((m_running.value_count - 1) / 2) + 1) + (1 - MOD(m_running.value_count, 2))) THEN m_running.value END) AS high_value,
        COALESCE(MAX(m_running.value_count), 0) AS value_count
    FROM (
        SELECT m_tally.key_1 AS key_1,
            m_tally.value AS value,
            m_tally.ties AS ties,
            m_tally.seen AS seen,
            CAST(SUM(m_tally.ties) OVER (PARTITION BY m_tally.key_1 ORDER BY m_tally.value ROWS UNBOUNDED PRECEDING) AS bigint) AS reached,
            CAST(SUM(m_tally.ties) OVER (PARTITION BY m_tally.key_1) AS bigint) AS value_count
        FROM (
            SELECT m_row.key_1 AS key_1,
                m_row."value" AS value,
                CASE WHEN m_row."value" IS NULL THEN 0 ELSE CAST(SUM(m_row.ties) AS bigint) END AS ties,
                CAST(SUM(m_row.ties) AS bigint) AS seen
            FROM (
                SELECT "median_udf"."median_udf_f_c5492c4a"."key_1" AS key_1,
                    "median_udf"."median_udf_f_c5492c4a"."value" AS "value",
                    "median_udf"."median_udf_f_c5492c4a"."ties" AS ties
                FROM (
                    SELECT 1 AS one
                    FROM "public"."t"
                    WHERE false
                ) AS m_locked RIGHT
                JOIN "median_udf"."median_udf_f_c5492c4a" ON true
            ) AS m_row
            GROUP BY m_row.key_1, m_row."value" HAVING CAST(SUM(m_row.ties) AS bigint) <> 0
        ) AS m_tally
    ) AS m_running
    GROUP BY m_running.key_1
) AS by_median_udf
WHERE CAST(CASE WHEN pg_typeof(COALESCE((NULL::"public"."t")."v", NULL)) NOT IN ('smallint'::regtype, 'integer'::regtype) THEN 'median-udf: a column''s type has changed. Run median-udf upgrade' END AS integer) IS NULL
$body$;

-- Update the catalogue.
DELETE FROM "median_udf"."median_udf_functions" WHERE name = 'f';

DELETE FROM "median_udf"."median_udf_columns" WHERE function_name = 'f';

INSERT INTO "median_udf"."median_udf_columns" (function_name, place, column_name, type_name)
SELECT 'f', 0, 'v', 'integer'
UNION ALL SELECT 'f', 1, 'g', 'text';

INSERT INTO "median_udf"."median_udf_functions" (
    name, value_type, signature, origin, strategy, requested, reason, wants_index, index_name, owns_index, package_version, table_schema, table_name, kind, definition)
SELECT 'f',
    'integer',
    'interpolated integer "public"."t" ("g", "v")',
    'command',
    'maintained',
    'maintained',
    'chosen by hand',
    0,
    NULL,
    0,
    '0.2.0',
    'public',
    't',
    'interpolated',
    (SELECT p.prosrc FROM pg_proc p JOIN pg_namespace n ON n.oid = p.pronamespace WHERE n.nspname = 'median_udf' AND p.proname = 'f' AND p.pronargs = 0);

COMMIT;

-- median-udf 0.2.0: install, for PostgreSQL 16.15.
-- It is safe to run twice. Have the client stop at the first error.
-- Triggers on public.p keep the counts, so each write costs a little more. After a restore, a disabled trigger, a changed column, or a new, detached or truncated partition, of_p fails until median-udf upgrade has counted again. A backup needs the installer's rights or BYPASSRLS.

BEGIN;

-- Wait for any other installer.
DO $body$
BEGIN
PERFORM pg_advisory_xact_lock(7882828026394539364);
END
$body$;

-- Stop if public.p cannot have maintained counts: triggers cannot follow a view, a foreign table or a foreign partition. Name a table that holds its rows.
DO $body$
BEGIN
IF EXISTS (SELECT 1 FROM pg_class WHERE (oid = to_regclass('"public"."p"') OR oid IN (SELECT relid FROM pg_partition_tree(to_regclass('"public"."p"')))) AND relkind NOT IN ('r', 'p')) THEN
    RAISE EXCEPTION USING MESSAGE = 'median-udf: public.p cannot have maintained counts: triggers cannot follow a view, a foreign table or a foreign partition. Name a table that holds its rows';
END IF;
END
$body$;

-- Stop if public.p cannot have maintained counts: a crash empties an unlogged table, and no trigger sees that. Make it logged.
DO $body$
BEGIN
IF EXISTS (SELECT 1 FROM pg_class WHERE (oid = to_regclass('"public"."p"') OR oid IN (SELECT relid FROM pg_partition_tree(to_regclass('"public"."p"')))) AND relpersistence <> 'p') THEN
    RAISE EXCEPTION USING MESSAGE = 'median-udf: public.p cannot have maintained counts: a crash empties an unlogged table, and no trigger sees that. Make it logged';
END IF;
END
$body$;

-- Stop if public.p cannot have maintained counts: writes to its parent would pass its triggers by. Name the partitioned table itself.
DO $body$
BEGIN
IF EXISTS (SELECT 1 FROM pg_class WHERE (oid = to_regclass('"public"."p"') OR oid IN (SELECT relid FROM pg_partition_tree(to_regclass('"public"."p"')))) AND oid = to_regclass('"public"."p"') AND relispartition) THEN
    RAISE EXCEPTION USING MESSAGE = 'median-udf: public.p cannot have maintained counts: writes to its parent would pass its triggers by. Name the partitioned table itself';
END IF;
END
$body$;

-- Stop if public.p cannot have maintained counts: triggers cannot follow table inheritance. Use partitions.
DO $body$
BEGIN
IF EXISTS (SELECT 1 FROM pg_class WHERE (oid = to_regclass('"public"."p"') OR oid IN (SELECT relid FROM pg_partition_tree(to_regclass('"public"."p"')))) AND oid = to_regclass('"public"."p"') AND relkind = 'r' AND EXISTS (SELECT 1 FROM pg_inherits WHERE pg_class.oid IN (inhrelid, inhparent))) THEN
    RAISE EXCEPTION USING MESSAGE = 'median-udf: public.p cannot have maintained counts: triggers cannot follow table inheritance. Use partitions';
END IF;
END
$body$;

-- Stop if public.p cannot have maintained counts: triggers cannot see a virtual generated column. Make it STORED.
DO $body$
BEGIN
IF EXISTS (SELECT 1 FROM pg_attribute WHERE attrelid = to_regclass('"public"."p"') AND attname IN ('g', 'v') AND attgenerated = 'v') THEN
    RAISE EXCEPTION USING MESSAGE = 'median-udf: public.p cannot have maintained counts: triggers cannot see a virtual generated column. Make it STORED';
END IF;
END
$body$;

-- Stop if public.p cannot have maintained counts: row security hides rows from this login. Install as a login that sees them all.
DO $body$
BEGIN
IF row_security_active(to_regclass('"public"."p"')) THEN
    RAISE EXCEPTION USING MESSAGE = 'median-udf: public.p cannot have maintained counts: row security hides rows from this login. Install as a login that sees them all';
END IF;
END
$body$;

-- Stop if public.p cannot have maintained counts: this transaction's snapshot may miss rows. Install at READ COMMITTED.
DO $body$
BEGIN
IF current_setting('transaction_isolation') IN ('repeatable read', 'serializable') THEN
    RAISE EXCEPTION USING MESSAGE = 'median-udf: public.p cannot have maintained counts: this transaction''s snapshot may miss rows. Install at READ COMMITTED';
END IF;
END
$body$;

-- Drop any counts of of_p.
DO $body$
BEGIN
-- Takes SQL for the start of the objects' names. Writers and readers lock the table first, so that comes first here.
EXECUTE coalesce((
    SELECT string_agg(format('LOCK TABLE %s', tgrelid::regclass), ';') FROM pg_trigger
    WHERE tgfoid = to_regproc('"median_udf".median_udf_of_p_954ac407' || '_follow') AND tgparentid = 0 AND tgname ~ '_replica$'), 'SELECT');
EXECUTE format('
    DROP FUNCTION IF EXISTS %1$s_follow() CASCADE;
    DROP STATISTICS IF EXISTS %1$s_witness;
    DROP VIEW IF EXISTS %1$s;
    DROP FUNCTION IF EXISTS %1$s_usable, %1$s_fault, %1$s_recount, %1$s_fits, %1$s_fold, %1$s_merge;
    DROP TABLE IF EXISTS %1$s_counts, %1$s_seal;
    DROP SEQUENCE IF EXISTS %1$s_credit, %1$s_missed', '"median_udf".median_udf_of_p_954ac407');
END
$body$;

-- Writers wait from here until the commit, so that no row is missed.
DO $body$
BEGIN
LOCK TABLE "public"."p" IN SHARE ROW EXCLUSIVE MODE;
END
$body$;

-- The counts, and their triggers.
DO $body__$
DECLARE
    source oid := '"public"."p"'::regclass;
    members oid[];
    member pg_class;
    places smallint[];
    witness oid;
    counts oid;
    spellings text;
    path text := current_setting('search_path');
BEGIN
    PERFORM set_config('search_path', 'pg_catalog, pg_temp', true);
    members := ARRAY(SELECT source UNION SELECT relid FROM pg_partition_tree(source));
    places := ARRAY(
        SELECT attnum FROM unnest(ARRAY['g', 'v']) WITH ORDINALITY AS wanted (name, place)
        JOIN pg_attribute ON attrelid = source AND attname = name ORDER BY place);
    -- Values such as 1.0 and 1.00 are equal but look different. Each is counted apart, and goes with its last row.
    SELECT string_agg(format(', concat(%s) COLLATE "C"', (string_to_array('key_1, value', ', '))[place]), '') INTO spellings
    FROM unnest(places) WITH ORDINALITY AS wanted (number, place)
    JOIN pg_attribute AS a ON attrelid = source AND attnum = number JOIN pg_type AS t ON t.oid = atttypid
    WHERE NOT (
        atttypid = ANY ('{int2,int4,int8,float4,float8,money,bool,date,time,timestamp,timestamptz,uuid}'::regtype[])
        OR typtype = 'e' OR (atttypid = 'numeric'::regtype AND atttypmod >= 0)
        OR (atttypid = ANY ('{text,varchar}'::regtype[])
            AND (SELECT collisdeterministic FROM pg_collation WHERE oid = attcollation)));
    -- It gathers nothing. PostgreSQL makes it anew, with another OID, when a column is retyped or rewritten.
    CREATE STATISTICS "median_udf".median_udf_of_p_954ac407_witness ON (num_nulls("g", "v")) FROM "public"."p";
    ALTER STATISTICS "median_udf".median_udf_of_p_954ac407_witness SET STATISTICS 0;
    SELECT oid INTO witness FROM pg_statistic_ext WHERE stxrelid = source AND stxname = 'median_udf_of_p_954ac407_witness';
    EXECUTE format($body$
        CREATE TABLE "median_udf".median_udf_of_p_954ac407_counts AS
        SELECT key_1, value, count(*) AS ties, 0 AS lane, NULL::bytea AS digest
        FROM (SELECT t."g" AS key_1, t."v" AS value FROM "public"."p" AS t) AS t GROUP BY key_1, value%6$s;
        CREATE UNIQUE INDEX median_udf_of_p_954ac407_lanes ON "median_udf".median_udf_of_p_954ac407_counts (lane, digest) WHERE lane > 0;
        -- In a publication of all tables, no row could be deleted without an identity.
        -- With no policy, a grant on all the schema's tables shows no row.
        ALTER TABLE "median_udf".median_udf_of_p_954ac407_counts REPLICA IDENTITY FULL, ENABLE ROW LEVEL SECURITY;
        ANALYZE "median_udf".median_udf_of_p_954ac407_counts;
        -- How many more rows may be added before the counts are folded.
        CREATE SEQUENCE "median_udf".median_udf_of_p_954ac407_credit MINVALUE 0;
        -- Set by a write that could not be counted. Unlike a row, it needs no lock and no snapshot.
        CREATE SEQUENCE "median_udf".median_udf_of_p_954ac407_missed;
    $body$, source, counts, witness, members, places, spellings);
    counts := '"median_udf".median_udf_of_p_954ac407_counts'::regclass;
    CREATE TABLE "median_udf".median_udf_of_p_954ac407_seal (state text[]);
    EXECUTE format($body_$
        CREATE FUNCTION "median_udf".median_udf_of_p_954ac407_merge(changes "median_udf".median_udf_of_p_954ac407_counts[]) RETURNS void SET extra_float_digits = 3 SET DateStyle = ISO SET TimeZone = UTC SET enable_seqscan = off SET enable_tidscan = on
        LANGUAGE plpgsql AS $body$
        -- by_median_udf
        DECLARE
            emptied tid[];
            stored bigint;
        BEGIN
            -- Folding would read other writers' rows, which SERIALIZABLE takes for a conflict. An upsert reads nothing.
            FOR free IN 1..100 LOOP
                BEGIN
                    CONTINUE WHEN NOT pg_try_advisory_xact_lock(1252352515, free);
                    WITH merged AS (
                        INSERT INTO "median_udf".median_udf_of_p_954ac407_counts AS c
                        SELECT key_1, value, ties, free, sha256(convert_to(ROW(key_1, value)::text, getdatabaseencoding()))
                        FROM unnest(changes)
                        ON CONFLICT (lane, digest) WHERE lane > 0 DO UPDATE SET ties = c.ties + excluded.ties
                            WHERE record_eq(ROW(c.key_1, c.value), ROW(excluded.key_1, excluded.value))
                        RETURNING ctid AS place, ties)
                    SELECT array_agg(place) FILTER (WHERE ties = 0), count(*) INTO emptied, stored FROM merged;
                    IF stored < cardinality(changes) THEN
                        RAISE serialization_failure;  -- a text has come to mean another value, as an enum's label can
                    END IF;
                    IF emptied IS NOT NULL THEN
                        DELETE FROM "median_udf".median_udf_of_p_954ac407_counts WHERE ctid = ANY (emptied);
                    END IF;
                    RETURN;
                EXCEPTION WHEN serialization_failure THEN
                    NULL;  -- this lane has changed since our snapshot
                END;
            END LOOP;
            INSERT INTO "median_udf".median_udf_of_p_954ac407_counts SELECT * FROM unnest(changes);
        END
        $body$;
        CREATE FUNCTION "median_udf".median_udf_of_p_954ac407_fold(added bigint) RETURNS void
        LANGUAGE plpgsql AS $body$
        -- by_median_udf
        DECLARE
            credit bigint := coalesce(pg_sequence_last_value('"median_udf".median_udf_of_p_954ac407_credit'), 0) - added;
        BEGIN
            IF credit > 0 THEN
                PERFORM setval('"median_udf".median_udf_of_p_954ac407_credit', credit);
            ELSIF pg_try_advisory_xact_lock(1252352515, 0) THEN
                -- First, so that a fold which outlasts a writer's timeout is not tried again by the next writer.
                PERFORM setval('"median_udf".median_udf_of_p_954ac407_credit', 1000);
                BEGIN
                    WITH gone AS (DELETE FROM "median_udf".median_udf_of_p_954ac407_counts WHERE lane = 0 OR pg_try_advisory_xact_lock(1252352515, lane) RETURNING *)
                    INSERT INTO "median_udf".median_udf_of_p_954ac407_counts
                    SELECT key_1, value, sum(ties), 0 FROM gone GROUP BY key_1, value%6$s HAVING sum(ties) <> 0;
                    GET DIAGNOSTICS credit = ROW_COUNT;
                    -- A fold also reads the dead rows, so it comes less often while they cannot be removed.
                    PERFORM setval('"median_udf".median_udf_of_p_954ac407_credit', greatest(credit, 250, pg_relation_size(%2$L::regclass) / 4096));
                EXCEPTION WHEN serialization_failure THEN
                    PERFORM setval('"median_udf".median_udf_of_p_954ac407_credit', 0);  -- another writer has folded since our snapshot
                END;
            END IF;
        END
        $body$;
        CREATE FUNCTION "median_udf".median_udf_of_p_954ac407_fits(source regclass, counts regclass) RETURNS boolean IMMUTABLE
        LANGUAGE plpgsql AS $body$
        -- by_median_udf
        -- Declared immutable, so that it is asked only when a session plans the trigger: at first, and after any change
        -- to the two tables that are its arguments. So it must see today's catalogue, whatever the snapshot.
        BEGIN
            RETURN coalesce(
                pg_statistics_obj_is_visible(%3$L) IS NOT NULL
                AND ARRAY(
                    SELECT (pg_identify_object_as_address('pg_class'::regclass, source, place)).object_names[3]
                    FROM unnest(%5$L::smallint[]) AS place) = ARRAY['g', 'v']
                AND has_table_privilege(counts, 'INSERT') AND NOT row_security_active(counts)
                AND NOT EXISTS (
                    SELECT FROM pg_class AS c
                    WHERE c.oid = source AND c.relkind = 'r'
                        AND (c.relpersistence <> 'p' OR EXISTS (SELECT FROM pg_inherits WHERE inhparent = c.oid))),
                false);
        END
        $body$;
        CREATE FUNCTION "median_udf".median_udf_of_p_954ac407_follow() RETURNS trigger SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET jit = off SET enable_sort = off
        LANGUAGE plpgsql AS $body$
        -- by_median_udf
        DECLARE
            added bigint;
        BEGIN
            -- The usual write comes first, in as few steps as can be. Grouping a few rows would cost more than it saves.
            IF TG_OP = 'INSERT' AND TG_LEVEL = 'STATEMENT' AND current_setting('transaction_isolation') <> 'serializable'
                AND (TG_RELID = %1$L::oid OR pg_partition_root(TG_RELID) = %1$L::regclass)
                AND "median_udf".median_udf_of_p_954ac407_fits(%1$L::regclass, %2$L::regclass)
            THEN
                INSERT INTO "median_udf".median_udf_of_p_954ac407_counts SELECT t."g" AS key_1, t."v" AS value, 1, 0 FROM new_rows AS t LIMIT 10;
                GET DIAGNOSTICS added = ROW_COUNT;
                IF added = 10 THEN
                    INSERT INTO "median_udf".median_udf_of_p_954ac407_counts
                    SELECT key_1, value, count(*), 0 FROM (SELECT t."g" AS key_1, t."v" AS value FROM new_rows AS t OFFSET 10) AS t
                    GROUP BY key_1, value%6$s;
                    GET DIAGNOSTICS added = ROW_COUNT;
                    added := added + 10;
                END IF;
            ELSIF TG_RELID <> %1$L::oid AND pg_partition_root(TG_RELID) IS DISTINCT FROM %1$L::regclass THEN
                RETURN NULL;  -- a partition that has been detached, or a restored copy
            ELSIF TG_NARGS > 0 OR NOT "median_udf".median_udf_of_p_954ac407_fits(%1$L::regclass, %2$L::regclass) THEN
                added := setval(to_regclass('"median_udf".median_udf_of_p_954ac407_missed'), 1);
                RETURN NULL;
            ELSIF TG_LEVEL = 'ROW' THEN
                IF current_setting('transaction_isolation') = 'serializable' THEN
                    PERFORM "median_udf".median_udf_of_p_954ac407_merge(array_agg(ROW(key_1, value, ties, 0, NULL)::"median_udf".median_udf_of_p_954ac407_counts))
                    FROM (
                        SELECT *, row_number() OVER () / 10000 AS batch
                        FROM (SELECT key_1, value, sum(ties) AS ties FROM (SELECT NEW."g" AS key_1, NEW."v" AS value, 1 AS ties WHERE TG_OP <> 'DELETE' UNION ALL SELECT OLD."g" AS key_1, OLD."v" AS value, -1 WHERE TG_OP <> 'INSERT') AS t
                            GROUP BY key_1, value%6$s HAVING sum(ties) <> 0) AS t) AS t
                    GROUP BY batch;
                ELSE
                    INSERT INTO "median_udf".median_udf_of_p_954ac407_counts
                    SELECT key_1, value, sum(ties), 0 FROM (SELECT NEW."g" AS key_1, NEW."v" AS value, 1 AS ties WHERE TG_OP <> 'DELETE' UNION ALL SELECT OLD."g" AS key_1, OLD."v" AS value, -1 WHERE TG_OP <> 'INSERT') AS t
                    GROUP BY key_1, value%6$s HAVING sum(ties) <> 0;
                    GET DIAGNOSTICS added = ROW_COUNT;
                END IF;
            ELSIF TG_OP = 'INSERT' THEN
                IF current_setting('transaction_isolation') = 'serializable' THEN
                    PERFORM "median_udf".median_udf_of_p_954ac407_merge(array_agg(ROW(key_1, value, ties, 0, NULL)::"median_udf".median_udf_of_p_954ac407_counts))
                    FROM (
                        SELECT *, row_number() OVER () / 10000 AS batch
                        FROM (SELECT key_1, value, sum(ties) AS ties FROM (SELECT t."g" AS key_1, t."v" AS value, 1 AS ties FROM new_rows AS t) AS t
                            GROUP BY key_1, value%6$s HAVING sum(ties) <> 0) AS t) AS t
                    GROUP BY batch;
                ELSE
                    INSERT INTO "median_udf".median_udf_of_p_954ac407_counts
                    SELECT key_1, value, sum(ties), 0 FROM (SELECT t."g" AS key_1, t."v" AS value, 1 AS ties FROM new_rows AS t) AS t
                    GROUP BY key_1, value%6$s HAVING sum(ties) <> 0;
                    GET DIAGNOSTICS added = ROW_COUNT;
                END IF;
            ELSIF TG_OP = 'UPDATE' THEN
                IF current_setting('transaction_isolation') = 'serializable' THEN
                    PERFORM "median_udf".median_udf_of_p_954ac407_merge(array_agg(ROW(key_1, value, ties, 0, NULL)::"median_udf".median_udf_of_p_954ac407_counts))
                    FROM (
                        SELECT *, row_number() OVER () / 10000 AS batch
                        FROM (SELECT key_1, value, sum(ties) AS ties FROM (SELECT t."g" AS key_1, t."v" AS value, 1 AS ties FROM new_rows AS t UNION ALL SELECT t."g" AS key_1, t."v" AS value, -1 AS ties FROM old_rows AS t) AS t
                            GROUP BY key_1, value%6$s HAVING sum(ties) <> 0) AS t) AS t
                    GROUP BY batch;
                ELSE
                    INSERT INTO "median_udf".median_udf_of_p_954ac407_counts
                    SELECT key_1, value, sum(ties), 0 FROM (SELECT t."g" AS key_1, t."v" AS value, 1 AS ties FROM new_rows AS t UNION ALL SELECT t."g" AS key_1, t."v" AS value, -1 AS ties FROM old_rows AS t) AS t
                    GROUP BY key_1, value%6$s HAVING sum(ties) <> 0;
                    GET DIAGNOSTICS added = ROW_COUNT;
                END IF;
            ELSIF TG_OP = 'DELETE' THEN
                IF current_setting('transaction_isolation') = 'serializable' THEN
                    PERFORM "median_udf".median_udf_of_p_954ac407_merge(array_agg(ROW(key_1, value, ties, 0, NULL)::"median_udf".median_udf_of_p_954ac407_counts))
                    FROM (
                        SELECT *, row_number() OVER () / 10000 AS batch
                        FROM (SELECT key_1, value, sum(ties) AS ties FROM (SELECT t."g" AS key_1, t."v" AS value, -1 AS ties FROM old_rows AS t) AS t
                            GROUP BY key_1, value%6$s HAVING sum(ties) <> 0) AS t) AS t
                    GROUP BY batch;
                ELSE
                    INSERT INTO "median_udf".median_udf_of_p_954ac407_counts
                    SELECT key_1, value, sum(ties), 0 FROM (SELECT t."g" AS key_1, t."v" AS value, -1 AS ties FROM old_rows AS t) AS t
                    GROUP BY key_1, value%6$s HAVING sum(ties) <> 0;
                    GET DIAGNOSTICS added = ROW_COUNT;
                END IF;
            ELSIF TG_RELID <> %1$L::oid THEN
                -- TRUNCATE of a partition. If it is of the whole table, the table's own trigger has come first.
                PERFORM setval('"median_udf".median_udf_of_p_954ac407_missed', 1) WHERE pg_relation_size(%2$L::regclass) > 0;
            ELSIF EXISTS (SELECT FROM unnest(%4$L::oid[]) AS member WHERE pg_relation_size(member) > 0) THEN
                PERFORM setval('"median_udf".median_udf_of_p_954ac407_missed', 1);  -- another TRUNCATE trigger has put rows in
            ELSIF pg_relation_size(%2$L::regclass) > 0 THEN
                TRUNCATE "median_udf".median_udf_of_p_954ac407_counts;
            END IF;
            -- One row in 251 accounts for them all. The clock draws it, since random() would disturb a seeded session.
            IF added > date_part('microseconds', clock_timestamp())::int %% 251 THEN
                PERFORM "median_udf".median_udf_of_p_954ac407_fold(greatest(added, 251));
            END IF;
            RETURN NULL;
        END
        $body$;
        CREATE FUNCTION "median_udf".median_udf_of_p_954ac407_fault() RETURNS text STABLE PARALLEL RESTRICTED SET search_path = pg_catalog, pg_temp
        LANGUAGE plpgsql AS $body$
        -- by_median_udf
        DECLARE
            sealed text[];
            state text[] := (
                -- What the counts rest on. A catalogue row's xmin shows a change even after it has been changed back.
                SELECT ARRAY[
                    (SELECT string_agg(concat_ws(' ', oid, xmin, tgenabled), ',' ORDER BY oid)
                        FROM pg_trigger WHERE tgrelid = ANY (%4$L::oid[]) AND tgfoid = to_regproc('"median_udf".median_udf_of_p_954ac407_follow')),
                    (SELECT string_agg(concat_ws(' ', inhrelid, inhparent, xmin), ',' ORDER BY inhrelid, inhparent)
                        FROM pg_inherits WHERE inhparent = ANY (%4$L::oid[]) OR inhrelid = %1$L),
                    (SELECT concat_ws(' ', (SELECT oid FROM pg_statistic_ext WHERE oid = %3$L),
                            string_agg(attname, ',' ORDER BY attnum))
                        FROM pg_attribute WHERE attrelid = %1$L AND attnum = ANY (%5$L::smallint[])),
                    (SELECT string_agg(concat_ws(' ', c.oid, c.relpersistence,
                            -- Becoming a partition for a while leaves no other trace than that it touches every column.
                            (SELECT min(a.xmin::text::bigint) FROM pg_attribute AS a
                                WHERE c.relkind = 'p' AND a.attrelid = c.oid AND a.attnum > 0 AND NOT a.attisdropped)),
                            ',' ORDER BY c.oid)
                        FROM pg_class AS c WHERE c.oid = ANY (%4$L::oid[])),
                    (SELECT concat_ws(' ', c.relowner = v.relowner, c.relforcerowsecurity, c.relpersistence,
                            EXISTS (SELECT FROM pg_subscription_rel WHERE srrelid = c.oid))
                        FROM pg_class AS c, pg_class AS v WHERE c.oid = %2$L AND v.oid = to_regclass('"median_udf".median_udf_of_p_954ac407'))
                ]);
        BEGIN
            -- A restore writes the seal again, in another transaction than the one that made the triggers.
            SELECT s.state INTO sealed FROM "median_udf".median_udf_of_p_954ac407_seal AS s
            WHERE (SELECT count(*) FROM "median_udf".median_udf_of_p_954ac407_seal) = 1
                AND EXISTS (SELECT FROM pg_trigger AS t WHERE t.tgrelid = %1$L AND t.xmin = s.xmin);
            RETURN CASE
                WHEN (pg_identify_object_as_address('pg_class'::regclass, %1$L, 0)).object_names
                        IS DISTINCT FROM ARRAY['public', 'p']
                    THEN 'the table has been renamed, replaced or restored'
                WHEN sealed IS NULL
                    THEN 'they have been restored, their triggers have changed, or they are newer than this transaction'
                WHEN state[2] IS DISTINCT FROM sealed[2] THEN 'a partition or child table has been attached or detached'
                WHEN state[1] IS DISTINCT FROM sealed[1] THEN 'their triggers have been disabled, enabled or dropped'
                WHEN state[3] IS DISTINCT FROM sealed[3] THEN 'a column has been renamed, retyped or dropped'
                WHEN state IS DISTINCT FROM sealed THEN 'the table or the counts have been altered'
                WHEN (SELECT is_called FROM "median_udf".median_udf_of_p_954ac407_missed) THEN 'a write could not be counted, such as TRUNCATE of a partition'
            END;
        END
        $body$;
        CREATE FUNCTION "median_udf".median_udf_of_p_954ac407_usable() RETURNS boolean STABLE PARALLEL RESTRICTED SET search_path = pg_catalog, pg_temp
        LANGUAGE plpgsql AS $body$
        -- by_median_udf
        DECLARE
            fault text := "median_udf".median_udf_of_p_954ac407_fault();
            stack text;
        BEGIN
            IF fault IS NOT NULL THEN
                RAISE object_not_in_prerequisite_state USING MESSAGE = format('median-udf: stale function: the counts of of_p cannot be trusted: %%s. Run median-udf upgrade', fault);
            END IF;
            IF row_security_active(%1$L::oid) OR NOT has_schema_privilege('public', 'USAGE') OR EXISTS (
                SELECT FROM unnest(%5$L::smallint[]) AS place WHERE NOT has_column_privilege(%1$L::oid, place, 'SELECT')
            ) THEN
                RETURN false;
            END IF;
            -- Rows are counted when their statement ends. Only a function or trigger that it calls can see them sooner.
            GET DIAGNOSTICS stack = PG_CONTEXT;
            IF strpos(stack, chr(10)) = 0 OR pg_current_xact_id_if_assigned() IS NULL THEN
                RETURN true;
            END IF;
            RETURN NOT EXISTS (
                SELECT FROM pg_locks AS write JOIN pg_locks AS own USING (pid)
                WHERE write.relation = ANY (%4$L::oid[]) AND write.mode = 'RowExclusiveLock'
                    AND own.transactionid = pg_current_xact_id_if_assigned()::xid AND own.mode = 'ExclusiveLock');
        END
        $body$;
        CREATE FUNCTION "median_udf".median_udf_of_p_954ac407_recount() RETURNS SETOF "median_udf".median_udf_of_p_954ac407_counts STABLE PARALLEL RESTRICTED ROWS 1
        LANGUAGE plpgsql AS $body$
        -- by_median_udf
        BEGIN
            RETURN QUERY SELECT key_1, value, pg_catalog.count(*), 0, NULL::pg_catalog.bytea
            FROM (SELECT t."g" AS key_1, t."v" AS value FROM "public"."p" AS t) AS t GROUP BY key_1, value%6$s;
        END
        $body$;
        -- A reader for whom the counts are not usable gets them from the table, with the reader's own rights.
        CREATE VIEW "median_udf".median_udf_of_p_954ac407 WITH (security_barrier) AS
        WITH by_median_udf AS MATERIALIZED (SELECT "median_udf".median_udf_of_p_954ac407_usable() AS usable)
        SELECT * FROM (
            SELECT key_1, value, sum(ties)::bigint AS ties FROM "median_udf".median_udf_of_p_954ac407_counts WHERE (SELECT usable FROM by_median_udf)
            GROUP BY key_1, value%6$s HAVING sum(ties) <> 0
            UNION ALL
            SELECT key_1, value, ties FROM "median_udf".median_udf_of_p_954ac407_recount() WHERE NOT (SELECT usable FROM by_median_udf)
        ) AS t;
    $body_$, source, counts, witness, members, places, spellings);
    IF NOT "median_udf".median_udf_of_p_954ac407_fits(source, counts) THEN
        RAISE 'median-udf: the table has changed since it was checked';
    END IF;
    GRANT SELECT ON "median_udf".median_udf_of_p_954ac407, "median_udf".median_udf_of_p_954ac407_seal, "median_udf".median_udf_of_p_954ac407_missed TO PUBLIC;
    GRANT EXECUTE ON FUNCTION "median_udf".median_udf_of_p_954ac407_follow, "median_udf".median_udf_of_p_954ac407_fault, "median_udf".median_udf_of_p_954ac407_usable, "median_udf".median_udf_of_p_954ac407_recount TO PUBLIC;
    BEGIN
        FOR member IN SELECT * FROM pg_class WHERE oid = ANY (members) LOOP
            EXECUTE format('
                CREATE TRIGGER median_udf_of_p_954ac407_insert AFTER INSERT ON %1$s REFERENCING NEW TABLE AS new_rows EXECUTE FUNCTION %2$s();
                CREATE TRIGGER median_udf_of_p_954ac407_update AFTER UPDATE ON %1$s REFERENCING OLD TABLE AS old_rows NEW TABLE AS new_rows
                    EXECUTE FUNCTION %2$s();
                CREATE TRIGGER median_udf_of_p_954ac407_delete AFTER DELETE ON %1$s REFERENCING OLD TABLE AS old_rows EXECUTE FUNCTION %2$s();
                CREATE TRIGGER median_udf_of_p_954ac407_truncate AFTER TRUNCATE ON %1$s EXECUTE FUNCTION %2$s();
                ALTER TABLE ONLY %1$s ENABLE ALWAYS TRIGGER median_udf_of_p_954ac407_truncate', member.oid::regclass, '"median_udf".median_udf_of_p_954ac407_follow');
        END LOOP;
        -- Logical replication fires no statement trigger for a row.
        CREATE TRIGGER median_udf_of_p_954ac407_replica AFTER INSERT OR UPDATE OR DELETE ON "public"."p" FOR EACH ROW EXECUTE FUNCTION "median_udf".median_udf_of_p_954ac407_follow();
        IF (SELECT relkind = 'p' FROM pg_class WHERE oid = source) THEN
            -- PostgreSQL copies this to each new partition. It is disabled on the partitions that we follow.
            CREATE TRIGGER median_udf_of_p_954ac407_tripwire AFTER INSERT OR UPDATE OR DELETE ON "public"."p"
            FOR EACH ROW EXECUTE FUNCTION "median_udf".median_udf_of_p_954ac407_follow('unknown partition');
        ELSE
            -- It never fires, but keeps the table from becoming a partition or a child, whose parent would write past us.
            CREATE TRIGGER median_udf_of_p_954ac407_no_parent AFTER DELETE ON "public"."p" REFERENCING OLD TABLE AS old_rows
            FOR EACH ROW WHEN (false) EXECUTE FUNCTION "median_udf".median_udf_of_p_954ac407_follow();
        END IF;
        FOR member IN SELECT * FROM pg_class WHERE oid = ANY (members) LOOP
            EXECUTE format('ALTER TABLE ONLY %s ENABLE REPLICA TRIGGER median_udf_of_p_954ac407_replica', member.oid::regclass);
            IF member.relkind = 'p' OR member.relispartition THEN
                EXECUTE format('ALTER TABLE ONLY %s %s TRIGGER median_udf_of_p_954ac407_tripwire', member.oid::regclass,
                    CASE member.relkind WHEN 'p' THEN 'ENABLE ALWAYS' ELSE 'DISABLE' END);
            END IF;
        END LOOP;
        EXECUTE format($body$
            INSERT INTO "median_udf".median_udf_of_p_954ac407_seal
            -- What the counts rest on. A catalogue row's xmin shows a change even after it has been changed back.
            SELECT ARRAY[
                (SELECT string_agg(concat_ws(' ', oid, xmin, tgenabled), ',' ORDER BY oid)
                    FROM pg_trigger WHERE tgrelid = ANY (%4$L::oid[]) AND tgfoid = to_regproc('"median_udf".median_udf_of_p_954ac407_follow')),
                (SELECT string_agg(concat_ws(' ', inhrelid, inhparent, xmin), ',' ORDER BY inhrelid, inhparent)
                    FROM pg_inherits WHERE inhparent = ANY (%4$L::oid[]) OR inhrelid = %1$L),
                (SELECT concat_ws(' ', (SELECT oid FROM pg_statistic_ext WHERE oid = %3$L),
                        string_agg(attname, ',' ORDER BY attnum))
                    FROM pg_attribute WHERE attrelid = %1$L AND attnum = ANY (%5$L::smallint[])),
                (SELECT string_agg(concat_ws(' ', c.oid, c.relpersistence,
                        -- Becoming a partition for a while leaves no other trace than that it touches every column.
                        (SELECT min(a.xmin::text::bigint) FROM pg_attribute AS a
                            WHERE c.relkind = 'p' AND a.attrelid = c.oid AND a.attnum > 0 AND NOT a.attisdropped)),
                        ',' ORDER BY c.oid)
                    FROM pg_class AS c WHERE c.oid = ANY (%4$L::oid[])),
                (SELECT concat_ws(' ', c.relowner = v.relowner, c.relforcerowsecurity, c.relpersistence,
                        EXISTS (SELECT FROM pg_subscription_rel WHERE srrelid = c.oid))
                    FROM pg_class AS c, pg_class AS v WHERE c.oid = %2$L AND v.oid = to_regclass('"median_udf".median_udf_of_p_954ac407'))
            ]
        $body$, source, counts, witness, members, places, spellings);
    EXCEPTION WHEN OTHERS THEN
        RAISE;  -- the block is here for a transaction ID of its own, which no later change can share
    END;
    PERFORM set_config('search_path', path, true);
END
$body__$;

-- of_p: the interpolated median of public.p.v by g.
-- Strategy maintained: chosen by hand.
CREATE OR REPLACE FUNCTION "median_udf"."of_p"()
RETURNS TABLE (
    "g" "public"."p"."g"%TYPE,
    "median" double precision,
    "value_count" bigint
)
LANGUAGE sql STABLE PARALLEL SAFE AS $body$
SELECT by_median_udf.key_1 AS "g",
    ((CAST(by_median_udf.low_value AS DOUBLE PRECISION) + by_median_udf.high_value) / 2) AS median,
    by_median_udf.value_count AS value_count
FROM (
    SELECT m_running.key_1 AS key_1,
        MIN(CASE WHEN m_running.reached >= (((m_running.value_count - 1) / 2) + 1) THEN m_running.value END) AS low_value,
        MIN(CASE WHEN m_running.reached >= ((((m_running.value_count - 1) / 2) + 1) + (1 - MOD(m_running.value_count, 2))) THEN m_running.value END) AS high_value,
        COALESCE(MAX(m_running.value_count), 0) AS value_count
    FROM (
        SELECT m_tally.key_1 AS key_1,
            m_tally.value AS value,
            m_tally.ties AS ties,
            m_tally.seen AS seen,
            CAST(SUM(m_tally.ties) OVER (PARTITION BY m_tally.key_1 ORDER BY m_tally.value ROWS UNBOUNDED PRECEDING) AS bigint) AS reached,
            CAST(SUM(m_tally.ties) OVER (PARTITION BY m_tally.key_1) AS bigint) AS value_count
        FROM (
            SELECT m_row.key_1 AS key_1,
                m_row."value" AS value,
                CASE WHEN m_row."value" IS NULL THEN 0 ELSE CAST(SUM(m_row.ties) AS bigint) END AS ties,
                CAST(SUM(m_row.ties) AS bigint) AS seen
            FROM (
                SELECT "median_udf"."median_udf_of_p_954ac407"."key_1" AS key_1,
                    "median_udf"."median_udf_of_p_954ac407"."value" AS "value",
                    "median_udf"."median_udf_of_p_954ac407"."ties" AS ties
                FROM (
                    SELECT 1 AS one
                    FROM "public"."p"
                    WHERE false
                ) AS m_locked RIGHT
                JOIN "median_udf"."median_udf_of_p_954ac407" ON true
            ) AS m_row
            GROUP BY m_row.key_1, m_row."value" HAVING CAST(SUM(m_row.ties) AS bigint) <> 0
        ) AS m_tally
    ) AS m_running
    GROUP BY m_running.key_1
) AS by_median_udf
WHERE CAST(CASE WHEN pg_typeof(COALESCE((NULL::"public"."p")."v", NULL)) NOT IN ('smallint'::regtype, 'integer'::regtype) THEN 'median-udf: a column''s type has changed. Run median-udf upgrade' END AS integer) IS NULL
$body$;

-- Update the catalogue.
DELETE FROM "median_udf"."median_udf_functions" WHERE name = 'of_p';

DELETE FROM "median_udf"."median_udf_columns" WHERE function_name = 'of_p';

INSERT INTO "median_udf"."median_udf_columns" (function_name, place, column_name, type_name)
SELECT 'of_p', 0, 'v', 'integer'
UNION ALL SELECT 'of_p', 1, 'g', 'text';

INSERT INTO "median_udf"."median_udf_functions" (
    name, value_type, signature, origin, strategy, requested, reason, wants_index, index_name, owns_index, package_version, table_schema, table_name, kind, definition)
SELECT 'of_p',
    'integer',
    'interpolated integer "public"."p" ("g", "v")',
    'command',
    'maintained',
    'maintained',
    'chosen by hand',
    0,
    NULL,
    0,
    '0.2.0',
    'public',
    'p',
    'interpolated',
    (SELECT p.prosrc FROM pg_proc p JOIN pg_namespace n ON n.oid = p.pronamespace WHERE n.nspname = 'median_udf' AND p.proname = 'of_p' AND p.pronargs = 0);

COMMIT;
