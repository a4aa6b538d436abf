"""The kinds of table that describe a stock: their columns, units and other accepted headers."""

import re
from dataclasses import dataclass, field

PLACE = "_place"
"""An internal column: the file and line that each row came from."""

TEXT_DEFAULTS = {"fleet": "", "survey": "", "sex": "combined", "source": "stock", "unit": "t"}
TEXT_DEFAULTS |= {"covariate": "", "quantity": ""}
FLAGS = ("plus_group", "assumed")
WHOLE_NUMBERS = ("year", "age", "true_age", "read_age")
WEIGHT_SOURCES = ("stock", "spawning", "catch", "releases")

SYNONYMS = {
    "year": ("years", "yr", "année", "annee", "year_age", "years_ages"),
    "age": ("ages", "âge", "age_years"),
    "length": ("length_cm", "len", "longueur"),
    "fleet": ("survey", "flottille"),
    "survey": ("fleet", "relevé"),
    "sex": ("sexe",),
    "sd": ("se", "se_log", "log_sd", "sd_log"),
    "sample_size": ("ess", "neff", "nsamp", "effective_sample_size"),
}


@dataclass(frozen=True)
class Kind:
    """One kind of table. `keys` identify a row; a row without its `values` is missing."""

    name: str
    keys: tuple[str, ...]
    unit: str
    value_headers: tuple[str, ...] = ()
    extras: tuple[str, ...] = ()
    values: tuple[str, ...] = ("value",)
    biology: bool = False
    proportion: bool = False
    signed: bool = False
    """Whether its values may be negative."""
    plain_sd: bool = False
    """Whether its SD is in the unit of the values, and not on the log scale."""
    synonyms: dict[str, tuple[str, ...]] = field(default_factory=lambda: SYNONYMS)

    @property
    def columns(self) -> tuple[str, ...]:
        return self.keys + self.values + self.extras

    @property
    def accepted(self) -> tuple[str, ...]:
        """The columns that a user's table may have: a CV can stand for an SD."""
        return self.columns + (("cv",) if "sd" in self.extras else ())

    @property
    def owner(self) -> str | None:
        """The column that names a fleet, a survey or the source of a weight."""
        return next((key for key in self.keys if key in ("fleet", "survey", "source")), None)

    @property
    def bin(self) -> str | None:
        """The key that runs across a wide table."""
        return next((key for key in self.keys if key in ("age", "length", "read_age", "covariate")), None)

    @property
    def composition(self) -> bool:
        return "sample_size" in self.extras

    def headers(self, column: str) -> tuple[str, ...]:
        """The headers that mean `column`, best first."""
        return (column, *(self.value_headers if column == "value" else self.synonyms.get(column, ())))


def header_key(header: object) -> str:
    """A header without its case, spaces and punctuation: `Catch (t)` is `catch_t`."""
    return re.sub(r"[\W_]+", "_", str(header).casefold()).strip("_")


_AGED = ("sample_size", "plus_group")
_COUNTS = ("count", "counts", "proportion", "number", "numbers", "frequency")
_BY_AGE = ("year", "sex", "age")

KINDS = {
    kind.name: kind
    for kind in (
        Kind(
            "catch",
            ("year", "fleet"),
            "t",
            ("catch", "catch_t", "landings", "landings_t", "tonnes"),
            ("unit", "sd", "assumed"),
        ),
        Kind(
            "releases",
            ("year", "fleet"),
            "t",
            ("releases", "releases_t", "discards", "discards_t"),
            ("unit", "sd"),
        ),
        Kind("index", ("year", "survey"), "relative", ("index", "index_value", "cpue"), ("sd",)),
        Kind(
            "catch_at_age",
            ("year", "fleet", "sex", "age"),
            "thousands of fish",
            ("catch", "catch_thousands", "thousands", "number", "numbers"),
            _AGED,
        ),
        Kind(
            "index_at_age",
            ("year", "survey", "sex", "age"),
            "relative",
            ("index", "index_thousands", "number", "numbers"),
            _AGED,
        ),
        Kind("age_compositions", ("year", "fleet", "sex", "age"), "counts or proportions", _COUNTS, _AGED),
        Kind(
            "length_compositions",
            ("year", "fleet", "sex", "length"),
            "counts or proportions, by the lower edge of the bin in cm",
            _COUNTS,
            ("sample_size",),
        ),
        Kind(
            "release_compositions", ("year", "fleet", "sex", "age"), "counts or proportions", _COUNTS, _AGED
        ),
        Kind(
            "mean_weight",
            ("year", "fleet"),
            "kg",
            ("mean_weight", "mean_weight_kg", "weight", "weight_kg"),
            ("sd",),
            plain_sd=True,
            synonyms=SYNONYMS | {"sd": ("se", "se_kg", "sd_kg")},
        ),
        Kind(
            "measurements",
            ("year", "fleet", "quantity"),
            "that of each quantity",
            extras=("sd",),
            signed=True,
            plain_sd=True,
            synonyms=SYNONYMS | {"sd": ("se",)},
        ),
        Kind("covariates", ("year", "covariate"), "that of each covariate", signed=True),
        Kind("weight", ("source", *_BY_AGE), "kg", ("weight", "weight_kg", "kg"), biology=True),
        Kind(
            "maturity",
            _BY_AGE,
            "proportion mature",
            ("maturity", "mature", "proportion"),
            biology=True,
            proportion=True,
        ),
        Kind("natural_mortality", _BY_AGE, "per year", ("natural_mortality", "mortality", "m"), biology=True),
        Kind(
            "released",
            ("fleet", *_BY_AGE),
            "proportion released",
            ("released", "proportion"),
            biology=True,
            proportion=True,
        ),
        Kind(
            "spawning_time",
            ("year", "age"),
            "share of the year's mortality before spawning",
            values=("natural", "fishing"),
            biology=True,
            proportion=True,
        ),
        Kind(
            "ageing_error",
            ("fleet", "true_age", "read_age"),
            "probability of the read age, given the true age",
            ("probability", "proportion"),
            proportion=True,
        ),
    )
}
