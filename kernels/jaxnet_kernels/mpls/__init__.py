"""The kernels for mpls: one for each method, with their parameters in `params.py`."""
