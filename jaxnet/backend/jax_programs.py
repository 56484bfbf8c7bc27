"""Compiling kernels, and keeping the programs between runs.

JAX's own persistent cache is not used: it is a process-wide option, which a library must leave
alone, and it still traces each program, which takes a second on every start.
"""

import contextlib
import hashlib
import importlib
import os
import pickle
import platform
import tempfile
import threading
from collections.abc import Callable
from functools import cache, partial
from importlib import metadata
from pathlib import Path
from typing import Any

import jax
import numpy as np
import platformdirs
from jax.experimental import serialize_executable

import jaxnet_kernels
from jaxnet.backend import devices
from jaxnet.backend.clock import CLOCK
from jaxnet.backend.folders import private_folder
from jaxnet_kernels.ops import form, native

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
_FOR_ONE_PIECE = {"xla_cpu_experimental_ynn_fusion_type", "xla_disable_hlo_passes"}
"""Of those, the ones that `natively` cannot do without."""
GPU_OPTIONS: dict[str, Any] = {
    # Otherwise XLA leaves loops out of its CUDA graphs, and the host launches each of their steps.
    "xla_gpu_enable_command_buffer": "FUSION,CUBLAS,CUBLASLT,CUSTOM_CALL,WHILE,CONDITIONAL",
    # Otherwise sums are made in the order in which threads finish, and a seed does not repeat.
    "xla_gpu_exclude_nondeterministic_ops": True,
}
_KEPT_PROGRAMS = 400
_images: dict[str, bytes] = {}
"""Serialised programs, from which each further core loads its own copy."""
_programs: dict[tuple[str, Any], Any] = {}
_tracing = threading.Lock()
"""Tracing holds the GIL, so one at a time lets the first program start compiling sooner."""
_locks: dict[str, threading.Lock] = {}


@cache
def _accepted(device: Any) -> dict[str, Any]:
    """The options that this XLA takes for such a device. They are experimental, and may be gone."""
    wanted = _CPU_OPTIONS if device.platform == "cpu" else GPU_OPTIONS
    one = jax.device_put(np.float32(1), device)
    probe = jax.jit(jax.lax.optimization_barrier).lower(one)

    def are_taken(options: dict[str, Any]) -> bool:
        try:
            probe.compile(options)(one)
        except (jax.errors.JaxRuntimeError, ValueError):
            return False
        return True

    if are_taken(wanted):
        return wanted
    return {name: value for name, value in wanted.items() if are_taken({name: value})}


def cpu_options() -> dict[str, Any]:
    return _accepted(devices.spare_core())


def _version_of(library: str) -> str:
    """Without importing it. One that was built in place may have no record."""
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        return importlib.import_module(library).__version__


@cache
def _fingerprint() -> str:
    """All that a program depends on, but for its name, its arguments and its device."""
    sources = [Path(__file__), *sorted(Path(jaxnet_kernels.__file__).parent.rglob("*.py"))]
    libraries = [_version_of(name) for name in ("jax", "jaxlib", "optax", "numpy")]
    processor = platform.machine()
    with contextlib.suppress(OSError, StopIteration), open("/proc/cpuinfo") as lines:
        processor += next(line for line in lines if line.startswith(("flags", "Features")))
    facts = libraries, platform.python_version(), processor, os.environ.get("XLA_FLAGS")
    return hashlib.sha256(
        b"".join([*map(Path.read_bytes, sources), repr(facts).encode()])
    ).hexdigest()


def cache_folder() -> Path | None:
    name = os.environ.get("JAXNET_CACHE_DIR", platformdirs.user_cache_dir("jaxnet"))
    return private_folder(Path(name) / "programs") if name else None


def _load(image: bytes, device: Any) -> Any:
    try:
        code, arguments, results = pickle.loads(image)
        return serialize_executable.deserialize_and_load(
            code, arguments, results, backend=device.client, execution_devices=[device]
        )
    except Exception:  # a damaged entry is compiled again
        return None


def _store(path: Path, image: bytes) -> None:
    with contextlib.suppress(OSError):
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            (draft := Path(folder) / "draft").write_bytes(image)
            draft.replace(path)
        by_age = sorted(path.parent.glob("*.program"), key=lambda kept: kept.stat().st_mtime)
        for old in by_age[:-_KEPT_PROGRAMS]:
            old.unlink()


def lowered_for(device: Any, function: Callable[..., Any], arguments: tuple) -> Any:
    sharding = jax.sharding.make_single_device_sharding(device)
    like = jax.tree.map(
        lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=sharding), arguments
    )
    is_wide = devices.is_accelerator(device)
    # The kernels are written for these settings, whatever the caller's are.
    with (
        CLOCK.compiling(),
        _tracing,
        jax.default_device(device),
        # Otherwise a GPU multiplies in TF32, with three digits.
        jax.default_matmul_precision("highest"),
        jax.enable_x64(False),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
        form.in_wide_form(is_wide),
        native.in_one_piece(not is_wide and cpu_options().keys() >= _FOR_ONE_PIECE),
    ):
        return jax.jit(function).lower(*like)


@CLOCK.compiling()
def compile_for(device: Any, function: Callable[..., Any], arguments: tuple) -> Any:
    """`function`, compiled afresh."""
    lowered = lowered_for(device, function, arguments)
    if device.platform != "cpu":
        return lowered.compile(_accepted(device))
    return lowered.compile(cpu_options() | {"xla_backend_optimization_level": 1})


def _spelt_out(function: Any) -> str | None:
    """A name that says all there is to one of the kernels' functions, with the arguments bound
    to it. None if any part comes from elsewhere, since then the fingerprint does not cover it."""
    if isinstance(function, partial):
        parts = [function.func, *function.args, *function.keywords.items()]
    elif isinstance(function, tuple):
        parts = list(function)
    elif not callable(function):
        return repr(function)
    elif getattr(function, "__module__", "").startswith("jaxnet_kernels."):
        closed = getattr(function, "__closure__", None)
        return None if closed else f"{function.__module__}.{function.__qualname__}"
    else:
        return None
    names = [_spelt_out(part) for part in parts]
    return None if None in names else repr(names)


class Program:
    """A function compiled for arguments like these, or loaded from memory or disk."""

    def __init__(
        self,
        function: Callable[..., Any],
        device: Any,
        arguments: tuple,
    ) -> None:
        self._compile = partial(compile_for, device, function, arguments)
        self._device, self._has_run = device, False
        # Other people's kernels are traced every time, so that no edit to them goes unseen.
        name = _spelt_out(function) or lowered_for(device, function, arguments).as_text()
        shapes = [(leaf.shape, str(leaf.dtype)) for leaf in jax.tree.leaves(arguments)]
        hardware = device.platform, device.client.platform_version, device.device_kind, device.id
        facts = jax.tree.structure(arguments), shapes, hardware, devices.is_accelerator(device)
        self._key = hashlib.sha256(repr((_fingerprint(), name, facts)).encode()).hexdigest()[:32]
        self._path = (folder := cache_folder()) and folder / f"{self._key}.program"
        # Loading takes no lock, so that many cores load side by side.
        if program := _programs.get((self._key, device)) or self._loaded():
            _programs[self._key, device] = program
            return
        with _locks.setdefault(self._key, threading.Lock()):
            if (self._key, device) not in _programs:
                _programs[self._key, device] = self._loaded() or self._compiled()

    def _loaded(self) -> Any:
        if self._key not in _images and self._path:
            with contextlib.suppress(OSError):
                _images[self._key] = self._path.read_bytes()
                self._path.touch()
        return _load(_images[self._key], self._device) if self._key in _images else None

    @CLOCK.compiling()
    def _compiled(self) -> Any:
        program = self._compile()
        # A program that JAX took from its own cache serialises without its machine code.
        if not jax.config.values.get("jax_compilation_cache_dir"):
            with contextlib.suppress(ValueError, AttributeError, jax.errors.JaxRuntimeError):
                _images[self._key] = pickle.dumps(serialize_executable.serialize(program))
                if self._path:
                    _store(self._path, _images[self._key])
        return program

    def memory(self) -> int:
        """The bytes that a call takes on its device, as XLA has laid it out."""
        plan = _programs[self._key, self._device].memory_analysis()
        parts = ("argument", "output", "temp")
        return sum(getattr(plan, f"{part}_size_in_bytes", 0) for part in parts)

    def __call__(self, *arguments: Any) -> Any:
        """A program that fails on its first call is dropped from the cache, and compiled again."""
        if self._has_run:
            return _programs[self._key, self._device](*arguments)
        self._has_run = True
        try:
            return jax.block_until_ready(self(*arguments))
        except jax.errors.JaxRuntimeError as error:
            if "RESOURCE_EXHAUSTED" in str(error):  # that is not the program's fault
                raise
            _images.pop(self._key, None)
            if self._path:
                with contextlib.suppress(OSError):
                    self._path.unlink()
            _programs[self._key, self._device] = self._compiled()
            return self(*arguments)
