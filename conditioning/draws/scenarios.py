"""A few weighted scenarios that stand for a posterior (Cox, Holt and Johnson 2019)."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from assess.fitting.fit import Fit
from assess.messages.checks import require_number
from assess.messages.errors import InputError
from conditioning.draws.base import Draws, quantity_draws


@dataclasses.dataclass(frozen=True)
class Scenario:
    """One draw, its weight, and its `values` of the two quantities that chose it."""

    draws: Draws
    weight: float
    values: dict[str, float]


def nearest_draws(values: np.ndarray, percentile: float) -> tuple[np.ndarray, np.ndarray]:
    """The rows of two-column `values` that are nearest the five points, and their weights."""
    centre, covariance = values.mean(axis=0), np.cov(values.T)
    steps = -ndtri(percentile) * np.sqrt(np.diag(covariance))
    targets = centre + steps * np.array([[0, 0], [-1, 0], [1, 0], [0, -1], [0, 1]])
    precision = np.linalg.inv(covariance)

    def squared_distance(offsets: np.ndarray) -> np.ndarray:
        return np.einsum("...i,ij,...j->...", offsets, precision, offsets)

    rows = squared_distance(values[None] - targets[:, None]).argmin(axis=1)
    density = np.exp(-0.5 * squared_distance(values[rows] - centre))
    return rows, density / density.sum()


def select_scenarios(
    fit: Fit, quantities: tuple[str, str], *, percentile: float = 0.1, names: Sequence[str] | None = None
) -> dict[str, Scenario]:
    """Five weighted scenarios, from a bivariate normal fitted to two quantities.

    The points are its centre, then the first quantity at its lower and upper `percentile`, then the second.
    Each scenario is the draw nearest its point by Mahalanobis distance, and its weight is in proportion to
    the normal density at that draw. It has the attributes `draws`, `weight` and `values`.

    Args:
        fit: The fit whose draws are chosen from.
        quantities: Two parameters, or series in one year such as "ssb:2016".
        percentile: The share of the normal that lies beyond each outer point, under 0.5.
        names: The five scenarios' names, in the order of the points.

    Example:
        >>> fit = assess.optimise(assess.CatchAtAge(assess.example("pollock")))
        >>> scenarios = conditioning.select_scenarios(fit, ("ssb:2020", "recruitment.steepness"))
        >>> list(scenarios)[:3]
        ['centre', 'low_ssb:2020', 'high_ssb:2020']
        >>> round(sum(each.weight for each in scenarios.values()), 6)
        1.0
    """
    require_number("The percentile of the scenarios", percentile, 0.001, 0.499)
    if isinstance(quantities, str) or len(quantities) != 2:
        raise InputError(f"Scenarios are chosen by {quantities!r}. Give two quantities.")
    names = names or ["centre", *(f"{side}_{name}" for name in quantities for side in ("low", "high"))]
    if len(set(names)) != 5 or len(names) != 5:
        raise InputError(f"The scenarios are named {list(names)}. Give five different names.")
    values = np.column_stack([quantity_draws(fit, name) for name in quantities])
    if not np.ptp(values, axis=0).all() or abs(np.corrcoef(values.T)[0, 1]) > 0.9999:
        raise InputError(f"{' and '.join(quantities)} do not vary apart from each other. Choose two that do.")
    scenarios = {}
    for name, row, weight in zip(names, *nearest_draws(values, percentile), strict=True):
        chosen = dict(zip(quantities, values[row].tolist(), strict=True))
        shown = (f"{key} {float(f'{value:.4g}'):.10g}" for key, value in chosen.items())
        origin = f"One draw, with {' and '.join(shown)}."
        scenarios[name] = Scenario(Draws(fit.model, fit.flat_points[[row]], origin), float(weight), chosen)
    return scenarios
