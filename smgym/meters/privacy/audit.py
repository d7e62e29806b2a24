"""An audit bounds and attacks readings that were masked elsewhere, by another program or by a real battery."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from smgym.meters.home.tariff import Tariff
from smgym.meters.home.trace import Trace, make_trace, shortest_slot_minutes, watt_hours
from smgym.meters.privacy.secrets import read_secrets
from smgym.reader import ExtraColumn, MeterData, column_energy, column_means
from smgym.support import checks

Column = str | np.ndarray | Sequence[float]
_SAME_KWH = 0.001
_SUSPECT_RATIO = 5  # between the energy of the readings and of the demand


@dataclasses.dataclass(frozen=True, eq=False)
class Audit:
    """This is the result of `audit`.

    Attributes:
        rows: The figures on the held-out days: for `pass-through`, which is the same home with a bare meter, and for
            the `audited` readings. If the two are the same, there is only the second.
        attacks: The attacker's own figures, with `no_meter` and with a `bare_meter`.
        slot_minutes: The length of the slots that were audited.
        split: Which days were held out, in words.
        notes: What a user should know about the columns and the slots.
    """

    rows: list[dict[str, Any]] = dataclasses.field(repr=False)
    attacks: dict[str, dict[str, float | None]] = dataclasses.field(repr=False)
    slot_minutes: int
    split: str
    notes: tuple[str, ...]

    @property
    def table(self) -> pd.DataFrame:
        """Return `rows` as a frame, indexed by controller.

        Its columns are `leakage_bound`, `bits_a_day` and those of the attacks but the absence test, each with its
        `_error`. `Replay.table` describes them.
        """
        return pd.DataFrame(self.rows).set_index("controller")


def audit(
    meter: MeterData,
    meter_column: Column,
    *,
    export_column: Column | None = None,
    probability_column: Column | None = None,
    price_column: Column | None = None,
    secrets: Sequence[str] = (),
    estimator: Any = None,
    slot_minutes: int | None = None,
    net_load: bool = False,
    held_out: str = "interleaved",
) -> Audit:
    """Bound and attack what a meter's readings leak about the true demand beside them, whatever masked them.

    Each column is a name in the meter's file, or an array with a number for each row of `meter.frame`. A slot that
    lacks either demand or a reading is left out.

    Args:
        meter: From `read_meter`, with the true demand and solar. Its `other_columns` keeps the reader from taking one
            of these columns for demand.
        meter_column: What the meter showed; an array is in kWh. Export is below 0.
        export_column: Export, if the meter keeps it apart. Where both registers are above 0 in a slot, the pair is
            audited: the bound is that of their difference plus that of the smaller.
        probability_column: What a random controller gave to each reading. Without it the bound holds, but is loose.
        price_column: The prices that the controller followed. The observer is then told them, which tightens the bound.
        secrets: Columns to detect, such as `"Occupied"` or `"Kettle:100"`, as for `replay`.
        estimator: A scikit-learn classifier or regressor that attacks in place of ours, as for `replay`.
        slot_minutes: By default the readings' own step, or 5 if they are faster. Longer slots audit a slower meter.
        net_load: Hide demand minus solar, and tell the observer no solar. A file of import and export implies it.
        held_out: `"interleaved"` or `"last"`, as for `fit`.

    Returns:
        The bound and the attacks, for these readings and for the same home with no battery.

    Example:
        >>> from smgym.meters import audit, read_meter, write_sample
        >>> write_sample("synthetic.csv", days=15)
        >>> meter = read_meter("synthetic.csv")
        >>> masked = (meter.frame["demand_kwh"].rolling(8, min_periods=1).mean() * 4).round() / 4
        >>> audit(meter, masked, slot_minutes=120).table["bits_a_day"].sort_values().index.tolist()
        ['audited', 'pass-through']
    """
    if not isinstance(meter, MeterData):
        raise ValueError(f"meter must be what read_meter returns, not {type(meter).__name__}")
    notes: list[str] = []
    shown = _column(meter, "meter_column", meter_column, notes, column_energy)
    exported = np.zeros(len(shown))
    if export_column is not None:
        exported = abs(_column(meter, "export_column", export_column, notes, column_energy))
    shown = shown - exported
    price: Tariff = 1.0
    if price_column is not None:
        price = pd.Series(_column(meter, "price_column", price_column, notes, column_means), meter.frame["time"])
    if meter.net_metered and not checks.flag("net_load", net_load):
        # An observer who was told the export would be told a part of what is to be hidden.
        net_load = True
        notes.append("the file has only import and export, so their difference is taken as a net load")
    demand = meter.frame["demand_kwh"]
    if unread := np.count_nonzero(np.isnan(shown) & demand.notna()):
        notes.append(f"{unread:,} readings of demand have no reading of the meter beside them, and are left out")

    paired = dataclasses.replace(meter, frame=meter.frame.assign(demand_kwh=demand.mask(np.isnan(shown))))
    slot_minutes = shortest_slot_minutes(meter.interval_minutes) if slot_minutes is None else slot_minutes
    trace = make_trace(paired, slot_minutes, price=price, net_load=net_load, held_out=held_out)
    if trace.slot_minutes > meter.interval_minutes:
        if probability_column is not None:
            raise ValueError(
                f"probabilities of readings of {meter.interval_minutes:g} minutes do not give that of their sum "
                f"over a slot of {trace.slot_minutes}"
            )
        notes.append(f"readings are added up over {trace.slot_minutes} minutes; each on its own may give more away")
    chance = np.ones(len(shown))
    if probability_column is not None:
        chance = _column(meter, "probability_column", probability_column, notes, column_means)
    labels, meanings = read_secrets(meter, trace, secrets)
    notes += [*trace.notes, *meanings]
    readings, exports = (
        trace.gather(np.where(np.isnan(shown) | demand.isna(), np.nan, kwh)) for kwh in (shown, exported)
    )
    netted = np.minimum(readings + exports, exports).clip(0)
    if both := np.count_nonzero(watt_hours(netted) > 0):
        notes.append(
            f"in {both:,} slots the meter shows both import and export, so the bound and the attacks are for the two "
            "registers; their difference alone, as one column, may reveal less"
        )
    chances = _slot_chances(trace, chance)
    rows, attacks = _rows_and_attacks(trace, readings, chances, netted if both else None, labels, estimator, notes)
    return Audit(rows, attacks, trace.slot_minutes, trace.describe_split(), tuple(dict.fromkeys(notes)))


def _column(
    meter: MeterData, option: str, column: Column, notes: list[str], read: Callable[[MeterData, str], ExtraColumn]
) -> np.ndarray:
    if isinstance(column, str):
        series = read(meter, column)
        notes += series.notes
        return series.values
    values = np.asarray(column)
    if values.shape != (len(meter.frame),) or values.dtype.kind not in "fiu" or np.isinf(values).any():
        raise ValueError(f"{option} must be a column's name, or a number for each of the {len(meter.frame):,} readings")
    return values.astype(float)


def _slot_chances(trace: Trace, chance_of_reading: np.ndarray) -> np.ndarray:
    chance = np.where(trace.present, trace.gather(chance_of_reading, "mean").round(12), 1)
    if len(wrong := np.flatnonzero(~((chance > 0) & (chance <= 1)))):
        raise ValueError(
            f"a reading that was shown has a probability above 0 and at most 1, but that of {trace.time[wrong[0]]} "
            f"is {chance[wrong[0]]:g}"
        )
    return chance


def _rows_and_attacks(
    trace: Trace,
    readings: np.ndarray,
    chances: np.ndarray,
    netted: np.ndarray | None,
    secrets: dict[str, np.ndarray],
    estimator: Any,
    notes: list[str],
) -> tuple[list[dict[str, Any]], dict[str, dict[str, float | None]]]:
    # Late, so that reading a meter file does not load scikit-learn.
    from smgym.meters.privacy.assessment import ShownReadings, assess, assessment_columns
    from smgym.meters.privacy.attacks import Attacker

    attacker, present = Attacker(trace, secrets, estimator), trace.present
    # The bare meter exports if the audited one does.
    bare = np.maximum(trace.demand_kwh - trace.solar_kwh, -np.inf if (readings < 0).any() else 0)
    meters = {"pass-through": ShownReadings(bare), "audited": ShownReadings(readings, chances, netted_kwh=netted)}
    if netted is None and any((abs(readings - plain)[present] < _SAME_KWH).all() for plain in (bare, trace.demand_kwh)):
        del meters["pass-through"]
        notes.append("the readings are the demand itself, or that less the solar, so they are their own bare meter")
    shown, used = abs(readings[present]).sum(), abs(bare[present]).sum()
    if not used / _SUSPECT_RATIO <= shown <= used * _SUSPECT_RATIO:
        notes.append(
            f"the readings hold {shown:,.6g} kWh and a bare meter's {used:,.6g}; check their unit, because the bound "
            "is about whole watt-hours"
        )

    no_meter, assessed = attacker.losses(None), {name: assess(trace, meter, attacker) for name, meter in meters.items()}
    first = next(iter(assessed.values()))
    rows = [{"controller": name} | assessment_columns(attacker, own, no_meter, first) for name, own in assessed.items()]
    return rows, attacker.references(no_meter, first.losses)
