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
    """The chance that a series is above a level in each year, from the kept replicates.

    Columns: procedure, year, probability.

    Args:
        projection: The result of `mse.project` or `mse.replay`.
        quantity: The series.
        above: The level, in multiples of `relative_to`.
        relative_to: A reference point, or None for a level in the series' own unit.
        operating_model: The one to use. By default the reference models, with their weights.

    Example:
        >>> fit = assess.optimise(assess.CatchAtAge(assess.example("pollock")))
        >>> model = conditioning.condition(fit, replicates=100)
        >>> procedures = {"low": mse.ConstantCatch(2000.0), "high": mse.ConstantCatch(6000.0)}
        >>> result = mse.project(model, procedures, years=5)
        >>> table = mse.yearly_probabilities(result, "catch", above=3000, relative_to=None)
        >>> table[table["year"] == 2021].round(2)
          procedure  year  probability
        0       low  2021          0.0
        5      high  2021          1.0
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
    """The chance that spawning biomass fell in the past by more than each share d: P(1 - SSB2 / SSB1 > d).

    Columns: operating_model, decline, value, mc_error.

    Args:
        models: An operating model, several by name, or a `ReferenceSet`.
        years: The historical years of SSB1 and SSB2.
        declines: The shares d. The defaults are the thresholds of COSEWIC's criterion A, for which the span
            is three generations.

    Example:
        >>> fit = assess.optimise(assess.CatchAtAge(assess.example("pollock")))
        >>> model = conditioning.condition(fit, replicates=100)
        >>> table = mse.decline_probabilities(model, (1985, 2020))
        >>> table["decline"].tolist(), table["value"].is_monotonic_decreasing
        ([0.3, 0.5, 0.7], True)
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
    """Whether each metric's largest Monte Carlo error is small enough, and the replicates needed.

    With an error e from n replicates, n (e / tolerance)² are needed. `same_order` says whether the first and
    second half of the replicates rank alike all procedures that differ by more than twice the tolerance. A
    metric with no value has no row.

    Args:
        projection: The result of `mse.project` or `mse.replay`.
        tolerance: The error allowed. It is absolute for a metric whose values lie within ±1, such as a
            probability, and otherwise a share of its largest value.
        operating_model: The one to use. By default the reference models, with their weights.

    Example:
        >>> fit = assess.optimise(assess.CatchAtAge(assess.example("pollock")))
        >>> model = conditioning.condition(fit, replicates=100)
        >>> procedures = {"low": mse.ConstantCatch(2000.0), "high": mse.ConstantCatch(6000.0)}
        >>> result = mse.project(model, procedures, years=5)
        >>> list(mse.check_replicates(result).columns)
        ['metric', 'mc_error', 'tolerance', 'replicates', 'needed', 'enough', 'same_order']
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
