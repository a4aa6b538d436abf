"""Pooling, and the log-likelihood of each kind of data."""

import dataclasses
import math

import numpy as np
from scipy import special, stats

from tests.reference.biology import of_sex
from tests.reference.deviations import lag_one
from tests.reference.observations import catchability, samples_of
from tests.reference.parameters import kind

LOGISTIC = ("LogisticNormal", "MultivariateLogistic")
PROPORTIONS = ("Multinomial", "DirichletMultinomial", *LOGISTIC)
SMALLEST_SD = 0.01
FLEET_DATA = ("catch", "releases", "release_ages", "mean_weight", "ages", "lengths", "sex_ratio")
SURVEY_DATA = ("index", "ages", "lengths", "sex_ratio")


@dataclasses.dataclass
class Fitted:
    """One kind of data of one gear, as it is fitted: pooled, and times any catchability."""

    samples: list
    log_likelihood: float


def pooled(likelihood, values):
    """`values`, by (sex, age or length), with the tails dropped or gathered."""
    found = {}
    for (sex, label), value in values.items():
        if not (likelihood.drop_below or -np.inf) <= label <= (likelihood.drop_above or np.inf):
            continue
        known = [each for other, each in values if other == sex]
        low = min((x for x in known if x >= (likelihood.pool_below or -np.inf)), default=max(known))
        high = max((x for x in known if x <= (likelihood.pool_above or np.inf)), default=min(known))
        key = sex, min(max(label, low), high)
        found[key] = found.get(key, 0.0) + value
    return found


def closed(values, constant=0.0):
    total = sum(values.values())
    return {key: (value / total + constant) / (1 + constant * len(values)) for key, value in values.items()}


def _without_zeros(likelihood, observed, expected):
    keys, shares = list(observed), closed(observed)
    occupied = [key for key in keys if shares[key] > likelihood.minimum]
    found = dict.fromkeys(occupied, 0.0), dict.fromkeys(occupied, 0.0)
    for place, key in enumerate(keys):
        if key in occupied or likelihood.zeros == "pool":
            target = next((other for other in keys[place:] if other in occupied), occupied[-1])
            found[0][target] += observed[key]
            found[1][target] += expected[key]
    return found


def _prepared(likelihood, samples):
    first, last = likelihood.years or (-np.inf, np.inf)
    for sample in samples:
        if not first <= sample.year <= last:
            continue
        observed, expected = pooled(likelihood, sample.observed), pooled(likelihood, sample.expected)
        if kind(likelihood) in LOGISTIC and (likelihood.minimum or not likelihood.constant):
            observed, expected = _without_zeros(likelihood, observed, expected)
        if kind(likelihood) in PROPORTIONS:
            observed, expected = (closed(each, likelihood.constant) for each in (observed, expected))
        if kind(likelihood) == "Lognormal":
            observed = {key: value for key, value in observed.items() if value > 0}
            expected = {key: expected[key] for key in observed}
        if len(observed) > (kind(likelihood) in PROPORTIONS):
            yield dataclasses.replace(sample, observed=observed, expected=expected)


def _cells(samples):
    return [(each, key) for each in samples for key in each.observed]


def _lognormal(likelihood, samples, model, q, own_unit):
    def sd_of(sample, key):
        if likelihood.sd is None:
            return sample.sd / sample.observed[key] if own_unit else sample.sd
        if not isinstance(likelihood.sd, list):
            return 1.0 if likelihood.sd == "analytic" else likelihood.sd
        starts = likelihood.first_ages or model.ages
        return likelihood.sd[max(sum(start <= key[1] for start in starts) - 1, 0)]

    cells = _cells(samples)
    sd = np.array([sd_of(*cell) for cell in cells]) + likelihood.extra_sd
    logs = np.array([math.log(each.observed[key] / each.expected[key]) for each, key in cells])
    log_q = np.average(logs, weights=1 / sd**2) if q is None else math.log(q)
    if likelihood.sd == "analytic":
        sd = max(math.sqrt(np.mean((logs - log_q) ** 2)), SMALLEST_SD) + likelihood.extra_sd
    for each, key in cells:
        each.expected[key] *= math.exp(log_q)
    return stats.norm.logpdf(logs, log_q, sd).sum() - sum(math.log(each.observed[key]) for each, key in cells)


def _student(likelihood, samples, own_unit):
    total = 0.0
    for each, key in _cells(samples):
        sd = likelihood.sd or (each.sd if own_unit else each.sd * each.observed[key])
        total += stats.t.logpdf(each.observed[key], likelihood.degrees_of_freedom, each.expected[key], sd)
    return total


def _arrays(sample):
    return np.array(list(sample.observed.values())), np.array(list(sample.expected.values()))


def _multinomial(likelihood, samples):
    total, gamma = 0.0, special.gammaln
    for sample in samples:
        (p, expected), n = _arrays(sample), likelihood.sample_size or sample.size
        total += gamma(n + 1) - gamma(n * p + 1).sum()
        if kind(likelihood) == "Multinomial":
            total += special.xlogy(n * p, expected).sum()
        else:
            alpha = likelihood.theta * (1 if likelihood.saturating else n) * expected
            total += gamma(alpha.sum()) - gamma(n + alpha.sum()) + (gamma(n * p + alpha) - gamma(alpha)).sum()
    return total


def _logistic_normal(likelihood, samples):
    total = 0.0
    for sex in {each.sex for each in samples}:
        terms, mean_size = [], np.mean([each.size for each in samples if each.sex == sex])
        for sample in (each for each in samples if each.sex == sex):
            p, expected = _arrays(sample)
            j = np.hstack([np.eye(len(p) - 1), -np.ones((len(p) - 1, 1))])
            total -= np.log(p).sum()
            scale = mean_size / sample.size if likelihood.year_weights else 1.0
            terms.append(
                (j @ np.log(p / expected), scale * j @ lag_one(likelihood.correlation, len(p)) @ j.T)
            )
        if likelihood.sd == "analytic":
            forms = sum(residual @ np.linalg.solve(shape, residual) for residual, shape in terms)
            variance = max(forms / sum(len(residual) for residual, _ in terms), SMALLEST_SD**2)
        else:
            variance = of_sex(likelihood.sd, sex) ** 2
        total += sum(stats.multivariate_normal.logpdf(x, cov=variance * shape) for x, shape in terms)
    return total


def fitted(history, name, data, survey):
    model = history.model
    gear = (model.surveys if survey else model.fleets)[name]
    measured = data in (gear.measurements or {})
    likelihood = gear.measurements[data].likelihood if measured else getattr(gear, data)
    own_unit = measured or data == "mean_weight"
    samples = list(_prepared(likelihood, samples_of(history, name, data, survey)))
    q = catchability(model, name) if survey and data in ("index", "ages") else 1.0
    if kind(likelihood) == "Lognormal":
        total = _lognormal(likelihood, samples, model, q, own_unit)
    elif kind(likelihood) == "StudentT":
        for each, key in _cells(samples):
            each.expected[key] *= q
        total = _student(likelihood, samples, own_unit)
    elif kind(likelihood) in LOGISTIC:
        total = _logistic_normal(likelihood, samples)
    else:
        total = _multinomial(likelihood, samples)
    return Fitted(samples, float(likelihood.weight * total))


def all_fitted(history):
    """Each observation that has a likelihood of its own, by its name in a fit."""
    model, found = history.model, {}
    for survey, named, kinds in ((False, model.fleets, FLEET_DATA), (True, model.surveys, SURVEY_DATA)):
        for name, gear in named.items():
            found |= {
                f"{name}.{data}": fitted(history, name, data, survey) for data in gear.measurements or ()
            }
            for data in kinds:
                if not isinstance(getattr(gear, data), str | None):
                    label = "survey_ages" if survey and data == "ages" and name in model.fleets else data
                    found[f"{name}.{label}"] = fitted(history, name, data, survey)
    return found
