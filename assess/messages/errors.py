"""The errors that a user can act on."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad data or settings. The message names the place, the cause and the remedy.

    Example:
        >>> try:
        ...     assess.example("polock")
        ... except assess.InputError as error:
        ...     print(error)
        There is no example called "polock".
        Did you mean "pollock"?
    """


class ConvergenceError(RuntimeError):
    """A fit that cannot be trusted. The message names the parameters and what to try.

    Example:
        >>> same_length = pd.DataFrame({"length_cm": 40.0, "weight_kg": np.linspace(0.5, 0.7, 12)})
        >>> try:
        ...     assess.life_history.length_weight(same_length)
        ... except assess.ConvergenceError as error:
        ...     print(error)
        These specimens do not determine the curve. Include a wider range of lengths.
    """


class ClusterError(RuntimeError):
    """Work that a Dask cluster lost. The message says what to look at."""


def suggest(name: object, known: Iterable[object]) -> str:
    """The remedy for a misspelt name: the nearest known one, or else the list."""
    names = [str(each) for each in known]
    nearest = [each for each in names if each.casefold() == str(name).casefold()]
    nearest = nearest or difflib.get_close_matches(str(name), names, n=1)
    if nearest:
        return f'Did you mean "{nearest[0]}"?'
    return f"Choose from: {', '.join(names)}." if names else "Remove it: there are none to choose from."
