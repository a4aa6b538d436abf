"""Records of what only the closed loop reports, beside those of `assess.messages.quantities`."""

from assess.messages.quantities import Kind, Quantity, point_of, series_of, split

INDEX = Quantity("index", "survey units", axes=("survey", "year"))
STAGE = Quantity("stage", "", Kind.OTHER)
"""A number that a procedure recorded on the way to its advice, such as "stage:estimated_biomass"."""
LOOP_SERIES = {
    each.name: each
    for each in (
        Quantity("tac", "t"),
        Quantity("mean_age", "years", Kind.OTHER, axes=("survey", "year")),
        INDEX,
        STAGE,
    )
}

CATCHABILITY = Quantity("catchability", "survey units per t", Kind.OTHER, axes=("survey",))
SSB_PER_INDEX = Quantity("ssb_per_index", "t per survey unit", Kind.OTHER, axes=("survey",))
INDEX_AT = {"b0": "index_b0", "bmsy": "index_bmsy"}
"""For a level of spawning biomass, the reference point that is a survey's index at that level."""

_BELOW = "p_below_"


def projected_series_of(label: str) -> Quantity | None:
    """The series of a projection that a label means, or None if it means none."""
    return LOOP_SERIES.get(split(label)[0]) or series_of(label)


def point_kind(label: str) -> Kind | None:
    """What kind of reference point a label means. None for any other name, such as a user's own."""
    point = point_of(label)
    return None if point is None else point.kind


def is_reference_f(label: str) -> bool:
    """Whether a label means an instantaneous F, such as FMSY. UMSY is a rate of fishing, but no F."""
    point = point_of(label)
    return point is not None and point.measured_at == point.name


def column_of_limit(limit: str) -> str:
    """The column of a forecast that holds the risk of SSB below a limit that the user named."""
    return _BELOW + limit


def limit_of_column(column: str) -> str | None:
    """The limit that `column_of_limit` was given, or None for any other column."""
    return column.removeprefix(_BELOW) if column.startswith(_BELOW) else None
