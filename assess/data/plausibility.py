"""Warnings about data that are valid but probably wrong."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from assess.data import totals
from assess.data.schema import KINDS, PLACE
from assess.data.tables import file_of
from assess.data.text import quoted, spans

Tables = dict[str, pd.DataFrame]

# Catch at age is raised to the landings, so the two seldom differ by more than a few per cent.
SUM_OF_PRODUCTS_TOLERANCE = 1.25
# Few assessed fish reach this at any age; tunas and the largest flatfish do at their oldest.
HEAVY_KG = 500.0
HEAVY_YOUNG_KG = 30.0


def likely_mistakes(tables: Tables, supplied: Tables) -> list[str]:
    """Each likely mistake in the completed `tables`, of which `supplied` are the user's own rows."""
    checks = (
        _sum_of_products(tables, supplied),
        _weights(tables),
        _zeros(tables),
        _shifts(tables),
        _magnitudes(tables),
    )
    return [warning for check in checks for warning in check]


def _sum_of_products(tables: Tables, supplied: Tables) -> Iterator[str]:
    by_age = tables.get("catch_at_age", pd.DataFrame(columns=["fleet"]))
    for fleet, rows in tables["catch"].groupby("fleet", sort=False):
        aged = by_age[by_age["fleet"] == fleet]
        weights = totals.catch_weights(tables.get("weight"), str(fleet))
        in_tonnes = rows["unit"].iloc[0] == "t"
        if not in_tonnes and (aged.empty or weights is None):
            yield f"The catch of {quoted(fleet)} is in numbers, so it is not in the total tonnage."
        if rows["assumed"].any():
            years = spans(rows["year"][rows["assumed"]])
            yield f"The catch of {quoted(fleet)} in {years} is assumed, so it is not in the total tonnage."
        if aged.empty or "catch" not in supplied or fleet not in set(supplied["catch"]["fleet"]):
            continue
        if not in_tonnes:
            summed, what = totals.whole_samples(aged).groupby("year")["value"].sum(), "catch at age"
        elif weights is not None:
            summed, what = totals.sum_of_products(aged, weights), "catch at age times weight"
        else:
            continue
        total = rows.set_index("year")["value"]
        ratio = (summed[summed > 0] / total[total > 0]).dropna()
        far = ratio[np.abs(np.log(ratio)) > np.log(SUM_OF_PRODUCTS_TOLERANCE)]
        if len(far):
            worst = far.index[np.abs(np.log(far)).argmax()]
            yield (
                f"{file_of(aged)}: {what} is far from the total catch "
                f"of {quoted(fleet)} in {spans(far.index)} "
                f"({far[worst]:.3g} times the total in {worst:.0f}). Check the units: "
                "thousands of fish, kg, t."
            )


def _weights(tables: Tables) -> Iterator[str]:
    for (source,), rows in tables["weight"].groupby(["source"], sort=False) if "weight" in tables else ():
        means = rows[rows["value"] > 0].groupby("age")["value"].median()
        if means.empty:
            yield f"{file_of(rows)}: every {quoted(source)} weight is zero."
            continue
        young = means[means.index <= 2]
        if means.max() > HEAVY_KG or (len(young) and young.iloc[0] > HEAVY_YOUNG_KG) or means.min() > 100:
            yield (
                f"{file_of(rows)}: the {quoted(source)} weights run "
                f"from {means.min():.4g} to {means.max():.4g} "
                "kg, which looks like grams. If so, give the table scale = 0.001."
            )
        elif means.max() < 0.002:
            yield (
                f"{file_of(rows)}: no {quoted(source)} weight reaches 2 g. Weights are read as kg, "
                "not tonnes."
            )
        elif (odd := rows["value"] > 100 * rows["age"].map(means)).any():
            yield (
                f"{rows[PLACE][odd].iloc[0]}: this weight is over 100 times the usual one at its age. "
                "Is it in grams?"
            )
    if "mean_weight" in tables and tables["mean_weight"]["value"].median() > HEAVY_KG / 2:
        yield f"{file_of(tables['mean_weight'])}: the mean weights look like grams. They are read as kg."


def _zeros(tables: Tables) -> Iterator[str]:
    """Zeros that probably stand for a value that is not known."""
    for (source,), rows in tables["weight"].groupby(["source"], sort=False) if "weight" in tables else ():
        zero = rows[(rows["value"] == 0) & (rows.groupby("age")["value"].transform("max") > 0)]
        # A spawning weight or a survey's may stand for weight times maturity, which can be zero.
        if len(zero) and source not in ("spawning", *tables.get("index", {}).get("survey", ())):
            yield (
                f"{zero[PLACE].iloc[0]}: the {quoted(source)} weight is zero at age {spans(zero['age'])} in "
                f"{spans(zero['year'])}, so those fish add nothing to a biomass or a yield. If they were not "
                "sampled, write NA and give the table mean_years = [first, last]."
            )
    catch = tables["catch"].groupby("year")["value"].sum()
    if len(catch) > 3 and catch.iloc[-1] == 0 < catch.iloc[-2]:
        yield (
            f"{file_of(tables['catch'])}: nothing is caught in {catch.index[-1]:.0f}, the last year. If its "
            "catch is not yet known, leave it out and do not `fill` it: a survey needs no catch in that year."
        )


def _shifts(tables: Tables) -> Iterator[str]:
    series = {}
    for kind in ("catch_at_age", "index_at_age", "age_compositions"):
        for name, rows in tables[kind].groupby(KINDS[kind].owner, sort=False) if kind in tables else ():
            wide = totals.whole_samples(rows).pivot_table("value", "year", "age", "sum")
            wide = wide[wide.sum(axis=1) > 0]
            if len(wide) >= 6 and wide.shape[1] >= 5:
                series[file_of(rows), name] = wide.div(wide.sum(axis=1), axis=0)
    for (file, name), wide in series.items():
        oldest = wide.mean().to_numpy()[-2:]
        if (
            "catch_at_age" in tables
            and name in set(tables["catch_at_age"]["fleet"])
            and oldest[1] == 0 < oldest[0]
        ):
            yield f"{file}: {quoted(name)} never has a fish at its oldest age. Are its ages shifted by one?"
        if years := _shifted_years(wide):
            yield (
                f"{file}: the ages of {quoted(name)} in {spans(years)} look shifted by one: "
                "year classes line up "
                "with the years on either side only if they are moved. Check the columns of that year."
            )
    anomalies = {key: _anomalies(wide) for key, wide in list(series.items())[:20]}
    for (file, name), own in anomalies.items():
        others = [other for key, other in anomalies.items() if key != (file, name)]
        for step, word in ((1, "young"), (-1, "old")):
            moved = own.set_axis(own.columns + step, axis=1)
            gains = [(_agreement(moved, other), _agreement(own, other)) for other in others]
            gains = [pair for pair in gains if not np.isnan(pair).any()]
            if gains and all(shifted > max(0.3, as_given + 0.15) for shifted, as_given in gains):
                yield (
                    f"{file}: the ages of {quoted(name)} look shifted, one too {word}: "
                    "its strong year classes "
                    "match those of the other age data only if they are moved. Check the age headers of each."
                )


def _anomalies(proportions: pd.DataFrame) -> pd.DataFrame:
    """Log proportions less their age and year means: what is left is mostly year-class strength."""
    common = proportions.iloc[:, :-1].loc[:, lambda table: table.mean() > 0.01]
    logs = np.log(common + 0.002)
    logs = logs - logs.mean()
    return logs.sub(logs.mean(axis=1), axis=0)


def _agreement(one: pd.DataFrame, other: pd.DataFrame) -> float:
    """The correlation over the cells that both have; NaN if they are too few to judge by."""
    first, second = (each.to_numpy().ravel() for each in one.align(other, join="inner"))
    both = ~np.isnan(first + second)
    if both.sum() < 50 or min(first[both].std(), second[both].std()) < 1e-6:
        return np.nan
    return float(np.corrcoef(first[both], second[both])[0, 1])


def _shifted_years(proportions: pd.DataFrame) -> list[int]:
    """The years whose composition fits its neighbours' cohorts far better when moved by one age."""
    years = proportions.index.to_numpy()
    roots = np.sqrt(proportions.fillna(0).to_numpy())
    usual = np.maximum(np.median(roots, axis=0), 0.02)
    strength = (roots + 0.05) / (usual + 0.05)
    misfits = {}
    for row in range(1, len(years) - 1):
        if years[row + 1] - years[row - 1] == 2:
            before, after = strength[row - 1], strength[row + 1]
            expected = usual * np.sqrt(np.r_[after[1], before[:-1]] * np.r_[after[1:], before[-2]])
            expected /= np.linalg.norm(expected)
            moved = (roots[row], np.r_[roots[row, 1:], 0], np.r_[0, roots[row, :-1]])
            misfits[int(years[row])] = [np.sum((each - expected) ** 2) for each in moved]
    if len(misfits) < 4:
        return []
    typical = np.median([misfit[0] for misfit in misfits.values()])
    return [
        year
        for year, (given, *moved) in misfits.items()
        if given > max(0.1, 6 * typical) and min(moved) < min(given / 5, 2 * typical + 0.01)
    ]


def _magnitudes(tables: Tables) -> Iterator[str]:
    for kind in ("catch", "index"):
        if kind not in tables:
            continue
        for name, rows in tables[kind].groupby(KINDS[kind].owner, sort=False):
            positive = rows[rows["value"] > 0].sort_values("value")
            if len(positive) > 4 and positive["value"].iloc[-1] > 100 * positive["value"].iloc[-2]:
                yield (
                    f"{positive[PLACE].iloc[-1]}: "
                    f"the {kind} of {quoted(name)} in {positive['year'].iloc[-1]:.0f} "
                    "is over 100 times that of any other year. Check its unit and decimal mark."
                )
            if (rows["sd"] > (1.5 if kind == "catch" else 2)).any():
                yield (
                    f"{file_of(rows)}: the errors of {quoted(name)} are very large. "
                    "`sd` is on the log scale and "
                    "`cv` is a proportion: neither is a percentage or in the units of the data."
                )
    if "natural_mortality" in tables and tables["natural_mortality"]["value"].median() > 3:
        yield (
            f"{file_of(tables['natural_mortality'])}: natural mortality is over 3 a year. Is it a percentage?"
        )
    if "maturity" in tables and not tables["maturity"]["value"].any():
        yield f"{file_of(tables['maturity'])}: no age is mature, so the spawning biomass is zero."
