"""These are the field's rules, as they would be built for a real home: on the whole battery and the measured kWh.

`SteppingRule` and `Nill` follow the R package `bpriv` (github.com/Arzik1987/bpriv), and not the papers themselves.
Those rules know neither solar nor export. Here they act on demand minus solar, and `surplus` says what becomes of
solar that the battery cannot take: see `_SURPLUS`.

With no foreknowledge they decide by the forecast, and plan what they want without clipping it to that.
"""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from smgym.meters.home.battery import MAX_KWH, SLACK_KWH
from smgym.meters.home.fallback import Fallback, allowed_range, nearest_multiple
from smgym.meters.home.home import Home
from smgym.meters.home.playing import Played, play
from smgym.meters.home.step import Choice, Slot

VARIANTS = ("ls1", "ls2", "lc", "rc")
# `use` wastes no solar that can be stored or exported. `keep` never exports. `waste` never exports, and also curtails
# solar to keep a draw up.
_SURPLUS = {
    "use": Fallback(curtails=False),
    "keep": Fallback(exports=False, curtails=False),
    "waste": Fallback(exports=False),
}
_JUMP = 10  # `Nill` stops discharging when demand rises by this many times its margin
_NILL_FULL, _NILL_EMPTY = 0.8, 0.5  # the states of charge that end a recovery
_NOISE_LEVELS_PER_SCALE, _NOISE_REACH = 2, 12

# For each keyword of a rival, the values that tuning starts from.
Grid = dict[str, Sequence[Any]]


def grid_sizes(home: Home) -> tuple[float, list[float], list[str]]:
    """Return a slot's mean demand, steps up to the battery's limit, and the values of `surplus` that differ here."""
    trace, battery = home.trace, home.battery
    usual, most = trace.demand_kwh[trace.training].mean(), min(battery.capacity_kwh, battery.slot_limit_kwh)
    wastes = {"keep": battery.export_limit_kwh > 0, "waste": trace.solar_kwh[trace.training].any()}
    surplus = ["use", *(name for name, differs in wastes.items() if differs and battery.curtailment)]
    return usual, np.geomspace(min(usual / 2, most / 8), most, 6).tolist(), surplus


class _Heuristic:
    """A heuristic keeps to the draws that its `surplus` allows, and falls back on multiples of its step."""

    state: Any

    def __init__(self, home: Home, step_kwh: float = 0.0, surplus: str = "use") -> None:
        self.fallback, self.state = _SURPLUS[surplus]._replace(step_kwh=float(step_kwh)), {}
        self._battery, self._step = home.battery, step_kwh

    def _expected_range(self, slot: Slot) -> tuple[float, float]:
        return allowed_range(self.fallback, slot.least_draw_kwh, slot.filling_draw_kwh, slot.most_draw_kwh)

    def _range_of_plans(self, slot: Slot) -> tuple[float, float]:
        if self._battery.foreknowledge:
            return self._expected_range(slot)
        return allowed_range(self.fallback, -min(self._battery.export_limit_kwh, MAX_KWH), MAX_KWH, MAX_KWH)


def _multiples(low: float, high: float, step: float) -> tuple[int, int]:
    """Return the first and last multiple of `step` from `low` to `high`; if there is none, the first above."""
    lowest = math.ceil((low - SLACK_KWH) / step)
    return lowest, max(math.floor((high + SLACK_KWH) / step), lowest)


def greedy(slot: Slot) -> float:
    """Draw as near 0 as the battery allows, which is self-consumption. With no battery, this is the bare meter."""
    return min(max(0.0, slot.least_draw_kwh), slot.filling_draw_kwh)


def self_consumption(home: Home) -> Played:
    """Play `greedy`. It is an inverter that holds a draw of 0, so it is the same with no foreknowledge."""
    return play(Home(home.trace, home.battery._replace(foreknowledge=True)), greedy)


class RoundedGreedy(_Heuristic):
    """This is self-consumption on multiples of a step.

    By default that is 1 kWh an hour, or the largest step that the battery can always make up.
    """

    def __init__(self, home: Home, *, step_kwh: float | None = None, surplus: str = "use") -> None:
        largest = min(home.battery.capacity_kwh * home.battery.one_way, home.battery.slot_limit_kwh)
        super().__init__(home, step_kwh or min(home.trace.slot_hours, largest), surplus)

    @staticmethod
    def grid(home: Home) -> Grid:
        _, steps, surplus = grid_sizes(home)
        return {"step_kwh": steps, "surplus": surplus}

    def __call__(self, slot: Slot) -> float:
        return float(nearest_multiple(self._step, 0.0, *self._range_of_plans(slot)))


class BestEffortRule(_Heuristic):
    """This holds the last draw, and moves no further than the battery forces."""

    def __call__(self, slot: Slot) -> float:
        low, high = self._range_of_plans(slot)
        return min(max(slot.last_draw_kwh, low), high)


class SteppingRule(_Heuristic):
    """Draw the multiple of a step just above the net demand to charge, or just below to discharge (Yang et al., 2012).

    A full or empty battery forces the direction. Otherwise `ls1` holds its level while it can, and then charges if
    under half full; `ls2` tosses a coin there; `lc` keeps its direction; `rc` charges with a chance of 1 minus the
    state of charge. With no foreknowledge, `hold` plans its last level whatever the forecast, until it falls back.
    """

    def __init__(self, home: Home, *, step_kwh: float, variant: str = "ls1", surplus: str = "use") -> None:
        super().__init__(home, step_kwh, surplus)
        self._variant, self.state = variant, {"charging": False}

    @staticmethod
    def grid(home: Home) -> Grid:
        _, steps, surplus = grid_sizes(home)
        return {
            "variant": VARIANTS if home.battery.foreknowledge else (*VARIANTS, "hold"),
            "step_kwh": steps,
            "surplus": surplus,
        }

    def __call__(self, slot: Slot) -> Choice:
        step, variant, net = self._step, self._variant, slot.demand_kwh - slot.solar_kwh
        lowest, highest = _multiples(*self._expected_range(slot), step)
        held = round(slot.last_draw_kwh / step)
        can_hold = lowest <= held <= highest and abs(held * step - slot.last_draw_kwh) < step / 1e6
        if variant == "hold" or (variant in ("ls1", "ls2") and can_hold):
            return held * step
        above, below = math.ceil(net / step), math.floor(net / step)
        if variant == "lc":
            self.state["charging"] = below < lowest or (self.state["charging"] and above <= highest)
            charges = float(self.state["charging"])
        elif variant == "rc":
            charges = 1 - slot.battery_kwh / self._battery.capacity_kwh
        else:
            charges = 0.5 if variant == "ls2" else float(slot.battery_kwh < self._battery.capacity_kwh / 2)
        lowest, highest = _multiples(*self._range_of_plans(slot), step)
        up, down = min(max(above, lowest), highest) * step, min(max(below, lowest), highest) * step
        return up if up == down or charges == 1 else down if charges == 0 else {down: 1 - charges, up: charges}


@dataclasses.dataclass
class _NillState:
    target: float
    mode: str = "steady"  # or recovering from being "full" or "empty"
    level: float = 0.0
    recovered: list[float] = dataclasses.field(default_factory=list)  # the net demands of this recovery


class Nill(_Heuristic):
    """Hold a target, and recover when the battery cannot: non-intrusive load levelling (McLaughlin et al., 2011).

    When full, it draws `margin_kwh` under the demand until half empty or demand jumps. When empty, it draws
    `recovery_kwh` until 80 % full. The target then moves by `adaptation` towards the mean demand of that recovery.
    With a `step_kwh` above 0 it draws the nearest feasible multiple, so that its last digits tell nothing.
    """

    def __init__(
        self,
        home: Home,
        *,
        margin_kwh: float,
        recovery_kwh: float,
        adaptation: float = 0.5,
        step_kwh: float = 0.0,
        surplus: str = "use",
    ) -> None:
        trace = home.trace
        super().__init__(home, step_kwh, surplus)
        self._margin, self._recovery, self._adaptation = margin_kwh, recovery_kwh, min(adaptation, 1.0)
        self._floor = 0.0 - home.battery.export_limit_kwh if surplus == "use" else 0.0
        self.state = _NillState(max(float((trace.demand_kwh - trace.solar_kwh)[trace.training].mean()), self._floor))

    @staticmethod
    def grid(home: Home) -> Grid:
        usual, steps, surplus = grid_sizes(home)
        recovery = {"margin_kwh": [usual / 4, 2 * usual], "recovery_kwh": [1.5 * usual, 3 * usual, steps[-1]]}
        return recovery | {"adaptation": [0.1, 0.5], "step_kwh": [steps[0], steps[-2]], "surplus": surplus}

    def __call__(self, slot: Slot) -> float:
        state, net, charge = self.state, slot.demand_kwh - slot.solar_kwh, slot.battery_kwh / self._battery.capacity_kwh
        low, high = self._expected_range(slot)
        drained = charge <= _NILL_EMPTY or net - state.level > _JUMP * self._margin
        if (state.mode == "full" and drained) or (state.mode == "empty" and charge >= _NILL_FULL):
            mean = max(sum(state.recovered) / len(state.recovered), self._floor)
            state.target += self._adaptation * (mean - state.target)
            state.mode, state.recovered = "steady", []
        if state.mode == "steady":
            state.level = state.target
            # A limit on power clips the draw without starting a recovery.
            if state.level < low and slot.battery_kwh < min(net - state.level, _NILL_FULL * self._battery.capacity_kwh):
                state.mode, state.level = "empty", max(self._recovery, state.target)
            elif state.level > high and self._battery.capacity_kwh - slot.battery_kwh < state.level - net:
                state.mode = "full"
        if state.mode == "full" and state.level > high:
            state.level = max(net - self._margin, self._floor)
        if state.mode != "steady":
            state.recovered.append(net)
        low, high = self._range_of_plans(slot)
        if not self._step:
            return min(max(state.level, low), high)
        lowest, highest = _multiples(low, high, self._step)
        return min(max(round(state.level / self._step), lowest), highest) * self._step


class Noise(_Heuristic):
    """Draw the net demand plus Laplace noise, as far as the battery can. This is not differentially private.

    The sum is rounded to a feasible multiple of half the scale, so that its last digits tell nothing.
    """

    def __init__(self, home: Home, *, scale_kwh: float, surplus: str = "use") -> None:
        super().__init__(home, scale_kwh / _NOISE_LEVELS_PER_SCALE, surplus)
        self._scale = scale_kwh

    @staticmethod
    def grid(home: Home) -> Grid:
        _, steps, surplus = grid_sizes(home)
        # With no foreknowledge the objective has a second valley, where a step is all that the battery can move.
        widest = [] if home.battery.foreknowledge else [_NOISE_LEVELS_PER_SCALE * steps[-1]]
        return {"scale_kwh": [*steps[1::2], 2 * steps[-2], *widest], "surplus": surplus}

    def __call__(self, slot: Slot) -> Choice:
        net, step = slot.demand_kwh - slot.solar_kwh, self._step
        lowest, highest = _multiples(*self._range_of_plans(slot), step)
        centre = min(max(round(net / step), lowest), highest)
        first, last = max(lowest, centre - _NOISE_REACH), min(highest, centre + _NOISE_REACH)
        chances: dict[float, float] = {}
        below = 0.0
        for level in range(first, last + 1):
            edge = ((level + 0.5) * step - net) / self._scale
            up_to = 1.0 if level == last else math.exp(edge) / 2 if edge < 0 else 1 - math.exp(-edge) / 2
            chances[level * step], below = up_to - below, up_to
        return chances
