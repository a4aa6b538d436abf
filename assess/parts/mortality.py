"""Natural mortality, per year."""

import abc
from typing import Any, Self

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from assess.data.dimensions import Dimensions
from assess.messages.errors import InputError
from assess.parameters.deviations import Deviations
from assess.parameters.part import Part
from assess.parameters.vector import (
    Parameter,
    check_range,
    check_sexes,
    internal,
    normal_log_density,
    per_sex,
)

Schedule = Float[Array, "_sex _age _year"]


class Mortality(Part):
    """Natural mortality. Any rate may be a mapping from "female" and "male" to their own."""

    @abc.abstractmethod
    def __call__(self, frame: Dimensions, table: Schedule | None) -> Schedule:
        """M by sex, age and year. `table` is the stock's natural_mortality table, if it has one."""

    def log_penalty(self, frame: Dimensions, active: Any) -> Array | float:
        """Any log density beyond the priors and deviations. `active` is 1, or 0 in a peeled year."""
        return 0.0


def _rate(rate: Parameter, frame: Dimensions) -> Schedule:
    check_sexes("Natural mortality", rate, frame.sexes)
    return per_sex(rate, frame.sexes)[:, None, None]


def _check_rate(rate: Parameter) -> None:
    check_range("Natural mortality", rate, 1e-4, 20)


class ConstantM(Mortality):
    """The same `rate` at all ages and in all years."""

    rate: Parameter

    def __check_init__(self) -> None:
        _check_rate(self.rate)

    def __call__(self, frame: Dimensions, table: Schedule | None) -> Schedule:
        return _rate(self.rate, frame)


class TabulatedM(Mortality):
    """The stock's natural_mortality table, times `scale`."""

    scale: Parameter = 1.0

    def __check_init__(self) -> None:
        _check_rate(self.scale)

    def __call__(self, frame: Dimensions, table: Schedule | None) -> Schedule:
        if table is None:
            raise InputError(
                "The stock has no natural_mortality table. Add one, or set mortality, "
                "such as ConstantM(rate=0.2)."
            )
        return _rate(self.scale, frame) * table


class MBlock(Part):
    """A `rate` for the first to last of `years` and of `ages`; None means all."""

    rate: Parameter
    years: tuple[int, int] | None = None
    ages: tuple[int, int] | None = None

    def __check_init__(self) -> None:
        _check_rate(self.rate)


class BlockM(Mortality):
    """`rate`, except within `blocks`. Where blocks overlap, the later one holds."""

    rate: Parameter
    blocks: list[MBlock]
    cells: Any = internal()

    def __check_init__(self) -> None:
        _check_rate(self.rate)

    def setup(self, frame: Dimensions) -> Self:
        holding = np.zeros((len(frame.ages), len(frame.years)), int)
        for place, block in enumerate(self.blocks, 1):
            holding[np.outer(frame.age_mask(block.ages), frame.year_mask(block.years))] = place
        # With the ranges held as arrays alone, models with as many blocks share compiled code.
        return self.replace(
            blocks=[MBlock(block.rate) for block in self.blocks],
            cells=np.equal.outer(np.arange(len(self.blocks) + 1), holding).astype(float),
        )

    def __call__(self, frame: Dimensions, table: Schedule | None) -> Schedule:
        given = [self.rate, *(block.rate for block in self.blocks)]
        rates = jnp.broadcast_arrays(*(_rate(rate, frame)[:, 0, 0] for rate in given))
        return jnp.einsum("bs,bay->say", jnp.stack(rates), self.cells)


class RandomWalkM(Mortality):
    """Starts at `mean`, then takes a step of log SD `step_sd` each year. The sexes share the steps.

    Only `ages` walk, and only in `years`. With `anchor`, the average over all years has a lognormal prior
    with that median and log SD `anchor_sd`.
    """

    mean: Parameter
    step_sd: Parameter
    years: tuple[int, int] | None = None
    ages: tuple[int, int] | None = None
    anchor: float | None = None
    anchor_sd: float = 0.1
    deviations: Any = internal()

    def __check_init__(self) -> None:
        _check_rate(self.mean)
        check_range("step_sd", self.step_sd, low=1e-6)

    def idle(self) -> dict[str, str]:
        return {} if self.anchor is not None else {"anchor_sd": "an anchor"}

    def setup(self, frame: Dimensions) -> Self:
        walk = Deviations(
            self.step_sd, random_walk=True, years=self.years, ages=self.ages, by_age=False, centred=False
        )
        # The deviations now own the SD: left here too, it would be estimated twice.
        return self.replace(deviations=walk.over(frame, first_age=0, first_year=1), step_sd=1.0)

    def __call__(self, frame: Dimensions, table: Schedule | None) -> Schedule:
        walk = (
            self.deviations.expanded()
            if self.ages
            else self.deviations.in_all_years(self.deviations.values())
        )
        return _rate(self.mean, frame) * jnp.exp(walk)[None]

    def log_penalty(self, frame: Dimensions, active: Any) -> Array | float:
        if self.anchor is None:
            return 0.0
        walk = self(frame, None)[:, frame.age_span(self.ages)[1] if self.ages else 0]
        average = jnp.average(walk, axis=-1, weights=jnp.maximum(active, 1e-100))
        return active[0] * normal_log_density(jnp.log(average / self.anchor), self.anchor_sd).sum()


class VaryingM(Mortality):
    """`base`, with random deviations by age and year."""

    base: Mortality
    deviations: Deviations

    def setup(self, frame: Dimensions) -> Self:
        return self.replace(base=self.base.setup(frame), deviations=self.deviations.over(frame, first_age=0))

    def __call__(self, frame: Dimensions, table: Schedule | None) -> Schedule:
        return self.base(frame, table) * jnp.exp(self.deviations.expanded())[None]

    def log_penalty(self, frame: Dimensions, active: Any) -> Array | float:
        return self.base.log_penalty(frame, active)
