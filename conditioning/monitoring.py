"""How an operating model is observed: each survey's catchability and error, reported catch, and samples."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from assess.catch_at_age import CatchAtAge
from assess.checks import require_known
from assess.data.stock import Stock
from assess.dynamics import Process
from assess.errors import InputError
from assess.frame import Frame
from assess.observations.amounts import StudentT
from assess.observations.compositions import Multinomial
from conditioning.facts import RECENT_SAMPLES, Facts
from conditioning.noise import Noise, autoregression, estimated, moments
from conditioning.options import Future, ObservationError
from conditioning.sampling import Sampler, past_ages, past_lengths
from conditioning.world import Past

LAPSE = 5
"""Unless told otherwise, a survey has ended if it has no value in this many of the last years."""


@dataclasses.dataclass
class Monitoring:
    """Arrays end in (year, draw), or in draws alone."""

    frame: Frame
    landings: np.ndarray
    """As reported, by fleet."""
    samplers: dict[str, Sampler]
    index: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)
    expected: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)
    assessed: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)
    """Each survey's catchability in the last year, as the assessment has it."""
    catchability: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)
    reporting: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)
    noises: dict[str, Noise] = dataclasses.field(default_factory=dict)
    drifts: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)
    intervals: tuple[tuple[str, int, int], ...] = ()

    def past(self, facts: Facts, years: int, last_tac: float | None = None) -> Past:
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
        )


def monitoring(
    model: CatchAtAge, facts: Facts, settings: Future, carried: Mapping[str, Process]
) -> Monitoring:
    stock, frame = model.stock, model.engine.frame
    errors = settings.observation
    if isinstance(errors, ObservationError):
        errors = dict.fromkeys(frame.surveys, errors)
    gears = dict.fromkeys((*frame.fleets, *frame.surveys))
    require_known(errors, gears, "The observation errors name")
    require_known(settings.surveys or (), frame.surveys, "The operating model continues survey")
    samplers = {name: _sampler(model, facts, name, errors.get(name, ObservationError())) for name in gears}
    counted = np.array(model.engine.counted)[:, None, None]
    found = Monitoring(
        frame, np.where(counted, facts.landings.sum(axis=1), model.engine.catch[..., None]), samplers
    )
    for place, name in enumerate(frame.surveys):
        found.index[name] = observed = _observed_index(stock, name)
        continues = (
            np.isfinite(observed[-LAPSE:]).any() if settings.surveys is None else name in settings.surveys
        )
        error = errors.get(name, ObservationError())
        _add_survey(
            found, facts, name, facts.abundance[place], error, bool(continues), f"{name}.drift" in carried
        )
    for name, error in errors.items():
        if name not in frame.surveys:
            _add_fleet(found, facts, name, error)
    return found


def _observed_index(stock: Stock, survey: str) -> np.ndarray:
    rows = stock.table("index")
    return (
        rows[rows["survey"] == survey]
        .set_index("year")["value"]
        .reindex(stock.years)
        .to_numpy(float)[:, None]
    )


def _fitted_sd(facts: Facts, name: str) -> np.ndarray | None:
    fitted = facts.fitted.get(name)
    if fitted is None or fitted.sd is None or isinstance(fitted.likelihood, StudentT):
        return None
    return np.asarray(fitted.sd / np.sqrt(fitted.likelihood.weight))


def _add_survey(
    found: Monitoring,
    facts: Facts,
    name: str,
    abundance: np.ndarray,
    error: ObservationError,
    continues: bool,
    drifting: bool,
) -> None:
    drift = facts.processes.get(f"{name}.drift")
    level = np.ones((1, 1)) if drift is None else np.exp(drift.values)
    seen = np.isfinite(found.index[name][:, 0])
    ratios = np.log(found.index[name] / (level * abundance + 1e-30))
    catchability: Any = getattr(facts.fitted.get(f"{name}.index"), "catchability", None)
    if catchability is None:
        catchability = np.exp(ratios[seen].mean(axis=0)) if seen.any() else np.ones(1)
    residuals = ratios - np.log(catchability)[None]
    if error.catchability is not None:
        catchability = np.full(1, error.catchability)
    found.assessed[name] = catchability * level[-1]
    if not (continues or error.simulate_history):
        return

    def history() -> tuple[np.ndarray, np.ndarray]:
        if seen.sum() < 3 or error.simulate_history is True:
            raise InputError(f'Survey "{name}" has too few real values to estimate its error. Give its sd.')
        return moments(residuals, seen)

    fitted = _fitted_sd(facts, f"{name}.index")
    if fitted is None and error.sd == "fitted":
        fitted = history()[0]
    sd, correlation = estimated((error.sd, error.correlation), (fitted, 0.0), history)
    latest = int(np.flatnonzero(seen)[-1]) if seen.any() else len(seen) - 1
    last = np.nan_to_num(residuals[latest]) * correlation ** (len(seen) - 1 - latest)
    if noise := autoregression(last, sd, correlation):
        found.noises[f"{name}.index"] = noise
    catchability = catchability * error.bias * np.exp(-error.mean_one * sd**2 / 2)
    if error.simulate_history:
        years = seen if error.simulate_history is True else found.frame.year_mask(error.simulate_history)
        found.expected[name] = np.where(years[:, None], catchability[None] * level * abundance, np.nan)
    if not continues:
        return
    found.catchability[name] = catchability if drifting else catchability * level[-1]
    if error.drift:
        found.drifts[name] = np.log1p([error.drift])
    if error.interval > 1:
        found.intervals += ((name, error.interval, found.frame.years[latest]),)


def _add_fleet(found: Monitoring, facts: Facts, name: str, error: ObservationError) -> None:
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


def _sampler(model: CatchAtAge, facts: Facts, name: str, error: ObservationError) -> Sampler:
    stock, observations = model.stock, model.engine.observations
    key = next((key for key in (f"{name}.survey_ages", f"{name}.ages") if key in observations), None)
    likelihood, aged, sd, misread = None, None, None, None
    if key is not None:
        likelihood, sd, data = facts.fitted[key].likelihood, facts.fitted[key].sd, observations[key].data
        if isinstance(likelihood, Multinomial):
            aged = np.mean(data.spread[-RECENT_SAMPLES:], keepdims=True)
            aged = aged / len(stock.sexes) if data.sexes == ("combined",) or likelihood.joint_sexes else aged
        misread = getattr(observations[key].measure, "ageing_error", None)
    lengths, midpoints, measured = past_lengths(stock, name)
    if error.sample_size is not None:
        likelihood, sd, measured = Multinomial(), None, error.sample_size
        aged = np.full(1, error.sample_size / len(stock.sexes))
    return Sampler(
        name=name,
        likelihood=jax.tree.map(
            lambda leaf: np.full(1, leaf) if isinstance(leaf, float) else leaf, likelihood
        ),
        aged=aged,
        sd=sd,
        ageing_error=None if misread is None else np.asarray(misread)[..., None],
        measured=None if measured is None else np.full(1, float(measured)),
        past_ages=past_ages(stock, name),
        past_lengths=lengths,
        midpoints=midpoints,
    )
