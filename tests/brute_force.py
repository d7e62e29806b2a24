"""The model written out from its definition, with plain loops. It reads a scenario's fields and nothing else."""

import math
from collections import defaultdict

import numpy as np


class Household:
    def __init__(self, scenario):
        self.scenario, self.capacity = scenario, scenario.battery_capacity
        self.demand, self.prices = np.array(scenario.demand), np.atleast_1d(scenario.price)
        if scenario.renewable is None:
            self.renewable = np.array([1 - scenario.recharge_prob, scenario.recharge_prob])
            self.arrivals = [0, self.capacity]
        else:
            self.renewable = np.array(scenario.renewable)
            self.arrivals = list(range(self.renewable.shape[-1]))
        self.period = max([len(self.prices)] + [len(c) for c in (self.demand, self.renewable) if c.ndim == 3])
        self.demands = range(self.demand.shape[-1])

    def feasible(self, battery, demand):
        s = self.scenario
        return [
            draw
            for draw in range(s.grid_max + 1)
            if 0 <= battery + draw - demand <= self.capacity
            and (s.charge_limit is None or draw - demand <= s.charge_limit)
            and (s.discharge_limit is None or demand - draw <= s.discharge_limit)
        ]

    def price(self, slot):
        return self.prices[slot % len(self.prices)]

    def starts(self):
        """(probability, level, battery, demand) of slot 0."""
        levels = np.array([0, 1]) if self.scenario.recharge_prob else self._long_run(self.renewable)
        for (level, demand), chance in np.ndenumerate(np.outer(levels, self._long_run(self.demand))):
            if chance > 1e-12:
                yield chance, level, self.capacity, demand

    def successors(self, slot, level, battery, demand, draw):
        """(probability, level, battery, demand) of the slot after `slot`."""
        chances = np.outer(_row(self.renewable, slot + 1, level), _row(self.demand, slot + 1, demand))
        for (arrived, needed), chance in np.ndenumerate(chances):
            if chance > 0:
                yield chance, arrived, min(battery + draw - demand + self.arrivals[arrived], self.capacity), needed

    def reachable(self):
        """Every (time, level, battery, demand) that some sequence of feasible draws can lead to."""
        found, waiting = set(), [(0, *start[1:]) for start in self.starts()]
        while waiting:
            place = waiting.pop()
            if place not in found:
                found.add(place)
                for draw in self.feasible(*place[2:]):
                    waiting += [((place[0] + 1) % self.period, *after[1:]) for after in self.successors(*place, draw)]
        return found

    def random_kernel(self, rng):
        """`[battery, demand, draw]`, with some feasible draws ruled out and none of the others rare."""
        kernel = np.zeros((self.capacity + 1, len(self.demands), self.scenario.grid_max + 1))
        for battery, demand in np.ndindex(kernel.shape[:2]):
            if draws := self.feasible(battery, demand):
                weights = rng.uniform(1, 2, len(draws)) * (rng.random(len(draws)) < 0.8)
                weights[rng.integers(len(draws))] += 1
                kernel[battery, demand, draws] = weights / weights.sum()
        return kernel

    def joint(self, kernel_after, slots):
        """`P(levels, (first battery, demands), draws)` over `slots` slots, under `kernel_after(levels, draws)`."""
        paths = [(p, (level,), (battery, demand), (), battery) for p, level, battery, demand in self.starts()]
        for slot in range(slots):
            drawn = [
                (p * chance, levels, secret, (*draws, draw), battery)
                for p, levels, secret, draws, battery in paths
                for draw, chance in enumerate(kernel_after(levels, draws)[battery, secret[-1]])
                if chance > 0
            ]
            if slot < slots - 1:
                paths = [
                    (p * chance, (*levels, level), (*secret, demand), draws, after)
                    for p, levels, secret, draws, battery in drawn
                    for chance, level, after, demand in self.successors(
                        slot, levels[-1], battery, secret[-1], draws[-1]
                    )
                ]
        return {(levels, secret, draws): p for p, levels, secret, draws, _ in drawn}

    def long_run_cost(self, kernel_after):
        """The mean cost of `kernel_after(last draw)`, from the chain on the household's state and that draw."""
        places = [(*place, last) for place in self.reachable() for last in range(self.scenario.grid_max + 1)]
        index = {place: number for number, place in enumerate(places)}
        chain, cost, start = np.zeros((len(places),) * 2), np.zeros(len(places)), np.zeros(len(places))
        for row, (time, level, battery, demand, last) in enumerate(places):
            for draw in self.feasible(battery, demand):
                chance = kernel_after(last)[battery, demand, draw]
                cost[row] += chance * self.price(time) * draw
                for p, *after in self.successors(time, level, battery, demand, draw):
                    chain[row, index[(time + 1) % self.period, *after, draw]] += chance * p
        for p, *place in self.starts():
            start[index[0, *place, 0]] = p
        return start @ np.linalg.matrix_power((chain + np.eye(len(chain))) / 2, 2**20) @ cost

    def demand_entropy_rate(self):
        share, bits = self._long_run(self.demand), 0
        for slot in range(1, self.period + 1):
            rows = np.array([_row(self.demand, slot, demand) for demand in self.demands])
            bits, share = bits + share @ [entropy(row) for row in rows], share @ rows
        return bits / self.period

    def _long_run(self, chain):
        day = identity = np.eye(chain.shape[-1])
        for slot in range(1, self.period + 1):
            day = day @ np.array([_row(chain, slot, level) for level in range(len(day))])
        return np.linalg.matrix_power((day + identity) / 2, 4096)[0]


def _row(chain, slot, level):
    return chain if chain.ndim == 1 else chain[level] if chain.ndim == 2 else chain[slot % len(chain), level]


def marginal(joint, key):
    totals = defaultdict(float)
    for outcome, probability in joint.items():
        totals[key(*outcome)] += probability
    return totals


def conditional_information(joint):
    """`I(A; B | C)` in bits, from `{(c, a, b): probability}`."""
    given, first = marginal(joint, lambda c, a, b: c), marginal(joint, lambda c, a, b: (c, a))
    second = marginal(joint, lambda c, a, b: (c, b))
    return sum(p * math.log2(p * given[c] / (first[c, a] * second[c, b])) for (c, a, b), p in joint.items())


def entropy(probabilities):
    return -sum(p * math.log2(p) for p in probabilities if p > 0)
