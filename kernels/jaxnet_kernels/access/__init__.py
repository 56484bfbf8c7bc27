"""The kernels for access: one for each method, with their parameters in `params.py`."""
