"""An ASAP 3 input file as a stock and a model."""

from pathlib import Path

import numpy as np

from assess.data.text import quoted, spans
from assess.formats import asap_settings
from assess.formats.asap_file import AsapFile
from assess.formats.asap_settings import sd_of
from assess.formats.imported import Collector, Imported, Settings, distinct_names, stock_name
from assess.formats.tokens import Block

MULTINOMIAL = {"type": "Multinomial"}


def read_asap(path: Path) -> Imported:
    file = AsapFile(path)
    found = Collector(path)
    names = distinct_names(file.names)
    if not file.names_fit:
        found.warn("the names at the end do not match the number of fleets and indices, so numbers are used.")
    fleet_names, index_names = names[: file.fleet_count], names[file.fleet_count :]
    _biology(file, found)
    fleets = {name: _fleet(file, found, number, name) for number, name in enumerate(fleet_names)}
    for name, selectivity in asap_settings.fleet_selectivities(file, found, fleet_names).items():
        fleets[name] = {"selectivity": selectivity} | fleets[name]
    surveys = {
        name: survey
        for number, name in enumerate(index_names)
        if file.used[number] and (survey := _survey(file, found, number, name, fleet_names))
    }
    if unused := [name for name, used in zip(index_names, file.used, strict=True) if not used]:
        found.warn(f"these indices are switched off, and are left out: {', '.join(unused)}.")
    model = asap_settings.population(file, found) | {"fleets": fleets, "surveys": surveys}
    return found.finish(
        asap_settings.with_start(model), name=stock_name(path), years=file.years, ages=file.ages
    )


def _add_weights(
    file: AsapFile, found: Collector, source: str, matrix: int, factor: np.ndarray | int = 1
) -> None:
    weights = file.weights[matrix]
    found.add_grid(
        "weight", weights.places, file.years, file.ages, source=source, value=weights.values * factor
    )


def _biology(file: AsapFile, found: Collector) -> None:
    years, ages, maturity = file.years, file.ages, file.maturity
    found.add_grid("natural_mortality", file.mortality.places, years, ages, value=file.mortality.values)
    found.add_grid("maturity", maturity.places, years, ages, value=np.minimum(maturity.values, 1))
    _add_weights(file, found, "stock", file.january_weights)
    # Only the product of maturity and spawning weight matters, so an excess over 1 moves to the weight.
    excess = np.maximum(maturity.values, 1)
    if file.maturity_is_fecundity:
        found.add_grid("weight", maturity.places, years, ages, source="spawning", value=excess)
        found.warn("the maturity matrix holds fecundity, so spawning biomass is in its unit, not in tonnes.")
    else:
        _add_weights(file, found, "spawning", file.spawning_weights, excess)


def _add_ages(
    file: AsapFile,
    found: Collector,
    rows: Block,
    sample_sizes: np.ndarray,
    span: tuple[int, int],
    name: str,
    kind: str,
) -> Settings | str:
    """Add the samples that count in the likelihood, and return the setting that fits them."""
    values = rows.values[:, span[0] - 1 : span[1]]
    values = np.where(values < 0, np.nan, values)
    totals = np.nansum(values, axis=1)
    kept = (sample_sizes > 0) & (totals > 0)
    if not kept.any() or span[0] == span[1]:
        return "none"
    if kind != "release_compositions" and np.ptp(np.log(totals[kept])) < 0.05:
        kind = "age_compositions"
    found.add_grid(
        kind,
        rows.places[kept],
        file.years[kept],
        file.ages[span[0] - 1 : span[1]],
        value=values[kept],
        sample_size=sample_sizes[kept, None],
        **{"survey" if kind == "index_at_age" else "fleet": name},
    )
    return dict(MULTINOMIAL)


def _lognormal(weight: float) -> Settings | str:
    return {"type": "Lognormal"} | ({"weight": float(weight)} if weight != 1 else {}) if weight else "none"


def _fleet(file: AsapFile, found: Collector, number: int, name: str) -> Settings:
    catch, span = file.catch[number], file.fleet_ages[number]
    totals = catch.values[:, -1]
    if (totals < 0).any():
        found.warn(
            f"the catch of {quoted(name)} is negative in {spans(file.years[totals < 0])}; "
            "it is taken as zero.",
            catch.places[totals < 0][0],
        )
    sd = sd_of(file.catch_cv[number])
    found.add("catch", catch.places, year=file.years, fleet=name, value=totals.clip(0), sd=sd)
    # Fish outside a fleet's ages die, but ASAP does not count them in its catch.
    counted = (file.ages >= span[0]) & (file.ages <= span[1])
    _add_weights(file, found, name, file.catch_weights[number], counted)
    sizes = file.catch_sample_size[number] * (totals > 0)
    settings = {
        "catch": _lognormal(file.catch_lambda[number]),
        "ages": _add_ages(file, found, catch, sizes, span, name, "catch_at_age"),
    }
    if not file.catch_lambda[number]:
        found.warn(f"the catch of {quoted(name)} has a lambda of zero, so it is not fitted.")
    return settings | _discards(file, found, number, name, counted)


def _discards(file: AsapFile, found: Collector, number: int, name: str, counted: np.ndarray) -> Settings:
    discards, released, mortality = (
        file.discards[number],
        file.released[number],
        file.release_mortality[number],
    )
    totals, settings = discards.values[:, -1], {}
    if released.values.any():
        found.add_grid("released", released.places, file.years, file.ages, fleet=name, value=released.values)
        _add_weights(file, found, f"{name}:releases", file.discard_weights[number], counted)
        settings["release_mortality"] = float(mortality)
    kept = (
        (totals > 0) & released.values.any(axis=1) & (mortality > 0) & (file.catch.values[number, :, -1] > 0)
    )
    if (idle := (totals > 0) & ~kept).any():
        found.warn(
            f"the discards of {quoted(name)} in {spans(file.years[idle])} are not fitted: the model has none "
            "without landings, a proportion released and a release mortality.",
            discards.places[idle][0],
        )
    if not kept.any():
        return settings
    # ASAP's discards are the dead fish; our releases are all the fish put back.
    sd, amounts = sd_of(file.discard_cv[number]), np.where(kept, totals / mortality, np.nan)
    found.add("releases", discards.places, year=file.years, fleet=name, value=amounts, sd=sd)
    at_age = Block(np.where(released.values > 0, discards.values[:, :-1], -1), discards.places)
    sizes, span = file.discard_sample_size[number] * kept, file.fleet_ages[number]
    return settings | {
        "releases": _lognormal(file.discard_lambda[number]),
        "release_ages": _add_ages(file, found, at_age, sizes, span, name, "release_compositions"),
    }


def _survey(file: AsapFile, found: Collector, number: int, name: str, fleets: list[str]) -> Settings | None:
    rows, span = file.indices[number], file.index_ages[number]
    year, value, cv, sample_size = rows.values[:, [0, 1, 2, -1]].T
    seen = value > 0
    rows.refuse(
        seen & (year != file.years),
        f"the rows of index {quoted(name)} do not run from {file.years[0]} to {file.years[-1]}.\n"
        "Give one row for every year, in order, with -999 for a missing index.",
    )
    if not seen.any():
        found.warn(f"index {quoted(name)} has no positive value, so it is left out.", rows.places[0])
        return None
    found.add("index", rows.places[seen], year=year[seen], survey=name, value=value[seen], sd=sd_of(cv[seen]))
    if file.index_in_biomass[number]:
        _add_weights(file, found, name, file.index_weights[number])
    at_age = rows.values[:, 3:-1]
    if file.fits_ages[number] and file.ages_in_biomass[number]:
        weights = file.weights.values[file.index_weights[number]]
        at_age = np.divide(at_age, weights, out=np.full_like(at_age, -1), where=weights > 1e-9)
        found.warn(f"the ages of {quoted(name)} are shares of biomass; they are fitted as shares of numbers.")
    sizes = sample_size * seen * file.fits_ages[number]
    return asap_settings.survey(file, found, number, name, fleets) | {
        "index": _lognormal(file.index_lambda[number]),
        "ages": _add_ages(file, found, Block(at_age, rows.places), sizes, span, name, "index_at_age"),
    }
