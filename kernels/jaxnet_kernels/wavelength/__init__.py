"""The kernels for wavelength: one for each method, with their parameters in `params.py`."""
