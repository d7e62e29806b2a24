"""The channels that add up to one flow."""

from smgym.meters.reader import words
from smgym.meters.reader.channels import Channel
from smgym.meters.reader.job import Job, flag, listed

Flows = dict[str, list[Channel]]  # "demand" or "import" first, then perhaps "export" and "solar"


def one_total(channels: list[Channel], option: str, job: Job) -> list[Channel]:
    """Reduce the channels of one flow to its total, or to the tariffs or phases that add up to it."""
    if len(channels) < 2:
        return channels
    if len({words.without_tariff(channel.name) for channel in channels}) == 1:
        energies = [channel for channel in channels if channel.unit and not channel.unit.is_power]
        channels = energies or channels
        tariffs = [tuple(words.TARIFF.findall(words.fold(channel.name))) for channel in channels]
        totals = [channel for channel, tariff in zip(channels, tariffs, strict=True) if not tariff]
        is_separate = any("controlled" in tariff for tariff in tariffs)  # a circuit that the rest leaves out
        if len(totals) > 1:
            totals = [channel for channel in totals if not words.CUMULATIVE.search(channel.description)]
        if len(totals) == 1 and not is_separate:
            return totals
        if len(set(tariffs)) == len(channels):
            job.note(f"Added up as tariffs or phases of one meter: {listed(channel.name for channel in channels)}.")
            return channels
    raise ValueError(
        f"{option.removesuffix('_column')} could be any of {listed(channel.name for channel in channels)}; choose "
        f"with {flag(option)}, repeated to add several up, or with {flag('household', 'ID')} if they are homes"
    )
