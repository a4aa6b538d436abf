"""Length at age, weight at length and maturity at age."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Literal

import numpy as np
import pandas as pd
from scipy import stats

from assess.data.plain_tables import numeric_columns, refuse_rows
from assess.life_history.regression import FittedCurve, maximise
from assess.messages.errors import InputError, suggest

if TYPE_CHECKING:
    from assess.parts.growth import VonBertalanffy
    from assess.parts.maturity import Maturity

FEWEST_FISH = 10
LINKS = {"logit": stats.logistic, "cauchit": stats.cauchy}


def von_bertalanffy(point: np.ndarray, age: np.ndarray) -> np.ndarray:
    return np.exp(point[0]) * -np.expm1(-np.exp(point[1]) * (age - point[2]))


@dataclass(frozen=True, repr=False)
class LengthWeightCurve(FittedCurve):
    """Median weight (kg) = `coefficient` × length (cm) ^ `exponent`."""

    units: ClassVar = {"coefficient": "kg", "exponent": "", "log_scale": ""}
    positive: ClassVar = ("coefficient", "log_scale")
    axis_labels: ClassVar = ("Length (cm)", "Weight (kg)")

    def curve(self, point: np.ndarray, x: np.ndarray) -> np.ndarray:
        return np.exp(point[0]) * x ** point[1]


@dataclass(frozen=True, repr=False)
class GrowthCurve(FittedCurve):
    """Mean length (cm) = `asymptote` × (1 − exp(−`rate` × (age − `age_at_zero`)))."""

    units: ClassVar = {"asymptote": "cm", "rate": "per year", "age_at_zero": "years", "log_sd": ""}
    positive: ClassVar = ("asymptote", "rate", "log_sd")
    axis_labels: ClassVar = ("Age (years)", "Length (cm)")

    def curve(self, point: np.ndarray, x: np.ndarray) -> np.ndarray:
        return von_bertalanffy(point, x)

    def part(self, weight: LengthWeightCurve, uncertain: bool = False) -> VonBertalanffy:
        """The `growth` of a model. If `uncertain`, the asymptote and rate are priors (independent ones)."""
        from assess.parts.growth import VonBertalanffy

        asymptote, rate = self._parameters(["asymptote", "rate"], uncertain)
        return VonBertalanffy(
            asymptote,
            rate,
            start_age=self["age_at_zero"],
            cv=float(np.sqrt(np.expm1(self["log_sd"] ** 2))),
            weight_scale=weight["coefficient"],
            weight_exponent=weight["exponent"],
        )


@dataclass(frozen=True, repr=False)
class MaturityCurve(FittedCurve):
    """The share mature: 50% at age `half` and 95% at `half + spread`."""

    link: str = "logit"

    units: ClassVar = {"half": "years", "spread": "years"}
    positive: ClassVar = ("spread",)
    axis_labels: ClassVar = ("Age (years)", "Proportion mature")

    def curve(self, point: np.ndarray, x: np.ndarray) -> np.ndarray:
        return LINKS[self.link].cdf(_maturity_score(point, x, self.link))

    def part(self, uncertain: bool = False) -> Maturity:
        """The `maturity` of a model. If `uncertain`, a logit curve's parameters are priors."""
        from assess.parts.maturity import CauchitMaturity, LogisticMaturity

        if self.link == "logit":
            return LogisticMaturity(*self._parameters(["half", "spread"], uncertain))
        if uncertain:
            raise InputError(
                "A cauchit curve's intercept and slope are too closely correlated for separate priors. "
                "Leave out uncertain, or use the logit link."
            )
        slope = float(stats.cauchy.ppf(0.95)) / self["spread"]
        return CauchitMaturity(intercept=-slope * self["half"], slope=slope)

    def band(self, points: int = 100) -> pd.DataFrame:
        band = super().band(points)
        return band.assign(lower=band["lower"].clip(lower=0), upper=band["upper"].clip(upper=1))

    def observed(self) -> pd.DataFrame:
        return self.specimens.groupby("age", as_index=False).mean().set_axis(["x", "y"], axis=1)


def growth(specimens: pd.DataFrame, sex: str | None = None) -> GrowthCurve:
    """Fit von Bertalanffy growth with lognormal error: mean length = L∞ (1 − exp(−k (age − t0))).

    The result has `asymptote` (L∞, cm), `rate` (k, per year), `age_at_zero` (t0, years) and `log_sd`.

    Args:
        specimens: a row to a fish, with the columns `age` (years) and `length_cm`.
        sex: the value in the column `sex` of the fish to fit; all fish if None.

    Example:
        >>> age = np.repeat(np.arange(1, 11), 2)
        >>> length = 80 * (1 - np.exp(-0.3 * age)) * np.tile([0.95, 1.05], 10)
        >>> simulated = pd.DataFrame({"age": age, "length_cm": length})
        >>> curve = assess.life_history.growth(simulated)
        >>> round(curve["asymptote"]), round(curve["rate"], 2)
        (80, 0.3)
    """
    fish = select(specimens, ["age", "length_cm"], sex)
    age, log_length = fish["age"].to_numpy(), np.log(fish["length_cm"].to_numpy())

    def log_likelihood(point: np.ndarray) -> float:
        sd = np.exp(point[3])
        residual = (log_length - np.log(von_bertalanffy(point, age))) / sd + sd / 2
        return float(np.sum(-(residual**2) / 2 - point[3] - log_length - np.log(2 * np.pi) / 2))

    start = [np.quantile(log_length, 0.9), np.log(3 / (np.quantile(age, 0.9) + 1)), -1.0, np.log(0.1)]
    advice = "Growth needs both young fish and fish near their final length."
    return GrowthCurve(*maximise(log_likelihood, start, advice), fish)


def length_weight(
    specimens: pd.DataFrame, sex: str | None = None, degrees_of_freedom: float = 3.0
) -> LengthWeightCurve:
    """Fit median weight = a L^b, on the log scale. The Student-t error resists mistyped records.

    The result has `coefficient` (a, kg), `exponent` (b) and `log_scale`.

    Args:
        specimens: a row to a fish, with the columns `length_cm` and `weight_kg`.
        sex: the value in the column `sex` of the fish to fit; all fish if None.
        degrees_of_freedom: ν, of the Student-t error. Fewer give outliers less weight.

    Example:
        >>> length = np.repeat(np.arange(20, 80, 10), 2)
        >>> weight = 1e-5 * length**3 * np.tile([0.9, 1.1], 6)
        >>> simulated = pd.DataFrame({"length_cm": length, "weight_kg": weight})
        >>> round(assess.life_history.length_weight(simulated)["exponent"], 2)
        3.0
    """
    if not degrees_of_freedom > 0:
        raise InputError(f"degrees_of_freedom is {degrees_of_freedom}. Give a number above 0, such as 3.")
    fish = select(specimens, ["length_cm", "weight_kg"], sex)
    log_length, log_weight = np.log(fish.to_numpy()).T

    def log_likelihood(point: np.ndarray) -> float:
        residual = (log_weight - point[0] - point[1] * log_length) / np.exp(point[2])
        return float(np.sum(stats.t.logpdf(residual, degrees_of_freedom) - point[2] - log_weight))

    start = [np.median(log_weight - 3 * log_length), 3.0, np.log(0.1)]
    return LengthWeightCurve(*maximise(log_likelihood, start, "Include a wider range of lengths."), fish)


def maturity(
    specimens: pd.DataFrame, sex: str | None = None, link: Literal["logit", "cauchit"] = "logit"
) -> MaturityCurve:
    """Fit the share mature at age: by the logit link, 1 / (1 + 19^(−(age − a50) / (a95 − a50))).

    The result has `half` (a50) and `spread` (a95 − a50), in years.

    Args:
        specimens: a row to a fish, with the columns `age` (years) and `mature` (0 or 1).
        sex: the value in the column `sex` of the fish to fit; all fish if None.
        link: "logit", or "cauchit", which resists a few old fish staged as immature.

    Example:
        >>> mature = [0, 0, 0, 1] + [0, 0, 1, 1] + [0, 1, 1, 1]
        >>> simulated = pd.DataFrame({"age": np.repeat([3, 4, 5], 4), "mature": mature})
        >>> round(assess.life_history.maturity(simulated)["half"], 2)
        4.0
    """
    if link not in LINKS:
        raise InputError(f'There is no link "{link}". {suggest(link, LINKS)}')
    fish = select(specimens, ["age", "mature"], sex)
    refuse_rows(fish, ~fish["mature"].isin([0, 1]), "mature", "specimens", "is neither 0 nor 1")
    young, grown = (fish["age"][fish["mature"] == state] for state in (0, 1))
    if not young.max() > grown.min():
        raise InputError(
            "specimens: the ages of mature and immature fish do not overlap, so no curve can be estimated. "
            "Add fish near the age of maturity, or give the model a maturity table."
        )
    counts = fish.groupby("age")["mature"].agg(["sum", "size"])
    age, mature, total = counts.index.to_numpy(), counts["sum"].to_numpy(), counts["size"].to_numpy()

    def log_likelihood(point: np.ndarray) -> float:
        score = _maturity_score(point, age, link)
        return float(mature @ LINKS[link].logcdf(score) + (total - mature) @ LINKS[link].logcdf(-score))

    start = [float(np.quantile(fish["age"], 1 - fish["mature"].mean())), np.log(fish["age"].std() / 2)]
    advice = "Check that maturity rises with age, and that 1 means mature."
    return MaturityCurve(*maximise(log_likelihood, start, advice), fish, link)


def _maturity_score(point: np.ndarray, age: np.ndarray, link: str) -> np.ndarray:
    return LINKS[link].ppf(0.95) * (age - point[0]) / np.exp(point[1])


def select(specimens: pd.DataFrame, names: list[str], sex: str | None) -> pd.DataFrame:
    """The fish of one sex (or all) that have every named measurement."""
    if sex is not None:
        if "sex" not in specimens:
            raise InputError('specimens: there is no column "sex". Add it, or fit all fish together.')
        if not (specimens["sex"] == sex).any():
            known = specimens["sex"].dropna().unique()
            raise InputError(f'specimens: no fish has sex "{sex}". {suggest(sex, known)}')
        specimens = specimens[specimens["sex"] == sex]
    fish = numeric_columns(specimens, names, "specimens")
    for name in sorted({"length_cm", "weight_kg"} & set(names)):
        refuse_rows(fish, fish[name] == 0, name, "specimens", "is zero")
    if len(fish) < FEWEST_FISH:
        raise InputError(
            f"specimens: only {len(fish)} fish have {' and '.join(names)}. Give at least {FEWEST_FISH}."
        )
    return fish
