"""The F of each fleet when it is their landings that are shared, in an equilibrium or in one year."""

from collections.abc import Callable

import jax.numpy as jnp
from jaxtyping import ArrayLike

from assess.compute.fixed_point import fixed_point
from assess.population.sums import ByFleet

TRACE = 1e-20
"""The relative F of a fleet without a share, which keeps its logarithm finite."""


def shared_f(
    shares: ArrayLike, landings: Callable[[ByFleet], ByFleet], scaled: Callable[[ByFleet, ByFleet], ByFleet]
) -> ByFleet:
    """The F at which the fleets' `landings` are in proportion to `shares`.

    `scaled(mix, f)` brings a mix of F to the level that is wanted, given the present guess `f`. A fleet that
    can land nothing gets no F.
    """
    shares = jnp.asarray(shares)

    def better(log_f: ByFleet) -> ByFleet:
        f = jnp.exp(log_f)
        per_f = landings(f) / f
        lands = per_f > 1e-25
        mix = jnp.where(lands, shares / jnp.where(lands, per_f, 1.0), 0.0)
        mix = mix / (mix.sum(axis=0, keepdims=True) + 1e-100) + TRACE
        return jnp.log(scaled(mix, f))

    return jnp.exp(fixed_point(better, jnp.full(shares.shape, -10.0)))
