"""Stock-recruit curves."""

import abc
from collections.abc import Callable
from typing import ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array

from assess.data.dimensions import Dimensions
from assess.messages.errors import InputError
from assess.parameters.deviations import Deviations
from assess.parameters.kinds import Parameter, as_array, check_range
from assess.parameters.part import Part
from assess.parameters.varying import Varying, each_varying, is_varying
from assess.population.rates import Regime


class Recruitment(Part):
    """The base class of stock-recruit curves: R_y = R₀ g(S / S₀) exp(ε_y), for spawning output S.

    Args:
        unfished_recruits: R₀, in thousands of fish. Without it or `unfished_biomass`, it gets a vague prior.
        unfished_biomass: B₀, in tonnes of spawners, in place of R₀.
        deviations: ε.
        bias_correction: Whether the curve is the mean of recruitment, and not its median.
        reference_years: Unfished means under the mean biology of these years; by default the first.
        free_mean: If given, recruits vary about this many thousands, and the curve is a second prior.
        free_sd: Their SD about `free_mean`, on the log scale.

    Example:
        >>> class Power(assess.Recruitment):
        ...     def relative_recruitment(self, depletion):
        ...         return depletion**0.5
        >>> Power().relative_recruitment(0.25)
        0.5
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
    dispersions: ClassVar[tuple[str, ...]] = ("free_sd",)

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
    def relative_recruitment(self, depletion: Array) -> Array:
        """Recruitment as a share of unfished, when spawning output is `depletion` times unfished."""

    def equilibrium_recruitment(self, spr: Array) -> Array:
        """The relative recruitment that replaces itself at this spawning potential ratio, or zero."""

        def halve(_: Array, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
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

    def why_constant(self, field: str) -> str | None:
        if field == "free_mean":
            return "it is the mean of all years"
        if isinstance(getattr(self, field), list | tuple | dict):
            return "it is one of several values in a setting of the stock-recruit curve"
        return super().why_constant(field)

    def regime(self, values: Callable[[Varying], Array] = Varying.values) -> Regime | None:
        """Those of its parameters that vary, by year."""
        varying = {name: values(each) for name, each in vars(self).items() if is_varying(each)}
        if not varying:
            return None
        scale = "unfished_recruits" if self.unfished_biomass is None else "unfished_biomass"
        level = varying.pop(scale) if scale in varying else as_array(getattr(self, scale))[None]
        return Regime(varying, level)

    def in_reference_years(self, frame: Dimensions) -> Self:
        """This part with each varying parameter at its mean over the reference years."""
        first, last = frame.year_span(self.reference_years or (frame.years[0],) * 2)
        return each_varying(lambda each: each.values()[first : last + 1].mean(), self)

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
    """Recruitment that rises to a plateau: R/R₀ = 4 h d / ((1 − h) + (5 h − 1) d), at depletion d = S/S₀.

    Args:
        steepness: h, the share of unfished recruits at a fifth of unfished spawning output. From 0.2 to 1.

    Example:
        >>> round(float(assess.BevertonHolt(steepness=0.7).relative_recruitment(0.2)), 3)
        0.7
    """

    steepness: Parameter

    def __check_init__(self) -> None:
        check_range("Beverton-Holt steepness", self.steepness, 0.2001, 1.0)

    def possible(self) -> Array:
        # Outside this range the curve has a pole, and negative recruits beyond it.
        steepness = as_array(self.steepness)
        return (steepness > 0.2) & (steepness <= 1)

    def relative_recruitment(self, depletion: Array) -> Array:
        steepness = as_array(self.steepness)
        return 4 * steepness * depletion / (1 - steepness + (5 * steepness - 1) * depletion)

    def equilibrium_recruitment(self, spr: Array) -> Array:
        steepness = as_array(self.steepness)
        return jnp.maximum(4 * steepness - (1 - steepness) / spr, 0) / (5 * steepness - 1)


class Ricker(Recruitment):
    """Recruitment that falls again at high spawning output: R/R₀ = d (5 h)^(1.25 (1 − d)), at depletion d.

    Args:
        steepness: h, the share of unfished recruits at a fifth of unfished spawning output. It may exceed 1.

    Example:
        >>> round(float(assess.Ricker(steepness=1.2).relative_recruitment(0.2)), 3)
        1.2
    """

    steepness: Parameter

    def __check_init__(self) -> None:
        check_range("Ricker steepness", self.steepness, low=0.2001)

    def possible(self) -> Array:
        return as_array(self.steepness) > 0.2

    def _compensation(self) -> Array:
        return 1.25 * jnp.log(5 * jnp.asarray(self.steepness))

    def relative_recruitment(self, depletion: Array) -> Array:
        return depletion * jnp.exp(self._compensation() * (1 - depletion))

    def equilibrium_recruitment(self, spr: Array) -> Array:
        return jnp.maximum(1 + jnp.log(spr) / self._compensation(), 0) / spr


class MeanRecruitment(Recruitment):
    """Recruitment that does not depend on the spawners: R = R₀.

    Example:
        >>> float(assess.MeanRecruitment(unfished_recruits=5000.0).relative_recruitment(0.1))
        1.0
    """

    has_parents: ClassVar[bool] = False

    def relative_recruitment(self, depletion: Array) -> Array:
        return jnp.ones_like(depletion)

    def equilibrium_recruitment(self, spr: Array) -> Array:
        return jnp.ones_like(spr)
