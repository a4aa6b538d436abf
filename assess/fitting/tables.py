"""The draws of a fit, and the tables that follow from them."""

import dataclasses
import warnings
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Literal, Self, Unpack

import numpy as np
import numpy.typing as npt
import pandas as pd
import xarray as xr
from jaxtyping import Array, PyTree

import assess.model.reference_points as reference
from assess.fitting.posterior import flattened, inference_data, outputs
from assess.inference.convergence import Convergence, entries_of, judge_chains, judge_mode
from assess.inference.mode import Mode
from assess.messages.errors import ConvergenceError, InputError, suggest
from assess.model.base import Evaluation, Model
from assess.model.conditions import Conditions, ReferenceConditions
from assess.model.existence import quantiles_of_existing, warn_if_left_out
from assess.model.intervals import SHRINK, limits, linearised
from assess.model.over_draws import map_points
from assess.observations.likelihood import Prediction
from assess.parameters.kinds import RandomEffect
from assess.parameters.vector import entry_names, slots
from assess.population.equilibrium import MAX_F

if TYPE_CHECKING:
    import arviz as az


def _history(result: Evaluation) -> PyTree:
    return result.history


def predicted(result: Evaluation) -> dict[str, tuple[Prediction, Array]]:
    """Each observation's prediction and standardised residuals."""
    return {
        name: (result.predictions[name], observation.residuals(result.predictions[name]))
        for name, observation in result.engine.observations.items()
    }


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class FitTables:
    """A model with its draws, and the tables that follow from them."""

    model: Model
    method: Literal["nuts", "mode"]
    points: np.ndarray
    """The draws on the unconstrained scale, with axes (chain, draw, parameter)."""
    mode: Mode
    statistics: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)
    seconds: float = 0.0
    seed: int = 1
    notes: tuple[str, ...] = ()
    outdated: bool = False
    """Whether it was saved by a release whose equations for this model have since been corrected."""

    @property
    def flat_points(self) -> np.ndarray:
        """The draws of all chains, one to a row. A draw's index counts along these rows."""
        return self.points.reshape(-1, self.points.shape[-1])

    def thinned(self, count: int) -> np.ndarray:
        """The indices of at most `count` draws, evenly spaced."""
        total = len(self.flat_points)
        return np.linspace(0, total, min(count, total), endpoint=False).astype(int)

    def map(
        self, function: Callable[..., PyTree], indices: npt.ArrayLike | None = None, *arguments: PyTree
    ) -> PyTree:
        """`function(evaluation, *arguments)` for the draws at `indices`, stacked on a last axis."""
        points = self.flat_points if indices is None else self.flat_points[np.asarray(indices)]
        return map_points(self.model.engine, function, points, *arguments)

    def histories(self, indices: npt.ArrayLike | None = None) -> PyTree:
        """The stock's history under each draw, with draws on a last axis."""
        return self.map(_history, indices)

    @cached_property
    def posterior(self) -> "az.InferenceData":
        """ArviZ data: parameters and time series, pointwise log-likelihoods and sampler statistics."""
        return inference_data(self.model, self.map(outputs), self.points.shape[:2], self.statistics)

    @cached_property
    def at_mode(self) -> xr.Dataset:
        """The parameters and time series at the mode."""
        found = map_points(self.model.engine, outputs, self.mode.point[None])
        return inference_data(self.model, found, (1, 1), {})["posterior"].isel(chain=0, draw=0, drop=True)

    def draws(self, name: str) -> xr.DataArray:
        """One parameter or time series, with the chains joined along "draw"."""
        data = self.posterior["posterior"]
        if name not in data:
            raise InputError(f'The fit has no quantity "{name}". {suggest(name, data)}')
        variable, axes = data[name], data[name].dims[2:]
        values = variable.to_numpy().reshape(-1, *variable.shape[2:])
        return xr.DataArray(
            values, {axis: variable[axis] for axis in axes}, ["draw", *axes], name, variable.attrs
        )

    @cached_property
    def convergence(self) -> Convergence:
        if self.method == "mode":
            return judge_mode(self.mode, entry_names(self.model.engine), len(self.flat_points), self.seconds)
        data = self.posterior["posterior"]
        names = [slot.name for slot in slots(self.model.engine)]
        names += [each for each in self.model.watched if each not in names]
        settable = [slot.name for slot in slots(self.model.engine) if not isinstance(slot.free, RandomEffect)]
        values, labels = flattened(data, names)
        return judge_chains(
            values, entries_of(data, names, labels, settable), self.statistics["diverging"], self.seconds
        )

    def check(self) -> Self:
        """This fit, if it converged. Otherwise raise `ConvergenceError`, which says what to try."""
        if not self.convergence.converged:
            raise ConvergenceError(self.convergence.message)
        return self

    @property
    def warnings(self) -> list[str]:
        return self.warnings_under()

    def warnings_under(self, **basis: Unpack[Conditions]) -> list[str]:
        """`warnings`, with steepness judged under the `basis` of `reference_points` and not the last year."""
        found = [*self.model.warnings, *self.notes]
        found += self.model.draw_warnings(
            self.flat_points, self.posterior["posterior"], ReferenceConditions(**basis)
        )
        if self.method == "mode" and self.mode.kink >= 0:
            name = entry_names(self.model.engine)[self.mode.kink]
            found.append(
                f"The mode lies on a kink in the density, along {name}. "
                "Its limits come from the curvature on either side, and are rough. "
                "Fit by NUTS before using its limits or projecting."
            )
        for name in self.model.watched[:1] if self.method == "mode" else ():
            drawn, linear = (
                np.log(each[:, -1]) for each in (self.draws(name).to_numpy(), self._spread(name))
            )
            if not abs(np.nanmedian(drawn) - np.median(linear)) <= linear.std() + 1e-9:
                found.append(
                    "The normal approximation at the mode is poor: its draws miss the last SSB by over a "
                    "standard error. Fit by NUTS before using its limits or projecting."
                )
        return found

    @cached_property
    def _near(self) -> Self:
        return dataclasses.replace(self, points=self.mode.point + SHRINK * (self.points - self.mode.point))

    def _spread(self, name: str) -> np.ndarray:
        """The draws behind a quantity's limits: at the mode, those of the delta method."""
        if self.method == "nuts" or name in {slot.name for slot in slots(self.model.engine)}:
            return self.draws(name).to_numpy()
        return linearised(self._near.draws(name).to_numpy(), self.at_mode[name].to_numpy())

    def _limits_of(self, name: str) -> dict[str, np.ndarray]:
        return limits(self._spread(name), self.at_mode[name].to_numpy() if self.method == "mode" else None)

    def timeseries(self) -> pd.DataFrame:
        """Columns: quantity, year, median, lower, upper, unit. One area's SSB is "ssb:<area>"."""
        data, axes, tables = self.posterior["posterior"], self.model.axes, []
        for quantity in self.model.quantities:
            if quantity.name in data and quantity.axes[-1:] == ("year",):
                members = [quantity.label(each) for axis in quantity.axes[:-1] for each in axes[axis]]
                labels, years = members or [quantity.name], axes["year"]
                keys = {"quantity": np.repeat(labels, len(years)), "year": np.tile(years, len(labels))}
                tables.append(pd.DataFrame(keys | self._limits_of(quantity.name) | {"unit": quantity.unit}))
        return pd.concat(tables, ignore_index=True)

    def summary(self) -> pd.DataFrame:
        """The parameters, except yearly ones, with analytic catchabilities and SDs."""
        data = self.posterior["posterior"]
        latent = {slot.name for slot in slots(self.model.engine) if isinstance(slot.free, RandomEffect)}
        names = [str(name) for name in data if name not in latent and "year" not in data[name].dims]
        tables = [
            pd.DataFrame({"parameter": flattened(data, [name])[1]} | self._limits_of(name)) for name in names
        ]
        return pd.concat(tables, ignore_index=True)

    def fitted(self, draws: int = 400) -> pd.DataFrame:
        """Every observed value beside its expectation, with 95% limits, and its standardised residual."""
        source = self._near if self.method == "mode" else self
        points = np.vstack([source.flat_points[self.thinned(draws - 1)], self.mode.point])
        tables = []
        for name, (prediction, residuals) in map_points(self.model.engine, predicted, points).items():
            observation = self.model.engine.observations[name]
            expected = np.moveaxis(prediction.expected, -1, 0)
            found, residual = limits(expected[:-1]), np.nanmedian(residuals[..., :-1], axis=-1)
            if self.method == "mode":
                found = limits(linearised(expected[:-1], expected[-1]), expected[-1])
                residual = residuals[..., -1]
            shaped = (column.reshape(residual.shape) for column in found.values())
            columns = dict(zip(("expected", "lower", "upper"), shaped, strict=True)) | {"residual": residual}
            columns["sd"] = (
                np.array(np.nan) if prediction.sd is None else np.nanmedian(prediction.sd, axis=-1)
            )
            table = observation.table(int(self.model.axes["year"][0]), **columns)
            tables.append(
                table.assign(observation=name, gear=observation.measure.gear, kind=observation.measure.kind)
            )
        return pd.concat(tables, ignore_index=True)

    @cached_property
    def _references(self) -> dict[str, xr.Dataset]:
        return {}

    def _reference(self, basis: ReferenceConditions) -> xr.Dataset:
        """The reference points of every draw, followed by those at the mode."""
        if (key := repr(basis)) not in self._references:
            points = np.vstack([self.flat_points, self.mode.point])
            self._references[key] = self.model.reference_draws(points, basis)
            for message in reference.basis_warnings(self._references[key]):
                warnings.warn(message, stacklevel=2)
        return self._references[key]

    def _reference_spread(self, basis: ReferenceConditions) -> xr.Dataset:
        """`_reference`, with the draws of the delta method for a fit at the mode."""
        if self.method == "nuts":
            return self._reference(basis)
        return self._near._reference(basis).map(
            lambda each: each.copy(data=linearised(each.to_numpy(), each.to_numpy()[-1])), keep_attrs=True
        )

    def reference_points(self, **basis: Unpack[Conditions]) -> pd.DataFrame:
        """Columns: quantity, median, lower, upper, unit. The methods that follow take the same `basis`.

        The points hold under the mean biology, selectivity and fleet mix of `years=(first, last)`, by default
        the last year. `mortality_years` takes natural mortality from another period. `allocation` maps each
        fleet to its share of the landings, in place of the mix of F. `spr` lists spawning potential ratios,
        by default `[0.4]` for "f40%".

        Draws in which a point does not exist are left out, with a Python warning. If they are over half, or
        a fit at the mode lacks it there, the point and all that rests on it are NaN.
        """
        spread = self._reference_spread(ReferenceConditions(**basis))
        draws = spread.isel(draw=slice(-1))
        table = reference.reference_table(draws, spread.isel(draw=-1) if self.method == "mode" else None)
        warn_if_left_out({name: draws[name].to_numpy() for name in table["quantity"]})
        return table

    def reference_draws(self, **basis: Unpack[Conditions]) -> xr.Dataset:
        """Each draw's reference points, with NaN for those that do not exist."""
        return self._reference(ReferenceConditions(**basis)).isel(draw=slice(-1))

    def _status_series(self) -> tuple[np.ndarray, np.ndarray]:
        assert self.model.status_series is not None
        return self._spread(self.model.status_series[0]), self._spread(self.model.status_series[1])

    def status(self, **basis: Unpack[Conditions]) -> pd.DataFrame:
        """The last year against each draw's own reference points: median ratios, and probabilities."""
        points = self._reference_spread(ReferenceConditions(**basis)).isel(draw=slice(-1))
        warn_if_left_out({name: ratio[:, -1] for name, ratio in self.status_draws(**basis).items()})
        return reference.status_table(*self._status_series(), points)

    def status_draws(self, **basis: Unpack[Conditions]) -> dict[str, np.ndarray]:
        """The ratios behind `status`, with axes (draw, year)."""
        points = self._reference_spread(ReferenceConditions(**basis)).isel(draw=slice(-1))
        return reference.status_ratios(*self._status_series(), points)

    def status_by_year(self, **basis: Unpack[Conditions]) -> pd.DataFrame:
        """SSB/B0, SSB/BMSY and F/FMSY in every year, with the columns of `timeseries`."""
        tables, ratios = [], self.status_draws(**basis)
        warn_if_left_out(ratios)
        for name, ratio in ratios.items():
            median, lower, upper = quantiles_of_existing(ratio, [0.5, 0.025, 0.975], "nearest")
            columns = {"year": self.model.axes["year"], "median": median, "lower": lower, "upper": upper}
            tables.append(pd.DataFrame({"quantity": name} | columns | {"unit": "ratio"}))
        return pd.concat(tables, ignore_index=True)

    def yield_curve(
        self, f: Sequence[float] | None = None, *, draws: int = 200, **basis: Unpack[Conditions]
    ) -> xr.Dataset:
        """Equilibrium landings, SSB, recruits, SPR and yield per recruit, by F and draw."""
        if f is None:
            fmsy = quantiles_of_existing(self.reference_draws(**basis)["fmsy"].to_numpy(), 0.5)
            f = np.linspace(0, np.fmin(4 * fmsy, MAX_F), 60).tolist()
        points = self.flat_points[self.thinned(draws)]
        return self.model.yield_curves(points, np.asarray(f, dtype=float), ReferenceConditions(**basis))
