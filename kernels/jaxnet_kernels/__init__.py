"""The device side of jaxnet: pure JAX, float32 and int32, arrays in and arrays out."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__, submod_attrs={"engine.checking": ["check_kernel"]}
)
