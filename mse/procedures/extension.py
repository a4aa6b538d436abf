"""A catch-at-age model lengthened into the projected years, with room for the data that they will bring."""

import dataclasses
from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd
from jaxtyping import PyTree

from assess.catch_at_age.model import CatchAtAge
from assess.measures.rows import next_sample
from assess.messages.errors import InputError
from assess.parameters.deviations import Deviations
from assess.parts.retention import Retention, SizeLimit
from conditioning.building.monitoring import LAPSE
from mse.procedures.base import Regulations

_OWNERS = {"index": "survey", "catch_at_age": "fleet", "index_at_age": "survey", "age_compositions": "fleet"}
_SERIES = {"measurements": ["fleet", "quantity"], "covariates": ["covariate"]}
_BIOLOGY = ("weight", "maturity", "natural_mortality", "released", "spawning_time")


def extended(model: CatchAtAge, first_year: int, last_year: int) -> CatchAtAge:
    """`model` to `last_year`, with placeholders for catches, indices and ages from `first_year` on.

    Each recent series goes on with its last SD or sample size and its usual bins. Biology stays as in the
    last year.
    """
    stock, end = model.stock, int(model.stock.years[-1])
    # Catches are given in full, since the years to come may have none at age. An index may stay a sum.
    tables = stock.supplied() | {"catch": stock.tables["catch"]}
    for kind, rows in tables.items():
        if kind in _BIOLOGY:
            rows = stock.tables[kind]
            tables[kind] = _repeated(rows, rows[rows["year"] == end], range(end + 1, last_year + 1))
        elif "year" in rows:
            tables[kind] = rows = rows[rows["year"] < first_year]
        if kind == "catch":
            last = rows[rows["year"] == rows["year"].max()]
            tables[kind] = _repeated(rows, _positive(last), range(last["year"].max() + 1, last_year + 1))
        elif kind in _SERIES:
            last = rows.sort_values("year").groupby(_SERIES[kind]).tail(1)
            tables[kind] = _repeated(
                rows, last[last["year"] >= first_year - LAPSE], range(first_year, last_year + 1)
            )
        elif kind in _OWNERS:
            series = [
                own for _, own in rows.groupby(_OWNERS[kind]) if own["year"].max() >= first_year - LAPSE
            ]
            samples = [_placeholder(own, model, kind) for own in series] or [rows[:0]]
            tables[kind] = _repeated(rows, pd.concat(samples), range(first_year, last_year + 1))
    longer = stock.replace(years=(int(stock.years[0]), last_year), **tables)
    return model.replace(stock=longer, **_stretched(model.settings, end, last_year))


def under_regulations(
    model: CatchAtAge, regulations: Regulations | None, first_year: int, told: Collection[str]
) -> CatchAtAge:
    """`model` with a procedure's rules on retention from `first_year` on.

    A fleet among those `told` keeps any rule of its own that starts then or later.
    """
    if regulations is None or not regulations.changes_retention:
        return model
    fleets, released = dict(model.settings["fleets"]), model.stock.table("released")
    for name in set(fleets) & set(regulations.fleets or fleets):
        rules = fleets[name].retention_rules
        earlier = [rule for rule in rules if (rule.first_year or 0) < first_year]
        if name in told and len(earlier) < len(rules):
            continue
        tabulated = not rules and (released["fleet"] == name).any()
        if regulations.full_retention and not rules:
            released = released.assign(
                value=released["value"].where(
                    (released["fleet"] != name) | (released["year"] < first_year), 0.0
                )
            )
        elif tabulated or not model.settings["growth"] or not (rule := _rule(regulations, earlier)):
            raise InputError(
                f'The estimator cannot add the size limit to the retention of "{name}". Give it that fleet '
                f"with a retention rule from {first_year}, in a model with growth."
            )
        else:
            fleets[name] = fleets[name].replace(retention=[*earlier, rule.replace(first_year=first_year)])
    stock = model.stock.replace(released=released) if len(released) else model.stock
    return model.replace(stock=stock, fleets=fleets)


def _rule(regulations: Regulations, earlier: Sequence[Retention]) -> SizeLimit | None:
    """The one rule that the regulations make of the last `earlier` one, if there is such a rule."""
    if regulations.full_retention:
        return SizeLimit()
    last = earlier[-1] if earlier else SizeLimit()
    if not isinstance(last, SizeLimit):
        if regulations.minimum_size is None:
            return None
        last = SizeLimit()
    if regulations.maximum_size is not None:
        last = last.replace(maximum=regulations.maximum_size, release_above=regulations.release_above)
    return last if regulations.minimum_size is None else last.replace(minimum=regulations.minimum_size)


def _positive(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(value=rows["value"].where(rows["value"] > 0, 1.0))


def _placeholder(rows: pd.DataFrame, model: CatchAtAge, kind: str) -> pd.DataFrame:
    if kind == "index":
        return _positive(rows[rows["year"] == rows["year"].max()])
    name = rows[_OWNERS[kind]].iloc[0]
    fleets = {} if kind == "index_at_age" else model.settings["fleets"]
    likelihood = (fleets.get(name) or model.settings["surveys"][name]).ages
    fitted = (
        rows
        if likelihood is None or likelihood.years is None
        else rows[rows["year"].between(*likelihood.years)]
    )
    return next_sample(fitted if len(fitted) else rows)


def _repeated(rows: pd.DataFrame, sample: pd.DataFrame, years: range) -> pd.DataFrame:
    return pd.concat([rows, *(sample.assign(year=year) for year in years)], ignore_index=True)


def _stretched(setting: PyTree, end: int, last_year: int) -> PyTree:
    """`setting`, with every span of `years` that reached the `end` of the history running on."""
    if isinstance(setting, Mapping):
        return {key: _stretched(value, end, last_year) for key, value in setting.items()}
    if isinstance(setting, list):
        return [_stretched(value, end, last_year) for value in setting]
    if not dataclasses.is_dataclass(setting) or isinstance(setting, type):
        return setting
    fields = [each.name for each in dataclasses.fields(setting) if not each.metadata.get("internal")]
    changes = {name: _stretched(getattr(setting, name), end, last_year) for name in fields}
    reaches_end = changes.get("years") is None or np.max(changes["years"]) == end
    if reaches_end and changes.get("years") is not None:
        changes["years"] = (changes["years"][0], last_year)
    if reaches_end and isinstance(setting, Deviations) and setting.near is not None:
        # No other assessment has seen the years to come, so they have the usual prior.
        count, later = len(setting.near), last_year - end
        changes["near"] = [*setting.near, *[0.0] * later]
        changes["within"] = [*np.broadcast_to(setting.within, count).tolist(), *[setting.sd] * later]
    return dataclasses.replace(setting, **changes)
