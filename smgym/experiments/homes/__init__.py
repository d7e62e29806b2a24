"""This package runs controllers over many real homes: the homes track of suite 2, and studies."""
