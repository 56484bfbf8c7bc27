"""Ejection chains, in Numba: the search, and the arrays that it is given."""
