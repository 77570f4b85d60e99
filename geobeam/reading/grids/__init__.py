"""Grids of population or traffic: their formats, read a piece at a time."""
