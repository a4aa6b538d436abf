import numpy as np
import pytest

import mse
from assess import InputError
from assess.compute.runtime import jit

SSB = np.array([[30.0, 100], [40, 90], [50, 80], [20, 95]])
CATCH = np.array([[10.0, 0], [11.5, 0], [5, 4], [10, 4]])
TRAJECTORIES = mse.Trajectories(
    2022,
    series={"ssb": SSB, "catch": CATCH, "tac": CATCH},
    previous={"ssb": np.array([25.0, 200]), "catch": np.array([8.0, 2]), "tac": np.array([8.0, 2])},
    reference={"bmsy": np.array([100.0, 100])},
)
CASES = [
    (mse.Probability(above=0.4, relative_to="bmsy"), [0.25, 1]),
    (mse.Probability(at_least=0.4, relative_to="bmsy"), [0.5, 1]),
    (mse.Probability(below=30.0, when="any"), [1, 0]),
    (mse.Probability(at_most=95.0, when="all"), [1, 0]),
    (mse.Probability(below=30.0, when="last", years=(2022, 2024)), [0, 0]),
    (mse.YearCount(above=25.0, below=92.0), [3, 2]),
    (mse.YearsUntil("catch", below=6.0), [2, 0]),
    (mse.MeanWhere(above=45.0), [[50, 365], [1, 4]]),
    (mse.Mean("catch", years=(2023, 2024), scale=2.0), [16.5, 4]),
    (mse.Minimum(), [20, 80]),
    (mse.Maximum(years=(2021, 2025)), [50, 200]),
    (mse.Final(relative_to="bmsy"), [0.2, 0.95]),
    (mse.Percentile(percent=25.0), np.percentile(SSB, 25, axis=0)),
    (mse.Variability(), [15 / 36.5, 6 / 8]),
    (mse.Variability(kind="absolute", years=(2023, 2025)), [13 / 3, 4 / 3]),
    (mse.Variability(kind="relative", step=2), [0.5, 1]),
    (mse.LargeChanges(above=0.15), [0.75, 0.5]),
    (mse.Decline(years=(2021, 2025), by=0.3), [0, 1]),
    (mse.Decline(method="trend"), np.polyfit(np.arange(4), np.log(SSB), 1)[0] < 0),
    (mse.Decline(years=(2024, 2025), tolerance=mse.Tolerance()), [1 - 0.1625, -0.5]),
    (mse.Rebuilding(years=(2022, 2024)), [1, 0]),
    (mse.Rebuilding(or_above=0.8, relative_to="bmsy"), [0, 1]),
]


@pytest.fixture(scope="module")
def values():
    return jit(lambda trajectories: [metric(trajectories) for metric, _ in CASES])(TRAJECTORIES)


@pytest.mark.parametrize("case", range(len(CASES)), ids=[type(metric).__name__ for metric, _ in CASES])
def test_metrics_give_the_values_worked_by_hand(values, case):
    np.testing.assert_allclose(values[case], CASES[case][1])


@pytest.mark.parametrize(
    ("metric", "statistic"),
    [
        (mse.Mean(), lambda x: x[0].mean()),
        (mse.Mean(summary="sd"), lambda x: x[0].std(ddof=1)),
        (mse.Mean(summary="median"), lambda x: np.median(x[0])),
        (mse.Mean(summary=0.1), lambda x: np.quantile(x[0], 0.1)),
        (mse.MeanWhere(above=0.0), lambda x: x[0].sum() / x[1].sum()),
    ],
)
def test_the_monte_carlo_error_is_the_spread_over_repeated_runs(metric, statistic):
    runs = np.random.default_rng(1).gamma(4, size=(600, 2, 400))
    estimates, errors = np.transpose(
        [metric.summarise(run if isinstance(metric, mse.MeanWhere) else run[0]) for run in runs]
    )
    np.testing.assert_allclose(estimates, [statistic(run) for run in runs])
    # The SD of 600 estimates is itself known to 3%.
    assert errors.mean() == pytest.approx(estimates.std(), rel=0.1)


def test_operating_models_with_the_same_futures_do_not_shrink_the_error():
    values = np.random.default_rng(1).normal(size=100)
    value, error = mse.Mean().combine([values, values + 4], [3, 1])
    assert value == pytest.approx(values.mean() + 1)
    assert error == pytest.approx(values.std(ddof=1) / 10)


@pytest.mark.parametrize(
    ("metric", "message"),
    [
        (mse.Mean(years=(2022, 2030)), "covers 2022–2025"),
        (mse.Mean(years=(2020, 2023)), "covers 2022–2025"),
        (mse.Mean("sbb"), 'Did you mean "ssb"'),
        (mse.Mean(relative_to="b_msy"), 'Did you mean "bmsy"'),
        (mse.Decline(years=(2023, 2023)), "only one"),
    ],
)
def test_a_metric_is_never_quietly_cut_to_fit(metric, message):
    with pytest.raises(InputError, match=message):
        metric(TRAJECTORIES)
