"""What quantities and kinds of data are called on a plot or in a report."""

import re

from assess.messages.language import local_digits, translate
from assess.messages.quantities import point_of, split

QUANTITIES = {
    "ssb": "Spawning biomass",
    "recruitment": "Recruitment",
    "f": "Fishing mortality",
    "m": "Natural mortality, mean over ages",
    "biomass": "Total biomass",
    "catch": "Landings",
    "releases": "Releases",
    "harvest_rate": "Harvest rate",
    "dynamic_b0": "Spawning biomass without fishing",
    "ssb_over_b0": "SSB / B0",
    "ssb_over_bmsy": "SSB / BMSY",
    "f_over_fmsy": "F / FMSY",
}
_POINTS = {
    **{name: name.upper() for name in ("b0", "r0", "bmsy", "msy", "fmsy", "umsy")},
    "brecover": "Brecover",
    "sb50_90": "Sb50/90",
    "ices_blim": "ICES Blim",
    "razor": "Rago's razor",
    "bh50": "BH50",
    "rk50": "RK50",
    "recruits_per_spawner": "Recruits per spawner",
    "production_rate": "Surplus production per tonne",
    "survey_b0": "B0 on the survey's scale",
    "survey_bmsy": "BMSY on the survey's scale",
    "legal_bmsy": "Legal biomass at MSY",
    "bmsy_over_b0": "BMSY / B0",
    "unfished_ssb": "Unfished SSB",
    "p_f_below_fmsy": "P(F < FMSY)",
}
KINDS = {
    "catch": "Landings",
    "releases": "Releases",
    "index": "Index",
    "mean_weight": "Mean weight",
    "ages": "Ages",
    "mean_age": "Mean age",
    "survey_ages": "Survey ages",
    "catch_at_age": "Catch at age",
    "index_at_age": "Index at age",
    "age_compositions": "Ages",
    "lengths": "Lengths",
    "length_compositions": "Lengths",
    "release_ages": "Ages of released fish",
    "release_compositions": "Ages of released fish",
    "sex_ratio": "Proportion female",
}
SEXES = {"female": "Female", "male": "Male", "combined": "Both sexes"}


def quantity_name(key: str) -> str:
    """The translated name of a time series, reference point or probability; else `key` itself."""
    name, place = split(key)
    if found := re.fullmatch(r"p_ssb_above_([\d.]*)(b0|bmsy)", name):
        level = f"{local_digits(found[1])} {translate(found[2].upper())}".strip()
        return translate("P(SSB > {level})", level=level)
    if point_of(name) and name not in _POINTS:
        # Such as F0.1 and B40%.
        return local_digits(name.upper())
    if (english := QUANTITIES.get(name) or _POINTS.get(name)) is None:
        return key
    return translate(english) + (f" ({place})" if place else "")


def series_name(gear: str, kind: str) -> str:
    """A fleet's or survey's name with its kind of data, translated: "Index: trawl"."""
    return translate("{kind}: {name}", kind=translate(KINDS.get(kind, kind)), name=gear)


def observation_name(key: str) -> str:
    """`series_name` for a key such as "trawl.index"."""
    gear, _, kind = key.rpartition(".")
    return series_name(gear, kind)


def sex_name(sex: str) -> str:
    return translate(SEXES[sex])
