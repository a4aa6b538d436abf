"""The surveys of a Lowestoft set, as tables and as settings. They mean what they mean to SAM."""

import numpy as np

from assess.data.text import quoted, spans
from assess.formats.imported import Collector, Settings, lognormal
from assess.formats.lowestoft_file import Tuning
from assess.formats.lowestoft_folder import SPAWNING_TIME
from assess.formats.tokens import Block

FLEET = "fishery"
RELATIVE = lognormal(1, 2.5)
"""The prior of one age's selectivity or catchability, relative to that of a reference age."""
ERRORS = {"type": "Lognormal", "sd": lognormal(0.4, 0.7)}

# SAM's keyBiomassTreat: what a survey of age -1 measures.
SPAWNERS, FISHABLE, BIOMASS, NUMBERS = 0, 2, 5, 6
OTHER_MEASURES = {1: "the catch", 3: "the catch", 4: "the landings", 10: "fishing mortality"}


def survey_at_age(
    name: str, tuning: Tuning, years: np.ndarray, model_ages: np.ndarray, plus_group: bool, found: Collector
) -> Settings | None:
    """Add a survey's numbers at age. With `plus_group`, its last age counts all older fish too."""
    values, ages, places = tuning.rows.values, tuning.ages, tuning.rows.places
    first, last = int(model_ages[0]), int(model_ages[-1])
    if ages[-1] > last:
        found.warn(f"the ages of {quoted(name)} above {last} join the plus group.", places[0])
        # Without all of its ages, a plus group is missing.
        pooled = values[:, ages >= last].sum(axis=1) if ages[0] <= last else np.full(len(values), np.nan)
        values, ages = np.column_stack([values[:, ages < last], pooled]), np.r_[ages[ages < last], last]
    if ages[0] < first:
        found.warn(
            f"the ages of {quoted(name)} below {first} are not in the model; they are left out.", places[0]
        )
        values, ages = values[:, ages >= first], ages[ages >= first]
    if not _has_values(name, tuning, values, years, found):
        return None
    pooling = plus_group & (ages == ages[-1])
    found.add_grid("index_at_age", places, tuning.years, ages, survey=name, value=values, plus_group=pooling)
    # Each age has its own catchability, relative to the oldest two, which share one.
    shared = 2 if len(ages) > 2 else 1
    catchabilities = [
        *[0.0] * (ages[0] - first),
        *[RELATIVE] * (len(ages) - shared),
        *[1.0] * shared,
        *[0.0] * int(ages[-1] < last and not plus_group),
    ]
    return {
        "selectivity": {"type": "FreeSelectivity", "values": catchabilities},
        "timing": float(tuning.timing),
        "unit": "numbers",
        "ages": dict(ERRORS),
    }


def survey_total(
    name: str,
    tuning: Tuning,
    years: np.ndarray,
    ages: np.ndarray,
    measure: int | None,
    biology: dict[str, Block],
    found: Collector,
) -> Settings | None:
    """Add a survey of age -1, which measures spawning biomass unless `measure` says otherwise."""
    places = tuning.rows.places
    if measure is None or measure < 0:
        found.warn(
            f"survey {quoted(name)} has age -1, so it is taken as an index of spawning biomass.", places[0]
        )
        measure = SPAWNERS
    if measure not in (SPAWNERS, FISHABLE, BIOMASS, NUMBERS):
        measured = OTHER_MEASURES.get(measure, "something unknown")
        found.warn(
            f"survey {quoted(name)} measures {measured} (keyBiomassTreat {measure}), and is left out.",
            places[0],
        )
        return None
    if not _has_values(name, tuning, tuning.rows.values, years, found):
        return None
    found.add("index", places, year=tuning.years, survey=name, value=tuning.rows.values[:, 0])
    settings: Settings = {
        "selectivity": {"type": "FreeSelectivity", "values": [1.0]},
        "timing": float(tuning.timing),
        "unit": "numbers" if measure == NUMBERS else "biomass",
        "index": dict(ERRORS),
    }
    weights = biology["catch weights" if measure == FISHABLE else "stock weights"]
    if measure == SPAWNERS:
        settings["timing"], spawners = _at_spawning(name, biology, found)
        found.add_grid("weight", weights.places, years, ages, source=name, value=spawners)
    elif measure == FISHABLE:
        settings |= {"selectivity": FLEET, "timing": 0.5}
        found.add_grid("weight", weights.places, years, ages, source=name, value=weights.values)
        found.warn(
            f"survey {quoted(name)} measures fishable biomass, so it shares the fishery's selectivity. "
            "Unlike SAM's, that is not scaled to add up to 1 in each year.",
            places[0],
        )
    return settings


def _at_spawning(name: str, biology: dict[str, Block], found: Collector) -> tuple[float, np.ndarray]:
    """The timing and the weights with which a survey sees the spawning biomass, whatever its own dates."""
    spawners = biology["stock weights"].values * biology["maturity"].values
    fishing, natural = (biology[role].values if role in biology else 0 * spawners for role in SPAWNING_TIME)
    timing = round(float(np.average(fishing, weights=spawners + 1e-30)), 9)
    if (np.abs(fishing - timing)[spawners > 0] > 1e-6).any():
        found.warn(
            f"the share of F before spawning varies; survey {quoted(name)} takes its mean, {timing:.3g}."
        )
    # The timing takes off the same share of M as of F, so the weights make up the difference.
    return timing, spawners * np.exp(((timing - natural) * biology["natural mortality"].values).clip(max=50))


def _has_values(name: str, tuning: Tuning, values: np.ndarray, years: np.ndarray, found: Collector) -> bool:
    if (values[np.isin(tuning.years, years)] > 0).any():
        return True
    found.warn(
        f"survey {quoted(name)} has no value in the model's ages and years, {spans(years)}; it is left out.",
        tuning.rows.places[0],
    )
    return False


def last_year(tuning: Tuning, ages: np.ndarray, measure: int | None) -> int:
    """The last year in which the survey has a value that the model can use, or -1."""
    if tuning.ages[0] < 0:
        usable = np.array(
            [measure is None or measure < 0 or measure in (SPAWNERS, FISHABLE, BIOMASS, NUMBERS)]
        )
    else:
        usable = (tuning.ages >= ages[0]) & (tuning.ages[0] <= ages[-1])
    values = tuning.rows.values
    pooled = tuning.ages >= ages[-1]
    values = np.where(pooled & np.isnan(values[:, pooled]).any(axis=1, keepdims=True), np.nan, values)
    return int(tuning.years[(values[:, usable] > 0).any(axis=1)].max(initial=-1))
