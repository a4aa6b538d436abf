"""A Stock Synthesis 3.30 data file as a stock, with the part of a model that it settles."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

from assess.data.text import locate, quoted, spans
from assess.formats.imported import Collector, Imported, Settings, distinct_names, log_sd, stock_name
from assess.formats.synthesis_file import BYCATCH, FISHERY, SURVEY, SynthesisFile, read_weights
from assess.formats.synthesis_samples import DISCARDED, WHOLE, add_compositions, fitted_rows, without
from assess.formats.tokens import Block
from assess.messages.errors import InputError

EQUILIBRIUM_YEAR = -999
NUMBERS, BIOMASS, RECRUITS = 0, 1, 33
NORMAL, LOGNORMAL = -1, -2
"""Errors of discards. All others, the truncated normal among them, are given as a CV."""
OTHER_INDICES = {2: "fishing mortality", 30: "spawning output", 34: "depletion"}
STOCK_WEIGHT, MID_YEAR_WEIGHT, FECUNDITY = 0, -1, -2

# What only the control file holds. The numbers show the form; they are not estimates.
TO_FILL_IN = {
    "mortality": 'Natural mortality, such as {type = "ConstantM", rate = 0.2}.',
    "recruitment": 'The stock-recruit curve, such as {type = "BevertonHolt", steepness = 0.7, '
    "deviations = {sd = 0.6}, bias_correction = true}.",
    "growth": 'Length and weight at age, such as {type = "VonBertalanffy", asymptote = 70, rate = 0.15, '
    "start_age = -1, cv = 0.1, weight_scale = 1e-5, weight_exponent = 3}.",
    "maturity": 'Maturity at age, such as {type = "LogisticMaturity", half = 5, spread = 2}.',
    "initial": (
        'The file has an equilibrium catch. Give its F, such as {type = "FishedEquilibrium", f = 0.05}.'
    ),
    "spawner_fraction": "The share of spawners that are female, such as 0.5.",
    "apportionment": "How recruits divide among the areas, such as {log_ratios = {area2 = 0}}. "
    "Give movement too if fish move.",
    "retention": 'The share kept by length, such as {type = "LogisticRetention", half = 40, spread = 5}. '
    "Give release_mortality too if released fish survive.",
}


def read_synthesis(path: Path) -> Imported:
    file = SynthesisFile(path)
    found = Collector(path)
    names = distinct_names(fleet.name for fleet in file.fleets)
    areas = [f"area{number + 1}" for number in range(file.area_count)] if file.area_count > 1 else ["all"]
    fleets = _fleets(file, found, names)
    surveys = _surveys(file, found, names)
    _mean_weights(file, found, names, fleets)
    add_compositions(file, found, names, surveys | fleets, set(fleets))
    for number, settings in (*fleets.items(), *surveys.items()):
        settings |= {"area": areas[file.fleets[number].area - 1]} if len(areas) > 1 else {}
    weights = locate(path.parent, "wtatage.ss")
    if tabulated := os.path.isfile(weights):
        _weights(file, found, weights, {number + 1: names[number] for number in fleets | surveys})

    by_length = any("lengths" in gear or "releases" in gear for gear in (*fleets.values(), *surveys.values()))
    catches = file.catch.values
    needed = {
        "mortality": True,
        "recruitment": True,
        "growth": by_length or not tabulated,
        "maturity": not tabulated,
        "initial": (catches[catches[:, 0] == EQUILIBRIUM_YEAR, 3] > 0).any(),
        "spawner_fraction": file.sex_code < 0,
        "apportionment": len(areas) > 1,
    }
    found.missing = {key: TO_FILL_IN[key] for key in needed if needed[key]} | found.missing
    found.warn("the control file is not read: selectivity and catchability take defaults until you set them.")
    if file.seasons > 1:
        found.warn(f"its {file.seasons} seasons are added up into years.")
    if file.skipped:
        found.warn(f"these data cannot be fitted, and are left out: {'; '.join(file.skipped)}.")
    model = {
        **({} if needed["initial"] else {"initial": {"type": "Unfished"}}),
        "fishing": {"type": "SolvedF"},
        "spawning_time": (file.spawning_month - 1) / 12,
        "fleets": {names[number]: settings for number, settings in fleets.items()},
        "surveys": {names[number]: settings for number, settings in surveys.items()},
    }
    return found.finish(
        model, name=stock_name(path), years=file.years, ages=file.ages, sexes=file.sexes, areas=areas
    )


def _by_year(file: SynthesisFile, rows: Block, values: np.ndarray) -> np.ndarray:
    return np.bincount(rows.values[:, 0].astype(int) - file.years[0], values, len(file.years)).astype(float)


def _fleets(file: SynthesisFile, found: Collector, names: list[str]) -> dict[int, Settings]:
    catches = fitted_rows(file, found, file.catch, "catches")
    discards = fitted_rows(file, found, file.discards, "discards")
    fleets: dict[int, Settings] = {}
    for number, (line, name) in enumerate(zip(file.fleets, names, strict=True)):
        rows, in_numbers = catches.get(number, file.catch[np.zeros(0, int)]), line.in_numbers
        rows.refuse(rows.values[:, 3] < 0, "this catch is negative.\nCorrect it, or remove the row.")
        if line.kind == BYCATCH:
            rows, in_numbers = _bycatch(file, found, number, name, discards.pop(number, None))
        elif line.kind != FISHERY:
            if line.kind != SURVEY:
                raise InputError(
                    f"{file.path}: {quoted(name)} is a predator.\nRemove it, and add its toll to M."
                )
            if rows.values[:, 3].any():
                found.warn(f"{quoted(name)} is a survey, so its catches are ignored.", rows.places[0])
            continue
        catch = _by_year(file, rows, rows.values[:, 3])
        places = np.full(len(file.years), f"{file.path}, catches", dtype=object)
        sd = np.full(len(file.years), np.nan)
        at = rows.values[:, 0].astype(int) - file.years[0]
        places[at], sd[at] = rows.places, np.where(rows.values[:, 4] > 0, rows.values[:, 4], np.nan)
        unit = "thousands" if in_numbers else "t"
        sd = np.where(line.kind == FISHERY, sd, np.nan)
        found.add("catch", places, year=file.years, fleet=name, value=catch, unit=unit, sd=sd)
        if line.multiplied:
            found.warn(f"the catch multiplier of {quoted(name)} is in the control file; use `scale` for it.")
        if not line.whole_season:
            found.warn(f"{quoted(name)} fishes all year here, not at one time.")
        fleets[number] = (
            _releases(file, found, number, name, discards[number], catch) if number in discards else {}
        )
    if not fleets:
        raise InputError(
            f"{file.path}: no fleet is of type 1, so there are no catches.\nAdd a fishing fleet."
        )
    return fleets


def _bycatch(
    file: SynthesisFile, found: Collector, number: int, name: str, rows: Block | None
) -> tuple[Block, bool]:
    unit, _ = file.discard_codes.get(number, (2, 0))
    if rows is None or unit == 2:
        raise InputError(
            f"{file.path}: bycatch fleet {quoted(name)} has no amounts discarded, so its toll is unknown.\n"
            "Make it type 1 and give its dead catch."
        )
    found.warn(
        f"the discards of bycatch fleet {quoted(name)} are its catch, all dead; other years have none."
    )
    return rows, unit == 3 or file.fleets[number].in_numbers


def _season(file: SynthesisFile, month: np.ndarray) -> np.ndarray:
    """The season, from 1, in which each month falls."""
    return np.searchsorted(np.cumsum(file.season_months)[:-1], month % 1000 - 1, side="right") + 1


def _in_partial_years(file: SynthesisFile, number: int, discards: Block) -> np.ndarray:
    """Which rows are of a year in which the fleet also fished in a season that has no row."""
    year, month = discards.values[:, :2].T
    seen = set(zip(year, _season(file, month), strict=True))
    partial = [
        fished
        for fished, season, fleet, amount, _ in file.catch.values
        for each in ([min(season, file.seasons)] if season > 0 else range(1, file.seasons + 1))
        if fleet == number + 1 and amount > 0 and (fished, each) not in seen
    ]
    return np.isin(year, partial)


def _releases(
    file: SynthesisFile, found: Collector, number: int, name: str, rows: Block, catch: np.ndarray
) -> Settings:
    rows.refuse(
        np.full(len(rows), number not in file.discard_codes), "this fleet has no discard units.\nAdd them."
    )
    unit, error = file.discard_codes[number]
    rows = without(rows, rows.values[:, 3] <= 1e-30, found, f"zero discards of {quoted(name)} are left out.")
    if unit != 2:
        message = f"discards of {quoted(name)} that cover only some of a year's fishing seasons are left out."
        rows = without(rows, _in_partial_years(file, number, rows), found, message)
    year, month, _, value, spread = rows.values.T
    rows.refuse(
        (spread <= 0) | ((unit == 2) & (value >= 1)),
        "this discard or its error is out of range.\nCorrect it.",
    )
    sd = spread if error == LOGNORMAL else log_sd(spread / value if error == NORMAL else spread)
    if error != LOGNORMAL:
        found.warn(f"the discards of {quoted(name)} are fitted as lognormal, with the same CV.")
    if unit == 2:
        value, sd = catch[year.astype(int) - file.years[0]] * value / (1 - value), sd / (1 - value)
        found.warn(f"the discard fractions of {quoted(name)} are turned into amounts, using its landings.")
    # Rows of one season are repeated measures of the same discards.
    seasons = pd.DataFrame({"value": value, "sd": sd, "place": rows.places})
    seasons = seasons.groupby([year, _season(file, month)]).agg(
        {"value": "mean", "sd": "mean", "place": "first"}
    )
    yearly = seasons.groupby(level=0)
    found.add(
        "releases",
        yearly["place"].first(),
        year=np.unique(year),
        fleet=name,
        value=yearly["value"].mean() if unit == 2 else yearly["value"].sum(),
        unit="thousands" if unit == 3 or file.fleets[number].in_numbers else "t",
        sd=yearly["sd"].mean(),
    )
    found.missing[f"fleets.{name}.retention"] = TO_FILL_IN["retention"]
    return {"releases": {"type": "Lognormal"}} if len(rows) else {}


def _yearly_means(
    found: Collector, rows: Block, what: str, value: np.ndarray, sd: np.ndarray
) -> pd.DataFrame:
    """One value for each year: the mean of any replicates, weighted by precision."""
    precision = 1 / np.clip(sd, 1e-9, 1e9) ** 2
    years = pd.DataFrame({"sum": value * precision, "precision": precision, "place": rows.places})
    years = years.groupby(rows.values[:, 0]).agg({"sum": "sum", "precision": "sum", "place": "first"})
    if len(years) < len(rows):
        repeated = rows.values[pd.Series(rows.values[:, 0]).duplicated(), 0]
        found.warn(f"{what} has several values in {spans(repeated)}; each year takes their weighted mean.")
    return years.assign(value=years["sum"] / years["precision"], sd=years["precision"] ** -0.5)


def _rounded(values: pd.Series) -> np.ndarray:
    """Without the last digits, which averaging a single value may have changed."""
    return np.array([float(f"{value:.12g}") for value in values])


def _surveys(file: SynthesisFile, found: Collector, names: list[str]) -> dict[int, Settings]:
    surveys: dict[int, Settings] = {}
    for number, rows in fitted_rows(file, found, file.indices, "indices").items():
        name, (unit, error) = names[number], file.index_codes[number]
        if unit not in (NUMBERS, BIOMASS, RECRUITS):
            measured = OTHER_INDICES.get(unit, "a deviation")
            found.warn(
                f"the index of {quoted(name)} measures {measured} (unit {unit}), and is left out.",
                rows.places[0],
            )
            continue
        rows = without(
            rows, rows.values[:, 3] <= 1e-30, found, f"zero indices of {quoted(name)} are left out."
        )
        if not len(rows):
            continue
        _, month, _, value, spread = rows.values.T
        rows.refuse(spread <= 0, "this index has no standard error.\nGive a positive one.")
        if error == 1:
            value = value * np.exp(np.minimum(spread, 10) ** 2 / 2)
            found.warn(f"the index of {quoted(name)} is multiplied by exp(sd² / 2), its bias correction.")
        elif error != 0:
            found.warn(f"the index of {quoted(name)} is fitted as lognormal, with the same CV.")
        if number in file.discard_codes:
            found.warn(f"the index of {quoted(name)} counts all fish caught here, not only those retained.")
        sd = log_sd(spread / value) if error == -1 else spread
        years = _yearly_means(found, rows, f"the index of {quoted(name)}", np.log(value), sd)
        value, sd = _rounded(np.exp(years["value"])), _rounded(years["sd"])
        found.add("index", years["place"], year=years.index, survey=name, value=value, sd=sd)
        # A month above 1000 overrides a fleet's whole-season timing.
        timing = np.clip((month % 1000 - 1) / 12, 0, 1)
        fleet = file.fleets[number]
        all_year = fleet.whole_season and fleet.kind != SURVEY and file.seasons == 1 and (month < 1000).any()
        if all_year and (month >= 1000).any():
            found.warn(f"the index of {quoted(name)} is a mean over the year, even where a month is given.")
        if np.ptp(timing) > 1 / 12 and not all_year:
            found.warn(f"the month of {quoted(name)} varies; its mean applies to all years.")
        surveys[number] = {
            "timing": "average" if all_year else round(float(timing.mean()), 6),
            "unit": "biomass" if unit == BIOMASS else "numbers",
            "index": {"type": "Lognormal"},
        }
        if unit == RECRUITS:
            surveys[number] |= {
                "timing": 0.0,
                "selectivity": {"type": "FreeSelectivity", "values": [1.0, 0.0]},
            }
    return surveys


def _mean_weights(
    file: SynthesisFile, found: Collector, names: list[str], fleets: dict[int, Settings]
) -> None:
    for number, rows in fitted_rows(file, found, file.mean_sizes, "mean body sizes").items():
        name, (partition, kind, value, cv) = names[number], rows.values[:, 3:].T
        # The whole catch is the landings only if nothing is discarded.
        landed = (partition != DISCARDED) & ((partition != WHOLE) | (number not in file.discard_codes))
        usable = (kind == 2) & landed & (value > 0) & (cv > 0) & (number in fleets)
        message = f"mean body sizes of {quoted(name)} that are not weights of landed fish are left out."
        if len(rows := without(rows, ~usable, found, message)):
            years = _yearly_means(
                found, rows, f"the mean weight of {quoted(name)}", value[usable], (value * cv)[usable]
            )
            value, sd = _rounded(years["value"]), _rounded(years["sd"])
            found.add("mean_weight", years["place"], year=years.index, fleet=name, value=value, sd=sd)
            fleets[number]["mean_weight"] = {
                "type": "StudentT",
                "degrees_of_freedom": max(file.mean_size_freedom, 1),
            }


def _weights(file: SynthesisFile, found: Collector, path: Path, gears: dict[int, str]) -> None:
    weights = read_weights(path, file)
    found.warn(
        "it is used for weights and fecundity. Move it away if the control file does not use it.", path
    )
    if file.seasons > 1:
        found.warn("the weights of the first season stand for the whole year.", path)

    def table(code: int, sex: int) -> Block:
        choices = [(code, sex), *([(MID_YEAR_WEIGHT, sex)] if code > 0 else [])]
        rows = next((weights[choice] for choice in choices if choice in weights), None)
        absent = file.years if rows is None else file.years[np.isnan(rows.values[:, 0])]
        if rows is None or len(absent):
            raise InputError(
                f"{path}: fleet {code}, sex {sex} has no row for {spans(absent)}.\nAdd those rows."
            )
        return rows

    for sex, label in enumerate(file.sexes, 1):
        for code, source in ({STOCK_WEIGHT: "stock"} | gears).items():
            rows = table(code, sex)
            found.add_grid(
                "weight", rows.places, file.years, file.ages, source=source, sex=label, value=rows.values
            )
    # The file gives only maturity times fecundity, so the split is ours; the product is exact.
    fecundity, weight = table(FECUNDITY, 1), table(STOCK_WEIGHT, 1).values
    spawning = np.maximum(weight, fecundity.values)
    maturity = fecundity.values / np.maximum(spawning, 1e-30)
    found.add_grid("maturity", fecundity.places, file.years, file.ages, value=maturity)
    found.add_grid(
        "weight", fecundity.places, file.years, file.ages, source="spawning", sex="combined", value=spawning
    )
    if fecundity.values.max() > 3 * weight.max():
        found.warn("fecundity is far above weight, so spawning biomass is in its unit, not in tonnes.", path)
