"""This package turns a source of any format into channels: named series of readings with their times."""
