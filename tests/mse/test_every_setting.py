"""Each setting of each procedure, stage and metric is changed in turn, and some result must move."""

import dataclasses
import inspect

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest

import mse
from assess.compute.runtime import jit
from assess.parameters.vector import traced
from mse.procedures.base import Observations, Observed, Truth
from mse.procedures.stages import Stage

YEARS = np.arange(2010, 2022)
WAVE = 1 + 0.1 * np.sin(1.7 * np.arange(12))
POINTS = {"b0": 4000.0, "bmsy": 1500.0, "msy": 200.0, "fmsy": 0.2, "f40%": 0.15}
IN_THE_LOOP = {"interval", "lag", "regulations"}
"""The yearly round applies these, and its tests cover them."""


def observed(last, year):
    """Two areas, and a survey whose last value is `last` times the one before."""
    index = np.append(10 * WAVE[:-1], 10 * WAVE[-2] * last)
    scales = {"catchability": 0.01, "ssb_per_index": 70.0, "index_b0": 30.0, "index_bmsy": 12.0}
    data = Observations(
        catch=np.stack([60 * WAVE, 30 / WAVE]),
        landings={},
        index={"a": index, "b": index[::-1]},
        mean_length={"net": 4 * index, "line": 35 * WAVE},
    )
    baseline = POINTS | {f"{name}:{survey}": value for name, value in scales.items() for survey in "ab"}
    truth = Truth(1000 * last, POINTS, 0.5, 0.1 * last)
    seen = Observed(
        *(year, 2022, 2021, YEARS, data, np.array([70.0, 40.0]), baseline, ("north", "south"), truth),
        whole=True,
        history=(2010, 2021),
    )
    return jax.tree.map(jnp.asarray, seen)


def staged(part):
    """A procedure in which the part acts."""
    if isinstance(part, mse.Procedure):
        return part
    if isinstance(part, mse.Estimator):
        return mse.Staged(part, mse.ConstantRate(0.1))
    if isinstance(part, mse.HarvestRule):
        return mse.Staged(mse.TrueBiomass(), part)
    if isinstance(part, mse.Constraint):
        return mse.Staged(mse.TrueBiomass(), mse.ConstantRate(0.1), constraints=[part])
    return mse.Staged(mse.TrueBiomass(), mse.ConstantRate(part, applied_as="f"))


def advised(part):
    """The advice after a fall, a collapse and a rise of the index; and what the loop is asked to supply."""
    procedure, found = staged(part), []
    for last, year in ((0.9, 2022), (0.3, 2023), (1.6, 2024)):
        seen = observed(last, year)
        # Idx acts once on each survey, and here the three share a year.
        if not found or isinstance(part, mse.Idx):
            state = procedure.init(seen)
        state, advice = procedure.step(state, seen)
        found.append([np.asarray(each).tolist() for each in (advice.tac, advice.f)])
    return found, procedure.needs.spawning_ratio


CAP = {"constraints": (mse.Cap(1.0),)}
TARGET = {"target": 30.0, "catch": 50.0, "years": 1, "limit": 0.95, "share_at_limit": 0.2, "history_years": 2}
RATE = {"rate": 0.3, "applied_as": "instantaneous"}
PARTS = [
    (mse.NoFishing(), {}),
    (mse.ConstantCatch(), {"catch": 5.0, "years": (2012, 2015), "multiplier": 2.0} | CAP),
    (mse.ConstantF(0.1), {"f": 0.2}),
    (mse.TrueFmsy(), {"multiplier": 0.5, "reference": "f40%"}),
    (mse.FunctionProcedure(lambda seen: seen.tac), {"function": lambda seen: 1.0}),
    (
        mse.IndexSlope("a"),
        {"survey": "b", "years": 3, "gain": 2.0, "limit": 0.01, "base": "catch", "multiplier": 0.9} | CAP,
    ),
    (mse.IndexRatio("a"), {"survey": "b", "recent": 1, "earlier": 2, "base": "tac", "multiplier": 0.9} | CAP),
    (
        mse.Idx("a"),
        {"survey": "b", "max_rise": 0.1, "collapse": 0.8, "fallback": 0.1, "history_years": 2}
        | {"smoothing": 0.5}
        | CAP,
    ),
    (mse.IndexTarget("a"), {"survey": "b"} | TARGET | CAP),
    (mse.MeanLengthTarget("net"), {"fleet": "line"} | TARGET | CAP),
    (
        mse.Rfb("net", 20.0, 60.0, "a"),
        {"fleet": "line", "first_capture": 25.0, "asymptotic_length": 70.0, "survey": "b", "trigger": 30.0}
        | {"multiplier": 0.9}
        | CAP,
    ),
    (
        mse.ByArea(mse.IndexRatio(), {"north": "a", "south": "b"}),
        {"procedure": mse.IndexSlope(), "surveys": {"north": "b", "south": "a"}},
    ),
    (
        mse.Staged(mse.TrueBiomass(), mse.ConstantRate(0.1)),
        {"estimator": mse.IndexBiomass("a"), "rule": mse.ConstantRate(0.2)} | CAP,
    ),
    (mse.IndexBiomass("a"), {"survey": "b", "years": 1, "catchability": 0.02, "scale": "ssb"}),
    (mse.TrueBiomass(), {"cv": 0.2}),
    (mse.ConstantRate(0.1), RATE),
    (
        mse.Ramp(0.4, 0.8, 0.1, relative_to="bmsy"),
        {"limit": 0.5, "upper": 0.9, "rate_below": 0.01, "relative_to": "b0"} | RATE,
    ),
    (
        mse.PiecewiseRule((0.4, 0.8), (0.0, 0.1), "bmsy"),
        {"biomass": (0.3, 0.8), "rates": (0.0, 0.2), "relative_to": "b0"} | RATE,
    ),
    (mse.PhaseIn(0.2, 0.1, 3), {"start": 0.3, "end": 0.05, "years": 5}),
    (mse.TrueSpawningRatio(), {"share": 0.3, "years": 2, "interval": 2}),
    (mse.Floor(50.0), {"tac": 60.0}),
    (mse.Cap(50.0), {"tac": 60.0}),
    (mse.ChangeLimit(0.1), {"limit": 0.2, "down": 0.3}),
    (
        mse.StatusChangeLimit((0.4, 0.8), (0.1, 0.2), "bmsy"),
        {"biomass": (0.1, 0.8), "limits": (0.3, 0.2), "relative_to": "b0"},
    ),
    (mse.MinimumChange(), {"rise": 100.0, "fall": 100.0}),
]

SSB = 100 * np.exp(np.random.default_rng(3).normal(0, 0.3, (6, 40)))
SERIES = {"ssb": SSB, "catch": SSB[::-1] * 0.9, "tac": SSB[:, ::-1] * 1.1}
TRAJECTORIES = mse.Trajectories(
    2022,
    SERIES,
    {name: values[2] for name, values in SERIES.items()},
    {"b0": np.full(40, 1.3), "bmsy": np.full(40, 150.0)},
)
ANY = {"quantity": "catch", "years": (2023, 2025), "summary": "sd"}
RELATIVE = ANY | {"relative_to": "b0"}
BAND = {"above": 90.0, "at_least": 95.0, "below": 110.0, "at_most": 105.0}
METRICS = [
    (mse.Probability(above=80.0), RELATIVE | BAND | {"when": "any"}),
    (mse.YearCount(above=80.0), RELATIVE | BAND),
    (mse.YearsUntil(above=80.0), RELATIVE | BAND),
    (mse.MeanWhere(above=80.0), {"quantity": "catch", "years": (2023, 2025), "relative_to": "b0"} | BAND),
    *((kind(), RELATIVE | {"scale": 2.0}) for kind in (mse.Mean, mse.Minimum, mse.Maximum, mse.Final)),
    (mse.Percentile(), RELATIVE | {"scale": 2.0, "percent": 50.0}),
    (mse.Variability("ssb", kind="absolute"), RELATIVE | {"step": 2, "kind": "aav", "scale": 2.0}),
    (mse.LargeChanges(), ANY | {"step": 2, "above": 0.3}),
    (mse.Decline(), ANY | {"by": 0.2, "method": "trend", "tolerance": mse.Tolerance()}),
    (mse.Rebuilding(or_above=90.0), RELATIVE | {"or_above": 60.0}),
]
NO_RESULT = {
    "FunctionProcedure": {"memory"},  # The yearly round keeps that many years.
    "MeanWhere": {"summary"},  # Any other is refused.
    "LargeChanges": {"relative_to"},  # A relative change is the same on any scale.
    "Decline": {"relative_to"},
}


def measured(metric):
    values = np.asarray(metric(TRAJECTORIES))
    return metric.summarise(values)[0], values.tolist()


def unmoved(part, changes, result):
    before = result(part)
    assert "nan" not in repr(before)
    return [
        name
        for name, value in changes.items()
        if result(dataclasses.replace(part, **{name: value})) == before
    ]


def label(value):
    return "" if isinstance(value, dict) else type(value).__name__


@pytest.mark.parametrize(("part", "changes"), PARTS, ids=label)
def test_each_setting_of_a_procedure_moves_its_advice(part, changes):
    assert unmoved(part, changes, advised) == []


@pytest.mark.parametrize(("metric", "changes"), METRICS, ids=label)
def test_each_setting_of_a_metric_moves_its_value(metric, changes):
    assert unmoved(metric, changes, measured) == []


PRODUCTION = (
    mse.ProductionEstimator(dist.LogNormal(np.log(0.1), 0.3), dist.LogNormal(np.log(100), 0.3)),
    {"umsy": dist.LogNormal(np.log(0.2), 0.3), "msy": dist.LogNormal(np.log(200), 0.3), "shape": 1.5}
    | {"observation_share": 0.5, "initial_depletion": 0.7, "surveys": ("a",), "max_steps": 1},
)


@pytest.mark.extended
def test_each_setting_of_the_production_estimator_moves_its_estimate():
    estimate = jit(lambda estimator, seen: estimator.step(estimator.init(seen), seen)[1].biomass)
    seen = dataclasses.replace(observed(0.9, 2021), latest=jnp.asarray(2020))
    assert unmoved(*PRODUCTION, lambda estimator: float(estimate(traced(estimator), seen))) == []


def test_no_setting_is_left_untried():
    tried = {type(part): set(changes) for part, changes in [*PARTS, *METRICS, PRODUCTION]}
    for name in set(mse.__all__) - {"CatchAtAgeEstimator"}:
        kind = getattr(mse, name)
        is_part = inspect.isclass(kind) and issubclass(kind, mse.Procedure | Stage | mse.Metric)
        if is_part and not inspect.isabstract(kind) and kind is not Stage:
            elsewhere = IN_THE_LOOP if issubclass(kind, mse.Procedure) else {"better"}
            fields = {field.name for field in dataclasses.fields(kind)} - elsewhere
            assert fields - NO_RESULT.get(name, set()) == tried[kind], name
