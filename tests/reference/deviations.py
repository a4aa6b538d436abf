"""Deviations: where they lie among the years and ages, their covariance, and how they go on."""

import types

import numpy as np
from scipy import stats

SUM_TO_ZERO = 0.01
"""Under `sum_to_zero`, the SD of the sum as a share of what it would be if the deviations were free."""


def lag_one(correlation, size):
    return np.array([[float(correlation) ** abs(i - j) for j in range(size)] for i in range(size)])


class Process:
    """One set of deviations. `values` has the axes (*leading, age, year), with one age if they have none.

    `group` is its name among an operating model's `processes`.
    """

    def __init__(self, model, name, group, spec, leading=(), first_age=None, first_year=0):
        self.name, self.group, self.spec = name, group, spec
        self.years = [t for t in model.span(spec.years) if t >= first_year]
        self.running = self.years[-1] == len(model.years) - 1
        self.places = None
        if first_age is not None:
            own = [a for a in range(first_age, len(model.ages)) if model.among(spec.ages)[a]]
            self.places = {a: own.index(a) if spec.by_age else 0 for a in own}
            if spec.extend:
                self.places |= dict.fromkeys(range(own[-1], len(model.ages)), self.places[own[-1]])
        self.ages = len(model.ages)
        count = max(self.places.values()) + 1 if self.places else 1
        self.values = model.deviate(name, (*leading, count, len(self.years)))

    @classmethod
    def walk(cls, model, name, part):
        """The steps of a `RandomWalkM`, which its ages share."""
        fields = {"sd": part.step_sd, "years": part.years, "ages": part.ages, "random_walk": True}
        fields |= {"correlation": 0.0, "age_correlation": 0.0, "by_age": False, "extend": False}
        spec = types.SimpleNamespace(**fields, centred=False, sum_to_zero=False, near=None)
        return cls(model, name, "mortality", spec, first_age=0, first_year=1)

    def at(self, t):
        if t in self.years:
            return self.by_age(self.values[..., self.years.index(t)])
        stays = self.spec.random_walk and t > self.years[-1]
        return self.by_age(self.values[..., -1] * stays)

    def by_age(self, values):
        if self.places is None:
            return values[..., 0]
        spread = np.zeros((*values.shape[:-1], self.ages))
        for a, place in self.places.items():
            spread[..., a] = values[..., place]
        return spread

    def age_covariance(self):
        sd = np.broadcast_to(self.spec.sd, self.values.shape[-2])
        return np.outer(sd, sd) * lag_one(self.spec.age_correlation, len(sd))

    def covariance(self):
        """Over the ages and years together, for each area and sex."""
        count = len(self.years)
        walk = np.array([[1.0 + min(i, j) for j in range(count)] for i in range(count)])
        years = walk if self.spec.random_walk else lag_one(self.spec.correlation, count)
        return np.kron(self.age_covariance(), years)

    def rows(self):
        return self.values.reshape(-1, self.values.shape[-2] * self.values.shape[-1])

    def standard(self):
        """The independent standard normal values that give these deviations."""
        factor = np.linalg.cholesky(self.covariance())
        return np.array([np.linalg.solve(factor, row) for row in self.rows()]).reshape(self.values.shape)

    def log_density(self):
        spec = self.spec
        if not spec.centred:
            return stats.norm.logpdf(self.standard()).sum()
        if spec.near is not None:
            sd = np.broadcast_to(spec.within, self.values.shape)
            total = stats.norm.logpdf(self.values, spec.near, sd).sum()
        else:
            sd = np.broadcast_to(np.sqrt(np.diag(self.age_covariance()))[:, None], self.values.shape)
            total = np.sum(stats.multivariate_normal.logpdf(self.rows(), cov=self.covariance()))
        if spec.sum_to_zero:
            sums = self.values.sum(axis=-1) / np.sqrt((sd**2).sum(axis=-1))
            total += (stats.norm.logpdf(sums, scale=SUM_TO_ZERO) - stats.norm.logpdf(sums)).sum()
        return total

    def following(self, last, standard, correlation=None):
        """Next year's deviations, from this year's and from independent standard normal values."""
        step = standard @ np.linalg.cholesky(self.age_covariance()).T
        if self.spec.random_walk and correlation is None:
            return last + step
        correlation = self.spec.correlation if correlation is None else correlation
        return correlation * last + np.sqrt(1 - correlation**2) * step
