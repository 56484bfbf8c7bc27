"""Telecom network design by local search on JAX."""

import time

import lazy_loader

from jaxnet import forking  # noqa: F401 (it must see every fork from now on)
from jaxnet.version import __version__  # noqa: F401

_IMPORTED_AT = time.perf_counter()

# The names in __init__.pyi are imported on first use, so that the command line starts at once.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
