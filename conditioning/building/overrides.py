"""Other values for some of a model's parameters in the future."""

import dataclasses
import fnmatch
from collections.abc import Iterator, Mapping
from typing import TypeVar

import jax
from jaxtyping import ArrayLike

from assess.messages.checks import require_number
from assess.messages.errors import InputError, suggest
from assess.parameters.deviations import Deviations
from assess.parameters.kinds import Tied, check_again, is_free
from assess.parameters.part import owners
from assess.parameters.shared import shared_name
from assess.parameters.varying import is_varying
from assess.parameters.vector import name_of
from assess.parts.fishing import Fishing
from assess.parts.structure import Structure

Parts = TypeVar("Parts", bound=Structure)

_FUTURE_PARTS = {
    "mortality",
    "fleets",
    "surveys",
    "growth",
    "maturity",
    "apportionment",
    "fecundity_exponent",
}
_HISTORICAL = {"catchability", "initial_f", "first_year", "first_years", "use", "years", "ages", "anchor"}
"""The fields of those parts that say nothing of a future year."""
_ELSEWHERE = {
    "unfished_recruits": "Scale future recruitment with FutureRecruitment(scale=...).",
    "unfished_biomass": "Scale future recruitment with FutureRecruitment(scale=...).",
    "catchability": "Set it with ObservationError(catchability=...).",
}


def _is_parameter(node: object) -> bool:
    return is_free(node) or is_varying(node)


def _shapes_the_future(parts: Structure, path: jax.tree_util.KeyPath) -> bool:
    steps = list(owners(parts, path))
    if [field for _, field in steps] == ["recruitment", "steepness"]:
        return True
    return steps[0][1] in _FUTURE_PARTS and not any(
        field in _HISTORICAL
        or isinstance(owner, Deviations | Fishing)
        or any(each.name == field and each.metadata.get("internal") for each in dataclasses.fields(owner))
        for owner, field in steps
    )


def _names(path: jax.tree_util.KeyPath, leaf: object) -> Iterator[str]:
    """A parameter answers to its place, and to its key if it is shared."""
    yield name_of(path)
    if isinstance(leaf, Tied):
        yield leaf.name
    elif is_varying(leaf):
        yield leaf.placing.name


def overridden_leaves(parts: Structure, overrides: Mapping[str, float]) -> dict[int, float]:
    """The new values, checked, and keyed by position among the model's parameters."""
    known: dict[str, list[int]] = {}
    remedies = {}
    for place, (path, leaf) in enumerate(
        jax.tree.leaves_with_path(parts, is_leaf=_is_parameter) if overrides else ()
    ):
        for name in _names(path, leaf):
            if _shapes_the_future(parts, path) and not isinstance(leaf, str | bool):
                known.setdefault(name, []).append(place)
            elif remedy := _ELSEWHERE.get(list(owners(parts, path))[-1][1]):
                remedies[name] = remedy
    found: dict[int, float] = {}
    for pattern, value in overrides.items():
        require_number(f'The override of "{pattern}"', value, -1e300, 1e300)
        if not (matches := [pattern] if pattern in known else fnmatch.filter(known, pattern)):
            remedy = remedies.get(pattern) or suggest(pattern, known)
            if pattern.startswith(shared_name("")) and pattern not in remedies:
                remedy = f"A key with a fixed value goes by its places. Choose from: {', '.join(known)}."
            raise InputError(f'"{pattern}" is not a parameter that can be overridden. {remedy}')
        found |= {place: float(value) for name in matches for place in known[name]}
    if found:
        check_again(overridden(parts, found))
    return found


def overridden(parts: Parts, values: Mapping[int, ArrayLike]) -> Parts:
    leaves, structure = jax.tree.flatten(parts, is_leaf=_is_parameter)
    return jax.tree.unflatten(structure, [values.get(place, leaf) for place, leaf in enumerate(leaves)])
