"""Checks on the fields of procedures, metrics and objectives."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import SupportsFloat

import jax

from assess.messages.checks import require_choice
from assess.messages.errors import InputError


def require_range(part: object, *names: str, low: float = 0.0, high: float = math.inf) -> None:
    """Refuse a number in these fields of `part` that is not finite, or lies outside `low` to `high`."""
    for name in names:
        for value in _numbers(getattr(part, name)):
            if not (math.isfinite(value) and low <= value <= high):
                wanted = f"of {low:g} or more" if high == math.inf else f"from {low:g} to {high:g}"
                wanted = "that is finite" if low == -math.inf else wanted
                raise InputError(f"{type(part).__name__} has {name} = {value:g}. Give a number {wanted}.")


def require_years(part: object, *names: str, least: int = 1) -> None:
    """Refuse these fields of `part` unless each is a whole number of years, `least` or more."""
    for name in names:
        value = getattr(part, name)
        if not isinstance(value, int) or value < least:
            raise InputError(
                f"{type(part).__name__} has {name} = {value!r}. Give whole years, {least} or more."
            )


def require_period(part: object, name: str = "years") -> None:
    """Refuse a field of `part` that is neither None nor a first and last year."""
    period = getattr(part, name)
    if period is None:
        return
    pair = isinstance(period, Sequence) and len(period) == 2 and all(isinstance(year, int) for year in period)
    if not pair or period[0] > period[1]:
        raise InputError(
            f"{type(part).__name__} has {name} = {period!r}. Give a first and last year: [2025, 2034]."
        )


def require_option(part: object, name: str, *choices: object) -> None:
    """Refuse a field of `part` that is none of the `choices`."""
    require_choice(f"The {name} of {type(part).__name__}", getattr(part, name), choices)


def require_band(part: object) -> None:
    """Refuse lower and upper bounds that no value can meet."""
    for lower, upper in itertools.product(("above", "at_least"), ("below", "at_most")):
        for low, high in itertools.product(_numbers(getattr(part, lower)), _numbers(getattr(part, upper))):
            if low > high or (low == high and (lower, upper) != ("at_least", "at_most")):
                raise InputError(
                    f"{type(part).__name__} has {lower} = {low:g} and {upper} = {high:g}, which no value "
                    "meets. Two bounds make a band: give a lower one that is under the upper."
                )


def require_curve(part: object, across: str, up: str) -> None:
    """Refuse corner points unless the field `across` rises and `up` has a value for each."""
    require_range(part, across, up)
    positions, heights = getattr(part, across), getattr(part, up)
    if len(positions) < 2 or len(positions) != len(heights):
        raise InputError(
            f"{type(part).__name__} has {len(positions)} values of {across} and {len(heights)} of {up}. "
            "Give two or more, and as many of each."
        )
    if any(later < earlier for earlier, later in itertools.pairwise(_numbers(positions))):
        raise InputError(
            f"{type(part).__name__} has {across} = {list(positions)}. Give them in rising order."
        )


def _numbers(value: object) -> list[float]:
    """The plain numbers in a setting. Names, parts and values under differentiation are passed over."""
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return [number for each in value for number in _numbers(each)]
    return (
        [float(value)] if isinstance(value, SupportsFloat) and not isinstance(value, jax.core.Tracer) else []
    )
