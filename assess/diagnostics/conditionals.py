"""Each likelihood as a sequence of one-dimensional steps, each conditional on those before it.

A composition of n bins has n - 1 steps (Trijoulet et al. 2023): binomials for the multinomial,
beta-binomials for the Dirichlet-multinomial, and normals for the logistic-normal.
"""

import dataclasses
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy import linalg, special, stats

from assess.observations.amounts import StudentT
from assess.observations.compositions import DirichletMultinomial, LogisticNormal, Multinomial
from assess.observations.likelihood import Prediction
from assess.observations.observation import Observation

NODES = np.linspace(-7, 7, 71)

Scores = tuple[np.ndarray, np.ndarray]
"""For each value of a predictor: the probability of a smaller observation, and of the observation itself."""


@dataclasses.dataclass(frozen=True)
class Step:
    """One value, whose distribution depends on the parameters only through `predictor`.

    Without `scores`, the predictor is minus the value's standard normal residual.
    """

    cell: int
    predictor: np.ndarray
    """At each point at which the model was evaluated; the first is the mode."""
    scores: Callable[[np.ndarray], Scores] | None = None
    discrete: bool = False
    peak: tuple[float, float] = (0.0, 1.0)
    """Roughly where the observation puts the predictor, and how closely."""

    def condition(self, mean: float, variance: float, jitter: float) -> tuple[float, float, float]:
        """The quantile residual given a normal predictor, and the predictor's mean and variance afterwards.

        `jitter`, between 0 and 1, spreads a count over its probability (Dunn and Smyth 1996).
        """
        if self.scores is None:
            return -mean / np.sqrt(variance + 1), mean / (variance + 1), variance / (variance + 1)
        sd = np.sqrt(variance)
        near_peak = (self.peak[0] + self.peak[1] * NODES - mean) / sd
        nodes = np.union1d(NODES, near_peak[np.abs(near_peak) < NODES[-1]])
        weights = np.exp(-0.5 * nodes**2) * np.gradient(nodes)
        below, at = self.scores(mean + sd * nodes)
        quantile = np.average(below + self.discrete * jitter * at, weights=weights)
        residual = special.ndtri(np.clip(quantile, 1e-12, 1 - 1e-12))
        if not weights @ at > 0:
            return residual, mean, variance
        shift = np.average(nodes, weights=weights * at)
        return residual, mean + sd * shift, variance * np.average((nodes - shift) ** 2, weights=weights * at)


def supported(observation: Observation) -> bool:
    """A user's own likelihood counts as normal in its residuals, which cannot hold for proportions."""
    likelihood = observation.likelihood
    return not likelihood.proportions or isinstance(likelihood, Multinomial | LogisticNormal)


def steps(
    observation: Observation, sample: int, prediction: Prediction, residuals: np.ndarray
) -> Iterator[Step]:
    """One sample's steps. The observation's parameters have values; the other arrays have points last."""
    likelihood, data = observation.likelihood, observation.data
    cells = np.flatnonzero(data.mask[sample]).tolist()
    observed, expected = (
        np.asarray(data.observed)[sample, cells],
        np.asarray(prediction.expected)[sample, cells],
    )
    if isinstance(likelihood, Multinomial):
        size = float(data.sample_size[sample] * likelihood.weight)
        concentration = (
            float(likelihood.concentration(np.asarray(size)))
            if isinstance(likelihood, DirichletMultinomial)
            else None
        )
        yield from _counts(observed, expected, size, concentration)
    elif isinstance(likelihood, LogisticNormal):
        sds = np.asarray(prediction.sd)
        sd = sds[min(sample, len(sds) - 1), 0, 0] / np.sqrt(likelihood.weight)
        correlations = linalg.toeplitz(float(np.asarray(likelihood.correlation)) ** np.arange(len(cells)))
        ratios = np.eye(len(cells))[:-1] - np.eye(len(cells))[-1]
        root = sd * np.linalg.cholesky(ratios @ correlations @ ratios.T)
        whitened = linalg.solve_triangular(root, ratios @ np.log(expected / observed[:, None]), lower=True)
        yield from map(Step, cells, whitened)
    else:
        scores = (
            partial(_student, float(likelihood.degrees_of_freedom))
            if isinstance(likelihood, StudentT)
            else None
        )
        yield from (Step(cell, -residuals[sample, cell], scores) for cell in cells)


def _student(degrees_of_freedom: float, predictor: np.ndarray) -> Scores:
    return special.stdtr(degrees_of_freedom, -predictor), stats.t.pdf(predictor, degrees_of_freedom)


def _counts(
    observed: np.ndarray, expected: np.ndarray, size: float, concentration: float | None
) -> Iterator[Step]:
    # Rounding the running total keeps the whole number of fish.
    totals = np.round(np.cumsum(observed) * max(round(size), 1)).astype(int)
    later = np.cumsum(expected[::-1], axis=0)[::-1]
    for cell, count in enumerate(np.diff(totals, prepend=0)[:-1]):
        if not (left := totals[-1] - totals[cell] + count):
            return
        shape = None if concentration is None else concentration * later[cell, 0]
        hits, misses = count + 0.5, left - count + 0.5
        yield Step(
            cell,
            np.log(expected[cell] / later[cell + 1]),
            partial(_binomial, count, left, shape),
            discrete=True,
            peak=(np.log(hits / misses), np.sqrt(1 / hits + 1 / misses)),
        )


def _binomial(count: int, trials: int, shape: float | None, logit: np.ndarray) -> Scores:
    """With a `shape`, the chance of success has a beta distribution whose two shapes sum to it."""
    logit = np.clip(logit, -200, 200)
    counts = np.arange(count if shape is None else 0, count + 1)[:, None]
    orders = -np.log(trials + 1) - special.betaln(counts + 1, trials - counts + 1)
    if shape is None:
        log_chance = counts * special.log_expit(logit) + (trials - counts) * special.log_expit(-logit)
        below = special.betainc(trials - count + 1, count, special.expit(-logit)) if count else 0 * logit
        return below, np.exp(orders + log_chance)[0]
    first, second = shape * special.expit(logit), shape * special.expit(-logit)
    chances = np.exp(
        orders + special.betaln(counts + first, trials - counts + second) - special.betaln(first, second)
    )
    return chances[:-1].sum(axis=0), chances[-1]
