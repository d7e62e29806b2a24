import os

# Test workers share the cores, so each keeps to one thread.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")
os.environ["SMGYM_DATA_URL"] = "none"  # no test downloads, except from a server of its own

from hypothesis import HealthCheck, Phase, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    phases=[Phase.explicit, Phase.generate],  # most examples are seeds, which do not shrink to anything simpler
    database=None,
    deadline=None,
    max_examples=30,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile("unseeded", settings.get_profile("seeded"), derandomize=False, max_examples=100)
settings.load_profile("seeded")
