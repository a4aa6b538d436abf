"""The risk search: the lowest value of a control point that is safe enough in every reference model."""

import dataclasses
from collections.abc import Mapping, Sequence

import pandas as pd

from assess.compute.execution import Execution
from assess.messages.checks import require_number
from assess.messages.errors import InputError
from conditioning.reference_set import WEIGHTED, Models, as_reference_set
from mse.metrics.base import NO_VALUE, Metric
from mse.procedures.base import Procedure
from mse.procedures.variation import with_settings
from mse.running.projector import project


@dataclasses.dataclass(frozen=True)
class RiskSearch:
    """`lowest` is the lowest safe value, or None if none was.

    `table` has the columns setting, operating_model, metric, value, mc_error and acceptable.
    """

    lowest: float | None
    table: pd.DataFrame


def search_risk(
    models: Models,
    procedure: Procedure,
    setting: str,
    values: Sequence[float],
    *,
    risks: Mapping[str, Metric],
    limit: float = 0.05,
    years: int = 25,
    replicates: int | None = None,
    seed: int = 1,
    execution: Execution | None = None,
) -> RiskSearch:
    """Try values of one setting on the same random futures, and find the lowest that is safe.

    A value is safe if all `risks` are under `limit` in every reference model. Robustness models are listed,
    but have no say. The result has the `lowest` safe value, or None, and a `table` of every risk.

    Args:
        models: An operating model, several by name, or a `ReferenceSet`.
        procedure: The procedure to vary.
        setting: The dotted name of one of its numbers, such as "rule.upper".
        values: Those to try, in the setting's unit.
        risks: Metrics by name, of which less is safer.
        limit: The level that every risk must be under.
        years: The number of years to project.
        replicates: The number in each operating model, by default its own.
        seed: Picks the random futures, which are the same at every setting tried.
        execution: The threads, device or cluster to run on.

    Example:
        >>> fit = assess.optimise(assess.CatchAtAge(assess.example("pollock")))
        >>> model = conditioning.condition(fit, replicates=100)
        >>> rule = mse.Ramp(0.4, 0.8, 0.2, relative_to="bmsy")
        >>> procedure = mse.Staged(mse.IndexBiomass("trawl", scale="ssb"), rule)
        >>> risks = {"depleted": mse.Probability("ssb", below=0.4, relative_to="bmsy")}
        >>> found = mse.search_risk(model, procedure, "rule.upper", [0.5, 2.0], risks=risks, years=5)
        >>> found.table["setting"].tolist(), found.table["value"].is_monotonic_decreasing
        ([0.5, 2.0], True)
    """
    require_number("The limit on risk", limit, 0)
    if not len(values) or not risks:
        raise InputError("A risk search needs values to try and risks to measure. Give at least one of each.")
    chosen, levels = as_reference_set(models), {repr(float(value)): float(value) for value in sorted(values)}
    table = project(
        chosen,
        {name: with_settings(procedure, {setting: value}) for name, value in levels.items()},
        years=years,
        replicates=replicates,
        seed=seed,
        metrics=risks,
        quantities=(),
        keep=0,
        execution=execution,
    ).performance()
    table = table[table["operating_model"] != WEIGHTED].reset_index(drop=True)
    table.insert(0, "setting", table.pop("procedure").map(levels))
    unknown = table[table["value"].isna() & table["operating_model"].isin(list(chosen.weights))]
    if len(unknown):
        raise InputError(
            f'The risk "{unknown["metric"].iloc[0]}" has no value in "{unknown["operating_model"].iloc[0]}". '
            + NO_VALUE
        )
    table["acceptable"] = table["value"].round(12) < limit
    safe = table[table["operating_model"].isin(list(chosen.weights))].groupby("setting")["acceptable"].all()
    return RiskSearch(float(safe.idxmax()) if safe.any() else None, table)
