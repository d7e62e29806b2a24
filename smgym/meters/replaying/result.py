"""This module holds what a replay returns, and writes its files."""

import dataclasses
import glob
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from smgym.meters.fitting.household import Household
from smgym.meters.replaying.answer import Answer
from smgym.reader import source_files
from smgym.support.files import PathLike, as_csv_text, check_writable, replacing_files

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FILES = ("results.csv", "masked.csv", "replay.png", "scenario.toml", "report.html")


@dataclasses.dataclass(frozen=True, eq=False)
class Replay:
    """This is the result of `replay`.

    Attributes:
        household: The one that was replayed.
        rows: One dictionary per controller, with the columns of `table`. A figure that does not apply is `None`.
        masked: A row for each `controller` and measured slot, as in `masked.csv`. It has the slot's `time`, whether it
            is `held_out`, its `cost`, the `probability` that the controller gave to the reading, and its energy, which
            balances: `battery_before_kwh + solar_kwh + draw_kwh = demand_kwh + curtailed_kwh + loss_kwh + battery_kwh`.
        policies: The `dp` agents, by name.
        blind_loss: The attacker's loss in bits per slot without the meter: the most that it could gain.
        learned: The learners' controllers, by name.
        attacks: The attacker's own figures, with `no_meter` and with a `bare_meter`. Each has `eighth_bits`,
            `hour_rms_kwh`, `day_rms_kwh` and the secrets' columns, with their `_error`.
        shortlist: The names of the rows to look at first. Of each family of rules it has one.
        conclusion: What privacy costs a year under the recommended controller, and how sure that choice is.
        notes: What a user should know about the secrets and the runs.
        answer: What the command prints.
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
    answer: Answer = dataclasses.field(repr=False)
    _on_trips_kwh: np.ndarray | None = dataclasses.field(repr=False)  # under the recommended controller

    @property
    def table(self) -> pd.DataFrame:
        """Return `rows` as a frame, indexed by controller. `results.csv` has the same columns.

        Figures are for the held-out days unless they say otherwise. A column `NAME_error` is half the width of a 95 %
        interval. It comes from leaving out each held-out week (or day) in turn, for all controllers together, so a
        margin can be clear where two intervals overlap. It leaves out the luck of training and tuning.

        These say what a row is:

        - `kind`: `heuristic` for a rule with nothing tuned, `tuned` for a rival or `cost-only`, `bound` for
          `foresight`, `dp`, `learner`, and `policy` or `controller` for your own.
        - `family`, `privacy_weight`, `setting`: the name without its weight or `-units`; the weight; and a rule's
          parameters, or for `cost-only` the controller that was cheapest.
        - `model_saw`: `training days`, `all days`, or `unknown` for a policy of some other scenario. For a learned
          controller, `training days`, `held-out days` or `other days`.
        - `trained_for`: a learned controller's conditions.

        These bound what any observer learns:

        - `leakage_bound`, `bits_a_day`: the bound, in bits a slot and a day.
        - `common_bound`: the bound a slot from the predictor that every row gets, without the controller's own.
        - `own_bound`: for a learner, or a factory with `reading_chances`, the bound from that predictor alone.

        These measure attacks. A *share* is what the attacker gains from the readings, over what it gains from those of
        `pass-through`. It is empty if that gain is within its error.

        - `attacker_gain`, `gain_share`: the fall in log loss for the eighth of its distribution that a slot's demand is
          in, in bits a slot and as a share.
        - `informed_share`: the same, for an attacker who also has the posteriors of a policy of the model.
        - `hour_share`, `day_share`: the fall in squared error for the kWh of each hour (or longer slot), and each day.
        - `away_auc`, `away_caught`, `away_trips`: of the absence test, which needs 28 days: the area under the ROC
          curve over days, the share of the trips that are caught at one false alarm in 50 days, and their number.
        - `secret:NAME`, `secret_auc:NAME`: the average precision for a secret, and the area under the ROC curve.

        These count energy, and money in the tariff's unit:

        - `grid_kwh`, `export_kwh`, `curtailed_kwh`, `loss_kwh`: bought, sold, solar thrown away, and battery losses.
        - `cycles_a_year`, `curtailed_share`, `battery_export_kwh`: full discharges a year, the share of the solar that
          is thrown away, and export beyond the solar's surplus.
        - `cost`, `stored_kwh`, `net_cost`: the bill with wear, what the battery gained, and the bill less its value.
        - `extra_cost_a_year`: the net cost beyond that of `greedy`, for 365 days.
        - `privacy_cost_a_year`: the same beyond `cost-only`, whether or not that has a row. This is what privacy costs.
        - `trace_cost`: the bill over all the days. None is below that of `foresight`.

        These compare a row with `dp`, and give the model's own figures:

        - `bound_margin`, `cost_margin`: bits a slot and net cost beyond a mixture of `dp` weights. It is the one that,
          on the training days, has the least bound and costs no more than this row; or else the cheapest weight.
        - `bound_verdict`: `ahead of dp` or `behind dp`; `unclear` if the first margin's interval holds 0; and
          `trade-off` if the two clearly differ in sign.
        - `frontier_margin`, `verdict`: the attacker's gain beyond such a mixture. Both favour `dp`: this mixture is
          found on the days that score it, and a row that is cheaper than every `dp` can still be `behind dp`.
        - `leakage`: the bits a slot that the model predicts. For a rule on the real battery it is its namesake's.
        - `lower`, `upper`: the solver's certificate, in the model.

        These count the slots that went wrong:

        - `missed_share`: with no foreknowledge, the share that met neither their plan nor a level.
        - `moved_slots`, `over_limit_slots`: over all days, draws that were not feasible, and draws past `grid_kw`.
        - `missing_slots`, `clock_jump_slots`, `above_top_slots`, `impossible_slots`, `overridden_slots`: over all days,
          the counts of a `Controller`.
        """
        return pd.DataFrame(self.rows).set_index("controller")

    def figure(self) -> "Figure":
        """Return a figure of a few held-out days, and of every controller's bill against what it reveals."""
        from smgym.meters.replaying.figure import draw_replay

        return draw_replay(self.rows, self.masked, self.answer.recommended, self.household.slot_minutes)

    def save(self, folder: PathLike, *, shareable_report: bool = False) -> list[Path]:
        """Write the replay's files. They replace an earlier replay's as a set, and other files stay.

        They are `results.csv`, `masked.csv`, `replay.png`, `report.html`, the training days' `scenario.toml`, and a
        `NAME-W.npz` for each `dp` and learner. `masked.csv`, `replay.png` and `report.html` show the true demand, and
        are no more readable than the meter's file.

        Args:
            folder: Where to write them.
            shareable_report: Leave the days, the trip and the notes out of `report.html`, so that it shows no reading.

        Returns:
            The paths of the files.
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
