"""Weights at the start of the year from those at mid-year."""

import numpy as np
import pandas as pd

from assess.messages.errors import InputError


def rivard_weights(mid_year: pd.DataFrame, plus_group: bool = False) -> pd.DataFrame:
    """Start-of-year weights by Rivard's method: W[a, y] = sqrt(w[a−1, y−1] w[a, y]).

    Each is the geometric mean of the cohort's mid-year weights before and after. The first year and age
    have none before, so the cohort's growth over the next half year is extended backwards. The two corner
    cohorts that are seen only once borrow the growth of their neighbour.

    Args:
        mid_year: w, in kg, with years as rows and ages as columns.
        plus_group: whether the last age is more than one cohort. If so it keeps its mid-year weight, and says
            nothing of the growth of the others.

    Example:
        >>> mid_year = pd.DataFrame([[1.0, 4.0], [1.0, 4.0]], index=[2001, 2002], columns=[1, 2])
        >>> assess.rivard_weights(mid_year).loc[2002].tolist()
        [0.5, 2.0]
    """
    weights = mid_year.to_numpy(float)
    cohorts = weights[:, :-1] if plus_group else weights
    if min(cohorts.shape) < 2 or not (np.isfinite(weights) & (weights > 0)).all():
        raise InputError("Rivard weights need two years, two true ages and a weight above 0 in every cell.")
    if any((np.diff(labels) != 1).any() for labels in (mid_year.index, mid_year.columns)):
        raise InputError("Rivard weights follow cohorts. Give consecutive years and ages, in rising order.")
    half_year = np.sqrt(cohorts[1:, 1:] / cohorts[:-1, :-1])
    growth = np.empty_like(cohorts)
    growth[1:, 1:] = half_year
    growth[0] = np.append(half_year[0], half_year[0, -1])
    growth[:, 0] = np.append(half_year[:, 0], half_year[-1, 0])
    return mid_year / np.pad(growth, [(0, 0), (0, int(plus_group))], constant_values=1)
