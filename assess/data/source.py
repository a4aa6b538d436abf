"""The options that say how one of a user's files becomes one of our tables."""

from pathlib import Path
from typing import Any, Literal, Self

import pydantic

from assess.data.text import quoted
from assess.messages.errors import suggest
from assess.storage.toml_file import Place

Constant = bool | int | float | str


class Options(pydantic.BaseModel):
    """A table of settings whose keys may be in any letter case, and must all be known."""

    model_config = pydantic.ConfigDict(extra="forbid", allow_inf_nan=False)

    @pydantic.model_validator(mode="before")
    @classmethod
    def _check_keys(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        lowered = {str(key).lower(): value for key, value in given.items()}
        if len(lowered) < len(given):
            raise ValueError("a key is given twice, in different letter case.\nRemove one.")
        for key in lowered:
            if key not in cls.model_fields:
                raise UnknownKeyError(key, suggest(key, cls.model_fields))
        return lowered

    @classmethod
    def parse(cls, given: Any, place: Place) -> Self:
        """These options from the settings that stand at `place`."""
        try:
            return cls.model_validate(given)
        except pydantic.ValidationError as error:
            problems = error.errors()
        problem = next((each for each in problems if each["type"] == "value_error"), problems[0])
        cause = problem.get("ctx", {}).get("error")
        for name in (*problem["loc"], *(cause.args[:1] if isinstance(cause, UnknownKeyError) else ())):
            keys = {str(key).lower(): key for key in given} if isinstance(given, dict) else {}
            if (key := keys.get(str(name).lower())) is not None:
                place, given = place / key, given[key]
        if isinstance(cause, UnknownKeyError):
            raise place.error(f"unknown key {quoted(cause.args[0])}.\n{cause.args[1]}")
        if cause:
            raise place.error(str(cause))
        remedy = problem["msg"].replace("Input", "It").replace("tuple", "list").replace("dictionary", "table")
        raise place.error(f"{quoted(given)} cannot be used here.\n{remedy.split(' or instance of')[0]}.")


class UnknownKeyError(ValueError):
    """A key and the remedy for it."""


class Range(Options):
    min: float = -1e300
    max: float = 1e300


class Bins(Options):
    """Length bins by their lower edges, in cm. The first and last take in whatever lies beyond them."""

    min: pydantic.NonNegativeFloat
    max: pydantic.PositiveFloat
    width: pydantic.PositiveFloat


class Source(Options):
    """One file, and the steps that make a table of it. docs/data.md describes each option."""

    file: str | Path = ""
    sheet: str | None = None
    decimal: Literal[".", ","] | None = None
    across: str | None = None
    where: dict[str, Range | list[Constant] | Constant] = {}
    columns: dict[str, str] = {}
    set: dict[str, Constant] = {}
    rename: dict[str, dict[str, str]] = {}
    scale: pydantic.PositiveFloat = 1.0
    plus_group: pydantic.NonNegativeInt | None = None
    bins: Bins | None = None
    fill: pydantic.NonNegativeFloat | None = None
    mean_years: tuple[int, int] | None = None
    join: "Source | None" = None
    restricted: bool = False
    required: bool = False
    source: str = ""
