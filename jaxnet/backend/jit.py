"""Numba, with a cache wherever one can be kept. Importing this takes a third of a second."""

import contextlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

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


def _forget_what_cannot_be_read(cache: Any) -> None:
    """Numba raises if its index is damaged, or names a class that an upgrade has moved."""
    load = cache.load_overload

    def load_or_forget(*arguments: Any) -> Any:
        try:
            return load(*arguments)
        except Exception:
            with contextlib.suppress(OSError):
                cache.flush()
            return None

    cache.load_overload = load_or_forget


def _cached(dispatcher: Any) -> Any:
    try:
        dispatcher.enable_caching()
    except RuntimeError:  # neither the installed package nor the user's home can be written to
        with contextlib.suppress(RuntimeError, OSError):
            _keep_in_a_temporary_folder(dispatcher)
    _forget_what_cannot_be_read(dispatcher._cache)
    return dispatcher


def inner(function: Callable[..., Any], inline: bool = False) -> Callable[..., Any]:
    """For a function that only compiled code calls, and that allocates nothing. Without wrappers
    and reference counts it compiles sooner, and is cheaper to call with many arrays. It is cached
    on its own, so that a run whose limit cuts the compiling off still keeps a part of it."""
    options: Any = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return _cached(numba.njit(error_model="numpy", forceinline=inline, **options)(function))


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
