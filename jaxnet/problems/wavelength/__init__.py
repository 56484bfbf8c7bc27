"""Routes, slots and regenerators for the lightpaths of an optical network."""

from jaxnet.problems.kernel_method import KernelMethod
from jaxnet.problems.method import Method
from jaxnet.problems.protocol import Bound, Generator, Live, Posing, Problem, View
from jaxnet.problems.wavelength import generate, prepare, start
from jaxnet.problems.wavelength.bounds import stages
from jaxnet.problems.wavelength.model import WavelengthModel
from jaxnet.problems.wavelength.view import picture, tables


def _scored(model: WavelengthModel) -> type[KernelMethod]:
    from jaxnet.problems.wavelength.methods.ejection import EjectionMethod

    return EjectionMethod


def _methods(model: WavelengthModel) -> list[type[Method]]:
    from jaxnet.problems.wavelength.methods.layers import LayersMethod

    return [LayersMethod if model.is_classic else _scored(model)]


PROBLEM = Problem(
    name="wavelength",
    model=WavelengthModel,
    start=start.start,
    methods=_methods,
    scored=_scored,
    bound=Bound(stages.quick_bound, stages.refute, stages.prove),
    live=Live(start.carried_over, start.repair, start.with_current, ("regenerator",)),
    posing=Posing(prepare.prepare),
    view=View(tables.details, tables.summary, tables.tables, picture.exhibit, tables.COLUMNS),
    generator=Generator(generate.Recipe, generate.generate),
)
