"""Numba, with a cache wherever one can be kept. Importing this takes a third of a second."""

import contextlib
import hashlib
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import event

import jaxnet_kernels
from jaxnet.backend.clock import CLOCK
from jaxnet.backend.folders import private_folder


def _keep_in_a_temporary_folder(dispatcher: Any) -> None:
    user = os.getuid() if hasattr(os, "getuid") else "user"
    if folder := private_folder(Path(tempfile.gettempdir()) / f"jaxnet-numba-{user}"):
        config: Any = numba.config
        before, config.CACHE_DIR = config.CACHE_DIR, str(folder)
        try:
            dispatcher.enable_caching()
        finally:
            config.CACHE_DIR = before


class _StoppingTheClock(event.Listener):
    """Numba announces only real compiling, and not what it loads from its cache."""

    @staticmethod
    def _is_ours(compiling: event.Event) -> bool:
        return str(compiling.data["dispatcher"].py_func.__module__).startswith("jaxnet")

    def on_start(self, compiling: event.Event) -> None:
        if self._is_ours(compiling):
            CLOCK.stop()

    def on_end(self, compiling: event.Event) -> None:
        if self._is_ours(compiling):
            CLOCK.resume()


event.register("numba:compile", _StoppingTheClock())


@cache
def _stamp() -> str:
    """Numba's own stamp covers one file, and goes stale when a callee in another changes."""
    package = Path(__file__).parents[1]
    folders = [package / name for name in ("backend", "graph", "problems")]
    folders.append(Path(jaxnet_kernels.__file__).parent)
    sources = sorted(file for folder in folders for file in folder.rglob("*.py"))
    return hashlib.sha256(b"".join(map(Path.read_bytes, sources))).hexdigest()


def _make_safe(kept: Any) -> None:
    """Numba raises if it cannot write, or if its index is damaged or names a moved class."""
    load, save = kept.load_overload, kept.save_overload

    def load_or_forget(*arguments: Any) -> Any:
        try:
            return load(*arguments)
        except Exception:
            with contextlib.suppress(OSError):
                kept.flush()
            return None

    def save_if_possible(*arguments: Any) -> None:
        with CLOCK.compiling(), contextlib.suppress(OSError):
            save(*arguments)

    kept.load_overload, kept.save_overload = load_or_forget, save_if_possible
    if hasattr(kept, "_cache_file"):
        kept._cache_file._source_stamp = _stamp()


def _cached(dispatcher: Any) -> Any:
    try:
        dispatcher.enable_caching()
    except RuntimeError:  # neither the installed package nor the user's home can be written to
        with contextlib.suppress(RuntimeError, OSError):
            _keep_in_a_temporary_folder(dispatcher)
    _make_safe(dispatcher._cache)
    return dispatcher


def inner(function: Callable[..., Any], inline: bool = False) -> Callable[..., Any]:
    """For a function that only compiled code calls, and that allocates nothing. Without wrappers
    and reference counts it compiles sooner, and is cheaper to call with many arrays."""
    options: Any = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return numba.njit(error_model="numpy", forceinline=inline, **options)(function)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """As `inner`, for a small function in a hot loop."""
    return inner(function, inline=True)


def compiled(function: Callable[..., Any], allocates: bool = True) -> Callable[..., Any]:
    """For a function that Python calls. It runs without the interpreter's lock."""
    options: Any = {"nogil": True, "no_cfunc_wrapper": True, "_nrt": allocates}
    return _cached(numba.njit(error_model="numpy", **options)(function))


def compiled_in_place(function: Callable[..., Any]) -> Callable[..., Any]:
    """As `compiled`, for a function that works in its arguments' memory alone."""
    return compiled(function, allocates=False)
