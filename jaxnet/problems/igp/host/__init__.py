"""igp's search on the host: annealing on weights and on waypoints, compiled by Numba."""
