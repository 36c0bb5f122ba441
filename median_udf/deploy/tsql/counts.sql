-- The strategy maintained: what rules the table out, and the statements that make its counts.
SELECT @view = QUOTENAME($schema) + N'.' + QUOTENAME(N'$view_prefix' + @name),
    @reader = QUOTENAME($schema) + N'.' + QUOTENAME(N'$reader_prefix' + @name);
IF @strategy = 'maintained'
BEGIN
    IF $babelfish AND @print_only = 0
        RAISERROR (N'median-udf: Babelfish has no indexed views. Leave @strategy out.', 16, 1);
    $checks

    SET @position = 1;
    WHILE @position <= @key_count + 1
    BEGIN
        SELECT @key = QUOTENAME(name),
            @output = CASE place WHEN 0 THEN N'value' ELSE N'key_' + CAST(place AS nvarchar(10)) END
        FROM @columns
        WHERE place = @position % (@key_count + 1);
        SET @counted = COALESCE(@counted + N', ', N'') + @key;
        SET @names = COALESCE(@names + N', ', N'') + @output;
        SET @aliased = COALESCE(@aliased + N', ', N'') + @key + N' AS ' + @output;
        SELECT @source_text = N'N''' + REPLACE(@source, N'''', N'''''') + N'''',
            @key_text = N'N''' + REPLACE(@key, N'''', N'''''') + N'''';
        SET @rights = COALESCE(@rights + N' AND ', N'') + $may_read;
        SET @position = @position + 1;
    END;
    $batches

    PRINT $costs;
    SET @sql = N'SELECT @poor = CASE WHEN SUM(n) >= $few_rows AND SUM(n) < 2 * COUNT(*) THEN 1 ELSE 0 END FROM ('
        + N'SELECT COUNT(*) AS n FROM (SELECT TOP $sample_rows ' + @aliased + N' FROM ' + @source + N') AS s'
        + N' GROUP BY ' + @names + N') AS p';
    EXEC sys.sp_executesql @sql, N'@poor int OUTPUT', @poor = @poor OUTPUT;
    IF @poor = 1
        PRINT N'median-udf: values hardly repeat in this table, so maintained will not pay.';
    IF @create_index = 0
        SET @index_sql = NULL;
END;
IF @print_only = 0
BEGIN
    $drop
    IF @strategy = 'maintained'
    BEGIN
        $create
    END;
END;
