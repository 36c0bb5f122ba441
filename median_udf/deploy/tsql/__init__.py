"""SQL Server's procedures, generated from the strategies."""
