"""This module holds what a replay says first. `wording.py` finds the words."""

from typing import NamedTuple


class Answer(NamedTuple):
    """An answer is what a replay says first, in an owner's words.

    Attributes:
        recommended: The row that is best on the training days at the middle weight, or `None` if none hides anything.
        labels: The plain name of each row of `table`, by its own.
        table: The header and the rows, as text.
        conclusion: What privacy costs a year, and how sure the choice is.
        still_seen: Sentences on what is not hidden.
        conditions: Sentences on what was assumed, with the flag that changes each.
    """

    recommended: str | None
    labels: dict[str, str]
    table: list[list[str]]
    conclusion: str
    still_seen: list[str]
    conditions: list[str]
