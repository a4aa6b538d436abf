"""The options that say how one of a user's files becomes one of our tables."""

from pathlib import Path
from typing import Any, Literal, Self

import pydantic

from assess.data.document import Document, Keys
from assess.data.text import quoted
from assess.errors import InputError, suggest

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
    def parse(cls, given: Any, document: Document, keys: Keys) -> Self:
        """These options from the settings at `keys` in `document`."""
        try:
            return cls.model_validate(given)
        except pydantic.ValidationError as error:
            problems = error.errors()
        problem = next((each for each in problems if each["type"] == "value_error"), problems[0])
        inner = given
        for key in problem["loc"]:
            if isinstance(inner, dict) and key in (lowered := {str(k).lower(): v for k, v in inner.items()}):
                keys, inner = (*keys, key), lowered[key]
        cause = problem.get("ctx", {}).get("error")
        if isinstance(cause, UnknownKeyError):
            key, remedy = cause.args
            raise InputError(f"{document.place(*keys, key)}: unknown key {quoted(key)}.\n{remedy}")
        if cause:
            raise InputError(f"{document.place(*keys)}: {cause}")
        raise InputError(
            f"{document.place(*keys)}: {quoted(inner)} cannot be used here.\n"
            f"{problem['msg'].replace('Input', 'It').replace('tuple', 'list').replace('dictionary', 'table')}."
        )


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
