"""Further tables behind a decision: risk by year, past declines, and whether the replicates are enough."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from assess.messages.checks import require_number
from assess.messages.errors import InputError
from conditioning.reference_set import Models, as_reference_set
from mse.metrics.base import TIE
from mse.results.selection import model_weights, pooled
from mse.results.tables import ProjectionTables


def yearly_probabilities(
    projection: ProjectionTables,
    quantity: str = "ssb",
    above: float = 0.4,
    relative_to: str | None = "bmsy",
    *,
    operating_model: str | None = None,
) -> pd.DataFrame:
    """The chance that a series is `above` a level in each year: procedure, year, probability.

    It uses the kept replicates of the weighted reference models, or of one `operating_model`.
    """
    tables = []
    for procedure in projection.procedures:
        values, weights = pooled(projection, quantity, procedure, operating_model, relative_to)
        over = np.where(np.isnan(values), np.nan, values - above > TIE * (np.abs(values) + abs(above)))
        tables.append(
            pd.DataFrame({"procedure": procedure, "year": projection.years, "probability": over @ weights})
        )
    return pd.concat(tables, ignore_index=True)


def decline_probabilities(
    models: Models, years: tuple[int, int], declines: Sequence[float] = (0.3, 0.5, 0.7)
) -> pd.DataFrame:
    """The chance that spawning biomass fell by more than each share between two historical `years`.

    The default shares are the thresholds of COSEWIC's criterion A, for which the span is three generations.
    Columns: operating_model, decline, value, mc_error.
    """
    for decline in declines:
        require_number("A decline", decline, 0, 1)
    rows = []
    for name, model in as_reference_set(models).models.items():
        ssb = model.history().sel(quantity="ssb")
        first, last = ssb["year"].to_numpy()[[0, -1]]
        if not first <= years[0] < years[1] <= last:
            raise InputError(
                f"The decline is over {list(years)}. Give two rising years from {first} to {last}."
            )
        fall = 1 - ssb.sel(year=years[1]).to_numpy() / ssb.sel(year=years[0]).to_numpy()
        for decline in declines:
            chance = np.mean(fall > decline)
            rows.append((name, decline, chance, math.sqrt(chance * (1 - chance) / len(fall))))
    return pd.DataFrame(rows, columns=["operating_model", "decline", "value", "mc_error"])


def running_performance(
    projection: ProjectionTables, metric: str, *, operating_model: str | None = None, points: int = 20
) -> pd.DataFrame:
    """A metric from the first so many replicates: procedure, replicates, value, mc_error."""
    weights = model_weights(projection, operating_model)
    if metric not in projection.metrics:
        raise InputError(f'There is no metric "{metric}". Choose from: {", ".join(projection.metrics)}.')
    total = min(projection.replicates[name] for name in weights)
    counts = np.unique(np.linspace(0, total, points + 1)[1:].round().clip(min(2, total)).astype(int))
    rows = []
    for procedure, count in itertools.product(projection.procedures, counts):
        values = [projection.values[name, procedure][metric][..., :count] for name in weights]
        rows.append((procedure, count, *projection.metrics[metric].combine(values, list(weights.values()))))
    return pd.DataFrame(rows, columns=["procedure", "replicates", "value", "mc_error"])


def check_replicates(
    projection: ProjectionTables, tolerance: float = 0.02, *, operating_model: str | None = None
) -> pd.DataFrame:
    """Whether each metric's largest Monte Carlo error is within `tolerance`, and the replicates needed.

    The tolerance is absolute for a metric whose values lie within ±1, such as a probability, and otherwise
    a share of its largest value. `same_order` says whether the first and second half of the replicates rank
    alike all procedures that differ by more than twice the tolerance. A metric with no value has no row.
    """
    require_number("The tolerance", tolerance, 1e-9, 1)
    weights = model_weights(projection, operating_model)
    total = min(projection.replicates[name] for name in weights)
    if total < 4:
        raise InputError(f"There are only {total} replicates, too few to judge. Project with many more.")

    def results(metric: str, replicates: slice) -> np.ndarray:
        by_procedure = [
            [projection.values[name, procedure][metric][..., replicates] for name in weights]
            for procedure in projection.procedures
        ]
        return np.array(
            [projection.metrics[metric].combine(each, [*weights.values()]) for each in by_procedure]
        ).T

    rows = []
    for metric in projection.metrics:
        found = results(metric, slice(None))
        if np.isnan(found[0]).all():
            continue
        values, errors = np.nan_to_num(found)
        allowed = tolerance * max(np.abs(values).max(), 1.0)
        first, second = (results(metric, half)[0] for half in (slice(total // 2), slice(total // 2, None)))
        crossed = np.subtract.outer(first, first) * np.subtract.outer(second, second) < 0
        distinct = np.abs(np.subtract.outer(values, values)) > 2 * allowed
        needed = math.ceil(total * (errors.max() / allowed) ** 2)
        rows.append(
            (metric, errors.max(), allowed, total, needed, needed <= total, not (crossed & distinct).any())
        )
    columns = ["metric", "mc_error", "tolerance", "replicates", "needed", "enough", "same_order"]
    return pd.DataFrame(rows, columns=columns)
