"""Solving any number of jobs within one budget.

The caller's thread only watches: compiling cannot be interrupted, so all work runs in other
threads, and whatever they have achieved is handed over when the budget ends.
"""

import math
import queue
import threading
import time
import traceback
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from jaxnet.budget import Budget
from jaxnet.run.job import Job

if TYPE_CHECKING:
    from jaxnet.run.pieces import Piece

_GRACE_S = 0.6
"""How long a search that has been told to stop may take to hand in its best state."""
_BOUND_S = 60.0
_LEAST_BOUND_S = 2.0
_COMPILING_SHARE = 0.45


@contextmanager
def _surviving(jobs: list[Job], task: str) -> Iterator[None]:
    """A fault of ours must not cost the user the checked designs already in hand."""
    try:
        yield
    except Exception:
        for job in jobs:
            job.faults.append(f"{task} failed, which is a bug:\n{traceback.format_exc()}")


def _prove(jobs: list[Job], budget: Budget) -> None:
    for position, job in enumerate(jobs):
        if not job.incumbent.settled:
            with _surviving([job], "the bound"):
                share = budget.share(1 / (len(jobs) - position))
                job.problem.bound(job.model, job.incumbent, share)


class Batch:
    def __init__(self, jobs: list[Job], budget: Budget) -> None:
        self._jobs, self._budget = jobs, budget
        # Checking and writing the last solutions has to fit into the limit too.
        self._work = budget.share(1.0, budget.left() - min(0.02 * budget.left(), 0.5))
        self._finished: queue.SimpleQueue[Job] = queue.SimpleQueue()
        self._waiting: deque[Piece] = deque()
        self._searching: set[int] = set()

    def finished(self, tick: Callable[[], None] = lambda: None) -> Iterator[Job]:
        """Each job as it ends. `tick` is called several times a second meanwhile."""
        threading.Thread(target=self._direct, name="jaxnet").start()
        pending, ended_at = dict.fromkeys(self._jobs), math.inf
        try:
            while pending:
                if self._work.spent():
                    ended_at = min(ended_at, time.monotonic())
                    late = time.monotonic() > ended_at + _GRACE_S
                    # A start design is worth overrunning a short limit for, but not a Ctrl-C.
                    unprepared = not self._jobs[-1].prepared.is_set()
                    if unprepared and not self._budget.stopped():
                        ended_at = math.inf
                    elif late or not (self._searching or unprepared):
                        break
                try:
                    job = self._finished.get(timeout=0.05)
                except queue.Empty:
                    tick()
                except KeyboardInterrupt:
                    self._budget.stop()
                else:
                    del pending[job]
                    yield job
            yield from pending
        finally:
            self._work.stop()

    def _direct(self) -> None:
        for job in self._jobs:
            with _surviving([job], "building a start"):
                if not self._budget.stopped():
                    job.prepare()
            job.prepared.set()
        open_jobs = []
        for job in self._jobs:
            if job.incumbent.settled or job.start is None:
                self._finished.put(job)
            else:
                open_jobs.append(job)
        if not open_jobs or self._work.spent():
            return
        with _surviving(open_jobs, "planning the search"):
            from jaxnet import devices
            from jaxnet.run import pieces

            found = devices.workers(open_jobs[0].options.device)
            self._waiting.extend(pieces.cut(open_jobs, found))
            crews = min(len(found), len(self._waiting))
            for crew in range(crews):
                threading.Thread(target=self._serve, args=(found[crew::crews], crews)).start()
            return
        for job in open_jobs:
            self._finished.put(job)

    def _serve(self, devices: list[Any], crews: int) -> None:
        while not self._work.spent():
            try:
                piece = self._waiting.popleft()
            except IndexError:
                return
            self._solve(piece, devices, crews)
            for job in piece.jobs:
                self._finished.put(job)

    def _share(self, piece: "Piece", crews: int) -> Budget:
        """A piece's part of the time that is left, which includes what others did not use."""
        waiting = [other.weight for other in list(self._waiting)]
        later = math.ceil(len(waiting) / crews) * sum(waiting) / max(len(waiting), 1)
        return self._work.share(piece.weight / (piece.weight + later))

    def _solve(self, piece: "Piece", devices: list[Any], crews: int) -> None:
        from jaxnet.run.search import PieceSearch

        timed, alone = math.isfinite(self._work.left()), len(self._jobs) == 1
        proving, prover = Budget(None, self._work), None

        compiled = threading.Event()

        def prove() -> None:
            # Compiling goes faster with the cores to itself, but must not starve the bound.
            if not piece.jobs[0].problem.bound_compiles:
                compiled.wait(min(_COMPILING_SHARE * proving.left(), _BOUND_S))
            _prove(piece.jobs, proving)

        def on_traced() -> None:
            nonlocal proving, prover
            most = math.inf if timed else _BOUND_S
            proving = self._share(piece, crews).share(1.0 if alone else 0.4, most)
            prover = threading.Thread(target=prove)
            prover.start()

        with _surviving(piece.jobs, "the search"):
            search = PieceSearch(piece.jobs, piece.sizes, piece.width, devices)
            search.compile(on_traced)
            compiled.set()
            self._searching.add(id(piece))
            search.run(self._share(piece, crews))
        compiled.set()
        self._searching.discard(id(piece))
        if prover is not None:
            patience = proving.left() if timed else max(proving.elapsed(), _LEAST_BOUND_S)
            until = Budget(patience, self._work)
            while prover.is_alive() and not until.spent():
                if all(job.incumbent.settled for job in piece.jobs):
                    break
                prover.join(0.05)
        proving.stop()
