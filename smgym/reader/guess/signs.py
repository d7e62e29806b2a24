"""This module guesses signs from the energy in each slot, and which series are really flows at the grid."""

from dataclasses import dataclass, replace

import numpy as np

from smgym.reader.channels.channel import Channel, Columns, names_of
from smgym.reader.common import Context, flag, layout_key, quoted
from smgym.reader.energy.balance import sum_of_present
from smgym.reader.energy.grid import Grid, energy_on_grid
from smgym.reader.guess.evidence import is_daylight, take_turns
from smgym.reader.guess.routes import detailed_role

_BATTERY = ("charge", "discharge")


def with_signs(columns: Columns, are_roles_guessed: bool, context: Context) -> Columns:
    """Fill in each column's sign. Roles that were guessed from names are corrected by what the energy shows."""
    if not are_roles_guessed and all(column.sign for column in columns.values()):
        return columns
    draft = _Draft(dict(columns), energy_on_grid(columns, context.scratch()), context)
    main = str(next(iter(columns.values())).role)
    for channel, column in columns.items():
        if column.role not in (main, "net"):
            draft.drop_minus([channel])
    if are_roles_guessed and main in ("demand", "import") and not any("_to_" in str(c.role) for c in columns.values()):
        _correct_roles(draft, main)
    elif main != "net":
        draft.drop_minus(draft.of(main))
    return {channel: replace(column, sign=column.sign or 1) for channel, column in draft.columns.items()}


@dataclass
class _Draft:
    """A _Draft holds the columns and their energy, while their roles and signs are being changed."""

    columns: Columns
    grid: Grid
    context: Context

    def of(self, role: str) -> list[Channel]:
        return [channel for channel, column in self.columns.items() if column.role == role]

    def name(self, role: str) -> str:
        return quoted(" + ".join(channel.name for channel in self.of(role)))

    def kwh(self, role: str) -> np.ndarray:
        return sum_of_present([self.grid.kwh[channel] for channel in self.of(role)] or [0 * self.grid.starts])

    def move(self, roles: dict[str, str]) -> None:
        self.columns |= {c: replace(self.columns[c], role=new) for old, new in roles.items() for c in self.of(old)}

    def turn_round(self, channels: list[Channel], note: str) -> None:
        for channel in (channel for channel in channels if self.columns[channel].sign is None):
            self.columns[channel] = replace(self.columns[channel], sign=-1)
            self.grid.kwh[channel] = -self.grid.kwh[channel]
            self.context.note(note)

    def drop_minus(self, channels: list[Channel]) -> None:
        kwh = np.nansum([self.grid.kwh[channel] for channel in channels], axis=0)
        if -kwh[kwh < 0].sum() > 20 * kwh[kwh > 0].sum():
            self.turn_round(channels, f"{names_of(channels)} is written with a minus sign, which was dropped.")


def _correct_roles(draft: _Draft, main: str) -> None:
    context, kwh, name = draft.context, draft.kwh(main), draft.name(main)
    is_signed = -kwh[kwh < 0].sum() > 0.001 * kwh[kwh > 0].sum() > 0
    if is_signed and _is_positive_by_day(kwh, draft.grid):
        note = f"{name} is above zero only by day, so that was read as export, and below zero as import."
        draft.turn_round(draft.of(main), note)
    has_battery = bool(draft.of("charge") or draft.of("discharge"))
    if is_signed and not (context.wants_no_solar or (draft.of("export") and draft.of(main)[0].role != "net")):
        if main == "demand" and draft.of("solar"):
            context.note(f"{name} goes below zero, so it was read as net of solar.")
        draft.move({main: "net"})
        main = "net"
    else:
        draft.drop_minus(draft.of(main))
    if draft.of("solar") and not (draft.of("export") or draft.of("net")):
        is_stated = has_battery or (draft.of(main)[0].is_stated and not context.metering)
        if not is_stated and _are_grid_flows(draft, main):
            draft.move({"solar": "export", main: "import"})
        elif not is_stated and main == "import":
            context.note("Demand is grid import here, so it leaves out the solar that the home used itself.")
            draft.move({"import": "demand"})
    if has_battery and [detailed_role(draft.of(role)[0]) for role in _BATTERY if draft.of(role)] != list(_BATTERY):
        _orient_battery(draft)


def _is_positive_by_day(kwh: np.ndarray, grid: Grid) -> bool:
    wall, kwh = grid.wall[~np.isnan(kwh)], kwh[~np.isnan(kwh)]
    return bool(is_daylight(wall, np.maximum(kwh, 0))) and is_daylight(wall, np.maximum(-kwh, 0)) is False


def _are_grid_flows(draft: _Draft, main: str) -> bool:
    """Say whether series named like consumption and production are what a meter at the grid counts."""
    context, demand, solar = draft.context, np.maximum(draft.kwh(main), 0), np.maximum(draft.kwh("solar"), 0)
    if context.metering:
        return context.metering == "net"
    verdict, both = take_turns(demand, solar), f"{draft.name(main)} and {draft.name('solar')}"
    if verdict:
        context.note_guess(
            f"Of {both}, the first all but stops while the second is high, so they were read as grid import and export",
            flag("metering", "gross"),
        )
    elif verdict is None and main == "demand" and np.nansum(solar) > 0:
        context.note(f"{both} may be only grid import and export; if so, pass {flag('metering', 'net')}.")
    return bool(verdict)


def _orient_battery(draft: _Draft) -> None:
    """Take a battery's series the way round that leaves demand least often below zero, and then steadiest."""
    if draft.of("discharge") and not draft.of("discharge")[0].is_stated:
        without = draft.kwh("import") + draft.kwh("net") - draft.kwh("export") + np.nan_to_num(draft.kwh("solar"))
        given = np.nan_to_num(draft.kwh("discharge")) - np.nan_to_num(draft.kwh("charge"))
        demands = (np.nan_to_num(without + sign * given) for sign in (1, -1))
        as_given, turned = ((np.round(np.mean(demand < -0.01), 2), demand.var()) for demand in demands)
        what, key = "charge" if turned < as_given else "discharge", "role" if draft.of("charge") else "sign"
        note = f"{draft.name('discharge')}, where above 0, was read as {what}; if not, set its {layout_key(key)}."
        draft.context.note(note)
        if turned < as_given and draft.of("charge"):
            draft.move({"charge": "discharge", "discharge": "charge"})
        elif turned < as_given:
            draft.turn_round(draft.of("discharge"), note)
