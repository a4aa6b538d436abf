"""The parameter draws behind an operating model: a fit's own, or ones read from a table."""

import dataclasses
import os
from collections.abc import Mapping
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array
from numpyro.distributions.transforms import biject_to

from assess.catch_at_age.equations import BoundCatchAtAge
from assess.catch_at_age.model import CatchAtAge
from assess.compute.runtime import jit_once
from assess.data.sheets import read_table
from assess.fitting.fit import Fit
from assess.messages.checks import require_known
from assess.messages.errors import InputError, suggest
from assess.messages.quantities import split
from assess.model.base import Model
from assess.parameters.kinds import RandomEffect
from assess.parameters.varying import varying_in
from assess.parameters.vector import ParameterSpan, constrain, entry_names, slots, with_values


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Draws:
    """Joint draws of a model's parameters, which `condition` takes in place of a fit.

    Args:
        model: The model whose parameters they are.
        points: One draw to a row, on the unconstrained scale.
        origin: Where they came from, if not from the model's own posterior.
        warnings: Any doubts about them, which the operating model repeats.

    Example:
        >>> fit = assess.optimise(assess.CatchAtAge(assess.example("pollock")))
        >>> conditioning.Draws(fit.model, fit.flat_points[:10], "The first ten draws of the fit.")
        10 draws for 'Western Component pollock'
    """

    model: Model
    points: np.ndarray
    origin: str = ""
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        size = len(entry_names(self.model.engine))
        if np.ndim(self.points) != 2 or len(self.points) == 0 or self.points.shape[1] != size:
            raise InputError(
                f"The draws have shape {np.shape(self.points)}. Give one or more rows of {size} parameters."
            )

    def __repr__(self) -> str:
        return f"{len(self.points)} draws for {self.model.stock.name!r}"


def draws_of(source: Fit | Draws) -> Draws:
    if isinstance(source, Fit):
        return Draws(source.model, source.flat_points, warnings=source.notes[-1:] if source.outdated else ())
    if not isinstance(source, Draws):
        raise InputError(f"A {type(source).__name__} has no draws. Give a fit, as from assess.sample(model).")
    return source


def quantity_draws(fit: Fit, name: str) -> np.ndarray:
    """Each draw's value of a parameter, or of a series in one year, such as "ssb:2016"."""
    quantity, _, year = name.rpartition(":")
    dated = bool(quantity) and year.isdecimal()
    values = fit.draws(quantity if dated else name)
    if dated:
        if "year" not in values.dims or int(year) not in values["year"]:
            raise InputError(f'The fit has no "{quantity}" in {year}. Choose one of its series and years.')
        values = values.sel(year=int(year))
    if values.ndim != 1:
        raise InputError(f'"{name}" is not one number in each draw. For a series, add a year: "ssb:2016".')
    return values.to_numpy()


def import_draws(
    source: Fit | Model,
    table: pd.DataFrame | str | os.PathLike[str],
    *,
    columns: Mapping[str, str] | None = None,
    scale: Mapping[str, float] | None = None,
) -> Draws:
    """Draws from a table with one to a row, made by any program.

    With a model, the table must hold every parameter. With a fit, the rest are the fit's own draws, each
    shifted by its linear regression on what the table gives, so that the two stay correlated. The table may
    then also hold a series in one year, such as "ssb:2016", which is matched only through that regression.

    Args:
        source: The model that the draws are for, or a fit of it.
        table: A data frame, or its file. A column is named for a parameter, such as "recruitment.steepness";
            the entries of a vector are numbered from zero, as in "log_recruits[0]".
        columns: Maps our names to the table's. Only those columns are then read.
        scale: By our name, a number that multiplies a column, to change its unit.

    Example:
        >>> fit = assess.optimise(assess.CatchAtAge(assess.example("pollock")))
        >>> table = pd.DataFrame({"h": [0.6, 0.7, 0.8]})
        >>> conditioning.import_draws(fit, table, columns={"recruitment.steepness": "h"})
        3 draws for 'Western Component pollock'
    """
    place = "The table of draws" if isinstance(table, pd.DataFrame) else Path(table).name
    frame = table if isinstance(table, pd.DataFrame) else read_table(Path(table))
    names = dict(columns or {str(name): name for name in frame})
    require_known(names.values(), list(frame), f"{place} should have a column")
    require_known(scale or (), names, f"{place} is to be scaled in")
    if frame.empty:
        raise InputError(f"{place} has no rows. Give one for each draw.")
    model = source.model if isinstance(source, Fit) else source
    entries = {
        label: (slot, index) for slot in slots(model.engine) for index, label in enumerate(_labels(slot))
    }
    given, positions, own = [], [], []
    for name, column in names.items():
        values = pd.to_numeric(frame[column], errors="coerce").to_numpy(float) * (scale or {}).get(name, 1.0)
        if name in entries:
            slot, index = entries[name]
            values, position = _unconstrained(slot, index, values), slot.offset + index
            positions.append((position, values))
            own.append(source.flat_points[:, position] if isinstance(source, Fit) else values)
        elif isinstance(source, Fit) and split(name)[1]:
            values = np.log(np.where(values > 0, values, np.nan))
            own.append(np.log(quantity_draws(source, name)))
        else:
            raise InputError(
                f'{place}: "{name}" is not an estimated parameter. A fixed one needs a prior first. '
                f"{suggest(name, [label for label in entries if '[' not in label or label.endswith('[0]')])}"
            )
        if not np.isfinite(values).all():
            row = int(np.argmin(np.isfinite(values)))
            raise InputError(
                f'{place}, draw {row + 1}: "{frame[column].iloc[row]}" in column "{column}" is not a value '
                f'that "{name}" can take. Give a number within its prior\'s range, or remove the row.'
            )
        given.append(values)
    missing = [label for label in entries if label not in names]
    warnings = []
    if not missing:
        points = np.empty((len(frame), len(entries)))
    elif isinstance(source, Fit):
        points = _conditional(source.flat_points, np.column_stack(own), np.column_stack(given))
        warnings.append(
            f"The other {len(missing)} parameters come from the fit, by regression on those imported."
        )
    else:
        raise InputError(
            f'{place} lacks {len(missing)} parameters, such as "{missing[0]}". '
            "Add them, or give a fit of the model to take them from."
        )
    for position, values in positions:
        points[:, position] = values
    _check_curves(model, points, place)
    return Draws(model, points, f"The draws were imported from {place}.", tuple(warnings))


def _check_curves(model: Model, points: np.ndarray, place: str) -> None:
    if isinstance(model, CatchAtAge):
        possible = np.asarray(_has_curve(model.engine, points))
        if not possible.all():
            raise InputError(
                f"{place}, draw {np.argmin(possible) + 1}: no stock-recruit curve has these values. "
                "Give a steepness above 0.2, and for Beverton-Holt of at most 1, or remove the row."
                + " Or a varying parameter leaves its range."
                * bool(varying_in(model.engine))
            )


@jit_once
def _has_curve(engine: BoundCatchAtAge, points: np.ndarray) -> Array:
    def at(point: Array) -> Array:
        return jnp.asarray(with_values(engine, constrain(engine, point)[0]).possible())

    return jax.vmap(at)(jnp.asarray(points))


def _labels(slot: ParameterSpan) -> list[str]:
    return [f"{slot.name}[{index}]" for index in range(slot.size)] if slot.shape else [slot.name]


def _unconstrained(slot: ParameterSpan, index: int, values: np.ndarray) -> np.ndarray:
    if isinstance(slot.free, RandomEffect):
        return values
    spread = np.broadcast_to(values.reshape(-1, *(1,) * len(slot.shape)), (len(values), *slot.shape))
    inverse = biject_to(slot.free.support).inv
    found = np.asarray(jax.jit(jax.vmap(lambda value: inverse(value)))(spread))
    return found.reshape(len(values), -1)[:, index]


def _conditional(points: np.ndarray, own: np.ndarray, given: np.ndarray) -> np.ndarray:
    """Draws of `points` given that their `own` quantities have the `given` values: Matheron's rule."""
    slopes = np.linalg.lstsq(own - own.mean(axis=0), points - points.mean(axis=0))[0]
    rows = np.arange(len(given)) * max(len(points) // len(given), 1) % len(points)
    return points[rows] + (given - own[rows]) @ slopes
