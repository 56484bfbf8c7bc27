"""Finding the devices to search on."""

import os
from typing import Any

import jax

from jaxnet.errors import InputError


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def accelerators() -> list[Any]:
    return [device for device in jax.local_devices() if device.platform != "cpu"]


def workers(wanted: str) -> list[Any]:
    """A device for each thread that searches: each accelerator once, or a CPU per core."""
    if wanted != "cpu" and (found := accelerators()):
        return found
    if wanted == "gpu":
        raise InputError(
            "JAX finds no GPU. With an NVIDIA driver in place, run pip install '.[cuda13]' "
            "(or '.[cuda12]') in jaxnet's folder; or use --device cpu",
            "--device gpu",
        )
    cpus = jax.local_devices(backend="cpu")
    return cpus if len(cpus) > 1 else cpus * cores()
