"""A procedure as three stages: an estimator, a harvest rule and constraints on the TAC."""

import abc
import dataclasses
import functools
import operator

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, PyTree

from assess.messages.errors import InputError, suggest
from assess.messages.quantities import Kind
from assess.model.existence import divisor, without_missing
from mse.arithmetic import CLOSED
from mse.procedures.base import Advice, Benchmark, Needs, Observed, Procedure
from mse.quantities import point_kind


class Estimate(eqx.Module):
    """The size of the stock as an estimator sees it, for the year of advice.

    Args:
        biomass: B (t).
        reference: The estimator's own reference points, on the scale of that biomass: any of "b0", "bmsy",
            "msy" (all t), "umsy" (a harvest rate) and "fmsy" (per year).
        failed: Marks a fit that did not converge. The numbers must then come from the estimator's stated
            fallback, and be finite.
        recorded: Whether the reference points are recorded each year. Not needed if they are the same in all.

    Example:
        >>> float(mse.Estimate(30_000.0, {"bmsy": 40_000.0}).status("bmsy"))
        0.75
    """

    biomass: Array
    reference: dict[str, Array] = eqx.field(default_factory=dict)
    failed: ArrayLike = False
    recorded: bool = eqx.field(default=True, static=True)

    def point(self, name: str) -> Array:
        return lookup(self.reference, name)

    def status(self, relative_to: str | None) -> Array:
        """The biomass in multiples of a reference point, or in tonnes. NaN if that point does not exist."""
        if relative_to is None:
            return self.biomass
        if point_kind(relative_to) is Kind.FISHING:
            raise InputError(
                f'The biomass is to be relative to "{relative_to}", which is a rate. Give "b0" or "bmsy".'
            )
        return self.biomass / divisor(self.point(relative_to), jnp.where)


def failing(advice: Advice, failed: ArrayLike) -> Advice:
    """`advice`, counted as failed also where `failed` holds."""
    return dataclasses.replace(advice, failed=jnp.logical_or(advice.failed, failed))


def lookup(reference: dict[str, Array], name: str) -> Array:
    if name not in reference:
        raise InputError(f'The procedure uses "{name}", which it is not given. {suggest(name, reference)}')
    return reference[name]


class Stage(eqx.Module):
    """A part of a procedure."""

    @property
    def needs(self) -> Needs:
        return Needs(truth=isinstance(self, Benchmark))


class Estimator(Stage):
    """Turns observations into an `Estimate`. Its state lets a fit start from last year's.

    Example:
        >>> class LatestIndex(mse.Estimator):
        ...     catchability: float
        ...
        ...     def step(self, state, observed):
        ...         index = observed.recent(observed.index(), 1)[0]
        ...         return state, mse.Estimate(index / self.catchability)
        >>> from mse.procedures.examples import made_up
        >>> _, estimate = LatestIndex(0.5).step(None, made_up(index=[4000]))
        >>> float(estimate.biomass)
        8000.0
    """

    def init(self, history: Observed) -> PyTree:
        return None

    @abc.abstractmethod
    def step(self, state: PyTree, observed: Observed) -> tuple[PyTree, Estimate]: ...


class HarvestRule(Stage):
    """Turns an `Estimate` into advice.

    Example:
        >>> class Escapement(mse.HarvestRule):
        ...     spared: float
        ...
        ...     def step(self, state, estimate, observed):
        ...         return state, mse.Advice(tac=(estimate.biomass - self.spared).clip(0))
        >>> from mse.procedures.examples import made_up
        >>> _, advice = Escapement(5000.0).step(None, mse.Estimate(np.array(8000.0)), made_up())
        >>> float(advice.tac)
        3000.0
    """

    def init(self, history: Observed) -> PyTree:
        return None

    @abc.abstractmethod
    def step(self, state: PyTree, estimate: Estimate, observed: Observed) -> tuple[PyTree, Advice]: ...


class Constraint(Stage):
    """Adjusts a proposed TAC (t). `estimate` is None in a procedure that has no estimator.

    Example:
        >>> class Halfway(mse.Constraint):
        ...     def __call__(self, tac, observed, estimate):
        ...         return (tac + observed.tac) / 2
        >>> from mse.procedures.examples import made_up
        >>> _, advice = mse.ConstantCatch(2000, constraints=[Halfway()]).step(None, made_up(tac=1000))
        >>> float(advice.tac)
        1500.0
    """

    @abc.abstractmethod
    def __call__(self, tac: Array, observed: Observed, estimate: Estimate | None) -> Array: ...


class Constrained(Procedure):
    """A procedure whose proposed TAC may be adjusted.

    Args:
        constraints: What the proposed TAC passes through, in this order.
    """

    constraints: tuple[Constraint, ...] = eqx.field(default=(), kw_only=True, converter=tuple)

    def __check_init__(self) -> None:
        for constraint in self.constraints:
            if not isinstance(constraint, Constraint):
                raise InputError(f"{constraint!r} is not a constraint. Give one such as ChangeLimit(0.15).")

    def with_constraints(self, *own: Needs) -> Needs:
        """The procedure's `own` needs together with those of its constraints."""
        return functools.reduce(operator.or_, [*own, *(each.needs for each in self.constraints)])

    def propose(self, tac: Array, seen: Array, observed: Observed, **stages: Array) -> Advice:
        """Constrained advice of `tac` if its data were `seen`. Otherwise the last TAC stands, as failed."""
        stages = {name: jnp.where(seen, value, jnp.nan) for name, value in stages.items()}
        advice = Advice(tac=jnp.where(seen, tac, observed.tac), stages=stages, failed=~seen)
        return self.constrain(advice, observed)

    def propose_multiple(
        self, base: Array, factor: Array, seen: Array, observed: Observed, **stages: Array
    ) -> Advice:
        """`propose` `factor` times `base` (t). No factor can move a base of zero, which counts as failed."""
        return failing(self.propose(base * factor, seen, observed, **stages), base <= CLOSED)

    def constrain(self, advice: Advice, observed: Observed, estimate: Estimate | None = None) -> Advice:
        if not self.constraints:
            return advice
        if advice.tac is None:
            raise InputError("Constraints act on a TAC, but this procedure advises an F. Remove them.")
        tac = jnp.asarray(advice.tac)
        for constraint in self.constraints:
            # A floor or a cap must not turn a TAC that could not be calculated into advice.
            tac = jnp.where(jnp.isfinite(tac), constraint(tac, observed, estimate), jnp.nan)
        return Advice(tac=tac, stages={**advice.stages, "proposed_tac": advice.tac}, failed=advice.failed)


class Staged(Constrained):
    """Estimate the stock, apply a harvest rule to the estimate, and constrain the TAC.

    Args:
        estimator: Turns the observations into a biomass and reference points.
        rule: Turns that estimate into advice.

    Example:
        A tenth of 20,000 t is proposed, but the TAC may rise by only a quarter.

        >>> from mse.procedures.examples import made_up
        >>> estimator, limit = mse.IndexBiomass(years=1, catchability=0.5), mse.ChangeLimit(0.25)
        >>> procedure = mse.Staged(estimator, mse.ConstantRate(0.1), constraints=[limit])
        >>> observed = made_up(index=[10_000], tac=1000)
        >>> _, advice = procedure.step(procedure.init(observed), observed)
        >>> float(advice.stages["proposed_tac"]), float(advice.tac)
        (2000.0, 1250.0)
    """

    estimator: Estimator
    rule: HarvestRule

    def __check_init__(self) -> None:
        if not isinstance(self.estimator, Estimator) or not isinstance(self.rule, HarvestRule):
            raise InputError(
                "Staged takes an estimator, then a harvest rule: Staged(IndexBiomass(), Ramp(...))."
            )

    @property
    def needs(self) -> Needs:
        return self.with_constraints(self.estimator.needs, self.rule.needs)

    def init(self, history: Observed) -> PyTree:
        return self.estimator.init(history), self.rule.init(history)

    def step(self, state: PyTree, observed: Observed) -> tuple[PyTree, Advice]:
        fitted, estimate = self.estimator.step(state[0], observed)
        estimate = dataclasses.replace(estimate, reference=without_missing(estimate.reference, jnp.where))
        ruled, advice = self.rule.step(state[1], estimate, observed)
        stages = {
            f"estimated_{name}": value for name, value in estimate.reference.items() if estimate.recorded
        }
        advice = Advice(
            tac=advice.tac,
            f=advice.f,
            stages={"estimated_biomass": estimate.biomass, **stages, **advice.stages},
            failed=jnp.logical_or(estimate.failed, advice.failed),
        )
        return (fitted, ruled), self.constrain(advice, observed, estimate)
