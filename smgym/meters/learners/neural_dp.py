"""This module trains `neural-dp`, which is Blahut-Arimoto with small networks on the training days themselves.

It uses the battery's physics and no model of demand. Three things take turns, once in every slot that is walked:

- The policy is `r(y) * exp(-bill(y) - Q(y, charge left))` over the feasible readings `y`, with money in nats.
- The predictor `r` sees what is public, and is fitted by log loss to the policy's distribution.
- `Q` also sees the demand, and is fitted to the discounted `-log` of the next slot's normaliser.

Only *differences* of `Q` are fitted: between several charges, and between two copies that meet the same next slot.
The policy needs no more, and the weather's noise cancels. Fitting the level too makes the result depend on luck,
for it is many times larger than the differences and moves with the season.

With no foreknowledge the policy has no closed form. A third network then gives the plan's tilt, as a series in the
charge. The plan is pushed through the slot that happens, fall-backs included, which gives the readings' chances `p`.
It descends `sum of p(y) * (log p(y) - log r(y) + bill(y) + Q(y, charge left))`, which is also the target of `Q`.
"""

import itertools
from typing import NamedTuple

import numpy as np
import torch
from numpy.polynomial.chebyshev import chebvander

from smgym.agents.soap import Soap, linear_layers
from smgym.meters.env.features import FEATURES, public_features
from smgym.meters.env.scales import make_scales
from smgym.meters.env.slot_table import make_slot_table
from smgym.meters.home.home import Home
from smgym.meters.learners.learned import LearnedController, Progress
from smgym.meters.learners.networks import Network
from smgym.meters.learners.pairs import BatteryPairs
from smgym.meters.learners.soft_values import (
    FLOOR,
    TERMS,
    SoftValuePolicy,
    charge_at,
    fill_tilts,
    nats_per_money,
    stretched,
)
from smgym.meters.learners.torch_layers import from_torch
from smgym.meters.learners.training_home import training_home_of
from smgym.meters.network import Layer

_UPDATES_PER_EFFORT = 6000
_VALUE_INPUTS = [name for name in FEATURES if name != "battery"]
_PAIRS = 128
_CHARGES = 6  # at which each copy's value is fitted, anew in each update
_WAVES = 6  # a value varies smoothly from level to level, as a sum of so many cosines
_PREDICTOR_WIDTH, _VALUE_WIDTH = 48, 64
_WARM_UP_UPDATES, _FALLING_SHARE = 30, 0.7
_FIRST_FLOOR, _FLOOR_FALLS_UNTIL = 2e-2, 0.8  # a high floor at first lets every level be tried, and come back
_BILLS_PER_VALUE = 0.3  # the values' usual size is a nat, and so many of a slot's mean bill
_FIRST_OUTPUT = 0.05  # of PyTorch's initial weights, so that the networks start out nearly flat


class _Recipe(NamedTuple):
    levels: int
    learning_rate: float
    discount_per_hour: float


_WITH_FOREKNOWLEDGE, _PLANNING_AHEAD = _Recipe(12, 6e-3, 0.98), _Recipe(10, 12e-3, 0.99)


def train(home: Home, weight: float, seed: int, effort: float, progress: Progress) -> LearnedController:
    torch.manual_seed(seed)
    trainer, updates = _Trainer(home, weight, np.random.default_rng(seed)), max(round(effort * _UPDATES_PER_EFFORT), 2)
    for update in range(updates):
        done = update / updates
        floor = _FIRST_FLOOR * (FLOOR / _FIRST_FLOOR) ** min(done / _FLOOR_FALLS_UNTIL, 1)
        trainer.update(min((update + 1) / _WARM_UP_UPDATES, 1, (1 - done) / _FALLING_SHARE), floor)
        progress(update + 1, updates)
    *hidden, last = from_torch(trainer.plan or trainer.values)
    basis = trainer.basis.double().numpy()
    series = Network(_VALUE_INPUTS, (*hidden, Layer(last.weights @ basis, last.biases @ basis)))
    predictor = Network(trainer.public, from_torch(trainer.predictor))
    trained_on = training_home_of(home, trainer.scales, make_slot_table(home.trace, "training"), weight)
    return LearnedController(SoftValuePolicy(trained_on, predictor, series), trained_on, {"updates": updates})


class _Trainer:
    def __init__(self, home: Home, weight: float, rng: np.random.Generator) -> None:
        self._recipe = _WITH_FOREKNOWLEDGE if home.battery.foreknowledge else _PLANNING_AHEAD
        self.scales = scales = make_scales(home, self._recipe.levels)
        self._battery, self._rng, self._rate = home.battery, rng, nats_per_money(scales, weight)
        self._pairs, self._columns = BatteryPairs(home, scales, _PAIRS, rng), len(scales.levels) + 1
        self._value_size = 1 + _BILLS_PER_VALUE * self._rate * scales.bill_unit
        self.public = public_features(scales.net_load)
        self.predictor = _network(len(self.public), _PREDICTOR_WIDTH, self._columns)
        self.values = _network(len(_VALUE_INPUTS), _VALUE_WIDTH, TERMS * _WAVES)
        self.plan = None if home.battery.foreknowledge else _network(len(_VALUE_INPUTS), _VALUE_WIDTH, TERMS * _WAVES)
        # From the value network's outputs to `[term, column]`. Rougher shapes get smaller steps.
        waves = np.arange(_WAVES)[:, None]
        over_columns = np.cos(waves * np.pi * (np.arange(self._columns) + 0.5) / self._columns) / (1 + waves)
        over_terms = np.diag(np.maximum(np.arange(TERMS), 1) ** -0.5)
        self.basis = torch.from_numpy(self._value_size * np.kron(over_terms, over_columns)).float()
        layers = linear_layers(self.predictor, self.values, *(self.plan or ()))
        self._optimizer = Soap(dict.fromkeys(layers, 1.0))
        self._last: tuple[torch.Tensor, torch.Tensor] | None = None

    def update(self, share_of_rate: float, floor: float) -> None:
        """Walk one slot, and take one step with all the networks."""
        pairs, count = self._pairs, 2 * _PAIRS
        features, before = pairs.features()
        observations = _inputs(features, _VALUE_INPUTS)
        log_shares = self.predictor(_inputs(features, self.public)).log_softmax(1)
        arguments = 2 * (np.arange(_CHARGES) + self._rng.random()) / _CHARGES - 1
        # The first case is the copy's own battery, and the others are those that the last slot might have left.
        stored = np.column_stack([pairs.stored, np.tile(self._battery.capacity_kwh * charge_at(arguments), (count, 1))])
        with torch.no_grad():
            tilts = np.empty((count, 1 + _CHARGES, self._columns))
            series = self._series(self.values, observations).numpy()
            fill_tilts(self.scales, self._battery, self._rate, pairs.rows, stored, series, tilts)
            predicted = (1 - floor) * log_shares.exp() + floor / self._columns
        if self.plan is None:
            policy, costs = _closed_form(predicted, tilts)
        else:
            policy, costs = _pushed_through(self._plans(before, stored, floor), predicted, tilts)

        if self._last is not None:
            targets = self._recipe.discount_per_hour**self.scales.slot_hours * costs[:, 1:].detach().numpy()
            loss = self._value_loss(*self._last, arguments, targets) - (policy * log_shares).sum(1).mean()
            if self.plan is not None:
                loss = loss + costs.mean() / self._value_size
            self._optimizer.zero_grad()
            loss.backward()
            self._optimizer.param_groups[0]["lr"] = share_of_rate * self._recipe.learning_rate
            self._optimizer.step()

        cumulative = policy.cumsum(1).numpy().astype(float)
        columns = (cumulative <= self._rng.random((count, 1)) * cumulative[:, -1:]).sum(axis=1)
        pairs.show(columns)
        self._last = observations, torch.from_numpy(columns)

    def _plans(self, before: np.ndarray, stored: np.ndarray, floor: float) -> torch.Tensor:
        """Return the chances `[copy, case, level]` of the plans, from the features before the slot."""
        assert self.plan is not None
        with torch.no_grad():
            expected = (1 - floor) * self.predictor(_inputs(before, self.public)).softmax(1) + floor / self._columns
        terms = torch.from_numpy(chebvander(stretched(stored / self._battery.capacity_kwh), TERMS - 1)).float()
        logits = terms @ self._series(self.plan, _inputs(before, _VALUE_INPUTS)) + expected.log()[:, None]
        return logits[..., :-1].softmax(2)

    def _value_loss(
        self, observations: torch.Tensor, columns: torch.Tensor, arguments: np.ndarray, targets: np.ndarray
    ) -> torch.Tensor:
        """Return the squared error of the value network, for each shown reading at several battery charges."""
        series = self._series(self.values, observations)[torch.arange(len(columns)), :, columns]
        values = series @ torch.from_numpy(chebvander(arguments, TERMS - 1).T).float()
        errors = _differences(values) - _differences(torch.from_numpy(targets)).float()
        return (errors / self._value_size).square().mean()

    def _series(self, network: torch.nn.Module, observations: torch.Tensor) -> torch.Tensor:
        return (network(observations) @ self.basis).view(-1, TERMS, self._columns)


def _closed_form(predicted: torch.Tensor, tilts: np.ndarray) -> tuple[torch.Tensor, torch.Tensor]:
    """Return the best chances `[copy, column]` for the first case, and the cost `[copy, case]` of the best."""
    # Single precision is quicker, and is enough once the best tilt is taken out.
    best = tilts.max(axis=2)
    odds = torch.from_numpy((tilts - best[..., None]).astype(np.float32)).exp_() * predicted[:, None]
    totals = odds.sum(2)
    return odds[:, 0] / totals[:, :1], -(torch.from_numpy(best) + totals.log())


def _pushed_through(
    plans: torch.Tensor, predicted: torch.Tensor, tilts: np.ndarray
) -> tuple[torch.Tensor, torch.Tensor]:
    """Return the same for given plans. One that is not feasible ends in the nearest column that is."""
    feasible = np.isfinite(tilts)
    first = feasible.argmax(2)[..., None]
    ends_in = torch.from_numpy(np.arange(plans.shape[2]).clip(first, first + feasible.sum(2, keepdims=True) - 1))
    chances = torch.zeros(tilts.shape).scatter_add(2, ends_in, plans)
    log_odds = torch.from_numpy(np.where(feasible, tilts, 0).astype(np.float32)) + predicted.log()[:, None]
    return chances[:, 0].detach(), (chances * ((chances + 1e-12).log() - log_odds)).sum(2)


def _inputs(features: np.ndarray, names: list[str]) -> torch.Tensor:
    return torch.from_numpy(features.take([FEATURES.index(name) for name in names], axis=1))


def _differences(values: torch.Tensor) -> torch.Tensor:
    """Return values `[copy, charge]` less the mean of each pair."""
    pairs = values.reshape(_PAIRS, -1)
    return pairs - pairs.mean(1, keepdim=True)


def _network(inputs: int, width: int, outputs: int) -> torch.nn.Sequential:
    first, second, last = (torch.nn.Linear(*sizes) for sizes in itertools.pairwise((inputs, width, width, outputs)))
    with torch.no_grad():
        last.weight *= _FIRST_OUTPUT
        last.bias.zero_()
    return torch.nn.Sequential(first, torch.nn.SiLU(), second, torch.nn.SiLU(), last)
