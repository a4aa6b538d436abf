"""Where each year's F comes from."""

from collections.abc import Sequence
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from assess.messages.errors import InputError
from assess.parameters.part import Part
from assess.parameters.vector import (
    Parameter,
    RandomEffect,
    as_array,
    check_range,
    internal,
    is_estimated,
    normal_log_density,
)
from assess.population.removals import Continuous, Pulsed, Removals


class Fishing(Part):
    """How the fleets' catches enter the model."""

    def removals(self, times: Sequence[float], areas: Sequence[str | None]) -> Removals:
        return Continuous()


def _by_fleet(setting: Any) -> Float[Array, "_fleet 1"]:
    return as_array(setting).reshape(-1, 1)


class EstimatedF(Fishing):
    """Continuous fishing. Each fleet's F in each year is a parameter, and its catch is an observation.

    F has a lognormal prior with this `median` and log SD `sd`. With `step_sd` that holds for the first
    year, and log F then follows a random walk. F is zero in a year with neither landings nor releases. A list
    gives one value for each fleet.
    """

    median: float | list[float] = 0.2
    sd: float | list[float] = 2.0
    step_sd: Parameter | None = None
    log_f: Any = internal()

    def __check_init__(self) -> None:
        check_range("The median, sd and step_sd of F", (self.median, self.sd, self.step_sd), low=1e-9)

    def started(self, guess: Float[np.ndarray, "fleet year"]) -> Self:
        for setting in (self.median, self.sd, self.step_sd):
            if isinstance(setting, list | tuple) and len(setting) != len(guess):
                raise InputError(
                    f"EstimatedF lists {len(setting)} values for {len(guess)} fleets. Give one each."
                )
        return self.replace(
            log_f=RandomEffect(np.log(guess), 0, ("fleet", "year"), is_estimated(self.step_sd))
        )

    def log_density(self) -> Array:
        centred = self.log_f - jnp.log(_by_fleet(self.median))
        if self.step_sd is None:
            return normal_log_density(centred, _by_fleet(self.sd)).sum()
        steps = normal_log_density(jnp.diff(centred, axis=1), _by_fleet(self.step_sd))
        return normal_log_density(centred[:, :1], _by_fleet(self.sd)).sum() + steps.sum()

    def drawn(self, key: Array) -> Self:
        standard = jax.random.normal(key, self.log_f.start.shape)
        centred = _by_fleet(self.sd) * standard
        if self.step_sd is not None:
            centred = jnp.cumsum(centred.at[:, 1:].set(_by_fleet(self.step_sd) * standard[:, 1:]), axis=1)
        return self.replace(log_f=jnp.log(_by_fleet(self.median)) + centred)


class ConditionedF(Fishing):
    """Catches are exact. A shortfall is penalised where one needs an F above `max_f` at some age."""

    max_f: float = 3.0

    def __check_init__(self) -> None:
        check_range("max_f", self.max_f, 0.01, 20)


class SolvedF(ConditionedF):
    """Continuous fishing, with the F that takes each catch found in `steps` Newton steps."""

    steps: int = 3

    def __check_init__(self) -> None:
        if self.steps not in range(1, 21):
            raise InputError(f"SolvedF has steps = {self.steps!r}. Give a whole number from 1 to 20.")

    def removals(self, times: Sequence[float], areas: Sequence[str | None]) -> Removals:
        return Continuous(self.steps)


class Pulses(ConditionedF):
    """Each fleet takes its catch at once, at its `timing`."""

    def removals(self, times: Sequence[float], areas: Sequence[str | None]) -> Removals:
        return Pulsed.of(times, areas)
