"""This is the feed-forward network of the bound's predictor and of learned controllers. It runs in NumPy alone."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import expit, ndtr

# By the names of PyTorch's modules.
ACTIVATIONS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "Identity": lambda values: values,
    "Tanh": np.tanh,
    "ReLU": lambda values: np.maximum(values, 0),
    "SiLU": lambda values: values / 2 * (1 + np.tanh(values / 2)),
    "Hardtanh": lambda values: values.clip(-1, 1),
    "Sigmoid": expit,
    "Softplus": lambda values: np.logaddexp(0, values),
    "Mish": lambda values: values * np.tanh(np.logaddexp(0, values)),
    "GELU": lambda values: values * ndtr(values),
    "ELU": lambda values: np.maximum(values, np.expm1(np.minimum(values, 0))),
    "SELU": lambda values: 1.0507009874 * np.maximum(values, 0) + 1.7580993408 * np.expm1(np.minimum(values, 0)),
    "LayerNorm": lambda values: (
        (values - values.mean(-1, keepdims=True)) / np.sqrt(values.var(-1, keepdims=True) + 1e-5)
    ),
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
