"""From a model's settings to parts whose shared and varying parameters are ready to use."""

import math
from collections.abc import Callable, Mapping

import jax
import numpy as np
from jaxtyping import PyTree

from assess.compute.runtime import jit_once
from assess.data.dimensions import Dimensions
from assess.messages.errors import InputError
from assess.parameters.counts import check_single_values
from assess.parameters.kinds import check_again, has_rules, noting_ranges
from assess.parameters.part import Part, owners
from assess.parameters.shared import shared_name, shared_values, substituted, tied
from assess.parameters.varying import Varying, is_varying, varying_in
from assess.parameters.vector import at_start, name_of

_ANY = (-math.inf, math.inf)
_GROUPS = ("fleets", "surveys")
"""A parameter's name starts with its gear's, without these."""


def resolved(
    settings: PyTree, frame: Dimensions, covariates: Mapping[str, np.ndarray], check: Callable[[PyTree], None]
) -> PyTree:
    """`settings` without any `Shared`, and with each `Varying` placed. `check` checks what no part does."""
    if not has_rules(settings):
        check_single_values(settings)
        check(settings)
        return settings
    values = shared_values(settings)
    keys = {id(value): key for key, value in values.items() if is_varying(value)}
    # A varying parameter is tied later, once it has its deviations.
    tree = substituted(
        settings, {key: each if is_varying(each) else tied(key, each) for key, each in values.items()}
    )
    check_single_values(tree)
    found = [pair for pair in jax.tree.leaves_with_path(tree, is_leaf=is_varying) if is_varying(pair[1])]
    short = {path: name_of(path[1:] if path[0].key in _GROUPS else path) for path, _ in found}
    for path, node in found:
        _refuse_constant(tree, path, short[path])
        if has_rules(vars(node)):
            raise InputError(
                f"{short[path]} has one Varying within another. Give the outer one all its blocks, trend, "
                "covariates and deviations."
            )
    with noting_ranges() as ranges:
        check_again(tree)
        check(tree)

    def placed(path: jax.tree_util.KeyPath, node: object) -> object:
        if not is_varying(node):
            return node
        limits = ranges.get(id(node), _ANY)
        if (key := keys.get(id(node))) is not None:
            return tied(key, node.placed(shared_name(key), frame, covariates, limits))
        name = short[path] if list(short.values()).count(short[path]) == 1 else name_of(path)
        return node.placed(name, frame, covariates, limits)

    tree = jax.tree.map_with_path(placed, tree, is_leaf=is_varying)
    _check_start(varying_in(tree), frame)
    return tree


def _refuse_constant(tree: PyTree, path: jax.tree_util.KeyPath, name: str) -> None:
    for part, field in owners(tree, path):
        if isinstance(part, Part) and (reason := part.why_constant(field)):
            raise InputError(f"{name} cannot vary by year: {reason}. Give it one value or prior.")


@jit_once
def _at_start(parameters: dict[str, Varying]) -> dict[str, jax.Array]:
    return {name: each.unlimited() for name, each in at_start(parameters).items()}


def _check_start(parameters: dict[str, Varying], frame: Dimensions) -> None:
    for name, values in jax.device_get(_at_start(parameters)).items() if parameters else ():
        low, high = parameters[name].placing.limits
        if (outside := ~((values >= low) & (values <= high))).any():
            first = int(outside.argmax())
            raise InputError(
                f"{name} is {values[first]:.4g} in {frame.years[first]}, at the centres of any priors, "
                f"but must lie from {low:g} to {high:g}. "
                "Make its changes smaller, centre its covariates, or change its link."
            )
