"""Checks on a plain argument, with the same words wherever it is given."""

import math
import numbers
from collections.abc import Collection, Iterable, Sequence

from assess.messages.errors import InputError, suggest


def require_number(
    name: str, value: object, low: float, high: float = math.inf, words: Sequence[str] = ()
) -> None:
    """Refuse anything but a finite number from `low` to `high`, or one of `words`."""
    if isinstance(value, str) and value in words:
        return
    if isinstance(value, numbers.Real) and math.isfinite(value) and low <= float(value) <= high:
        return
    limits = f"of {low:g} or more" if high == math.inf else f"from {low:g} to {high:g}"
    choices = "".join(f', or "{word}"' for word in words)
    raise InputError(f"{name} is {value!r}. Give a number {limits}{choices}.")


def require_positive(name: str, value: float | None) -> None:
    """Refuse a number that is not finite and above zero. None is a setting left out, and passes."""
    if value is not None and not 0 < value < math.inf:
        raise InputError(f"{name} is {value}. Give a number above 0.")


def require_count(name: str, value: object, least: int = 1, most: float = math.inf) -> None:
    """Refuse anything but a whole number from `least` to `most`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not least <= int(value) <= most:
        limits = f"at least {least}" if most == math.inf else f"from {least} to {most:,}"
        raise InputError(f"{name} is {value!r}. Give a whole number, {limits}.")


def require_choice(name: str, value: object, choices: Collection[object]) -> None:
    if value not in choices:
        raise InputError(f'{name} cannot be "{value}". {suggest(value, choices)}')


def require_known(names: Iterable[str], known: Collection[str], subject: str) -> None:
    """Refuse a name that is not `known`. `subject` starts the message: "The allocation names fleet"."""
    for name in names:
        if name not in known:
            raise InputError(f'{subject} "{name}", which is not there. {suggest(name, known)}')
