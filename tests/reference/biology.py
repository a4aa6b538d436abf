"""Natural mortality, maturity, growth and weights, by sex and age."""

import functools
import math
from collections.abc import Mapping

import numpy as np
from scipy import special

from tests.reference.parameters import kind

_POINTS, _SHARES = np.polynomial.hermite_e.hermegauss(80)


def logistic(x, half, spread):
    return special.expit(math.log(19) * (x - half) / spread)


def of_sex(value, sex):
    return value[sex] if isinstance(value, Mapping) else value


def natural_mortality(model, t, without=(), part=None, name="mortality"):
    part = part or model.settings["mortality"]
    deviation = np.exp(model.deviation(f"{name}.deviations", t, without))
    if kind(part) == "VaryingM":
        return natural_mortality(model, t, without, part.base, f"{name}.base") * deviation
    m = np.zeros(model.shape[1:])
    for s, sex in enumerate(model.sexes):
        if kind(part) == "TabulatedM":
            m[s] = model.grid("natural_mortality", t)[s] * of_sex(part.scale, sex)
        elif kind(part) == "RandomWalkM":
            m[s] = of_sex(part.mean, sex) * deviation
        else:
            m[s] = of_sex(part.rate, sex)
        for block in part.blocks if kind(part) == "BlockM" else []:
            if t in model.span(block.years):
                m[s, model.among(block.ages)] = of_sex(block.rate, sex)
    return m


def maturity(model, t):
    part = model.settings.get("maturity")
    if part is None:
        return model.grid("maturity", t)
    mature = np.zeros(model.shape[1:])
    for a, age in enumerate(model.ages):
        if age < max(part.youngest, 1):
            continue
        if kind(part) == "LogisticMaturity":
            mature[:, a] = logistic(age, part.half, part.spread)
        else:
            mature[:, a] = 0.5 + math.atan(part.intercept + part.slope * age) / math.pi
    return mature


def length_at(growth, age):
    power = 1.0 if growth.exponent is None else growth.exponent
    left = math.exp(-growth.rate * (age**power - growth.start_age**power))
    return max(growth.asymptote - (growth.asymptote - growth.start_length) * left, 0.01)


def lengths(model, sampled=True):
    """The mean and SD of length, when gears meet the fish or else at their whole age."""
    mean, sd = np.zeros(model.shape[1:]), np.zeros(model.shape[1:])
    for s, sex in enumerate(model.sexes):
        growth = of_sex(model.settings["growth"], sex)
        for a, age in enumerate(model.ages):
            mean[s, a] = length_at(growth, age + growth.sampling_time * sampled)
            sd[s, a] = growth.cv * mean[s, a]
    return mean, sd


def mean_over_lengths(function, mean, sd):
    """The mean of a smooth function of a normal length."""
    return function(mean + sd * _POINTS) @ _SHARES / _SHARES.sum()


def weight_at(model, sex, length):
    growth = of_sex(model.settings["growth"], sex)
    return growth.weight_scale * np.maximum(length, 0) ** growth.weight_exponent


def growth_weights(model, sampled):
    mean, sd = lengths(model, sampled)
    weights = np.zeros(model.shape[1:])
    for s, a in np.ndindex(weights.shape):
        sex = model.sexes[s]
        spread = sd[s, a] * of_sex(model.settings["growth"], sex).average_weight
        weights[s, a] = mean_over_lengths(lambda x, sex=sex: weight_at(model, sex, x), mean[s, a], spread)
    return weights


def weights(model, t, first, last, from_growth):
    """The first weights that the model has: the tables `first`, then growth, then the tables `last`."""
    for source in [*first, None, *last]:
        if source is None and model.settings.get("growth"):
            return from_growth()
        if source is not None and (table := model.grid("weight", t, source=source)) is not None:
            return table
    raise ValueError("The model has no weights.")


def population_edges(model):
    return _population_edges(model.whole)


@functools.lru_cache(maxsize=8)
def _population_edges(model):
    years = [model.at(model.values_in(t, without=model.processes)) for t in range(len(model.years))]
    growths = [of_sex(each.settings["growth"], sex) for each in years for sex in model.sexes]
    reach = max(length_at(growth, model.ages[-1] + 1) * (1 + 4 * growth.cv) for growth in growths)
    width = reach / 60 if reach <= 30 else math.ceil(reach / 120)
    edges = [0.0]
    while edges[-1] < reach * (1 - 1e-12):
        edges.append(len(edges) * width)
    while edges[-1] < 3 * reach:
        width *= 1.3
        edges.append(edges[-1] + width)
    for fleet in model.fleets.values():
        for rule in rules_of(fleet):
            if kind(rule) == "SizeLimit":
                edges += [limit for limit in (rule.minimum, rule.maximum) if limit is not None]
    return np.unique(edges)


def rules_of(fleet):
    return fleet.retention if isinstance(fleet.retention, list) else [fleet.retention] * bool(fleet.retention)


def length_shares(sizes, edges):
    """P(bin | sex, age), from the mean and SD of length. The end bins take the tails."""
    mean, sd = sizes
    inner = np.concatenate([[-np.inf], edges[1:-1], [np.inf]])
    shares = np.zeros((*mean.shape, len(edges) - 1))
    for s, a in np.ndindex(mean.shape):
        z = (inner - mean[s, a]) / sd[s, a]
        # Each tail is taken from its own side, where it keeps its precision.
        shares[s, a] = np.where(z[:-1] > 0, -np.diff(special.ndtr(-z)), np.diff(special.ndtr(z)))
    return shares
