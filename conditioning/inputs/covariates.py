"""The covariates of the future."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array

from assess.messages.errors import InputError
from assess.population.rates import Values
from conditioning.inputs.random import Randomness


class CovariateSeries(eqx.Module):
    """Arrays have the axes (year, 1)."""

    given: dict[str, Values]
    """From the first projected year. The last value holds after that."""
    resampled: dict[str, Values]
    """The past years to draw from. All take the same one, so that they stay correlated."""
    ends: tuple[tuple[str, int], ...] = eqx.field(static=True)
    """For each covariate that a parameter follows and that is given for some years only, how many."""

    def require(self, first_year: int, years: int) -> None:
        for name, count in self.ends:
            if count < years:
                raise InputError(
                    f'The covariate "{name}" is given to {first_year + count - 1}, but is needed to '
                    f"{first_year + years - 1}. Give more values, resample it, or project for fewer years."
                )

    def at(self, random: Randomness, first_year: int) -> dict[str, Array]:
        """Their values in the year of `random`, by replicate."""
        ahead = random.year - first_year
        found = {name: jnp.take(values, ahead, axis=0, mode="clip") for name, values in self.given.items()}
        for name, values in self.resampled.items():
            chosen = (random.uniform("covariates") * len(values)).astype(int)
            found[name] = jnp.take(values[:, 0], chosen, mode="clip")
        return found
