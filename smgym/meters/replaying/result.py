"""This module holds what a replay returns, and writes its files."""

import dataclasses
import glob
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from smgym.meters.fitting.household import Household
from smgym.reader import source_files
from smgym.support.files import PathLike, as_csv_text, check_writable, replacing_files

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from smgym.meters.replaying.answer import Answer

FILES = ("results.csv", "masked.csv", "replay.png", "scenario.toml", "report.html")


@dataclasses.dataclass(frozen=True, eq=False)
class Replay:
    """This is the result of `replay`.

    Attributes:
        rows: One dictionary per controller, of its figures on the held-out days.
        masked: One row per controller and measured slot, of training and held-out days alike.
        policies: The `dp` agents, by name.
        blind_loss: The attacker's loss in bits per slot without the meter: the most that it could gain.
        learned: The learners' controllers, by name.
        attacks: The attacker's own figures, with `no_meter` and with a `bare_meter`.
        shortlist: The names of the rows to look at first. Of each family of rules it has one.
        conclusion: What privacy costs a year under the recommended controller, and how sure that choice is.
        notes: What a user should know about the secrets and the runs.
        answer: What the command prints: `recommended`, `table`, `conclusion`, `still_seen` and `conditions`.
    """

    household: Household
    rows: list[dict[str, Any]] = dataclasses.field(repr=False)
    masked: pd.DataFrame = dataclasses.field(repr=False)
    policies: dict[str, Any] = dataclasses.field(repr=False)
    blind_loss: float
    learned: dict[str, Any] = dataclasses.field(repr=False)
    attacks: dict[str, dict[str, float | None]] = dataclasses.field(repr=False)
    shortlist: list[str] = dataclasses.field(repr=False)
    conclusion: str
    notes: list[str] = dataclasses.field(repr=False)
    answer: "Answer" = dataclasses.field(repr=False)
    _on_trips_kwh: np.ndarray | None = dataclasses.field(repr=False)  # under the recommended controller

    @property
    def table(self) -> pd.DataFrame:
        """Return `rows` as a frame, indexed by controller."""
        return pd.DataFrame(self.rows).set_index("controller")

    def figure(self) -> "Figure":
        """Draw a few held-out days before and after, and every controller's bill against what it reveals."""
        from smgym.meters.replaying.figure import draw_replay

        return draw_replay(self.rows, self.masked, self.answer.recommended, self.household.slot_minutes)

    def save(self, folder: PathLike, *, shareable_report: bool = False) -> list[Path]:
        """Write the table, the masked trace, the figure, the training days' scenario, the controllers and the report.

        They replace an earlier replay's files as a set. `masked.csv`, `replay.png` and `report.html` show the true
        demand, and are no more readable than the meter's file. With `shareable_report`, the report shows none.
        """
        from smgym.meters.replaying.report import report_page

        sources = source_files(self.household.meter)
        private = ("masked.csv", "replay.png", *(() if shareable_report else ("report.html",)))
        notes = [*self.household.meter.notes, *self.household.to_dict()["notes"], *self.notes]
        with replacing_files(folder) as files:

            def path(name: str) -> Path:
                return files.add(name, as_private_as=sources if name in private else ())

            # A controller that was replayed from its file is named by that file.
            files.discard(*_earlier_files(files.folder), spare=filter(os.path.isfile, self.table.index))
            for name, frame in (("results.csv", pd.DataFrame(self.rows, dtype=object)), ("masked.csv", self.masked)):
                texts = {key: frame[key].map(as_csv_text) for key in ("controller", "family") if key in frame}
                frame.assign(**texts).to_csv(path(name), index=False)
            self.figure().savefig(path("replay.png"), dpi=130)
            if self.household.has_model:
                self.household.save(path("scenario.toml"), training_only=True)
            for name, controller in (self.policies | self.learned).items():
                controller.save(path(f"{name}.npz"))
            report = path("report.html")
            page = report_page(
                self.household, self.answer, self.rows, self.masked, self._on_trips_kwh, notes, shareable_report
            )
            report.write_text(page, encoding="utf-8", errors="replace")
        return list(files.paths.values())


def _earlier_files(folder: Path) -> list[str]:
    """Name the files that only some replays write, going by the table that the last one left in the folder."""
    try:
        table = pd.read_csv(folder / "results.csv", usecols=["controller", "kind", "leakage"], dtype=str)
    except (OSError, ValueError):
        return []
    trained = table["controller"][table["kind"].isin(["dp", "learner"])]
    return [*(glob.escape(f"{name}.npz") for name in trained), *["scenario.toml"] * int(table["leakage"].notna().any())]


def output_paths(folder: PathLike) -> list[Path]:
    """Return the files that a replay writes, checked so that a caller can fail before the long work."""
    return [check_writable(Path(folder) / name) for name in FILES]
