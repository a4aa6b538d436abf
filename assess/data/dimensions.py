"""The axes of a model."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from assess.messages.errors import InputError


@dataclasses.dataclass(frozen=True)
class Dimensions:
    """The labels along each axis. Parts receive it to shape their parameters and results."""

    years: tuple[int, ...]
    ages: tuple[int, ...]
    sexes: tuple[str, ...] = ("combined",)
    areas: tuple[str, ...] = ("all",)
    fleets: tuple[str, ...] = ()
    surveys: tuple[str, ...] = ()

    def year_span(self, years: Sequence[int] | None) -> tuple[int, int]:
        """Positions of the first and last of `years`; all years for None."""
        return _span("years", self.years, years)

    def age_span(self, ages: Sequence[int] | None) -> tuple[int, int]:
        return _span("ages", self.ages, ages)

    def year_mask(self, years: Sequence[int] | None) -> np.ndarray:
        return _mask(len(self.years), self.year_span(years))

    def age_mask(self, ages: Sequence[int] | None) -> np.ndarray:
        return _mask(len(self.ages), self.age_span(ages))


def _span(axis: str, labels: tuple[int, ...], wanted: Sequence[int] | None) -> tuple[int, int]:
    if wanted is None:
        return 0, len(labels) - 1
    if len(wanted) != 2 or wanted[0] > wanted[1] or wanted[0] not in labels or wanted[1] not in labels:
        raise InputError(
            f"{axis} = {list(wanted)} is not a range within the model's {axis}. "
            f"Give [first, last], between {labels[0]} and {labels[-1]}."
        )
    return labels.index(wanted[0]), labels.index(wanted[1])


def _mask(length: int, span: tuple[int, int]) -> np.ndarray:
    return (np.arange(length) >= span[0]) & (np.arange(length) <= span[1])
