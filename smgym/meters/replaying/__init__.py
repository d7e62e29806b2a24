"""This package compares controllers on a real trace. Start at `replay.py`."""
