"""This package is suite 1: any agents over the nine ids of the ladder, with one score."""
