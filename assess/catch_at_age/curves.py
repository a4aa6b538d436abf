"""An age-structured model's biology and gear, as draws to plot. Draws are on the last axis."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from assess.model.base import Evaluation
from assess.population.equilibrium import MAX_F, Equilibrium
from assess.population.sizes import even_edges

LEVELS = np.append(0, np.geomspace(1e-3, MAX_F, 149))
_RELATIVE_OUTPUT = 4 * np.linspace(1e-3, 1, 120) ** 2


def schedules(result: Evaluation, weights: Any, shares: Any, mortality_weights: Any) -> dict[str, Any]:
    """One draw's curves, all in one function so that they share one compilation.

    Those at age have axes (sex, age, year), any of which may have length 1. The equilibria are those of
    `Equilibrium.of` with these `weights` and `shares`.
    """
    engine, history = result.engine, result.history
    frame, rates, relation = engine.frame, history.dynamics.rates, history.dynamics.stock_recruit
    found: dict[str, Any] = {"selectivity": {}, "at_length": {}, "retention": {}}
    for names, gears, at_age in (
        (frame.fleets, engine.fleets, rates.selectivity),
        (frame.surveys, engine.surveys, rates.survey_selectivity),
    ):
        for place, name in enumerate(names):
            if isinstance(gears[name].selectivity, str):
                continue
            found["selectivity"][name] = at_age[place].max(axis=0)
            if (curve := gears[name].selectivity).by == "length":
                lengths = jnp.asarray(even_edges(engine.length_edges))[None]
                found["at_length"][name] = curve.over_years(lengths, frame)
    for place, name in enumerate(frame.fleets):
        if engine.fleets[name].retention_rules or f"released:{name}" in engine.tables:
            found["retention"][name] = rates.retention[place, 0]
    if engine.maturity is not None:
        ages = jnp.asarray(frame.ages, dtype=float)
        mature = jnp.where(ages >= jnp.maximum(engine.maturity.youngest, 1), engine.maturity(ages), 0)
        found["maturity"] = mature[None, :, None]
    else:
        found["maturity"] = jnp.asarray(engine.tables["maturity"])[:1]
    if rates.length is not None:
        found |= {"length": rates.length[0], "length_sd": rates.length_sd[0]}
    if "recruitment" in history.processes:
        found["deviations"] = history.processes["recruitment"].values.ravel()
    outputs = _RELATIVE_OUTPUT * history.spawning_output.max()
    return found | {
        **_equilibria(result, weights, shares, mortality_weights),
        "weight": rates.weight[0],
        "mortality": rates.natural_mortality[0],
        "recruits": history.numbers[:, :, 0].sum(axis=1),
        "output": history.spawning_output,
        "stock_recruit": jnp.stack([outputs, relation(outputs)]),
    }


def _equilibria(result: Evaluation, weights: Any, shares: Any, mortality_weights: Any) -> dict[str, Any]:
    """At each of the `LEVELS` of fishing: F, SSB, landings, and each survey's numbers at age."""
    equilibrium = Equilibrium.of(result.history, weights, shares, mortality_weights)
    points = jax.vmap(equilibrium.at_level)(jnp.asarray(LEVELS))
    selected = equilibrium.rates.survey_selectivity[:, None] * points.numbers[None]
    found = {"f": points.f, "ssb": points.ssb, "landings": points.landings}
    return found | {"selected": selected.sum(axis=(2, 3))}
