"""The settings of PPO's default recipe, which follow from the size of the scenario."""

import dataclasses

from smgym.model import Model


@dataclasses.dataclass(frozen=True)
class Recipe:
    steps: int = 1024 * 1000
    barrier: tuple[float, float] = (0.02, 1e-6)
    soap: bool = True
    actor: float = 0.2
    stray: float = 0.1
    stray_noise: float = 1.0
    squash: float = 0.5
    power: float = 1
    pairs: int = 256
    batch: int = 512
    epochs: int = 1
    width: int = 64
    learning_rate: float = 1e-2
    noise: tuple[float, float] = (0.3, 0.05)
    clip: float = 0.2
    own: float = 1
    restart: float = 0.003
    betas: tuple[float, float] = (0.9, 0.99)


def recipe_for(model: Model) -> Recipe:
    return Recipe()
