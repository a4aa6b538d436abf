"""An observation: something that the model predicts, its data, and their likelihood."""

import dataclasses
from typing import Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, PyTree

from assess.messages.errors import InputError
from assess.observations.likelihood import Cells, Likelihood, Pointwise, Prediction, Samples, Values
from assess.observations.measure import Measure


class Observation(eqx.Module):
    measure: Measure
    likelihood: Likelihood
    data: Samples
    year: Values
    """(sample,); positions among the model's years."""
    group: Values | None
    """(sample, raw bin); the pooled bin that each joins, or -1. None when the bins are the raw ones."""
    labels: tuple[float, ...] = eqx.field(static=True)
    """The age or length of each raw bin. A total has the one label zero."""

    def pool(self, raw: Array) -> Cells:
        """Add up raw bins into the pooled ones."""
        if self.group is None:
            return raw
        samples, bins = self.data.mask.shape
        places = jnp.where(self.group < 0, samples * bins, self.group + bins * jnp.arange(samples)[:, None])
        pooled = jnp.zeros(samples * bins + 1).at[places.ravel()].add(raw.ravel(), mode="promise_in_bounds")
        return pooled[:-1].reshape(samples, bins)

    def predict(self, engine: PyTree, history: PyTree) -> Prediction:
        raw = self.measure(engine, history, self)
        catchability = self.measure.catchability(engine)
        # A floor keeps the logs finite where the model expects nothing, as in a masked bin.
        expected = self.pool(raw) + 1e-30
        if catchability is None:
            return self.likelihood.predict(self.data, expected, self.measure.relative)
        prediction = self.likelihood.predict(self.data, catchability * expected)
        return dataclasses.replace(prediction, catchability=catchability)

    def log_likelihood(self, prediction: Prediction) -> Pointwise:
        return self.likelihood.log_likelihood(self.data, prediction) * (
            self.likelihood.weight * self.data.active
        )

    def simulate(self, key: Array, prediction: Prediction) -> Cells:
        """New values for `data.observed`, in the same pooled bins."""
        return jnp.where(self.data.mask > 0, self.likelihood.simulate(key, self.data, prediction), 1.0)

    def residuals(self, prediction: Prediction) -> Cells:
        return jnp.where(self.data.mask > 0, self.likelihood.residuals(self.data, prediction), 0.0)

    def observing(self, observed: Values) -> Self:
        """This observation with other values in the same cells."""
        return dataclasses.replace(self, data=dataclasses.replace(self.data, observed=observed))

    def using(self, active: Values) -> Self:
        """This observation with the samples where `active` is zero switched off."""
        return dataclasses.replace(
            self, data=dataclasses.replace(self.data, active=self.data.active * active)
        )

    def table(self, first_year: int, **columns: Values) -> pd.DataFrame:
        """One row for each cell: year, sex, bin (an age or length), observed, active, and `columns`."""
        data = jax.tree.map(np.asarray, self.data)
        sample, cell = np.nonzero(data.mask)
        raw, sexes = data.bin[sample, cell], np.array(data.sexes)[data.series[sample]]
        if self.likelihood.joint_sexes:
            sexes = np.where(raw < len(self.labels) // 2, "female", "male")
        rows = {
            "sample": sample,
            "year": first_year + np.asarray(self.year)[sample],
            "sex": sexes,
            "bin": np.array(self.labels)[raw],
            "observed": data.observed[sample, cell],
            "active": data.active[sample] > 0,
        }
        extra = {
            name: np.broadcast_to(values, data.mask.shape)[sample, cell] for name, values in columns.items()
        }
        return pd.DataFrame(rows | extra)


@dataclasses.dataclass(frozen=True)
class RawSamples:
    """A table's samples before pooling, one to a row, with NaN where a value is missing."""

    values: np.ndarray
    year: np.ndarray
    spread: np.ndarray
    labels: np.ndarray = dataclasses.field(default_factory=lambda: np.zeros(1))
    sex: np.ndarray | None = None
    plus: np.ndarray | None = None
    """Each sample's plus group, as a label; NaN if its last bin is not one."""
    unseen: np.ndarray | None = None
    """By sample and age or length, the bins whose fish are left out of the data, and so join no other."""


def pooled_bins(samples: RawSamples, row: int, likelihood: Likelihood) -> np.ndarray:
    """The raw bin that each raw bin of one sample joins, or -1."""
    values, labels = samples.values[row], samples.labels
    width = len(labels) // 2 if likelihood.joint_sexes else len(labels)
    target: np.ndarray = np.where(np.isnan(values), -1, np.arange(len(values))).reshape(-1, width)
    labels = labels[:width]
    recorded = labels
    if samples.plus is not None and samples.plus[row] in labels:
        recorded = np.minimum(labels, samples.plus[row])
        target[:, labels > samples.plus[row]] = target[:, labels == samples.plus[row]]
    for block, joins in enumerate(target):
        known = np.flatnonzero(~np.isnan(values[block * width : (block + 1) * width]))
        if len(known) and likelihood.pool_above is not None:
            edge = known[max(int(np.searchsorted(labels[known], likelihood.pool_above, side="right")) - 1, 0)]
            joins[(labels > labels[edge]) & (joins >= 0)] = block * width + edge
        if len(known) and likelihood.pool_below is not None:
            edge = known[min(int(np.searchsorted(labels[known], likelihood.pool_below)), len(known) - 1)]
            joins[(labels < labels[edge]) & ((joins >= 0) | (labels < labels[known[0]]))] = (
                block * width + edge
            )
    if samples.unseen is not None:
        target[:, samples.unseen[row]] = -1
    if likelihood.drop_below is not None:
        target[:, recorded < likelihood.drop_below] = -1
    if likelihood.drop_above is not None:
        target[:, recorded > likelihood.drop_above] = -1
    target = target.ravel()
    kept = np.unique(target[target >= 0])
    if not len(kept):
        return target
    joined = likelihood.regroup(np.array([np.nansum(values[target == each]) for each in kept]))
    return np.where(target >= 0, np.where(joined >= 0, kept[joined], -1)[np.searchsorted(kept, target)], -1)


def observe(measure: Measure, likelihood: Likelihood, samples: RawSamples) -> Observation:
    """Pool the samples as the likelihood asks. Those left with nothing to fit are dropped."""
    targets = [pooled_bins(samples, row, likelihood) for row in range(len(samples.year))]
    bins = [np.unique(target[target >= 0]) for target in targets]
    rows = [
        row
        for row, kept in enumerate(bins)
        if len(kept) > likelihood.proportions
        and not (likelihood.proportions and np.nansum(samples.values[row, targets[row] >= 0]) <= 0)
    ]
    if not rows:
        raise InputError(
            "No sample has anything left to fit. Drop or pool fewer bins (drop_below, drop_above, "
            "pool_below, pool_above), or set this likelihood to none."
        )
    shape = len(rows), max(len(bins[row]) for row in rows)
    observed, mask, named = np.ones(shape), np.zeros(shape), np.zeros(shape, int)
    group = np.stack(
        [np.where(targets[row] >= 0, np.searchsorted(bins[row], targets[row]), -1) for row in rows]
    )
    for place, row in enumerate(rows):
        count, used = len(bins[row]), group[place] >= 0
        observed[place, :count] = np.bincount(group[place, used], np.nan_to_num(samples.values[row, used]))
        mask[place, :count], named[place, :count] = 1, bins[row]
    spread = samples.spread[rows].astype(float)
    labels = np.full(len(rows), "combined") if samples.sex is None else samples.sex[rows]
    sexes, series = np.unique(labels, return_inverse=True)
    complete = spread if (spread > 0).all() else None
    data = Samples(observed, mask, np.ones(len(rows)), complete, named, series, tuple(map(str, sexes)))
    likelihood, data = likelihood.prepared(data, samples.labels)
    unpooled = np.array_equal(group, np.broadcast_to(np.arange(group.shape[1]), group.shape))
    years = samples.year[rows].astype(int)
    return Observation(
        measure.in_years(years),
        likelihood,
        data,
        years,
        None if unpooled else group,
        tuple(samples.labels.tolist()),
    )
