"""The device side of jaxnet: pure JAX, float32 and int32, arrays in and arrays out."""


def __getattr__(name: str) -> object:
    """`check_kernel`, imported on first use, since that imports JAX."""
    if name != "check_kernel":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from jaxnet_kernels.engine.checking import check_kernel

    return check_kernel
