"""Check a stock's tables against each other and against its years, ages and sexes."""

import difflib

import numpy as np
import pandas as pd

from assess.data import limits
from assess.data.reshape import Span
from assess.data.schema import KINDS, PLACE, WEIGHT_SOURCES, Kind
from assess.data.tables import check_duplicates, file_of, refuse
from assess.data.text import quoted, spans
from assess.messages.errors import InputError, suggest

Tables = dict[str, pd.DataFrame]

FLEET_TABLES = ("catch", "catch_at_age")
SURVEY_TABLES = ("index", "index_at_age")


def names_in(tables: Tables, kinds: tuple[str, ...]) -> tuple[str, ...]:
    """The fleets or surveys in these tables, in order of first appearance."""
    found = (name for kind in kinds if kind in tables for name in tables[kind][KINDS[kind].owner].unique())
    return tuple(dict.fromkeys(str(name) for name in found if name))


def settle_names(tables: Tables) -> Tables:
    """Give each fleet and survey one spelling, name the unnamed, and refuse the unknown."""
    spelling = {name.casefold(): name for name in reversed(names_in(tables, FLEET_TABLES + SURVEY_TABLES))}

    def named(kinds: tuple[str, ...], default: str) -> list[str]:
        found = list(dict.fromkeys(spelling[name.casefold()] for name in names_in(tables, kinds)))
        return found or [default] * any(kind in tables for kind in kinds)

    fleets, surveys = named(FLEET_TABLES, "fishery"), named(SURVEY_TABLES, "survey")
    settled = {}
    for name, rows in tables.items():
        kind = KINDS[name]
        if kind.owner:
            limits.check_limit(rows[kind.owner].nunique(), 2 * limits.FLEETS, "names", file_of(rows))
            known = fleets + surveys
            if name in SURVEY_TABLES:
                known = surveys
            elif name in (*FLEET_TABLES, "releases", "released", "release_compositions"):
                known = fleets
            elif name == "weight":
                known = [*WEIGHT_SOURCES, *known, *(f"{fleet}:releases" for fleet in fleets)]
            rows = _settle(rows, kind, list(dict.fromkeys(known)))
        check_duplicates(rows, kind)
        settled[name] = rows
    return settled


def _settle(rows: pd.DataFrame, kind: Kind, known: list[str]) -> pd.DataFrame:
    owner = kind.owner
    spelling = {name.casefold(): name for name in known}
    if kind.name == "ageing_error":
        spelling[""] = ""
    elif len(known) == 1:
        spelling[""] = known[0]
    else:
        refuse(
            rows,
            rows[owner] == "",
            lambda _: (
                f'no {owner} is named.\nAdd a column "{owner}", or set = {{{owner} = "..."}}. '
                + suggest("", known)
            ),
        )
    names = rows[owner].map(lambda name: spelling.get(name.casefold()))
    refuse(
        rows,
        names.isna(),
        lambda row: (
            f"{owner} {quoted(row[owner])} has no catch or index.\n{suggest(row[owner], known)}"
            + " A fleet that only discards needs a catch of 0." * (kind.name == "releases")
        ),
    )
    rows = rows.assign(**{str(owner): names})
    if kind.name in FLEET_TABLES + SURVEY_TABLES:
        _refuse_stray_name(rows, kind)
    return rows


def _refuse_stray_name(rows: pd.DataFrame, kind: Kind) -> None:
    """A name used once in a file, on the very row that a similar name lacks, is a misspelling."""
    counts = rows[kind.owner].value_counts()
    keys = [key for key in kind.keys if key != kind.owner]
    for name in counts.index[counts == 1]:
        own = rows[rows[kind.owner] == name]
        for similar in difflib.get_close_matches(name, list(counts.index[counts > 2]), 1, 0.75):
            other = rows[rows[kind.owner] == similar]
            if own[keys].merge(other[keys]).empty and not file_of(own).startswith("table "):
                raise InputError(
                    f"{own[PLACE].iloc[0]}: {kind.owner} {quoted(name)} appears on this row only.\n"
                    f"Did you mean {quoted(similar)}? If not, give it a more distinct name."
                )


def infer_years(tables: Tables) -> Span:
    years = pd.concat([tables[kind][["year", PLACE]] for kind in FLEET_TABLES if kind in tables])
    first, last = int(years["year"].min()), int(years["year"].max())
    farthest = years.iloc[int((years["year"] - years["year"].median()).abs().argmax())]
    limits.check_limit(last - first + 1, limits.YEARS, f"years ({first}-{last})", farthest[PLACE])
    return first, last


def infer_ages(tables: Tables) -> Span:
    """The ages of the weights, which must cover the model's; failing that, of any table."""
    for kinds in (["weight"], list(tables)):
        found = [tables[kind]["age"] for kind in kinds if kind in tables and "age" in tables[kind]]
        if found and (ages := pd.concat(found).dropna()).size:
            return int(ages.min()), int(ages.max())
    raise InputError("No table has ages.\nGive the stock's first age and plus group: ages = [1, 20].")


def within_bounds(
    kind: Kind,
    rows: pd.DataFrame,
    years: Span,
    ages: Span,
    sexes: tuple[str, ...],
    surveys: tuple[str, ...],
    warnings: list[str],
) -> pd.DataFrame:
    """The rows that the model can use. Only surveys, biology and covariates may have years outside it."""
    for column in {"age", "true_age", "read_age"} & set(kind.keys):
        pool = f", pool older fish with plus_group = {ages[1]}" * kind.composition
        refuse(
            rows,
            (rows[column] < ages[0]) | (rows[column] > ages[1]),
            lambda row, column=column, pool=pool: (  # type: ignore[misc]
                f"{column} {row[column]:g} is outside the stock's ages, {ages[0]}-{ages[1]}.\nCorrect it, "
                f"widen `ages`{pool}, or leave it out with where = {{{column} = {{min = {ages[0]}, "
                f"max = {ages[1]}}}}}."
            ),
        )
    if "sex" in kind.keys:
        refuse(
            rows,
            ~rows["sex"].isin([*sexes, "combined"]),
            lambda row: (
                f"sex {quoted(row['sex'])} in a stock of one sex.\n"
                'Give the stock sexes = ["female", "male"], or add the sexes together.'
            ),
        )
    if "year" not in kind.keys or kind.name == "covariates":
        return rows
    outside = (rows["year"] < years[0]) | (rows["year"] > years[1])
    if not kind.biology and outside.any():
        surveyed = rows[kind.owner].isin(surveys) & (kind.name not in (*FLEET_TABLES, "releases"))
        refuse(
            rows,
            outside & ~surveyed,
            lambda row: (
                f"year {row['year']:g} is outside the stock's years, {years[0]}-{years[1]}.\n"
                f"Correct it, widen `years`, or leave it out with where = {{year = {{min = {years[0]}, "
                f"max = {years[1]}}}}}."
            ),
        )
        for name, left in rows[outside].groupby(kind.owner, sort=False):
            last = left["year"].max()
            remedy = f" To fit the later ones, which need no catch, set years = [{years[0]}, {last:.0f}]."
            warnings.append(
                f"{left[PLACE].iloc[0]}: survey {quoted(name)} has data for {spans(left['year'])}, outside "
                f"the model's years {years[0]}-{years[1]}; they are left out."
                + (remedy if last > years[1] else "")
            )
    return rows if kind.biology else rows[~outside]


def last_surveyed(tables: Tables) -> int:
    """The last year in which a survey has an index or a sample, or -1."""
    only_surveys = list(set(names_in(tables, SURVEY_TABLES)) - set(names_in(tables, FLEET_TABLES)))
    years = [tables[kind]["year"] for kind in SURVEY_TABLES if kind in tables]
    years += [
        tables[kind]["year"][tables[kind]["fleet"].isin(only_surveys)]
        for kind in ("age_compositions", "length_compositions")
        if kind in tables
    ]
    return int(max((each.max() for each in years if len(each)), default=-1))


def catch_years(tables: Tables, years: Span, warnings: list[str]) -> Span:
    """The years that need a catch: all but those after the last catch, if a survey runs to the end."""
    rows = pd.concat([tables[kind][["year", "fleet", PLACE]] for kind in FLEET_TABLES if kind in tables])
    latest = rows.iloc[int(rows["year"].argmax())]
    if (last := int(latest["year"])) == years[1]:
        return years
    absent = spans(range(last + 1, years[1] + 1))
    if last_surveyed(tables) < years[1]:
        raise InputError(
            f"{latest[PLACE]}: fleet {quoted(latest['fleet'])} has no catch for {absent}.\n"
            "Add those years (fill = 0 makes them zero), or end `years` at the last catch or the last survey."
        )
    warnings.append(
        f"There is a survey but no catch in {absent}. An age-structured model keeps F at that of {last}."
    )
    return years[0], last


def blank_ends(blanks: dict[int, str], years: Span) -> list[str]:
    """Warnings for the years, with their places, whose catch is blank and which the stock leaves out."""
    return [
        f"{blanks[left[0]]}: the catch is blank in {spans(left)}, so the stock's years {word} in {end}. "
        "Give the catch (0 if there was none), or remove the row."
        for word, end, left in (
            ("start", years[0], sorted(year for year in blanks if year < years[0])),
            ("end", years[1], sorted(year for year in blanks if year > years[1])),
        )
        if left
    ]


def check_catch(rows: pd.DataFrame, years: Span | None) -> None:
    """Each fleet has one unit and, where `years` are given, a row for each."""
    for fleet, own in rows.groupby("fleet", sort=False):
        refuse(
            own,
            own["unit"] != own["unit"].iloc[0],
            lambda row: f"fleet {quoted(row['fleet'])} changes its unit.\nUse one unit for all its years.",
        )
        absent = np.setdiff1d(np.arange(years[0], years[1] + 1) if years else own["year"], own["year"])
        if len(absent):
            beside = own[PLACE].iloc[int((own["year"] - absent[-1] - 0.6).abs().argmin())]
            similar = difflib.get_close_matches(str(fleet), set(rows["fleet"]) - {fleet}, 1)
            raise InputError(
                f"{beside}: fleet {quoted(fleet)} has no catch for {spans(absent)}.\n"
                "Add those years (fill = 0 makes them zero), or correct the year or `years`."
                + (f" Is it the same fleet as {quoted(similar[0])}?" if similar else "")
            )


def check_compositions(kind: Kind, rows: pd.DataFrame, warnings: list[str]) -> None:
    sample = [key for key in kind.keys if key != kind.bin]
    groups = rows.groupby(sample, sort=False)
    first = groups["sample_size"].transform("first")
    refuse(
        rows,
        rows["sample_size"].notna() & (rows["sample_size"] != first),
        lambda _: (
            "the sample size differs from an earlier row of the same sample.\n"
            "Give the size of the whole sample, the same on each of its rows."
        ),
    )
    if kind.bin == "age":
        refuse(
            rows,
            rows["plus_group"] & (rows["age"] < groups["age"].transform("max")),
            lambda row: f"age {row['age']:g}+ is a plus group, but older ages follow.\nRemove them or the +.",
        )
    for name, own in rows.groupby(kind.owner, sort=False):
        bins = own[kind.bin].nunique() if kind.bin == "length" else np.ptp(own["age"]) + 1
        limits.check_limit(bins, limits.BINS, "bins", file_of(own))
        sizes = own.groupby(sample)[kind.bin].transform("size")
        if (short := sizes < bins).any():
            warnings.append(
                f"{file_of(own)}: {quoted(name)} lacks some {kind.bin}s in {spans(own['year'][short])}. "
                "They are treated as missing; if they are zeros, give the table fill = 0."
            )


def check_ageing_error(rows: pd.DataFrame, ages: Span) -> None:
    totals = rows.groupby(["fleet", "true_age"])["value"].transform("sum")
    refuse(
        rows.assign(total=totals),
        (totals - 1).abs() > 0.02,
        lambda row: (
            f"the probabilities for true age {row['true_age']:g} add up to {row['total']:.3g}.\n"
            "They must add up to 1: check that true and read ages are not swapped."
        ),
    )
    for _, own in rows.groupby("fleet"):
        if len(absent := np.setdiff1d(np.arange(ages[0], ages[1] + 1), own["true_age"])):
            raise InputError(f"{file_of(own)}: no row has true age {spans(absent)}.\nAdd rows for every age.")
