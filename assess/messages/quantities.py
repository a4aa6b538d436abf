"""The names and units of quantities."""

UNITS = {
    "ssb": "t",
    "recruitment": "thousands",
    "f": "per year",
    "biomass": "t",
    "catch": "t",
    "harvest_rate": "proportion of legal biomass",
    "m": "per year",
    "dynamic_b0": "t",
    "ssb_by_area": "t",
    "unfished_ssb": "t",
    "unfished_recruitment": "thousands",
    "catch_shortfall": "proportion",
}
