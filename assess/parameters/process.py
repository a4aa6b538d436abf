"""A fitted series of deviations."""

import equinox as eqx
from jaxtyping import Array


class Process(eqx.Module):
    """A fitted series of deviations, with what is needed to continue it. Years are the last axis."""

    values: Array
    """On the log scale, without bias correction; zero outside `active`."""
    active: Array
    """True in the years that have deviations."""
    sd: Array
    """The stationary SD, or that of a step in a random walk. One number, or one for each age."""
    correlation: Array
    age_correlation: Array
    random_walk: bool = eqx.field(static=True, default=False)
    ages: tuple[int, ...] | None = eqx.field(static=True, default=None)
    """For each model age, its place on the age axis of `values`, or -1 if it has no deviation."""
    bias_correction: bool = eqx.field(static=True, default=False)
