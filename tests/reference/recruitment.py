"""The stock-recruit curve, and where recruits go."""

import math

import numpy as np

from tests.reference.parameters import kind


def relative_recruits(part, x):
    if kind(part) == "MeanRecruitment":
        return 1.0
    h = part.steepness
    if kind(part) == "Ricker":
        return x * math.exp(1.25 * math.log(5 * h) * (1 - x))
    return 4 * h * x / (1 - h + (5 * h - 1) * x)


def relative_sustained(part, s):
    """R / R0 in the equilibrium where spawning output per recruit is the share `s` of unfished."""
    if kind(part) == "MeanRecruitment":
        return 1.0
    h = part.steepness
    if kind(part) == "Ricker":
        return max((1 + math.log(s) / (1.25 * math.log(5 * h))) / s, 0.0)
    return max((4 * h - (1 - h) / s) / (5 * h - 1), 0.0)


class Curve:
    """The curve of the recruitment `part`, where one recruit gives the `unfished` year."""

    def __init__(self, part, unfished):
        self.part, self.per_recruit = part, unfished.output
        self.r0 = part.unfished_recruits or part.unfished_biomass / unfished.ssb
        self.b0 = self.r0 * unfished.ssb

    def recruits(self, output):
        return self.r0 * relative_recruits(self.part, output / (self.r0 * self.per_recruit))

    def sustained(self, output_per_recruit):
        return self.r0 * relative_sustained(self.part, output_per_recruit / self.per_recruit)


def recruit_shares(model, rates, deviations=0.0):
    """Each area's and sex's share of the recruits."""
    shares = rates.by_area * np.exp(np.append(0.0, deviations * np.ones(len(model.areas) - 1)))
    return np.outer(shares / shares.sum(), np.full(len(model.sexes), 1 / len(model.sexes)))
