"""This package runs resumable jobs, in local processes or on Dask, for sweeps, suites and replays."""
