"""From each draw's history and the settings to the world in which procedures are tested."""

from collections.abc import Mapping
from typing import Any

import equinox as eqx
import jax
import numpy as np
from scipy.special import i0

from assess.catch_at_age.equations import BoundCatchAtAge, layer_names
from assess.catch_at_age.model import CatchAtAge
from assess.messages.checks import require_known
from assess.messages.errors import InputError
from assess.model.existence import quantiles_of_existing
from assess.model.reference_points import allocation_shares, survey_point, year_weights
from assess.parameters.process import Process
from assess.population.rates import Rates, Values
from assess.population.removals import Continuous
from assess.population.step import ProcessError, StockRecruit
from conditioning.building.history import FittedHistory, compact, fishery_of
from conditioning.building.monitoring import Monitoring, monitoring
from conditioning.inputs.fleets import FleetLayout
from conditioning.inputs.noise import Noise, autoregression, estimated, moments
from conditioning.inputs.projection_inputs import Conditions, ProjectionInputs, Varying
from conditioning.options import Assumptions, Cycle, FutureRecruitment

ONE = np.ones(1)
RATIO_YEARS = 10
"""Spawning biomass per unit of an index is its mean over this many of the last years."""


def build_world(
    model: CatchAtAge, facts: FittedHistory, reference: Mapping[str, np.ndarray], settings: Assumptions
) -> ProjectionInputs:
    fishery = fishery_of(model.engine)
    frame, weights = fishery.frame, year_weights(fishery.frame, settings.years)
    carried = _carried(model.engine, facts, settings)
    varying = _varying(model.engine, facts, carried, weights)
    in_mortality = [name for name in _layers(model.engine).get("mortality", ()) if name in carried]
    rates = _usual_rates(facts, settings, bool(in_mortality), varying, fishery)
    _check_rates(rates, fishery)
    watched = monitoring(model, facts, settings, carried)
    offset, recruitment = _recruitment(facts, settings.recruitment, fishery)
    allocation: Values = allocation_shares(frame, settings.allocation)
    if allocation is None:
        landings = _recent(facts.landings.sum(axis=1), weights, fishery)
        allocation = landings / landings.sum(axis=0)
    else:
        allocation = allocation[:, None]
    mix = _recent(facts.fleet_f, weights, fishery)
    mortality, implementation = settings.mortality, settings.implementation
    noises = {name: _continued(process) for name, process in carried.items()} | watched.noises
    others = {
        "recruitment": recruitment,
        "added_mortality": autoregression(None, mortality.sd, mortality.correlation),
        "implementation": autoregression(None, implementation.sd, implementation.correlation),
    }
    aimed = implementation.bias * np.exp(-(implementation.sd**2) / 2) * ONE
    scale = facts.dynamics.stock_recruit
    world = ProjectionInputs(
        fishery=fishery,
        first_year=frame.years[-1] + 1,
        start=facts.end,
        stock_recruit=StockRecruit(facts.future_curve, scale.unfished_recruits, scale.unfished_output),
        usual=Conditions(
            rates=rates,
            shock=ProcessError(offset),
            allocation=allocation,
            mix=mix / mix.sum(axis=0),
            catchability=watched.catchability,
            reporting=watched.reporting,
            implementation=aimed if implementation.sd or implementation.bias != 1 else None,
        ),
        max_f=settings.max_f * ONE,
        past=watched.past(facts, len(frame.years), settings.last_tac),
        samplers=watched.samplers,
        reference=dict(reference),
        baseline=_baseline(facts, reference, watched, fishery),
        noises=noises | {name: noise for name, noise in others.items() if noise is not None},
        mortality_noises=(*in_mortality, *(["added_mortality"] if others["added_mortality"] else [])),
        varying=varying,
        resampled=_resampled(facts, settings.recruitment, fishery),
        cycle=_cycle(settings.recruitment, frame.years[-1] + 1),
        drifts=watched.drifts,
        intervals=watched.intervals,
        shares_landings=settings.allocation is not None,
    )
    return compact(world)


def idle_fleets(world: ProjectionInputs) -> list[str]:
    """Warn of fleets that kill fish in the years that the future copies, but have no share of a TAC."""
    usual = world.usual
    idle = (usual.mix > 1e-6) & (usual.allocation < 1e-9) & (not world.shares_landings)
    return [
        f'Fleet "{name}" lands nothing, so it does not fish under a TAC. Its releases then no longer die.'
        for name, draws in zip(world.fishery.frame.fleets, idle, strict=True)
        if draws.any()
    ]


def mean_over_years(tree: Any, weights: np.ndarray) -> Any:
    def mean(leaf: np.ndarray) -> np.ndarray:
        leaf = np.asarray(leaf)
        return (
            leaf[..., 0, :]
            if leaf.shape[-2] == 1
            else np.einsum("...yd,y->...d", leaf, weights / weights.sum())
        )

    return jax.tree.map(mean, tree)


def or_else(by_fleet: np.ndarray, history: np.ndarray, fishery: FleetLayout) -> np.ndarray:
    """`by_fleet`, except that an area without fishing gets a trace, shared as in its whole `history`.

    The trace does not draw on a total TAC, but lets the area be reopened by advice of its own.
    """
    together = np.equal.outer(*2 * [[-1 if area is None else area for area in fishery.fleet_areas]])
    usual = history.mean(axis=1).reshape(len(history), *(1,) * (by_fleet.ndim - 2), -1)
    return np.where(np.tensordot(together, by_fleet, 1) > 0, by_fleet, 1e-12 * (usual + 1e-6))


def _recent(by_fleet: np.ndarray, weights: np.ndarray, fishery: FleetLayout) -> np.ndarray:
    return or_else(mean_over_years(by_fleet, weights), by_fleet, fishery)


def _layers(engine: BoundCatchAtAge) -> dict[str, list[str]]:
    """The processes of each part that has any, innermost first."""
    return {part: layer_names(part, len(layers)) for part, layers in engine.varying().items()}


def _carried(engine: BoundCatchAtAge, facts: FittedHistory, settings: Assumptions) -> dict[str, Process]:
    """The fitted processes, other than recruitment, that go on. Those of one part go on or stop together."""
    parts = _layers(engine) | ({"survival": ["survival"]} if "survival" in facts.processes else {})
    running = {
        part: {name: facts.processes[name] for name in names if facts.processes[name].active[-1].all()}
        for part, names in parts.items()
    }
    known = [part for part, processes in running.items() if processes]
    replaced = settings.mortality.years is not None or settings.mortality.rate is not None
    chosen = settings.processes
    if chosen is None:
        chosen = [part for part in known if not (replaced and part == "mortality")]
    if replaced and "mortality" in chosen:
        raise InputError('Future mortality has its own years or rate. Remove "mortality" from the processes.')
    require_known(chosen, [*known, "recruitment"], "The operating model carries on the process")
    return {name: each for part in known if part in chosen for name, each in running[part].items()}


def _continued(process: Process) -> Noise:
    correlations = [each if np.any(each) else None for each in (process.correlation, process.age_correlation)]
    last = process.values[..., -1, :]
    return Noise(last, process.sd, correlations[0], correlations[1], process.random_walk, process.ages)


def _varying(
    engine: BoundCatchAtAge, facts: FittedHistory, carried: Mapping[str, Process], weights: np.ndarray
) -> tuple[Varying, ...]:
    found, frame, layers = [], engine.frame, _layers(engine)
    for survey, names in ((False, frame.fleets), (True, frame.surveys)):
        for place, name in enumerate(names):
            gear, part = engine.gear(name, survey), engine.selectivity_process(name, survey)
            noises = [noise if noise in carried else None for noise in layers.get(part, ())]
            if any(noises):
                normalised = [bool(each.normalise) for each in engine.selectivity_of(gear).last_varying()]
                ages = frame.age_mask(engine.surveys[name].age_range if survey else None)
                reach = np.outer(engine.area_mask(gear), ages)[:, None, :, None]
                curve = mean_over_years(facts.steady[part], weights)
                found.append(
                    Varying(survey, place, tuple(zip(noises, normalised, strict=True)), curve, reach)
                )
    return tuple(found)


def _usual_rates(
    facts: FittedHistory,
    settings: Assumptions,
    mortality_varies: bool,
    varying: tuple[Varying, ...],
    fishery: FleetLayout,
) -> Rates:
    """The mean rates of the chosen years, without the deviations that will be drawn afresh."""
    yearly = (facts.future_rates or facts.dynamics.rates).replace(recruit_share=facts.usual_share)
    if mortality_varies:
        yearly = yearly.replace(natural_mortality=facts.steady["mortality"])
    rates = mean_over_years(yearly, year_weights(fishery.frame, settings.years))
    for gear in varying:
        rates = gear.applied(rates, gear.curve[None])
    future, mortality = settings.mortality, rates.natural_mortality
    if future.years is not None:
        mortality = mean_over_years(yearly.natural_mortality, year_weights(fishery.frame, future.years))
    if future.rate is not None:
        mortality = np.full((1, 1, 1, 1), future.rate)
    return rates.replace(natural_mortality=mortality * future.scale * np.exp(-(future.sd**2) / 2))


def _check_rates(rates: Rates, fishery: FleetLayout) -> None:
    for name, values in vars(rates).items():
        if (
            eqx.is_array(values)
            and not (np.isfinite(values) & (values >= (name == "natural_mortality") * 1e-9)).all()
        ):
            raise InputError(
                f"In some draws the future {name.replace('_', ' ')} is too low or not finite. "
                "Correct the overrides, or leave those draws out."
            )
    if not isinstance(fishery.removals, Continuous) and np.max(rates.release_mortality) > 1:
        raise InputError(
            "With pulses, a released fish cannot die more than once. Give a release mortality up to 1."
        )


def _history_of_recruits(facts: FittedHistory, future: FutureRecruitment, fishery: FleetLayout) -> np.ndarray:
    process = facts.processes.get("recruitment")
    used = fishery.frame.year_mask(future.years) & (process is not None and process.active[:, 0])
    if used.sum() < 3:
        raise InputError(
            "Future recruitment is to follow the history, which has under three years of deviations. "
            "Widen its years, or give the sd and correlation as numbers."
        )
    return used


def _recruitment(
    facts: FittedHistory, future: FutureRecruitment, fishery: FleetLayout
) -> tuple[Values, Noise | None]:
    """The constant part of the log multiplier on the curve, and the deviations."""
    offset = np.log(future.scale) * ONE - (np.log(i0(future.cycle.amplitude)) if future.cycle else 0.0)
    if future.resample:
        return offset, None
    process = facts.processes.get("recruitment")
    fitted = (0.0, 0.0) if process is None else (process.sd, process.correlation)

    def history() -> tuple[np.ndarray, np.ndarray]:
        used = _history_of_recruits(facts, future, fishery)
        return moments(np.asarray(facts.processes["recruitment"].values), used)

    sd, correlation = estimated((future.sd, future.correlation), fitted, history)
    if process is not None and process.random_walk and future.correlation == "fitted":
        if future.mean_one or future.sd == "history":
            raise InputError("Recruitment is a random walk, which has no mean or SD. Give it a correlation.")
        return offset - process.bias_correction * sd**2 / 2, Noise(process.values[-1], sd, random_walk=True)
    mean_one = bool(process and process.bias_correction) if future.mean_one is None else future.mean_one
    last = None if process is None else np.asarray(process.values[-1])
    return offset - mean_one * sd**2 / 2, autoregression(last, sd, correlation)


def _resampled(facts: FittedHistory, future: FutureRecruitment, fishery: FleetLayout) -> np.ndarray | None:
    if not future.resample:
        return None
    return np.asarray(facts.dynamics.shocks.recruitment)[_history_of_recruits(facts, future, fishery)]


def _cycle(future: FutureRecruitment, first_year: int) -> np.ndarray:
    # A flat wave costs next to nothing, and lets models with and without a cycle share a compilation.
    cycle = future.cycle or Cycle(period=2, amplitude=0)
    peak = first_year + cycle.period / 4 if cycle.peak is None else cycle.peak
    return np.array([[cycle.period], [cycle.amplitude], [peak]], float)


def _baseline(
    facts: FittedHistory, reference: Mapping[str, np.ndarray], watched: Monitoring, fishery: FleetLayout
) -> dict[str, np.ndarray]:
    """What the assessment tells managers: medians over the draws."""
    found = dict(reference)
    for place, survey in enumerate(fishery.frame.surveys):
        catchability = found[f"catchability:{survey}"] = watched.assessed[survey]
        for point in ("b0", "bmsy"):
            found[f"index_{point}:{survey}"] = (
                catchability * reference[survey_point(fishery.frame, point, survey)]
            )
        ratio = facts.series["ssb"] / (catchability[None] * facts.abundance[place] + 1e-30)
        found[f"ssb_per_index:{survey}"] = ratio[-RATIO_YEARS:].mean(axis=0)
    return {name: quantiles_of_existing(np.ravel(values), [0.5]) for name, values in found.items()}
