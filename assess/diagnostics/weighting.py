"""Effective sample sizes of multinomial compositions."""

import dataclasses
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import stats

from assess.diagnostics.refits import mode_of, refit_modes
from assess.diagnostics.result import Check, Diagnostic, failed_refits, graded
from assess.fitting.fit import Fit
from assess.fitting.tables import predicted
from assess.messages.checks import require_choice, require_count
from assess.messages.errors import InputError
from assess.model.base import BoundModel, Model
from assess.model.over_draws import map_points
from assess.observations.compositions import DirichletMultinomial, Multinomial
from assess.observations.observation import Observation

SETTLED = 0.01
FEWEST_SAMPLES = 3
RULE = (
    "Factor by which the residuals would change the sample sizes. Pass if its 95% interval reaches 0.8; "
    "fail if it does not reach 0.4."
)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Reweighting(Diagnostic):
    model: Model
    """The model with the last round's weights, ready to fit."""


def francis(observation: Observation, expected: np.ndarray) -> tuple[float, int]:
    """The factor that gives mean age or length its variance (Francis 2011, TA1.8); degrees of freedom."""
    observed, expected, sizes, bins = _used(observation, expected)
    mean = (expected * bins).sum(axis=1)
    variance = (expected * bins**2).sum(axis=1) - mean**2
    return 1 / np.var(((observed * bins).sum(axis=1) - mean) / np.sqrt(variance / sizes), ddof=1), len(
        sizes
    ) - 1


def mcallister_ianelli(observation: Observation, expected: np.ndarray) -> tuple[float, int]:
    """The harmonic mean of each sample's effective size over its given size; rough degrees of freedom."""
    observed, expected, sizes, _ = _used(observation, expected)
    effective = (expected * (1 - expected)).sum(axis=1) / np.square(observed - expected).sum(axis=1)
    return 1 / np.mean(sizes / effective), int(np.sum(1 / np.square(expected).sum(axis=1) - 1)) + 1


METHODS = {"francis": francis, "mcallister_ianelli": mcallister_ianelli}


def _used(observation: Observation, expected: np.ndarray) -> list[np.ndarray]:
    data = observation.data
    sizes, bins = data.sample_size * observation.likelihood.weight, np.array(observation.labels)[data.bin]
    return [
        np.asarray(each)[data.active > 0]
        for each in (data.observed * data.mask, expected * data.mask, sizes, bins)
    ]


def weighable(engine: BoundModel) -> list[str]:
    """Other likelihoods estimate their own spread."""
    return [
        name
        for name, each in engine.observations.items()
        if isinstance(each.likelihood, Multinomial)
        and not isinstance(each.likelihood, DirichletMultinomial)
        and np.sum(each.data.active) >= FEWEST_SAMPLES
    ]


def reweight(
    fit: Fit, method: Literal["francis", "mcallister_ianelli"] = "francis", *, rounds: int = 5
) -> Reweighting:
    """Scale each multinomial's sample sizes to match its residuals, and refit, for up to `rounds`.

    The checks judge the fit's own weights, and `.model` has the new ones. Columns: round, observation, factor
    with its 95% limits (lower, upper), and weight (the likelihood's weight after that round).

    Args:
        fit: a fit with a `Multinomial` of three samples or more.
        method: "francis" gives the factor 1 / var(standardised residuals of mean age or length).
            "mcallister_ianelli" gives the harmonic mean of effective over given sample sizes.
        rounds: the most times to scale. It stops sooner once every factor is within 1% of 1.

    Example:
        >>> counts = np.random.default_rng(1).multinomial(50, [0.3, 0.3, 0.4], size=6)
        >>> years, ages = np.arange(2001, 2007), [1, 2, 3]
        >>> samples = pd.DataFrame({"year": years.repeat(3), "age": ages * 6, "value": counts.ravel()})
        >>> stock = assess.Stock(
        ...     "Simulated",
        ...     catch=pd.DataFrame({"year": years, "fleet": "trawl", "value": 100}),
        ...     age_compositions=samples.assign(fleet="trawl", sample_size=500),
        ...     weight=pd.DataFrame({"age": ages, "value": [1, 2, 3]}),
        ...     maturity=pd.DataFrame({"age": ages, "value": [0, 1, 1]}),
        ... )
        >>> model = assess.CatchAtAge(
        ...     stock,
        ...     recruitment=assess.MeanRecruitment(unfished_recruits=dist.LogNormal(6, 1), deviations=None),
        ...     mortality=assess.ConstantM(0.4),
        ...     initial=assess.Unfished(),
        ...     fleets={"trawl": assess.Fleet(assess.LogisticSelectivity(dist.Normal(1, 1), 2.0))},
        ... )
        >>> table = assess.diagnostics.reweight(assess.optimise(model), rounds=1).table
        >>> bool(table["factor"].iloc[0] < 0.5)  # 50 fish were aged, not 500
        True
    """
    require_choice("method", method, list(METHODS))
    require_count("rounds", rounds, 1)
    engine, mode, rows, converged = fit.model.engine, mode_of(fit), list[dict[str, Any]](), []
    if not (names := weighable(engine)):
        raise InputError(
            "Only a Multinomial with three samples or more can be reweighted, and the model has none."
        )
    for number in range(1, rounds + 1):
        if number > 1:
            mode = refit_modes([engine], mode, None)[0]
            converged.append(mode.found)
            if not mode.found:
                break
        predictions, changed = map_points(engine, predicted, mode.point[None]), {}
        for name in names:
            each = engine.observations[name]
            factor, freedom = METHODS[method](each, predictions[name][0].expected[..., 0])
            lower, upper = factor * stats.chi2.ppf([0.025, 0.975], freedom) / freedom
            weight = float(each.likelihood.weight * factor)
            rows.append(
                {
                    "round": number,
                    "observation": name,
                    "factor": factor,
                    "lower": lower,
                    "upper": upper,
                    "weight": weight,
                }
            )
            changed[name] = dataclasses.replace(
                each, likelihood=each.likelihood.replace(weight=np.asarray(weight))
            )
        engine = dataclasses.replace(engine, observations=engine.observations | changed)
        if all(abs(row["factor"] - 1) < SETTLED for row in rows[-len(names) :]):
            break
    checks = [
        Check(
            f"{method}_factor:{row['observation']}",
            row["factor"],
            graded(row["upper"] >= 0.8, row["upper"] >= 0.4),
            RULE,
        )
        for row in rows[: len(names)]
    ]
    model = _weighted(fit.model, {row["observation"]: row["weight"] for row in rows})
    return Reweighting("reweight", pd.DataFrame(rows), checks + failed_refits("reweight", converged), model)


def _weighted(model: Model, weights: dict[str, float]) -> Model:
    gears = {role: dict(model.settings[role]) for role in ("fleets", "surveys")}
    for name, weight in weights.items():
        measure: Any = model.engine.observations[name].measure
        owners, kind = (
            gears["surveys" if measure.survey else "fleets"],
            measure.what.name,
        )
        gear = owners[measure.gear]
        owners[measure.gear] = gear.replace(**{kind: getattr(gear, kind).replace(weight=weight)})
    return model.replace(**gears)
