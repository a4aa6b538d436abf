"""How recruits are shared between areas."""

from typing import Self

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from assess.data.dimensions import Dimensions
from assess.messages.errors import InputError
from assess.parameters.deviations import Deviations
from assess.parameters.kinds import Parameter, as_array
from assess.parameters.part import Part
from assess.parameters.varying import by_year


class Apportionment(Part):
    """The share of recruits in each area: p_r = exp(λ_r + ε_ry) / Σ exp(λ + ε).

    λ and ε are zero in the first area.

    Args:
        log_ratios: λ for each area after the first, the log of its recruits over the first area's.
        deviations: ε, by year.

    Example:
        >>> list(assess.Apportionment({"south": dist.Normal(0.0, 1.0)}).log_ratios)
        ['south']
    """

    log_ratios: dict[str, Parameter]
    deviations: Deviations | None = None

    def setup(self, frame: Dimensions) -> Self:
        if set(self.log_ratios) != set(frame.areas[1:]):
            raise InputError(
                f"Apportionment has log_ratios for {', '.join(self.log_ratios) or 'no area'}. "
                f"Give one for each area after the first: {', '.join(frame.areas[1:]) or 'there is none'}."
            )
        if self.deviations is None:
            return self
        return self.replace(deviations=self.deviations.over(frame, {"ratio": len(frame.areas) - 1}))

    def __call__(self, frame: Dimensions, deviate: bool = True) -> Float[Array, "_area _year"]:
        log_ratios = by_year(as_array, [self.log_ratios[area] for area in frame.areas[1:]])
        if deviate and self.deviations is not None:
            log_ratios = log_ratios + self.deviations.expanded()
        return jax.nn.softmax(jnp.pad(log_ratios, [(1, 0), (0, 0)]), axis=0)
