"""A Bayesian state-space surplus production model."""

import dataclasses
from collections.abc import Callable
from typing import ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import xarray as xr
from jaxtyping import Array, Float

from assess.data.stock import Stock
from assess.messages.errors import InputError, suggest
from assess.messages.quantities import POINTS, SERIES
from assess.model.base import BoundModel, Evaluation, Model
from assess.model.conditions import ReferenceConditions
from assess.model.over_draws import map_points
from assess.model.reference_points import reference_dataset
from assess.observations.amounts import Lognormal
from assess.observations.likelihood import BIN_SETTINGS, Likelihood
from assess.observations.measure import INDEX, Measure, Sampled
from assess.observations.observation import RawSamples, observe
from assess.parameters.kinds import (
    Parameter,
    RandomEffect,
    as_array,
    check_range,
    has_rules,
    is_estimated,
    normal_log_density,
)
from assess.parameters.vector import traced
from assess.production.curve import log_unfished_status, next_status

GUARD = 0.02  # the share of a year's biomass below which the next year's is held up, at a penalty
_FOR_BINS = (*BIN_SETTINGS, "joint_sexes", "first_ages")
_UNUSED = ("releases", "age_compositions", "length_compositions", "release_compositions", "mean_weight")


class ProductionHistory(eqx.Module):
    biomass: Float[Array, " year"]
    process_errors: Float[Array, " transition"]
    shortfall: Float[Array, " transition"]
    """Catch that the stock could not supply, as a share of its biomass."""


class BiomassIndex(Measure["BoundProduction", ProductionHistory]):
    """An index of biomass at the start of the year."""

    kind = "total"

    @property
    def relative(self) -> bool:
        return True

    def catchability(self, engine: "BoundProduction") -> Array | None:
        return as_array(engine.catchability[self.gear]) if self.gear in engine.catchability else None

    def __call__(self, engine: "BoundProduction", history: ProductionHistory, observation: Sampled) -> Array:
        return self.sampled(history.biomass, observation)[:, None]


class BoundProduction(BoundModel[ProductionHistory]):
    """`process` holds log(B/BMSY) from the second year if `centred`, and else standardised process errors."""

    catch: Array
    umsy: Array
    msy: Array | None
    unfished_biomass: Array | None
    shape: Array
    initial_depletion: Array
    process_sd: Array
    catchability: dict[str, Parameter]
    process: Array | np.ndarray
    centred: bool = eqx.field(static=True)

    dispersions: ClassVar[tuple[str, ...]] = ("process_sd",)

    def reference_points(self) -> dict[str, Array]:
        umsy, ratio = as_array(self.umsy), jnp.exp(log_unfished_status(self.shape))
        bmsy = as_array(self.unfished_biomass) / ratio if self.msy is None else as_array(self.msy) / umsy
        return {"b0": bmsy * ratio, "bmsy": bmsy, "msy": bmsy * umsy, "umsy": umsy, "fmsy": -jnp.log1p(-umsy)}

    def history(self) -> ProductionHistory:
        errors = None if self.centred else self.process_sd * as_array(self.process)
        status = jnp.append(self._first_status(), self.process) if errors is None else self._path(errors)
        expected, shortfall = self._expected(status[:-1], self.catch[:-1])
        return ProductionHistory(
            self.reference_points()["bmsy"] * jnp.exp(status), status[1:] - expected, shortfall
        )

    def process_log_density(self, history: ProductionHistory) -> Array:
        if self.centred:
            density = normal_log_density(history.process_errors, self.process_sd)
        else:
            density = normal_log_density(as_array(self.process))
        # Catches after a peel are not known yet, so the stock need not supply them.
        return density.sum() - (self.active[1:] * jnp.square(history.shortfall / GUARD)).sum() / 2

    def series(self, history: ProductionHistory) -> dict[str, Array]:
        rate = self.catch / history.biomass
        return {
            "ssb": history.biomass,
            "biomass": history.biomass,
            "catch": as_array(self.catch),
            "harvest_rate": rate,
            "f": -jnp.log1p(-jnp.minimum(rate, 1 - GUARD)),
        }

    def draw_latents(self, key: Array) -> Self:
        standard = jax.random.normal(key, (len(self.catch) - 1,))
        drawn = self._path(self.process_sd * standard)[1:] if self.centred else standard
        return dataclasses.replace(self, process=drawn)

    def _first_status(self) -> Array:
        return log_unfished_status(self.shape) + jnp.log(self.initial_depletion)

    def _expected(self, status: Array, catch: Array) -> tuple[Array, Array]:
        points = self.reference_points()
        share = next_status(status, catch, points["umsy"], points["msy"], self.shape) * jnp.exp(-status)
        shortfall = GUARD * jax.nn.softplus(1 - share / GUARD)
        return status + jnp.log(GUARD * (1 + jax.nn.softplus(share / GUARD - 1))), shortfall

    def _path(self, errors: Array) -> Array:
        def advance(status: Array, year: tuple[Array, Array]) -> tuple[Array, Array]:
            status = jnp.maximum(self._expected(status, year[0])[0] + year[1], -20.0)
            return status, status

        first = self._first_status()
        return jnp.append(first, jax.lax.scan(advance, first, (self.catch[:-1], errors))[1])


class SurplusProduction(Model):
    """A state-space Pella-Tomlinson model.

    B_{y+1} = (B_y + r B_y (1 − (B_y / K)^(n − 1)) / (n − 1) − C_y) exp(ε_y).

    Args:
        stock: Its landings C must be in tonnes.
        umsy: The harvest rate at MSY, r / n, per year. That is half of Schaefer's r.
        msy: MSY in tonnes, which sets the stock's scale.
        unfished_biomass: K in tonnes, in place of `msy`.
        shape: n, which is 2 for Schaefer and 1 for Fox.
        initial_depletion: B over K in the first year.
        process_sd: The SD of ε.
        indices: The likelihood of each survey to fit; by default all. Each measures B at the start of the
            year.
        catchability: q for some of those surveys. For the rest it is the value that best fits.
        centred: Whether the biomasses are estimated in place of the process errors. Use it where the indices
            are precise beside `process_sd`.

    Example:
        >>> model = assess.SurplusProduction(assess.example("pollock"), umsy=dist.LogNormal(-2.0, 0.5))
        >>> list(model.units)
        ['ssb', 'biomass', 'catch', 'harvest_rate', 'f']
    """

    quantities = (
        *(SERIES[name] for name in ("ssb", "biomass", "catch")),
        dataclasses.replace(SERIES["harvest_rate"], unit="per year"),
        SERIES["f"],
    )
    headline = ("ssb", "f", "catch")
    watched = status_series = ("ssb", "f")

    def __init__(
        self,
        stock: Stock,
        *,
        umsy: Parameter | None = None,
        msy: Parameter | None = None,
        unfished_biomass: Parameter | None = None,
        shape: Parameter = 2.0,
        initial_depletion: Parameter = 1.0,
        process_sd: Parameter = 0.05,
        indices: dict[str, Lognormal] | None = None,
        catchability: dict[str, Parameter] | None = None,
        centred: bool = False,
    ) -> None:
        catch, warnings = _landings(stock), []
        if msy is not None and unfished_biomass is not None:
            raise InputError("msy and unfished_biomass both set the stock's scale. Give one of them.")
        if umsy is None:
            umsy = dist.LogNormal(np.log(0.1), 0.5)
            warnings.append("umsy has the default prior, median 0.1. Give one that suits the species.")
        if msy is None and unfished_biomass is None:
            msy = dist.LogNormal(float(np.log(catch.max())), 1.0)
            warnings.append("msy has the default prior, centred on the largest catch.")
        parameters = {"umsy": umsy, "msy": msy, "unfished_biomass": unfished_biomass, "shape": shape}
        parameters |= {"initial_depletion": initial_depletion, "process_sd": process_sd}
        if has_rules(parameters, catchability, indices):
            raise InputError(
                "A surplus production model has no varying or shared parameters. Give plain ones."
            )
        for name, value in parameters.items():
            _check_positive(name, value)
        check_range("umsy", umsy, 0, 0.99)
        table = stock.table("index")
        if indices is None:
            indices = {str(name): Lognormal() for name in table["survey"].unique()}
        if not indices:
            raise InputError(
                "A surplus production model needs an index. Add its table, or name it in indices."
            )
        for name, likelihood in indices.items():
            _check_likelihood(name, likelihood)
            if name not in set(table["survey"]):
                raise InputError(
                    f'The stock has no index "{name}". {suggest(name, table["survey"].unique())}'
                )
        for name, value in (catchability or {}).items():
            if name not in indices:
                raise InputError(
                    f'catchability names "{name}", which is not fitted. {suggest(name, indices)}'
                )
            _check_positive("catchability", value)
        observations = {
            f"{name}.index": observe(BiomassIndex(name, INDEX), likelihood, _samples(stock, name, likelihood))
            for name, likelihood in indices.items()
        }
        self.stock, self.warnings = stock, (*warnings, *_left_out(stock, indices))
        self.settings = parameters | {"indices": indices, "catchability": catchability, "centred": centred}
        # Until it is evaluated, its parameters are still priors.
        bound: Callable[..., BoundProduction] = BoundProduction
        engine = bound(
            observations,
            np.ones(len(catch)),
            catch,
            **parameters,
            catchability=dict(catchability or {}),
            process=RandomEffect(np.zeros(len(catch) - 1), 1, ("year",), centred or is_estimated(process_sd)),
            centred=centred,
        )
        self.engine = traced(engine)

    def reference_draws(self, points: np.ndarray, basis: ReferenceConditions) -> xr.Dataset:
        found = map_points(self.engine, _reference_points, points)
        values = {each: found[name] for name, each in POINTS.items() if name in found}
        return reference_dataset(values, unused=", ".join(basis.changed()))

    def draw_warnings(
        self, points: np.ndarray, posterior: xr.Dataset, basis: ReferenceConditions
    ) -> list[str]:
        if (share := float((posterior["harvest_rate"] > 1 - GUARD).any("year").mean())) <= 0.05:
            return []
        return [f"In {share:.0%} of draws some year's catch takes all the biomass, so F is capped."]


def _reference_points(result: Evaluation[BoundProduction, ProductionHistory]) -> dict[str, Array]:
    return result.engine.reference_points()


def _check_positive(name: str, parameter: Parameter | None) -> None:
    check_range(name, parameter, low=1e-12)
    if isinstance(parameter, dist.Distribution) and getattr(parameter.support, "lower_bound", -1) < 0:
        raise InputError(
            f"The prior on {name} allows negative values. Use LogNormal, or TruncatedNormal with low=0."
        )


def _check_likelihood(survey: str, likelihood: object) -> None:
    if not isinstance(likelihood, Likelihood) or likelihood.proportions:
        raise InputError(
            f'The index "{survey}" cannot be fitted by {type(likelihood).__name__}. Use Lognormal.'
        )
    for setting in _FOR_BINS:
        if (value := getattr(likelihood, setting, None)) is not None and value is not False:
            raise InputError(
                f'The index "{survey}" has no ages or lengths, so it takes no {setting}. Remove it.'
            )


def _left_out(stock: Stock, indices: dict[str, Lognormal]) -> list[str]:
    """Warnings of the data that the model passes over, or reads in a way that their tables do not say."""
    supplied, table = stock.supplied(), stock.table("index")
    found = [
        f"A surplus production model ignores the {kind} table."
        for kind in _UNUSED
        if not stock.table(kind).empty
    ]
    if len(stock.areas) > 1:
        found.append("A surplus production model has no areas, so each index stands for the whole stock.")
    for name in table["survey"].unique():
        if name not in indices:
            found.append(f'The index of "{name}" is not fitted.')
            continue
        if "index" not in supplied or name not in set(supplied["index"]["survey"]):
            found.append(
                f'The index of "{name}" is a sum of numbers at age, but is taken to measure biomass.'
            )
        rows = indices[name].chosen(table[table["survey"] == name])
        given = rows.loc[rows["value"] > 0, "sd"] > 0
        if indices[name].sd is None and given.any() and not given.all():
            found.append(f'Some years of "{name}" have no SD, so one is estimated in place of the table\'s.')
    return found


def _landings(stock: Stock) -> np.ndarray:
    table = stock.table("catch")
    counted = table.loc[table["unit"] != "t", "fleet"]
    if len(counted):
        raise InputError(
            f'A surplus production model needs tonnes, but fleet "{counted.iloc[0]}" is in numbers.'
        )
    if (last := table["year"].max()) < stock.years[-1]:
        raise InputError(
            f"A surplus production model needs a catch in every year, and there is none after {last}. "
            f"Add an assumed one, or end the stock's years in {last}."
        )
    catch = table.groupby("year")["value"].sum().reindex(stock.years, fill_value=0.0).to_numpy(float)
    if len(catch) < 5 or not catch.any():
        raise InputError("A surplus production model needs at least five years of catch. Add them.")
    return catch


def _samples(stock: Stock, survey: str, likelihood: Lognormal) -> RawSamples:
    rows = stock.table("index")
    rows = likelihood.chosen(rows[rows["survey"] == survey]).sort_values("year")
    return RawSamples(
        rows[["value"]].to_numpy(float), rows["year"].to_numpy() - stock.years[0], rows["sd"].to_numpy()
    )
