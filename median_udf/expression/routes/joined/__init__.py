"""Join a table of medians to a SELECT that stays as it was written. Start reading at `route.py`."""
