"""The keys of SAM's model.cfg that say what the data mean. Those that describe its model are not read."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from assess.data.text import read_text, spans
from assess.formats.imported import Collector
from assess.formats.tokens import not_a_number, to_number
from assess.messages.errors import InputError

KEYS = ("minAge", "maxAge", "maxAgePlusGroup", "keyBiomassTreat", "fbarRange", "noScaledYears")


@dataclass
class Meanings:
    """By a survey's position: whether its last age is a plus group, and what an age of -1 measures."""

    plus_groups: dict[int, int] = field(default_factory=dict)
    measures: dict[int, int] = field(default_factory=dict)
    f_ages: list[int] | None = None


def read_meanings(path: Path, ages: np.ndarray, surveys: int, tags: bool, found: Collector) -> Meanings:
    values, places = _keys(path)
    meanings = Meanings()
    for key, by_survey in (("maxAgePlusGroup", meanings.plus_groups), ("keyBiomassTreat", meanings.measures)):
        # The catch comes first and any tags last. Old files give the plus group of the catch alone.
        if len(given := values.get(key, [])) in (1 + surveys, 1 + surveys + tags):
            by_survey.update(enumerate(given[1:]))
        elif len(given) > 1:
            found.warn(
                f"{key} has {len(given)} values, not one for the catch and each of {surveys} surveys, so it "
                "is not used.",
                places[key],
            )
    if values.get("maxAgePlusGroup", [])[:1] == [0]:
        found.warn(
            "the last age of the catch is a plus group here, though not in SAM.", places["maxAgePlusGroup"]
        )
    for key, age in (("minAge", ages[0]), ("maxAge", ages[-1])):
        if values.get(key, [age]) != [age]:
            found.warn(f"{key} is not used: the ages are those of the catch, {spans(ages)}.", places[key])
    if any(values.get("noScaledYears", [])):
        found.warn(
            "SAM estimates unreported catch in some years; here the catch is as reported.",
            places["noScaledYears"],
        )
    if (f_ages := values.get("fbarRange")) is not None:
        if len(f_ages) != 2 or not ages[0] <= f_ages[0] <= f_ages[1] <= ages[-1]:
            raise InputError(
                f"{places['fbarRange']}: fbarRange is {f_ages}.\n"
                f"Give a first and a last age within {spans(ages)}."
            )
        meanings.f_ages = f_ages
    found.warn(
        "only maxAgePlusGroup, keyBiomassTreat and fbarRange are taken from it. The rest is not used: the "
        "model is Baranov's own, not SAM's."
        if values
        else "it has none of SAM's $ keys for the data, and is not used: the model is Baranov's own.",
        path,
    )
    return meanings


def _keys(path: Path) -> tuple[dict[str, list[int]], dict[str, str]]:
    """The whole numbers under each of `KEYS`, with -1 for NA, and the place of the key."""
    values: dict[str, list[int]] = {}
    places, key = {}, ""
    for number, line in enumerate(read_text(path).split("\n"), 1):
        place = f"{path}, line {number}"
        if named := re.match(r"\s*\$(\w+)", line):
            if (key := named[1]) in KEYS:
                values[key], places[key] = [], place
        elif key in KEYS:
            for word in line.partition("#")[0].split():
                value = -1.0 if word == "NA" else to_number(word)
                if value is None or value % 1:
                    raise not_a_number(place, word, key)
                values[key].append(int(value))
    return values, places
