"""The kernels for ringmesh: one for each method, with their parameters in `params.py`."""
