"""What every part of a model can do."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import ClassVar, Self

import equinox as eqx
import jax
from jaxtyping import PyTree

from assess.data.dimensions import Dimensions

_PLAIN_NUMBERS = (int, float, int | None, float | None)


class Part(eqx.Module):
    """An immutable piece of a model. Its fields are numbers, priors or other parts."""

    dispersions: ClassVar[tuple[str, ...]] = ()
    """The fields that are the SD or correlation of something random."""
    several: ClassVar[tuple[str, ...]] = ()
    """The `Parameter` fields that may hold a value for each age, sex or fleet."""

    def setup(self, frame: Dimensions) -> Self:
        """This part, checked against a model's axes and with its internal fields filled in."""
        return self

    def idle(self) -> Mapping[str, str]:
        """The fields that the other settings leave without effect, each with what it would need."""
        return {}

    def why_constant(self, field: str) -> str | None:
        """Why nothing in `field` can vary by year, or None if it can."""
        if field in self.dispersions:
            return "it describes the errors of all years"
        written = {each.name: each.type for each in dataclasses.fields(self)}[field]
        return "it is a plain number, and not a Parameter" if written in _PLAIN_NUMBERS else None

    def replace(self, **changes: object) -> Self:
        """This part with some fields changed."""
        return dataclasses.replace(self, **changes)


def owners(tree: PyTree, path: jax.tree_util.KeyPath) -> Iterator[tuple[eqx.Module, str]]:
    """Each module on the way down to the node at `path`, with the field that leads on."""
    for key in path:
        if isinstance(key, jax.tree_util.GetAttrKey):
            yield tree, key.name
            tree = getattr(tree, key.name)
        else:
            tree = tree[key.key if isinstance(key, jax.tree_util.DictKey) else key.idx]


def parts_in(setting: object, place: str = "") -> Iterator[tuple[str, Part]]:
    """Each part that a user gave within `setting`, with the start of its fields' names."""
    children: Mapping[object, object] = dict(enumerate(setting)) if isinstance(setting, list | tuple) else {}
    if isinstance(setting, Mapping):
        children = setting
    elif isinstance(setting, Part):
        yield place, setting
        given = [each.name for each in dataclasses.fields(setting) if not each.metadata.get("internal")]
        children = {name: getattr(setting, name) for name in given}
    for key, child in children.items():
        yield from parts_in(child, f"{place}{key}.")


def idle_settings(settings: object) -> Iterator[str]:
    """A warning for each field, in the parts within `settings`, that is given but can have no effect."""
    for place, part in parts_in(settings):
        defaults = {each.name: each.default for each in dataclasses.fields(part)}
        for name, need in part.idle().items():
            value = getattr(part, name)
            if not isinstance(value, int | float | str | None) or value != defaults[name]:
                yield f"{place}{name} is not used: it needs {need}."
