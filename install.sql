-- median-udf 0.3.0: install, for SQL Server.
-- Run it in the database that holds your tables, from Management Studio or with sqlcmd -b -i.
-- It is safe to run twice. It opens your data to nobody, and changes no server setting.

SET ANSI_NULLS ON;
SET QUOTED_IDENTIFIER ON;
GO

DECLARE @sql nvarchar(max);
BEGIN TRY
    -- Stop if this is Synapse or Fabric, whose script needs --server-version.
    IF CAST(SERVERPROPERTY('EngineEdition') AS int) IN (6, 11)
        RAISERROR (N'median-udf: this is Synapse or Fabric, whose script needs --server-version.', 16, 1);

    -- Stop if the database is below compatibility level 90.
    IF (SELECT compatibility_level FROM sys.databases WHERE name = DB_NAME()) < 90
        RAISERROR (N'median-udf: the database is below compatibility level 90.', 16, 1);

    BEGIN TRANSACTION;

    -- Wait for any other installer.
    DECLARE @lock int;
    EXEC @lock = sys.sp_getapplock @Resource = N'median_udf', @LockMode = 'Exclusive', @LockTimeout = 300000;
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
    IF EXISTS (SELECT 1 FROM [median_udf].[median_udf_version] WHERE version_num NOT IN (N'0001', N'0002', N'0003', N'clr_0001'))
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

    INSERT INTO [median_udf].[median_udf_version] (version_num)
    SELECT N'0001' FROM (SELECT 1 AS one) AS one
    WHERE NOT EXISTS (SELECT 1 FROM [median_udf].[median_udf_version] WHERE version_num IN (N'0001', N'0002', N'0003'));

    UPDATE [median_udf].[median_udf_version] SET version_num = N'0002' WHERE version_num = N'0001';

    -- Stop if the type float_values exists, and median-udf did not make it.
    IF TYPE_ID(N'[median_udf].[float_values]') IS NOT NULL AND NOT EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N'float_values')
        RAISERROR (N'median-udf: the type float_values exists, and median-udf did not make it.', 16, 1);

    -- A table type for collecting float values.
    IF NOT (TYPE_ID(N'[median_udf].[float_values]') IS NOT NULL) AND CAST(PARSENAME(CAST(SERVERPROPERTY('ProductVersion') AS varchar(128)), 4) AS int) >= 10 AND NOT (SERVERPROPERTY('Babelfish') IS NOT NULL)
    BEGIN
        EXEC sys.sp_executesql N'CREATE TYPE [median_udf].[float_values] AS TABLE (group_key nvarchar(4000) NULL, value float NULL)';
        INSERT INTO [median_udf].[median_udf_objects] (kind, name)
        SELECT N'type', N'float_values' FROM (SELECT 1 AS one) AS one
        WHERE NOT EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N'float_values');
    END;

    -- Stop if the function median_of_floats exists, and median-udf did not make it.
    IF OBJECT_ID(N'[median_udf].[median_of_floats]') IS NOT NULL AND NOT EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N'median_of_floats')
        RAISERROR (N'median-udf: the function median_of_floats exists, and median-udf did not make it.', 16, 1);

    -- Stop if the type decimal_values exists, and median-udf did not make it.
    IF TYPE_ID(N'[median_udf].[decimal_values]') IS NOT NULL AND NOT EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N'decimal_values')
        RAISERROR (N'median-udf: the type decimal_values exists, and median-udf did not make it.', 16, 1);

    -- A table type for collecting decimal values.
    IF NOT (TYPE_ID(N'[median_udf].[decimal_values]') IS NOT NULL) AND CAST(PARSENAME(CAST(SERVERPROPERTY('ProductVersion') AS varchar(128)), 4) AS int) >= 10 AND NOT (SERVERPROPERTY('Babelfish') IS NOT NULL)
    BEGIN
        EXEC sys.sp_executesql N'CREATE TYPE [median_udf].[decimal_values] AS TABLE (group_key nvarchar(4000) NULL, value decimal(35, 10) NULL)';
        INSERT INTO [median_udf].[median_udf_objects] (kind, name)
        SELECT N'type', N'decimal_values' FROM (SELECT 1 AS one) AS one
        WHERE NOT EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N'decimal_values');
    END;

    -- Stop if the function median_of_decimals exists, and median-udf did not make it.
    IF OBJECT_ID(N'[median_udf].[median_of_decimals]') IS NOT NULL AND NOT EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N'median_of_decimals')
        RAISERROR (N'median-udf: the function median_of_decimals exists, and median-udf did not make it.', 16, 1);

    -- Stop if the procedure create_function exists, and median-udf did not make it.
    IF OBJECT_ID(N'[median_udf].[create_function]') IS NOT NULL AND NOT EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N'create_function')
        RAISERROR (N'median-udf: the procedure create_function exists, and median-udf did not make it.', 16, 1);

    -- Makes a median function for a table.
    IF (NOT (OBJECT_ID(N'[median_udf].[create_function]') IS NOT NULL) OR EXISTS (SELECT 1 FROM sys.sql_modules WHERE object_id = OBJECT_ID(N'[median_udf].[create_function]') AND CHARINDEX(N'text eef68552ce9f97b6', definition) = 0))
    BEGIN
        IF OBJECT_ID(N'[median_udf].[create_function]') IS NOT NULL AND SERVERPROPERTY('Babelfish') IS NOT NULL
            EXEC sys.sp_executesql N'DROP PROCEDURE [median_udf].[create_function]';
        SET @sql = CASE WHEN OBJECT_ID(N'[median_udf].[create_function]') IS NULL THEN N'CREATE' ELSE N'ALTER' END;
        SET @sql = @sql + N'
            PROCEDURE [median_udf].[create_function] /* text eef68552ce9f97b6 */
                @table nvarchar(4000),              -- Sales, dbo.Sales or [dbo].[Order Lines]; a view will do
                @value nvarchar(4000),              -- the column to take the median of
                @keys nvarchar(4000) = NULL,        -- the columns to group by, with commas between them
                @name nvarchar(4000) = NULL,        -- by default <table>_<value>_by_<keys>
                @kind varchar(100) = ''interpolated'', -- or low, high or discrete
                @strategy varchar(100) = NULL,      -- offset, top_top, window or maintained; by default the best here
                @create_index bit = 0,              -- make the index on (keys, value) if there is none
                @print_only bit = 0,                -- return the statements, and change nothing
                @fractions nvarchar(4000) = NULL    -- percentiles in the median''s place, such as N''0.5,0.95''
            AS
            BEGIN
                -- median-udf 0.3.0
                SET NOCOUNT ON;
                SET XACT_ABORT ON;

                DECLARE @object int, @table_schema nvarchar(128), @table_name nvarchar(128), @source nvarchar(max),
                    @rest nvarchar(max), @item nvarchar(max), @letter nchar(1), @closing nchar(1), @at int,
                    @position int, @key_count int, @column nvarchar(128), @number nvarchar(max), @key nvarchar(max),
                    @output nvarchar(max), @outputs nvarchar(max), @key_list nvarchar(max), @key_words nvarchar(max),
                    @value_sql nvarchar(max), @type nvarchar(200), @precision int, @is_decimal bit, @is_date bit,
                    @scale nvarchar(max), @finer nvarchar(max), @digits nvarchar(max), @major int,
                    @function nvarchar(max), @signature nvarchar(max), @requested varchar(100), @reason nvarchar(400),
                    @index nvarchar(128), @owns_index int, @index_sql nvarchar(max), @origin nvarchar(128),
                    @cast_open nvarchar(10), @cast_close nvarchar(20), @median nvarchar(max), @body nvarchar(max), @sql nvarchar(max);
                DECLARE @fraction decimal(38, 18), @top int, @bottom int, @numerator nvarchar(max), @denominator nvarchar(max),
                    @upper bit, @tag nvarchar(max), @result nvarchar(max), @before nvarchar(max), @spread nvarchar(max),
                    @fraction_list nvarchar(max), @stored_kind nvarchar(128);
                DECLARE @list_1 nvarchar(max), @list_2 nvarchar(max), @list_3 nvarchar(max), @list_4 nvarchar(max), @list_5 nvarchar(max), @list_6 nvarchar(max), @list_7 nvarchar(max), @list_8 nvarchar(max), @list_9 nvarchar(max), @list_10 nvarchar(max), @list_11 nvarchar(max), @list_12 nvarchar(max), @list_13 nvarchar(max), @list_14 nvarchar(max), @list_15 nvarchar(max), @list_16 nvarchar(max), @list_17 nvarchar(max), @list_18 nvarchar(max);
                DECLARE @series_1 nvarchar(max), @series_2 nvarchar(max), @series_3 nvarchar(max), @series_4 nvarchar(max), @series_5 nvarchar(max), @series_6 nvarchar(max), @series_7 nvarchar(max), @series_8 nvarchar(max), @series_9 nvarchar(max);
                DECLARE @results TABLE (place int, billionths int, name nvarchar(20));
                DECLARE @columns TABLE (place int, column_id int, name nvarchar(128), type_name nvarchar(200));

                BEGIN TRY
                    SET @major = CAST(PARSENAME(CAST(SERVERPROPERTY(''ProductVersion'') AS varchar(128)), 4) AS int);
                    IF @kind IS NULL OR @kind NOT IN (''interpolated'', ''low'', ''high'', ''discrete'')
                        RAISERROR (N''median-udf: @kind must be interpolated, low, high or discrete.'', 16, 1);
                    IF @strategy NOT IN (''offset'', ''top_top'', ''window'', ''maintained'') OR (@strategy = ''offset'' AND @major < 11)
                        RAISERROR (N''median-udf: @strategy must be top_top, window, maintained or, from SQL Server 2012 on, offset.'', 16, 1);
                    SELECT @kind = LOWER(@kind), @strategy = LOWER(@strategy);

                    SELECT @object = object_id, @table_schema = SCHEMA_NAME(schema_id), @table_name = name
                    FROM sys.objects
                    WHERE object_id = OBJECT_ID(@table) AND type IN (''U'', ''V'') AND PARSENAME(@table, 3) IS NULL;
                    IF @object IS NULL
                        RAISERROR (N''median-udf: this database has no table or view %s. Give it as schema.table.'', 16, 1, @table);
                    SET @source = QUOTENAME(@table_schema) + N''.'' + QUOTENAME(@table_name);

                    -- Find the value (place 0) and the keys. A comma inside brackets or quotes is part of a name.
                    SELECT @rest = COALESCE(@value, N'''') + N'','', @item = N'''', @at = 1, @position = 0;
                    IF LTRIM(@keys) <> N'''' SET @rest = @rest + @keys + N'','';
                    WHILE @at <= LEN(@rest)
                    BEGIN
                        SET @letter = SUBSTRING(@rest, @at, 1);
                        SET @at = @at + 1;
                        IF @letter = @closing AND SUBSTRING(@rest, @at, 1) = @closing
                            SELECT @item = @item + @letter, @at = @at + 1;
                        ELSE IF @letter = @closing
                            SET @closing = NULL;
                        ELSE IF @closing IS NULL AND @item = N'''' AND @letter IN (N''['', N''"'')
                            SELECT @closing = CASE WHEN @letter = N''['' THEN N'']'' ELSE N''"'' END, @item = N'''';
                        ELSE IF @closing IS NOT NULL OR @letter <> N'',''
                            SET @item = @item + SUBSTRING(@rest, @at - 1, 1);
                        ELSE
                        BEGIN
                            SET @item = LTRIM(RTRIM(@item));
                            INSERT INTO @columns (place, column_id, name, type_name)
                            SELECT @position, c.column_id, c.name, CASE WHEN TYPE_NAME(c.system_type_id) = ''timestamp'' THEN ''rowversion'' WHEN TYPE_NAME(c.system_type_id) IN (''decimal'', ''numeric'') THEN TYPE_NAME(c.system_type_id) + ''('' + CAST(c.precision AS varchar(2)) + '','' + CAST(c.scale AS varchar(2)) + '')'' ELSE COALESCE(TYPE_NAME(c.system_type_id), TYPE_NAME(c.user_type_id)) END
                            FROM sys.columns AS c
                            WHERE c.object_id = @object AND c.name = @item;
                            IF NOT EXISTS (SELECT 1 FROM @columns WHERE place = @position)
                                RAISERROR (N''median-udf: %s has no column %s. Check its spelling.'', 16, 1, @table, @item);
                            SELECT @item = N'''', @position = @position + 1;
                        END;
                    END;
                    IF @closing IS NOT NULL
                        RAISERROR (N''median-udf: a bracket or quote in @value or @keys is never closed.'', 16, 1);
                    IF EXISTS (SELECT 1 FROM @columns GROUP BY column_id HAVING COUNT(*) > 1)
                        RAISERROR (N''median-udf: a column is named twice in @value and @keys. Name each once.'', 16, 1);
                    SET @key_count = @position - 1;

                    SELECT @column = k.name, @value_sql = QUOTENAME(k.name), @type = k.type_name, @precision = c.precision,
                        @scale = CAST(c.scale AS nvarchar(2)), @finer = CAST(c.scale + 1 AS nvarchar(2)),
                        @digits = CAST(38 - c.scale AS nvarchar(2))
                    FROM @columns AS k JOIN sys.columns AS c ON c.object_id = @object AND c.column_id = k.column_id
                    WHERE k.place = 0;
                    SET @is_decimal = CASE WHEN @type LIKE ''decimal(%'' OR @type LIKE ''numeric(%'' THEN 1 ELSE 0 END;
                    SET @is_date = CASE WHEN @type IN (''date'', ''smalldatetime'', ''datetime'', ''datetime2'') THEN 1 ELSE 0 END;
                    SET @key_words = @table_name + N''_'' + @column;

                    IF @type IN (''text'', ''ntext'', ''image'', ''xml'', ''json'', ''geometry'', ''geography'')
                        RAISERROR (N''median-udf: %s values have no order, so no median. Cast them in a view.'', 16, 1, @type);

                    -- There is no MIN of a bit, nor of a uniqueidentifier before 2012. Only window can cast them first.
                    SET @cast_close = CASE @type WHEN ''bit'' THEN N'' AS int)'' WHEN ''uniqueidentifier'' THEN N'' AS char(36))'' ELSE N'''' END;
                    SET @cast_open = CASE WHEN @cast_close = N'''' THEN N'''' ELSE N''CAST('' END;
                    IF @cast_open <> N'''' AND @strategy <> ''window''
                        RAISERROR (N''median-udf: only the strategy window takes the type %s. Leave @strategy out.'', 16, 1, @type);

                    -- The results: the median, or a percentile for each fraction.
                    SELECT @position = 0, @rest = N'''';
                    IF LTRIM(@fractions) <> N''''
                        SET @rest = CAST(@fractions AS nvarchar(max)) + N'','';
                    ELSE
                        INSERT INTO @results (place, billionths, name) VALUES (1, 500000000, N''median'');
                    WHILE @rest <> N''''
                    BEGIN
                        SET @at = CHARINDEX(N'','', @rest);
                        SET @item = LTRIM(RTRIM(LEFT(@rest, @at - 1)));
                        SELECT @rest = SUBSTRING(@rest, @at + 1, 4001), @position = @position + 1;
                        IF @item LIKE N''%[^0-9.]%'' OR @item LIKE N''%.%.%'' OR @item NOT LIKE N''%[0-9]%'' OR LEN(@item) > 19
                            RAISERROR (N''median-udf: "%s" in @fractions is not a number from 0 to 1, such as 0.95.'', 16, 1, @item);
                        SET @fraction = CAST(@item AS decimal(38, 18));
                        IF @fraction > 1
                            RAISERROR (N''median-udf: the fraction %s is not from 0 to 1. For 95 percent, give 0.95.'', 16, 1, @item);
                        IF @fraction <> ROUND(@fraction, 9)
                            RAISERROR (N''median-udf: the fraction %s is too fine. Round it to nine decimal places.'', 16, 1, @item);
                        SET @top = CAST(CAST(@fraction AS decimal(10, 9)) * 1000000000 AS int);
                        IF EXISTS (SELECT 1 FROM @results WHERE billionths = @top)
                            RAISERROR (N''median-udf: the fraction %s is given twice. Give each once.'', 16, 1, @item);
                        -- Its nine places, without the zeros at their end.
                        SET @item = RIGHT(N''00000000'' + CAST(@top AS nvarchar(10)), 9);
                        SET @item = REPLACE(RTRIM(REPLACE(@item, N''0'', N'' '')), N'' '', N''0'');
                        SET @fraction_list = COALESCE(@fraction_list + N'','', N'''') + CAST(@top / 1000000000 AS nvarchar(1))
                            + CASE WHEN LEN(@item) > 0 THEN N''.'' + @item ELSE N'''' END;
                        SET @result = N''p'' + CAST(@top / 10000000 AS nvarchar(3))
                            + CASE WHEN LEN(@item) > 2 THEN N''_'' + SUBSTRING(@item, 3, 7) ELSE N'''' END;
                        INSERT INTO @results (place, billionths, name) VALUES (@position, @top, @result);
                        SET @key_words = @key_words + N''_'' + @result;
                    END;
                    SELECT @position = 1, @outputs = N''[value_count]'';
                    WHILE EXISTS (SELECT 1 FROM @results WHERE place = @position)
                    BEGIN
                        SELECT @outputs = @outputs + N''['' + name + N'']'' FROM @results WHERE place = @position;
                        SET @position = @position + 1;
                    END;

                    -- The lists in the function''s text that have an item for each key.
                    SET @position = 1;
                    WHILE @position <= @key_count
                    BEGIN
                        SELECT @column = name FROM @columns WHERE place = @position;
                        SELECT @key = QUOTENAME(@column), @number = CAST(@position AS nvarchar(10)), @output = @column;
                        WHILE CHARINDEX(LOWER(QUOTENAME(@output)), @outputs) > 0
                            SET @output = @output + N''_key'';
                        SET @output = QUOTENAME(@output);
                        SET @outputs = @outputs + LOWER(@output);
                        SET @key_list = COALESCE(@key_list + N'', '', N'''') + @key;
                        SET @key_words = @key_words + CASE WHEN @position = 1 THEN N''_by_'' ELSE N''_'' END + @column;
                        SET @list_1 = COALESCE(@list_1 + N'',
                '', N'''') + N''by_median_udf.key_'' + @number + N'' AS '' + @output;
                            SET @list_2 = COALESCE(@list_2 + N'',
                    '', N'''') + N''m_group.key_'' + @number + N'' AS key_'' + @number;
                            SET @list_3 = COALESCE(@list_3 + N'',
                        '', N'''') + N''m_all.'' + @key + N'' AS key_'' + @number;
                            SET @list_4 = COALESCE(@list_4 + N'', '', N'''') + N''m_all.'' + @key;
                            SET @list_5 = COALESCE(@list_5 + N'' AND '', N'''') + N''(m_row.'' + @key + N'' = m_group.key_'' + @number + N'' OR (m_row.'' + @key + N'' IS NULL AND m_group.key_'' + @number + N'' IS NULL))'';
                            SET @list_6 = COALESCE(@list_6 + N'',
                    '', N'''') + N''m_ranked.key_'' + @number + N'' AS key_'' + @number;
                            SET @list_7 = COALESCE(@list_7 + N'',
                        '', N'''') + N''m_rows.key_'' + @number + N'' AS key_'' + @number;
                            SET @list_8 = COALESCE(@list_8 + N'', '', N'''') + N''m_rows.key_'' + @number;
                            SET @list_9 = COALESCE(@list_9 + N'',
                            '', N'''') + N''m_row.'' + @key + N'' AS key_'' + @number;
                            SET @list_10 = COALESCE(@list_10 + N'', '', N'''') + N''m_ranked.key_'' + @number;
                            SET @list_11 = COALESCE(@list_11 + N'',
                    '', N'''') + N''m_running.key_'' + @number + N'' AS key_'' + @number;
                            SET @list_12 = COALESCE(@list_12 + N'',
                        '', N'''') + N''m_tally.key_'' + @number + N'' AS key_'' + @number;
                            SET @list_13 = COALESCE(@list_13 + N'', '', N'''') + N''m_tally.key_'' + @number;
                            SET @list_14 = COALESCE(@list_14 + N'',
                            '', N'''') + N''m_row.key_'' + @number + N'' AS key_'' + @number;
                            SET @list_15 = COALESCE(@list_15 + N'', '', N'''') + N''m_row.key_'' + @number;
                            SET @list_16 = COALESCE(@list_16 + N'', '', N'''') + N''m_running.key_'' + @number;
                            SET @list_17 = COALESCE(@list_17 + N'',
                                '', N'''') + N''m_row.key_'' + @number + N'' AS key_'' + @number;
                            SET @list_18 = COALESCE(@list_18 + N'' AND '', N'''') + N''(m_other.key_'' + @number + N'' = m_tally.key_'' + @number + N'' OR (m_other.key_'' + @number + N'' IS NULL AND m_tally.key_'' + @number + N'' IS NULL))'';
                        SET @position = @position + 1;
                    END;

                    -- The lists that have an item for each result.
                    SET @position = 1;
                    WHILE EXISTS (SELECT 1 FROM @results WHERE place = @position)
                    BEGIN
                        SELECT @result = name, @top = billionths, @bottom = 1000000000 FROM @results WHERE place = @position;
                        WHILE @top % 2 = 0 AND @bottom % 2 = 0
                            SELECT @top = @top / 2, @bottom = @bottom / 2;
                        WHILE @top % 5 = 0 AND @bottom % 5 = 0
                            SELECT @top = @top / 5, @bottom = @bottom / 5;
                        SELECT @numerator = CAST(@top AS nvarchar(10)), @denominator = CAST(@bottom AS nvarchar(10)),
                            @upper = CASE WHEN @top > @bottom - @top THEN 1 ELSE 0 END,
                            @tag = CASE WHEN @position = 1 THEN N'''' ELSE N''_'' + CAST(@position AS nvarchar(10)) END;

                        -- Where its two values lie in a group of # values, and the arithmetic on them that is exact for this type.
                        SET @before = CASE
                            WHEN @kind = ''discrete'' AND @denominator = N''2''
                                THEN N''((# - 1) / 2)''
                            WHEN @kind = ''discrete''
                                THEN N''(CASE WHEN '' + @numerator + N'' * # > 0 THEN '' + @numerator + N'' * # - 1 ELSE 0 END / '' + @denominator + N'')''
                            WHEN @denominator = N''2''
                                THEN N''((# - 1) / 2)''
                            WHEN 1 = 1
                                THEN N''(('' + @numerator + N'' * CASE WHEN # > 0 THEN # - 1 ELSE 0 END) / '' + @denominator + N'')''
                        END;
                        SET @spread = CASE
                            WHEN @kind = ''discrete'' AND @denominator = N''2''
                                THEN N''0''
                            WHEN @kind = ''discrete''
                                THEN N''0''
                            WHEN @denominator = N''2''
                                THEN N''(1 - # % 2)''
                            WHEN 1 = 1
                                THEN N''CASE WHEN (('' + @numerator + N'' * CASE WHEN # > 0 THEN # - 1 ELSE 0 END) % '' + @denominator + N'') = 0 THEN 0 ELSE 1 END''
                        END;
                        IF @kind <> ''interpolated'' SET @median = CASE
                            WHEN @type = ''uniqueidentifier'' AND @kind = ''high''
                                THEN N''CAST(by_median_udf.high_value'' + @tag + N'' AS uniqueidentifier)''
                            WHEN @type = ''uniqueidentifier''
                                THEN N''CAST(by_median_udf.low_value'' + @tag + N'' AS uniqueidentifier)''
                            WHEN @kind = ''high''
                                THEN N''by_median_udf.high_value'' + @tag
                            WHEN @kind IN (''low'', ''discrete'')
                                THEN N''by_median_udf.low_value'' + @tag
                        END;
                        ELSE IF @bottom = 2 SET @median = CASE
                            WHEN @type IN (''tinyint'', ''smallint'', ''int'')
                                THEN N''((CAST(by_median_udf.low_value'' + @tag + N'' AS float) + by_median_udf.high_value'' + @tag + N'') / 2)''
                            WHEN @type = ''bigint''
                                THEN N''(by_median_udf.low_value'' + @tag + N'' * 0.5 + by_median_udf.high_value'' + @tag + N'' * 0.5)''
                            WHEN @type IN (''money'', ''smallmoney'') OR (@is_decimal = 1 AND @precision <= 35)
                                THEN N''CASE WHEN CAST(CASE WHEN ((by_median_udf.low_value'' + @tag + N'' * 0.5 + by_median_udf.high_value'' + @tag + N'' * 0.5) + (by_median_udf.low_value'' + @tag + N'' * 0.5 + by_median_udf.high_value'' + @tag + N'' * 0.5) <> by_median_udf.low_value'' + @tag + N'' + 0.0 + by_median_udf.high_value'' + @tag + N'') THEN ''''median-udf: the exact result needs more than 38 digits. Cast the value to a narrower decimal'''' END AS int) IS NULL THEN (by_median_udf.low_value'' + @tag + N'' * 0.5 + by_median_udf.high_value'' + @tag + N'' * 0.5) END''
                            WHEN @is_decimal = 1 AND CAST(@scale AS int) <= 32
                                THEN N''CASE WHEN CAST(CASE WHEN CAST(by_median_udf.low_value'' + @tag + N'' AS DECIMAL(38, '' + @scale + N'')) <> by_median_udf.low_value'' + @tag + N'' OR CAST(by_median_udf.high_value'' + @tag + N'' AS DECIMAL(38, '' + @scale + N'')) <> by_median_udf.high_value'' + @tag + N'' THEN ''''median-udf: the exact result needs more than 38 digits. Cast the value to a narrower decimal'''' END AS int) IS NULL THEN (CAST(CAST(by_median_udf.low_value'' + @tag + N'' - by_median_udf.low_value'' + @tag + N'' % 1 AS DECIMAL('' + @digits + N'', 0)) * 0.5 + CAST(by_median_udf.high_value'' + @tag + N'' - by_median_udf.high_value'' + @tag + N'' % 1 AS DECIMAL('' + @digits + N'', 0)) * 0.5 AS DECIMAL(38, '' + @finer + N'')) + CAST((by_median_udf.low_value'' + @tag + N'' % 1 + by_median_udf.high_value'' + @tag + N'' % 1) * 0.5 AS DECIMAL(38, '' + @finer + N''))) END''
                            WHEN @type IN (''tinyint'', ''smallint'', ''int'', ''real'', ''float'')
                                THEN N''CASE WHEN CAST(by_median_udf.low_value'' + @tag + N'' AS float) > 1 OR CAST(by_median_udf.high_value'' + @tag + N'' AS float) < -1 THEN CAST(by_median_udf.low_value'' + @tag + N'' AS float) / 2 + CAST(by_median_udf.high_value'' + @tag + N'' AS float) / 2 ELSE ((CAST(by_median_udf.low_value'' + @tag + N'' AS float) + CAST(by_median_udf.high_value'' + @tag + N'' AS float)) / 2) END''
                            WHEN @type = ''datetimeoffset''
                                THEN N''TODATETIMEOFFSET(DATEADD(microsecond, CAST((((CAST(DATEDIFF(day, CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2), CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2)) AS bigint) * 86400 + DATEDIFF(second, DATEADD(day, DATEDIFF(day, CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2), CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2)), CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2)), CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2))) * 1000000 + DATEPART(microsecond, CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2)) - DATEPART(microsecond, CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2))) / 2) % 1000000 AS int), DATEADD(second, CAST((((CAST(DATEDIFF(day, CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2), CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2)) AS bigint) * 86400 + DATEDIFF(second, DATEADD(day, DATEDIFF(day, CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2), CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2)), CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2)), CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2))) * 1000000 + DATEPART(microsecond, CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2)) - DATEPART(microsecond, CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2))) / 2) / 1000000 % 86400 AS int), DATEADD(day, CAST((((CAST(DATEDIFF(day, CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2), CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2)) AS bigint) * 86400 + DATEDIFF(second, DATEADD(day, DATEDIFF(day, CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2), CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2)), CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2)), CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2))) * 1000000 + DATEPART(microsecond, CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2)) - DATEPART(microsecond, CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2))) / 2) / 1000000 / 86400 AS int), CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2)))), ''''+00:00'''')''
                            WHEN @is_date = 1 AND @major >= 10
                                THEN N''DATEADD(microsecond, CAST((((CAST(DATEDIFF(day, CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2), CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2)) AS bigint) * 86400 + DATEDIFF(second, DATEADD(day, DATEDIFF(day, CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2), CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2)), CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2)), CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2))) * 1000000 + DATEPART(microsecond, CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2)) - DATEPART(microsecond, CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2))) / 2) % 1000000 AS int), DATEADD(second, CAST((((CAST(DATEDIFF(day, CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2), CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2)) AS bigint) * 86400 + DATEDIFF(second, DATEADD(day, DATEDIFF(day, CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2), CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2)), CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2)), CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2))) * 1000000 + DATEPART(microsecond, CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2)) - DATEPART(microsecond, CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2))) / 2) / 1000000 % 86400 AS int), DATEADD(day, CAST((((CAST(DATEDIFF(day, CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2), CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2)) AS bigint) * 86400 + DATEDIFF(second, DATEADD(day, DATEDIFF(day, CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2), CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2)), CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2)), CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2))) * 1000000 + DATEPART(microsecond, CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2)) - DATEPART(microsecond, CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2))) / 2) / 1000000 / 86400 AS int), CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2))))''
                            WHEN @is_date = 1
                                THEN N''DATEADD(millisecond, CAST((((CAST(DATEDIFF(day, CAST(by_median_udf.low_value'' + @tag + N'' AS datetime), CAST(by_median_udf.high_value'' + @tag + N'' AS datetime)) AS bigint) * 86400000 + DATEDIFF(millisecond, DATEADD(day, DATEDIFF(day, CAST(by_median_udf.low_value'' + @tag + N'' AS datetime), CAST(by_median_udf.high_value'' + @tag + N'' AS datetime)), CAST(by_median_udf.low_value'' + @tag + N'' AS datetime)), CAST(by_median_udf.high_value'' + @tag + N'' AS datetime))) * 1000) / 2) % 1000000 / 1000 AS int), DATEADD(second, CAST((((CAST(DATEDIFF(day, CAST(by_median_udf.low_value'' + @tag + N'' AS datetime), CAST(by_median_udf.high_value'' + @tag + N'' AS datetime)) AS bigint) * 86400000 + DATEDIFF(millisecond, DATEADD(day, DATEDIFF(day, CAST(by_median_udf.low_value'' + @tag + N'' AS datetime), CAST(by_median_udf.high_value'' + @tag + N'' AS datetime)), CAST(by_median_udf.low_value'' + @tag + N'' AS datetime)), CAST(by_median_udf.high_value'' + @tag + N'' AS datetime))) * 1000) / 2) / 1000000 % 86400 AS int), DATEADD(day, CAST((((CAST(DATEDIFF(day, CAST(by_median_udf.low_value'' + @tag + N'' AS datetime), CAST(by_median_udf.high_value'' + @tag + N'' AS datetime)) AS bigint) * 86400000 + DATEDIFF(millisecond, DATEADD(day, DATEDIFF(day, CAST(by_median_udf.low_value'' + @tag + N'' AS datetime), CAST(by_median_udf.high_value'' + @tag + N'' AS datetime)), CAST(by_median_udf.low_value'' + @tag + N'' AS datetime)), CAST(by_median_udf.high_value'' + @tag + N'' AS datetime))) * 1000) / 2) / 1000000 / 86400 AS int), CAST(by_median_udf.low_value'' + @tag + N'' AS datetime))))''
                        END;
                        ELSE SET @median = CASE
                            WHEN @type IN (''tinyint'', ''smallint'', ''int'', ''real'', ''float'')
                                THEN N''CASE WHEN CAST(by_median_udf.low_value'' + @tag + N'' AS float) = CAST(by_median_udf.high_value'' + @tag + N'' AS float) OR (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'') = 0 THEN CAST(by_median_udf.low_value'' + @tag + N'' AS float) WHEN CAST(by_median_udf.low_value'' + @tag + N'' AS float) > -1E280 AND CAST(by_median_udf.high_value'' + @tag + N'' AS float) < 1E280 THEN ((CAST(by_median_udf.low_value'' + @tag + N'' AS float) * ('' + @denominator + N'' - (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'')) + CAST(by_median_udf.high_value'' + @tag + N'' AS float) * (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'')) / (('' + @denominator + N'' - (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'')) + (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N''))) WHEN CAST(by_median_udf.low_value'' + @tag + N'' AS float) > 0 THEN CAST(by_median_udf.low_value'' + @tag + N'' AS float) + (CAST(by_median_udf.high_value'' + @tag + N'' AS float) - CAST(by_median_udf.low_value'' + @tag + N'' AS float)) / (('' + @denominator + N'' - (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'')) + (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'')) * (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'') WHEN CAST(by_median_udf.high_value'' + @tag + N'' AS float) < 0 THEN CAST(by_median_udf.high_value'' + @tag + N'' AS float) - (CAST(by_median_udf.high_value'' + @tag + N'' AS float) - CAST(by_median_udf.low_value'' + @tag + N'' AS float)) / (('' + @denominator + N'' - (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'')) + (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'')) * ('' + @denominator + N'' - (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'')) ELSE (CAST(by_median_udf.low_value'' + @tag + N'' AS float) / (('' + @denominator + N'' - (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'')) + (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N''))) * ('' + @denominator + N'' - (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'')) + (CAST(by_median_udf.high_value'' + @tag + N'' AS float) / (('' + @denominator + N'' - (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'')) + (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N''))) * (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'') END''
                            WHEN @type = ''datetimeoffset''
                                THEN N''TODATETIMEOFFSET(DATEADD(microsecond, CAST(((((CAST(DATEDIFF(day, CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2), CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2)) AS bigint) * 86400 + DATEDIFF(second, DATEADD(day, DATEDIFF(day, CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2), CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2)), CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2)), CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2))) * 1000000 + DATEPART(microsecond, CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2)) - DATEPART(microsecond, CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2))) / (('' + @denominator + N'' - (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'')) + (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N''))) * (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'') + (((((CAST(DATEDIFF(day, CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2), CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2)) AS bigint) * 86400 + DATEDIFF(second, DATEADD(day, DATEDIFF(day, CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2), CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2)), CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2)), CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2))) * 1000000 + DATEPART(microsecond, CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2)) - DATEPART(microsecond, CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2))) % (('' + @denominator + N'' - (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'')) + (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N''))) * (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'')) / (('' + @denominator + N'' - (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'')) + (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'')))) % 1000000 AS int), DATEADD(second, CAST(((((CAST(DATEDIFF(day, CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2), CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2)) AS bigint) * 86400 + DATEDIFF(second, DATEADD(day, DATEDIFF(day, CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2), CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2)), CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2)), CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2))) * 1000000 + DATEPART(microsecond, CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2)) - DATEPART(microsecond, CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2))) / (('' + @denominator + N'' - (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'')) + (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N''))) * (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'') + (((((CAST(DATEDIFF(day, CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2), CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2)) AS bigint) * 86400 + DATEDIFF(second, DATEADD(day, DATEDIFF(day, CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2), CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2)), CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2)), CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2))) * 1000000 + DATEPART(microsecond, CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2)) - DATEPART(microsecond, CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2))) % (('' + @denominator + N'' - (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'')) + (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N''))) * (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'')) / (('' + @denominator + N'' - (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'')) + (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'')))) / 1000000 % 86400 AS int), DATEADD(day, CAST(((((CAST(DATEDIFF(day, CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2), CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2)) AS bigint) * 86400 + DATEDIFF(second, DATEADD(day, DATEDIFF(day, CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2), CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2)), CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2)), CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2))) * 1000000 + DATEPART(microsecond, CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2)) - DATEPART(microsecond, CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2))) / (('' + @denominator + N'' - (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'')) + (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N''))) * (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'') + (((((CAST(DATEDIFF(day, CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2), CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2)) AS bigint) * 86400 + DATEDIFF(second, DATEADD(day, DATEDIFF(day, CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2), CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2)), CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2)), CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2))) * 1000000 + DATEPART(microsecond, CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2)) - DATEPART(microsecond, CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2))) % (('' + @denominator + N'' - (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'')) + (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N''))) * (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'')) / (('' + @denominator + N'' - (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'')) + (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'')))) / 1000000 / 86400 AS int), CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2)))), ''''+00:00'''')''
                            WHEN @is_date = 1 AND @major >= 10
                                THEN N''DATEADD(microsecond, CAST(((((CAST(DATEDIFF(day, CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2), CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2)) AS bigint) * 86400 + DATEDIFF(second, DATEADD(day, DATEDIFF(day, CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2), CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2)), CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2)), CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2))) * 1000000 + DATEPART(microsecond, CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2)) - DATEPART(microsecond, CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2))) / (('' + @denominator + N'' - (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'')) + (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N''))) * (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'') + (((((CAST(DATEDIFF(day, CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2), CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2)) AS bigint) * 86400 + DATEDIFF(second, DATEADD(day, DATEDIFF(day, CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2), CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2)), CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2)), CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2))) * 1000000 + DATEPART(microsecond, CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2)) - DATEPART(microsecond, CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2))) % (('' + @denominator + N'' - (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'')) + (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N''))) * (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'')) / (('' + @denominator + N'' - (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'')) + (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'')))) % 1000000 AS int), DATEADD(second, CAST(((((CAST(DATEDIFF(day, CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2), CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2)) AS bigint) * 86400 + DATEDIFF(second, DATEADD(day, DATEDIFF(day, CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2), CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2)), CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2)), CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2))) * 1000000 + DATEPART(microsecond, CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2)) - DATEPART(microsecond, CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2))) / (('' + @denominator + N'' - (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'')) + (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N''))) * (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'') + (((((CAST(DATEDIFF(day, CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2), CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2)) AS bigint) * 86400 + DATEDIFF(second, DATEADD(day, DATEDIFF(day, CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2), CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2)), CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2)), CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2))) * 1000000 + DATEPART(microsecond, CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2)) - DATEPART(microsecond, CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2))) % (('' + @denominator + N'' - (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'')) + (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N''))) * (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'')) / (('' + @denominator + N'' - (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'')) + (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'')))) / 1000000 % 86400 AS int), DATEADD(day, CAST(((((CAST(DATEDIFF(day, CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2), CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2)) AS bigint) * 86400 + DATEDIFF(second, DATEADD(day, DATEDIFF(day, CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2), CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2)), CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2)), CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2))) * 1000000 + DATEPART(microsecond, CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2)) - DATEPART(microsecond, CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2))) / (('' + @denominator + N'' - (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'')) + (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N''))) * (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'') + (((((CAST(DATEDIFF(day, CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2), CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2)) AS bigint) * 86400 + DATEDIFF(second, DATEADD(day, DATEDIFF(day, CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2), CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2)), CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2)), CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2))) * 1000000 + DATEPART(microsecond, CAST(SWITCHOFFSET(by_median_udf.high_value'' + @tag + N'', ''''+00:00'''') AS datetime2)) - DATEPART(microsecond, CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2))) % (('' + @denominator + N'' - (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'')) + (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N''))) * (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'')) / (('' + @denominator + N'' - (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'')) + (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'')))) / 1000000 / 86400 AS int), CAST(SWITCHOFFSET(by_median_udf.low_value'' + @tag + N'', ''''+00:00'''') AS datetime2))))''
                            WHEN @is_date = 1
                                THEN N''DATEADD(millisecond, CAST(((((CAST(DATEDIFF(day, CAST(by_median_udf.low_value'' + @tag + N'' AS datetime), CAST(by_median_udf.high_value'' + @tag + N'' AS datetime)) AS bigint) * 86400000 + DATEDIFF(millisecond, DATEADD(day, DATEDIFF(day, CAST(by_median_udf.low_value'' + @tag + N'' AS datetime), CAST(by_median_udf.high_value'' + @tag + N'' AS datetime)), CAST(by_median_udf.low_value'' + @tag + N'' AS datetime)), CAST(by_median_udf.high_value'' + @tag + N'' AS datetime))) * 1000) / (('' + @denominator + N'' - (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'')) + (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N''))) * (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'') + (((((CAST(DATEDIFF(day, CAST(by_median_udf.low_value'' + @tag + N'' AS datetime), CAST(by_median_udf.high_value'' + @tag + N'' AS datetime)) AS bigint) * 86400000 + DATEDIFF(millisecond, DATEADD(day, DATEDIFF(day, CAST(by_median_udf.low_value'' + @tag + N'' AS datetime), CAST(by_median_udf.high_value'' + @tag + N'' AS datetime)), CAST(by_median_udf.low_value'' + @tag + N'' AS datetime)), CAST(by_median_udf.high_value'' + @tag + N'' AS datetime))) * 1000) % (('' + @denominator + N'' - (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'')) + (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N''))) * (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'')) / (('' + @denominator + N'' - (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'')) + (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'')))) % 1000000 / 1000 AS int), DATEADD(second, CAST(((((CAST(DATEDIFF(day, CAST(by_median_udf.low_value'' + @tag + N'' AS datetime), CAST(by_median_udf.high_value'' + @tag + N'' AS datetime)) AS bigint) * 86400000 + DATEDIFF(millisecond, DATEADD(day, DATEDIFF(day, CAST(by_median_udf.low_value'' + @tag + N'' AS datetime), CAST(by_median_udf.high_value'' + @tag + N'' AS datetime)), CAST(by_median_udf.low_value'' + @tag + N'' AS datetime)), CAST(by_median_udf.high_value'' + @tag + N'' AS datetime))) * 1000) / (('' + @denominator + N'' - (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'')) + (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N''))) * (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'') + (((((CAST(DATEDIFF(day, CAST(by_median_udf.low_value'' + @tag + N'' AS datetime), CAST(by_median_udf.high_value'' + @tag + N'' AS datetime)) AS bigint) * 86400000 + DATEDIFF(millisecond, DATEADD(day, DATEDIFF(day, CAST(by_median_udf.low_value'' + @tag + N'' AS datetime), CAST(by_median_udf.high_value'' + @tag + N'' AS datetime)), CAST(by_median_udf.low_value'' + @tag + N'' AS datetime)), CAST(by_median_udf.high_value'' + @tag + N'' AS datetime))) * 1000) % (('' + @denominator + N'' - (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'')) + (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N''))) * (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'')) / (('' + @denominator + N'' - (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'')) + (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'')))) / 1000000 % 86400 AS int), DATEADD(day, CAST(((((CAST(DATEDIFF(day, CAST(by_median_udf.low_value'' + @tag + N'' AS datetime), CAST(by_median_udf.high_value'' + @tag + N'' AS datetime)) AS bigint) * 86400000 + DATEDIFF(millisecond, DATEADD(day, DATEDIFF(day, CAST(by_median_udf.low_value'' + @tag + N'' AS datetime), CAST(by_median_udf.high_value'' + @tag + N'' AS datetime)), CAST(by_median_udf.low_value'' + @tag + N'' AS datetime)), CAST(by_median_udf.high_value'' + @tag + N'' AS datetime))) * 1000) / (('' + @denominator + N'' - (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'')) + (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N''))) * (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'') + (((((CAST(DATEDIFF(day, CAST(by_median_udf.low_value'' + @tag + N'' AS datetime), CAST(by_median_udf.high_value'' + @tag + N'' AS datetime)) AS bigint) * 86400000 + DATEDIFF(millisecond, DATEADD(day, DATEDIFF(day, CAST(by_median_udf.low_value'' + @tag + N'' AS datetime), CAST(by_median_udf.high_value'' + @tag + N'' AS datetime)), CAST(by_median_udf.low_value'' + @tag + N'' AS datetime)), CAST(by_median_udf.high_value'' + @tag + N'' AS datetime))) * 1000) % (('' + @denominator + N'' - (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'')) + (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N''))) * (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'')) / (('' + @denominator + N'' - (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'')) + (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'')))) / 1000000 / 86400 AS int), CAST(by_median_udf.low_value'' + @tag + N'' AS datetime))))''
                            WHEN @type IN (''bigint'', ''money'', ''smallmoney'') OR (@is_decimal = 1 AND CAST(@scale AS int) <= 25)
                                THEN N''CASE WHEN CAST(CASE WHEN CAST(by_median_udf.low_value'' + @tag + N'' AS DECIMAL(26, '' + @scale + N'')) <> by_median_udf.low_value'' + @tag + N'' OR CAST(by_median_udf.high_value'' + @tag + N'' AS DECIMAL(26, '' + @scale + N'')) <> by_median_udf.high_value'' + @tag + N'' THEN ''''median-udf: the value has more decimal places than its type declares. Correct the type, or cast the value'''' END AS int) IS NULL THEN (CAST(CAST(by_median_udf.low_value'' + @tag + N'' AS DECIMAL(26, '' + @scale + N'')) * CAST(('' + @denominator + N'' - (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'')) AS DECIMAL(10, 0)) + CAST(by_median_udf.high_value'' + @tag + N'' AS DECIMAL(26, '' + @scale + N'')) * CAST((('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'') AS DECIMAL(10, 0)) AS DECIMAL(29, '' + @scale + N'')) / CAST((('' + @denominator + N'' - (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'')) + (('' + @numerator + N'' * CASE WHEN by_median_udf.value_count > 0 THEN by_median_udf.value_count - 1 ELSE 0 END) % '' + @denominator + N'')) AS DECIMAL(10, 0))) END''
                        END;
                        IF @median IS NULL
                            RAISERROR (N''median-udf: there is no exact midpoint for the type %s. Use @kind = ''''low'''' or ''''high''''.'', 16, 1, @type);
                        SET @series_1 = COALESCE(@series_1 + N'''', N'''') + @median + N'' AS '' + @result + N'',
                '';
                        SET @series_2 = COALESCE(@series_2 + N'''', N'''') + N''m_middle'' + @tag + N''.low AS low_value'' + @tag + N'',
                    m_middle'' + @tag + N''.high AS high_value'' + @tag + N'',
                    '';
                        SET @series_3 = COALESCE(@series_3 + N'''', N'''') + CASE WHEN @upper = 0
                            THEN N''    CROSS APPLY (
                    SELECT MIN(m_pair.value) AS low,
                        MAX(m_pair.value) AS high
                    FROM (
                        SELECT m_row.'' + @value_sql + N'' AS value
                        FROM '' + @source + N'' AS m_row
                        WHERE m_row.'' + @value_sql + N'' IS NOT NULL AND '' + @list_5 + N''
                        ORDER BY m_row.'' + @value_sql + N''
                        OFFSET '' + REPLACE(@before, N''#'', N''m_group.value_count'') + N'' ROWS
                        FETCH NEXT (1 + '' + REPLACE(@spread, N''#'', N''m_group.value_count'') + N'') ROWS ONLY
                    ) AS m_pair
                ) AS m_middle'' + @tag + N''
            ''
                            ELSE N''    CROSS APPLY (
                    SELECT MIN(m_pair.value) AS low,
                        MAX(m_pair.value) AS high
                    FROM (
                        SELECT m_row.'' + @value_sql + N'' AS value
                        FROM '' + @source + N'' AS m_row
                        WHERE m_row.'' + @value_sql + N'' IS NOT NULL AND '' + @list_5 + N''
                        ORDER BY m_row.'' + @value_sql + N'' DESC
                        OFFSET CASE WHEN m_group.value_count > 0 THEN m_group.value_count - 1 - '' + REPLACE(@before, N''#'', N''m_group.value_count'') + N'' - '' + REPLACE(@spread, N''#'', N''m_group.value_count'') + N'' ELSE 0 END ROWS
                        FETCH NEXT (1 + '' + REPLACE(@spread, N''#'', N''m_group.value_count'') + N'') ROWS ONLY
                    ) AS m_pair
                ) AS m_middle'' + @tag + N''
            '' END;
                        SET @series_4 = COALESCE(@series_4 + N'''', N'''') + CASE WHEN @upper = 0
                            THEN N''    CROSS APPLY (
                    SELECT MIN(m_pair.value) AS low,
                        MAX(m_pair.value) AS high
                    FROM (
                        SELECT m_row.'' + @value_sql + N'' AS value
                        FROM '' + @source + N'' AS m_row
                        WHERE m_row.'' + @value_sql + N'' IS NOT NULL
                        ORDER BY m_row.'' + @value_sql + N''
                        OFFSET '' + REPLACE(@before, N''#'', N''m_group.value_count'') + N'' ROWS
                        FETCH NEXT (1 + '' + REPLACE(@spread, N''#'', N''m_group.value_count'') + N'') ROWS ONLY
                    ) AS m_pair
                ) AS m_middle'' + @tag + N''
            ''
                            ELSE N''    CROSS APPLY (
                    SELECT MIN(m_pair.value) AS low,
                        MAX(m_pair.value) AS high
                    FROM (
                        SELECT m_row.'' + @value_sql + N'' AS value
                        FROM '' + @source + N'' AS m_row
                        WHERE m_row.'' + @value_sql + N'' IS NOT NULL
                        ORDER BY m_row.'' + @value_sql + N'' DESC
                        OFFSET CASE WHEN m_group.value_count > 0 THEN m_group.value_count - 1 - '' + REPLACE(@before, N''#'', N''m_group.value_count'') + N'' - '' + REPLACE(@spread, N''#'', N''m_group.value_count'') + N'' ELSE 0 END ROWS
                        FETCH NEXT (1 + '' + REPLACE(@spread, N''#'', N''m_group.value_count'') + N'') ROWS ONLY
                    ) AS m_pair
                ) AS m_middle'' + @tag + N''
            '' END;
                        SET @series_5 = COALESCE(@series_5 + N'''', N'''') + CASE WHEN @upper = 0
                            THEN N''    CROSS APPLY (
                    SELECT MIN(m_pair.value) AS low,
                        MAX(m_pair.value) AS high
                    FROM (
                        SELECT TOP (1 + '' + REPLACE(@spread, N''#'', N''m_group.value_count'') + N'') m_half.value AS value
                        FROM (
                            SELECT TOP ('' + REPLACE(@before, N''#'', N''m_group.value_count'') + N'' + (1 + '' + REPLACE(@spread, N''#'', N''m_group.value_count'') + N'')) m_row.'' + @value_sql + N'' AS value
                            FROM '' + @source + N'' AS m_row
                            WHERE m_row.'' + @value_sql + N'' IS NOT NULL AND '' + @list_5 + N''
                            ORDER BY m_row.'' + @value_sql + N''
                        ) AS m_half
                        ORDER BY m_half.value DESC
                    ) AS m_pair
                ) AS m_middle'' + @tag + N''
            ''
                            ELSE N''    CROSS APPLY (
                    SELECT MIN(m_pair.value) AS low,
                        MAX(m_pair.value) AS high
                    FROM (
                        SELECT TOP (1 + '' + REPLACE(@spread, N''#'', N''m_group.value_count'') + N'') m_half.value AS value
                        FROM (
                            SELECT TOP (CASE WHEN m_group.value_count > 0 THEN m_group.value_count - 1 - '' + REPLACE(@before, N''#'', N''m_group.value_count'') + N'' - '' + REPLACE(@spread, N''#'', N''m_group.value_count'') + N'' ELSE 0 END + (1 + '' + REPLACE(@spread, N''#'', N''m_group.value_count'') + N'')) m_row.'' + @value_sql + N'' AS value
                            FROM '' + @source + N'' AS m_row
                            WHERE m_row.'' + @value_sql + N'' IS NOT NULL AND '' + @list_5 + N''
                            ORDER BY m_row.'' + @value_sql + N'' DESC
                        ) AS m_half
                        ORDER BY m_half.value
                    ) AS m_pair
                ) AS m_middle'' + @tag + N''
            '' END;
                        SET @series_6 = COALESCE(@series_6 + N'''', N'''') + CASE WHEN @upper = 0
                            THEN N''    CROSS APPLY (
                    SELECT MIN(m_pair.value) AS low,
                        MAX(m_pair.value) AS high
                    FROM (
                        SELECT TOP (1 + '' + REPLACE(@spread, N''#'', N''m_group.value_count'') + N'') m_half.value AS value
                        FROM (
                            SELECT TOP ('' + REPLACE(@before, N''#'', N''m_group.value_count'') + N'' + (1 + '' + REPLACE(@spread, N''#'', N''m_group.value_count'') + N'')) m_row.'' + @value_sql + N'' AS value
                            FROM '' + @source + N'' AS m_row
                            WHERE m_row.'' + @value_sql + N'' IS NOT NULL
                            ORDER BY m_row.'' + @value_sql + N''
                        ) AS m_half
                        ORDER BY m_half.value DESC
                    ) AS m_pair
                ) AS m_middle'' + @tag + N''
            ''
                            ELSE N''    CROSS APPLY (
                    SELECT MIN(m_pair.value) AS low,
                        MAX(m_pair.value) AS high
                    FROM (
                        SELECT TOP (1 + '' + REPLACE(@spread, N''#'', N''m_group.value_count'') + N'') m_half.value AS value
                        FROM (
                            SELECT TOP (CASE WHEN m_group.value_count > 0 THEN m_group.value_count - 1 - '' + REPLACE(@before, N''#'', N''m_group.value_count'') + N'' - '' + REPLACE(@spread, N''#'', N''m_group.value_count'') + N'' ELSE 0 END + (1 + '' + REPLACE(@spread, N''#'', N''m_group.value_count'') + N'')) m_row.'' + @value_sql + N'' AS value
                            FROM '' + @source + N'' AS m_row
                            WHERE m_row.'' + @value_sql + N'' IS NOT NULL
                            ORDER BY m_row.'' + @value_sql + N'' DESC
                        ) AS m_half
                        ORDER BY m_half.value
                    ) AS m_pair
                ) AS m_middle'' + @tag + N''
            '' END;
                        SET @series_7 = COALESCE(@series_7 + N'''', N'''') + N''MIN(CASE WHEN m_ranked.place = ('' + REPLACE(@before, N''#'', N''m_ranked.value_count'') + N'' + 1) THEN '' + @cast_open + N''m_ranked.value'' + @cast_close + N'' END) AS low_value'' + @tag + N'',
                    MIN(CASE WHEN m_ranked.place = (('' + REPLACE(@before, N''#'', N''m_ranked.value_count'') + N'' + 1) + '' + REPLACE(@spread, N''#'', N''m_ranked.value_count'') + N'') THEN '' + @cast_open + N''m_ranked.value'' + @cast_close + N'' END) AS high_value'' + @tag + N'',
                    '';
                        SET @series_8 = COALESCE(@series_8 + N'''', N'''') + N''('' + REPLACE(@before, N''#'', N''m_ranked.value_count'') + N'' + 1), (('' + REPLACE(@before, N''#'', N''m_ranked.value_count'') + N'' + 1) + '' + REPLACE(@spread, N''#'', N''m_ranked.value_count'') + N''), '';
                        SET @series_9 = COALESCE(@series_9 + N'''', N'''') + N''MIN(CASE WHEN m_running.reached >= ('' + REPLACE(@before, N''#'', N''m_running.value_count'') + N'' + 1) THEN m_running.value END) AS low_value'' + @tag + N'',
                    MIN(CASE WHEN m_running.reached >= (('' + REPLACE(@before, N''#'', N''m_running.value_count'') + N'' + 1) + '' + REPLACE(@spread, N''#'', N''m_running.value_count'') + N'') THEN m_running.value END) AS high_value'' + @tag + N'',
                    '';
                        SET @position = @position + 1;
                    END;

                    IF @name IS NULL
                    BEGIN
                        SELECT @name = N'''', @at = 1;
                        WHILE @at <= LEN(@key_words)
                        BEGIN
                            -- In a Turkish database, the lower case of I is not i.
                            SET @letter = LOWER(SUBSTRING(@key_words, @at, 1) COLLATE Latin1_General_CI_AS);
                            IF UNICODE(@letter) < 128 AND CHARINDEX(@letter, N''abcdefghijklmnopqrstuvwxyz0123456789'') = 0
                                SET @letter = N''_'';
                            SELECT @name = @name + @letter, @at = @at + 1;
                        END;
                    END;
                    IF LEN(@name) NOT BETWEEN 1 AND 117
                        RAISERROR (N''median-udf: the function''''s name must have 1 to 117 characters. Give a @name.'', 16, 1);
                    SET @function = QUOTENAME(N''median_udf'') + N''.'' + QUOTENAME(@name);
                    SET @signature = @kind + N'' '' + @type + N'' '' + @source + N'' ('' + COALESCE(@key_list + N'', '', N'''') + @value_sql + N'')''
                        + COALESCE(N'' at ('' + @fraction_list + N'')'', N'''');
                    SET @stored_kind = @kind + CASE WHEN @fraction_list IS NULL THEN N'''' ELSE N'' percentiles'' END;

                    BEGIN TRANSACTION;
                    DECLARE @lock int;
                    EXEC @lock = sys.sp_getapplock @Resource = N''median_udf'', @LockMode = ''Exclusive'', @LockTimeout = 300000;
                    IF @lock < 0 RAISERROR (N''median-udf: another installer holds the lock. Try again later.'', 16, 1);
                    IF EXISTS (SELECT 1 FROM [median_udf].[median_udf_version] WHERE version_num NOT IN (N''0001'', N''0002'', N''0003'', N''clr_0001''))
                        RAISERROR (N''median-udf: the catalogue is from a newer release. Run that release''''s install.sql.'', 16, 1);
                    IF OBJECT_ID(@function) IS NOT NULL AND NOT (
                            EXISTS (SELECT 1 FROM [median_udf].[median_udf_functions] WHERE name = @name)
                            AND EXISTS (SELECT 1 FROM sys.sql_modules
                                WHERE object_id = OBJECT_ID(@function) AND CHARINDEX(N''by_median_udf'', definition) > 0))
                        RAISERROR (N''median-udf: %s exists, and median-udf did not make it. Give another @name.'', 16, 1, @function);
                    IF EXISTS (SELECT 1 FROM [median_udf].[median_udf_functions] WHERE name = @name
                            AND (kind <> @stored_kind OR RIGHT(signature, LEN(@signature) - LEN(@kind + N'' '' + @type))
                                <> SUBSTRING(@signature, LEN(@kind + N'' '' + @type) + 1, LEN(@signature))))
                        RAISERROR (N''median-udf: %s is another median. Give another @name, or uninstall it first.'', 16, 1, @function);

                    -- A seek needs an index that starts with the keys, in any order, and goes on with the value.
                    -- SQL Server 2005 has no has_filter, so there that name falls through to the constant.
                    SELECT TOP 1 @index = i.name
                    FROM sys.indexes AS i
                    WHERE i.object_id = @object AND i.type IN (1, 2) AND i.is_disabled = 0 AND i.is_hypothetical = 0
                        AND 0 = (
                            SELECT (SELECT CAST(has_filter AS int) FROM sys.indexes AS f
                                WHERE f.object_id = i.object_id AND f.index_id = i.index_id)
                            FROM (SELECT 0 AS has_filter) AS on_2005)
                        AND @key_count + 1 = (
                            SELECT COUNT(*)
                            FROM sys.index_columns AS ic JOIN @columns AS k ON k.column_id = ic.column_id
                            WHERE ic.object_id = i.object_id AND ic.index_id = i.index_id
                                AND ((k.place = 0 AND ic.key_ordinal = @key_count + 1)
                                    OR (k.place > 0 AND ic.key_ordinal BETWEEN 1 AND @key_count)))
                    ORDER BY i.name;
                    SELECT @owns_index = COALESCE(MAX(owns_index), 0)
                    FROM [median_udf].[median_udf_functions]
                    WHERE index_name = @index AND table_schema = @table_schema AND table_name = @table_name;
                    -- An index that was made for this function stays on its record, so that uninstall removes it.
                    IF @index IS NOT NULL
                        SELECT @index = index_name, @owns_index = 1 FROM [median_udf].[median_udf_functions] WHERE name = @name AND owns_index = 1;
                    ELSE
                    BEGIN
                        SET @index_sql = N''CREATE INDEX '' + QUOTENAME(N''median_udf_'' + @name) + N'' ON '' + @source
                            + N'' ('' + COALESCE(@key_list + N'', '', N'''') + @value_sql + N'')'';
                        IF @create_index = 1
                            SELECT @index = N''median_udf_'' + @name, @owns_index = 1;
                    END;

                    SET @requested = @strategy;
                    IF @requested IS NOT NULL
                        SET @reason = N''chosen by hand'';
                    ELSE IF @index IS NULL
                        SELECT @strategy = ''window'', @reason = N''no index on the keys and the value, so a seek would rescan the table for each group'';
                    ELSE IF @cast_open <> N''''
                        SELECT @strategy = ''window'', @reason = N''one pass over the table suits this server and this data'';
                    ELSE IF @major >= 11 AND (SELECT compatibility_level FROM sys.databases WHERE name = DB_NAME()) >= 110
                        SELECT @strategy = ''offset'', @reason = N''an index on the keys and the value, and a server with OFFSET'';
                    ELSE
                        SELECT @strategy = ''top_top'', @reason = N''an index on the keys and the value, and no OFFSET at this version or level'';

                    DECLARE @poor int,
                        @view nvarchar(max),
                        @reader nvarchar(max),
                        @counted nvarchar(max),
                        @aliased nvarchar(max),
                        @names nvarchar(max),
                        @rights nvarchar(max),
                        @source_text nvarchar(max),
                        @key_text nvarchar(max),
                        @counts nvarchar(max),
                        @go nvarchar(max),
                        @batch_1 nvarchar(max),
                        @batch_2 nvarchar(max),
                        @batch_3 nvarchar(max),
                        @batch_4 nvarchar(max);
                    -- The strategy maintained: what rules the table out, and the statements that make its counts.
                    SELECT @view = QUOTENAME(N''median_udf'') + N''.'' + QUOTENAME(N''median_udf_counts_'' + @name),
                        @reader = QUOTENAME(N''median_udf'') + N''.'' + QUOTENAME(N''median_udf_reader_'' + @name);
                    IF @strategy = ''maintained''
                    BEGIN
                        IF SERVERPROPERTY(''Babelfish'') IS NOT NULL AND @print_only = 0
                            RAISERROR (N''median-udf: Babelfish has no indexed views. Leave @strategy out.'', 16, 1);
                        IF LEN(@name) > 110
                            RAISERROR (N''median-udf: the function''''s name is over 110 characters long. Choose a shorter one.'', 16, 1);
                        IF OBJECTPROPERTY(@object, ''IsUserTable'') = 0 OR OBJECTPROPERTY(@object, ''TableIsMemoryOptimized'') = 1
                            RAISERROR (N''median-udf: an indexed view needs an ordinary table on disk. Name one.'', 16, 1);
                        IF OBJECTPROPERTY(@object, ''IsAnsiNullsOn'') = 0
                            RAISERROR (N''median-udf: the table was created with ANSI_NULLS off. Create it again with that on.'', 16, 1);
                        IF OBJECTPROPERTY(@object, ''OwnerId'') <> (SELECT principal_id FROM sys.schemas WHERE name = N''median_udf'')
                            RAISERROR (N''median-udf: an indexed view must have its table''''s owner. Install in a schema that the table''''s owner owns.'', 16, 1);
                        IF EXISTS (SELECT 1 FROM sys.columns AS c WHERE c.object_id = @object AND c.column_id IN (SELECT column_id FROM @columns)
                            AND (TYPE_NAME(c.system_type_id) IN (''float'', ''real'')))
                            RAISERROR (N''median-udf: an indexed view cannot group by float or real. Use a decimal column.'', 16, 1);
                        IF EXISTS (SELECT 1 FROM sys.columns AS c WHERE c.object_id = @object AND c.column_id IN (SELECT column_id FROM @columns)
                            AND (c.max_length = -1 OR TYPE_NAME(c.user_type_id) IN (''text'', ''ntext'', ''image'', ''xml'', ''json'', ''geometry'', ''geography'')))
                            RAISERROR (N''median-udf: a column''''s type cannot be an index key. Use a column of limited length.'', 16, 1);
                        IF (SELECT COUNT(*) FROM sys.columns AS c WHERE c.object_id = @object AND c.column_id IN (SELECT column_id FROM @columns)) > 16
                            OR (SELECT SUM(CAST(c.max_length AS int)) FROM sys.columns AS c WHERE c.object_id = @object AND c.column_id IN (SELECT column_id FROM @columns)) > 900
                            RAISERROR (N''median-udf: the keys and the value pass an index key''''s 16 columns or 900 bytes, so a write could fail. Use fewer.'', 16, 1);
                        IF EXISTS (SELECT 1 FROM sys.columns AS c WHERE c.object_id = @object AND c.column_id IN (SELECT column_id FROM @columns)
                            AND (c.is_computed = 1 AND 0 IN (COLUMNPROPERTY(c.object_id, c.name, ''IsDeterministic''), COLUMNPROPERTY(c.object_id, c.name, ''IsPrecise''))))
                            RAISERROR (N''median-udf: a computed column is not deterministic and precise. Use the columns that it comes from.'', 16, 1);
                        IF EXISTS (SELECT 1 FROM sys.columns AS c WHERE c.object_id = @object AND c.column_id IN (SELECT column_id FROM @columns)
                            AND ((SELECT (SELECT CAST(is_masked AS int) + COALESCE(encryption_type, 0) FROM sys.columns AS f WHERE f.object_id = c.object_id AND f.column_id = c.column_id) FROM (SELECT 0 AS is_masked, 0 AS encryption_type) AS before_2016) > 0))
                            RAISERROR (N''median-udf: the counts would show a masked or encrypted column. Use another strategy.'', 16, 1);
                        IF EXISTS (SELECT 1 FROM sys.sql_modules AS m JOIN sys.objects AS o ON o.object_id = m.object_id
                            WHERE o.is_ms_shipped = 0 AND (m.uses_ansi_nulls = 0 OR m.uses_quoted_identifier = 0)
                            AND CHARINDEX(OBJECT_NAME(@object) COLLATE Latin1_General_CI_AS, UPPER(m.definition COLLATE Latin1_General_CI_AS)) > 0
                            AND (CHARINDEX(N''INSERT'', UPPER(m.definition COLLATE Latin1_General_CI_AS)) > 0 OR CHARINDEX(N''UPDATE'', UPPER(m.definition COLLATE Latin1_General_CI_AS)) > 0 OR CHARINDEX(N''DELETE'', UPPER(m.definition COLLATE Latin1_General_CI_AS)) > 0 OR CHARINDEX(N''MERGE'', UPPER(m.definition COLLATE Latin1_General_CI_AS)) > 0))
                            RAISERROR (N''median-udf: a procedure or trigger that may write the table would fail, as it has ANSI_NULLS or QUOTED_IDENTIFIER off. Find it in sys.sql_modules, and create it again with both on.'', 16, 1);

                        SET @position = 1;
                        WHILE @position <= @key_count + 1
                        BEGIN
                            SELECT @key = QUOTENAME(name),
                                @output = CASE place WHEN 0 THEN N''value'' ELSE N''key_'' + CAST(place AS nvarchar(10)) END
                            FROM @columns
                            WHERE place = @position % (@key_count + 1);
                            SET @counted = COALESCE(@counted + N'', '', N'''') + @key;
                            SET @names = COALESCE(@names + N'', '', N'''') + @output;
                            SET @aliased = COALESCE(@aliased + N'', '', N'''') + @key + N'' AS '' + @output;
                            SELECT @source_text = N''N'''''' + REPLACE(@source, N'''''''', N'''''''''''') + N'''''''',
                                @key_text = N''N'''''' + REPLACE(@key, N'''''''', N'''''''''''') + N'''''''';
                            SET @rights = COALESCE(@rights + N'' AND '', N'''') + N''HAS_PERMS_BY_NAME('' + @source_text + N'', ''''OBJECT'''', ''''SELECT'''', '' + @key_text + N'', ''''COLUMN'''') = 1'';
                            SET @position = @position + 1;
                        END;
                        SET @batch_1 = N''CREATE VIEW '' + @view + N'' WITH SCHEMABINDING AS
            SELECT '' + @aliased + N'', COUNT_BIG(*) AS ties
            FROM '' + @source + N'' AS by_median_udf
            GROUP BY '' + @counted;
                        SET @batch_2 = N''SET ANSI_PADDING, ANSI_WARNINGS, ARITHABORT, CONCAT_NULL_YIELDS_NULL ON;
            SET NUMERIC_ROUNDABORT OFF;
            CREATE UNIQUE CLUSTERED INDEX median_udf_counts ON '' + @view + N'' ('' + @names + N'')'';
                        SET @batch_3 = N''CREATE FUNCTION '' + @reader + N'' ()
            RETURNS TABLE
            AS RETURN
            SELECT '' + @names + N'', ties
            FROM '' + @view + N'' AS by_median_udf WITH (NOEXPAND)
            WHERE CAST(CASE WHEN CASE WHEN '' + @rights + N'' THEN 1 ELSE 0 END = 0 THEN ''''median-udf: stale function: its counts need SELECT on the columns of the table'''' END AS int) IS NULL'';
                        SET @batch_4 = N''DENY SELECT ON '' + @view + N'' TO public;
            GRANT SELECT ON '' + @reader + N'' TO public'';
                        SET @go = NCHAR(10) + N''GO'' + NCHAR(10);
                        SET @counts = @batch_1 + @go + @batch_2 + @go + @batch_3 + @go + @batch_4 + @go;

                        PRINT N''median-udf: An indexed view keeps the counts. While it stands, the table cannot be truncated, dropped or renamed, nor these columns altered, and switching a partition is refused. Writers of the same keys and value wait for each other, and can deadlock. Every writer needs ANSI_NULLS, ANSI_PADDING, ANSI_WARNINGS, ARITHABORT, CONCAT_NULL_YIELDS_NULL and QUOTED_IDENTIFIER on, and NUMERIC_ROUNDABORT off: sqlcmd without -I and Agent job steps do not start so. A caller needs SELECT on these columns.'';
                        SET @sql = N''SELECT @poor = CASE WHEN SUM(n) >= 100 AND SUM(n) < 2 * COUNT(*) THEN 1 ELSE 0 END FROM (''
                            + N''SELECT COUNT(*) AS n FROM (SELECT TOP 100000 '' + @aliased + N'' FROM '' + @source + N'') AS s''
                            + N'' GROUP BY '' + @names + N'') AS p'';
                        EXEC sys.sp_executesql @sql, N''@poor int OUTPUT'', @poor = @poor OUTPUT;
                        IF @poor = 1
                            PRINT N''median-udf: values hardly repeat in this table, so maintained will not pay.'';
                        IF @create_index = 0
                            SET @index_sql = NULL;
                    END;
                    IF @print_only = 0
                    BEGIN
                        SET @sql = QUOTENAME(N''median_udf'') + N''.'' + QUOTENAME(N''median_udf_reader_'' + @name);
                        IF OBJECT_ID(@sql) IS NOT NULL
                            EXEC (N''DROP FUNCTION '' + @sql);
                        SET @sql = QUOTENAME(N''median_udf'') + N''.'' + QUOTENAME(N''median_udf_counts_'' + @name);
                        IF OBJECT_ID(@sql) IS NOT NULL
                            EXEC (N''DROP VIEW '' + @sql);
                        IF @strategy = ''maintained''
                        BEGIN
                            EXEC (@batch_1);
                            EXEC (@batch_2);
                            EXEC (@batch_3);
                            EXEC (@batch_4);
                        END;
                    END;

                    IF @strategy = ''offset'' AND @key_count > 0
                        SET @body = N''
            SELECT '' + @list_1 + N'',
                '' + @series_1 + N''by_median_udf.value_count AS value_count
            FROM (
                SELECT '' + @list_2 + N'',
                    '' + @series_2 + N''m_group.value_count AS value_count
                FROM (
                    SELECT '' + @list_3 + N'',
                        COUNT_BIG(m_all.'' + @value_sql + N'') AS value_count
                    FROM '' + @source + N'' AS m_all
                    GROUP BY '' + @list_4 + N''
                ) AS m_group
            '' + @series_3 + N'') AS by_median_udf'';
                    IF @strategy = ''offset'' AND @key_count = 0
                        SET @body = N''
            SELECT '' + @series_1 + N''by_median_udf.value_count AS value_count
            FROM (
                SELECT '' + @series_2 + N''m_group.value_count AS value_count
                FROM (
                    SELECT COUNT_BIG(m_all.'' + @value_sql + N'') AS value_count
                    FROM '' + @source + N'' AS m_all
                ) AS m_group
            '' + @series_4 + N'') AS by_median_udf'';
                    IF @strategy = ''top_top'' AND @key_count > 0
                        SET @body = N''
            SELECT '' + @list_1 + N'',
                '' + @series_1 + N''by_median_udf.value_count AS value_count
            FROM (
                SELECT '' + @list_2 + N'',
                    '' + @series_2 + N''m_group.value_count AS value_count
                FROM (
                    SELECT '' + @list_3 + N'',
                        COUNT_BIG(m_all.'' + @value_sql + N'') AS value_count
                    FROM '' + @source + N'' AS m_all
                    GROUP BY '' + @list_4 + N''
                ) AS m_group
            '' + @series_5 + N'') AS by_median_udf'';
                    IF @strategy = ''top_top'' AND @key_count = 0
                        SET @body = N''
            SELECT '' + @series_1 + N''by_median_udf.value_count AS value_count
            FROM (
                SELECT '' + @series_2 + N''m_group.value_count AS value_count
                FROM (
                    SELECT COUNT_BIG(m_all.'' + @value_sql + N'') AS value_count
                    FROM '' + @source + N'' AS m_all
                ) AS m_group
            '' + @series_6 + N'') AS by_median_udf'';
                    IF @strategy = ''window'' AND @key_count > 0
                        SET @body = N''
            SELECT '' + @list_1 + N'',
                '' + @series_1 + N''by_median_udf.value_count AS value_count
            FROM (
                SELECT '' + @list_6 + N'',
                    '' + @series_7 + N''COALESCE(MAX(m_ranked.value_count), 0) AS value_count
                FROM (
                    SELECT '' + @list_7 + N'',
                        m_rows.value AS value,
                        (ROW_NUMBER() OVER (PARTITION BY '' + @list_8 + N'' ORDER BY m_rows.value) - SUM(CASE WHEN m_rows.value IS NOT NULL THEN 0 ELSE 1 END) OVER (PARTITION BY '' + @list_8 + N'')) AS place,
                        COUNT_BIG(m_rows.value) OVER (PARTITION BY '' + @list_8 + N'') AS value_count
                    FROM (
                        SELECT '' + @list_9 + N'',
                            m_row.'' + @value_sql + N'' AS value
                        FROM '' + @source + N'' AS m_row
                    ) AS m_rows
                ) AS m_ranked
                WHERE m_ranked.place IN ('' + @series_8 + N''0, 1)
                GROUP BY '' + @list_10 + N''
            ) AS by_median_udf'';
                    IF @strategy = ''window'' AND @key_count = 0
                        SET @body = N''
            SELECT '' + @series_1 + N''by_median_udf.value_count AS value_count
            FROM (
                SELECT '' + @series_7 + N''COALESCE(MAX(m_ranked.value_count), 0) AS value_count
                FROM (
                    SELECT m_rows.value AS value,
                        (ROW_NUMBER() OVER (ORDER BY m_rows.value) - SUM(CASE WHEN m_rows.value IS NOT NULL THEN 0 ELSE 1 END) OVER ()) AS place,
                        COUNT_BIG(m_rows.value) OVER () AS value_count
                    FROM (
                        SELECT m_row.'' + @value_sql + N'' AS value
                        FROM '' + @source + N'' AS m_row
                    ) AS m_rows
                ) AS m_ranked
                WHERE m_ranked.place IN ('' + @series_8 + N''0, 1)
            ) AS by_median_udf'';
                    IF @strategy = ''maintained'' AND @major >= 11 AND @key_count > 0
                        SET @body = N''
            SELECT '' + @list_1 + N'',
                '' + @series_1 + N''by_median_udf.value_count AS value_count
            FROM (
                SELECT '' + @list_11 + N'',
                    '' + @series_9 + N''COALESCE(MAX(m_running.value_count), 0) AS value_count
                FROM (
                    SELECT '' + @list_12 + N'',
                        m_tally.value AS value,
                        m_tally.ties AS ties,
                        m_tally.seen AS seen,
                        SUM(m_tally.ties) OVER (PARTITION BY '' + @list_13 + N'' ORDER BY m_tally.value ROWS UNBOUNDED PRECEDING) AS reached,
                        SUM(m_tally.ties) OVER (PARTITION BY '' + @list_13 + N'') AS value_count
                    FROM (
                        SELECT '' + @list_14 + N'',
                            m_row.value AS value,
                            CASE WHEN m_row.value IS NULL THEN 0 ELSE SUM(m_row.ties) END AS ties,
                            SUM(m_row.ties) AS seen
                        FROM '' + @reader + N''() AS m_row
                        GROUP BY '' + @list_15 + N'', m_row.value HAVING SUM(m_row.ties) <> 0
                    ) AS m_tally
                ) AS m_running
                GROUP BY '' + @list_16 + N''
            ) AS by_median_udf'';
                    IF @strategy = ''maintained'' AND @major >= 11 AND @key_count = 0
                        SET @body = N''
            SELECT '' + @series_1 + N''by_median_udf.value_count AS value_count
            FROM (
                SELECT '' + @series_9 + N''COALESCE(MAX(m_running.value_count), 0) AS value_count
                FROM (
                    SELECT m_tally.value AS value,
                        m_tally.ties AS ties,
                        m_tally.seen AS seen,
                        SUM(m_tally.ties) OVER (ORDER BY m_tally.value ROWS UNBOUNDED PRECEDING) AS reached,
                        SUM(m_tally.ties) OVER () AS value_count
                    FROM (
                        SELECT m_row.value AS value,
                            CASE WHEN m_row.value IS NULL THEN 0 ELSE SUM(m_row.ties) END AS ties,
                            SUM(m_row.ties) AS seen
                        FROM '' + @reader + N''() AS m_row
                        GROUP BY m_row.value HAVING SUM(m_row.ties) <> 0
                    ) AS m_tally
                ) AS m_running
            ) AS by_median_udf'';
                    IF @strategy = ''maintained'' AND @major < 11 AND @key_count > 0
                        SET @body = N''
            SELECT '' + @list_1 + N'',
                '' + @series_1 + N''by_median_udf.value_count AS value_count
            FROM (
                SELECT '' + @list_11 + N'',
                    '' + @series_9 + N''COALESCE(MAX(m_running.value_count), 0) AS value_count
                FROM (
                    SELECT '' + @list_12 + N'',
                        m_tally.value AS value,
                        m_tally.ties AS ties,
                        m_tally.seen AS seen,
                        (
                        SELECT SUM(m_other.ties) AS anon_1
                        FROM (
                            SELECT '' + @list_17 + N'',
                                m_row.value AS value,
                                CASE WHEN m_row.value IS NULL THEN 0 ELSE SUM(m_row.ties) END AS ties,
                                SUM(m_row.ties) AS seen
                            FROM '' + @reader + N''() AS m_row
                            GROUP BY '' + @list_15 + N'', m_row.value HAVING SUM(m_row.ties) <> 0
                        ) AS m_other
                        WHERE m_other.value <= m_tally.value AND '' + @list_18 + N''
                    ) AS reached,
                        SUM(m_tally.ties) OVER (PARTITION BY '' + @list_13 + N'') AS value_count
                    FROM (
                        SELECT '' + @list_14 + N'',
                            m_row.value AS value,
                            CASE WHEN m_row.value IS NULL THEN 0 ELSE SUM(m_row.ties) END AS ties,
                            SUM(m_row.ties) AS seen
                        FROM '' + @reader + N''() AS m_row
                        GROUP BY '' + @list_15 + N'', m_row.value HAVING SUM(m_row.ties) <> 0
                    ) AS m_tally
                ) AS m_running
                GROUP BY '' + @list_16 + N''
            ) AS by_median_udf'';
                    IF @strategy = ''maintained'' AND @major < 11 AND @key_count = 0
                        SET @body = N''
            SELECT '' + @series_1 + N''by_median_udf.value_count AS value_count
            FROM (
                SELECT '' + @series_9 + N''COALESCE(MAX(m_running.value_count), 0) AS value_count
                FROM (
                    SELECT m_tally.value AS value,
                        m_tally.ties AS ties,
                        m_tally.seen AS seen,
                        (
                        SELECT SUM(m_other.ties) AS anon_1
                        FROM (
                            SELECT m_row.value AS value,
                                CASE WHEN m_row.value IS NULL THEN 0 ELSE SUM(m_row.ties) END AS ties,
                                SUM(m_row.ties) AS seen
                            FROM '' + @reader + N''() AS m_row
                            GROUP BY m_row.value HAVING SUM(m_row.ties) <> 0
                        ) AS m_other
                        WHERE m_other.value <= m_tally.value
                    ) AS reached,
                        SUM(m_tally.ties) OVER () AS value_count
                    FROM (
                        SELECT m_row.value AS value,
                            CASE WHEN m_row.value IS NULL THEN 0 ELSE SUM(m_row.ties) END AS ties,
                            SUM(m_row.ties) AS seen
                        FROM '' + @reader + N''() AS m_row
                        GROUP BY m_row.value HAVING SUM(m_row.ties) <> 0
                    ) AS m_tally
                ) AS m_running
            ) AS by_median_udf'';
                    -- The function fails if its column is given a type that needs other arithmetic.
                    IF @kind = ''interpolated'' SET @body = @body + NCHAR(10) + N''WHERE '' + CASE
                        WHEN @type = ''bigint''
                            THEN N''CAST(CASE WHEN by_median_udf.low_value IS NOT NULL AND CAST(SQL_VARIANT_PROPERTY(by_median_udf.low_value, ''''BaseType'''') AS varchar(128)) NOT IN (''''tinyint'''', ''''smallint'''', ''''int'''', ''''bigint'''') THEN ''''median-udf: a column''''''''s type has changed. Run median-udf upgrade'''' END AS int) IS NULL''
                        WHEN @type IN (''money'', ''smallmoney'') OR @is_decimal = 1
                            THEN N''CAST(CASE WHEN by_median_udf.low_value IS NOT NULL AND CAST(SQL_VARIANT_PROPERTY(by_median_udf.low_value, ''''BaseType'''') AS varchar(128)) NOT IN (''''tinyint'''', ''''smallint'''', ''''int'''', ''''bigint'''', ''''decimal'''', ''''numeric'''', ''''smallmoney'''', ''''money'''') THEN ''''median-udf: a column''''''''s type has changed. Run median-udf upgrade'''' END AS int) IS NULL''
                        WHEN @type = ''datetimeoffset''
                            THEN N''CAST(CASE WHEN by_median_udf.low_value IS NOT NULL AND CAST(SQL_VARIANT_PROPERTY(by_median_udf.low_value, ''''BaseType'''') AS varchar(128)) NOT IN (''''datetimeoffset'''') THEN ''''median-udf: a column''''''''s type has changed. Run median-udf upgrade'''' END AS int) IS NULL''
                        WHEN @is_date = 1 AND @major >= 10
                            THEN N''CAST(CASE WHEN by_median_udf.low_value IS NOT NULL AND CAST(SQL_VARIANT_PROPERTY(by_median_udf.low_value, ''''BaseType'''') AS varchar(128)) NOT IN (''''smalldatetime'''', ''''datetime'''', ''''date'''', ''''datetime2'''') THEN ''''median-udf: a column''''''''s type has changed. Run median-udf upgrade'''' END AS int) IS NULL''
                        WHEN @type IN (''tinyint'', ''smallint'', ''int'', ''real'', ''float'')
                            THEN N''CAST(CASE WHEN by_median_udf.low_value IS NOT NULL AND CAST(SQL_VARIANT_PROPERTY(by_median_udf.low_value, ''''BaseType'''') AS varchar(128)) NOT IN (''''tinyint'''', ''''smallint'''', ''''int'''', ''''real'''', ''''float'''') THEN ''''median-udf: a column''''''''s type has changed. Run median-udf upgrade'''' END AS int) IS NULL''
                        WHEN @is_date = 1
                            THEN N''CAST(CASE WHEN by_median_udf.low_value IS NOT NULL AND CAST(SQL_VARIANT_PROPERTY(by_median_udf.low_value, ''''BaseType'''') AS varchar(128)) NOT IN (''''smalldatetime'''', ''''datetime'''') THEN ''''median-udf: a column''''''''s type has changed. Run median-udf upgrade'''' END AS int) IS NULL''
                    END;
                    SET @body = N''FUNCTION '' + @function + N'' ()
            RETURNS TABLE
            AS RETURN'' + @body;

                    IF @print_only = 0
                    BEGIN
                        IF @index_sql IS NOT NULL AND @create_index = 1
                            EXEC (@index_sql);
                        -- ALTER keeps the grants. Babelfish has no ALTER FUNCTION.
                        SET @sql = N''DROP FUNCTION '' + @function;
                        IF OBJECT_ID(@function) IS NOT NULL AND SERVERPROPERTY(''Babelfish'') IS NOT NULL
                            EXEC (@sql);
                        SET @sql = CASE WHEN OBJECT_ID(@function) IS NULL THEN N''CREATE '' ELSE N''ALTER '' END + @body;
                        EXEC (@sql);

                        SELECT @origin = origin FROM [median_udf].[median_udf_functions] WHERE name = @name;
                        DELETE FROM [median_udf].[median_udf_functions] WHERE name = @name;
                        DELETE FROM [median_udf].[median_udf_columns] WHERE function_name = @name;
                        INSERT INTO [median_udf].[median_udf_columns] (function_name, place, column_name, type_name)
                        SELECT @name, place, name, type_name FROM @columns;
                        INSERT INTO [median_udf].[median_udf_functions] (name, table_schema, table_name, kind, value_type, signature,
                            origin, strategy, requested, reason, wants_index, index_name, owns_index, package_version, definition)
                        SELECT @name, @table_schema, @table_name, @stored_kind, @type, @signature, COALESCE(@origin, N''command''),
                            @strategy, @requested, @reason, CAST(@create_index AS int), @index, @owns_index, N''0.3.0'', definition
                        FROM sys.sql_modules
                        WHERE object_id = OBJECT_ID(@function);
                    END;
                    COMMIT TRANSACTION;

                    SELECT @function AS function_name, @strategy AS strategy, @reason AS reason,
                        CASE WHEN @create_index = 0 OR @print_only = 1 THEN @index_sql END AS index_to_create,
                        CASE WHEN @print_only = 1 THEN COALESCE(@counts, N'''') + N''CREATE '' + @body END AS definition;
                END TRY
                BEGIN CATCH
                    DECLARE @error nvarchar(2048);
                    SET @error = ERROR_MESSAGE();
                    IF @@TRANCOUNT > 0 ROLLBACK TRANSACTION;
                    RAISERROR (N''%s'', 16, 1, @error);
                END CATCH;
            END';
        EXEC (@sql);
        INSERT INTO [median_udf].[median_udf_objects] (kind, name)
        SELECT N'procedure', N'create_function' FROM (SELECT 1 AS one) AS one
        WHERE NOT EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N'create_function');
    END;

    -- Stop if the procedure uninstall exists, and median-udf did not make it.
    IF OBJECT_ID(N'[median_udf].[uninstall]') IS NOT NULL AND NOT EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N'uninstall')
        RAISERROR (N'median-udf: the procedure uninstall exists, and median-udf did not make it.', 16, 1);

    -- Removes one function, or all of median-udf.
    IF (NOT (OBJECT_ID(N'[median_udf].[uninstall]') IS NOT NULL) OR EXISTS (SELECT 1 FROM sys.sql_modules WHERE object_id = OBJECT_ID(N'[median_udf].[uninstall]') AND CHARINDEX(N'text 88e8e477ca1c7e2c', definition) = 0))
    BEGIN
        IF OBJECT_ID(N'[median_udf].[uninstall]') IS NOT NULL AND SERVERPROPERTY('Babelfish') IS NOT NULL
            EXEC sys.sp_executesql N'DROP PROCEDURE [median_udf].[uninstall]';
        SET @sql = CASE WHEN OBJECT_ID(N'[median_udf].[uninstall]') IS NULL THEN N'CREATE' ELSE N'ALTER' END;
        SET @sql = @sql + N'
            PROCEDURE [median_udf].[uninstall] /* text 88e8e477ca1c7e2c */
                @name nvarchar(4000) = NULL         -- one function; by default, everything that median-udf made
            AS
            BEGIN
                -- median-udf 0.3.0
                SET NOCOUNT ON;
                SET XACT_ABORT ON;

                DECLARE @next nvarchar(128), @function nvarchar(max), @source nvarchar(max), @index nvarchar(128),
                    @owns_index int, @users nvarchar(max), @sql nvarchar(max);
                DECLARE @going TABLE (name nvarchar(128));

                BEGIN TRY
                    BEGIN TRANSACTION;
                    DECLARE @lock int;
                    EXEC @lock = sys.sp_getapplock @Resource = N''median_udf'', @LockMode = ''Exclusive'', @LockTimeout = 300000;
                    IF @lock < 0 RAISERROR (N''median-udf: another installer holds the lock. Try again later.'', 16, 1);
                    IF EXISTS (SELECT 1 FROM [median_udf].[median_udf_version] WHERE version_num NOT IN (N''0001'', N''0002'', N''0003'', N''clr_0001''))
                        RAISERROR (N''median-udf: the catalogue is from a newer release. Run that release''''s install.sql.'', 16, 1);

                    INSERT INTO @going (name) SELECT name FROM [median_udf].[median_udf_functions] WHERE @name IS NULL OR name = @name;
                    IF @name IS NULL
                        INSERT INTO @going (name) SELECT name FROM [median_udf].[median_udf_objects] WHERE kind NOT IN (N''schema'', N''assembly'');

                    -- Refuse while the text of someone else''s view, routine or trigger names what would go.
                    -- The sys views may have another collation than the database''s tables, as in a contained database.
                    DECLARE @found TABLE (name nvarchar(300));
                    INSERT INTO @found (name)
                    SELECT DISTINCT QUOTENAME(SCHEMA_NAME(o.schema_id)) + N''.'' + QUOTENAME(o.name)
                    FROM sys.objects AS o
                        JOIN sys.sql_modules AS m ON m.object_id = o.object_id
                        CROSS JOIN @going AS g
                    WHERE o.is_ms_shipped = 0
                        AND NOT (o.schema_id = SCHEMA_ID(N''median_udf'') AND (o.name COLLATE DATABASE_DEFAULT IN (SELECT name FROM @going)
                            OR o.name COLLATE DATABASE_DEFAULT IN (SELECT name FROM [median_udf].[median_udf_objects])))
                        AND LOWER(REPLACE(REPLACE(REPLACE(m.definition COLLATE DATABASE_DEFAULT,
                                N''['', N''''), N'']'', N''''), N''"'', N'''')) + N'' ''
                            LIKE N''%'' + LOWER(REPLACE(REPLACE(N''median_udf'' + N''.'' + g.name, N''['', N''''), N'']'', N'''')) + N''[^a-z0-9_]%'';
                    WHILE EXISTS (SELECT 1 FROM @found)
                    BEGIN
                        SELECT @function = MIN(name) FROM @found;
                        SET @users = COALESCE(@users + N'', '', N'''') + @function;
                        DELETE FROM @found WHERE name = @function;
                    END;
                    IF @users IS NOT NULL
                        RAISERROR (N''median-udf: these depend on what would be removed: %s. Change or drop them first.'', 16, 1, @users);

                    WHILE EXISTS (SELECT 1 FROM [median_udf].[median_udf_functions] WHERE @name IS NULL OR name = @name)
                    BEGIN
                        SELECT TOP 1 @next = name, @index = index_name, @owns_index = owns_index,
                            @source = QUOTENAME(table_schema) + N''.'' + QUOTENAME(table_name)
                        FROM [median_udf].[median_udf_functions]
                        WHERE @name IS NULL OR name = @name
                        ORDER BY name;
                        DELETE FROM [median_udf].[median_udf_functions] WHERE name = @next;
                        DELETE FROM [median_udf].[median_udf_columns] WHERE function_name = @next;

                        SET @function = QUOTENAME(N''median_udf'') + N''.'' + QUOTENAME(@next);
                        SET @sql = N''DROP FUNCTION '' + @function;
                        IF EXISTS (SELECT 1 FROM sys.sql_modules
                                WHERE object_id = OBJECT_ID(@function) AND CHARINDEX(N''by_median_udf'', definition) > 0)
                            EXEC (@sql);

                        -- A maintained function''s counts.
                        SET @sql = QUOTENAME(N''median_udf'') + N''.'' + QUOTENAME(N''median_udf_reader_'' + @next);
                        IF OBJECT_ID(@sql) IS NOT NULL
                            EXEC (N''DROP FUNCTION '' + @sql);
                        SET @sql = QUOTENAME(N''median_udf'') + N''.'' + QUOTENAME(N''median_udf_counts_'' + @next);
                        IF OBJECT_ID(@sql) IS NOT NULL
                            EXEC (N''DROP VIEW '' + @sql);

                        -- An index goes if median-udf made it and no other function uses it.
                        -- Babelfish lists an index under another name, but it has IF EXISTS.
                        SET @sql = CASE WHEN SERVERPROPERTY(''Babelfish'') IS NOT NULL THEN N''DROP INDEX IF EXISTS '' ELSE N''DROP INDEX '' END
                            + QUOTENAME(@index) + N'' ON '' + @source;
                        IF @owns_index = 1 AND OBJECT_ID(@source) IS NOT NULL
                            AND (SERVERPROPERTY(''Babelfish'') IS NOT NULL
                                OR EXISTS (SELECT 1 FROM sys.indexes WHERE object_id = OBJECT_ID(@source) AND name = @index))
                            AND NOT EXISTS (SELECT 1 FROM [median_udf].[median_udf_functions]
                                WHERE index_name = @index AND QUOTENAME(table_schema) + N''.'' + QUOTENAME(table_name) = @source)
                            EXEC (@sql);
                    END;

                    -- One batch of its own: this procedure could not be recompiled after it has dropped itself.
                    IF @name IS NULL
                        EXEC sys.sp_executesql N''
                        IF EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N''''median_decimal'''')
                        BEGIN
                            IF OBJECT_ID(N''''[median_udf].[median_decimal]'''') IS NOT NULL
                            BEGIN
                                EXEC sys.sp_executesql N''''DROP AGGREGATE [median_udf].[median_decimal]'''';
                            END;
                            DELETE FROM [median_udf].[median_udf_objects] WHERE name = N''''median_decimal'''';
                        END;
                        IF EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N''''median_float'''')
                        BEGIN
                            IF OBJECT_ID(N''''[median_udf].[median_float]'''') IS NOT NULL
                            BEGIN
                                EXEC sys.sp_executesql N''''DROP AGGREGATE [median_udf].[median_float]'''';
                            END;
                            DELETE FROM [median_udf].[median_udf_objects] WHERE name = N''''median_float'''';
                        END;
                        IF EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N''''MedianUdf'''')
                        BEGIN
                            IF EXISTS (SELECT 1 FROM sys.assemblies WHERE name = N''''MedianUdf'''')
                            BEGIN
                                EXEC sys.sp_executesql N''''DROP ASSEMBLY [MedianUdf]'''';
                            END;
                            DELETE FROM [median_udf].[median_udf_objects] WHERE name = N''''MedianUdf'''';
                        END;
                        IF EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N''''uninstall'''')
                        BEGIN
                            IF OBJECT_ID(N''''[median_udf].[uninstall]'''') IS NOT NULL
                            BEGIN
                                EXEC sys.sp_executesql N''''DROP PROCEDURE [median_udf].[uninstall]'''';
                            END;
                            DELETE FROM [median_udf].[median_udf_objects] WHERE name = N''''uninstall'''';
                        END;
                        IF EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N''''create_function'''')
                        BEGIN
                            IF OBJECT_ID(N''''[median_udf].[create_function]'''') IS NOT NULL
                            BEGIN
                                EXEC sys.sp_executesql N''''DROP PROCEDURE [median_udf].[create_function]'''';
                            END;
                            DELETE FROM [median_udf].[median_udf_objects] WHERE name = N''''create_function'''';
                        END;
                        IF EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N''''median_of_decimals'''')
                        BEGIN
                            IF OBJECT_ID(N''''[median_udf].[median_of_decimals]'''') IS NOT NULL
                            BEGIN
                                EXEC sys.sp_executesql N''''DROP FUNCTION [median_udf].[median_of_decimals]'''';
                            END;
                            DELETE FROM [median_udf].[median_udf_objects] WHERE name = N''''median_of_decimals'''';
                        END;
                        IF EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N''''median_of_floats'''')
                        BEGIN
                            IF OBJECT_ID(N''''[median_udf].[median_of_floats]'''') IS NOT NULL
                            BEGIN
                                EXEC sys.sp_executesql N''''DROP FUNCTION [median_udf].[median_of_floats]'''';
                            END;
                            DELETE FROM [median_udf].[median_udf_objects] WHERE name = N''''median_of_floats'''';
                        END;
                        IF EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N''''decimal_values'''')
                        BEGIN
                            IF TYPE_ID(N''''[median_udf].[decimal_values]'''') IS NOT NULL
                            BEGIN
                                EXEC sys.sp_executesql N''''DROP TYPE [median_udf].[decimal_values]'''';
                            END;
                            DELETE FROM [median_udf].[median_udf_objects] WHERE name = N''''decimal_values'''';
                        END;
                        IF EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N''''float_values'''')
                        BEGIN
                            IF TYPE_ID(N''''[median_udf].[float_values]'''') IS NOT NULL
                            BEGIN
                                EXEC sys.sp_executesql N''''DROP TYPE [median_udf].[float_values]'''';
                            END;
                            DELETE FROM [median_udf].[median_udf_objects] WHERE name = N''''float_values'''';
                        END;
                        IF OBJECT_ID(N''''[median_udf].[median_udf_functions]'''') IS NOT NULL
                            EXEC sys.sp_executesql N''''DROP TABLE [median_udf].[median_udf_functions]'''';
                        IF OBJECT_ID(N''''[median_udf].[median_udf_columns]'''') IS NOT NULL
                            EXEC sys.sp_executesql N''''DROP TABLE [median_udf].[median_udf_columns]'''';
                        IF OBJECT_ID(N''''[median_udf].[median_udf_version]'''') IS NOT NULL
                            EXEC sys.sp_executesql N''''DROP TABLE [median_udf].[median_udf_version]'''';
                        -- The schema goes only if median-udf made it and nothing else is in it.
                        IF OBJECT_ID(N''''[median_udf].[median_udf_objects]'''') IS NOT NULL
                        BEGIN
                            IF EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE kind = N''''schema'''')
                            BEGIN
                                EXEC sys.sp_executesql N''''DROP TABLE [median_udf].[median_udf_objects]'''';
                                IF NOT EXISTS (SELECT 1 FROM sys.objects WHERE schema_id = SCHEMA_ID(N''''median_udf''''))
                                    AND NOT EXISTS (SELECT 1 FROM sys.types WHERE schema_id = SCHEMA_ID(N''''median_udf''''))
                                BEGIN
                                    EXEC sys.sp_executesql N''''DROP SCHEMA [median_udf]'''';
                                END;
                            END
                            ELSE
                                EXEC sys.sp_executesql N''''DROP TABLE [median_udf].[median_udf_objects]'''';
                        END;'';
                    COMMIT TRANSACTION;
                END TRY
                BEGIN CATCH
                    DECLARE @error nvarchar(2048);
                    SET @error = ERROR_MESSAGE();
                    IF @@TRANCOUNT > 0 ROLLBACK TRANSACTION;
                    RAISERROR (N''%s'', 16, 1, @error);
                END CATCH;
            END';
        EXEC (@sql);
        INSERT INTO [median_udf].[median_udf_objects] (kind, name)
        SELECT N'procedure', N'uninstall' FROM (SELECT 1 AS one) AS one
        WHERE NOT EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N'uninstall');
    END;

    UPDATE [median_udf].[median_udf_version] SET version_num = N'0003' WHERE version_num = N'0002';

    COMMIT TRANSACTION;

    -- A transaction that uses a table type of its own making can deadlock.
    IF @@TRANCOUNT = 0
    BEGIN
        BEGIN TRANSACTION;
        -- Wait for any other installer.
        EXEC @lock = sys.sp_getapplock @Resource = N'median_udf', @LockMode = 'Exclusive', @LockTimeout = 300000;
        IF @lock < 0 RAISERROR (N'median-udf: another installer holds the lock. Try again later.', 16, 1);
        -- The median of each group in a float_values.
        -- This waits until the rest is committed.
        IF TYPE_ID(N'[median_udf].[float_values]') IS NOT NULL AND (NOT (OBJECT_ID(N'[median_udf].[median_of_floats]') IS NOT NULL) OR EXISTS (SELECT 1 FROM sys.sql_modules WHERE object_id = OBJECT_ID(N'[median_udf].[median_of_floats]') AND CHARINDEX(N'text c884f5fd5a4b42cf', definition) = 0))
        BEGIN
            IF OBJECT_ID(N'[median_udf].[median_of_floats]') IS NOT NULL AND SERVERPROPERTY('Babelfish') IS NOT NULL
                EXEC sys.sp_executesql N'DROP FUNCTION [median_udf].[median_of_floats]';
            SET @sql = CASE WHEN OBJECT_ID(N'[median_udf].[median_of_floats]') IS NULL THEN N'CREATE' ELSE N'ALTER' END;
            SET @sql = @sql + N'
            FUNCTION [median_udf].[median_of_floats] /* text c884f5fd5a4b42cf */ (@values [median_udf].[float_values] READONLY)
            RETURNS TABLE
            AS RETURN
            SELECT by_median_udf.key_1 AS group_key,
                CASE WHEN CAST(by_median_udf.low_value AS float) > 1 OR CAST(by_median_udf.high_value AS float) < -1 THEN CAST(by_median_udf.low_value AS float) / 2 + CAST(by_median_udf.high_value AS float) / 2 ELSE ((CAST(by_median_udf.low_value AS float) + CAST(by_median_udf.high_value AS float)) / 2) END AS median,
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
                        COUNT_BIG(m_rows.value) OVER (PARTITION BY m_rows.key_1) AS value_count
                    FROM (
                        SELECT m_row.group_key AS key_1,
                            m_row.value AS value
                        FROM @values AS m_row
                    ) AS m_rows
                ) AS m_ranked
                WHERE m_ranked.place IN ((((m_ranked.value_count - 1) / 2) + 1), ((((m_ranked.value_count - 1) / 2) + 1) + (1 - m_ranked.value_count % 2)), 0, 1)
                GROUP BY m_ranked.key_1
            ) AS by_median_udf';
            EXEC (@sql);
            INSERT INTO [median_udf].[median_udf_objects] (kind, name)
            SELECT N'function', N'median_of_floats' FROM (SELECT 1 AS one) AS one
            WHERE NOT EXISTS (SELECT 1 FROM [median_udf].[median_udf_objects] WHERE name = N'median_of_floats');
        END;
        -- The median of each group in a decimal_values.
        -- This waits until the rest is committed.
        IF TYPE_ID(N'[median_udf].[decimal_values]') IS NOT NULL AND (NOT (OBJECT_ID(N'[median_udf].[median_of_decimals]') IS NOT NULL) OR EXISTS (SELECT 1 FROM sys.sql_modules WHERE object_id = OBJECT_ID(N'[median_udf].[median_of_decimals]') AND CHARINDEX(N'text b3ad5b4e9de0e9d0', definition) = 0))
        BEGIN
            IF OBJECT_ID(N'[median_udf].[median_of_decimals]') IS NOT NULL AND SERVERPROPERTY('Babelfish') IS NOT NULL
                EXEC sys.sp_executesql N'DROP FUNCTION [median_udf].[median_of_decimals]';
            SET @sql = CASE WHEN OBJECT_ID(N'[median_udf].[median_of_decimals]') IS NULL THEN N'CREATE' ELSE N'ALTER' END;
            SET @sql = @sql + N'
            FUNCTION [median_udf].[median_of_decimals] /* text b3ad5b4e9de0e9d0 */ (@values [median_udf].[decimal_values] READONLY)
            RETURNS TABLE
            AS RETURN
            SELECT by_median_udf.key_1 AS group_key,
                CASE WHEN CAST(CASE WHEN ((by_median_udf.low_value * 0.5 + by_median_udf.high_value * 0.5) + (by_median_udf.low_value * 0.5 + by_median_udf.high_value * 0.5) <> by_median_udf.low_value + 0.0 + by_median_udf.high_value) THEN ''median-udf: the exact result needs more than 38 digits. Cast the value to a narrower decimal'' END AS int) IS NULL THEN (by_median_udf.low_value * 0.5 + by_median_udf.high_value * 0.5) END AS median,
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
                        COUNT_BIG(m_rows.value) OVER (PARTITION BY m_rows.key_1) AS value_count
                    FROM (
                        SELECT m_row.group_key AS key_1,
                            m_row.value AS value
                        FROM @values AS m_row
                    ) AS m_rows
                ) AS m_ranked
                WHERE m_ranked.place IN ((((m_ranked.value_count - 1) / 2) + 1), ((((m_ranked.value_count - 1) / 2) + 1) + (1 - m_ranked.value_count % 2)), 0, 1)
                GROUP BY m_ranked.key_1
            ) AS by_median_udf';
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
GO
