"""This package is the `smgym` command."""

from smgym.cli.program import main

__all__ = ["main"]
