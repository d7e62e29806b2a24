"""This module gives learners common random numbers, which need no more of an env than `reset(seed=...)`.

Two neighbouring envs get one seed, and so the same demand and weather, but explore independently. What their
advantages share is luck, and taking it out leaves what their actions did.
"""

from stable_baselines3.common.vec_env import VecEnv

from smgym.agents.loop import UpdateCallback


def seed_envs(envs: VecEnv, seed: int, *, twins: bool) -> None:
    """Seed the next reset so that runs share no env. With the usual `seed + row`, neighbours share all but one."""
    seeds = [seed * envs.num_envs + (row // 2 if twins else row) for row in range(envs.num_envs)]
    envs.seed(seeds)  # type: ignore[arg-type]  # a wrapper passes the list on to our env, which takes one


class TwinAdvantages(UpdateCallback):
    """This callback measures each advantage from the mean of its pair of twins."""

    def _on_rollout_end(self) -> None:
        buffer = self.locals["rollout_buffer"]
        pairs = buffer.advantages.reshape(-1, 2)
        buffer.advantages = (pairs - pairs.mean(axis=1, keepdims=True)).reshape(buffer.advantages.shape)
