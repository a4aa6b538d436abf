"""The errors-in-variables fit of a production model, fast enough to repeat inside a closed loop.

With x = log(B/BMSY) as the unknowns, each process error involves two neighbouring years, so the Hessian is
tridiagonal with a border for UMSY, MSY and the catchabilities. A Newton step then costs time linear in years.

The search is ours because it runs inside `jit` and `vmap`, and a general optimiser cannot use that structure.
"""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.flatten_util
import jax.numpy as jnp
import numpyro.distributions as dist
from jaxtyping import Array, ArrayLike, Bool, Float

from assess.production.curve import next_status, relative_production

TOLERANCE = 1e-6  # twice the fall in the objective that a last Newton step may promise
LONGEST_STEP = 1.0  # on the log scale
# Where the indices show no effect of fishing, UMSY can drift to zero and biomass to infinity. That is no fit.
LEAST_UMSY = 1e-3


class ProductionPoint(NamedTuple):
    """log UMSY and log MSY; log(index at BMSY) by survey; log(B/BMSY) from the second year."""

    rates: Float[Array, " 2"]
    scales: Float[Array, " survey"]
    status: Float[Array, " transition"]


class ProductionLoss(eqx.Module):
    """(n + T − 1)/2 · log(Σξ²/ρ + Σω²/(1 − ρ)), less the log priors (Cox and others 2019).

    ξ are n index residuals, ω are T − 1 process errors, and ρ is the share of variance in the indices.
    `seen` and `fitted` mask the index values and the transitions in use.
    """

    catch: Float[Array, " transition"]
    log_index: Float[Array, "survey year"]
    seen: Bool[Array, "survey year"]
    fitted: Bool[Array, " transition"]
    first_status: Array
    shape: ArrayLike
    observation_share: ArrayLike
    priors: tuple[dist.Distribution, dist.Distribution]

    def __call__(self, point: ProductionPoint) -> Array:
        *_, squares = self._errors(point)
        return self._count / 2 * jnp.log(squares) + self._penalty(point.rates)

    def path(self, point: ProductionPoint) -> Float[Array, " year"]:
        return jnp.concatenate([self.first_status[None], point.status])

    def with_best_scales(self, point: ProductionPoint) -> ProductionPoint:
        total = jnp.where(self.seen, self.log_index - self.path(point)[None], 0).sum(axis=1)
        return point._replace(scales=total / jnp.maximum(self.seen.sum(axis=1), 1))

    def newton_step(self, point: ProductionPoint, damping: Array) -> tuple[ProductionPoint, Array]:
        """The damped step, and twice the fall that it promises. NaN where the Hessian is not positive.

        The total variance is held during a step. That drops a rank-one term which vanishes with the pull of
        the priors, and cannot change where the gradient is zero.
        """
        status, expected, process, residual, squares = self._errors(point)
        variance = squares / self._count
        to_index, to_process = self.seen / self.observation_share, self.fitted / (1 - self.observation_share)
        slopes, bends = self._derivatives(status[:-1], expected, point.rates)
        pull = to_process * process

        def curvature(i: int, j: int) -> Array:
            return (to_process + pull) * slopes[i] * slopes[j] - pull * bends[i][j]

        def from_next(values: Array) -> Array:
            return jnp.append(values[1:], 0.0)

        weighted = to_index * residual
        gradient = pull - from_next(pull * slopes[0]) - weighted.sum(axis=0)[1:]
        diagonal = to_index.sum(axis=0)[1:] + to_process + from_next(curvature(0, 0)) + damping * variance
        rate_border = [from_next(curvature(0, i)) - to_process * slopes[i] for i in (1, 2)]
        border = jnp.concatenate([jnp.stack(rate_border), to_index[:, 1:]])

        rate_gradient = variance * jax.grad(self._penalty)(point.rates)
        rate_gradient -= jnp.stack([(pull * slopes[i]).sum() for i in (1, 2)])
        rate_corner = variance * (jax.hessian(self._penalty)(point.rates) + damping * jnp.eye(2))
        rate_corner += jnp.array([[curvature(i, j).sum() for j in (1, 2)] for i in (1, 2)])
        scale_corner = jnp.diag(jnp.where(self.seen.any(axis=1), to_index.sum(axis=1), 1.0))
        outer_gradient = jnp.concatenate([rate_gradient, -weighted.sum(axis=1)])

        inner, outer = solve_bordered(
            jnp.where(self.fitted, diagonal, 1.0),
            -to_process * slopes[0] * (jnp.arange(len(pull)) > 0),
            border,
            jax.scipy.linalg.block_diag(rate_corner, scale_corner),
            -gradient,
            -outer_gradient,
        )
        promise = -((inner * gradient).sum() + (outer * outer_gradient).sum()) / variance
        return ProductionPoint(outer[:2], outer[2:], inner), promise

    @property
    def _count(self) -> Array:
        return self.seen.sum() + self.fitted.sum()

    def _penalty(self, rates: Array) -> Array:
        umsy, msy = jnp.exp(rates)
        return -jnp.sum(self.priors[0].log_prob(umsy) + self.priors[1].log_prob(msy))

    def _errors(self, point: ProductionPoint) -> tuple[Array, Array, Array, Array, Array]:
        status = self.path(point)
        umsy, msy = jnp.exp(point.rates)
        expected = jnp.where(self.fitted, next_status(status[:-1], self.catch, umsy, msy, self.shape), 1.0)
        process = jnp.where(self.fitted, point.status - jnp.log(expected), 0.0)
        residual = jnp.where(self.seen, self.log_index - status[None] - point.scales[:, None], 0.0)
        squares = (residual**2).sum() / self.observation_share + (process**2).sum() / (
            1 - self.observation_share
        )
        return status, expected, process, residual, squares

    def _derivatives(
        self, status: Array, expected: Array, rates: Array
    ) -> tuple[list[Array], list[list[Array]]]:
        """First and second derivatives of next year's status in (x, log UMSY, log MSY), over its value."""
        umsy, msy = jnp.exp(rates)
        carried, taken = jnp.exp(status) / expected, umsy * self.catch / msy / expected
        grown = umsy * relative_production(status, self.shape) / expected
        # With P the relative production, dP/dx = n·(P − b).
        rise = self.shape * (grown - umsy * carried)
        bend = self.shape * (rise - umsy * carried)
        net, nothing = grown - taken, jnp.zeros_like(status)
        second = [[carried + bend, rise, nothing], [rise, net, taken], [nothing, taken, -taken]]
        return [carried + rise, net, taken], second


def solve_bordered(
    diagonal: Float[Array, " inner"],
    below: Float[Array, " inner"],
    border: Float[Array, "outer inner"],
    corner: Float[Array, "outer outer"],
    inner: Float[Array, " inner"],
    outer: Float[Array, " outer"],
) -> tuple[Float[Array, " inner"], Float[Array, " outer"]]:
    """Solve [[T, border'], [border, corner]] for the right side (inner, outer); NaN unless positive definite.

    T is symmetric and tridiagonal, and `below[i]` joins its rows i and i − 1.
    """

    def eliminate(previous: Array, row: Array) -> tuple[Array, Array]:
        factor = row[1] / previous[0]
        reduced = jnp.concatenate([(row[0] - factor * row[1])[None], row[2:] - factor * previous[1:]])
        return reduced, reduced

    rows = jnp.concatenate([jnp.stack([diagonal, below, inner]), border]).T
    _, reduced = jax.lax.scan(eliminate, jnp.ones(rows.shape[1] - 1), rows)
    pivot, right, columns = reduced[:, 0], reduced[:, 1], reduced[:, 2:]
    pivot = jnp.where(pivot > 0, pivot, jnp.nan)
    complement = (columns / pivot[:, None]).T @ reduced[:, 1:]
    factor = jnp.linalg.cholesky(corner - complement[:, 1:])
    outer = jax.scipy.linalg.cho_solve((factor, True), outer - complement[:, 0])

    def substitute(later: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
        value = row[0] - row[1] * later
        return value, value

    above = jnp.append(below[1:], 0.0)
    _, inner = jax.lax.scan(
        substitute, jnp.zeros(()), ((right - columns @ outer) / pivot, above / pivot), reverse=True
    )
    return inner, outer


class _Search(NamedTuple):
    point: ProductionPoint
    value: Array
    damping: Array
    steps: Array
    converged: Array


def _search(
    objective: ProductionLoss, start: ProductionPoint, most_steps: int
) -> tuple[ProductionPoint, Array]:
    def advance(search: _Search) -> _Search:
        step, promise = objective.newton_step(search.point, search.damping)
        longest = jnp.maximum(jnp.abs(step.rates).max(), jnp.abs(step.status).max())
        length = LONGEST_STEP / jnp.maximum(longest, LONGEST_STEP)
        trial = jax.tree.map(lambda old, change: old + length * change, search.point, step)
        value, settled = objective(trial), promise < TOLERANCE
        better = (value < search.value) | (settled & jnp.isfinite(value))
        eased = jnp.where(settled | (search.damping < 0.1), 0.0, search.damping / 4)
        return _Search(
            jax.tree.map(lambda new, old: jnp.where(better, new, old), trial, search.point),
            jnp.where(better, value, search.value),
            jnp.where(better, eased, jnp.maximum(5 * search.damping, 0.5)),
            search.steps + 1,
            better & settled & (search.damping == 0),
        )

    def bounded(search: _Search) -> Array:
        return search.point.rates[0] > jnp.log(LEAST_UMSY)

    def unfinished(search: _Search) -> Array:
        return ~search.converged & (search.steps < most_steps) & bounded(search)

    first = _Search(start, objective(start), jnp.zeros(()), jnp.zeros((), int), jnp.zeros((), bool))
    last = jax.lax.while_loop(unfinished, advance, first)
    return last.point, (last.converged & bounded(last)).astype(float)


def minimise(
    objective: ProductionLoss, start: ProductionPoint, most_steps: int
) -> tuple[ProductionPoint, Bool[Array, ""]]:
    """The minimum by damped Newton steps, and whether it was reached. Entries not in use must start at zero.

    Derivatives of the result come from the implicit function theorem, so a procedure can be tuned through it.
    """
    guess, unflatten = jax.flatten_util.ravel_pytree(jax.lax.stop_gradient(start))
    unused = jnp.concatenate([jnp.zeros(2, bool), ~objective.seen.any(axis=1), ~objective.fitted])

    def gradient(values: Array) -> Array:
        return jax.grad(lambda at: objective(unflatten(at)))(values) + unused * values

    def search(_: object, values: Array) -> tuple[Array, Array]:
        point, converged = _search(objective, unflatten(values), most_steps)
        return jnp.concatenate(point), converged

    best, converged = jax.lax.custom_root(
        gradient, guess, search, lambda linear, y: jnp.linalg.solve(jax.jacfwd(linear)(y), y), has_aux=True
    )
    return unflatten(best), converged > 0
