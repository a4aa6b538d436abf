"""Estimators that fit no model."""

from typing import Literal

import jax.numpy as jnp
from jaxtyping import Array, PyTree

from assess.messages.errors import InputError
from assess.messages.quantities import POINTS, split
from mse.arithmetic import observed_mean, ratio
from mse.checks import require_option, require_range, require_years
from mse.procedures.base import Benchmark, Needs, Observed
from mse.procedures.stages import Estimate, Estimator, lookup
from mse.quantities import CATCHABILITY, INDEX_AT, SSB_PER_INDEX, is_reference_f


class IndexBiomass(Estimator):
    """The mean of a survey's index over `years`, turned into tonnes.

    On the "survey" `scale` it is divided by `catchability`, by default the assessment's median. On the "ssb"
    scale it is multiplied by the assessment's spawning biomass per unit of index. Reference points are the
    assessment's medians on the same scale. With no survey in those years the last estimate stands, as failed.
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
    """True spawning biomass times a lognormal error with mean 1 and this `cv`; true reference points."""

    cv: float = 0.0

    def __check_init__(self) -> None:
        require_range(self, "cv")

    def step(self, state: PyTree, observed: Observed) -> tuple[PyTree, Estimate]:
        truth = observed.truth
        assert truth is not None
        variance = jnp.log1p(jnp.square(self.cv))
        biomass = truth.ssb * jnp.exp(jnp.sqrt(variance) * truth.noise - variance / 2)
        return state, Estimate(biomass, _with_harvest_rate(truth.reference), recorded=False)


def _with_harvest_rate(reference: dict[str, Array]) -> dict[str, Array]:
    """`reference` with the "umsy" that takes MSY from BMSY on the estimator's own scale."""
    if "msy" not in reference or "bmsy" not in reference:
        return reference
    return reference | {"umsy": ratio(reference["msy"], reference["bmsy"])}
