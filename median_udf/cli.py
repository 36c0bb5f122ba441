"""The entry point of the `median-udf` command."""

from .commands.cli import main

__all__ = ["main"]
