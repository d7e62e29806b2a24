"""This package holds the rules that choose a real battery's draws, and tunes them."""
