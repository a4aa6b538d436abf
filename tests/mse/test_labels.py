"""What a label means comes from its record, and not from how it is spelt."""

import numpy as np
import pytest

import mse
from assess import InputError
from mse.quantities import column_of_limit, is_reference_f, limit_of_column
from mse.running.checkpoint import Results, read_part, write_part


def test_only_instantaneous_rates_are_reference_fs():
    labels = ["fmsy", "f0.1", "f40%", "f37.5%", "umsy", "b40%", "bmsy", "bmsy_over_b0", "fraction"]
    assert [label for label in labels if is_reference_f(label)] == ["fmsy", "f0.1", "f40%", "f37.5%"]


def test_a_rate_of_ones_own_is_not_an_f_for_starting_with_f():
    estimate = mse.Estimate(np.array(1000.0), {"fraction": 0.1})
    assert mse.ConstantRate("fraction").step(None, estimate, None)[1].tac == pytest.approx(100)
    with pytest.raises(InputError, match="is a fishing mortality"):
        mse.ConstantRate("f40%")


@pytest.mark.parametrize(
    ("series", "point"), [("tac:north", "fmsy"), ("index:spring", "f40%"), ("f", "b40%")]
)
def test_a_metric_does_not_divide_an_amount_and_a_rate(series, point):
    paths = mse.Trajectories(2025, {series: np.ones((2, 1))}, {}, {point: np.ones(1)})
    with pytest.raises(InputError, match="only one of them is a rate"):
        mse.Mean(series, relative_to=point)(paths)


def test_a_limit_is_found_from_its_column():
    assert limit_of_column(column_of_limit("p_below_lrp")) == "p_below_lrp"
    assert limit_of_column("p_decline") is None


def test_a_checkpoint_keeps_apart_a_series_and_a_metric_of_one_name(tmp_path):
    part = Results({"catch": np.array([1.0])}, {"catch": np.array([2.0]), "event/x": np.array([3.0])}, {})
    write_part(tmp_path / "part.npz", part)
    with np.load(tmp_path / "part.npz") as stored:
        assert sorted(stored) == ["metric/catch", "metric/event/x", "series/catch"]
    assert read_part(tmp_path / "part.npz") == part
