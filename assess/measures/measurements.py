"""How a `Measurement` meets the fish, in a fit and in the closed loop alike."""

from collections.abc import Iterator, Mapping

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float

from assess.data.dimensions import Dimensions
from assess.data.stock import Stock
from assess.measures.kinds import GearMeasure, as_read
from assess.measures.rows import DATA_KINDS, ageing_error
from assess.messages.errors import InputError, suggest
from assess.observations.amounts import Lognormal, StudentT
from assess.observations.likelihood import BIN_SETTINGS, Likelihood
from assess.observations.measure import DataKind, Sampled
from assess.observations.observation import Observation, RawSamples, observe
from assess.parameters.kinds import as_array
from assess.parts.gear import Gear, Survey
from assess.parts.measurement import Measurement, SampledFish
from assess.parts.structure import Structure
from assess.population.catch_equation import TINY
from assess.population.dynamics import History
from assess.population.encounters import Encounters, Source
from assess.population.rates import Values
from assess.population.sizes import middles


class Measured(GearMeasure):
    part: Measurement
    ages: tuple[int, ...] = eqx.field(static=True)
    weighed: bool = eqx.field(static=True)
    """Whether its gear has weights of its own."""
    ageing_error: Values | None

    kind = "total"

    def fish(self, encounters: Encounters) -> SampledFish:
        """With the batch on a last axis, which has length 1 where nothing changes along it."""
        source, rates = self.source, encounters.rates
        level = jnp.ones(1) if source.survey else encounters.fishing[source.place]
        numbers = encounters.at_age(source) * level[None, None] + TINY
        weight = (encounters.weight(source) if self.weighed else rates.weight)[0]
        lengths = at_length = None
        if rates.sizes is not None:
            lengths = as_array(middles(rates.sizes.edges))[:, None]
            at_length = (
                encounters.at_length(source, rates.sizes.edges).swapaxes(1, 2) * level[None, None] + TINY
            )
        return SampledFish(
            as_array(self.ages)[:, None],
            numbers,
            as_read(numbers, self.ageing_error).swapaxes(1, 2),
            jnp.broadcast_to(weight, (*numbers.shape[:2], weight.shape[-1])),
            lengths,
            at_length,
        )

    def value(self, fish: SampledFish) -> Float[Array, ""]:
        """From the fish of one year."""
        try:
            found = as_array(self.part(fish))
        except (TypeError, AttributeError) as error:
            if fish.lengths is None and "None" in str(error):
                raise InputError(
                    f'"{self.what.name}" seems to need lengths. Set the model\'s growth.'
                ) from error
            raise
        if found.shape != ():
            raise InputError(
                f'The measurement "{self.what.name}" gives shape {found.shape}. Return one number.'
            )
        return found

    def __call__(self, engine: Structure, history: History, observation: Sampled) -> Array:
        def in_samples(values: Array) -> Array:
            chosen = self.sampled(values, observation)
            return jnp.broadcast_to(chosen, (*chosen.shape[:-1], len(observation.year)))

        fish = jax.tree.map(in_samples, self.fish(history.encounters))
        return jax.vmap(self.value, -1)(fish)[:, None]


def measurement_rows(stock: Stock, gear: str, quantity: str) -> pd.DataFrame:
    rows = stock.table("measurements")
    return rows[(rows["fleet"] == gear) & (rows["quantity"] == quantity)]


def measurements_of(
    stock: Stock, frame: Dimensions, name: str, gear: Gear
) -> Iterator[tuple[str, Observation]]:
    """The observation of each of a gear's measurements."""
    known = stock.table("measurements").query("fleet == @name")["quantity"].unique()
    for quantity, part in (gear.measurements or {}).items():
        if quantity in (*DATA_KINDS, "survey_ages") or "." in quantity:
            raise InputError(
                f'A measurement cannot be called "{quantity}". Give it another name, without dots.'
            )
        if (rows := measurement_rows(stock, name, quantity)).empty:
            raise InputError(
                f'The measurements table has no "{quantity}" for "{name}". '
                + (suggest(quantity, known) if len(known) else "Add its rows, or remove the measurement.")
            )
        try:
            yield f"{name}.{quantity}", _observed(stock, frame, name, gear, quantity, part, rows)
        except InputError as error:
            raise InputError(f'The {quantity} of "{name}": {error}') from None


def _observed(
    stock: Stock,
    frame: Dimensions,
    name: str,
    gear: Gear,
    quantity: str,
    part: Measurement,
    rows: pd.DataFrame,
) -> Observation:
    likelihood: Likelihood = part.likelihood or (StudentT() if rows["sd"].notna().all() else Lognormal())
    if likelihood.proportions:
        raise InputError(f"{type(likelihood).__name__} cannot fit one number. Use Lognormal or StudentT.")
    for setting in (*BIN_SETTINGS, "joint_sexes"):
        if getattr(likelihood, setting) != getattr(Likelihood, setting):
            raise InputError(f"it is one number a year, so {setting} cannot act on it. Remove that.")
    rows = likelihood.chosen(rows)
    values, spread = rows[["value"]].to_numpy(float), rows["sd"].to_numpy(float)
    if isinstance(likelihood, Lognormal):
        if (values <= 0).any():
            raise InputError(
                "a lognormal error cannot fit a value of zero or less. Use StudentT, with an sd."
            )
        spread = spread / values[:, 0]
    survey = isinstance(gear, Survey)
    if not survey:
        landed = stock.table("catch").query("fleet == @name and value > 0")["year"]
        if len(idle := np.setdiff1d(rows["year"], landed)):
            raise InputError(f"the fleet landed nothing in {idle[0]}. Remove that row.")
    measure = Measured(
        name,
        DataKind(quantity, part.label or quantity, part.unit, ("measurements",), plain_sd=True),
        Source((frame.surveys if survey else frame.fleets).index(name), survey),
        part.replace(likelihood=None),
        frame.ages,
        not isinstance(gear, Survey) or gear.unit == "biomass",
        ageing_error(stock, frame, name),
    )
    return observe(measure, likelihood, RawSamples(values, rows["year"].to_numpy() - frame.years[0], spread))


def measured(observations: Mapping[str, Observation]) -> list[str]:
    """The observations that are a `Measurement`."""
    return [key for key, each in observations.items() if isinstance(each.measure, Measured)]
