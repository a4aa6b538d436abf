"""One-step-ahead quantile residuals: each value against its forecast from the data before it.

The yearly quantities (recruits, F, numbers at age, deviations) are integrated out, and the other parameters
stay at the mode. Each year starts from the Laplace approximation given the earlier years; within the year,
the values update that normal distribution one at a time.
"""

import dataclasses
from collections.abc import Iterator

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import ArrayLike, PyTree
from scipy import stats
from threadpoolctl import threadpool_limits

from assess.catch_at_age.equations import BoundCatchAtAge
from assess.diagnostics.conditionals import Step, steps, supported
from assess.diagnostics.refits import has_analytic_sd, is_landings, mode_of, parameters_at
from assess.diagnostics.result import Check, Diagnostic, failed_refits, tested
from assess.fitting.fit import Fit
from assess.fitting.tables import predicted
from assess.inference.laplace import Marginal
from assess.inference.objective import NegativeLogDensity
from assess.messages.checks import require_count
from assess.messages.progress import progress_bar
from assess.model.base import BoundModel
from assess.model.over_draws import map_points
from assess.observations.likelihood import Prediction
from assess.observations.observation import Observation
from assess.parameters.kinds import RandomEffect
from assess.parameters.vector import slots, with_values

STEP = 1e-5
FEWEST = 8


class Held(Observation):
    """An observation whose analytic catchability and SD keep their values when samples are switched off."""

    catchability: ArrayLike | None
    sd: ArrayLike | None

    def predict(self, engine: BoundModel, history: PyTree) -> Prediction:
        if self.catchability is None:
            prediction = super().predict(engine, history)
        else:
            expected = self.pool(self.measure(engine, history, self)) + 1e-30
            prediction = self.likelihood.predict(self.data, expected * self.catchability)
        return prediction if self.sd is None else dataclasses.replace(prediction, sd=jnp.asarray(self.sd))


class Forecaster(Marginal):
    """The yearly quantities given only the earlier data, with the other parameters at the mode."""

    def __init__(self, engine: BoundModel, mode: np.ndarray) -> None:
        super().__init__(NegativeLogDensity(engine), mode)
        self.engine, self.mode = engine, mode

    def forecast(self, predictors: np.ndarray, year: int) -> tuple[np.ndarray, np.ndarray] | None:
        """Mean and covariance of `predictors`, taken as linear about the mode, from data before `year`."""
        self.objective, self.factor = (
            NegativeLogDensity(self.engine.peeled(len(self.engine.active) - year)),
            None,
        )
        try:
            found = self.inner_mode(self.point) or self.inner_mode(self.mode)
        except np.linalg.LinAlgError:
            found = None
        if found is None:
            return None
        self.point, slopes = found[0], (predictors[:, 1:] - predictors[:, :1]) / STEP
        mean = predictors[:, 0] + slopes @ (self.point - self.mode)[self.random]
        return mean, slopes @ found[3].solve(slopes.T)


def one_step_residuals(fit: Fit, *, seed: int = 1) -> Diagnostic:
    """Residuals that are independent and standard normal under the model: Φ⁻¹(P(Y ≤ y | earlier data)).

    That holds for compositions and state-space models too. Each source of data is tested for their
    distribution and for correlation from year to year.

    A composition's last bin has no residual. Nor has a fleet's first landings value in a year, unless the SD
    of F is estimated. Columns: observation, kind, year, sex, bin, observed, residual.

    Args:
        fit: the fitted model.
        seed: of the random numbers that spread a count over its probability.

    Example:
        >>> fit = assess.optimise(assess.SurplusProduction(assess.example("pollock")))
        >>> assess.diagnostics.one_step_residuals(fit).table.columns.tolist()
        ['observation', 'kind', 'year', 'sex', 'bin', 'observed', 'residual']
    """
    require_count("seed", seed, 0)
    point, first_year = mode_of(fit).point, int(fit.model.stock.years[0])
    engine = _held(fit.model.engine, point)
    valued = with_values(engine, parameters_at(fit.model.engine, point)).observations
    observations = {name: each for name, each in valued.items() if supported(each)}
    has_latents = any(isinstance(slot.free, RandomEffect) for slot in slots(engine))
    found = {name: np.full(each.data.mask.shape, np.nan) for name, each in observations.items()}
    generator, converged = np.random.default_rng(seed), []
    bound = fit.model.engine
    learning = (
        [name for name in bound.frame.fleets if bound.fishing_of(name).learns_from_catch]
        if isinstance(bound, BoundCatchAtAge)
        else []
    )
    with threadpool_limits(1), progress_bar("Forecasting each year", len(engine.active)) as advance:
        forecaster = Forecaster(engine, point) if has_latents else None
        latent = np.zeros(0, int) if forecaster is None else forecaster.random
        nudged = np.repeat(point[None], 1 + len(latent), axis=0)
        nudged[1 + np.arange(len(latent)), latent] += STEP
        predictions = map_points(engine, predicted, nudged)
        for year in reversed(range(len(engine.active))):
            advance(1)
            if not (ordered := list(_steps_in(year, observations, predictions))):
                continue
            predictors = np.array([step.predictor for _, _, step in ordered])
            known = predictors[:, 0], np.zeros((len(ordered),) * 2)
            forecast = known if forecaster is None else forecaster.forecast(predictors, year)
            converged.append(forecast is not None)
            if forecast is None:
                continue
            pinned = set()
            for (name, sample, step), residual in zip(
                ordered, _filtered(ordered, forecast, generator), strict=True
            ):
                free_f = observations[name].measure.gear not in learning
                if free_f and is_landings(observations[name]) and name not in pinned:
                    pinned.add(name)
                else:
                    found[name][sample, step.cell] = residual
    tables = [
        each.table(first_year, residual=found[name]).assign(observation=name, kind=each.measure.kind)
        for name, each in observations.items()
    ]
    columns = ["observation", "kind", "year", "sex", "bin", "observed", "residual"]
    table = (
        pd.concat(tables)[columns].dropna().reset_index(drop=True)
        if tables
        else pd.DataFrame(columns=columns)
    )
    checks = [
        check for name, rows in table.groupby("observation", sort=False) for check in _tests(name, rows)
    ]
    return Diagnostic("one_step_residuals", table, checks + failed_refits("one_step", converged))


def _held(engine: BoundModel, point: np.ndarray) -> BoundModel:
    predictions = jax.tree.map(lambda leaf: leaf[..., 0], map_points(engine, predicted, point[None]))
    valued, changed = with_values(engine, parameters_at(engine, point)), {}
    for name, each in engine.observations.items():
        prediction = predictions[name][0]
        analytic = each.measure.relative and each.measure.catchability(valued) is None
        if analytic or has_analytic_sd(each):
            changed[name] = Held(
                **{field.name: getattr(each, field.name) for field in dataclasses.fields(each)},
                catchability=prediction.catchability if analytic else None,
                sd=prediction.sd if has_analytic_sd(each) else None,
            )
    return dataclasses.replace(engine, observations=engine.observations | changed)


def _steps_in(
    year: int, observations: dict[str, Observation], predictions: dict[str, tuple[Prediction, np.ndarray]]
) -> Iterator[tuple[str, int, Step]]:
    """Landings come first, since they set the F on which the rest depend; then other amounts."""
    for name in sorted(
        observations,
        key=lambda name: (not is_landings(observations[name]), observations[name].likelihood.proportions),
    ):
        each = observations[name]
        for sample in np.flatnonzero(
            (np.asarray(each.year) == year) & (np.asarray(each.data.active) > 0)
        ).tolist():
            yield from ((name, sample, step) for step in steps(each, sample, *predictions[name]))


def _filtered(
    ordered: list[tuple[str, int, Step]],
    forecast: tuple[np.ndarray, np.ndarray],
    generator: np.random.Generator,
) -> Iterator[float]:
    mean, covariance = forecast
    for place, (_, _, step) in enumerate(ordered):
        variance = max(covariance[place, place], 1e-12)
        residual, after, remaining = step.condition(mean[place], variance, generator.uniform())
        gain = covariance[place] / variance
        mean = mean + gain * (after - mean[place])
        covariance = covariance - np.outer(gain, gain) * (variance - remaining)
        yield residual


def _tests(name: str, rows: pd.DataFrame) -> Iterator[Check]:
    if len(rows) < FEWEST:
        return
    what = "Kolmogorov-Smirnov test that the one-step-ahead residuals are standard normal."
    yield tested(f"one_step_normal:{name}", stats.kstest(rows["residual"], "norm").pvalue, what)
    earlier = rows.sort_values("year").groupby(["sex", "bin"])["residual"].shift()
    products = (rows["residual"] * earlier).dropna()
    if len(products) >= FEWEST:
        score = products.sum() / np.sqrt(len(products)) / np.square(rows["residual"]).mean()
        what = "Test for positive correlation between one-step-ahead residuals and those of the year before."
        yield tested(f"one_step_correlation:{name}", stats.norm.sf(score), what)
