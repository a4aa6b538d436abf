"""An operating model: draws of a stock's history, and assumptions about its future."""

import dataclasses
import json
import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from assess.catch_at_age.draw_warnings import draw_warnings
from assess.catch_at_age.model import CatchAtAge
from assess.fitting.corrections import fit_again, is_touched
from assess.fitting.fit import Fit
from assess.fitting.stored_model import model_groups, model_of
from assess.messages.checks import require_count, require_known
from assess.messages.errors import InputError
from assess.messages.notebook import summary_html
from assess.messages.progress import progress_bar
from assess.model.conditions import ReferenceConditions
from assess.model.existence import divisor, mostly_missing, quantiles_of_existing, warn_if_left_out
from assess.model.intervals import LEVELS
from assess.model.reference_points import reference_table, reference_warnings
from assess.population.rates import Values
from assess.storage.netcdf import read_groups, undamaged, write_groups
from assess.storage.settings import build, to_settings
from assess.storage.toml_file import Place
from assess.version import VERSION
from conditioning.building import replay
from conditioning.building.covariates import covariate_warnings
from conditioning.building.future import build_world, catchability_warnings, followed_covariates, idle_fleets
from conditioning.building.history import FittedHistory, gather_facts
from conditioning.draws.base import Draws, draws_of
from conditioning.inputs.projection_inputs import ProjectionInputs
from conditioning.options import (
    Assumptions,
    FutureCovariates,
    FutureMortality,
    FutureRecruitment,
    ImplementationError,
    ObservationError,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from assess.plots.style import Panels

FORMAT = 1


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class OperatingModel:
    """Histories of a stock, and assumptions about its future. `condition` makes one.

    Attributes:
        draws: The parameters of each history.
        replicates: Replicate i has the history of draw i, counting round again past the last draw.
        future: The other arguments of `condition`.
        seed: The one that picked the draws.

    Example:
        >>> model = assess.CatchAtAge(assess.example("pollock"), mortality=assess.ConstantM(0.2))
        >>> operating_model = conditioning.condition(assess.optimise(model), replicates=20)
        >>> operating_model.replay_error() < 1e-10
        True
    """

    draws: Draws
    replicates: int
    future: Assumptions
    seed: int = 1

    @property
    def model(self) -> CatchAtAge:
        if not isinstance(self.draws.model, CatchAtAge):
            kind = type(self.draws.model).__name__
            raise InputError(f"An operating model needs ages, which a {kind} lacks. Fit a CatchAtAge model.")
        return self.draws.model

    @property
    def settings(self) -> dict[str, Any]:
        """The arguments of `condition` that describe the future."""
        return dict(vars(self.future))

    @cached_property
    def facts(self) -> FittedHistory:
        facts = gather_facts(dataclasses.replace(self.draws, model=self.model), self.future.overrides or {})
        if not (finite := np.isfinite(facts.series["ssb"] + facts.series["f"]).all(axis=0)).all():
            raise InputError(
                f"The history is not finite in {1 - finite.mean():.1%} of the draws. "
                "Check that the fit converged, or correct the imported draws."
            )
        return facts

    @property
    def _basis(self) -> ReferenceConditions:
        future = self.future
        return ReferenceConditions(
            years=future.reference_years or future.years,
            allocation=future.allocation,
            spr=future.spr,
            mortality_years=None if future.reference_years else future.mortality.years,
        )

    @cached_property
    def reference_draws(self) -> xr.Dataset:
        """Each draw's reference points, with NaN for those that do not exist."""
        return self.model.reference_draws(self.draws.points, self._basis)

    @cached_property
    def world(self) -> ProjectionInputs:
        """The arrays that the projector reads. A reference point that most draws lack is missing in all."""
        facts = self.facts
        reference = {
            str(name): np.where(mostly_missing(values.to_numpy()), np.nan, values)
            for name, values in self.reference_draws.items()
        }
        return build_world(self.model, facts, reference, self.future)

    @property
    def warnings(self) -> list[str]:
        future = self.future
        return [
            *self.draws.warnings,
            *reference_warnings(self.reference_draws),
            *draw_warnings(self.model.engine, self.draws.points, self._basis),
            *idle_fleets(self.world),
            *self._covariate_warnings(),
            *catchability_warnings(self.facts, self.world),
            *(
                f"The correlation of {name} is not used, because its sd is zero."
                for name, error in (
                    ("mortality", future.mortality),
                    ("implementation", future.implementation),
                )
                if error.correlation and not error.sd
            ),
        ]

    def _covariate_warnings(self) -> list[str]:
        series, parameters = self.world.covariates, self.world.parameters
        followed = followed_covariates(self.facts, () if parameters is None else parameters.names)
        return [] if series is None else covariate_warnings(series, self.future.covariates, followed)

    def replace(self, **changes: Any) -> "OperatingModel":
        """The same draws with another future, or another number of `replicates`."""
        require_known(changes, [*self.settings, "replicates"], "An operating model is to change its")
        replicates = changes.pop("replicates", self.replicates)
        require_count("replicates", replicates)
        changed = OperatingModel(
            self.draws, replicates, dataclasses.replace(self.future, **changes), self.seed
        )
        if "overrides" not in changes:
            vars(changed)["facts"] = self.facts
        if set(changes) <= {"overrides"}:
            vars(changed)["reference_draws"] = self.reference_draws
        _ = changed.world
        return changed

    def replay_error(self) -> float:
        """The largest relative difference between the fit's history and the projector's rerun of it."""
        return replay.replay_error(self.facts, len(self.draws.points))

    def history(self) -> xr.DataArray:
        """The true series of the past, by quantity, year and draw."""
        series, shape = self.facts.series, (len(self.model.stock.years), len(self.draws.points))
        values = np.stack([np.broadcast_to(each, shape) for each in series.values()])
        coordinates = {"quantity": list(series), "year": self.model.stock.years}
        return xr.DataArray(values, coordinates, ("quantity", "year", "draw"))

    def reference_points(self) -> pd.DataFrame:
        """Columns: quantity, median, lower, upper, unit. The limits hold 95% of the draws."""
        warn_if_left_out({str(name): values.to_numpy() for name, values in self.reference_draws.items()})
        return reference_table(self.reference_draws)

    def summary(self) -> pd.DataFrame:
        """The starting status and the future's errors, in the columns of `reference_points`."""
        world, last = self.world, self.world.first_year - 1
        ssb, reference = world.past.previous["ssb"], world.reference
        rows = [(f"ssb:{last}", ssb, "t")]
        ratios = {
            f"ssb_over_{name}:{last}": np.asarray(ssb) / divisor(np.asarray(reference[name]))
            for name in ("b0", "bmsy")
        }
        warn_if_left_out(ratios)
        rows += [(name, ratio, "ratio") for name, ratio in ratios.items()]
        rows.append(
            ("natural_mortality", world.usual.rates.natural_mortality.mean(axis=(0, 1, 2)), "per year")
        )
        for name, noise in world.noises.items():
            rows.append((f"{name}.sd", np.asarray(noise.sd), "log scale"))
            if noise.correlation is not None and np.any(noise.correlation):
                rows.append((f"{name}.correlation", np.asarray(noise.correlation), "ratio"))
        return _table(rows)

    def plot(self, *quantities: str, ax: "Panels" = None) -> list["Axes"]:
        """Series of `history` with their 95% limits; by default SSB, recruitment, F and catch."""
        from assess.plots.history import history_table, plot_history

        table = history_table(self.history().quantile(list(LEVELS.values()), "draw"))
        return plot_history(table, quantities or ("ssb", "recruitment", "f", "catch"), ax=ax)

    def save(self, path: str | Path) -> None:
        """Write one NetCDF file that `conditioning.load` opens."""
        draws = self.draws
        last = np.broadcast_to(self.facts.series["ssb"][-1], len(draws.points))
        arrays = xr.Dataset(
            {"points": (("draw", "parameter"), np.asarray(draws.points)), "last_ssb": ("draw", last)}
        )
        record = {
            "replicates": int(self.replicates),
            "seed": int(self.seed),
            "origin": draws.origin,
            "warnings": list(draws.warnings),
            "settings": to_settings(self.settings),
        }
        groups = {"draws": arrays} | model_groups(draws.model)
        write_groups(path, "operating model", FORMAT, groups, operating_model=json.dumps(record))

    def __repr__(self) -> str:
        surveys = ", ".join(self.world.usual.catchability) or "none"
        return (
            f"Operating model of {self.model.stock.name!r} from {self.world.first_year}: {self.replicates} "
            f"replicates of {len(self.draws.points)} draws. Surveys that continue: {surveys}."
        )

    def _repr_html_(self) -> str:
        notes = [*self.model.stock.notes, *filter(None, [self.draws.origin]), *self.warnings]
        return summary_html(repr(self), notes, self.summary())


def _table(rows: Sequence[tuple[str, Values, str]]) -> pd.DataFrame:
    levels = list(LEVELS.values())
    lines = [(name, *quantiles_of_existing(np.ravel(values), levels), unit) for name, values, unit in rows]
    return pd.DataFrame(lines, columns=["quantity", *LEVELS, "unit"])


def condition(
    source: Fit | Draws,
    *,
    replicates: int = 1000,
    draws: int | None = None,
    seed: int = 1,
    years: tuple[int, int] | None = None,
    reference_years: tuple[int, int] | None = None,
    spr: Sequence[float] = (0.4,),
    recruitment: FutureRecruitment = Assumptions.recruitment,
    mortality: FutureMortality = Assumptions.mortality,
    processes: Sequence[str] | None = None,
    surveys: Sequence[str] | None = None,
    observation: ObservationError | Mapping[str, ObservationError] = Assumptions.observation,
    implementation: ImplementationError = Assumptions.implementation,
    allocation: Mapping[str, float] | None = None,
    max_f: float = 3.0,
    last_tac: float | None = None,
    overrides: Mapping[str, float] | None = None,
    covariates: FutureCovariates = Assumptions.covariates,
) -> OperatingModel:
    """An operating model whose replicates take their histories from joint draws of a fit.

    Args:
        source: A fit, or draws from elsewhere.
        replicates: How many futures to simulate.
        draws: How many histories to pick, without replacement; by default one for each replicate, or all.
        seed: Picks those draws.
        years: The future has the mean biology, selectivity and fleet mix of these years; by default the last.
        reference_years: Likewise for the reference points. By default they follow `years` and
            `mortality.years`. No other setting of the future moves them but `allocation`.
        spr: The spawning potential ratios to find reference points for.
        recruitment, mortality, covariates: Their future.
        processes: The fitted deviations and varying parameters that go on, besides recruitment's deviations;
            by default all.
        surveys: Those that continue; by default all with a value in the last five years.
        observation: One error for all surveys, or one for each named survey or fleet.
        implementation: How the catch differs from the advice.
        allocation: Each fleet's share of a TAC; by default its share of the landings in `years`.
        max_f: No fleet's F exceeds this at any age, per year.
        last_tac: The TAC of the last year in tonnes; by default its catch.
        overrides: Other values in the future for named parameters, such as "trawl.release_mortality" or
            "*.release_mortality".

    Example:
        >>> model = assess.CatchAtAge(assess.example("pollock"), mortality=assess.ConstantM(0.2))
        >>> operating_model = conditioning.condition(assess.optimise(model), replicates=20)
        >>> operating_model.replace(recruitment=conditioning.FutureRecruitment(scale=0.5)).replicates
        20
    """
    given = locals()
    future = Assumptions(**{field.name: given[field.name] for field in dataclasses.fields(Assumptions)})
    available = draws_of(source)
    require_count("replicates", replicates)
    require_count("seed", seed, 0)
    count = min(replicates, len(available.points)) if draws is None else draws
    require_count("draws", count)
    rows = np.random.default_rng(seed).permutation(len(available.points))[:count]
    chosen = dataclasses.replace(available, points=available.points[rows])
    operating_model = OperatingModel(chosen, replicates, future, seed)
    with progress_bar("Building the operating model"):
        _ = operating_model.world
    return operating_model


def load(path: str | Path, parts: Sequence[type] = ()) -> OperatingModel:
    """A saved operating model, built again from its draws and settings.

    Args:
        path: The file that `OperatingModel.save` wrote.
        parts: Any classes of your own that its model uses.

    Example:
        >>> model = assess.CatchAtAge(assess.example("pollock"), mortality=assess.ConstantM(0.2))
        >>> operating_model = conditioning.condition(assess.optimise(model), replicates=20)
        >>> operating_model.save("base.nc")
        >>> conditioning.load("base.nc").replicates
        20
    """
    groups, attributes = read_groups(path, "operating model", FORMAT)
    release = str(attributes.get("baranov_version"))
    with undamaged(path, "operating model", "Condition it again."):
        record = json.loads(attributes["operating_model"])
        (model, moved), points = model_of(groups, release, path, parts), groups["draws"]["points"].to_numpy()
        points = points if moved is None else moved.points(points)
        draws = Draws(model, points, record["origin"], tuple(record["warnings"]))
        future = build(Assumptions, record["settings"], Place("operating model", str(path)))
        loaded = OperatingModel(draws, record["replicates"], future, record["seed"])
        saved = groups["draws"]["last_ssb"].to_numpy()
    # Processors differ in rounding; a changed equation differs by far more.
    same = np.allclose(loaded.facts.series["ssb"][-1], saved, rtol=1e-6 if release == VERSION else 1e-5)
    if release != VERSION and (not same or moved is not None or (release == "0.1.0" and is_touched(model))):
        warnings.warn(f"{path}: {fit_again(release)}", stacklevel=2)
        draws = dataclasses.replace(draws, warnings=(*draws.warnings, fit_again(release)))
        return dataclasses.replace(loaded, draws=draws)
    if not same:
        raise InputError(
            f"{path}: the model no longer gives the saved history, so its code has changed.\n"
            "Use the parts and the release that made it, or condition it again."
        )
    return loaded
