"""This module notices recurrent networks of PyTorch, and an agent that drops their memory. It never imports PyTorch."""

import contextlib
import sys
import threading
from collections.abc import Iterator
from typing import Any

from smgym.support.warn import warn

KEEP_MEMORY = (
    "an object whose predict(observation, state, episode_start, deterministic) hands all four on to the model's "
    "predict, and returns the model's new state beside the actions"
)
_WATCHED_CALLS = 2000  # of any layer; the hook slows each of them


def is_recurrent(model: Any) -> bool:
    """Return whether a Stable-Baselines3 model, or its policy, has a recurrent layer."""
    return any(map(_is_recurrent_layer, getattr(getattr(model, "policy", model), "modules", tuple)()))


@contextlib.contextmanager
def warning_of_dropped_memory() -> Iterator[None]:
    """Warn if the block runs a recurrent layer again and again, but only ever for one step from an empty state."""
    if "torch" not in sys.modules:
        yield
        return
    watch = _MemoryWatch()
    with watch.hook:
        yield
    if watch.empty_starts > 1 and not watch.remembers:
        warn(
            "the agent starts its recurrent network afresh in every slot, so it is scored without its memory. "
            f"Pass the model itself, or {KEEP_MEMORY}"
        )


class _MemoryWatch:
    """A _MemoryWatch looks at the first calls of PyTorch's layers in this thread."""

    def __init__(self) -> None:
        self.empty_starts, self.remembers = 0, False
        self._calls, self._thread = 0, threading.get_ident()
        self.hook = sys.modules["torch"].nn.modules.module.register_module_forward_hook(self._see)

    def _see(self, layer: Any, arguments: tuple[Any, ...], result: Any) -> None:
        if threading.get_ident() != self._thread:
            return
        self._calls += 1
        if _is_recurrent_layer(layer) and arguments:
            self.remembers |= _uses_the_past(layer, arguments[0], result)
            self.empty_starts += not self.remembers
        if self.remembers or self._calls > _WATCHED_CALLS:
            self.hook.remove()


def _is_recurrent_layer(layer: Any) -> bool:
    nn = sys.modules["torch"].nn
    return isinstance(layer, nn.RNNBase | nn.RNNCellBase)


def _uses_the_past(layer: Any, inputs: Any, result: Any) -> bool:
    """Return whether the layer was given a sequence of several steps, or a state that changed its result."""
    takes_sequences = hasattr(layer, "batch_first")  # a cell takes one step
    if takes_sequences and not (getattr(inputs, "ndim", 0) == 3 and inputs.shape[int(layer.batch_first)] == 1):
        return True
    given, afresh = (each[0] if isinstance(each, tuple) else each for each in (result, layer.forward(inputs)))
    return not given.allclose(afresh, atol=1e-6)
