"""Tuning a procedure: to a target, to the best it can do under limits, and along the frontier of a limit."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from assess.compute.execution import Execution
from assess.messages.checks import require_known
from assess.messages.errors import InputError
from assess.messages.progress import progress_bar
from conditioning.reference_set import Models, as_reference_set
from mse.metrics.base import NO_VALUE, Metric
from mse.procedures.base import Procedure
from mse.procedures.variation import settings_of
from mse.results.decision import Objective, select_model
from mse.search.optimiser import Score, maximise
from mse.search.problem import ByMetric, Number, Ranges, Slopes, TuningProblem, Values

FRESH = 1_000_003
"""Added to the seed for scoring, so that the score shares no future with a run on a nearby seed."""
SCREEN = 3
"""Space-filling starting points tried for each setting."""
GRADIENTS = 8
"""The most gradients for each setting."""


@dataclasses.dataclass(frozen=True, repr=False)
class Tuned:
    """The result of `tune` or `tune_to_target`.

    Attributes:
        procedure: The tuned procedure.
        settings: The values found, by dotted name.
        performance: Its score on fresh random futures, with the exact metrics. The column `in_search` is the
            value that the search saw.
        search: A row for each projection, which says whether it took a gradient.
        warnings: Any doubts, such as a setting at an end of its range.

    Example:
        >>> fit = assess.optimise(assess.CatchAtAge(assess.example("pollock")))
        >>> model = conditioning.condition(fit, replicates=100)
        >>> safe = mse.Probability("ssb", above=0.4, relative_to="bmsy")
        >>> metrics = {"yield": mse.Mean("catch"), "safe": safe}
        >>> procedure, ranges = mse.ConstantCatch(2000.0), {"catch": (1000, 6000)}
        >>> target = {"yield": 2500}
        >>> tuned = mse.tune_to_target(model, procedure, ranges, metrics=metrics, target=target, years=5)
        >>> round(tuned.procedure.catch, -1), tuned.performance["metric"].tolist()
        (2500.0, ['yield', 'safe'])
    """

    procedure: Procedure
    settings: dict[str, float]
    performance: pd.DataFrame
    search: pd.DataFrame
    warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        settings = ", ".join(f"{name} = {value:.5g}" for name, value in self.settings.items())
        table = self.performance.drop(columns="procedure").to_string(
            index=False, float_format="{:.5g}".format, na_rep=""
        )
        heading = f"{settings}, from {len(self.search)} projections. On fresh random futures:"
        return "\n".join([heading, table, *self.warnings])


class _Search:
    """A trial that remembers the points it has visited, and counts them with `advance`."""

    def __init__(self, trial: TuningProblem, advance: Callable[[int], None]) -> None:
        self.trial, self.advance = trial, advance
        self.rows: list[dict[str, Any]] = []
        self.seen: dict[bytes, Values] = {}

    def visit(self, point: np.ndarray, with_slopes: bool = False) -> tuple[Values, Slopes]:
        trial = self.trial
        if not with_slopes and point.tobytes() in self.seen:
            return self.seen[point.tobytes()], {}
        values, slopes = trial.values_and_slopes(point) if with_slopes else (trial.values(point), {})
        self.seen[point.tobytes()] = values
        weighted = {name: trial.weighted(values, name) for name in trial.metrics}
        scores = {_column(trial, name): value for name, value in weighted.items()}
        self.rows.append(trial.settings(point) | scores | {"gradient": with_slopes})
        self.advance(1)
        return values, slopes

    def require_values(self, *metrics: str) -> None:
        """Refuse a metric that had no value at any point visited."""
        for name in metrics:
            if all(math.isnan(row[_column(self.trial, name)]) for row in self.rows):
                raise InputError(f'The metric "{name}" has no value at any setting tried. {NO_VALUE}')

    def result(self, point: np.ndarray, warnings: Sequence[str] = ()) -> Tuned:
        trial, seen = self.trial, self.visit(point)[0]
        fresh = trial.project(point, trial.models, trial.seed + FRESH)
        table = fresh.performance()
        table["in_search"] = [
            seen.get((model, metric), np.nan)
            if model in trial.models.models
            else trial.weighted(seen, metric)
            for model, metric in zip(table["operating_model"], table["metric"], strict=True)
        ]
        ends = [name for name, share in zip(trial.ranges, point, strict=True) if not 1e-6 < share < 1 - 1e-6]
        notes = (*warnings, *(f'"{name}" is at an end of its range.' for name in ends), *fresh.warnings)
        return Tuned(trial.at(point), trial.settings(point), table, pd.DataFrame(self.rows), notes)


def _column(trial: TuningProblem, metric: str) -> str:
    """A metric's name in a table that also holds the settings."""
    return f"metric:{metric}" if metric in (*trial.ranges, "gradient", "level", "feasible") else metric


@contextmanager
def _searching(trial: TuningProblem) -> Iterator[_Search]:
    with progress_bar("Tuning, projections so far:") as advance:
        yield _Search(trial, advance)


def tune_to_target(
    models: Models,
    procedure: Procedure,
    ranges: Ranges,
    *,
    metrics: Mapping[str, Metric],
    target: Mapping[str, float],
    years: int = 25,
    replicates: int | None = None,
    seed: int = 1,
    execution: Execution | None = None,
) -> Tuned:
    """Solve one setting, by Brent's method, so that one weighted metric meets its target.

    Args:
        models: An operating model, several by name, or a `ReferenceSet`.
        procedure: The procedure to tune.
        ranges: The one setting's dotted name, with its lowest and highest value: `{"rule.rate": (0, 1)}`.
        metrics: By name.
        target: The name of one of them, with the value wanted: `{"p_above_lrp": 0.95}`.
        years: The number of years to project.
        replicates: The number in each operating model, by default its own.
        seed: Picks the random futures, which are the same at every setting tried.
        execution: The threads, device or cluster to run on.

    Example:
        >>> fit = assess.optimise(assess.CatchAtAge(assess.example("pollock")))
        >>> model = conditioning.condition(fit, replicates=100)
        >>> safe = mse.Probability("ssb", above=0.4, relative_to="bmsy")
        >>> metrics = {"yield": mse.Mean("catch"), "safe": safe}
        >>> procedure, ranges = mse.ConstantCatch(2000.0), {"catch": (1000, 6000)}
        >>> target = {"safe": 0.7}
        >>> tuned = mse.tune_to_target(model, procedure, ranges, metrics=metrics, target=target, years=5)
        >>> round(tuned.performance.set_index("metric").loc["safe", "in_search"].item(), 2)
        0.7
    """
    if len(ranges) != 1 or len(target) != 1:
        raise InputError("A target fixes one setting. Give one range and one target, or tune under limits.")
    require_known(target, metrics, "The target is for the metric")
    metric, wanted = next(iter(target.items()))
    trial = TuningProblem(
        as_reference_set(models), procedure, ranges, metrics, years, replicates, seed, execution
    )
    with _searching(trial) as search:
        return _solve(search, metric, wanted)


def _solve(search: _Search, metric: str, wanted: float) -> Tuned:
    trial = search.trial
    name, (low, high) = next(iter(trial.ranges.items()))

    def gap(share: float) -> float:
        return trial.weighted(search.visit(np.array([share]))[0], metric) - wanted

    if not gap(0.0) * gap(1.0) <= 0:
        search.require_values(metric)
        raise InputError(
            f'"{metric}" is {gap(0.0) + wanted:.4g} when {name} is {low:g}, and {gap(1.0) + wanted:.4g} '
            f"when it is {high:g}, so {wanted:g} does not lie between. Widen the range, or change the target."
        )
    root = brentq(gap, 0.0, 1.0, xtol=1e-5)
    jumps = abs(gap(root)) > 0.01 * abs(gap(1.0) - gap(0.0))
    warning = f'"{metric}" jumps past its target, to {gap(root) + wanted:.4g}. More replicates may smooth it.'
    return search.result(np.array([root]), [warning] * bool(jumps))


def tune(
    models: Models,
    procedure: Procedure,
    ranges: Ranges,
    *,
    metrics: Mapping[str, Metric],
    objectives: Sequence[Objective],
    every_model: bool = False,
    years: int = 25,
    replicates: int | None = None,
    seed: int = 1,
    execution: Execution | None = None,
) -> Tuned:
    """The settings that do best on one objective, within the limits that the others set.

    The search follows gradients through the closed loop, so it finds a local optimum.

    Args:
        models: An operating model, several by name, or a `ReferenceSet`.
        procedure: The procedure to tune.
        ranges: Each setting's dotted name, with its lowest and highest value: `{"rule.rate": (0, 1)}`.
        metrics: By name.
        objectives: One with a preference. The others are limits.
        every_model: Whether the limits hold in each reference model, and not only in the weighted results.
        years: The number of years to project.
        replicates: The number in each operating model, by default its own.
        seed: Picks the random futures, which are the same at every setting tried.
        execution: The threads, device or cluster to run on.

    Example:
        The highest yield lies where safety is at its limit.

        >>> fit = assess.optimise(assess.CatchAtAge(assess.example("pollock")))
        >>> model = conditioning.condition(fit, replicates=100)
        >>> safe = mse.Probability("ssb", above=0.4, relative_to="bmsy")
        >>> metrics = {"yield": mse.Mean("catch"), "safe": safe}
        >>> procedure, ranges = mse.ConstantCatch(2000.0), {"catch": (1000, 6000)}
        >>> aims = [mse.Objective("yield", prefer="higher"), mse.Objective("safe", at_least=0.7)]
        >>> tuned = mse.tune(model, procedure, ranges, metrics=metrics, objectives=aims, years=5)
        >>> round(tuned.performance.set_index("metric").loc["safe", "in_search"].item(), 1)
        0.7
    """
    trial = TuningProblem(
        as_reference_set(models), procedure, ranges, metrics, years, replicates, seed, execution
    )
    with _searching(trial) as search:
        best = _optimise(search, objectives, every_model, _start(trial))
        if not best.shortfall > 0:
            return search.result(best.point)
        seen = search.visit(best.point)[0]
    found = {_column(trial, name): trial.weighted(seen, name) for name in metrics}
    nearest = ", ".join(
        f"{name} = {value:.4g}" for name, value in (trial.settings(best.point) | found).items()
    )
    raise InputError(
        f"No settings were found that meet the limits. The nearest: {nearest}. "
        "Widen the ranges, or ease a limit."
    )


def frontier(
    models: Models,
    procedure: Procedure,
    ranges: Ranges,
    *,
    metrics: Mapping[str, Metric],
    objectives: Sequence[Objective],
    levels: Sequence[float],
    every_model: bool = False,
    years: int = 25,
    replicates: int | None = None,
    seed: int = 1,
    execution: Execution | None = None,
) -> pd.DataFrame:
    """`tune` again with the bound of the first limit at each of `levels`: the price of safety in yield.

    A row holds the level, whether it was `feasible`, the settings, and each weighted metric on fresh random
    futures with its error in "<metric>_mc_error". An infeasible level has no numbers. A metric that shares
    its name with a setting is "metric:<name>".

    Args:
        models: An operating model, several by name, or a `ReferenceSet`.
        procedure, ranges, metrics, objectives, every_model: As in `tune`.
        levels: The values that the first limit's one bound takes, in its metric's unit.
        years: The number of years to project.
        replicates: The number in each operating model, by default its own.
        seed: Picks the random futures, which are the same at every setting tried.
        execution: The threads, device or cluster to run on.

    Example:
        >>> fit = assess.optimise(assess.CatchAtAge(assess.example("pollock")))
        >>> model = conditioning.condition(fit, replicates=100)
        >>> safe = mse.Probability("ssb", above=0.4, relative_to="bmsy")
        >>> metrics = {"yield": mse.Mean("catch"), "safe": safe}
        >>> procedure, ranges = mse.ConstantCatch(2000.0), {"catch": (1000, 6000)}
        >>> aims = [mse.Objective("yield", prefer="higher"), mse.Objective("safe", at_least=0.7)]
        >>> search = {"metrics": metrics, "objectives": aims, "years": 5}
        >>> table = mse.frontier(model, procedure, ranges, levels=[0.6, 0.7], **search)
        >>> table["feasible"].tolist(), table["yield"].is_monotonic_decreasing
        ([True, True], True)
    """
    moving = next((each for each in objectives if each.bounds), None)
    if moving is None or len(moving.bounds) > 1 or not len(levels):
        raise InputError("A frontier moves the first limit. Give it a single bound, and give some levels.")
    trial = TuningProblem(
        as_reference_set(models), procedure, ranges, metrics, years, replicates, seed, execution
    )
    start, rows = _start(trial), []
    with _searching(trial) as search:
        for level in sorted(levels):
            bound: dict[str, Any] = dict.fromkeys(moving.bounds, float(level))
            moved = [dataclasses.replace(each, **bound) if each is moving else each for each in objectives]
            best = _optimise(search, moved, every_model, start)
            row: dict[str, Any] = {"level": level, "feasible": best.shortfall == 0}
            if row["feasible"]:
                start, tuned = best.point, search.result(best.point)
                row |= tuned.settings
                for score in select_model(tuned.performance, None).to_dict("records"):
                    name = _column(trial, score["metric"])
                    row |= {name: score["value"], f"{name}_mc_error": score["mc_error"]}
            rows.append(row)
    columns = [*ranges, *(_column(trial, name) + suffix for name in metrics for suffix in ("", "_mc_error"))]
    return pd.DataFrame(rows, columns=["level", "feasible", *columns])


def _start(trial: TuningProblem) -> np.ndarray:
    """The procedure as given, brought within the ranges."""
    given = settings_of(trial.procedure)
    return np.array([np.interp(given[name], ends, (0, 1)) for name, ends in trial.ranges.items()])


def _optimise(
    search: _Search, objectives: Sequence[Objective], every_model: bool, start: np.ndarray
) -> Score:
    trial = search.trial
    require_known([each.metric for each in objectives], trial.metrics, "An objective uses the metric")
    goals = [each for each in objectives if each.prefer]
    if len(goals) != 1:
        raise InputError(
            f"Tuning has {len(goals)} objectives with a preference. Give one, and bound the others."
        )
    # Each term is (reference model or None for their weighted mean, metric, sign, bound).
    terms: list[tuple[str | None, str, int, float]] = [
        (None, goals[0].metric, 1 if goals[0].prefer == "higher" else -1, 0.0)
    ]
    for limit in objectives:
        for kind, bound in limit.bounds.items():
            sign = 1 if kind in ("above", "at_least") else -1
            slack = math.copysign(1e-12, -1 if kind in ("at_least", "at_most") else 1) * max(abs(bound), 1)
            models = trial.models.weights if every_model else [None]
            terms += [(model, limit.metric, sign, bound + sign * slack) for model in models]

    def term(values: ByMetric[Number], model: str | None, metric: str) -> Number:
        return trial.weighted(values, metric) if model is None else values[model, metric]

    def score(point: np.ndarray, with_slopes: bool) -> Score:
        values, slopes = search.visit(point, with_slopes)
        margins = [sign * (term(values, model, metric) - bound) for model, metric, sign, bound in terms]
        rows = [sign * term(slopes, model, metric) for model, metric, sign, _ in terms] if slopes else None
        return Score(point, np.array(margins), None if rows is None else np.array(rows))

    best = maximise(score, start, SCREEN * len(start), GRADIENTS * len(start) + GRADIENTS)
    search.require_values(*(each.metric for each in objectives))
    return best
