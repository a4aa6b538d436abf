"""From a table of performance to a choice: objectives, satisficing and ranking."""

import dataclasses
import math
import operator
from collections.abc import Mapping
from typing import Literal

import pandas as pd

from assess.messages.errors import InputError, suggest
from conditioning.reference_set import WEIGHTED
from mse.checks import require_band, require_option, require_range

_BOUNDS = {
    "above": (">", operator.gt),
    "at_least": ("≥", operator.ge),
    "below": ("<", operator.lt),
    "at_most": ("≤", operator.le),
}


@dataclasses.dataclass(frozen=True)
class Objective:
    """What is wanted of a metric: a bound that it must meet, or only that it be higher or lower.

    Args:
        metric: The metric's name.
        above, at_least, below, at_most: Bounds, in the metric's unit.
        prefer: "higher" or "lower", in place of a bound.
        required: A procedure is satisfactory if it meets the bounds of all required objectives.

    Example:
        >>> safe = mse.Objective("p_above_lrp", at_least=0.95)
        >>> safe.met(0.95), safe.met(0.94)
        (True, False)
    """

    metric: str
    _: dataclasses.KW_ONLY
    above: float | None = None
    at_least: float | None = None
    below: float | None = None
    at_most: float | None = None
    prefer: Literal["higher", "lower"] | None = None
    required: bool = True

    def __post_init__(self) -> None:
        require_range(self, *_BOUNDS, low=-math.inf)
        require_option(self, "prefer", "higher", "lower", None)
        require_band(self)
        if bool(self.bounds) == bool(self.prefer):
            raise InputError(
                f'The objective on "{self.metric}" needs either a bound ({", ".join(_BOUNDS)}) '
                'or prefer = "higher" or "lower". Give one of the two.'
            )

    @property
    def bounds(self) -> dict[str, float]:
        return {name: getattr(self, name) for name in _BOUNDS if getattr(self, name) is not None}

    @property
    def goal(self) -> str:
        """The objective in short, such as "≥ 0.95"."""
        return self.prefer or ", ".join(
            f"{_BOUNDS[name][0]} {bound:g}" for name, bound in self.bounds.items()
        )

    def margins(self, value: float) -> list[float]:
        """How far `value` lies inside each bound; negative if outside."""
        return [value - b if name in ("above", "at_least") else b - value for name, b in self.bounds.items()]

    def met(self, value: float) -> bool:
        # Rounding keeps a share such as 95/100, summed in floating point, on its bound.
        return all(_BOUNDS[name][1](round(value, 12), bound) for name, bound in self.bounds.items())


def check_objectives(performance: pd.DataFrame, objectives: Mapping[str, Objective]) -> pd.DataFrame:
    """Which procedure meets which objective, in every operating model of a performance table.

    `met` is empty for an objective with no bound, or a metric with no value. `close` marks a value within two
    Monte Carlo errors of a bound, where more replicates could change the verdict.

    Args:
        performance: The table of `Projection.performance`.
        objectives: By name, the most important first.

    Example:
        >>> performance = pd.DataFrame({"procedure": ["low", "high"], "value": [0.97, 0.8]})
        >>> performance = performance.assign(operating_model="base", metric="p_above_lrp", mc_error=0.02)
        >>> objectives = {"safe": mse.Objective("p_above_lrp", at_least=0.95)}
        >>> mse.check_objectives(performance, objectives)[["procedure", "met", "close"]]
          procedure    met  close
        0       low   True   True
        1      high  False  False
    """
    rows = []
    for rank, (name, objective) in enumerate(objectives.items(), start=1):
        chosen = performance[performance["metric"] == objective.metric]
        if chosen.empty:
            remedy = suggest(objective.metric, performance["metric"].unique())
            raise InputError(
                f'Objective "{name}" uses the metric "{objective.metric}", which is absent. {remedy}'
            )
        for row in chosen[["operating_model", "procedure", "metric", "value", "mc_error"]].to_dict("records"):
            close = any(abs(margin) < 2 * row["mc_error"] for margin in objective.margins(row["value"]))
            met = objective.met(row["value"]) if objective.bounds and not math.isnan(row["value"]) else None
            rows.append(
                row | {"objective": name, "rank": rank, "goal": objective.goal, "met": met, "close": close}
            )
    columns = ["operating_model", "procedure", "objective", "rank", "metric", "goal", "value", "mc_error"]
    return pd.DataFrame(rows, columns=[*columns, "met", "close"]).astype({"met": "boolean"})


def rank_procedures(
    performance: pd.DataFrame, objectives: Mapping[str, Objective], operating_model: str | None = None
) -> pd.DataFrame:
    """The procedures from best to worst, on the weighted results or in one `operating_model`.

    Objectives count in the order given, and a later one only breaks ties. Procedures that meet a bound are
    tied on it; among those that miss, the nearer is better. A metric with no value misses its bound.

    Args:
        performance: The table of `Projection.performance`.
        objectives: By name, the most important first.
        operating_model: The one to use. By default the reference models, with their weights.

    Example:
        >>> performance = pd.DataFrame({"procedure": ["low", "high"], "value": [0.97, 0.8]})
        >>> performance = performance.assign(operating_model="base", metric="p_above_lrp", mc_error=0.02)
        >>> objectives = {"safe": mse.Objective("p_above_lrp", at_least=0.95)}
        >>> mse.rank_procedures(performance, objectives)
           rank procedure  satisfactory missed
        0     1       low          True
        1     2      high         False   safe
    """
    if not objectives:
        raise InputError("There are no objectives to rank the procedures by. Give at least one.")
    table = check_objectives(select_model(performance, operating_model), objectives)
    scores, rows = {}, []
    for procedure, own in table.groupby("procedure", sort=False):
        values = dict(zip(own["objective"], own["value"], strict=True))
        scores[procedure] = [_shortfall(objectives[name], values[name]) for name in objectives]
        missed = [name for name, each in objectives.items() if not each.met(values[name])]
        satisfactory = not any(objectives[name].required for name in missed)
        rows.append({"procedure": procedure, "satisfactory": satisfactory, "missed": ", ".join(missed)})
    for row in rows:
        row["rank"] = 1 + sum(other < scores[row["procedure"]] for other in scores.values())
    ranked = pd.DataFrame(rows, columns=["rank", "procedure", "satisfactory", "missed"])
    return ranked.sort_values("rank", kind="stable", ignore_index=True)


def satisfice(
    performance: pd.DataFrame, objectives: Mapping[str, Objective], operating_model: str | None = None
) -> list[str]:
    """The procedures that meet every required objective, best first.

    Args:
        performance: The table of `Projection.performance`.
        objectives: By name, the most important first.
        operating_model: The one to use. By default the reference models, with their weights.

    Example:
        >>> performance = pd.DataFrame({"procedure": ["low", "high"], "value": [0.97, 0.8]})
        >>> performance = performance.assign(operating_model="base", metric="p_above_lrp", mc_error=0.02)
        >>> objectives = {"safe": mse.Objective("p_above_lrp", at_least=0.95)}
        >>> mse.satisfice(performance, objectives)
        ['low']
    """
    ranked = rank_procedures(performance, objectives, operating_model)
    return ranked.loc[ranked["satisfactory"], "procedure"].tolist()


def select_model(table: pd.DataFrame, operating_model: str | None) -> pd.DataFrame:
    """The rows of one operating model: by default the weighted ones, or those of the only model."""
    names = list(table["operating_model"].unique())
    name = operating_model or (names[0] if len(names) == 1 else WEIGHTED)
    if name not in names:
        raise InputError(f'There are no results for operating model "{name}". {suggest(name, names)}')
    return table[table["operating_model"] == name]


def _shortfall(objective: Objective, value: float) -> tuple[bool, float]:
    """Lower is better."""
    if math.isnan(value):
        return True, math.inf
    if objective.prefer:
        return False, -value if objective.prefer == "higher" else value
    return (False, 0.0) if objective.met(value) else (True, -min(objective.margins(value)))
