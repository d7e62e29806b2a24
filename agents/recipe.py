"""The settings of PPO's default recipe, which follow from the size of the scenario."""

import dataclasses

from smgym.model import Model


@dataclasses.dataclass(frozen=True)
class Recipe:
    steps: int = 1024 * 1000
    pairs: int = 512
    batch: int = 512
    epochs: int = 2
    width: int = 64
    learning_rate: float = 3e-3
    noise: tuple[float, float] = (0.5, 0.15)
    clip: float = 0.2
    own: float = 0.5
    restart: float = 0.003
    betas: tuple[float, float] = (0.9, 0.99)


def recipe_for(model: Model) -> Recipe:
    return Recipe()
