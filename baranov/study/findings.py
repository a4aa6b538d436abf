"""Published findings, tested on this run's results."""

import itertools
import re
from dataclasses import dataclass, field

import pandas as pd

from assess.messages.errors import InputError
from assess.storage.settings import build
from assess.storage.toml_file import Place
from baranov.study.file import Study, Text
from baranov.study.published import Label, label, require_columns, require_results, value_column


@dataclass(frozen=True, kw_only=True)
class Finding:
    """A claim about the rows of `results` that `where` selects."""

    claim: Text
    note: Text = ""
    results: str = "performance"
    column: str | None = None
    where: dict[str, Label | tuple[Label, ...]] = field(default_factory=dict)
    above: float | None = None
    below: float | None = None
    spread_above: float | None = None
    spread_below: float | None = None
    descending: dict[str, tuple[tuple[str, ...], ...]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not (self._bounded or self.descending):
            raise InputError("this finding has no test.\nGive a bound, such as above, or descending.")
        if any(not chains or min(map(len, chains)) < 2 for chains in self.descending.values()):
            raise InputError('descending needs chains of two or more.\nWrite {procedure = [["a", "b"]]}.')

    @property
    def _bounded(self) -> bool:
        return {self.above, self.below, self.spread_above, self.spread_below} != {None}

    def test(self, results: pd.DataFrame | None) -> tuple[str, str]:
        """The verdict ("holds", "differs" or "untested") and the numbers behind it."""
        if results is None:
            return "untested", ""
        column = value_column(results, self.column)
        require_columns(results, [*self.where, *self.descending])
        for name, wanted in self.where.items():
            results = _matching(results, name, wanted)
        checks, evidence, groups = [], [], []
        if self._bounded:
            values = results[column].astype(float)
            groups.append(values)
            checks += [self.above is None or values.min() > self.above]
            checks += [self.below is None or values.max() < self.below]
            spread, size = values.max() - values.min(), abs(values.mean())
            checks += [self.spread_above is None or spread > self.spread_above * size]
            checks += [self.spread_below is None or spread < self.spread_below * size]
            evidence.append(_range(values))
        for name, chains in self.descending.items():
            for chain in chains:
                links = [_matching(results, name, each)[column].astype(float) for each in chain]
                groups += links
                checks += [high.min() > low.max() for high, low in itertools.pairwise(links)]
                evidence.append(", ".join(f"{a}: {_range(b)}" for a, b in zip(chain, links, strict=True)))
        if any(group.empty or group.isna().any() for group in groups):
            return "untested", ""
        return "holds" if all(checks) else "differs", "; ".join(evidence)


def read_findings(study: Study) -> list[tuple[Finding, Place]]:
    """A study's findings, and where each stands."""
    found = []
    for table in study.settings.get("findings", []):
        place = study.place("findings")
        place = Place(place.path, place.of(table, "claim").line) if isinstance(table, dict) else place
        finding = build(Finding, table, place)
        with place.blamed(table):
            require_results(study, finding.results)
        found.append((finding, place))
    return found


def _matching(table: pd.DataFrame, name: str, wanted: Label | tuple[Label, ...]) -> pd.DataFrame:
    choices = wanted if isinstance(wanted, tuple) else (wanted,)
    pattern = re.compile("|".join(".*".join(map(re.escape, label(each).split("*"))) for each in choices))
    return table.loc[[bool(pattern.fullmatch(label(value))) for value in table[name]]]


def _range(values: pd.Series) -> str:
    ends = (f"{end:,.0f}" if abs(end) >= 100 else f"{end:.3g}" for end in (values.min(), values.max()))
    return " – ".join(dict.fromkeys(ends))
