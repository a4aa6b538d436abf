"""A set of ICES Lowestoft files as a stock, with a state-space model in the manner of SAM.

The model follows Nielsen and Berg (2014, Fisheries Research 158): log F at age is a correlated random walk,
survival has process error, and catches and surveys at age are lognormal.
"""

import os
from pathlib import Path

import numpy as np

from assess.data.plausibility import SUM_OF_PRODUCTS_TOLERANCE
from assess.data.text import locate, quoted, spans
from assess.data.totals import with_gaps_filled
from assess.formats.imported import Collector, Imported, Settings, distinct_names, lognormal, stock_name
from assess.formats.lowestoft_file import (
    BY_AGE,
    BY_YEAR,
    CONSTANT,
    Quantity,
    read_quantity,
    read_tuning,
)
from assess.formats.lowestoft_folder import (
    BIOLOGY,
    INDEX,
    LANDED,
    REQUIRED,
    ROLES,
    SPAWNING_TIME,
    SURVEYS,
    Folder,
    find_files,
)
from assess.formats.lowestoft_surveys import FLEET, RELATIVE, last_year, survey_at_age, survey_total
from assess.formats.sam_configuration import Meanings, read_meanings
from assess.formats.tokens import Block
from assess.messages.errors import InputError

MOST_NAMED = 40


class Files:
    """Reads the file of each role, and remembers which were read."""

    def __init__(self, folder: Folder, found: Collector) -> None:
        self.paths, self.found = folder.files, found
        self.used = {self.paths[role] for role in (INDEX, SURVEYS) if role in self.paths}
        self._read: dict[str, Quantity] = {}

    def __contains__(self, role: str) -> bool:
        return role in self.paths

    def __getitem__(self, role: str) -> Quantity:
        if role not in self._read:
            self._read[role] = read_quantity(self.paths[role])
            self.used.add(self.paths[role])
            for note, place in self._read[role].notes.items():
                self.found.warn(note, place)
        return self._read[role]


def read_lowestoft(path: Path) -> Imported:
    folder, found = find_files(path), Collector(path)
    files = Files(folder, found)
    for role in REQUIRED:
        if role not in files and LANDED.get(role, role) not in files:
            usual = " or ".join(f"{name}.dat" for name in ROLES[role][1][:2])
            raise InputError(
                f"{path}: no Lowestoft file holds the {role}.\n"
                f"Add one, named {usual} or with {ROLES[role][0][-1]} as the second number on line 2."
            )
    catch = files["catch numbers" if "catch numbers" in files else "landed numbers"]
    if len(catch.years) < 2 or len(catch.ages) < 2:
        raise InputError(f"{catch.path}: it has one year or one age.\nAn assessment needs several of each.")
    numbers, weights = _whole_catch(files, catch, found)
    _catches(files, catch, numbers, weights, found)

    tunings, notes = read_tuning(files.paths[SURVEYS]) if SURVEYS in files else ([], {})
    for note, place in notes.items():
        found.warn(note, place)
    meanings = _meanings(catch, len(tunings), files, found)
    surveyed = [last_year(each, catch.ages, meanings.measures.get(at)) for at, each in enumerate(tunings)]
    years = _years(files, catch, max(surveyed, default=-1), found)
    roles = [role for role in (*BIOLOGY, *SPAWNING_TIME) if role in files]
    biology = {role: _on_grid(files[role], catch, years, found) for role in roles}
    _biology(biology, years, catch.ages, found)
    biology["catch weights"] = weights[np.minimum(years, catch.years[-1]) - years[0]]

    surveys = {}
    for at, name in enumerate(distinct_names((each.name for each in tunings), [FLEET])):
        sampled = name, tunings[at], years, catch.ages
        if tunings[at].ages[0] < 0:
            surveys[name] = survey_total(*sampled, meanings.measures.get(at), biology, found)
        else:
            surveys[name] = survey_at_age(*sampled, meanings.plus_groups.get(at) == 1, found)
    surveys = {name: survey for name, survey in surveys.items() if survey}
    if not surveys:
        found.warn("there are no survey data, so the catches alone must settle the size of the stock.")
    _name_unused(folder, files, found)
    model = _state_space(catch.ages, numbers) | {"surveys": surveys}
    model["f_ages"] = meanings.f_ages or model["f_ages"]
    return found.finish(model, name=stock_name(path), years=years, ages=catch.ages)


def _meanings(catch: Quantity, surveys: int, files: Files, found: Collector) -> Meanings:
    if not os.path.isfile(path := locate(catch.path.parent, "model.cfg")):
        return Meanings()
    files.used.add(path)
    return read_meanings(path, catch.ages, surveys, os.path.isfile(locate(path.parent, "tag.dat")), found)


def _name_unused(folder: Folder, files: Files, found: Collector) -> None:
    for name, place in folder.absent.items():
        found.warn(f"there is no file {quoted(name)}, so it is not used.", place)
    if unused := [each.name for each in folder.everything if each not in files.used]:
        more = f" and {len(unused) - MOST_NAMED} more" if len(unused) > MOST_NAMED else ""
        found.warn(f"these files are not used: {', '.join(unused[:MOST_NAMED])}{more}.")


def _years(files: Files, catch: Quantity, surveyed: int, found: Collector) -> np.ndarray:
    """From the first catch to the last survey, if the biology runs as far; or else to the last catch."""
    biology = [files[role] for role in (*BIOLOGY, *SPAWNING_TIME) if role in files]
    short = [each for each in biology if each.layout not in (BY_AGE, CONSTANT) and each.years[-1] < surveyed]
    if surveyed <= catch.years[-1]:
        return catch.years
    if short:
        names = ", ".join(each.path.name for each in short)
        found.warn(f"to fit the surveys after the last catch, add the years up to {surveyed} to {names}.")
        return catch.years
    return np.arange(catch.years[0], surveyed + 1)


def _on_grid(
    given: Quantity,
    catch: Quantity,
    years: np.ndarray,
    found: Collector,
    gaps: np.ndarray | float | None = None,
) -> Block:
    """A file's values in `years` and the ages of the catch. Missing ones take `gaps`, or their age's mean."""
    path, positions = given.path, []
    for what, own, needed, constant in (
        ("years", given.years, years, given.layout in (BY_AGE, CONSTANT)),
        ("ages", given.ages, catch.ages, given.layout in (CONSTANT, BY_YEAR)),
    ):
        if not constant and (needed[0] < own[0] or needed[-1] > own[-1]):
            raise InputError(
                f"{path}: its {what} are {spans(own)}, but those of {catch.path.name} are "
                f"{spans(getattr(catch, what))}.\nAdd the missing {what}."
            )
        positions.append(np.zeros_like(needed) if constant else needed - own[0])
    if given.layout not in (CONSTANT, BY_YEAR) and given.ages[-1] > catch.ages[-1]:
        found.warn(
            f"its ages above {catch.ages[-1]}, the plus group of {catch.path.name}, are not used.", path
        )
    values, places = given.rows.values[np.ix_(*positions)], given.rows.places[positions[0]]
    absent = np.isnan(values)
    if gaps is None and absent.any():
        if absent.all(axis=0).any():
            raise InputError(f"{path}: age {spans(catch.ages[absent.all(axis=0)])} has no value.\nAdd one.")
        found.warn(
            f"missing values in {spans(years[absent.any(axis=1)])} take the mean of their age.",
            places[absent.any(axis=1)][0],
        )
    return Block(np.where(absent, np.nanmean(values, axis=0) if gaps is None else gaps, values), places)


def _whole_catch(files: Files, catch: Quantity, found: Collector) -> tuple[np.ndarray, Block]:
    """Numbers and weights of the whole catch, where the files may hold landings and discards apart."""
    given = files["catch weights" if "catch weights" in files else "landed weights"]
    numbers, weights = catch.rows.values, _on_grid(given, catch, catch.years, found)
    # Code 2 is the landings to FLR. Beside the landings or a landed fraction, it is the whole catch.
    landings = "catch numbers" not in files or (
        catch.code == 2 and "landed numbers" not in files and "landed fraction" not in files
    )
    of_landings = given.code != 26 and not (
        "catch weights" in files and "landed weights" in files and "catch numbers" not in files
    )
    if landings and "discard numbers" in files:
        discards = _on_grid(files["discard numbers"], catch, catch.years, found, gaps=np.nan)
        found.warn(
            f"its discards are added to {catch.path.name}, taken as landings.", files.paths["discard numbers"]
        )
        if (blank := np.isnan(discards.values).any(axis=1)).any():
            found.warn(
                f"missing discards in {spans(catch.years[blank])} are taken as zero.",
                discards.places[blank][0],
            )
        numbers = numbers + np.nan_to_num(discards.values)
        if of_landings and "discard weights" in files:
            theirs = _on_grid(files["discard weights"], catch, catch.years, found, gaps=weights.values).values
            share = np.nan_to_num(discards.values / np.maximum(numbers, 1e-30))
            weights = Block(weights.values + share * (theirs - weights.values), weights.places)
    elif "catch numbers" not in files:
        found.warn(
            "no file holds the whole catch or the discards, so these landings are the catch.", catch.path
        )
    elif "catch weights" not in files:
        found.warn(
            "no file holds the weights of the whole catch, so these of the landings are used.", given.path
        )
    if "landed fraction" in files and (files["landed fraction"].rows.values < 1).any():
        found.warn(
            "the split into landings and discards is not used: catches are totals.",
            files.paths["landed fraction"],
        )
    return numbers, _with_unsampled(weights, numbers, catch, found)


def _with_unsampled(weights: Block, numbers: np.ndarray, catch: Quantity, found: Collector) -> Block:
    """A weight of zero where no fish was caught is missing: a forecast that kept it would land nothing."""
    positive = weights.values > 0
    unsampled = ~positive & ~(numbers > 0) & positive.any(axis=0)
    if not (in_year := unsampled.any(axis=1)).any():
        return weights
    found.warn(
        f"zero weights at ages without a catch in {spans(catch.years[in_year])} take their age's mean.",
        weights.places[in_year][0],
    )
    means = weights.values.sum(axis=0) / np.maximum(positive.sum(axis=0), 1)
    return Block(np.where(unsampled, means, weights.values), weights.places)


def _catches(files: Files, catch: Quantity, numbers: np.ndarray, weights: Block, found: Collector) -> None:
    years, places = catch.years, catch.rows.places
    found.add_grid("catch_at_age", places, years, catch.ages, fleet=FLEET, value=numbers)
    found.add_grid("weight", weights.places, years, catch.ages, source="catch", value=weights.values)
    tonnes, unknown = (with_gaps_filled(numbers) * weights.values).sum(axis=1), np.isnan(numbers).all(axis=1)
    tonnes[unknown] = 0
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
            assumed=np.isnan(numbers[:, np.nansum(numbers, axis=0) > 0]).any(axis=1),
        )
        found.warn(
            f"the catch at age is missing in {spans(years[unknown])}; the model estimates F in those years.",
            places[unknown][0],
        )
    if "total catch" in files and (totals := files["total catch"]).layout != BY_YEAR:
        files.used.remove(totals.path)
    elif "total catch" in files:
        both, ours, theirs = np.intersect1d(years, totals.years, return_indices=True)
        summed, stated = tonnes[ours], totals.rows.values[theirs, 0]
        far = np.maximum(summed, stated) > SUM_OF_PRODUCTS_TOLERANCE * np.minimum(summed, stated)
        if (far := far & ~unknown[ours]).any():
            found.warn(
                f"catch at age times weight is far from this total in {spans(both[far])}, and is used in its "
                "place. Check the units: thousands of fish, kg, t.",
                totals.path,
            )


def _biology(biology: dict[str, Block], years: np.ndarray, ages: np.ndarray, found: Collector) -> None:
    grid = years, ages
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
