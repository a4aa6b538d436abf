"""Leave-one-out cross-validation by Pareto-smoothed importance sampling (PSIS-LOO), and model comparison."""

import dataclasses
import warnings
from collections.abc import Mapping

import arviz as az
import numpy as np
import pandas as pd
from scipy import special

from assess.diagnostics.refits import is_total_catch
from assess.diagnostics.result import Check, Diagnostic, graded
from assess.diagnostics.simulation import same_cells
from assess.fitting.fit import Fit
from assess.messages.errors import InputError
from assess.observations.compositions import Multinomial
from assess.observations.observation import Observation

HIGH_K = 0.7
K_RULE = (
    "Share of samples whose Pareto k is above 0.7: each sways the fit too much for its score to be reliable. "
    "Pass if there are none; otherwise warn."
)
GAP_RULE = (
    "Expected log predictive density below the best model's. Pass within 4 units or 2 standard errors; "
    "fail beyond both 4 units and 4 standard errors."
)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Comparison(Diagnostic):
    @property
    def weights(self) -> dict[str, float]:
        """Stacking weights by name, as `conditioning.ReferenceSet` takes them."""
        return dict(zip(self.table["model"], self.table["weight"], strict=True))


def _scored(fit: Fit) -> dict[str, Observation]:
    """Total catches are taken as given: without its catch, nothing holds a year's F."""
    return {
        name: each for name, each in sorted(fit.model.engine.observations.items()) if not is_total_catch(each)
    }


def loo(fit: Fit) -> Diagnostic:
    """How well each sample is predicted from all the others. A year's composition is one sample.

    Columns: observation, year, sex, elpd (log predictive density, without likelihood weights), pareto_k.

    A sample's elpd is log p(y[i] | all y but y[i]), by Pareto-smoothed importance sampling.

    Args:
        fit: a fit by NUTS.

    Example:
        >>> model = assess.SurplusProduction(assess.example("pollock"))
        >>> fit = assess.sample(model, chains=1, draws=200)
        >>> assess.diagnostics.loo(fit).table["observation"].unique().tolist()
        ['acoustic.index', 'trawl.index']
    """
    if fit.method != "nuts":
        raise InputError(
            "Cross-validation needs draws from the posterior itself. Fit the model with assess.sample."
        )
    if not (scored := _scored(fit)):
        raise InputError(
            "The model fits nothing but catches, so there is nothing to cross-validate. Add data."
        )
    tables = []
    for name, each in scored.items():
        used = np.asarray(each.data.active) > 0
        pointwise = (
            fit.posterior["log_likelihood"][name.replace("/", "_")].to_numpy().reshape(-1, len(used)).T[used]
        )
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            log_weights, shapes = az.psislw(-pointwise)
        columns = {
            "observation": name,
            "year": fit.model.stock.years[np.asarray(each.year)[used]],
            "sex": np.array(each.data.sexes)[np.asarray(each.data.series)[used]],
            "elpd": special.logsumexp(log_weights + pointwise / each.likelihood.weight, axis=1),
            # A density that no parameter moves has no tail to fit, and needs none.
            "pareto_k": np.where(np.ptp(pointwise, axis=1) > 0, shapes, 0.0),
        }
        tables.append(pd.DataFrame(columns))
    table = pd.concat(tables, ignore_index=True)
    share = (table["pareto_k"] > HIGH_K).mean()
    return Diagnostic("loo", table, [Check("pareto_k", share, graded(share == 0), K_RULE)])


def data_difference(first: Fit, second: Fit) -> str | None:
    """How the data of two fits differ, or None if their predictive densities can be compared."""
    ours, theirs = _scored(first), _scored(second)
    catches = [
        fit.model.stock.table("catch").groupby("year")["value"].sum().reset_index() for fit in (first, second)
    ]
    if catches[0].shape != catches[1].shape or not np.allclose(catches[0], catches[1], rtol=1e-9):
        return "their years or catches differ"
    if unshared := sorted(set(ours) ^ set(theirs)):
        return f'only one of them fits "{unshared[0]}"'
    for name, each in ours.items():
        other = theirs[name]
        if not same_cells(each, other) or not np.allclose(
            each.data.observed, other.data.observed, rtol=1e-9, atol=0
        ):
            return f'the values, years or bins of "{name}" differ'
        counted = [isinstance(one.likelihood, Multinomial) for one in (each, other)]
        if counted[0] != counted[1]:
            return f'one takes "{name}" as counts and the other as continuous proportions'
        if counted[0] and not np.allclose(each.data.sample_size, other.data.sample_size):
            return f'the sample sizes of "{name}" differ'
    return None


def compare(fits: Mapping[str, Fit]) -> Comparison:
    """Rank fits to the same data by `loo`, and weight them by stacking (Yao et al. 2018).

    Columns: model, elpd, difference (from the best), error (its standard error), weight, and high_k (the
    number of samples whose score is unreliable).

    Args:
        fits: two or more fits by NUTS, by name.

    Example:
        >>> model = assess.SurplusProduction(assess.example("pollock"))
        >>> models = {"Schaefer": model, "Fox": model.replace(shape=1.0)}
        >>> fits = {name: assess.sample(each, chains=1, draws=200) for name, each in models.items()}
        >>> round(sum(assess.diagnostics.compare(fits).weights.values()), 6)
        1.0
    """
    if not isinstance(fits, Mapping) or len(fits) < 2:
        raise InputError(
            'A comparison needs at least two fits. Give them by name: {"base": fit, "other": other}.'
        )
    (first, reference), *others = fits.items()
    for name, fit in others:
        if difference := data_difference(reference, fit):
            raise InputError(
                f'"{first}" and "{name}" are fitted to different data: {difference}. '
                "Compare only fits to the same data."
            )
    results = {name: loo(fit) for name, fit in fits.items()}
    pointwise = np.array([result.table["elpd"] for result in results.values()])
    gaps = pointwise - pointwise[pointwise.sum(axis=1).argmax()]
    table = pd.DataFrame(
        {
            "model": list(fits),
            "elpd": pointwise.sum(axis=1),
            "difference": gaps.sum(axis=1),
            "error": np.sqrt(gaps.shape[1] * gaps.var(axis=1)),
            "weight": stacking_weights(pointwise),
            "high_k": [(result.table["pareto_k"] > HIGH_K).sum() for result in results.values()],
        }
    ).sort_values("elpd", ascending=False, ignore_index=True)
    checks = [
        Check(f"elpd_difference:{name}", gap, graded(-gap <= max(4, 2 * error), -gap <= 4 * error), GAP_RULE)
        for name, gap, error in zip(table["model"], table["difference"], table["error"], strict=True)
    ]
    checks += [result["pareto_k"]._replace(check=f"pareto_k:{name}") for name, result in results.items()]
    return Comparison("compare", table, checks)


def stacking_weights(pointwise: np.ndarray) -> np.ndarray:
    """The mixture of models, along the first axis, with the best log score. Each EM step raises it."""
    densities, weights = special.softmax(pointwise, axis=0), np.full(len(pointwise), 1 / len(pointwise))
    for _ in range(20_000):
        growth = (densities / (weights @ densities)).mean(axis=1)
        weights = weights * growth
        if growth.max() < 1 + 1e-9:
            break
    return weights
