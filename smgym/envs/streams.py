"""This module makes the random numbers of the compiled step, from one SplitMix64 stream for each household.

A household with its own stream has the same trajectory alone as in a batch of any size. A stream is one 64-bit
word, where thousands of NumPy generators would be slow to seed and to call.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from smgym.support.jit import compiled_in_place

_INCREMENT = np.uint64(0x9E3779B97F4A7C15)


def new_streams(seeds: Iterable[int]) -> np.ndarray:
    """Return one stream for each seed. Neighbouring seeds start far apart."""
    return _scramble(np.array([seed % 2**64 for seed in seeds], np.uint64)).view(np.int64)


@compiled_in_place
def fill_uniform(streams: np.ndarray, uniform: np.ndarray) -> None:
    """Advance `streams[lane]`, and write numbers in [0, 1) to `uniform[count, lane]`."""
    for count in range(len(uniform)):
        for lane in range(uniform.shape[1]):
            word = np.uint64(streams[lane]) + _INCREMENT
            streams[lane] = np.int64(word)
            uniform[count, lane] = np.int64(_compiled_scramble(word) >> np.uint64(11)) * 2.0**-53


def _scramble(word: Any) -> Any:
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


_compiled_scramble = compiled_in_place(_scramble)
