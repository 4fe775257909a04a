"""The `dtr` command."""

from dtr_core.cli.commands import app, main

__all__ = ["app", "main"]
