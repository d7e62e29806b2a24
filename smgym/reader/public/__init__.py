"""This package holds the public homes that a name stands for. It is the only part of smgym that downloads."""
