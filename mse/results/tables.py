"""The results of a closed loop."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from assess.messages.checks import require_known
from assess.messages.errors import InputError
from assess.model.existence import LEFT_OUT, warn_of_shares
from conditioning.reference_set import WEIGHTED
from mse.metrics.base import Metric, Trajectories, undefined

EVENTS = {
    "capped": "F was held at its cap",
    "uncaught": "the TAC was not caught",
    "failed": "the procedure fell back on its default",
}


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class ProjectionTables:
    """The arrays of a finished projection, and the tables that follow from them."""

    series: xr.DataArray
    """By operating_model, procedure, quantity, year and replicate. A stage's output is "stage:<name>"."""
    quantiles: xr.DataArray
    """By operating_model, procedure, quantity, year and quantile."""
    history: xr.DataArray
    """The operating models' past, by operating_model, quantity, year and quantile."""
    previous: xr.DataArray
    """The year before the first, by operating_model, quantity and replicate."""
    reference: xr.DataArray
    """Reference points, by operating_model, point and replicate."""
    counts: xr.DataArray
    """Totals by operating_model, procedure and event."""
    values: dict[tuple[str, str], dict[str, np.ndarray]]
    """For each operating model and procedure, each metric's value in every replicate."""
    metrics: dict[str, Metric]
    weights: dict[str, float]
    """Of the reference models."""
    replicates: dict[str, int]
    settings: dict[str, Any]
    """The seed, procedures and operating models, as they are written in a study file."""

    @property
    def operating_models(self) -> list[str]:
        return self.series["operating_model"].to_numpy().tolist()

    @property
    def procedures(self) -> list[str]:
        return self.series["procedure"].to_numpy().tolist()

    @property
    def years(self) -> np.ndarray:
        return self.series["year"].to_numpy()

    def trajectories(self, operating_model: str, procedure: str) -> Trajectories:
        """The kept replicates, as a metric reads them."""
        require_known([operating_model], self.operating_models, "The results are wanted for operating model")
        require_known([procedure], self.procedures, "The results are wanted for procedure")

        def named(array: xr.DataArray, empty: bool = False) -> dict[str, Any]:
            rows = array.sel(operating_model=operating_model).to_numpy()[
                ..., : self.replicates[operating_model]
            ]
            labels = array[array.dims[1]].to_numpy().tolist()
            pairs = zip(labels, rows, strict=True)
            return {label: row for label, row in pairs if empty or not np.isnan(row).all()}

        series = named(self.series.sel(procedure=procedure))
        return Trajectories(
            int(self.years[0]), series, named(self.previous), named(self.reference, empty=True)
        )

    def performance(self, metrics: Mapping[str, Metric] | None = None) -> pd.DataFrame:
        """Columns: operating_model, procedure, metric, value, mc_error (its Monte Carlo standard error).

        With several reference models, their weighted means follow, in rows named "weighted".
        Other `metrics` than the projection's own are taken from the kept replicates. Replicates in which a
        metric has no value are left out, with a Python warning; if they are over half, the metric is NaN.
        """
        values = self.values
        if metrics is None:
            metrics = self.metrics
        else:
            if max(self.replicates.values()) > self.series.sizes["replicate"]:
                raise InputError(
                    "Not every replicate was kept. Project again with these metrics, or raise keep."
                )
            kept = {key: self.trajectories(*key) for key in values}
            values = {
                key: {name: np.asarray(each(kept[key])) for name, each in metrics.items()} for key in kept
            }
        for name in metrics:
            shares = [float(undefined(each[name]).mean()) for each in values.values()]
            warn_of_shares({f'"{name}"': max((share for share in shares if share <= 0.5), default=0.0)})
        sets = {name: {name: 1.0} for name in self.operating_models}
        if len(self.weights) > 1 or (self.weights and len(sets) > 1):
            sets[WEIGHTED] = {name: weight for name, weight in self.weights.items() if weight > 0}
        rows = [
            (
                label,
                procedure,
                name,
                *metric.combine([values[m, procedure][name] for m in used], [*used.values()]),
            )
            for label, used in sets.items()
            for procedure in self.procedures
            for name, metric in metrics.items()
        ]
        return pd.DataFrame(rows, columns=["operating_model", "procedure", "metric", "value", "mc_error"])

    def events(self) -> pd.DataFrame:
        """For each operating model and procedure, the number of replicate-years in all, and in which F was
        capped, the TAC went uncaught, or the procedure failed; and the mean shortfall when uncaught (t)."""
        table = self.counts.to_dataset("event").to_dataframe(("operating_model", "procedure")).reset_index()
        table["replicate_years"] = table["operating_model"].map(self.replicates) * len(self.years)
        table["mean_shortfall"] = table["shortfall"] / table["uncaught"].clip(lower=1)
        columns = ["operating_model", "procedure", "replicate_years", *EVENTS, "mean_shortfall"]
        return table[columns].astype(dict.fromkeys(EVENTS, int))

    @property
    def warnings(self) -> list[str]:
        """One line for each kind of event that happened, with its worst case. Then one for each procedure
        that mostly could not act, and for each metric that some replicates lack."""
        table, found = self.events(), []
        for event, what in EVENTS.items():
            if (shares := table[event] / table["replicate_years"]).any():
                model, procedure = table[["operating_model", "procedure"]].to_numpy()[shares.argmax()]
                found.append(
                    f'In up to {100 * shares.max():.3g}% of years {what} ("{procedure}" in "{model}").'
                )
        return found + self._idle_procedures() + self._undefined_metrics()

    def _idle_procedures(self) -> list[str]:
        if "updates" not in self.counts["event"]:
            return []
        shares = self.counts.sel(event="failed") / self.counts.sel(event="updates")
        return [
            f'"{procedure}" fell back on its default at {100 * own.max():.3g}% of its updates in '
            f'"{self.operating_models[own.argmax()]}", so its results there say little about its rule.'
            for procedure, own in zip(self.procedures, shares.to_numpy().T, strict=True)
            if own.max() > 0.5
        ]

    def _undefined_metrics(self) -> list[str]:
        found = []
        for name in self.metrics:
            shares = {pair: undefined(each[name]).mean() for pair, each in self.values.items()}
            model, procedure = worst = max(shares, key=shares.__getitem__)
            if shares[worst]:
                found.append(
                    f'The metric "{name}" has no value in up to {100 * shares[worst]:.3g}% of replicates '
                    f'("{procedure}" in "{model}"). {LEFT_OUT}'
                )
        return found
