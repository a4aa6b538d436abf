"""Made-up observations, so that the examples in docstrings can show a procedure's advice without a model."""

from collections.abc import Mapping, Sequence

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from mse.procedures.base import Observations, Observed, Truth

YEAR = 2025
Series = float | Sequence[float] | np.ndarray


def made_up(
    *,
    index: Series = 1.0,
    catch: Series = 1000.0,
    mean_length: Series = 50.0,
    tac: float = 1000.0,
    truth: Mapping[str, float] | None = None,
    areas: tuple[str, ...] = ("all",),
    first_year: int = YEAR,
) -> Observed:
    """What is known for the advice of 2025, from one "survey" and one "fleet".

    Each series ends in 2024, and a single number stands for every year. `catch` and the previous `tac` (t)
    are those of each area. `truth` holds the true "ssb" and reference points.
    """
    indices, catches, lengths = jnp.broadcast_arrays(*map(_floats, (index, catch, mean_length)))
    by_area = jnp.tile(catches, (len(areas), 1))
    true = {name: jnp.asarray(float(value)) for name, value in (truth or {}).items()}
    ssb = true.pop("ssb", jnp.asarray(jnp.nan))
    return Observed(
        year=jnp.asarray(YEAR),
        first_year=jnp.asarray(first_year),
        latest=jnp.asarray(YEAR - 1),
        years=jnp.arange(YEAR - len(indices), YEAR),
        data=Observations(by_area, {"fleet": by_area.sum(axis=0)}, {"survey": indices}, {"fleet": lengths}),
        tac_by_area=jnp.full(len(areas), float(tac)),
        baseline={},
        areas=areas,
        truth=None if truth is None else Truth(ssb, true, noise=jnp.zeros(())),
    )


def _floats(series: Series) -> Array:
    return jnp.asarray(np.atleast_1d(series), float)
