"""The data and priors of the bundled base models, in the form that the TMB and Stan peers read."""

import dataclasses
from pathlib import Path
from typing import Any

import jax
import numpy as np
import numpyro.distributions as dist

import assess
from assess.catch_at_age.catches import SHORTFALL_SD
from assess.catch_at_age.schedules import yearly_rates
from assess.data.examples import example_folder
from assess.fitting.stored_model import model_from_settings
from assess.parameters.kinds import RandomEffect
from assess.parameters.vector import at_start, slots
from assess.population.sizes import age_length_key
from baranov.study.file import read_study

PEERS = Path(__file__).parent / "peers"
BUILD = Path(__file__).parent / "build"
TOLERANCE = 1e-7
"""Relative. Both sides work in double precision, but add their terms in different orders."""


@dataclasses.dataclass(frozen=True)
class Inputs:
    data: dict[str, Any]
    parameters: dict[str, np.ndarray]
    """Where each entry of the peer's parameter vectors lies in our point."""

    @property
    def order(self) -> np.ndarray:
        return np.concatenate(list(self.parameters.values()))


def base_model(name: str) -> Any:
    study = read_study(example_folder(name) / "study.toml")
    return model_from_settings(study.variants()["base"]["model"], study.stock())


def points_near(mode: Any, count: int) -> np.ndarray:
    """Points such as a sampler visits: draws from the Laplace approximation."""
    return mode.point + np.random.default_rng(1).standard_normal((count, len(mode.point))) @ mode.factor.T


def require_agreement(ours: np.ndarray, theirs: np.ndarray) -> float:
    """The largest relative gap between rows of (value, *gradient). Values may differ by a constant."""
    values = np.ptp(ours[:, 0] - theirs[:, 0]) / np.abs(ours[:, 0]).max()
    gradients = np.abs(ours[:, 1:] - theirs[:, 1:]) / (1 + np.abs(ours[:, 1:]))
    if not (gap := float(np.max([values, gradients.max()]))) < TOLERANCE:
        raise RuntimeError(
            f"The peer is another model: values differ by {values:.2g}, and gradients by "
            f"{gradients.max():.2g} at its parameter {gradients.max(axis=0).argmax() + 1}."
        )
    return gap


def r_code(value: Any) -> str:
    """A string, number, array or dictionary of them, as R source."""
    if isinstance(value, dict):
        return "list(" + ",\n".join(f"{key} = {r_code(each)}" for key, each in value.items()) + ")"
    if isinstance(value, str):
        return f'"{value}"'
    array = np.asarray(value, float)
    numbers = f"c({', '.join(map(repr, array.ravel(order='F').tolist()))})"
    return numbers if array.ndim < 2 else f"array({numbers}, c{array.shape})"


def _scalars(engine: Any, parameters: list[Any], vectors: dict[str, RandomEffect]) -> Inputs:
    spans = {id(slot.free): np.arange(slot.span.start, slot.span.stop) for slot in slots(engine)}
    rows = np.array([_prior(each) for each in parameters], float)
    free = np.concatenate([spans[id(each)] for each in parameters if isinstance(each, dist.Distribution)])
    places = {"free": free} | {name: spans[id(latent)] for name, latent in vectors.items()}
    if sorted(np.concatenate(list(places.values()))) != list(range(slots(engine)[-1].span.stop)):
        raise RuntimeError("The base model has parameters that the peer lacks. Bring the peer up to date.")
    return Inputs({"family": rows[:, 0], "prior": rows[:, 1:]}, places)


def _prior(parameter: Any) -> tuple[Any, Any, Any]:
    """The family's number in peers/densities.hpp, and its two arguments."""
    families = {
        dist.Normal: ("loc", "scale"),
        dist.LogNormal: ("loc", "scale"),
        dist.Beta: ("concentration1", "concentration0"),
        dist.Uniform: ("low", "high"),
        dist.LogUniform: ("low", "high"),
    }
    if not isinstance(parameter, dist.Distribution):
        return 0, parameter, 0
    first, second = (getattr(parameter, name) for name in families[type(parameter)])
    return list(families).index(type(parameter)) + 1, first, second


def _starting_rates(engine: Any) -> Any:
    return jax.device_get(jax.jit(lambda: yearly_rates(at_start(engine)))())


def _samples(observations: list[Any]) -> dict[str, np.ndarray]:
    """The compositions of several gears, one sample to a row."""
    width = max(each.data.mask.shape[1] for each in observations)
    parts = [
        {
            "sample_gear": np.full(len(each.year), gear),
            "sample_year": each.year,
            "sample_bins": each.data.mask.sum(axis=1),
            "group": each.group,
            "log_proportion": np.pad(
                np.log(each.data.observed), [(0, 0), (0, width - each.data.mask.shape[1])]
            ),
        }
        for gear, each in enumerate(observations)
    ]
    return _joined(parts)


def _joined(parts: list[dict[str, Any]]) -> dict[str, np.ndarray]:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def pollock(model: Any) -> Inputs:
    engine, seen = model.engine, model.engine.observations
    recruitment, mortality, rates = engine.recruitment, engine.mortality, _starting_rates(engine)
    curve = engine.fleets["fishery"].selectivity
    fitted = ("fishery.catch", "trawl.index", "acoustic.index", "fishery.ages", "trawl.ages")
    scalars = [
        *(recruitment.unfished_recruits, recruitment.steepness, recruitment.deviations.sd),
        *(engine.initial.f, engine.initial.sd, engine.fishing.median, engine.fishing.sd),
        *(curve.half, curve.spread),
        *(seen[name].likelihood.sd for name in fitted),
        *engine.surveys["trawl"].selectivity.values,
        *(mortality.rate, *(block.rate for block in mortality.blocks)),
    ]
    vectors = {
        "log_initial": engine.initial.log_numbers,
        "log_f": engine.fishing.log_f,
        "log_recruits": engine.log_recruits,
    }
    inputs = _scalars(engine, scalars, vectors)
    data = {
        "ages": engine.frame.ages,
        "m_block": mortality.cells.argmax(axis=0),
        "log_catch": np.log(seen["fishery.catch"].data.observed[:, 0]),
    }
    weights = {
        "spawning_weight": rates.spawning_weight[0, 0],
        "catch_weight": rates.catch_weight[0, 0, 0],
        "acoustic_weight": rates.survey_weight[engine.frame.surveys.index("acoustic"), 0, 0],
    }
    data |= {name: np.broadcast_to(each, data["m_block"].shape) for name, each in weights.items()}
    for survey in ("trawl", "acoustic"):
        index = seen[f"{survey}.index"]
        data |= {f"{survey}_year": index.year, f"log_{survey}": np.log(index.data.observed[:, 0])}
    samples = _samples([seen["fishery.ages"], seen["trawl.ages"]])
    return Inputs(inputs.data | data | samples, inputs.parameters)


def halibut(model: Any) -> Inputs:
    engine, frame, seen = model.engine, model.engine.frame, model.engine.observations
    recruitment, mortality, rates = engine.recruitment, engine.mortality, _starting_rates(engine)
    gears = {name: engine.gear(name) for name in (*frame.fleets, *frame.surveys)}
    lengths = [seen[f"{name}.lengths"] for name in gears]
    scalars = [
        *(recruitment.unfished_biomass, recruitment.steepness, recruitment.deviations.sd),
        *(recruitment.free_mean, recruitment.free_sd, engine.initial.recruits),
        *(mortality.mean["female"], mortality.mean["male"], mortality.deviations.sd),
        *(mortality.anchor, mortality.anchor_sd, engine.fishing.max_f, SHORTFALL_SD),
    ]
    for gear, each in zip(gears.values(), lengths, strict=True):
        scalars += [getattr(gear.selectivity, name, 0.0) for name in ("half", "spread", "plateau", "fall")]
        scalars.append(each.likelihood.correlation)
    vectors = {"m_steps": mortality.deviations.latent, "log_recruits": engine.log_recruits}
    inputs = _scalars(engine, scalars, vectors)
    key = age_length_key(
        rates.length[0, ..., 0], rates.length_sd[0, ..., 0], np.array(lengths[0].measure.edges)
    )
    data = {
        "landings": engine.catch,
        "timing": [gears[name].timing for name in frame.fleets],
        "survey_timing": gears[frame.surveys[0]].timing,
        "mean_length": rates.length.ravel(),
        "weight": rates.weight.ravel(),
        "spawning_weight": rates.spawning_weight.ravel(),
        "retention": np.moveaxis(rates.retention.reshape(len(frame.fleets), -1, len(frame.years)), 0, -1),
        "release_mortality": rates.release_mortality.ravel(),
        "key": np.reshape(key, (rates.length.size, -1)).T,
        "dome": [isinstance(gear.selectivity, assess.DomeSelectivity) for gear in gears.values()],
        "by_weight": [getattr(gear, "unit", None) == "biomass" for gear in gears.values()],
        "first_year": [each.year.min() for each in lengths],
        "last_year": [each.year.max() for each in lengths],
    }
    indices, ratios = [], []
    for place, name in enumerate(gears):
        if (index := seen.get(f"{name}.index")) is not None:
            rows = index.table(0).assign(gear=place)
            indices.append(
                {"index_gear": rows.gear, "index_year": rows.year, "log_index": np.log(rows.observed)}
            )
        if (ratio := seen.get(f"{name}.sex_ratio")) is not None:
            rows = ratio.table(0).assign(gear=place)
            cells = {"ratio_bin": np.searchsorted(ratio.labels, rows.bin), "log_ratio": np.log(rows.observed)}
            ratios.append({"ratio_gear": rows.gear, "ratio_year": rows.year} | cells)
    series = _joined([_series(each.data) for each in lengths])
    return Inputs(
        inputs.data | data | _joined(indices) | _joined(ratios) | _samples(lengths) | series,
        inputs.parameters,
    )


def _series(data: Any) -> dict[str, np.ndarray]:
    sex = np.array([("female", "male", "combined").index(name) for name in data.sexes])
    mean_size = np.bincount(data.series, data.spread) / np.bincount(data.series)
    return {"sample_sex": sex[data.series], "sample_precision": data.spread / mean_size[data.series]}
