"""Heuristics that find layouts: greedy, annealing and large neighbourhood search."""
