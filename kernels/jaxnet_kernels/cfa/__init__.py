"""The kernels for cfa: one for each method, with their parameters in `params.py`."""
