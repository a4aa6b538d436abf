"""The rewritten gradient is the one that JAX would give."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest

import assess
from assess.compute import runtime
from assess.compute.graph_rewriting import without_repeats
from assess.compute.kernels import fits_one_kernel, one_kernel
from assess.inference.objective import NegativeLogDensity
from tests import made_up

MODELS = {
    "estimated_f": lambda: made_up.simple_model(fishing=assess.EstimatedF()),
    "solved_f": made_up.simple_model,
    "walking_m": lambda: made_up.simple_model(
        mortality=assess.RandomWalkM(dist.LogNormal(-1.4, 0.2), 0.1), fishing=assess.Pulses()
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_objective_equals_plain_differentiation(name):
    engine = MODELS[name]().engine
    objective = NegativeLogDensity(engine)
    points = objective.start + 0.1 * np.random.default_rng(1).standard_normal((3, objective.size))
    plain = jax.jit(jax.value_and_grad(lambda point: -engine.log_density(point)))
    for point, value, gradient in zip(points, *objective.at_rows(points), strict=True):
        expected, slopes = plain(point)
        assert value == pytest.approx(float(expected), rel=1e-12)
        np.testing.assert_allclose(gradient, slopes, atol=1e-11 * np.abs(slopes).max())


def test_only_equal_steps_are_merged():
    def function(x):
        alike = jnp.exp(x * np.array([1.0, 2.0])), jnp.exp(x * np.array([1.0, 2.0]))
        others = jnp.exp(x * np.array([1.0, 3.0])), 1 / (x * 0.0), 1 / (x * -0.0), x[:1], x[1:], x**2, x**3
        return [*alike, *others]

    x = np.array([0.5, 0.25])
    lean = without_repeats(jax.make_jaxpr(function)(x))
    assert str(jax.make_jaxpr(lean)(x)).count(" exp ") == 2
    for found, expected in zip(lean(x), function(jnp.asarray(x)), strict=True):
        np.testing.assert_array_equal(found, expected)


def test_a_kernel_may_ignore_an_argument_or_have_an_empty_one():
    kernel = runtime.compiled(one_kernel(lambda used, unused, empty: [jnp.exp(used) + empty.sum()]))
    np.testing.assert_allclose(kernel(np.arange(3.0), np.ones(4), np.ones(0))[0], np.exp(np.arange(3.0)))


@pytest.mark.parametrize(
    ("function", "fits"),
    [(jnp.exp, True), (jnp.sort, False), (jnp.linalg.inv, False), (lambda x: x @ x, False)],
)
def test_what_needs_xlas_runtime_stays_out_of_a_kernel(function, fits):
    assert fits_one_kernel(jax.make_jaxpr(function)(np.eye(40)).eqns) == fits


@pytest.mark.parametrize("work", ["model", "once", "replicates"])
def test_no_compiler_options_lose_an_unfused_transpose(work):
    options = runtime._options(work, "cpu")
    options["xla_disable_hlo_passes"] += ",fusion"
    values = np.arange(12.0).reshape(3, 1, 4)
    moved = jax.jit(lambda x: jnp.moveaxis(x, 0, -1)[None], compiler_options=options)(values)
    np.testing.assert_array_equal(moved, np.moveaxis(values, 0, -1)[None])
