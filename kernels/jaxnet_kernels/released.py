"""The module paths and names of earlier releases, and where each lives now."""

import importlib
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any, TypeVar

HOMES: dict[str, tuple[str, ...]] = {
    "access": ("access.handovers",),
    "access_even": ("access.paper",),
    "arrays": ("ops.arrays", "ops.sets"),
    "cfa": ("cfa.single_moves",),
    "cfa_dual": ("ops.lagrangean",),
    "cfa_lines": ("cfa.ruin_and_recreate.line_costs",),
    "cfa_loads": ("cfa.ruin_and_recreate.loads",),
    "cfa_recreate": ("cfa.ruin_and_recreate.repair",),
    "cfa_reroute": ("cfa.ruin_and_recreate.trials",),
    "cfa_stepwise": ("cfa.paper",),
    "lanes": ("ops.shortest_paths", "ops.sets", "engine.noise"),
    "mpls": ("mpls.rerouting", "mpls.terms", "mpls.costs"),
    "mpls_random": ("mpls.paper",),
    "native": ("ops.native", "ops.arrays"),
    "noise": ("engine.noise",),
    "records": ("engine.records",),
    "regenerator": ("regenerator.exchanges",),
    "regenerator_flips": ("regenerator.flips",),
    "regenerator_listed": ("regenerator.paper",),
    "ringmesh": ("ringmesh.stars",),
    "ringmesh_nodewise": ("ringmesh.paper",),
    "ringmesh_swaps": ("ringmesh.swaps",),
    "tabu": ("engine.loop", "engine.records", "engine.neighbourhood"),
}
NAMES = {
    "at": "take",
    "kept": "stored",
    "with_row": "put",
    "leader": "best_seen",
    "Pressure": "OverloadPrices",
    "Taste": "RepairParams",
    "RENT": "CAPACITY_PRICE",
}
FIELDS = {"Chain": {"peak": "round_best", "anchor": "restart_point", "record": "aspiration"}}

Record = TypeVar("Record", bound=type)


def forwarding(module: str) -> Callable[[str], Any]:
    """A `__getattr__` for a released module path."""
    package, _, old = module.rpartition(".")

    def homes() -> list[ModuleType]:
        return [importlib.import_module(f"{package}.{home}") for home in HOMES[old]]

    def forward(name: str) -> Any:
        if name == "__all__":
            return [x for home in homes() for x in vars(home) if not x.startswith("_")]
        # `from package import module` asks for the attribute before it imports the module.
        is_package = "__path__" in vars(sys.modules[module])
        if not name.startswith("__") and not (is_package and find_spec(f"{module}.{name}")):
            for home in homes():
                if hasattr(home, NAMES.get(name, name)):
                    return getattr(home, NAMES.get(name, name))
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    return forward


class _Finder:
    """Makes a module for each released path that no longer has a file."""

    def find_spec(self, module: str, *ignored: Any) -> ModuleSpec | None:
        package, _, old = module.rpartition(".")
        return ModuleSpec(module, self) if package == __package__ and old in HOMES else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = forwarding(module.__name__)


def install() -> None:
    sys.meta_path.append(_Finder())  # type: ignore[arg-type]


def with_released_fields(record: Record) -> Record:
    """Let a named tuple be made, read and changed by its fields' released names too."""
    renamed = FIELDS[record.__name__]

    def translating(function: Callable[..., Any]) -> Callable[..., Any]:
        return lambda *given, **named: function(
            *given, **{renamed.get(name, name): value for name, value in named.items()}
        )

    for method in ("__new__", "_replace"):
        setattr(record, method, translating(getattr(record, method)))
    for old, new in renamed.items():
        setattr(record, old, getattr(record, new))
    return record
