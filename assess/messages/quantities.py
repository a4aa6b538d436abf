"""What each reported quantity is. Code asks these records, and does not guess from how a name is spelt.

A label is a quantity's name, followed after a colon by any area, survey or fleet that it is of: "ssb:north".
"""

import dataclasses
import enum
import re

_SPARED = "_before_fishing"


class Kind(enum.Enum):
    AMOUNT = "an amount of fish, which scales with the stock"
    FISHING = "a rate of fishing"
    OTHER = "another rate, or a ratio"


@dataclasses.dataclass(frozen=True)
class Quantity:
    name: str
    unit: str
    kind: Kind = Kind.AMOUNT
    axes: tuple[str, ...] = ("year",)
    part_of: str | None = None
    """For a quantity by area or survey, the name that its labels start with."""
    measured_at: str | None = None
    """For a reference point, the reference F without which it does not exist."""
    listed: bool = True
    """Whether tables show it."""

    def label(self, member: str) -> str:
        """The label of one area's or survey's values."""
        return f"{self.part_of or self.name}:{member}"


def _by_name(*quantities: Quantity) -> dict[str, Quantity]:
    return {each.name: each for each in quantities}


SERIES = _by_name(
    Quantity("ssb", "t"),
    Quantity("recruitment", "thousands"),
    Quantity("f", "per year", Kind.FISHING),
    Quantity("biomass", "t"),
    Quantity("catch", "t"),
    Quantity("releases", "t"),
    Quantity("harvest_rate", "proportion of legal biomass", Kind.FISHING),
    Quantity("m", "per year", Kind.OTHER),
    Quantity("dynamic_b0", "t"),
    Quantity("ssb_by_area", "t", axes=("area", "year"), part_of="ssb"),
    Quantity("unfished_ssb", "t", axes=()),
    Quantity("unfished_recruitment", "thousands", axes=()),
    Quantity("catch_shortfall", "proportion", Kind.OTHER, axes=()),
)
"""What an age-structured model reports of a history."""


def _point(name: str, unit: str = "t", kind: Kind = Kind.AMOUNT, at: str | None = None) -> Quantity:
    return Quantity(name, unit, kind, (), measured_at=at)


POINTS = _by_name(
    _point("b0"),
    _point("bmsy", at="fmsy"),
    _point("fmsy", "per year", Kind.FISHING, "fmsy"),
    _point("msy", at="fmsy"),
    _point("bmsy_over_b0", "ratio", Kind.OTHER, "fmsy"),
    _point("f0.1", "per year", Kind.FISHING, "f0.1"),
    _point("legal_bmsy", at="fmsy"),
    _point("r0", "thousands"),
    _point("umsy", "proportion of legal biomass", Kind.FISHING, "fmsy"),
    _point("survey_b0"),
    _point("survey_bmsy", at="fmsy"),
    _point("index_b0", "survey units"),
    _point("index_bmsy", "survey units", at="fmsy"),
)
"""The reference points, but for those of `spawning_ratio_points`."""


def spawning_ratio_points(ratio: float) -> tuple[Quantity, Quantity]:
    """The F that leaves this spawning potential ratio, and the SSB there: "f40%" and "b40%"."""
    rate = f"f{100 * ratio:g}%"
    return _point(rate, "per year", Kind.FISHING, rate), _point(f"b{100 * ratio:g}%", at=rate)


def before_fishing(point: Quantity) -> Quantity:
    """The same stock's SSB if it were spared the fishing of its last year before it spawned."""
    return dataclasses.replace(point, name=f"{point.name}{_SPARED}", listed=False)


def split(label: str) -> tuple[str, str]:
    """A label's quantity, and what it is of; "" for the whole stock."""
    name, _, member = label.partition(":")
    return name, member


def series_of(label: str) -> Quantity | None:
    """The series that a label means, or None if it is not one of `SERIES`."""
    return SERIES.get(split(label)[0])


def point_of(label: str) -> Quantity | None:
    """The reference point that a label means, or None if it means none."""
    name = split(label)[0]
    if name.endswith(_SPARED) and (point := point_of(name.removesuffix(_SPARED))):
        return before_fishing(point)
    if percent := re.fullmatch(r"[a-z](\d+\.?\d*)%", name):
        return _by_name(*spawning_ratio_points(float(percent[1]) / 100)).get(name)
    return POINTS.get(name)
