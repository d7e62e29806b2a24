"""This is the feed-forward network of the bound's predictor and of learned controllers. It runs in NumPy alone."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

# By the names of PyTorch's modules.
ACTIVATIONS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "Identity": lambda values: values,
    "Tanh": np.tanh,
    "ReLU": lambda values: np.maximum(values, 0),
    "SiLU": lambda values: values / 2 * (1 + np.tanh(values / 2)),
    "Hardtanh": lambda values: values.clip(-1, 1),
}


class Layer(NamedTuple):
    weights: np.ndarray  # [input, output]
    biases: np.ndarray
    activation: str = "Identity"


Layers = tuple[Layer, ...]


def forward(layers: Layers, inputs: np.ndarray) -> list[np.ndarray]:
    """Return the inputs, followed by each layer's outputs."""
    signals = [inputs]
    for weights, biases, activation in layers:
        signals.append(ACTIVATIONS[activation](signals[-1] @ weights + biases))
    return signals
