"""All that the generated tests know of the engine's insides."""

import contextlib
import dataclasses
import typing
from unittest import mock

import jax
import numpy as np

import assess
import conditioning
import mse
from assess.compute import runtime
from assess.model import over_draws
from assess.parameters.part import Part
from assess.parameters.vector import slots, unconstrain
from mse.running import tasks
from tests.generated.stocks import CATCHABILITY, YEARS


@contextlib.contextmanager
def quick_compilation():
    """Compile without optimising, and forget that code afterwards: each stock runs its own only briefly."""
    unoptimised = dict.fromkeys(runtime._BY_WORK, runtime._BY_WORK["once"])
    try:
        with mock.patch.dict(runtime._BY_WORK, unoptimised), mock.patch.object(over_draws, "BATCH", 1):
            yield
    finally:
        over_draws._batched.cache_clear()
        tasks._compiled.cache_clear()
        jax.clear_caches()


@dataclasses.dataclass
class Evaluated:
    series: dict
    numbers: np.ndarray
    """By area, sex, age and year."""
    fitted: dict
    """For each observation, a table of year, sex, bin, observed and expected."""
    log_likelihood: dict
    process_log_density: float
    log_prior: float


def true_values(case):
    """The true value of each parameter, by every name that the engine may give it."""
    history, model = case.history, case.history.model
    numbers = np.stack([year.numbers for year in history.years], axis=-1)
    values = {
        name: process.values if process.spec.centred else process.standard()
        for name, process in model.processes.items()
    }
    scale = model.recruitment.unfished_recruits or model.recruitment.unfished_biomass
    estimated = {f"{name}.catchability": CATCHABILITY for name in model.surveys}
    estimated[f"recruitment.unfished_{case.plan.scale}"] = getattr(scale, "base", scale)
    values |= estimated | {f"{name}.base": value for name, value in estimated.items()}
    own = case.plan.own_fishing != "none"
    return values | {
        "log_recruits": np.log(numbers[:, :, 0].sum(axis=(0, 1))),
        "log_numbers": np.log(numbers[:, :, 1:, 1:]),
        "initial.log_numbers": np.log(history.start.fished.numbers.sum(axis=(0, 1))[1:]),
        "fishing.log_f": np.log(list(model.f.values())[own:]),
        "trawl.fishing.log_f": np.log([model.f["trawl"]]),
        "shared.share": CATCHABILITY,
        "trawl.ages.sd": case.plan.errors.sd,
    }


def parameter_shapes(model):
    return {slot.name: slot.shape for slot in slots(model.engine)}


def point_of(model, values):
    """The engine's vector for these `values`, which must name all its parameters."""
    shaped = {name: np.reshape(values[name], shape) for name, shape in parameter_shapes(model).items()}
    return np.asarray(unconstrain(model.engine, shaped))


def starting_point(model):
    return np.asarray(unconstrain(model.engine, {}))


def true_draws(case):
    return conditioning.Draws(case.model, point_of(case.model, true_values(case))[None])


def prepare_estimator(model, regulations):
    mse.CatchAtAgeEstimator().for_model(model, YEARS[-1] + 1, YEARS[-1] + 3, regulations)


def is_part(kind):
    return isinstance(kind, type) and issubclass(kind, Part)


def is_parameter(kind, name):
    written = {each.name: each.type for each in dataclasses.fields(kind)}[name] if kind else None
    return set(typing.get_args(assess.Parameter)) <= set(typing.get_args(written))


def settings_of(kind):
    """The fields of a part or an option that a user gives."""
    return [each.name for each in dataclasses.fields(kind) if not each.metadata.get("internal")]


def _evaluate(engine, point):
    result = engine.evaluate(point)
    expected = {name: each.expected for name, each in result.predictions.items()}
    densities = result.engine.process_log_density(result.history), result.log_prior
    return (
        result.engine.series(result.history),
        result.history.numbers,
        expected,
        result.log_likelihood,
        densities,
    )


_compiled = runtime.jit_once(_evaluate)


def evaluate(model, point):
    series, numbers, expected, pointwise, densities = jax.device_get(_compiled(model.engine, point))
    fitted = {
        name: each.table(model.stock.years[0], expected=expected[name]).query("active")
        for name, each in model.engine.observations.items()
    }
    totals = {name: float(each.sum()) for name, each in pointwise.items()}
    return Evaluated(series, numbers, fitted, totals, *map(float, densities))


def _results(engine, point):
    result = engine.evaluate(point)
    rates = result.history.dynamics.rates
    curves = {"fleets": rates.selectivity, "surveys": rates.survey_selectivity}
    return result.log_likelihood | curves | {"log density": result.log_density, "f": result.history.f}


_compiled_results = runtime.jit_once(_results)


def results_near_the_start(model):
    """The log densities, F and selectivity a little way from the start, where no deviation is zero."""
    start = starting_point(model)
    return jax.device_get(_compiled_results(model.engine, start + 0.1 * np.cos(np.arange(len(start)))))
