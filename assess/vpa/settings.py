"""The settings of a VPA."""

from dataclasses import dataclass
from typing import Literal

from assess.messages.checks import require_positive
from assess.messages.errors import InputError
from assess.vpa.indices import VPAIndex
from assess.vpa.tables import check_span


@dataclass(frozen=True, kw_only=True)
class VPABlock:
    """Years and ages of a VPA that share one natural mortality.

    Args:
        years, ages: (first, last) of each; all if None.
        rate: M, per year; estimated if None.

    Example:
        >>> old_fish = assess.VPABlock(years=(2010, 2020), ages=(7, 13), rate=0.5)
        >>> assess.VPA(natural_mortality=0.2, blocks=(old_fish,)).blocks[0].rate
        0.5
    """

    years: tuple[int, int] | None = None
    ages: tuple[int, int] | None = None
    rate: float | None = None

    def __post_init__(self) -> None:
        check_span("years", self.years)
        check_span("ages", self.ages)
        require_positive("VPA: rate", self.rate)


@dataclass(frozen=True, kw_only=True)
class VPASettings:
    """The fields of `VPA`, which describes them."""

    natural_mortality: float | None = None
    blocks: tuple[VPABlock, ...] = ()
    indices: dict[str, VPAIndex] | None = None
    estimated_ages: tuple[int, int] | None = None
    reference_ages: tuple[int, int] | None = None
    oldest_f_ratio: float = 1.0
    assigned_years: tuple[int, int] | None = None
    assigned_survivors: float | None = None
    plus_group: Literal["catch", "survivors", "none"] = "catch"
    recent_years: int = 10
    reweight: bool = False
    rivard: bool = False
    f_ages: tuple[int, int] | None = None

    def __post_init__(self) -> None:
        for name in ("estimated_ages", "reference_ages", "assigned_years", "f_ages"):
            check_span(name, getattr(self, name))
        for name in ("natural_mortality", "oldest_f_ratio", "assigned_survivors", "recent_years"):
            require_positive(f"VPA: {name}", getattr(self, name))
        if self.plus_group not in ("catch", "survivors", "none"):
            raise InputError(f'plus_group is "{self.plus_group}". Choose from: catch, survivors, none.')
        if self.assigned_years and self.assigned_survivors is None:
            raise InputError("assigned_years needs assigned_survivors. Give it, in thousands of fish.")
