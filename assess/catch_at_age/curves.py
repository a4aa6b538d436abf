"""An age-structured model's biology and gear, as draws to plot. Draws are on the last axis."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from assess.catch_at_age.equations import AgeEvaluation
from assess.catch_at_age.schedules import maturity_at_age
from assess.model.conditions import Weights
from assess.parts.selectivity import Selectivity
from assess.population.equilibrium import MAX_F, Equilibrium
from assess.population.sizes import even_edges

LEVELS = np.append(0, np.geomspace(1e-3, MAX_F, 149))
_RELATIVE_OUTPUT = 4 * np.linspace(1e-3, 1, 120) ** 2


def schedules(result: AgeEvaluation, weights: Weights) -> dict[str, Any]:
    """One draw's curves, all in one function so that they share one compilation.

    Those at age have axes (sex, age, year), any of which may have length 1. The equilibria are those of
    `Equilibrium.of` with these `weights`.
    """
    engine, history = result.engine, result.history
    frame, rates, relation = engine.frame, history.dynamics.rates, history.dynamics.stock_recruit
    found: dict[str, Any] = {"selectivity": {}, "at_length": {}, "retention": {}}
    for names, gears, at_age in (
        (frame.fleets, engine.fleets, rates.selectivity),
        (frame.surveys, engine.surveys, rates.survey_selectivity),
    ):
        for place, name in enumerate(names):
            if not isinstance(curve := gears[name].selectivity, Selectivity):
                continue
            found["selectivity"][name] = at_age[place].max(axis=0)
            if curve.by == "length":
                lengths = jnp.asarray(even_edges(engine.length_edges))[None, :, None]
                found["at_length"][name] = curve.over_years(lengths, frame)
    for place, name in enumerate(frame.fleets):
        if rates.retention is not None and (
            engine.fleets[name].retention_rules or name in engine.tables.released
        ):
            found["retention"][name] = rates.retention[place, 0]
    found["maturity"] = maturity_at_age(engine)[:1]
    if rates.length is not None and rates.length_sd is not None:
        found |= {"length": rates.length[0], "length_sd": rates.length_sd[0]}
    if "recruitment" in history.processes:
        found["deviations"] = history.processes["recruitment"].values.ravel()
    outputs = history.spawning_output.max() * _RELATIVE_OUTPUT
    return found | {
        **_equilibria(result, weights),
        "weight": rates.weight[0],
        "mortality": rates.natural_mortality[0],
        "recruits": history.numbers[:, :, 0].sum(axis=1),
        "output": history.spawning_output,
        "stock_recruit": jnp.stack([outputs, relation(outputs)]),
    }


def _equilibria(result: AgeEvaluation, weights: Weights) -> dict[str, Array]:
    """At each of the `LEVELS` of fishing: F, SSB, landings, and each survey's numbers at age."""
    equilibrium = Equilibrium.of(result.history, *weights)
    points = jax.vmap(equilibrium.at_level)(jnp.asarray(LEVELS))
    selected = equilibrium.rates.survey_selectivity[:, None] * points.numbers[None]
    found = {"f": points.f, "ssb": points.ssb, "landings": points.landings}
    return found | {"selected": selected.sum(axis=(2, 3))}
