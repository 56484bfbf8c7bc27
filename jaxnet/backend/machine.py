"""What this process may use of the machine. Importing this does not import JAX."""

import contextlib
import functools
import math
import os
import re
from pathlib import Path
from typing import Literal, NamedTuple

Hardware = Literal["cpu", "accelerator"]
_CGROUPS, _OWN_CGROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
_USUAL_MEMORY = 8 * 2**30
"""Where the system does not say."""


class Device(NamedTuple):
    """A core or an accelerator, as a place to search."""

    hardware: Hardware
    position: int


def _cgroup_folders() -> list[Path]:
    """This process's control groups, and all above them: a limit may be set on any."""
    folders = [_CGROUPS, _CGROUPS / "cpu", _CGROUPS / "memory"]
    with contextlib.suppress(OSError, ValueError):
        for line in _OWN_CGROUPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            own = Path(path.lstrip("/"))
            folders += [_CGROUPS / controllers / part for part in (own, *own.parents)]
    return folders


def _limits(*names: str) -> list[list[int]]:
    """The figures in these files, from each control group that sets them."""
    found = []
    for folder in _cgroup_folders():
        with contextlib.suppress(OSError, ValueError):  # "max" is no limit
            found.append([int(x) for name in names for x in (folder / name).read_text().split()])
    return [figures for figures in found if figures and min(figures) > 0]


def cores() -> int:
    """Those that the process may run on, within a container's quota of time."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    quotas = _limits("cpu.max") + _limits("cpu.cfs_quota_us", "cpu.cfs_period_us")
    return min([count or 1, *(math.ceil(quota / period) for quota, period in quotas)])


@functools.cache
def memory() -> int:
    """In bytes, within a container's limit."""
    total = _USUAL_MEMORY
    with contextlib.suppress(AttributeError, ValueError, OSError):
        total = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return min([total, *(x[0] for x in _limits("memory.max") + _limits("memory.limit_in_bytes"))])


def core_devices(threads: int | None) -> list[Device]:
    """By default one for each core, unless JAX has been told to make several CPU devices."""
    flag = re.search(r"host_platform_device_count=(\d+)", os.environ.get("XLA_FLAGS", ""))
    told = os.environ.get("JAX_NUM_CPU_DEVICES", flag[1] if flag else "")
    usual = int(told) if told.isdecimal() and int(told) > 1 else cores()
    return [Device("cpu", position) for position in range(threads or usual)]
