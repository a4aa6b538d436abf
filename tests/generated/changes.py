"""Other ways to write down the same stock. Each takes a case and its true values, and returns both."""

import dataclasses
import re

import numpy as np
import pandas as pd

import assess

NAMES = {
    "trawl": "zeta",
    "line": "a line",
    "net": "m",
    "autumn": "Q4",
    "spring": "A1",
    "north": "z",
    "south": "b",
}


def renamed(text):
    """A name, or a parameter's or a weight's name that starts with one."""
    if not isinstance(text, str):
        return text
    return re.sub("^[a-z]+", lambda match: NAMES.get(match[0], match[0]), text)


def _by_fleet(fishing, change):
    """`fishing`, with the `change` made to any list of a value for each fleet."""
    listed = isinstance(getattr(fishing, "median", None), list)
    return fishing.replace(median=change(fishing.median)) if listed else fishing


def names_and_order(case, values):
    """Fleets, surveys and areas have other names, and come in the opposite order."""

    def gears(named):
        found = {}
        for name, gear in reversed(named.items()):
            fields = [field for field in ("selectivity", "area", "catchability") if hasattr(gear, field)]
            found[NAMES[name]] = gear.replace(**{field: renamed(getattr(gear, field)) for field in fields})
        return found

    tables = {}
    for name, table in case.tables.items():
        owners = [column for column in ("fleet", "survey", "source") if column in table]
        tables[name] = table[::-1].assign(**{column: table[column].map(renamed) for column in owners})
    settings = case.settings | {role: gears(case.settings[role]) for role in ("fleets", "surveys")}
    values = {renamed(name): value for name, value in values.items()}
    settings["fishing"] = _by_fleet(settings["fishing"], lambda listed: listed[::-1])
    for name in {"fishing.log_f", "log_numbers", "survival"} & set(values):
        values[name] = values[name][::-1]
    if (part := settings["apportionment"]) is not None:
        settings["apportionment"] = part.replace(log_ratios={NAMES["north"]: -part.log_ratios["south"]})
        values["apportionment.deviations"] = -values.get("apportionment.deviations", 0.0)
    if settings["movement"] is not None:
        settings["movement"] = [row[::-1] for row in settings["movement"][::-1]]
    areas = [renamed(area) for area in case.areas[::-1]]
    return dataclasses.replace(case, tables=tables, settings=settings, areas=areas), values


def catch_unit(case, values):
    """The same fish are written in tonnes in place of thousands, or the other way."""
    history, tables = case.history, dict(case.tables)
    for name in {"catch", "releases"} & set(tables):
        rows = tables[name].to_dict("records")
        for row in rows:
            year = history.years[history.model.years.index(row["year"])]
            row["unit"] = "thousands" if row["unit"] == "t" else "t"
            row["value"] = row["value"] and year.amount(row["fleet"], name == "releases", row["unit"])
        tables[name] = pd.DataFrame(rows)
    return dataclasses.replace(case, tables=tables), values


def coarser_bins(case, values):
    """Each pair of length bins is one."""
    table = case.tables["length_compositions"]
    lower = np.unique(table["length"])[::2]
    merged = table.assign(length=lower[np.searchsorted(lower, table["length"], "right") - 1])
    merged = merged.groupby([column for column in table if column != "value"], as_index=False)["value"].sum()
    return dataclasses.replace(case, tables=case.tables | {"length_compositions": merged}), values


def split_fleet(case, values, share=0.3):
    """A second fleet with the same gear takes a `share` of the first one's catch."""
    tables = dict(case.tables)
    for name in {"catch", "releases", "catch_at_age", "released", "weight"} & set(tables):
        table, owner = tables[name], "source" if name == "weight" else "fleet"
        own = table[owner].str.startswith("trawl")
        twin = table[own].assign(**{owner: table[owner][own].str.replace("trawl", "twin")})
        if name not in ("released", "weight"):
            table = table.assign(value=table["value"] * np.where(own, 1 - share, 1))
            twin = twin.assign(value=twin["value"] * share)
        tables[name] = table if name == "catch_at_age" else pd.concat([table, twin], ignore_index=True)
    trawl = case.settings["fleets"]["trawl"]
    same = {
        key: getattr(trawl, key)
        for key in ("area", "timing", "retention", "release_mortality", "catch", "releases", "fishing")
    }
    if trawl.initial_f is not None:
        same["initial_f"] = share * trawl.initial_f
        trawl = trawl.replace(initial_f=(1 - share) * trawl.initial_f)
    fleets = case.settings["fleets"] | {"trawl": trawl, "twin": assess.Fleet("trawl", **same)}
    values = values | {name.replace("trawl.", "twin."): value for name, value in values.items()}
    fishing, log_f = case.settings["fishing"], values["fishing.log_f"]
    if trawl.fishing is None:
        values["fishing.log_f"] = np.vstack(
            [log_f[0] + np.log(1 - share), log_f[1:], log_f[0] + np.log(share)]
        )
        fishing = _by_fleet(fishing, lambda listed: [*listed, listed[0]])
    else:
        for name, part in (("trawl", 1 - share), ("twin", share)):
            values[f"{name}.fishing.log_f"] = values[f"{name}.fishing.log_f"] + np.log(part)
    settings = case.settings | {"fleets": fleets, "fishing": fishing}
    return dataclasses.replace(case, tables=tables, settings=settings), values


CHANGES = {
    "names and order": names_and_order,
    "catch unit": catch_unit,
    "coarser bins": coarser_bins,
    "split fleet": split_fleet,
}
