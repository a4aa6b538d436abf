"""A stock's biological tables as arrays by sex, age and year. Any axis may have length 1."""

import equinox as eqx

from assess.population.rates import Values


class Tables(eqx.Module):
    natural_mortality: Values | None
    maturity: Values | None
    natural_before_spawning: Values | None
    fishing_before_spawning: Values | None
    weight: dict[str, Values]
    """By source."""
    released: dict[str, Values]
    """By fleet."""
    indexed: dict[str, Values] = eqx.field(default_factory=dict)
    """For each survey whose index leaves fish out, the share that it counts."""
