"""This package holds what every part needs and none owns: checks of users' values, safe files and compilation."""
