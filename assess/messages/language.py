"""The language of plots and reports. Text is written in English, and looked up in `languages/<code>.po`."""

import contextlib
import functools
import math
import re
from collections.abc import Iterator
from contextvars import ContextVar
from importlib import resources

from assess.messages.errors import InputError, suggest

LANGUAGES = ("en", "fr")
LONGEST_MATCH = 1000

_state: ContextVar[tuple[str, set[str] | None]] = ContextVar("language", default=("en", None))
_FIELD = re.compile(r"\{(\w+)\}")
_SENTENCE_END = re.compile(r"(?<=[.?]) +(?=[A-Z\"`])|\s*\n\s*")


@contextlib.contextmanager
def translated(code: str) -> Iterator[set[str]]:
    """Draw plots in another language inside a `with` block. The French is model-made.

    Yields the set of texts found to have no translation.

    Args:
        code: "en" for English or "fr" for French.

    Example:
        >>> from assess.messages.language import translate
        >>> with assess.translated("fr") as missing:
        ...     translate("Recruitment"), translate("Moon phase")
        ('Recrutement', 'Moon phase')
        >>> missing
        {'Moon phase'}
    """
    if code not in LANGUAGES:
        raise InputError(f'There is no language "{code}". {suggest(code, LANGUAGES)}')
    missing: set[str] = set()
    token = _state.set((code, missing))
    try:
        yield missing
    finally:
        _state.reset(token)


def current_language() -> str:
    return _state.get()[0]


@functools.cache
def catalogue(code: str) -> dict[str, str]:
    """Each English text with its translation. As in gettext, an empty or fuzzy entry does not count."""
    # Babel is imported only when needed, so that English does not wait for it.
    from babel.messages.pofile import read_po

    with (resources.files("assess") / "languages" / f"{code}.po").open("rb") as file:
        entries = read_po(file, abort_invalid=True)
    return {str(each.id): str(each.string) for each in entries if each.id and each.string and not each.fuzzy}


@functools.cache
def _number_signs(code: str) -> dict[int, str]:
    """The language's sign for each that English writes in a number."""
    from babel.numbers import get_decimal_symbol, get_group_symbol

    return str.maketrans({",": get_group_symbol(code), ".": get_decimal_symbol(code), "%": "\u00a0%"})


@functools.cache
def _patterns(code: str) -> list[tuple[re.Pattern[str], str]]:
    """The entries that have fields and enough words to tell them by, the most specific first."""
    found = []
    for english in sorted(catalogue(code), key=lambda text: -len(_FIELD.sub("", text))):
        if len(pieces := _FIELD.split(english)) > 1 and len(_FIELD.sub("", english)) > 10:
            pieces[::2] = map(re.escape, pieces[::2])
            pieces[1::2] = [f"(?P<{name}>.+?)" for name in pieces[1::2]]
            found.append((re.compile("".join(pieces)), catalogue(code)[english]))
    return found


def _filled(template: str, values: dict[str, object]) -> str:
    return _FIELD.sub(lambda field: str(values.get(field[1], field[0])), template)


def _lookup(text: str, code: str) -> str | None:
    """The translation of one sentence, whose fields may be filled and which may follow a place."""
    if text in catalogue(code):
        return catalogue(code)[text]
    if len(text) > LONGEST_MATCH:
        return None
    place, _, rest = text.partition(": ")
    for start, sentence in [(f"{place}\u00a0: ", rest), ("", text)] if rest else [("", text)]:
        if sentence in catalogue(code):
            return start + catalogue(code)[sentence]
        for pattern, template in _patterns(code):
            if match := pattern.fullmatch(sentence):
                return start + _filled(
                    template, {key: _field(key, value) for key, value in match.groupdict().items()}
                )
    return None


def _field(name: str, value: str) -> str:
    if name == "phrase":
        return "; ".join(map(translate, value.split("; ")))
    return local_digits(value) if re.fullmatch(r"-?[\d,]*\.\d+%?|\d+%|\d{1,3}(,\d{3})+", value) else value


def translate(text: str, /, **values: object) -> str:
    """`text` in the current language, with each `{field}` filled from `values`.

    A message whose fields are already filled, such as a saved warning, is matched sentence by sentence.
    Text with no translation stays in English.
    """
    code, missing = _state.get()
    if code != "en" and text in catalogue(code):
        return _filled(catalogue(code)[text], values)
    if code == "en" or not re.search(r"[A-Za-z]{2}", _FIELD.sub("", text)):
        return _filled(text, values)
    found = [(each, _lookup(each, code)) for each in _SENTENCE_END.split(text)]
    if missing is not None:
        missing.update(english for english, other in found if other is None)
    return _filled(" ".join(other or english for english, other in found), values)


def translate_name(text: str, filled: bool = False) -> str:
    """The translation of a label that may be ours or the user's own, in which case it is left as it is.

    With `filled`, it may also be one of ours whose fields have been filled.
    """
    if (code := current_language()) == "en":
        return text
    return (_lookup(text, code) if filled else catalogue(code).get(text)) or text


def local_digits(text: str) -> str:
    """Numbers written in English, with the current language's decimal mark and spacing."""
    if current_language() == "en":
        return text
    return text.translate(_number_signs(current_language()))


def number(value: float, digits: int = 3) -> str:
    """`value` to `digits` significant digits, but with all its whole part. NaN is a dash."""
    if not math.isfinite(value):
        return "–" if math.isnan(value) else "∞" if value > 0 else "-∞"
    if value == int(value) and abs(value) < 1e12:
        return local_digits(f"{int(value):,}")
    if not 1e-5 <= abs(value) < 1e12:
        return local_digits(f"{value:.{digits - 1}e}")
    decimals = max(0, digits - 1 - math.floor(math.log10(abs(value))))
    text = f"{value:,.{decimals}f}"
    # Zeros after a value that is exact already would claim a precision that it was not given.
    return local_digits(text.rstrip("0") if decimals and round(value, decimals) == value else text)
