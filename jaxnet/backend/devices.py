"""Finding the devices to search on."""

import os
import threading
from functools import cache
from typing import Any

import jax

from jaxnet.backend import machine
from jaxnet.backend.machine import Device
from jaxnet.errors import InputError

_STAND_IN = "JAXNET_STAND_IN"
_FIRST_STAND_IN = 10_000
"""Beyond any core's position."""
_environment = threading.Lock()


def _stand_ins() -> dict[Any, int]:
    """The CPU devices that take an accelerator's form of the search, each with its chains."""
    counts = [word.strip() for word in os.environ.get(_STAND_IN, "").split(",") if word.strip()]
    if not all(word.isdecimal() and 1 <= int(word) <= 4096 for word in counts):
        fault = "give each stand-in's number of chains, from 1 to 4096, such as 8 or 8,8"
        raise InputError(fault, _STAND_IN)
    return {core(_FIRST_STAND_IN + at): int(word) for at, word in enumerate(counts)}


def stand_in_chains(device: Any) -> int | None:
    return _stand_ins().get(device)


@cache
def _found() -> tuple[list[Any], str]:
    """JAX's accelerators, or else why it could not start. The cores do not depend on that."""
    try:
        return [device for device in jax.local_devices() if device.platform != "cpu"], ""
    except (RuntimeError, AssertionError) as error:
        asked = os.environ.get("JAX_PLATFORMS")
        return [], str(error).split("\n")[0] or f"it has no plugin for JAX_PLATFORMS={asked}"


def why_none() -> str:
    """Empty unless JAX failed to start its accelerators."""
    return _found()[1] and f"JAX cannot start its accelerator: {_found()[1]}"


def accelerators() -> list[Any]:
    return [*_found()[0], *_stand_ins()]


def is_accelerator(device: Any) -> bool:
    return device.platform != "cpu" or device in _stand_ins()


def name_of(device: Any) -> str:
    """As solutions and benchmark records have it."""
    return "cpu standing in for an accelerator" if stand_in_chains(device) else device.device_kind


def memory_of(device: Any) -> int:
    """In bytes."""
    return (device.memory_stats() or {}).get("bytes_limit") or machine.memory()


@cache
def core(position: int) -> Any:
    """A CPU device with a single thread of its own.

    On JAX's shared device, XLA hands a step's many small operations from thread to thread,
    which costs more than they do. If this jaxlib cannot make such a device, that one serves.
    """
    with _environment:
        before = os.environ.get("PJRT_NPROC")
        os.environ["PJRT_NPROC"] = "1"
        try:
            from jaxlib import xla_client

            client: Any = xla_client.make_cpu_client(asynchronous=False, num_devices=1)
            return client.local_devices()[0]
        except (ImportError, AttributeError, TypeError):
            return jax.local_devices(backend="cpu")[0]
        finally:
            del os.environ["PJRT_NPROC"]
            os.environ.update({} if before is None else {"PJRT_NPROC": before})


def spare_core() -> Any:
    """A CPU device for work beside the search."""
    return core(-1)


def accelerators_for(wanted: str) -> list[Device]:
    """Those that a run on "cpu", "gpu" or "auto" uses. Raises InputError if there must be one."""
    count = 0 if wanted == "cpu" else len(accelerators())
    if wanted == "gpu" and not count:
        raise InputError(
            f"{why_none() or 'JAX finds no GPU'}. With an NVIDIA driver in place, run pip install "
            "'.[cuda13]' (or '.[cuda12]') in jaxnet's folder; or use --device cpu",
            "--device gpu",
        )
    return [Device("accelerator", position) for position in range(count)]


def in_jax(device: Device) -> Any:
    return core(device.position) if device.hardware == "cpu" else accelerators()[device.position]


def preferred(wanted: str) -> Device:
    """Where one call is best made: on the first accelerator, or else on a core."""
    return next(iter(accelerators_for(wanted)), Device("cpu", 0))
