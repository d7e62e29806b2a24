"""This module lists the public homes: who published them, and which files at which commit hold their readings."""

import functools
import json
import os
from pathlib import Path
from typing import NamedTuple

from smgym.support import checks


class DataSet(NamedTuple):
    """A DataSet is a publisher's homes, as a `folder` of a GitHub repository holds them at one commit."""

    numbers: range
    content: str
    credit: str
    licence: str
    repository: str
    commit: str
    folder: str


DATA_SETS = {
    "fontana": DataSet(
        range(1, 18),
        "A year by the hour in California, with solar and a time-of-use price in dollars. The publishers filled gaps "
        "and replaced outliers, in part with a model.",
        "The CityLearn Challenge 2022, from data of the Electric Power Research Institute",
        "MIT, which is the repository's",
        "intelligent-environments-lab/CityLearn",
        "b8bad3141f5efca1a78ed94090af1820b541e467",
        "data/datasets/citylearn_challenge_2022_phase_all",
    ),
    "ausgrid": DataSet(
        range(12, 13),
        "A year by the half hour near Sydney, with solar.",
        "Ausgrid, Solar home electricity data, reshaped by Pierre Haessig",
        "Ausgrid's terms for that data set apply",
        "pierre-haessig/solarhome-control-bench",
        "92f794b1e71f999b182219e35140b6e3ba4d59d0",
        "data",
    ),
    "refit": DataSet(
        range(20, 21),
        "16 months by the minute in Britain, with four appliances in W. Minutes at 0 W are outages, read as missing.",
        "Murray, Stankovic and Stankovic, REFIT electrical load measurements",
        "CC BY 4.0",
        "adrienpetralia/DeviceScope",
        "8952215536be236f1eeeb618cc75a341afbb4994",
        "Data",
    ),
}
NAMES = tuple(f"{key}-{number}" for key, data_set in DATA_SETS.items() for number in data_set.numbers)


class PublicFile(NamedTuple):
    """A PublicFile is one file of a data set, with the size and checksum that it must have."""

    data_set: str
    name: str
    size: int
    sha256: str

    @property
    def address(self) -> str:
        """Return its path below the host: the repository, the commit, the folder and its name."""
        data_set = DATA_SETS[self.data_set]
        return f"{data_set.repository}/{data_set.commit}/{data_set.folder}/{self.name}"


def public_name(source: object) -> str | None:
    """Return the public home that a meter source names, if any. A file or folder of the same name comes first."""
    if isinstance(source, list | tuple) and len(source) == 1:
        source = source[0]
    return source if isinstance(source, str) and source in NAMES and not os.path.lexists(source) else None


def homes_named(name: str) -> list[str]:
    """Return the homes that a name stands for: one home's, a data set's, or `all`."""
    checks.one_of("public home", name, (*NAMES, *DATA_SETS, "all"))
    return [home for home in NAMES if name in (home, home.partition("-")[0], "all")]


def files_of_home(name: str) -> list[PublicFile]:
    """Return the files that a public home is read from."""
    key, _, number = checks.one_of("public home", name, NAMES).partition("-")
    files = _files()[key]
    wanted = (f"Building_{number}.csv", "pricing.csv", "schema.json") if key == "fontana" else files
    return [PublicFile(key, file, files[file]["bytes"], files[file]["sha256"]) for file in wanted]


@functools.cache
def _files() -> dict[str, dict[str, dict]]:
    return json.loads(Path(__file__).with_name("files.json").read_text(encoding="utf-8"))
