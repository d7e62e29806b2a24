"""A learned controller's networks name the features that they read, so a new feature breaks no stored file."""

from collections.abc import Sequence

import numpy as np

from smgym.meters.env.features import FEATURES
from smgym.meters.network import ACTIVATIONS, Layer, Layers, forward
from smgym.support.archive import Archive

_LARGEST_WEIGHT = 1e9  # far past any trained weight, and too small to overflow
MOST_LAYERS, _FIRST_MOST_LAYERS = 256, 16
_FIRST_ACTIVATIONS = {"Identity", "Tanh", "ReLU", "SiLU", "Hardtanh"}
# A file that names no inputs reads the first so many of these.
_FIRST_INPUTS = (
    *("clock_sin", "clock_cos", "clock_sin_2", "clock_cos_2", "export_price"),
    *("reading", "reading_2h", "reading_6h", "reading_20h", "reading_70h", "price", "price_4h", "price_24h"),
    *("solar", "solar_2h", "solar_8h", "solar_40h", "demand", "demand_2h", "demand_8h", "demand_40h", "battery"),
)


class Network:
    """A network is layers, and the names of the `FEATURES` that go into the first."""

    def __init__(self, inputs: Sequence[str], layers: Layers) -> None:
        self.inputs, self.layers = tuple(inputs), layers
        self._columns = np.array([FEATURES.index(name) for name in inputs])

    def __call__(self, features: np.ndarray) -> np.ndarray:
        """Return the outputs in double precision, so that a row's hardly depend on how many rows there are."""
        return forward(self.layers, features[..., self._columns].astype(float))[-1]

    def store(self, archive: Archive, name: str) -> None:
        archive.header[f"{name}_inputs"] = self.inputs
        archive.header[f"{name}_activations"] = activations = [layer.activation for layer in self.layers]
        known = set(activations) <= _FIRST_ACTIVATIONS and len(activations) <= _FIRST_MOST_LAYERS
        if not known or self.inputs != _FIRST_INPUTS[: len(self.inputs)]:
            archive.header["format_version"] = 2
        for index, (weights, biases, _) in enumerate(self.layers):
            archive.arrays.update({f"{name}_weights_{index}": weights, f"{name}_biases_{index}": biases})


def stored_network(archive: Archive, name: str, allowed: Sequence[str], outputs: int) -> Network:
    """Read a network back, and check that it reads only `allowed` features."""
    unnamed = list(_FIRST_INPUTS[: len(archive.array(f"{name}_weights_0", None, None))])
    inputs, activations = archive.header.get(f"{name}_inputs", unnamed), archive.header.get(f"{name}_activations")
    if not isinstance(inputs, list) or not inputs or any(feature not in allowed for feature in inputs):
        raise ValueError(f"its {name} network has an input that this smgym does not know, or that it may not see")
    if not isinstance(activations, list) or not 0 < len(activations) <= MOST_LAYERS:
        raise ValueError(f"its header has no valid '{name}_activations'")
    layers, width = [], len(inputs)
    for index, activation in enumerate(activations):
        if not isinstance(activation, str) or activation not in ACTIVATIONS:
            raise ValueError(f"its {name} network has an activation that this smgym does not know")
        weights = archive.array(f"{name}_weights_{index}", width, outputs if index == len(activations) - 1 else None)
        width = weights.shape[1]
        layer = Layer(weights.astype(float), archive.array(f"{name}_biases_{index}", width).astype(float), activation)
        if max(abs(layer.weights).max(initial=0), abs(layer.biases).max(initial=0)) > _LARGEST_WEIGHT:
            raise ValueError(f"its {name} network has weights too large to have been trained")
        layers.append(layer)
    return Network(inputs, tuple(layers))
