import jax
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from assess.compute.elementary import exp, log

LOG_AND_SLOPE = jax.jit(jax.value_and_grad(log))
EXP_AND_SLOPE = jax.jit(jax.value_and_grad(exp))


@given(st.floats(1e-300, 1e300))
@example(1.0)
@example(1 - 2.0**-53)
def test_log_is_numpys(value):
    found, slope = LOG_AND_SLOPE(value)
    assert float(found) == pytest.approx(np.log(value), rel=1e-15, abs=0)
    assert float(slope) * value == pytest.approx(1, rel=1e-15)


def test_log_holds_across_the_mantissa_and_beyond_its_domain():
    values = np.append(np.linspace(0.25, 4, 100_001), [0.0, -0.0, -1.0, np.inf, -np.inf, np.nan])
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(jax.jit(log)(values), np.log(values), rtol=1e-15)


@given(st.floats(-700, 700))
def test_exp_is_numpys_and_its_own_slope(value):
    np.testing.assert_allclose(EXP_AND_SLOPE(value), np.exp(value), rtol=1e-15)


def test_exp_holds_across_its_range_and_beyond():
    values = np.append(np.linspace(-707, 709, 200_001), [-1e300, -800, 800, -np.inf, np.inf, np.nan])
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(jax.jit(exp)(values), np.exp(values), rtol=1e-15)
    assert exp(0.0) == 1
