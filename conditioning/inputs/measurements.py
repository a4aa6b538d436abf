"""Future values of a `Measurement`, with the error that was fitted."""

import dataclasses

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from assess.measures.measurements import Measured
from assess.observations.likelihood import Likelihood, Prediction, Samples
from assess.parts.measurement import Measurement, SampledFish
from assess.population.encounters import Encounters
from assess.population.rates import Values
from conditioning.inputs.random import Randomness
from conditioning.inputs.replicates import for_each_replicate


class MeasurementSampler(eqx.Module):
    measure: Measured
    likelihood: Likelihood
    sd: Values | None
    """As the likelihood had it in the last samples."""
    spread: Values | None
    """Likewise the table's."""
    past: Float[Values, "year 1"]
    continues: bool = eqx.field(static=True)

    def sample(self, encounters: Encounters, random: Randomness, name: str) -> Float[Array, " _replicate"]:
        if not self.continues:
            return jnp.full(1, jnp.nan)
        misread = self.measure.ageing_error
        measure = dataclasses.replace(self.measure, ageing_error=None if misread is None else misread[..., 0])

        def one(
            part: Measurement,
            fish: SampledFish,
            likelihood: Likelihood,
            errors: list[Array | None],
            key: Array,
        ) -> Array:
            expected = dataclasses.replace(measure, part=part).value(fish).reshape(1, 1)
            sd, spread = errors
            first = np.zeros((1, 1), int)
            data = Samples(
                first + 1.0,
                first + 1.0,
                np.ones(1),
                None if spread is None else spread[None],
                first,
                first[0],
            )
            prediction = Prediction(expected, None if sd is None else sd.reshape(1, 1))
            return likelihood.simulate(jax.random.wrap_key_data(key, impl="threefry2x32"), data, prediction)[
                0, 0
            ]

        keys = jax.random.key_data(random.jax_keys(name)).T
        return for_each_replicate(
            one, measure.part, measure.fish(encounters), self.likelihood, [self.sd, self.spread], keys
        )
