"""The Laplace approximation to the density with the random effects integrated out.

Ordered by year, their Hessian is block-tridiagonal in a state-space model. Columns three blocks apart
share no row, so a number of gradients that does not grow with the years recovers all of it.
"""

import dataclasses
import itertools

import numpy as np
import scipy.linalg

from assess.inference.objective import NegativeLogDensity
from assess.parameters.kinds import RandomEffect

THIRD_STEP = 1e-3
"""For second differences of the gradient."""
FIXED_STEP = 1e-3
"""For differences of the marginal gradient."""


@dataclasses.dataclass(frozen=True)
class Factor:
    """The Cholesky factor of a block-tridiagonal matrix."""

    inverse_diagonal: list[np.ndarray]
    below: list[np.ndarray]
    spans: list[slice]

    @classmethod
    def of(cls, diagonal: list[np.ndarray], below: list[np.ndarray], spans: list[slice]) -> "Factor":
        inverses, lower = list[np.ndarray](), list[np.ndarray]()
        for place, block in enumerate(diagonal):
            if place:
                lower.append(below[place - 1] @ inverses[-1].T)
                block = block - lower[-1] @ lower[-1].T
            inverses.append(scipy.linalg.lapack.dtrtri(np.linalg.cholesky(block), lower=1)[0])
        return cls(inverses, lower, spans)

    def half_log_determinant(self) -> float:
        return -float(sum(np.log(np.diag(block)).sum() for block in self.inverse_diagonal))

    def backward(self, values: np.ndarray) -> np.ndarray:
        """Solve with the factor's transpose."""
        values = values.copy()
        for place in reversed(range(len(self.spans))):
            here = self.spans[place]
            if place < len(self.below):
                values[here] -= self.below[place].T @ values[self.spans[place + 1]]
            values[here] = self.inverse_diagonal[place].T @ values[here]
        return values

    def solve(self, values: np.ndarray) -> np.ndarray:
        values = values.copy()
        for place, here in enumerate(self.spans):
            if place:
                values[here] -= self.below[place - 1] @ values[self.spans[place - 1]]
            values[here] = self.inverse_diagonal[place] @ values[here]
        return self.backward(values)

    def inverse_blocks(self) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """The same blocks of the inverse (Takahashi's recursion)."""
        diagonal, below = [block.T @ block for block in self.inverse_diagonal], list(self.below)
        for place in reversed(range(len(below))):
            link = self.below[place] @ self.inverse_diagonal[place]
            below[place] = -diagonal[place + 1] @ link
            diagonal[place] = diagonal[place] - link.T @ below[place]
        return diagonal, below


class Marginal:
    """The negative log marginal density of the other parameters, with its gradient."""

    def __init__(self, objective: NegativeLogDensity, point: np.ndarray) -> None:
        self.objective, self.point = objective, point.copy()
        years = np.full(objective.size, -1)
        for slot in objective.slots:
            if isinstance(slot.free, RandomEffect):
                years[slot.span] = np.broadcast_to(
                    slot.free.first_year + np.arange(slot.shape[-1]), slot.shape
                ).ravel()
        order = np.argsort(years, kind="stable")
        self.fixed, self.random = order[years[order] < 0], order[years[order] >= 0]
        blocks = years[self.random] // self._reach(years[self.random])
        if len(np.unique(blocks)) <= 3:
            blocks = np.zeros_like(blocks)
        edges = np.flatnonzero(np.diff(blocks, prepend=-1, append=blocks[-1] + 1))
        self.spans = [slice(start, stop) for start, stop in itertools.pairwise(edges)]
        width = int(np.diff(edges).max())
        self.colours = [
            place % 3 * width + np.arange(span.stop - span.start) for place, span in enumerate(self.spans)
        ]
        self.probes = np.zeros((min(len(self.spans), 3) * width, objective.size))
        self.probes[np.concatenate(self.colours), self.random] = 1
        self.factor: Factor | None = None
        self.sensitivity = np.zeros((len(self.random), len(self.fixed)))

    def _reach(self, years: np.ndarray) -> int:
        """The largest gap in years between two random effects that the Hessian links."""
        generator = np.random.default_rng(0)
        point = self.point + 0.05 * generator.standard_normal(self.objective.size)
        directions = np.zeros((years.max() + 1, self.objective.size))
        directions[years, self.random] = generator.uniform(0.5, 1, len(years))
        linked = np.abs(self.objective.curvature(point, directions)[:, self.random]) > 1e-6
        gaps = np.abs(np.arange(len(directions))[:, None] - years[None])
        return int(gaps[linked].max(initial=1)) if linked.any() else len(directions)

    def _factorise(self, point: np.ndarray) -> tuple[Factor, bool]:
        """The factor of the random effects' Hessian, damped if need be, and whether it is undamped."""
        products = self.objective.curvature(point, self.probes)[:, self.random]
        diagonal = [products[colours, span] for colours, span in zip(self.colours, self.spans, strict=True)]
        below = [
            products[colours, span].T for colours, span in zip(self.colours, self.spans[1:], strict=False)
        ]
        for damping in (0.0, *np.logspace(-2, 12, 15)):
            try:
                damped = [0.5 * (block + block.T) + damping * np.eye(len(block)) for block in diagonal]
                return Factor.of(damped, below, self.spans), damping == 0
            except np.linalg.LinAlgError:
                continue
        raise np.linalg.LinAlgError

    def inner_mode(self, point: np.ndarray) -> tuple[np.ndarray, float, np.ndarray, Factor] | None:
        """Newton's method on the random effects. An old factor serves for as long as it converges quickly."""
        value, gradient = self.objective(point)
        factor, previous = self.factor, np.inf
        for _ in range(100):
            if not np.isfinite(value):
                return None
            factor = factor or self._factorise(point)[0]
            step = factor.solve(gradient[self.random])
            decrement = gradient[self.random] @ step
            if decrement < 1e-16 or (decrement < 1e-12 and decrement > 0.5 * previous):
                factor, undamped = self._factorise(point)
                return (point, value, gradient, factor) if undamped else None
            for length in 0.5 ** np.arange(30):
                trial = point.copy()
                trial[self.random] -= length * step
                if (result := self.objective(trial))[0] <= value + 1e-11 * (1 + abs(value)):
                    point, (value, gradient) = trial, result
                    break
            else:
                return None
            factor, previous = (None if length < 1 or decrement > 0.3 * previous else factor), decrement
        return None

    def _log_determinant_gradient(self, point: np.ndarray, factor: Factor) -> np.ndarray:
        """For half the log determinant: half the trace of the inverse times the Hessian's change."""
        diagonal, below = factor.inverse_blocks()
        inverse = np.zeros((len(self.probes), len(self.random)))
        for place, (colours, span) in enumerate(zip(self.colours, self.spans, strict=True)):
            inverse[colours, span] = diagonal[place]
            if place < len(below):
                inverse[colours, self.spans[place + 1]] = 2 * below[place].T
        sizes, others = np.abs(inverse).max(axis=1), np.zeros_like(self.probes)
        others[:, self.random] = inverse / np.maximum(sizes, 1e-300)[:, None]
        total = np.zeros(self.objective.size)
        for first, second in itertools.product((1, -1), repeat=2):
            corners = point + THIRD_STEP * (first * self.probes + second * others)
            total += first * second * sizes @ self.objective.at_rows(corners)[1]
        return total / (8 * THIRD_STEP**2)

    def __call__(self, fixed: np.ndarray) -> tuple[float, np.ndarray]:
        plain = self.point.copy()
        plain[self.fixed] = fixed
        moved = plain.copy()
        moved[self.random] += self.sensitivity @ (fixed - self.point[self.fixed])
        try:
            found = self.inner_mode(min(plain, moved, key=lambda point: self.objective(point)[0]))
        except np.linalg.LinAlgError:
            found = None
        if found is None:
            return np.inf, np.zeros(len(fixed))
        self.point, value, gradient, self.factor = found
        directions = np.zeros((len(self.fixed), self.objective.size))
        directions[np.arange(len(self.fixed)), self.fixed] = 1
        across = self.objective.curvature(self.point, directions)
        self.sensitivity = -self.factor.solve(across[:, self.random].T)
        self.profile_hessian = across[:, self.fixed] + across[:, self.random] @ self.sensitivity
        gradient = gradient + self._log_determinant_gradient(self.point, self.factor)
        value += self.factor.half_log_determinant() - 0.5 * len(self.random) * np.log(2 * np.pi)
        return value, gradient[self.fixed] + gradient[self.random] @ self.sensitivity

    def joint_rows(self, fixed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The joint value, and its gradient by the other parameters, with the random effects held."""
        points = np.tile(self.point, (len(fixed), 1))
        points[:, self.fixed] = fixed
        values, gradients = self.objective.at_rows(points)
        return values, gradients[:, self.fixed]

    def hessian(self, fixed: np.ndarray) -> np.ndarray:
        gradient, step = self(fixed)[1], FIXED_STEP
        matrix = np.reshape(
            [self(fixed + step * each)[1] - gradient for each in np.eye(len(fixed))], (len(fixed),) * 2
        )
        return 0.5 * (matrix + matrix.T) / step

    def joint_factor(self, fixed: np.ndarray, factor: np.ndarray) -> np.ndarray:
        """A square root of the covariance of all parameters, given one of the `fixed` parameters'."""
        self(fixed)
        joint, count = np.zeros((self.objective.size,) * 2), len(self.fixed)
        joint[self.fixed, :count] = factor
        joint[self.random, :count] = self.sensitivity @ factor
        identity = np.eye(len(self.random))
        joint[self.random, count:] = identity if self.factor is None else self.factor.backward(identity)
        return joint
