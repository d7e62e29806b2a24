"""smgym is smart-meter privacy as a Gymnasium environment, with a certified optimum.

Importing it registers `SmartMeterPrivacy-v0`, the belief-state MDP of Erdemir, Dragotti and Gündüz:

>>> import gymnasium as gym
>>> import smgym
>>> env = gym.make("SmartMeterPrivacy-v0")
>>> observation, info = env.reset(seed=0)
>>> observation, reward, terminated, truncated, info = env.step(env.action_space.sample())

`solve` gives the optimum with its certificate, and `evaluate` any agent's long-run objective and its regret. A
`Scenario` is another household, battery or tariff. The rest is in these packages, which load on first use:

- `smgym.envs`: the envs' classes, with their keywords, and the `LADDER` of harder ids.
- `smgym.baselines`: the solver, the paper's policies and bounds, and heuristics.
- `smgym.agents`: PPO and other learners, pretrained policies, and tools for Stable-Baselines3.
- `smgym.experiments`: scores, sweeps and the benchmark suite.
- `smgym.functional`: the model as a pure function, for NumPy, PyTorch or JAX.
- `smgym.meters`: real homes. It reads a meter file, replays controllers on it, and bounds what they leak.
"""

from typing import TYPE_CHECKING

from smgym import _checkout, _registration, envs
from smgym._version import __version__
from smgym.evaluation.adapters import as_agent
from smgym.evaluation.agent import Agent
from smgym.evaluation.long_run import Evaluation, evaluate
from smgym.model.scenario import Scenario
from smgym.support.exports import expose

if TYPE_CHECKING:
    from smgym import agents as agents
    from smgym import baselines as baselines
    from smgym import experiments as experiments
    from smgym import functional as functional
    from smgym import meters as meters
    from smgym.baselines import solve as solve

# The late names are left out: `from smgym import *` would load them all, and hide a program's own `solve`.
__all__ = ["Agent", "Evaluation", "Scenario", "__version__", "as_agent", "envs", "evaluate"]

expose(__name__, submodules=("agents", "baselines", "experiments", "functional", "meters"), solve="baselines")
_checkout.find_siblings()
_registration.register_ids()
