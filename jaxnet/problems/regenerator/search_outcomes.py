"""How a search for one pair's paths can end. Importing this does not import Numba."""

FOUND, NO_PATHS, GAVE_UP = 0, 1, 2
