-- Runs @ddl, which locks @table. The table's readers and writers queue behind a statement that waits for such
-- a lock. So wait for a second, let them through for a second, and try again. The two settings end with this batch.
SET XACT_ABORT OFF;
SET LOCK_TIMEOUT 1000;
IF SERVERPROPERTY('Babelfish') IS NOT NULL
    SET LOCK_TIMEOUT 3000;  -- there a timeout cannot be caught, so there is only one try
DECLARE @tries int, @transactions int, @number int, @error nvarchar(2048), @holder nvarchar(400);
SELECT @tries = 0, @transactions = @@TRANCOUNT, @holder = N'another session';
WHILE @tries < $tries AND XACT_STATE() <> -1 AND @@TRANCOUNT = @transactions
BEGIN
    BEGIN TRY
        EXEC (@ddl);
        RETURN;
    END TRY
    BEGIN CATCH
        SELECT @tries = @tries + 1, @number = ERROR_NUMBER(), @error = ERROR_MESSAGE();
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
RAISERROR (N'median-udf: %s holds a lock on %s. Try again when it has finished.', 16, 1, @holder, @table)
