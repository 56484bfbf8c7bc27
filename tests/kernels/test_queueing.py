import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest

from jaxnet.problems.access import model
from jaxnet_kernels.queueing import delay_factor, erlang_b, erlang_c

LOADS = [1e-6, 0.01, 0.5, 1, 3.3, 10, 97.5, 1000, 12345.5, 100_000]
CASES = sorted(
    {
        (float(np.float32(load)), max(int(load + spread * load**0.5) + extra, 1))
        for load in LOADS
        for spread in (-300, -20, -3, 0, 1, 3, 8)
        for extra in (0, 1, 3)
    }
)


def exact_b(load, channels):
    with mpmath.workdps(40):
        term = total = mpmath.mpf(1)
        for k in range(channels, 0, -1):
            term *= mpmath.mpf(k) / load
            total += term
            if term < total * mpmath.mpf(10) ** -30:
                break
        return 1 / total


@pytest.mark.parametrize(("wide", "accuracy"), [(False, 1e-3), (True, 1e-11)])
def test_erlang_b_and_c_agree_with_mpmath(wide, accuracy):
    load, channels = np.array(CASES).T
    blocking = np.array([float(exact_b(*case)) for case in CASES])
    waiting = np.where(
        load < channels, channels * blocking / (channels - load + load * blocking), 1
    )
    with jax.enable_x64(wide):
        for formula, truth in ((erlang_b, blocking), (erlang_c, waiting)):
            np.testing.assert_allclose(
                jax.jit(jax.vmap(formula))(load, channels), truth, rtol=accuracy, atol=1e-35
            )


def test_no_load_and_no_channels():
    assert erlang_b(np.array([0, 0, 2.0]), np.array([0, 3, 0])).tolist() == [0, 0, 1]
    assert erlang_c(np.array([0, 0, 2.0]), np.array([0, 3, 0])).tolist() == [0, 0, 1]


def test_delay_is_infinite_from_the_moment_that_load_reaches_the_channels():
    factors = delay_factor(np.array([0, 0.5, 1, 7, 2]), np.array([0, 1, 1, 3, 0]))
    assert factors.tolist() == pytest.approx([1, 2, np.inf, np.inf, np.inf], rel=1e-5)


def test_the_checkers_recursion_agrees_with_mpmath():
    for load, channels in CASES[:120:7]:
        assert model.erlang_b(np.array([load]), channels)[0] == pytest.approx(
            float(exact_b(load, channels)), rel=1e-12
        )


@pytest.mark.parametrize("function", [erlang_b, erlang_c, delay_factor])
def test_gradients_are_finite_under_a_mask_and_nan_passes_on(function):
    def masked(scale):
        figures = function(scale * jnp.array([3.0, 0.0, 2.0]), jnp.array([5.0, 0.0, 1.0]))
        return jnp.where(jnp.array([True, False, False]), figures, 0).sum()

    with jax.numpy_rank_promotion("raise"):
        slope = float(masked(1.01) - masked(0.99)) / 0.02
        assert float(jax.grad(masked)(1.0)) == pytest.approx(slope, 1e-2)
        assert jnp.isnan(function(jnp.array([jnp.nan, 1]), jnp.array([5, jnp.nan]))).all()
