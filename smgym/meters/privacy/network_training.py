"""This module trains the predictor's network, for a loss that scikit-learn lacks.

It is plain NumPy, because importing PyTorch takes a replay's workers longer than a whole fit.
"""

import itertools
from collections.abc import Callable

import numpy as np

from smgym.meters.network import Layer, Layers, forward

_HIDDEN = 40
_ACTIVATIONS = ("ReLU", "ReLU", "Identity")
_BATCH = 256
_LEARNING_RATE = 0.02
_MOMENTUM, _SQUARE_MOMENTUM = 0.9, 0.99
# Both were chosen by cross-validation on training days of about `_TUNED_ROWS` slots, and ease with more.
_WEIGHT_DECAY = 0.4
_INPUT_LASSO = 0.17  # switches whole features off, of which each controller needs only a few
_TUNED_ROWS = 4000

# From a batch's outputs and its rows, to the gradient of those rows' loss in the outputs.
LossGradient = Callable[[np.ndarray, np.ndarray], np.ndarray]


def train_network(features: np.ndarray, start: np.ndarray, gradient: LossGradient, steps: int, seed: int) -> Layers:
    """Fit a network by Adam with a falling rate. Its outputs begin as `start`, whatever the input."""
    rng, widths = np.random.default_rng(seed), (features.shape[1], _HIDDEN, _HIDDEN, len(start))
    shapes = [(inputs + 1, outputs) for inputs, outputs in itertools.pairwise(widths)]
    weights, slopes, mean, square = np.zeros((4, sum(rows * columns for rows, columns in shapes)), np.float32)
    layers, layer_slopes = _layers_within(weights, shapes), _layers_within(slopes, shapes)
    for layer in layers[:-1]:
        layer.weights[:] = rng.normal(0, (len(layer.weights) + 1) ** -0.5, layer.weights.shape)
    layers[-1].biases[:] = start

    passes = [rng.permutation(len(features)) for _ in range(steps * _BATCH // len(features) + 1)]
    for step, rows in enumerate(np.concatenate(passes)[: steps * _BATCH].reshape(steps, _BATCH)):
        *inputs, outputs = forward(layers, features[rows])
        error = gradient(outputs, rows) / _BATCH
        for depth in reversed(range(len(layers))):
            layer_slopes[depth].weights[:], layer_slopes[depth].biases[:] = inputs[depth].T @ error, error.sum(axis=0)
            if depth:
                error = error @ layers[depth].weights.T * (inputs[depth] > 0)
        mean += (1 - _MOMENTUM) * (slopes - mean)
        square += (1 - _SQUARE_MOMENTUM) * (slopes**2 - square)
        rate = _LEARNING_RATE * (1 - step / steps)
        unbiased = (1 - _SQUARE_MOMENTUM ** (step + 1)) ** 0.5 / (1 - _MOMENTUM ** (step + 1))
        weights -= rate * unbiased * mean / (np.sqrt(square) + 1e-6)
        _shrink(layers, rate, _TUNED_ROWS / len(features))
    return layers


def _layers_within(flat: np.ndarray, shapes: list[tuple[int, int]]) -> Layers:
    """Return layers that are views of one array, so that Adam updates them all at once."""
    parts = np.split(flat, np.cumsum([rows * columns for rows, columns in shapes[:-1]]))
    blocks = (part.reshape(shape) for part, shape in zip(parts, shapes, strict=True))
    return tuple(Layer(block[:-1], block[-1], name) for block, name in zip(blocks, _ACTIVATIONS, strict=True))


def _shrink(layers: Layers, rate: float, scarcity: float) -> None:
    for layer in layers:
        layer.weights[:] /= 1 + rate * _WEIGHT_DECAY * scarcity
    first = layers[0].weights
    sizes = np.sqrt((first**2).mean(axis=1, keepdims=True))
    first *= np.maximum(1 - rate * _INPUT_LASSO * scarcity**0.5 / (sizes + 1e-9), 0)
