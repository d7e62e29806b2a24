"""This module fits time-of-day Markov chains to a home's trace, and measures how well they fit it."""

from typing import Any, NamedTuple

import numpy as np

from smgym.meters.controllers.quantiser import quantise
from smgym.meters.fitting.fit_warnings import fit_warnings
from smgym.meters.fitting.markov import Chain, Levels, fit_chain
from smgym.meters.fitting.sizing import Size
from smgym.meters.home.home import Home
from smgym.meters.home.trace import Trace
from smgym.meters.privacy.uncertainty import jackknife
from smgym.model.scenario import Scenario

_FOLDS = 4


class ModelFit(NamedTuple):
    scenario: Scenario
    training_scenario: Scenario
    quality: dict[str, dict[str, Any]]
    fit_warnings: list[str]


def fit_model(home: Home, size: Size, privacy_weight: float) -> ModelFit:
    trace = home.trace
    measured = {"demand": trace.private_kwh[trace.present], "solar": trace.public_solar_kwh[trace.present]}
    lowest = {"demand": size.lowest_demand, "solar": 0}
    levels = _as_levels(trace, size, measured["demand"], measured["solar"])
    training, blocks = trace.training[trace.present], trace.block[trace.present]
    folds = blocks % _FOLDS
    on_training = {name: fit_chain(levels[name].where(training), folds[training]) for name in levels}
    on_all = {name: fit_chain(levels[name], folds) for name in levels}
    quality = {
        name: _quantisation_error(measured[name], levels[name], lowest[name], size.unit_kwh)
        | _log_likelihoods(levels[name], on_training[name], training, blocks)
        for name in levels
    }
    return ModelFit(
        _scenario(home, size, on_all, trace.present, privacy_weight),
        _scenario(home, size, on_training, trace.training, privacy_weight),
        quality,
        list(fit_warnings(trace, size.unit_kwh, quality)),
    )


def price_scale(trace: Trace, slots: np.ndarray) -> float:
    """Return the price of a kWh that is 1 in the scenario of `slots`: the mean, without signs."""
    return float(trace.by_time_of_day(abs(trace.price), slots).mean())


def _as_levels(trace: Trace, size: Size, demand: np.ndarray, solar: np.ndarray) -> dict[str, Levels]:
    (slots,) = np.nonzero(trace.present)
    unit = size.unit_kwh
    demand, solar = quantise(demand / unit, solar / unit, size.top_demand, size.top_solar, size.lowest_demand)
    time, held_out = trace.time_of_day[slots], trace.held_out[slots]
    follows = (np.diff(slots) == 1) & ((time[:-1] + 1) % trace.period == time[1:]) & (held_out[:-1] == held_out[1:])
    return {
        name: Levels(count, trace.period, time, np.append(-1, np.where(follows, level[:-1], -1)), level)
        for name, count, level in (
            ("demand", size.demand_levels, demand - size.lowest_demand),
            ("solar", size.top_solar + 1, solar),
        )
    }


def _scenario(home: Home, size: Size, chains: dict[str, Chain], slots: np.ndarray, privacy_weight: float) -> Scenario:
    trace, battery, scale = home.trace, home.battery, price_scale(home.trace, slots)
    price, export_price = (trace.by_time_of_day(prices, slots) / scale for prices in (trace.price, trace.export_price))
    # The model's battery loses nothing, and pays for the energy that a real one would lose on a unit that it gives.
    losses = (1 / battery.one_way**2 - 1) * max(price.mean(), 0)
    return size.scenario(
        demand=_rounded(chains["demand"].matrices),
        renewable=_rounded(chains["solar"].matrices) if size.top_solar else [1.0],
        price=_tariff(price),
        export_price=_tariff(export_price),
        wear_cost=_tariff(np.array([battery.wear_cost / scale + losses])),
        privacy_weight=privacy_weight,
    )


def _tariff(prices: np.ndarray) -> np.ndarray | float:
    prices = _rounded(prices)
    return prices if np.ptp(prices) else float(prices[0])


def _rounded(values: np.ndarray) -> np.ndarray:
    """Round to seven digits, which keeps the file readable and leaves no probability at 0."""
    return np.array([float(f"{value:.7g}") for value in values.flat]).reshape(values.shape)


def _quantisation_error(kwh: np.ndarray, levels: Levels, lowest: int, unit_kwh: float) -> dict[str, Any]:
    units = levels.level + lowest
    return {
        "levels": levels.n_levels,
        "measured_kwh": float(kwh.sum()),
        "quantised_kwh": float(units.sum() * unit_kwh),
        "rms_error_kwh": float(np.sqrt(np.mean((units * unit_kwh - kwh) ** 2))),
        "slots_above_top": int(np.count_nonzero(kwh > (lowest + levels.n_levels - 1) * unit_kwh)),
    }


def _log_likelihoods(levels: Levels, chain: Chain, training: np.ndarray, blocks: np.ndarray) -> dict[str, Any]:
    """Score the chain in bits per held-out slot. Where no slot comes just before, it knows only the time of day."""
    seen, unseen = levels.where(training), levels.where(~training)
    by_time = np.log2(chain.by_time[unseen.time, unseen.level])
    markov = np.where(unseen.before < 0, by_time, np.log2(chain.matrices[unseen.time, unseen.before, unseen.level]))
    iid = np.log2(seen.frequencies()[unseen.level])
    gain = jackknife(markov - iid, blocks[~training])
    return {
        "log_likelihood": float(markov.mean()),
        "log_likelihood_time_of_day": float(by_time.mean()),
        "log_likelihood_iid": float(iid.mean()),
        "gain_over_iid": gain.value,
        "gain_over_iid_error": gain.error,
    }
