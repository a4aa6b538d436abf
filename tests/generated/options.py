"""The options that generated stocks combine. A factor's first level is its plainest.

Keep a factor to three levels if you can, and never more than four: the number of stocks grows as the product
of the two largest factors. `stocks.py` and `futures.py` say what each level means.
"""

POPULATION = {
    "first_age": (1, 0, 2),
    "sexes": ("one", "two, sampled together", "two, sampled apart", "two, sampled jointly"),
    "areas": ("one", "two", "two with movement"),
    "apportionment": ("fixed", "varying"),
    "spawning": ("1 January", "later", "table"),
    "initial": ("unfished", "fished", "free"),
    "initial_level": ("curve", "recruits", "centre"),
    "reference_years": ("first", "late"),
    "curve": ("Beverton-Holt", "Ricker", "mean"),
    "scale": ("recruits", "biomass"),
    "recruit_deviations": ("none", "independent", "correlated", "walk"),
    "recruit_form": ("all years", "some years", "free mean"),
    "bias_correction": (False, True),
    "mortality": ("constant", "table", "blocks", "walk"),
    "varying_m": (False, True),
    "survival": ("none", "everywhere", "some ages"),
    "growth": ("shared", "detailed", "none"),
    "weights": ("growth", "catch table", "all tables"),
    "maturity": ("table", "logistic", "cauchit"),
    "fecundity": ("biomass", "exponent"),
    "f_ages": (False, True),
    "priors": ("plain", "detailed"),
}
PARAMETERS = {
    "varying_biology": ("none", "growth", "maturity", "mortality"),
    "varying_gear": ("none", "selectivity", "retention", "catchability"),
    "varying_curve": ("none", "scale", "steepness"),
    "varying_place": ("none", "movement", "apportionment"),
    "varying_by": ("blocks", "trend", "covariates", "deviations"),
    "shared": (False, True),
}
FISHERY = {
    "fleets": (1, 2, 3),
    "fishing": ("solved", "estimated", "pulses together", "pulses apart"),
    "own_fishing": ("none", "estimated", "solved", "pulses"),
    "own_initial_f": (False, True),
    "discards_only": (False, True),
    "catch_unit": ("t", "thousands"),
    "fleet_curve": ("logistic", "dome", "free above 1"),
    "fleet_by": ("age", "mean_length", "length"),
    "fleet_in_time": ("constant", "blocks", "varying", "varying in blocks"),
    "normalise": ("none", "each curve", "the whole"),
    "retention": ("all", "table", "size limits", "logistic"),
    "closure": ("none", "idle", "releases only"),
    "last_year": ("catch", "survey only"),
}
OBSERVATIONS = {
    "survey_curve": ("normal", "double normal", "double logistic"),
    "survey_by": ("age", "mean_length", "length"),
    "survey_in_time": ("constant", "varying", "varying in blocks"),
    "survey_timing": (0.5, 0.0, "average"),
    "survey_unit": ("numbers", "biomass"),
    "survey_area": ("all", "one"),
    "survey_ages": ("all", "age_range", "fewer, summed"),
    "drift": ("none", "correlated", "walk"),
    "catchability": ("analytic", "fixed", "shared"),
    "second_survey": ("own name", "catch rate", "fleet's name, own ages"),
    "counts": ("caught", "kept"),
    "mean_age": ("none", "fleet", "survey"),
    "index_error": ("fixed", "table", "analytic"),
    "ageing_error": ("none", "all gears", "by gear"),
    "plus_group": ("the model's", "younger"),
    "lengths": ("none", "from zero", "above the smallest"),
    "mean_weight": ("none", "Student-t", "lognormal"),
    "fleet_likelihood": ("multinomial", "Dirichlet", "lognormal"),
    "survey_likelihood": ("logistic-normal", "multivariate logistic", "lognormal"),
    "tails": ("kept", "pooled", "dropped"),
    "fitted_years": ("all", "later"),
}
FUTURE = {
    "future_years": ("last", "last three"),
    "target_years": ("the same", "earlier"),
    "allocation": (False, True),
    "processes": ("all", "none"),
    "observation": ("exact", "history", "biased"),
    "overrides": ("none", "steepness", "release mortality"),
    "future_m": ("fitted", "years", "rate"),
    "future_recruits": ("fitted", "correlated", "cycle"),
    "future_covariates": ("table", "values"),
    "added_errors": (False, True),
    "survey_plan": ("as before", "biennial", "ended"),
    "advice": ("tac", "f"),
    "by_area": (False, True),
    "regulations": ("none", "size limits", "full retention", "allocation"),
    "replay_from": ("second year", "later"),
}
CHECKS = {
    "change": ("names and order", "catch unit", "coarser bins", "split fleet"),
    "estimator": (False, True),
    "simulation": (False, True),
}
FACTORS = POPULATION | PARAMETERS | FISHERY | OBSERVATIONS | FUTURE | CHECKS

STRUCTURAL = ("first_age", "areas", "fleets", "fishing", "spawning", "initial", "retention", "advice")
"""The factors whose triples the slow stocks cover."""

COSTLY = {"estimator": True, "simulation": True}
"""Levels that are given to as few stocks as will cover them."""

QUICK = {
    "first_age": 0,
    "areas": "two",
    "spawning": "later",
    "initial": "fished",
    "reference_years": "late",
    "recruit_deviations": "independent",
    "varying_biology": "growth",
    "varying_by": "covariates",
    "fleets": 2,
    "fleet_by": "length",
    "fleet_in_time": "blocks",
    "retention": "size limits",
    "closure": "releases only",
    "survey_in_time": "varying in blocks",
    "survey_ages": "fewer, summed",
    "second_survey": "catch rate",
    "lengths": "above the smallest",
    "fitted_years": "later",
    "observation": "history",
    "advice": "f",
}
"""The one stock of the quick tests. Its other levels are the plainest."""

REFUSED = [
    ({"growth": ["none"], "weights": ["growth"]}, "no weights"),
    ({"growth": ["none"], "fleet_by": ["mean_length", "length"]}, "growth"),
    ({"growth": ["none"], "survey_by": ["mean_length", "length"]}, "growth"),
    ({"growth": ["none"], "retention": ["size limits", "logistic"]}, "growth"),
    ({"growth": ["none"], "lengths": ["from zero", "above the smallest"]}, "growth"),
    ({"growth": ["none"], "regulations": ["size limits"]}, "growth"),
    ({"fleet_curve": ["free above 1"], "fleet_by": ["mean_length", "length"]}, "age"),
    ({"fleet_by": ["length"], "fleet_in_time": ["varying", "varying in blocks"]}, "by age"),
    ({"survey_by": ["length"], "survey_in_time": ["varying", "varying in blocks"]}, "by age"),
    ({"recruit_deviations": ["none"], "recruit_form": ["free mean"]}, "deviations"),
    ({"counts": ["kept"], "second_survey": ["own name", "fleet's name, own ages"]}, "a fleet's selectivity"),
    ({"initial": ["unfished"], "own_initial_f": [True]}, "Unfished"),
    ({"estimator": [True], "retention": ["table"], "regulations": ["size limits"]}, "size limit"),
    ({"estimator": [True], "discards_only": [True]}, "discards"),
    ({"estimator": [True], "catch_unit": ["thousands"]}, "numbers"),
    ({"estimator": [True], "fleet_likelihood": ["lognormal"]}, "numbers at age"),
    ({"estimator": [True], "survey_likelihood": ["lognormal"]}, "numbers at age"),
]
"""Combinations that must raise an `InputError`, and words that it must hold."""

MEANINGLESS = [
    {"areas": ["one"], "apportionment": ["varying"]},
    {"areas": ["one"], "survey_area": ["one"]},
    {"areas": ["one"], "by_area": [True]},
    # Advice by area needs a fleet in each area, and none that fishes both.
    {"fleets": [1, 3], "by_area": [True]},
    {"fleets": [1], "fishing": ["pulses apart"]},
    {"fleets": [1], "own_fishing": ["estimated", "solved", "pulses"]},
    {"fleets": [1], "own_initial_f": [True]},
    {"fleets": [1, 2], "discards_only": [True]},
    {"growth": ["none"], "varying_biology": ["growth"]},
    {"maturity": ["table"], "varying_biology": ["maturity"]},
    {"retention": ["all"], "varying_gear": ["retention"]},
    {"catchability": ["analytic"], "varying_gear": ["catchability"]},
    {"curve": ["mean"], "varying_curve": ["steepness"]},
    {"areas": ["one", "two"], "varying_place": ["movement"]},
    {"areas": ["one"], "varying_place": ["apportionment"]},
    {"varying_by": ["blocks", "trend", "deviations"], "future_covariates": ["values"]},
    # The other area's log ratio would be another parameter.
    {"varying_place": ["apportionment"], "change": ["names and order"]},
    {"fleets": [1], "allocation": [True]},
    {"fleets": [1], "regulations": ["allocation"]},
    {"initial": ["unfished", "fished"], "initial_level": ["centre"]},
    {"curve": ["mean"], "overrides": ["steepness"]},
    {"recruit_deviations": ["none"], "recruit_form": ["some years"]},
    {"recruit_deviations": ["none"], "bias_correction": [True]},
    {"recruit_deviations": ["none"], "future_recruits": ["correlated"]},
    {"retention": ["all"], "closure": ["releases only"]},
    {"retention": ["all"], "overrides": ["release mortality"]},
    # A sum of numbers at age is no biomass, and has no column of SDs.
    {"survey_ages": ["fewer, summed"], "survey_unit": ["biomass"]},
    {"survey_ages": ["fewer, summed"], "index_error": ["table"]},
    {"lengths": ["none"], "change": ["coarser bins"]},
    # Fleets share an initial F by the first catches in their own units, whose mean weights are not quite
    # the equilibrium's. The reference model checks those stocks.
    {"initial": ["fished", "free"], "fleets": [2, 3], "change": ["catch unit"]},
]
"""Combinations that cannot be written down, or in which a level would do nothing."""

EXCLUDED = [combination for combination, _ in REFUSED] + MEANINGLESS
