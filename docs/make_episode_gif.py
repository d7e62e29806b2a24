"""Make images/episode.gif: the optimal policy in the paper's example. Run `python docs/make_episode_gif.py`."""

from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from PIL import Image

from smgym.baselines import solve

SLOTS = 60
MILLISECONDS_A_FRAME = 250


def main() -> None:
    env: Any = gym.make("SmartMeterPrivacy-v0", render_mode="rgb_array_list")
    agent = solve().agent
    observation, _ = env.reset(seed=3)
    for _ in range(SLOTS):
        observation, *_ = env.step(agent.predict(observation)[0])
    pictures = env.render()[1:]

    # One palette for all frames lets the file store only what changes.
    sample = Image.fromarray(np.concatenate(pictures[::8]))
    palette = sample.quantize(64, Image.Quantize.MAXCOVERAGE)
    first, *rest = (Image.fromarray(each).quantize(palette=palette, dither=Image.Dither.NONE) for each in pictures)
    path = Path(__file__).parent / "images" / "episode.gif"
    first.save(path, save_all=True, append_images=rest, duration=MILLISECONDS_A_FRAME, loop=0)


if __name__ == "__main__":
    main()
