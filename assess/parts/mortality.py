"""Natural mortality, per year."""

import abc
from collections.abc import Mapping
from typing import ClassVar, Self

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from assess.data.dimensions import Dimensions
from assess.messages.errors import InputError
from assess.parameters.deviations import Deviations
from assess.parameters.kinds import (
    Parameter,
    as_array,
    check_range,
    check_sexes,
    internal,
    normal_log_density,
)
from assess.parameters.part import Part
from assess.parameters.varying import by_year, own_year
from assess.population.rates import Values

Schedule = Float[Array, "_sex _age _year"]


class Mortality(Part):
    """The base class of natural mortality, M, per year.

    Any rate may be a mapping from "female" and "male" to their own, or a list with one for each age.

    Example:
        >>> class Lorenzen(assess.Mortality):
        ...     rate: assess.Parameter
        ...
        ...     def __call__(self, frame, table):
        ...         return self.rate / np.array(frame.ages)[None, :, None] ** 0.3
        >>> Lorenzen(0.4).rate
        0.4
    """

    several: ClassVar[tuple[str, ...]] = ("rate", "scale", "mean")

    @abc.abstractmethod
    def __call__(self, frame: Dimensions, table: Schedule | None) -> Schedule:
        """M by sex, age and year. `table` is the stock's natural_mortality table, if it has one."""

    def log_penalty(self, frame: Dimensions, active: Values) -> Array | float:
        """Any log density beyond the priors and deviations. `active` is 1, or 0 in a peeled year."""
        return 0.0


def mortality_of(part: Mortality, frame: Dimensions, table: Values | None) -> Schedule:
    """What `part` gives, with any varying parameter at each year's value."""
    given = None if table is None else as_array(table)
    return own_year(by_year(lambda plain: plain(frame, given), part))


def _rate(rate: Parameter, frame: Dimensions) -> Schedule:
    check_sexes("Natural mortality", rate, frame.sexes)
    given = [rate[sex] for sex in frame.sexes] if isinstance(rate, Mapping) else [rate]
    rows = [as_array(each).reshape(-1, 1) for each in given]
    for row in rows:
        if len(row) not in (1, len(frame.ages)):
            raise InputError(
                f"Natural mortality has {len(row)} values for {len(frame.ages)} ages. Give one each."
            )
    return jnp.stack(jnp.broadcast_arrays(*rows))


def _check_rate(rate: Parameter) -> None:
    check_range("Natural mortality", rate, 1e-4, 20)


class ConstantM(Mortality):
    """M that is the same in all years, unless its rate is `Varying`.

    Args:
        rate: M, per year.

    Example:
        >>> assess.ConstantM({"female": 0.1, "male": 0.15}).rate["male"]
        0.15
    """

    rate: Parameter

    def __check_init__(self) -> None:
        _check_rate(self.rate)

    def __call__(self, frame: Dimensions, table: Schedule | None) -> Schedule:
        return _rate(self.rate, frame)


class TabulatedM(Mortality):
    """M = k × the stock's natural_mortality table.

    Args:
        scale: k.

    Example:
        >>> assess.TabulatedM().scale
        1.0
    """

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
    """One block of a `BlockM`.

    Args:
        rate: M within the block, per year.
        years, ages: Its first and last; by default all.

    Example:
        >>> assess.MBlock(0.5, years=(1994, 2020), ages=(6, 12)).ages
        (6, 12)
    """

    rate: Parameter
    years: tuple[int, int] | None = None
    ages: tuple[int, int] | None = None

    several: ClassVar[tuple[str, ...]] = ("rate",)

    def __check_init__(self) -> None:
        _check_rate(self.rate)


class BlockM(Mortality):
    """M that takes other values in some years and ages.

    Args:
        rate: M outside the blocks, per year.
        blocks: Where they overlap, the later one holds.

    Example:
        >>> len(assess.BlockM(0.2, [assess.MBlock(dist.LogNormal(-1.0, 0.5), years=(1994, 2020))]).blocks)
        1
    """

    rate: Parameter
    blocks: list[MBlock]
    cells: np.ndarray = internal()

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
        rates = jnp.broadcast_arrays(*(_rate(rate, frame)[..., 0] for rate in given))
        return jnp.einsum("bsa,bay->say", jnp.stack(rates), self.cells)


class RandomWalkM(Mortality):
    """M that wanders: log M_y = log M_{y−1} + σ z_y. The sexes share the steps.

    Args:
        mean: M in the first year, per year.
        step_sd: σ.
        years, ages: The first and last that walk; by default all.
        anchor: If given, the average M over all years has a lognormal prior with this median.
        anchor_sd: That prior's SD on the log scale.

    Example:
        >>> assess.RandomWalkM(mean=0.15, step_sd=0.05, anchor=0.15).anchor_sd
        0.1
    """

    mean: Parameter
    step_sd: Parameter
    years: tuple[int, int] | None = None
    ages: tuple[int, int] | None = None
    anchor: float | None = None
    anchor_sd: float = 0.1
    deviations: Deviations = internal()

    dispersions: ClassVar[tuple[str, ...]] = ("step_sd", "anchor_sd")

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

    def log_penalty(self, frame: Dimensions, active: Values) -> Array | float:
        if self.anchor is None:
            return 0.0
        walk = mortality_of(self, frame, None)[:, frame.age_span(self.ages)[1] if self.ages else 0]
        average = jnp.average(walk, axis=-1, weights=jnp.maximum(active, 1e-100))
        return active[0] * normal_log_density(jnp.log(average / self.anchor), self.anchor_sd).sum()


class VaryingM(Mortality):
    """M × exp(ε), with random deviations by age and year.

    Args:
        base: M without them.
        deviations: ε.

    Example:
        >>> assess.VaryingM(assess.ConstantM(0.2), assess.Deviations(sd=0.2, correlation=0.8)).base.rate
        0.2
    """

    base: Mortality
    deviations: Deviations

    def setup(self, frame: Dimensions) -> Self:
        return self.replace(base=self.base.setup(frame), deviations=self.deviations.over(frame, first_age=0))

    def __call__(self, frame: Dimensions, table: Schedule | None) -> Schedule:
        return self.base(frame, table) * jnp.exp(self.deviations.expanded())[None]

    def log_penalty(self, frame: Dimensions, active: Values) -> Array | float:
        return self.base.log_penalty(frame, active)
