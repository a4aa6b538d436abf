"""Numbers at age in the first year."""

from typing import ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from assess.data.dimensions import Dimensions
from assess.messages.errors import InputError
from assess.parameters.counts import count_of
from assess.parameters.kinds import (
    Parameter,
    RandomEffect,
    as_array,
    check_range,
    internal,
    is_estimated,
    normal_log_density,
)
from assess.parameters.part import Part
from assess.population.rates import AtAge

LEAST_RECRUITS = 1e-3
"""The share of unfished recruits that a stock starts from if it cannot replace itself at the initial F."""


class Initial(Part):
    """The first year's stock, built from an equilibrium.

    Args:
        f: The F before the first year, per year, of all the fleets that have no `initial_f` of their own.
        recruits: The recruits of that equilibrium, in thousands. By default they lie on the stock-recruit
            curve.
    """

    f: Parameter = eqx.field(default=0.0, kw_only=True)
    recruits: Parameter | None = eqx.field(default=None, kw_only=True)

    def __check_init__(self) -> None:
        check_range("The initial f", self.f, 0, 10)
        check_range("The initial recruits", self.recruits, low=1e-9)

    def numbers(self, per_recruit: AtAge, sustained: Array, unfished: Array) -> tuple[AtAge, Array | float]:
        """The numbers and their log density, given the recruits `sustained` at `f` and `unfished`."""
        level = jnp.maximum(sustained, LEAST_RECRUITS * unfished) if self.recruits is None else self.recruits
        return as_array(level) * per_recruit, 0.0

    def without_fishing(
        self, numbers: AtAge, fished: AtAge, per_recruit: AtAge, sustained: Array, unfished: Array
    ) -> AtAge:
        """What `numbers` would be with the unfished `per_recruit` and `sustained`, in place of `fished`."""
        return self.numbers(per_recruit, sustained, unfished)[0]

    def why_constant(self, field: str) -> str:
        return "it describes the first year alone"

    def started(self, frame: Dimensions, guess: np.ndarray) -> Self:
        """This part, with any free numbers starting from the logs in `guess`."""
        return self

    def drawn(self, key: Array, per_recruit: AtAge, unfished: Array) -> Self:
        return self


class Unfished(Initial):
    """Unfished, N_a = R₀ exp(−Σ M), under the biology of recruitment's `reference_years`.

    Example:
        >>> assess.Unfished().f
        0.0
    """

    f: Parameter = eqx.field(default=0.0, kw_only=True, repr=False, metadata={"internal": True})


class FishedEquilibrium(Initial):
    """In equilibrium under the first year's biology and gear: N_a = R exp(−Σ (M + F)).

    The fleets' F add up to `f`, and share the landings as the first three years' catches do.

    Example:
        >>> assess.FishedEquilibrium(f=dist.LogNormal(-2.0, 0.5)).recruits is None
        True
    """


class FreeNumbers(Initial):
    """Each age after the first is estimated: log N_a ~ N(log N*_a, σ²), about the equilibrium N*.

    Args:
        sd: σ, or a list with one for each of those ages.
        centre: Thousands of fish at each of those ages, to take the equilibrium's place.

    Example:
        >>> assess.FreeNumbers(f=0.1).sd
        2.0
    """

    sd: Parameter = 2.0
    centre: list[float] | None = eqx.field(default=None, kw_only=True)
    log_numbers: RandomEffect | Array = internal()

    dispersions: ClassVar[tuple[str, ...]] = ("sd",)
    several: ClassVar[tuple[str, ...]] = ("sd",)

    def __check_init__(self) -> None:
        check_range("The sd of initial numbers", self.sd, low=1e-6)
        check_range("The centre of initial numbers", self.centre, low=1e-9)

    def idle(self) -> dict[str, str]:
        return {} if self.centre is None else {"recruits": "no centre"}

    def started(self, frame: Dimensions, guess: np.ndarray) -> Self:
        if self.centre is not None and len(self.centre) != len(guess) - 1:
            raise InputError(f"centre has {len(self.centre)} values. Give one for each age after the first.")
        if count_of(self.sd) not in (1, len(guess) - 1):
            raise InputError("The sd of initial numbers is one value, or one for each age after the first.")
        return self.replace(
            log_numbers=RandomEffect(guess[1:, None], 0, ("age", "year"), is_estimated(self.sd), 1)
        )

    def _expected(self, per_recruit: AtAge, unfished: Array) -> AtAge:
        expected = per_recruit * (unfished if self.recruits is None else as_array(self.recruits))
        if self.centre is None:
            return expected
        totals = expected.sum(axis=(0, 1))
        return expected * (totals.at[1:].set(as_array(self.centre)) / totals)[None, None]

    def numbers(self, per_recruit: AtAge, sustained: Array, unfished: Array) -> tuple[AtAge, Array | float]:
        expected = self._expected(per_recruit, unfished)
        deviations = as_array(self.log_numbers)[:, 0] - jnp.log(expected.sum(axis=(0, 1))[1:])
        numbers = expected * jnp.exp(jnp.pad(deviations, (1, 0)))[None, None]
        return numbers, normal_log_density(deviations, as_array(self.sd)).sum()

    def without_fishing(
        self, numbers: AtAge, fished: AtAge, per_recruit: AtAge, sustained: Array, unfished: Array
    ) -> AtAge:
        return numbers * per_recruit / (fished + 1e-300)

    def drawn(self, key: Array, per_recruit: AtAge, unfished: Array) -> Self:
        centre = jnp.log(self._expected(per_recruit, unfished).sum(axis=(0, 1))[1:, None])
        return self.replace(log_numbers=centre + as_array(self.sd) * jax.random.normal(key, centre.shape))
