"""The F of each fleet when it is their landings that are shared, in an equilibrium or in one year."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jaxtyping import ArrayLike

from assess.compute.fixed_point import fixed_point
from assess.population.rates import Values
from assess.population.sums import ByFleet

TRACE = 1e-20
"""The relative F of a fleet without a share, which keeps its logarithm finite."""


def bycatch_of(mix: Values, discarding: tuple[bool, ...]) -> ByFleet | None:
    """The F of each fleet that only discards, over that of all the fleets that land; or else None."""
    if not any(discarding):
        return None
    follows = np.reshape(discarding, (-1,) + (1,) * (mix.ndim - 1))
    return jnp.where(follows, mix, 0.0) / (jnp.where(follows, 0.0, mix).sum(axis=0, keepdims=True) + 1e-100)


def shared_f(
    shares: ArrayLike,
    landings: Callable[[ByFleet], ByFleet],
    scaled: Callable[[ByFleet, ByFleet], ByFleet],
    bycatch: ByFleet | None = None,
) -> ByFleet:
    """The F at which the fleets' `landings` are in proportion to `shares`.

    `scaled(mix, f)` brings a mix of F to the level that is wanted, given the present guess `f`. A fleet that
    can land nothing gets no F, or else its `bycatch` times the F of the others.
    """
    shares = jnp.asarray(shares)

    def better(log_f: ByFleet) -> ByFleet:
        f = jnp.exp(log_f)
        per_f = landings(f) / f
        lands = per_f > 1e-25
        mix = jnp.where(lands, shares / jnp.where(lands, per_f, 1.0), 0.0)
        mix = mix / (mix.sum(axis=0, keepdims=True) + 1e-100) + TRACE + (0.0 if bycatch is None else bycatch)
        return jnp.log(scaled(mix, f))

    return jnp.exp(fixed_point(better, jnp.full(shares.shape, -10.0)))
