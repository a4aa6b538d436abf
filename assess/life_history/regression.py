"""A curve fitted by maximum likelihood, and its uncertainty."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
from scipy import optimize, stats

from assess.messages.errors import ConvergenceError, InputError, suggest

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpyro.distributions import Distribution

NORMAL_95 = float(stats.norm.ppf(0.975))


@dataclass(frozen=True)
class FittedCurve:
    """Estimates and their covariance. Parameters named in `positive` are held as logs."""

    point: np.ndarray
    covariance: np.ndarray
    log_likelihood: float
    specimens: pd.DataFrame

    units: ClassVar[dict[str, str]]
    positive: ClassVar[tuple[str, ...]]
    axis_labels: ClassVar[tuple[str, str]]

    def curve(self, point: np.ndarray, x: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def __call__(self, x: np.ndarray | float) -> np.ndarray:
        """The fitted curve at `x`."""
        return self.curve(self.point, np.asarray(x, float))

    def __getitem__(self, name: str) -> float:
        return float(self._natural(self.point)[self._position(name)])

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__} from {len(self.specimens)} fish\n{self.summary().to_string(index=False)}"
        )

    @property
    def aic(self) -> float:
        """Akaike's criterion, to compare curves fitted to the same fish."""
        return 2 * (self.point.size - self.log_likelihood)

    def summary(self) -> pd.DataFrame:
        """Each parameter with its standard error and 95% limits."""
        error = np.sqrt(np.diag(self.covariance))
        estimate = self._natural(self.point)
        return pd.DataFrame(
            {
                "parameter": list(self.units),
                "estimate": estimate,
                "se": np.where(self._logged, estimate * error, error),
                "lower": self._natural(self.point - NORMAL_95 * error),
                "upper": self._natural(self.point + NORMAL_95 * error),
                "unit": list(self.units.values()),
            }
        )

    def prior(self, name: str) -> Distribution:
        """One parameter's sampling distribution, as a prior for an assessment."""
        import numpyro.distributions as dist

        at = self._position(name)
        family = dist.LogNormal if name in self.positive else dist.Normal
        return family(float(self.point[at]), float(np.sqrt(self.covariance[at, at])))

    def band(self, points: int = 100) -> pd.DataFrame:
        """The curve over the range of the data, with 95% limits by the delta method."""
        observed = self.specimens.iloc[:, 0]
        x = np.linspace(observed.min(), observed.max(), points)
        slopes = optimize.approx_fprime(self.point, lambda point: self.curve(point, x))
        margin = NORMAL_95 * np.sqrt(np.einsum("xi,ij,xj->x", slopes, self.covariance, slopes))
        return pd.DataFrame({"x": x, "fitted": self(x), "lower": self(x) - margin, "upper": self(x) + margin})

    def observed(self) -> pd.DataFrame:
        """The points to draw behind the curve."""
        return self.specimens.set_axis(["x", "y"], axis=1).drop_duplicates()

    def plot(self, ax: Axes | None = None) -> Axes:
        """The specimens, the curve and its 95% band."""
        from assess.plots.life_history import plot_curve

        return plot_curve(self.observed(), self.band(), self.axis_labels, ax)

    def _parameters(self, names: list[str], uncertain: bool) -> list[Any]:
        return [self.prior(name) if uncertain else self[name] for name in names]

    @property
    def _logged(self) -> np.ndarray:
        return np.array([name in self.positive for name in self.units])

    def _natural(self, point: np.ndarray) -> np.ndarray:
        return np.exp(point, out=point.copy(), where=self._logged)

    def _position(self, name: str) -> int:
        if name not in self.units:
            raise InputError(f'There is no parameter "{name}". {suggest(name, self.units)}')
        return list(self.units).index(name)


def maximise(
    log_likelihood: Callable[[np.ndarray], float], start: list[float], advice: str
) -> tuple[np.ndarray, np.ndarray, float]:
    """The maximum-likelihood point, its covariance and the likelihood there."""

    def cost(point: np.ndarray) -> float:
        with np.errstate(all="ignore"):
            value = -log_likelihood(point)
        return value if np.isfinite(value) else np.inf

    options = {"xatol": 1e-7, "fatol": 1e-8, "maxiter": 4000, "maxfev": 4000}
    with np.errstate(invalid="ignore"):
        best = optimize.minimize(cost, start, method="Nelder-Mead", options=options)
        curvature = _hessian(cost, best.x)
    # An eigenvalue this small is a ridge: a standard error above 30 on a log or age scale.
    if not (best.success and np.isfinite(curvature).all() and np.linalg.eigvalsh(curvature)[0] > 1e-3):
        raise ConvergenceError(f"These specimens do not determine the curve. {advice}")
    return best.x, np.linalg.inv(curvature), -float(best.fun)


def _hessian(cost: Callable[[np.ndarray], float], point: np.ndarray, step: float = 1e-4) -> np.ndarray:
    steps = step * np.eye(point.size)
    differences = [
        [cost(point + i + j) - cost(point + i - j) - cost(point - i + j) + cost(point - i - j) for i in steps]
        for j in steps
    ]
    return np.array(differences) / (4 * step**2)
