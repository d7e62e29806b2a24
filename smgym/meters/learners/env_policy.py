"""This module makes a controller of a policy that was trained in the home env."""

import copy
from typing import Any, Self

import numpy as np

from smgym.meters.env.counts import checked_counts, new_counts, part_of_day, predictions
from smgym.meters.env.dynamics import ACTION_GAIN
from smgym.meters.env.features import FEATURES
from smgym.meters.env.simulator import Snapshot, checked_actions
from smgym.meters.home.battery import Battery
from smgym.meters.learners.learned import LearnedController, Policy, RuleState
from smgym.meters.learners.networks import MOST_LAYERS, Network, stored_network
from smgym.meters.learners.torch_layers import from_torch, operations
from smgym.meters.learners.training_home import TrainingHome, training_home_of
from smgym.meters.network import Layer, Layers, forward
from smgym.support.archive import Archive
from smgym.support.warn import warn

_PROBES, _SAME_ACTION = 32, 1e-4  # a copy in NumPy must match its model on so many observations, so closely


class EnvPolicy(Policy):
    """This policy's `actor` is a network, which can be saved, or anything with Stable-Baselines3's `predict`."""

    kind = "env-policy"

    def __init__(self, counts: np.ndarray, actor: Any) -> None:
        self.counts, self._actor, self._predictions = counts, actor, predictions(counts)

    @classmethod
    def from_archive(cls, archive: Archive, trained_on: TrainingHome) -> Self:
        counts = checked_counts(trained_on.scales, archive.array("counts", None, None, None))
        return cls(counts, stored_network(archive, "policy", FEATURES, len(trained_on.scales.levels)))

    def store(self, archive: Archive) -> None:
        archive.arrays["counts"] = self.counts
        if not isinstance(self._actor, Network):
            raise ValueError(
                "only a plain multilayer network can be saved as arrays: a Stable-Baselines3 MlpPolicy, or a "
                "torch.nn.Module that is itself given to as_controller. Save this policy its own way, and the "
                "controller's `predictor` with numpy.save"
            )
        self._actor.store(archive, "policy")

    def predict(self, features: np.ndarray, minutes: np.ndarray, last_columns: np.ndarray) -> np.ndarray:
        return self._predictions[part_of_day(minutes), last_columns]

    def tilt(self, battery: Battery, features: np.ndarray, stored: float, state: RuleState) -> np.ndarray:
        if isinstance(self._actor, Network):
            action = self._actor(features)
        else:
            starts = np.array([state.policy_state is None])
            action, state.policy_state = self._actor.predict(features, state.policy_state, starts)
        return ACTION_GAIN * checked_actions(action, (self.counts.shape[-1] - 1,)).astype(float).clip(-1, 1)


def as_controller(policy: Any, env: Any = None) -> LearnedController:
    """Make a controller of a policy that was trained in `SmartMeterHome-v0`, with that env's predictor frozen.

    A model's own file lacks the predictor, and a seeded reset restarts it, so call this when training ends.

    Args:
        policy: A Stable-Baselines3 model, anything with its `predict`, or a function or PyTorch module from an
            observation to an action. It acts deterministically; the readings are still drawn at random.
        env: The single, vector or Stable-Baselines3 env that it was trained in; by default the model's own. Several
            single envs pool their predictors. `VecNormalize` is allowed for. What any other wrapper did, the policy
            must now do itself.

    Returns:
        The controller, as `learn` would return it.

    Example:
        >>> import numpy as np
        >>> from smgym.meters.env import HomeEnv
        >>> from smgym.meters.learners import as_controller
        >>> as_controller(lambda observation: np.zeros(10), HomeEnv(privacy_weight=0.3))
        <learned controller: env-policy at a privacy weight of 0.3>
    """
    if not (hasattr(policy, "predict") or callable(policy)):
        raise ValueError(f"a policy must have predict or be a function, and {type(policy).__name__} is neither")
    if env is None and hasattr(policy, "get_env"):
        env = policy.get_env()
    home, settings, counts = _snapshot(env)
    if getattr(policy, "num_timesteps", 0) and (counts == new_counts(settings.scales)).all():
        warn(
            "this env's predictor has seen no reading, so it is not the one that the model was trained with; "
            "give the env that it was trained in, or one made with that env's `predictor`"
        )
    adapted = _Adapted(policy, _normalizer(env))
    probes = np.random.default_rng(0).uniform(-2, 2, (_PROBES, len(FEATURES))).astype(np.float32)
    try:
        checked_actions(adapted.predict(probes[0], None, np.array([True]))[0], settings.scales.levels.shape)
    except (ValueError, RuntimeError, AttributeError) as error:
        raise ValueError(f"the policy does not fit the env's own observations and actions: {error}") from error
    layers = adapted.as_layers()
    copied = layers and np.allclose(
        forward(layers, probes)[-1].clip(-1, 1), adapted.predict(probes)[0].clip(-1, 1), 0, _SAME_ACTION
    )
    trained_on = training_home_of(home, settings.scales, settings.table, settings.privacy_weight)
    actor = Network(FEATURES, layers) if copied else adapted
    return LearnedController(EnvPolicy(counts, actor), trained_on, {"policy": type(policy).__name__})


class _Adapted:
    """This gives any policy one interface, behind what `VecNormalize` did to its observations."""

    def __init__(self, policy: Any, normalizer: Layers) -> None:
        self._is_module = hasattr(policy, "named_modules") and not hasattr(policy, "predict")
        self._policy, self._normalizer = copy.deepcopy(policy).cpu().eval() if self._is_module else policy, normalizer

    def predict(self, observation: np.ndarray, state: Any = None, starts: Any = None) -> tuple[Any, Any]:
        if self._normalizer:
            observation = forward(self._normalizer, observation)[-1].astype(np.float32)
        if hasattr(self._policy, "predict"):
            return self._policy.predict(observation, state, starts, deterministic=True)
        if self._is_module:
            import torch

            batch = torch.from_numpy(np.atleast_2d(observation)).to(next(self._policy.parameters(), torch.zeros(0)))
            return self._policy(batch).detach().numpy().reshape(*observation.shape[:-1], -1), None
        return self._policy(observation), None

    def as_layers(self) -> Layers:
        """Return a module's layers, or those that Stable-Baselines3 would use. The caller checks that these are all."""
        policy = getattr(self._policy, "policy", self._policy)
        actor = getattr(policy, "actor", None)
        try:
            if self._is_module:
                layers = from_torch(operations(self._policy))
            elif actor is None:  # PPO and A2C
                layers = from_torch([*policy.mlp_extractor.policy_net, policy.action_net])
            elif hasattr(actor, "latent_pi"):  # SAC
                layers = from_torch([*actor.latent_pi, actor.mu])
                layers = layers and (*layers[:-1], layers[-1]._replace(activation="Tanh"))
            else:  # TD3 and DDPG
                layers = from_torch(actor.mu)
        except Exception:  # tracing runs a user's code
            return ()
        layers = layers and (*self._normalizer, *layers)
        widths = [len(FEATURES), *(len(layer.biases) for layer in layers)]
        return layers if [len(layer.weights) for layer in layers] == widths[:-1] and len(layers) <= MOST_LAYERS else ()


def _snapshot(env: Any) -> Snapshot:
    """Return the env's snapshot. Envs that each have their own predictor pool their counts."""
    try:
        inner = env.unwrapped
        snapshots = [inner.snapshot] if hasattr(inner, "snapshot") else list(inner.get_attr("snapshot"))
    except AttributeError:
        raise ValueError(
            "give the SmartMeterHome-v0 env that the policy was trained in, whose predictor is part of the controller"
        ) from None
    if len({(repr(settings.scales), settings.table.slots.tobytes()) for _, settings, _ in snapshots}) > 1:
        raise ValueError("the envs differ in their homes, days or levels; give the one to make a controller for")
    return snapshots[0]._replace(counts=np.mean([other.counts for other in snapshots], axis=0))


def _normalizer(env: Any) -> Layers:
    while env is not None and not hasattr(type(env), "normalize_obs"):
        env = getattr(env, "venv", None)
    if env is None or not env.norm_obs:
        return ()
    scale, size = 1 / np.sqrt(env.obs_rms.var + env.epsilon) / env.clip_obs, len(env.obs_rms.mean)
    clipped = Layer(np.diag(scale), -env.obs_rms.mean * scale, "Hardtanh")
    return clipped, Layer(env.clip_obs * np.eye(size), np.zeros(size))
