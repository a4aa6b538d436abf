"""How an operating model is observed: each survey's catchability and error, reported catch, and samples."""

import dataclasses
from collections.abc import Mapping

import numpy as np

from assess.catch_at_age.model import CatchAtAge
from assess.data.dimensions import Dimensions
from assess.measures.measurements import measurement_rows
from assess.measures.rows import rows_for
from assess.messages.checks import require_known
from assess.messages.errors import InputError
from assess.observations.amounts import StudentT
from assess.parameters.process import Process
from conditioning.building.covariates import past_covariates
from conditioning.building.designs import samplers_of
from conditioning.building.history import RECENT_SAMPLES, FittedHistory
from conditioning.inputs.measurements import MeasurementSampler
from conditioning.inputs.noise import Noise, autoregression, estimated, moments
from conditioning.inputs.projection_inputs import Past
from conditioning.inputs.sampling import CompositionSampler
from conditioning.options import Assumptions, ObservationError

LAPSE = 5
"""Unless told otherwise, a survey has ended if it has no value in this many of the last years."""


@dataclasses.dataclass
class Monitoring:
    """Arrays end in (year, draw), or in draws alone."""

    frame: Dimensions
    landings: np.ndarray
    """As reported, by fleet."""
    samplers: dict[str, CompositionSampler]
    measurements: dict[str, MeasurementSampler]
    covariates: dict[str, np.ndarray]
    index: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)
    expected: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)
    assessed: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)
    """Each survey's catchability in the last year, as the assessment has it."""
    catchability: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)
    reporting: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)
    noises: dict[str, Noise] = dataclasses.field(default_factory=dict)
    drifts: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)
    intervals: tuple[tuple[str, int, int], ...] = ()

    def past(self, facts: FittedHistory, years: int, last_tac: float | None = None) -> Past:
        """What is known after the first `years` years."""
        landed = facts.landings[:, :, :years] + 1e-30
        landings = self.landings[:, :years]
        catch = (landings[:, None] * landed / landed.sum(axis=1, keepdims=True)).sum(axis=0)
        tac = catch[:, -1]
        if last_tac is not None:
            tac = last_tac * (tac + 1e-30) / (tac + 1e-30).sum(axis=0)
        return Past(
            landings=landings,
            catch=catch,
            index={name: values[:years] for name, values in self.index.items()},
            expected={name: values[:years] for name, values in self.expected.items()},
            previous={name: values[years - 1] for name, values in facts.series.items()},
            tac=tac,
            covariates={name: values[:years] for name, values in self.covariates.items()},
        )


def monitoring(
    model: CatchAtAge, facts: FittedHistory, settings: Assumptions, carried: Mapping[str, Process]
) -> Monitoring:
    engine, frame = model.engine, model.engine.frame
    errors = settings.observation
    if isinstance(errors, ObservationError):
        errors = dict.fromkeys(frame.surveys, errors)
    gears = dict.fromkeys((*frame.fleets, *frame.surveys))
    require_known(errors, gears, "The observation errors name")
    require_known(settings.surveys or (), frame.surveys, "The operating model continues survey")
    # The loop reports tonnes, and in every year.
    unreported = np.logical_or.outer(
        engine.counted, np.arange(len(frame.years))[::-1] < engine.years_without_catch
    )
    landings = np.where(unreported[..., None], facts.landings.sum(axis=1), engine.catch[..., None])
    found = Monitoring(
        frame,
        landings,
        samplers_of(model, facts, errors),
        _measurements(model, facts),
        past_covariates(model.stock),
    )
    for place, name in enumerate(frame.surveys):
        found.index[name], fitted = _observed_index(model, name)
        recent = np.isfinite(found.index[name][-LAPSE:]).any()
        continues = bool(recent) if settings.surveys is None else name in settings.surveys
        error, drifting = errors.get(name, ObservationError()), f"{name}.drift" in carried
        _add_survey(
            found, facts, name, np.asarray(facts.abundance[place]), fitted, error, continues, drifting
        )
    for name, error in errors.items():
        if name not in frame.surveys:
            _add_fleet(found, facts, name, error)
    return found


def _measurements(model: CatchAtAge, facts: FittedHistory) -> dict[str, MeasurementSampler]:
    found = {}
    for name, measure in facts.measures.items():
        rows, spread = (
            measurement_rows(model.stock, measure.gear, measure.what.name),
            model.engine.observations[name].data.spread,
        )
        past = rows.set_index("year")["value"].reindex(model.stock.years).to_numpy(float)[:, None]
        found[name] = MeasurementSampler(
            measure,
            facts.fitted[name].likelihood,
            facts.fitted[name].sd,
            None if spread is None else spread[-RECENT_SAMPLES:].mean(keepdims=True),
            past,
            continues=bool(np.isfinite(past[-LAPSE:]).any()),
        )
    return found


def _observed_index(model: CatchAtAge, survey: str) -> tuple[np.ndarray, np.ndarray]:
    """A survey's index by year, and the years that tell of its catchability and error."""
    gear, years = model.settings["surveys"][survey], model.stock.years
    rows = rows_for(model.stock, survey, gear, "index")
    values = rows.set_index("year")["value"].reindex(years).to_numpy(float) if len(rows) else years * np.nan
    fitted = gear.index or gear.ages
    first, last = (fitted and fitted.years) or (years[0], years[-1])
    return values[:, None], (values > 0) & (years >= first) & (years <= last)


def _fitted_sd(facts: FittedHistory, name: str) -> np.ndarray | None:
    fitted = facts.fitted.get(name)
    if fitted is None or fitted.sd is None or isinstance(fitted.likelihood, StudentT):
        return None
    return np.asarray(fitted.sd / np.sqrt(fitted.likelihood.weight))


def _add_survey(
    found: Monitoring,
    facts: FittedHistory,
    name: str,
    abundance: np.ndarray,
    used: np.ndarray,
    error: ObservationError,
    continues: bool,
    drifting: bool,
) -> None:
    drift = facts.processes.get(f"{name}.drift")
    change = np.asarray(facts.catchability_change.get(name, np.ones((1, 1))))
    level = change if drift is None else change * np.exp(drift.values)
    seen = np.isfinite(found.index[name][:, 0])
    ratios = np.log(np.where(used[:, None], found.index[name], np.nan) / (level * abundance + 1e-30))
    catchability: np.ndarray | None = getattr(facts.fitted.get(f"{name}.index"), "catchability", None)
    if catchability is None:
        catchability = np.exp(ratios[used].mean(axis=0)) if used.any() else np.ones(1)
    residuals = ratios - np.log(catchability)[None]
    if error.catchability is not None:
        catchability = error.catchability / change[-1]
    found.assessed[name] = catchability * level[-1]
    if not (continues or error.simulate_history):
        return

    def history() -> tuple[np.ndarray, np.ndarray]:
        if used.sum() < 3 or error.simulate_history is True:
            raise InputError(f'Survey "{name}" has too few real values to estimate its error. Give its sd.')
        return moments(residuals, used)

    fitted = _fitted_sd(facts, f"{name}.index")
    if fitted is None and error.sd == "fitted":
        fitted = history()[0]
    sd, correlation = estimated((error.sd, error.correlation), (fitted, 0.0), history)
    latest, last_used = (len(seen) - 1 - int(np.argmax(each[::-1])) for each in (seen, used))
    last = np.nan_to_num(residuals[last_used]) * correlation ** (len(seen) - 1 - last_used)
    if noise := autoregression(last, sd, correlation):
        found.noises[f"{name}.index"] = noise
    catchability = catchability * error.bias * np.exp(-error.mean_one * sd**2 / 2)
    if error.simulate_history:
        years = seen if error.simulate_history is True else found.frame.year_mask(error.simulate_history)
        found.expected[name] = np.where(years[:, None], catchability[None] * level * abundance, np.nan)
    if not continues:
        return
    found.catchability[name] = catchability * (change if drifting else level)[-1]
    if error.drift:
        found.drifts[name] = np.log1p([error.drift])
    if error.interval > 1:
        found.intervals += ((name, error.interval, found.frame.years[latest]),)


def _add_fleet(found: Monitoring, facts: FittedHistory, name: str, error: ObservationError) -> None:
    usual = ObservationError()
    for setting in ("interval", "catchability", "drift", "simulate_history"):
        if getattr(error, setting) != getattr(usual, setting):
            raise InputError(f'"{name}" is a fleet, so its observation error takes no {setting}. Remove it.')

    def history() -> tuple[np.ndarray, np.ndarray]:
        raise InputError(
            f'The error in the catch of "{name}" has no history to estimate it from. Give a number.'
        )

    fitted = _fitted_sd(facts, f"{name}.catch")
    sd, correlation = estimated(
        (error.sd, error.correlation), (0.0 if fitted is None else fitted, 0.0), history
    )
    if noise := autoregression(None, sd, correlation):
        found.noises[f"{name}.catch"] = noise
    found.reporting[name] = error.bias * np.exp(-error.mean_one * sd**2 / 2)
