"""A recurrent model is scored with its memory, or a warning says that it is not."""

import numpy as np
import pytest
import torch
from gymnasium import spaces, wrappers
from sb3_contrib import RecurrentPPO

from smgym import as_agent
from tests.evaluation.models import OFTEN, make, reloaded, score

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
DROPPED = "scored without its memory"


def recurrent(env):
    sizes = {"lstm_hidden_size": 4, "net_arch": []}
    model = RecurrentPPO("MlpLstmPolicy", env, n_steps=8, batch_size=8, seed=0, device="cpu", policy_kwargs=sizes)
    with torch.no_grad():
        model.policy.action_net.weight *= 500
    return model


class WithMemory:
    def __init__(self, model, see):
        self.model, self.see = model, see

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        return self.model.predict(self.see(observation), state, episode_start, deterministic)


@pytest.mark.parametrize("space", [None, spaces.Box(-1, 1, (7,))], ids=["warned of", "refused"])
def test_the_advice_for_a_recurrent_model_under_a_wrapper_keeps_its_memory(space):
    model = recurrent(wrappers.TransformObservation(make(), np.sqrt, space))
    with pytest.raises((ValueError, RuntimeWarning), match=r"an object whose predict\(observation, state") as raised:
        as_agent(model)
    assert "pass a function" not in str(raised.value)


def test_a_function_or_an_object_that_drops_the_state_is_warned_of():
    class Forgetful(WithMemory):
        def predict(self, observation, state=None, episode_start=None, deterministic=False):
            return self.model.predict(self.see(observation), deterministic=True)

    model = recurrent(wrappers.TransformObservation(make(), np.sqrt, None))
    right = score(WithMemory(model, np.sqrt), OFTEN)
    for agent in lambda seen: model.predict(np.sqrt(seen), deterministic=True)[0], Forgetful(model, np.sqrt):
        with pytest.warns(RuntimeWarning, match=DROPPED):
            assert abs(score(agent, OFTEN).objective - right.objective) > 2 * right.error


def test_a_saved_recurrent_model_of_readings_keeps_its_memory():
    options = {"action_form": "logits", "observe": "readings"}
    model = recurrent(make(**options))
    assert score(reloaded(model)) == score(WithMemory(model, np.array), OFTEN, **options)


@torch.no_grad()
def test_a_cell_of_ones_own_is_watched_too_and_a_network_over_a_window_is_left_alone():
    cell, encoder = torch.nn.GRUCell(7, 4), torch.nn.GRU(7, 4, batch_first=True)
    with pytest.warns(RuntimeWarning, match=DROPPED):
        score(lambda seen: cell(torch.as_tensor(seen)), OFTEN)
    score(lambda seen: encoder(torch.as_tensor(seen).view(-1, 2, 7))[1][0], OFTEN, window=2)
    assert not torch.nn.modules.module._global_forward_hooks
