"""History run again under other management."""

import dataclasses
from typing import Unpack

from jaxtyping import PyTree

from assess.messages.checks import require_count
from assess.messages.errors import InputError
from conditioning.building.replay import past_world
from conditioning.inputs.projection_inputs import ProjectionInputs
from conditioning.reference_set import Models, as_reference_set
from mse.procedures.base import Advice, Benchmark, Observed, Procedure
from mse.running.projection import Projection
from mse.running.projector import Keywords, Options, Procedures, named_procedures, run

HISTORY = "history"
UNCAPPED = 30.0


class _RealCatch(Procedure, Benchmark):
    def step(self, state: PyTree, observed: Observed) -> tuple[PyTree, Advice]:
        assert observed.truth is not None
        return state, Advice(tac=observed.truth.reference["real_catch"])


def replay(
    models: Models,
    procedures: Procedures,
    *,
    first_year: int,
    same_recruits: bool = False,
    **options: Unpack[Keywords],
) -> Projection:
    """Rerun the last years of history under each procedure, and under the real catches as "history".

    Each draw keeps its own biology, selectivity, process errors and observation errors, and surveys run in
    the years that they did. There is no implementation error.

    Args:
        models: An operating model, several by name, or a `ReferenceSet`.
        procedures: By name. With none, only the real catches are rerun.
        first_year: The first year to rerun.
        same_recruits: Whether recruitment keeps its numbers. By default it keeps its deviations from the
            curve, so it responds to the spawners.
        **options: Those of `project`, but for `years`.

    Example:
        >>> fit = assess.optimise(assess.CatchAtAge(assess.example("pollock")))
        >>> model = conditioning.condition(fit, replicates=100)
        >>> result = mse.replay(model, {"closed": mse.NoFishing()}, first_year=2016)
        >>> result.procedures, result.years.tolist()
        (['history', 'closed'], [2016, 2017, 2018, 2019, 2020])
    """
    require_count("first_year", first_year)
    chosen, named = as_reference_set(models), named_procedures(procedures) if procedures else {}
    if HISTORY in named:
        raise InputError(f'A replay calls the real catches "{HISTORY}". Give your procedure another name.')
    worlds = {
        name: past_world(
            each.model, each.facts, each.world, len(each.draws.points), int(first_year), same_recruits
        )
        for name, each in chosen.models.items()
    }
    if len(ends := {world.fishery.frame.years[-1] for world in worlds.values()}) > 1:
        raise InputError(f"The operating models end in {sorted(ends)}. Give them the same last fitted year.")

    def world_of(model: str, procedure: str) -> ProjectionInputs:
        world = worlds[model]
        if procedure == HISTORY:
            return world.replace(max_f=0 * world.max_f + UNCAPPED)
        assert world.yearly is not None
        return world.replace(yearly=dataclasses.replace(world.yearly, releases_alone=None))

    return run(
        chosen, {HISTORY: _RealCatch()} | named, world_of, ends.pop() - first_year + 1, Options(**options)
    )
