"""Future samples of ages and lengths, from the fish that the fit expects its real samples to come from."""

from collections.abc import Sequence

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, PyTree

from assess.measures.kinds import as_read
from assess.messages.errors import InputError
from assess.observations.likelihood import Likelihood, Prediction, Samples
from assess.population.catch_equation import TINY
from assess.population.encounters import Encounters, Source
from assess.population.sizes import middles
from conditioning.inputs.random import Randomness

Rows = tuple[tuple[int, ...], ...]


class AgeDesign(eqx.Module):
    """A year's samples of ages, one to a row. A cell is a sex and age as read; females come first."""

    pooled: Rows = eqx.field(static=True)
    """For each cell, the bin of the likelihood that it joins, or -1 if it is not in the sample."""
    recorded: Rows = eqx.field(static=True)
    """For each cell, the age's position that it is written under, such as a plus group's."""
    sexed: bool = eqx.field(static=True)
    """Whether the sexes are told apart."""
    likelihood: Likelihood
    size: Float[ArrayLike, "sample draw"] | None
    sd: Float[ArrayLike, "sample bin draw"] | None
    ageing_error: Float[ArrayLike, "true read 1"] | None

    def _matrices(self, sexes: int, ages: int) -> tuple[np.ndarray, np.ndarray]:
        """By sample and cell: the bin that it joins, and the cell that it is written under."""
        pooled, recorded = np.array(self.pooled), np.array(self.recorded)
        joins = 1.0 * (pooled[..., None] == np.arange(pooled.max() + 1))
        sex = np.eye(sexes).repeat(ages, axis=0) if self.sexed else np.full((sexes * ages, sexes), 1 / sexes)
        written = sex[None, :, :, None] * (recorded[..., None] == np.arange(ages))[:, :, None]
        return joins, written.reshape(*pooled.shape, -1)

    def sample(
        self, fish: Float[Array, "sex age replicate"], keys: Array
    ) -> Float[Array, "sex age replicate"]:
        joins, written = self._matrices(*fish.shape[:2])
        misread = None if self.ageing_error is None else jnp.asarray(self.ageing_error)[..., 0]
        cells = as_read(fish, misread).swapaxes(1, 2).reshape(-1, fish.shape[-1]) + TINY
        settings, fixed = eqx.partition((self.likelihood, self.size, self.sd), eqx.is_array)
        mask = joins.max(axis=1)

        def one(cells: Array, key: Array, settings: PyTree) -> Array:
            likelihood, size, sd = eqx.combine(settings, fixed)
            expected = jnp.einsum("c,rcb->rb", cells, joins)
            totals = expected.sum(axis=1, keepdims=True)
            data = Samples(
                np.ones(mask.shape),
                mask,
                np.ones(len(mask)),
                size,
                np.zeros(mask.shape, int),
                np.zeros(len(mask), int),
            )
            drawn = mask * likelihood.simulate(key, data, Prediction(expected / totals + (1 - mask), sd))
            # The cells of a pooled bin share it as they truly do, and so do the samples of each sex.
            ratio = drawn / drawn.sum(axis=1, keepdims=True) * totals / (expected + (1 - mask))
            found = jnp.einsum("rb,rcb,c,rcw->w", ratio, joins, cells, written)
            return found / found.sum()

        settings = jax.tree.map(lambda leaf: jnp.broadcast_to(leaf, (*leaf.shape[:-1], len(keys))), settings)
        return jax.vmap(one, (-1, 0, -1), -1)(cells, keys, settings).reshape(fish.shape)


class CompositionSampler(eqx.Module):
    """One gear's sampling, past and future. What it has never had, and has no sample size for, is None."""

    name: str = eqx.field(static=True)
    aged: Source = eqx.field(static=True)
    measured: Source = eqx.field(static=True)
    design: AgeDesign | None
    edges: tuple[float, ...] | None = eqx.field(static=True)
    """Of its real length bins."""
    fish_measured: Float[ArrayLike, " draw"] | None
    past_ages: Float[ArrayLike, "sex age year 1"]
    past_lengths: Float[ArrayLike, "bin year 1"]

    def ages(self, encounters: Encounters, random: Randomness) -> Float[Array, "sex age replicate"]:
        """A sample's proportions by sex and age. One that is not by sex is shared evenly between them."""
        if self.design is None:
            raise InputError(
                f'A procedure needs ages from "{self.name}", but the model fits none. '
                "Give it a sample_size in the operating model's observation errors."
            )
        return self.design.sample(encounters.at_age(self.aged), random.jax_keys(f"{self.name}.ages"))

    def mean_length(
        self, encounters: Encounters, smallest: float, random: Randomness
    ) -> Float[Array, " replicate"]:
        """The mean length (cm) in a sample, over the bins whose middle is at least `smallest` cm."""
        if (sizes := encounters.rates.sizes) is None:
            raise InputError("A procedure needs mean lengths. Give the model a growth curve.")
        if self.fish_measured is None:
            raise InputError(
                f'A procedure needs mean lengths from "{self.name}", but the number of fish measured is '
                "unknown. Give it a sample_size in the operating model's observation errors."
            )
        edges = self.edges or sizes.edges
        mean, variance = _moments(encounters.at_length(self.measured, edges).sum(axis=0).T, edges, smallest)
        return mean + jnp.sqrt(variance / self.fish_measured + TINY) * random.normal(f"{self.name}.lengths")

    def past_mean_length(self, smallest: float) -> Float[Array, "year 1"]:
        return _moments(jnp.asarray(self.past_lengths), self.edges or (0.0, 0.0), smallest)[0]


def _moments(counts: Float[Array, "bin ..."], edges: Sequence[float], smallest: float) -> tuple[Array, Array]:
    """The mean and variance of length; NaN if there are no fish."""
    lengths = middles(edges).reshape((-1,) + (1,) * (counts.ndim - 1))
    counts = jnp.where(lengths >= smallest, counts, 0.0)
    shares = counts / counts.sum(axis=0, keepdims=True)
    mean = (shares * lengths).sum(axis=0)
    return mean, (shares * jnp.square(lengths - mean[None])).sum(axis=0)
