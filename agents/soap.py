"""This module implements the SOAP optimiser (Vyas et al., 2024, arXiv:2409.11321) for linear layers.

It is Adam, run in the eigenbases of the covariances of a layer's gradient. Beliefs vary far more in some directions
than in others, and plain Adam either crawls along the latter or oscillates along the former.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import torch

_MOMENTUM, _MEMORY = 0.9, 0.99
_STEPS_PER_BASIS = 20
_WIDEST_ROTATION = 400  # past this the eigenvectors cost more than they save, and that side gets plain Adam
_FLOOR = 1e-5  # relative to the layer's largest gradient; below it lies rounding error, which must not be scaled up


class Affine(NamedTuple):
    """An Affine is a weight matrix with its bias, which is not a `Linear` of its own."""

    weight: torch.Tensor
    bias: torch.Tensor


def linear_layers(*networks: torch.nn.Module) -> list[torch.nn.Linear]:
    return [layer for network in networks for layer in network.modules() if isinstance(layer, torch.nn.Linear)]


def lstm_layers(network: torch.nn.Module) -> list[Affine]:
    """Return the two affine maps of each one-layer LSTM in the network: of its input, and of its hidden state."""
    lstms = [module for module in network.modules() if isinstance(module, torch.nn.LSTM)]
    return [Affine(getattr(m, f"weight_{of}_l0"), getattr(m, f"bias_{of}_l0")) for m in lstms for of in ("ih", "hh")]


class Soap(torch.optim.Optimizer):
    """Soap optimises the layers in `speeds`, each at its multiple of the learning rate, which the caller sets."""

    def __init__(self, speeds: Mapping[Any, float]) -> None:
        super().__init__([parameter for linear in speeds for parameter in (linear.weight, linear.bias)], {"lr": 0.0})
        self._layers = [(_Moments(linear), speed) for linear, speed in speeds.items()]
        self._count = 0

    def step(self, closure: Any = None) -> Any:
        self._count += 1
        rate = self.param_groups[0]["lr"] * (1 - _MEMORY**self._count) ** 0.5 / (1 - _MOMENTUM**self._count)
        with torch.no_grad():
            for layer, speed in self._layers:
                layer.step(speed * rate)
                if self._count % _STEPS_PER_BASIS == 0:
                    layer.refresh_bases()


class _Moments:
    """_Moments are the running moments of one layer's gradient, `[output, input]`, with the bias as a last input."""

    def __init__(self, linear: torch.nn.Linear | Affine) -> None:
        self._weight, self._bias = linear.weight, linear.bias
        shape = (linear.weight.shape[0], linear.weight.shape[1] + 1)
        self._mean, self._rotated_square = torch.zeros(shape), torch.zeros(shape)
        self._bases = {axis: torch.eye(size) for axis, size in enumerate(shape) if size <= _WIDEST_ROTATION}
        self._covariances = {axis: torch.zeros_like(basis) for axis, basis in self._bases.items()}

    def step(self, rate: float) -> None:
        assert self._weight.grad is not None
        assert self._bias.grad is not None
        gradient = torch.column_stack([self._weight.grad, self._bias.grad])
        self._mean.lerp_(gradient, 1 - _MOMENTUM)
        self._rotated_square.lerp_(_multiply(gradient, self._bases).square(), 1 - _MEMORY)
        size = self._rotated_square.sqrt()
        direction = _multiply(self._mean, self._bases) / (size + (_FLOOR * size.max().item() + 1e-12))
        change = _multiply(direction, {axis: basis.T for axis, basis in self._bases.items()})
        self._weight.sub_(change[:, :-1], alpha=rate)
        self._bias.sub_(change[:, -1], alpha=rate)
        for axis, covariance in self._covariances.items():
            rows = gradient.T if axis else gradient
            covariance.addmm_(rows, rows.T, beta=_MEMORY)

    def refresh_bases(self) -> None:
        bases = {axis: torch.linalg.eigh(matrix.double())[1].float() for axis, matrix in self._covariances.items()}
        overlaps = {axis: (self._bases[axis].T @ basis).square() for axis, basis in bases.items()}
        self._bases, self._rotated_square = bases, _multiply(self._rotated_square, overlaps)


def _multiply(matrix: torch.Tensor, factors: Mapping[int, torch.Tensor]) -> torch.Tensor:
    """Contract each of the given axes with the rows of its factor."""
    for axis, factor in factors.items():
        matrix = matrix @ factor if axis else factor.T @ matrix
    return matrix
