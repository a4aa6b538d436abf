"""Growth, weight, maturity and mortality from a table of specimens, one row to a fish."""

from assess.life_history.curves import growth, length_weight, maturity
from assess.life_history.mortality import catch_curves, generation_time, mortality_from_maximum_age

__all__ = [
    "catch_curves",
    "generation_time",
    "growth",
    "length_weight",
    "maturity",
    "mortality_from_maximum_age",
]
