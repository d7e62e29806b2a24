"""A secret is a column of the file that people mind, such as an appliance or occupancy: a yes or no for each slot."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from smgym.meters.home.trace import Trace
from smgym.reader import MeterData, column_means
from smgym.support import checks

MAX_SECRETS = 32
_WITH_THRESHOLD = re.compile(r"(.+?)\s*([:<>])\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*", re.IGNORECASE)
# With no threshold given, an appliance is on above this part of its range, whose top leaves out freak readings.
_ON_SHARE, _TOP_QUANTILE = 0.1, 0.999


class Secret(NamedTuple):
    column: str
    threshold: float | None
    under: bool


def parse_secret(spec: str) -> Secret:
    """Parse `COLUMN`; `COLUMN:200` or `COLUMN>200`, for a mean over 200 in the file's own numbers; or `COLUMN<0.5`."""
    if not isinstance(spec, str) or not spec.strip():
        raise ValueError(f"a secret is a column's name, such as Kettle or Kettle:100, not {checks.shown(spec)}")
    match = _WITH_THRESHOLD.fullmatch(spec)
    if match is None or math.isinf(float(match[3])):
        return Secret(spec, None, False)
    return Secret(match[1], float(match[3]), match[2] == "<")


def read_secrets(meter: MeterData, trace: Trace, specs: str | Sequence[str]) -> tuple[dict[str, np.ndarray], list[str]]:
    """Return each secret's labels by its spec, and notes that say what each was taken to mean."""
    specs = [specs] if isinstance(specs, str) else specs
    if len(specs) > MAX_SECRETS:
        raise ValueError(f"there are {len(specs):,} secrets, and the limit is {MAX_SECRETS}")
    secrets, notes = {}, []
    for spec in specs:
        column, threshold, under = parse_secret(spec)
        series = column_means(meter, column)
        level = np.where(trace.present, trace.gather(series.values, "mean"), np.nan)
        known = ~np.isnan(level)
        if not (known & trace.training).any() or not (known & trace.held_out).any():
            raise ValueError(f"the secret {checks.shown(spec)} needs values on training days and on held-out days")
        if threshold is None:
            threshold = _usual_threshold(level[known & trace.training])
        holds = level < threshold if under else level > threshold
        meaning = f"{series.name} is {'under' if under else 'over'} {threshold:g}"
        for days, slots in (("training", trace.training), ("held-out", trace.held_out)):
            if len(found := np.unique(holds[known & slots])) < 2:
                raise ValueError(
                    f"{meaning} in {'every' if found[0] else 'no'} slot of the {days} days, so there is nothing to "
                    f"detect; its means run from {np.nanmin(level):g} to {np.nanmax(level):g}, and "
                    f"{column}:NUMBER sets the threshold"
                )
        secrets[spec] = np.where(known, holds, np.nan)
        notes += [*series.notes, f"{meaning} in {holds[known].mean():.1%} of the {known.sum():,} slots that have it"]
    return secrets, list(dict.fromkeys(notes))


def _usual_threshold(levels: np.ndarray) -> float:
    """Return a threshold low in the range; or a half for a label of 0 and 1, which a slot may have averaged."""
    low, top = levels.min(), np.quantile(levels, _TOP_QUANTILE, method="higher")
    return 0.5 if (low, levels.max()) == (0, 1) else float(f"{low + _ON_SHARE * (top - low):.3g}")
