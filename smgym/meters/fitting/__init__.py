"""This package fits a scenario of the model to a real home."""
