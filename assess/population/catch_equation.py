"""The Baranov catch equation, and the F that gives a catch."""

import functools

import jax
import jax.numpy as jnp
from jaxtyping import Array

from assess.compute.elementary import exp
from assess.compute.fixed_point import identity_like, inverse
from assess.population.rates import AtAge, ByGear
from assess.population.sums import ByFleet, over_cells, over_fleets, total

TINY = 1e-30


def mean_survival(mortality: AtAge) -> AtAge:
    """Average share alive over a year at a constant rate of `mortality`."""
    # Unlike expm1, this shares its exponential with the year's survival. It is good to 1e-16 / mortality.
    return (1 - exp(-mortality)) / mortality


def baranov_catch(
    fishing: ByFleet, numbers: AtAge, natural: AtAge, killed: ByGear, landed: ByGear
) -> ByFleet:
    """What each fleet lands in a year of constant mortality rates."""
    return fishing * over_cells(landed, numbers * mean_survival(natural + over_fleets(fishing, killed)))


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def solve_f(
    steps: int, catch: ByFleet, max_f: Array, numbers: AtAge, natural: AtAge, killed: ByGear, landed: ByGear
) -> ByFleet:
    """The F, at most `max_f`, that gives `catch`, by Newton steps from Pope's approximation."""
    if len(landed) == 1:
        # Weighting the fish once saves two passes over the ages in every step.
        numbers = numbers * landed[0]

    def weighed(at_age: AtAge) -> ByFleet:
        return total(at_age[None]) if len(landed) == 1 else over_cells(landed, at_age)

    rate = catch / (weighed(numbers * exp(-0.5 * natural)) + TINY)
    fishing = jnp.minimum(rate * (1 + 0.5 * rate), max_f)
    for _ in range(steps):
        at_age = over_fleets(fishing, killed)
        present, falling = _mean_numbers(numbers, natural + at_age)
        met = weighed(present) + TINY
        slope = met - weighed(falling * at_age)
        if len(landed) == 1:
            fishing = jnp.clip(fishing + (catch - fishing * met) / jnp.maximum(slope, 1e-3 * met), 0, max_f)
            continue
        # Fleets deplete each other's fish. In place of the fleet-by-fleet Jacobian, take its product with
        # the fixed-point step, and sum the geometric series of such products.
        target = jnp.minimum(catch / met, max_f)
        feedback = fishing * over_cells(landed, falling * over_fleets(target - fishing, killed))
        improved = jnp.clip(target + feedback / jnp.maximum(slope, 0.05 * met), 0.5 * target, max_f)
        fishing = jnp.where(target < max_f, improved, target)
    return fishing


def _mean_numbers(numbers: AtAge, mortality: AtAge) -> tuple[AtAge, AtAge]:
    """Mean numbers over the year, and how fast they fall as mortality rises."""
    present = numbers * (1 - exp(-mortality)) / mortality
    return present, (present * (1 + mortality) - numbers) / mortality


@solve_f.defjvp
def _implicit_derivative(
    steps: int, primals: tuple[Array, ...], tangents: tuple[Array, ...]
) -> tuple[ByFleet, ByFleet]:
    """Differentiate the equation at its solution, which costs far less than differentiating the steps."""
    _, max_f, numbers, natural, killed, landed = primals
    fishing = solve_f(steps, *primals)
    _, change = jax.jvp(functools.partial(baranov_catch, fishing), primals[2:], tangents[2:])
    present, falling = _mean_numbers(numbers, natural + over_fleets(fishing, killed))
    identity = identity_like(fishing)
    depletion = fishing[:, None] * ((landed * falling[None])[:, None] * killed[None]).sum(axis=(2, 3, 4))
    jacobian = identity * (over_cells(landed, present) + TINY)[:, None] - depletion
    free = fishing < max_f
    inverted = inverse(jnp.where(free[:, None], jacobian, identity), identity)
    return fishing, (inverted * jnp.where(free, tangents[0] - change, tangents[1])[None]).sum(axis=1)
