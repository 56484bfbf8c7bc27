"""Compiling kernels, and keeping the programs between runs.

JAX's own persistent cache is not used: it is a process-wide option, which a library must leave
alone, and it still traces each program, which takes a second on every start.
"""

import contextlib
import hashlib
import os
import pickle
import platform
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import jax
import numpy as np
import platformdirs
from jax.experimental import serialize_executable

import jaxnet_kernels
from jaxnet.errors import InputError
from jaxnet.files import write_whole

_CPU_OPTIONS: dict[str, Any] = {
    # Otherwise XLA hands reductions to a library, and loses the fusion around them.
    "xla_cpu_experimental_ynn_fusion_type": "",
    # Otherwise it ignores optimization_barrier, and works a table out again for every reader;
    # and it splits loops among cores that each have a search of their own.
    "xla_disable_hlo_passes": "cse_barrier_expander,cpu-parallel-task-assigner",
    # The older emitters compile in half the time.
    "xla_cpu_use_fusion_emitters": False,
    # More parts than this only take longer to load.
    "xla_cpu_parallel_codegen_split_count": 4,
    "xla_llvm_disable_expensive_passes": True,
    "xla_cpu_prefer_vector_width": 512,
    "xla_cpu_enable_fast_min_max": True,
}
_KEPT_PROGRAMS = 400
_images: dict[str, bytes] = {}
"""Serialised programs, from which each further core loads its own copy."""
_programs: dict[tuple[str, Any], Any] = {}
_tracing = threading.Lock()
"""Tracing holds the GIL, so one at a time lets the first program start compiling sooner."""
_locks: dict[str, threading.Lock] = {}


@cache
def cpu_options() -> dict[str, Any]:
    """The options that this XLA accepts. They are experimental, and any may be gone."""
    one = jax.device_put(np.float32(1), jax.local_devices(backend="cpu")[0])
    probe = jax.jit(jax.lax.optimization_barrier).lower(one)

    def accepted(options: dict[str, Any]) -> bool:
        try:
            probe.compile(options)(one)
        except (jax.errors.JaxRuntimeError, ValueError):
            return False
        return True

    if accepted(_CPU_OPTIONS):
        return _CPU_OPTIONS
    return {name: value for name, value in _CPU_OPTIONS.items() if accepted({name: value})}


@cache
def _fingerprint() -> str:
    """All that a program depends on, but for its name, its arguments and its device."""
    here = Path(__file__)
    sources = [here, here.parent / "run" / "island.py", here.parent / "neighbourhood.py"]
    sources += sorted(Path(jaxnet_kernels.__file__).parent.glob("*.py"))
    processor = platform.machine()
    with contextlib.suppress(OSError, StopIteration), open("/proc/cpuinfo") as lines:
        processor += next(line for line in lines if line.startswith(("flags", "Features")))
    facts = jax.__version__, platform.python_version(), processor, os.environ.get("XLA_FLAGS")
    return hashlib.sha256(
        b"".join([*map(Path.read_bytes, sources), repr(facts).encode()])
    ).hexdigest()


def cache_folder() -> Path | None:
    """Programs are code, so only a folder that nobody else can write to will do."""
    name = os.environ.get("JAXNET_CACHE_DIR", platformdirs.user_cache_dir("jaxnet"))
    if not name:
        return None
    folder = Path(name) / "programs"
    try:
        folder.mkdir(0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except OSError:
        return None
    shared = hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o022)
    return None if shared else folder


def _load(image: bytes, device: Any) -> Any:
    try:
        code, arguments, results = pickle.loads(image)
        return serialize_executable.deserialize_and_load(
            code, arguments, results, backend=device.client, execution_devices=[device]
        )
    except Exception:  # a damaged entry is compiled again
        return None


def _store(path: Path, image: bytes) -> None:
    with contextlib.suppress(OSError, InputError):
        write_whole(path, image)
        by_age = sorted(path.parent.glob("*.program"), key=lambda kept: kept.stat().st_mtime)
        for old in by_age[:-_KEPT_PROGRAMS]:
            old.unlink()


def compile_for(
    device: Any, function: Callable[..., Any], arguments: tuple, hot: bool = True
) -> Any:
    """`function`, compiled afresh. One that is not `hot` is compiled in a hurry."""
    sharding, on_cpu = jax.sharding.SingleDeviceSharding(device), device.platform == "cpu"
    like = jax.tree.map(
        lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=sharding), arguments
    )
    # The kernels are written for these settings, whatever the caller's are.
    with (
        _tracing,
        jax.enable_x64(False),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
    ):
        options: Any = (
            cpu_options() | {"xla_backend_optimization_level": int(hot)} if on_cpu else None
        )
        lowered = jax.jit(function).lower(*like)
    return lowered.compile(options)


def compiled(
    name: str, function: Callable[..., Any], device: Any, arguments: tuple, hot: bool = True
) -> Any:
    """`function` for arguments like these, from memory or disk if `name` was compiled before."""
    shapes = [(leaf.shape, str(leaf.dtype)) for leaf in jax.tree.leaves(arguments)]
    facts = _fingerprint(), name, shapes, device.platform, device.device_kind, device.id
    key = hashlib.sha256(repr(facts).encode()).hexdigest()[:32]
    with _locks.setdefault(key, threading.Lock()):
        if (key, device) in _programs:
            return _programs[key, device]
        path = (folder := cache_folder()) and folder / f"{key}.program"
        if key not in _images and path and path.is_file():
            with contextlib.suppress(OSError):
                _images[key] = path.read_bytes()
                path.touch()
        if key not in _images or (program := _load(_images[key], device)) is None:
            program = compile_for(device, function, arguments, hot)
            with contextlib.suppress(ValueError, jax.errors.JaxRuntimeError):
                _images[key] = pickle.dumps(serialize_executable.serialize(program))
                if path:
                    _store(path, _images[key])
        _programs[key, device] = program
        return program
