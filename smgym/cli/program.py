"""This module dispatches to a command, and turns its result or its error into output and an exit status."""

import argparse
import importlib
import io
import json
import os
import re
import sys
import warnings
from collections.abc import Sequence
from contextlib import nullcontext, redirect_stdout
from typing import Any, NoReturn

from smgym._version import __version__

COMMANDS = ("benchmark", "solve", "train", "evaluate", "data", "inspect", "fit", "replay", "audit", "study")
BAD_INPUT, INTERRUPTED = 2, 130


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        # So that `--price -0.5,1` is a flag and its value, as it is from Python 3.14 on.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        self.exit(BAD_INPUT, f"{self.prog}: error: {message} (see {self.prog} --help)\n")


def build_parser() -> argparse.ArgumentParser:
    # No abbreviations: a flag added later would break the scripts that used one.
    parser = _Parser(prog="smgym", description="Smart-meter privacy, with a certified optimum.", allow_abbrev=False)
    parser.epilog = "The exit status is 0, or 2 for bad input, 1 if some jobs failed, or 130 after Ctrl-C."
    parser.add_argument("--version", action="version", version=f"smgym {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name in COMMANDS:
        module = importlib.import_module(f"smgym.cli.{name}")
        command = commands.add_parser(name, help=module.HELP, description=module.HELP, allow_abbrev=False)
        module.add_arguments(command)
        command.add_argument("--json", action="store_true", help="print one JSON object and nothing else")
        command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return 0, or 2 for bad input, 1 if some of its jobs failed, or 130 after Ctrl-C."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a name from a file need not fit the output's encoding
            stream.reconfigure(errors="backslashreplace")
    args, extra = build_parser().parse_known_args(argv)
    prefix = f"smgym {args.command}"
    if extra:
        hint = "" if extra[0].startswith("-") else "; write a list with commas and no spaces"
        _Parser(prog=prefix).error(f"unrecognized arguments: {' '.join(extra)}{hint}")

    def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
        print(f"{prefix}: warning: {message}", file=sys.stderr)

    try:
        # Whatever a user's agent prints must not spoil the JSON.
        with warnings.catch_warnings(), redirect_stdout(sys.stderr) if args.json else nullcontext():
            warnings.showwarning = show_warning
            result = args.run(args)
        if args.json:
            print(json.dumps(result))
        sys.stdout.flush()
    except BrokenPipeError:  # as after `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (ValueError, OSError) as error:
        print(f"{prefix}: error: {error}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print(f"{prefix}: interrupted", file=sys.stderr)
        return INTERRUPTED
    return 1 if result.get("failed") else 0
