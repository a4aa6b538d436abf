"""NumPyro's No-U-Turn sampler, run in coordinates where the posterior is close to standard normal."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, UInt32
from numpyro.infer.hmc_util import IntegratorState, build_tree

from assess.compute.runtime import compiled, cores
from assess.inference.objective import NegativeLogDensity, Program

BATCH = 25
"""Transitions between two returns to Python, where progress is shown and Ctrl-C is heard."""

Vector = Float[Array | np.ndarray, " parameter"]
Scalar = Array | np.float64
Records = Float[Array, "transition column"]
"""Each transition's position and gradient, then its `STATISTICS`."""

STATISTICS = ("lp", "energy", "diverging", "n_steps", "tree_depth", "acceptance_rate", "step_size")


class Chain(NamedTuple):
    """A chain's place in whitened coordinates, and its dual averaging (Hoffman and Gelman 2014, eq. 6)."""

    position: Vector
    potential: Scalar
    gradient: Vector
    log_step: Scalar
    mean_log_step: Scalar
    anchor: Scalar
    mean_gap: Scalar
    adapted: Scalar


def _adapt(chain: Chain, gap: Scalar) -> Chain:
    count = chain.adapted + 1
    mean_gap = chain.mean_gap + (gap - chain.mean_gap) / (count + 10)
    log_step = chain.anchor - jnp.sqrt(count) / 0.1 * mean_gap
    mean = chain.mean_log_step + count**-0.75 * (log_step - chain.mean_log_step)
    return chain._replace(log_step=log_step, mean_log_step=mean, mean_gap=mean_gap, adapted=count)


@functools.lru_cache(maxsize=32)
def transitions(program: Program) -> Callable[..., tuple[Chain, Records]]:
    """The compiled function that advances one chain by up to `BATCH` transitions."""

    def advance(
        constants: Sequence[Array],
        centre: Float[Array, " parameter"],
        factor: Float[Array, "parameter parameter"],
        chain: Chain,
        noise: Float[Array, "transition parameter"],
        keys: UInt32[Array, "transition 2"],
        plan: tuple[Array, Array, Array],
    ) -> tuple[Chain, Records]:
        count, adapting, target = plan

        def leapfrog(step: Array, _: Array, state: IntegratorState) -> IntegratorState:
            position, momentum, _, gradient = state
            momentum = momentum - 0.5 * step * gradient
            position = position + step * momentum
            potential, gradient = program.evaluate(constants, centre + factor @ position)
            gradient = gradient @ factor
            return IntegratorState(position, momentum - 0.5 * step * gradient, potential, gradient)

        def kinetic(_: Array, momentum: Float[Array, " parameter"]) -> Array:
            return 0.5 * jnp.square(momentum).sum()

        def transition(index: Array, carry: tuple[Chain, Records]) -> tuple[Chain, Records]:
            chain, records = carry
            step = jnp.exp(jnp.where(adapting, chain.log_step, chain.mean_log_step))
            start = IntegratorState(chain.position, noise[index], chain.potential, chain.gradient)
            tree = build_tree(leapfrog, kinetic, start, jnp.ones_like(centre), step, keys[index])
            accepted = tree.sum_accept_probs / tree.num_proposals
            chain = chain._replace(
                position=tree.z_proposal, potential=tree.z_proposal_pe, gradient=tree.z_proposal_grad
            )
            chain = jax.tree.map(
                functools.partial(jnp.where, adapting), _adapt(chain, target - accepted), chain
            )
            found = [-chain.potential, tree.z_proposal_energy, tree.diverging, tree.num_proposals, tree.depth]
            row = jnp.concatenate(
                [chain.position, chain.gradient, jnp.array([*found, accepted, step], dtype=float)]
            )
            return chain, records.at[index].set(row)

        return jax.lax.fori_loop(
            0, count, transition, (chain, jnp.zeros((BATCH, 2 * len(centre) + len(STATISTICS))))
        )

    return compiled(advance)


def compile_transitions(objective: NegativeLogDensity) -> None:
    """Compile the sampler ahead of need, as on another core while the mode is being found."""
    zeros, size = np.zeros(objective.size), objective.size
    chain = Chain(zeros, np.float64(0), zeros, *np.zeros(5))
    random = np.zeros((BATCH, size)), np.zeros((BATCH, 2), np.uint32)
    plan = np.int64(0), np.False_, np.float64(0)
    transitions(objective.program)(
        objective.constants, jnp.asarray(zeros), jnp.asarray(np.eye(size)), chain, *random, plan
    )


@dataclasses.dataclass(frozen=True)
class Transitions:
    """Axes are (chain, draw, parameter), in the coordinates that the chains ran in."""

    positions: np.ndarray
    gradients: np.ndarray
    statistics: dict[str, np.ndarray]


class Chains:
    """Independent chains that share a preconditioner, each with its own stream of random numbers."""

    def __init__(
        self, objective: NegativeLogDensity, centre: np.ndarray, factor: np.ndarray, count: int, seed: int
    ) -> None:
        self.objective, self.centre, self.factor = objective, centre, factor
        self.generators = [np.random.default_rng([seed, chain]) for chain in range(count)]
        self.chains = [self._placed(self._dispersed(generator), 0.2) for generator in self.generators]

    def _dispersed(self, generator: np.random.Generator) -> np.ndarray:
        """A draw from the approximation, pulled in if the posterior is far thinner there."""
        position, peak = generator.standard_normal(len(self.centre)), self.objective(self.centre)[0]
        while self.objective(self.centre + self.factor @ position)[0] > peak + 2 * len(position) + 10:
            position = 0.7 * position
        return position

    def _placed(self, position: np.ndarray, step: float) -> Chain:
        potential, gradient = self.objective(self.centre + self.factor @ position)
        log_step = np.log(step)
        scalars = (np.float64(each) for each in (log_step, log_step, log_step + np.log(2), 0, 0))
        return Chain(position, np.float64(potential), gradient @ self.factor, *scalars)

    def points(self, draws: Transitions) -> np.ndarray:
        return self.centre + draws.positions @ self.factor.T

    def precondition(self, draws: Transitions) -> None:
        """Correct the preconditioner from `draws`, and start adapting the step size afresh.

        The geometric mean of the draws' covariance and the inverse of their gradients' is exact for a normal
        posterior in every direction that the draws span, however few they are.
        """
        size = len(self.centre)
        positions, gradients = (each.reshape(-1, size) for each in (draws.positions, draws.gradients))
        ridge = 0.2 * size / len(positions) * np.eye(size)
        spread, steepness = (np.atleast_2d(np.cov(each.T)) + ridge for each in (positions, gradients))
        inverse_root = _power(steepness, -0.5)
        root = _power(steepness, 0.5)
        correction = inverse_root @ _power(root @ spread @ root, 0.25)
        self.factor = self.factor @ correction
        self.chains = [
            self._placed(
                np.linalg.solve(correction, np.asarray(chain.position)), float(np.exp(chain.mean_log_step))
            )
            for chain in self.chains
        ]

    def run(self, count: int, advance: Callable[[int], None], target: float | None = None) -> Transitions:
        """Take `count` transitions in each chain, adapting the step to any `target` acceptance rate."""
        function, size = transitions(self.objective.program), len(self.centre)
        shared = self.objective.constants, jnp.asarray(self.centre), jnp.asarray(self.factor)
        stopped = False

        def one_chain(index: int) -> np.ndarray:
            generator, records = self.generators[index], []
            for done in range(0, count, BATCH):
                if stopped:
                    break
                batch = min(BATCH, count - done)
                noise = generator.standard_normal((BATCH, size))
                keys = generator.integers(2**32, size=(BATCH, 2), dtype=np.uint32)
                plan = np.int64(batch), np.bool_(target is not None), np.float64(target or 0)
                chain, rows = jax.device_get(function(*shared, self.chains[index], noise, keys, plan))
                self.chains[index] = chain
                records.append(rows[:batch])
                advance(batch)
            return np.concatenate(records)

        with ThreadPoolExecutor(min(cores(), len(self.chains))) as pool:
            try:
                records = np.stack(list(pool.map(one_chain, range(len(self.chains)))))
            finally:
                stopped = True
        statistics = dict(zip(STATISTICS, np.moveaxis(records[..., 2 * size :], -1, 0), strict=True))
        statistics["diverging"] = statistics["diverging"] > 0
        statistics |= {name: statistics[name].astype(int) for name in ("n_steps", "tree_depth")}
        return Transitions(records[..., :size], records[..., size : 2 * size], statistics)


def _power(matrix: np.ndarray, exponent: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(values, 1e-14 * values.max()) ** exponent) @ vectors.T
