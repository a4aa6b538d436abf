"""Likelihoods for proportions at age or length."""

import dataclasses
from collections.abc import Mapping
from typing import ClassVar, Literal, Self

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jax.scipy.special import gammaln
from jaxtyping import Array, ArrayLike

from assess.compute.elementary import log
from assess.messages.errors import InputError, suggest
from assess.observations.amounts import SMALLEST_SD
from assess.observations.likelihood import Cells, Likelihood, Pointwise, Prediction, Samples, Values
from assess.parameters.counts import is_single
from assess.parameters.kinds import Parameter, as_array, check_range, check_sexes, per_sex


def _closed(values: Values, mask: Values) -> Array:
    """Each row as proportions over its used bins, and 1 elsewhere."""
    used = values * mask
    return used / used.sum(axis=1, keepdims=True) + (1 - mask)  # type: ignore[return-value]


def _is_zero(setting: Parameter) -> bool:
    """Whether a setting is the whole number 0. Unlike 0.0 that is not traced, so its terms can be skipped."""
    return isinstance(setting, int) and setting == 0


def _settled(setting: Parameter) -> Parameter:
    return 0 if isinstance(setting, float) and setting == 0 else setting


def _log_rising(start: Array, steps: Values) -> Array:
    """gammaln(start + steps) - gammaln(start), by Stirling's series where that would cancel to noise."""
    is_large = start > 1e3
    small, large = jnp.where(is_large, 1.0, start), jnp.where(is_large, start, 1e3)
    end = large + steps
    series = (
        steps * (jnp.log(end) - 1) + (large - 0.5) * jnp.log1p(steps / large) + (1 / end - 1 / large) / 12
    )
    return jnp.where(is_large, series, gammaln(small + steps) - gammaln(small))


class Composition(Likelihood):
    """Fits each sample's proportions. `constant` is added to each, observed and expected alike."""

    constant: float = dataclasses.field(default=0.0, kw_only=True)

    def __check_init__(self) -> None:
        check_range("The constant added to proportions", self.constant, 0, 0.1)

    @property
    def proportions(self) -> bool:
        return True

    def for_every_sample(self) -> Self:
        return self.replace(years=None, constant=0.0)

    def prepared(self, data: Samples, labels: np.ndarray) -> tuple[Self, Samples]:
        observed = _closed(_closed(data.observed, data.mask) + self.constant, data.mask)
        settled = self.replace(constant=_settled(self.constant))
        return settled, dataclasses.replace(data, observed=observed)

    def predict(self, data: Samples, expected: Cells, scaled: bool = False) -> Prediction:
        bins = data.mask.sum(axis=1, keepdims=True)
        proportions = (_closed(expected, data.mask) + self.constant) / (1 + bins * self.constant)
        return Prediction(jnp.where(data.mask > 0, proportions, 1.0))


class Multinomial(Composition):
    """As if n fish were drawn at random: n × observed ~ Multinomial(n, expected). Zeros are data.

    Args:
        sample_size: n, in fish. None takes the table's sizes.
        constant: Added to each proportion, observed and expected alike.

    Example:
        >>> assess.Fleet(ages=assess.Multinomial(sample_size=100)).ages.proportions
        True
    """

    sample_size: float | None = None

    def __check_init__(self) -> None:
        check_range("sample_size", self.sample_size, low=1e-6)

    def prepared(self, data: Samples, labels: np.ndarray) -> tuple[Self, Samples]:
        if self.sample_size is not None:
            data = dataclasses.replace(data, spread=np.full(len(data.active), float(self.sample_size)))
        if data.spread is None:
            raise InputError(
                f"{type(self).__name__} needs a sample size for every year. Set sample_size, "
                "fill that column of the table, or use LogisticNormal."
            )
        return super().prepared(data, labels)

    def _arrangements(self, data: Samples) -> tuple[Cells, Pointwise]:
        counts = data.mask * data.observed * data.sample_size[:, None]
        return counts, gammaln(data.sample_size + 1) - gammaln(counts + 1).sum(axis=1)

    def log_likelihood(self, data: Samples, prediction: Prediction) -> Pointwise:
        counts, arrangements = self._arrangements(data)
        return arrangements + (counts * log(prediction.expected)).sum(axis=1)

    def effective_size(self, data: Samples) -> Pointwise:
        return as_array(data.sample_size * self.weight)

    def _sample(self, key: Array, data: Samples, proportions: Cells) -> Cells:
        size = jnp.maximum(jnp.round(data.sample_size * self.weight), 1)
        return _closed(jax.random.multinomial(key, size, data.mask * proportions), data.mask)

    def simulate(self, key: Array, data: Samples, prediction: Prediction) -> Cells:
        return self._sample(key, data, prediction.expected)

    def residuals(self, data: Samples, prediction: Prediction) -> Cells:
        expected = prediction.expected
        variance = expected * (1 - data.mask * expected) / self.effective_size(data)[:, None]
        return (data.observed - expected) / jnp.sqrt(variance)


class DirichletMultinomial(Multinomial):
    """An overdispersed multinomial, of effective size (1 + θ n) / (1 + θ) (Thorson et al. 2017).

    Args:
        theta: θ. The larger it is, the nearer the effective size comes to the n fish sampled.
        saturating: Whether the effective size is n (1 + θ) / (n + θ), which levels off at 1 + θ however many
            fish are sampled. Give that form a prior of its own: the default suits the linear one.

    Example:
        >>> float(assess.DirichletMultinomial(theta=0.5).concentration(100.0))
        50.0
    """

    theta: Parameter = dataclasses.field(default_factory=lambda: dist.LogNormal(0.0, 1.8))
    saturating: bool = dataclasses.field(default=False, kw_only=True)

    def __check_init__(self) -> None:
        check_range("theta", self.theta, low=1e-6)

    def concentration(self, size: ArrayLike) -> Array:
        """The sum of the Dirichlet's parameters, for samples of `size` fish."""
        return as_array(self.theta) * (jnp.ones_like(size) if self.saturating else size)

    def log_likelihood(self, data: Samples, prediction: Prediction) -> Pointwise:
        counts, arrangements = self._arrangements(data)
        total = self.concentration(data.sample_size)
        cells = data.mask * _log_rising(total[:, None] * prediction.expected, counts)
        return arrangements - _log_rising(total, data.sample_size) + cells.sum(axis=1)

    def effective_size(self, data: Samples) -> Pointwise:
        size = as_array(data.sample_size) * self.weight
        return size * (1 + self.concentration(size)) / (size + self.concentration(size))

    def simulate(self, key: Array, data: Samples, prediction: Prediction) -> Cells:
        first, second = jax.random.split(key)
        shapes = self.concentration(data.sample_size * self.weight)[:, None] * prediction.expected
        logs = jnp.where(data.mask > 0, jax.random.loggamma(first, shapes), -jnp.inf)
        return self._sample(second, data, jax.nn.softmax(logs, axis=1))


class LogisticNormal(Composition):
    """Normal errors in the log proportions: observed ∝ expected × exp(ε), with ε ~ N(0, σ²) (Francis 2014).

    Args:
        sd: σ, or one for each sex. "analytic" takes the value that best fits, and None an estimate.
        correlation: φ, of ε between neighbouring bins.
        zeros: With "pool", a zero joins the next larger bin above it, or failing that the last one. With
            "drop" it is left out.
        minimum: A bin that holds this share of its sample, or less, is a zero.
        constant: Added to each proportion, observed and expected alike. With no `minimum`, all bins then
            stay.
        year_weights: Whether σ is scaled by the square root of the mean sample size over the year's.

    Example:
        >>> assess.LogisticNormal().regroup(np.array([5.0, 0.0, 3.0])).tolist()  # It joins the next.
        [0, 2, 2]
    """

    sd: Parameter | Literal["analytic"] | None = None
    correlation: Parameter = 0.0
    zeros: Literal["pool", "drop"] = "pool"
    minimum: float = 0.0
    year_weights: bool = False

    several: ClassVar[tuple[str, ...]] = ("sd",)

    def __check_init__(self) -> None:
        if not (isinstance(self.sd, str) and self.sd == "analytic"):
            check_range("A logistic-normal sd", self.sd, low=1e-6)
        check_range("The correlation between bins", self.correlation, -0.999, 0.999)
        check_range("The minimum proportion", self.minimum, 0, 0.49)
        if self.zeros not in ("pool", "drop"):
            raise InputError(f'zeros cannot be "{self.zeros}". {suggest(self.zeros, ("pool", "drop"))}')

    def idle(self) -> dict[str, str]:
        return {"zeros": "a minimum, or no constant"} if self.constant > 0 and self.minimum == 0 else {}

    def regroup(self, values: np.ndarray) -> np.ndarray:
        places = np.arange(len(values))
        if self.constant > 0 and self.minimum == 0:
            return places
        large = values > self.minimum * values.sum()
        if self.zeros == "drop" or not large.any():
            return np.where(large, places, -1)
        return places[large][np.minimum(np.searchsorted(places[large], places), large.sum() - 1)]

    def prepared(self, data: Samples, labels: np.ndarray) -> tuple[Self, Samples]:
        if self.joint_sexes and isinstance(self.sd, Mapping):
            raise InputError("With joint_sexes, one sample holds both sexes. Give one sd.")
        if not (isinstance(self.sd, Mapping) or is_single(self.sd)):
            raise InputError(
                "The logistic-normal sd has several values. Give one, or one for each sex by name."
            )
        check_sexes("The logistic-normal sd", self.sd, data.sexes)
        if self.year_weights and data.spread is None:
            raise InputError(
                "year_weights needs a sample size for every year. Fill that column, or turn it off."
            )
        if self.sd is None:
            return self.replace(sd=dist.LogNormal(np.log(0.5), 0.7)).prepared(data, labels)
        settled, data = super().prepared(data, labels)
        return settled.replace(correlation=_settled(self.correlation)), data

    def _contrasts(self, data: Samples, logs: Cells) -> tuple[Pointwise, Pointwise]:
        """Each sample's quadratic form in its log ratios, and the log determinant of their correlation.

        Whitening the AR(1) errors and removing their generalised mean gives both without a matrix.
        """
        errors, ratios = data.mask * (jnp.log(data.observed) - logs), data.mask.sum(axis=1) - 1
        if _is_zero(self.correlation):
            squares = jnp.square(errors).sum(axis=1) - jnp.square(errors.sum(axis=1)) / (ratios + 1)
            return squares, jnp.log(ratios + 1)
        correlation = as_array(self.correlation)
        remainder = 1 - jnp.square(correlation)
        first, later = errors[:, 0], data.mask[:, 1:] * (errors[:, 1:] - correlation * errors[:, :-1])
        information = 1 + ratios * (1 - correlation) / (1 + correlation)
        total = first + later.sum(axis=1) / (1 + correlation)
        squares = jnp.square(first) + jnp.square(later).sum(axis=1) / remainder
        return squares - jnp.square(total) / information, ratios * jnp.log(remainder) + jnp.log(information)

    def predict(self, data: Samples, expected: Cells, scaled: bool = False) -> Prediction:
        proportions = super().predict(data, expected).expected
        logs = log(expected if _is_zero(self.constant) else proportions)
        member = as_array(jnp.arange(len(data.sexes))[:, None] == data.series[None])

        def series_mean(values: Values, counts: ArrayLike) -> Pointwise:
            totals = [(member * (data.active * each)[None]).sum(axis=1) for each in (values, counts)]
            return (member * (totals[0] / jnp.maximum(totals[1], 1))[:, None]).sum(axis=0)

        variance = as_array(1.0)
        if self.year_weights:
            variance = jnp.maximum(series_mean(data.sample_size, 1.0), 1e-9) / data.sample_size
        if isinstance(self.sd, str):
            fitted = series_mean(self._contrasts(data, logs)[0] / variance, data.mask.sum(axis=1) - 1)
            sd = jnp.sqrt(jnp.maximum(fitted, SMALLEST_SD**2))
        elif isinstance(self.sd, Mapping):
            sd = (member * per_sex(self.sd, data.sexes)[:, None]).sum(axis=0)
        else:
            sd = as_array(self.sd)
        return Prediction(proportions, (sd * jnp.sqrt(variance)).reshape(-1, 1), logs=logs)

    def log_likelihood(self, data: Samples, prediction: Prediction) -> Pointwise:
        squares, log_determinant = self._contrasts(data, prediction.log_expected)
        sd, ratios = as_array(prediction.sd)[:, 0], data.mask.sum(axis=1) - 1
        normalising = ratios * (jnp.log(sd) + 0.5 * np.log(2 * np.pi)) + jnp.log(data.observed).sum(axis=1)
        return -0.5 * (squares / jnp.square(sd) + log_determinant) - normalising

    def _correlations(self, bins: int) -> Array:
        powers = jnp.cumprod(jnp.full(bins, as_array(self.correlation)).at[0].set(1.0))
        return powers[np.abs(np.subtract.outer(np.arange(bins), np.arange(bins)))]

    def simulate(self, key: Array, data: Samples, prediction: Prediction) -> Cells:
        factor = jnp.linalg.cholesky(self._correlations(data.mask.shape[1]))
        errors = jax.random.normal(key, data.mask.shape) @ factor.T * as_array(prediction.sd)
        return _closed(prediction.expected * jnp.exp(errors / jnp.sqrt(self.weight)), data.mask)

    def residuals(self, data: Samples, prediction: Prediction) -> Cells:
        share = data.mask / data.mask.sum(axis=1, keepdims=True)
        errors = jnp.log(data.observed / prediction.expected)
        with_mean = share @ self._correlations(data.mask.shape[1])
        variance = 1 - 2 * with_mean + (with_mean * share).sum(axis=1, keepdims=True)
        centred = errors - (share * errors).sum(axis=1, keepdims=True)
        return centred * jnp.sqrt(self.weight / variance) / as_array(prediction.sd)


class MultivariateLogistic(LogisticNormal):
    """The logistic-normal with independent errors and an analytic σ (Schnute and Richards 1995).

    Example:
        >>> assess.MultivariateLogistic(minimum=0.01).sd
        'analytic'
    """

    sd: Parameter | Literal["analytic"] | None = "analytic"
