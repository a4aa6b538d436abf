"""The layout of a Stock Synthesis 3.30 data file, in the order that the program reads it."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from assess.data import limits
from assess.formats.tokens import Block, Tokens
from assess.messages.errors import InputError

FISHERY, BYCATCH, SURVEY = 1, 2, 3
END_MARK = 999


@dataclass
class FleetLine:
    kind: int
    whole_season: bool
    area: int
    in_numbers: bool
    multiplied: bool
    name: str


@dataclass
class Compositions:
    """Samples in bins with these lower `edges`.

    A row is year, month, fleet, sex, partition, any further codes, the sample size and the bins.
    `controls` has a row for each fleet: tail compression, added constant, bins in which the sexes are pooled,
    top bins pooled, error distribution, its parameter, and the smallest sample size.
    """

    edges: np.ndarray
    controls: np.ndarray
    rows: Block


class SynthesisFile:
    """The values of the file. `skipped` names the kinds of data that are there but are not read."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.skipped: list[str] = []
        tokens = Tokens(path)
        if old := re.match(r"#V(3\.[012]\d)", tokens.lines[0]):
            raise InputError(f"{path}, line 1: this is version {old[1]}.\nConvert it to 3.30 with ss_trans.")
        self._dimensions(tokens)
        self._totals(tokens)
        self.lengths = self._lengths(tokens)
        self.age_samples = self._ages(tokens)
        self._remainder(tokens)

    def _dimensions(self, tokens: Tokens) -> None:
        first = tokens.integer("the start year", 0, limits.LATEST_YEAR - 1)
        last = tokens.integer("the end year", first + 1, min(first + limits.YEARS - 1, limits.LATEST_YEAR))
        self.years = np.arange(first, last + 1)
        self.seasons = tokens.integer("the number of seasons", 1, 52)
        self.season_months = tokens.array("the months in each season", self.seasons, low=0)
        if abs((months := self.season_months.sum()) - 12) > 0.2:
            raise tokens.error(
                f"the seasons add up to {months:g} months, so the model's time step is not a year.\n"
                "Only yearly models can be read: add the data up by year."
            )
        tokens.integer("the number of subseasons", 2, 1000)
        self.spawning_month = tokens.number("the spawning month", 1, 13)
        self.sex_code = tokens.integer("the number of sexes", -1, 2)
        if self.sex_code == 0:
            raise tokens.error("the number of sexes is 0.\nGive 1, 2 or -1.")
        self.sexes = ("female", "male") if self.sex_code == 2 else ("combined",)
        self.ages = np.arange(tokens.integer("the oldest age", 1, limits.AGE) + 1)
        self.area_count = tokens.integer("the number of areas", 1, limits.AREAS)
        self.fleets = [
            FleetLine(
                tokens.integer("a fleet's type", 1, 4),
                tokens.number("a fleet's timing") < 0,
                tokens.integer("a fleet's area", 1, self.area_count),
                tokens.integer("a fleet's catch unit", 0, 2) != 1,
                tokens.integer("a fleet's catch multiplier flag", 0, 1) == 1,
                tokens.words(1, "a fleet's name")[0],
            )
            for _ in range(tokens.integer("the number of fleets", 1, limits.FLEETS))
        ]
        tokens.array("the bycatch settings", sum(fleet.kind == BYCATCH for fleet in self.fleets), 6)

    def _totals(self, tokens: Tokens) -> None:
        count = len(self.fleets)
        self.catch = tokens.listed("the catches", 5)
        # Early releases of 3.30 have one column fewer here, in the mean sizes and in the controls.
        self.index_codes = tokens.integers("the index units and errors", count, tokens.width(4, 3))[:, 1:3]
        self.indices = tokens.listed("the indices", 5)
        discarding = tokens.integer("the number of fleets with discards", 0, count)
        codes = tokens.integers("the discard units and errors", discarding, 3)
        self.discard_codes = {fleet - 1: (unit, error) for fleet, unit, error in codes.tolist()}
        self.discards = tokens.listed("the discards", 5) if discarding else tokens.table("", 0, 5)
        self.mean_sizes, self.mean_size_freedom = tokens.table("", 0, 7), 30.0
        if tokens.integer("the flag for mean body sizes", 0, 1):
            self.mean_size_freedom = tokens.number("the degrees of freedom for mean body sizes", 0)
            self.mean_sizes = tokens.listed("the mean body sizes", tokens.width(7, 6))
            if self.mean_sizes.values.shape[1] == 6:
                self.mean_sizes.values = np.insert(self.mean_sizes.values, 4, 2, axis=1)

    def _controls(self, tokens: Tokens, listed: bool) -> np.ndarray:
        what, count = "the composition controls", len(self.fleets)
        controls = np.tile([-1, 0, 0, 0, 0, 0, 1.0], (count, 1))
        if listed:
            for fleet, partition, *values in tokens.listed(what, 9).values:
                if partition != 1 or fleet < 0:
                    controls[int(abs(fleet)) - 1 : None if fleet < 0 else int(fleet)] = values
        else:
            width = tokens.width(7, 6)
            controls[:, :width] = tokens.array(what, count, width)
        return controls

    def _edges(self, tokens: Tokens, what: str, count: int, most: int, whole: bool = False) -> np.ndarray:
        edges = tokens.array(what, count, low=0, high=most, whole=whole)
        if (np.diff(edges) <= 0).any():
            raise tokens.error(f"{what} do not rise.\nCorrect them, or their number.")
        return edges

    def _lengths(self, tokens: Tokens) -> Compositions | None:
        method = tokens.integer("the method for population length bins", 1, 3)
        population = np.zeros(0)
        if method == 2:
            width, smallest, largest = tokens.array("the population length bins", 3, low=0)
            count = (largest - smallest) / max(width, 1e-9) + 1
            limits.check_limit(count, 10 * limits.BINS, "length bins", tokens.place())
            population = smallest + width * np.arange(round(max(count, 1)))
        elif method == 3:
            count = tokens.integer("the number of population length bins", 1, 10 * limits.BINS)
            population = tokens.array("the population length bins", count)
        self.population_edges = population
        if not (use := tokens.integer("the flag for length compositions", 0, 2)):
            return None
        controls = self._controls(tokens, listed=use == 2)
        count = tokens.integer("the number of length bins", 0, limits.BINS)
        edges = self._edges(tokens, "the length bins", count, 100_000)
        self.population_edges = edges if method == 1 else population
        return Compositions(
            edges, controls, tokens.listed("the length compositions", 6 + count * len(self.sexes))
        )

    def _ages(self, tokens: Tokens) -> Compositions | None:
        count = tokens.integer("the number of age bins", -limits.AGE, limits.AGE + 1)
        self.age_bin_count = abs(count)
        if not count:
            return None
        edges = self._edges(tokens, "the age bins", abs(count), len(self.ages) - 1, whole=True)
        definitions = tokens.integer("the number of ageing error definitions", 0, limits.YEARS)
        self.ageing = tokens.table("the ageing errors", definitions, 2, len(self.ages))
        controls = self._controls(tokens, listed=count < 0)
        self.length_range_code = tokens.integer("the method for the length ranges of ages", 1, 3)
        width = 9 + len(edges) * len(self.sexes)
        return Compositions(edges, controls, tokens.listed("the age compositions", width))

    def _remainder(self, tokens: Tokens) -> None:
        if tokens.integer("the flag for mean size at age", 0):
            width = 7 + 2 * self.age_bin_count * len(self.sexes)
            self.skipped += ["mean sizes at age"] * bool(len(tokens.listed("the mean sizes at age", width)))
        if tokens.integer("the number of environmental variables", 0):
            self.skipped += ["environmental series"] * bool(len(tokens.listed("the environmental data", 3)))
        for kind in (
            "generalised size compositions",
            "tags",
            "morph compositions",
            "selectivity observations",
        ):
            if tokens.peek() != END_MARK and tokens.integer(f"the flag for {kind}"):
                self.skipped.append(f"{kind} and any sections after them")
                while tokens.left > 1 and not (tokens.peek() == END_MARK and tokens.width(0, 1) == 1):
                    tokens.words(1, kind)
                break
        if (mark := tokens.number(f"the closing {END_MARK}")) != END_MARK:
            raise tokens.error(
                f"the file should end here with {END_MARK}, but this value is {mark:g}.\n"
                "A value is missing or surplus above."
            )


def read_weights(path: Path, file: SynthesisFile) -> dict[tuple[int, int], Block]:
    """The weights of wtatage.ss by year and age, for each fleet code and sex; NaN in a year that has none."""
    tokens = Tokens(path)
    oldest = tokens.integer("the oldest age", 1, limits.AGE)
    rows = tokens.listed("the weights", 7 + oldest)
    rows.refuse((rows.values[:, 6:] < 0).any(axis=1), "a weight is negative.\nCorrect it.")
    columns = np.minimum(file.ages, oldest) + 6
    weights: dict[tuple[int, int], Block] = {}
    dates = pd.Series(rows.values[:, 0]).groupby(rows.values[:, 5])
    open_ended = ((dates.transform("min") >= 0) & (dates.transform("max") == rows.values[:, 0])).to_numpy()
    for row, place, latest in zip(rows.values, rows.places, open_ended, strict=True):
        year, season, sex, pattern, birth_season, fleet = row[:6].clip(-1e6, 1e6).astype(int).tolist()
        if not (-2 <= fleet <= len(file.fleets) and 1 <= sex <= 2):
            raise InputError(
                f"{place}: there is no fleet {fleet} with sex {sex}.\nCheck it against the data file."
            )
        # A negative year holds from then on, as does the last year of a fleet that has no negative one.
        # A year before the first stands for the first, and a negative season holds for every later fleet.
        start = max(abs(year), file.years[0])
        years = file.years >= start if year < 0 or latest else file.years == start
        for code in range(fleet, len(file.fleets) + 1) if season < 0 else [fleet]:
            if (code, sex) not in weights:
                empty = np.full((len(file.years), len(file.ages)), np.nan)
                weights[code, sex] = Block(empty, np.full(len(file.years), place, dtype=object))
            own = weights[code, sex]
            # The first season, growth pattern and birth season stand for the rest.
            chosen = years & (np.isnan(own.values[:, 0]) | (abs(season) == pattern == birth_season == 1))
            own.values[chosen], own.places[chosen] = row[columns], place
    return weights
