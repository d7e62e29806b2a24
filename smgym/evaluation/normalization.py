"""This module reads the statistics that Stable-Baselines3's `VecNormalize` saves, without running the pickle."""

import io
import pickle
import pickletools
from typing import Any, NamedTuple

import numpy as np

from smgym.support.files import PathLike, check_readable

MAX_BYTES = 64 << 20


class Statistics(NamedTuple):
    """Statistics are what scoring needs of a `VecNormalize` that normalises observations."""

    mean: np.ndarray
    deviation: np.ndarray
    clip: float

    def normalize_obs(self, observation: Any) -> np.ndarray:
        return np.clip((observation - self.mean) / self.deviation, -self.clip, self.clip).astype(np.float32)


def read_statistics(path: PathLike, *sizes: int) -> Statistics | None:
    """Return the statistics in a file from `VecNormalize.save`, of one of `sizes`; None if it scaled only rewards."""
    data = check_readable(path, "VecNormalize file", MAX_BYTES).read_bytes()
    try:
        # Listing the opcodes checks each stated length before anything is allocated for it.
        if any(code.name.endswith("PUT") and int(at or 0) > len(data) for code, at, _ in pickletools.genops(data)):
            raise ValueError
        saved = _InertUnpickler(io.BytesIO(data)).load().state
        if not saved["norm_obs"]:
            return None
        mean, variance = (_array(saved["obs_rms"].state[name]) for name in ("mean", "var"))
        epsilon, clip = float(saved["epsilon"]), float(saved["clip_obs"])
        if not (np.isfinite([mean, variance]).all() and (variance + epsilon > 0).all() and clip > 0):
            raise ValueError
    except Exception:  # a damaged pickle raises errors of every kind
        raise ValueError(f"{path} is damaged, or was not written by VecNormalize.save") from None
    if len(mean) not in sizes:
        raise ValueError(f"{path} is for observations of {len(mean)} numbers, and the model's have {sizes[0]}")
    return Statistics(mean, np.sqrt(variance + epsilon), clip)


class _Inert:
    """An _Inert stands in for every class and function that a pickle names, and only keeps what it is given."""

    def __init__(self, *arguments: Any) -> None:
        self.arguments = arguments
        self.state: Any = None

    def __setstate__(self, state: Any) -> None:
        self.state = state

    def __setitem__(self, key: Any, value: Any) -> None:
        pass

    def append(self, value: Any) -> None:
        pass


class _InertUnpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        return type("Inert", (_Inert,), {})  # a class of its own, since a pickle can set attributes on it


def _array(inert: _Inert) -> np.ndarray:
    """Return a pickled array's floats. NumPy puts the bytes in the state, or from protocol 5 on in the arguments."""
    data, dtype = inert.arguments[:2] if inert.state is None else (inert.state[4], inert.state[2])
    return np.frombuffer(data, dtype.state[1] + {"f4": "f4", "f8": "f8"}[dtype.arguments[0]]).astype(float)
