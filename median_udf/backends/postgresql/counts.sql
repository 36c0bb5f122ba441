-- The parts that counts.py puts together. docs/maintained.md explains the design.

-- part: tables
CREATE TABLE $counts AS
SELECT $columns, count(*) AS ties, 0 AS lane, NULL::bytea AS digest
FROM (SELECT $aliased FROM $table AS t) AS t GROUP BY $grouping;
CREATE UNIQUE INDEX ${stem}_lanes ON $counts (lane, digest) WHERE lane > 0;
-- In a publication of all tables, no row could be deleted without an identity.
-- With no policy, a grant on all the schema's tables shows no row.
ALTER TABLE $counts REPLICA IDENTITY FULL, ENABLE ROW LEVEL SECURITY;
ANALYZE $counts;
-- How many more rows may be added before the counts are folded.
CREATE SEQUENCE ${own}_credit MINVALUE 0;
-- Set by a write that could not be counted. Unlike a row, it needs no lock and no snapshot.
CREATE SEQUENCE ${own}_missed;

-- part: merge
DECLARE
    emptied tid[];
    stored bigint;
BEGIN
    -- Folding would read other writers' rows, which SERIALIZABLE takes for a conflict. An upsert reads nothing.
    FOR free IN 1..100 LOOP
        BEGIN
            CONTINUE WHEN NOT pg_try_advisory_xact_lock($lock, free);
            WITH merged AS (
                INSERT INTO $counts AS c
                SELECT $columns, ties, free, sha256(convert_to(ROW($columns)::text, getdatabaseencoding()))
                FROM unnest(changes)
                ON CONFLICT (lane, digest) WHERE lane > 0 DO UPDATE SET ties = c.ties + excluded.ties
                    WHERE record_eq(ROW($kept), ROW($offered))
                RETURNING ctid AS place, ties)
            SELECT array_agg(place) FILTER (WHERE ties = 0), count(*) INTO emptied, stored FROM merged;
            IF stored < cardinality(changes) THEN
                RAISE serialization_failure;  -- a text has come to mean another value, as an enum's label can
            END IF;
            IF emptied IS NOT NULL THEN
                DELETE FROM $counts WHERE ctid = ANY (emptied);
            END IF;
            RETURN;
        EXCEPTION WHEN serialization_failure THEN
            NULL;  -- this lane has changed since our snapshot
        END;
    END LOOP;
    INSERT INTO $counts SELECT * FROM unnest(changes);
END

-- part: fold
DECLARE
    credit bigint := coalesce(pg_sequence_last_value($credit), 0) - added;
BEGIN
    IF credit > 0 THEN
        PERFORM setval($credit, credit);
    ELSIF pg_try_advisory_xact_lock($lock, 0) THEN
        -- First, so that a fold which outlasts a writer's timeout is not tried again by the next writer.
        PERFORM setval($credit, 1000);
        BEGIN
            WITH gone AS (DELETE FROM $counts WHERE lane = 0 OR pg_try_advisory_xact_lock($lock, lane) RETURNING *)
            INSERT INTO $counts
            SELECT $columns, sum(ties), 0 FROM gone GROUP BY $grouping HAVING sum(ties) <> 0;
            GET DIAGNOSTICS credit = ROW_COUNT;
            -- A fold also reads the dead rows, so it comes less often while they cannot be removed.
            PERFORM setval($credit, greatest(credit, 250, pg_relation_size($counts_oid::regclass) / 4096));
        EXCEPTION WHEN serialization_failure THEN
            PERFORM setval($credit, 0);  -- another writer has folded since our snapshot
        END;
    END IF;
END

-- part: fits
-- Declared immutable, so that it is asked only when a session plans the trigger: at first, and after any change
-- to the two tables that are its arguments. So it must see today's catalogue, whatever the snapshot.
BEGIN
    RETURN coalesce(
        pg_statistics_obj_is_visible($witness) IS NOT NULL
        AND ARRAY(
            SELECT (pg_identify_object_as_address('pg_class'::regclass, source, place)).object_names[3]
            FROM unnest($places) AS place) = $names
        AND has_table_privilege(counts, 'INSERT') AND NOT row_security_active(counts)
        AND NOT EXISTS (
            SELECT FROM pg_class AS c
            WHERE c.oid = source AND c.relkind = 'r'
                AND (c.relpersistence <> 'p' OR EXISTS (SELECT FROM pg_inherits WHERE inhparent = c.oid))),
        false);
END

-- part: follow
DECLARE
    added bigint;
BEGIN
    -- The usual write comes first, in as few steps as can be. Grouping a few rows would cost more than it saves.
    IF TG_OP = 'INSERT' AND TG_LEVEL = 'STATEMENT' AND current_setting('transaction_isolation') <> 'serializable'
        AND (TG_RELID = $table_oid::oid OR pg_partition_root(TG_RELID) = $table_oid::regclass)
        AND ${own}_fits($table_oid::regclass, $counts_oid::regclass)
    THEN
        INSERT INTO $counts SELECT $aliased, 1, 0 FROM new_rows AS t LIMIT 10;
        GET DIAGNOSTICS added = ROW_COUNT;
        IF added = 10 THEN
            INSERT INTO $counts
            SELECT $columns, count(*), 0 FROM (SELECT $aliased FROM new_rows AS t OFFSET 10) AS t
            GROUP BY $grouping;
            GET DIAGNOSTICS added = ROW_COUNT;
            added := added + 10;
        END IF;
    ELSIF TG_RELID <> $table_oid::oid AND pg_partition_root(TG_RELID) IS DISTINCT FROM $table_oid::regclass THEN
        RETURN NULL;  -- a partition that has been detached, or a restored copy
    ELSIF TG_NARGS > 0 OR NOT ${own}_fits($table_oid::regclass, $counts_oid::regclass) THEN
        added := setval(to_regclass($missed), 1);
        RETURN NULL;
    ELSIF TG_LEVEL = 'ROW' THEN
        $add_row
    ELSIF TG_OP = 'INSERT' THEN
        $add_inserted
    ELSIF TG_OP = 'UPDATE' THEN
        $add_updated
    ELSIF TG_OP = 'DELETE' THEN
        $add_deleted
    ELSIF TG_RELID <> $table_oid::oid THEN
        -- TRUNCATE of a partition. If it is of the whole table, the table's own trigger has come first.
        PERFORM setval($missed, 1) WHERE pg_relation_size($counts_oid::regclass) > 0;
    ELSIF EXISTS (SELECT FROM unnest($members) AS member WHERE pg_relation_size(member) > 0) THEN
        PERFORM setval($missed, 1);  -- another TRUNCATE trigger has put rows in
    ELSIF pg_relation_size($counts_oid::regclass) > 0 THEN
        TRUNCATE $counts;
    END IF;
    -- One row in 251 accounts for them all. The clock draws it, since random() would disturb a seeded session.
    IF added > date_part('microseconds', clock_timestamp())::int % 251 THEN
        PERFORM ${own}_fold(greatest(added, 251));
    END IF;
    RETURN NULL;
END

-- part: add
IF current_setting('transaction_isolation') = 'serializable' THEN
    PERFORM ${own}_merge(array_agg(ROW($columns, ties, 0, NULL)::$counts))
    FROM (
        SELECT *, row_number() OVER () / 10000 AS batch
        FROM (SELECT $columns, sum(ties) AS ties FROM ($changes) AS t
            GROUP BY $grouping HAVING sum(ties) <> 0) AS t) AS t
    GROUP BY batch;
ELSE
    INSERT INTO $counts
    SELECT $columns, sum(ties), 0 FROM ($changes) AS t
    GROUP BY $grouping HAVING sum(ties) <> 0;
    GET DIAGNOSTICS added = ROW_COUNT;
END IF;

-- part: triggers
FOR member IN SELECT * FROM pg_class WHERE oid = ANY (members) LOOP
    EXECUTE format('
        CREATE TRIGGER ${stem}_insert AFTER INSERT ON %1$$s REFERENCING NEW TABLE AS new_rows EXECUTE FUNCTION %2$$s();
        CREATE TRIGGER ${stem}_update AFTER UPDATE ON %1$$s REFERENCING OLD TABLE AS old_rows NEW TABLE AS new_rows
            EXECUTE FUNCTION %2$$s();
        CREATE TRIGGER ${stem}_delete AFTER DELETE ON %1$$s REFERENCING OLD TABLE AS old_rows EXECUTE FUNCTION %2$$s();
        CREATE TRIGGER ${stem}_truncate AFTER TRUNCATE ON %1$$s EXECUTE FUNCTION %2$$s();
        ALTER TABLE ONLY %1$$s ENABLE ALWAYS TRIGGER ${stem}_truncate', member.oid::regclass, $follow);
END LOOP;
-- Logical replication fires no statement trigger for a row.
CREATE TRIGGER ${stem}_replica AFTER INSERT OR UPDATE OR DELETE ON $table FOR EACH ROW EXECUTE FUNCTION ${own}_follow();
IF (SELECT relkind = 'p' FROM pg_class WHERE oid = source) THEN
    -- PostgreSQL copies this to each new partition. It is disabled on the partitions that we follow.
    CREATE TRIGGER ${stem}_tripwire AFTER INSERT OR UPDATE OR DELETE ON $table
    FOR EACH ROW EXECUTE FUNCTION ${own}_follow('unknown partition');
ELSE
    -- It never fires, but keeps the table from becoming a partition or a child, whose parent would write past us.
    CREATE TRIGGER ${stem}_no_parent AFTER DELETE ON $table REFERENCING OLD TABLE AS old_rows
    FOR EACH ROW WHEN (false) EXECUTE FUNCTION ${own}_follow();
END IF;
FOR member IN SELECT * FROM pg_class WHERE oid = ANY (members) LOOP
    EXECUTE format('ALTER TABLE ONLY %s ENABLE REPLICA TRIGGER ${stem}_replica', member.oid::regclass);
    IF member.relkind = 'p' OR member.relispartition THEN
        EXECUTE format('ALTER TABLE ONLY %s %s TRIGGER ${stem}_tripwire', member.oid::regclass,
            CASE member.relkind WHEN 'p' THEN 'ENABLE ALWAYS' ELSE 'DISABLE' END);
    END IF;
END LOOP;

-- part: state
-- What the counts rest on. A catalogue row's xmin shows a change even after it has been changed back.
SELECT ARRAY[
    (SELECT string_agg(concat_ws(' ', oid, xmin, tgenabled), ',' ORDER BY oid)
        FROM pg_trigger WHERE tgrelid = ANY ($members) AND tgfoid = to_regproc($follow)),
    (SELECT string_agg(concat_ws(' ', inhrelid, inhparent, xmin), ',' ORDER BY inhrelid, inhparent)
        FROM pg_inherits WHERE inhparent = ANY ($members) OR inhrelid = $table_oid),
    (SELECT concat_ws(' ', (SELECT oid FROM pg_statistic_ext WHERE oid = $witness),
            string_agg(attname, ',' ORDER BY attnum))
        FROM pg_attribute WHERE attrelid = $table_oid AND attnum = ANY ($places)),
    (SELECT string_agg(concat_ws(' ', c.oid, c.relpersistence,
            -- Becoming a partition for a while leaves no other trace than that it touches every column.
            (SELECT min(a.xmin::text::bigint) FROM pg_attribute AS a
                WHERE c.relkind = 'p' AND a.attrelid = c.oid AND a.attnum > 0 AND NOT a.attisdropped)),
            ',' ORDER BY c.oid)
        FROM pg_class AS c WHERE c.oid = ANY ($members)),
    (SELECT concat_ws(' ', c.relowner = v.relowner, c.relforcerowsecurity, c.relpersistence,
            EXISTS (SELECT FROM pg_subscription_rel WHERE srrelid = c.oid))
        FROM pg_class AS c, pg_class AS v WHERE c.oid = $counts_oid AND v.oid = to_regclass($view))
]

-- part: fault
DECLARE
    sealed text[];
    state text[] := (
        $state);
BEGIN
    -- A restore writes the seal again, in another transaction than the one that made the triggers.
    SELECT s.state INTO sealed FROM ${own}_seal AS s
    WHERE (SELECT count(*) FROM ${own}_seal) = 1
        AND EXISTS (SELECT FROM pg_trigger AS t WHERE t.tgrelid = $table_oid AND t.xmin = s.xmin);
    RETURN CASE
        WHEN (pg_identify_object_as_address('pg_class'::regclass, $table_oid, 0)).object_names
                IS DISTINCT FROM ARRAY[$schema_name, $bare_name]
            THEN 'the table has been renamed, replaced or restored'
        WHEN sealed IS NULL
            THEN 'they have been restored, their triggers have changed, or they are newer than this transaction'
        WHEN state[2] IS DISTINCT FROM sealed[2] THEN 'a partition or child table has been attached or detached'
        WHEN state[1] IS DISTINCT FROM sealed[1] THEN 'their triggers have been disabled, enabled or dropped'
        WHEN state[3] IS DISTINCT FROM sealed[3] THEN 'a column has been renamed, retyped or dropped'
        WHEN state IS DISTINCT FROM sealed THEN 'the table or the counts have been altered'
        WHEN (SELECT is_called FROM ${own}_missed) THEN 'a write could not be counted, such as TRUNCATE of a partition'
    END;
END

-- part: usable
DECLARE
    fault text := ${own}_fault();
    stack text;
BEGIN
    IF fault IS NOT NULL THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE = format($stale, fault);
    END IF;
    IF row_security_active($table_oid::oid) OR NOT has_schema_privilege($schema_name, 'USAGE') OR EXISTS (
        SELECT FROM unnest($places) AS place WHERE NOT has_column_privilege($table_oid::oid, place, 'SELECT')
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
        WHERE write.relation = ANY ($members) AND write.mode = 'RowExclusiveLock'
            AND own.transactionid = pg_current_xact_id_if_assigned()::xid AND own.mode = 'ExclusiveLock');
END

-- part: recount
BEGIN
    RETURN QUERY SELECT $columns, pg_catalog.count(*), 0, NULL::pg_catalog.bytea
    FROM (SELECT $aliased FROM $table AS t) AS t GROUP BY $grouping;
END

-- part: view
-- A reader for whom the counts are not usable gets them from the table, with the reader's own rights.
CREATE VIEW $own WITH (security_barrier) AS
WITH $mark AS MATERIALIZED (SELECT ${own}_usable() AS usable)
SELECT * FROM (
    SELECT $columns, sum(ties)::bigint AS ties FROM $counts WHERE (SELECT usable FROM $mark)
    GROUP BY $grouping HAVING sum(ties) <> 0
    UNION ALL
    SELECT $columns, ties FROM ${own}_recount() WHERE NOT (SELECT usable FROM $mark)
) AS t;

-- part: create
DECLARE
    source oid := $table_name::regclass;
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
        SELECT attnum FROM unnest($names) WITH ORDINALITY AS wanted (name, place)
        JOIN pg_attribute ON attrelid = source AND attname = name ORDER BY place);
    -- Values such as 1.0 and 1.00 are equal but look different. Each is counted apart, and goes with its last row.
    SELECT string_agg(format(', concat(%s) COLLATE "C"', (string_to_array('$columns', ', '))[place]), '') INTO spellings
    FROM unnest(places) WITH ORDINALITY AS wanted (number, place)
    JOIN pg_attribute AS a ON attrelid = source AND attnum = number JOIN pg_type AS t ON t.oid = atttypid
    WHERE NOT (
        atttypid = ANY ('{int2,int4,int8,float4,float8,money,bool,date,time,timestamp,timestamptz,uuid}'::regtype[])
        OR typtype = 'e' OR (atttypid = 'numeric'::regtype AND atttypmod >= 0)
        OR (atttypid = ANY ('{text,varchar}'::regtype[])
            AND (SELECT collisdeterministic FROM pg_collation WHERE oid = attcollation)));
    -- It gathers nothing. PostgreSQL makes it anew, with another OID, when a column is retyped or rewritten.
    CREATE STATISTICS ${own}_witness ON ($any_null) FROM $table;
    ALTER STATISTICS ${own}_witness SET STATISTICS 0;
    SELECT oid INTO witness FROM pg_statistic_ext WHERE stxrelid = source AND stxname = '${stem}_witness';
    $tables
    counts := $counts_name::regclass;
    CREATE TABLE ${own}_seal (state text[]);
    $routines
    IF NOT ${own}_fits(source, counts) THEN
        RAISE 'median-udf: the table has changed since it was checked';
    END IF;
    GRANT SELECT ON $own, ${own}_seal, ${own}_missed TO PUBLIC;
    GRANT EXECUTE ON FUNCTION ${own}_follow, ${own}_fault, ${own}_usable, ${own}_recount TO PUBLIC;
    BEGIN
        $triggers
        $seal
    EXCEPTION WHEN OTHERS THEN
        RAISE;  -- the block is here for a transaction ID of its own, which no later change can share
    END;
    PERFORM set_config('search_path', path, true);
END

-- part: drop
-- Takes SQL for the start of the objects' names. Writers and readers lock the table first, so that comes first here.
EXECUTE coalesce((
    SELECT string_agg(format('LOCK TABLE %s', tgrelid::regclass), ';') FROM pg_trigger
    WHERE tgfoid = to_regproc($prefix || '_follow') AND tgparentid = 0 AND tgname ~ '_replica$$'), 'SELECT');
EXECUTE format('
    DROP FUNCTION IF EXISTS %1$$s_follow() CASCADE;
    DROP STATISTICS IF EXISTS %1$$s_witness;
    DROP VIEW IF EXISTS %1$$s;
    DROP FUNCTION IF EXISTS %1$$s_usable, %1$$s_fault, %1$$s_recount, %1$$s_fits, %1$$s_fold, %1$$s_merge;
    DROP TABLE IF EXISTS %1$$s_counts, %1$$s_seal;
    DROP SEQUENCE IF EXISTS %1$$s_credit, %1$$s_missed', $prefix);
