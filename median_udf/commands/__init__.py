"""The command line, `query`, `demo`, and their output."""
