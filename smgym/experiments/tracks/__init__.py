"""This package is suite 2: tracks of tasks, on which a learner has a budget of env steps."""
