"""This package follows a layout from channels to demand and solar in slots. It guesses no role or unit."""
