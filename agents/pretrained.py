"""This command makes the policies that come with smgym: `python -m smgym.agents.pretrained [--out DIR]`."""

import argparse
from pathlib import Path

from smgym.agents.loading import PRETRAINED_FILES, PRETRAINED_FOLDER
from smgym.agents.training import train_ppo
from smgym.model.scenario import Scenario
from smgym.support.files import check_writable


def main() -> None:
    parser = argparse.ArgumentParser(description="Train the pretrained policies, with seed 0 and the defaults.")
    parser.add_argument("--out", type=Path, default=PRETRAINED_FOLDER, help="folder (default: the package's own)")
    folder = parser.parse_args().out
    try:
        paths = {probability: check_writable(folder / name) for probability, name in PRETRAINED_FILES.items()}
    except ValueError as error:
        parser.error(str(error))
    for probability, path in paths.items():
        agent = train_ppo(Scenario(recharge_prob=probability))
        agent.details["pretrained"] = True
        agent.save(path)
        print(path, flush=True)


if __name__ == "__main__":
    main()
