"""This package proposes what a layout leaves open about each channel: its role, unit, sign and kind of reading."""
