"""Refuses several values where a part takes one. They would otherwise be spread over some axis."""

import dataclasses
import inspect
import math
import typing
from collections.abc import Mapping

import numpyro.distributions as dist

from assess.messages.errors import InputError
from assess.parameters.kinds import Parameter, Tied
from assess.parameters.part import Part, parts_in


def check_single_values(settings: object) -> None:
    for place, part in parts_in(settings):
        for field in dataclasses.fields(part):
            if _takes_one(part, field) and not is_single(getattr(part, field.name)):
                raise InputError(f"{place}{field.name} has several values, but takes one number or prior.")


def count_of(value: object) -> int:
    """How many numbers a parameter holds."""
    if isinstance(value, Tied):
        return count_of(value.free)
    if isinstance(value, list | tuple | Mapping):
        return len(value)
    return math.prod(value.shape() if isinstance(value, dist.Distribution) else getattr(value, "shape", ()))


def is_single(value: object) -> bool:
    return count_of(value) == 1 and not isinstance(value, Mapping)


def _takes_one(part: Part, field: "dataclasses.Field[object]") -> bool:
    """A field that a user's own class declares may hold whatever that class can use."""
    owner = next(each for each in type(part).__mro__ if field.name in inspect.get_annotations(each))
    parameter = set(typing.get_args(Parameter)) <= set(typing.get_args(field.type))
    return parameter and field.name not in part.several and owner.__module__.startswith("assess.")
