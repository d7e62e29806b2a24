"""This module counts the cores that we may use."""


def usable_cores() -> int:
    """Return the number of cores, within this process's affinity and its container's quota of CPU time."""
    from joblib import cpu_count

    return int(cpu_count())
