"""Likelihoods for amounts: catches, indices, numbers at age and mean weights."""

from typing import ClassVar, Literal, Self

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jaxtyping import Array

from assess.compute.elementary import log
from assess.messages.errors import InputError
from assess.observations.likelihood import Cells, Likelihood, Pointwise, Prediction, Samples
from assess.parameters.kinds import Parameter, as_array, check_range, internal, normal_log_density

SMALLEST_SD = 0.01
"""An analytic SD stops here: with one or two observations it could otherwise reach zero."""


class Lognormal(Likelihood):
    """Normal errors in the logs: log(observed) ~ N(log(expected), σ²). Zeros are missing.

    Args:
        sd: σ. "analytic" takes the value that best fits the residuals. None takes the table's SDs, and where
            there are none an estimate. For numbers at age it may be a list.
        extra_sd: Added to σ.
        first_ages: For a list of SDs, the age from which each holds.

    Example:
        >>> assess.Survey(index=assess.Lognormal(extra_sd=dist.HalfNormal(0.2))).index.sd is None
        True
    """

    sd: Parameter | Literal["analytic"] | None = None
    extra_sd: Parameter = 0.0
    first_ages: list[int] | None = None
    places: np.ndarray | None = internal()

    several: ClassVar[tuple[str, ...]] = ("sd",)

    def __check_init__(self) -> None:
        if not (isinstance(self.sd, str) and self.sd == "analytic"):
            check_range("A lognormal sd", self.sd, low=1e-6)
        check_range("extra_sd", self.extra_sd, low=0)

    def idle(self) -> dict[str, str]:
        return {} if isinstance(self.sd, list | tuple) else {"first_ages": "a list of SDs"}

    def regroup(self, values: np.ndarray) -> np.ndarray:
        return np.where(values > 0, np.arange(len(values)), -1)

    def prepared(self, data: Samples, labels: np.ndarray) -> tuple[Self, Samples]:
        if self.sd is None and data.spread is None:
            return self.replace(sd=dist.LogNormal(np.log(0.4), 0.7)), data
        if isinstance(self.sd, str) and data.mask.sum() < 3:
            raise InputError(
                "An analytic sd needs at least three observations. Fix the sd, or give it a prior."
            )
        if not isinstance(self.sd, list | tuple):
            return self, data
        starts = list(labels if self.first_ages is None else self.first_ages)
        if len(starts) != len(self.sd) or starts != sorted(set(starts)):
            raise InputError(f"There are {len(self.sd)} SDs. Give first_ages, rising, with one age for each.")
        places = np.maximum(np.searchsorted(starts, labels, side="right") - 1, 0)[data.bin]
        return self.replace(places=np.equal.outer(np.arange(len(starts)), places).astype(float)), data

    def _sd(self, data: Samples) -> Cells:
        if self.sd is None:
            sd = as_array(data.sd[:, None])
        elif self.places is not None:
            sd = (as_array(self.sd)[:, None, None] * self.places).sum(axis=0)
        else:
            sd = as_array(1.0 if isinstance(self.sd, str) else self.sd).reshape(1, 1)
        return sd + as_array(self.extra_sd)

    def predict(self, data: Samples, expected: Cells, scaled: bool = False) -> Prediction:
        sd, catchability, logs = self._sd(data), None, log(expected)
        residuals = jnp.log(data.observed) - logs
        if scaled:
            precision = data.used / jnp.square(sd)
            log_catchability = (precision * residuals).sum() / jnp.maximum(precision.sum(), 1e-100)
            residuals, catchability = residuals - log_catchability, jnp.exp(log_catchability)
            expected, logs = catchability * expected, logs + log_catchability
        if isinstance(self.sd, str):
            variance = (data.used * jnp.square(residuals)).sum() / jnp.maximum(data.used.sum(), 1)
            sd = (jnp.sqrt(jnp.maximum(variance, SMALLEST_SD**2)) + as_array(self.extra_sd)).reshape(1, 1)
        return Prediction(expected, sd, catchability, logs)

    def log_likelihood(self, data: Samples, prediction: Prediction) -> Pointwise:
        observed = jnp.log(data.observed)
        density = normal_log_density(observed - prediction.log_expected, as_array(prediction.sd))
        return (data.mask * (density - observed)).sum(axis=1)

    def simulate(self, key: Array, data: Samples, prediction: Prediction) -> Cells:
        noise = jax.random.normal(key, data.observed.shape)
        return prediction.expected * jnp.exp(as_array(prediction.sd) * noise / jnp.sqrt(self.weight))

    def residuals(self, data: Samples, prediction: Prediction) -> Cells:
        return jnp.log(data.observed / prediction.expected) * jnp.sqrt(self.weight) / as_array(prediction.sd)


class StudentT(Likelihood):
    """Heavy-tailed errors on the natural scale: (observed − expected) / σ ~ t(ν).

    Args:
        sd: σ, in the unit of the data. None takes the table's.
        degrees_of_freedom: ν. The smaller it is, the less an outlier counts.

    Example:
        >>> assess.Fleet(mean_weight=assess.StudentT(sd=0.2)).mean_weight.degrees_of_freedom
        30.0
    """

    sd: Parameter | None = None
    degrees_of_freedom: float = 30.0

    def __check_init__(self) -> None:
        check_range("A Student-t sd", self.sd, low=1e-9)
        check_range("degrees_of_freedom", self.degrees_of_freedom, low=1)

    def prepared(self, data: Samples, labels: np.ndarray) -> tuple[Self, Samples]:
        if self.sd is None and data.spread is None:
            raise InputError("A Student-t likelihood needs an sd: set it, or fill the table's sd column.")
        return self, data

    def predict(self, data: Samples, expected: Cells, scaled: bool = False) -> Prediction:
        if scaled:
            raise InputError(
                "A Student-t likelihood has no analytic catchability. Give catchability a prior."
            )
        return Prediction(expected, as_array(data.spread if self.sd is None else self.sd).reshape(-1, 1))

    def log_likelihood(self, data: Samples, prediction: Prediction) -> Pointwise:
        density = jax.scipy.stats.t.logpdf(
            data.observed, self.degrees_of_freedom, prediction.expected, as_array(prediction.sd)
        )
        return (data.mask * density).sum(axis=1)

    def simulate(self, key: Array, data: Samples, prediction: Prediction) -> Cells:
        noise = jax.random.t(key, self.degrees_of_freedom, data.observed.shape)
        return prediction.expected + as_array(prediction.sd) * noise / jnp.sqrt(self.weight)

    def residuals(self, data: Samples, prediction: Prediction) -> Cells:
        return (data.observed - prediction.expected) * jnp.sqrt(self.weight) / as_array(prediction.sd)
