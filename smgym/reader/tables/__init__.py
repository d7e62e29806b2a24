"""This package turns text into tables of cells, and cells into numbers and stamps."""
