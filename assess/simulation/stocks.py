"""A stock's tables, simulated from a known truth."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array, PyTree

from assess.catch_at_age.equations import BoundCatchAtAge
from assess.catch_at_age.model import CatchAtAge
from assess.compute.runtime import jit_once
from assess.data.dimensions import Dimensions
from assess.data.schema import KINDS
from assess.data.stock import Stock
from assess.fitting.fit import Fit
from assess.measures.assembly import observation_name, observations_of, with_likelihoods
from assess.measures.kinds import LengthProportions
from assess.measures.measurements import Measured, measurement_rows, measurements_of
from assess.measures.rows import DATA_KINDS, indexed_tables, kinds_of, rows_for, seen_by, table_for
from assess.messages.checks import require_count
from assess.messages.errors import InputError, suggest
from assess.model.base import BoundModel, Model
from assess.observations.amounts import Lognormal
from assess.observations.compositions import LogisticNormal
from assess.observations.likelihood import Likelihood, Prediction
from assess.observations.observation import Observation
from assess.parameters.kinds import is_estimated
from assess.parameters.vector import traced, unconstrain
from assess.parts.gear import Fleet, Gear
from assess.parts.tables import Tables
from assess.population.dynamics import History
from assess.simulation.sampling import Sampling, designed

NOTE = "The observations are simulated from a model. They are not real data."


class HasModel(Protocol):
    """An operating model, or draws."""

    @property
    def model(self) -> Model: ...


@dataclasses.dataclass(frozen=True, eq=False)
class Simulation:
    """A simulated `stock`, and what a fit to it should find.

    `truth` has the columns quantity, year and value, and `parameters` has each true value by name.
    """

    stock: Stock
    truth: pd.DataFrame
    parameters: dict[str, np.ndarray]


class _Series(NamedTuple):
    """One gear's data of one kind, as they are to be simulated."""

    name: str
    gear: Gear
    kind: str
    observation: Observation
    catchability: Array | float


def simulate(
    source: Model | Fit | HasModel,
    *,
    design: Stock | Sequence[Sampling] | None = None,
    draw: int = 0,
    seed: int = 1,
) -> Simulation:
    """New observations of a known history, with the catchabilities and errors of the source's model.

    For data that the model does not fit, the errors are the tables' SDs and sample sizes. Catches that it
    takes as exact are kept, and so are covariates.

    Args:
        source: A fit or an operating model, or a model to draw a history from the priors of.
        design: The years, bins and sample sizes. It is a stock, by default the model's own, or samplings to
            put in that one.
        draw: Which of the source's draws is the truth.
        seed: Of the errors, and of a draw from the priors.

    Example:
        >>> model = assess.CatchAtAge(assess.example("pollock"), mortality=assess.ConstantM(0.2))
        >>> assess.simulate(model).stock.notes[-1]
        'The observations are simulated from a model. They are not real data.'
    """
    require_count("seed", seed, 0)
    prior_key, key = jax.random.split(jax.random.key(seed))
    model, point = _truth_of(source, draw, prior_key)
    stock = design if isinstance(design, Stock) else designed(model.stock, design or ())
    _require_same_axes(model.frame, stock.dimensions)
    # Whether an index counts every age or only those in its samples is a matter of the design.
    indexed = indexed_tables(stock, {name: model.settings["surveys"][name] for name in stock.surveys})
    tables = dataclasses.replace(model.engine.tables, indexed=indexed)
    engine, history, predictions, series, parameters = jax.device_get(_evaluate(model.engine, point, tables))
    if not np.isfinite(series["ssb"]).all():
        raise InputError("The true history is not finite. Choose another draw, or narrow the priors.")
    planned, skipped = _plan(model, stock, engine, predictions)
    observations = traced([(each.observation, each.catchability) for each in planned])
    drawn = jax.device_get(_draw(engine, history, observations, key))
    notes = [
        *stock.notes,
        NOTE,
        *(f"The {each} have no known error, and are not simulated." for each in skipped),
    ]
    simulated = _with_values(stock, planned, drawn, list(dict.fromkeys(notes)))
    truth = [
        pd.DataFrame({"quantity": name, "year": stock.years, "value": series[name]})
        for name in model.units
        if name in series and series[name].ndim == 1
    ]
    return Simulation(simulated, pd.concat(truth, ignore_index=True), parameters)


def _truth_of(source: object, draw: int, key: Array) -> tuple[CatchAtAge, Array | np.ndarray]:
    model = source if isinstance(source, Model) else getattr(source, "model", None)
    if not isinstance(model, CatchAtAge):
        raise InputError(
            f"There is no CatchAtAge model in this {type(source).__name__} to simulate from. "
            "Give such a model, its fit, or an operating model."
        )
    if source is model:
        return model, _prior_point(model.engine, key)
    holder = getattr(source, "draws", source)
    points = source.flat_points if isinstance(source, Fit) else holder.points  # type: ignore[attr-defined]
    require_count("draw", draw, 0, len(points) - 1)
    return model, points[draw]


def _require_same_axes(truth: Dimensions, design: Dimensions) -> None:
    for axis in ("years", "ages", "sexes", "areas"):
        if getattr(truth, axis) != getattr(design, axis):
            raise InputError(f"The design has other {axis} than the model to simulate from. Make them agree.")
    for role in ("fleets", "surveys"):
        for name in getattr(design, role):
            if name not in (known := getattr(truth, role)):
                raise InputError(f'The model to simulate from has no "{name}". {suggest(name, known)}')


@jit_once
def _prior_point(engine: BoundModel, key: Array) -> Array:
    return unconstrain(engine, engine.draw_prior(key))


@jit_once
def _evaluate(engine: BoundCatchAtAge, point: Array, tables: Tables) -> PyTree:
    result = engine.evaluate(point)
    history = dataclasses.replace(result.engine, tables=tables).history()
    series = result.engine.series(result.history)
    return result.engine, history, result.predictions, series, result.parameters


@jit_once
def _draw(
    engine: BoundCatchAtAge, history: History, observations: list[tuple[Observation, Array]], key: Array
) -> list[tuple[Array, Array]]:
    """For each observation, the true values in its raw bins and simulated ones in its pooled bins."""
    drawn = []
    for place, (observation, catchability) in enumerate(observations):
        raw = catchability * observation.measure(engine, history, observation) + 1e-30
        prediction = observation.likelihood.predict(observation.data, observation.pool(raw) + 1e-30)
        drawn.append((raw, observation.simulate(jax.random.fold_in(key, place), prediction)))
    return drawn


def _plan(
    model: CatchAtAge, stock: Stock, engine: BoundCatchAtAge, predictions: dict[str, Prediction]
) -> tuple[list[_Series], list[str]]:
    """What to simulate, and what cannot be."""
    # Equal values in every bin, so that no bin is pooled or dropped for what the design happens to hold.
    blank = stock.replace(
        **{kind: rows.assign(value=1.0) for kind, rows in stock.supplied().items() if KINDS[kind].composition}
    )
    planned, skipped = [], []
    for role in ("fleets", "surveys"):
        for name in getattr(stock, role):
            gear = model.settings[role][name]
            # Without its retention, a fleet's lengths are simulated in the bins that a size limit cuts too.
            bare = type(gear)(**dict.fromkeys(kinds_of(gear)))
            bare = bare if isinstance(gear, Fleet) else bare.replace(age_range=gear.age_range)
            usual = with_likelihoods(
                blank, name, type(gear)(), isinstance(gear, Fleet) and not engine.fishing_of(name).exact
            )[0]
            for kind in kinds_of(gear):
                implied = kind in ("catch", "index") and isinstance(gear.ages, Lognormal)
                if implied or getattr(usual, kind) is None:
                    continue
                label, errors = observation_name(model.frame, name, gear, kind), getattr(usual, kind)
                catchability = None if isinstance(gear, Fleet) else engine.catchability(name)
                if label in predictions:
                    errors = _errors(engine.observations[label].likelihood, predictions[label])
                    catchability = predictions[label].catchability
                alone = bare.replace(**{kind: errors})
                _, observation = next(observations_of(blank, model.frame, name, alone))
                if isinstance(observation.measure, LengthProportions):
                    measure = dataclasses.replace(observation.measure, steps=None)
                    observation = dataclasses.replace(observation, measure=measure)
                if is_estimated(observation.likelihood):
                    skipped.append(f'{kind.replace("_", " ")} data of "{name}"')
                else:
                    planned.append(
                        _Series(name, gear, kind, observation, 1.0 if catchability is None else catchability)
                    )
            for quantity in gear.measurements or ():
                if len(measurement_rows(stock, name, quantity)):
                    fitted = engine.observations[f"{name}.{quantity}"]
                    assert isinstance(fitted.measure, Measured)
                    errors = _errors(fitted.likelihood, predictions[f"{name}.{quantity}"])
                    alone = gear.replace(
                        measurements={quantity: fitted.measure.part.replace(likelihood=errors)}
                    )
                    _, observation = next(measurements_of(stock, model.frame, name, alone))
                    if is_estimated(observation.likelihood):
                        skipped.append(f'{quantity} data of "{name}"')
                    else:
                        planned.append(_Series(name, gear, quantity, observation, 1.0))
    return planned, skipped


def _errors(likelihood: Likelihood, prediction: Prediction) -> Likelihood:
    """A fitted likelihood as a source of errors for every year and bin."""
    changes: dict[str, Any] = {"drop_below": None, "drop_above": None}
    if isinstance(likelihood, LogisticNormal):
        changes["minimum"] = 0.0
    if isinstance(getattr(likelihood, "sd", None), str):
        # Year weights scale the precision about a mean of one, so this undoes them.
        changes["sd"] = float(np.mean(np.asarray(prediction.sd) ** -2.0) ** -0.5)
        changes |= {"extra_sd": 0.0} if isinstance(likelihood, Lognormal) else {}
    return likelihood.for_every_sample().replace(**changes)


def _with_values(
    stock: Stock, planned: list[_Series], drawn: list[tuple[np.ndarray, np.ndarray]], notes: list[str]
) -> Stock:
    tables = {kind: stock.table(kind) for each in DATA_KINDS.values() for kind in each.tables}
    tables["measurements"] = stock.table("measurements")
    absolute = set()
    for series, (raw, pooled) in zip(planned, drawn, strict=True):
        if isinstance(series.observation.measure, Measured):
            rows, table = measurement_rows(stock, series.name, series.kind), "measurements"
        else:
            rows = rows_for(stock, series.name, series.gear, series.kind)
            table = str(table_for(stock, series.name, series.gear, series.kind))
        if series.kind == "ages":
            seen = seen_by(series.gear, series.kind, rows, stock.dimensions)
            tables[table].loc[rows.index[~seen], "value"], rows = 0.0, rows[seen]
        values = _row_values(rows, series.observation, raw, pooled, int(stock.years[0]))
        tables[table].loc[values.index, "value"] = values
        if not series.observation.likelihood.proportions:
            absolute.add((table, series.name))
    supplied, derived = stock.supplied(), []
    for total, at_age, owner in (("catch", "catch_at_age", "fleet"), ("index", "index_at_age", "survey")):
        given = tables[total][owner].isin(supplied[total][owner] if total in supplied else [])
        wanted, tables[total] = tables[total][~given], tables[total][given]
        scaled = [name for name in wanted[owner].unique() if (at_age, name) not in absolute]
        derived += [(total, at_age, owner, wanted[wanted[owner].isin(scaled)])] * bool(scaled)
    simulated = stock.replace(notes=notes, **tables)
    # Where a total is the sum of numbers at age, those numbers must carry it.
    for total, at_age, owner, wanted in derived:
        keys, rows = [owner, "year"], tables[at_age]
        ratio = wanted.set_index(keys)["value"] / simulated.table(total).set_index(keys)["value"]
        factor = ratio.reindex(pd.MultiIndex.from_frame(rows[keys])).fillna(1.0).to_numpy()
        simulated = simulated.replace(**{at_age: rows.assign(value=rows["value"] * factor)})
    return simulated


def _row_values(
    rows: pd.DataFrame, observation: Observation, raw: np.ndarray, pooled: np.ndarray, first_year: int
) -> pd.Series:
    """The simulated value of each row. The rows of a pooled bin share it as the truth does."""
    years, data, joint = first_year + observation.year, observation.data, observation.likelihood.joint_sexes
    if observation.measure.kind == "total":
        return rows["year"].map(dict(zip(years, pooled[:, 0], strict=True))).dropna()
    samples = pd.MultiIndex.from_arrays([years, np.array(data.sexes)[data.series]])
    sexes = np.full(len(rows), "combined") if joint else rows["sex"]
    sample = samples.get_indexer(pd.MultiIndex.from_arrays([rows["year"], sexes]))
    rows, sample = rows[sample >= 0], sample[sample >= 0]
    axis, width = observation.measure.kind, len(observation.labels) // (1 + joint)
    place = np.searchsorted(observation.labels[:width], rows[axis]) + joint * width * (rows["sex"] == "male")
    raw = np.broadcast_to(raw, (len(samples), len(observation.labels)))
    expected = pd.Series(raw[sample, place], rows.index)
    if "plus_group" in rows:
        tails = raw.reshape(len(raw), -1, width)[..., ::-1].cumsum(axis=-1)[..., ::-1].reshape(raw.shape)
        expected = expected.mask(rows["plus_group"], tails[sample, place])
    group = np.asarray(place) if observation.group is None else observation.group[sample, place]
    values = pooled[sample, group] * expected / expected.groupby([sample, group]).transform("sum")
    return _counts(rows, values, expected, sample) if observation.likelihood.proportions else values


def _counts(rows: pd.DataFrame, proportions: pd.Series, expected: pd.Series, sample: np.ndarray) -> pd.Series:
    """Proportions as numbers of fish: as many as in the design, and whole if they are whole there.

    Lengths by sex share their year's total as the sexes do in the truth, so that their ratio is data too.
    """
    together = [rows["year"], rows["sex"] == "combined"] if "length" in rows else [sample]
    first = ~rows.duplicated(["year", "sex"])
    sizes = [each.groupby(together).transform("sum") for each in (rows["value"], rows["sample_size"] * first)]
    share = expected.groupby(sample).transform("sum") / expected.groupby(together).transform("sum")
    counts = proportions * share * np.maximum(*sizes)
    return counts.round() if (rows["value"] % 1 == 0).all() and (sizes[1] > 0).all() else counts
