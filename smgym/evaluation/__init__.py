"""This package says what an agent is and how one is stored, and gives its long-run score."""
