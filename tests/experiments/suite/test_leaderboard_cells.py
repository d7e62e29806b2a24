import pandas as pd

from smgym.experiments.suite.aggregate import summarise_suite
from smgym.experiments.suite.leaderboard import leaderboard


def test_a_wide_interval_does_not_round_the_score_away():
    env_id = "SmartMeterPrivacy-v0"
    fixed = {"agent": "ppo", "access": "model", "id": env_id, "score_error": 0.0, "steps": 1.0, "cpu_seconds": 1.0}
    results = pd.DataFrame(fixed | {"seed": [0, 1], "score": [0.972, 0.954]})
    assert leaderboard(results, summarise_suite(results, [env_id]), [env_id])[-1].rows == [["ppo", "0.96(12)"]]
