-- median-udf 0.4.0: install, for SQL Server.
-- Run it in the database that holds your tables, from Management Studio or with sqlcmd -b -i.
-- It is safe to run twice. It opens your data to nobody, and changes no server setting.

SET ANSI_NULLS ON;
SET QUOTED_IDENTIFIER ON;
GO

DECLARE @lock int;
BEGIN TRY
    -- Stop if this is Synapse or Fabric, whose script needs --server-version.
    IF CAST(SERVERPROPERTY('EngineEdition') AS int) IN (6, 11)
        RAISERROR (N'median-udf: this is Synapse or Fabric, whose script needs --server-version.', 16, 1);

    -- Stop if the database is below compatibility level 90.
    IF (SELECT compatibility_level FROM sys.databases WHERE name = DB_NAME()) < 90
        RAISERROR (N'median-udf: the database is below compatibility level 90.', 16, 1);

    BEGIN TRANSACTION;

    -- Wait for any other installer.
    EXEC @lock = sys.sp_getapplock @Resource = N'median_udf', @LockMode = 'Exclusive',
        @LockTimeout = 300000;
    IF @lock < 0 RAISERROR (N'median-udf: another installer holds the lock. Try again later.', 16, 1);

    -- The schema. While dbo owns it and your tables, a function's callers need no right to the table.
    IF NOT EXISTS (SELECT 1 FROM sys.schemas WHERE name = N'median_udf')
    BEGIN
        IF USER_NAME() = 'dbo' OR IS_MEMBER('db_owner') = 1 OR HAS_PERMS_BY_NAME('dbo', 'USER', 'IMPERSONATE') = 1
            EXEC sys.sp_executesql N'CREATE SCHEMA [median_udf] AUTHORIZATION dbo';
        ELSE
        BEGIN
            EXEC sys.sp_executesql N'CREATE SCHEMA [median_udf]';
            PRINT N'median-udf: dbo does not own the schema median_udf, so a caller also needs SELECT on a table that dbo owns. To change that, have an administrator run this, and then repeat any grants on the schema or in it: ALTER AUTHORIZATION ON SCHEMA::[median_udf] TO dbo';
        END;
        -- What median-udf made, apart from functions.
        IF OBJECT_ID(N'[median_udf].[median_udf_objects]') IS NULL
            CREATE TABLE [median_udf].[median_udf_objects] (
                kind nvarchar(128) NOT NULL,
                name nvarchar(128) NOT NULL,
                PRIMARY KEY (name)
            );
        INSERT INTO [median_udf].[median_udf_objects] (kind, name)
        SELECT N'schema', N'' FROM (SELECT 1 AS one) AS one
        WHERE NOT EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE kind = 'schema');
    END;

    -- Drop any of our procedures whose name ends in _being_installed.
    IF OBJECT_ID(N'[median_udf].[median_udf_when_free_being_installed]') IS NOT NULL
        IF EXISTS (SELECT 1 FROM sys.sql_modules
            WHERE object_id = OBJECT_ID(N'[median_udf].[median_udf_when_free_being_installed]')
                AND CHARINDEX(N'by_median_udf', definition) > 0)
            DROP PROCEDURE [median_udf].[median_udf_when_free_being_installed];
    IF OBJECT_ID(N'[median_udf].[median_udf_adopt_being_installed]') IS NOT NULL
        IF EXISTS (SELECT 1 FROM sys.sql_modules
            WHERE object_id = OBJECT_ID(N'[median_udf].[median_udf_adopt_being_installed]')
                AND CHARINDEX(N'by_median_udf', definition) > 0)
            DROP PROCEDURE [median_udf].[median_udf_adopt_being_installed];
    IF OBJECT_ID(N'[median_udf].[median_udf_check_dependents_being_installed]') IS NOT NULL
        IF EXISTS (SELECT 1 FROM sys.sql_modules
            WHERE object_id = OBJECT_ID(N'[median_udf].[median_udf_check_dependents_being_installed]')
                AND CHARINDEX(N'by_median_udf', definition) > 0)
            DROP PROCEDURE [median_udf].[median_udf_check_dependents_being_installed];
    IF OBJECT_ID(N'[median_udf].[median_udf_drop_index_being_installed]') IS NOT NULL
        IF EXISTS (SELECT 1 FROM sys.sql_modules
            WHERE object_id = OBJECT_ID(N'[median_udf].[median_udf_drop_index_being_installed]')
                AND CHARINDEX(N'by_median_udf', definition) > 0)
            DROP PROCEDURE [median_udf].[median_udf_drop_index_being_installed];
    IF OBJECT_ID(N'[median_udf].[median_udf_keep_counts_being_installed]') IS NOT NULL
        IF EXISTS (SELECT 1 FROM sys.sql_modules
            WHERE object_id = OBJECT_ID(N'[median_udf].[median_udf_keep_counts_being_installed]')
                AND CHARINDEX(N'by_median_udf', definition) > 0)
            DROP PROCEDURE [median_udf].[median_udf_keep_counts_being_installed];
    IF OBJECT_ID(N'[median_udf].[median_udf_check_filter_being_installed]') IS NOT NULL
        IF EXISTS (SELECT 1 FROM sys.sql_modules
            WHERE object_id = OBJECT_ID(N'[median_udf].[median_udf_check_filter_being_installed]')
                AND CHARINDEX(N'by_median_udf', definition) > 0)
            DROP PROCEDURE [median_udf].[median_udf_check_filter_being_installed];
    IF OBJECT_ID(N'[median_udf].[median_udf_write_select_being_installed]') IS NOT NULL
        IF EXISTS (SELECT 1 FROM sys.sql_modules
            WHERE object_id = OBJECT_ID(N'[median_udf].[median_udf_write_select_being_installed]')
                AND CHARINDEX(N'by_median_udf', definition) > 0)
            DROP PROCEDURE [median_udf].[median_udf_write_select_being_installed];
    IF OBJECT_ID(N'[median_udf].[query_being_installed]') IS NOT NULL
        IF EXISTS (SELECT 1 FROM sys.sql_modules
            WHERE object_id = OBJECT_ID(N'[median_udf].[query_being_installed]')
                AND CHARINDEX(N'by_median_udf', definition) > 0)
            DROP PROCEDURE [median_udf].[query_being_installed];
    IF OBJECT_ID(N'[median_udf].[save_query_being_installed]') IS NOT NULL
        IF EXISTS (SELECT 1 FROM sys.sql_modules
            WHERE object_id = OBJECT_ID(N'[median_udf].[save_query_being_installed]')
                AND CHARINDEX(N'by_median_udf', definition) > 0)
            DROP PROCEDURE [median_udf].[save_query_being_installed];
    IF OBJECT_ID(N'[median_udf].[create_function_being_installed]') IS NOT NULL
        IF EXISTS (SELECT 1 FROM sys.sql_modules
            WHERE object_id = OBJECT_ID(N'[median_udf].[create_function_being_installed]')
                AND CHARINDEX(N'by_median_udf', definition) > 0)
            DROP PROCEDURE [median_udf].[create_function_being_installed];
    IF OBJECT_ID(N'[median_udf].[uninstall_being_installed]') IS NOT NULL
        IF EXISTS (SELECT 1 FROM sys.sql_modules
            WHERE object_id = OBJECT_ID(N'[median_udf].[uninstall_being_installed]')
                AND CHARINDEX(N'by_median_udf', definition) > 0)
            DROP PROCEDURE [median_udf].[uninstall_being_installed];

    COMMIT TRANSACTION;
END TRY
BEGIN CATCH
    DECLARE @error nvarchar(2048);
    SET @error = ERROR_MESSAGE();
    IF @@TRANCOUNT > 0 ROLLBACK TRANSACTION;
    RAISERROR (N'%s', 16, 1, @error);
END CATCH;

-- The procedures follow, each under its name with _being_installed added. The last batch makes its checks,
-- copies them to their real names in one transaction, and drops these. So a check that fails changes no procedure.
-- On a first install, SQL Server may remark that one depends on a missing object. The last batch supplies it.
GO

-- Runs DDL once a table is free, without holding up its readers and writers.
CREATE PROCEDURE [median_udf].[median_udf_when_free_being_installed] /* text 1e9cff6114d295c1, by_median_udf */
    @table nvarchar(max), @ddl nvarchar(max)
AS
BEGIN
    SET NOCOUNT ON;

    -- Runs @ddl, which locks @table. The table's readers and writers queue behind a statement that waits for such
    -- a lock. So wait for a second, let them through for a second, and try again. The two settings end with this batch.
    SET XACT_ABORT OFF;
    SET LOCK_TIMEOUT 1000;
    IF SERVERPROPERTY('Babelfish') IS NOT NULL
        SET LOCK_TIMEOUT 3000;  -- there a timeout cannot be caught, so there is only one try
    -- From SQL Server 2022 on, and in Azure, an online build can wait at a priority that holds nobody up.
    IF RIGHT(@ddl, 18) = N'WITH (ONLINE = ON)'
        IF CAST(PARSENAME(CAST(SERVERPROPERTY('ProductVersion') AS varchar(128)), 4) AS int) >= 16
            OR CAST(SERVERPROPERTY('EngineEdition') AS int) IN (5, 8)
        BEGIN
            SET @ddl = LEFT(@ddl, LEN(@ddl) - 1)
                + N' (WAIT_AT_LOW_PRIORITY (MAX_DURATION = 1 MINUTES, ABORT_AFTER_WAIT = SELF)))';
            SET LOCK_TIMEOUT 61000;
        END;
    -- An online build also needs the lock at its end, so a try can be a whole build. The clock says when to give up.
    DECLARE @deadline datetime, @transactions int, @number int, @error nvarchar(2048), @holder nvarchar(400);
    SELECT @deadline = DATEADD(second, 60, GETUTCDATE()), @transactions = @@TRANCOUNT, @holder = N'another session';
    WHILE (@number IS NULL OR GETUTCDATE() < @deadline) AND XACT_STATE() <> -1 AND @@TRANCOUNT = @transactions
    BEGIN
        BEGIN TRY
            EXEC (@ddl);
            RETURN;
        END TRY
        BEGIN CATCH
            SELECT @number = ERROR_NUMBER(), @error = ERROR_MESSAGE();
        END CATCH;
        IF @number <> 1222
        BEGIN
            RAISERROR (N'%s', 16, 1, @error);
            RETURN;
        END;
        IF SERVERPROPERTY('Babelfish') IS NULL  -- it has no WAITFOR
            EXEC (N'WAITFOR DELAY ''00:00:01''');
    END;
    BEGIN TRY
        IF SERVERPROPERTY('Babelfish') IS NULL
            SELECT TOP 1 @holder = N'session ' + CAST(s.session_id AS nvarchar(10)) + N' (' + s.login_name + N')'
            FROM sys.dm_tran_locks AS l JOIN sys.dm_exec_sessions AS s ON s.session_id = l.request_session_id
            WHERE l.resource_type = 'OBJECT' AND l.resource_database_id = DB_ID() AND l.request_status = 'GRANT'
                AND l.resource_associated_entity_id = OBJECT_ID(@table) AND s.session_id <> @@SPID
            ORDER BY s.last_request_start_time;
    END TRY
    BEGIN CATCH
        SET @holder = N'another session';  -- to see which takes VIEW SERVER STATE
    END CATCH;
    RAISERROR (N'median-udf: %s holds a lock on %s. Try again when it has finished.', 16, 1, @holder, @table);
END
GO

-- Lists in the catalogue those of our objects that it has lost.
CREATE PROCEDURE [median_udf].[median_udf_adopt_being_installed] /* text 5c108dd574ac9818, by_median_udf */
AS
BEGIN
    SET NOCOUNT ON;

    -- A dacpac or Schema Compare copies the objects, and none of the catalogue's rows. List what carries our mark.
    DECLARE @adopted nvarchar(128), @text nvarchar(max), @pairs nvarchar(max), @pair nvarchar(max), @place int;
    DECLARE @marked TABLE (name nvarchar(128), kind nvarchar(128), definition nvarchar(max));
    DECLARE @fields TABLE (name nvarchar(128), value nvarchar(max), place int);
    INSERT INTO @marked (name, kind, definition)
    SELECT o.name AS name,
        CASE WHEN o.type = 'P' THEN N'procedure'
            WHEN o.name IN (N'median_of_floats', N'median_of_decimals') THEN N'function'
            WHEN CHARINDEX(N'-- For median-udf upgrade: ', m.definition) = 0 THEN N'old function'
            ELSE N'labelled' END AS kind,
        m.definition AS definition
    FROM sys.objects AS o JOIN sys.sql_modules AS m ON m.object_id = o.object_id
    WHERE o.schema_id = SCHEMA_ID(N'median_udf') AND CHARINDEX(N'by_median_udf', m.definition) > 0
        AND ((o.type = 'P'
            AND o.name
                IN (N'median_udf_when_free', N'median_udf_adopt', N'median_udf_check_dependents',
                    N'median_udf_drop_index', N'median_udf_keep_counts', N'median_udf_check_filter',
                    N'median_udf_write_select', N'query', N'save_query', N'create_function', N'uninstall'))
            OR (o.type IN ('IF', 'FN') AND CHARINDEX(N'RETURNS TABLE', m.definition) > 0
                AND CHARINDEX(N'median_udf_reader_', o.name) <> 1))
    UNION ALL
    SELECT t.name, N'type', NULL
    FROM sys.types AS t JOIN sys.sql_modules AS m ON m.object_id = OBJECT_ID(N'[median_udf].[create_function]')
    WHERE t.schema_id = SCHEMA_ID(N'median_udf') AND t.name IN (N'float_values', N'decimal_values')
        AND CHARINDEX(N'by_median_udf', m.definition) > 0
        AND CAST(PARSENAME(CAST(SERVERPROPERTY('ProductVersion') AS varchar(128)), 4) AS int) >= 10
            AND NOT (SERVERPROPERTY('Babelfish') IS NOT NULL)
    UNION ALL
    SELECT o.name, N'aggregate', NULL
    FROM sys.objects AS o JOIN sys.assembly_modules AS a ON a.object_id = o.object_id
    WHERE o.schema_id = SCHEMA_ID(N'median_udf') AND o.name IN (N'median_float', N'median_decimal')
        AND a.assembly_class IN (N'MedianUdf.MedianFloat', N'MedianUdf.MedianDecimal');
    IF EXISTS (SELECT 1 FROM @marked WHERE kind = N'aggregate')
        INSERT INTO @marked (name, kind) VALUES (N'MedianUdf', N'assembly');

    -- A function with no label is from an earlier release. Beside a sound catalogue, it may be someone's copy.
    DELETE FROM [median_udf].[median_udf_objects]
        WHERE kind = N'old function' AND name NOT IN (SELECT name FROM @marked WHERE kind = N'old function');
    IF EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N'create_function')
        DELETE FROM @marked WHERE kind = N'old function';
    DELETE FROM @marked WHERE name IN (SELECT name FROM [median_udf].[median_udf_functions]);
    INSERT INTO [median_udf].[median_udf_objects] (kind, name)
    SELECT kind, name FROM @marked WHERE kind <> N'labelled' AND name NOT IN (SELECT name FROM [median_udf].[median_udf_objects]);

    -- Any other function has its rows in its label, as name=value; pairs.
    WHILE EXISTS (SELECT 1 FROM @marked WHERE kind = N'labelled')
    BEGIN
        SELECT TOP 1 @adopted = name, @text = definition, @place = -1 FROM @marked WHERE kind = N'labelled' ORDER BY name;
        DELETE FROM @marked WHERE name = @adopted;
        DELETE FROM @fields;
        SET @pairs = SUBSTRING(@text, CHARINDEX(N'-- For median-udf upgrade: ', @text) + 27, LEN(@text));
        SET @pairs = LEFT(@pairs, CHARINDEX(NCHAR(10), @pairs));
        WHILE CHARINDEX(N'=', @pairs) BETWEEN 1 AND CHARINDEX(N';', @pairs)
        BEGIN
            SET @pair = LEFT(@pairs, CHARINDEX(N';', @pairs) - 1);
            SET @pairs = SUBSTRING(@pairs, CHARINDEX(N';', @pairs) + 1, LEN(@text));
            SET @pair = REPLACE(REPLACE(REPLACE(REPLACE(@pair, N'%3B', N';'), N'%0D', NCHAR(13)), N'%0A', NCHAR(10)), N'%25', N'%');
            IF LEFT(@pair, 7) = N'column='
                SET @place = @place + 1;
            INSERT INTO @fields (name, value, place)
            VALUES (LEFT(@pair, CHARINDEX(N'=', @pair) - 1), SUBSTRING(@pair, CHARINDEX(N'=', @pair) + 1, LEN(@text)), @place);
        END;

        -- A label that has another name is on someone's copy, and one that lacks a field has been spoilt.
        IF EXISTS (SELECT 1 FROM @fields WHERE name = N'name' AND value = @adopted) AND @place >= 0
            AND (SELECT COUNT(*) FROM @fields
                WHERE name
                    IN (N'table_schema', N'table_name', N'kind', N'name', N'value_type', N'signature', N'origin',
                        N'strategy', N'reason', N'package_version', N'wants_index', N'owns_index'))
                = 12
        BEGIN
            SELECT @adopted = value FROM @fields WHERE name = N'name';
            DELETE FROM [median_udf].[median_udf_columns] WHERE function_name = @adopted;
            DELETE FROM [median_udf].[median_udf_properties] WHERE function_name = @adopted;
            INSERT INTO [median_udf].[median_udf_functions] (name, definition, kind, table_schema, table_name,
                value_type, signature, origin, strategy, reason, package_version, wants_index, owns_index,
                requested, index_name)
            SELECT @adopted, @text,
                MAX(CASE name WHEN N'kind' THEN value END) + MAX(CASE name WHEN N'fractions' THEN N' percentiles' ELSE N'' END),
                MAX(CASE name WHEN N'table_schema' THEN value END),
                MAX(CASE name WHEN N'table_name' THEN value END),
                MAX(CASE name WHEN N'value_type' THEN value END),
                MAX(CASE name WHEN N'signature' THEN value END),
                MAX(CASE name WHEN N'origin' THEN value END),
                MAX(CASE name WHEN N'strategy' THEN value END),
                MAX(CASE name WHEN N'reason' THEN value END),
                MAX(CASE name WHEN N'package_version' THEN value END),
                CAST(MAX(CASE name WHEN N'wants_index' THEN value END) AS int),
                CAST(MAX(CASE name WHEN N'owns_index' THEN value END) AS int),
                MAX(CASE name WHEN N'requested' THEN value END),
                MAX(CASE name WHEN N'index_name' THEN value END)
            FROM @fields;
            INSERT INTO [median_udf].[median_udf_properties] (function_name, name, value)
            SELECT @adopted, name, value FROM @fields WHERE LEFT(name, 7) = N'source_';
            -- A script that was written with no server to ask knew no types.
            INSERT INTO [median_udf].[median_udf_columns] (function_name, place, column_name, type_name)
            SELECT @adopted, k.place, k.value, COALESCE(
                (SELECT MAX(t.value) FROM @fields AS t WHERE t.name = N'type' AND t.place = k.place),
                (SELECT CASE WHEN TYPE_NAME(c.system_type_id) = 'timestamp' THEN 'rowversion'
                    WHEN TYPE_NAME(c.system_type_id) IN ('decimal', 'numeric')
                        THEN TYPE_NAME(c.system_type_id) + '(' + CAST(c.precision AS varchar(2)) + ','
                            + CAST(c.scale AS varchar(2)) + ')'
                    ELSE COALESCE(TYPE_NAME(c.system_type_id),
                        TYPE_NAME(c.user_type_id)) END COLLATE DATABASE_DEFAULT
                    FROM sys.columns AS c
                    WHERE c.object_id = OBJECT_ID(QUOTENAME(f.table_schema) + N'.' + QUOTENAME(f.table_name))
                        AND c.name COLLATE DATABASE_DEFAULT = k.value))
            FROM @fields AS k JOIN [median_udf].[median_udf_functions] AS f ON f.name = @adopted
            WHERE k.name = N'column';
        END;
    END;
END
GO

-- Refuses to take away a function or a column that someone's code reads.
CREATE PROCEDURE [median_udf].[median_udf_check_dependents_being_installed] /* text 5b3a6eaabf870a12, by_median_udf */
    @name nvarchar(128),                -- the function that is to go or change; NULL stands for everything
    @outputs nvarchar(max)              -- the columns that it will have, as in [median][value_count]; NULL if it goes
AS
BEGIN
    -- median-udf 0.4.0
    SET NOCOUNT ON;

    DECLARE @users nvarchar(max), @user nvarchar(600), @module nvarchar(max), @code nvarchar(max), @strings nvarchar(max),
        @opener nvarchar(2), @closer nvarchar(2), @done int, @start int, @inner int, @end int,
        @function nvarchar(max), @sql nvarchar(max), @error nvarchar(2048);
    DECLARE @found TABLE (name nvarchar(600), definition nvarchar(max));
    DECLARE @quotes TABLE (opening nvarchar(2), closing nvarchar(2));
    DECLARE @going TABLE (name nvarchar(128), kind nvarchar(128), pattern nvarchar(300));
    DECLARE @lost TABLE (name nvarchar(128));

    BEGIN TRY
        IF @name IS NULL
            INSERT INTO @going (name, kind)
            SELECT name, N'' FROM [median_udf].[median_udf_functions] UNION ALL SELECT name, kind
                FROM [median_udf].[median_udf_objects] WHERE kind <> N'schema';
        ELSE
            INSERT INTO @going (name, kind) VALUES (@name, N'');
        SET @function = QUOTENAME(N'median_udf') + N'.' + QUOTENAME(@name);
        INSERT INTO @lost (name)
        SELECT name FROM sys.columns
        WHERE object_id = OBJECT_ID(@function) AND CHARINDEX(LOWER(QUOTENAME(name COLLATE DATABASE_DEFAULT)), @outputs) = 0;
        IF @outputs IS NOT NULL AND NOT EXISTS (SELECT 1 FROM @lost)
            RETURN;

        -- List in @users the views, routines and triggers of others whose code names anything in @going.
        -- The sys views may have another collation than the database's tables, as in a contained database.
        INSERT INTO @quotes (opening, closing)
        SELECT N'--', NCHAR(10) UNION ALL SELECT N'/*', N'*/' UNION ALL SELECT N'''', N''''
        UNION ALL SELECT N'[', N']' UNION ALL SELECT N'"', N'"';
        UPDATE @going SET pattern = N'%' + LOWER(REPLACE(REPLACE(N'median_udf' + N'.' + name, N'[', N''), N']', N'')) + N'[^a-z0-9_]%'
        WHERE kind <> N'assembly';
        INSERT INTO @found (name, definition)
        SELECT QUOTENAME(SCHEMA_NAME(o.schema_id)) + N'.' + QUOTENAME(o.name), m.definition
        FROM sys.objects AS o JOIN sys.sql_modules AS m ON m.object_id = o.object_id
        WHERE o.is_ms_shipped = 0
            AND NOT (o.schema_id = SCHEMA_ID(N'median_udf') AND (o.name COLLATE DATABASE_DEFAULT IN (SELECT name FROM @going)
                OR o.name COLLATE DATABASE_DEFAULT IN (SELECT name FROM [median_udf].[median_udf_objects])))
            AND EXISTS (SELECT 1 FROM @going AS g
                WHERE LOWER(REPLACE(REPLACE(REPLACE(m.definition COLLATE DATABASE_DEFAULT,
                    N'[', N''), N']', N''), N'"', N'')) + N' ' LIKE g.pattern);
        WHILE EXISTS (SELECT 1 FROM @found)
        BEGIN
            SELECT TOP 1 @user = name, @module = REPLACE(definition, NCHAR(13), NCHAR(10)) + NCHAR(10),
                @code = N'', @strings = N'', @done = 0, @end = 1
            FROM @found
            ORDER BY name;
            DELETE FROM @found WHERE name = @user;

            -- Go from one comment, string or quoted name to the next. Leave the comments out, and put the strings aside.
            WHILE @end > 0
            BEGIN
                SET @end = 0;
                SELECT TOP 1 @opener = opening, @closer = closing, @start = start, @inner = start,
                    @end = CHARINDEX(closing, @module, start + LEN(opening))
                FROM (SELECT opening, closing, CHARINDEX(opening, @module, @done + 1) AS start FROM @quotes) AS q
                WHERE start > 0
                ORDER BY start;
                WHILE @end > 0 AND @opener = N'/*' AND CHARINDEX(N'/*', @module, @inner + 2) BETWEEN 1 AND @end
                    SELECT @inner = CHARINDEX(N'/*', @module, @inner + 2), @end = CHARINDEX(N'*/', @module, @end + 2);
                WHILE @end > 0 AND @opener = N'[' AND SUBSTRING(@module, @end + 1, 1) = N']'
                    SET @end = CHARINDEX(N']', @module, @end + 2);
                IF @end > 0
                BEGIN
                    SET @sql = SUBSTRING(@module, @start + 1, @end - @start - 1);
                    SET @code = @code + SUBSTRING(@module, @done + 1, @start - @done - 1)
                        + CASE WHEN @opener IN (N'[', N'"') THEN @sql ELSE N' ' END;
                    IF @opener = N''''
                        SET @strings = @strings + @sql + N' ';
                    SET @done = @end + LEN(@closer) - 1;
                END;
            END;
            SET @code = LOWER(@code + SUBSTRING(@module, @done + 1, LEN(@module)));

            -- In a routine that runs dynamic SQL, any string may be code.
            SET @sql = REPLACE(REPLACE(REPLACE(@code, N' ', N''), NCHAR(9), N''), NCHAR(10), N'');
            IF CHARINDEX(N'exec(', @sql) + CHARINDEX(N'execute(', @sql) + CHARINDEX(N'sp_executesql', @sql) > 0
                SET @code = @code + LOWER(@strings);
            SET @code = REPLACE(REPLACE(REPLACE(@code, N'[', N''), N']', N''), N'"', N'');
            IF EXISTS (SELECT 1 FROM @going WHERE @code LIKE pattern)
                AND (@outputs IS NULL OR EXISTS (SELECT 1 FROM @lost
                    WHERE @code LIKE N'%[^a-z0-9_]' + LOWER(REPLACE(REPLACE(name, N'[', N''), N']', N'')) + N'[^a-z0-9_]%'))
                SET @users = COALESCE(@users + N', ', N'') + @user;
        END;

        IF @users IS NOT NULL AND @outputs IS NULL
            RAISERROR (N'median-udf: these depend on what would be removed: %s. Change or drop them first.', 16, 1, @users);
        IF @users IS NOT NULL
            RAISERROR (N'median-udf: %s would lose a column that these read: %s. Change them first.', 16, 1, @function, @users);
    END TRY
    BEGIN CATCH
        SET @error = ERROR_MESSAGE();
        RAISERROR (N'%s', 16, 1, @error);
    END CATCH;
END
GO

-- Drops an index that median-udf made, once no function uses it.
CREATE PROCEDURE [median_udf].[median_udf_drop_index_being_installed] /* text 975032a2d06a61e6, by_median_udf */
    @index nvarchar(128), @source nvarchar(max),
    @report nvarchar(1000) OUTPUT       -- a line to print after the commit, if the index went
AS
BEGIN
    -- median-udf 0.4.0
    SET NOCOUNT ON;

    DECLARE @sql nvarchar(max), @error nvarchar(2048);

    BEGIN TRY
        SET @report = N'';
        -- Babelfish lists an index under another name, but it has IF EXISTS.
        IF @index IS NOT NULL AND OBJECT_ID(@source) IS NOT NULL
            AND (SERVERPROPERTY('Babelfish') IS NOT NULL
                OR EXISTS (SELECT 1 FROM sys.indexes WHERE object_id = OBJECT_ID(@source) AND name = @index))
            AND NOT EXISTS (SELECT 1 FROM [median_udf].[median_udf_functions]
                WHERE index_name = @index AND QUOTENAME(table_schema) + N'.' + QUOTENAME(table_name) = @source)
        BEGIN
            SET @sql = CASE WHEN SERVERPROPERTY('Babelfish') IS NOT NULL THEN N'DROP INDEX IF EXISTS ' ELSE N'DROP INDEX ' END
                + QUOTENAME(@index) + N' ON ' + @source;
            EXEC [median_udf].[median_udf_when_free] @source, @sql;
            SET @report = NCHAR(10) + N'median-udf: removed the index ' + QUOTENAME(@index) + N' on ' + @source + N'.';
        END;
    END TRY
    BEGIN CATCH
        SET @error = ERROR_MESSAGE();
        RAISERROR (N'%s', 16, 1, @error);
    END CATCH;
END
GO

-- Makes or drops the indexed view of the strategy maintained, which is experimental.
CREATE PROCEDURE [median_udf].[median_udf_keep_counts_being_installed] /* text f73029fcbeaaf767, by_median_udf */
    @name nvarchar(128), @strategy varchar(100), @print_only bit,  -- as for create_function
    @object int, @source nvarchar(max),                             -- the table
    @column_ids nvarchar(max),                                      -- its value and then its keys, as in 3,1,2,
    @view nvarchar(max), @reader nvarchar(max)                      -- the indexed view, and the function that reads it
AS
BEGIN
    -- median-udf 0.4.0
    SET NOCOUNT ON;

    DECLARE @counted nvarchar(max), @aliased nvarchar(max), @names nvarchar(max), @rights nvarchar(max),
        @may_read nvarchar(max), @poor int, @go nvarchar(max), @position int, @rest nvarchar(max), @column nvarchar(128),
        @output nvarchar(max), @view_sql nvarchar(max), @view_index_sql nvarchar(max), @reader_sql nvarchar(max),
        @grant_sql nvarchar(max), @sql nvarchar(max), @error nvarchar(2048);

    BEGIN TRY
        IF @strategy = 'maintained'
        BEGIN
            IF SERVERPROPERTY('Babelfish') IS NOT NULL AND @print_only = 0
                RAISERROR (N'median-udf: Babelfish has no indexed views. Leave @strategy out.', 16, 1);
            IF LEN(@name) > 110
                RAISERROR (N'median-udf: the function''s name is over 110 characters long. Choose a shorter one.', 16, 1);
            IF OBJECTPROPERTY(@object, 'IsUserTable') = 0 OR OBJECTPROPERTY(@object, 'TableIsMemoryOptimized') = 1
                RAISERROR (N'median-udf: an indexed view needs an ordinary table on disk. Name one.', 16, 1);
            IF OBJECTPROPERTY(@object, 'IsAnsiNullsOn') = 0
                RAISERROR (N'median-udf: the table was created with ANSI_NULLS off. Create it again with that on.', 16, 1);
            IF OBJECTPROPERTY(@object, 'OwnerId') <> (SELECT principal_id FROM sys.schemas WHERE name = N'median_udf')
                RAISERROR (N'median-udf: an indexed view must have its table''s owner. Install in a schema that the table''s owner owns.',
                    16, 1);
            IF EXISTS (SELECT 1 FROM sys.columns AS c
                WHERE c.object_id = @object
                    AND CHARINDEX(N',' + CAST(c.column_id AS nvarchar(10)) + N',', N',' + @column_ids) > 0
                AND (TYPE_NAME(c.system_type_id) IN ('float', 'real')))
                RAISERROR (N'median-udf: an indexed view cannot group by float or real. Use a decimal column.', 16, 1);
            IF EXISTS (SELECT 1 FROM sys.columns AS c
                WHERE c.object_id = @object
                    AND CHARINDEX(N',' + CAST(c.column_id AS nvarchar(10)) + N',', N',' + @column_ids) > 0
                AND (c.max_length = -1 OR TYPE_NAME(c.user_type_id) IN ('text', 'ntext', 'image', 'xml', 'json', 'geometry', 'geography')))
                RAISERROR (N'median-udf: a column''s type cannot be an index key. Use a column of limited length.', 16, 1);
            IF (SELECT COUNT(*) FROM sys.columns AS c
                WHERE c.object_id = @object
                    AND CHARINDEX(N',' + CAST(c.column_id AS nvarchar(10)) + N',', N',' + @column_ids) > 0)
                > 16
                OR (SELECT SUM(CAST(c.max_length AS int)) FROM sys.columns AS c
                    WHERE c.object_id = @object
                        AND CHARINDEX(N',' + CAST(c.column_id AS nvarchar(10)) + N',', N',' + @column_ids) > 0)
                    > 900
                RAISERROR (N'median-udf: the columns exceed an index key''s 16 columns or 900 bytes, so a write could fail. Use fewer.',
                    16, 1);
            IF EXISTS (SELECT 1 FROM sys.columns AS c
                WHERE c.object_id = @object
                    AND CHARINDEX(N',' + CAST(c.column_id AS nvarchar(10)) + N',', N',' + @column_ids) > 0
                AND (c.is_computed = 1
                    AND 0
                        IN (COLUMNPROPERTY(c.object_id, c.name, 'IsDeterministic'),
                            COLUMNPROPERTY(c.object_id, c.name, 'IsPrecise'))))
                RAISERROR (N'median-udf: a computed column is not deterministic and precise. Use the columns that it comes from.', 16, 1);
            IF EXISTS (SELECT 1 FROM sys.columns AS c
                WHERE c.object_id = @object
                    AND CHARINDEX(N',' + CAST(c.column_id AS nvarchar(10)) + N',', N',' + @column_ids) > 0
                AND ((SELECT (SELECT CAST(is_masked AS int) + COALESCE(encryption_type, 0) FROM sys.columns AS f
                    WHERE f.object_id = c.object_id AND f.column_id = c.column_id)
                    FROM (SELECT 0 AS is_masked, 0 AS encryption_type) AS before_2016)
                    > 0))
                RAISERROR (N'median-udf: the counts would show a masked or encrypted column. Use another strategy.', 16, 1);
            IF EXISTS (SELECT 1 FROM sys.sql_modules AS m JOIN sys.objects AS o ON o.object_id = m.object_id
                WHERE o.is_ms_shipped = 0 AND (m.uses_ansi_nulls = 0 OR m.uses_quoted_identifier = 0)
                AND CHARINDEX(OBJECT_NAME(@object) COLLATE Latin1_General_CI_AS, UPPER(m.definition COLLATE Latin1_General_CI_AS)) > 0
                AND (CHARINDEX(N'INSERT', UPPER(m.definition COLLATE Latin1_General_CI_AS)) > 0
                    OR CHARINDEX(N'UPDATE', UPPER(m.definition COLLATE Latin1_General_CI_AS)) > 0
                    OR CHARINDEX(N'DELETE', UPPER(m.definition COLLATE Latin1_General_CI_AS)) > 0
                    OR CHARINDEX(N'MERGE', UPPER(m.definition COLLATE Latin1_General_CI_AS)) > 0))
                RAISERROR (N'median-udf: a procedure or trigger that may write the table would fail, as it has ANSI_NULLS or QUOTED_IDENTIFIER off. Find it in sys.sql_modules, and create it again with both on.',
                    16, 1);

            -- The group columns, and then the value.
            SELECT @position = 1,
                @rest = SUBSTRING(@column_ids + LEFT(@column_ids, CHARINDEX(N',', @column_ids)),
                    CHARINDEX(N',', @column_ids) + 1, 4000);
            WHILE @rest <> N''
            BEGIN
                SELECT @column = name FROM sys.columns
                WHERE object_id = @object AND column_id = CAST(LEFT(@rest, CHARINDEX(N',', @rest) - 1) AS int);
                SET @rest = SUBSTRING(@rest, CHARINDEX(N',', @rest) + 1, 4000);
                SET @output = CASE WHEN @rest = N'' THEN N'value' ELSE N'key_' + CAST(@position AS nvarchar(10)) END;
                SET @counted = COALESCE(@counted + N', ', N'') + QUOTENAME(@column);
                SET @names = COALESCE(@names + N', ', N'') + @output;
                SET @aliased = COALESCE(@aliased + N', ', N'') + QUOTENAME(@column) + N' AS ' + @output;

                -- Microsoft says that HAS_PERMS_BY_NAME takes a column's name without brackets. A name that would need them
                -- elsewhere is tried both ways.
                SET @may_read = N'HAS_PERMS_BY_NAME(N''' + REPLACE(@source, N'''', N'''''') + N''', ''OBJECT'', ''SELECT'', N''';
                SET @rights = COALESCE(@rights + N'
        AND ', N'') + N'1 IN (' + @may_read + REPLACE(@column, N'''', N'''''') + N''', ''COLUMN'')';
                IF @column COLLATE Latin1_General_BIN2 LIKE N'%[^A-Za-z0-9_]%' OR @column LIKE N'[0-9]%'
                    SET @rights = @rights + N',
            ' + @may_read + REPLACE(QUOTENAME(@column), N'''', N'''''') + N''', ''COLUMN'')';
                SET @rights = @rights + N')';
                SET @position = @position + 1;
            END;

            SET @view_sql = N'CREATE VIEW ' + @view + N' WITH SCHEMABINDING AS
SELECT ' + @aliased + N', COUNT_BIG(*) AS ties
FROM ' + @source + N' AS by_median_udf
GROUP BY ' + @counted;
            SET @view_index_sql = N'SET ANSI_PADDING, ANSI_WARNINGS, ARITHABORT, CONCAT_NULL_YIELDS_NULL ON;
SET NUMERIC_ROUNDABORT OFF;
CREATE UNIQUE CLUSTERED INDEX median_udf_counts ON ' + @view + N' (' + @names + N')';
            -- An edition that finds a view's index by itself gets no NOEXPAND, and so reads the table if it cannot use the index.
            SET @reader_sql = N'CREATE FUNCTION ' + @reader + N' ()
RETURNS TABLE
AS RETURN
SELECT ' + @names + N', ties
FROM ' + @view + N' AS by_median_udf' + CASE WHEN CAST(SERVERPROPERTY('EngineEdition') AS int) IN (3, 5, 8) THEN N'' ELSE N' WITH (NOEXPAND)' END + N'
WHERE CAST(CASE
    WHEN ' + @rights + N'
    THEN NULL ELSE ''median-udf: stale function: its counts need SELECT on the columns of the table'' END AS int) IS NULL';
            -- A right to the schema or the database must not open the counts to someone who is denied the table.
            SET @grant_sql = N'DENY SELECT ON ' + @view + N' TO public;
GRANT SELECT ON ' + @reader + N' TO public';
            SET @go = NCHAR(10) + N'GO' + NCHAR(10);
            UPDATE #median_udf_written SET counts = @view_sql + @go + @view_index_sql + @go + @reader_sql + @go + @grant_sql + @go;

            PRINT N'median-udf: On SQL Server, maintained is experimental: it follows Microsoft''s documentation, and has';
            PRINT N'not been run there. An indexed view keeps the counts. While it stands, the table cannot be';
            PRINT N'truncated, dropped or renamed, nor these columns altered, and switching a partition is refused.';
            PRINT N'Writers of the same group and value wait for each other, and can deadlock. Every writer needs';
            PRINT N'ANSI_NULLS, ANSI_PADDING, ANSI_WARNINGS, ARITHABORT, CONCAT_NULL_YIELDS_NULL and QUOTED_IDENTIFIER';
            PRINT N'on, and NUMERIC_ROUNDABORT off: sqlcmd without -I and Agent job steps do not start so. On Standard';
            PRINT N'and Express a reader needs those settings too. A caller needs SELECT on these columns.';
            SET @sql = N'SELECT @poor = CASE WHEN SUM(n) >= 100 AND SUM(n) < 2 * COUNT(*) THEN 1 ELSE 0 END FROM ('
                + N'SELECT COUNT(*) AS n FROM (SELECT TOP 100000 ' + @aliased + N' FROM ' + @source + N') AS s'
                + N' GROUP BY ' + @names + N') AS p';
            EXEC sys.sp_executesql @sql, N'@poor int OUTPUT', @poor = @poor OUTPUT;
            IF @poor = 1
                PRINT N'median-udf: values hardly repeat in this table, so maintained will not pay.';
        END;
        IF @print_only = 0
        BEGIN
            IF OBJECT_ID(@reader) IS NOT NULL
                EXEC (N'DROP FUNCTION ' + @reader);
            IF OBJECT_ID(@view) IS NOT NULL
            BEGIN
                SET @sql = N'DROP VIEW ' + @view;
                EXEC [median_udf].[median_udf_when_free] @source, @sql;
            END;
            IF @strategy = 'maintained'
            BEGIN
                EXEC [median_udf].[median_udf_when_free] @source, @view_sql;
                EXEC [median_udf].[median_udf_when_free] @source, @view_index_sql;
                EXEC (@reader_sql);
                EXEC (@grant_sql);
            END;
        END;
    END TRY
    BEGIN CATCH
        SET @error = ERROR_MESSAGE();
        RAISERROR (N'%s', 16, 1, @error);
    END CATCH;
END
GO

-- Checks @where and @parameters, for the next procedure.
CREATE PROCEDURE [median_udf].[median_udf_check_filter_being_installed] /* text da43032ecf760912, by_median_udf */
    @source nvarchar(max), @where nvarchar(max), @parameters nvarchar(max)
AS
BEGIN
    -- median-udf 0.4.0
    SET NOCOUNT ON;

    DECLARE @argument nvarchar(20), @text nvarchar(max), @at int, @end int, @letter nchar(1), @closing nchar(1),
        @depth int, @outline nvarchar(max), @item nvarchar(max), @variable nvarchar(max), @error nvarchar(2048);
    DECLARE @variables TABLE (argument nvarchar(20), name nvarchar(200));

    BEGIN TRY
        -- Read @where and then @parameters. Neither may reach beyond the brackets in which it will stand.
        -- @outline gets what is outside all brackets, with a letter in the place of each string or quoted name.
        SELECT @argument = N'@where', @text = COALESCE(@where, N'');
        WHILE @text IS NOT NULL
        BEGIN
            SELECT @at = 1, @depth = 0, @outline = N'';
            WHILE @at <= LEN(@text) AND @depth >= 0
            BEGIN
                SELECT @letter = SUBSTRING(@text, @at, 1), @end = @at;
                SET @closing = CASE UNICODE(@letter) WHEN 39 THEN N'''' WHEN 34 THEN N'"' WHEN 91 THEN N']' END;
                IF @closing IS NOT NULL
                BEGIN
                    SET @end = CHARINDEX(@closing, @text COLLATE Latin1_General_BIN2, @at + 1);
                    WHILE @end > 0 AND UNICODE(SUBSTRING(@text, @end + 1, 1)) = UNICODE(@closing)
                        SET @end = CHARINDEX(@closing, @text COLLATE Latin1_General_BIN2, @end + 2);
                    IF @end = 0
                        RAISERROR (N'median-udf: a quote or square bracket in %s is never closed.', 16, 1, @argument);
                    SET @letter = N'x';
                END
                ELSE IF @letter = N';' OR SUBSTRING(@text, @at, 2) IN (N'--', N'/*')
                    RAISERROR (N'median-udf: %s takes no semicolon, second statement or comment. Take it out.', 16, 1, @argument);
                ELSE IF @letter = N'@'
                BEGIN
                    SET @item = SUBSTRING(@text, @at, 130) + N' ';
                    SET @variable = N'';
                    WHILE LEFT(@item, 1) LIKE N'[a-zA-Z0-9_@#$]' OR UNICODE(@item) > 160
                        SELECT @variable = @variable + LEFT(@item, 1), @item = SUBSTRING(@item, 2, 130);
                    SET @end = @at + LEN(@variable) - 1;
                    IF LEFT(@variable, 2) <> N'@@'
                        INSERT INTO @variables (argument, name) VALUES (@argument, @variable);
                END;
                IF @depth = 0
                    SET @outline = @outline + CASE WHEN UNICODE(@letter) < 32 THEN N' ' ELSE @letter END;
                SELECT @depth = @depth + CASE UNICODE(@letter) WHEN 40 THEN 1 WHEN 41 THEN -1 ELSE 0 END, @at = @end + 1;
            END;
            IF @depth <> 0
                RAISERROR (N'median-udf: the brackets in %s do not match. Close each one that it opens.', 16, 1, @argument);
            SET @text = CASE WHEN @argument = N'@where' THEN COALESCE(@parameters, N'') END;
            SET @argument = N'@parameters';
        END;

        -- Each parameter is a name and one word for its type, so the list cannot hold a statement.
        SET @outline = CASE WHEN @outline = N'' THEN N'' ELSE LOWER(@outline COLLATE Latin1_General_CI_AS) + N',' END;
        WHILE @outline <> N''
        BEGIN
            SET @at = CHARINDEX(N',', @outline);
            SET @item = LTRIM(REPLACE(LEFT(@outline, @at - 1), N' as ', N' '));
            SET @outline = SUBSTRING(@outline, @at + 1, LEN(@outline));
            SET @text = LTRIM(RTRIM(SUBSTRING(@item, 2, LEN(@item))));
            IF @text IN (N'char', N'nchar', N'varchar', N'nvarchar', N'binary', N'varbinary', N'decimal', N'numeric')
                RAISERROR (N'median-udf: %s in @parameters has no size, so a value would be cut short. Give it one.', 16, 1, @text);
            IF RIGHT(@text, 1) = N'('
                SET @text = RTRIM(LEFT(@text, LEN(@text) - 1));
            IF LEFT(@item, 1) <> N'@' OR @text = N'' OR @text LIKE N'%[^a-z0-9_.]%'
                RAISERROR (N'median-udf: @parameters takes names and types with no defaults, as in @since date, @least decimal(9, 2).',
                    16, 1);
        END;

        SELECT @variable = MIN(name) FROM @variables
        WHERE argument = N'@where' AND name NOT IN (SELECT name FROM @variables WHERE argument = N'@parameters');
        IF @variable IS NOT NULL
            RAISERROR (N'median-udf: @where uses %s, which is not declared. Give it in the @parameters of save_query. For query, read the value from a temporary table.',
                16, 1, @variable);
        SELECT @variable = MIN(name) FROM @variables
        WHERE argument = N'@parameters' AND name NOT IN (SELECT name FROM @variables WHERE argument = N'@where');
        IF @variable IS NOT NULL
            RAISERROR (N'median-udf: @where does not use the parameter %s. Use it, or take it out of @parameters.', 16, 1, @variable);

        -- The server judges the rest. This reads no rows, and does nothing.
        SET @text = CASE WHEN @parameters <> N'' THEN N'DECLARE ' + @parameters + N'; ' ELSE N'' END;
        SET @error = N'median-udf: @parameters is not valid: ';
        IF @text <> N''
            EXEC sys.sp_executesql @text;
        SET @text = @text + N'IF EXISTS (SELECT 1 FROM ' + @source + N' WHERE 1 = 0 AND (' + @where + N')) SET NOCOUNT ON;';
        SET @error = N'median-udf: @where is not a valid condition: ';
        EXEC sys.sp_executesql @text;
    END TRY
    BEGIN CATCH
        SET @error = COALESCE(@error, N'') + ERROR_MESSAGE();
        RAISERROR (N'%s', 16, 1, @error);
    END CATCH;
END
GO

-- Checks the arguments of the next three procedures, and writes their SELECT.
CREATE PROCEDURE [median_udf].[median_udf_write_select_being_installed] /* text 6d9059f631ae6d2e, by_median_udf */
    @purpose varchar(20),               -- create_function, query or save_query
    @table nvarchar(4000), @value nvarchar(4000), @keys nvarchar(4000), @fractions nvarchar(4000),
    @kind varchar(100), @strategy varchar(100), @also nvarchar(4000), @where nvarchar(max), @parameters nvarchar(4000),
    @reader nvarchar(600) = NULL,       -- the function that gives the counts of the strategy maintained
    @index nvarchar(128) = NULL         -- an index that will serve; by default one is looked for
AS
BEGIN
    -- median-udf 0.4.0
    SET NOCOUNT ON;
    SET CONCAT_NULL_YIELDS_NULL ON;

    DECLARE @major int, @source nvarchar(max), @is_temporary bit, @rest nvarchar(max), @item nvarchar(max),
        @closing nchar(1), @at int, @position int, @is_key bit, @key_count int, @value_total int, @result_count int,
        @output nvarchar(max), @result nvarchar(max), @type nvarchar(200), @precision int, @scale int,
        @fraction decimal(38, 18), @top int, @bottom int, @aggregates nvarchar(max), @wants_rows bit, @sample sql_variant,
        @object int, @column_ids nvarchar(max), @fraction_list nvarchar(max), @result_names nvarchar(max),
        @outputs nvarchar(max), @reason nvarchar(400), @body nvarchar(max), @sql nvarchar(max), @error nvarchar(2048);
    DECLARE @known TABLE (column_id int, name nvarchar(128), type_name nvarchar(200), digits int, places int);
    DECLARE @columns TABLE (is_key bit, place int, column_id int, name nvarchar(128), type_name nvarchar(200), digits int, places int);
    DECLARE @results TABLE (place int, name nvarchar(20), fraction nvarchar(20), numerator int, denominator int);

    BEGIN TRY
        SET @major = CAST(PARSENAME(CAST(SERVERPROPERTY('ProductVersion') AS varchar(128)), 4) AS int);
        IF @kind IS NULL OR @kind NOT IN ('interpolated', 'low', 'high', 'discrete')
            RAISERROR (N'median-udf: @kind must be interpolated, low, high or discrete.', 16, 1);
        IF @purpose <> 'create_function' AND (@strategy NOT IN ('offset', 'top_top', 'window') OR (@strategy = 'offset' AND @major < 11))
            RAISERROR (N'median-udf: @strategy must be top_top, window or, from SQL Server 2012 on, offset.', 16, 1);
        IF @strategy NOT IN ('offset', 'top_top', 'window', 'maintained') OR (@strategy = 'offset' AND @major < 11)
            RAISERROR (N'median-udf: @strategy must be top_top, window, maintained or, from SQL Server 2012 on, offset.', 16, 1);
        SELECT @kind = LOWER(RTRIM(@kind)), @strategy = LOWER(RTRIM(@strategy));

        -- The table, and its columns. Those of a temporary table are looked up one by one, below.
        SET @is_temporary = CASE WHEN LEFT(PARSENAME(@table, 1), 1) = N'#' AND @purpose <> 'create_function' THEN 1 ELSE 0 END;
        IF @is_temporary = 1
        BEGIN
            IF @purpose = 'save_query'
                RAISERROR (N'median-udf: a function cannot read the temporary table %s. Call query for it.', 16, 1, @table);
            SET @source = QUOTENAME(PARSENAME(@table, 1));
            SET @object = OBJECT_ID(N'tempdb..' + @source);
            IF @object IS NULL
                RAISERROR (N'median-udf: this session has no temporary table %s. Check its spelling.', 16, 1, @table);
        END
        ELSE
        BEGIN
            SELECT @object = object_id, @source = QUOTENAME(SCHEMA_NAME(schema_id)) + N'.' + QUOTENAME(name)
            FROM sys.objects
            WHERE object_id = OBJECT_ID(@table) AND type IN ('U', 'V')
                AND PARSENAME(@table, 3) IS NULL AND PARSENAME(@table, 4) IS NULL;
            IF @source IS NULL
                RAISERROR (N'median-udf: this database has no table or view %s. Give it as schema.table.', 16, 1, @table);
            INSERT INTO @known (column_id, name, type_name, digits, places)
            SELECT c.column_id, c.name,
                CASE WHEN TYPE_NAME(c.system_type_id) = 'timestamp' THEN 'rowversion'
                    WHEN TYPE_NAME(c.system_type_id) IN ('decimal', 'numeric')
                        THEN TYPE_NAME(c.system_type_id) + '(' + CAST(c.precision AS varchar(2)) + ','
                            + CAST(c.scale AS varchar(2)) + ')'
                    ELSE COALESCE(TYPE_NAME(c.system_type_id), TYPE_NAME(c.user_type_id)) END,
                c.precision, c.scale
            FROM sys.columns AS c
            WHERE c.object_id = @object;
        END;

        -- Find the values and then the keys. A comma inside brackets or quotes is part of a name.
        SELECT @rest = CAST(COALESCE(@value, N'') AS nvarchar(max)) + N',', @is_key = 0, @position = 1, @column_ids = N'';
        WHILE @rest <> N''
        BEGIN
            SET @rest = LTRIM(@rest);
            SET @closing = CASE LEFT(@rest, 1) WHEN N'[' THEN N']' WHEN N'"' THEN N'"' END;
            IF @closing IS NULL
            BEGIN
                SET @at = CHARINDEX(N',', @rest);
                SET @item = RTRIM(LEFT(@rest, @at - 1));
            END
            ELSE
            BEGIN
                SET @at = CHARINDEX(@closing, @rest, 2);
                WHILE @at > 0 AND SUBSTRING(@rest, @at + 1, 1) = @closing
                    SET @at = CHARINDEX(@closing, @rest, @at + 2);
                IF @at = 0
                    RAISERROR (N'median-udf: a bracket or quote in @value or @keys is never closed.', 16, 1);
                SET @item = REPLACE(SUBSTRING(@rest, 2, @at - 2), @closing + @closing, @closing);
                SELECT @rest = LTRIM(SUBSTRING(@rest, @at + 1, 4001)), @at = 1;
                IF LEFT(@rest, 1) <> N','
                    RAISERROR (N'median-udf: text follows the quoted name %s. Put the whole name in brackets, and a comma between two names.',
                        16, 1, @item);
            END;
            SET @rest = SUBSTRING(@rest, @at + 1, 4001);
            IF @purpose = 'create_function' AND @is_key = 0 AND @rest <> N''
                RAISERROR (N'median-udf: @value takes one column. Make a function for each, and give group columns in @keys. If the comma is part of a name, put the name in brackets.',
                    16, 1);
            IF LEN(@item) = 0 AND @closing IS NULL
                RAISERROR (N'median-udf: a name in @value or @keys is empty. Give the name, or remove the stray comma.', 16, 1);
            IF @is_temporary = 1 AND NOT EXISTS (SELECT 1 FROM @known WHERE name = @item)
            BEGIN
                SELECT @type = NULL, @sample = NULL;
                IF SERVERPROPERTY('Babelfish') IS NOT NULL
                BEGIN
                    -- Babelfish lists no columns for a temporary table, so a value is asked for its type.
                    SET @sql = N'SELECT TOP 1 @sample = ' + QUOTENAME(@item) + N' FROM ' + @source + N' WHERE '
                        + QUOTENAME(@item) + N' IS NOT NULL';
                    IF @is_key = 0
                        EXEC sys.sp_executesql @sql, N'@sample sql_variant OUTPUT', @sample OUTPUT;
                    SELECT @type = COALESCE(CAST(SQL_VARIANT_PROPERTY(@sample, 'BaseType') AS nvarchar(128)), N'unknown'),
                        @precision = 35, @scale = CAST(SQL_VARIANT_PROPERTY(@sample, 'Scale') AS int);
                END
                ELSE
                    -- The name is compared in tempdb's collation, as it is in any statement on the table.
                    EXEC sys.sp_executesql
                        N'SELECT @type = COALESCE(TYPE_NAME(c.system_type_id), TYPE_NAME(c.user_type_id), N''CLR''),
                            @precision = c.precision, @scale = c.scale
                        FROM tempdb.sys.columns AS c WHERE c.object_id = @object AND c.name = @item',
                        N'@object int, @item nvarchar(4000), @type nvarchar(200) OUTPUT, @precision int OUTPUT, @scale int OUTPUT',
                        @object, @item, @type OUTPUT, @precision OUTPUT, @scale OUTPUT;
                IF @type IS NOT NULL
                    INSERT INTO @known (column_id, name, type_name, digits, places)
                    SELECT COUNT(*), @item, @type, @precision, @scale FROM @known;
            END;
            IF NOT EXISTS (SELECT 1 FROM @known WHERE name = @item)
                RAISERROR (N'median-udf: %s has no column %s. Check its spelling.', 16, 1, @table, @item);
            INSERT INTO @columns (is_key, place, column_id, name, type_name, digits, places)
            SELECT @is_key, @position, column_id, name, type_name, digits, places FROM @known WHERE name = @item;
            SELECT @column_ids = @column_ids + CAST(column_id AS nvarchar(10)) + N',' FROM @known WHERE name = @item;
            SET @position = @position + 1;
            IF @is_key = 0 AND @rest = N'' AND @keys <> N''
                SELECT @rest = CAST(@keys AS nvarchar(max)) + N',', @is_key = 1, @position = 1;
        END;
        IF EXISTS (SELECT 1 FROM @columns GROUP BY column_id HAVING COUNT(*) > 1)
            RAISERROR (N'median-udf: a column is named twice in @value and @keys. Name each once.', 16, 1);
        SELECT @key_count = COUNT(*) FROM @columns WHERE is_key = 1;
        SELECT @value_total = COUNT(*) FROM @columns WHERE is_key = 0;

        SELECT @type = MIN(type_name) FROM @columns
        WHERE is_key = 0 AND type_name IN ('text', 'ntext', 'image', 'xml', 'json', 'geometry', 'geography');
        IF @type IS NOT NULL
            RAISERROR (N'median-udf: %s values have no order, so no median. Cast them in a view.', 16, 1, @type);
        -- There is no MIN of a bit, nor of a uniqueidentifier before 2012. Only window can cast them first.
        SELECT @type = MIN(type_name) FROM @columns WHERE is_key = 0 AND type_name IN ('bit', 'uniqueidentifier');
        IF @type IS NOT NULL AND @strategy <> 'window'
            RAISERROR (N'median-udf: only the strategy window takes the type %s. Leave @strategy out.', 16, 1, @type);

        -- The results: the median, or a percentile for each fraction.
        SELECT @position = 0, @rest = N'';
        IF LTRIM(@fractions) <> N''
            SET @rest = CAST(@fractions AS nvarchar(max)) + N',';
        ELSE
            INSERT INTO @results (place, name, fraction, numerator, denominator) VALUES (1, N'median', N'0.5', 1, 2);
        WHILE @rest <> N''
        BEGIN
            SET @at = CHARINDEX(N',', @rest);
            SET @item = LTRIM(RTRIM(LEFT(@rest, @at - 1)));
            SELECT @rest = SUBSTRING(@rest, @at + 1, 4001), @position = @position + 1;
            IF @item LIKE N'%[^0-9.]%' OR @item LIKE N'%.%.%' OR @item NOT LIKE N'%[0-9]%' OR LEN(@item) > 19
                RAISERROR (N'median-udf: "%s" in @fractions is not a number from 0 to 1, such as 0.95.', 16, 1, @item);
            IF @item LIKE N'0[0-9]%'
                RAISERROR (N'median-udf: "%s" in @fractions seems to follow a decimal comma. Write a point, as in 0.01.', 16, 1, @item);
            SET @fraction = CAST(@item AS decimal(38, 18));
            IF @fraction > 1
                RAISERROR (N'median-udf: the fraction %s is not from 0 to 1. For 95 percent, give 0.95.', 16, 1, @item);
            IF @fraction <> ROUND(@fraction, 9)
                RAISERROR (N'median-udf: the fraction %s is too fine. Round it to nine decimal places.', 16, 1, @item);
            SET @top = CAST(CAST(@fraction AS decimal(10, 9)) * 1000000000 AS int);
            -- Its nine places, without the zeros at their end.
            SET @output = RIGHT(N'00000000' + CAST(@top AS nvarchar(10)), 9);
            SET @output = REPLACE(RTRIM(REPLACE(@output, N'0', N' ')), N' ', N'0');
            SET @item = CAST(@top / 1000000000 AS nvarchar(1)) + CASE WHEN LEN(@output) > 0 THEN N'.' + @output ELSE N'' END;
            SET @fraction_list = COALESCE(@fraction_list + N',', N'') + @item;
            SET @result = N'p' + CAST(@top / 10000000 AS nvarchar(3))
                + CASE WHEN LEN(@output) > 2 THEN N'_' + SUBSTRING(@output, 3, 7) ELSE N'' END;
            IF EXISTS (SELECT 1 FROM @results WHERE name = @result)
                RAISERROR (N'median-udf: the fraction %s is given twice. Give each once.', 16, 1, @item);
            -- In its lowest terms.
            SET @bottom = 1000000000;
            WHILE @top % 2 = 0 AND @bottom % 2 = 0
                SELECT @top = @top / 2, @bottom = @bottom / 2;
            WHILE @top % 5 = 0 AND @bottom % 5 = 0
                SELECT @top = @top / 5, @bottom = @bottom / 5;
            INSERT INTO @results (place, name, fraction, numerator, denominator) VALUES (@position, @result, @item, @top, @bottom);
        END;
        SELECT @result_count = COUNT(*) FROM @results;

        -- The aggregates that stand beside them, as in count,avg,max,
        SELECT @aggregates = N'count,', @wants_rows = 0;
        SET @rest = CASE WHEN @also <> N'' THEN CAST(@also AS nvarchar(max)) + N',' ELSE N'' END;
        WHILE @rest <> N''
        BEGIN
            SET @at = CHARINDEX(N',', @rest);
            SET @item = LOWER(LTRIM(RTRIM(LEFT(@rest, @at - 1))) COLLATE Latin1_General_CI_AS);
            SET @rest = SUBSTRING(@rest, @at + 1, 4001);
            IF @item NOT IN (N'avg', N'min', N'max', N'sum', N'rows')
                RAISERROR (N'median-udf: "%s" in @also is not one of avg, min, max, sum and rows.', 16, 1, @item);
            IF @item = N'rows'
                SET @wants_rows = 1;
            ELSE IF CHARINDEX(@item, @aggregates) = 0
                SET @aggregates = @aggregates + @item + N',';
        END;

        SET @where = CASE WHEN @where <> N'' THEN LTRIM(RTRIM(@where)) END;
        IF @where IS NOT NULL OR @parameters <> N''
            EXEC [median_udf].[median_udf_check_filter] @source, @where, @parameters;

        -- A seek needs an index that starts with the keys, in any order, and goes on with the value.
        -- SQL Server 2005 has no has_filter, so there that name falls through to the constant.
        SELECT TOP 1 @index = i.name
        FROM sys.indexes AS i
        WHERE @index IS NULL AND @is_temporary = 0 AND @value_total = 1
            AND i.object_id = @object AND i.type IN (1, 2) AND i.is_disabled = 0 AND i.is_hypothetical = 0
            AND 0 = (
                SELECT (SELECT CAST(has_filter AS int) FROM sys.indexes AS f
                    WHERE f.object_id = i.object_id AND f.index_id = i.index_id)
                FROM (SELECT 0 AS has_filter) AS on_2005)
            AND @key_count + 1 = (
                SELECT COUNT(*)
                FROM sys.index_columns AS ic JOIN @columns AS k ON k.column_id = ic.column_id
                WHERE ic.object_id = i.object_id AND ic.index_id = i.index_id
                    AND ((k.is_key = 0 AND ic.key_ordinal = @key_count + 1)
                        OR (k.is_key = 1 AND ic.key_ordinal BETWEEN 1 AND @key_count)))
        ORDER BY i.name;
        -- It serves no filter that may name another column, call a function or hold a subquery.
        IF CHARINDEX(N'(', @where) > 0 OR EXISTS (SELECT 1 FROM @known
                WHERE CHARINDEX(name, @where) > 0 AND column_id NOT IN (SELECT column_id FROM @columns))
            SET @index = NULL;

        IF @strategy IS NOT NULL
            SET @reason = N'you asked for it';
        ELSE IF @index IS NULL OR @type IS NOT NULL
            SELECT @strategy = 'window', @reason = N'it reads the rows once, and needs no index';
        ELSE IF @major >= 11 AND (SELECT compatibility_level FROM sys.databases WHERE name = DB_NAME()) >= 110
            SELECT @strategy = 'offset',
                @reason = N'the index leads to the middle of each group';
        ELSE
            SELECT @strategy = 'top_top',
                @reason = N'the index leads to the middle of each group, and this version or level has no OFFSET';

        -- Write the SELECT into @body. Names are joined into the text and never substituted, so any name is safe.
        DECLARE @alias nvarchar(max), @aliases nvarchar(max), @selected_keys nvarchar(max), @output_keys nvarchar(max),
            @same_group nvarchar(max), @partition nvarchar(max), @seeks bit, @count nvarchar(max),
            @decimal nvarchar(max), @numerator int, @denominator int, @parts nvarchar(max), @from_top bit, @times nvarchar(max),
            @scaled nvarchar(max), @low_place nvarchar(max), @high_place nvarchar(max),
            @take nvarchar(max), @order nvarchar(max), @reverse nvarchar(max), @rows nvarchar(max),
            @low nvarchar(max), @high nvarchar(max), @share nvarchar(max), @picks nvarchar(max), @finders nvarchar(max),
            @formula nvarchar(max), @formulas nvarchar(max), @steps nvarchar(max), @note nvarchar(max),
            @cast nvarchar(max), @types nvarchar(max), @faults nvarchar(max), @places nvarchar(max),
            @key nvarchar(max), @key_list nvarchar(max), @sorting nvarchar(max), @filter nvarchar(max), @chosen nvarchar(max),
            @number int, @suffix nvarchar(max), @named nvarchar(max), @column nvarchar(max), @value_sql nvarchar(max),
            @is_exact bit, @operand nvarchar(max), @numbering nvarchar(max), @totals nvarchar(max), @notes nvarchar(max),
            @checks nvarchar(max), @mark nvarchar(max), @casts bit;
        DECLARE @selected TABLE (place int, formula nvarchar(max), name nvarchar(200));

        SET @mark = CASE @purpose
            WHEN 'create_function' THEN N'by_median_udf'
            WHEN 'save_query' THEN N'saved_with_median_udf'
            ELSE N'report' END;
        SET @seeks = CASE WHEN @strategy IN ('offset', 'top_top') THEN 1 ELSE 0 END;
        SET @chosen = CASE WHEN @where IS NULL THEN @source ELSE N'chosen' END;
        SET @filter = COALESCE(N'
    WHERE (' + @where + N')', N'');

        -- Part 1. The lists that have an item for each group column. Inside the SELECT those are key_1, key_2 and so on.
        SELECT @position = 1, @selected_keys = N'', @same_group = N'';
        WHILE @position <= @key_count
        BEGIN
            SELECT @key = QUOTENAME(name) FROM @columns WHERE is_key = 1 AND place = @position;
            SET @alias = N'key_' + CAST(@position AS nvarchar(10));
            IF @strategy = 'maintained'
                SET @key = @alias;
            SET @key_list = COALESCE(@key_list + N', ', N'') + @key;
            SET @aliases = COALESCE(@aliases + N', ', N'') + @alias;
            SET @selected_keys = @selected_keys + @key + N' AS ' + @alias + N', ';
            SET @sorting = COALESCE(@sorting + N', ', N'') + N'CASE WHEN report.' + @alias
                + N' IS NULL THEN 1 ELSE 0 END, report.' + @alias;
            SET @same_group = @same_group + N'
                AND (t.' + @key + N' = counted.' + @alias + N' OR (t.' + @key + N' IS NULL AND counted.' + @alias + N' IS NULL))';
            SET @position = @position + 1;
        END;
        SET @partition = COALESCE(N'PARTITION BY ' + @key_list, N'');

        -- Parts 2 to 5 are done for each value. If there are several, they are value_1, value_2 and so on.
        SELECT @number = 1, @finders = N'', @steps = N'', @notes = N'', @result_names = N'';
        WHILE @number <= @value_total
        BEGIN
            SELECT @column = name, @value_sql = QUOTENAME(name), @type = type_name, @precision = digits, @scale = places
            FROM @columns
            WHERE is_key = 0 AND place = @number;
            SET @suffix = CASE WHEN @value_total = 1 THEN N'' ELSE N'_' + CAST(@number AS nvarchar(10)) END;
            SELECT @named = N'value' + @suffix, @places = CAST(@scale AS nvarchar(2)), @types = NULL, @faults = N'', @position = 1;
            SET @count = CASE WHEN @seeks = 1 THEN N'counted.' ELSE N'' END + @named + N'_count';
            SET @is_exact = CASE WHEN @type IN ('bigint', 'money', 'smallmoney')
                OR LEFT(@type, 7) IN ('decimal', 'numeric')
                THEN 1
                ELSE 0 END;
            -- Babelfish sends a computed decimal with too few places, unless it is cast.
            SET @casts = CASE WHEN @is_exact = 1 AND @purpose = 'query' AND SERVERPROPERTY('Babelfish') IS NOT NULL THEN 1 ELSE 0 END;
            -- There is no MIN of a bit, nor of a uniqueidentifier before 2012.
            SET @operand = CASE WHEN @seeks = 1 THEN @value_sql
                WHEN @type = 'bit' THEN @named + N' + 0'
                WHEN @type = 'uniqueidentifier' THEN N'CAST(' + @named + N' AS char(36))'
                ELSE @named END;
            SET @numbering = COALESCE(@numbering + N',
        ', N'') + @value_sql + N' AS ' + @named + N',
        COUNT_BIG(' + @value_sql + N') OVER (' + @partition + N') AS ' + @named + N'_count,
        ROW_NUMBER() OVER (' + LTRIM(@partition + N' ORDER BY ') + @value_sql + N') - 1
            - SUM(CASE WHEN ' + @value_sql + N' IS NULL THEN 1 ELSE 0 END) OVER (' + @partition + N') AS place' + @suffix;

            WHILE @position <= @result_count
            BEGIN
                SELECT @output = name, @decimal = fraction, @numerator = numerator, @denominator = denominator
                FROM @results
                WHERE place = @position;
                SET @result = @output + @suffix;
                IF @number = 1
                    SET @result_names = @result_names + @output + N',';
                SELECT @parts = CAST(@denominator AS nvarchar(10)), @low = @result + N'_low', @high = @result + N'_high';

                -- Part 2. Where the result lies. With places counted from 0, that is at fraction * (value_count - 1): on one
                -- value, or between a low and a high one. Through an index, they are counted from the nearer end of the group.
                SET @from_top = CASE WHEN @seeks = 1 AND @numerator > @denominator - @numerator THEN 1 ELSE 0 END;
                SET @top = CASE WHEN @from_top = 1 THEN @denominator - @numerator ELSE @numerator END;
                SET @times = CASE WHEN @top = 1 THEN N'' ELSE CAST(@top AS nvarchar(10)) + N' * ' END;
                SET @scaled = @times + N'(' + @count + N' - 1)';
                SET @take = N'1';
                IF @top = 0
                    SELECT @low_place = N'0', @high_place = N'0';
                ELSE IF @kind = 'discrete' AND @from_top = 1
                    SET @low_place = @times + @count + N' / ' + @parts;
                ELSE IF @kind = 'discrete'
                    SET @low_place = N'(' + @times + @count + N' - 1) / ' + @parts;
                ELSE IF @denominator = 2
                    SELECT @low_place = @scaled + N' / 2', @high_place = @count + N' / 2', @take = N'2 - ' + @count + N' % 2';
                ELSE
                    SELECT @low_place = @scaled + N' / ' + @parts,
                        @high_place = N'(' + @scaled + N' + ' + CAST(@denominator - 1 AS nvarchar(10)) + N') / ' + @parts,
                        @take = N'CASE WHEN ' + @scaled + N' % ' + @parts + N' = 0 THEN 1 ELSE 2 END';

                -- Part 3. How the strategy finds those values. Only an interpolated result needs both.
                IF @seeks = 1
                BEGIN
                    SELECT @order = CASE WHEN @from_top = 1 THEN N' DESC' ELSE N'' END,
                        @reverse = CASE WHEN @from_top = 1 THEN N'' ELSE N' DESC' END;
                    SET @rows = N't.' + @value_sql + N' AS value
            FROM ' + @chosen + N' AS t
            WHERE t.' + @value_sql + N' IS NOT NULL' + @same_group + N'
            ORDER BY t.' + @value_sql + @order;
                    IF @strategy = 'offset'
                        SET @rows = N'SELECT ' + @rows + N'
            OFFSET (' + @low_place + N') ROWS
            FETCH NEXT (' + @take + N') ROWS ONLY';
                    ELSE
                        SET @rows = N'SELECT TOP (' + @take + N') value FROM (
            SELECT TOP (' + @low_place + N' + ' + @take + N')
                ' + @rows + N'
            ) AS leading_rows ORDER BY value' + @reverse;
                    SET @picks = CASE @kind
                        WHEN 'interpolated' THEN N'MIN(value) AS ' + @low + N', MAX(value) AS ' + @high
                        WHEN 'high' THEN N'MAX(value) AS ' + @high
                        ELSE N'MIN(value) AS ' + @low END;
                    SET @finders = @finders + N'
    CROSS APPLY (
        SELECT ' + @picks + N'
        FROM (
            ' + @rows + N'
        ) AS pair
    ) AS ' + @result;
                END
                ELSE
                BEGIN
                    SET @picks = N',
        MIN(CASE WHEN ' + CASE WHEN @strategy = 'maintained' THEN N'reached > ' ELSE N'place' + @suffix + N' = ' END;
                    IF @kind <> 'high'
                        SET @finders = @finders + @picks + @low_place + N' THEN ' + @operand + N' END) AS ' + @low;
                    IF @kind IN ('interpolated', 'high')
                        SET @finders = @finders + @picks + @high_place + N' THEN ' + @operand + N' END) AS ' + @high;
                END;

                -- Part 4. The arithmetic on them that is exact for this type. @types is what the column may become without harm
                -- to it. @share is how far the result lies from the low value to the high one: a decimal, or a number of @parts.
                SET @share = @result + N'_share';
                IF @kind = 'interpolated' AND @denominator <> 2
                    SET @steps = @steps + N'
CROSS APPLY (SELECT ' + CASE WHEN @is_exact = 1
                        THEN N'CAST((' + @decimal + N' * (' + @named + N'_count - 1)) % 1 AS decimal(10, 9))'
                        ELSE CAST(@numerator AS nvarchar(10)) + N' * (' + @named + N'_count - 1) % ' + @parts END
                        + N' AS ' + @share + N') AS ' + @result + N'_position';

                IF @kind <> 'interpolated' OR @type = 'unknown'  -- which has only NULLs
                BEGIN
                    SET @note = N'Each result is one of the values.';
                    SET @formula = CASE WHEN @kind = 'high' THEN @high ELSE @low END;
                    IF @type = 'uniqueidentifier'
                        SET @formula = N'CAST(' + @formula + N' AS uniqueidentifier)';
                END
                ELSE IF @type IN ('tinyint', 'smallint', 'int')
                BEGIN
                    SET @note = N'Interpolate between the two values, dividing last so that the result is rounded once.';
                    SET @types = N'tinyint smallint int real float';
                    IF @denominator = 2
                        SET @formula = N'(CAST(' + @low + N' AS float) + ' + @high + N') / 2';
                    ELSE
                        SET @formula = N'(CAST(' + @low + N' AS float) * ' + @parts
                            + N' + (CAST(' + @high + N' AS float) - ' + @low + N') * ' + @share + N') / ' + @parts;
                END
                ELSE IF @type IN ('real', 'float')
                BEGIN
                    SET @note = N'Interpolate between the two values. Huge ones are divided first, so that they cannot overflow.';
                    SET @types = N'tinyint smallint int real float';
                    SET @steps = @steps + N'
CROSS APPLY (SELECT CAST(' + @low + N' AS float) AS low, CAST(' + @high + N' AS float) AS high) AS ' + @result;
                    SELECT @low = @result + N'.low', @high = @result + N'.high';
                    IF @denominator = 2
                        SET @formula = N'CASE WHEN ' + @low + N' > 1 OR ' + @high + N' < -1 THEN ' + @low + N' / 2 + ' + @high + N' / 2
        ELSE (' + @low + N' + ' + @high + N') / 2 END';
                    ELSE
                        SET @formula = N'CASE WHEN ' + @low + N' = ' + @high + N' OR ' + @share + N' = 0 THEN '
                            + @low + N'
        WHEN ' + @low + N' > -1E280 AND ' + @high + N' < 1E280
            THEN (' + @low + N' * (' + @parts + N' - ' + @share + N') + ' + @high + N' * ' + @share + N') / ' + @parts + N'
        WHEN ' + @low + N' > 0 THEN ' + @low + N' + (' + @high + N' - ' + @low + N') / ' + @parts + N' * ' + @share + N'
        WHEN ' + @high + N' < 0 THEN ' + @high + N' - (' + @high + N' - ' + @low + N') / ' + @parts + N' * (' + @parts + N' - ' + @share + N')
        ELSE ' + @low + N' / ' + @parts + N' * (' + @parts + N' - ' + @share + N') + ' + @high + N' / ' + @parts + N' * ' + @share + N' END';
                END
                ELSE IF @is_exact = 1 AND @scale <= CASE WHEN @denominator <> 2 THEN 25 WHEN @precision > 35 THEN 32 ELSE 35 END
                BEGIN
                    SET @note = N'Interpolate between the two values, in decimals that have room for every digit.';
                    SET @types = N'tinyint smallint int bigint'
                        + CASE WHEN @type = 'bigint' THEN N'' ELSE N' decimal numeric smallmoney money' END;
                    IF @denominator = 2 AND @precision <= 35
                    BEGIN
                        SET @formula = @low + N' * 0.5 + ' + @high + N' * 0.5';
                        IF @type <> 'bigint'
                            SET @faults = @faults + N'
        OR (' + @formula + N') + (' + @formula + N')
            <> ' + @low + N' + 0.0 + ' + @high;
                    END
                    ELSE IF @denominator = 2
                    BEGIN
                        -- With over 35 digits, halve the whole parts and the fractions apart: each has room where the value has none.
                        SET @cast = N' AS decimal(' + CAST(38 - @scale AS nvarchar(2)) + N', 0))';
                        SET @formula = N'CAST(CAST(' + @low + N' - ' + @low + N' % 1' + @cast + N' * 0.5
            + CAST(' + @high + N' - ' + @high + N' % 1' + @cast + N' * 0.5';
                        SET @cast = N' AS decimal(38, ' + CAST(@scale + 1 AS nvarchar(2)) + N'))';
                        SET @formula = @formula + @cast + N'
        + CAST((' + @low + N' % 1 + ' + @high + N' % 1) * 0.5' + @cast;
                        SET @cast = N' AS decimal(38, ' + @places + N'))';
                    END
                    ELSE
                    BEGIN
                        -- 26 digits leave room for the share's nine places.
                        SET @cast = N' AS decimal(26, ' + @places + N'))';
                        SET @formula = N'CAST(' + @low + @cast + N' * CAST(1 - ' + @share + N' AS decimal(10, 9))
        + CAST(' + @high + @cast + N' * ' + @share;
                    END;
                    IF @type <> 'bigint' AND (@denominator <> 2 OR @precision > 35)
                        SET @faults = @faults + N'
        OR CAST(' + @low + @cast + N' <> ' + @low + N' OR CAST(' + @high + @cast + N' <> ' + @high;
                END
                ELSE IF @type IN ('date', 'smalldatetime', 'datetime', 'datetime2', 'datetimeoffset')
                BEGIN
                    SET @note = N'Move from the low value towards the high one. DATEDIFF and DATEADD count in ints, so days go apart.';
                    IF @type = 'datetimeoffset'
                        SELECT @types = N'datetimeoffset',
                            @low = N'SWITCHOFFSET(' + @low + N', ''+00:00'')', @high = N'SWITCHOFFSET(' + @high + N', ''+00:00'')';
                    ELSE
                        SET @types = N'smalldatetime datetime' + CASE WHEN @major >= 10 THEN N' date datetime2' ELSE N'' END;
                    SET @cast = CASE WHEN @major >= 10 THEN N' AS datetime2)' ELSE N' AS datetime)' END;
                    SET @steps = @steps + N'
CROSS APPLY (
    SELECT low, ' + CASE WHEN @denominator = 2 THEN N'gap / 2'
                        ELSE N'gap / ' + @parts + N' * ' + @share + N' + gap % ' + @parts + N' * ' + @share + N' / '
                            + @parts END
                            + N' AS step
    FROM (SELECT CAST(' + @low + @cast + N' AS low, CAST(' + @high + @cast + N' AS high) AS pair
    CROSS APPLY (SELECT DATEDIFF(day, low, high) AS days) AS whole_days
    CROSS APPLY (
        SELECT ' + CASE WHEN @major >= 10
                        THEN N'(CAST(days AS bigint) * 86400 + DATEDIFF(second, DATEADD(day, days, low), high)) * 1000000
            + DATEPART(microsecond, high) - DATEPART(microsecond, low) AS gap
    ) AS microseconds'
                        ELSE N'CAST(days AS bigint) * 86400000 + DATEDIFF(millisecond, DATEADD(day, days, low), high) AS gap
    ) AS milliseconds' END + N'
) AS ' + @result;
                    IF @major >= 10
                        SET @formula = N'DATEADD(microsecond, CAST(' + @result + N'.step % 1000000 AS int),
        DATEADD(second, CAST(' + @result + N'.step / 1000000 % 86400 AS int),
        DATEADD(day, CAST(' + @result + N'.step / 1000000 / 86400 AS int), ' + @result + N'.low)))';
                    ELSE
                        SET @formula = N'DATEADD(millisecond, CAST(' + @result + N'.step % 86400000 AS int),
        DATEADD(day, CAST(' + @result + N'.step / 86400000 AS int), ' + @result + N'.low))';
                    IF @type = 'datetimeoffset'
                        SET @formula = N'TODATETIMEOFFSET(' + @formula + N', ''+00:00'')';
                END
                ELSE
                    RAISERROR (N'median-udf: there is no exact midpoint for the type %s. Use @kind = ''low'' or ''high''.', 16, 1, @type);

                IF @casts = 1
                    SET @formula = N'CAST(' + @formula + N' AS decimal(38, ' + CAST(@scale
                        + CASE WHEN @kind <> 'interpolated' THEN 0 WHEN @denominator = 2 THEN 1 ELSE 9 END AS nvarchar(2)) + N'))';
                INSERT INTO @selected (place, formula, name)
                SELECT COUNT(*) + 1, @formula, CASE WHEN @value_total = 1 THEN @output ELSE @column + N'_' + @output END FROM @selected;
                SET @position = @position + 1;
            END;

            IF CHARINDEX(@note, @notes) = 0
                SET @notes = @notes + NCHAR(10) + N'-- ' + @note;
            -- The check asks a value for its type, since a caller who has only the function cannot see sys.columns.
            IF @types IS NOT NULL
                SET @checks = COALESCE(@checks + N'
        OR ', N'') + @result + N'_low IS NOT NULL AND CAST(SQL_VARIANT_PROPERTY(' + @result + N'_low, ''BaseType'') AS varchar(128))
            NOT IN (''' + REPLACE(@types, N' ', N''', ''') + N''')' + @faults;

            -- Part 5. The count and the other aggregates. Adding a wider zero, unlike a CAST, is right for any later type too.
            SET @rest = @aggregates;
            WHILE @rest <> N''
            BEGIN
                SET @item = LEFT(@rest, CHARINDEX(N',', @rest) - 1);
                SET @rest = SUBSTRING(@rest, LEN(@item) + 2, LEN(@rest));
                IF @item IN (N'avg', N'sum') AND @is_exact = 0 AND @type NOT IN ('tinyint', 'smallint', 'int', 'real', 'float', 'unknown')
                    RAISERROR (N'median-udf: %s is not a number, so it has no %s. Take that out of @also.', 16, 1, @column, @item);
                SET @formula = CASE
                    WHEN @item = N'count' AND @seeks = 1 THEN N'COUNT_BIG(' + @operand + N')'
                    WHEN @item = N'count' THEN N'COALESCE(MAX(' + @count + N'), 0)'
                    WHEN @item = N'min' THEN N'MIN(' + @operand + N')'
                    WHEN @item = N'max' THEN N'MAX(' + @operand + N')'
                    WHEN @item = N'avg' AND @is_exact = 1 THEN N'AVG(' + @operand + N' + 0.0)'
                    WHEN @item = N'avg' THEN N'AVG(CAST(' + @operand + N' AS float))'
                    WHEN @is_exact = 1 THEN N'SUM(' + @operand + N' + CAST(0 AS decimal(1, 0)))'
                    WHEN @type = 'real' THEN N'SUM(CAST(' + @operand + N' AS float))'
                    ELSE N'SUM(' + @operand + N' + CAST(0 AS bigint))' END;
                SET @output = @named + N'_' + @item;
                SET @totals = COALESCE(@totals + N',
        ', N'') + @formula + N' AS ' + @output;
                SET @formula = @output;
                IF @casts = 1 AND @item <> N'count'
                    SET @formula = N'CAST(' + @output + N' AS decimal(38, '
                        + CASE WHEN @item = N'avg' AND @scale < 6 THEN N'6' ELSE @places END + N'))';
                INSERT INTO @selected (place, formula, name)
                SELECT COUNT(*) + 1, @formula, CASE WHEN @value_total = 1 THEN @output ELSE @column + N'_' + @item END FROM @selected;
            END;
            SET @number = @number + 1;
        END;
        IF @wants_rows = 1
        BEGIN
            SET @totals = @totals + N',
        COUNT_BIG(*) AS row_count';
            INSERT INTO @selected (place, formula, name) SELECT COUNT(*) + 1, N'row_count', N'row_count' FROM @selected;
        END;

        -- Part 6. The select list. A group column keeps its name, with _key added while another column has that name.
        SELECT @position = 1, @outputs = N'', @output_keys = N'';
        WHILE EXISTS (SELECT 1 FROM @selected WHERE place = @position)
        BEGIN
            SELECT @formula = formula, @output = name FROM @selected WHERE place = @position;
            IF LEN(@output) > 128 OR CHARINDEX(LOWER(QUOTENAME(@output)), @outputs) > 0
                RAISERROR (N'median-udf: the result''s name %s is too long, or is taken. Rename its column in a view.', 16, 1, @output);
            SET @outputs = @outputs + LOWER(QUOTENAME(@output));
            SET @formulas = COALESCE(@formulas + N',
    ', N'') + @formula + CASE WHEN @formula = @output THEN N'' WHEN @value_total = 1 THEN N' AS ' + @output ELSE N' AS ' + QUOTENAME(@output) END;
            SET @position = @position + 1;
        END;
        SET @position = 1;
        WHILE @position <= @key_count
        BEGIN
            SELECT @output = name FROM @columns WHERE is_key = 1 AND place = @position;
            WHILE CHARINDEX(LOWER(QUOTENAME(@output)), @outputs) > 0
                SET @output = @output + N'_key';
            IF LEN(@output) > 128
                RAISERROR (N'median-udf: the result''s name %s is too long, or is taken. Rename its column in a view.', 16, 1, @output);
            SET @outputs = @outputs + LOWER(QUOTENAME(@output));
            SET @output_keys = @output_keys + N'key_' + CAST(@position AS nvarchar(10)) + N' AS ' + QUOTENAME(@output) + N',
    ';
            SET @position = @position + 1;
        END;

        -- Part 7. The whole SELECT.
        IF @seeks = 1
            SET @body = N'WITH ' + CASE WHEN @where IS NULL THEN N'' ELSE N'chosen AS (
    SELECT * FROM ' + @source + @filter + N'
),
' END + N'counted AS (
    -- Count the values in each group.
    SELECT ' + @selected_keys + @totals + N'
    FROM ' + @chosen + COALESCE(N'
    GROUP BY ' + @key_list, N'') + N'
),
neighbours AS (
    -- Read through the index, from the nearer end, as far as the one or two values that decide each result.
    SELECT *
    FROM counted' + @finders + N'
)';
        ELSE
        BEGIN
            IF @strategy = 'window'
                SET @body = N'WITH ranked AS (
    -- Number the values in each group from 0. NULLs sort first, and get places below 0.
    SELECT ' + @selected_keys + @numbering + N'
    FROM ' + @source + @filter + N'
),';
            ELSE
                SET @body = N'WITH counts AS (
    -- How often each value occurs in its group. NULLs count for nothing.
    SELECT ' + COALESCE(@aliases + N', ', N'') + N'value, CASE WHEN value IS NULL THEN 0 ELSE ties END AS ties
    FROM ' + @reader + N'()
),
ranked AS (
    -- How many values the group has, and how many of them are this one or smaller.
    SELECT ' + COALESCE(@aliases + N', ', N'') + N'value,
        SUM(ties) OVER (' + @partition + N') AS value_count,
        ' + CASE WHEN @major >= 11
                    THEN N'SUM(ties) OVER (' + LTRIM(@partition + N' ORDER BY value ROWS UNBOUNDED PRECEDING)')
                    ELSE N'(SELECT SUM(t.ties) FROM counts AS t
            WHERE t.value <= counted.value' + @same_group + N')' END + N' AS reached
    FROM counts AS counted
),';
            SET @body = @body + N'
neighbours AS (
    -- Pick the one or two values that decide each result.
    SELECT ' + COALESCE(@aliases + N', ', N'') + @totals + @finders + N'
    FROM ranked' + COALESCE(N'
    GROUP BY ' + @aliases, N'') + N'
)';
        END;

        IF @purpose = 'query' AND SERVERPROPERTY('Babelfish') IS NOT NULL
            SET @formulas = @formulas + N' INTO #median_udf_rows';
        SET @body = @body + @notes + N'
SELECT ' + @output_keys + @formulas + N'
FROM neighbours AS ' + @mark + @steps;
        IF @purpose = 'query'
            SET @body = @body + COALESCE(N'
ORDER BY ' + @sorting, N'');
        ELSE IF @checks IS NOT NULL
            SET @body = @body + N'
-- Fail if the column has since been given a type that needs other arithmetic.
WHERE CAST(CASE
    WHEN ' + @checks + N'
    THEN ' + CASE @purpose WHEN 'save_query' THEN N'''median-udf: a column''''s type has changed. Save this query again''' ELSE N'''median-udf: a column''''s type has changed. Run median-udf upgrade, or in T-SQL, call create_function again for this function''' END + N' END AS int) IS NULL';

        -- The caller has made this table for the answer, since Babelfish cannot fill an OUTPUT parameter of (max) length.
        -- The lists are as in 3,1,2, for the value and keys; 0.5,0.95; p50,p95, and [p50][p95][value_count][region].
        INSERT INTO #median_udf_written (body, strategy, reason, index_name, column_ids, fractions, result_names, outputs)
        VALUES (@body, @strategy, @reason, @index, @column_ids, @fraction_list, @result_names, @outputs);
    END TRY
    BEGIN CATCH
        SET @error = ERROR_MESSAGE();
        RAISERROR (N'%s', 16, 1, @error);
    END CATCH;
END
GO

-- Returns the medians of a table, a view or a temporary table. It changes nothing.
CREATE PROCEDURE [median_udf].[query_being_installed] /* text 9e1066956d1545b7, by_median_udf */
    @table nvarchar(4000),              -- a table, a view or a #temporary table
    @value nvarchar(4000),              -- the columns to take the median of, with commas between them
    @keys nvarchar(4000) = NULL,        -- the columns to group by
    @fractions nvarchar(4000) = NULL,   -- percentiles in the median's place, such as N'0.5,0.95'
    @also nvarchar(4000) = NULL,        -- any of avg, min, max, sum and rows
    @where nvarchar(max) = NULL,        -- a condition on the rows; this is SQL, so never build it from a user's input
    @kind varchar(100) = 'interpolated', -- or low, high or discrete
    @strategy varchar(100) = NULL       -- offset, top_top or window; by default the best
AS
BEGIN
    -- median-udf 0.4.0
    SET NOCOUNT ON;

    DECLARE @body nvarchar(max), @error nvarchar(2048);
    CREATE TABLE #median_udf_written (body nvarchar(max), strategy nvarchar(100), reason nvarchar(400),
        index_name nvarchar(128), column_ids nvarchar(max), fractions nvarchar(max), result_names nvarchar(max),
        outputs nvarchar(max), counts nvarchar(max));

    BEGIN TRY
        EXEC [median_udf].[median_udf_write_select] 'query', @table, @value, @keys, @fractions, @kind, @strategy, @also, @where, NULL;
        SELECT @body = body FROM #median_udf_written;
    END TRY
    BEGIN CATCH
        -- There is nothing to undo, and ROLLBACK is not allowed under INSERT ... EXEC.
        SET @error = ERROR_MESSAGE();
        RAISERROR (N'%s', 16, 1, @error);
        RETURN 1;
    END CATCH;
    EXEC (@body);

    -- Babelfish's INSERT ... EXEC takes no rows from dynamic SQL, so there the SELECT has put them in a table.
    IF SERVERPROPERTY('Babelfish') IS NOT NULL
    BEGIN
        SELECT * FROM #median_udf_rows;
        DROP TABLE #median_udf_rows;
    END;
END
GO

-- Writes a report as an inline function of your own, which needs nothing of median-udf.
CREATE PROCEDURE [median_udf].[save_query_being_installed] /* text 39456fd33492bddd, by_median_udf */
    @name nvarchar(4000),               -- the function to write, such as Sales.OrderStats
    @table nvarchar(4000),              -- a table or a view
    @value nvarchar(4000),              -- the columns to take the median of, with commas between them
    @keys nvarchar(4000) = NULL,        -- the columns to group by
    @fractions nvarchar(4000) = NULL,   -- percentiles in the median's place, such as N'0.5,0.95'
    @also nvarchar(4000) = NULL,        -- any of avg, min, max, sum and rows
    @where nvarchar(max) = NULL,        -- a condition on the rows; this is SQL, so never build it from a user's input
    @kind varchar(100) = 'interpolated', -- or low, high or discrete
    @strategy varchar(100) = NULL,      -- offset, top_top or window; by default the best
    @parameters nvarchar(4000) = NULL,  -- those that @where uses, such as N'@since date, @region nvarchar(20)'
    @print_only bit = 0                 -- return the function's text, and change nothing
AS
BEGIN
    -- median-udf 0.4.0
    SET NOCOUNT ON;
    SET CONCAT_NULL_YIELDS_NULL ON;

    DECLARE @schema nvarchar(128), @function nvarchar(max), @call nvarchar(max), @body nvarchar(max),
        @sql nvarchar(max), @began bit, @error nvarchar(2048);
    CREATE TABLE #median_udf_written (body nvarchar(max), strategy nvarchar(100), reason nvarchar(400),
        index_name nvarchar(128), column_ids nvarchar(max), fractions nvarchar(max), result_names nvarchar(max),
        outputs nvarchar(max), counts nvarchar(max));

    BEGIN TRY
        SET @schema = COALESCE(PARSENAME(@name, 2), SCHEMA_NAME());
        SET @function = QUOTENAME(@schema) + N'.' + QUOTENAME(PARSENAME(@name, 1));
        IF @function IS NULL OR PARSENAME(@name, 3) IS NOT NULL OR PARSENAME(@name, 4) IS NOT NULL
            RAISERROR (N'median-udf: @name must be the name of a function in this database. Give it as schema.name.', 16, 1);
        IF SCHEMA_ID(@schema) IS NULL
            RAISERROR (N'median-udf: this database has no schema %s. Create it, or give another @name.', 16, 1, @schema);
        -- Babelfish lists an inline function as a scalar one.
        IF COALESCE(@print_only, 0) = 0 AND OBJECT_ID(@function) IS NOT NULL AND NOT EXISTS (
                SELECT 1 FROM sys.objects AS o JOIN sys.sql_modules AS m ON m.object_id = o.object_id
                WHERE o.object_id = OBJECT_ID(@function) AND o.type IN ('IF', 'FN')
                    AND CHARINDEX(N'saved_with_median_udf', m.definition) > 0)
            RAISERROR (N'median-udf: %s exists, and is not a query that median-udf saved. Give another @name.', 16, 1, @function);

        EXEC [median_udf].[median_udf_write_select] 'save_query', @table, @value, @keys, @fractions, @kind,
            @strategy, @also, @where, @parameters;
        SELECT @body = body FROM #median_udf_written;

        -- The call goes into a comment. Each of its lines is marked as one, so that no argument can end it.
        SET @call = CAST(N'Written by median-udf 0.4.0. To change it, edit this call and run it again:' AS nvarchar(max))
            + NCHAR(10) + N'EXEC ' + QUOTENAME(N'median_udf') + N'.save_query @name = N''' + REPLACE(@name, N'''', N'''''')
            + N''', @table = N''' + REPLACE(@table, N'''', N'''''') + N''','
            + NCHAR(10) + N'    @value = N''' + REPLACE(@value, N'''', N'''''') + N''''
            + COALESCE(N', @keys = N''' + REPLACE(@keys, N'''', N'''''') + N'''', N'')
            + COALESCE(N', @fractions = N''' + @fractions + N'''', N'')
            + COALESCE(N', @also = N''' + @also + N'''', N'')
            + COALESCE(N', @kind = ''' + NULLIF(@kind, 'interpolated') + N'''', N'')
            + COALESCE(N', @strategy = ''' + @strategy + N'''', N'')
            + COALESCE(N',' + NCHAR(10) + N'    @where = N''' + REPLACE(@where, N'''', N'''''') + N'''', N'')
            + COALESCE(N', @parameters = N''' + REPLACE(@parameters, N'''', N'''''') + N'''', N'') + N';';
        SET @call = REPLACE(REPLACE(@call COLLATE Latin1_General_BIN2, NCHAR(13), N''), NCHAR(10), NCHAR(10) + N'-- ');
        SET @body = N'FUNCTION ' + @function + N' (' + COALESCE(@parameters, N'') + N')
-- ' + @call + N'
RETURNS TABLE
AS RETURN
' + @body + N';';

        IF @print_only = 1
        BEGIN
            SELECT N'CREATE ' + @body AS definition;
            RETURN;
        END;

        BEGIN TRANSACTION;
        SET @began = 1;
        -- ALTER keeps the grants. Babelfish has no ALTER FUNCTION.
        SET @sql = N'DROP FUNCTION ' + @function;
        IF OBJECT_ID(@function) IS NOT NULL AND SERVERPROPERTY('Babelfish') IS NOT NULL
            EXEC (@sql);
        IF OBJECT_ID(@function) IS NULL
            EXEC (N'CREATE ' + @body);
        ELSE
        BEGIN
            EXEC (N'ALTER ' + @body);
            -- A view that reads the function with * takes its columns by position, until it is refreshed.
            SET @name = PARSENAME(@name, 1);
            SET @sql = N'';
            WHILE @sql IS NOT NULL AND NOT (SERVERPROPERTY('Babelfish') IS NOT NULL)
            BEGIN
                SELECT @sql = MIN(QUOTENAME(SCHEMA_NAME(o.schema_id)) + N'.' + QUOTENAME(o.name) COLLATE DATABASE_DEFAULT)
                FROM sys.objects AS o JOIN sys.sql_modules AS m ON m.object_id = o.object_id
                WHERE o.type IN ('V', 'IF') AND m.is_schema_bound = 0 AND CHARINDEX(N'*', m.definition COLLATE DATABASE_DEFAULT) > 0
                    AND CHARINDEX(@name, m.definition COLLATE DATABASE_DEFAULT) > 0
                        AND CHARINDEX(N'by_median_udf', m.definition COLLATE DATABASE_DEFAULT) = 0
                    AND QUOTENAME(SCHEMA_NAME(o.schema_id)) + N'.' + QUOTENAME(o.name) COLLATE DATABASE_DEFAULT > @sql;
                IF @sql IS NOT NULL
                    EXEC sys.sp_refreshsqlmodule @sql;
            END;
        END;
        COMMIT TRANSACTION;
        PRINT N'median-udf: saved ' + @function + N'.';
    END TRY
    BEGIN CATCH
        SET @error = ERROR_MESSAGE();
        IF @began = 1 AND @@TRANCOUNT > 0 ROLLBACK TRANSACTION;
        RAISERROR (N'%s', 16, 1, @error);
    END CATCH;
END
GO

-- Makes a median function for a table.
CREATE PROCEDURE [median_udf].[create_function_being_installed] /* text f37ea036f086bab3, by_median_udf */
    @table nvarchar(4000),              -- Sales, dbo.Sales or [dbo].[Order Lines]; a view will do
    @value nvarchar(4000),              -- the column to take the median of
    @keys nvarchar(4000) = NULL,        -- the columns to group by, with commas between them
    @name nvarchar(4000) = NULL,        -- by default <table>_<value>_by_<keys>
    @kind varchar(100) = 'interpolated', -- or low, high or discrete
    @strategy varchar(100) = NULL,      -- offset, top_top, window or (experimental) maintained; by default the best
    @create_index bit = 0,              -- make the index on (keys, value) if there is none
    @print_only bit = 0,                -- return the statements, and change nothing
    @fractions nvarchar(4000) = NULL,   -- percentiles in the median's place, such as N'0.5,0.95'
    @replace bit = 0                    -- give the function of this name another definition, and keep its grants
AS
BEGIN
    -- median-udf 0.4.0
    SET NOCOUNT ON;
    SET XACT_ABORT ON;
    SET CONCAT_NULL_YIELDS_NULL ON;

    DECLARE @object int, @table_schema nvarchar(128), @table_name nvarchar(128), @source nvarchar(max),
        @rest nvarchar(max), @letter nchar(1), @at int, @position int, @key_count int, @column nvarchar(128),
        @column_ids nvarchar(max), @outputs nvarchar(max), @key_list nvarchar(max), @key_words nvarchar(max),
        @value_sql nvarchar(max), @type nvarchar(200), @result_names nvarchar(max), @lacks_result bit,
        @fraction_list nvarchar(max), @stored_kind nvarchar(128), @counts nvarchar(max),
        @function nvarchar(max), @signature nvarchar(max), @requested varchar(100), @reason nvarchar(400),
        @index nvarchar(128), @owns_index int, @index_sql nvarchar(max), @origin nvarchar(128),
        @indexed nvarchar(max), @no_index nvarchar(400), @new_index nvarchar(128), @old_index nvarchar(128),
        @old_source nvarchar(max), @old_text nvarchar(max), @label nvarchar(max), @report nvarchar(1000),
        @view nvarchar(max), @reader nvarchar(max), @body nvarchar(max), @sql nvarchar(max), @lock int;
    DECLARE @columns TABLE (place int, column_id int, name nvarchar(128), type_name nvarchar(200));
    CREATE TABLE #median_udf_written (body nvarchar(max), strategy nvarchar(100), reason nvarchar(400),
        index_name nvarchar(128), column_ids nvarchar(max), fractions nvarchar(max), result_names nvarchar(max),
        outputs nvarchar(max), counts nvarchar(max));

    BEGIN TRY
        BEGIN TRANSACTION;
        EXEC @lock = sys.sp_getapplock @Resource = N'median_udf', @LockMode = 'Exclusive',
            @LockTimeout = 300000;
        IF @lock < 0 RAISERROR (N'median-udf: another installer holds the lock. Try again later.', 16, 1);
        IF EXISTS (SELECT 1 FROM [median_udf].[median_udf_version]
            WHERE version_num NOT IN (N'0001', N'0002', N'0003', N'0004', N'clr_0001'))
            RAISERROR (N'median-udf: the catalogue is from a newer release. Run that release''s install.sql.', 16, 1);

        -- Check the arguments, and look for an index. The SELECT is written again below, once the index is settled.
        EXEC [median_udf].[median_udf_write_select] 'create_function', @table, @value, @keys, @fractions, @kind,
            @strategy, NULL, NULL, NULL;
        SELECT @index = index_name, @column_ids = column_ids, @fraction_list = fractions, @result_names = result_names, @outputs = outputs
        FROM #median_udf_written;
        DELETE FROM #median_udf_written;
        SELECT @kind = LOWER(RTRIM(@kind)), @requested = LOWER(RTRIM(@strategy)), @object = OBJECT_ID(@table);
        SELECT @table_schema = SCHEMA_NAME(schema_id), @table_name = name FROM sys.objects WHERE object_id = @object;
        SET @source = QUOTENAME(@table_schema) + N'.' + QUOTENAME(@table_name);

        -- The value has place 0, and the keys follow it.
        SELECT @key_count = -1, @rest = @column_ids;
        WHILE @rest <> N''
        BEGIN
            SELECT @key_count = @key_count + 1, @at = CHARINDEX(N',', @rest);
            INSERT INTO @columns (place, column_id, name, type_name)
            SELECT @key_count, c.column_id, c.name,
                CASE WHEN TYPE_NAME(c.system_type_id) = 'timestamp' THEN 'rowversion'
                    WHEN TYPE_NAME(c.system_type_id) IN ('decimal', 'numeric')
                        THEN TYPE_NAME(c.system_type_id) + '(' + CAST(c.precision AS varchar(2)) + ','
                            + CAST(c.scale AS varchar(2)) + ')'
                    ELSE COALESCE(TYPE_NAME(c.system_type_id), TYPE_NAME(c.user_type_id)) END
            FROM sys.columns AS c
            WHERE c.object_id = @object AND c.column_id = CAST(LEFT(@rest, @at - 1) AS int);
            SET @rest = SUBSTRING(@rest, @at + 1, LEN(@rest));
        END;
        SELECT @value_sql = QUOTENAME(name), @type = type_name, @key_words = @table_name + N'_' + name FROM @columns WHERE place = 0;
        IF @fraction_list IS NOT NULL
            SET @key_words = @key_words + N'_' + REPLACE(LEFT(@result_names, LEN(@result_names) - 1), N',', N'_');
        SET @position = 1;
        WHILE @position <= @key_count
        BEGIN
            SELECT @column = name FROM @columns WHERE place = @position;
            SET @key_list = COALESCE(@key_list + N', ', N'') + QUOTENAME(@column);
            SET @key_words = @key_words + CASE WHEN @position = 1 THEN N'_by_' ELSE N'_' END + @column;
            SET @position = @position + 1;
        END;

        IF @name IS NULL
        BEGIN
            SELECT @name = N'', @at = 1;
            WHILE @at <= LEN(@key_words)
            BEGIN
                -- In a Turkish database, the lower case of I is not i.
                SET @letter = LOWER(SUBSTRING(@key_words, @at, 1) COLLATE Latin1_General_CI_AS);
                IF UNICODE(@letter) < 128 AND CHARINDEX(@letter, N'abcdefghijklmnopqrstuvwxyz0123456789') = 0
                    SET @letter = N'_';
                SELECT @name = @name + @letter, @at = @at + 1;
            END;
        END;
        IF LEN(@name) NOT BETWEEN 1 AND 117
            RAISERROR (N'median-udf: the function''s name must have 1 to 117 characters. Give a @name.', 16, 1);
        SET @function = QUOTENAME(N'median_udf') + N'.' + QUOTENAME(@name);
        SET @view = QUOTENAME(N'median_udf') + N'.' + QUOTENAME(N'median_udf_counts_' + @name);
        SET @reader = QUOTENAME(N'median_udf') + N'.' + QUOTENAME(N'median_udf_reader_' + @name);
        SET @indexed = @source + N' (' + COALESCE(@key_list + N', ', N'') + @value_sql + N')';
        SET @signature = @kind + N' ' + @type + N' ' + @indexed + COALESCE(N' at (' + @fraction_list + N')', N'');
        SET @stored_kind = @kind + CASE WHEN @fraction_list IS NULL THEN N'' ELSE N' percentiles' END;

        IF @print_only = 0
            EXEC [median_udf].[median_udf_adopt];

        SELECT @origin = origin FROM [median_udf].[median_udf_functions] WHERE name = @name;
        SELECT @old_text = definition FROM sys.sql_modules
        WHERE object_id = OBJECT_ID(@function) AND CHARINDEX(N'by_median_udf', definition) > 0;
        IF OBJECT_ID(@function) IS NOT NULL AND (@old_text IS NULL OR (@origin IS NULL AND @print_only = 0
                AND NOT EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = @name AND kind = N'old function')))
            RAISERROR (N'median-udf: %s exists, and median-udf did not make it. Give another @name.', 16, 1, @function);
        IF COALESCE(@replace, 0) = 0 AND EXISTS (SELECT 1 FROM [median_udf].[median_udf_functions] WHERE name = @name
                AND (kind <> @stored_kind OR table_name <> @table_name OR RIGHT(signature, LEN(@signature) - LEN(@kind + N' ' + @type))
                    <> SUBSTRING(@signature, LEN(@kind + N' ' + @type) + 1, LEN(@signature))))
            RAISERROR (N'median-udf: %s is another median. Give another @name, or @replace = 1 to redefine it.', 16, 1, @function);
        -- A function with no record must at least read this table and these columns, and give these results.
        WHILE @result_names <> N''
        BEGIN
            SET @at = CHARINDEX(N',', @result_names);
            IF CHARINDEX(N' AS ' + LEFT(@result_names, @at), @old_text) = 0
                SET @lacks_result = 1;
            SET @result_names = SUBSTRING(@result_names, @at + 1, LEN(@result_names));
        END;
        IF COALESCE(@replace, 0) = 0 AND @origin IS NULL AND @old_text IS NOT NULL AND (
                CHARINDEX(@source, @old_text) + CHARINDEX(@reader, @old_text) = 0
                OR @lacks_result = 1
                OR (CHARINDEX(@reader, @old_text) = 0
                    AND EXISTS (SELECT 1 FROM @columns WHERE CHARINDEX(QUOTENAME(name), @old_text) = 0)))
            RAISERROR (N'median-udf: %s is another median. Give another @name, or @replace = 1 to redefine it.', 16, 1, @function);

        -- The new definition must not take a column away from a report that reads it.
        IF @replace = 1
            EXEC [median_udf].[median_udf_check_dependents] @name, @outputs;

        SELECT @owns_index = COALESCE(MAX(owns_index), 0)
        FROM [median_udf].[median_udf_functions]
        WHERE index_name = @index AND table_schema = @table_schema AND table_name = @table_name;
        -- An index that was made for this function stays on its record, so that uninstall removes it, unless it was
        -- made for other columns and does not serve these. Babelfish lists an index with more after its name.
        SELECT @old_index = index_name, @old_source = QUOTENAME(table_schema) + N'.' + QUOTENAME(table_name)
        FROM [median_udf].[median_udf_functions]
        WHERE name = @name AND owns_index = 1 AND CHARINDEX(@indexed, signature) = 0;
        IF @old_source = @source
            AND (@index = @old_index
                OR (SERVERPROPERTY('Babelfish') IS NOT NULL AND CHARINDEX(@old_index + @table_name, @index) = 1))
            SET @old_index = NULL;
        IF @index IS NOT NULL
            SELECT @index = index_name, @owns_index = 1 FROM [median_udf].[median_udf_functions]
                WHERE name = @name AND owns_index = 1 AND @old_index IS NULL;
        ELSE
            SET @no_index = CASE
                WHEN EXISTS (SELECT 1 FROM sys.objects WHERE object_id = @object AND type = 'V')
                    AND NOT EXISTS (SELECT 1 FROM sys.indexes WHERE object_id = @object AND type = 1)
                THEN N'SQL Server cannot index an ordinary view'
                WHEN EXISTS (SELECT 1 FROM sys.columns AS c WHERE c.object_id = @object AND c.column_id IN (SELECT column_id FROM @columns)
                    AND (c.max_length = -1 OR TYPE_NAME(c.system_type_id) IN ('text', 'ntext', 'image')))
                THEN N'SQL Server cannot index a (max) column' END;
        IF @index IS NULL AND @no_index IS NULL
        BEGIN
            -- The old index goes last, since dropping it locks the table until the commit. So this needs another name.
            SET @new_index = N'median_udf_' + @name;
            IF @old_source = @source AND @old_index = @new_index
                SET @new_index = LEFT(@new_index, 126) + N'_2';
            SET @index_sql = N'CREATE INDEX ' + QUOTENAME(@new_index) + N' ON ' + @indexed;
            IF NOT (SERVERPROPERTY('Babelfish') IS NOT NULL)
                AND CAST(SERVERPROPERTY('EngineEdition') AS int) IN (3, 5, 8)
                AND EXISTS (SELECT 1 FROM sys.tables WHERE object_id = @object)
                AND NOT EXISTS (SELECT 1 FROM sys.indexes WHERE object_id = @object AND type IN (5, 6))
                SET @index_sql = @index_sql + N' WITH (ONLINE = ON)';
            IF @create_index = 1
                SELECT @index = @new_index, @owns_index = 1;
        END;

        EXEC [median_udf].[median_udf_write_select] 'create_function', @table, @value, @keys, @fractions, @kind,
            @requested, NULL, NULL, NULL, @reader, @index;
        SELECT @body = body, @strategy = strategy, @reason = reason FROM #median_udf_written;

        -- The label has the function's rows of the catalogue. It becomes one line, so no name can end the comment.
        SELECT @origin = COALESCE(@origin, N'command'), @position = 0;
        SET @label = CAST(N'name=' AS nvarchar(max)) + @name + N'
value_type=' + @type + N'
signature=' + @signature + N'
origin=' + @origin + N'
strategy=' + @strategy + N'
reason=' + @reason + N'
package_version=0.4.0' + COALESCE(N'
requested=' + @requested, N'') + COALESCE(N'
index_name=' + @index, N'') + N'
wants_index=' + CASE @create_index WHEN 1 THEN N'1' ELSE N'0' END + N'
owns_index=' + CAST(@owns_index AS nvarchar(1)) + N'
table_schema=' + @table_schema + N'
table_name=' + @table_name + N'
kind=' + @kind + COALESCE(N'
fractions=' + @fraction_list, N'');
        WHILE @position <= @key_count
        BEGIN
            SELECT @label = @label + NCHAR(10) + N'column=' + name + NCHAR(10) + N'type=' + type_name FROM @columns WHERE place = @position;
            SET @position = @position + 1;
        END;
        SET @label = REPLACE(REPLACE(@label COLLATE Latin1_General_BIN2, N'%', N'%25'), N';', N'%3B');
        SET @label = REPLACE(REPLACE(@label COLLATE Latin1_General_BIN2, NCHAR(13), N''), NCHAR(10), N';');
        SET @body = N'FUNCTION ' + @function + N' ()
-- For median-udf upgrade: ' + @label + N';
RETURNS TABLE
AS RETURN
' + @body;

        IF @strategy = 'maintained' OR COALESCE(OBJECT_ID(@view), OBJECT_ID(@reader)) IS NOT NULL
            EXEC [median_udf].[median_udf_keep_counts] @name, @strategy, @print_only, @object, @source, @column_ids, @view, @reader;
        SELECT @counts = counts FROM #median_udf_written;
        IF @strategy = 'maintained' AND @create_index = 0
            SET @index_sql = NULL;

        IF @print_only = 0
        BEGIN
            IF @index_sql IS NOT NULL AND @create_index = 1
                EXEC [median_udf].[median_udf_when_free] @source, @index_sql;
            -- ALTER keeps the grants. Babelfish has no ALTER FUNCTION.
            SET @sql = N'DROP FUNCTION ' + @function;
            IF OBJECT_ID(@function) IS NOT NULL AND SERVERPROPERTY('Babelfish') IS NOT NULL
                EXEC (@sql);
            SET @sql = CASE WHEN OBJECT_ID(@function) IS NULL THEN N'CREATE ' ELSE N'ALTER ' END + @body;
            EXEC (@sql);
            -- A view that reads the function with * takes its columns by position, until it is refreshed.
            IF @replace = 1 AND @old_text IS NOT NULL
            BEGIN
                SET @sql = N'';
                WHILE @sql IS NOT NULL AND NOT (SERVERPROPERTY('Babelfish') IS NOT NULL)
                BEGIN
                    SELECT @sql = MIN(QUOTENAME(SCHEMA_NAME(o.schema_id)) + N'.' + QUOTENAME(o.name) COLLATE DATABASE_DEFAULT)
                    FROM sys.objects AS o JOIN sys.sql_modules AS m ON m.object_id = o.object_id
                    WHERE o.type IN ('V', 'IF') AND m.is_schema_bound = 0 AND CHARINDEX(N'*', m.definition COLLATE DATABASE_DEFAULT) > 0
                        AND CHARINDEX(@name, m.definition COLLATE DATABASE_DEFAULT) > 0
                            AND CHARINDEX(N'by_median_udf', m.definition COLLATE DATABASE_DEFAULT) = 0
                        AND QUOTENAME(SCHEMA_NAME(o.schema_id)) + N'.' + QUOTENAME(o.name) COLLATE DATABASE_DEFAULT > @sql;
                    IF @sql IS NOT NULL
                        EXEC sys.sp_refreshsqlmodule @sql;
                END;
            END;

            DELETE FROM [median_udf].[median_udf_objects] WHERE name = @name AND kind = N'old function';
            DELETE FROM [median_udf].[median_udf_functions] WHERE name = @name;
            DELETE FROM [median_udf].[median_udf_columns] WHERE function_name = @name;
            DELETE FROM [median_udf].[median_udf_properties] WHERE function_name = @name;
            INSERT INTO [median_udf].[median_udf_columns] (function_name, place, column_name, type_name)
            SELECT @name, place, name, type_name FROM @columns;
            INSERT INTO [median_udf].[median_udf_functions] (name, table_schema, table_name, kind, value_type, signature,
                origin, strategy, requested, reason, wants_index, index_name, owns_index, package_version, definition)
            SELECT @name, @table_schema, @table_name, @stored_kind, @type, @signature, @origin,
                @strategy, @requested, @reason, CAST(@create_index AS int), @index, @owns_index, N'0.4.0', definition
            FROM sys.sql_modules
            WHERE object_id = OBJECT_ID(@function);

            EXEC [median_udf].[median_udf_drop_index] @old_index, @old_source, @report OUTPUT;
        END;
        COMMIT TRANSACTION;

        SELECT @function AS function_name, @strategy AS strategy, @reason + COALESCE(N'. ' + @no_index, N'') AS reason,
            CASE WHEN @create_index = 0 OR @print_only = 1 THEN @index_sql END AS index_to_create,
            CASE WHEN @print_only = 1 THEN COALESCE(@counts, N'') + N'CREATE ' + @body END AS definition;
        IF @report <> N''
            PRINT SUBSTRING(@report, 2, 4000);
        IF @create_index = 1 AND @no_index IS NOT NULL
            PRINT N'median-udf: ' + @no_index + N', so no index is made.';
        IF @index_sql IS NOT NULL
            AND (SELECT SUM(CAST(c.max_length AS int)) FROM sys.columns AS c
                WHERE c.object_id = @object AND c.column_id IN (SELECT column_id FROM @columns))
            > CASE WHEN CAST(PARSENAME(CAST(SERVERPROPERTY('ProductVersion') AS varchar(128)), 4) AS int) >= 13
                OR CAST(SERVERPROPERTY('EngineEdition') AS int) >= 5
                THEN 1700
                ELSE 900 END
            PRINT N'median-udf: These columns can pass SQL Server''s limit for an index key, which is 1,700 bytes, or 900 before 2016. With the index, writing a row that does so fails.';
    END TRY
    BEGIN CATCH
        DECLARE @error nvarchar(2048);
        SET @error = ERROR_MESSAGE();
        IF @@TRANCOUNT > 0 ROLLBACK TRANSACTION;
        RAISERROR (N'%s', 16, 1, @error);
    END CATCH;
END
GO

-- Removes one function, or all of median-udf.
CREATE PROCEDURE [median_udf].[uninstall_being_installed] /* text b8a3740020f93126, by_median_udf */
    @name nvarchar(4000) = NULL         -- one function, as f or [schema].[f]; by default, everything
AS
BEGIN
    -- median-udf 0.4.0
    SET NOCOUNT ON;
    SET XACT_ABORT ON;

    DECLARE @next nvarchar(128), @kind nvarchar(128), @function nvarchar(max), @source nvarchar(max),
        @index nvarchar(128), @at int, @view nvarchar(max), @sql nvarchar(max), @lock int,
        @report nvarchar(max), @removed nvarchar(max), @line nvarchar(1000);
    DECLARE @going TABLE (name nvarchar(128), kind nvarchar(128));

    BEGIN TRY
        BEGIN TRANSACTION;
        EXEC @lock = sys.sp_getapplock @Resource = N'median_udf', @LockMode = 'Exclusive',
            @LockTimeout = 300000;
        IF @lock < 0 RAISERROR (N'median-udf: another installer holds the lock. Try again later.', 16, 1);
        IF EXISTS (SELECT 1 FROM [median_udf].[median_udf_version]
            WHERE version_num NOT IN (N'0001', N'0002', N'0003', N'0004', N'clr_0001'))
            RAISERROR (N'median-udf: the catalogue is from a newer release. Run that release''s install.sql.', 16, 1);

        EXEC [median_udf].[median_udf_adopt];

        -- The user's functions have no kind here.
        SELECT @report = N'', @removed = NCHAR(10) + N'median-udf: removed the ';
        INSERT INTO @going (name, kind) SELECT name, N'' FROM [median_udf].[median_udf_functions];
        INSERT INTO @going (name, kind)
        SELECT name, CASE kind WHEN N'old function' THEN N'' ELSE kind END
        FROM [median_udf].[median_udf_objects]
        WHERE kind <> N'schema' AND (@name IS NULL OR kind = N'old function')
            AND name NOT IN (SELECT name FROM [median_udf].[median_udf_functions]);
        IF @name IS NULL
            SET @report = NCHAR(10) + N'median-udf: @name is NULL, which stands for everything that median-udf made.';
        ELSE
        BEGIN
            SET @function = @name;
            IF NOT EXISTS (SELECT 1 FROM @going WHERE name = @name) AND PARSENAME(LTRIM(RTRIM(@name)), 3) IS NULL
                    AND COALESCE(PARSENAME(LTRIM(RTRIM(@name)), 2), N'median_udf') = N'median_udf'
                SET @function = COALESCE(PARSENAME(LTRIM(RTRIM(@name)), 1), @name);
            -- A script may be run twice, so a function that has already gone is no error. A list of names is one.
            IF NOT EXISTS (SELECT 1 FROM @going WHERE name = @function) AND EXISTS (SELECT 1 FROM @going
                    WHERE name = PARSENAME(LTRIM(RTRIM(LEFT(@name, CHARINDEX(N',', @name + N',') - 1))), 1))
                RAISERROR (N'median-udf: @name takes the name of one function in the schema %s. Call uninstall once for each.',
                    16, 1, N'median_udf');
            DELETE FROM @going WHERE name <> @function;
        END;

        IF @name IS NULL OR EXISTS (SELECT 1 FROM @going)
            EXEC [median_udf].[median_udf_check_dependents] @function, NULL;

        WHILE EXISTS (SELECT 1 FROM @going)
        BEGIN
            SELECT TOP 1 @next = name, @kind = kind, @index = NULL, @source = NULL FROM @going ORDER BY kind, name;
            DELETE FROM @going WHERE name = @next;
            SET @function = QUOTENAME(N'median_udf') + N'.' + QUOTENAME(@next);
            IF @kind <> N''
            BEGIN
                -- It goes below, with the catalogue.
                IF @kind = N'assembly' OR COALESCE(OBJECT_ID(@function), TYPE_ID(@function)) IS NOT NULL
                    SET @report = @report + @removed + @kind + N' ' + CASE @kind WHEN N'assembly' THEN @next ELSE @function END + N'.';
            END
            ELSE
            BEGIN
                SELECT @index = CASE owns_index WHEN 1 THEN index_name END,
                    @source = QUOTENAME(table_schema) + N'.' + QUOTENAME(table_name)
                FROM [median_udf].[median_udf_functions]
                WHERE name = @next;
                DELETE FROM [median_udf].[median_udf_functions] WHERE name = @next;
                DELETE FROM [median_udf].[median_udf_columns] WHERE function_name = @next;
                DELETE FROM [median_udf].[median_udf_properties] WHERE function_name = @next;
                DELETE FROM [median_udf].[median_udf_objects] WHERE name = @next AND kind = N'old function';

                IF EXISTS (SELECT 1 FROM sys.sql_modules
                        WHERE object_id = OBJECT_ID(@function) AND CHARINDEX(N'by_median_udf', definition) > 0)
                BEGIN
                    EXEC (N'DROP FUNCTION ' + @function);
                    SET @report = @report + @removed + N'function ' + @function + N'.';
                END
                ELSE
                    SET @report = @report + @removed + N'record of ' + @function + N', which was gone or no longer ours.';

                -- A maintained function's counts.
                SET @sql = QUOTENAME(N'median_udf') + N'.' + QUOTENAME(N'median_udf_reader_' + @next);
                IF OBJECT_ID(@sql) IS NOT NULL
                    EXEC (N'DROP FUNCTION ' + @sql);
                SET @view = QUOTENAME(N'median_udf') + N'.' + QUOTENAME(N'median_udf_counts_' + @next);
                IF OBJECT_ID(@view) IS NOT NULL
                BEGIN
                    SET @sql = N'DROP VIEW ' + @view;
                    EXEC [median_udf].[median_udf_when_free] @source, @sql;
                    SET @report = @report + @removed + N'counts ' + @view + N'.';
                END;

                EXEC [median_udf].[median_udf_drop_index] @index, @source, @line OUTPUT;
                SET @report = @report + @line;
            END;
        END;

        -- One batch of its own: this procedure could not be recompiled after it has dropped itself.
        IF @name IS NULL
        BEGIN
            EXEC sys.sp_executesql N'
IF EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N''median_decimal'')
BEGIN
    IF OBJECT_ID(N''[median_udf].[median_decimal]'') IS NOT NULL
    BEGIN
        EXEC sys.sp_executesql N''DROP AGGREGATE [median_udf].[median_decimal]'';
    END;
    DELETE FROM [median_udf].[median_udf_objects] WHERE name = N''median_decimal'';
END;
IF EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N''median_float'')
BEGIN
    IF OBJECT_ID(N''[median_udf].[median_float]'') IS NOT NULL
    BEGIN
        EXEC sys.sp_executesql N''DROP AGGREGATE [median_udf].[median_float]'';
    END;
    DELETE FROM [median_udf].[median_udf_objects] WHERE name = N''median_float'';
END;
IF EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N''MedianUdf'')
BEGIN
    IF EXISTS (SELECT 1 FROM sys.assemblies WHERE name = N''MedianUdf'')
    BEGIN
        EXEC sys.sp_executesql N''DROP ASSEMBLY [MedianUdf]'';
    END;
    DELETE FROM [median_udf].[median_udf_objects] WHERE name = N''MedianUdf'';
END;
IF OBJECT_ID(N''[median_udf].[median_udf_properties]'') IS NOT NULL
    EXEC sys.sp_executesql N''DROP TABLE [median_udf].[median_udf_properties]'';
IF EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N''uninstall'')
BEGIN
    IF OBJECT_ID(N''[median_udf].[uninstall]'') IS NOT NULL
    BEGIN
        EXEC sys.sp_executesql N''DROP PROCEDURE [median_udf].[uninstall]'';
    END;
    DELETE FROM [median_udf].[median_udf_objects] WHERE name = N''uninstall'';
END;
IF EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N''create_function'')
BEGIN
    IF OBJECT_ID(N''[median_udf].[create_function]'') IS NOT NULL
    BEGIN
        EXEC sys.sp_executesql N''DROP PROCEDURE [median_udf].[create_function]'';
    END;
    DELETE FROM [median_udf].[median_udf_objects] WHERE name = N''create_function'';
END;
IF EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N''save_query'')
BEGIN
    IF EXISTS (SELECT 1 FROM sys.sql_modules WHERE object_id = OBJECT_ID(N''[median_udf].[save_query]'') AND CHARINDEX(N''by_median_udf'', definition) > 0)
        EXEC sys.sp_executesql N''DROP PROCEDURE [median_udf].[save_query]'';
    DELETE FROM [median_udf].[median_udf_objects] WHERE name = N''save_query'';
END;
IF EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N''query'')
BEGIN
    IF EXISTS (SELECT 1 FROM sys.sql_modules WHERE object_id = OBJECT_ID(N''[median_udf].[query]'') AND CHARINDEX(N''by_median_udf'', definition) > 0)
        EXEC sys.sp_executesql N''DROP PROCEDURE [median_udf].[query]'';
    DELETE FROM [median_udf].[median_udf_objects] WHERE name = N''query'';
END;
IF EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N''median_udf_write_select'')
BEGIN
    IF OBJECT_ID(N''[median_udf].[median_udf_write_select]'') IS NOT NULL
    BEGIN
        EXEC sys.sp_executesql N''DROP PROCEDURE [median_udf].[median_udf_write_select]'';
    END;
    DELETE FROM [median_udf].[median_udf_objects] WHERE name = N''median_udf_write_select'';
END;
IF EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N''median_udf_check_filter'')
BEGIN
    IF OBJECT_ID(N''[median_udf].[median_udf_check_filter]'') IS NOT NULL
    BEGIN
        EXEC sys.sp_executesql N''DROP PROCEDURE [median_udf].[median_udf_check_filter]'';
    END;
    DELETE FROM [median_udf].[median_udf_objects] WHERE name = N''median_udf_check_filter'';
END;
IF EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N''median_udf_keep_counts'')
BEGIN
    IF OBJECT_ID(N''[median_udf].[median_udf_keep_counts]'') IS NOT NULL
    BEGIN
        EXEC sys.sp_executesql N''DROP PROCEDURE [median_udf].[median_udf_keep_counts]'';
    END;
    DELETE FROM [median_udf].[median_udf_objects] WHERE name = N''median_udf_keep_counts'';
END;
IF EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N''median_udf_drop_index'')
BEGIN
    IF OBJECT_ID(N''[median_udf].[median_udf_drop_index]'') IS NOT NULL
    BEGIN
        EXEC sys.sp_executesql N''DROP PROCEDURE [median_udf].[median_udf_drop_index]'';
    END;
    DELETE FROM [median_udf].[median_udf_objects] WHERE name = N''median_udf_drop_index'';
END;
IF EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N''median_udf_check_dependents'')
BEGIN
    IF OBJECT_ID(N''[median_udf].[median_udf_check_dependents]'') IS NOT NULL
    BEGIN
        EXEC sys.sp_executesql N''DROP PROCEDURE [median_udf].[median_udf_check_dependents]'';
    END;
    DELETE FROM [median_udf].[median_udf_objects] WHERE name = N''median_udf_check_dependents'';
END;
IF EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N''median_udf_adopt'')
BEGIN
    IF OBJECT_ID(N''[median_udf].[median_udf_adopt]'') IS NOT NULL
    BEGIN
        EXEC sys.sp_executesql N''DROP PROCEDURE [median_udf].[median_udf_adopt]'';
    END;
    DELETE FROM [median_udf].[median_udf_objects] WHERE name = N''median_udf_adopt'';
END;
IF EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N''median_udf_when_free'')
BEGIN
    IF OBJECT_ID(N''[median_udf].[median_udf_when_free]'') IS NOT NULL
    BEGIN
        EXEC sys.sp_executesql N''DROP PROCEDURE [median_udf].[median_udf_when_free]'';
    END;
    DELETE FROM [median_udf].[median_udf_objects] WHERE name = N''median_udf_when_free'';
END;
IF EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N''median_of_decimals'')
BEGIN
    IF OBJECT_ID(N''[median_udf].[median_of_decimals]'') IS NOT NULL
    BEGIN
        EXEC sys.sp_executesql N''DROP FUNCTION [median_udf].[median_of_decimals]'';
    END;
    DELETE FROM [median_udf].[median_udf_objects] WHERE name = N''median_of_decimals'';
END;
IF EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N''median_of_floats'')
BEGIN
    IF OBJECT_ID(N''[median_udf].[median_of_floats]'') IS NOT NULL
    BEGIN
        EXEC sys.sp_executesql N''DROP FUNCTION [median_udf].[median_of_floats]'';
    END;
    DELETE FROM [median_udf].[median_udf_objects] WHERE name = N''median_of_floats'';
END;
IF EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N''decimal_values'')
BEGIN
    IF TYPE_ID(N''[median_udf].[decimal_values]'') IS NOT NULL
    BEGIN
        EXEC sys.sp_executesql N''DROP TYPE [median_udf].[decimal_values]'';
    END;
    DELETE FROM [median_udf].[median_udf_objects] WHERE name = N''decimal_values'';
END;
IF EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N''float_values'')
BEGIN
    IF TYPE_ID(N''[median_udf].[float_values]'') IS NOT NULL
    BEGIN
        EXEC sys.sp_executesql N''DROP TYPE [median_udf].[float_values]'';
    END;
    DELETE FROM [median_udf].[median_udf_objects] WHERE name = N''float_values'';
END;
IF OBJECT_ID(N''[median_udf].[median_udf_functions]'') IS NOT NULL
    EXEC sys.sp_executesql N''DROP TABLE [median_udf].[median_udf_functions]'';
IF OBJECT_ID(N''[median_udf].[median_udf_columns]'') IS NOT NULL
    EXEC sys.sp_executesql N''DROP TABLE [median_udf].[median_udf_columns]'';
IF OBJECT_ID(N''[median_udf].[median_udf_version]'') IS NOT NULL
    EXEC sys.sp_executesql N''DROP TABLE [median_udf].[median_udf_version]'';
-- The schema goes only if median-udf made it and nothing else is in it.
IF OBJECT_ID(N''[median_udf].[median_udf_objects]'') IS NOT NULL
BEGIN
    IF EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE kind = N''schema'')
    BEGIN
        EXEC sys.sp_executesql N''DROP TABLE [median_udf].[median_udf_objects]'';
        IF NOT EXISTS (SELECT 1 FROM sys.objects WHERE schema_id = SCHEMA_ID(N''median_udf''))
            AND NOT EXISTS (SELECT 1 FROM sys.types WHERE schema_id = SCHEMA_ID(N''median_udf''))
        BEGIN
            EXEC sys.sp_executesql N''DROP SCHEMA [median_udf]'';
        END;
    END
    ELSE
        EXEC sys.sp_executesql N''DROP TABLE [median_udf].[median_udf_objects]'';
END;';
            SET @report = @report + @removed + N'tables of the catalogue'
                + CASE WHEN SCHEMA_ID(N'median_udf') IS NULL THEN N', and their schema.' ELSE N'.' END;
        END;
        COMMIT TRANSACTION;

        -- Only now is it true. PRINT would cut a long text short, so it gets a line at a time.
        IF @report = N''
            PRINT N'median-udf: there is no function ' + @name + N', so nothing was removed.';
        WHILE CHARINDEX(NCHAR(10), @report) = 1
        BEGIN
            SET @at = CHARINDEX(NCHAR(10), @report + NCHAR(10), 2);
            PRINT SUBSTRING(@report, 2, @at - 2);
            SET @report = SUBSTRING(@report, @at, LEN(@report));
        END;
    END TRY
    BEGIN CATCH
        DECLARE @error nvarchar(2048);
        SET @error = ERROR_MESSAGE();
        IF @@TRANCOUNT > 0 ROLLBACK TRANSACTION;
        RAISERROR (N'%s', 16, 1, @error);
    END CATCH;
END
GO

DECLARE @sql nvarchar(max);
DECLARE @lock int;
BEGIN TRY
    -- Stop if this is Synapse or Fabric, whose script needs --server-version.
    IF CAST(SERVERPROPERTY('EngineEdition') AS int) IN (6, 11)
        RAISERROR (N'median-udf: this is Synapse or Fabric, whose script needs --server-version.', 16, 1);

    -- Stop if the database is below compatibility level 90.
    IF (SELECT compatibility_level FROM sys.databases WHERE name = DB_NAME()) < 90
        RAISERROR (N'median-udf: the database is below compatibility level 90.', 16, 1);

    BEGIN TRANSACTION;

    -- Wait for any other installer.
    EXEC @lock = sys.sp_getapplock @Resource = N'median_udf', @LockMode = 'Exclusive',
        @LockTimeout = 300000;
    IF @lock < 0 RAISERROR (N'median-udf: another installer holds the lock. Try again later.', 16, 1);

    -- What median-udf made, apart from functions.
    IF OBJECT_ID(N'[median_udf].[median_udf_objects]') IS NULL
        CREATE TABLE [median_udf].[median_udf_objects] (
            kind nvarchar(128) NOT NULL,
            name nvarchar(128) NOT NULL,
            PRIMARY KEY (name)
        );

    -- Its Alembic revisions.
    IF OBJECT_ID(N'[median_udf].[median_udf_version]') IS NULL
        CREATE TABLE [median_udf].[median_udf_version] (
            version_num varchar(32) NOT NULL,
            PRIMARY KEY (version_num)
        );

    -- Stop if the catalogue is from a newer release.
    IF EXISTS (SELECT 1 FROM [median_udf].[median_udf_version]
        WHERE version_num NOT IN (N'0001', N'0002', N'0003', N'0004', N'clr_0001'))
        RAISERROR (N'median-udf: the catalogue is from a newer release.', 16, 1);

    -- One row for each function.
    IF OBJECT_ID(N'[median_udf].[median_udf_functions]') IS NULL
        CREATE TABLE [median_udf].[median_udf_functions] (
            name nvarchar(128) NOT NULL,
            table_schema nvarchar(128) NOT NULL,
            table_name nvarchar(128) NOT NULL,
            kind nvarchar(128) NOT NULL,
            value_type nvarchar(max) NOT NULL,
            signature nvarchar(max) NOT NULL,
            origin nvarchar(128) NOT NULL,
            strategy nvarchar(128) NOT NULL,
            requested nvarchar(128) NULL,
            reason nvarchar(max) NOT NULL,
            wants_index int NOT NULL,
            index_name nvarchar(128) NULL,
            owns_index int NOT NULL,
            package_version nvarchar(128) NOT NULL,
            definition nvarchar(max) NULL,
            PRIMARY KEY (name)
        );

    -- Each function's value (place 0) and keys.
    IF OBJECT_ID(N'[median_udf].[median_udf_columns]') IS NULL
        CREATE TABLE [median_udf].[median_udf_columns] (
            function_name nvarchar(128) NOT NULL,
            place int NOT NULL,
            column_name nvarchar(128) NOT NULL,
            type_name nvarchar(max) NULL,
            PRIMARY KEY (function_name, place)
        );

    -- Record revision 0001.
    INSERT INTO [median_udf].[median_udf_version] (version_num)
    SELECT N'0001' FROM (SELECT 1 AS one) AS one
    WHERE
        NOT EXISTS (SELECT 1 FROM [median_udf].[median_udf_version]
            WHERE version_num IN (N'0001', N'0002', N'0003', N'0004'));

    -- Record revision 0002.
    UPDATE [median_udf].[median_udf_version] SET version_num = N'0002' WHERE version_num = N'0001';

    -- Record revision 0003.
    UPDATE [median_udf].[median_udf_version] SET version_num = N'0003' WHERE version_num = N'0002';

    -- What is known of each function's data, and the SELECT that it reads, if any.
    IF OBJECT_ID(N'[median_udf].[median_udf_properties]') IS NULL
        CREATE TABLE [median_udf].[median_udf_properties] (
            function_name nvarchar(128) NOT NULL,
            name nvarchar(128) NOT NULL,
            value nvarchar(max) NOT NULL,
            PRIMARY KEY (function_name, name)
        );

    -- It has the same grants as median_udf_functions.
    SET @sql = N'';
    WHILE @sql IS NOT NULL
    BEGIN
        SELECT @sql = MIN(step)
        FROM (
            SELECT CASE state WHEN 'D' THEN N'DENY ' ELSE N'GRANT ' END + permission_name COLLATE DATABASE_DEFAULT
                + N' ON [median_udf].[median_udf_properties] TO '
                    + QUOTENAME(USER_NAME(grantee_principal_id)) AS step
            FROM sys.database_permissions
            WHERE class = 1 AND major_id = OBJECT_ID(N'[median_udf].[median_udf_functions]') AND minor_id = 0
        ) AS steps
        WHERE step > @sql;
        IF @sql IS NOT NULL
            EXEC (@sql);
    END;

    -- Adopt what the catalogue has lost.
    EXEC [median_udf].[median_udf_adopt_being_installed];

    -- Stop if the type float_values exists, and median-udf did not make it.
    IF TYPE_ID(N'[median_udf].[float_values]') IS NOT NULL
        AND NOT EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N'float_values')
        RAISERROR (N'median-udf: the type float_values exists, and median-udf did not make it.', 16, 1);

    -- A table type for collecting float values.
    IF NOT (TYPE_ID(N'[median_udf].[float_values]') IS NOT NULL)
        AND CAST(PARSENAME(CAST(SERVERPROPERTY('ProductVersion') AS varchar(128)), 4) AS int) >= 10
        AND NOT (SERVERPROPERTY('Babelfish') IS NOT NULL)
    BEGIN
        EXEC sys.sp_executesql N'CREATE TYPE [median_udf].[float_values] AS TABLE (group_key nvarchar(4000) NULL, value float NULL)';
        INSERT INTO [median_udf].[median_udf_objects] (kind, name)
        SELECT N'type', N'float_values' FROM (SELECT 1 AS one) AS one
        WHERE NOT EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N'float_values');
    END;

    -- Stop if the function median_of_floats exists, and median-udf did not make it.
    IF OBJECT_ID(N'[median_udf].[median_of_floats]') IS NOT NULL
        AND NOT EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N'median_of_floats')
        RAISERROR (N'median-udf: the function median_of_floats exists, and median-udf did not make it.', 16, 1);

    -- Stop if the type decimal_values exists, and median-udf did not make it.
    IF TYPE_ID(N'[median_udf].[decimal_values]') IS NOT NULL
        AND NOT EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N'decimal_values')
        RAISERROR (N'median-udf: the type decimal_values exists, and median-udf did not make it.', 16, 1);

    -- A table type for collecting decimal values.
    IF NOT (TYPE_ID(N'[median_udf].[decimal_values]') IS NOT NULL)
        AND CAST(PARSENAME(CAST(SERVERPROPERTY('ProductVersion') AS varchar(128)), 4) AS int) >= 10
        AND NOT (SERVERPROPERTY('Babelfish') IS NOT NULL)
    BEGIN
        EXEC sys.sp_executesql N'CREATE TYPE [median_udf].[decimal_values] AS TABLE (group_key nvarchar(4000) NULL, value decimal(35, 10) NULL)';
        INSERT INTO [median_udf].[median_udf_objects] (kind, name)
        SELECT N'type', N'decimal_values' FROM (SELECT 1 AS one) AS one
        WHERE NOT EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N'decimal_values');
    END;

    -- Stop if the function median_of_decimals exists, and median-udf did not make it.
    IF OBJECT_ID(N'[median_udf].[median_of_decimals]') IS NOT NULL
        AND NOT EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N'median_of_decimals')
        RAISERROR (N'median-udf: the function median_of_decimals exists, and median-udf did not make it.', 16, 1);

    -- Stop if the procedure median_udf_when_free exists, and median-udf did not make it.
    IF OBJECT_ID(N'[median_udf].[median_udf_when_free]') IS NOT NULL
        AND NOT EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N'median_udf_when_free')
        RAISERROR (N'median-udf: the procedure median_udf_when_free exists, and median-udf did not make it.', 16,
            1);

    -- Runs DDL once a table is free, without holding up its readers and writers.
    IF (NOT (OBJECT_ID(N'[median_udf].[median_udf_when_free]') IS NOT NULL)
        OR EXISTS (SELECT 1 FROM sys.sql_modules
            WHERE object_id = OBJECT_ID(N'[median_udf].[median_udf_when_free]')
                AND CHARINDEX(N'text 1e9cff6114d295c1', definition) = 0))
    BEGIN
        IF OBJECT_ID(N'[median_udf].[median_udf_when_free]') IS NOT NULL AND SERVERPROPERTY('Babelfish') IS NOT NULL
            EXEC sys.sp_executesql N'DROP PROCEDURE [median_udf].[median_udf_when_free]';
        SET @sql = CASE WHEN OBJECT_ID(N'[median_udf].[median_udf_when_free]') IS NULL THEN N'CREATE'
            ELSE N'ALTER' END;
        SET @sql = @sql + (SELECT N'
PROCEDURE [median_udf].[median_udf_when_free] '
            + SUBSTRING(definition, NULLIF(CHARINDEX(N'/* text 1e9cff6114d295c1', definition), 0), LEN(definition))
            FROM sys.sql_modules
                WHERE object_id = OBJECT_ID(N'[median_udf].[median_udf_when_free_being_installed]'));
        SET @sql = LEFT(@sql, LEN(@sql) + 1 - CHARINDEX(N'DNE', REVERSE(@sql)));  -- as far as the last END
        IF @sql IS NULL RAISERROR (N'median-udf: median_udf_when_free is missing. Run all of this script, comments too.',
            16, 1);
        EXEC (@sql);
        INSERT INTO [median_udf].[median_udf_objects] (kind, name)
        SELECT N'procedure', N'median_udf_when_free' FROM (SELECT 1 AS one) AS one
        WHERE NOT EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N'median_udf_when_free');
    END;

    -- Stop if the procedure median_udf_adopt exists, and median-udf did not make it.
    IF OBJECT_ID(N'[median_udf].[median_udf_adopt]') IS NOT NULL
        AND NOT EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N'median_udf_adopt')
        RAISERROR (N'median-udf: the procedure median_udf_adopt exists, and median-udf did not make it.', 16, 1);

    -- Lists in the catalogue those of our objects that it has lost.
    IF (NOT (OBJECT_ID(N'[median_udf].[median_udf_adopt]') IS NOT NULL)
        OR EXISTS (SELECT 1 FROM sys.sql_modules
            WHERE object_id = OBJECT_ID(N'[median_udf].[median_udf_adopt]')
                AND CHARINDEX(N'text 5c108dd574ac9818', definition) = 0))
    BEGIN
        IF OBJECT_ID(N'[median_udf].[median_udf_adopt]') IS NOT NULL AND SERVERPROPERTY('Babelfish') IS NOT NULL
            EXEC sys.sp_executesql N'DROP PROCEDURE [median_udf].[median_udf_adopt]';
        SET @sql = CASE WHEN OBJECT_ID(N'[median_udf].[median_udf_adopt]') IS NULL THEN N'CREATE' ELSE N'ALTER' END;
        SET @sql = @sql + (SELECT N'
PROCEDURE [median_udf].[median_udf_adopt] '
            + SUBSTRING(definition, NULLIF(CHARINDEX(N'/* text 5c108dd574ac9818', definition), 0), LEN(definition))
            FROM sys.sql_modules WHERE object_id = OBJECT_ID(N'[median_udf].[median_udf_adopt_being_installed]'));
        SET @sql = LEFT(@sql, LEN(@sql) + 1 - CHARINDEX(N'DNE', REVERSE(@sql)));  -- as far as the last END
        IF @sql IS NULL RAISERROR (N'median-udf: median_udf_adopt is missing. Run all of this script, comments too.',
            16, 1);
        EXEC (@sql);
        INSERT INTO [median_udf].[median_udf_objects] (kind, name)
        SELECT N'procedure', N'median_udf_adopt' FROM (SELECT 1 AS one) AS one
        WHERE NOT EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N'median_udf_adopt');
    END;

    -- Stop if the procedure median_udf_check_dependents exists, and median-udf did not make it.
    IF OBJECT_ID(N'[median_udf].[median_udf_check_dependents]') IS NOT NULL
        AND NOT EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N'median_udf_check_dependents')
        RAISERROR (N'median-udf: the procedure median_udf_check_dependents exists, and median-udf did not make it.',
            16, 1);

    -- Refuses to take away a function or a column that someone's code reads.
    IF (NOT (OBJECT_ID(N'[median_udf].[median_udf_check_dependents]') IS NOT NULL)
        OR EXISTS (SELECT 1 FROM sys.sql_modules
            WHERE object_id = OBJECT_ID(N'[median_udf].[median_udf_check_dependents]')
                AND CHARINDEX(N'text 5b3a6eaabf870a12', definition) = 0))
    BEGIN
        IF OBJECT_ID(N'[median_udf].[median_udf_check_dependents]') IS NOT NULL
            AND SERVERPROPERTY('Babelfish') IS NOT NULL
            EXEC sys.sp_executesql N'DROP PROCEDURE [median_udf].[median_udf_check_dependents]';
        SET @sql = CASE WHEN OBJECT_ID(N'[median_udf].[median_udf_check_dependents]') IS NULL THEN N'CREATE'
            ELSE N'ALTER' END;
        SET @sql = @sql + (SELECT N'
PROCEDURE [median_udf].[median_udf_check_dependents] '
            + SUBSTRING(definition, NULLIF(CHARINDEX(N'/* text 5b3a6eaabf870a12', definition), 0), LEN(definition))
            FROM sys.sql_modules
                WHERE object_id = OBJECT_ID(N'[median_udf].[median_udf_check_dependents_being_installed]'));
        SET @sql = LEFT(@sql, LEN(@sql) + 1 - CHARINDEX(N'DNE', REVERSE(@sql)));  -- as far as the last END
        IF @sql IS NULL RAISERROR (N'median-udf: median_udf_check_dependents is missing. Run all of this script, comments too.',
            16, 1);
        EXEC (@sql);
        INSERT INTO [median_udf].[median_udf_objects] (kind, name)
        SELECT N'procedure', N'median_udf_check_dependents' FROM (SELECT 1 AS one) AS one
        WHERE
            NOT EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects]
                WHERE name = N'median_udf_check_dependents');
    END;

    -- Stop if the procedure median_udf_drop_index exists, and median-udf did not make it.
    IF OBJECT_ID(N'[median_udf].[median_udf_drop_index]') IS NOT NULL
        AND NOT EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N'median_udf_drop_index')
        RAISERROR (N'median-udf: the procedure median_udf_drop_index exists, and median-udf did not make it.', 16,
            1);

    -- Drops an index that median-udf made, once no function uses it.
    IF (NOT (OBJECT_ID(N'[median_udf].[median_udf_drop_index]') IS NOT NULL)
        OR EXISTS (SELECT 1 FROM sys.sql_modules
            WHERE object_id = OBJECT_ID(N'[median_udf].[median_udf_drop_index]')
                AND CHARINDEX(N'text 975032a2d06a61e6', definition) = 0))
    BEGIN
        IF OBJECT_ID(N'[median_udf].[median_udf_drop_index]') IS NOT NULL
            AND SERVERPROPERTY('Babelfish') IS NOT NULL
            EXEC sys.sp_executesql N'DROP PROCEDURE [median_udf].[median_udf_drop_index]';
        SET @sql = CASE WHEN OBJECT_ID(N'[median_udf].[median_udf_drop_index]') IS NULL THEN N'CREATE'
            ELSE N'ALTER' END;
        SET @sql = @sql + (SELECT N'
PROCEDURE [median_udf].[median_udf_drop_index] '
            + SUBSTRING(definition, NULLIF(CHARINDEX(N'/* text 975032a2d06a61e6', definition), 0), LEN(definition))
            FROM sys.sql_modules
                WHERE object_id = OBJECT_ID(N'[median_udf].[median_udf_drop_index_being_installed]'));
        SET @sql = LEFT(@sql, LEN(@sql) + 1 - CHARINDEX(N'DNE', REVERSE(@sql)));  -- as far as the last END
        IF @sql IS NULL RAISERROR (N'median-udf: median_udf_drop_index is missing. Run all of this script, comments too.',
            16, 1);
        EXEC (@sql);
        INSERT INTO [median_udf].[median_udf_objects] (kind, name)
        SELECT N'procedure', N'median_udf_drop_index' FROM (SELECT 1 AS one) AS one
        WHERE NOT EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N'median_udf_drop_index');
    END;

    -- Stop if the procedure median_udf_keep_counts exists, and median-udf did not make it.
    IF OBJECT_ID(N'[median_udf].[median_udf_keep_counts]') IS NOT NULL
        AND NOT EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N'median_udf_keep_counts')
        RAISERROR (N'median-udf: the procedure median_udf_keep_counts exists, and median-udf did not make it.', 16,
            1);

    -- Makes or drops the indexed view of the strategy maintained, which is experimental.
    IF (NOT (OBJECT_ID(N'[median_udf].[median_udf_keep_counts]') IS NOT NULL)
        OR EXISTS (SELECT 1 FROM sys.sql_modules
            WHERE object_id = OBJECT_ID(N'[median_udf].[median_udf_keep_counts]')
                AND CHARINDEX(N'text f73029fcbeaaf767', definition) = 0))
    BEGIN
        IF OBJECT_ID(N'[median_udf].[median_udf_keep_counts]') IS NOT NULL
            AND SERVERPROPERTY('Babelfish') IS NOT NULL
            EXEC sys.sp_executesql N'DROP PROCEDURE [median_udf].[median_udf_keep_counts]';
        SET @sql = CASE WHEN OBJECT_ID(N'[median_udf].[median_udf_keep_counts]') IS NULL THEN N'CREATE'
            ELSE N'ALTER' END;
        SET @sql = @sql + (SELECT N'
PROCEDURE [median_udf].[median_udf_keep_counts] '
            + SUBSTRING(definition, NULLIF(CHARINDEX(N'/* text f73029fcbeaaf767', definition), 0), LEN(definition))
            FROM sys.sql_modules
                WHERE object_id = OBJECT_ID(N'[median_udf].[median_udf_keep_counts_being_installed]'));
        SET @sql = LEFT(@sql, LEN(@sql) + 1 - CHARINDEX(N'DNE', REVERSE(@sql)));  -- as far as the last END
        IF @sql IS NULL RAISERROR (N'median-udf: median_udf_keep_counts is missing. Run all of this script, comments too.',
            16, 1);
        EXEC (@sql);
        INSERT INTO [median_udf].[median_udf_objects] (kind, name)
        SELECT N'procedure', N'median_udf_keep_counts' FROM (SELECT 1 AS one) AS one
        WHERE NOT EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N'median_udf_keep_counts');
    END;

    -- Stop if the procedure median_udf_check_filter exists, and median-udf did not make it.
    IF OBJECT_ID(N'[median_udf].[median_udf_check_filter]') IS NOT NULL
        AND NOT EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N'median_udf_check_filter')
        RAISERROR (N'median-udf: the procedure median_udf_check_filter exists, and median-udf did not make it.', 16,
            1);

    -- Checks @where and @parameters, for the next procedure.
    IF (NOT (OBJECT_ID(N'[median_udf].[median_udf_check_filter]') IS NOT NULL)
        OR EXISTS (SELECT 1 FROM sys.sql_modules
            WHERE object_id = OBJECT_ID(N'[median_udf].[median_udf_check_filter]')
                AND CHARINDEX(N'text da43032ecf760912', definition) = 0))
    BEGIN
        IF OBJECT_ID(N'[median_udf].[median_udf_check_filter]') IS NOT NULL
            AND SERVERPROPERTY('Babelfish') IS NOT NULL
            EXEC sys.sp_executesql N'DROP PROCEDURE [median_udf].[median_udf_check_filter]';
        SET @sql = CASE WHEN OBJECT_ID(N'[median_udf].[median_udf_check_filter]') IS NULL THEN N'CREATE'
            ELSE N'ALTER' END;
        SET @sql = @sql + (SELECT N'
PROCEDURE [median_udf].[median_udf_check_filter] '
            + SUBSTRING(definition, NULLIF(CHARINDEX(N'/* text da43032ecf760912', definition), 0), LEN(definition))
            FROM sys.sql_modules
                WHERE object_id = OBJECT_ID(N'[median_udf].[median_udf_check_filter_being_installed]'));
        SET @sql = LEFT(@sql, LEN(@sql) + 1 - CHARINDEX(N'DNE', REVERSE(@sql)));  -- as far as the last END
        IF @sql IS NULL RAISERROR (N'median-udf: median_udf_check_filter is missing. Run all of this script, comments too.',
            16, 1);
        EXEC (@sql);
        INSERT INTO [median_udf].[median_udf_objects] (kind, name)
        SELECT N'procedure', N'median_udf_check_filter' FROM (SELECT 1 AS one) AS one
        WHERE NOT EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N'median_udf_check_filter');
    END;

    -- Stop if the procedure median_udf_write_select exists, and median-udf did not make it.
    IF OBJECT_ID(N'[median_udf].[median_udf_write_select]') IS NOT NULL
        AND NOT EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N'median_udf_write_select')
        RAISERROR (N'median-udf: the procedure median_udf_write_select exists, and median-udf did not make it.', 16,
            1);

    -- Checks the arguments of the next three procedures, and writes their SELECT.
    IF (NOT (OBJECT_ID(N'[median_udf].[median_udf_write_select]') IS NOT NULL)
        OR EXISTS (SELECT 1 FROM sys.sql_modules
            WHERE object_id = OBJECT_ID(N'[median_udf].[median_udf_write_select]')
                AND CHARINDEX(N'text 6d9059f631ae6d2e', definition) = 0))
    BEGIN
        IF OBJECT_ID(N'[median_udf].[median_udf_write_select]') IS NOT NULL
            AND SERVERPROPERTY('Babelfish') IS NOT NULL
            EXEC sys.sp_executesql N'DROP PROCEDURE [median_udf].[median_udf_write_select]';
        SET @sql = CASE WHEN OBJECT_ID(N'[median_udf].[median_udf_write_select]') IS NULL THEN N'CREATE'
            ELSE N'ALTER' END;
        SET @sql = @sql + (SELECT N'
PROCEDURE [median_udf].[median_udf_write_select] '
            + SUBSTRING(definition, NULLIF(CHARINDEX(N'/* text 6d9059f631ae6d2e', definition), 0), LEN(definition))
            FROM sys.sql_modules
                WHERE object_id = OBJECT_ID(N'[median_udf].[median_udf_write_select_being_installed]'));
        SET @sql = LEFT(@sql, LEN(@sql) + 1 - CHARINDEX(N'DNE', REVERSE(@sql)));  -- as far as the last END
        IF @sql IS NULL RAISERROR (N'median-udf: median_udf_write_select is missing. Run all of this script, comments too.',
            16, 1);
        EXEC (@sql);
        INSERT INTO [median_udf].[median_udf_objects] (kind, name)
        SELECT N'procedure', N'median_udf_write_select' FROM (SELECT 1 AS one) AS one
        WHERE NOT EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N'median_udf_write_select');
    END;

    -- Returns the medians of a table, a view or a temporary table. It changes nothing.
    IF NOT (OBJECT_ID(N'[median_udf].[query]') IS NOT NULL)
        OR EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N'query')
    BEGIN
        IF (NOT (OBJECT_ID(N'[median_udf].[query]') IS NOT NULL)
            OR EXISTS (SELECT 1 FROM sys.sql_modules
                WHERE object_id = OBJECT_ID(N'[median_udf].[query]')
                    AND CHARINDEX(N'text 9e1066956d1545b7', definition) = 0))
        BEGIN
            IF OBJECT_ID(N'[median_udf].[query]') IS NOT NULL AND SERVERPROPERTY('Babelfish') IS NOT NULL
                IF EXISTS (SELECT 1 FROM sys.sql_modules
                    WHERE object_id = OBJECT_ID(N'[median_udf].[query]')
                        AND CHARINDEX(N'by_median_udf', definition) > 0)
                EXEC sys.sp_executesql N'DROP PROCEDURE [median_udf].[query]';
            SET @sql = CASE WHEN OBJECT_ID(N'[median_udf].[query]') IS NULL THEN N'CREATE' ELSE N'ALTER' END;
            SET @sql = @sql + (SELECT N'
PROCEDURE [median_udf].[query] '
                + SUBSTRING(definition, NULLIF(CHARINDEX(N'/* text 9e1066956d1545b7', definition), 0),
                    LEN(definition))
                FROM sys.sql_modules WHERE object_id = OBJECT_ID(N'[median_udf].[query_being_installed]'));
            SET @sql = LEFT(@sql, LEN(@sql) + 1 - CHARINDEX(N'DNE', REVERSE(@sql)));  -- as far as the last END
            IF @sql IS NULL RAISERROR (N'median-udf: query is missing. Run all of this script, comments too.', 16,
                1);
            EXEC (@sql);
            INSERT INTO [median_udf].[median_udf_objects] (kind, name)
            SELECT N'procedure', N'query' FROM (SELECT 1 AS one) AS one
            WHERE NOT EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N'query');
        END;
    END;

    -- Writes a report as an inline function of your own, which needs nothing of median-udf.
    IF NOT (OBJECT_ID(N'[median_udf].[save_query]') IS NOT NULL)
        OR EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N'save_query')
    BEGIN
        IF (NOT (OBJECT_ID(N'[median_udf].[save_query]') IS NOT NULL)
            OR EXISTS (SELECT 1 FROM sys.sql_modules
                WHERE object_id = OBJECT_ID(N'[median_udf].[save_query]')
                    AND CHARINDEX(N'text 39456fd33492bddd', definition) = 0))
        BEGIN
            IF OBJECT_ID(N'[median_udf].[save_query]') IS NOT NULL AND SERVERPROPERTY('Babelfish') IS NOT NULL
                IF EXISTS (SELECT 1 FROM sys.sql_modules
                    WHERE object_id = OBJECT_ID(N'[median_udf].[save_query]')
                        AND CHARINDEX(N'by_median_udf', definition) > 0)
                EXEC sys.sp_executesql N'DROP PROCEDURE [median_udf].[save_query]';
            SET @sql = CASE WHEN OBJECT_ID(N'[median_udf].[save_query]') IS NULL THEN N'CREATE' ELSE N'ALTER' END;
            SET @sql = @sql + (SELECT N'
PROCEDURE [median_udf].[save_query] '
                + SUBSTRING(definition, NULLIF(CHARINDEX(N'/* text 39456fd33492bddd', definition), 0),
                    LEN(definition))
                FROM sys.sql_modules WHERE object_id = OBJECT_ID(N'[median_udf].[save_query_being_installed]'));
            SET @sql = LEFT(@sql, LEN(@sql) + 1 - CHARINDEX(N'DNE', REVERSE(@sql)));  -- as far as the last END
            IF @sql IS NULL RAISERROR (N'median-udf: save_query is missing. Run all of this script, comments too.',
                16, 1);
            EXEC (@sql);
            INSERT INTO [median_udf].[median_udf_objects] (kind, name)
            SELECT N'procedure', N'save_query' FROM (SELECT 1 AS one) AS one
            WHERE NOT EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N'save_query');
        END;
    END;

    -- Stop if the procedure create_function exists, and median-udf did not make it.
    IF OBJECT_ID(N'[median_udf].[create_function]') IS NOT NULL
        AND NOT EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N'create_function')
        RAISERROR (N'median-udf: the procedure create_function exists, and median-udf did not make it.', 16, 1);

    -- Makes a median function for a table.
    IF (NOT (OBJECT_ID(N'[median_udf].[create_function]') IS NOT NULL)
        OR EXISTS (SELECT 1 FROM sys.sql_modules
            WHERE object_id = OBJECT_ID(N'[median_udf].[create_function]')
                AND CHARINDEX(N'text f37ea036f086bab3', definition) = 0))
    BEGIN
        IF OBJECT_ID(N'[median_udf].[create_function]') IS NOT NULL AND SERVERPROPERTY('Babelfish') IS NOT NULL
            EXEC sys.sp_executesql N'DROP PROCEDURE [median_udf].[create_function]';
        SET @sql = CASE WHEN OBJECT_ID(N'[median_udf].[create_function]') IS NULL THEN N'CREATE' ELSE N'ALTER' END;
        SET @sql = @sql + (SELECT N'
PROCEDURE [median_udf].[create_function] '
            + SUBSTRING(definition, NULLIF(CHARINDEX(N'/* text f37ea036f086bab3', definition), 0), LEN(definition))
            FROM sys.sql_modules WHERE object_id = OBJECT_ID(N'[median_udf].[create_function_being_installed]'));
        SET @sql = LEFT(@sql, LEN(@sql) + 1 - CHARINDEX(N'DNE', REVERSE(@sql)));  -- as far as the last END
        IF @sql IS NULL RAISERROR (N'median-udf: create_function is missing. Run all of this script, comments too.',
            16, 1);
        EXEC (@sql);
        INSERT INTO [median_udf].[median_udf_objects] (kind, name)
        SELECT N'procedure', N'create_function' FROM (SELECT 1 AS one) AS one
        WHERE NOT EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N'create_function');
    END;

    -- Stop if the procedure uninstall exists, and median-udf did not make it.
    IF OBJECT_ID(N'[median_udf].[uninstall]') IS NOT NULL
        AND NOT EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N'uninstall')
        RAISERROR (N'median-udf: the procedure uninstall exists, and median-udf did not make it.', 16, 1);

    -- Removes one function, or all of median-udf.
    IF (NOT (OBJECT_ID(N'[median_udf].[uninstall]') IS NOT NULL)
        OR EXISTS (SELECT 1 FROM sys.sql_modules
            WHERE object_id = OBJECT_ID(N'[median_udf].[uninstall]')
                AND CHARINDEX(N'text b8a3740020f93126', definition) = 0))
    BEGIN
        IF OBJECT_ID(N'[median_udf].[uninstall]') IS NOT NULL AND SERVERPROPERTY('Babelfish') IS NOT NULL
            EXEC sys.sp_executesql N'DROP PROCEDURE [median_udf].[uninstall]';
        SET @sql = CASE WHEN OBJECT_ID(N'[median_udf].[uninstall]') IS NULL THEN N'CREATE' ELSE N'ALTER' END;
        SET @sql = @sql + (SELECT N'
PROCEDURE [median_udf].[uninstall] '
            + SUBSTRING(definition, NULLIF(CHARINDEX(N'/* text b8a3740020f93126', definition), 0), LEN(definition))
            FROM sys.sql_modules WHERE object_id = OBJECT_ID(N'[median_udf].[uninstall_being_installed]'));
        SET @sql = LEFT(@sql, LEN(@sql) + 1 - CHARINDEX(N'DNE', REVERSE(@sql)));  -- as far as the last END
        IF @sql IS NULL RAISERROR (N'median-udf: uninstall is missing. Run all of this script, comments too.', 16,
            1);
        EXEC (@sql);
        INSERT INTO [median_udf].[median_udf_objects] (kind, name)
        SELECT N'procedure', N'uninstall' FROM (SELECT 1 AS one) AS one
        WHERE NOT EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N'uninstall');
    END;

    -- Record revision 0004.
    UPDATE [median_udf].[median_udf_version] SET version_num = N'0004' WHERE version_num = N'0003';

    COMMIT TRANSACTION;

    -- A transaction that uses a table type of its own making can deadlock.
    IF @@TRANCOUNT = 0
    BEGIN
        BEGIN TRANSACTION;
        -- Wait for any other installer.
        EXEC @lock = sys.sp_getapplock @Resource = N'median_udf', @LockMode = 'Exclusive',
            @LockTimeout = 300000;
        IF @lock < 0 RAISERROR (N'median-udf: another installer holds the lock. Try again later.', 16, 1);
        -- The median of each group in a float_values.
        IF TYPE_ID(N'[median_udf].[float_values]') IS NOT NULL
            AND (NOT (OBJECT_ID(N'[median_udf].[median_of_floats]') IS NOT NULL)
                OR EXISTS (SELECT 1 FROM sys.sql_modules
                    WHERE object_id = OBJECT_ID(N'[median_udf].[median_of_floats]')
                        AND CHARINDEX(N'text 173675c36e777af8', definition) = 0))
        BEGIN
            IF OBJECT_ID(N'[median_udf].[median_of_floats]') IS NOT NULL AND SERVERPROPERTY('Babelfish') IS NOT NULL
                EXEC sys.sp_executesql N'DROP FUNCTION [median_udf].[median_of_floats]';
            SET @sql = CASE WHEN OBJECT_ID(N'[median_udf].[median_of_floats]') IS NULL THEN N'CREATE'
                ELSE N'ALTER' END;
            SET @sql = @sql + N'
FUNCTION [median_udf].[median_of_floats] /* text 173675c36e777af8, by_median_udf */
(@values [median_udf].[float_values] READONLY)
RETURNS TABLE
AS RETURN
WITH ranked AS (
    -- Number the values in each group from 0. NULLs sort first, and get places below 0.
    SELECT group_key, value,
        COUNT_BIG(value) OVER (PARTITION BY group_key) AS value_count,
        ROW_NUMBER() OVER (PARTITION BY group_key ORDER BY value) - 1
            - SUM(CASE WHEN value IS NULL THEN 1 ELSE 0 END) OVER (PARTITION BY group_key) AS place
    FROM @values
),
neighbours AS (
    -- Keep the one or two middle values, and the NULLs of a group that has nothing else.
    SELECT group_key, MIN(value) AS low, MAX(value) AS high, MAX(value_count) AS value_count
    FROM ranked
    WHERE place IN ((value_count - 1) / 2, value_count / 2) OR value_count = 0
    GROUP BY group_key
)
SELECT group_key, CASE WHEN low > 1 OR high < -1 THEN low / 2 + high / 2 ELSE (low + high) / 2 END AS median, value_count
FROM neighbours AS by_median_udf';
            EXEC (@sql);
            INSERT INTO [median_udf].[median_udf_objects] (kind, name)
            SELECT N'function', N'median_of_floats' FROM (SELECT 1 AS one) AS one
            WHERE NOT EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N'median_of_floats');
        END;
        -- The median of each group in a decimal_values.
        IF TYPE_ID(N'[median_udf].[decimal_values]') IS NOT NULL
            AND (NOT (OBJECT_ID(N'[median_udf].[median_of_decimals]') IS NOT NULL)
                OR EXISTS (SELECT 1 FROM sys.sql_modules
                    WHERE object_id = OBJECT_ID(N'[median_udf].[median_of_decimals]')
                        AND CHARINDEX(N'text 6fab0cac2351b425', definition) = 0))
        BEGIN
            IF OBJECT_ID(N'[median_udf].[median_of_decimals]') IS NOT NULL
                AND SERVERPROPERTY('Babelfish') IS NOT NULL
                EXEC sys.sp_executesql N'DROP FUNCTION [median_udf].[median_of_decimals]';
            SET @sql = CASE WHEN OBJECT_ID(N'[median_udf].[median_of_decimals]') IS NULL THEN N'CREATE'
                ELSE N'ALTER' END;
            SET @sql = @sql + N'
FUNCTION [median_udf].[median_of_decimals] /* text 6fab0cac2351b425, by_median_udf */
(@values [median_udf].[decimal_values] READONLY)
RETURNS TABLE
AS RETURN
WITH ranked AS (
    -- Number the values in each group from 0. NULLs sort first, and get places below 0.
    SELECT group_key, value,
        COUNT_BIG(value) OVER (PARTITION BY group_key) AS value_count,
        ROW_NUMBER() OVER (PARTITION BY group_key ORDER BY value) - 1
            - SUM(CASE WHEN value IS NULL THEN 1 ELSE 0 END) OVER (PARTITION BY group_key) AS place
    FROM @values
),
neighbours AS (
    -- Keep the one or two middle values, and the NULLs of a group that has nothing else.
    SELECT group_key, MIN(value) AS low, MAX(value) AS high, MAX(value_count) AS value_count
    FROM ranked
    WHERE place IN ((value_count - 1) / 2, value_count / 2) OR value_count = 0
    GROUP BY group_key
)
SELECT group_key, low * 0.5 + high * 0.5 AS median, value_count
FROM neighbours AS by_median_udf';
            EXEC (@sql);
            INSERT INTO [median_udf].[median_udf_objects] (kind, name)
            SELECT N'function', N'median_of_decimals' FROM (SELECT 1 AS one) AS one
            WHERE NOT EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N'median_of_decimals');
        END;
        COMMIT TRANSACTION;
    END
    ELSE
        PRINT N'median-udf: if the functions over the table types are not up to date, run median-udf upgrade, or install.sql, after this commit.';
END TRY
BEGIN CATCH
    DECLARE @error nvarchar(2048);
    SET @error = ERROR_MESSAGE();
    IF @@TRANCOUNT > 0 ROLLBACK TRANSACTION;
    RAISERROR (N'%s', 16, 1, @error);
END CATCH;

-- Drop any of our procedures whose name ends in _being_installed.
IF OBJECT_ID(N'[median_udf].[median_udf_when_free_being_installed]') IS NOT NULL
    IF EXISTS (SELECT 1 FROM sys.sql_modules
        WHERE object_id = OBJECT_ID(N'[median_udf].[median_udf_when_free_being_installed]')
            AND CHARINDEX(N'by_median_udf', definition) > 0)
        DROP PROCEDURE [median_udf].[median_udf_when_free_being_installed];
IF OBJECT_ID(N'[median_udf].[median_udf_adopt_being_installed]') IS NOT NULL
    IF EXISTS (SELECT 1 FROM sys.sql_modules
        WHERE object_id = OBJECT_ID(N'[median_udf].[median_udf_adopt_being_installed]')
            AND CHARINDEX(N'by_median_udf', definition) > 0)
        DROP PROCEDURE [median_udf].[median_udf_adopt_being_installed];
IF OBJECT_ID(N'[median_udf].[median_udf_check_dependents_being_installed]') IS NOT NULL
    IF EXISTS (SELECT 1 FROM sys.sql_modules
        WHERE object_id = OBJECT_ID(N'[median_udf].[median_udf_check_dependents_being_installed]')
            AND CHARINDEX(N'by_median_udf', definition) > 0)
        DROP PROCEDURE [median_udf].[median_udf_check_dependents_being_installed];
IF OBJECT_ID(N'[median_udf].[median_udf_drop_index_being_installed]') IS NOT NULL
    IF EXISTS (SELECT 1 FROM sys.sql_modules
        WHERE object_id = OBJECT_ID(N'[median_udf].[median_udf_drop_index_being_installed]')
            AND CHARINDEX(N'by_median_udf', definition) > 0)
        DROP PROCEDURE [median_udf].[median_udf_drop_index_being_installed];
IF OBJECT_ID(N'[median_udf].[median_udf_keep_counts_being_installed]') IS NOT NULL
    IF EXISTS (SELECT 1 FROM sys.sql_modules
        WHERE object_id = OBJECT_ID(N'[median_udf].[median_udf_keep_counts_being_installed]')
            AND CHARINDEX(N'by_median_udf', definition) > 0)
        DROP PROCEDURE [median_udf].[median_udf_keep_counts_being_installed];
IF OBJECT_ID(N'[median_udf].[median_udf_check_filter_being_installed]') IS NOT NULL
    IF EXISTS (SELECT 1 FROM sys.sql_modules
        WHERE object_id = OBJECT_ID(N'[median_udf].[median_udf_check_filter_being_installed]')
            AND CHARINDEX(N'by_median_udf', definition) > 0)
        DROP PROCEDURE [median_udf].[median_udf_check_filter_being_installed];
IF OBJECT_ID(N'[median_udf].[median_udf_write_select_being_installed]') IS NOT NULL
    IF EXISTS (SELECT 1 FROM sys.sql_modules
        WHERE object_id = OBJECT_ID(N'[median_udf].[median_udf_write_select_being_installed]')
            AND CHARINDEX(N'by_median_udf', definition) > 0)
        DROP PROCEDURE [median_udf].[median_udf_write_select_being_installed];
IF OBJECT_ID(N'[median_udf].[query_being_installed]') IS NOT NULL
    IF EXISTS (SELECT 1 FROM sys.sql_modules
        WHERE object_id = OBJECT_ID(N'[median_udf].[query_being_installed]')
            AND CHARINDEX(N'by_median_udf', definition) > 0)
        DROP PROCEDURE [median_udf].[query_being_installed];
IF OBJECT_ID(N'[median_udf].[save_query_being_installed]') IS NOT NULL
    IF EXISTS (SELECT 1 FROM sys.sql_modules
        WHERE object_id = OBJECT_ID(N'[median_udf].[save_query_being_installed]')
            AND CHARINDEX(N'by_median_udf', definition) > 0)
        DROP PROCEDURE [median_udf].[save_query_being_installed];
IF OBJECT_ID(N'[median_udf].[create_function_being_installed]') IS NOT NULL
    IF EXISTS (SELECT 1 FROM sys.sql_modules
        WHERE object_id = OBJECT_ID(N'[median_udf].[create_function_being_installed]')
            AND CHARINDEX(N'by_median_udf', definition) > 0)
        DROP PROCEDURE [median_udf].[create_function_being_installed];
IF OBJECT_ID(N'[median_udf].[uninstall_being_installed]') IS NOT NULL
    IF EXISTS (SELECT 1 FROM sys.sql_modules
        WHERE object_id = OBJECT_ID(N'[median_udf].[uninstall_being_installed]')
            AND CHARINDEX(N'by_median_udf', definition) > 0)
        DROP PROCEDURE [median_udf].[uninstall_being_installed];
GO
