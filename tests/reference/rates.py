"""All the rates of one year, and their mean over several."""

import dataclasses

import numpy as np
from scipy import special

from tests.reference import biology, gears


@dataclasses.dataclass
class Rates:
    """Arrays by sex and age. `m_first` and `f_first` are the shares of M and of F that precede spawning.

    `movement` is the share of each row's area that moves to each column's, `by_area` is each area's
    share of the recruits without deviations, and `lengths` holds the mean and SD of length as sampled.
    """

    m: np.ndarray
    weight: np.ndarray
    spawning_weight: np.ndarray
    output_weight: np.ndarray
    m_first: np.ndarray
    f_first: np.ndarray
    fleets: dict
    surveys: dict
    movement: np.ndarray
    by_area: np.ndarray
    lengths: np.ndarray


def _movement(model):
    given = model.settings.get("movement")
    shares = np.zeros((len(model.areas),) * 2) if given is None else np.array(given, float)
    for area, row in enumerate(shares):
        row[area] = 0
        row /= max(row.sum(), 1)
        row[area] = 1 - row.sum()
    return shares


def rates_in(model, t, without=(), values=None):
    """The rates of year t, without the deviations named in `without`, and with some parameters' `values`."""
    model = model.at(model.values_in(t) | (values or {}))

    def weights(*sources):
        return biology.weights(model, t, sources, ["catch"], lambda: biology.growth_weights(model, False))

    settings = model.settings
    spawners = biology.maturity(model, t)
    if len(model.sexes) == 1:
        spawners = spawners * settings.get("spawner_fraction", 1.0)
    else:
        spawners = spawners * np.array([[sex == "female"] for sex in model.sexes])
    if settings.get("spawning_time") is None and "spawning_time" in model.tables:
        first = [model.grid("spawning_time", t, column) for column in ("natural", "fishing")]
    else:
        first = [np.full(model.shape[1:], settings.get("spawning_time") or 0.0)] * 2
    weight = weights("spawning", "stock")
    return Rates(
        biology.natural_mortality(model, t, without),
        weights("stock", "spawning"),
        spawners * weight,
        spawners * weight ** (settings.get("fecundity_exponent") or 1.0),
        *first,
        {name: gears.fleet_in(model, name, t, without) for name in model.fleets},
        {name: gears.survey_in(model, name, t, without) for name in model.surveys},
        _movement(model),
        special.softmax([0.0, *(settings["apportionment"].log_ratios[area] for area in model.areas[1:])]),
        np.array(biology.lengths(model) if settings.get("growth") else np.nan),
    )


def mean_of(several):
    first = several[0]
    if dataclasses.is_dataclass(first):
        return type(first)(**mean_of([vars(each) for each in several]))
    if isinstance(first, dict):
        return {key: mean_of([each[key] for each in several]) for key in first}
    return sum(several) / len(several)
