"""Stock-recruit curves."""

import abc
from typing import Any, ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array

from assess.data.dimensions import Dimensions
from assess.messages.errors import InputError
from assess.parameters.deviations import Deviations
from assess.parameters.part import Part
from assess.parameters.vector import Parameter, as_array, check_range


class Recruitment(Part):
    """Expected recruitment, and the deviations from it.

    The stock's scale is `unfished_recruits` (thousands) or `unfished_biomass` (tonnes of spawners); with
    neither, the model chooses a vague prior. Unfished means under the mean biology of `reference_years`,
    by default the first year. `bias_correction` makes the curve the mean of recruitment, not its median.
    With `free_mean`, recruits vary about that number with log SD `free_sd`, and the curve is a second prior.
    """

    unfished_recruits: Parameter | None = eqx.field(default=None, kw_only=True)
    unfished_biomass: Parameter | None = eqx.field(default=None, kw_only=True)
    deviations: Deviations | None = eqx.field(default_factory=lambda: Deviations(sd=0.6), kw_only=True)
    bias_correction: bool = eqx.field(default=False, kw_only=True)
    reference_years: tuple[int, int] | None = eqx.field(default=None, kw_only=True)
    free_mean: Parameter | None = eqx.field(default=None, kw_only=True)
    free_sd: Parameter = eqx.field(default=1.0, kw_only=True)

    has_parents: ClassVar[bool] = True
    """Whether recruitment depends on the spawners."""

    def __check_init__(self) -> None:
        if self.unfished_recruits is not None and self.unfished_biomass is not None:
            raise InputError("Recruitment has both unfished_recruits and unfished_biomass. Keep one of them.")
        scales = self.unfished_recruits, self.unfished_biomass, self.free_mean, self.free_sd
        check_range("The scale of recruitment", scales, low=1e-9)
        if self.free_mean is not None and (self.deviations is None or self.deviations.years is not None):
            raise InputError(
                "Recruitment about a free_mean needs deviations in every year. Remove their years."
            )

    @abc.abstractmethod
    def relative_recruitment(self, depletion: Any) -> Array:
        """Recruitment as a share of unfished, when spawning output is `depletion` times unfished."""

    def equilibrium_recruitment(self, spr: Array) -> Array:
        """The relative recruitment that replaces itself at this spawning potential ratio, or zero."""

        def halve(_: Any, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
            middle = 0.5 * (bracket[0] + bracket[1])
            grows = self.relative_recruitment(middle * spr) > middle
            return jnp.where(grows, middle, bracket[0]), jnp.where(grows, bracket[1], middle)

        bracket = jax.lax.fori_loop(0, 60, halve, (jnp.zeros_like(spr), jnp.full_like(spr, 100.0)))
        root = jax.lax.stop_gradient(bracket[0])
        safe = jnp.where(root > 0, root, 1.0)
        # One Newton step from the root leaves it in place and gives it the right derivative.
        gap, slope = jax.jvp(
            lambda r: self.relative_recruitment(r * spr) - r, (safe,), (jnp.ones_like(safe),)
        )
        return jnp.where(root > 0, root - gap / slope, 0.0)

    def idle(self) -> dict[str, str]:
        found = {} if self.free_mean is not None else {"free_sd": "a free_mean"}
        if self.deviations is None:
            return found | {"bias_correction": "deviations"}
        return found

    def possible(self) -> Array | bool:
        """Whether the curve exists at these values. Where it does not, the model's density is 0."""
        return True

    def setup(self, frame: Dimensions) -> Self:
        frame.year_span(self.reference_years)
        return self if self.deviations is None else self.replace(deviations=self.deviations.over(frame))

    def curve(self) -> Self:
        """This part without its scale and deviations."""
        return self.replace(
            unfished_recruits=None,
            unfished_biomass=None,
            deviations=None,
            reference_years=None,
            free_mean=None,
        )


class BevertonHolt(Recruitment):
    """Rises to an asymptote. `steepness` is relative recruitment at a fifth of unfished spawning output."""

    steepness: Parameter

    def __check_init__(self) -> None:
        check_range("Beverton-Holt steepness", self.steepness, 0.2001, 1.0)

    def possible(self) -> Array:
        # Outside this range the curve has a pole, and negative recruits beyond it.
        steepness = as_array(self.steepness)
        return (steepness > 0.2) & (steepness <= 1)

    def relative_recruitment(self, depletion: Any) -> Array:
        steepness: Any = self.steepness
        return 4 * steepness * depletion / (1 - steepness + (5 * steepness - 1) * depletion)

    def equilibrium_recruitment(self, spr: Array) -> Array:
        steepness: Any = self.steepness
        return jnp.maximum(4 * steepness - (1 - steepness) / spr, 0) / (5 * steepness - 1)


class Ricker(Recruitment):
    """Falls again at high spawning output. `steepness` is as in `BevertonHolt`, but may exceed 1."""

    steepness: Parameter

    def __check_init__(self) -> None:
        check_range("Ricker steepness", self.steepness, low=0.2001)

    def possible(self) -> Array:
        return as_array(self.steepness) > 0.2

    def _compensation(self) -> Array:
        return 1.25 * jnp.log(5 * jnp.asarray(self.steepness))

    def relative_recruitment(self, depletion: Any) -> Array:
        return depletion * jnp.exp(self._compensation() * (1 - depletion))

    def equilibrium_recruitment(self, spr: Array) -> Array:
        return jnp.maximum(1 + jnp.log(spr) / self._compensation(), 0) / spr


class MeanRecruitment(Recruitment):
    """Does not depend on the spawners: `unfished_recruits` is its level."""

    has_parents: ClassVar[bool] = False

    def relative_recruitment(self, depletion: Any) -> Array:
        return jnp.ones_like(depletion)

    def equilibrium_recruitment(self, spr: Array) -> Array:
        return jnp.ones_like(spr)
