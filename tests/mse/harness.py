"""Runs procedures on given observations, with no population behind them."""

import jax
import jax.numpy as jnp
import numpy as np

from assess.compute.runtime import jit
from assess.parameters.vector import traced
from mse.loop.management import Context, advise, begin, record
from mse.procedures.base import Observations, Truth, as_procedure

FIRST_YEAR = 2022


@jit
def _run(procedure, setting, history, future, truth):
    def year(management, inputs):
        number, new, true = inputs
        management, advice = advise(procedure, setting, management, number, true)
        return record(procedure, setting, management, number, advice, new), advice

    start = begin(procedure, setting, history, jax.tree.map(lambda values: values[0], truth))
    years = jnp.arange(setting.first_year, setting.last_year + 1)
    return jax.lax.scan(year, start, (years, future, truth))[1]


def advice(procedure, index, catch=100.0, years=1, lengths=None, baseline=None, areas=("all",), **truth):
    """The advice of `years` years. The series end in the year before the last advice."""
    index = index if isinstance(index, dict) else {"survey": index}
    width = len(next(iter(index.values())))
    data = Observations(
        catch=np.broadcast_to(np.asarray(catch, float), (len(areas), width)),
        landings={},
        index={name: np.asarray(values, float) for name, values in index.items()},
        mean_length={} if lengths is None else {"fleet": np.broadcast_to(np.asarray(lengths, float), width)},
    )
    past = width - years + 1
    history = jax.tree.map(lambda values: values[..., :past], data)
    future = jax.tree.map(
        lambda v: np.moveaxis(np.concatenate([v[..., past:], v[..., -1:]], -1), -1, 0), data
    )
    known = {name: np.asarray(value, float) for name, value in (baseline or {}).items()}
    setting = Context(FIRST_YEAR, FIRST_YEAR + years - 1, areas, known)
    true = {name: np.broadcast_to(np.asarray(value, float), years) for name, value in truth.items()}
    ssb, noise = true.pop("ssb", np.ones(years)), true.pop("noise", np.zeros(years))
    state = Truth(ssb=ssb, noise=noise, f_spr=true.pop("f_spr", None), reference=true)
    return jax.tree.map(np.asarray, _run(traced(as_procedure(procedure)), setting, history, future, state))
