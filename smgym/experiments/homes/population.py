"""This module reads the homes of a study one at a time, and keeps their traces on disk until a worker needs them."""

import dataclasses
import functools
import os
import pickle
import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np

from smgym.experiments.homes.trial import NamedHome, digest_of
from smgym.jobs.job import Failure, Result, attempt
from smgym.meters.fitting.household import fit
from smgym.reader import MeterData, fetch_home, read_meter
from smgym.reader.public.catalogue import DATA_SETS, homes_named, public_name
from smgym.support import checks

MAX_HOMES = 10_000

_reading = threading.Lock()  # each worker's jobs are pickled by a thread of its own


def named_sources(homes: Iterable[Any] | Mapping[str, Any]) -> dict[str, Any]:
    """Return each home's source by its name. The name of a public data set stands for all its homes."""
    sources: dict[str, Any] = {}
    if isinstance(homes, Mapping):
        sources = {str(name): source for name, source in homes.items()}
    for home in [] if isinstance(homes, Mapping) else checks.listed("homes", homes):
        if not isinstance(home, str | os.PathLike):
            raise ValueError(f"give each home as a name or a path, or all in a dictionary, not {type(home).__name__}")
        is_data_set = home in DATA_SETS and not os.path.lexists(home)
        for source in homes_named(str(home)) if is_data_set else [home]:
            sources[os.path.normpath(source)] = source
    if not 1 <= len(sources) <= MAX_HOMES:
        raise ValueError(f"a study takes from 1 to {MAX_HOMES:,} homes, not {len(sources):,}")
    return sources


def check_apart(sources: Iterable[Any], outputs: Iterable[Path]) -> None:
    """Refuse outputs that would overwrite a home's file, or be read as a part of it by the next run."""
    outputs = [output.resolve() for output in outputs]
    paths = [path for source in sources for path in (source if isinstance(source, list | tuple) else [source])]
    paths += {name.partition("-")[0] for name in map(public_name, paths) if name}  # a folder would hide the data set
    for path in paths:
        if isinstance(path, str | os.PathLike) and any(out.is_relative_to(os.path.realpath(path)) for out in outputs):
            raise ValueError(f"the results would be written over or within the input {path}; choose another folder")


class Population:
    """A Population holds the homes that could be read, each with every battery, and says why the others could not.

    Traces go to `spool`, a temporary file, so that memory does not grow with the number of homes.
    """

    def __init__(
        self, spool: IO[bytes], sizes: Sequence[float], reading: dict[str, Any], fitting: dict[str, Any]
    ) -> None:
        self._spool, self._sizes, self._reading, self._fitting = spool, sizes, reading, fitting
        self.homes: list[NamedHome] = []
        self.failed: list[dict[str, Any]] = []
        self._homes_by_note: dict[str, list[str]] = {}

    @property
    def notes(self) -> list[str]:
        """Return what was inferred or repaired in reading, each note once, with the homes that it is about."""
        return [f"{', '.join(names)}: {note}" for note, names in self._homes_by_note.items()]

    def add(self, name: str, source: Any) -> None:
        outcome = attempt(functools.partial(self._read, name, source))
        if isinstance(outcome, Failure):
            fields = {"agent": None, "id": name, "seed": None}
            self.failed.append(fields | {"error": outcome.message, "traceback": outcome.traceback})
        else:
            self.homes += outcome.result["homes"]
            for note in (*outcome.result["notes"], *outcome.warnings):
                self._homes_by_note.setdefault(note, []).append(name)

    def _read(self, name: str, source: Any) -> Result:
        notes: tuple[str, ...] = ()
        if public := public_name(source):
            meter = fetch_home(public)
        else:
            prices = [] if "price_file" in self._fitting else ("price_column", "export_price_column")
            others: dict[str, Any] = {"other_columns": [self._fitting[key] for key in prices if self._fitting.get(key)]}
            meter = source if isinstance(source, MeterData) else read_meter(source, **others | self._reading)
            notes = meter.notes
        households = [fit(meter, battery_kwh=size, model=False, **self._fitting) for size in self._sizes]
        trace = dataclasses.replace(households[0].trace, slot_of_reading=np.zeros(0, int))
        spooled, digest = _Spooled(self._spool, trace), digest_of(trace)
        homes = [NamedHome(name, spooled, digest, household.battery) for household in households]
        return {"homes": homes, "notes": [*notes, *trace.notes]}


class _Spooled:
    """A _Spooled stands for an object that waits in our own temporary file, and becomes it on the way to a worker."""

    def __init__(self, spool: IO[bytes], content: object) -> None:
        self._spool, self._start = spool, spool.seek(0, os.SEEK_END)
        self._size = spool.write(pickle.dumps(content))

    def __reduce__(self) -> tuple[Callable[[bytes], Any], tuple[bytes]]:
        with _reading:
            self._spool.seek(self._start)
            return pickle.loads, (self._spool.read(self._size),)
