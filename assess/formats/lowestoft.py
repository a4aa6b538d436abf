"""A set of ICES Lowestoft files as a stock, with a state-space model in the manner of SAM.

The model follows Nielsen and Berg (2014, Fisheries Research 158): log F at age is a correlated random walk,
survival has process error, and catches and surveys at age are lognormal.
"""

from pathlib import Path

import numpy as np

from assess.data.plausibility import SUM_OF_PRODUCTS_TOLERANCE
from assess.data.text import quoted, spans
from assess.errors import InputError
from assess.formats.imported import Collector, Imported, Settings, distinct_names, lognormal, stock_name
from assess.formats.lowestoft_file import (
    BY_AGE,
    BY_YEAR,
    CONSTANT,
    Quantity,
    Tuning,
    read_quantity,
    read_tuning,
)
from assess.formats.lowestoft_folder import BIOLOGY, REQUIRED, ROLES, SPAWNING_TIME, SURVEYS, find_files
from assess.formats.tokens import Block

FLEET = "fishery"
RELATIVE = lognormal(1, 2.5)
"""The prior of one age's selectivity or catchability, relative to that of a reference age."""


def read_lowestoft(path: Path) -> Imported:
    files, spare = find_files(path)
    found = Collector(path)
    for role in REQUIRED:
        if role not in files:
            usual = " or ".join(f"{name}.dat" for name in ROLES[role][1][:2])
            raise InputError(
                f"{path}: no Lowestoft file holds the {role}.\n"
                f"Add one, named {usual} or with {ROLES[role][0][-1]} as the second number on line 2."
            )
    catch = read_quantity(files["catch numbers"])
    if len(catch.years) < 2 or len(catch.ages) < 2:
        raise InputError(f"{catch.path}: it has one year or one age.\nAn assessment needs several of each.")
    weights = _on_grid(files["catch weights"], catch, found)
    numbers, weights = _with_discards(files, catch, weights, found)
    _catches(files, catch, numbers, weights, found)
    biology = {
        role: _on_grid(files[role], catch, found) for role in (*BIOLOGY, *SPAWNING_TIME) if role in files
    }
    _biology(biology, catch, found)

    tunings = read_tuning(files[SURVEYS]) if SURVEYS in files else []
    names = distinct_names((each.name for each in tunings), [FLEET])
    surveys = {
        name: survey
        for name, tuning in zip(names, tunings, strict=True)
        if (survey := _survey(name, tuning, catch, biology, found))
    }
    if not surveys:
        found.warn("there are no survey data, so the catches alone must settle the size of the stock.")
    if spare:
        found.warn(f"these files are not used: {', '.join(each.name for each in spare)}.")
    model = _state_space(catch.ages, numbers) | {"surveys": surveys}
    return found.finish(model, name=stock_name(path), years=catch.years, ages=catch.ages)


def _on_grid(path: Path, catch: Quantity, found: Collector, gaps: float | None = None) -> Block:
    """A file's values in the years and ages of the catch. Missing ones take `gaps`, or their age's mean."""
    given = read_quantity(path)
    positions = []
    for what, own, needed, constant in (
        ("years", given.years, catch.years, given.layout in (BY_AGE, CONSTANT)),
        ("ages", given.ages, catch.ages, given.layout in (CONSTANT, BY_YEAR)),
    ):
        if not constant and (needed[0] < own[0] or needed[-1] > own[-1]):
            raise InputError(
                f"{path}: its {what} are {spans(own)}, but those of {catch.path.name} are {spans(needed)}.\n"
                f"Add the missing {what}."
            )
        positions.append(np.zeros_like(needed) if constant else needed - own[0])
    values, places = given.rows.values[np.ix_(*positions)], given.rows.places[positions[0]]
    absent = np.isnan(values)
    if gaps is None and absent.any():
        if absent.all(axis=0).any():
            raise InputError(f"{path}: age {spans(catch.ages[absent.all(axis=0)])} has no value.\nAdd one.")
        found.warn(
            f"missing values in {spans(catch.years[absent.any(axis=1)])} take the mean of their age.",
            places[absent.any(axis=1)][0],
        )
    return Block(np.where(absent, np.nanmean(values, axis=0) if gaps is None else gaps, values), places)


def _with_discards(
    files: dict[str, Path], catch: Quantity, weights: Block, found: Collector
) -> tuple[np.ndarray, Block]:
    """Numbers and weights of the whole catch, where the files hold landings and discards apart."""
    numbers = catch.rows.values
    if "discard numbers" in files and catch.code == 2 and "landed numbers" not in files:
        discards = _on_grid(files["discard numbers"], catch, found, gaps=0.0).values
        theirs = (
            _on_grid(files["discard weights"], catch, found, 0.0) if "discard weights" in files else weights
        )
        share = np.nan_to_num(discards / np.maximum(numbers + discards, 1e-30))
        found.warn(
            f"its discards are added to {catch.path.name}, taken as landings.", files["discard numbers"]
        )
        return numbers + discards, Block(
            weights.values + share * (theirs.values - weights.values), weights.places
        )
    if "landed fraction" in files and (read_quantity(files["landed fraction"]).rows.values < 1).any():
        found.warn(
            "the split into landings and discards is not used: catches are totals.", files["landed fraction"]
        )
    return numbers, weights


def _catches(
    files: dict[str, Path], catch: Quantity, numbers: np.ndarray, weights: Block, found: Collector
) -> None:
    years, places = catch.years, catch.rows.places
    found.add_grid("catch_at_age", places, years, catch.ages, fleet=FLEET, value=numbers)
    found.add_grid("weight", weights.places, years, catch.ages, source="catch", value=weights.values)
    tonnes, unknown = np.nansum(numbers * weights.values, axis=1), np.isnan(numbers).all(axis=1)
    if not (tonnes > 0).any():
        raise InputError(f"{catch.path}: no year has a catch.\nCheck its numbers, and the catch weights.")
    if unknown.any():
        between = np.exp(np.interp(years, years[tonnes > 0], np.log(tonnes[tonnes > 0])))
        found.add(
            "catch",
            places,
            year=years,
            fleet=FLEET,
            value=np.where(unknown, between, tonnes),
            assumed=unknown,
        )
        found.warn(
            f"the catch at age is missing in {spans(years[unknown])}; the model estimates F in those years.",
            places[unknown][0],
        )
    if "total catch" in files and (totals := read_quantity(files["total catch"])).layout == BY_YEAR:
        both, ours, theirs = np.intersect1d(years, totals.years, return_indices=True)
        summed, stated = tonnes[ours], totals.rows.values[theirs, 0]
        far = np.maximum(summed, stated) > SUM_OF_PRODUCTS_TOLERANCE * np.minimum(summed, stated)
        if (far := far & ~unknown[ours]).any():
            found.warn(
                f"catch at age times weight is far from this total in {spans(both[far])}, and is used in its "
                "place. Check the units: thousands of fish, kg, t.",
                totals.path,
            )


def _biology(biology: dict[str, Block], catch: Quantity, found: Collector) -> None:
    grid = catch.years, catch.ages
    weights, mortality, maturity = (biology[role] for role in BIOLOGY)
    found.add_grid("weight", weights.places, *grid, source="stock", value=weights.values)
    found.add_grid("natural_mortality", mortality.places, *grid, value=mortality.values)
    found.add_grid("maturity", maturity.places, *grid, value=maturity.values)
    shares = {}
    for column, role in zip(("fishing", "natural"), SPAWNING_TIME, strict=True):
        if role in biology:
            biology[role].refuse(
                (biology[role].values > 1).any(axis=1), "a share is over 1.\nGive proportions."
            )
        else:
            found.warn(f"no file holds the share of {role}, so it is taken as zero.")
        shares[column] = biology[role].values if role in biology else np.zeros(1)
    if any(share.any() for share in shares.values()):
        found.add_grid("spawning_time", maturity.places, *grid, **shares)


def _survey(
    name: str, tuning: Tuning, catch: Quantity, biology: dict[str, Block], found: Collector
) -> Settings | None:
    values, ages, places = tuning.rows.values, tuning.ages, tuning.rows.places
    first, last = int(catch.ages[0]), int(catch.ages[-1])
    of_spawners = ages[0] < 0
    if ages[-1] > last:
        found.warn(f"the ages of {quoted(name)} above {last} join the plus group.", places[0])
        # Without all of its ages, a plus group is missing.
        pooled = values[:, ages >= last].sum(axis=1) if ages[0] <= last else np.full(len(values), np.nan)
        values, ages = np.column_stack([values[:, ages < last], pooled]), np.r_[ages[ages < last], last]
    if not of_spawners and ages[0] < first:
        found.warn(
            f"the ages of {quoted(name)} below {first} are not in the model; they are left out.", places[0]
        )
        values, ages = values[:, ages >= first], ages[ages >= first]
    if not (values[np.isin(tuning.years, catch.years)] > 0).any():
        found.warn(
            f"survey {quoted(name)} has no value in the model's years and ages; it is left out.", places[0]
        )
        return None
    errors = {"type": "Lognormal", "sd": lognormal(0.4, 0.7)}
    if of_spawners:
        found.warn(
            f"survey {quoted(name)} has age -1, so it is taken as an index of spawning biomass.", places[0]
        )
        found.add("index", places, year=tuning.years, survey=name, value=values[:, 0])
        spawners = biology["stock weights"].values * biology["maturity"].values
        found.add_grid(
            "weight", biology["maturity"].places, catch.years, catch.ages, source=name, value=spawners
        )
        flat = {"type": "FreeSelectivity", "values": [1.0]}
        return {"selectivity": flat, "timing": float(tuning.timing), "unit": "biomass", "index": errors}
    found.add_grid("index_at_age", places, tuning.years, ages, survey=name, value=values)
    return {
        "selectivity": {"type": "FreeSelectivity", "values": _catchabilities(ages, first, last)},
        "timing": float(tuning.timing),
        "unit": "numbers",
        "ages": errors,
    }


def _catchabilities(ages: np.ndarray, first: int, last: int) -> list[float | str]:
    """Each age has its own, relative to the oldest two, which share one."""
    shared = min(len(ages), 2 if len(ages) > 2 else 1)
    return (
        [0.0] * (ages[0] - first)
        + [RELATIVE] * (len(ages) - shared)
        + [1.0] * shared
        + [0.0] * int(ages[-1] < last)
    )


def _state_space(ages: np.ndarray, numbers: np.ndarray) -> Settings:
    first, last = int(ages[0]), int(ages[-1])
    # F is reported over the ages from the usual peak of the catch, which are close to fully selected.
    peak = min(int(ages[np.nansum(numbers, axis=0).argmax()]), last - 1)
    changes = {
        "sd": lognormal(0.15, 0.7),
        "age_correlation": "Beta(2, 2)",
        "random_walk": True,
        "ages": [first, last - 1],
        "extend": True,
    }
    at_age = {"type": "FreeSelectivity", "values": [RELATIVE] * (len(ages) - 2) + [1.0]}
    return {
        "recruitment": {
            "type": "BevertonHolt",
            "steepness": "TruncatedNormal(0.75, 0.15, low=0.25, high=0.99)",
            "deviations": {"sd": lognormal(0.7, 0.5), "correlation": "Beta(2, 2)"},
        },
        "mortality": {"type": "TabulatedM"},
        "survival": {"sd": lognormal(0.15, 0.7)},
        "initial": {"type": "FreeNumbers", "sd": 5.0},
        "fishing": {"type": "EstimatedF", "step_sd": lognormal(0.15, 0.7)},
        "f_ages": [max(peak, min(first + 1, last - 1)), last - 1],
        "fleets": {
            FLEET: {
                "selectivity": {"type": "VaryingSelectivity", "base": at_age, "deviations": changes},
                "ages": {
                    "type": "Lognormal",
                    "sd": [lognormal(0.3, 0.7)] * 2,
                    "first_ages": [first, first + 1],
                },
            }
        },
    }
