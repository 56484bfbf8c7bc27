"""Ruin and recreate in Numba."""
