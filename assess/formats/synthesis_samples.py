"""Stock Synthesis' rows of observations, and its length and age compositions."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from assess.data.text import quoted, spans
from assess.formats.imported import Collector, Settings, lognormal
from assess.formats.synthesis_file import Compositions, SynthesisFile
from assess.formats.tokens import Block
from assess.messages.errors import InputError

YEAR, MONTH, FLEET, SEX, PARTITION, AGEING, SHORTEST, LONGEST = range(8)
WHOLE, DISCARDED = 0, 1
SATURATING = 2
SEXES_OF_CODE = {0: ("combined",), 1: ("female",), 2: ("male",), 3: ("female", "male")}


def fitted_rows(file: SynthesisFile, found: Collector, rows: Block, what: str) -> dict[int, Block]:
    """The rows that count in the likelihood, by the position of their fleet."""
    year, month, fleet = rows.values[:, :3].T
    rows.refuse(
        (year >= 0) & (~np.isin(np.abs(fleet), np.arange(len(file.fleets)) + 1) | (year % 1 != 0)),
        f"this row of the {what} does not start with a year, "
        f"a month and one of the {len(file.fleets)} fleets.\n"
        "Correct it, or look above it for a missing or surplus value.",
    )
    # A super-period runs from one negative month to the next. A catch with such a season is for all seasons.
    marks = (month < 0) & (year >= 0) & (rows is not file.catch)
    pooled = marks | (np.cumsum(marks) % 2 == 1)
    counted = (year >= 0) & (fleet > 0)
    for left_out, reason in (
        (counted & pooled, "are in super-periods"),
        (counted & ~np.isin(year, file.years), "are outside the model's years"),
    ):
        if left_out.any():
            found.warn(
                f"the {what} of {spans(year[left_out])} {reason}, and are left out.", rows.places[left_out][0]
            )
            counted &= ~left_out
    return {int(number) - 1: rows[counted & (fleet == number)] for number in np.unique(fleet[counted])}


def without(rows: Block, unwanted: np.ndarray, found: Collector, message: str) -> Block:
    if unwanted.any():
        found.warn(message, rows.places[unwanted][0])
    return rows[~unwanted]


def add_compositions(
    file: SynthesisFile, found: Collector, names: list[str], gears: dict[int, Settings], fishing: set[int]
) -> None:
    """Add the length and age samples, and put their likelihoods in the settings of the `gears`."""
    for samples, word in ((file.lengths, "length"), (file.age_samples, "age")):
        if samples is None:
            continue
        for number, rows in fitted_rows(file, found, samples.rows, f"{word} compositions").items():
            name = names[number]
            if number not in gears:
                found.warn(
                    f"{quoted(name)} has no catch or usable index, so its {word} samples are left out."
                )
                continue
            if word == "age":
                rows = _marginal(file, found, rows, name)
                aged = rows if number in fishing else rows[rows.values[:, PARTITION] != DISCARDED]
                if len(aged):
                    _add_ageing_error(file, found, aged, name)
            discarded = rows.values[:, PARTITION] == DISCARDED
            if word == "age" and number in fishing and discarded.any():
                fitted = _add(file, found, samples, rows[discarded], number, name, "release_compositions")
                gears[number]["release_ages"], rows = fitted, rows[~discarded]
            else:
                rows = without(
                    rows, discarded, found, f"the {word}s of the discards of {quoted(name)} are left out."
                )
            if number in file.discard_codes and (rows.values[:, PARTITION] == WHOLE).any():
                found.warn(
                    f"the {word}s of the whole catch of {quoted(name)} are fitted as those of its landings."
                )
            if len(rows):
                gears[number][f"{word}s"] = _add(
                    file, found, samples, rows, number, name, f"{word}_compositions"
                )


def _marginal(file: SynthesisFile, found: Collector, rows: Block, name: str) -> Block:
    """The age samples that are drawn from fish of all lengths."""
    edges = file.lengths.edges if file.length_range_code == 2 and file.lengths else file.population_edges
    first, last = (edges[0], edges[-1]) if file.length_range_code == 3 and len(edges) else (1, len(edges))
    shortest, longest = rows.values[:, SHORTEST], rows.values[:, LONGEST]
    conditional = (shortest > first) | ((longest > 0) & (longest < last))
    return without(
        rows, conditional, found, f"the conditional ages at length of {quoted(name)} are left out."
    )


def _add(
    file: SynthesisFile,
    found: Collector,
    samples: Compositions,
    rows: Block,
    number: int,
    name: str,
    kind: str,
) -> Settings | str:
    edges, by_age = samples.edges, kind != "length_compositions"
    tails, constant, unsexed_bins, top_bins, error, parameter, smallest = samples.controls[number]
    start = 9 if by_age else 6
    rows.refuse(
        ~np.isin(rows.values[:, SEX], list(SEXES_OF_CODE)) | (rows.values[:, start:] < 0).any(axis=1),
        "this sample has a negative value, or a sex code other than 0 to 3.\nCorrect it.",
    )
    bins = max(len(edges) - int(np.clip(top_bins, 0, len(edges))), 1)
    if by_age and (wide := np.flatnonzero(np.diff(edges[:bins]) > 1)).size:
        bins = int(wide[0]) + 1
        found.warn(
            f"the age bins are wider than a year from age {edges[bins - 1]:g}; they form one plus group."
        )
    counts, sizes, places = _by_year_and_sex(file, rows, start, len(edges), smallest)
    if not counts or bins < 2:
        return "none"
    years, sexes = (np.array(each) for each in zip(*counts, strict=True))
    values = np.add.reduceat(np.array(list(counts.values())), np.arange(bins), axis=1)
    joint = (rows.values[:, SEX] == 3).all() and len(file.sexes) == 2
    if joint:
        sizes = {(year, sex): sizes[year, "female"] + sizes[year, "male"] for year, sex in sizes}
    columns = (
        {"age": edges[:bins], "plus_group": np.arange(bins) == bins - 1}
        if by_age
        else {"length": edges[:bins]}
    )
    found.add(
        kind,
        np.array(list(places.values()), dtype=object)[:, None],
        year=years[:, None],
        sex=sexes[:, None],
        fleet=name,
        value=values,
        sample_size=np.array(list(sizes.values()))[:, None],
        **columns,
    )
    for message, applies in {
        "tail compression of compositions is not applied.": tails > 0,
        "the sexes are not pooled in the first bins of compositions.": unsexed_bins > 0
        and len(file.sexes) == 2,
        "Tweedie compositions are fitted as Dirichlet-multinomial.": error > 2,
        "each Dirichlet-multinomial has its own theta here, where the file shares one between samples.": (
            error > 0 and _sharing(file, parameter) > 1
        ),
        f"samples of {quoted(name)} that hold both sexes are split by sex.": (
            not joint and len(file.sexes) == 2 and (rows.values[:, SEX] == 3).any()
        ),
    }.items():
        if applies:
            found.warn(message)
    # The saturating form's theta is close to the greatest effective sample size.
    saturating = {"saturating": True, "theta": lognormal(float(np.median(list(sizes.values()))), 1.8)}
    return {
        "type": "DirichletMultinomial" if error > 0 else "Multinomial",
        **(saturating if error == SATURATING else {}),
        "constant": float(np.clip(constant, 0, 0.1)),
        "pool_below": float(edges[0]),
        **({} if by_age else {"pool_above": float(edges[bins - 1])}),
        **({"joint_sexes": True} if joint else {}),
    }


def _sharing(file: SynthesisFile, parameter: float) -> int:
    """How many sets of samples have a Dirichlet-multinomial with this parameter."""
    return sum(
        int(error > 0 and own == parameter and number in samples.rows.values[:, FLEET])
        for samples in (file.lengths, file.age_samples)
        if samples is not None
        for number, (error, own) in enumerate(samples.controls[:, 4:6], 1)
    )


Key = tuple[int, str]


def _by_year_and_sex(
    file: SynthesisFile, rows: Block, start: int, bins: int, smallest: float
) -> tuple[dict[Key, np.ndarray], dict[Key, float], dict[Key, str]]:
    """Each sample scaled to its size, with replicates in one year added together."""
    counts: dict[Key, np.ndarray] = {}
    places = {}
    for row, place in zip(rows.values, rows.places, strict=True):
        sexes = SEXES_OF_CODE[int(row[SEX])] if len(file.sexes) == 2 else ("combined",)
        halves = {sex: row[start:][bins:] if sex == "male" else row[start:][:bins] for sex in sexes}
        if (total := sum(half.sum() for half in halves.values())) > 1e-30 and row[start - 1] > 0:
            for sex, half in halves.items():
                key = int(row[YEAR]), sex
                counts[key] = counts.get(key, 0) + half / total * max(row[start - 1], smallest)
                places[key] = place
    return counts, {key: float(f"{each.sum():.10g}") for key, each in counts.items()}, places


def _add_ageing_error(file: SynthesisFile, found: Collector, rows: Block, name: str) -> None:
    codes = rows.values[:, AGEING]
    rows.refuse(
        ~np.isin(codes, np.arange(len(file.ageing)) + 1),
        f"this sample names an ageing error that is not one of the {len(file.ageing)} defined.\nCorrect it.",
    )
    shares = pd.Series(codes.astype(int) - 1).value_counts(normalize=True)
    used = file.ageing[shares.index.to_numpy()]
    means, sds = used.values[:, 0], used.values[:, 1]
    if (sds[:, 0] < 0).any():
        found.warn(
            f"the ageing error of {quoted(name)} is set in the control file; add an ageing_error table."
        )
        return
    if (sds < 0).any():
        raise InputError(
            f"{used.places[(sds < 0).any(axis=1)][0, 1]}: an ageing SD is negative.\nCorrect it."
        )
    means = np.where(means < 0, file.ages + 0.5, means)
    matrix = np.zeros((len(file.ages), len(file.ages)))
    for share, mean, sd in zip(shares, means, np.maximum(sds, 1e-6), strict=True):
        below = ndtr((file.ages[None, 1:] - mean[:, None]) / sd[:, None])
        matrix += share * np.diff(below, axis=1, prepend=0, append=1)
    if len(shares) > 1:
        found.warn(
            f"the samples of {quoted(name)} use {len(shares)} ageing errors; their mean applies to all."
        )
    if not np.allclose(matrix, np.eye(len(matrix)), atol=1e-6):
        value = np.where(matrix > 1e-12, np.minimum(matrix, 1), np.nan)
        ages = file.ages
        found.add(
            "ageing_error", used.places[0, 0], fleet=name, true_age=ages[:, None], read_age=ages, value=value
        )
