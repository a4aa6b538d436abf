"""Natural mortality from longevity, total mortality from catch curves, and generation time."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import stats

from assess.data.plain_tables import numeric_columns, refuse_rows
from assess.life_history.regression import NORMAL_95
from assess.messages.checks import require_positive
from assess.messages.errors import InputError, suggest

# log M = intercept + slope × log(maximum age)
LONGEVITY_REGRESSIONS = {
    "Hoenig 1983, slope -1": (1.48, -1.0),
    "Then et al. 2015, log-log": (1.717, -1.01),
    "Hamel and Cope 2022": (float(np.log(5.4)), -1.0),
}
FEWEST_AGES = 3


def mortality_from_maximum_age(maximum_age: float, log_sd: float = 0.31) -> pd.DataFrame:
    """Natural mortality (per year) by three regressions on the oldest age seen: log M = a + b log(tmax).

    Columns: method, estimate, and its lognormal 95% limits, lower and upper.

    Args:
        maximum_age: tmax, in years.
        log_sd: the SD of log M. The default is that of Hamel and Cope (2022), used for all three.

    Example:
        >>> rates = assess.life_history.mortality_from_maximum_age(27).set_index("method")["estimate"]
        >>> round(float(rates["Hamel and Cope 2022"]), 3)  # 5.4 / 27
        0.2
    """
    require_positive("maximum_age", maximum_age)
    require_positive("log_sd", log_sd)
    rate = np.array([np.exp(a + b * np.log(maximum_age)) for a, b in LONGEVITY_REGRESSIONS.values()])
    spread = np.exp(NORMAL_95 * log_sd)
    return pd.DataFrame(
        {
            "method": list(LONGEVITY_REGRESSIONS),
            "estimate": rate,
            "lower": rate / spread,
            "upper": rate * spread,
        }
    )


def generation_time(age_at_maturity: float, natural_mortality: float) -> float:
    """The age at 50% maturity plus an unfished adult's life expectancy, in years: a50 + 1/M.

    Args:
        age_at_maturity: a50, in years.
        natural_mortality: M, per year.

    Example:
        >>> assess.life_history.generation_time(4, 0.2)
        9.0
    """
    require_positive("age_at_maturity", age_at_maturity)
    require_positive("natural_mortality", natural_mortality)
    return age_at_maturity + 1 / natural_mortality


def catch_curves(
    ages: pd.DataFrame, by: Sequence[str] = (), first_age: int | None = None, last_age: int | None = None
) -> pd.DataFrame:
    """Total mortality `z` (per year) from the fall in numbers with age: log C = intercept − Z × age.

    Empty ages are dropped, and the line is refitted with its own predicted log counts as weights (Maceina and
    Bettoli 1998). A group with fewer than three ages left has an empty `z`.

    Args:
        ages: a table with the column `age` (years), and a row to a fish or a `count` column.
        by: the columns that form groups, each with a line of its own.
        first_age: where each line starts; the commonest age if None.
        last_age: where each line ends. Set it below any plus group.

    Example:
        >>> simulated = pd.DataFrame({"age": [3, 4, 5, 6], "count": [800, 400, 200, 100]})
        >>> round(float(assess.life_history.catch_curves(simulated)["z"].iloc[0]), 3)  # log 2
        0.693
    """
    rows = []
    for labels, counts in counts_at_age(ages, by).items():
        counts = counts.loc[:last_age]
        start = counts.idxmax() if first_age is None and len(counts) else first_age
        line = _weighted_line(counts.loc[start:])
        rows.append({**dict(zip(by, labels, strict=True)), "fish": counts.sum(), "first_age": start, **line})
    return pd.DataFrame(rows)


def counts_at_age(ages: pd.DataFrame, by: Sequence[str]) -> dict[tuple, pd.Series]:
    """The number of fish at each age seen, by group."""
    for name in by:
        if name not in ages:
            raise InputError(f'specimens: there is no column "{name}". {suggest(name, ages.columns)}')
    table = ages if ages.index.is_unique else ages.reset_index(drop=True)
    fish = numeric_columns(
        table if "count" in table else table.assign(count=1), ["age", "count"], "specimens"
    )
    refuse_rows(fish, fish["age"] % 1 != 0, "age", "specimens", "is not a whole number")
    fish = fish[fish["count"] > 0]
    if fish.empty:
        raise InputError("specimens: no fish has an age. Catch curves need aged fish.")
    groups = fish.groupby([table[name] for name in by], dropna=False) if by else [((), fish)]
    return {labels: group.groupby("age")["count"].sum() for labels, group in groups}


def _weighted_line(counts: pd.Series) -> dict[str, float]:
    empty = dict.fromkeys(["z", "se", "lower", "upper", "intercept"], np.nan)
    if len(counts) < FEWEST_AGES:
        return empty
    age, log_count = counts.index.to_numpy(float), np.log(counts.to_numpy(float))
    weight = np.polyval(np.polyfit(age, log_count, 1), age)
    used = weight > 0
    if used.sum() < FEWEST_AGES:
        return empty
    (slope, intercept), covariance = np.polyfit(
        age[used], log_count[used], 1, w=weight[used] ** 0.5, cov=True
    )
    error = np.sqrt(covariance[0, 0])
    margin = stats.t.ppf(0.975, used.sum() - 2) * error
    return {
        "z": -slope,
        "se": error,
        "lower": -slope - margin,
        "upper": -slope + margin,
        "intercept": intercept,
    }
