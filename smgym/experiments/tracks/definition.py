"""This module reads the tracks of suite 2 from its stored file, which never changes."""

from typing import Any, Literal, NamedTuple, overload

from smgym.agents.task import Task
from smgym.evaluation.certificates import stored_ladder
from smgym.experiments.homes.task import HomeTask
from smgym.experiments.suite.tasks import Scale, chosen_ids, short_name
from smgym.model.options import EnvOptions
from smgym.model.scenario import Scenario
from smgym.support import checks

VERSION = 2
HOMES = "homes"  # the track of real homes, which `smgym.experiments.homes` defines


class Point(NamedTuple):
    """A Point is a scenario at which a policy is scored. Only the transfer track has more than one for an id."""

    name: str  # its values of the varied fields, or nothing
    column: str  # the heading under which tables give its score
    scale: Scale


class Family(NamedTuple):
    """A Family is one id of a track: what a learner trains on, and the points at which its one policy is scored."""

    id: str
    scenario: Scenario
    options: EnvOptions
    points: tuple[Point, ...]

    def task(self, steps: int, seed: int) -> Task:
        return Task(self.id, self.scenario, self.options, steps, seed)


class Track(NamedTuple):
    """A Track holds the frozen budgets, effort of evaluation and ids of one track."""

    name: str
    budgets: tuple[int, ...]
    evaluation_effort: float
    families: dict[str, Family]

    @property
    def points(self) -> list[Point]:
        return [point for family in self.families.values() for point in family.points]


def track_names() -> list[str]:
    return list(stored_ladder(VERSION)["tracks"])


def track_named(name: str) -> Track:
    stored = stored_ladder(VERSION)
    ids = stored["tracks"][checks.one_of("track", name, [*stored["tracks"], HOMES])]
    families = {env_id: _family(env_id, entry) for env_id, entry in ids.items()}
    return Track(name, tuple(stored["budgets"]), stored["evaluation_effort"], families)


@overload
def make_task(track: Literal["homes"], env_id: str, *, seed: int = 0) -> HomeTask: ...  # type: ignore[overload-overlap]
@overload
def make_task(track: str, env_id: str, *, steps: int | None = None, seed: int = 0) -> Task: ...
def make_task(track: str, env_id: str, *, steps: int | None = None, seed: int = 0) -> Task | HomeTask:
    """Make the task that a factory is given on a track, to try the factory outside a benchmark.

    Args:
        track: `"control"`, `"memory"`, `"transfer"` or `"homes"`.
        env_id: One of the track's ids, whole or short as in `"NetLoad"` and `"Paper"`, or a home such as `"fontana-1"`,
            which is downloaded if it is not cached.
        steps: The budget; by default 65,536, the smaller of the suite's two. A real home has none.
        seed: That of the run.

    Returns:
        A `HomeTask` on `homes`, and otherwise a `Task`.

    Example:
        >>> from smgym.experiments import make_task
        >>> task = make_task("memory", "Paper", steps=1000)
        >>> envs = task.make_vec(8, action_form="logits")
        >>> observations, info = envs.reset()
        >>> observations, rewards, *_ = envs.step(envs.action_space.sample())
        >>> task.observe, task.steps_used
        ('readings', 8)
    """
    if track == HOMES:
        from smgym.experiments.homes.track import track_task  # late, since it loads pandas

        return track_task(env_id, steps, seed)
    found = track_named(track)
    (env_id,) = chosen_ids(found.families, [env_id])
    return found.families[env_id].task(found.budgets[0] if steps is None else steps, seed)


def _family(env_id: str, entry: dict[str, Any]) -> Family:
    scenario, options, points = Scenario(**entry["scenario"]), EnvOptions(**entry["options"]), []
    for point in entry["points"]:
        fields = point.pop("fields")
        is_inside = all(low <= fields[name] <= high for name, (low, high) in options.vary.items())
        column = short_name(env_id) + (f" {'inside' if is_inside else 'outside'}" if fields else "")
        name = " ".join(f"{field}={value:g}" for field, value in fields.items())
        points.append(Point(name, column, Scale(env_id, scenario.replace(**fields), **point)))
    return Family(env_id, scenario, options, tuple(points))
