"""Priors as text, such as "Beta(13, 7)". The text is parsed and never run."""

import ast
import inspect
import math
from collections.abc import Callable

import numpy as np
import numpyro.distributions as dist

import assess.compute.runtime  # noqa: F401
from assess.messages.errors import InputError, suggest

# Each prior's arguments, in NumPyro's order; those in _POSITIVE must be above zero.
_ARGUMENTS = {
    "Beta": ("concentration1", "concentration0"),
    "Cauchy": ("loc", "scale"),
    "Exponential": ("rate",),
    "Gamma": ("concentration", "rate"),
    "Gumbel": ("loc", "scale"),
    "HalfCauchy": ("scale",),
    "HalfNormal": ("scale",),
    "InverseGamma": ("concentration", "rate"),
    "Kumaraswamy": ("concentration1", "concentration0"),
    "Laplace": ("loc", "scale"),
    "Logistic": ("loc", "scale"),
    "LogNormal": ("loc", "scale"),
    "LogUniform": ("low", "high"),
    "Normal": ("loc", "scale"),
    "StudentT": ("df", "loc", "scale"),
    "TruncatedCauchy": ("loc", "scale", "low", "high"),
    "TruncatedNormal": ("loc", "scale", "low", "high"),
    "Uniform": ("low", "high"),
    "Weibull": ("scale", "concentration"),
}
_POSITIVE = {"scale", "rate", "df", "concentration", "concentration0", "concentration1", "sd", "median"}
_EXAMPLE = 'Write a number, or a prior such as "LogNormal(median=0.2, sd=0.3)" or "Beta(13, 7)".'


def _beta_from_moments(mean: np.ndarray, sd: np.ndarray) -> dict[str, np.ndarray]:
    size = mean * (1 - mean) / sd**2 - 1
    return {"concentration1": mean * size, "concentration0": (1 - mean) * size}


# The spellings that papers use.
_FAMILIAR: dict[str, Callable[..., dict[str, np.ndarray]]] = {
    "Beta": _beta_from_moments,
    "Gamma": lambda mean, sd: {"concentration": (mean / sd) ** 2, "rate": mean / sd**2},
    "LogNormal": lambda median, sd: {"loc": np.log(median), "scale": sd},
    "Normal": lambda mean, sd: {"loc": mean, "scale": sd},
    "TruncatedNormal": lambda mean, sd: {"loc": mean, "scale": sd},
}


def read_prior(text: str) -> dist.Distribution:
    """The NumPyro distribution that `text` names."""
    try:
        call = ast.parse(text.strip(), mode="eval").body
        if not (isinstance(call, ast.Call) and isinstance(call.func, ast.Name)):
            raise ValueError
        positional = [_numbers(node) for node in call.args]
        named = {str(word.arg): _numbers(word.value) for word in call.keywords}
    except (SyntaxError, ValueError, TypeError, OverflowError, RecursionError, MemoryError):
        raise InputError(f'"{text}" is neither a number nor a prior.\n{_EXAMPLE}') from None
    name = call.func.id
    if name not in _ARGUMENTS:
        raise InputError(f'there is no prior called "{name}".\n{suggest(name, _ARGUMENTS)}')
    order = _ARGUMENTS[name]
    given = dict(zip(order, positional, strict=False)) | named
    _require_positive(text, given)
    familiar = set(inspect.signature(_FAMILIAR[name]).parameters) if name in _FAMILIAR else set()
    usage = f"Write {name}({', '.join(order)})"
    usage += f", or name {' and '.join(sorted(familiar))}." if familiar else "."
    repeated = len(given) < len(positional) + len(call.keywords)
    try:
        if familiar and familiar <= set(given) and not positional:
            converted = _FAMILIAR[name](**{word: given.pop(word) for word in familiar})
            repeated = repeated or bool(set(converted) & set(given))
            given |= converted
        np.broadcast_shapes(*(np.shape(value) for value in given.values()))
    except ValueError:
        raise InputError(f'the lists in "{text}" differ in length.\nGive them the same length.') from None
    needed = set(order) - ({"low", "high"} if name.startswith("Truncated") else set())
    if repeated or not needed <= set(given) <= set(order):
        raise InputError(f'"{text}" has the wrong arguments.\n{usage}')
    _require_positive(text, given | ({"scale": given["low"]} if name == "LogUniform" else {}))
    if np.any(given.get("low", -math.inf) >= given.get("high", math.inf)):
        raise InputError(f'the lower bound of "{text}" is not below its upper bound.\nSwap or widen them.')
    return getattr(dist, name)(**{word: v if np.ndim(v) else float(v) for word, v in given.items()})


def write_prior(prior: dist.Distribution) -> str:
    """The text from which `read_prior` makes `prior` again, to the last digit."""
    name, base = type(prior).__name__, prior
    if isinstance(
        prior,
        dist.LeftTruncatedDistribution | dist.RightTruncatedDistribution | dist.TwoSidedTruncatedDistribution,
    ):
        base = prior.base_dist
        name = f"Truncated{type(base).__name__}"
    if name not in _ARGUMENTS or type(base).__module__.partition(".")[0] != "numpyro":
        raise InputError(f"a {name} prior cannot be written as text.\nUse one of: {', '.join(_ARGUMENTS)}.")
    written = []
    for word in _ARGUMENTS[name]:
        is_bound = base is not prior and word in ("low", "high")
        value = getattr(prior if is_bound else base, word, None)
        if value is not None:
            written.append(f"{word}=" * is_bound + repr(np.asarray(value, dtype=float).tolist()))
    return f"{name}({', '.join(written)})"


def _numbers(node: ast.expr) -> np.ndarray:
    value = np.asarray(ast.literal_eval(node))
    if value.dtype.kind not in "if" or not value.size or not np.isfinite(value).all():
        raise ValueError
    return value.astype(float)


def _require_positive(text: str, arguments: dict[str, np.ndarray]) -> None:
    for word in sorted(_POSITIVE & set(arguments)):
        if np.any(arguments[word] <= 0):
            raise InputError(f'"{text}" is not a proper prior: its {word} must be above zero.\n{_EXAMPLE}')
