"""The conditions under which reference points hold."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import TypedDict

import numpy as np

from assess.data.dimensions import Dimensions
from assess.messages.errors import InputError, suggest
from assess.parameters.kinds import check_range

Years = tuple[int, int] | None


Allocation = Mapping[str, float] | None


Weights = tuple[np.ndarray, np.ndarray | None, np.ndarray]


def year_weights(frame: Dimensions, years: Years) -> np.ndarray:
    """One for each of `years`, by default the last year alone, and zero for the rest."""
    return frame.year_mask(years or (frame.years[-1],) * 2).astype(float)


def allocation_shares(frame: Dimensions, allocation: Allocation) -> np.ndarray | None:
    """Each fleet's share of the landings, rescaled to sum to 1."""
    if allocation is None:
        return None
    for name in allocation:
        if name not in frame.fleets:
            raise InputError(f'The allocation names a fleet "{name}". {suggest(name, frame.fleets)}')
    shares = np.array([allocation.get(name, 0.0) for name in frame.fleets], dtype=float)
    if (shares < 0).any() or not shares.sum() > 0:
        raise InputError(
            "The allocation has a negative share, or none above zero. Give each fleet its share."
        )
    return shares / shares.sum()


class Conditions(TypedDict, total=False):
    """`ReferenceConditions` as keyword arguments."""

    years: Years
    allocation: Allocation
    spr: Sequence[float]
    mortality_years: Years


@dataclasses.dataclass(frozen=True, kw_only=True)
class ReferenceConditions:
    """The conditions under which reference points hold."""

    years: Years = None
    allocation: Allocation = None
    spr: Sequence[float] = (0.4,)
    mortality_years: Years = None

    def __post_init__(self) -> None:
        check_range("A spawning potential ratio", list(self.spr), 0.01, 0.99)

    def changed(self) -> list[str]:
        """The conditions that are not at their default."""
        given = vars(self) | {"spr": None if tuple(self.spr) == ReferenceConditions.spr else self.spr}
        return [name for name, value in given.items() if value is not None]

    def weights(self, frame: Dimensions) -> Weights:
        """The arguments of `Equilibrium.of` that follow the history."""
        mortality = year_weights(frame, self.mortality_years or self.years)
        return year_weights(frame, self.years), allocation_shares(frame, self.allocation), mortality
