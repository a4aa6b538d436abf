"""Warnings of assumptions that a catch-at-age model's draws turn out to strain."""

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from jaxtyping import Array

from assess.catch_at_age.equations import AgeEvaluation, BoundCatchAtAge
from assess.catch_at_age.first_year import first_year_of
from assess.model.conditions import ReferenceConditions, Weights
from assess.model.over_draws import BATCH, map_points
from assess.parameters.varying import varying_in
from assess.parts.initial import LEAST_RECRUITS, FishedEquilibrium
from assess.parts.mortality import ConstantM
from assess.population.equilibrium import Equilibrium, unfished_per_recruit

LARGE_FACTOR = 1.25
"""Spawning output per recruit that differs by this factor takes a steepness of 0.65 to 0.60."""
LEAST_SHIFT = 0.02


def draw_warnings(engine: BoundCatchAtAge, points: np.ndarray, basis: ReferenceConditions) -> list[str]:
    if not engine.recruitment.has_parents:
        return []
    some = points[:: -(-len(points) // BATCH)]
    return [*_collapsed_start(engine, some), *_shifted_steepness(engine, some, basis)]


def shortfall_warnings(posterior: xr.Dataset) -> list[str]:
    if (
        "catch_shortfall" not in posterior
        or (share := float((posterior["catch_shortfall"] > 0.01).mean())) <= 0.05
    ):
        return []
    warning = (
        f"In {share:.0%} of draws the model misses some year's catch by over 1%. The stock cannot "
        "supply it within max_f, or SolvedF needs more steps."
    )
    return [warning]


def _first_recruits(result: AgeEvaluation) -> Array:
    opening = first_year_of(result.engine, result.history.dynamics.rates)
    return opening.sustained / opening.unfished_recruits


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


def _steepness(result: AgeEvaluation, weights: Weights) -> tuple[Array, Array, Array]:
    """Unfished output per recruit over the curve's own, the curve's steepness, and what that then is."""
    stock = Equilibrium.of(result.history, *weights)
    relation = stock.stock_recruit.under(stock.rates)
    ratio = unfished_per_recruit(stock.rates)[2] * relation.unfished_recruits / relation.unfished_output
    recruits = relation.curve.equilibrium_recruitment(ratio)
    # As unfished recruits fall to zero the curve becomes a straight line, whose steepness is 0.2.
    recruits = jnp.maximum(recruits, 1e-9)
    effective = relation.curve.relative_recruitment(0.2 * recruits * ratio) / recruits
    return ratio, relation.curve.relative_recruitment(jnp.asarray(0.2)), jnp.maximum(effective, 0.2)


def _shifted_steepness(engine: BoundCatchAtAge, points: np.ndarray, basis: ReferenceConditions) -> list[str]:
    """Warn if the curve is tied to a biology far from that of the reference points, at the median draw."""
    steady = all(table.shape[-1] == 1 for table in jax.tree.leaves(engine.tables))
    if isinstance(engine.mortality, ConstantM) and steady and not varying_in(engine):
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
