"""This module copies a plain multilayer network from PyTorch into NumPy. Callers check the copy against its model."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from smgym.meters.network import ACTIVATIONS, Layer, Layers

_DO_NOTHING = ("identity", "dropout", "flatten")  # to one observation, once training is over
_ACTIVATION_NAMES = {name.lower(): name for name in ACTIVATIONS}


def from_torch(modules: Iterable[Any]) -> Layers:
    """Copy modules, or activations by name, that follow one another. Anything unknown gives no layers."""
    layers: list[Layer] = []
    for module in modules:
        name = (module if isinstance(module, str) else type(module).__name__).lower().replace("_", "")
        if name in _DO_NOTHING:
            continue
        if name == "linear":
            layers.append(Layer(_numbers(module.weight).T.copy(), _numbers(module.bias, np.zeros(module.out_features))))
        elif name == "batchnorm1d" and module.running_var is not None:
            scale = _numbers(module.weight, 1) / np.sqrt(_numbers(module.running_var) + module.eps)
            layers.append(Layer(np.diag(scale), _numbers(module.bias, 0) - scale * _numbers(module.running_mean)))
        elif name == "layernorm" and not isinstance(module, str):
            width = module.normalized_shape[0]
            scale, shift = _numbers(module.weight, np.ones(width)), _numbers(module.bias, np.zeros(width))
            layers += [Layer(np.eye(width), np.zeros(width), "LayerNorm"), Layer(np.diag(scale), shift)]
        elif not layers:
            return ()
        elif name == "leakyrelu":  # of any slope, as the difference of two rectifiers
            same, slope = np.eye(len(layers[-1].biases)), getattr(module, "negative_slope", 0.01)
            layers.append(Layer(np.hstack([same, -same]), np.zeros(2 * len(same)), "ReLU"))
            layers.append(Layer(np.vstack([same, -slope * same]), np.zeros(len(same))))
        elif name in _ACTIVATION_NAMES:
            if layers[-1].activation != "Identity":
                layers.append(Layer(np.eye(len(layers[-1].biases)), np.zeros(len(layers[-1].biases))))
            layers[-1] = layers[-1]._replace(activation=_ACTIVATION_NAMES[name])
        else:
            return ()
    return tuple(layers)


def operations(module: Any) -> Iterator[Any]:
    """Yield what a module's `forward` does in turn: its own modules, and the names of the functions that it calls."""
    import torch.fx

    root = torch.nn.Sequential(module)  # so that a lone `Linear` is a module too
    for node in torch.fx.symbolic_trace(root).graph.nodes:
        if node.op == "call_module":
            yield root.get_submodule(node.target)
        elif node.op in ("call_function", "call_method"):
            name = getattr(node.target, "__name__", node.target)
            if name == "leaky_relu":
                yield torch.nn.LeakyReLU(node.kwargs.get("negative_slope", 0.01))
            else:
                yield "hardtanh" if name in ("clamp", "clip") else name


def _numbers(tensor: Any, default: Any = None) -> np.ndarray:
    return default if tensor is None else tensor.detach().cpu().double().numpy().copy()
