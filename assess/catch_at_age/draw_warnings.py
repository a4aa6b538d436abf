"""Warnings of assumptions that a catch-at-age model's draws turn out to strain."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from assess.catch_at_age.equations import BoundCatchAtAge
from assess.catch_at_age.first_year import first_year_of
from assess.model.base import Evaluation, Model
from assess.model.over_draws import BATCH, map_points
from assess.model.reference_points import ReferenceConditions
from assess.parts.initial import LEAST_RECRUITS, FishedEquilibrium
from assess.parts.mortality import ConstantM
from assess.parts.recruitment import MeanRecruitment
from assess.population.equilibrium import Equilibrium, unfished_per_recruit

LARGE_FACTOR = 1.25
"""Spawning output per recruit that differs by this factor takes a steepness of 0.65 to 0.60."""
LEAST_SHIFT = 0.02


def draw_warnings(model: Model, points: np.ndarray, basis: ReferenceConditions) -> list[str]:
    if not isinstance(model.engine, BoundCatchAtAge) or isinstance(model.engine.recruitment, MeanRecruitment):
        return []
    some = points[:: -(-len(points) // BATCH)]
    return [*_collapsed_start(model.engine, some), *_shifted_steepness(model.engine, some, basis)]


def _first_recruits(result: Evaluation) -> Any:
    opening = first_year_of(result.engine, result.history.dynamics.rates)
    return opening.sustained / opening.stock_recruit.unfished_recruits


def _collapsed_start(engine: BoundCatchAtAge, points: np.ndarray) -> list[str]:
    if not isinstance(engine.initial, FishedEquilibrium) or engine.initial.recruits is not None:
        return []
    if (share := float(np.mean(map_points(engine, _first_recruits, points) < LEAST_RECRUITS))) <= 0.05:
        return []
    warning = (
        f"In {share:.0%} of draws the stock cannot replace itself at the initial F, so it starts from a "
        "thousandth of its unfished recruits. Lower initial.f, or give initial.recruits a prior."
    )
    return [warning]


def _steepness(result: Evaluation, weights: tuple[Any, ...]) -> tuple[Any, Any, Any]:
    """Unfished output per recruit over the curve's own, the curve's steepness, and what that then is."""
    stock = Equilibrium.of(result.history, *weights)
    relation = stock.stock_recruit
    ratio = unfished_per_recruit(stock.rates)[2] * relation.unfished_recruits / relation.unfished_output
    recruits = relation.curve.equilibrium_recruitment(ratio)
    # As unfished recruits fall to zero the curve becomes a straight line, whose steepness is 0.2.
    recruits = jnp.maximum(recruits, 1e-9)
    effective = relation.curve.relative_recruitment(0.2 * recruits * ratio) / recruits
    return ratio, relation.curve.relative_recruitment(jnp.asarray(0.2)), jnp.maximum(effective, 0.2)


def _shifted_steepness(engine: BoundCatchAtAge, points: np.ndarray, basis: ReferenceConditions) -> list[str]:
    """Warn if the curve is tied to a biology far from that of the reference points, at the median draw."""
    if isinstance(engine.mortality, ConstantM) and all(
        np.shape(table)[-1] == 1 for table in engine.tables.values()
    ):
        return []
    found = map_points(engine, _steepness, points, basis.weights(engine.frame))
    ratio, given, effective = (float(np.median(each)) for each in found)
    if 1 / LARGE_FACTOR < ratio < LARGE_FACTOR or not abs(effective - given) > LEAST_SHIFT:
        return []
    years = engine.frame.years
    tied = engine.recruitment.reference_years or years[:1]
    used = basis.mortality_years or basis.years or years[-1:]
    if _period(used) == _period(tied):
        used = basis.years or years[-1:]
    warning = (
        f"Steepness {given:.2f} holds under the biology of {_period(tied)}. "
        f"Under that of the reference points, unfished spawning output per recruit is {ratio:.2f} times as "
        f"much, so steepness amounts to {effective:.2f}. "
        f"If it is meant to hold there, set recruitment.reference_years to {_period(used)}."
    )
    return [warning]


def _period(years: tuple[int, ...]) -> str:
    return f"[{years[0]}, {years[-1]}]"
