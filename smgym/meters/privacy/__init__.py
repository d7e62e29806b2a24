"""This package measures what the readings that a meter showed give away about the true demand."""
