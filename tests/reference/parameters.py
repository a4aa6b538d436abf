"""Parameters that vary or are shared: where they stand among the settings, and their values."""

import copy
import dataclasses
import math
from collections.abc import Mapping

from scipy import special

LINKS = {"log": (math.log, math.exp), "logit": (special.logit, special.expit), "identity": (float, float)}


def kind(part):
    return type(part).__name__


def each_part(wanted, function, node, name=""):
    """`node` with `function(name, part)` in place of each part of the `wanted` kind."""

    def within(key, value):
        inner = name if not name and key in ("fleets", "surveys") else f"{name}.{key}".lstrip(".")
        return each_part(wanted, function, value, inner)

    if kind(node) == wanted:
        return function(name, node)
    if isinstance(node, Mapping):
        return {key: within(key, value) for key, value in node.items()}
    if isinstance(node, list):
        return [within(place, value) for place, value in enumerate(node)]
    if not dataclasses.is_dataclass(node):
        return node
    changed = copy.copy(node)
    for field in dataclasses.fields(node):
        object.__setattr__(changed, field.name, within(field.name, getattr(node, field.name)))
    return changed


def unshared(settings):
    """The settings with each key's value in its place, and the values by key."""
    values = {}
    each_part("Shared", lambda _, part: values.update(part.values or {}), settings)

    def of(_, part):
        keys = part.keys or next(iter(part.values))
        return values[keys] if isinstance(keys, str) else [values[key] for key in keys]

    return each_part("Shared", of, settings), values


def value_of(part, year, first_year, covariates, deviation):
    """A `Varying` in one year."""
    begun = [start for start in part.blocks or () if start <= year]
    level = (part.blocks[max(begun)] if begun else None) or part.base
    change = deviation + (part.trend or 0.0) * (year - first_year)
    change += sum(effect * covariates[name] for name, effect in (part.covariates or {}).items())
    link, inverse = LINKS[part.link]
    return inverse(link(level) + change) if change else level
