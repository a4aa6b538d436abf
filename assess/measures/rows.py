"""Which rows of a stock's tables belong to each kind of a gear's data."""

import numpy as np
import pandas as pd

from assess.data.dimensions import Dimensions
from assess.data.schema import KINDS
from assess.data.stock import Stock
from assess.data.totals import whole_samples
from assess.messages.errors import InputError
from assess.observations.measure import INDEX, DataKind
from assess.parameters.kinds import is_estimated
from assess.parts.gear import Fleet, Gear, Survey
from assess.parts.retention import SizeLimit, rule_in_force
from assess.population.rates import Values

CATCH = DataKind("catch", "Landings", "t", ("catch",))
RELEASES = DataKind("releases", "Releases", "t", ("releases",))
RELEASE_AGES = DataKind("release_ages", "Ages of released fish", tables=("release_compositions",))
MEAN_WEIGHT = DataKind("mean_weight", "Mean weight", "kg", ("mean_weight",), plain_sd=True)
AGES = DataKind("ages", "Ages", tables=("catch_at_age", "index_at_age", "age_compositions"))
LENGTHS = DataKind("lengths", "Lengths", tables=("length_compositions",))
SEX_RATIO = DataKind("sex_ratio", "Proportion female", tables=("length_compositions",))
DATA_KINDS = {
    each.name: each for each in (CATCH, RELEASES, RELEASE_AGES, MEAN_WEIGHT, INDEX, AGES, LENGTHS, SEX_RATIO)
}
"""The kinds of data that are settings of a gear. Any other is a `Measurement`."""

_OF_EITHER = ("age_compositions", "length_compositions", "release_compositions")
"""The tables whose `fleet` column may name a survey."""


def kinds_of(gear: Gear) -> list[str]:
    own = (CATCH, RELEASES, RELEASE_AGES, MEAN_WEIGHT) if isinstance(gear, Fleet) else (INDEX,)
    return [each.name for each in (*own, AGES, LENGTHS, SEX_RATIO)]


def table_for(stock: Stock, name: str, gear: Gear, kind: str) -> str | None:
    """The table with a gear's data of one kind. Compositions under a name that is both go to the fleet."""
    found = []
    for table in DATA_KINDS[kind].tables:
        rows = stock.tables.get(table)
        owner = KINDS[table].owner
        shared = table in _OF_EITHER and name not in stock.fleets
        if rows is not None and (shared or (owner == "survey") == isinstance(gear, Survey)):
            found += [table] if (rows[owner] == name).any() else []
    if len(found) > 1:
        raise InputError(f'"{name}" has ages in two tables. Keep its numbers at age or its compositions.')
    return found[0] if found else None


def rows_for(stock: Stock, name: str, gear: Gear, kind: str) -> pd.DataFrame:
    """A gear's rows for one kind of data."""
    if (table := table_for(stock, name, gear, kind)) is None:
        return pd.DataFrame()
    rows = stock.table(table)
    rows = rows[rows["survey" if "survey" in rows else "fleet"] == name]
    if kind == "index" and isinstance(gear, Survey) and gear.age_range and is_summed(stock, name, gear):
        at_age = _summed_rows(stock, name, gear)
        rows = rows.assign(value=rows["year"].map(at_age.groupby("year")["value"].sum())).dropna(
            subset="value"
        )
    return rows


def is_summed(stock: Stock, name: str, gear: Gear) -> bool:
    """Whether a gear's catch or index is the sum of its numbers at age, and not a table of its own."""
    kind, owner = ("index", "survey") if isinstance(gear, Survey) else ("catch", "fleet")
    supplied = stock.supplied().get(kind)
    return supplied is None or name not in set(supplied[owner])


def _summed_rows(stock: Stock, name: str, gear: Gear) -> pd.DataFrame:
    rows = whole_samples(rows_for(stock, name, gear, "ages"))
    return rows[seen_by(gear, "ages", rows, stock.dimensions)]


def summed_cells(stock: Stock, name: str, gear: Gear) -> np.ndarray:
    """By sex and age as read, whether a fish is in the total of a gear that `is_summed`."""
    rows, counted = _summed_rows(stock, name, gear), np.zeros((len(stock.sexes), len(stock.ages)), bool)
    for sex, age, plus in rows[["sex", "age", "plus_group"]].drop_duplicates().itertuples(index=False):
        sexes = [sex in ("combined", each) for each in stock.sexes]
        counted |= np.outer(sexes, stock.ages >= age if plus else stock.ages == age)
    return counted


def indexed_tables(stock: Stock, surveys: dict[str, Survey]) -> dict[str, Values]:
    """For each survey whose index leaves fish out, the share of each sex and true age that it counts."""
    tables: dict[str, Values] = {}
    for name, survey in surveys.items():
        if is_summed(stock, name, survey) and not (counted := summed_cells(stock, name, survey)).all():
            misread = ageing_error(stock, stock.dimensions, name)
            tables[name] = (1.0 * counted if misread is None else counted @ misread.T)[..., None]
    return tables


def seen_by(gear: Gear, kind: str, rows: pd.DataFrame, frame: Dimensions) -> np.ndarray:
    """Which `rows` the gear can see: not ages beyond its range, or bins that a size limit cuts or closes."""
    seen = np.ones(len(rows), bool)
    if kind == "ages" and isinstance(gear, Survey) and gear.age_range is not None:
        return frame.age_mask(gear.age_range)[rows["age"].to_numpy() - frame.ages[0]]
    if kind not in ("lengths", "sex_ratio") or not isinstance(gear, Fleet) or not gear.retention_rules:
        return seen
    in_force = rule_in_force(gear.retention_rules, frame)[rows["year"] - frame.years[0]]
    lower, edges = rows["length"].to_numpy(), length_edges(rows)
    upper = edges[np.searchsorted(edges, lower) + 1]
    for place, rule in enumerate(gear.retention_rules):
        if isinstance(rule, SizeLimit) and not is_estimated(rule):
            largest = rule.maximum if rule.maximum is not None and rule.release_above == 1 else np.inf
            seen &= ~((in_force == place) & ((lower < rule.minimum) | (upper > largest)))
    return seen


def sized_by_sex(rows: pd.DataFrame) -> bool:
    """Whether the sample sizes of females and males are each sex's own, and not the year's written twice."""
    samples = rows.groupby(["year", "sex"]).agg(size=("sample_size", "max"), fish=("value", "sum"))
    differ = samples.groupby("year")["size"].nunique() > 1
    return bool(
        differ.any() or (np.allclose(samples["size"], samples["fish"]) and (samples["size"] > 1).all())
    )


def length_edges(rows: pd.DataFrame) -> np.ndarray:
    """The edges of the bins in some rows of lengths. The last bin is as wide as the one before."""
    lower = np.unique(rows["length"])
    if len(lower) < 2:
        raise InputError("there is only one length bin. Give at least two.")
    return np.append(lower, 2 * lower[-1] - lower[-2])


def next_sample(rows: pd.DataFrame) -> pd.DataFrame:
    """A typical sample to follow a gear's `rows` of ages: the last one's sexes, plus group and size, with the
    mean proportions of all. It has every age that any of them has."""
    last = rows[rows["year"] == rows["year"].max()]
    shares = rows["value"] / (rows.groupby(["year", "sex"])["value"].transform("sum") + 1e-300)
    parts = []
    for sex, own in last.groupby("sex"):
        plus = own.loc[own["plus_group"], "age"].min() if own["plus_group"].any() else np.inf
        same = rows["sex"] == sex
        typical = shares[same].groupby(np.minimum(rows["age"][same], plus).astype(int)).sum()
        values = typical.to_numpy() / max(typical.sum(), 1e-300)
        first = own.iloc[[0] * len(typical)]
        parts.append(
            first.assign(age=typical.index.to_numpy(), value=values, plus_group=typical.index == plus)
        )
    return pd.concat(parts, ignore_index=True)


def ageing_error(stock: Stock, frame: Dimensions, name: str) -> np.ndarray | None:
    """The chance of each read age (columns) for each true age (rows), or None if ages are read exactly."""
    rows = stock.table("ageing_error")
    rows = rows[rows["fleet"] == (name if name in set(rows["fleet"]) else "")]
    if rows.empty:
        return None
    true, read = (rows[column].to_numpy(int) - frame.ages[0] for column in ("true_age", "read_age"))
    matrix = np.eye(len(frame.ages))
    matrix[true] = 0
    matrix[true, read] = rows["value"]
    return matrix / matrix.sum(axis=1, keepdims=True)
