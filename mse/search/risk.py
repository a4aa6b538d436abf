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
    """Try `values` of one `setting` of `procedure`, such as "rule.upper", on the same random futures.

    A value is safe if all `risks` are under `limit` in every reference model. Robustness models are listed,
    but have no say.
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
