"""From each draw's history and the settings to the world in which procedures are tested."""

import dataclasses
from collections.abc import Mapping, Sequence

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from assess.catch_at_age.equations import BoundCatchAtAge
from assess.catch_at_age.model import CatchAtAge
from assess.catch_at_age.reference import check_allocation, survey_point
from assess.data.dimensions import Dimensions
from assess.messages.checks import require_known
from assess.messages.errors import InputError
from assess.model.conditions import allocation_shares
from assess.model.existence import quantiles_of_existing
from assess.parameters.process import Process
from assess.parameters.varying import is_varying, varying_in
from assess.parts.structure import layer_names
from assess.population.rates import Rates, Values
from assess.population.step import ProcessError
from conditioning.building.covariates import future_covariates
from conditioning.building.history import FittedHistory, compact, fishery_of
from conditioning.building.monitoring import Monitoring, monitoring
from conditioning.building.recruitment import recruitment_cycle, recruitment_noise, resampled_recruitment
from conditioning.inputs.fleets import FleetLayout
from conditioning.inputs.noise import Noise, autoregression
from conditioning.inputs.projection_inputs import Conditions, ProjectionInputs
from conditioning.inputs.schedules import Averaging, DeviatingGear, FutureParameters, Span, mean_over_years
from conditioning.options import Assumptions

ONE = np.ones(1)
RATIO_YEARS = 10
"""Spawning biomass per unit of an index is its mean over this many of the last years."""


def build_world(
    model: CatchAtAge, facts: FittedHistory, reference: Mapping[str, np.ndarray], settings: Assumptions
) -> ProjectionInputs:
    fishery = fishery_of(model.engine)
    frame, years = fishery.frame, _span(fishery.frame, settings.years)
    carried, parameters = _carried(model.engine, facts, settings)
    gears = _deviating_gears(model.engine, carried)
    in_mortality = [name for name in _layers(model.engine).get("mortality", ()) if name in carried]
    averaging = _averaging(frame, settings, bool(in_mortality))
    rates, curves = averaging(facts.future, gears)
    _check_rates(rates, model.engine)
    watched = monitoring(model, facts, settings, carried)
    offset, recruitment = recruitment_noise(facts, settings.recruitment, fishery)
    check_allocation(model.engine, shares := allocation_shares(frame, settings.allocation))
    if shares is None:
        landings = _recent(facts.landings.sum(axis=1), years, fishery)
        allocation = landings / landings.sum(axis=0)
    else:
        allocation = shares[:, None]
    mix = _recent(facts.fleet_f, years, fishery)
    mortality, implementation = settings.mortality, settings.implementation
    noises = {name: _continued(process) for name, process in carried.items()} | watched.noises
    others = {
        "recruitment": recruitment,
        "added_mortality": autoregression(None, mortality.sd, mortality.correlation),
        "implementation": autoregression(None, implementation.sd, implementation.correlation),
    }
    aimed = implementation.bias * np.exp(-(implementation.sd**2) / 2) * ONE
    world = ProjectionInputs(
        fishery=fishery,
        first_year=frame.years[-1] + 1,
        start=facts.end,
        stock_recruit=dataclasses.replace(facts.dynamics.stock_recruit, curve=facts.future_curve),
        usual=Conditions(
            rates=rates,
            shock=ProcessError(jnp.asarray(offset)),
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
        gears=gears,
        curves=tuple(curves),
        parameters=_future_parameters(facts, parameters, averaging),
        covariates=future_covariates(
            model.stock, settings.covariates, followed_covariates(facts, parameters)
        ),
        measurements=watched.measurements,
        resampled=resampled_recruitment(facts, settings.recruitment, fishery),
        cycle=recruitment_cycle(settings.recruitment, frame.years[-1] + 1),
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
        and not (usual.rates.discarding and usual.rates.discarding[world.fishery.frame.fleets.index(name)])
    ]


def catchability_warnings(facts: FittedHistory, world: ProjectionInputs) -> list[str]:
    """Name the surveys whose one assessed catchability does not hold for all the values that a rule reads."""
    parameters, found = world.parameters, []
    for name, change in facts.catchability_change.items():
        given = None if parameters is None else parameters.parts.given_catchability(name)
        goes_on = parameters is not None and is_varying(given) and given.placing.name in parameters.names
        if name in world.usual.catchability and (goes_on or np.ptp(change[-RATIO_YEARS:], axis=0).any()):
            found.append(
                f'The catchability of "{name}" varies. Procedures see its index as it is. IndexBiomass and '
                f"the index's reference points take the catchability of {world.first_year - 1} for all years."
            )
    return found


def or_else(by_fleet: Values, history: Values, fishery: FleetLayout) -> np.ndarray:
    """`by_fleet`, except that an area without fishing gets a trace, shared as in its whole `history`.

    The trace does not draw on a total TAC, but lets the area be reopened by advice of its own.
    """
    together = np.equal.outer(*2 * [[-1 if area is None else area for area in fishery.fleet_areas]])
    usual = history.mean(axis=1).reshape(len(history), *(1,) * (by_fleet.ndim - 2), -1)
    return np.where(np.tensordot(together, by_fleet, 1) > 0, by_fleet, 1e-12 * (usual + 1e-6))


def _recent(by_fleet: Values, years: Span, fishery: FleetLayout) -> np.ndarray:
    return or_else(mean_over_years(by_fleet, years), by_fleet, fishery)


def _layers(engine: BoundCatchAtAge) -> dict[str, list[str]]:
    """The processes of each part that has any, innermost first."""
    return {part: layer_names(part, len(layers)) for part, layers in engine.deviating().items()}


def _span(frame: Dimensions, years: tuple[int, int] | None) -> Span:
    return frame.year_span(years or (frame.years[-1],) * 2)


def _carried(
    engine: BoundCatchAtAge, facts: FittedHistory, settings: Assumptions
) -> tuple[dict[str, Process], tuple[str, ...]]:
    """The fitted deviations that go on besides recruitment's, and the parameters that go on varying.

    The deviations of one part go on or stop together.
    """
    parts = _layers(engine) | ({"survival": ["survival"]} if "survival" in facts.processes else {})
    running = {
        part: {name: facts.processes[name] for name in names if facts.processes[name].active[-1].all()}
        for part, names in parts.items()
    }
    running = {part: processes for part, processes in running.items() if processes}
    varying = {name: each for name, each in varying_in(facts.parts).items() if each.goes_on}
    running |= {
        name: {name: facts.processes[name]} if each.keeps_deviating else {} for name, each in varying.items()
    }
    replaced = settings.mortality.years is not None or settings.mortality.rate is not None
    ended = ["mortality", *varying_in(engine.mortality)] if replaced else []
    chosen = (
        [part for part in running if part not in ended] if settings.processes is None else settings.processes
    )
    for part in set(ended) & set(chosen):
        raise InputError(f'Future mortality has its own years or rate. Remove "{part}" from the processes.')
    require_known(chosen, [*running, "recruitment"], "The operating model carries on the process")
    processes = {name: each for part in running if part in chosen for name, each in running[part].items()}
    return processes, tuple(name for name in varying if name in chosen)


def followed_covariates(facts: FittedHistory, parameters: Sequence[str]) -> set[str]:
    return {name for each in parameters for name in varying_in(facts.parts)[each].placing.covariates}


def _future_parameters(
    facts: FittedHistory, names: tuple[str, ...], averaging: Averaging
) -> FutureParameters | None:
    if not names or facts.parts is None:
        return None
    surveys = {name: survey.selectivity for name, survey in facts.parts.surveys.items()}
    in_rates = varying_in(
        [each for field, each in vars(facts.parts).items() if field != "surveys"] + [surveys]
    )
    return FutureParameters(
        facts.parts, names, any(name in in_rates for name in names), facts.fecundity_scale, averaging
    )


def _averaging(frame: Dimensions, settings: Assumptions, mortality_deviates: bool) -> Averaging:
    mortality = settings.mortality
    return Averaging(
        _span(frame, settings.years),
        _span(frame, mortality.years or settings.years),
        mortality_deviates,
        None if mortality.rate is None else mortality.rate * ONE,
        mortality.scale * np.exp(-(mortality.sd**2) / 2) * ONE,
    )


def _deviating_gears(engine: BoundCatchAtAge, carried: Mapping[str, Process]) -> tuple[DeviatingGear, ...]:
    found, frame, layers = [], engine.frame, _layers(engine)
    for survey, names in ((False, frame.fleets), (True, frame.surveys)):
        for place, name in enumerate(names):
            gear, part = engine.gear(name, survey), engine.selectivity_process(name, survey)
            noises = [noise if noise in carried else None for noise in layers.get(part, ())]
            if any(noises):
                normalised = [bool(each.normalise) for each in engine.selectivity_of(gear).last_varying()]
                ages = frame.age_mask(engine.surveys[name].age_range if survey else None)
                reach = np.outer(engine.area_mask(gear), ages)[:, None, :, None]
                found.append(
                    DeviatingGear(survey, place, part, tuple(zip(noises, normalised, strict=True)), reach)
                )
    return tuple(found)


def _continued(process: Process) -> Noise:
    correlations = [each if np.any(each) else None for each in (process.correlation, process.age_correlation)]
    last = process.values[..., -1, :]
    return Noise(last, process.sd, correlations[0], correlations[1], process.random_walk, process.ages)


def _check_rates(rates: Rates, engine: BoundCatchAtAge) -> None:
    for name, values in vars(rates).items():
        if (
            eqx.is_array(values)
            and not (np.isfinite(values) & (values >= (name == "natural_mortality") * 1e-9)).all()
        ):
            raise InputError(
                f"In some draws the future {name.replace('_', ' ')} is too low or not finite. "
                "Correct the overrides, or leave those draws out."
            )
    pulsed = np.array([part.pulsed for part in engine.fishing_by_fleet()])
    if (rates.release_mortality[pulsed] > 1).any():
        raise InputError(
            "With pulses, a released fish cannot die more than once. Give a release mortality up to 1."
        )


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
