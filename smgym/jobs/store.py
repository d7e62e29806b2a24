"""This module keeps finished jobs on disk: one JSON file each, named by a digest of all that decides its result."""

import base64
import hashlib
import json
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from smgym.jobs.job import Job, Success
from smgym.support.files import SCRATCH_PREFIX, atomic_path, check_readable, locked

FORMAT_VERSION = 1
_MAX_BYTES = 256 << 20
_OUR_FILE = re.compile(rf"(.+-[0-9a-f]{{20}}|{re.escape(SCRATCH_PREFIX)}[0-9a-f]+)\.json")


class JobStore:
    """A JobStore is a folder of results made by the code of `versions`. A `private` one is for its owner alone."""

    def __init__(self, folder: Path, versions: dict[str, str], *, private: bool = False) -> None:
        self.folder, self.versions, self._private = folder, versions, private

    def path(self, job: Job) -> Path:
        name = re.sub(r"[^\w.-]", "_", job.name, flags=re.ASCII)[:100]
        return self.folder / f"{name}-{_digest(self._identity(job))[:20]}.json"

    def save(self, job: Job, success: Success) -> Success:
        """Store a result, and return it as `load` will: with lists for tuples, and strings for keys."""
        record = self._identity(job) | {"result": _encoded(success.result | {"warnings": success.warnings})}
        self.folder.mkdir(parents=True, exist_ok=True)
        if self._private:
            self.folder.chmod(0o700)
        with locked(self.folder), atomic_path(self.path(job), private=self._private) as scratch:
            scratch.write_text(json.dumps(record | {"sha256": _digest(record)}) + "\n", encoding="utf-8")
        return _decoded(record["result"], reused=False)

    def load(self, job: Job) -> Success | None:
        """Return the stored result, or `None` if there is none or its file is damaged."""
        try:
            record = json.loads(check_readable(self.path(job), "job file", _MAX_BYTES).read_bytes())
            is_whole = record["sha256"] == _digest(self._identity(job) | {"result": record["result"]})
            return _decoded(record["result"], reused=True) if is_whole else None
        except (ValueError, OSError, KeyError, TypeError, RecursionError):
            return None

    def prune(self, keep: Collection[Job] = ()) -> None:
        """Remove every stored result but those of `keep`."""
        kept = {self.path(job) for job in keep}
        if self.folder.is_dir():
            with locked(self.folder):
                for path in set(self.folder.iterdir()) - kept:
                    if _OUR_FILE.fullmatch(path.name):
                        path.unlink()

    def _identity(self, job: Job) -> dict[str, Any]:
        return {
            "format": "smgym-job",
            "format_version": FORMAT_VERSION,
            "settings": _encoded(job.settings),
            "versions": self.versions,
        }


def _digest(value: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


def _encoded(value: Any) -> Any:
    """Return the value in JSON's own types, with bytes and arrays in base 64."""

    def encode(item: object) -> Any:
        if isinstance(item, bytes):
            return {"$bytes": base64.b64encode(item).decode()}
        if isinstance(item, np.ndarray) and item.dtype.kind not in "OVT":
            return {"$array": item.tobytes(), "dtype": item.dtype.str, "shape": item.shape}
        if isinstance(item, np.integer | np.floating | np.bool_):
            return item.item()
        raise TypeError(f"a job's settings and result cannot hold this {type(item).__name__}")

    return json.loads(json.dumps(value, default=encode))


def _decoded(encoded: dict[str, Any], reused: bool) -> Success:
    def decode(item: dict[str, Any]) -> Any:
        if "$array" in item:  # NumPy refuses to make Python objects from a buffer
            return np.frombuffer(item["$array"], item["dtype"]).reshape(item["shape"]).copy()
        return base64.b64decode(item["$bytes"]) if "$bytes" in item else item

    result = json.loads(json.dumps(encoded), object_hook=decode)
    return Success(result, result.pop("warnings"), reused)
