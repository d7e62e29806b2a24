"""This module draws the optimal and the learned policies over the belief simplex."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from smgym.experiments.figures import as_figure_text, save
from smgym.experiments.plan import SweepPlan
from smgym.experiments.policy_map import triangle_grid
from smgym.experiments.tables import Lookup
from smgym.model.scenario import Scenario

_CORNERS = np.array([[0, 0], [0.5, np.sqrt(0.75)], [1, 0]])  # empty, partly charged, full
_MOST_AGENTS = 8


def policy_maps(plan: SweepPlan, result_of: Lookup) -> tuple[Scenario, dict[str, Any]]:
    """Return the point nearest the scenario's own, and there the map of each agent's first seed."""
    sweep = plan.main
    own = getattr(plan.scenario, sweep.field)
    point = min(sweep.points, key=lambda point: abs(getattr(point, sweep.field) - own))
    trials = [trial for trial in (*sweep.certificates, *sweep.rows) if trial.scenario == point and trial.seed == 0]
    maps = {trial.entrant.label: (result_of(trial) or {}).get("policy_map") for trial in trials}
    return point, {agent: found for agent, found in maps.items() if found}


def draw_policies(scenario: Scenario, maps: dict[str, Any], field: str, path: Path) -> None:
    """Draw one row for each agent and one column for each state."""
    agents = list(maps)[:_MOST_AGENTS]
    states = maps[agents[0]]["states"]
    figure = Figure(figsize=(max(2.3 * len(states) + 1.5, 7.5), 2.15 * len(agents) + 1.1), layout="constrained")
    panels = figure.subplots(len(agents), len(states), squeeze=False)
    x, y = (triangle_grid() @ _CORNERS).T
    lowest, highest = min(state[2] for state in states), max(state[3] for state in states)
    middle = {1: "unknown", 2: "half"}.get(scenario.battery_capacity, "partly charged")
    for agent, row in zip(agents, panels, strict=True):
        visited = np.reshape(maps[agent]["visited"], (-1, 3)) @ _CORNERS
        for axes, draws in zip(row, maps[agent]["draws"], strict=True):
            image = axes.tripcolor(x, y, draws, cmap="viridis", vmin=lowest, vmax=highest)
            axes.scatter(*visited.T, s=9, color="white", edgecolors="black", linewidths=0.4)
            axes.set(xticks=[], yticks=[], frame_on=False, aspect="equal", xlim=(-0.06, 1.06), ylim=(-0.12, 0.98))
            for name, (across, up), shift in zip(
                ("empty", middle, "full"), _CORNERS, (-0.08, 0.05, -0.08), strict=True
            ):
                axes.text(across * 0.9 + 0.05, up + shift, name, ha="center", va="center", fontsize=8, color="0.3")
        row[0].set_ylabel(as_figure_text(agent), fontsize=11 if len(agent) < 20 else 7)
    for axes, (battery, demand, _, _) in zip(panels[0], states, strict=True):
        axes.set_title(f"battery {battery}, demand {demand}", fontsize="medium")
    figure.colorbar(image, ax=panels, label="mean draw from the grid", shrink=0.8, aspect=8 + 8 * len(agents))
    figure.suptitle(
        f"The draw in each true state, over the utility's belief about the battery ({field} "
        f"{getattr(scenario, field):g})\n"
        "Dots are beliefs that the agent meets; elsewhere its choice hardly matters",
        fontsize=10,
    )
    save(figure, path)
