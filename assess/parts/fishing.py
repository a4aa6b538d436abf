"""Where each year's F comes from. A model has one such part, and any fleet may have its own."""

import math
from collections.abc import Sequence
from typing import ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from assess.messages.errors import InputError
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
from assess.population.mixed_removals import Mixed
from assess.population.removals import Continuous, Pulsed, Removals


class Fishing(Part):
    """How the catches of some fleets enter the model."""

    exact: ClassVar[bool]
    """Whether F is whatever takes the catch. If not, the part gives F and the catch is an observation."""
    pulsed: ClassVar[bool] = False

    def started(self, guess: Float[np.ndarray, "fleet year"]) -> Self:
        """This part for the fleets whose F is roughly `guess`."""
        return self

    def given_f(self) -> Float[Array, "_fleet _year"]:
        """Its fleets' F, or zero where that must be solved for."""
        return jnp.zeros((1, 1))

    @property
    def cap(self) -> float:
        """The largest F at any age."""
        return math.inf

    @property
    def newton_steps(self) -> int:
        return 0

    @property
    def learns_from_catch(self) -> bool:
        """Whether one year's catch says anything of what to expect in the next."""
        return False

    def log_density(self) -> Array | float:
        return 0.0

    def drawn(self, key: Array) -> Self:
        """This part with any random effects drawn from their prior."""
        return self

    def why_constant(self, field: str) -> str:
        return "it describes the fishing of all years"


def removals_of(parts: Sequence[Fishing], times: Sequence[float], areas: Sequence[str | None]) -> Removals:
    """The order of deaths within a year, from each fleet's part, timing and area."""
    pulsed = [place for place, part in enumerate(parts) if part.pulsed]
    if not pulsed:
        return Continuous(max(part.newton_steps for part in parts) or Continuous.steps)
    pulses = Pulsed.of([times[place] for place in pulsed], [areas[place] for place in pulsed])
    return pulses if len(pulsed) == len(parts) else Mixed(pulses, tuple(part.pulsed for part in parts))


def _by_fleet(setting: Parameter) -> Float[Array, "_fleet 1"]:
    return as_array(setting).reshape(-1, 1)


class EstimatedF(Fishing):
    """Continuous fishing. Each year's F is a parameter, log F_y ~ N(log m, σ²), and the catch an observation.

    F is zero in a year with neither landings nor releases. A list gives one value for each fleet that has
    no `fishing` of its own.

    Args:
        median: m, the prior's median F, per year.
        sd: σ, the prior's SD on the log scale.
        step_sd: If given, that prior holds for the first year, and log F then walks in steps of this SD.

    Example:
        >>> assess.Fleet(fishing=assess.EstimatedF(step_sd=0.2)).fishing.median
        0.2
    """

    median: float | list[float] = 0.2
    sd: float | list[float] = 2.0
    step_sd: Parameter | None = None
    log_f: RandomEffect | Array = internal()

    exact: ClassVar[bool] = False
    dispersions: ClassVar[tuple[str, ...]] = ("step_sd",)
    several: ClassVar[tuple[str, ...]] = ("step_sd",)

    def __check_init__(self) -> None:
        check_range("The median, sd and step_sd of F", (self.median, self.sd, self.step_sd), low=1e-9)

    def started(self, guess: Float[np.ndarray, "fleet year"]) -> Self:
        for setting in (self.median, self.sd, self.step_sd):
            if isinstance(setting, list | tuple) and len(setting) != len(guess):
                raise InputError(
                    f"EstimatedF lists {len(setting)} values for {len(guess)} fleets. Give one each."
                )
        log_f = RandomEffect(np.log(guess), 0, ("fleet", "year"), is_estimated(self.step_sd))
        return self.replace(log_f=log_f)

    def given_f(self) -> Float[Array, "_fleet _year"]:
        return jnp.exp(as_array(self.log_f))

    @property
    def learns_from_catch(self) -> bool:
        return is_estimated(self.step_sd)

    def log_density(self) -> Array:
        centred = as_array(self.log_f) - jnp.log(_by_fleet(self.median))
        if self.step_sd is None:
            return normal_log_density(centred, _by_fleet(self.sd)).sum()
        steps = normal_log_density(jnp.diff(centred, axis=1), _by_fleet(self.step_sd))
        return normal_log_density(centred[:, :1], _by_fleet(self.sd)).sum() + steps.sum()

    def drawn(self, key: Array) -> Self:
        assert isinstance(self.log_f, RandomEffect)
        standard = jax.random.normal(key, self.log_f.start.shape)
        centred = _by_fleet(self.sd) * standard
        if self.step_sd is not None:
            centred = jnp.cumsum(centred.at[:, 1:].set(_by_fleet(self.step_sd) * standard[:, 1:]), axis=1)
        return self.replace(log_f=jnp.log(_by_fleet(self.median)) + centred)


class ConditionedF(Fishing):
    """Catches are exact.

    Args:
        max_f: The largest F at any age, per year. A catch that needs more falls short, at a penalty.
    """

    max_f: float = 3.0

    exact: ClassVar[bool] = True

    def __check_init__(self) -> None:
        check_range("max_f", self.max_f, 0.01, 20)

    @property
    def cap(self) -> float:
        return self.max_f


class SolvedF(ConditionedF):
    """Continuous fishing, at the F that takes each catch exactly: C = Σ w N (s F / Z) (1 − exp(−Z)).

    Args:
        steps: The number of Newton steps towards that F.

    Example:
        >>> assess.SolvedF(max_f=2.0).steps
        3
    """

    steps: int = 3

    def __check_init__(self) -> None:
        if self.steps not in range(1, 21):
            raise InputError(f"SolvedF has steps = {self.steps!r}. Give a whole number from 1 to 20.")

    @property
    def newton_steps(self) -> int:
        return self.steps


class Pulses(ConditionedF):
    """Each fleet takes its catch exactly and at once, at its `timing`: the harvest rate is u = C / Σ w s N.

    Example:
        >>> assess.Fleet(timing=0.25, fishing=assess.Pulses()).fishing.max_f
        3.0
    """

    pulsed: ClassVar[bool] = True
