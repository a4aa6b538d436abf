"""Random numbers that are addressed, not consumed.

A number is a hash of (seed, process, replicate, year, cell), so it does not depend on which other numbers
were drawn: not on the procedure, the chunk, the device or the length of the projection.
The hash is SplitMix64 (Steele, Lea and Flood 2014), with one stream for each process and replicate.
"""

import hashlib
import math

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int, UInt64

from assess.compute.elementary import log

GOLDEN_GAMMA = np.uint64(0x9E3779B97F4A7C15)
CELL_BITS = 32
SINE = [(-1) ** term / math.factorial(2 * term + 1) for term in reversed(range(11))]
"""The Taylor series of sin(x) / x in x², exact to rounding up to π/2. Unlike XLA's sine, it is vectorised."""


def _mix(state: Array) -> Array:
    state = (state ^ (state >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> 27)) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> 31)


def word(label: object) -> np.ndarray:
    """A seed or a name as 64 well-mixed bits."""
    digest = hashlib.blake2b(str(label).encode(), digest_size=8).digest()
    return np.asarray(int.from_bytes(digest, "little"), np.uint64)


class Randomness(eqx.Module):
    """The random numbers of some replicates in one year."""

    keys: UInt64[Array, " replicate"]
    year: Int[Array, ""]

    @classmethod
    def of(cls, seed: UInt64[ArrayLike, ""], replicates: Int[Array, " replicate"]) -> "Randomness":
        """The numbers of `replicates` under `seed`, which comes from `word`."""
        return cls(_mix(jnp.asarray(seed) + GOLDEN_GAMMA * replicates.astype(jnp.uint64)), jnp.zeros((), int))

    def at(self, year: Int[ArrayLike, ""]) -> "Randomness":
        return Randomness(self.keys, jnp.asarray(year))

    def uniform(self, process: str, shape: tuple[int, ...] = ()) -> Float[Array, "*cell replicate"]:
        """Uniform on the open interval (0, 1), with a last axis of replicates after `shape`."""
        cells = jnp.arange(1, math.prod(shape) + 1, dtype=jnp.uint64)
        counters = (jnp.asarray(self.year).astype(jnp.uint64) << CELL_BITS) + cells
        bits = _mix(_mix(self.keys ^ word(process))[None, :] + GOLDEN_GAMMA * counters[:, None])
        # The top 52 bits become the mantissa of a number in [1, 2).
        mantissa = jax.lax.bitcast_convert_type((bits >> 12) | np.uint64(0x3FF << 52), jnp.float64)
        return (mantissa - (1.0 - 2.0**-53)).reshape(*shape, -1)

    def normal(self, process: str, shape: tuple[int, ...] = ()) -> Float[Array, "*cell replicate"]:
        """Standard normal, with a last axis of replicates after `shape`."""
        # Box and Muller (1958). Half a turn gives every value of the sine, and keeps its series short.
        radius = jnp.sqrt(-2 * log(self.uniform(process, shape)))
        angle = np.pi * (self.uniform(f"{process} angle", shape) - 0.5)
        series = 0.0 * angle
        for coefficient in SINE:
            series = series * (angle * angle) + coefficient
        return radius * angle * series

    def jax_keys(self, process: str) -> Array:
        """A JAX key for each replicate, for distributions that only `jax.random` offers."""
        halves = jax.lax.bitcast_convert_type(self.uniform(process, (2,)), jnp.uint64).astype(jnp.uint32)
        return jax.random.wrap_key_data(halves.T, impl="threefry2x32")
