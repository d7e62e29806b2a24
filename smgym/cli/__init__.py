"""The `smgym` command."""

from smgym.cli.program import main

__all__ = ["main"]
