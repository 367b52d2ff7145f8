"""The ``ecgfast`` command: one private module for each subcommand."""

from ecgfast.cli._main import main

__all__ = ["main"]
