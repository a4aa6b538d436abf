"""ASAP's parameters, phases and penalties as the settings of our model.

A penalty with weight lambda on a lognormal of log SD s is a prior of log SD s / sqrt(lambda). Where ASAP has
bounds and no penalty, the prior is uniform within them; where it has neither, the prior is very wide.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from assess.data.text import quoted
from assess.formats.asap_file import BY_AGE, LOGISTIC, AsapFile, Curve, Quantity
from assess.formats.imported import Collector, Settings, log_sd, lognormal
from assess.messages.errors import InputError

UNSTATED_CV = 100.0
"""What ASAP puts in place of a CV of zero or less."""
FREE_SD = 5.0
SMALLEST_SPREAD = 0.25
"""Years from 50% to 95% selected. This is already a knife edge at whole ages, and ASAP's bound of zero puts a
cliff in the posterior on which the sampler diverges."""
FIXED_SD = 0.001
"""The log SD that holds a quantity which ASAP fixes and our model always estimates."""


class _Started(str):
    """A prior's text, with the value at which ASAP starts that parameter."""

    start: float


def sd_of(cv: ArrayLike) -> np.ndarray:
    return log_sd(np.where(np.asarray(cv) > 0, np.maximum(cv, 1e-4), UNSTATED_CV))


def _spread(quantity: Quantity) -> float:
    if not quantity.estimated:
        return FIXED_SD
    return float(sd_of(quantity.cv)) / math.sqrt(quantity.weight) if quantity.weight > 0 else FREE_SD


def _parameter(quantity: Quantity, unpenalised: str, scale: float = 1.0) -> float | str:
    if not quantity.estimated:
        return quantity.guess * scale
    if quantity.weight > 0 and quantity.guess > 0:
        return lognormal(quantity.guess * scale, _spread(quantity))
    return unpenalised


def _bounded(quantity: Quantity, low: float, high: float, scale: float = 1.0) -> float | str:
    """A parameter within ASAP's bounds. Selectivity can have several optima, so it starts from the guess."""
    margin = 0.05 * (high - low)
    start = min(max(quantity.guess, low + margin), high - margin)
    prior = _Started(f"Uniform({low * scale:.4g}, {high * scale:.4g})")
    prior.start = float(f"{start * scale:.4g}")
    return _parameter(quantity, prior, scale)


def with_start(model: Settings) -> Settings:
    """`model` with a `start` for each prior that has one, under that parameter's name."""
    start: dict[str, float] = {}

    def plain(value: object, path: list[str]) -> object:
        if isinstance(value, dict):
            return {key: plain(item, [*path, key]) for key, item in value.items()}
        if isinstance(value, list):
            return [plain(item, [*path, str(place)]) for place, item in enumerate(value)]
        if not isinstance(value, _Started):
            return value
        words = path[1:] if path[0] in ("fleets", "surveys") else path
        start[".".join(words).replace("/", "_")] = value.start
        return str(value)

    settings: Settings = {key: plain(item, [key]) for key, item in model.items()}
    return settings | ({"start": start} if start else {})


def _curve(file: AsapFile, found: Collector, curve: Curve, span: tuple[int, int] | None = None) -> Settings:
    if not curve.parameters:
        raise InputError(
            f"{curve.place}: this index is used, but its selectivity option is 0.\nGive 1, 2 or 3."
        )
    if curve.shape == BY_AGE:
        first, last = span or (1, len(file.ages))
        counted = curve.parameters[first - 1 : last]
        if any(each.estimated and each.weight > 0 for each in counted):
            found.warn(
                "penalised selectivities at age have lognormal priors, without ASAP's upper bound of 1."
            )
        values = [_bounded(each, 0, 1) for each in counted]
        return {
            "type": "FreeSelectivity",
            "values": [0.0] * (first - 1) + values + [0.0] * (last < len(file.ages)),
        }
    # ASAP's slope is the logistic's scale; our spread runs from 50% to 95%.
    names, scales = ("half", "spread", "falling_half", "falling_spread"), (1.0, math.log(19)) * 2
    return {
        "type": "LogisticSelectivity" if curve.shape == LOGISTIC else "DoubleLogisticSelectivity",
        **{
            name: _bounded(each, 0 if scale == 1 else SMALLEST_SPREAD / scale, len(file.ages), scale)
            for name, scale, each in zip(names, scales, curve.parameters, strict=False)
        },
        "normalise": True,
    }


def fleet_selectivities(file: AsapFile, found: Collector, names: list[str]) -> dict[str, Settings | str]:
    selectivities: dict[str, Settings | str] = {}
    for number, (name, blocks) in enumerate(zip(names, file.blocks, strict=True)):
        twin = next(other for other in range(number + 1) if (file.blocks[other] == blocks).all())
        if twin < number:
            selectivities[name] = names[twin]
            continue
        starts = np.flatnonzero(np.diff(blocks, prepend=-1))
        used = list(dict.fromkeys(blocks.tolist()))
        shared = [block for block in used if block in file.blocks[:number]]
        if any(each.estimated for block in shared for each in file.curves[block].parameters):
            found.warn(
                f"{quoted(name)} shares a selectivity block with another fleet; each is estimated apart."
            )
        curves = [_curve(file, found, file.curves[block]) for block in used]
        in_turn = {"type": "SelectivityBlocks", "first_years": file.years[starts].tolist(), "curves": curves}
        if len(starts) > len(used):
            in_turn["use"] = [used.index(block) for block in blocks[starts]]
        selectivities[name] = curves[0] if len(curves) == 1 else in_turn
    return selectivities


def survey(file: AsapFile, found: Collector, number: int, name: str, fleets: list[str]) -> Settings:
    span, month, link = file.index_ages[number], float(file.months[number]), file.linked_fleets[number]
    if -1 < month < 1:
        found.warn(f"index {quoted(name)} has month {month:g}, which is before the year; 1 January is used.")
    settings: Settings = {
        "selectivity": fleets[link - 1] if link > 0 else _curve(file, found, file.index_curves[number], span),
        "timing": "average" if month == -1 else max(month - 1, 0) / 12,
        "unit": "biomass" if file.index_in_biomass[number] else "numbers",
    }
    if span != (1, len(file.ages)):
        settings["age_range"] = list(span)
    if (catchability := _parameter(file.catchability[number], "none")) != "none":
        settings["catchability"] = catchability
    if (steps := file.catchability_steps[number]).estimated:
        seen = file.years[file.indices.values[number, :, 1] > 0]
        if len(seen) > 1:
            years = [int(seen[0]) + 1, int(seen[-1])]
            settings["drift"] = {"sd": _spread(steps), "random_walk": True, "years": years}
        if (np.diff(seen) > 1).any():
            found.warn(
                f"the catchability of {quoted(name)} takes a step every year, not at every observation."
            )
    return settings


def population(file: AsapFile, found: Collector) -> Settings:
    """Everything but the fleets and surveys."""
    unused = {
        "F is reported as the plain mean over its ages, not weighted.": file.f_weighting != 1,
        "the projection is not run; a study's procedures take its place.": file.projects,
        "every fleet counts as directed in reference points and projections.": not file.directed.all(),
        "fixed parameters keep their guesses, which the file says to ignore.": file.ignores_guesses,
    }
    for message, applies in unused.items():
        if applies:
            found.warn(message)
    return {
        "recruitment": _recruitment(file, found),
        "mortality": {"type": "TabulatedM"},
        "initial": _initial(file, found),
        "fishing": _fishing(file),
        "spawning_time": file.spawning_time,
        "f_ages": list(file.f_ages),
    }


def _recruitment(file: AsapFile, found: Collector) -> Settings:
    steepness = file.steepness
    settings: Settings = {"type": "MeanRecruitment"}
    if steepness.estimated and steepness.weight > 0:
        prior = (
            f"TruncatedNormal({steepness.guess:g}, {steepness.guess * _spread(steepness):.4g}, "
            "low=0.2001, high=1)"
        )
        settings = {"type": "BevertonHolt", "steepness": prior}
        found.warn("the penalty on steepness is a normal prior with the same CV, not a lognormal one.")
    elif steepness.estimated or steepness.guess < 1:
        settings = {"type": "BevertonHolt", "steepness": _bounded(steepness, 0.2001, 1)}
    if (scale := _parameter(file.scale, "none")) != "none":
        settings["unfished_recruits" if file.scale_is_recruits else "unfished_biomass"] = scale
    settings["reference_years"] = [int(file.years[-1])] * 2
    if not file.recruits.estimated:
        return settings | {"deviations": "none"}
    if not file.recruits.weight:
        found.warn(
            "recruitment deviations have no penalty; here their SD is estimated, so it can be projected."
        )
        return settings | {"deviations": {"sd": lognormal(1.0, 0.5)}}
    sds = sd_of(file.recruitment_cv) / math.sqrt(file.recruits.weight)
    # A year or two may be held tight at either end, so the usual SD is the one to project with.
    usual = float(np.sort(sds)[len(sds) // 2])
    by_year = {"near": [0.0] * len(sds), "within": np.round(sds, 6).tolist()} if np.ptp(sds) else {}
    # ASAP's deviations sum to zero. About a free, constant mean and with one SD, they do so unforced.
    forced = bool(by_year) or "steepness" in settings or scale != "none"
    return settings | {"deviations": {"sd": usual, **by_year, "sum_to_zero": forced}}


def _initial(file: AsapFile, found: Collector) -> Settings:
    numbers = file.numbers[0]
    settings: Settings = {"type": "FreeNumbers", "sd": _spread(numbers)}
    if numbers.estimated and numbers.weight > 0 and not file.numbers_near_guesses:
        found.warn("the first year's numbers are penalised about an equilibrium whose F is estimated apart.")
        return settings | {"f": lognormal(max(sum(each.guess for each in file.first_f), 0.01), 1.0)}
    return settings | {"centre": [max(each.guess, 1e-3) for each in file.numbers[1:]]}


def _fishing(file: AsapFile) -> Settings:
    first = [(max(each.guess, 1e-6), _spread(each)) for each in file.first_f]
    steps = [_spread(each) for each in file.f_steps]
    if {sd for _, sd in first} == set(steps) == {FREE_SD}:
        return {"type": "EstimatedF", "sd": FREE_SD}
    medians, sds = map(list, zip(*first, strict=True))
    by_fleet = {"median": medians, "sd": sds, "step_sd": steps}
    return {"type": "EstimatedF"} | {
        key: each if len(set(each)) > 1 else each[0] for key, each in by_fleet.items()
    }
