"""The kernels for regenerator: one for each method, with their parameters in `params.py`."""
