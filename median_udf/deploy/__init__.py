"""Installing, upgrading, inspecting and removing what median-udf keeps in a database."""
