"""Sampling designs: what is to be observed, in which years, and how well."""

import dataclasses
from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd

from assess.data.dimensions import Dimensions
from assess.data.stock import Stock
from assess.messages.errors import InputError, suggest

_TABLES = {"index": "index", "ages": "age_compositions", "lengths": "length_compositions"}


@dataclasses.dataclass(frozen=True)
class Sampling:
    """One series of observations to simulate.

    Args:
        gear: The name of a fleet or survey.
        kind: A survey's "index", or either's "ages" or "lengths".
        years: The first and last; by default all.
        interval: The years from one sample to the next.
        sd: Of an index, on the log scale.
        sample_size: The fish in each sample of ages or lengths.
        sexes: A sample is taken of each of these.
        bins: The lower edges of the length bins, in cm.

    Example:
        >>> assess.Sampling("autumn", "ages", interval=2, sample_size=200).sexes
        ('combined',)
    """

    gear: str
    kind: Literal["index", "ages", "lengths"]
    years: tuple[int, int] | None = None
    interval: int = 1
    sd: float | None = None
    sample_size: int | None = None
    sexes: Sequence[str] = ("combined",)
    bins: Sequence[float] = ()

    def __post_init__(self) -> None:
        if self.kind not in _TABLES:
            raise InputError(f'"{self.gear}" cannot sample "{self.kind}". {suggest(self.kind, _TABLES)}')
        if self.interval < 1:
            raise InputError(f'The interval of "{self.gear}" is {self.interval}. Give 1 or more years.')
        if self.kind != "index" and (self.sample_size or 0) < 1:
            raise InputError(
                f'The {self.kind} of "{self.gear}" have no sample_size. Give the number of fish.'
            )
        if self.kind == "lengths" and len(self.bins) < 2:
            raise InputError(f'The lengths of "{self.gear}" need bins. Give at least two lower edges, in cm.')

    def rows(self, frame: Dimensions) -> pd.DataFrame:
        """Its part of a table, with values that only hold the places."""
        known = frame.surveys if self.kind == "index" else (*frame.fleets, *frame.surveys)
        if self.gear not in known:
            raise InputError(f'There is no "{self.gear}" to give {self.kind}. {suggest(self.gear, known)}')
        first, last = frame.year_span(self.years)
        years = frame.years[first : last + 1 : self.interval]
        if self.kind == "index":
            return pd.DataFrame({"year": years, "survey": self.gear, "value": 1.0, "sd": self.sd or np.nan})
        axis, bins = ("age", frame.ages) if self.kind == "ages" else ("length", self.bins)
        cells = pd.MultiIndex.from_product([years, self.sexes, bins], names=["year", "sex", axis])
        rows = cells.to_frame(index=False).assign(fleet=self.gear, value=1.0, sample_size=self.sample_size)
        return rows.assign(plus_group=False) if axis == "age" else rows


def designed(stock: Stock, samplings: Sequence[Sampling]) -> Stock:
    """`stock` with each sampling in place of that gear's data of that kind."""
    frame, supplied, tables = stock.dimensions, stock.supplied(), {}
    for kind, name in _TABLES.items():
        if chosen := [each for each in samplings if each.kind == kind]:
            old = supplied.get(name, stock.table(name)[:0])
            kept = old[~old["survey" if kind == "index" else "fleet"].isin([each.gear for each in chosen])]
            parts = [kept, *(each.rows(frame) for each in chosen)]
            tables[name] = pd.concat([part for part in parts if len(part)], ignore_index=True)
    return stock.replace(**tables)
