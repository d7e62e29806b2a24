"""This module loads saved policies, and those that come with smgym."""

import os
import zipfile
from pathlib import Path
from typing import TYPE_CHECKING, cast

from smgym.agents.learned import LearnedAgent, PPOAgent, stored_learned_agent
from smgym.evaluation.policy_file import MAX_BYTES, reading_policy
from smgym.model.scenario import Scenario, ScenarioLike, as_scenario
from smgym.support import checks
from smgym.support.files import PathLike, check_readable

if TYPE_CHECKING:
    from smgym.baselines.dp import DPAgent

PRETRAINED_FOLDER = Path(__file__).parent / "policies"
PRETRAINED_FILES = {tenths / 10: f"ppo-recharge-0.{tenths}.npz" for tenths in range(1, 10)}


def load_policy(path: PathLike) -> "LearnedAgent | DPAgent":
    """Return the agent in the policy file at `path`, of a learner or of `dp`. Nothing in the file is executed.

    Raises:
        ValueError: If the file is missing, damaged, or of a newer format.
    """
    if _is_stable_baselines_model(check_readable(path, "policy file", MAX_BYTES)):
        raise ValueError(
            f"{path} is a Stable-Baselines3 model. Loading one runs its pickles, so smgym leaves that to you. If you "
            f"trust it, write in mine.py `def load(scenario): return smgym.as_agent(PPO.load({os.fspath(path)!r}), "
            'scenario)`, with vec_normalize="vecnormalize.pkl" if it was trained under VecNormalize, and run '
            "`smgym evaluate mine:load --scenario ID`; or in Python call smgym.evaluate on the loaded model"
        )
    with reading_policy(path) as stored:
        if checks.one_of("kind of policy", stored.kind, ("ppo", "sac", "dp")) != "dp":
            return stored_learned_agent(stored)
        from smgym.baselines.dp import stored_dp_agent

        return stored_dp_agent(stored)


def pretrained_ppo(scenario: ScenarioLike = None) -> PPOAgent:
    """Return the `PPOAgent` that comes with smgym for a scenario.

    Args:
        scenario: The paper's example at a `recharge_prob` of 0.1, 0.2, ... or 0.9; by default 0.2.

    Raises:
        ValueError: For any other scenario.

    Example:
        >>> import smgym
        >>> agent = smgym.agents.pretrained_ppo(smgym.Scenario(recharge_prob=0.5))
        >>> agent.save("ppo.npz")
        >>> print(f"{smgym.evaluate(smgym.agents.load_policy('ppo.npz')).objective:.3f}")
        0.088
    """
    scenario = as_scenario(scenario)
    # Rounding lets in the 0.30000000000000004 of a computed sweep.
    name = PRETRAINED_FILES.get(round(scenario.recharge_prob or 0, 12))
    if name is None or scenario != Scenario(recharge_prob=scenario.recharge_prob):
        raise ValueError(
            "there is no pretrained policy for this scenario: they cover the paper's example at a recharge_prob "
            "of 0.1, 0.2, ... 0.9. Train one with `smgym train` or `train_ppo`"
        )
    with reading_policy(PRETRAINED_FOLDER / name) as stored:
        return cast(PPOAgent, stored_learned_agent(stored))


def _is_stable_baselines_model(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return "_stable_baselines3_version" in archive.namelist()
    except Exception:  # `reading_policy` names what is wrong with the file
        return False
