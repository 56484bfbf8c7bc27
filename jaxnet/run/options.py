"""What a caller asks of a run, and what the run reports of itself."""

import math
from dataclasses import asdict, dataclass, field, replace
from numbers import Integral, Real
from typing import Any, Literal

from jaxnet.errors import InputError, suggestion
from jaxnet.forking import refuse_if_jax_is_lost
from jaxnet.version import __version__

DeviceChoice = Literal["auto", "cpu", "gpu"]
Preset = Literal["default", "paper"]
_MOST_THREADS = 1024


@dataclass(frozen=True)
class Options:
    """The arguments of `jaxnet.solve` that steer the run. Raises InputError for a bad one."""

    time_limit: float | None = None
    iterations: int | None = None
    seed: int = 0
    preset: Preset = "default"
    device: DeviceChoice = "auto"
    gap: float | None = None
    threads: int | None = field(default=None, repr=False)
    bound: bool = True
    trace: bool = False
    chains: int | None = field(default=None, repr=False)
    """On each device, for a benchmark. By default, as many as suit the device."""

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if getattr(value, "shape", None) == ():  # NumPy's numbers have no JSON form
                object.__setattr__(self, name, value.item())
        is_seconds = isinstance(self.time_limit, Real) and 0 <= self.time_limit < math.inf
        if self.time_limit is not None and not is_seconds:
            raise InputError(f"give seconds from 0 up, not {self.time_limit}", "time limit")
        if self.gap is not None and not (isinstance(self.gap, Real) and 0 <= self.gap < 1):
            raise InputError(f"give a share below 1, such as 0.01 for 1%, not {self.gap}", "gap")
        for name, count in (("iterations", self.iterations or 0), ("seed", self.seed)):
            if not isinstance(count, Integral) or count < 0:
                raise InputError(f"give a whole number from 0 up, not {count}", name)
        if self.threads is not None and not (
            isinstance(self.threads, Integral) and 1 <= self.threads <= _MOST_THREADS
        ):
            fault = f"give a whole number from 1 to {_MOST_THREADS}, not {self.threads}"
            raise InputError(fault, "threads")
        for name, known in (("preset", ("default", "paper")), ("device", ("auto", "cpu", "gpu"))):
            if (value := getattr(self, name)) not in known:
                raise InputError(f"unknown {name} {value!r}; {suggestion(value, known)}", name)
        if self.time_limit != 0:
            refuse_if_jax_is_lost()

    def repeated(self, repeats: int) -> list["Options"]:
        """The same with so many consecutive seeds."""
        if not isinstance(repeats, Integral) or repeats < 1:
            raise InputError(f"give a whole number from 1 up, not {repeats}", "repeats")
        return [replace(self, seed=self.seed + more) for more in range(repeats)]

    @property
    def clock_steers(self) -> bool:
        """If not, steps end the search, and the seed fixes what the methods find."""
        return self.time_limit is not None and self.iterations is None


@dataclass
class Statistics:
    """How one instance's run went. It becomes `Solution.run`."""

    seed: int
    preset: Preset
    time_limit: float | None
    nodes: int = 0
    links: int = 0
    demands: int = 0
    device: str = "cpu"
    device_kind: str | None = None
    threads: int = 0
    chains: int = 0
    iterations: int = 0
    moves_scored: int = 0
    setup_s: float = 0.0
    compile_s: float = 0.0
    """How long the whole call had been compiling. No other time here includes that."""
    search_from_s: float | None = None
    search_s: float = 0.0
    host_s: float = 0.0
    """The processor's time for all but the search and the bound: the instance's model, start and
    arrays, the host's turns, the checks, the last pass and the solution's details."""
    time_to_best_s: float | None = None
    found_by: str | None = None
    rejected_states: int = 0
    """Those that a method called feasible, and the model did not."""
    interrupted: bool = False
    unfinished: str | None = None
    """Why the instance did not get the run that was asked for."""
    methods: list[str] = field(default_factory=list)
    """The keys of those that searched."""
    swept: dict[str, Any] = field(default_factory=dict)
    version: str = __version__

    def take_note(self, searchers: dict[Any, Any], devices: int, moves: int, steps: int) -> None:
        """Of a turn of these searchers, by their tasks. An accelerator's name comes first."""
        self.methods = list(dict.fromkeys([*self.methods, *(x.method.KEY for x in searchers)]))
        widest = max(searchers.values(), key=lambda searcher: searcher.is_accelerated)
        self.device, self.device_kind = widest.platform, widest.device_kind
        self.threads = max(self.threads, devices)
        self.chains = sum(searcher.chains for searcher in searchers.values())
        self.moves_scored += moves
        self.iterations = steps

    def to_dict(self) -> dict[str, Any]:
        return {key: round(x, 3) if isinstance(x, float) else x for key, x in asdict(self).items()}
