"""The layout of an ASAP 3 input file, in the order that the program reads it."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from assess.data import limits
from assess.formats.tokens import Tokens

END_MARK = -23456
BY_AGE, LOGISTIC, DOUBLE_LOGISTIC = 1, 2, 3


@dataclass
class Quantity:
    """A parameter's first guess, whether it is estimated, and the weight and CV of its penalty."""

    guess: float
    estimated: bool
    weight: float
    cv: float


@dataclass
class Curve:
    """One selectivity curve: its shape and the parameters that this shape uses."""

    shape: int
    parameters: list[Quantity]
    place: str


class AsapFile:
    """Every value of the file. Arrays run by fleet or index, then year, then age."""

    def __init__(self, path: Path) -> None:
        self.path = path
        tokens = Tokens(path)
        self._dimensions(tokens)
        self._biology(tokens)
        self._fleets(tokens)
        self._indices(tokens)
        self._likelihoods(tokens)
        self._controls(tokens)
        self._names(tokens)

    def _dimensions(self, tokens: Tokens) -> None:
        count = tokens.integer("the number of years", 2, limits.YEARS)
        first = tokens.integer("the first year", 0, limits.LATEST_YEAR - count)
        self.years = np.arange(first, first + count)
        self.ages = np.arange(1, tokens.integer("the number of ages", 2, limits.AGE) + 1)
        self.fleet_count = tokens.integer("the number of fleets", 1, limits.FLEETS)
        self.block_count = tokens.integer("the number of selectivity blocks", 1, limits.YEARS)
        self.index_count = tokens.integer("the number of indices", 0, limits.FLEETS)

    def _biology(self, tokens: Tokens) -> None:
        grid = len(self.years), len(self.ages)
        self.mortality = tokens.table("natural mortality", *grid, low=0)
        self.maturity_is_fecundity = tokens.integer("the fecundity option", 0, 1) == 1
        self.spawning_time = tokens.number("the share of the year before spawning", 0, 1)
        self.maturity = tokens.table("maturity", *grid, low=0)
        count = tokens.integer("the number of weight matrices", 1, 4 * limits.FLEETS)
        self.weights = tokens.table("the weights at age", count, *grid, low=0)
        pointers = tokens.integers("the weight pointers", 2 * self.fleet_count + 4, low=1, high=count) - 1
        self.catch_weights, self.discard_weights = pointers[:-4:2], pointers[1:-4:2]
        self.total_catch_weights, _, self.spawning_weights, self.january_weights = pointers[-4:]

    def _fleets(self, tokens: Tokens) -> None:
        fleets, years, ages = self.fleet_count, len(self.years), len(self.ages)
        self.blocks = (
            tokens.integers("the selectivity blocks", fleets, years, low=1, high=self.block_count) - 1
        )
        self.curves = self._curves(
            tokens, tokens.integers("the selectivity options", self.block_count, low=1, high=3)
        )
        self.fleet_ages = self._age_ranges(tokens, "the fleets", fleets)
        self.f_ages = self._age_ranges(tokens, "the reported F", 1)[0]
        self.f_weighting = tokens.integer("the weighting of the reported F", 1, 3)
        tokens.integer("the likelihood constants flag")
        self.release_mortality = tokens.array("release mortality", fleets, low=0, high=1)
        self.catch = tokens.table("the catch at age", fleets, years, ages + 1)
        self.discards = tokens.table("the discards at age", fleets, years, ages + 1)
        self.released = tokens.table("the proportions released", fleets, years, ages, low=0, high=1)

    def _indices(self, tokens: Tokens) -> None:
        count = self.index_count
        self.index_in_biomass = tokens.integers("the index units", count) == 1
        self.ages_in_biomass = tokens.integers("the units of the index ages", count) == 1
        self.index_weights = tokens.integers("the index weights", count, low=1, high=len(self.weights)) - 1
        self.months = tokens.array("the index months", count, low=-1, high=13)
        self.linked_fleets = tokens.integers("the links from indices to fleets", count, high=self.fleet_count)
        shapes = tokens.integers("the index selectivity options", count, low=0, high=3)
        self.index_ages = self._age_ranges(tokens, "the indices", count)
        self.fits_ages = tokens.integers("the flags to fit index ages", count, low=0, high=1) == 1
        self.used = tokens.integers("the flags to use each index", count, low=0, high=1) == 1
        self.index_curves = self._curves(tokens, shapes)
        self.indices = tokens.table("the index data", count, len(self.years), len(self.ages) + 4)

    def _curves(self, tokens: Tokens, shapes: np.ndarray) -> list[Curve]:
        ages = len(self.ages)
        rows = {BY_AGE: slice(ages), LOGISTIC: slice(ages, ages + 2), DOUBLE_LOGISTIC: slice(ages + 2, None)}
        curves = []
        for shape in shapes:
            block = tokens.table("the selectivity parameters", ages + 6, 4)
            own = rows.get(shape, slice(0))
            parameters = [
                Quantity(guess, phase > 0, *rest) for guess, phase, *rest in block.values[own].tolist()
            ]
            curves.append(Curve(int(shape), parameters, block.places[own.start or 0]))
        return curves

    def _age_ranges(self, tokens: Tokens, what: str, count: int) -> list[tuple[int, int]]:
        first, last = tokens.integers(f"the age ranges of {what}", 2, count, low=1, high=len(self.ages))
        if (first > last).any():
            raise tokens.error(
                f"an age range of {what} ends before it starts.\nCorrect the start or end age."
            )
        return list(zip(first.tolist(), last.tolist(), strict=True))

    def _likelihoods(self, tokens: Tokens) -> None:
        fleets, years = self.fleet_count, len(self.years)
        names = ("f", "f_steps", "recruits", "numbers", "q", "q_steps", "scale", "steepness")
        self._estimated = dict(zip(names, (tokens.integers("the phases", 8) > 0).tolist(), strict=True))
        self.recruitment_cv = tokens.array("the recruitment CVs", years)
        self.index_lambda = tokens.array("the index lambdas", self.index_count, low=0)
        self.catch_lambda = tokens.array("the catch lambdas", fleets, low=0)
        self.discard_lambda = tokens.array("the discard lambdas", fleets, low=0)
        self.catch_cv = tokens.array("the catch CVs", years, fleets).T
        self.discard_cv = tokens.array("the discard CVs", years, fleets).T
        self.catch_sample_size = tokens.array("the catch sample sizes", years, fleets).T
        self.discard_sample_size = tokens.array("the discard sample sizes", years, fleets).T

    def _controls(self, tokens: Tokens) -> None:
        fleets, indices = self.fleet_count, self.index_count
        penalties = {}
        counts = {"f": fleets, "f_steps": fleets, "numbers": 1, "recruits": 1}
        counts |= {"q": indices, "q_steps": indices, "steepness": 1, "scale": 1}
        for name, count in counts.items():
            weights = tokens.array("the lambdas of the penalties", count, low=0)
            cvs = np.zeros(1) if name == "recruits" else tokens.array("the CVs of the penalties", count)
            penalties[name] = weights, cvs

        def quantities(name: str, guesses: np.ndarray | float = 0.0) -> list[Quantity]:
            columns = np.broadcast_arrays(guesses, *penalties[name])
            rows = np.column_stack(columns).tolist()
            return [Quantity(guess, self._estimated[name], weight, cv) for guess, weight, cv in rows]

        self.numbers_near_guesses = tokens.integer("the flag for the first year's numbers", 1, 2) == 2
        self.numbers = quantities("numbers", tokens.array("the first year's numbers", len(self.ages), low=0))
        self.first_f = quantities("f", tokens.array("the first year's F", fleets, low=0))
        self.catchability = quantities("q", tokens.array("the catchabilities", indices, low=0))
        self.scale_is_recruits = tokens.integer("the stock-recruit flag", 0, 1) == 1
        (self.scale,) = quantities("scale", tokens.number("the unexploited stock size", 0))
        (self.steepness,) = quantities("steepness", tokens.number("steepness", 0, 1))
        self.f_steps, self.catchability_steps = quantities("f_steps"), quantities("q_steps")
        (self.recruits,) = quantities("recruits")
        self.max_f = tokens.number("the maximum F", 0)
        self.ignores_guesses = tokens.integer("the flag to ignore guesses", 0, 1) == 1
        self.projects = tokens.integer("the projection flag", 0, 1) == 1
        self.directed = tokens.integers("the directed fleet flags", fleets) == 1
        last = tokens.integer("the last year of the projection", high=int(self.years[-1]) + limits.YEARS)
        tokens.array("the projection", max(0, last - int(self.years[-1])), 5)
        tokens.array("the MCMC and output options", 9)
        if (mark := tokens.number("the test value")) != END_MARK:
            raise tokens.error(
                f"the data should end here with {END_MARK}, but this value is {mark:g}.\n"
                "A value is missing or surplus above: compare each block with the counts at the top."
            )

    def _names(self, tokens: Tokens) -> None:
        """The names after the end mark: fleets first, then indices."""
        lines = [line.strip() for line in tokens.lines[tokens.line() :]]
        marked = [line[2:].strip() for line in lines if line.startswith("#$")]
        names = marked or [line for line in lines if line and not line.startswith("#")]
        fleets = [f"fleet{number}" for number in range(1, self.fleet_count + 1)]
        defaults = fleets + [f"index{number}" for number in range(1, self.index_count + 1)]
        self.names_fit = len(names) in (0, len(defaults))
        names = names if len(names) == len(defaults) else defaults
        self.names = [name or default for name, default in zip(names, defaults, strict=True)]
