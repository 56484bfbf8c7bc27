"""cfa's search on the host: ruin and recreate, one trial at a time, compiled by Numba."""
