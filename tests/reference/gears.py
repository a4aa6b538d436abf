"""What a fleet or survey selects, keeps and weighs in one year."""

import dataclasses

import numpy as np
from scipy import special

from tests.reference import biology
from tests.reference.biology import logistic
from tests.reference.parameters import kind


@dataclasses.dataclass
class Gear:
    """Arrays by sex and age. `selectivity` also has areas, and `by_length` has population bins.

    `curve` is selectivity before areas and any range of ages.
    `by_length` is in proportion to the chance that a fish of each length is selected and kept, and
    `by_bin` is a fleet's selectivity alone.
    `varying_q` is a survey's catchability if that varies, and otherwise 1.
    """

    selectivity: np.ndarray
    curve: np.ndarray
    weight: np.ndarray
    by_length: np.ndarray | float
    by_bin: np.ndarray | float = 1.0
    retention: np.ndarray | float = 1.0
    released_weight: np.ndarray | float = 0.0
    release_mortality: float = 1.0
    legal: np.ndarray | float = 1.0
    drift: float = 1.0
    varying_q: float = 1.0

    @property
    def killed(self):
        return self.selectivity * (self.retention + (1 - self.retention) * self.release_mortality)


def curve(part, x):
    name = kind(part)
    if name == "NormalSelectivity":
        return np.exp(-((x - part.peak) ** 2) / (2 * part.sd**2))
    if name == "DoubleNormalSelectivity":
        below, above = np.minimum(x - part.peak, 0), np.maximum(x - part.peak - part.plateau, 0)
        return np.exp(-(below**2) / part.rise) * (1 if part.fall is None else np.exp(-(above**2) / part.fall))
    if name == "FreeSelectivity":
        return np.array([part.values[min(a, len(part.values) - 1)] for a in range(len(x))], float)
    rising = logistic(x, part.half, part.spread)
    if name == "DomeSelectivity":
        return rising * (1 - logistic(x, part.half + part.spread + part.plateau + part.fall, part.fall))
    if name == "DoubleLogisticSelectivity":
        return rising * (1 - logistic(x, part.falling_half, part.falling_spread))
    assert name == "LogisticSelectivity", f"The reference model has no {name}."
    return rising


def block_in_force(model, part, t):
    block = max(place for place, year in enumerate(part.first_years) if place == 0 or year <= model.years[t])
    return block if part.use is None else part.use[block]


def selection(model, part, name, t, without):
    """Selectivity by sex, age and population bin. There is one bin unless it acts on length."""
    if kind(part) == "SelectivityBlocks":
        place = block_in_force(model, part, t)
        values = selection(model, part.curves[place], f"{name}.curves.{place}", t, without)
    elif kind(part) == "VaryingSelectivity":
        deviations = model.deviation(f"{name}.deviations", t, without) * np.ones(len(model.ages))
        values = selection(model, part.base, f"{name}.base", t, without) * np.exp(deviations)[:, None]
    elif part.by == "length":
        values = np.tile(curve(part, middles(biology.population_edges(model))), (*model.shape[1:], 1))
    else:
        sizes = biology.lengths(model)[0] if part.by == "mean_length" else [model.ages] * len(model.sexes)
        values = np.array([curve(part, np.array(each, float)) for each in sizes])[..., None]
    return values / values.max(axis=(1, 2), keepdims=True) if part.normalise else values


def middles(edges):
    return (edges[1:] + edges[:-1]) / 2


def owner(model, name, gear):
    """The name and the curve of the gear whose selectivity this one has."""
    if not isinstance(gear.selectivity, str):
        return name + ".survey" * (kind(gear) == "Survey" and name in model.fleets), gear.selectivity
    other = model.fleets.get(gear.selectivity) or model.surveys[gear.selectivity]
    return gear.selectivity, other.selectivity


def in_areas(model, area):
    return np.array([area is None or area == each for each in model.areas], float)


def rule_in_force(model, fleet, t):
    begun = [each for each in biology.rules_of(fleet) if (each.first_year or 0) <= model.years[t]]
    return max(begun, key=lambda rule: rule.first_year or 0, default=None)


def kept_at(rule, length):
    if kind(rule) == "LogisticRetention":
        return rule.asymptote * logistic(length, rule.half, rule.spread)
    large = length > (np.inf if rule.maximum is None else rule.maximum)
    return (length >= rule.minimum) * (1 - rule.release_above * large)


def kept_at_age(sizes, rule):
    """The share of all fish of each age that the rule keeps, and the share that is legal."""
    mean, sd = sizes
    if kind(rule) == "LogisticRetention":
        kept = np.zeros(mean.shape)
        for cell in np.ndindex(mean.shape):
            kept[cell] = biology.mean_over_lengths(lambda x: kept_at(rule, x), mean[cell], sd[cell])
        return kept, kept
    over_minimum = special.ndtr((mean - rule.minimum) / sd) if rule.minimum else np.ones(mean.shape)
    over_maximum = 0.0 if rule.maximum is None else special.ndtr((mean - rule.maximum) / sd)
    kept = over_minimum - rule.release_above * over_maximum
    return kept, kept if rule.release_above == 1 else over_minimum


def _selected(model, name, gear, t, without, mean=None):
    """Selectivity by bin, the share of each age that is in each bin and selected, and whether bins count."""
    holder, part = owner(model, name, gear)
    values = selection(model, part, f"{holder}.selectivity", t, without)
    if values.shape[-1] == 1:
        return values, values, False
    values, sizes = (mean.fleets[name].by_bin, mean.lengths) if mean else (values, biology.lengths(model))
    return values, values * biology.length_shares(sizes, biology.population_edges(model)), True


def _mean_weight(model, fish, by_length):
    if not by_length:
        return biology.growth_weights(model, sampled=True)
    sizes = middles(biology.population_edges(model))
    weights = np.array([biology.weight_at(model, sex, sizes) for sex in model.sexes])[:, None]
    return (fish * weights).sum(axis=-1) / np.maximum(fish.sum(axis=-1), 1e-300)


def fleet_in(model, name, t, without=(), rule=None, mean=None):
    """`rule` takes the place of the fleet's own retention, and acts on the lengths of the `mean` rates."""
    fleet = model.fleets[name]
    values, selected, by_length = _selected(model, name, fleet, t, without, mean)
    rule, kept = rule or rule_in_force(model, fleet, t), 1.0
    if rule is None:
        released = (
            np.ones(model.shape[1:]) if model.only_discards(name) else model.grid("released", t, fleet=name)
        )
        retention = legal = np.ones(model.shape[1:]) if released is None else 1 - released
        put_back = selected
    else:
        kept = kept_at(rule, middles(biology.population_edges(model)))
        retention, legal = kept_at_age(mean.lengths if mean else biology.lengths(model), rule)
        put_back = selected * (1 - kept)
        if by_length:
            retention = (selected * kept).sum(axis=-1) / selected.sum(axis=-1)

    def weights(sources, fish):
        last = ["stock", "spawning"]
        return biology.weights(model, t, sources, last, lambda: _mean_weight(model, fish, by_length))

    return Gear(
        selectivity=in_areas(model, fleet.area)[:, None, None] * selected.sum(axis=-1),
        curve=selected.sum(axis=-1),
        weight=weights([name, "catch"], selected * kept),
        by_length=(values if by_length else np.ones(values.shape)) * kept,
        by_bin=values,
        retention=retention,
        released_weight=weights([f"{name}:releases", "releases", name, "catch"], put_back),
        release_mortality=fleet.release_mortality,
        legal=legal,
    )


def catchability_of(model, name):
    given = model.surveys[name].catchability
    return model.surveys[given].catchability if isinstance(given, str) else given


def area_of(model, survey):
    return model.surveys[survey].area or (model.fleets[survey].area if survey in model.fleets else None)


def survey_in(model, name, t, without=()):
    survey = model.surveys[name]
    values, selected, by_length = _selected(model, name, survey, t, without)
    counted = selected.sum(axis=-1) * model.among(survey.age_range)
    weight = biology.weights(
        model, t, [name, "stock"], ["catch", "spawning"], lambda: _mean_weight(model, selected, by_length)
    )
    relative = values if by_length else np.ones(values.shape)
    if survey.counts == "kept":
        fleet = fleet_in(model, survey.selectivity, t, without)
        counted, weight, relative = counted * fleet.retention, fleet.weight, fleet.by_length
    varies = kind(catchability_of(model.whole, name)) == "Varying"
    return Gear(
        selectivity=in_areas(model, area_of(model, name))[:, None, None] * counted,
        curve=selected.sum(axis=-1),
        weight=weight,
        by_length=relative,
        varying_q=catchability_of(model, name) if varies else 1.0,
        drift=float(np.exp(model.deviation(f"{name}.drift", t, without))),
    )
