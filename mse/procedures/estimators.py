"""Estimators that fit no model."""

from typing import Literal

import jax.numpy as jnp
from jaxtyping import Array, PyTree

from assess.messages.errors import InputError
from assess.messages.quantities import POINTS, before_fishing, point_of, split
from mse.arithmetic import observed_mean, ratio
from mse.checks import require_option, require_range, require_years
from mse.procedures.base import Benchmark, Needs, Observed
from mse.procedures.stages import Estimate, Estimator, lookup
from mse.quantities import CATCHABILITY, INDEX_AT, SSB_PER_INDEX, is_reference_f


class IndexBiomass(Estimator):
    """The recent mean I of a survey's index, turned into tonnes: B = I / q.

    Reference points are the assessment's medians on the same scale. With no survey in those years the last
    estimate stands, as failed.

    Args:
        survey: Its name. A stock's only survey need not be named.
        years: The number of recent years in the mean.
        catchability: q (survey units per t), by default the assessment's median.
        scale: "survey" divides by q. "ssb" multiplies instead by the assessment's spawning biomass per unit
            of index.

    Example:
        >>> from mse.procedures.examples import made_up
        >>> estimator, observed = mse.IndexBiomass(catchability=0.5), made_up(index=[900, 1000, 1400])
        >>> _, estimate = estimator.step(estimator.init(observed), observed)
        >>> round(float(estimate.biomass))
        2200
    """

    survey: str | None = None
    years: int = 3
    catchability: float | None = None
    scale: Literal["survey", "ssb"] = "survey"

    def __check_init__(self) -> None:
        require_years(self, "years")
        require_range(self, "catchability", low=1e-30)
        require_option(self, "scale", "survey", "ssb")
        if self.scale == "ssb" and self.catchability is not None:
            raise InputError(
                'IndexBiomass uses a catchability only on the "survey" scale. Remove one of the two.'
            )

    @property
    def needs(self) -> Needs:
        return Needs(memory=self.years)

    def init(self, history: Observed) -> Array:
        index = history.index(self.survey)
        return index[jnp.argmax(jnp.where(jnp.isnan(index), -1, history.years))]

    def step(self, state: PyTree, observed: Observed) -> tuple[PyTree, Estimate]:
        survey, known = observed.survey(self.survey), observed.baseline
        mean, seen = observed_mean(observed.recent(observed.index(survey), self.years))
        index = jnp.where(seen, mean, state)
        reference = {name: value for name, value in known.items() if not split(name)[1]}
        if self.scale == "ssb":
            biomass = index * lookup(known, SSB_PER_INDEX.label(survey))
        else:
            q = lookup(known, CATCHABILITY.label(survey)) if self.catchability is None else self.catchability
            biomass = index / q
            reference = {
                name: value for name, value in reference.items() if is_reference_f(name) or name == "msy"
            }
            for name, on_index in INDEX_AT.items():
                if (label := POINTS[on_index].label(survey)) in known:
                    reference[name] = known[label] / q
        return index, Estimate(biomass, _with_harvest_rate(reference), ~seen, recorded=False)


class TrueBiomass(Estimator, Benchmark):
    """True spawning biomass times a lognormal error with mean 1, and the true reference points.

    Both are before the year's fishing, even where fish spawn after some of it.
    B = SSB exp(s e - s² / 2), where e is standard normal and s² = log(1 + CV²).

    Args:
        cv: CV, the error's coefficient of variation.

    Example:
        >>> from mse.procedures.examples import made_up
        >>> observed = made_up(truth={"ssb": 30_000, "bmsy": 40_000, "msy": 4000})
        >>> _, estimate = mse.TrueBiomass().step(None, observed)
        >>> float(estimate.biomass), float(estimate.point("umsy"))
        (30000.0, 0.1)
    """

    cv: float = 0.0

    def __check_init__(self) -> None:
        require_range(self, "cv")

    def step(self, state: PyTree, observed: Observed) -> tuple[PyTree, Estimate]:
        truth = observed.truth
        assert truth is not None
        variance = jnp.log1p(jnp.square(self.cv))
        biomass = truth.ssb * jnp.exp(jnp.sqrt(variance) * truth.noise - variance / 2)
        # The truth is SSB before the year's fishing, so the points that it is compared with must be too.
        points = {name: point_of(name) for name in truth.reference}
        spared = {name: before_fishing(point).name for name, point in points.items() if point is not None}
        reference = {
            name: truth.reference.get(spared.get(name, name), value)
            for name, value in truth.reference.items()
        }
        return state, Estimate(biomass, _with_harvest_rate(reference), recorded=False)


def _with_harvest_rate(reference: dict[str, Array]) -> dict[str, Array]:
    """`reference` with the "umsy" that takes MSY from BMSY on the estimator's own scale."""
    if "msy" not in reference or "bmsy" not in reference:
        return reference
    return reference | {"umsy": ratio(reference["msy"], reference["bmsy"])}
