-- What revision 0002 creates, as release 0.1.1 wrote it. Never edit this file: released.py reads it.
-- object float_values: A table type for collecting float values.
EXEC sys.sp_executesql N'CREATE TYPE [<schema'']]>].[float_values] AS TABLE (group_key nvarchar(4000) NULL, value float NULL)'
-- object median_of_floats: The median of each group in it.
EXEC sys.sp_executesql N'
            CREATE FUNCTION [<schema'']]>].[median_of_floats] (@values [<schema'']]>].[float_values] READONLY)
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
                        (ROW_NUMBER() OVER (PARTITION BY m_rows.key_1 ORDER BY m_rows.value) - SUM(CASE WHEN m_rows.value IS NULL THEN 1 ELSE 0 END) OVER (PARTITION BY m_rows.key_1)) AS place,
                        COUNT_BIG(m_rows.value) OVER (PARTITION BY m_rows.key_1) AS value_count
                    FROM (
                        SELECT m_row.group_key AS key_1,
                            m_row.value AS value
                        FROM @values AS m_row
                    ) AS m_rows
                ) AS m_ranked
                WHERE m_ranked.place IN ((((m_ranked.value_count - 1) / 2) + 1), ((((m_ranked.value_count - 1) / 2) + 1) + (1 - m_ranked.value_count % 2)), 0, 1)
                GROUP BY m_ranked.key_1
            ) AS by_median_udf'
-- object decimal_values: A table type for collecting decimal values.
EXEC sys.sp_executesql N'CREATE TYPE [<schema'']]>].[decimal_values] AS TABLE (group_key nvarchar(4000) NULL, value decimal(35, 10) NULL)'
-- object median_of_decimals: The median of each group in it.
EXEC sys.sp_executesql N'
            CREATE FUNCTION [<schema'']]>].[median_of_decimals] (@values [<schema'']]>].[decimal_values] READONLY)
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
                        (ROW_NUMBER() OVER (PARTITION BY m_rows.key_1 ORDER BY m_rows.value) - SUM(CASE WHEN m_rows.value IS NULL THEN 1 ELSE 0 END) OVER (PARTITION BY m_rows.key_1)) AS place,
                        COUNT_BIG(m_rows.value) OVER (PARTITION BY m_rows.key_1) AS value_count
                    FROM (
                        SELECT m_row.group_key AS key_1,
                            m_row.value AS value
                        FROM @values AS m_row
                    ) AS m_rows
                ) AS m_ranked
                WHERE m_ranked.place IN ((((m_ranked.value_count - 1) / 2) + 1), ((((m_ranked.value_count - 1) / 2) + 1) + (1 - m_ranked.value_count % 2)), 0, 1)
                GROUP BY m_ranked.key_1
            ) AS by_median_udf'
-- object create_function: Makes a median function for a table.
EXEC sys.sp_executesql N'
            CREATE PROCEDURE [<schema'']]>].[create_function]
                @table nvarchar(4000),              -- Sales, dbo.Sales or [dbo].[Order Lines]; a view will do
                @value nvarchar(4000),              -- the column to take the median of
                @keys nvarchar(4000) = NULL,        -- the columns to group by, with commas between them
                @name nvarchar(4000) = NULL,        -- by default <table>_<value>_by_<keys>
                @kind varchar(100) = ''interpolated'', -- or low, or high
                @strategy varchar(100) = NULL,      -- offset, top_top or window; by default the best for this server
                @create_index bit = 0,              -- make the index on (keys, value) if there is none
                @print_only bit = 0                 -- return the statements, and change nothing
            AS
            BEGIN
                -- median-udf 0.1.1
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
                    @median nvarchar(max), @body nvarchar(max), @sql nvarchar(max);
                DECLARE @list_1 nvarchar(max), @list_2 nvarchar(max), @list_3 nvarchar(max), @list_4 nvarchar(max), @list_5 nvarchar(max), @list_6 nvarchar(max), @list_7 nvarchar(max), @list_8 nvarchar(max), @list_9 nvarchar(max), @list_10 nvarchar(max);
                DECLARE @columns TABLE (place int, column_id int, name nvarchar(128), type_name nvarchar(200));

                BEGIN TRY
                    SET @major = CAST(PARSENAME(CAST(SERVERPROPERTY(''ProductVersion'') AS varchar(128)), 4) AS int);
                    IF @kind IS NULL OR @kind NOT IN (''interpolated'', ''low'', ''high'')
                        RAISERROR (N''median-udf: @kind must be interpolated, low or high.'', 16, 1);
                    IF @strategy NOT IN (''offset'', ''top_top'', ''window'') OR (@strategy = ''offset'' AND @major < 11)
                        RAISERROR (N''median-udf: @strategy must be top_top, window or, from SQL Server 2012 on, offset.'', 16, 1);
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

                    -- The arithmetic that is exact for this type.
                    SET @median = CASE
                        WHEN @kind = ''low''
                            THEN N''by_median_udf.low_value''
                        WHEN @kind = ''high''
                            THEN N''by_median_udf.high_value''
                        WHEN @type IN (''tinyint'', ''smallint'', ''int'')
                            THEN N''((CAST(by_median_udf.low_value AS float) + by_median_udf.high_value) / 2)''
                        WHEN @type IN (''real'', ''float'')
                            THEN N''CASE WHEN CAST(by_median_udf.low_value AS float) > 1 OR CAST(by_median_udf.high_value AS float) < -1 THEN CAST(by_median_udf.low_value AS float) / 2 + CAST(by_median_udf.high_value AS float) / 2 ELSE ((CAST(by_median_udf.low_value AS float) + CAST(by_median_udf.high_value AS float)) / 2) END''
                        WHEN @type = ''bigint''
                            THEN N''(by_median_udf.low_value * 0.5 + by_median_udf.high_value * 0.5)''
                        WHEN @type IN (''money'', ''smallmoney'') OR (@is_decimal = 1 AND @precision <= 35)
                            THEN N''CASE WHEN CAST(CASE WHEN ((by_median_udf.low_value * 0.5 + by_median_udf.high_value * 0.5) + (by_median_udf.low_value * 0.5 + by_median_udf.high_value * 0.5) <> by_median_udf.low_value + 0.0 + by_median_udf.high_value) THEN ''''median-udf: the exact result needs more than 38 digits. Cast the value to a narrower decimal'''' END AS int) IS NULL THEN (by_median_udf.low_value * 0.5 + by_median_udf.high_value * 0.5) END''
                        WHEN @is_decimal = 1 AND CAST(@scale AS int) <= 32
                            THEN N''CASE WHEN CAST(CASE WHEN CAST(by_median_udf.low_value AS DECIMAL(38, '' + @scale + N'')) <> by_median_udf.low_value OR CAST(by_median_udf.high_value AS DECIMAL(38, '' + @scale + N'')) <> by_median_udf.high_value THEN ''''median-udf: the exact result needs more than 38 digits. Cast the value to a narrower decimal'''' END AS int) IS NULL THEN (CAST(CAST(by_median_udf.low_value - by_median_udf.low_value % 1 AS DECIMAL('' + @digits + N'', 0)) * 0.5 + CAST(by_median_udf.high_value - by_median_udf.high_value % 1 AS DECIMAL('' + @digits + N'', 0)) * 0.5 AS DECIMAL(38, '' + @finer + N'')) + CAST((by_median_udf.low_value % 1 + by_median_udf.high_value % 1) * 0.5 AS DECIMAL(38, '' + @finer + N''))) END''
                        WHEN @type = ''datetimeoffset''
                            THEN N''TODATETIMEOFFSET(DATEADD(microsecond, CAST((((CAST(DATEDIFF(day, CAST(SWITCHOFFSET(by_median_udf.low_value, ''''+00:00'''') AS datetime2), CAST(SWITCHOFFSET(by_median_udf.high_value, ''''+00:00'''') AS datetime2)) AS bigint) * 86400 + DATEDIFF(second, DATEADD(day, DATEDIFF(day, CAST(SWITCHOFFSET(by_median_udf.low_value, ''''+00:00'''') AS datetime2), CAST(SWITCHOFFSET(by_median_udf.high_value, ''''+00:00'''') AS datetime2)), CAST(SWITCHOFFSET(by_median_udf.low_value, ''''+00:00'''') AS datetime2)), CAST(SWITCHOFFSET(by_median_udf.high_value, ''''+00:00'''') AS datetime2))) * 1000000 + DATEPART(microsecond, CAST(SWITCHOFFSET(by_median_udf.high_value, ''''+00:00'''') AS datetime2)) - DATEPART(microsecond, CAST(SWITCHOFFSET(by_median_udf.low_value, ''''+00:00'''') AS datetime2))) / 2) % 1000000 AS int), DATEADD(second, CAST((((CAST(DATEDIFF(day, CAST(SWITCHOFFSET(by_median_udf.low_value, ''''+00:00'''') AS datetime2), CAST(SWITCHOFFSET(by_median_udf.high_value, ''''+00:00'''') AS datetime2)) AS bigint) * 86400 + DATEDIFF(second, DATEADD(day, DATEDIFF(day, CAST(SWITCHOFFSET(by_median_udf.low_value, ''''+00:00'''') AS datetime2), CAST(SWITCHOFFSET(by_median_udf.high_value, ''''+00:00'''') AS datetime2)), CAST(SWITCHOFFSET(by_median_udf.low_value, ''''+00:00'''') AS datetime2)), CAST(SWITCHOFFSET(by_median_udf.high_value, ''''+00:00'''') AS datetime2))) * 1000000 + DATEPART(microsecond, CAST(SWITCHOFFSET(by_median_udf.high_value, ''''+00:00'''') AS datetime2)) - DATEPART(microsecond, CAST(SWITCHOFFSET(by_median_udf.low_value, ''''+00:00'''') AS datetime2))) / 2) / 1000000 % 86400 AS int), DATEADD(day, CAST((((CAST(DATEDIFF(day, CAST(SWITCHOFFSET(by_median_udf.low_value, ''''+00:00'''') AS datetime2), CAST(SWITCHOFFSET(by_median_udf.high_value, ''''+00:00'''') AS datetime2)) AS bigint) * 86400 + DATEDIFF(second, DATEADD(day, DATEDIFF(day, CAST(SWITCHOFFSET(by_median_udf.low_value, ''''+00:00'''') AS datetime2), CAST(SWITCHOFFSET(by_median_udf.high_value, ''''+00:00'''') AS datetime2)), CAST(SWITCHOFFSET(by_median_udf.low_value, ''''+00:00'''') AS datetime2)), CAST(SWITCHOFFSET(by_median_udf.high_value, ''''+00:00'''') AS datetime2))) * 1000000 + DATEPART(microsecond, CAST(SWITCHOFFSET(by_median_udf.high_value, ''''+00:00'''') AS datetime2)) - DATEPART(microsecond, CAST(SWITCHOFFSET(by_median_udf.low_value, ''''+00:00'''') AS datetime2))) / 2) / 1000000 / 86400 AS int), CAST(SWITCHOFFSET(by_median_udf.low_value, ''''+00:00'''') AS datetime2)))), ''''+00:00'''')''
                        WHEN @is_date = 1 AND @major >= 10
                            THEN N''DATEADD(microsecond, CAST((((CAST(DATEDIFF(day, CAST(by_median_udf.low_value AS datetime2), CAST(by_median_udf.high_value AS datetime2)) AS bigint) * 86400 + DATEDIFF(second, DATEADD(day, DATEDIFF(day, CAST(by_median_udf.low_value AS datetime2), CAST(by_median_udf.high_value AS datetime2)), CAST(by_median_udf.low_value AS datetime2)), CAST(by_median_udf.high_value AS datetime2))) * 1000000 + DATEPART(microsecond, CAST(by_median_udf.high_value AS datetime2)) - DATEPART(microsecond, CAST(by_median_udf.low_value AS datetime2))) / 2) % 1000000 AS int), DATEADD(second, CAST((((CAST(DATEDIFF(day, CAST(by_median_udf.low_value AS datetime2), CAST(by_median_udf.high_value AS datetime2)) AS bigint) * 86400 + DATEDIFF(second, DATEADD(day, DATEDIFF(day, CAST(by_median_udf.low_value AS datetime2), CAST(by_median_udf.high_value AS datetime2)), CAST(by_median_udf.low_value AS datetime2)), CAST(by_median_udf.high_value AS datetime2))) * 1000000 + DATEPART(microsecond, CAST(by_median_udf.high_value AS datetime2)) - DATEPART(microsecond, CAST(by_median_udf.low_value AS datetime2))) / 2) / 1000000 % 86400 AS int), DATEADD(day, CAST((((CAST(DATEDIFF(day, CAST(by_median_udf.low_value AS datetime2), CAST(by_median_udf.high_value AS datetime2)) AS bigint) * 86400 + DATEDIFF(second, DATEADD(day, DATEDIFF(day, CAST(by_median_udf.low_value AS datetime2), CAST(by_median_udf.high_value AS datetime2)), CAST(by_median_udf.low_value AS datetime2)), CAST(by_median_udf.high_value AS datetime2))) * 1000000 + DATEPART(microsecond, CAST(by_median_udf.high_value AS datetime2)) - DATEPART(microsecond, CAST(by_median_udf.low_value AS datetime2))) / 2) / 1000000 / 86400 AS int), CAST(by_median_udf.low_value AS datetime2))))''
                        WHEN @is_date = 1
                            THEN N''DATEADD(millisecond, CAST((((CAST(DATEDIFF(day, CAST(by_median_udf.low_value AS datetime), CAST(by_median_udf.high_value AS datetime)) AS bigint) * 86400000 + DATEDIFF(millisecond, DATEADD(day, DATEDIFF(day, CAST(by_median_udf.low_value AS datetime), CAST(by_median_udf.high_value AS datetime)), CAST(by_median_udf.low_value AS datetime)), CAST(by_median_udf.high_value AS datetime))) * 1000) / 2) % 1000000 / 1000 AS int), DATEADD(second, CAST((((CAST(DATEDIFF(day, CAST(by_median_udf.low_value AS datetime), CAST(by_median_udf.high_value AS datetime)) AS bigint) * 86400000 + DATEDIFF(millisecond, DATEADD(day, DATEDIFF(day, CAST(by_median_udf.low_value AS datetime), CAST(by_median_udf.high_value AS datetime)), CAST(by_median_udf.low_value AS datetime)), CAST(by_median_udf.high_value AS datetime))) * 1000) / 2) / 1000000 % 86400 AS int), DATEADD(day, CAST((((CAST(DATEDIFF(day, CAST(by_median_udf.low_value AS datetime), CAST(by_median_udf.high_value AS datetime)) AS bigint) * 86400000 + DATEDIFF(millisecond, DATEADD(day, DATEDIFF(day, CAST(by_median_udf.low_value AS datetime), CAST(by_median_udf.high_value AS datetime)), CAST(by_median_udf.low_value AS datetime)), CAST(by_median_udf.high_value AS datetime))) * 1000) / 2) / 1000000 / 86400 AS int), CAST(by_median_udf.low_value AS datetime))))''
                    END;
                    IF @median IS NULL
                        RAISERROR (N''median-udf: there is no exact midpoint for the type %s. Use @kind = ''''low'''' or ''''high''''.'', 16, 1, @type);

                    -- The lists in the function''s text that have an item for each key.
                    SELECT @position = 1, @outputs = N''[median][value_count]'';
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
                        SET @position = @position + 1;
                    END;

                    IF @name IS NULL
                    BEGIN
                        SELECT @name = N'''', @at = 1;
                        WHILE @at <= LEN(@key_words)
                        BEGIN
                            SET @letter = LOWER(SUBSTRING(@key_words, @at, 1));
                            IF UNICODE(@letter) < 128 AND CHARINDEX(@letter, N''abcdefghijklmnopqrstuvwxyz0123456789'') = 0
                                SET @letter = N''_'';
                            SELECT @name = @name + @letter, @at = @at + 1;
                        END;
                    END;
                    IF LEN(@name) NOT BETWEEN 1 AND 117
                        RAISERROR (N''median-udf: the function''''s name must have 1 to 117 characters. Give a @name.'', 16, 1);
                    SET @function = QUOTENAME(N''<schema'''']>'') + N''.'' + QUOTENAME(@name);
                    SET @signature = @kind + N'' '' + @type + N'' '' + @source + N'' ('' + COALESCE(@key_list + N'', '', N'''') + @value_sql + N'')'';

                    BEGIN TRANSACTION;
                    DECLARE @lock int;
                    EXEC @lock = sys.sp_getapplock @Resource = N''median_udf'', @LockMode = ''Exclusive'', @LockTimeout = 300000;
                    IF @lock < 0 RAISERROR (N''median-udf: another installer holds the lock. Try again later.'', 16, 1);
                    IF EXISTS (SELECT 1 FROM [<schema'']]>].[median_udf_version] WHERE version_num NOT IN (N''0001'', N''0002'', N''clr_0001''))
                        RAISERROR (N''median-udf: the catalogue is from a newer release. Run that release''''s install.sql.'', 16, 1);
                    IF OBJECT_ID(@function) IS NOT NULL AND NOT (
                            EXISTS (SELECT 1 FROM [<schema'']]>].[median_udf_functions] WHERE name = @name)
                            AND EXISTS (SELECT 1 FROM sys.sql_modules
                                WHERE object_id = OBJECT_ID(@function) AND CHARINDEX(N''by_median_udf'', definition) > 0))
                        RAISERROR (N''median-udf: %s exists, and median-udf did not make it. Give another @name.'', 16, 1, @function);
                    IF EXISTS (SELECT 1 FROM [<schema'']]>].[median_udf_functions] WHERE name = @name
                            AND (kind <> @kind OR RIGHT(signature, LEN(@signature) - LEN(@kind + N'' '' + @type))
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
                    FROM [<schema'']]>].[median_udf_functions]
                    WHERE index_name = @index AND table_schema = @table_schema AND table_name = @table_name;
                    -- An index that was made for this function stays on its record, so that uninstall removes it.
                    IF @index IS NOT NULL
                        SELECT @index = index_name, @owns_index = 1 FROM [<schema'']]>].[median_udf_functions] WHERE name = @name AND owns_index = 1;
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
                    ELSE IF @major >= 11 AND (SELECT compatibility_level FROM sys.databases WHERE name = DB_NAME()) >= 110
                        SELECT @strategy = ''offset'', @reason = N''an index on the keys and the value, and a server with OFFSET'';
                    ELSE
                        SELECT @strategy = ''top_top'', @reason = N''an index on the keys and the value, and no OFFSET at this version or level'';

                    IF @strategy = ''offset'' AND @key_count > 0
                        SET @body = N''
            SELECT '' + @list_1 + N'',
                '' + @median + N'' AS median,
                by_median_udf.value_count AS value_count
            FROM (
                SELECT '' + @list_2 + N'',
                    m_middle.low AS low_value,
                    m_middle.high AS high_value,
                    m_group.value_count AS value_count
                FROM (
                    SELECT '' + @list_3 + N'',
                        COUNT_BIG(m_all.'' + @value_sql + N'') AS value_count
                    FROM '' + @source + N'' AS m_all
                    GROUP BY '' + @list_4 + N''
                ) AS m_group
                CROSS APPLY (
                    SELECT MIN(m_pair.value) AS low,
                        MAX(m_pair.value) AS high
                    FROM (
                        SELECT m_row.'' + @value_sql + N'' AS value
                        FROM '' + @source + N'' AS m_row
                        WHERE m_row.'' + @value_sql + N'' IS NOT NULL AND '' + @list_5 + N''
                        ORDER BY m_row.'' + @value_sql + N''
                        OFFSET ((m_group.value_count - 1) / 2) ROWS
                        FETCH NEXT (1 + (1 - m_group.value_count % 2)) ROWS ONLY
                    ) AS m_pair
                ) AS m_middle
            ) AS by_median_udf'';
                    IF @strategy = ''offset'' AND @key_count = 0
                        SET @body = N''
            SELECT '' + @median + N'' AS median,
                by_median_udf.value_count AS value_count
            FROM (
                SELECT m_middle.low AS low_value,
                    m_middle.high AS high_value,
                    m_group.value_count AS value_count
                FROM (
                    SELECT COUNT_BIG(m_all.'' + @value_sql + N'') AS value_count
                    FROM '' + @source + N'' AS m_all
                ) AS m_group
                CROSS APPLY (
                    SELECT MIN(m_pair.value) AS low,
                        MAX(m_pair.value) AS high
                    FROM (
                        SELECT m_row.'' + @value_sql + N'' AS value
                        FROM '' + @source + N'' AS m_row
                        WHERE m_row.'' + @value_sql + N'' IS NOT NULL
                        ORDER BY m_row.'' + @value_sql + N''
                        OFFSET ((m_group.value_count - 1) / 2) ROWS
                        FETCH NEXT (1 + (1 - m_group.value_count % 2)) ROWS ONLY
                    ) AS m_pair
                ) AS m_middle
            ) AS by_median_udf'';
                    IF @strategy = ''top_top'' AND @key_count > 0
                        SET @body = N''
            SELECT '' + @list_1 + N'',
                '' + @median + N'' AS median,
                by_median_udf.value_count AS value_count
            FROM (
                SELECT '' + @list_2 + N'',
                    m_middle.low AS low_value,
                    m_middle.high AS high_value,
                    m_group.value_count AS value_count
                FROM (
                    SELECT '' + @list_3 + N'',
                        COUNT_BIG(m_all.'' + @value_sql + N'') AS value_count
                    FROM '' + @source + N'' AS m_all
                    GROUP BY '' + @list_4 + N''
                ) AS m_group
                CROSS APPLY (
                    SELECT MIN(m_pair.value) AS low,
                        MAX(m_pair.value) AS high
                    FROM (
                        SELECT TOP (1 + (1 - m_group.value_count % 2)) m_half.value AS value
                        FROM (
                            SELECT TOP (((m_group.value_count - 1) / 2) + (1 + (1 - m_group.value_count % 2))) m_row.'' + @value_sql + N'' AS value
                            FROM '' + @source + N'' AS m_row
                            WHERE m_row.'' + @value_sql + N'' IS NOT NULL AND '' + @list_5 + N''
                            ORDER BY m_row.'' + @value_sql + N''
                        ) AS m_half
                        ORDER BY m_half.value DESC
                    ) AS m_pair
                ) AS m_middle
            ) AS by_median_udf'';
                    IF @strategy = ''top_top'' AND @key_count = 0
                        SET @body = N''
            SELECT '' + @median + N'' AS median,
                by_median_udf.value_count AS value_count
            FROM (
                SELECT m_middle.low AS low_value,
                    m_middle.high AS high_value,
                    m_group.value_count AS value_count
                FROM (
                    SELECT COUNT_BIG(m_all.'' + @value_sql + N'') AS value_count
                    FROM '' + @source + N'' AS m_all
                ) AS m_group
                CROSS APPLY (
                    SELECT MIN(m_pair.value) AS low,
                        MAX(m_pair.value) AS high
                    FROM (
                        SELECT TOP (1 + (1 - m_group.value_count % 2)) m_half.value AS value
                        FROM (
                            SELECT TOP (((m_group.value_count - 1) / 2) + (1 + (1 - m_group.value_count % 2))) m_row.'' + @value_sql + N'' AS value
                            FROM '' + @source + N'' AS m_row
                            WHERE m_row.'' + @value_sql + N'' IS NOT NULL
                            ORDER BY m_row.'' + @value_sql + N''
                        ) AS m_half
                        ORDER BY m_half.value DESC
                    ) AS m_pair
                ) AS m_middle
            ) AS by_median_udf'';
                    IF @strategy = ''window'' AND @key_count > 0
                        SET @body = N''
            SELECT '' + @list_1 + N'',
                '' + @median + N'' AS median,
                by_median_udf.value_count AS value_count
            FROM (
                SELECT '' + @list_6 + N'',
                    MIN(CASE WHEN m_ranked.place = (((m_ranked.value_count - 1) / 2) + 1) THEN m_ranked.value END) AS low_value,
                    MIN(CASE WHEN m_ranked.place = ((((m_ranked.value_count - 1) / 2) + 1) + (1 - m_ranked.value_count % 2)) THEN m_ranked.value END) AS high_value,
                    COALESCE(MAX(m_ranked.value_count), 0) AS value_count
                FROM (
                    SELECT '' + @list_7 + N'',
                        m_rows.value AS value,
                        (ROW_NUMBER() OVER (PARTITION BY '' + @list_8 + N'' ORDER BY m_rows.value) - SUM(CASE WHEN m_rows.value IS NULL THEN 1 ELSE 0 END) OVER (PARTITION BY '' + @list_8 + N'')) AS place,
                        COUNT_BIG(m_rows.value) OVER (PARTITION BY '' + @list_8 + N'') AS value_count
                    FROM (
                        SELECT '' + @list_9 + N'',
                            m_row.'' + @value_sql + N'' AS value
                        FROM '' + @source + N'' AS m_row
                    ) AS m_rows
                ) AS m_ranked
                WHERE m_ranked.place IN ((((m_ranked.value_count - 1) / 2) + 1), ((((m_ranked.value_count - 1) / 2) + 1) + (1 - m_ranked.value_count % 2)), 0, 1)
                GROUP BY '' + @list_10 + N''
            ) AS by_median_udf'';
                    IF @strategy = ''window'' AND @key_count = 0
                        SET @body = N''
            SELECT '' + @median + N'' AS median,
                by_median_udf.value_count AS value_count
            FROM (
                SELECT MIN(CASE WHEN m_ranked.place = (((m_ranked.value_count - 1) / 2) + 1) THEN m_ranked.value END) AS low_value,
                    MIN(CASE WHEN m_ranked.place = ((((m_ranked.value_count - 1) / 2) + 1) + (1 - m_ranked.value_count % 2)) THEN m_ranked.value END) AS high_value,
                    COALESCE(MAX(m_ranked.value_count), 0) AS value_count
                FROM (
                    SELECT m_rows.value AS value,
                        (ROW_NUMBER() OVER (ORDER BY m_rows.value) - SUM(CASE WHEN m_rows.value IS NULL THEN 1 ELSE 0 END) OVER ()) AS place,
                        COUNT_BIG(m_rows.value) OVER () AS value_count
                    FROM (
                        SELECT m_row.'' + @value_sql + N'' AS value
                        FROM '' + @source + N'' AS m_row
                    ) AS m_rows
                ) AS m_ranked
                WHERE m_ranked.place IN ((((m_ranked.value_count - 1) / 2) + 1), ((((m_ranked.value_count - 1) / 2) + 1) + (1 - m_ranked.value_count % 2)), 0, 1)
            ) AS by_median_udf'';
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

                        SELECT @origin = origin FROM [<schema'']]>].[median_udf_functions] WHERE name = @name;
                        DELETE FROM [<schema'']]>].[median_udf_functions] WHERE name = @name;
                        DELETE FROM [<schema'']]>].[median_udf_columns] WHERE function_name = @name;
                        INSERT INTO [<schema'']]>].[median_udf_columns] (function_name, place, column_name, type_name)
                        SELECT @name, place, name, type_name FROM @columns;
                        INSERT INTO [<schema'']]>].[median_udf_functions] (name, table_schema, table_name, kind, value_type, signature,
                            origin, strategy, requested, reason, wants_index, index_name, owns_index, package_version, definition)
                        SELECT @name, @table_schema, @table_name, @kind, @type, @signature, COALESCE(@origin, N''command''),
                            @strategy, @requested, @reason, CAST(@create_index AS int), @index, @owns_index, N''0.1.1'', definition
                        FROM sys.sql_modules
                        WHERE object_id = OBJECT_ID(@function);
                    END;
                    COMMIT TRANSACTION;

                    SELECT @function AS function_name, @strategy AS strategy, @reason AS reason,
                        CASE WHEN @create_index = 0 OR @print_only = 1 THEN @index_sql END AS index_to_create,
                        CASE WHEN @print_only = 1 THEN N''CREATE '' + @body END AS definition;
                END TRY
                BEGIN CATCH
                    DECLARE @error nvarchar(2048);
                    SET @error = ERROR_MESSAGE();
                    IF @@TRANCOUNT > 0 ROLLBACK TRANSACTION;
                    RAISERROR (N''%s'', 16, 1, @error);
                END CATCH;
            END'
-- object uninstall: Removes one function, or all of median-udf.
EXEC sys.sp_executesql N'
            CREATE PROCEDURE [<schema'']]>].[uninstall]
                @name nvarchar(4000) = NULL         -- one function; by default, everything that median-udf made
            AS
            BEGIN
                -- median-udf 0.1.1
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
                    IF EXISTS (SELECT 1 FROM [<schema'']]>].[median_udf_version] WHERE version_num NOT IN (N''0001'', N''0002'', N''clr_0001''))
                        RAISERROR (N''median-udf: the catalogue is from a newer release. Run that release''''s install.sql.'', 16, 1);

                    INSERT INTO @going (name) SELECT name FROM [<schema'']]>].[median_udf_functions] WHERE @name IS NULL OR name = @name;
                    IF @name IS NULL
                        INSERT INTO @going (name) SELECT name FROM [<schema'']]>].[median_udf_objects] WHERE kind NOT IN (N''schema'', N''assembly'');

                    -- Refuse while the text of someone else''s view, routine or trigger names what would go.
                    DECLARE @found TABLE (name nvarchar(300));
                    INSERT INTO @found (name)
                    SELECT DISTINCT QUOTENAME(SCHEMA_NAME(o.schema_id)) + N''.'' + QUOTENAME(o.name)
                    FROM sys.objects AS o
                        JOIN sys.sql_modules AS m ON m.object_id = o.object_id
                        CROSS JOIN @going AS g
                    WHERE o.is_ms_shipped = 0
                        AND NOT (o.schema_id = SCHEMA_ID(N''<schema'''']>'') AND (o.name IN (SELECT name FROM @going)
                            OR o.name IN (SELECT name FROM [<schema'']]>].[median_udf_objects])))
                        AND LOWER(REPLACE(REPLACE(REPLACE(m.definition, N''['', N''''), N'']'', N''''), N''"'', N'''')) + N'' ''
                            LIKE N''%'' + LOWER(REPLACE(REPLACE(N''<schema'''']>'' + N''.'' + g.name, N''['', N''''), N'']'', N'''')) + N''[^a-z0-9_]%'';
                    WHILE EXISTS (SELECT 1 FROM @found)
                    BEGIN
                        SELECT @function = MIN(name) FROM @found;
                        SET @users = COALESCE(@users + N'', '', N'''') + @function;
                        DELETE FROM @found WHERE name = @function;
                    END;
                    IF @users IS NOT NULL
                        RAISERROR (N''median-udf: these depend on what would be removed: %s. Change or drop them first.'', 16, 1, @users);

                    WHILE EXISTS (SELECT 1 FROM [<schema'']]>].[median_udf_functions] WHERE @name IS NULL OR name = @name)
                    BEGIN
                        SELECT TOP 1 @next = name, @index = index_name, @owns_index = owns_index,
                            @source = QUOTENAME(table_schema) + N''.'' + QUOTENAME(table_name)
                        FROM [<schema'']]>].[median_udf_functions]
                        WHERE @name IS NULL OR name = @name
                        ORDER BY name;
                        DELETE FROM [<schema'']]>].[median_udf_functions] WHERE name = @next;
                        DELETE FROM [<schema'']]>].[median_udf_columns] WHERE function_name = @next;

                        SET @function = QUOTENAME(N''<schema'''']>'') + N''.'' + QUOTENAME(@next);
                        SET @sql = N''DROP FUNCTION '' + @function;
                        IF EXISTS (SELECT 1 FROM sys.sql_modules
                                WHERE object_id = OBJECT_ID(@function) AND CHARINDEX(N''by_median_udf'', definition) > 0)
                            EXEC (@sql);

                        -- An index goes if median-udf made it and no other function uses it.
                        -- Babelfish lists an index under another name, but it has IF EXISTS.
                        SET @sql = CASE WHEN SERVERPROPERTY(''Babelfish'') IS NOT NULL THEN N''DROP INDEX IF EXISTS '' ELSE N''DROP INDEX '' END
                            + QUOTENAME(@index) + N'' ON '' + @source;
                        IF @owns_index = 1 AND OBJECT_ID(@source) IS NOT NULL
                            AND (SERVERPROPERTY(''Babelfish'') IS NOT NULL
                                OR EXISTS (SELECT 1 FROM sys.indexes WHERE object_id = OBJECT_ID(@source) AND name = @index))
                            AND NOT EXISTS (SELECT 1 FROM [<schema'']]>].[median_udf_functions]
                                WHERE index_name = @index AND QUOTENAME(table_schema) + N''.'' + QUOTENAME(table_name) = @source)
                            EXEC (@sql);
                    END;

                    -- One batch of its own: this procedure could not be recompiled after it has dropped itself.
                    IF @name IS NULL
                        EXEC sys.sp_executesql N''
                        IF EXISTS (SELECT 1 FROM [<schema'''']]>].[median_udf_objects] WHERE name = N''''median_decimal'''')
                        BEGIN
                            IF OBJECT_ID(N''''[<schema'''''''']]>].[median_decimal]'''') IS NOT NULL
                            BEGIN
                                EXEC sys.sp_executesql N''''DROP AGGREGATE [<schema'''''''']]>].[median_decimal]'''';
                            END;
                            DELETE FROM [<schema'''']]>].[median_udf_objects] WHERE name = N''''median_decimal'''';
                        END;
                        IF EXISTS (SELECT 1 FROM [<schema'''']]>].[median_udf_objects] WHERE name = N''''median_float'''')
                        BEGIN
                            IF OBJECT_ID(N''''[<schema'''''''']]>].[median_float]'''') IS NOT NULL
                            BEGIN
                                EXEC sys.sp_executesql N''''DROP AGGREGATE [<schema'''''''']]>].[median_float]'''';
                            END;
                            DELETE FROM [<schema'''']]>].[median_udf_objects] WHERE name = N''''median_float'''';
                        END;
                        IF EXISTS (SELECT 1 FROM [<schema'''']]>].[median_udf_objects] WHERE name = N''''MedianUdf'''')
                        BEGIN
                            IF EXISTS (SELECT 1 FROM sys.assemblies WHERE name = N''''MedianUdf'''')
                            BEGIN
                                EXEC sys.sp_executesql N''''DROP ASSEMBLY [MedianUdf]'''';
                            END;
                            DELETE FROM [<schema'''']]>].[median_udf_objects] WHERE name = N''''MedianUdf'''';
                        END;
                        IF EXISTS (SELECT 1 FROM [<schema'''']]>].[median_udf_objects] WHERE name = N''''uninstall'''')
                        BEGIN
                            IF OBJECT_ID(N''''[<schema'''''''']]>].[uninstall]'''') IS NOT NULL
                            BEGIN
                                EXEC sys.sp_executesql N''''DROP PROCEDURE [<schema'''''''']]>].[uninstall]'''';
                            END;
                            DELETE FROM [<schema'''']]>].[median_udf_objects] WHERE name = N''''uninstall'''';
                        END;
                        IF EXISTS (SELECT 1 FROM [<schema'''']]>].[median_udf_objects] WHERE name = N''''create_function'''')
                        BEGIN
                            IF OBJECT_ID(N''''[<schema'''''''']]>].[create_function]'''') IS NOT NULL
                            BEGIN
                                EXEC sys.sp_executesql N''''DROP PROCEDURE [<schema'''''''']]>].[create_function]'''';
                            END;
                            DELETE FROM [<schema'''']]>].[median_udf_objects] WHERE name = N''''create_function'''';
                        END;
                        IF EXISTS (SELECT 1 FROM [<schema'''']]>].[median_udf_objects] WHERE name = N''''median_of_decimals'''')
                        BEGIN
                            IF OBJECT_ID(N''''[<schema'''''''']]>].[median_of_decimals]'''') IS NOT NULL
                            BEGIN
                                EXEC sys.sp_executesql N''''DROP FUNCTION [<schema'''''''']]>].[median_of_decimals]'''';
                            END;
                            DELETE FROM [<schema'''']]>].[median_udf_objects] WHERE name = N''''median_of_decimals'''';
                        END;
                        IF EXISTS (SELECT 1 FROM [<schema'''']]>].[median_udf_objects] WHERE name = N''''median_of_floats'''')
                        BEGIN
                            IF OBJECT_ID(N''''[<schema'''''''']]>].[median_of_floats]'''') IS NOT NULL
                            BEGIN
                                EXEC sys.sp_executesql N''''DROP FUNCTION [<schema'''''''']]>].[median_of_floats]'''';
                            END;
                            DELETE FROM [<schema'''']]>].[median_udf_objects] WHERE name = N''''median_of_floats'''';
                        END;
                        IF EXISTS (SELECT 1 FROM [<schema'''']]>].[median_udf_objects] WHERE name = N''''decimal_values'''')
                        BEGIN
                            IF TYPE_ID(N''''[<schema'''''''']]>].[decimal_values]'''') IS NOT NULL
                            BEGIN
                                EXEC sys.sp_executesql N''''DROP TYPE [<schema'''''''']]>].[decimal_values]'''';
                            END;
                            DELETE FROM [<schema'''']]>].[median_udf_objects] WHERE name = N''''decimal_values'''';
                        END;
                        IF EXISTS (SELECT 1 FROM [<schema'''']]>].[median_udf_objects] WHERE name = N''''float_values'''')
                        BEGIN
                            IF TYPE_ID(N''''[<schema'''''''']]>].[float_values]'''') IS NOT NULL
                            BEGIN
                                EXEC sys.sp_executesql N''''DROP TYPE [<schema'''''''']]>].[float_values]'''';
                            END;
                            DELETE FROM [<schema'''']]>].[median_udf_objects] WHERE name = N''''float_values'''';
                        END;
                        IF OBJECT_ID(N''''[<schema'''''''']]>].[median_udf_functions]'''') IS NOT NULL
                            EXEC sys.sp_executesql N''''DROP TABLE [<schema'''''''']]>].[median_udf_functions]'''';
                        IF OBJECT_ID(N''''[<schema'''''''']]>].[median_udf_columns]'''') IS NOT NULL
                            EXEC sys.sp_executesql N''''DROP TABLE [<schema'''''''']]>].[median_udf_columns]'''';
                        IF OBJECT_ID(N''''[<schema'''''''']]>].[median_udf_version]'''') IS NOT NULL
                            EXEC sys.sp_executesql N''''DROP TABLE [<schema'''''''']]>].[median_udf_version]'''';
                        -- The schema goes only if median-udf made it and nothing else is in it.
                        IF OBJECT_ID(N''''[<schema'''''''']]>].[median_udf_objects]'''') IS NOT NULL
                        BEGIN
                            IF EXISTS (SELECT 1 FROM [<schema'''']]>].[median_udf_objects] WHERE kind = N''''schema'''')
                            BEGIN
                                EXEC sys.sp_executesql N''''DROP TABLE [<schema'''''''']]>].[median_udf_objects]'''';
                                IF NOT EXISTS (SELECT 1 FROM sys.objects WHERE schema_id = SCHEMA_ID(N''''<schema'''''''']>''''))
                                    AND NOT EXISTS (SELECT 1 FROM sys.types WHERE schema_id = SCHEMA_ID(N''''<schema'''''''']>''''))
                                BEGIN
                                    EXEC sys.sp_executesql N''''DROP SCHEMA [<schema'''''''']]>]'''';
                                END;
                            END
                            ELSE
                                EXEC sys.sp_executesql N''''DROP TABLE [<schema'''''''']]>].[median_udf_objects]'''';
                        END;'';
                    COMMIT TRANSACTION;
                END TRY
                BEGIN CATCH
                    DECLARE @error nvarchar(2048);
                    SET @error = ERROR_MESSAGE();
                    IF @@TRANCOUNT > 0 ROLLBACK TRANSACTION;
                    RAISERROR (N''%s'', 16, 1, @error);
                END CATCH;
            END'
