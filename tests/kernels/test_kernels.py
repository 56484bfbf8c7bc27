"""The kernels on their own: scores, the engine's memory, and fitness for a GPU."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxnet
from jaxnet.backend.chains import example_search, stack
from jaxnet.backend.devices import core
from jaxnet.backend.jax_programs import compile_for
from jaxnet.problems import NAMES
from jaxnet.run.programs import encoded_alone, shape_for
from jaxnet_kernels import check_kernel
from jaxnet_kernels.engine import loop
from jaxnet_kernels.ops import lagrangean
from jaxnet_kernels.ops.arrays import select
from jaxnet_kernels.ops.form import in_wide_form

import awkward
import tiny

KERNELS = [
    (problem, preset, 0)
    for problem in NAMES
    for preset in ("default", "paper")[: 1 + (problem not in ("igp", "wavelength"))]
]
KERNELS += [(problem, "default", 1) for problem in ("cfa", "ringmesh")]
each_kernel = pytest.mark.parametrize(("problem", "preset", "kind"), KERNELS)


def encoding_of(problem, preset, kind=0, case=None, accelerated=False):
    job = tiny.job_of(case or tiny.case(problem, 1), preset=preset)
    return encoded_alone(job, tiny.kernels_of(job)[kind], accelerated)


@each_kernel
def test_every_moves_score_is_the_change_in_full_cost(problem, preset, kind):
    assert_scores_are_changes(*encoding_of(problem, preset, kind))


@pytest.mark.parametrize("spare", ["dedicated", "shared"])
def test_scores_hold_under_failures_limits_and_change_costs(spare):
    case = tiny.planned_cfa(spare)
    assert_scores_are_changes(*encoding_of("cfa", "default", 0, case))


def test_mpls_scores_hold_with_a_peak_and_change_costs():
    document = tiny.mpls(2).to_dict()
    document["params"] |= {"peak_weight": 20, "change_cost": 2}
    case = awkward.with_current_routes(document)
    assert_scores_are_changes(*encoding_of("mpls", "default", 0, case))


@pytest.mark.parametrize("kind", [0, 1])
def test_ringmesh_scores_hold_for_repeated_pairs_and_demands_within_a_node(kind):
    demands = [(*ends, 5) for ends in ("ab", "ba", "ab", "aa", "bc", "cc", "ca", "dc")]
    case = tiny.instance("ringmesh", [], demands, tiny.ringmesh(0).params)
    assert_scores_are_changes(*encoding_of("ringmesh", "default", kind, case))


@pytest.mark.parametrize(
    ("problem", "kind"), [(x, kind) for x, preset, kind in KERNELS if preset == "default"]
)
def test_scores_hold_past_the_first_word_of_bits(problem, kind):
    encoding, state = encoding_of(
        problem, "default", kind, jaxnet.generate(problem, 1, {"nodes": 36})
    )
    assert max(len(encoding.model.instance.links), len(encoding.model.instance.demands)) > 32
    assert_scores_are_changes(encoding, state, steps=6)


@pytest.mark.parametrize("delay_cost", [0, 50])
def test_scores_hold_for_a_catalogue_that_is_bisected(delay_cost):
    lines = [{"capacity": 3000 * size, "setup_cost": 90 * size**0.7} for size in range(1, 41)]
    params = {
        "line_types": lines,
        "delay_cost": delay_cost,
        "protection": "link",
        "spare": "shared",
    }
    case = jaxnet.generate("cfa", 1, {"nodes": 20, "demands": 40, "demand_scale": 0.2} | params)
    encoding, state = encoding_of("cfa", "default", 0, case)
    assert encoding.data.catalogue.ahead is not None
    assert state.paths.shape[-1] > 1
    assert_scores_are_changes(encoding, state, steps=6)
    cost, violation = on_a_core(encoding.kernel.measure)(encoding.data, state)
    assert violation == 0
    assert cost * encoding.cost_unit == pytest.approx(
        encoding.model.cost(encoding.decode(state)), rel=1e-4
    )


def on_a_core(function):
    """Compiled as the search compiles it."""
    programs = []

    def call(*arguments):
        programs[:] = programs or [compile_for(core(0), function, arguments)]
        return programs[0](*jax.device_put(arguments, core(0)))

    return call


def assert_scores_are_changes(encoding, state, steps=25):
    # A kernel that prices its own moves has a table only now and then.
    least = 0 if encoding.kernel.priced else steps
    assert check_kernel(encoding.kernel, encoding.data, state, steps, compiler=on_a_core) > least


@pytest.mark.parametrize(
    ("broken", "named"),
    [
        ({"score": lambda costs, bits: BITS.score(costs, bits) * 1.01}, "its score is"),
        ({"score": lambda costs, bits: BITS.score(costs, bits) * jnp.nan}, "NaN"),
        ({"attempt": lambda *move: (_flip(*move)[0], 0.0)}, "price from `attempt`"),
        ({"attempt": lambda *move: _flip(*move[:-1], jnp.inf)}, "more than `most`"),
    ],
)
def test_the_check_catches_a_broken_kernel(broken, named):
    start = jnp.arange(8.0) * 100, np.zeros(3, bool)
    assert check_kernel(BITS, *start) == 75
    with pytest.raises(AssertionError, match=named):
        check_kernel(BITS._replace(**broken), *start)


def assert_fit_for_cuda(program, *arguments):
    with in_wide_form():
        traced = jax.jit(program).trace(*arguments)
    text = traced.lower(lowering_platforms=("cuda",)).as_text()
    for unwanted in ("f64>", "stablehlo.case", "stablehlo.if"):
        assert unwanted not in text
    assert "callback" not in str(traced.jaxpr)


@pytest.mark.parametrize(
    "program",
    [
        lambda x: x.astype(float) * np.float64(2),
        lambda x: jax.lax.cond(x > 0, jnp.sin, jnp.cos, x),
        lambda x: jax.pure_callback(np.sin, x, x),
    ],
)
def test_the_test_for_cuda_catches_what_it_names(program):
    with jax.enable_x64(True), pytest.raises((AssertionError, NotImplementedError, ValueError)):
        assert_fit_for_cuda(program, np.float32(1))


@each_kernel
def test_programs_lower_for_cuda_without_callbacks_float64_or_branches(problem, preset, kind):
    encoding, state = encoding_of(problem, preset, kind, accelerated=True)
    shape = shape_for(encoding, 1)
    assert preset == "paper" or shape.chains >= 16
    search, best = example_search(shape, state, 1)
    orders = *stack([(encoding.data, jax.tree.map(np.float32, encoding.tuning(0, 0)))]), search
    assert_fit_for_cuda(partial(loop.walk_each, encoding.kernel, shape), *orders, np.int32(1))
    assert_fit_for_cuda(partial(loop.restart_each, encoding.kernel, shape), *orders, best)


def test_the_bounds_training_lowers_for_cuda_too():
    def ones(*shape):
        return np.ones(shape, np.float32)

    data = lagrangean.Data(ones(3), ones(3, 4), ones(4, 5), ones(), *[ones(1, 2, 5)] * 3, ones())
    at = lagrangean.Multipliers(ones(3, 4), ones(2, 5))
    assert_fit_for_cuda(lagrangean.train, data, at, lagrangean.begin(at), *ones(3))


def _bits_cost(costs, bits):
    return costs[(bits * 2 ** jnp.arange(len(bits))).sum()]


def _flip(costs, bits, bit, _, most):
    after = bits ^ (jnp.arange(len(bits)) == bit)
    change = _bits_cost(costs, after) - _bits_cost(costs, bits)
    return select(change < most, after, bits), change


BITS = loop.Kernel(
    measure=lambda costs, bits: (_bits_cost(costs, bits), 0.0),
    guide=_bits_cost,
    score=lambda costs, bits: jnp.stack([_flip(costs, bits, bit, 0, 0)[1] for bit in range(3)])[
        :, None
    ],
    attempt=_flip,
    adapt=lambda costs, bits, phase: bits,
    kick=lambda costs, bits, seed, strength: bits,
)
"""Three bits, with a cost listed for each of their eight values."""


def visited(costs, steps, moves=1, first=False, tabu_until=0.0, **tuning):
    shape = loop.Shape(3, steps=1, moves=moves, first_improving=first)
    costs = jnp.array(costs, float)
    search = loop.begin(shape, np.zeros(3, bool), np.array([1]))
    chains = search.chains._replace(
        now=search.chains.now._replace(rank=costs[:1]),
        aspiration=costs[:1],
        tabu_until=np.full((1, 3), tabu_until, np.float32),
    )
    search = search._replace(chains=chains)
    walk = jax.jit(partial(loop.walk, BITS, shape, costs, loop.Tuning(**tuning)))
    return [
        int((search := walk(search, 1)).chains.now.state[0] @ jnp.array([1, 2, 4]))
        for _ in range(steps)
    ]


def test_tenure_leads_out_of_a_local_minimum():
    costs = [1, 2, 5, 3, 5, 4, 5, 0]
    assert visited(costs, 3, tenure=0) == [1, 0, 1]
    assert visited(costs, 3, tenure=2) == [1, 3, 7]


def test_a_tabu_move_is_taken_only_for_a_record():
    assert visited([5, 6, 4, 9, 9, 9, 9, 9], 2, tabu_until=99) == [2, 2]


def test_frequency_memory_breaks_a_cycle():
    assert 7 in visited([1, 2, 5, 3, 5, 4, 5, 0], 8, tenure=0, frequency_cost=20)


def test_later_moves_of_a_step_are_priced_again():
    assert visited([9, 5, 6, 2, 7, 9, 9, 8], 1, moves=3) == [3]


def test_first_improving_takes_the_first_not_the_best():
    assert visited([9, 8, 1, 9, 9, 9, 9, 9], 1, first=True) == [1]


def test_access_sums_are_the_same_for_many_switches(monkeypatch):
    from jaxnet_kernels.access import costs

    encoding, state = encoding_of("access", "default")
    monkeypatch.setattr(costs, "_MOST_DENSE", 0)
    for got, wanted in zip(costs.summed(*jax.device_put((encoding.data, state))).sums, state.sums):
        np.testing.assert_array_equal(got, wanted)
