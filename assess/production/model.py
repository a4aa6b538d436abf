"""A Bayesian state-space surplus production model."""

import dataclasses
from types import MappingProxyType
from typing import Any, ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jaxtyping import Array, Float

from assess.data.stock import Stock
from assess.messages.errors import InputError, suggest
from assess.model.base import BoundModel, Model
from assess.observations.amounts import Lognormal
from assess.observations.likelihood import Likelihood
from assess.observations.measure import Measure
from assess.observations.observation import RawSamples, observe
from assess.parameters.vector import (
    Parameter,
    RandomEffect,
    as_array,
    check_range,
    is_estimated,
    normal_log_density,
    traced,
)
from assess.production.curve import log_unfished_status, next_status

GUARD = 0.02  # the share of a year's biomass below which the next year's is held up, at a penalty
_FOR_BINS = ("drop_below", "drop_above", "pool_below", "pool_above", "joint_sexes", "first_ages")
_UNUSED = ("releases", "age_compositions", "length_compositions", "release_compositions", "mean_weight")


class ProductionHistory(eqx.Module):
    biomass: Float[Array, " year"]
    process_errors: Float[Array, " transition"]
    shortfall: Float[Array, " transition"]
    """Catch that the stock could not supply, as a share of its biomass."""


class BiomassIndex(Measure):
    """An index of biomass at the start of the year."""

    kind: ClassVar[str] = "total"

    @property
    def relative(self) -> bool:
        return True

    def catchability(self, engine: Any) -> Array | None:
        return as_array(engine.catchability[self.gear]) if self.gear in engine.catchability else None

    def __call__(self, engine: Any, history: ProductionHistory, observation: Any) -> Array:
        return self.sampled(history.biomass, observation)[:, None]


class ProductionEngine(BoundModel):
    """`process` holds log(B/BMSY) from the second year if `centred`, and else standardised process errors."""

    catch: Any
    umsy: Any
    msy: Any
    unfished_biomass: Any
    shape: Any
    initial_depletion: Any
    process_sd: Any
    catchability: dict[str, Any]
    process: Any
    centred: bool = eqx.field(static=True)

    def reference_points(self) -> dict[str, Array]:
        umsy, ratio = as_array(self.umsy), jnp.exp(log_unfished_status(self.shape))
        bmsy = as_array(self.unfished_biomass) / ratio if self.msy is None else as_array(self.msy) / umsy
        return {"b0": bmsy * ratio, "bmsy": bmsy, "msy": bmsy * umsy, "umsy": umsy, "fmsy": -jnp.log1p(-umsy)}

    def history(self) -> ProductionHistory:
        errors = None if self.centred else self.process_sd * self.process
        status = jnp.append(self._first_status(), self.process) if errors is None else self._path(errors)
        expected, shortfall = self._expected(status[:-1], self.catch[:-1])
        return ProductionHistory(
            self.reference_points()["bmsy"] * jnp.exp(status), status[1:] - expected, shortfall
        )

    def process_log_density(self, history: ProductionHistory) -> Array:
        if self.centred:
            density = normal_log_density(history.process_errors, self.process_sd)
        else:
            density = normal_log_density(self.process)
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
    """Biomass grows by Pella-Tomlinson production, loses the landings, and has lognormal process error.

    `umsy` is the harvest rate at MSY (half of Schaefer's r). The scale is `msy` or `unfished_biomass` (t).
    `shape` is 2 for Schaefer and 1 for Fox. Biomass starts at `initial_depletion` of B0. `indices` gives the
    likelihood of each survey to fit, by default all; each measures biomass at the start of the year, with an
    analytic catchability unless `catchability` gives one. `centred` estimates the biomasses themselves, in
    place of the process errors: use it where the indices are precise beside `process_sd`.
    """

    units = MappingProxyType(
        {"ssb": "t", "biomass": "t", "catch": "t", "harvest_rate": "per year", "f": "per year"}
    )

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
            f"{name}.index": observe(BiomassIndex(name), likelihood, _samples(stock, name, likelihood))
            for name, likelihood in indices.items()
        }
        self.stock, self.warnings = stock, (*warnings, *_left_out(stock, indices))
        self.settings = parameters | {"indices": indices, "catchability": catchability, "centred": centred}
        engine = ProductionEngine(
            observations,
            np.ones(len(catch)),
            catch,
            **parameters,
            catchability=dict(catchability or {}),
            process=RandomEffect(np.zeros(len(catch) - 1), 1, ("year",), centred or is_estimated(process_sd)),
            centred=centred,
        )
        self.engine = traced(engine)


def _check_positive(name: str, parameter: Any) -> None:
    check_range(name, parameter, low=1e-12)
    if isinstance(parameter, dist.Distribution) and getattr(parameter.support, "lower_bound", -1) < 0:
        raise InputError(
            f"The prior on {name} allows negative values. Use LogNormal, or TruncatedNormal with low=0."
        )


def _check_likelihood(survey: str, likelihood: Any) -> None:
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
