"""This module prints results to standard output and progress to standard error. Text is never read as markup."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rich.console import Console
    from rich.progress import Progress


def console(*, stderr: bool = False) -> "Console":
    from rich.console import Console

    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, soft_wrap=True)


def print_table(title: str, columns: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a table with its first column aligned left and the others right, never cut to the terminal's width."""
    from rich import box
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for index, column in enumerate(columns):
        table.add_column(printable(column), justify="right" if index else "left", no_wrap=True)
    for row in rows:
        table.add_row(*map(printable, row))
    output = console()
    output.width = 10_000
    output.print(printable(title), style="bold")
    output.print(table)
    output.print()


def progress_bars() -> "Progress":
    """Return a context manager with `add_task(description, total=...)` and `update`, silent off a terminal."""
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    output = console(stderr=True)
    output.quiet = not output.is_terminal  # older Rich ends even a disabled display with a blank line
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    return Progress(*columns, console=output, transient=True, redirect_stdout=False, disable=not output.is_terminal)


def with_error(figures: Mapping[str, Any], key: str, spec: str) -> str:
    """Return a figure and its `_error` in the format `spec`, or nothing if there is no such figure."""
    value, error = figures[key], figures[f"{key}_error"]
    if value is None:
        return ""
    return f"{value:z{spec}} +/- {'?' if error is None else format(error, spec)}"


@contextmanager
def progress_share(title: str) -> Iterator[Callable[[float], None]]:
    """Yield a function that moves one bar to the share of the work that is done."""
    with progress_bars() as bars:
        task = bars.add_task(title, total=1)
        yield lambda share: bars.update(task, completed=share)


def printable(text: str) -> str:
    """Return a user's text without the control characters that a terminal would obey."""
    return "".join(character if character.isprintable() else " " for character in text)
