"""This module reads and writes a policy file: an archive of plain arrays, whose header holds the scenario."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from smgym.model.scenario import MAX_FILE_BYTES, Scenario, as_scenario, oldest_format
from smgym.support.archive import Archive, Format, checked_array, reading_archive, write_archive
from smgym.support.files import PathLike

# Version 2 adds the kind `sac` and scenarios of version 2. Version 3 adds the graphs of a limit on the cost.
FORMAT_VERSION = 3
MAX_BYTES = 1 << 30


class StoredPolicy(NamedTuple):
    kind: str
    scenario: Scenario
    details: dict[str, Any]  # plain JSON values
    arrays: dict[str, np.ndarray]

    def array(self, name: str, *shape: int | None) -> np.ndarray:
        return checked_array(self.arrays, name, shape, "its scenario")


def write_policy(path: PathLike, policy: StoredPolicy) -> None:
    header = {"kind": policy.kind, "scenario": policy.scenario.to_dict(), "details": policy.details}
    needed = 3 if "next_node" in policy.arrays else 2 if policy.kind == "sac" else 1
    version = max(oldest_format(policy.scenario), needed)
    write_archive(path, _format(), version, Archive(header, policy.arrays))


@contextmanager
def reading_policy(path: PathLike) -> Iterator[StoredPolicy]:
    """Yield the file's contents. A `ValueError` in the block is reported as a fault of the file."""
    with reading_archive(path, _format()) as (header, arrays):
        yield StoredPolicy(header["kind"], as_scenario(header["scenario"]), header["details"], arrays)


def _format() -> Format:
    return Format("policy", FORMAT_VERSION, {"kind": str, "scenario": dict, "details": dict}, MAX_BYTES, MAX_FILE_BYTES)
