"""This module defines a job, and what comes of running one."""

import dataclasses
import traceback
import warnings
from collections.abc import Callable
from typing import Any, Literal

Result = dict[str, Any]


@dataclasses.dataclass(frozen=True, eq=False)
class Job:
    """A Job is one call, whose result a `Runner` can store and find again.

    Attributes:
        name: Begins the name of its file. Short jobs of one name stay with one worker, which has their code loaded.
        work: Returns the result. To be stored, that may hold JSON values, NumPy arrays and bytes.
        settings: All that decides the result, apart from the code, in such values too. `None` is never stored.
        rough_seconds: Long jobs start first.
        process: A `"shared"` worker goes on to other jobs, and one of its `"own"` ends with it. `"caller"` is this
            process, for work that cannot be pickled.
    """

    name: str
    work: Callable[[], Result]
    settings: dict[str, Any] | None = None
    rough_seconds: float = 1.0
    process: Literal["shared", "own", "caller"] = "shared"


@dataclasses.dataclass(frozen=True)
class Success:
    """A Success holds a job's result, the texts of its warnings, and whether it was found in the store."""

    result: Result
    warnings: list[str]
    reused: bool = False


@dataclasses.dataclass(frozen=True)
class Failure:
    """A Failure says why a job has no result. It is text, since a user's exception need not survive pickling."""

    message: str
    traceback: str = ""
    kind: type[Exception] = ChildProcessError

    def exception(self) -> Exception:
        error = self.kind(self.message)
        error.add_note(self.traceback)
        return error


Outcome = Success | Failure


def perform(work: Callable[[], Result]) -> Success:
    """Do the work in this process, and record its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        result = work()
    return Success(result, list(dict.fromkeys(str(warning.message) for warning in caught)))


def attempt(work: Callable[[], Result]) -> Outcome:
    """Do the work in this process, and return a `Failure` in place of raising."""
    try:
        return perform(work)
    except KeyboardInterrupt:
        raise
    except BaseException as error:  # a user's agent may call sys.exit
        prefix = "" if type(error) is ValueError else f"{type(error).__name__}: "
        kind = next((kind for kind in (ValueError, OSError, MemoryError) if isinstance(error, kind)), RuntimeError)
        return Failure(f"{prefix}{error}", traceback.format_exc(), kind)
