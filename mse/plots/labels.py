"""Axis labels for projected quantities."""

from assess.messages.language import translate
from assess.messages.quantities import split
from assess.plots import style

_QUANTITIES = {
    "ssb": ("Spawning biomass", "t"),
    "biomass": ("Biomass", "t"),
    "catch": ("Catch", "t"),
    "tac": ("TAC", "t"),
    "releases": ("Releases", "t"),
    "recruitment": ("Recruitment", "thousands"),
    "f": ("Fishing mortality", "per year"),
    "harvest_rate": ("Harvest rate", None),
    "index": ("Index", None),
    "mean_age": ("Mean age", "years"),
}
_SYMBOLS = {"ssb": "SSB", "f": "F", "harvest_rate": "U"}


def quantity_label(quantity: str, relative_to: str | None = None) -> str:
    """Such as "Catch (t), north" or "SSB / BMSY", in the current language."""
    kind, which = split(quantity)
    name, unit = _QUANTITIES.get(kind, (kind, None))
    if relative_to is None:
        text = style.with_unit(name, unit)
    else:
        text = f"{translate(_SYMBOLS.get(kind, name))} / {translate(relative_to.upper())}"
    return f"{text}, {which}" if which else text
