"""What every part of a model can do."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any, Self

import equinox as eqx

from assess.data.dimensions import Dimensions


class Part(eqx.Module):
    """An immutable piece of a model. Its fields are numbers, priors or other parts."""

    def setup(self, frame: Dimensions) -> Self:
        """This part, checked against a model's axes and with its internal fields filled in."""
        return self

    def idle(self) -> Mapping[str, str]:
        """The fields that the other settings leave without effect, each with what it would need."""
        return {}

    def replace(self, **changes: Any) -> Self:
        """This part with some fields changed."""
        return dataclasses.replace(self, **changes)


def idle_settings(setting: Any, place: str = "") -> Iterator[str]:
    """A warning for each field, in the parts within `setting`, that is given but can have no effect."""
    children: Any = enumerate(setting) if isinstance(setting, list | tuple) else ()
    if isinstance(setting, Mapping):
        children = setting.items()
    elif isinstance(setting, Part):
        fields = {
            each.name: each for each in dataclasses.fields(setting) if not each.metadata.get("internal")
        }
        children = [(name, getattr(setting, name)) for name in fields]
        for name, need in setting.idle().items():
            value = getattr(setting, name)
            if not isinstance(value, int | float | str | None) or value != fields[name].default:
                yield f"{place}{name} is not used: it needs {need}."
    for name, child in children:
        yield from idle_settings(child, f"{place}{name}.")
