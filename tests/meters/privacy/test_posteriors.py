import itertools

import numpy as np
import pytest

from smgym.meters.home.trace import make_trace
from smgym.meters.privacy.posteriors import posteriors, smooth
from smgym.model.actions import moves_from_actions
from smgym.model.scenario import model_of
from tests.meters.homes import meter_of
from tests.scenarios import NET_LOAD, SOLAR_HOME, random_scenario

SCENARIOS = [SOLAR_HOME, NET_LOAD, *filter(None, map(random_scenario, range(12)))]


def walk(model, slots, rng):
    """Contexts, random kernels, and the draws of a home that follows them."""
    level, state = rng.choice(model.n_levels, p=model.start_level), rng.choice(model.n_states, p=model.start_belief)
    rows = []
    for slot in range(slots):
        kernel = moves_from_actions(model, rng.uniform(-1, 1, (1, model.n_actions)), np.array([level]))[0]
        move = rng.choice(model.n_moves, p=kernel * (model.move_state == state))
        rows.append((slot % model.period * model.n_levels + level, kernel, model.move_draw[move]))
        time, left = (slot + 1) % model.period, model.move_left[level, move]
        level = rng.choice(model.n_levels, p=model.renewable[time, level])
        demand = rng.choice(model.n_demands, p=model.demand[time, model.state_demand[state]])
        state = model.charged[level, left] * model.n_demands + demand
    return [np.array(column) for column in zip(*rows, strict=True)]


def by_enumeration(model, contexts, kernels, draws):
    """The joint probability of the draws and each slot's state, from every sequence of demands."""
    times, levels = np.divmod(contexts, model.n_levels)
    joint = np.zeros((len(draws), model.n_states))
    for demands in itertools.product(range(model.n_demands), repeat=len(draws)):
        path = [model.capacity * model.n_demands + demands[0]]
        chance = model.start_belief[path[0]]
        for slot, draw in enumerate(draws):
            moves = np.flatnonzero((model.move_state == path[-1]) & (model.move_draw == draw))
            chance *= kernels[slot, moves].sum()
            if not chance:
                break
            if slot + 1 < len(draws):
                chance *= model.demand[times[slot + 1], demands[slot], demands[slot + 1]]
                battery = model.charged[levels[slot + 1], model.move_left[levels[slot], moves[0]]]
                path.append(battery * model.n_demands + demands[slot + 1])
        else:
            joint[range(len(draws)), path] += chance
    return joint


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_the_posteriors_are_those_of_brute_force(scenario):
    model = model_of(scenario)
    seen = walk(model, 5, np.random.default_rng(0))
    states, predicted = smooth(model, *seen)
    joint = by_enumeration(model, *seen)
    assert states == pytest.approx(joint / joint[0].sum(), abs=1e-5)
    assert predicted.prod() == pytest.approx(joint[0].sum(), rel=1e-5)


def test_the_candidate_is_causal_and_gives_nothing_to_a_reading_between_units():
    model, rng = model_of(SOLAR_HOME), np.random.default_rng(0)
    trace = make_trace(meter_of(np.where(np.arange(72) == 3, np.nan, 1)))
    contexts, kernels, draws = walk(model, 71, rng)

    def observe(draws, offset=0):
        readings = np.insert(model.draws[draws] * 0.4 + offset, 3, np.nan)
        return posteriors(model, trace, 0.4, readings, contexts, kernels, draws)

    features, chance = observe(draws)
    # Most of these draws are impossible in the model.
    other_features, other_chance = observe(np.append(draws[:40], rng.integers(model.n_draws, size=31)))
    assert np.isfinite(other_features).all()
    assert (chance[:41] == other_chance[:41]).all()
    assert (features[:41] != other_features[:41]).any()
    assert (chance[trace.present] > 0).all()
    assert not observe(draws, 0.001)[1].any()
