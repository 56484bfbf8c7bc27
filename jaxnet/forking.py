"""Noticing a process that was forked after JAX had started. JAX's threads do not survive a fork,
and a search would wait for them for ever. This imports nothing, so it is there from the start."""

import os
import sys


def _jax_has_started() -> bool:
    bridge = sys.modules.get("jax._src.xla_bridge")
    return bool(getattr(bridge, "_backends", None))


def _has_one_thread() -> bool:
    return os.path.isdir("/proc/self/task") and len(os.listdir("/proc/self/task")) == 1


def _note_fork() -> None:
    global _jax_is_lost
    _jax_is_lost = _jax_has_started()


# The fork may have come before this import. A running JAX always has threads.
_jax_is_lost = _jax_has_started() and _has_one_thread()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)


def refuse_if_jax_is_lost() -> None:
    if _jax_is_lost:
        from jaxnet.errors import InputError

        raise InputError(
            "this process was forked after JAX had started, and JAX cannot run in it; use "
            'multiprocessing.get_context("spawn"), or jaxnet.solve_many in one process'
        )
