"""A policy of the home env as a controller."""

from typing import Any

import numpy as np

from smgym.meters.env.base import Snapshot
from smgym.meters.env.counts import checked_counts, new_counts, part_of_day, predictions
from smgym.meters.env.dynamics import ACTION_GAIN
from smgym.meters.env.features import OBSERVATION
from smgym.meters.env.simulator import checked_actions
from smgym.meters.home.battery import Battery
from smgym.meters.learners.learned import LearnedController, Tilt
from smgym.meters.learners.network import Layer, Network, forward, from_torch, store_network, stored_network
from smgym.meters.learners.training_home import TrainingHome, training_home_of
from smgym.support.archive import Archive
from smgym.support.warn import warn

_PROBES, _SAME_ACTION = 32, 1e-4  # a copy in NumPy must match its model on so many observations, so closely


class EnvPolicy(LearnedController):
    """`policy` is a network, or anything with Stable-Baselines3's `predict`. Only a network can be saved."""

    kind = "env-policy"

    def __init__(
        self,
        trained_on: TrainingHome,
        privacy_weight: float,
        details: dict[str, Any],
        counts: np.ndarray,
        policy: Any,
    ) -> None:
        super().__init__(trained_on, privacy_weight, details)
        self._counts, self._policy, self._predictions = counts, policy, predictions(counts)

    @property
    def predictor(self) -> np.ndarray:
        """Its frozen counts, as the env takes them."""
        return self._counts.copy()

    @classmethod
    def from_archive(cls, archive: Archive, trained_on: TrainingHome, privacy_weight: float) -> "EnvPolicy":
        counts = checked_counts(trained_on.scales, archive.array("counts", None, None, None))
        network = stored_network(archive, "policy", len(OBSERVATION), len(trained_on.scales.levels))
        return cls(trained_on, privacy_weight, archive.header["details"], counts, network)

    def _store(self, archive: Archive) -> None:
        if not isinstance(self._policy, tuple):
            raise ValueError(
                "only a Stable-Baselines3 MlpPolicy with tanh, ReLU or SiLU can be saved as arrays; save this policy "
                "its own way, and the controller's `predictor` with numpy.save"
            )
        archive.arrays["counts"] = self._counts
        store_network(archive, "policy", self._policy)

    def _predict(self, public: np.ndarray, minutes: np.ndarray, last_columns: np.ndarray) -> np.ndarray:
        return self._predictions[part_of_day(minutes), last_columns]

    def _new_tilt(self, battery: Battery) -> Tilt:
        state, first, shape = None, True, self._trained_on.scales.levels.shape

        def tilt(observation: np.ndarray, row: np.ndarray, stored: float) -> np.ndarray:
            nonlocal state, first
            if isinstance(self._policy, tuple):
                action = forward(self._policy, observation)
            else:
                action, state = self._policy.predict(observation, state, np.array([first]), deterministic=True)
            first = False
            return ACTION_GAIN * checked_actions(action, shape).astype(float).clip(-1, 1)

        return tilt


def as_controller(policy: Any, env: Any = None) -> EnvPolicy:
    """A policy that was trained in `SmartMeterHome-v0` as a controller, with that env's predictor frozen.

    Args:
        policy: A Stable-Baselines3 model, anything with its `predict`, or a function from an observation to an action.
            It acts deterministically; the readings are still drawn at random.
        env: The single, vector or Stable-Baselines3 env that it was trained in; by default the model's own.
            `VecNormalize` is allowed for. What any other wrapper did, the policy must now do itself.
    """
    if not (hasattr(policy, "predict") or callable(policy)):
        raise ValueError(f"a policy must have predict or be a function, and {type(policy).__name__} is neither")
    if env is None and hasattr(policy, "get_env"):
        env = policy.get_env()
    snapshot = _snapshot(env)
    if getattr(policy, "num_timesteps", 0) and (snapshot.counts == new_counts(snapshot.scales)).all():
        warn(
            "this env's predictor has seen no reading, so it is not the one that the model was trained with; "
            "give the env that it was trained in, or one made with that env's `predictor`"
        )
    adapted = _Adapted(policy, _normalizer(env))
    probes = np.random.default_rng(0).uniform(-2, 2, (_PROBES, len(OBSERVATION))).astype(np.float32)
    try:
        checked_actions(adapted.predict(probes[0], None, np.array([True]))[0], snapshot.scales.levels.shape)
    except ValueError as error:
        raise ValueError(f"the policy does not fit the env's own observations and actions: {error}") from error
    network = adapted.as_network()
    if network and not np.allclose(forward(network, probes).clip(-1, 1), adapted.predict(probes)[0], 0, _SAME_ACTION):
        network = None
    trained_on, details = (
        training_home_of(snapshot.home, snapshot.scales, snapshot.days),
        {"policy": type(policy).__name__},
    )
    return EnvPolicy(trained_on, snapshot.privacy_weight, details, snapshot.counts, network or adapted)


class _Adapted:
    """Any policy with one interface, behind what `VecNormalize` did to its observations."""

    def __init__(self, policy: Any, normalizer: Network | None) -> None:
        self._policy, self._normalizer = policy, normalizer

    def predict(self, observation: np.ndarray, state: Any = None, starts: Any = None, **_: Any) -> tuple[Any, Any]:
        if self._normalizer:
            observation = forward(self._normalizer, observation).astype(np.float32)
        if hasattr(self._policy, "predict"):
            return self._policy.predict(observation, state, starts, deterministic=True)
        return self._policy(observation), None

    def as_network(self) -> Network | None:
        """The layers that Stable-Baselines3's own algorithms would use. The caller checks that these are all."""
        policy = getattr(self._policy, "policy", self._policy)
        actor = getattr(policy, "actor", None)
        try:
            if actor is None:  # PPO and A2C
                network = from_torch([*policy.mlp_extractor.policy_net, policy.action_net])
            elif hasattr(actor, "latent_pi"):  # SAC
                network = from_torch([*actor.latent_pi, actor.mu])
                network = network and (*network[:-1], network[-1]._replace(activation="Tanh"))
            else:  # TD3 and DDPG
                network = from_torch(actor.mu)
        except (AttributeError, TypeError):
            return None
        fits = network and len(network[0].weights) == len(OBSERVATION)
        return (*(self._normalizer or ()), *network) if network and fits else None


def _snapshot(env: Any) -> Snapshot:
    """Envs that each have their own predictor pool their counts."""
    try:
        inner = env.unwrapped
        snapshots = [inner.snapshot] if hasattr(inner, "snapshot") else list(inner.get_attr("snapshot"))
    except AttributeError:
        raise ValueError(
            "give the SmartMeterHome-v0 env that the policy was trained in, whose predictor is part of the controller"
        ) from None
    first = snapshots[0]
    if any(other.days != first.days or repr(other.scales) != repr(first.scales) for other in snapshots):
        raise ValueError("the envs differ in their homes, days or levels; give the one to make a controller for")
    return first._replace(counts=np.mean([other.counts for other in snapshots], axis=0))


def _normalizer(env: Any) -> Network | None:
    while env is not None and not hasattr(type(env), "normalize_obs"):
        env = getattr(env, "venv", None)
    if env is None or not env.norm_obs:
        return None
    scale, size = 1 / np.sqrt(env.obs_rms.var + env.epsilon) / env.clip_obs, len(env.obs_rms.mean)
    return Layer(np.diag(scale), -env.obs_rms.mean * scale, "Hardtanh"), Layer(
        env.clip_obs * np.eye(size), np.zeros(size)
    )
