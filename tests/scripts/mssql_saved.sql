-- median-udf VERSION wrote this for SQL Server 2019, from:
--     median-udf save URL --table Sales.Orders --value SubTotal --value Freight --by Territory --also avg \
--         --where 'OrderDate >= :since' --type 'decimal(19,4)' --parameter since:date --name Sales.OrderStats
SET ANSI_NULLS ON;
SET QUOTED_IDENTIFIER ON;
GO
CREATE FUNCTION [Sales].[OrderStats] (@since date)
-- saved_with_median_udf: while this line is here, saving again may replace the function.
RETURNS TABLE
AS RETURN
SELECT medians.[key_Territory] AS [Territory],
    medians.median AS [SubTotal_median],
    medians.group_count_big AS [SubTotal_count],
    medians.group_avg AS [SubTotal_avg],
    medians.median_2 AS [Freight_median],
    medians.group_count_big_2 AS [Freight_count],
    medians.group_avg_2 AS [Freight_avg]
FROM (
    SELECT [key_Territory], group_count_big, group_avg, group_count_big_2, group_avg_2,
        CASE WHEN CAST(CASE WHEN ((median_low * 0.5 + median_high * 0.5) + (median_low * 0.5 + median_high * 0.5)
            <> median_low + 0.0 + median_high)
            THEN 'median-udf: the result needs more than 38 digits. Cast to a narrower decimal' END AS int) IS NULL
            THEN (median_low * 0.5 + median_high * 0.5) END AS median,
        CASE WHEN CAST(CASE WHEN ((median_2_low * 0.5 + median_2_high * 0.5)
            + (median_2_low * 0.5 + median_2_high * 0.5)
            <> median_2_low + 0.0 + median_2_high)
            THEN 'median-udf: the result needs more than 38 digits. Cast to a narrower decimal' END AS int) IS NULL
            THEN (median_2_low * 0.5 + median_2_high * 0.5) END AS median_2
    FROM (
        -- For each group, find the values at the positions that the results need.
        SELECT [key_Territory],
            COUNT_BIG(median_ranked.[SubTotal_value]) AS group_count_big,
            AVG(median_ranked.[SubTotal_value]) AS group_avg,
            COUNT_BIG(median_ranked.[Freight_value]) AS group_count_big_2,
            AVG(median_ranked.[Freight_value]) AS group_avg_2,
            MIN(CASE WHEN place = (value_count - 1) / 2 THEN [SubTotal_value] END) AS median_low,
            MIN(CASE WHEN place = value_count / 2 THEN [SubTotal_value] END) AS median_high,
            MIN(CASE WHEN place_2 = (value_count_2 - 1) / 2 THEN [Freight_value] END) AS median_2_low,
            MIN(CASE WHEN place_2 = value_count_2 / 2 THEN [Freight_value] END) AS median_2_high
        FROM (
            -- Number the values in each group, and count them.
            SELECT [key_Territory], [SubTotal_value], [Freight_value], place, value_count,
                ROW_NUMBER() OVER (PARTITION BY [key_Territory] ORDER BY [Freight_value]) - 1
                    - SUM(CASE WHEN [Freight_value] IS NULL THEN 1 ELSE 0 END)
                        OVER (PARTITION BY [key_Territory]) AS place_2,
                COUNT_BIG([Freight_value]) OVER (PARTITION BY [key_Territory]) AS value_count_2
            FROM (
                -- Number the values in each group, and count them.
                SELECT [key_Territory], [SubTotal_value], [Freight_value],
                    ROW_NUMBER() OVER (PARTITION BY [key_Territory] ORDER BY [SubTotal_value]) - 1
                        - SUM(CASE WHEN [SubTotal_value] IS NULL THEN 1 ELSE 0 END)
                            OVER (PARTITION BY [key_Territory]) AS place,
                    COUNT_BIG([SubTotal_value]) OVER (PARTITION BY [key_Territory]) AS value_count
                FROM (
                    SELECT [Sales].[Orders].[Territory] AS [key_Territory],
                        [Sales].[Orders].[SubTotal] AS [SubTotal_value],
                        [Sales].[Orders].[Freight] AS [Freight_value]
                    FROM [Sales].[Orders]
                    WHERE OrderDate >= @since
                ) AS median_input
            ) AS median_ranked
        ) AS median_ranked
        GROUP BY [key_Territory]
    ) AS median_middles
) AS medians;
GO
