"""Stored results of a release whose equations have since been corrected. docs/upgrading.md lists them."""

import dataclasses
from typing import Any

import jax
import numpy as np
import pandas as pd

from assess.catch_at_age.model import CatchAtAge
from assess.compute.runtime import jit_once
from assess.measures.rows import kinds_of, rows_for, seen_by, sized_by_sex
from assess.model.base import Model
from assess.observations.likelihood import Likelihood
from assess.parameters.deviations import deviations_in
from assess.parameters.kinds import RandomEffect
from assess.parameters.vector import entry_names, slots, unconstrain
from assess.parts.gear import Fleet, Survey
from assess.parts.initial import Unfished
from assess.parts.selectivity import SelectivityBlocks

Layout = list[list[Any]]
"""The name and shape of each parameter, in order."""


def fit_again(release: str) -> str:
    return (
        f"This model was fitted with Baranov {release}, whose equations for it have since been corrected. "
        "Its draws are those of the old equations, so fit it again before using its results."
    )


def layout_of(model: Model) -> Layout:
    return [[slot.name, list(slot.shape)] for slot in slots(model.engine)]


def is_touched(model: Model) -> bool:
    """Whether a correction to release 0.1.0 changes what this model expects of its data, or its priors.

    A stored fit can be checked against its own likelihood. An operating model holds none.
    """
    if not isinstance(model, CatchAtAge):
        return False
    engine, stock, settings = model.engine, model.stock, model.settings
    found = [engine.releases is not None, bool(engine.tables.indexed)]
    if not isinstance(engine.initial, Unfished) and getattr(engine.initial, "centre", None) is None:
        found += [engine.fished_at_start and len(engine.fleets) > 1, bool(engine.recruitment.reference_years)]
    for name, gear in [*settings["fleets"].items(), *settings["surveys"].items()]:
        by_length = engine.selectivity_of(gear).by == "length"
        rules = isinstance(gear, Fleet) and bool(gear.retention_rules)
        curve = engine.selectivity_of(gear)
        found += [isinstance(curve, SelectivityBlocks) and curve.by != "age" and bool(deviations_in(curve))]
        found += [bool(gear.lengths or gear.sex_ratio) and (by_length or rules)]
        if isinstance(gear, Survey):
            found += [name in engine.fleets and gear.area is not None]
            found += [gear.timing == "average" and settings["fishing"].pulsed]
            found += [by_length and gear.unit == "biomass" and "weight" in stock.tables]
        for kind in (each for each in kinds_of(gear) if getattr(gear, each) is not None):
            rows, likelihood = rows_for(stock, name, gear, kind), getattr(gear, kind)
            found += [_joins_unequal_samples(likelihood, rows), _drops_part_of_plus_group(likelihood, rows)]
            found += [not seen_by(gear, kind, rows, engine.frame).all()]
            if "sample_size" in rows and not likelihood.proportions and kind != "sex_ratio":
                found += [rows["sample_size"].notna().all()]
    return any(found)


def _joins_unequal_samples(likelihood: Likelihood, rows: pd.DataFrame) -> bool:
    return likelihood.joint_sexes and "sample_size" in rows and sized_by_sex(rows)


def _drops_part_of_plus_group(likelihood: Likelihood, rows: pd.DataFrame) -> bool:
    if likelihood.drop_above is None or "plus_group" not in rows:
        return False
    return bool((rows["plus_group"] & (rows["age"] <= likelihood.drop_above)).any())


@dataclasses.dataclass(frozen=True)
class Rearrangement:
    """From a stored vector of parameters to that of a model which has since gained or lost some."""

    source: np.ndarray
    """For each entry of the model's vector, its place in the stored one, or -1 if it is new."""
    centre: np.ndarray

    @classmethod
    def of(cls, model: Model, stored: Layout) -> "Rearrangement":
        ends = np.cumsum([np.prod(shape, dtype=int) for _, shape in stored])
        places = {(name, tuple(shape)): int(end) for (name, shape), end in zip(stored, ends, strict=True)}
        source = np.full(len(entry_names(model.engine)), -1)
        for slot in slots(model.engine):
            if (end := places.get((slot.name, slot.shape))) is not None:
                source[slot.span] = np.arange(end - slot.size, end)
            elif isinstance(slot.free, RandomEffect):
                raise KeyError(slot.name)
        return cls(source, np.asarray(jax.device_get(jit_once(unconstrain)(model.engine, {}))))

    def points(self, points: np.ndarray, scatter: float = 0.0) -> np.ndarray:
        """New parameters stand at their priors' centres, with a `scatter` that lets chains be compared."""
        noise = np.random.default_rng(0).normal(0, scatter, (*points.shape[:-1], len(self.source)))
        return np.where(self.source >= 0, points[..., self.source], self.centre + noise)

    def factor(self, factor: np.ndarray) -> np.ndarray:
        new = self.source < 0
        return np.hstack([factor[self.source] * ~new[:, None], np.eye(len(new))[:, new]])
