"""The options that say how one of a user's files becomes one of our tables."""

from dataclasses import dataclass, field, fields
from typing import Literal

from assess.messages.checks import require_count, require_number, require_positive

Constant = bool | int | float | str


@dataclass(frozen=True)
class Range:
    min: float = -1e300
    max: float = 1e300


@dataclass(frozen=True)
class Bins:
    """Length bins by their lower edges, in cm. The first and last take in whatever lies beyond them."""

    min: float
    max: float
    width: float

    def __post_init__(self) -> None:
        require_number("min", self.min, 0)
        require_positive("max", self.max)
        require_positive("width", self.width)


@dataclass(frozen=True)
class Source:
    """One file, and the steps that make a table of it. docs/data.md describes each option."""

    file: str = ""
    sheet: str | None = None
    decimal: Literal[".", ","] | None = None
    across: str | None = None
    where: dict[str, Range | list[Constant] | Constant] = field(default_factory=dict)
    columns: dict[str, str] = field(default_factory=dict)
    set: dict[str, Constant] = field(default_factory=dict)
    rename: dict[str, dict[str, str]] = field(default_factory=dict)
    scale: float = 1.0
    plus_group: int | None = None
    bins: Bins | None = None
    fill: float | None = None
    mean_years: tuple[int, int] | None = None
    join: "Source | None" = None
    restricted: bool = False
    required: bool = False
    source: str = ""

    def __post_init__(self) -> None:
        require_positive("scale", self.scale)
        if self.plus_group is not None:
            require_count("plus_group", self.plus_group, 0)
        if self.fill is not None:
            require_number("fill", self.fill, 0)

    @property
    def chosen(self) -> list[str]:
        """The options that are not at their defaults."""
        plain = Source()
        return [each.name for each in fields(self) if getattr(self, each.name) != getattr(plain, each.name)]
