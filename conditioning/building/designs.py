"""Each gear's sampling as its real data and its fitted errors describe it."""

from collections.abc import Mapping

import jax
import numpy as np
import pandas as pd

from assess.catch_at_age.model import CatchAtAge
from assess.data.dimensions import Dimensions
from assess.data.grids import to_grid
from assess.data.stock import Stock
from assess.measures.assembly import composition_samples, observation_name
from assess.measures.rows import ageing_error, length_edges, next_sample, rows_for, seen_by
from assess.observations.compositions import Multinomial
from assess.observations.likelihood import Likelihood
from assess.observations.observation import pooled_bins
from assess.parts.gear import Gear, Survey
from assess.population.encounters import Source
from conditioning.building.history import RECENT_SAMPLES, FittedHistory
from conditioning.inputs.sampling import AgeDesign, CompositionSampler
from conditioning.options import ObservationError


def sampler_name(frame: Dimensions, name: str, survey: bool) -> str:
    """What a procedure calls a gear's samples."""
    return f"{name}:survey" if survey and name in frame.fleets else name


def samplers_of(
    model: CatchAtAge, facts: FittedHistory, errors: Mapping[str, ObservationError]
) -> dict[str, CompositionSampler]:
    """A name that is both a fleet and a survey means the fleet, unless only the survey has ages."""
    frame, fleets, surveys, found = model.frame, model.settings["fleets"], model.settings["surveys"], {}
    for name in dict.fromkeys((*frame.fleets, *frame.surveys)):
        size = errors.get(name, ObservationError()).sample_size
        measured = aged = fleets.get(name) or surveys[name]
        if name in fleets and name in surveys:
            label = sampler_name(frame, name, survey=True)
            found[label] = _sampler(model, facts, label, name, surveys[name], surveys[name], size)
            has_ages = [len(rows_for(model.stock, name, each, "ages")) > 0 for each in (aged, surveys[name])]
            aged = surveys[name] if has_ages == [False, True] else aged
        found[name] = _sampler(model, facts, name, name, aged, measured, size)
    return found


def _sampler(
    model: CatchAtAge,
    facts: FittedHistory,
    label: str,
    name: str,
    aged: Gear,
    measured: Gear,
    size: int | None,
) -> CompositionSampler:
    stock, frame = model.stock, model.frame

    def source(gear: Gear) -> Source:
        survey = isinstance(gear, Survey)
        return Source((frame.surveys if survey else frame.fleets).index(name), survey)

    ages = rows_for(stock, name, aged, "ages")
    ages = ages[seen_by(aged, "ages", ages, frame)] if len(ages) else ages
    counts, edges, usual_size = _past_lengths(stock, rows_for(stock, name, measured, "lengths"))
    fish_measured = size or usual_size
    return CompositionSampler(
        name=label,
        aged=source(aged),
        measured=source(measured),
        design=_age_design(model, facts, name, aged, ages, size),
        edges=edges,
        fish_measured=None if fish_measured is None else np.full(1, float(fish_measured)),
        past_ages=_past_ages(stock, ages),
        past_lengths=counts,
    )


def _age_design(
    model: CatchAtAge, facts: FittedHistory, name: str, gear: Gear, rows: pd.DataFrame, size: int | None
) -> AgeDesign | None:
    frame, key = model.frame, observation_name(model.frame, name, gear, "ages")
    if size is None and key not in facts.fitted:
        return None
    if isinstance(gear.ages, Likelihood) and key in facts.fitted:
        rows = gear.ages.chosen(rows)
    sample = next_sample(rows) if len(rows) else _every_age(frame, gear)
    if len(sexes := set(sample["sex"])) > 1:
        sample = (
            sample[sample["sex"] != "combined"]
            if {"female", "male"} <= sexes
            else sample[sample["sex"] == "combined"]
        )
    pooling = gear.ages if size is None and isinstance(gear.ages, Likelihood) else Multinomial()
    # A multinomial sample can be pooled afterwards. Other errors belong to the bins that were fitted.
    pooling = Multinomial(joint_sexes=pooling.joint_sexes) if isinstance(pooling, Multinomial) else pooling
    samples = composition_samples(sample, "age", np.array(frame.ages), frame, pooling, gear)
    labels = ["joint"] if samples.sex is None else samples.sex.tolist()
    pooled, recorded, named = [], [], []
    for row, label in enumerate(labels):
        fitted = pooled_bins(samples, row, pooling)
        written = pooled_bins(samples, row, Multinomial(joint_sexes=pooling.joint_sexes))
        target, written = np.where(fitted >= 0, fitted, written), np.where(written >= 0, written, fitted)
        named.append(np.unique(target[target >= 0]))
        bins = np.where(target >= 0, np.searchsorted(named[-1], target), -1)
        pooled.append(_over_sexes(bins, label, frame))
        recorded.append(_over_sexes(np.where(written >= 0, written % len(frame.ages), -1), label, frame))

    likelihood: Likelihood = Multinomial()
    sizes = sd = None
    if size is not None:
        sizes = np.full((len(labels), 1), size / len(labels))
    else:
        likelihood, data = facts.fitted[key].likelihood, model.engine.observations[key].data
        series = [data.sexes.index(each) if each in data.sexes else 0 for each in labels]
        if data.spread is not None:
            sizes = np.array([[data.spread[data.series == each][-RECENT_SAMPLES:].mean()] for each in series])
        if (by_bin := facts.fitted[key].sd_by_bin) is not None:
            width = max(map(len, named))
            sd = np.stack(
                [by_bin[each][np.resize(own, width)] for each, own in zip(series, named, strict=True)]
            )
    misread = ageing_error(model.stock, frame, name)
    return AgeDesign(
        pooled=tuple(pooled),
        recorded=tuple(recorded),
        sexed=labels != ["combined"],
        likelihood=jax.tree.map(
            lambda leaf: np.full(1, leaf) if isinstance(leaf, float) else leaf, likelihood
        ),
        size=sizes,
        sd=sd,
        ageing_error=None if misread is None else misread[..., None],
    )


def _every_age(frame: Dimensions, gear: Gear) -> pd.DataFrame:
    cells = pd.MultiIndex.from_product([frame.sexes, frame.ages], names=["sex", "age"]).to_frame(index=False)
    rows = cells.assign(year=frame.years[-1], value=1.0, sample_size=1.0, plus_group=False)
    return rows[seen_by(gear, "ages", rows, frame)]


def _over_sexes(bins: np.ndarray, label: str, frame: Dimensions) -> tuple[int, ...]:
    """One sample's `bins` for the cells of every sex, with -1 for a sex that it leaves out."""
    if label == "joint":
        return tuple(bins.tolist())
    parts = [bins if label in (sex, "combined") else np.full(len(bins), -1) for sex in frame.sexes]
    return tuple(np.concatenate(parts).tolist())


def _past_ages(stock: Stock, rows: pd.DataFrame) -> np.ndarray:
    """The observed proportions by sex and age; NaN in years without a sample."""
    counts = np.zeros((len(stock.sexes), len(stock.ages), len(stock.years)))
    if len(rows):
        counts = np.nan_to_num(to_grid(rows, "value", stock.years, stock.ages, stock.sexes))
    totals = counts.sum(axis=(0, 1))
    return (counts / np.where(totals > 0, totals, np.nan))[..., None]


def _past_lengths(
    stock: Stock, rows: pd.DataFrame
) -> tuple[np.ndarray, tuple[float, ...] | None, float | None]:
    """The observed numbers by length bin and year, the bins' edges, and the median sample size."""
    if rows.empty or rows["length"].nunique() < 2:
        return np.zeros((1, len(stock.years), 1)), None, None
    pooled = rows["sex"] == "combined"
    rows = rows[pooled | ~rows["year"].isin(rows.loc[pooled, "year"])]
    counts = rows.pivot_table("value", "length", "year", "sum").reindex(columns=stock.years).fillna(0)
    sizes = rows.groupby(["year", "sex"])["sample_size"].first().dropna().groupby("year").sum()
    edges = tuple(length_edges(rows).tolist())
    return counts.to_numpy()[..., None], edges, float(sizes.median()) if len(sizes) else None
