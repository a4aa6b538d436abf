"""A VPA as a least-squares problem, which SciPy solves."""

import numpy as np
import pandas as pd
from jaxtyping import Float
from scipy import optimize

from assess.data.stock import Stock
from assess.messages.errors import ConvergenceError, InputError, suggest
from assess.vpa.cohorts import Cohorts, Grid
from assess.vpa.indices import VPAIndex, calibration
from assess.vpa.settings import VPABlock, VPASettings
from assess.vpa.tables import require_biology, total_catch_at_age, within

Points = Float[np.ndarray, "parameter batch"]
DIFFERENCE_STEP = 1e-7


class Problem:
    """The parameters are the logs of survivors, blocks of M, catchabilities and powers, in that order."""

    def __init__(self, vpa: VPASettings, stock: Stock, last_year: int | None) -> None:
        catch = total_catch_at_age(stock).loc[:, :last_year]
        if len(catch) < 4 or catch.shape[1] < len(catch) // 2:
            raise InputError(
                "A VPA needs at least four ages, and half as many years of catch at age as ages."
            )
        self.ages, self.years = catch.index.to_numpy(), catch.columns.to_numpy()
        self.cohorts = self._cohorts(vpa, catch.to_numpy(float))
        self.calibration = calibration(stock, _indices(vpa, stock), self.ages, self.years)
        self.natural, self.blocks = self._mortality(vpa, stock, peeled=last_year is not None)
        rows = self.calibration.rows
        self.series, series = pd.factorize(rows["series"])
        self.powered = np.unique(self.series[rows["power"]])
        self.log_index = np.log(rows["value"].to_numpy())
        names = [
            [f"survivors of age {age}" for age in self.ages[self.cohorts.estimated]],
            [f"M {label}" for label in self.blocks],
            [f"q {name}" for name in series],
            [f"power {name}" for name in series[self.powered]],
        ]
        self.names = [name for group in names for name in group]
        self._splits = np.cumsum([len(group) for group in names])[:-1]
        if len(rows) <= len(self.names):
            raise InputError(
                f"The VPA has {len(self.names)} parameters and only {len(rows)} index values. "
                "Narrow estimated_ages, or share catchabilities."
            )

    def population(self, points: Points) -> tuple[Grid, Grid, Grid]:
        """Numbers, F and M."""
        survivors, rates, _, _ = np.split(np.exp(points), self._splits)
        natural = np.repeat(self.natural[..., None], points.shape[1], axis=-1)
        for cells, rate in zip(self.blocks.values(), rates, strict=True):
            natural[cells] = rate
        return *self.cohorts.run(survivors, natural), natural

    def predict(self, points: Points) -> Float[np.ndarray, "observation batch"]:
        """Log indices."""
        numbers, fishing, natural = self.population(points)
        _, _, log_catchability, log_power = np.split(points, self._splits)
        power = np.ones_like(log_catchability)
        power[self.powered] = np.exp(log_power)
        abundance = self.calibration.abundance(numbers, fishing + natural)
        return log_catchability[self.series] + power[self.series] * np.log(abundance)

    def start(self) -> np.ndarray:
        """Survivors at twice the recent catch, and the catchabilities that suit them."""
        point = np.zeros(len(self.names))
        survivors, rates, log_catchability, _ = np.split(point, self._splits)
        recent = self.cohorts.catch[:, -5:].mean(axis=1) + self.cohorts.empty_survivors
        survivors[:] = np.log(2 * np.maximum.accumulate(recent[::-1])[::-1][self.cohorts.estimated])
        rates[:] = [np.log(self.natural[cells].mean()) for cells in self.blocks.values()]
        with np.errstate(all="ignore"):
            residual = self.log_index - self.predict(point[:, None])[:, 0]
        if not np.isfinite(residual).all():
            row = self.calibration.rows[~np.isfinite(residual)].iloc[0]
            raise InputError(
                f"VPA: the catches give no fish for {row['survey']} at age {row['age']} in {row['year']}, "
                "because a catch that ends a cohort is zero. Change reference_ages or plus_group, or leave "
                "that age out of the index."
            )
        log_catchability[:] = np.bincount(self.series, residual) / np.bincount(self.series)
        return point

    def solve(self, log_index: np.ndarray, weight: np.ndarray, start: np.ndarray) -> optimize.OptimizeResult:
        """Minimise the weighted squares. One pass through the cohorts gives residuals and all differences."""
        offsets = DIFFERENCE_STEP * np.eye(len(start), len(start) + 1, k=1)
        latest: dict[bytes, np.ndarray] = {}

        def residuals(point: np.ndarray) -> np.ndarray:
            if point.tobytes() not in latest:
                latest.clear()
                with np.errstate(all="ignore"):
                    predicted = self.predict(point[:, None] + offsets)
                latest[point.tobytes()] = np.sqrt(weight)[:, None] * (log_index[:, None] - predicted)
            return latest[point.tobytes()]

        def slopes(point: np.ndarray) -> np.ndarray:
            return (residuals(point)[:, 1:] - residuals(point)[:, :1]) / DIFFERENCE_STEP

        best = optimize.least_squares(
            lambda point: residuals(point)[:, 0], start, slopes, ftol=1e-10, max_nfev=200
        )
        _, singular, directions = np.linalg.svd(best.jac, full_matrices=False)
        if not best.success or singular[-1] < 1e-4 * singular[0]:
            weakest = self.names[np.abs(directions[-1]).argmax()]
            raise ConvergenceError(
                f'The VPA did not converge: the indices do not determine "{weakest}". '
                "Narrow estimated_ages, share catchabilities, or fix the blocks of M."
            )
        return best

    def positions(self, name: str, limits: tuple[int, int], last: int) -> slice:
        """The positions of a range of ages, which may not pass `last`."""
        if limits[0] < self.ages[0] or limits[1] > last:
            raise InputError(f"VPA: {name} is {list(limits)}. Keep it within ages {self.ages[0]} to {last}.")
        return slice(limits[0] - self.ages[0], limits[1] - self.ages[0] + 1)

    def _cohorts(self, vpa: VPASettings, catch: np.ndarray) -> Cohorts:
        last = self.ages[-3]
        reference = self.positions(
            "reference_ages", vpa.reference_ages or (max(last - 2, self.ages[0]), last), last
        )
        estimated = self.positions("estimated_ages", vpa.estimated_ages or (self.ages[0], last), last)
        if not estimated.start <= reference.start < estimated.stop:
            raise InputError(
                "VPA: the first of reference_ages must be among estimated_ages. Move one of them."
            )
        if not (catch > 0).any():
            raise InputError("VPA: every catch at age is zero. A VPA needs catches.")
        survivors = vpa.assigned_survivors or catch[catch > 0].min() / 2
        assigned = within(self.years + 1, vpa.assigned_years) * (survivors if vpa.assigned_years else 0.0)
        unfished = (catch[reference].sum(axis=0) == 0) & (catch[-2] > 0) & (assigned == 0)
        if unfished.any():
            raise InputError(
                f"VPA: reference_ages have no catch in {self.years[unfished][0]}, so they give no F for the "
                "oldest age. Include younger ages."
            )
        return Cohorts(
            catch,
            estimated,
            reference,
            vpa.oldest_f_ratio,
            assigned,
            survivors,
            vpa.recent_years,
            vpa.plus_group,
        )

    def _mortality(
        self, vpa: VPASettings, stock: Stock, peeled: bool
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        if vpa.natural_mortality is None:
            if stock.table("natural_mortality").empty:
                raise InputError("The VPA needs natural mortality. Set natural_mortality, or add that table.")
            natural = require_biology(stock, "natural_mortality", self.ages, self.years).copy()
        else:
            natural = np.full((len(self.ages), len(self.years)), float(vpa.natural_mortality))
        taken, estimated = np.zeros(natural.shape, bool), {}
        for block in vpa.blocks:
            cells = np.outer(within(self.ages, block.ages), within(self.years, block.years))
            if (cells & taken).any() or not (cells.any() or peeled):
                raise InputError(
                    f"VPA: the block of M for {_label(block)} is empty or overlaps another. Move it."
                )
            taken |= cells
            if block.rate is not None:
                natural[cells] = block.rate
            elif cells.any():
                estimated[_label(block)] = cells
        if not (natural > 0).all():
            raise InputError("VPA: natural mortality is zero somewhere. Give a rate above 0 at every age.")
        return natural, estimated


def _label(block: VPABlock) -> str:
    years = "{}-{}".format(*block.years) if block.years else "all years"
    return years + (" ages {}-{}".format(*block.ages) if block.ages else "")


def _indices(vpa: VPASettings, stock: Stock) -> dict[str, VPAIndex]:
    indices = vpa.indices or {name: VPAIndex() for name in stock.table("index_at_age")["survey"].unique()}
    if not indices:
        raise InputError(
            "The VPA has no index at age. Add an index_at_age table, or name a total in indices."
        )
    for name in indices:
        if name not in stock.surveys:
            raise InputError(f'VPA: the stock has no survey "{name}". {suggest(name, stock.surveys)}')
    return indices
