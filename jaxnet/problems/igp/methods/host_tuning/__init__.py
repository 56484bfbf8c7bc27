"""Annealing in Numba."""
