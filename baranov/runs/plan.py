"""A study's settings as checked objects, so that a mistake shows before anything is fitted."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd

import assess
from assess.data.sheets import read_table
from assess.data.stock import Stock
from assess.fitting.stored_model import model_from_settings
from assess.messages.checks import require_count
from assess.messages.errors import InputError, suggest
from assess.messages.progress import progress_bar
from assess.model.base import Model
from assess.model.conditions import ReferenceConditions
from assess.storage.settings import arguments, build, defaults, from_settings, require_keys
from assess.storage.toml_file import NONE, NOWHERE, Place
from baranov.runs.operating import read_entry
from baranov.study.file import BASE, Study, Text
from baranov.study.findings import read_findings
from baranov.study.published import read_published
from conditioning.reference_set import WEIGHTED
from mse.metrics.base import Metric
from mse.metrics.statistics import default_metrics
from mse.procedures.base import Procedure
from mse.results.decision import Objective

MOST_YEARS = 1000
MOST_DRAWS = 1_000_000
MOST_CHAINS = 256
MOST_REPLICATES = 100_000_000


@dataclass(frozen=True, kw_only=True)
class Horizon:
    """The size of the closed loop. Whole trajectories are saved for the first `keep` replicates.

    With `replay_from`, it reruns the history from that year in place of `years` of the future.
    """

    years: int = 25
    replicates: int = 1000
    keep: int = 1000
    replay_from: int | None = None

    def __post_init__(self) -> None:
        require_count("years", self.years, 1, MOST_YEARS)
        require_count("replicates", self.replicates, 2, MOST_REPLICATES)
        require_count("keep", self.keep, 1, MOST_REPLICATES)


@dataclass(frozen=True)
class Variant:
    """One fit. If it is to `simulate_from` an operating model, its stock is only the data's design."""

    model: Model
    sampler: dict[str, Any]
    reference_points: dict[str, Any]
    simulate_from: str | None
    description: Text
    place: Place


def _sampler(table: dict[str, Any], place: Place) -> dict[str, Any]:
    """The `method`, and the arguments of `assess.sample`."""
    given = defaults(assess.sample, ["seed", "progress"])
    require_keys(table, ["method", *given], place)
    method = from_settings(Literal["nuts", "mode"], table.get("method", "nuts"), place.of(table, "method"))
    options = {key: value for key, value in table.items() if key != "method"}
    for key, value in options.items():
        if isinstance(value, int) and not 1 <= value <= MOST_DRAWS:
            raise (place / key).error(f"{value} is out of range.\nGive a number from 1 to {MOST_DRAWS:,}.")
    sampler = {"method": method} | given | arguments(assess.sample, options, place, supplied=["model"])
    with place.blamed(table):
        require_count("chains", sampler["chains"], 1, MOST_CHAINS)
        if sampler["draws"] is not None:
            require_count("draws", sampler["draws"], 4 if method == "nuts" else 2)
        if method == "nuts":
            require_count("warmup", sampler["warmup"], 20)
            require_count("max_draws", sampler["max_draws"], 4)
            if not 0.5 <= (target := sampler["target_acceptance"]) < 1:
                raise InputError(f"target_acceptance is {target}. Give a number from 0.5 to below 1.")
    return sampler


def _basis(table: dict[str, Any], place: Place, stock: Stock) -> dict[str, Any]:
    """The arguments of `Fit.reference_points`."""
    basis = build(ReferenceConditions, table, place)
    with place.blamed(table):
        basis.weights(stock.dimensions)
    return vars(basis)


def _variant(table: dict[str, Any], stock: Stock, place: Place) -> Variant:
    def given(key: str, default: str | None = None) -> tuple[Any, Place]:
        return table.get(key, default), place.of(table, key)

    return Variant(
        model_from_settings(table["model"], stock, place.of(table, "model")),
        _sampler(*given("sampler")),
        _basis(*given("reference_points"), stock),
        from_settings(str | None, *given("simulate_from", NONE)),
        from_settings(Text, *given("description", "")),
        place,
    )


class Plan:
    """A study's fits and projections. `stock` is the base data, if they have been read already."""

    def __init__(self, study: Study, stock: Stock | None = None) -> None:
        self.study, self.stock = study, stock or study.stock()
        if missing := study.missing():
            listed = "".join(f"\n  - {each}" for each in missing)
            raise study.place("required").error(f"a fit needs settings that are not filled in:{listed}")
        with progress_bar("Building the models"):
            self.variants = dict(self._variants())
        self.horizon = build(Horizon, study.section("projection"), study.place("projection"))
        self.entries = [
            read_entry(study, name, table, self.variants) for name, table in study.operating_models().items()
        ]
        self.procedures: dict[str, Procedure] = self._named("procedures", Procedure)
        self.metrics: dict[str, Metric] = self._named("metrics", Metric) or default_metrics()
        self.objectives: dict[str, Objective] = self._named("objectives", Objective)
        self._check_names()
        self.published = read_published(study)
        self.findings = read_findings(study)

    @property
    def operating_models(self) -> list[str]:
        return [name for entry in self.entries for name in entry.names]

    @property
    def fits(self) -> list[str]:
        """The variants to fit: all but those that only lend their model to draws from elsewhere."""
        lent = {entry.role.fit for entry in self.entries if not entry.uses_fit}
        needed = {BASE, *(entry.role.fit for entry in self.entries if entry.uses_fit)}
        return [name for name in self.variants if name in needed or name not in lent]

    def require_fit(self, name: str) -> None:
        if name not in self.fits:
            raise InputError(f'there is no fit named "{name}".\n{suggest(name, self.fits)}')

    def read(self, file: str, restricted: bool = False) -> pd.DataFrame:
        """A table that the study names."""
        path = self.study.locate({"file": file, "restricted": restricted}, NOWHERE)
        if path is None:
            raise InputError(f"The study does not ship {file}.\nGive its folder with --data.")
        return read_table(path)

    @property
    def _operating_stock(self) -> Stock:
        """The stock that procedures meet, which need not be that of the main fit."""
        return self.variants[self.entries[0].role.fit].model.stock if self.entries else self.stock

    def _variants(self) -> Iterator[tuple[str, Variant]]:
        study, tables = self.study, self.study.variants()
        for name, table in tables.items():
            place = Place("", str(study.path)) if name == BASE else study.place("variants", name)
            stock = self.stock if table["stock"] == tables[BASE]["stock"] else study.stock(name)
            yield str(name), _variant(table, stock, place)

    def _named(self, section: str, kind: type) -> dict[str, Any]:
        built = {}
        for name, table in self.study.expanded(section).items():
            place = self.study.place(section) / name
            built[str(name)] = from_settings(kind, table, place)
            self._check_labels(table, place)
        return built

    def _check_labels(self, table: object, place: Place) -> None:
        """Refuse a survey, fleet or area that the stock does not have."""
        stock = self._operating_stock
        known = {
            "survey": stock.surveys,
            "surveys": stock.surveys,
            "fleets": stock.fleets,
            "allocation": stock.fleets,
        }
        for item in table if isinstance(table, list) else ():
            self._check_labels(item, place)
        for key, value in table.items() if isinstance(table, Mapping) else ():
            if key not in known or value == NONE:
                self._check_labels(value, place / key)
                continue
            by_area = key == "surveys" and isinstance(value, Mapping)
            for name in [value] if isinstance(value, str) else value.values() if by_area else value:
                if name not in known[key]:
                    raise (place / key).error(f'the stock has no "{name}".\n{suggest(name, known[key])}')

    def _check_names(self) -> None:
        study, names = self.study, self.operating_models
        for entry in self.entries:
            if not isinstance(model := self.variants[entry.role.fit].model, assess.CatchAtAge):
                raise entry.place.error(
                    f'an operating model needs ages, which the {type(model).__name__} "{entry.role.fit}" '
                    "lacks.\nFit a CatchAtAge model, or remove the procedures and operating models."
                )
            self._check_labels(
                {key: entry.table[key] for key in entry.future if key in entry.table}, entry.place
            )
            if any(name == WEIGHTED or names.count(name) > 1 for name in entry.names):
                raise entry.place.error(f'its name is taken.\nUse each name once, and never "{WEIGHTED}".')
        if self.entries and not any(entry.role.role == "reference" for entry in self.entries):
            raise study.place("operating_models").error(
                'there is no reference model.\nGive one role = "reference".'
            )
        for name, variant in self.variants.items():
            if variant.simulate_from not in (None, *names):
                raise study.place("variants", name, "simulate_from").error(
                    f'there is no operating model "{variant.simulate_from}".\n'
                    + suggest(variant.simulate_from, names)
                )
        self._check_simulations()
        for name, objective in self.objectives.items():
            if objective.metric not in self.metrics:
                raise study.place("objectives", name, "metric").error(
                    f'there is no metric "{objective.metric}".\n{suggest(objective.metric, self.metrics)}'
                )
        first, last = self._years()
        for name, metric in self.metrics.items():
            years = getattr(metric, "years", None)
            # A change or a decline may be measured from the year before.
            if years and not first - 1 <= years[0] <= years[1] <= last:
                raise (
                    study.place("metrics")
                    .of(study.expanded("metrics"), name)
                    .error(f"its years lie outside {first}-{last}.\nChange them, or project for longer.")
                )

    def _check_simulations(self) -> None:
        """Refuse a fit whose data are simulated, at whatever remove, from itself."""
        fits = {name: entry.role.fit for entry in self.entries if entry.uses_fit for name in entry.names}
        for name, variant in self.variants.items():
            source = variant.simulate_from
            for _ in self.variants:
                if source not in fits:
                    break
                if fits[source] == name:
                    raise variant.place.error("it is simulated from itself.\nSimulate from another model.")
                source = self.variants[fits[source]].simulate_from

    def _years(self) -> tuple[int, int]:
        """The first and last year of the closed loop."""
        start, end = self._operating_stock.years[[0, -1]].tolist()
        replay_from = self.horizon.replay_from
        if replay_from is None:
            return end + 1, end + self.horizon.years
        if not start < replay_from <= end:
            raise self.study.place("projection", "replay_from").error(
                f"{replay_from} is not within the history.\nGive a year from {start + 1} to {end}."
            )
        return replay_from, end
