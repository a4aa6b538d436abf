"""Finds every setting within a model's or an operating model's settings, and other values for it."""

import dataclasses
from collections.abc import Mapping

import numpy as np

from tests.generated import adapter


@dataclasses.dataclass(frozen=True)
class Setting:
    """The field at the end of `path`. Its `owner` is a class, or None for an argument of the whole."""

    path: tuple
    owner: type | None
    value: object = dataclasses.field(compare=False)

    @property
    def name(self):
        return self.path[-1]

    @property
    def use(self):
        """What it is and where: a `Lognormal` for an index is another use than one for ages."""
        if self.owner is None:
            return self.name
        fields = [each for each in self.path[:-1] if isinstance(each, str)]
        holders = [each for each in fields if each not in ("trawl", "line", "net", "autumn", "spring")]
        return f"{'.'.join(holders)}:{self.owner.__name__}.{self.name}"


def settings_in(node, path=()):
    if dataclasses.is_dataclass(node):
        named, owner = {name: getattr(node, name) for name in adapter.settings_of(node)}, type(node)
    elif isinstance(node, Mapping | list):
        named, owner = dict(node) if isinstance(node, Mapping) else dict(enumerate(node)), None
    else:
        return
    for name, value in named.items():
        if owner is not None or not path:
            yield Setting((*path, name), owner, value)
        yield from settings_in(value, (*path, name))


def holds_parts(value):
    return bool(list(settings_in(value, ("within",))))


def changed(node, path, value):
    """`node` with `value` at the end of `path`."""
    if not path:
        return value
    name, rest = path[0], path[1:]
    if dataclasses.is_dataclass(node):
        return dataclasses.replace(node, **{name: changed(getattr(node, name), rest, value)})
    copy = node.copy()
    copy[name] = changed(node[name], rest, value)
    return copy


def _scaled(value):
    if isinstance(value, Mapping):
        return {key: _scaled(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_scaled(each) for each in value]
    return 0.8 * float(getattr(value, "mean", value)) if value else 0.05


def other_values(setting, choices):
    """The opposite of a switch, the `choices` listed under its name, or else a smaller number."""
    if isinstance(setting.value, bool):
        return [not setting.value]
    if setting.name in choices:
        return [each for each in choices[setting.name] if each != setting.value]
    assert setting.value is not None and not isinstance(setting.value, str), (
        f'List other values for "{setting.name}" in test_every_input.py.'
    )
    return [_scaled(setting.value)]


def differ(results, others):
    """By more than rounding."""
    return set(results) != set(others) or any(
        np.shape(values) != np.shape(others[name])
        or not np.allclose(values, others[name], rtol=1e-11, atol=0, equal_nan=True)
        for name, values in results.items()
    )


def names(message, setting):
    message = message.lower()
    return setting.name in message or setting.name.replace("_", " ") in message
