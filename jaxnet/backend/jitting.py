"""A caller's own function, compiled as jaxnet compiles its search."""

from collections.abc import Callable
from functools import wraps
from typing import Any, Literal

import jax
import numpy as np

from jaxnet.backend import devices
from jaxnet.backend.jax_programs import Program, compile_for
from jaxnet.errors import InputError, suggestion

_DEVICES = ("auto", "cpu", "gpu")


def device_named(name: str) -> Any:
    if name not in _DEVICES:
        raise InputError(f"unknown device {name!r}; {suggestion(name, _DEVICES)}", "device")
    return devices.in_jax(devices.preferred(name))


def _narrow(leaf: Any, device: Any) -> Any:
    """32 bits wide, and either on the device or in NumPy, which a program takes far sooner than
    `device_put` does."""
    is_there = isinstance(leaf, jax.Array) and leaf.devices() == {device}
    if is_there and leaf.dtype.itemsize < 8 and not leaf.weak_type:
        return leaf
    if isinstance(leaf, jax.Array) and jax.dtypes.issubdtype(leaf.dtype, jax.dtypes.prng_key):
        return jax.random.wrap_key_data(placed(jax.random.key_data(leaf), device))
    array = np.asarray(leaf)
    return array.astype(array.dtype.kind + "4") if array.dtype.itemsize == 8 else array


def placed(tree: Any, device: Any) -> Any:
    """On the device, and 32 bits wide."""
    return jax.device_put(jax.tree.map(lambda leaf: _narrow(leaf, device), tree), device)


def on_device(function: Callable[..., Any], device: Any, is_kept: bool) -> Callable[..., Any]:
    """Compiled once for each form of arguments. `is_kept` keeps the programs on disk too. Within
    another compiled function, it is a part of that one."""
    programs: dict[Any, Any] = {}

    def call(*arguments: Any) -> Any:
        if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(arguments)):
            return function(*arguments)
        arguments = jax.tree.map(lambda leaf: _narrow(leaf, device), arguments)
        leaves, structure = jax.tree.flatten(arguments)
        form = structure, tuple((leaf.shape, leaf.dtype) for leaf in leaves)
        if form not in programs and is_kept:
            programs[form] = Program(function, device, arguments)
        elif form not in programs:
            programs[form] = compile_for(device, function, arguments)
        return programs[form](*arguments)

    return call


def jit(
    function: Callable[..., Any], device: Literal["auto", "cpu", "gpu"] = "auto"
) -> Callable[..., Any]:
    """Like `jax.jit`, with the compile options and the form of the kernels that suit the device.
    On a CPU the kernels then run many times as fast. Results stay on that device.

    Args:
        function: takes arrays or trees of them, by position. It may use a `Scorer`'s `measure`,
            `score` and `apply`, or the kernel of `arrays`.
        device: "cpu", "gpu", or "auto" for a GPU if there is one.
    """
    return wraps(function)(on_device(function, device_named(device), is_kept=False))
