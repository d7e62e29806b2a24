"""The SOAP optimiser: Adam, run in the eigenbasis of each layer's gradient covariance."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import torch

_MOMENTUM, _MEMORY = 0.9, 0.99
_STEPS_PER_BASIS = 20
_EPS = 1e-12


class _Layer:
    def __init__(self, linear: torch.nn.Linear) -> None:
        self.linear = linear
        outputs, inputs = linear.out_features, linear.in_features + 1
        self.mean, self.square = np.zeros((2, outputs, inputs), np.float32)
        self.covariances = [np.zeros((n, n), np.float32) for n in (outputs, inputs)]
        self.bases = [np.eye(n, dtype=np.float32) for n in (outputs, inputs)]

    def step(self, rate: float, count: int) -> None:
        weight, bias = self.linear.weight, self.linear.bias
        gradient = np.column_stack([weight.grad.numpy(), bias.grad.numpy()])
        left, right = self.bases
        self.mean += (1 - _MOMENTUM) * (gradient - self.mean)
        self.square += (1 - _MEMORY) * ((left.T @ gradient @ right) ** 2 - self.square)
        scaled = (left.T @ self.mean @ right) / (np.sqrt(self.square) + _EPS)
        change = left @ scaled @ right.T * float(rate * (1 - _MEMORY**count) ** 0.5 / (1 - _MOMENTUM**count))
        weight.detach().numpy()[:] -= change[:, :-1]
        bias.detach().numpy()[:] -= change[:, -1]
        for covariance, side in zip(self.covariances, (gradient, gradient.T)):
            covariance += (1 - _MEMORY) * (side @ side.T - covariance)
        if count % _STEPS_PER_BASIS == 0:
            self.bases = [np.linalg.eigh(c)[1] for c in self.covariances]
            self.square = (self.bases[0].T @ left) ** 2 @ self.square @ (right.T @ self.bases[1]) ** 2


class Soap(torch.optim.Optimizer):
    def __init__(self, groups: Iterable[tuple[list[torch.nn.Linear], float]]) -> None:
        self._layers = [(_Layer(linear), speed) for linears, speed in groups for linear in linears]
        super().__init__([p for layer, _ in self._layers for p in layer.linear.parameters()], {"lr": 0.0})
        self._count = 0

    def step(self, closure: Any = None) -> None:
        self._count += 1
        for layer, speed in self._layers:
            layer.step(speed * self.param_groups[0]["lr"], self._count)
