"""What a report is made of. All text is plain, and already in the report's language."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from matplotlib.axes import Axes


@dataclass(frozen=True)
class Paragraph:
    """`look` is "", "lead", "small" or "alert"."""

    text: str
    look: str = ""


@dataclass(frozen=True)
class Bullets:
    title: str
    items: Sequence[str]
    look: str = ""


@dataclass(frozen=True)
class Cell:
    """`aside` stands beneath `text`, `shade` runs from 0 to 1, and `look` is a class in page.css."""

    text: str
    look: str = "text"
    aside: str = ""
    shade: float | None = None


@dataclass(frozen=True)
class Table:
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]


@dataclass(frozen=True, eq=False)
class Figure:
    """`draw(ax=axes)` draws it."""

    caption: str
    draw: Callable[..., Axes | Any]


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence["Block"]

    def walk(self) -> Iterator["Block"]:
        """Every block, those of subsections included."""
        for block in self.blocks:
            yield from block.walk() if isinstance(block, Section) else [block]


Block: TypeAlias = Paragraph | Bullets | Table | Figure | Section
Blocks: TypeAlias = Iterator[Block]


def section(title: str, blocks: Iterable[Block]) -> Blocks:
    """A section of these blocks, or nothing if there are none."""
    if found := list(blocks):
        yield Section(title, found)
