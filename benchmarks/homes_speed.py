"""This command measures what scoring a home costs, and how a study grows: `python benchmarks/homes_speed.py`.

Homes are made up, and a year long. Each study runs in a fresh process with one worker. Run it twice after a change to
the source, since the first run compiles.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from smgym.meters import write_sample

FITTING = {"export_price": 0.2, "foreknowledge": "none", "curtailment": False}


def study(out: str, agent: str, homes: list[str]) -> dict[str, float]:
    """Return a study's CPU seconds and peak memory, in this process and in its worker, which has ended by then."""
    from smgym.experiments import run_study

    found = run_study(homes, [agent], battery_kwh=5, fitting=FITTING, quick=True, out=out, fresh=True, jobs=1)
    assert not found.failed, found.failed
    caller, worker = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    megabyte = 2**20 if sys.platform == "darwin" else 2**10
    return {
        "seconds": sum(usage.ru_utime + usage.ru_stime for usage in (caller, worker)),
        "caller_mb": caller.ru_maxrss / megabyte,
        "worker_mb": worker.ru_maxrss / megabyte,
        "scoring_seconds": found.results["scoring_cpu_seconds"].max(),
    }


def in_fresh_process(*arguments: object) -> dict[str, float]:
    command = [sys.executable, __file__, "--one", *map(str, arguments)]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def main() -> None:
    parser = argparse.ArgumentParser(description="Measure the cost of scoring a home, and how a study grows.")
    parser.add_argument("--homes", type=int, default=3, help="in the smaller study; the larger has ten times as many")
    parser.add_argument("--one", nargs="+", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.one:
        print(json.dumps(study(args.one[0], args.one[1], args.one[2:])))
        return
    with tempfile.TemporaryDirectory() as folder:
        homes, out = [Path(folder, f"{seed}.csv") for seed in range(10 * args.homes)], Path(folder, "out")
        for seed, home in enumerate(homes):
            write_sample(home, days=365, seed=seed)
        learner = in_fresh_process(out, "neural-dp", homes[0])
        small, large = (in_fresh_process(out, "greedy-rounded", *homes[:count]) for count in (args.homes, len(homes)))
    for name, figures in ("neural-dp", learner), ("greedy-rounded", large):
        print(f"Scoring {name} on one home: at most {figures['scoring_seconds']:.1f} CPU seconds")
    print(f"{'':<10}{args.homes:>4} homes{len(homes):>4} homes     ratio")
    for name in "seconds", "caller_mb", "worker_mb":
        print(f"{name:<10}{small[name]:>10.1f}{large[name]:>10.1f}{large[name] / small[name]:>10.2f}")


if __name__ == "__main__":
    main()
