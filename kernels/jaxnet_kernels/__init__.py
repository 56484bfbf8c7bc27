"""The device side of jaxnet: pure JAX, float32 and int32, arrays in and arrays out."""

from jaxnet_kernels import released

released.install()
