"""The kernels for access: one for each method, with their parameters in `params.py`."""

from jaxnet_kernels import released

__getattr__ = released.forwarding(__name__)
