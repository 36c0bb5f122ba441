-- median-udf 0.4.0: check, for SQL Server 2005 and later. `make check.sql` writes this file.
--
-- It tries median-udf on your own server, and compares each result with an answer that was worked out in exact
-- fractions. Run install.sql first. Then run this in the same database, as a member of db_owner, from Management
-- Studio or with sqlcmd -b -W -i. The procedures return rows as it goes. Then it prints a report, with a line for each
-- check, and ends with an error if any failed. In Management Studio, the report is under Messages.
--
-- It commits nothing, and reads none of your tables. Each check makes the sample data in a transaction of its own,
-- and rolls that back. The warning "Null value is eliminated by an aggregate" is to be expected.
--
-- Part 1 looks at the server, part 2 holds the sample data, and part 3 lists the checks. Part 4 runs them, and
-- part 5 prints the report.

-- Only a check's transaction holds this table. If it is here, the last run in this window was cancelled.
IF @@TRANCOUNT > 0 AND OBJECT_ID(N'tempdb..#median_udf_check') IS NOT NULL
    ROLLBACK TRANSACTION;

-- An indexed view needs these settings.
SET ANSI_NULLS ON;
SET ANSI_PADDING ON;
SET ANSI_WARNINGS ON;
SET ARITHABORT ON;
SET CONCAT_NULL_YIELDS_NULL ON;
SET QUOTED_IDENTIFIER ON;
SET NUMERIC_ROUNDABORT OFF;
GO

-- Part 1. The server, and what it lacks.

SET NOCOUNT ON;
IF @@TRANCOUNT > 0
BEGIN
    RAISERROR (N'median-udf: a transaction is open. Commit it or roll it back, and run check.sql again.', 16, 1);
    RETURN;
END;
SET IMPLICIT_TRANSACTIONS OFF;
SET TRANSACTION ISOLATION LEVEL READ COMMITTED;
SET XACT_ABORT ON;

DECLARE @obstacle nvarchar(200);
SET @obstacle = CASE
    WHEN USER_NAME() <> N'dbo' AND COALESCE(IS_MEMBER(N'db_owner'), 0) = 0
        THEN N'check.sql creates a schema and tables. Run it as a member of db_owner.'
    WHEN OBJECT_ID(N'median_udf.create_function') IS NULL OR OBJECT_ID(N'median_udf.uninstall') IS NULL
            OR OBJECT_ID(N'median_udf.query') IS NULL OR OBJECT_ID(N'median_udf.save_query') IS NULL
        THEN N'this database lacks the procedures of this release. Run install.sql first.'
    WHEN SCHEMA_ID(N'median_udf_check') IS NOT NULL OR OBJECT_ID(N'median_udf.median_udf_check') IS NOT NULL
        THEN N'check.sql needs the name median_udf_check, which a schema or function has. Run it in another database.'
    END;
IF @obstacle IS NOT NULL
BEGIN
    RAISERROR (N'median-udf: %s', 16, 1, @obstacle);
    RETURN;
END;

DECLARE @version nvarchar(128), @major int, @level int, @platform varchar(20);
SET @version = CAST(SERVERPROPERTY('ProductVersion') AS nvarchar(128));
SET @major = CAST(PARSENAME(@version, 4) AS int);
SELECT @level = compatibility_level FROM sys.databases WHERE name = DB_NAME();
-- Every version from 2012 on is sent the same SQL, and so is Azure.
SET @platform = CASE WHEN SERVERPROPERTY('Babelfish') IS NOT NULL THEN 'babelfish'
    WHEN @major = 9 THEN '2005' WHEN @major = 10 THEN '2008' ELSE '2012' END;

-- Each of these is NULL, or a reason to skip the checks that need the feature.
DECLARE @no_offset nvarchar(200), @no_frames nvarchar(200), @no_datetime2 nvarchar(200), @no_table_types nvarchar(200),
    @no_indexed_view nvarchar(200), @no_quotes_in_names nvarchar(200);
IF @major < 11 OR @level < 110
    SET @no_offset = N'it needs SQL Server 2012 and compatibility level 110';
IF @major < 11
    SET @no_frames = N'it needs SQL Server 2012';
IF @major < 10
    SELECT @no_datetime2 = N'it needs SQL Server 2008', @no_table_types = N'it needs SQL Server 2008';
IF NOT EXISTS (SELECT 1 FROM sys.schemas WHERE name = N'median_udf' AND USER_NAME(principal_id) = N'dbo')
    SET @no_indexed_view = N'it needs dbo to own the schema median_udf';
IF @platform = 'babelfish'
    SELECT @no_indexed_view = N'Babelfish has no indexed views',
        @no_table_types = N'Babelfish finds a table type only in dbo',
        @no_quotes_in_names = N'Babelfish refuses such names';

DECLARE @strategies TABLE (strategy varchar(20), lack nvarchar(200));
INSERT INTO @strategies (strategy, lack)
SELECT 'window', CAST(NULL AS nvarchar(200))
UNION ALL SELECT 'top_top', NULL
UNION ALL SELECT 'offset', @no_offset
UNION ALL SELECT 'maintained', @no_indexed_view;

-- Part 2. The sample data. Its groups are these:
--   NULL has a NULL key, and an even count
--   1    has one row
--   2    has only NULLs
--   3    has an odd count, ties and a NULL
--   4    has a tie across its middle
--   5    has the greatest values of each type
--   6    has the least
--   7    has the least and the greatest

DECLARE @sample nvarchar(max), @sample_rows nvarchar(max);
SET @sample = N'
        CREATE TABLE median_udf_check.hard_cases (
            id int NOT NULL,
            grp int NULL,
            c_int int NULL,
            c_bigint bigint NULL,
            c_decimal decimal(38, 10) NULL,
            c_money money NULL,
            c_float float NULL,
            c_datetime datetime NULL
        )';
SET @sample_rows = N'
        (1, NULL, 11, 9007199254740993, 2.5, 2.5, 2.5E0, ''2025-06-30T12:00:00'')
        (2, NULL, -7, -7, -0.1, -19.99, -0.25E0, ''1999-12-31T23:59:59'')
        (3, NULL, 4, 4, 0.0000000001, 0.0001, 0.125E0, ''2024-03-01T00:00:00'')
        (4, NULL, 0, 0, 0, 0, 0.0E0, ''2024-02-28T00:00:00'')
        (5, 1, 4, 4, 0.0000000001, 0.0001, 0.125E0, ''2024-03-01T00:00:00'')
        (6, 2, NULL, NULL, NULL, NULL, NULL, NULL)
        (7, 2, NULL, NULL, NULL, NULL, NULL, NULL)
        (8, 3, 11, 9007199254740993, 2.5, 2.5, 2.5E0, ''2025-06-30T12:00:00'')
        (9, 3, 4, 4, 0.0000000001, 0.0001, 0.125E0, ''2024-03-01T00:00:00'')
        (10, 3, NULL, NULL, NULL, NULL, NULL, NULL)
        (11, 3, -7, -7, -0.1, -19.99, -0.25E0, ''1999-12-31T23:59:59'')
        (12, 3, 4, 4, 0.0000000001, 0.0001, 0.125E0, ''2024-03-01T00:00:00'')
        (13, 3, 11, 9007199254740993, 2.5, 2.5, 2.5E0, ''2025-06-30T12:00:00'')
        (14, 4, 0, 0, 0, 0, 0.0E0, ''2024-02-28T00:00:00'')
        (15, 4, 11, 9007199254740993, 2.5, 2.5, 2.5E0, ''2025-06-30T12:00:00'')
        (16, 4, 0, 0, 0, 0, 0.0E0, ''2024-02-28T00:00:00'')
        (17, 4, -7, -7, -0.1, -19.99, -0.25E0, ''1999-12-31T23:59:59'')
        (18, 5, 2147483647, 9223372036854775807, 999999999999999999999999999.9999999999, 922337203685477.5807, 1.79E+308, ''9999-12-31T23:59:59'')
        (19, 5, 2147483646, 9223372036854775806, 999999999999999999999999999.9999999998, 922337203685477.5806, 1.5E+308, ''9999-12-30T00:00:00'')
        (20, 6, -2147483648, -9223372036854775808, -999999999999999999999999999.9999999999, -922337203685477.5808, -1.79E+308, ''1753-01-01T00:00:00'')
        (21, 6, -2147483647, -9223372036854775807, -999999999999999999999999999.9999999998, -922337203685477.5807, -1.5E+308, ''1753-01-02T00:00:00'')
        (22, 7, 2147483647, 9223372036854775807, 999999999999999999999999999.9999999999, 922337203685477.5807, 1.79E+308, ''9999-12-31T23:59:59'')
        (23, 7, -2147483648, -9223372036854775808, -999999999999999999999999999.9999999999, -922337203685477.5808, -1.79E+308, ''1753-01-01T00:00:00'')';

-- Part 3. The checks. They are strings, so that an older server does not have to parse what it skips.

DECLARE @checks TABLE (
    number int IDENTITY PRIMARY KEY,
    title nvarchar(200),
    strategy varchar(20),       -- the value of @strategy in the set-up
    skip_because nvarchar(200),
    set_up nvarchar(max),
    query nvarchar(max),        -- it puts its rows into the table named actual
    row_type nvarchar(max),     -- that table's columns
    expected nvarchar(max)      -- the right rows, one on each line and no two alike
);

INSERT INTO @checks (title, strategy, skip_because, set_up, query, row_type, expected)
SELECT N'create_function: median of int', strategy, lack,
    /* set-up */ N'
        EXEC median_udf.create_function @table = N''median_udf_check.hard_cases'', @value = N''c_int'', @keys = N''grp'',
            @name = N''median_udf_check'', @strategy = @strategy;',
    /* query */ N'
        INSERT INTO median_udf_check.actual
        SELECT grp, median, value_count FROM median_udf.median_udf_check()',
    /* row type */ N'grp int NULL, median float NULL, value_count bigint NULL',
    /* expected */ N'
        (NULL, 2.0E0, 4)
        (1, 4.0E0, 1)
        (2, NULL, 0)
        (3, 4.0E0, 5)
        (4, 0.0E0, 4)
        (5, 2147483646.5E0, 2)
        (6, -2147483647.5E0, 2)
        (7, -0.5E0, 2)'
FROM @strategies WHERE strategy IN ('window', 'top_top', 'offset', 'maintained');

INSERT INTO @checks (title, strategy, skip_because, set_up, query, row_type, expected)
SELECT N'create_function: median of bigint', strategy, lack,
    /* set-up */ N'
        EXEC median_udf.create_function @table = N''median_udf_check.hard_cases'', @value = N''c_bigint'', @keys = N''grp'',
            @name = N''median_udf_check'', @strategy = @strategy;',
    /* query */ N'
        INSERT INTO median_udf_check.actual
        SELECT grp, median, value_count FROM median_udf.median_udf_check()',
    /* row type */ N'grp int NULL, median decimal(38, 11) NULL, value_count bigint NULL',
    /* expected */ N'
        (NULL, 2, 4)
        (1, 4, 1)
        (2, NULL, 0)
        (3, 4, 5)
        (4, 0, 4)
        (5, 9223372036854775806.5, 2)
        (6, -9223372036854775807.5, 2)
        (7, -0.5, 2)'
FROM @strategies WHERE strategy IN ('window', 'maintained');

INSERT INTO @checks (title, strategy, skip_because, set_up, query, row_type, expected)
SELECT N'create_function: median of decimal(38, 10)', strategy, lack,
    /* set-up */ N'
        EXEC median_udf.create_function @table = N''median_udf_check.hard_cases'', @value = N''c_decimal'', @keys = N''grp'',
            @name = N''median_udf_check'', @strategy = @strategy;',
    /* query */ N'
        INSERT INTO median_udf_check.actual
        SELECT grp, median, value_count FROM median_udf.median_udf_check()',
    /* row type */ N'grp int NULL, median decimal(38, 11) NULL, value_count bigint NULL',
    /* expected */ N'
        (NULL, 0.00000000005, 4)
        (1, 0.0000000001, 1)
        (2, NULL, 0)
        (3, 0.0000000001, 5)
        (4, 0, 4)
        (5, 999999999999999999999999999.99999999985, 2)
        (6, -999999999999999999999999999.99999999985, 2)
        (7, 0, 2)'
FROM @strategies WHERE strategy IN ('window', 'maintained');

INSERT INTO @checks (title, strategy, skip_because, set_up, query, row_type, expected)
SELECT N'create_function: median of money', strategy, lack,
    /* set-up */ N'
        EXEC median_udf.create_function @table = N''median_udf_check.hard_cases'', @value = N''c_money'', @keys = N''grp'',
            @name = N''median_udf_check'', @strategy = @strategy;',
    /* query */ N'
        INSERT INTO median_udf_check.actual
        SELECT grp, median, value_count FROM median_udf.median_udf_check()',
    /* row type */ N'grp int NULL, median decimal(38, 11) NULL, value_count bigint NULL',
    /* expected */ N'
        (NULL, 0.00005, 4)
        (1, 0.0001, 1)
        (2, NULL, 0)
        (3, 0.0001, 5)
        (4, 0, 4)
        (5, 922337203685477.58065, 2)
        (6, -922337203685477.58075, 2)
        (7, -0.00005, 2)'
FROM @strategies WHERE strategy IN ('window', 'maintained');

INSERT INTO @checks (title, strategy, skip_because, set_up, query, row_type, expected)
SELECT N'create_function: median of float', strategy, lack,
    /* set-up */ N'
        EXEC median_udf.create_function @table = N''median_udf_check.hard_cases'', @value = N''c_float'', @keys = N''grp'',
            @name = N''median_udf_check'', @strategy = @strategy;',
    /* query */ N'
        INSERT INTO median_udf_check.actual
        SELECT grp, median, value_count FROM median_udf.median_udf_check()',
    /* row type */ N'grp int NULL, median float NULL, value_count bigint NULL',
    /* expected */ N'
        (NULL, 0.0625E0, 4)
        (1, 0.125E0, 1)
        (2, NULL, 0)
        (3, 0.125E0, 5)
        (4, 0.0E0, 4)
        (5, 1.6449999999999999E+308, 2)
        (6, -1.6449999999999999E+308, 2)
        (7, 0.0E0, 2)'
FROM @strategies WHERE strategy IN ('window');

INSERT INTO @checks (title, strategy, skip_because, set_up, query, row_type, expected)
SELECT N'create_function: median of datetime', strategy, lack,
    /* set-up */ N'
        EXEC median_udf.create_function @table = N''median_udf_check.hard_cases'', @value = N''c_datetime'', @keys = N''grp'',
            @name = N''median_udf_check'', @strategy = @strategy;',
    /* query */ N'
        INSERT INTO median_udf_check.actual
        SELECT grp, median, value_count FROM median_udf.median_udf_check()',
    /* row type */ N'grp int NULL, median datetime NULL, value_count bigint NULL',
    /* expected */ N'
        (NULL, N''2024-02-29T00:00:00.000'', 4)
        (1, N''2024-03-01T00:00:00.000'', 1)
        (2, NULL, 0)
        (3, N''2024-03-01T00:00:00.000'', 5)
        (4, N''2024-02-28T00:00:00.000'', 4)
        (5, N''9999-12-30T23:59:59.500'', 2)
        (6, N''1753-01-01T12:00:00.000'', 2)
        (7, N''5876-07-01T23:59:59.500'', 2)'
FROM @strategies WHERE strategy IN ('window', 'maintained');

INSERT INTO @checks (title, strategy, skip_because, set_up, query, row_type, expected)
SELECT N'create_function: median of date', strategy, COALESCE(@no_datetime2, lack),
    /* set-up */ N'
        CREATE TABLE median_udf_check.other_cases (grp int NULL, v date NULL);
        INSERT INTO median_udf_check.other_cases VALUES (1, ''2024-02-28'');
        INSERT INTO median_udf_check.other_cases VALUES (1, ''2024-02-29'');
        INSERT INTO median_udf_check.other_cases VALUES (2, ''0001-01-01'');
        INSERT INTO median_udf_check.other_cases VALUES (2, ''9999-12-31'');
        EXEC median_udf.create_function @table = N''median_udf_check.other_cases'', @value = N''v'', @keys = N''grp'',
            @name = N''median_udf_check'', @strategy = @strategy;',
    /* query */ N'
        INSERT INTO median_udf_check.actual
        SELECT grp, median, value_count FROM median_udf.median_udf_check()',
    /* row type */ N'grp int NULL, median datetime2 NULL, value_count bigint NULL',
    /* expected */ N'
        (1, ''2024-02-28T12:00:00'', 2)
        (2, ''5000-07-02T00:00:00'', 2)'
FROM @strategies WHERE strategy IN ('window');

INSERT INTO @checks (title, strategy, skip_because, set_up, query, row_type, expected)
SELECT N'create_function: median of datetime2', strategy, COALESCE(@no_datetime2, lack),
    /* set-up */ N'
        CREATE TABLE median_udf_check.other_cases (grp int NULL, v datetime2 NULL);
        INSERT INTO median_udf_check.other_cases VALUES (1, ''2024-12-31T23:59:59.999998'');
        INSERT INTO median_udf_check.other_cases VALUES (1, ''2025-01-01T00:00:00.000004'');
        INSERT INTO median_udf_check.other_cases VALUES (2, ''0001-01-01T00:00:00'');
        INSERT INTO median_udf_check.other_cases VALUES (2, ''9999-12-31T23:59:59'');
        EXEC median_udf.create_function @table = N''median_udf_check.other_cases'', @value = N''v'', @keys = N''grp'',
            @name = N''median_udf_check'', @strategy = @strategy;',
    /* query */ N'
        INSERT INTO median_udf_check.actual
        SELECT grp, median, value_count FROM median_udf.median_udf_check()',
    /* row type */ N'grp int NULL, median datetime2 NULL, value_count bigint NULL',
    /* expected */ N'
        (1, ''2025-01-01T00:00:00.000001'', 2)
        (2, ''5000-07-02T11:59:59.500000'', 2)'
FROM @strategies WHERE strategy IN ('window');

INSERT INTO @checks (title, strategy, skip_because, set_up, query, row_type, expected)
SELECT N'create_function: median of datetimeoffset', strategy, COALESCE(@no_datetime2, lack),
    /* set-up */ N'
        CREATE TABLE median_udf_check.other_cases (grp int NULL, v datetimeoffset NULL);
        INSERT INTO median_udf_check.other_cases VALUES (1, ''2025-01-01T09:00:00+09:00'');
        INSERT INTO median_udf_check.other_cases VALUES (1, ''2025-01-01T00:00:00-05:00'');
        EXEC median_udf.create_function @table = N''median_udf_check.other_cases'', @value = N''v'', @keys = N''grp'',
            @name = N''median_udf_check'', @strategy = @strategy;',
    /* query */ N'
        INSERT INTO median_udf_check.actual
        SELECT grp, median, value_count FROM median_udf.median_udf_check()',
    /* row type */ N'grp int NULL, median datetimeoffset NULL, value_count bigint NULL',
    /* expected */ N'
        (1, ''2025-01-01T02:30:00+00:00'', 2)'
FROM @strategies WHERE strategy IN ('window');

INSERT INTO @checks (title, strategy, skip_because, set_up, query, row_type, expected)
SELECT N'create_function: low median of 38 digits', strategy, lack,
    /* set-up */ N'
        CREATE TABLE median_udf_check.other_cases (grp int NULL, v decimal(38, 0) NULL);
        INSERT INTO median_udf_check.other_cases VALUES (1, 99999999999999999999999999999999999998);
        INSERT INTO median_udf_check.other_cases VALUES (1, 99999999999999999999999999999999999999);
        INSERT INTO median_udf_check.other_cases VALUES (2, -99999999999999999999999999999999999999);
        EXEC median_udf.create_function @table = N''median_udf_check.other_cases'', @value = N''v'', @keys = N''grp'',
            @name = N''median_udf_check'', @strategy = @strategy, @kind = ''low'';',
    /* query */ N'
        INSERT INTO median_udf_check.actual
        SELECT grp, median, value_count FROM median_udf.median_udf_check()',
    /* row type */ N'grp int NULL, median decimal(38, 0) NULL, value_count bigint NULL',
    /* expected */ N'
        (1, 99999999999999999999999999999999999998, 2)
        (2, -99999999999999999999999999999999999999, 1)'
FROM @strategies WHERE strategy IN ('window');

INSERT INTO @checks (title, strategy, skip_because, set_up, query, row_type, expected)
SELECT N'create_function: percentiles of int', strategy, lack,
    /* set-up */ N'
        EXEC median_udf.create_function @table = N''median_udf_check.hard_cases'', @value = N''c_int'', @keys = N''grp'',
            @name = N''median_udf_check'', @strategy = @strategy, @fractions = N''0,0.1,0.95,1'';',
    /* query */ N'
        INSERT INTO median_udf_check.actual
        SELECT grp, p0, p10, p95, p100, value_count FROM median_udf.median_udf_check()',
    /* row type */ N'grp int NULL, p0 float NULL, p10 float NULL, p95 float NULL, p100 float NULL, value_count bigint NULL',
    /* expected */ N'
        (NULL, -7.0E0, -4.9E0, 9.95E0, 11.0E0, 4)
        (1, 4.0E0, 4.0E0, 4.0E0, 4.0E0, 1)
        (2, NULL, NULL, NULL, NULL, 0)
        (3, -7.0E0, -2.6E0, 11.0E0, 11.0E0, 5)
        (4, -7.0E0, -4.9E0, 9.35E0, 11.0E0, 4)
        (5, 2147483646.0E0, 2147483646.1E0, 2147483646.95E0, 2147483647.0E0, 2)
        (6, -2147483648.0E0, -2147483647.9E0, -2147483647.05E0, -2147483647.0E0, 2)
        (7, -2147483648.0E0, -1717986918.5E0, 1932735282.25E0, 2147483647.0E0, 2)'
FROM @strategies WHERE strategy IN ('window', 'top_top', 'offset', 'maintained');

INSERT INTO @checks (title, strategy, skip_because, set_up, query, row_type, expected)
SELECT N'create_function: percentiles of money', strategy, lack,
    /* set-up */ N'
        EXEC median_udf.create_function @table = N''median_udf_check.hard_cases'', @value = N''c_money'', @keys = N''grp'',
            @name = N''median_udf_check'', @strategy = @strategy, @fractions = N''0,0.1,0.95,1'';',
    /* query */ N'
        INSERT INTO median_udf_check.actual
        SELECT grp, p0, p10, p95, p100, value_count FROM median_udf.median_udf_check()',
    /* row type */ N'grp int NULL, p0 decimal(38, 11) NULL, p10 decimal(38, 11) NULL, p95 decimal(38, 11) NULL, p100 decimal(38, 11) NULL, value_count bigint NULL',
    /* expected */ N'
        (NULL, -19.99, -13.993, 2.125015, 2.5, 4)
        (1, 0.0001, 0.0001, 0.0001, 0.0001, 1)
        (2, NULL, NULL, NULL, NULL, 0)
        (3, -19.99, -11.99396, 2.5, 2.5, 5)
        (4, -19.99, -13.993, 2.125, 2.5, 4)
        (5, 922337203685477.5806, 922337203685477.58061, 922337203685477.580695, 922337203685477.5807, 2)
        (6, -922337203685477.5808, -922337203685477.58079, -922337203685477.580705, -922337203685477.5807, 2)
        (7, -922337203685477.5808, -737869762948382.06465, 830103483316929.822625, 922337203685477.5807, 2)'
FROM @strategies WHERE strategy IN ('top_top');

INSERT INTO @checks (title, strategy, skip_because, set_up, query, row_type, expected)
SELECT N'create_function: the kind low', strategy, lack,
    /* set-up */ N'
        EXEC median_udf.create_function @table = N''median_udf_check.hard_cases'', @value = N''c_int'', @keys = N''grp'',
            @name = N''median_udf_check'', @strategy = @strategy, @fractions = N''0.25,0.5,0.9'', @kind = ''low'';',
    /* query */ N'
        INSERT INTO median_udf_check.actual
        SELECT grp, p25, p50, p90, value_count FROM median_udf.median_udf_check()',
    /* row type */ N'grp int NULL, p25 decimal(38, 11) NULL, p50 decimal(38, 11) NULL, p90 decimal(38, 11) NULL, value_count bigint NULL',
    /* expected */ N'
        (NULL, -7, 0, 4, 4)
        (1, 4, 4, 4, 1)
        (2, NULL, NULL, NULL, 0)
        (3, 4, 4, 11, 5)
        (4, -7, 0, 0, 4)
        (5, 2147483646, 2147483646, 2147483646, 2)
        (6, -2147483648, -2147483648, -2147483648, 2)
        (7, -2147483648, -2147483648, -2147483648, 2)'
FROM @strategies WHERE strategy IN ('top_top');

INSERT INTO @checks (title, strategy, skip_because, set_up, query, row_type, expected)
SELECT N'create_function: the kind high', strategy, lack,
    /* set-up */ N'
        EXEC median_udf.create_function @table = N''median_udf_check.hard_cases'', @value = N''c_int'', @keys = N''grp'',
            @name = N''median_udf_check'', @strategy = @strategy, @fractions = N''0.25,0.5,0.9'', @kind = ''high'';',
    /* query */ N'
        INSERT INTO median_udf_check.actual
        SELECT grp, p25, p50, p90, value_count FROM median_udf.median_udf_check()',
    /* row type */ N'grp int NULL, p25 decimal(38, 11) NULL, p50 decimal(38, 11) NULL, p90 decimal(38, 11) NULL, value_count bigint NULL',
    /* expected */ N'
        (NULL, 0, 4, 11, 4)
        (1, 4, 4, 4, 1)
        (2, NULL, NULL, NULL, 0)
        (3, 4, 4, 11, 5)
        (4, 0, 0, 11, 4)
        (5, 2147483647, 2147483647, 2147483647, 2)
        (6, -2147483647, -2147483647, -2147483647, 2)
        (7, 2147483647, 2147483647, 2147483647, 2)'
FROM @strategies WHERE strategy IN ('offset');

INSERT INTO @checks (title, strategy, skip_because, set_up, query, row_type, expected)
SELECT N'create_function: the kind discrete', strategy, lack,
    /* set-up */ N'
        EXEC median_udf.create_function @table = N''median_udf_check.hard_cases'', @value = N''c_int'', @keys = N''grp'',
            @name = N''median_udf_check'', @strategy = @strategy, @fractions = N''0.25,0.5,0.9'', @kind = ''discrete'';',
    /* query */ N'
        INSERT INTO median_udf_check.actual
        SELECT grp, p25, p50, p90, value_count FROM median_udf.median_udf_check()',
    /* row type */ N'grp int NULL, p25 decimal(38, 11) NULL, p50 decimal(38, 11) NULL, p90 decimal(38, 11) NULL, value_count bigint NULL',
    /* expected */ N'
        (NULL, -7, 0, 11, 4)
        (1, 4, 4, 4, 1)
        (2, NULL, NULL, NULL, 0)
        (3, 4, 4, 11, 5)
        (4, -7, 0, 11, 4)
        (5, 2147483646, 2147483646, 2147483647, 2)
        (6, -2147483648, -2147483648, -2147483647, 2)
        (7, -2147483648, -2147483648, 2147483647, 2)'
FROM @strategies WHERE strategy IN ('window');

INSERT INTO @checks (title, strategy, skip_because, set_up, query, row_type, expected)
SELECT N'create_function: no keys', strategy, lack,
    /* set-up */ N'
        EXEC median_udf.create_function @table = N''median_udf_check.hard_cases'', @value = N''c_int'',
            @name = N''median_udf_check'', @strategy = @strategy;',
    /* query */ N'
        INSERT INTO median_udf_check.actual
        SELECT median, value_count FROM median_udf.median_udf_check()',
    /* row type */ N'median float NULL, value_count bigint NULL',
    /* expected */ N'
        (4.0E0, 20)'
FROM @strategies WHERE strategy IN ('top_top', 'maintained');

INSERT INTO @checks (title, strategy, skip_because, set_up, query, row_type, expected)
SELECT N'create_function: no keys and no rows', strategy, lack,
    /* set-up */ N'
        DELETE FROM median_udf_check.hard_cases;
        EXEC median_udf.create_function @table = N''median_udf_check.hard_cases'', @value = N''c_int'',
            @name = N''median_udf_check'', @strategy = @strategy;',
    /* query */ N'
        INSERT INTO median_udf_check.actual
        SELECT median, value_count FROM median_udf.median_udf_check()',
    /* row type */ N'median float NULL, value_count bigint NULL',
    /* expected */ N'
        (NULL, 0)'
FROM @strategies WHERE strategy IN ('window', 'top_top', 'offset', 'maintained');

INSERT INTO @checks (title, strategy, skip_because, set_up, query, row_type, expected)
SELECT N'create_function: keys and no rows', strategy, lack,
    /* set-up */ N'
        DELETE FROM median_udf_check.hard_cases;
        EXEC median_udf.create_function @table = N''median_udf_check.hard_cases'', @value = N''c_int'', @keys = N''grp'',
            @name = N''median_udf_check'', @strategy = @strategy;',
    /* query */ N'
        INSERT INTO median_udf_check.actual
        SELECT grp, median, value_count FROM median_udf.median_udf_check()',
    /* row type */ N'grp int NULL, median float NULL, value_count bigint NULL',
    /* expected */ N''
FROM @strategies WHERE strategy IN ('window');

INSERT INTO @checks (title, strategy, skip_because, set_up, query, row_type, expected)
SELECT N'create_function: rows that change afterwards', strategy, lack,
    /* set-up */ N'
        EXEC median_udf.create_function @table = N''median_udf_check.hard_cases'', @value = N''c_int'', @keys = N''grp'',
            @name = N''median_udf_check'', @strategy = @strategy;
        DELETE FROM median_udf_check.hard_cases WHERE id = 1;
        UPDATE median_udf_check.hard_cases SET grp = 1 WHERE grp = 4;',
    /* query */ N'
        INSERT INTO median_udf_check.actual
        SELECT grp, median, value_count FROM median_udf.median_udf_check()',
    /* row type */ N'grp int NULL, median float NULL, value_count bigint NULL',
    /* expected */ N'
        (NULL, 0.0E0, 3)
        (1, 0.0E0, 5)
        (2, NULL, 0)
        (3, 4.0E0, 5)
        (5, 2147483646.5E0, 2)
        (6, -2147483647.5E0, 2)
        (7, -0.5E0, 2)'
FROM @strategies WHERE strategy IN ('window', 'maintained');

INSERT INTO @checks (title, strategy, skip_because, set_up, query, row_type, expected)
SELECT N'create_function: names with spaces, commas and keywords', strategy, lack,
    /* set-up */ N'
        SELECT CAST(grp AS nvarchar(10)) AS [group], id % 2 AS median, c_int AS [Price, net]
        INTO median_udf_check.[Hard Cases 2] FROM median_udf_check.hard_cases WHERE grp IS NULL OR grp = 3;
        EXEC median_udf.create_function @table = N''median_udf_check.[Hard Cases 2]'', @value = N''[Price, net]'', @keys = N''[group], median'',
            @name = N''median_udf_check'', @strategy = @strategy;',
    /* query */ N'
        INSERT INTO median_udf_check.actual
        SELECT [group], median_key, median, value_count FROM median_udf.median_udf_check()',
    /* row type */ N'grp nvarchar(10) NULL, median_key int NULL, median float NULL, value_count bigint NULL',
    /* expected */ N'
        (NULL, 1, 7.5E0, 2)
        (NULL, 0, -3.5E0, 2)
        (N''3'', 0, 7.5E0, 2)
        (N''3'', 1, 4.0E0, 3)'
FROM @strategies WHERE strategy IN ('top_top', 'maintained');

INSERT INTO @checks (title, strategy, skip_because, set_up, query, row_type, expected)
SELECT N'create_function: names with quotes and brackets', strategy, COALESCE(@no_quotes_in_names, lack),
    /* set-up */ N'
        SELECT CAST(grp AS nvarchar(10)) AS [d''e], id % 2 AS median, c_int AS [a "b" ]]]
        INTO median_udf_check.[it''s]]; --] FROM median_udf_check.hard_cases WHERE grp IS NULL OR grp = 3;
        EXEC median_udf.create_function @table = N''median_udf_check.[it''''s]]; --]'', @value = N''[a "b" ]]]'', @keys = N''[d''''e], median'',
            @name = N''median_udf_check'', @strategy = @strategy;',
    /* query */ N'
        INSERT INTO median_udf_check.actual
        SELECT [d''e], median_key, median, value_count FROM median_udf.median_udf_check()',
    /* row type */ N'grp nvarchar(10) NULL, median_key int NULL, median float NULL, value_count bigint NULL',
    /* expected */ N'
        (NULL, 1, 7.5E0, 2)
        (NULL, 0, -3.5E0, 2)
        (N''3'', 0, 7.5E0, 2)
        (N''3'', 1, 4.0E0, 3)'
FROM @strategies WHERE strategy IN ('top_top', 'maintained');

INSERT INTO @checks (title, strategy, skip_because, set_up, query, row_type, expected)
SELECT N'create_function: an index, and its own choice of strategy', NULL, NULL,
    /* set-up */ N'
        EXEC median_udf.create_function @table = N''median_udf_check.hard_cases'', @value = N''c_int'', @keys = N''grp'',
            @name = N''median_udf_check'', @create_index = 1;',
    /* query */ N'
        INSERT INTO median_udf_check.actual
        SELECT grp, median, value_count FROM median_udf.median_udf_check()',
    /* row type */ N'grp int NULL, median float NULL, value_count bigint NULL',
    /* expected */ N'
        (NULL, 2.0E0, 4)
        (1, 4.0E0, 1)
        (2, NULL, 0)
        (3, 4.0E0, 5)
        (4, 0.0E0, 4)
        (5, 2147483646.5E0, 2)
        (6, -2147483647.5E0, 2)
        (7, -0.5E0, 2)';

INSERT INTO @checks (title, strategy, skip_because, set_up, query, row_type, expected)
SELECT N'create_function: @replace', NULL, NULL,
    /* set-up */ N'
        EXEC median_udf.create_function @table = N''median_udf_check.hard_cases'', @value = N''c_int'', @keys = N''grp'',
            @name = N''median_udf_check'', @create_index = 1;
        EXEC median_udf.create_function @table = N''median_udf_check.hard_cases'', @value = N''c_money'', @keys = N''grp'',
            @name = N''median_udf_check'', @fractions = N''0.95'', @replace = 1;',
    /* query */ N'
        INSERT INTO median_udf_check.actual
        SELECT grp, p95, value_count FROM median_udf.median_udf_check()',
    /* row type */ N'grp int NULL, p95 decimal(38, 11) NULL, value_count bigint NULL',
    /* expected */ N'
        (NULL, 2.125015, 4)
        (1, 0.0001, 1)
        (2, NULL, 0)
        (3, 2.5, 5)
        (4, 2.125, 4)
        (5, 922337203685477.580695, 2)
        (6, -922337203685477.580705, 2)
        (7, 830103483316929.822625, 2)';

INSERT INTO @checks (title, strategy, skip_because, set_up, query, row_type, expected)
SELECT N'uninstall: one function', strategy, lack,
    /* set-up */ N'
        EXEC median_udf.create_function @table = N''median_udf_check.hard_cases'', @value = N''c_int'', @keys = N''grp'',
            @name = N''median_udf_check'', @strategy = @strategy, @create_index = 1;
        EXEC median_udf.uninstall @name = N''median_udf_check'';',
    /* query */ N'
        INSERT INTO median_udf_check.actual
        SELECT (SELECT COUNT(*) FROM sys.objects
                WHERE schema_id = SCHEMA_ID(N''median_udf'') AND name LIKE N''%median_udf_check''),
            (SELECT COUNT(*) FROM sys.indexes WHERE object_id = OBJECT_ID(N''median_udf_check.hard_cases'') AND type > 0),
            (SELECT COUNT(*) FROM median_udf.median_udf_functions WHERE name = N''median_udf_check''),
            (SELECT COUNT(*) FROM median_udf_check.hard_cases)',
    /* row type */ N'objects int NULL, indexes int NULL, records int NULL, sample_rows int NULL',
    /* expected */ N'
        (0, 0, 0, 23)'
FROM @strategies WHERE strategy IN ('top_top', 'maintained');

INSERT INTO @checks (title, strategy, skip_because, set_up, query, row_type, expected)
SELECT N'median_of_floats: a table variable', NULL, @no_table_types,
    /* set-up */ NULL,
    /* query */ N'
        DECLARE @rows median_udf.float_values;
        INSERT INTO @rows (group_key, value) SELECT grp, c_float FROM median_udf_check.hard_cases;
        INSERT INTO median_udf_check.actual
        SELECT group_key, median, value_count FROM median_udf.median_of_floats(@rows)',
    /* row type */ N'grp int NULL, median float NULL, value_count bigint NULL',
    /* expected */ N'
        (NULL, 0.0625E0, 4)
        (1, 0.125E0, 1)
        (2, NULL, 0)
        (3, 0.125E0, 5)
        (4, 0.0E0, 4)
        (5, 1.6449999999999999E+308, 2)
        (6, -1.6449999999999999E+308, 2)
        (7, 0.0E0, 2)';

INSERT INTO @checks (title, strategy, skip_because, set_up, query, row_type, expected)
SELECT N'median_of_decimals: a table variable', NULL, @no_table_types,
    /* set-up */ NULL,
    /* query */ N'
        DECLARE @rows median_udf.decimal_values;
        INSERT INTO @rows (group_key, value) SELECT grp, c_money FROM median_udf_check.hard_cases;
        INSERT INTO median_udf_check.actual
        SELECT group_key, median, value_count FROM median_udf.median_of_decimals(@rows)',
    /* row type */ N'grp int NULL, median decimal(38, 11) NULL, value_count bigint NULL',
    /* expected */ N'
        (NULL, 0.00005, 4)
        (1, 0.0001, 1)
        (2, NULL, 0)
        (3, 0.0001, 5)
        (4, 0, 4)
        (5, 922337203685477.58065, 2)
        (6, -922337203685477.58075, 2)
        (7, -0.00005, 2)';

INSERT INTO @checks (title, strategy, skip_because, set_up, query, row_type, expected)
SELECT N'query: two values, with other aggregates', NULL, NULL,
    /* set-up */ N'
        EXEC median_udf.query @table = N''median_udf_check.hard_cases'', @value = N''c_int, c_money'', @keys = N''grp'',
            @also = N''min,max,sum,rows''',
    /* query */ N'
        INSERT INTO median_udf_check.actual
        EXEC median_udf.query @table = N''median_udf_check.hard_cases'', @value = N''c_int, c_money'', @keys = N''grp'',
            @also = N''min,max,sum,rows''',
    /* row type */ N'grp int NULL, int_median float NULL, int_count bigint NULL, int_min decimal(38, 11) NULL, int_max decimal(38, 11) NULL, int_sum decimal(38, 11) NULL, money_median decimal(38, 11) NULL, money_count bigint NULL, money_min decimal(38, 11) NULL, money_max decimal(38, 11) NULL, money_sum decimal(38, 11) NULL, row_count bigint NULL',
    /* expected */ N'
        (NULL, 2.0E0, 4, -7, 11, 8, 0.00005, 4, -19.99, 2.5, -17.4899, 4)
        (1, 4.0E0, 1, 4, 4, 4, 0.0001, 1, 0.0001, 0.0001, 0.0001, 1)
        (2, NULL, 0, NULL, NULL, NULL, NULL, 0, NULL, NULL, NULL, 2)
        (3, 4.0E0, 5, -7, 11, 23, 0.0001, 5, -19.99, 2.5, -14.9898, 6)
        (4, 0.0E0, 4, -7, 11, 4, 0, 4, -19.99, 2.5, -17.49, 4)
        (5, 2147483646.5E0, 2, 2147483646, 2147483647, 4294967293, 922337203685477.58065, 2, 922337203685477.5806, 922337203685477.5807, 1844674407370955.1613, 2)
        (6, -2147483647.5E0, 2, -2147483648, -2147483647, -4294967295, -922337203685477.58075, 2, -922337203685477.5808, -922337203685477.5807, -1844674407370955.1615, 2)
        (7, -0.5E0, 2, -2147483648, 2147483647, -1, -0.00005, 2, -922337203685477.5808, 922337203685477.5807, -0.0001, 2)';

INSERT INTO @checks (title, strategy, skip_because, set_up, query, row_type, expected)
SELECT N'query: a temporary table, a filter and percentiles', NULL, NULL,
    /* set-up */ N'
        INSERT INTO #median_udf_check (grp, v) SELECT grp, c_int FROM median_udf_check.hard_cases;
        DECLARE @p nvarchar(20);
        SET @p = N''0.1,0.95'';
        EXEC median_udf.query @table = N''#median_udf_check'', @value = N''v'', @keys = N''grp'', @fractions = @p,
            @also = N''avg'', @where = N''v IS NULL OR v <> 0''',
    /* query */ N'
        DECLARE @p nvarchar(20);
        SET @p = N''0.1,0.95'';
        INSERT INTO median_udf_check.actual
        EXEC median_udf.query @table = N''#median_udf_check'', @value = N''v'', @keys = N''grp'', @fractions = @p,
            @also = N''avg'', @where = N''v IS NULL OR v <> 0''',
    /* row type */ N'grp int NULL, p10 float NULL, p95 float NULL, value_count bigint NULL, value_avg float NULL',
    /* expected */ N'
        (NULL, -4.8E0, 10.3E0, 3, 2.6666666666666665E0)
        (1, 4.0E0, 4.0E0, 1, 4.0E0)
        (2, NULL, NULL, 0, NULL)
        (3, -2.6E0, 11.0E0, 5, 4.6E0)
        (4, -5.2E0, 10.1E0, 2, 2.0E0)
        (5, 2147483646.1E0, 2147483646.95E0, 2, 2147483646.5E0)
        (6, -2147483647.9E0, -2147483647.05E0, 2, -2147483647.5E0)
        (7, -1717986918.5E0, 1932735282.25E0, 2, -0.5E0)';

INSERT INTO @checks (title, strategy, skip_because, set_up, query, row_type, expected)
SELECT N'save_query: a date range', strategy, lack,
    /* set-up */ N'
        EXEC median_udf.save_query @name = N''median_udf_check.saved'', @table = N''median_udf_check.hard_cases'',
            @value = N''c_int'', @keys = N''grp'', @also = N''avg'', @strategy = @strategy,
            @where = N''c_datetime >= @since AND c_datetime < @until'',
            @parameters = N''@since datetime, @until datetime'';',
    /* query */ N'
        INSERT INTO median_udf_check.actual
        SELECT grp, median, value_count, value_avg FROM median_udf_check.saved(''20240101'', ''99991231'')',
    /* row type */ N'grp int NULL, median float NULL, value_count bigint NULL, value_avg float NULL',
    /* expected */ N'
        (NULL, 4.0E0, 3, 5.0E0)
        (1, 4.0E0, 1, 4.0E0)
        (3, 7.5E0, 4, 7.5E0)
        (4, 0.0E0, 3, 3.6666666666666665E0)
        (5, 2147483646.0E0, 1, 2147483646.0E0)'
FROM @strategies WHERE strategy IN ('window', 'top_top', 'offset');

INSERT INTO @checks (title, strategy, skip_because, set_up, query, row_type, expected)
SELECT N'save_query: saved again, under CROSS APPLY', NULL, NULL,
    /* set-up */ N'
        EXEC median_udf.save_query @name = N''median_udf_check.saved'', @table = N''median_udf_check.hard_cases'', @value = N''c_money'';
        EXEC median_udf.save_query @name = N''median_udf_check.saved'', @table = N''median_udf_check.hard_cases'',
            @value = N''c_int'', @keys = N''grp'', @also = N''avg'', @strategy = @strategy,
            @where = N''c_datetime >= @since AND c_datetime < @until'',
            @parameters = N''@since datetime, @until datetime'';',
    /* query */ N'
        INSERT INTO median_udf_check.actual
        SELECT t.id, s.grp, s.median, s.value_count, s.value_avg
        FROM median_udf_check.hard_cases AS t CROSS APPLY median_udf_check.saved(t.c_datetime, ''20300101'') AS s
        WHERE t.id <= 2',
    /* row type */ N'id int NULL, grp int NULL, median float NULL, value_count bigint NULL, value_avg float NULL',
    /* expected */ N'
        (1, NULL, 11.0E0, 1, 11.0E0)
        (1, 3, 11.0E0, 2, 11.0E0)
        (1, 4, 11.0E0, 1, 11.0E0)
        (2, NULL, 2.0E0, 4, 2.0E0)
        (2, 1, 4.0E0, 1, 4.0E0)
        (2, 3, 4.0E0, 5, 4.6E0)
        (2, 4, 0.0E0, 4, 1.0E0)';

INSERT INTO @checks (title, strategy, skip_because, set_up, query, row_type, expected)
SELECT N'median_by: median of int', NULL, NULL,
    /* set-up */ NULL,
    /* query */ N'
        INSERT INTO median_udf_check.actual
        SELECT medians.key_grp AS grp,
            medians.median AS median_by_1,
            medians.group_count AS count_1
        FROM (
            SELECT key_grp,
                COALESCE(MAX(value_count), 0) AS group_count,
                AVG(CASE WHEN ABS(2 * place - (value_count - 1)) < 2 THEN CAST(c_int_value AS float) END) AS median
            FROM (
                -- Number the values in each group, and count them.
                SELECT key_grp,
                    c_int_value,
                    ROW_NUMBER() OVER (PARTITION BY key_grp ORDER BY c_int_value) - 1
                        - SUM(CASE WHEN c_int_value IS NULL THEN 1 ELSE 0 END) OVER (PARTITION BY key_grp) AS place,
                    COUNT_BIG(c_int_value) OVER (PARTITION BY key_grp) AS value_count
                FROM (
                    SELECT median_udf_check.hard_cases.grp AS key_grp,
                        median_udf_check.hard_cases.c_int AS c_int_value
                    FROM median_udf_check.hard_cases
                ) AS median_input
            ) AS median_ranked
            WHERE ABS(2 * place - (value_count - 1)) <= 2
            GROUP BY key_grp
        ) AS medians',
    /* row type */ N'grp int NULL, median float NULL, value_count bigint NULL',
    /* expected */ N'
        (NULL, 2.0E0, 4)
        (1, 4.0E0, 1)
        (2, NULL, 0)
        (3, 4.0E0, 5)
        (4, 0.0E0, 4)
        (5, 2147483646.5E0, 2)
        (6, -2147483647.5E0, 2)
        (7, -0.5E0, 2)';

IF @platform IN ('2005', '2008', '2012')
INSERT INTO @checks (title, strategy, skip_because, set_up, query, row_type, expected)
SELECT N'median_by: median of decimal', NULL, NULL,
    /* set-up */ NULL,
    /* query */ N'
        INSERT INTO median_udf_check.actual
        SELECT medians.key_grp AS grp,
            medians.median AS median_by_1,
            medians.group_count AS count_1
        FROM (
            SELECT key_grp,
                group_count,
                CASE WHEN CAST(CASE WHEN CAST(median_low AS DECIMAL(38, 10)) <> median_low
                    OR CAST(median_high AS DECIMAL(38, 10)) <> median_high
                    THEN ''median-udf: the value has more decimal places than its type declares. Fix the type'' END AS int) IS NULL
                    THEN (CAST(CAST(median_low - median_low % 1 AS DECIMAL(28, 0)) * 0.5
                        + CAST(median_high - median_high % 1 AS DECIMAL(28, 0)) * 0.5 AS DECIMAL(38, 11))
                        + CAST((median_low % 1 + median_high % 1) * 0.5 AS DECIMAL(38, 11))) END AS median
            FROM (
                -- For each group, find the values at the positions that the results need.
                SELECT key_grp,
                    COALESCE(MAX(value_count), 0) AS group_count,
                    MIN(CASE WHEN place = (value_count - 1) / 2 THEN c_decimal_value END) AS median_low,
                    MIN(CASE WHEN place = value_count / 2 THEN c_decimal_value END) AS median_high
                FROM (
                    -- Number the values in each group, and count them.
                    SELECT key_grp,
                        c_decimal_value,
                        ROW_NUMBER() OVER (PARTITION BY key_grp ORDER BY c_decimal_value) - 1
                            - SUM(CASE WHEN c_decimal_value IS NULL THEN 1 ELSE 0 END) OVER (PARTITION BY key_grp) AS place,
                        COUNT_BIG(c_decimal_value) OVER (PARTITION BY key_grp) AS value_count
                    FROM (
                        SELECT median_udf_check.hard_cases.grp AS key_grp,
                            median_udf_check.hard_cases.c_decimal AS c_decimal_value
                        FROM median_udf_check.hard_cases
                    ) AS median_input
                ) AS median_ranked
                WHERE ABS(2 * place - (value_count - 1)) <= 2
                GROUP BY key_grp
            ) AS median_middles
        ) AS medians',
    /* row type */ N'grp int NULL, median decimal(38, 11) NULL, value_count bigint NULL',
    /* expected */ N'
        (NULL, 0.00000000005, 4)
        (1, 0.0000000001, 1)
        (2, NULL, 0)
        (3, 0.0000000001, 5)
        (4, 0, 4)
        (5, 999999999999999999999999999.99999999985, 2)
        (6, -999999999999999999999999999.99999999985, 2)
        (7, 0, 2)';

IF @platform IN ('babelfish')
INSERT INTO @checks (title, strategy, skip_because, set_up, query, row_type, expected)
SELECT N'median_by: median of decimal', NULL, NULL,
    /* set-up */ NULL,
    /* query */ N'
        INSERT INTO median_udf_check.actual
        SELECT medians.key_grp AS grp,
            medians.median AS median_by_1,
            medians.group_count AS count_1
        FROM (
            SELECT key_grp,
                group_count,
                CAST(CASE WHEN CAST(CASE WHEN CAST(median_exact AS decimal(38, 11)) <> median_exact
                    THEN ''median-udf: the value has more decimal places than its type declares. Fix the type'' END AS int) IS NULL
                    THEN median_exact END AS decimal(38, 11)) AS median
            FROM (
                -- A step of the arithmetic, on the columns of the one before.
                SELECT key_grp,
                    group_count,
                    CASE WHEN CAST(CASE WHEN CAST(median_low AS DECIMAL(38, 10)) <> median_low
                        OR CAST(median_high AS DECIMAL(38, 10)) <> median_high
                        THEN ''median-udf: the value has more decimal places than its type declares. Fix the type'' END AS int) IS NULL
                        THEN (CAST(CAST(median_low - median_low % 1 AS DECIMAL(28, 0)) * 0.5
                            + CAST(median_high - median_high % 1 AS DECIMAL(28, 0)) * 0.5 AS DECIMAL(38, 11))
                            + CAST((median_low % 1 + median_high % 1) * 0.5 AS DECIMAL(38, 11))) END AS median_exact
                FROM (
                    -- For each group, find the values at the positions that the results need.
                    SELECT key_grp,
                        COALESCE(MAX(value_count), 0) AS group_count,
                        MIN(CASE WHEN place = (value_count - 1) / 2 THEN c_decimal_value END) AS median_low,
                        MIN(CASE WHEN place = value_count / 2 THEN c_decimal_value END) AS median_high
                    FROM (
                        -- Number the values in each group, and count them.
                        SELECT key_grp,
                            c_decimal_value,
                            ROW_NUMBER() OVER (PARTITION BY key_grp ORDER BY c_decimal_value) - 1
                                - SUM(CASE WHEN c_decimal_value IS NULL THEN 1 ELSE 0 END)
                                    OVER (PARTITION BY key_grp) AS place,
                            COUNT_BIG(c_decimal_value) OVER (PARTITION BY key_grp) AS value_count
                        FROM (
                            SELECT median_udf_check.hard_cases.grp AS key_grp,
                                median_udf_check.hard_cases.c_decimal AS c_decimal_value
                            FROM median_udf_check.hard_cases
                        ) AS median_input
                    ) AS median_ranked
                    WHERE ABS(2 * place - (value_count - 1)) <= 2
                    GROUP BY key_grp
                ) AS median_middles
            ) AS median_step_2
        ) AS medians',
    /* row type */ N'grp int NULL, median decimal(38, 11) NULL, value_count bigint NULL',
    /* expected */ N'
        (NULL, 0.00000000005, 4)
        (1, 0.0000000001, 1)
        (2, NULL, 0)
        (3, 0.0000000001, 5)
        (4, 0, 4)
        (5, 999999999999999999999999999.99999999985, 2)
        (6, -999999999999999999999999999.99999999985, 2)
        (7, 0, 2)';

INSERT INTO @checks (title, strategy, skip_because, set_up, query, row_type, expected)
SELECT N'median_by: median of float', NULL, NULL,
    /* set-up */ NULL,
    /* query */ N'
        INSERT INTO median_udf_check.actual
        SELECT medians.key_grp AS grp,
            medians.median AS median_by_1,
            medians.group_count AS count_1
        FROM (
            SELECT key_grp,
                group_count,
                CASE WHEN median_low > 1 OR median_high < -1 THEN median_low / 2 + median_high / 2
                    ELSE (median_low + median_high) / 2 END AS median
            FROM (
                -- For each group, find the values at the positions that the results need.
                SELECT key_grp,
                    COALESCE(MAX(value_count), 0) AS group_count,
                    CAST(MIN(CASE WHEN place = (value_count - 1) / 2 THEN c_float_value END) AS float) AS median_low,
                    CAST(MIN(CASE WHEN place = value_count / 2 THEN c_float_value END) AS float) AS median_high
                FROM (
                    -- Number the values in each group, and count them.
                    SELECT key_grp,
                        c_float_value,
                        ROW_NUMBER() OVER (PARTITION BY key_grp ORDER BY c_float_value) - 1
                            - SUM(CASE WHEN c_float_value IS NULL THEN 1 ELSE 0 END) OVER (PARTITION BY key_grp) AS place,
                        COUNT_BIG(c_float_value) OVER (PARTITION BY key_grp) AS value_count
                    FROM (
                        SELECT median_udf_check.hard_cases.grp AS key_grp,
                            median_udf_check.hard_cases.c_float AS c_float_value
                        FROM median_udf_check.hard_cases
                    ) AS median_input
                ) AS median_ranked
                WHERE ABS(2 * place - (value_count - 1)) <= 2
                GROUP BY key_grp
            ) AS median_middles
        ) AS medians',
    /* row type */ N'grp int NULL, median float NULL, value_count bigint NULL',
    /* expected */ N'
        (NULL, 0.0625E0, 4)
        (1, 0.125E0, 1)
        (2, NULL, 0)
        (3, 0.125E0, 5)
        (4, 0.0E0, 4)
        (5, 1.6449999999999999E+308, 2)
        (6, -1.6449999999999999E+308, 2)
        (7, 0.0E0, 2)';

IF @platform IN ('2005')
INSERT INTO @checks (title, strategy, skip_because, set_up, query, row_type, expected)
SELECT N'median_by: median of datetime', NULL, NULL,
    /* set-up */ NULL,
    /* query */ N'
        INSERT INTO median_udf_check.actual
        SELECT medians.key_grp AS grp,
            medians.median AS median_by_1,
            medians.group_count AS count_1
        FROM (
            SELECT key_grp,
                group_count,
                DATEADD(millisecond, CAST((median_gap / 2) % 1000000 / 1000 AS int),
                    DATEADD(second, CAST((median_gap / 2) / 1000000 % 86400 AS int),
                        DATEADD(day, CAST((median_gap / 2) / 1000000 / 86400 AS int), median_low))) AS median
            FROM (
                -- A step of the arithmetic, on the columns of the one before.
                SELECT key_grp,
                    group_count,
                    median_low,
                    (CAST(DATEDIFF(day, median_low, median_high) AS bigint) * 86400000
                        + DATEDIFF(millisecond, DATEADD(day, DATEDIFF(day, median_low, median_high), median_low),
                            median_high))
                        * 1000 AS median_gap
                FROM (
                    -- For each group, find the values at the positions that the results need.
                    SELECT key_grp,
                        COALESCE(MAX(value_count), 0) AS group_count,
                        CAST(MIN(CASE WHEN place = (value_count - 1) / 2
                            THEN c_datetime_value END) AS datetime) AS median_low,
                        CAST(MIN(CASE WHEN place = value_count / 2 THEN c_datetime_value END) AS datetime) AS median_high
                    FROM (
                        -- Number the values in each group, and count them.
                        SELECT key_grp,
                            c_datetime_value,
                            ROW_NUMBER() OVER (PARTITION BY key_grp ORDER BY c_datetime_value) - 1
                                - SUM(CASE WHEN c_datetime_value IS NULL THEN 1 ELSE 0 END)
                                    OVER (PARTITION BY key_grp) AS place,
                            COUNT_BIG(c_datetime_value) OVER (PARTITION BY key_grp) AS value_count
                        FROM (
                            SELECT median_udf_check.hard_cases.grp AS key_grp,
                                median_udf_check.hard_cases.c_datetime AS c_datetime_value
                            FROM median_udf_check.hard_cases
                        ) AS median_input
                    ) AS median_ranked
                    WHERE ABS(2 * place - (value_count - 1)) <= 2
                    GROUP BY key_grp
                ) AS median_middles
            ) AS median_step_2
        ) AS medians',
    /* row type */ N'grp int NULL, median datetime NULL, value_count bigint NULL',
    /* expected */ N'
        (NULL, N''2024-02-29T00:00:00.000'', 4)
        (1, N''2024-03-01T00:00:00.000'', 1)
        (2, NULL, 0)
        (3, N''2024-03-01T00:00:00.000'', 5)
        (4, N''2024-02-28T00:00:00.000'', 4)
        (5, N''9999-12-30T23:59:59.500'', 2)
        (6, N''1753-01-01T12:00:00.000'', 2)
        (7, N''5876-07-01T23:59:59.500'', 2)';

IF @platform IN ('2008', '2012')
INSERT INTO @checks (title, strategy, skip_because, set_up, query, row_type, expected)
SELECT N'median_by: median of datetime', NULL, NULL,
    /* set-up */ NULL,
    /* query */ N'
        INSERT INTO median_udf_check.actual
        SELECT medians.key_grp AS grp,
            medians.median AS median_by_1,
            medians.group_count AS count_1
        FROM (
            SELECT key_grp,
                group_count,
                DATEADD(microsecond, CAST((median_gap / 2) % 1000000 AS int),
                    DATEADD(second, CAST((median_gap / 2) / 1000000 % 86400 AS int),
                        DATEADD(day, CAST((median_gap / 2) / 1000000 / 86400 AS int), median_low))) AS median
            FROM (
                -- A step of the arithmetic, on the columns of the one before.
                SELECT key_grp,
                    group_count,
                    median_low,
                    (CAST(DATEDIFF(day, median_low, median_high) AS bigint) * 86400
                        + DATEDIFF(second, DATEADD(day, DATEDIFF(day, median_low, median_high), median_low), median_high))
                        * 1000000
                        + DATEPART(microsecond, median_high) - DATEPART(microsecond, median_low) AS median_gap
                FROM (
                    -- For each group, find the values at the positions that the results need.
                    SELECT key_grp,
                        COALESCE(MAX(value_count), 0) AS group_count,
                        CAST(SWITCHOFFSET(MIN(CASE WHEN place = (value_count - 1) / 2 THEN c_datetime_value END),
                            ''+00:00'') AS datetime2) AS median_low,
                        CAST(SWITCHOFFSET(MIN(CASE WHEN place = value_count / 2 THEN c_datetime_value END),
                            ''+00:00'') AS datetime2) AS median_high
                    FROM (
                        -- Number the values in each group, and count them.
                        SELECT key_grp,
                            c_datetime_value,
                            ROW_NUMBER() OVER (PARTITION BY key_grp ORDER BY c_datetime_value) - 1
                                - SUM(CASE WHEN c_datetime_value IS NULL THEN 1 ELSE 0 END)
                                    OVER (PARTITION BY key_grp) AS place,
                            COUNT_BIG(c_datetime_value) OVER (PARTITION BY key_grp) AS value_count
                        FROM (
                            SELECT median_udf_check.hard_cases.grp AS key_grp,
                                median_udf_check.hard_cases.c_datetime AS c_datetime_value
                            FROM median_udf_check.hard_cases
                        ) AS median_input
                    ) AS median_ranked
                    WHERE ABS(2 * place - (value_count - 1)) <= 2
                    GROUP BY key_grp
                ) AS median_middles
            ) AS median_step_2
        ) AS medians',
    /* row type */ N'grp int NULL, median datetime NULL, value_count bigint NULL',
    /* expected */ N'
        (NULL, N''2024-02-29T00:00:00.000'', 4)
        (1, N''2024-03-01T00:00:00.000'', 1)
        (2, NULL, 0)
        (3, N''2024-03-01T00:00:00.000'', 5)
        (4, N''2024-02-28T00:00:00.000'', 4)
        (5, N''9999-12-30T23:59:59.500'', 2)
        (6, N''1753-01-01T12:00:00.000'', 2)
        (7, N''5876-07-01T23:59:59.500'', 2)';

IF @platform IN ('babelfish')
INSERT INTO @checks (title, strategy, skip_because, set_up, query, row_type, expected)
SELECT N'median_by: median of datetime', NULL, NULL,
    /* set-up */ NULL,
    /* query */ N'
        INSERT INTO median_udf_check.actual
        SELECT medians.key_grp AS grp,
            medians.median AS median_by_1,
            medians.group_count AS count_1
        FROM (
            SELECT key_grp,
                group_count,
                DATEADD(microsecond, CAST((median_gap / 2) % 1000000 AS int),
                    DATEADD(second, CAST((median_gap / 2) / 1000000 % 86400 AS int),
                        DATEADD(day, CAST((median_gap / 2) / 1000000 / 86400 AS int), median_low))) AS median
            FROM (
                -- A step of the arithmetic, on the columns of the one before.
                SELECT key_grp,
                    group_count,
                    median_low,
                    (CAST(DATEDIFF(day, median_low, median_high) AS bigint) * 86400
                        + DATEDIFF(second, DATEADD(day, DATEDIFF(day, median_low, median_high), median_low), median_high))
                        * 1000000
                        + DATEPART(microsecond, median_high) - DATEPART(microsecond, median_low) AS median_gap
                FROM (
                    -- For each group, find the values at the positions that the results need.
                    SELECT key_grp,
                        COALESCE(MAX(value_count), 0) AS group_count,
                        CAST(MIN(CASE WHEN place = (value_count - 1) / 2
                            THEN c_datetime_value END) AS datetime2) AS median_low,
                        CAST(MIN(CASE WHEN place = value_count / 2 THEN c_datetime_value END) AS datetime2) AS median_high
                    FROM (
                        -- Number the values in each group, and count them.
                        SELECT key_grp,
                            c_datetime_value,
                            ROW_NUMBER() OVER (PARTITION BY key_grp ORDER BY c_datetime_value) - 1
                                - SUM(CASE WHEN c_datetime_value IS NULL THEN 1 ELSE 0 END)
                                    OVER (PARTITION BY key_grp) AS place,
                            COUNT_BIG(c_datetime_value) OVER (PARTITION BY key_grp) AS value_count
                        FROM (
                            SELECT median_udf_check.hard_cases.grp AS key_grp,
                                median_udf_check.hard_cases.c_datetime AS c_datetime_value
                            FROM median_udf_check.hard_cases
                        ) AS median_input
                    ) AS median_ranked
                    WHERE ABS(2 * place - (value_count - 1)) <= 2
                    GROUP BY key_grp
                ) AS median_middles
            ) AS median_step_2
        ) AS medians',
    /* row type */ N'grp int NULL, median datetime NULL, value_count bigint NULL',
    /* expected */ N'
        (NULL, N''2024-02-29T00:00:00.000'', 4)
        (1, N''2024-03-01T00:00:00.000'', 1)
        (2, NULL, 0)
        (3, N''2024-03-01T00:00:00.000'', 5)
        (4, N''2024-02-28T00:00:00.000'', 4)
        (5, N''9999-12-30T23:59:59.500'', 2)
        (6, N''1753-01-01T12:00:00.000'', 2)
        (7, N''5876-07-01T23:59:59.500'', 2)';

INSERT INTO @checks (title, strategy, skip_because, set_up, query, row_type, expected)
SELECT N'median_by: the strategy top_top', NULL, NULL,
    /* set-up */ NULL,
    /* query */ N'
        INSERT INTO median_udf_check.actual
        SELECT median_pass_1.key_grp AS grp,
            median_pass_1.median AS median_by_1,
            median_pass_1.value_count AS count_1
        FROM (
            SELECT key_grp,
                (median_low + median_high) / 2 AS median,
                value_count
            FROM (
                -- For each group, find the values at the positions that the results need.
                SELECT median_counts.key_grp AS key_grp,
                    CAST(median_rows.low AS float) AS median_low,
                    CAST(median_rows.high AS float) AS median_high,
                    median_counts.value_count AS value_count
                FROM (
                    -- Count the values in each group.
                    SELECT median_all.key_grp AS key_grp,
                        COUNT_BIG(median_all.c_int_value) AS value_count
                    FROM (
                        SELECT median_udf_check.hard_cases.grp AS key_grp,
                            median_udf_check.hard_cases.c_int AS c_int_value
                        FROM median_udf_check.hard_cases
                    ) AS median_all
                    GROUP BY median_all.key_grp
                ) AS median_counts
                CROSS APPLY (
                    SELECT MIN(median_pair.value) AS low,
                        MAX(median_pair.value) AS high
                    FROM (
                        -- The one or two values that decide the result, read through the index.
                        SELECT TOP (1 + median_counts.value_count / 2
                            - (median_counts.value_count - 1) / 2) median_half.value AS value
                        FROM (
                            -- Read the group from its nearer end, as far as the position of the result.
                            SELECT TOP (((median_counts.value_count - 1) / 2)
                                + (1 + median_counts.value_count / 2
                                    - (median_counts.value_count - 1) / 2)) median_row.c_int_value AS value
                            FROM (
                                SELECT median_udf_check.hard_cases.grp AS key_grp,
                                    median_udf_check.hard_cases.c_int AS c_int_value
                                FROM median_udf_check.hard_cases
                            ) AS median_row
                            WHERE median_row.c_int_value IS NOT NULL
                                AND (median_row.key_grp = median_counts.key_grp
                                    OR (median_row.key_grp IS NULL AND median_counts.key_grp IS NULL))
                            ORDER BY median_row.c_int_value
                        ) AS median_half
                        ORDER BY median_half.value DESC
                    ) AS median_pair
                ) AS median_rows
            ) AS median_middles
        ) AS median_pass_1',
    /* row type */ N'grp int NULL, median float NULL, value_count bigint NULL',
    /* expected */ N'
        (NULL, 2.0E0, 4)
        (1, 4.0E0, 1)
        (2, NULL, 0)
        (3, 4.0E0, 5)
        (4, 0.0E0, 4)
        (5, 2147483646.5E0, 2)
        (6, -2147483647.5E0, 2)
        (7, -0.5E0, 2)';

INSERT INTO @checks (title, strategy, skip_because, set_up, query, row_type, expected)
SELECT N'median_by: the strategy row_number', NULL, NULL,
    /* set-up */ NULL,
    /* query */ N'
        INSERT INTO median_udf_check.actual
        SELECT median_pass_1.key_grp AS grp,
            median_pass_1.median AS median_by_1,
            median_pass_1.value_count AS count_1
        FROM (
            SELECT key_grp,
                (median_low + median_high) / 2 AS median,
                value_count
            FROM (
                -- For each group, find the values at the positions that the results need.
                SELECT median_counts.key_grp AS key_grp,
                    CAST(median_rows.low AS float) AS median_low,
                    CAST(median_rows.high AS float) AS median_high,
                    median_counts.value_count AS value_count
                FROM (
                    -- Count the values in each group.
                    SELECT median_all.key_grp AS key_grp,
                        COUNT_BIG(median_all.c_int_value) AS value_count
                    FROM (
                        SELECT median_udf_check.hard_cases.grp AS key_grp,
                            median_udf_check.hard_cases.c_int AS c_int_value
                        FROM median_udf_check.hard_cases
                    ) AS median_all
                    GROUP BY median_all.key_grp
                ) AS median_counts
                CROSS APPLY (
                    SELECT MIN(median_pair.value) AS low,
                        MAX(median_pair.value) AS high
                    FROM (
                        -- The one or two values that decide the result, read through the index.
                        SELECT median_numbered.value AS value
                        FROM (
                            -- Number the values of the group in order.
                            SELECT median_row.c_int_value AS value,
                                ROW_NUMBER() OVER (ORDER BY median_row.c_int_value) AS place
                            FROM (
                                SELECT median_udf_check.hard_cases.grp AS key_grp,
                                    median_udf_check.hard_cases.c_int AS c_int_value
                                FROM median_udf_check.hard_cases
                            ) AS median_row
                            WHERE median_row.c_int_value IS NOT NULL
                                AND (median_row.key_grp = median_counts.key_grp
                                    OR (median_row.key_grp IS NULL AND median_counts.key_grp IS NULL))
                        ) AS median_numbered
                        WHERE median_numbered.place > ((median_counts.value_count - 1) / 2)
                            AND median_numbered.place
                                <= ((median_counts.value_count - 1) / 2)
                                    + (1 + median_counts.value_count / 2 - (median_counts.value_count - 1) / 2)
                    ) AS median_pair
                ) AS median_rows
            ) AS median_middles
        ) AS median_pass_1',
    /* row type */ N'grp int NULL, median float NULL, value_count bigint NULL',
    /* expected */ N'
        (NULL, 2.0E0, 4)
        (1, 4.0E0, 1)
        (2, NULL, 0)
        (3, 4.0E0, 5)
        (4, 0.0E0, 4)
        (5, 2147483646.5E0, 2)
        (6, -2147483647.5E0, 2)
        (7, -0.5E0, 2)';

INSERT INTO @checks (title, strategy, skip_because, set_up, query, row_type, expected)
SELECT N'median_by: the strategy offset', NULL, @no_offset,
    /* set-up */ NULL,
    /* query */ N'
        INSERT INTO median_udf_check.actual
        SELECT median_pass_1.key_grp AS grp,
            median_pass_1.median AS median_by_1,
            median_pass_1.value_count AS count_1
        FROM (
            SELECT key_grp,
                (median_low + median_high) / 2 AS median,
                value_count
            FROM (
                -- For each group, find the values at the positions that the results need.
                SELECT median_counts.key_grp AS key_grp,
                    CAST(median_rows.low AS float) AS median_low,
                    CAST(median_rows.high AS float) AS median_high,
                    median_counts.value_count AS value_count
                FROM (
                    -- Count the values in each group.
                    SELECT median_all.key_grp AS key_grp,
                        COUNT_BIG(median_all.c_int_value) AS value_count
                    FROM (
                        SELECT median_udf_check.hard_cases.grp AS key_grp,
                            median_udf_check.hard_cases.c_int AS c_int_value
                        FROM median_udf_check.hard_cases
                    ) AS median_all
                    GROUP BY median_all.key_grp
                ) AS median_counts
                CROSS APPLY (
                    SELECT MIN(median_pair.value) AS low,
                        MAX(median_pair.value) AS high
                    FROM (
                        -- The one or two values that decide the result, read through the index.
                        SELECT median_row.c_int_value AS value
                        FROM (
                            SELECT median_udf_check.hard_cases.grp AS key_grp,
                                median_udf_check.hard_cases.c_int AS c_int_value
                            FROM median_udf_check.hard_cases
                        ) AS median_row
                        WHERE median_row.c_int_value IS NOT NULL
                            AND (median_row.key_grp = median_counts.key_grp
                                OR (median_row.key_grp IS NULL AND median_counts.key_grp IS NULL))
                        ORDER BY median_row.c_int_value
                        OFFSET ((median_counts.value_count - 1) / 2) ROWS
                        FETCH NEXT (1 + median_counts.value_count / 2 - (median_counts.value_count - 1) / 2) ROWS ONLY
                    ) AS median_pair
                ) AS median_rows
            ) AS median_middles
        ) AS median_pass_1',
    /* row type */ N'grp int NULL, median float NULL, value_count bigint NULL',
    /* expected */ N'
        (NULL, 2.0E0, 4)
        (1, 4.0E0, 1)
        (2, NULL, 0)
        (3, 4.0E0, 5)
        (4, 0.0E0, 4)
        (5, 2147483646.5E0, 2)
        (6, -2147483647.5E0, 2)
        (7, -0.5E0, 2)';

INSERT INTO @checks (title, strategy, skip_because, set_up, query, row_type, expected)
SELECT N'median_by: the strategy tally', NULL, @no_frames,
    /* set-up */ NULL,
    /* query */ N'
        INSERT INTO median_udf_check.actual
        SELECT median_pass_1.key_grp AS grp,
            median_pass_1.median AS median_by_1,
            median_pass_1.value_count AS count_1
        FROM (
            SELECT key_grp,
                (median_low + median_high) / 2 AS median,
                value_count
            FROM (
                -- For each group, find the values at the positions that the results need.
                SELECT key_grp,
                    CAST(MIN(CASE WHEN reached > (value_count - 1) / 2 THEN value END) AS float) AS median_low,
                    CAST(MIN(CASE WHEN reached > value_count / 2 THEN value END) AS float) AS median_high,
                    COALESCE(MAX(value_count), 0) AS value_count
                FROM (
                    -- How many values the group has, and how many of them are this one or smaller.
                    SELECT key_grp,
                        value,
                        ties,
                        CAST(SUM(ties)
                            OVER (PARTITION BY key_grp ORDER BY value ROWS UNBOUNDED PRECEDING) AS bigint) AS reached,
                        CAST(SUM(ties) OVER (PARTITION BY key_grp) AS bigint) AS value_count
                    FROM (
                        -- Count how often each value occurs in its group.
                        SELECT median_row.key_grp AS key_grp,
                            median_row.c_int_value AS value,
                            CASE WHEN median_row.c_int_value IS NULL THEN 0 ELSE COUNT_BIG(*) END AS ties
                        FROM (
                            SELECT median_udf_check.hard_cases.grp AS key_grp,
                                median_udf_check.hard_cases.c_int AS c_int_value
                            FROM median_udf_check.hard_cases
                        ) AS median_row
                        GROUP BY median_row.key_grp, median_row.c_int_value
                    ) AS median_tally
                ) AS median_running
                GROUP BY key_grp
            ) AS median_middles
        ) AS median_pass_1',
    /* row type */ N'grp int NULL, median float NULL, value_count bigint NULL',
    /* expected */ N'
        (NULL, 2.0E0, 4)
        (1, 4.0E0, 1)
        (2, NULL, 0)
        (3, 4.0E0, 5)
        (4, 0.0E0, 4)
        (5, 2147483646.5E0, 2)
        (6, -2147483647.5E0, 2)
        (7, -0.5E0, 2)';

INSERT INTO @checks (title, strategy, skip_because, set_up, query, row_type, expected)
SELECT N'median_by: percentiles', NULL, NULL,
    /* set-up */ NULL,
    /* query */ N'
        INSERT INTO median_udf_check.actual
        SELECT medians.key_grp AS grp,
            medians.p10 AS percentile_by_1,
            medians.p95 AS percentile_by_2,
            medians.group_count AS count_1
        FROM (
            SELECT key_grp,
                COALESCE(MAX(value_count), 0) AS group_count,
                SUM(CASE WHEN ABS(10 * place - (value_count - 1)) < 10
                    THEN CAST(c_int_value AS float) * (10 - ABS(10 * place - (value_count - 1))) END)
                    / 10 AS p10,
                SUM(CASE WHEN ABS(20 * place - 19 * (value_count - 1)) < 20
                    THEN CAST(c_int_value AS float) * (20 - ABS(20 * place - 19 * (value_count - 1))) END)
                    / 20 AS p95
            FROM (
                -- Number the values in each group, and count them.
                SELECT key_grp,
                    c_int_value,
                    ROW_NUMBER() OVER (PARTITION BY key_grp ORDER BY c_int_value) - 1
                        - SUM(CASE WHEN c_int_value IS NULL THEN 1 ELSE 0 END) OVER (PARTITION BY key_grp) AS place,
                    COUNT_BIG(c_int_value) OVER (PARTITION BY key_grp) AS value_count
                FROM (
                    SELECT median_udf_check.hard_cases.grp AS key_grp,
                        median_udf_check.hard_cases.c_int AS c_int_value
                    FROM median_udf_check.hard_cases
                ) AS median_input
            ) AS median_ranked
            WHERE ABS(10 * place - (value_count - 1)) <= 10 OR ABS(20 * place - 19 * (value_count - 1)) <= 20
            GROUP BY key_grp
        ) AS medians',
    /* row type */ N'grp int NULL, p10 float NULL, p95 float NULL, value_count bigint NULL',
    /* expected */ N'
        (NULL, -4.9E0, 9.95E0, 4)
        (1, 4.0E0, 4.0E0, 1)
        (2, NULL, NULL, 0)
        (3, -2.6E0, 11.0E0, 5)
        (4, -4.9E0, 9.35E0, 4)
        (5, 2147483646.1E0, 2147483646.95E0, 2)
        (6, -2147483647.9E0, -2147483647.05E0, 2)
        (7, -1717986918.5E0, 1932735282.25E0, 2)';

INSERT INTO @checks (title, strategy, skip_because, set_up, query, row_type, expected)
SELECT N'median_by: two values, WHERE and HAVING', NULL, NULL,
    /* set-up */ NULL,
    /* query */ N'
        INSERT INTO median_udf_check.actual
        SELECT medians.key_grp AS grp,
            medians.median AS median_by_1,
            medians.high_median AS median_by_2
        FROM (
            SELECT key_grp,
                AVG(CASE WHEN ABS(2 * place - (value_count - 1)) < 2 THEN CAST(c_int_value AS float) END) AS median,
                MIN(CASE WHEN place_2 = value_count_2 / 2 THEN c_bigint_value END) AS high_median
            FROM (
                -- Number the values in each group, and count them.
                SELECT key_grp,
                    c_int_value,
                    c_bigint_value,
                    place,
                    value_count,
                    ROW_NUMBER() OVER (PARTITION BY key_grp ORDER BY c_bigint_value) - 1
                        - SUM(CASE WHEN c_bigint_value IS NULL THEN 1 ELSE 0 END) OVER (PARTITION BY key_grp) AS place_2,
                    COUNT_BIG(c_bigint_value) OVER (PARTITION BY key_grp) AS value_count_2
                FROM (
                    -- Number the values in each group, and count them.
                    SELECT key_grp,
                        c_int_value,
                        c_bigint_value,
                        ROW_NUMBER() OVER (PARTITION BY key_grp ORDER BY c_int_value) - 1
                            - SUM(CASE WHEN c_int_value IS NULL THEN 1 ELSE 0 END) OVER (PARTITION BY key_grp) AS place,
                        COUNT_BIG(c_int_value) OVER (PARTITION BY key_grp) AS value_count
                    FROM (
                        SELECT median_udf_check.hard_cases.grp AS key_grp,
                            median_udf_check.hard_cases.c_int AS c_int_value,
                            median_udf_check.hard_cases.c_bigint AS c_bigint_value
                        FROM median_udf_check.hard_cases
                        WHERE median_udf_check.hard_cases.id > 1
                    ) AS median_input
                ) AS median_ranked
            ) AS median_ranked
            WHERE ABS(2 * place - (value_count - 1)) <= 2 OR ABS(2 * place_2 - (value_count_2 - 1)) <= 2
            GROUP BY key_grp
        ) AS medians
        WHERE medians.median >= 0',
    /* row type */ N'grp int NULL, median float NULL, high decimal(38, 11) NULL',
    /* expected */ N'
        (NULL, 0.0E0, 0)
        (1, 4.0E0, 4)
        (3, 4.0E0, 4)
        (4, 0.0E0, 0)
        (5, 2147483646.5E0, 9223372036854775807)';

INSERT INTO @checks (title, strategy, skip_because, set_up, query, row_type, expected)
SELECT N'median_by: no rows', NULL, NULL,
    /* set-up */ NULL,
    /* query */ N'
        INSERT INTO median_udf_check.actual
        SELECT medians.median AS median_by_1,
            medians.group_count AS count_1
        FROM (
            SELECT COALESCE(MAX(value_count), 0) + COUNT_BIG(*) - COUNT_BIG(c_int_value) AS group_count,
                AVG(CASE WHEN ABS(2 * place - (value_count - 1)) < 2 THEN CAST(c_int_value AS float) END) AS median
            FROM (
                -- Number the values in each group, and count them.
                SELECT c_int_value,
                    ROW_NUMBER() OVER (ORDER BY c_int_value) - 1
                        - SUM(CASE WHEN c_int_value IS NULL THEN 1 ELSE 0 END) OVER () AS place,
                    COUNT_BIG(c_int_value) OVER () AS value_count
                FROM (
                    SELECT median_udf_check.hard_cases.c_int AS c_int_value
                    FROM median_udf_check.hard_cases
                    WHERE median_udf_check.hard_cases.id < 0
                ) AS median_input
            ) AS median_ranked
            WHERE ABS(2 * place - (value_count - 1)) <= 2 OR c_int_value IS NULL
        ) AS medians',
    /* row type */ N'median float NULL, row_count int NULL',
    /* expected */ N'
        (NULL, 0)';

INSERT INTO @checks (title, strategy, skip_because, set_up, query, row_type, expected)
SELECT N'median_by: the group''s median on every row', NULL, NULL,
    /* set-up */ NULL,
    /* query */ N'
        INSERT INTO median_udf_check.actual
        SELECT medians.id_value AS id,
            medians.median AS median_by_1
        FROM (
            SELECT id_value,
                key_grp,
                c_int_value,
                (median_low + median_high) / 2 AS median
            FROM (
                -- For each group, find the values at the positions that the results need.
                SELECT id_value,
                    key_grp,
                    c_int_value,
                    CAST(MIN(CASE WHEN place = (value_count - 1) / 2 THEN c_int_value END)
                        OVER (PARTITION BY key_grp) AS float) AS median_low,
                    CAST(MIN(CASE WHEN place = value_count / 2 THEN c_int_value END)
                        OVER (PARTITION BY key_grp) AS float) AS median_high
                FROM (
                    -- Number the values in each group, and count them.
                    SELECT id_value,
                        key_grp,
                        c_int_value,
                        ROW_NUMBER() OVER (PARTITION BY key_grp ORDER BY c_int_value) - 1
                            - SUM(CASE WHEN c_int_value IS NULL THEN 1 ELSE 0 END) OVER (PARTITION BY key_grp) AS place,
                        COUNT_BIG(c_int_value) OVER (PARTITION BY key_grp) AS value_count
                    FROM (
                        SELECT median_udf_check.hard_cases.id AS id_value,
                            median_udf_check.hard_cases.grp AS key_grp,
                            median_udf_check.hard_cases.c_int AS c_int_value
                        FROM median_udf_check.hard_cases
                    ) AS median_input
                ) AS median_ranked
            ) AS median_middles
        ) AS medians',
    /* row type */ N'id int NULL, median float NULL',
    /* expected */ N'
        (1, 2.0E0)
        (2, 2.0E0)
        (3, 2.0E0)
        (4, 2.0E0)
        (5, 4.0E0)
        (6, NULL)
        (7, NULL)
        (8, 4.0E0)
        (9, 4.0E0)
        (10, 4.0E0)
        (11, 4.0E0)
        (12, 4.0E0)
        (13, 4.0E0)
        (14, 0.0E0)
        (15, 0.0E0)
        (16, 0.0E0)
        (17, 0.0E0)
        (18, 2147483646.5E0)
        (19, 2147483646.5E0)
        (20, -2147483647.5E0)
        (21, -2147483647.5E0)
        (22, -0.5E0)
        (23, -0.5E0)';

INSERT INTO @checks (title, strategy, skip_because, set_up, query, row_type, expected)
SELECT N'median_by: a moving median of three rows', NULL, @no_frames,
    /* set-up */ NULL,
    /* query */ N'
        WITH median_sorted_1_1 AS (
            SELECT id_value,
                c_int_value,
                CAST(ROW_NUMBER() OVER (ORDER BY id_value ASC, c_int_value) AS bigint) AS sorted_1
            FROM (
                SELECT median_udf_check.hard_cases.id AS id_value,
                    median_udf_check.hard_cases.c_int AS c_int_value
                FROM median_udf_check.hard_cases
            ) AS median_input
        ), median_numbered_1_1 AS (
            SELECT id_value,
                c_int_value,
                sorted_1,
                CAST(ROW_NUMBER()
                    OVER (ORDER BY id_value ASC, sorted_1 * sorted_1 % 2147483647 * 1103515245 % 2147483647,
                        sorted_1) AS bigint) AS row_1
            FROM median_sorted_1_1
        ), median_values_1_1 AS (
            SELECT median_numbered_1_1.row_1 AS position,
                1 AS leads,
                median_numbered_1_1.c_int_value AS value,
                CASE WHEN median_numbered_1_1.c_int_value IS NOT NULL THEN 1 ELSE 0 END AS has_value
            FROM median_numbered_1_1
        ), median_frames_1_1 AS (
            SELECT key_1 AS frame_key_1,
                COALESCE(MAX(value_count), 0) AS frame_1_count,
                AVG(CASE WHEN ABS(2 * place - (value_count - 1)) < 2 THEN CAST(value AS float) END) AS frame_1_median
            FROM (
                -- Number the values in each group, and count them.
                SELECT key_1,
                    value,
                    ROW_NUMBER() OVER (PARTITION BY key_1 ORDER BY value) - 1
                        - SUM(CASE WHEN value IS NULL THEN 1 ELSE 0 END) OVER (PARTITION BY key_1) AS place,
                    COUNT_BIG(value) OVER (PARTITION BY key_1) AS value_count
                FROM (
                    SELECT position - frame_offset AS key_1,
                        median_values_1_1.value AS value
                    FROM median_values_1_1
                    JOIN (
                        SELECT -2 AS frame_offset
                        UNION ALL
                        SELECT -1
                        UNION ALL
                        SELECT 0
                    ) AS median_offsets ON has_value = 1
                ) AS median_pairs
            ) AS median_ranked
            WHERE ABS(2 * place - (value_count - 1)) <= 2
            GROUP BY key_1
        ), median_answered_1_1 AS (
            SELECT median_numbered_1_1.id_value AS id_value,
                median_numbered_1_1.c_int_value AS c_int_value,
                median_numbered_1_1.sorted_1 AS sorted_1,
                median_numbered_1_1.row_1 AS row_1,
                median_frames_1_1.frame_1_count AS frame_1_count,
                median_frames_1_1.frame_1_median AS frame_1_median
            FROM median_numbered_1_1
            LEFT OUTER JOIN median_frames_1_1 ON median_numbered_1_1.row_1 = median_frames_1_1.frame_key_1
        )
        INSERT INTO median_udf_check.actual
        SELECT medians.id_value AS id,
            medians.median AS median_by_1
        FROM (
            SELECT id_value,
                c_int_value,
                frame_1_median AS median
            FROM (
                SELECT id_value,
                    c_int_value,
                    sorted_1,
                    row_1,
                    frame_1_count,
                    frame_1_median
                FROM median_answered_1_1
            ) AS median_moving
        ) AS medians',
    /* row type */ N'id int NULL, median float NULL',
    /* expected */ N'
        (1, 11.0E0)
        (2, 2.0E0)
        (3, 4.0E0)
        (4, 0.0E0)
        (5, 4.0E0)
        (6, 2.0E0)
        (7, 4.0E0)
        (8, 11.0E0)
        (9, 7.5E0)
        (10, 7.5E0)
        (11, -1.5E0)
        (12, -1.5E0)
        (13, 4.0E0)
        (14, 4.0E0)
        (15, 11.0E0)
        (16, 0.0E0)
        (17, 0.0E0)
        (18, 0.0E0)
        (19, 2147483646.0E0)
        (20, 2147483646.0E0)
        (21, -2147483647.0E0)
        (22, -2147483647.0E0)
        (23, -2147483647.0E0)';

INSERT INTO @checks (title, strategy, skip_because, set_up, query, row_type, expected)
SELECT N'median_by: a running median', NULL, @no_frames,
    /* set-up */ NULL,
    /* query */ N'
        WITH median_sorted_1_1 AS (
            SELECT id_value,
                c_int_value,
                CAST(ROW_NUMBER() OVER (ORDER BY id_value ASC, c_int_value) AS bigint) AS sorted_1
            FROM (
                SELECT median_udf_check.hard_cases.id AS id_value,
                    median_udf_check.hard_cases.c_int AS c_int_value
                FROM median_udf_check.hard_cases
            ) AS median_input
        ), median_numbered_1_1 AS (
            SELECT id_value,
                c_int_value,
                sorted_1,
                CAST(ROW_NUMBER()
                    OVER (ORDER BY id_value ASC, sorted_1 * sorted_1 % 2147483647 * 1103515245 % 2147483647,
                        sorted_1) AS bigint) AS row_1
            FROM median_sorted_1_1
        ), median_values_1_1 AS (
            SELECT median_numbered_1_1.row_1 AS position,
                1 AS leads,
                median_numbered_1_1.c_int_value AS value,
                CASE WHEN median_numbered_1_1.c_int_value IS NOT NULL THEN 1 ELSE 0 END AS has_value
            FROM median_numbered_1_1
        ), median_events_1 AS (
            SELECT position,
                value,
                delta,
                2 * CASE delta WHEN 1 THEN position WHEN 0 THEN position END + 1 - ABS(delta) AS event_time
            FROM median_values_1_1
            JOIN (
                SELECT 1 AS delta
                UNION ALL
                SELECT 0
            ) AS median_kinds ON (delta = 0 AND leads = 1 OR delta <> 0 AND has_value = 1)
        ), median_coded_1 AS (
            SELECT event_time,
                delta,
                value,
                CAST(DENSE_RANK() OVER (PARTITION BY ABS(delta) ORDER BY value) AS bigint) - 1 AS code
            FROM median_events_1
        ), median_counts_1_1 AS (
            SELECT event_time,
                delta,
                value,
                code,
                CAST(SUM(delta) OVER (ORDER BY event_time ROWS UNBOUNDED PRECEDING) AS bigint) AS value_count,
                CAST(SUM(CASE WHEN code < 1679616 THEN delta ELSE 0 END)
                    OVER (ORDER BY event_time ROWS UNBOUNDED PRECEDING) AS bigint) AS below_1679616,
                CAST(SUM(CASE WHEN code < 3359232 THEN delta ELSE 0 END)
                    OVER (ORDER BY event_time ROWS UNBOUNDED PRECEDING) AS bigint) AS below_3359232,
                CAST(SUM(CASE WHEN code < 5038848 THEN delta ELSE 0 END)
                    OVER (ORDER BY event_time ROWS UNBOUNDED PRECEDING) AS bigint) AS below_5038848,
                CAST(SUM(CASE WHEN code < 6718464 THEN delta ELSE 0 END)
                    OVER (ORDER BY event_time ROWS UNBOUNDED PRECEDING) AS bigint) AS below_6718464,
                CAST(SUM(CASE WHEN code < 8398080 THEN delta ELSE 0 END)
                    OVER (ORDER BY event_time ROWS UNBOUNDED PRECEDING) AS bigint) AS below_8398080
            FROM median_coded_1
        ), median_questions_1 AS (
            SELECT event_time,
                delta,
                value,
                value_count,
                below_1679616,
                below_3359232,
                below_5038848,
                below_6718464,
                below_8398080,
                CASE WHEN delta = 0 AND value_count > 0
                    THEN CASE place_number WHEN 0 THEN (value_count - 1) / 2 WHEN 1 THEN value_count / 2 END END AS place,
                CASE WHEN delta <> 0
                    AND CAST(CASE WHEN delta <> 0 AND code >= 10000000
                        THEN ''median-udf: over 10000000 distinct values in a moving median. Use partition_by, or round the values'' END AS int) IS NULL
                    THEN code
                    WHEN value_count > 0 THEN 0 END AS code_1
            FROM median_counts_1_1
            JOIN (
                SELECT 0 AS place_number
                UNION ALL
                SELECT 1
            ) AS median_places
                ON (place_number = 0
                    OR delta = 0
                        AND CASE place_number WHEN 0 THEN (value_count - 1) / 2 WHEN 1 THEN value_count / 2 END
                            <> CASE place_number WHEN 1 THEN (value_count - 1) / 2 END)
        ), median_digit_1_1 AS (
            SELECT event_time,
                delta,
                value,
                value_count,
                place,
                code_1,
                (code_1
                    + CASE WHEN place >= below_8398080 THEN 8398080
                        WHEN place >= below_6718464 THEN 6718464
                        WHEN place >= below_5038848 THEN 5038848
                        WHEN place >= below_3359232 THEN 3359232
                        WHEN place >= below_1679616 THEN 1679616
                        ELSE 0 END) AS code,
                place
                    - CASE WHEN place >= below_8398080 THEN below_8398080
                        WHEN place >= below_6718464 THEN below_6718464
                        WHEN place >= below_5038848 THEN below_5038848
                        WHEN place >= below_3359232 THEN below_3359232
                        WHEN place >= below_1679616 THEN below_1679616
                        ELSE 0 END AS wanted
            FROM median_questions_1
        ), median_counts_2_1 AS (
            SELECT event_time,
                delta,
                value,
                value_count,
                place,
                code AS code_2,
                LAST_VALUE(wanted)
                    OVER (PARTITION BY code / 1679616 ORDER BY event_time ROWS UNBOUNDED PRECEDING) AS wanted_2,
                CAST(SUM(CASE WHEN code_1 % 1679616 < 279936 THEN delta ELSE 0 END)
                    OVER (PARTITION BY code / 1679616
                        ORDER BY event_time ROWS UNBOUNDED PRECEDING) AS bigint) AS below_279936,
                CAST(SUM(CASE WHEN code_1 % 1679616 < 559872 THEN delta ELSE 0 END)
                    OVER (PARTITION BY code / 1679616
                        ORDER BY event_time ROWS UNBOUNDED PRECEDING) AS bigint) AS below_559872,
                CAST(SUM(CASE WHEN code_1 % 1679616 < 839808 THEN delta ELSE 0 END)
                    OVER (PARTITION BY code / 1679616
                        ORDER BY event_time ROWS UNBOUNDED PRECEDING) AS bigint) AS below_839808,
                CAST(SUM(CASE WHEN code_1 % 1679616 < 1119744 THEN delta ELSE 0 END)
                    OVER (PARTITION BY code / 1679616
                        ORDER BY event_time ROWS UNBOUNDED PRECEDING) AS bigint) AS below_1119744,
                CAST(SUM(CASE WHEN code_1 % 1679616 < 1399680 THEN delta ELSE 0 END)
                    OVER (PARTITION BY code / 1679616
                        ORDER BY event_time ROWS UNBOUNDED PRECEDING) AS bigint) AS below_1399680
            FROM median_digit_1_1
        ), median_digit_2_1 AS (
            SELECT event_time,
                delta,
                value,
                value_count,
                place,
                code_2,
                (code_2
                    + CASE WHEN wanted_2 >= below_1399680 THEN 1399680
                        WHEN wanted_2 >= below_1119744 THEN 1119744
                        WHEN wanted_2 >= below_839808 THEN 839808
                        WHEN wanted_2 >= below_559872 THEN 559872
                        WHEN wanted_2 >= below_279936 THEN 279936
                        ELSE 0 END) AS code,
                wanted_2
                    - CASE WHEN wanted_2 >= below_1399680 THEN below_1399680
                        WHEN wanted_2 >= below_1119744 THEN below_1119744
                        WHEN wanted_2 >= below_839808 THEN below_839808
                        WHEN wanted_2 >= below_559872 THEN below_559872
                        WHEN wanted_2 >= below_279936 THEN below_279936
                        ELSE 0 END AS wanted
            FROM median_counts_2_1
        ), median_counts_3_1 AS (
            SELECT event_time,
                delta,
                value,
                value_count,
                place,
                code AS code_3,
                LAST_VALUE(wanted)
                    OVER (PARTITION BY code / 279936 ORDER BY event_time ROWS UNBOUNDED PRECEDING) AS wanted_3,
                CAST(SUM(CASE WHEN code_2 % 279936 < 46656 THEN delta ELSE 0 END)
                    OVER (PARTITION BY code / 279936
                        ORDER BY event_time ROWS UNBOUNDED PRECEDING) AS bigint) AS below_46656,
                CAST(SUM(CASE WHEN code_2 % 279936 < 93312 THEN delta ELSE 0 END)
                    OVER (PARTITION BY code / 279936
                        ORDER BY event_time ROWS UNBOUNDED PRECEDING) AS bigint) AS below_93312,
                CAST(SUM(CASE WHEN code_2 % 279936 < 139968 THEN delta ELSE 0 END)
                    OVER (PARTITION BY code / 279936
                        ORDER BY event_time ROWS UNBOUNDED PRECEDING) AS bigint) AS below_139968,
                CAST(SUM(CASE WHEN code_2 % 279936 < 186624 THEN delta ELSE 0 END)
                    OVER (PARTITION BY code / 279936
                        ORDER BY event_time ROWS UNBOUNDED PRECEDING) AS bigint) AS below_186624,
                CAST(SUM(CASE WHEN code_2 % 279936 < 233280 THEN delta ELSE 0 END)
                    OVER (PARTITION BY code / 279936
                        ORDER BY event_time ROWS UNBOUNDED PRECEDING) AS bigint) AS below_233280
            FROM median_digit_2_1
        ), median_digit_3_1 AS (
            SELECT event_time,
                delta,
                value,
                value_count,
                place,
                code_3,
                (code_3
                    + CASE WHEN wanted_3 >= below_233280 THEN 233280
                        WHEN wanted_3 >= below_186624 THEN 186624
                        WHEN wanted_3 >= below_139968 THEN 139968
                        WHEN wanted_3 >= below_93312 THEN 93312
                        WHEN wanted_3 >= below_46656 THEN 46656
                        ELSE 0 END) AS code,
                wanted_3
                    - CASE WHEN wanted_3 >= below_233280 THEN below_233280
                        WHEN wanted_3 >= below_186624 THEN below_186624
                        WHEN wanted_3 >= below_139968 THEN below_139968
                        WHEN wanted_3 >= below_93312 THEN below_93312
                        WHEN wanted_3 >= below_46656 THEN below_46656
                        ELSE 0 END AS wanted
            FROM median_counts_3_1
        ), median_counts_4_1 AS (
            SELECT event_time,
                delta,
                value,
                value_count,
                place,
                code AS code_4,
                LAST_VALUE(wanted)
                    OVER (PARTITION BY code / 46656 ORDER BY event_time ROWS UNBOUNDED PRECEDING) AS wanted_4,
                CAST(SUM(CASE WHEN code_3 % 46656 < 7776 THEN delta ELSE 0 END)
                    OVER (PARTITION BY code / 46656 ORDER BY event_time ROWS UNBOUNDED PRECEDING) AS bigint) AS below_7776,
                CAST(SUM(CASE WHEN code_3 % 46656 < 15552 THEN delta ELSE 0 END)
                    OVER (PARTITION BY code / 46656 ORDER BY event_time ROWS UNBOUNDED PRECEDING) AS bigint) AS below_15552,
                CAST(SUM(CASE WHEN code_3 % 46656 < 23328 THEN delta ELSE 0 END)
                    OVER (PARTITION BY code / 46656 ORDER BY event_time ROWS UNBOUNDED PRECEDING) AS bigint) AS below_23328,
                CAST(SUM(CASE WHEN code_3 % 46656 < 31104 THEN delta ELSE 0 END)
                    OVER (PARTITION BY code / 46656 ORDER BY event_time ROWS UNBOUNDED PRECEDING) AS bigint) AS below_31104,
                CAST(SUM(CASE WHEN code_3 % 46656 < 38880 THEN delta ELSE 0 END)
                    OVER (PARTITION BY code / 46656 ORDER BY event_time ROWS UNBOUNDED PRECEDING) AS bigint) AS below_38880
            FROM median_digit_3_1
        ), median_digit_4_1 AS (
            SELECT event_time,
                delta,
                value,
                value_count,
                place,
                code_4,
                (code_4
                    + CASE WHEN wanted_4 >= below_38880 THEN 38880
                        WHEN wanted_4 >= below_31104 THEN 31104
                        WHEN wanted_4 >= below_23328 THEN 23328
                        WHEN wanted_4 >= below_15552 THEN 15552
                        WHEN wanted_4 >= below_7776 THEN 7776
                        ELSE 0 END) AS code,
                wanted_4
                    - CASE WHEN wanted_4 >= below_38880 THEN below_38880
                        WHEN wanted_4 >= below_31104 THEN below_31104
                        WHEN wanted_4 >= below_23328 THEN below_23328
                        WHEN wanted_4 >= below_15552 THEN below_15552
                        WHEN wanted_4 >= below_7776 THEN below_7776
                        ELSE 0 END AS wanted
            FROM median_counts_4_1
        ), median_counts_5_1 AS (
            SELECT event_time,
                delta,
                value,
                value_count,
                place,
                code AS code_5,
                LAST_VALUE(wanted) OVER (PARTITION BY code / 7776 ORDER BY event_time ROWS UNBOUNDED PRECEDING) AS wanted_5,
                CAST(SUM(CASE WHEN code_4 % 7776 < 1296 THEN delta ELSE 0 END)
                    OVER (PARTITION BY code / 7776 ORDER BY event_time ROWS UNBOUNDED PRECEDING) AS bigint) AS below_1296,
                CAST(SUM(CASE WHEN code_4 % 7776 < 2592 THEN delta ELSE 0 END)
                    OVER (PARTITION BY code / 7776 ORDER BY event_time ROWS UNBOUNDED PRECEDING) AS bigint) AS below_2592,
                CAST(SUM(CASE WHEN code_4 % 7776 < 3888 THEN delta ELSE 0 END)
                    OVER (PARTITION BY code / 7776 ORDER BY event_time ROWS UNBOUNDED PRECEDING) AS bigint) AS below_3888,
                CAST(SUM(CASE WHEN code_4 % 7776 < 5184 THEN delta ELSE 0 END)
                    OVER (PARTITION BY code / 7776 ORDER BY event_time ROWS UNBOUNDED PRECEDING) AS bigint) AS below_5184,
                CAST(SUM(CASE WHEN code_4 % 7776 < 6480 THEN delta ELSE 0 END)
                    OVER (PARTITION BY code / 7776 ORDER BY event_time ROWS UNBOUNDED PRECEDING) AS bigint) AS below_6480
            FROM median_digit_4_1
        ), median_digit_5_1 AS (
            SELECT event_time,
                delta,
                value,
                value_count,
                place,
                code_5,
                (code_5
                    + CASE WHEN wanted_5 >= below_6480 THEN 6480
                        WHEN wanted_5 >= below_5184 THEN 5184
                        WHEN wanted_5 >= below_3888 THEN 3888
                        WHEN wanted_5 >= below_2592 THEN 2592
                        WHEN wanted_5 >= below_1296 THEN 1296
                        ELSE 0 END) AS code,
                wanted_5
                    - CASE WHEN wanted_5 >= below_6480 THEN below_6480
                        WHEN wanted_5 >= below_5184 THEN below_5184
                        WHEN wanted_5 >= below_3888 THEN below_3888
                        WHEN wanted_5 >= below_2592 THEN below_2592
                        WHEN wanted_5 >= below_1296 THEN below_1296
                        ELSE 0 END AS wanted
            FROM median_counts_5_1
        ), median_counts_6_1 AS (
            SELECT event_time,
                delta,
                value,
                value_count,
                place,
                code AS code_6,
                LAST_VALUE(wanted) OVER (PARTITION BY code / 1296 ORDER BY event_time ROWS UNBOUNDED PRECEDING) AS wanted_6,
                CAST(SUM(CASE WHEN code_5 % 1296 < 216 THEN delta ELSE 0 END)
                    OVER (PARTITION BY code / 1296 ORDER BY event_time ROWS UNBOUNDED PRECEDING) AS bigint) AS below_216,
                CAST(SUM(CASE WHEN code_5 % 1296 < 432 THEN delta ELSE 0 END)
                    OVER (PARTITION BY code / 1296 ORDER BY event_time ROWS UNBOUNDED PRECEDING) AS bigint) AS below_432,
                CAST(SUM(CASE WHEN code_5 % 1296 < 648 THEN delta ELSE 0 END)
                    OVER (PARTITION BY code / 1296 ORDER BY event_time ROWS UNBOUNDED PRECEDING) AS bigint) AS below_648,
                CAST(SUM(CASE WHEN code_5 % 1296 < 864 THEN delta ELSE 0 END)
                    OVER (PARTITION BY code / 1296 ORDER BY event_time ROWS UNBOUNDED PRECEDING) AS bigint) AS below_864,
                CAST(SUM(CASE WHEN code_5 % 1296 < 1080 THEN delta ELSE 0 END)
                    OVER (PARTITION BY code / 1296 ORDER BY event_time ROWS UNBOUNDED PRECEDING) AS bigint) AS below_1080
            FROM median_digit_5_1
        ), median_digit_6_1 AS (
            SELECT event_time,
                delta,
                value,
                value_count,
                place,
                code_6,
                (code_6
                    + CASE WHEN wanted_6 >= below_1080 THEN 1080
                        WHEN wanted_6 >= below_864 THEN 864
                        WHEN wanted_6 >= below_648 THEN 648
                        WHEN wanted_6 >= below_432 THEN 432
                        WHEN wanted_6 >= below_216 THEN 216
                        ELSE 0 END) AS code,
                wanted_6
                    - CASE WHEN wanted_6 >= below_1080 THEN below_1080
                        WHEN wanted_6 >= below_864 THEN below_864
                        WHEN wanted_6 >= below_648 THEN below_648
                        WHEN wanted_6 >= below_432 THEN below_432
                        WHEN wanted_6 >= below_216 THEN below_216
                        ELSE 0 END AS wanted
            FROM median_counts_6_1
        ), median_counts_7_1 AS (
            SELECT event_time,
                delta,
                value,
                value_count,
                place,
                code AS code_7,
                LAST_VALUE(wanted) OVER (PARTITION BY code / 216 ORDER BY event_time ROWS UNBOUNDED PRECEDING) AS wanted_7,
                CAST(SUM(CASE WHEN code_6 % 216 < 36 THEN delta ELSE 0 END)
                    OVER (PARTITION BY code / 216 ORDER BY event_time ROWS UNBOUNDED PRECEDING) AS bigint) AS below_36,
                CAST(SUM(CASE WHEN code_6 % 216 < 72 THEN delta ELSE 0 END)
                    OVER (PARTITION BY code / 216 ORDER BY event_time ROWS UNBOUNDED PRECEDING) AS bigint) AS below_72,
                CAST(SUM(CASE WHEN code_6 % 216 < 108 THEN delta ELSE 0 END)
                    OVER (PARTITION BY code / 216 ORDER BY event_time ROWS UNBOUNDED PRECEDING) AS bigint) AS below_108,
                CAST(SUM(CASE WHEN code_6 % 216 < 144 THEN delta ELSE 0 END)
                    OVER (PARTITION BY code / 216 ORDER BY event_time ROWS UNBOUNDED PRECEDING) AS bigint) AS below_144,
                CAST(SUM(CASE WHEN code_6 % 216 < 180 THEN delta ELSE 0 END)
                    OVER (PARTITION BY code / 216 ORDER BY event_time ROWS UNBOUNDED PRECEDING) AS bigint) AS below_180
            FROM median_digit_6_1
        ), median_digit_7_1 AS (
            SELECT event_time,
                delta,
                value,
                value_count,
                place,
                code_7,
                (code_7
                    + CASE WHEN wanted_7 >= below_180 THEN 180
                        WHEN wanted_7 >= below_144 THEN 144
                        WHEN wanted_7 >= below_108 THEN 108
                        WHEN wanted_7 >= below_72 THEN 72
                        WHEN wanted_7 >= below_36 THEN 36
                        ELSE 0 END) AS code,
                wanted_7
                    - CASE WHEN wanted_7 >= below_180 THEN below_180
                        WHEN wanted_7 >= below_144 THEN below_144
                        WHEN wanted_7 >= below_108 THEN below_108
                        WHEN wanted_7 >= below_72 THEN below_72
                        WHEN wanted_7 >= below_36 THEN below_36
                        ELSE 0 END AS wanted
            FROM median_counts_7_1
        ), median_counts_8_1 AS (
            SELECT event_time,
                delta,
                value,
                value_count,
                place,
                code AS code_8,
                LAST_VALUE(wanted) OVER (PARTITION BY code / 36 ORDER BY event_time ROWS UNBOUNDED PRECEDING) AS wanted_8,
                CAST(SUM(CASE WHEN code_7 % 36 < 6 THEN delta ELSE 0 END)
                    OVER (PARTITION BY code / 36 ORDER BY event_time ROWS UNBOUNDED PRECEDING) AS bigint) AS below_6,
                CAST(SUM(CASE WHEN code_7 % 36 < 12 THEN delta ELSE 0 END)
                    OVER (PARTITION BY code / 36 ORDER BY event_time ROWS UNBOUNDED PRECEDING) AS bigint) AS below_12,
                CAST(SUM(CASE WHEN code_7 % 36 < 18 THEN delta ELSE 0 END)
                    OVER (PARTITION BY code / 36 ORDER BY event_time ROWS UNBOUNDED PRECEDING) AS bigint) AS below_18,
                CAST(SUM(CASE WHEN code_7 % 36 < 24 THEN delta ELSE 0 END)
                    OVER (PARTITION BY code / 36 ORDER BY event_time ROWS UNBOUNDED PRECEDING) AS bigint) AS below_24,
                CAST(SUM(CASE WHEN code_7 % 36 < 30 THEN delta ELSE 0 END)
                    OVER (PARTITION BY code / 36 ORDER BY event_time ROWS UNBOUNDED PRECEDING) AS bigint) AS below_30
            FROM median_digit_7_1
        ), median_digit_8_1 AS (
            SELECT event_time,
                delta,
                value,
                value_count,
                place,
                code_8,
                (code_8
                    + CASE WHEN wanted_8 >= below_30 THEN 30
                        WHEN wanted_8 >= below_24 THEN 24
                        WHEN wanted_8 >= below_18 THEN 18
                        WHEN wanted_8 >= below_12 THEN 12
                        WHEN wanted_8 >= below_6 THEN 6
                        ELSE 0 END) AS code,
                wanted_8
                    - CASE WHEN wanted_8 >= below_30 THEN below_30
                        WHEN wanted_8 >= below_24 THEN below_24
                        WHEN wanted_8 >= below_18 THEN below_18
                        WHEN wanted_8 >= below_12 THEN below_12
                        WHEN wanted_8 >= below_6 THEN below_6
                        ELSE 0 END AS wanted
            FROM median_counts_8_1
        ), median_counts_9_1 AS (
            SELECT event_time,
                delta,
                value,
                value_count,
                place,
                code AS code_9,
                LAST_VALUE(wanted) OVER (PARTITION BY code / 6 ORDER BY event_time ROWS UNBOUNDED PRECEDING) AS wanted_9,
                CAST(SUM(CASE WHEN code_8 % 6 < 1 THEN delta ELSE 0 END)
                    OVER (PARTITION BY code / 6 ORDER BY event_time ROWS UNBOUNDED PRECEDING) AS bigint) AS below_1,
                CAST(SUM(CASE WHEN code_8 % 6 < 2 THEN delta ELSE 0 END)
                    OVER (PARTITION BY code / 6 ORDER BY event_time ROWS UNBOUNDED PRECEDING) AS bigint) AS below_2,
                CAST(SUM(CASE WHEN code_8 % 6 < 3 THEN delta ELSE 0 END)
                    OVER (PARTITION BY code / 6 ORDER BY event_time ROWS UNBOUNDED PRECEDING) AS bigint) AS below_3,
                CAST(SUM(CASE WHEN code_8 % 6 < 4 THEN delta ELSE 0 END)
                    OVER (PARTITION BY code / 6 ORDER BY event_time ROWS UNBOUNDED PRECEDING) AS bigint) AS below_4,
                CAST(SUM(CASE WHEN code_8 % 6 < 5 THEN delta ELSE 0 END)
                    OVER (PARTITION BY code / 6 ORDER BY event_time ROWS UNBOUNDED PRECEDING) AS bigint) AS below_5
            FROM median_digit_8_1
        ), median_digit_9_1 AS (
            SELECT event_time,
                delta,
                value,
                value_count,
                place,
                code_9,
                (code_9
                    + CASE WHEN wanted_9 >= below_5 THEN 5
                        WHEN wanted_9 >= below_4 THEN 4
                        WHEN wanted_9 >= below_3 THEN 3
                        WHEN wanted_9 >= below_2 THEN 2
                        WHEN wanted_9 >= below_1 THEN 1
                        ELSE 0 END) AS code,
                wanted_9
                    - CASE WHEN wanted_9 >= below_5 THEN below_5
                        WHEN wanted_9 >= below_4 THEN below_4
                        WHEN wanted_9 >= below_3 THEN below_3
                        WHEN wanted_9 >= below_2 THEN below_2
                        WHEN wanted_9 >= below_1 THEN below_1
                        ELSE 0 END AS wanted
            FROM median_counts_9_1
        ), median_found_1 AS (
            SELECT event_time,
                value_count,
                place,
                FIRST_VALUE(value) OVER (PARTITION BY code ORDER BY event_time ROWS UNBOUNDED PRECEDING) AS answer
            FROM median_digit_9_1
        ), median_frames_1_1 AS (
            SELECT event_time / 2 AS frame_key_1,
                value_count AS frame_1_count,
                MIN(CASE WHEN place = (value_count - 1) / 2 THEN answer END) AS frame_1_low,
                MIN(CASE WHEN place = value_count / 2 THEN answer END) AS frame_1_high
            FROM median_found_1
            WHERE place >= 0
            GROUP BY event_time, value_count
        ), median_answered_1_1 AS (
            SELECT median_numbered_1_1.id_value AS id_value,
                median_numbered_1_1.c_int_value AS c_int_value,
                median_numbered_1_1.sorted_1 AS sorted_1,
                median_numbered_1_1.row_1 AS row_1,
                median_frames_1_1.frame_1_count AS frame_1_count,
                median_frames_1_1.frame_1_low AS frame_1_low,
                median_frames_1_1.frame_1_high AS frame_1_high
            FROM median_numbered_1_1
            LEFT OUTER JOIN median_frames_1_1 ON median_numbered_1_1.row_1 = median_frames_1_1.frame_key_1
        )
        INSERT INTO median_udf_check.actual
        SELECT medians.id_value AS id,
            medians.median AS median_by_1
        FROM (
            SELECT id_value,
                c_int_value,
                (median_low + median_high) / 2 AS median
            FROM (
                -- For each group, find the values at the positions that the results need.
                SELECT id_value,
                    c_int_value,
                    CAST(frame_1_low AS float) AS median_low,
                    CAST(frame_1_high AS float) AS median_high
                FROM (
                    SELECT id_value,
                        c_int_value,
                        sorted_1,
                        row_1,
                        frame_1_count,
                        frame_1_low,
                        frame_1_high
                    FROM median_answered_1_1
                ) AS median_moving
            ) AS median_middles
        ) AS medians',
    /* row type */ N'id int NULL, median float NULL',
    /* expected */ N'
        (1, 11.0E0)
        (2, 2.0E0)
        (3, 4.0E0)
        (4, 2.0E0)
        (5, 4.0E0)
        (6, 4.0E0)
        (7, 4.0E0)
        (8, 4.0E0)
        (9, 4.0E0)
        (10, 4.0E0)
        (11, 4.0E0)
        (12, 4.0E0)
        (13, 4.0E0)
        (14, 4.0E0)
        (15, 4.0E0)
        (16, 4.0E0)
        (17, 4.0E0)
        (18, 4.0E0)
        (19, 4.0E0)
        (20, 4.0E0)
        (21, 4.0E0)
        (22, 4.0E0)
        (23, 4.0E0)';

-- Part 4. Run each check, and roll it back.

DECLARE @number int, @title nvarchar(300), @strategy varchar(20), @skip_because nvarchar(200), @set_up nvarchar(max),
    @query nvarchar(max), @row_type nvarchar(max), @expected nvarchar(max), @sql nvarchar(max),
    @expected_count int, @actual_count int, @missing nvarchar(max), @extra nvarchar(max), @error nvarchar(2048),
    @fault nvarchar(max), @line nvarchar(max), @passed int, @failed int, @skipped int, @started datetime;
DECLARE @report TABLE (number int IDENTITY PRIMARY KEY, line nvarchar(max));
SELECT @number = 1, @passed = 0, @failed = 0, @skipped = 0, @started = GETDATE(), @line = NCHAR(10) + N'    ';

WHILE EXISTS (SELECT 1 FROM @checks WHERE number >= @number)
BEGIN
    SELECT TOP 1 @number = number + 1, @title = title + COALESCE(N', by ' + strategy, N''), @strategy = strategy,
        @skip_because = skip_because, @set_up = set_up, @query = query, @row_type = row_type, @expected = expected
    FROM @checks
    WHERE number >= @number
    ORDER BY number;
    IF @skip_because IS NOT NULL
    BEGIN
        INSERT INTO @report (line) VALUES (N'skipped  ' + @title + N': ' + @skip_because);
        SET @skipped = @skipped + 1;
        CONTINUE;
    END;

    PRINT N'trying ' + @title;
    SELECT @error = NULL, @expected_count = NULL, @actual_count = NULL, @missing = NULL, @extra = NULL;
    BEGIN TRY
        BEGIN TRANSACTION;
        CREATE TABLE #median_udf_check (grp int NULL, v int NULL);
        EXEC (N'CREATE SCHEMA median_udf_check AUTHORIZATION dbo');
        SET @sql = @sample + N';
            CREATE TABLE median_udf_check.expected (' + @row_type + N');
            CREATE TABLE median_udf_check.actual (' + @row_type + N');';
        EXEC (@sql);
        SET @sql = REPLACE(@sample_rows, NCHAR(10), N' INSERT INTO median_udf_check.hard_cases VALUES ')
            + REPLACE(@expected, NCHAR(10), N' INSERT INTO median_udf_check.expected VALUES ');
        EXEC (@sql);

        IF @set_up IS NOT NULL
            EXEC sys.sp_executesql @set_up, N'@strategy varchar(20)', @strategy = @strategy;
        EXEC sys.sp_executesql @query;

        -- EXCEPT is exact, and takes two NULLs as equal. The counts show a row that came twice.
        EXEC sys.sp_executesql N'
            SELECT @expected_count = COUNT(*) FROM median_udf_check.expected;
            SELECT @actual_count = COUNT(*) FROM median_udf_check.actual;
            SET @missing = (SELECT * FROM (
                SELECT * FROM median_udf_check.expected EXCEPT SELECT * FROM median_udf_check.actual) AS d FOR XML RAW);
            SET @extra = (SELECT * FROM (
                SELECT * FROM median_udf_check.actual EXCEPT SELECT * FROM median_udf_check.expected) AS d FOR XML RAW);',
            N'@expected_count int OUTPUT, @actual_count int OUTPUT, @missing nvarchar(max) OUTPUT, @extra nvarchar(max) OUTPUT',
            @expected_count OUTPUT, @actual_count OUTPUT, @missing OUTPUT, @extra OUTPUT;
    END TRY
    BEGIN CATCH
        SET @error = ERROR_MESSAGE();
    END CATCH;
    IF @@TRANCOUNT > 0
        ROLLBACK TRANSACTION;

    -- The rows that are shown are those that differ. A column that is NULL is left out of them.
    SET @fault = COALESCE(@line + N'error:    ' + @error, N'')
        + COALESCE(@line + N'rows:     expected ' + CAST(@expected_count AS nvarchar(10))
            + N', actual ' + CAST(NULLIF(@actual_count, @expected_count) AS nvarchar(10)), N'')
        + COALESCE(@line + N'expected: ' + NULLIF(@missing, N''), N'')
        + COALESCE(@line + N'actual:   ' + NULLIF(@extra, N''), N'');
    IF @fault = N'' AND @actual_count = @expected_count
    BEGIN
        INSERT INTO @report (line) VALUES (N'passed   ' + @title);
        SET @passed = @passed + 1;
    END
    ELSE
    BEGIN
        INSERT INTO @report (line) VALUES (N'FAILED   ' + @title + REPLACE(@fault, N'><', N'>' + @line + N'          <'));
        SET @failed = @failed + 1;
    END;
END;

-- Part 5. The report.

PRINT N'';
PRINT N'median-udf 0.4.0: the report of check.sql';
PRINT @@VERSION;
PRINT N'Compatibility level ' + CAST(@level AS nvarchar(10))
    + COALESCE(N', collation ' + CAST(DATABASEPROPERTYEX(DB_NAME(), 'Collation') AS nvarchar(128)), N'');
SET @number = 1;
WHILE EXISTS (SELECT 1 FROM @report WHERE number >= @number)
BEGIN
    SELECT TOP 1 @number = number + 1, @line = line FROM @report WHERE number >= @number ORDER BY number;
    PRINT @line;
END;
PRINT CAST(@passed AS nvarchar(10)) + N' passed, ' + CAST(@failed AS nvarchar(10)) + N' failed, '
    + CAST(@skipped AS nvarchar(10)) + N' skipped, in ' + CAST(DATEDIFF(second, @started, GETDATE()) AS nvarchar(10))
    + N' seconds on version ' + @version;
IF @failed > 0
    RAISERROR (N'median-udf: %d of the checks failed. Please send us the report above.', 16, 1, @failed);
GO
