"""From a row of levels to a model's settings and its tables of biology. Every value is made up.

The fleets are "trawl", which has the options of the fishery, then "line" and "net". The survey "autumn" has
those of the observations. Biology changes every year, and gear only before the last three.
"""

import dataclasses
import itertools
import math

import numpy as np
import numpyro.distributions as dist
import pandas as pd

import assess

YEARS = list(range(2001, 2009))
CLOSED = (2004, 2005)
CATCHABILITY = 0.4


@dataclasses.dataclass(frozen=True)
class Errors:
    """How rough a stock is. Stocks that differ only in this share their compiled code."""

    process_sd: float = 0.2
    deviations: float = 0.15
    """The size of the true deviations, whatever their SD."""
    noise: float = 0.1
    """The log SD of the errors that are in the data."""
    sd: float = 0.15
    sample_size: float = 80.0
    vague: bool = False
    """Whether the priors are too wide to matter, with that of the stock's scale centred off the truth."""


NOISY = Errors()
EXACT = Errors(noise=0.0, sd=1e-6, sample_size=1e9)
CALM = Errors(process_sd=1e-5, noise=1e-5)
"""The future is all but certain, and yet the SD of each process can be measured."""
PRECISE = Errors(process_sd=0.03, deviations=0.0, noise=0.0, sd=0.01, sample_size=1e5, vague=True)
"""The mode is at the truth."""


class Plan:
    """A row's levels, as attributes, and the parts that they stand for. A few may be `estimated`."""

    def __init__(self, levels, errors=NOISY, estimated=False):
        vars(self).update(levels)
        self.levels, self.errors, self.estimated = levels, errors, estimated
        self.detailed = self.priors == "detailed"
        self.ages = list(range(self.first_age, self.first_age + 6))
        self.sex_names = ["combined"] if self.sexes == "one" else ["female", "male"]
        self.by_sex = self.sexes in ("two, sampled apart", "two, sampled jointly")
        self.area_names = ["all"] if self.areas == "one" else ["north", "south"]
        self.fleet_names = ["trawl", "line", "net"][: self.fleets]
        self.second = "spring" if self.second_survey == "own name" else "trawl"
        self.landing = self.fleet_names[: 2 if self.discards_only else 3]
        self.varied = {self.varying_biology, self.varying_gear, self.varying_curve, self.varying_place}

    def free(self, value, off=1.0):
        if not self.estimated:
            return value
        vague = self.errors.vague
        return dist.LogNormal(math.log(value * (off if vague else 1.0)), 30.0 if vague else 0.5)

    def deviations(self, count=0, **options):
        sd = self.errors.process_sd
        by_age = [sd * (1 + 0.2 * a) for a in range(count)] if count and self.detailed else sd
        return assess.Deviations(by_age, **options)

    def vary(self, what, value, link="log", size=1.0, later=None):
        """`value`, made to vary if this stock varies `what`. Its changes are times the `size`."""
        if what not in self.varied:
            return value
        later = later or value * (1 + 0.1 * size)
        options = {
            "blocks": {"blocks": {2003: later, 2005: None, 2007: later}},
            "trend": {"blocks": {2006: later}, "trend": -0.02 * size},
            "covariates": {"covariates": {"heat": 0.1 * size, "food": -0.05 * size}},
            "deviations": {"deviations": self.deviations(correlation=0.4)},
        }[self.varying_by]
        return assess.Varying(value, **options, **({} if self.varying_by == "blocks" else {"link": link}))

    def per_sex(self, female, male):
        return female if self.sexes == "one" else {"female": female, "male": male}

    def settings(self):
        exponent, areas = self.fecundity == "exponent", self.areas != "one"
        varying = self.deviations(correlation=0.3) if self.apportionment == "varying" else None
        leaving = self.vary("movement", 0.2, "logit")
        if self.varying_place == "movement":
            leaving = assess.Shared({"leaving": leaving})
        return {
            "recruitment": self._recruitment(),
            "mortality": self._mortality(),
            "fleets": self._fleets(),
            "surveys": self._surveys(),
            "initial": self._initial(),
            "fishing": self._fishing(self.fishing, self.fleets - (self.own_fishing != "none")),
            "growth": self._growth(),
            "maturity": {
                "table": None,
                "logistic": assess.LogisticMaturity(
                    self.vary("maturity", self.first_age + 2.2, "identity"), 1.5
                ),
                "cauchit": assess.CauchitMaturity(
                    -2.0 * (self.first_age + 2), self.vary("maturity", 2.0), youngest=self.ages[1]
                ),
            }[self.maturity],
            "survival": {
                "none": None,
                "everywhere": self.deviations(5, age_correlation=0.5),
                "some ages": self.deviations(ages=tuple(self.ages[2:4]), extend=True, correlation=0.4),
            }[self.survival],
            "apportionment": assess.Apportionment(
                {"south": self.vary("apportionment", -0.4, "identity")}, varying
            )
            if areas
            else None,
            "movement": [[0.8, leaving], [0.35, 0.65]] if self.areas == "two with movement" else None,
            "spawning_time": 0.6 if self.spawning == "later" else None,
            "fecundity_exponent": 1.3 if exponent else None,
            "spawner_fraction": 0.5 if exponent and self.sexes == "one" else 1.0,
            "f_ages": (self.ages[2], self.ages[4]) if self.f_ages else None,
        }

    def _recruitment(self):
        some, free = self.recruit_form == "some years", self.recruit_form == "free mean"
        form = {"years": (2003, 2008), "centred": False} if some else {}
        held = (
            {"near": [0.0, self.errors.deviations] * 4, "within": 0.3} if free else {"sum_to_zero": not some}
        )
        pattern = {"independent": held, "correlated": {"correlation": 0.5}, "walk": {"random_walk": True}}
        deviating = self.recruit_deviations != "none"
        scale = 1000.0 if self.scale == "recruits" else 700.0
        options = {
            f"unfished_{self.scale}": self.vary("scale", self.free(scale, off=1.6), later=1.2 * scale),
            "deviations": self.deviations(**form, **pattern[self.recruit_deviations]) if deviating else None,
            "bias_correction": self.bias_correction,
            "reference_years": (2005, 2007) if self.reference_years == "late" else None,
        }
        if free:
            options |= {"free_mean": 900.0, "free_sd": 30.0 if self.errors.vague else 0.8}
        if self.curve == "mean":
            return assess.MeanRecruitment(**options)
        return (assess.Ricker if self.curve == "Ricker" else assess.BevertonHolt)(
            self.vary("steepness", 0.65, "logit"), **options
        )

    def _mortality(self):
        rate = self.per_sex(self.vary("mortality", 0.25), 0.3)
        blocks = [
            assess.MBlock(0.4, ages=tuple(self.ages[:2])),
            assess.MBlock(self.per_sex(0.2, 0.22), years=(2004, 2007), ages=tuple(self.ages[1:4:2])),
        ]
        anchor = {"anchor": 0.27, "anchor_sd": 30.0 if self.errors.vague else 0.2} if self.detailed else {}
        base = {
            "constant": assess.ConstantM(rate),
            "table": assess.TabulatedM(self.vary("mortality", 1.1)),
            "blocks": assess.BlockM(rate, blocks),
            "walk": assess.RandomWalkM(
                rate, self.errors.process_sd, ages=(self.ages[1], self.ages[-1]), **anchor
            ),
        }[self.mortality]
        return (
            assess.VaryingM(base, self.deviations(correlation=0.6, by_age=False)) if self.varying_m else base
        )

    def _initial(self):
        options = {"recruits": 850.0} if self.initial_level == "recruits" else {}
        if self.initial == "unfished":
            return assess.Unfished(**options)
        if self.initial == "fished":
            return assess.FishedEquilibrium(f=0.15, **options)
        centre = [700.0, 450.0, 350.0, 200.0, 400.0] if self.initial_level == "centre" else None
        return assess.FreeNumbers(
            [1.5, 1.2, 1.8, 1.0, 2.0] if self.detailed else 1.5, f=0.15, centre=centre, **options
        )

    def _fishing(self, kind, fleets):
        if kind == "estimated":
            sd = 10.0 if self.errors.vague else 1.5
            by_fleet = [0.15, 0.1, 0.05][:fleets]
            return assess.EstimatedF(by_fleet, sd, sd / 2) if self.detailed else assess.EstimatedF(0.15, sd)
        return assess.Pulses() if kind.startswith("pulses") else assess.SolvedF(steps=5)

    def _growth(self):
        if self.growth != "detailed":
            shared = assess.VonBertalanffy(
                self.vary("growth", 55.0, size=0.5), 0.3, 12.0, float(self.first_age), cv=0.12
            )
            return shared if self.growth == "shared" else None
        details = {"exponent": 1.1, "sampling_time": 0.3, "average_weight": True, "weight_scale": 1.2e-5}
        return self.per_sex(
            assess.VonBertalanffy(
                56.0, self.vary("growth", 0.25), 13.0, float(self.first_age), cv=0.11, **details
            ),
            assess.VonBertalanffy(50.0, 0.3, 12.0, float(self.first_age), cv=0.13, **details),
        )

    def _curve(self, shape, by, shift=0.0):
        """A curve whose sizes are written in years after the first age, which are about 7 cm each."""
        origin, year = (self.first_age + shift, 1.0) if by == "age" else (20 + 7 * shift, 7.0)
        options = {"by": by, "normalise": self.normalise == "each curve"}
        rise = origin + 1.2 * year, self.vary("selectivity", 1.8 * year)
        if shape == "logistic":
            return assess.LogisticSelectivity(*rise, **options)
        if shape == "dome":
            return assess.DomeSelectivity(*rise, 0.5 * year, 2.5 * year, **options)
        if shape == "double logistic":
            return assess.DoubleLogisticSelectivity(*rise, origin + 4.5 * year, 3 * year, **options)
        if shape == "normal":
            return assess.NormalSelectivity(
                origin + 2.3 * year, self.vary("selectivity", 2 * year), **options
            )
        if shape == "double normal":
            return assess.DoubleNormalSelectivity(
                origin + 1.7 * year, self.vary("selectivity", 3 * year**2), 9 * year**2, year, **options
            )
        return assess.FreeSelectivity([0.3 - 0.2 * shift, self.vary("selectivity", 0.7), 1.0, 1.3], **options)

    def _selectivity(self, shape, by, in_time, **deviating):
        early, late = self._curve(shape, by), self._curve(shape, by, 0.5)
        varying = assess.VaryingSelectivity(late, self.deviations(years=(2005, 2008), **deviating))
        whole = {
            "constant": early,
            "blocks": assess.SelectivityBlocks([2001, 2003, 2005], [late, early], use=[1, 0, 0]),
            "varying": assess.VaryingSelectivity(early, self.deviations(**deviating)),
            "varying in blocks": assess.SelectivityBlocks([2001, 2005], [early, varying]),
        }[in_time]
        return whole.replace(normalise=True) if self.normalise == "the whole" else whole

    def _retention(self):
        if self.retention in ("all", "table"):
            return None
        early, late = assess.SizeLimit(27.5), assess.SizeLimit(24.5, 42.0, 0.8, first_year=2006)
        if self.retention == "logistic":
            early, late = (
                assess.LogisticRetention(27.0, 9.0),
                assess.LogisticRetention(self.vary("retention", 24.0), 8.0, 0.9),
            )
        closed = [assess.LogisticRetention(30.0, 5.0, 0.0, first_year=CLOSED[0])]
        return [early, *(closed if self.closure == "releases only" else []), late.replace(first_year=2006)]

    def _for_ages(self):
        low, high = self.ages[1], self.ages[4]
        tails = {
            "pooled": {"pool_below": low, "pool_above": high},
            "dropped": {"drop_below": low, "drop_above": high},
        }
        return tails.get(self.tails, {}) | self._for_samples()

    def _for_samples(self):
        return self._for_totals() | {"joint_sexes": self.sexes == "two, sampled jointly"}

    def _for_totals(self):
        return {"years": (2003, 2008) if self.fitted_years == "later" else None}

    def _fleets(self):
        sd, size, options = self.errors.sd, self.errors.sample_size, self._for_ages()
        areas = ["north", "south", None] if self.areas != "one" and self.fleets > 1 else [None] * 3
        timings = [0.5, 0.25, 0.8] if self.fishing == "pulses apart" else [0.5] * 3
        releasing, lengths = self.retention != "all", self.lengths != "none"
        kinds = [self.fishing if self.own_fishing == "none" else self.own_fishing, self.fishing, self.fishing]
        shared = [
            {"area": area, "timing": timing, "catch": assess.Lognormal() if kind == "estimated" else None}
            for area, timing, kind in zip(areas, timings, kinds, strict=True)
        ]
        if self.discards_only:
            shared[2] |= {"catch": None, "releases": assess.Lognormal(), "release_mortality": 0.8}
        trawl = assess.Fleet(
            self._selectivity(
                self.fleet_curve, self.fleet_by, self.fleet_in_time, random_walk=True, age_correlation=0.6
            ),
            retention=self._retention(),
            fishing=None if self.own_fishing == "none" else self._fishing(self.own_fishing, 1),
            initial_f=0.08 if self.own_initial_f else None,
            measurements=self._measurements("fleet"),
            release_mortality=self.vary("retention", 0.6, "logit") if releasing else 1.0,
            releases=assess.Lognormal(weight=0.7) if releasing else None,
            release_ages=assess.DirichletMultinomial(theta=size / 2, saturating=True) if releasing else None,
            ages={
                "multinomial": assess.Multinomial(weight=0.8, **options),
                "Dirichlet": assess.DirichletMultinomial(theta=1.5, **options),
                "lognormal": assess.Lognormal(**options),
            }[self.fleet_likelihood],
            lengths=assess.Multinomial(size / 2, constant=1e-4, **self._for_samples()) if lengths else None,
            mean_weight={
                "none": None,
                "Student-t": assess.StudentT(degrees_of_freedom=5.0, **self._for_totals()),
                "lognormal": assess.Lognormal(**self._for_totals()),
            }[self.mean_weight],
            **shared[0],
        )
        if self.fleet_likelihood == "lognormal" and not self.estimated:
            # The table has sample sizes and no SDs, so the SD is estimated. This is its true value.
            trawl = trawl.replace(ages=trawl.ages.replace(sd=sd))
        by_key = assess.Shared({"young": 0.05, "old": 0.7}, ["young", "young", "share", "share", "old"])
        line = assess.Fleet(
            assess.FreeSelectivity(by_key if self.shared else [0.02, 0.1, 0.3, 0.6, 0.7]), **shared[1]
        )
        return dict(zip(self.fleet_names, [trawl, line, assess.Fleet("line", **shared[2])], strict=False))

    def _measurements(self, role):
        errors = (assess.StudentT if role == "fleet" else assess.Lognormal)(**self._for_totals())
        return {"mean_age": assess.MeanAge(likelihood=errors)} if self.mean_age == role else None

    def _surveys(self):
        sd, options, years = self.errors.sd, self._for_ages(), self._for_totals()
        catchability = {"analytic": None, "fixed": CATCHABILITY, "shared": self.free(CATCHABILITY)}
        if self.survival != "none" and not self.estimated:
            # With survival deviations, a catchability that would be analytic is a parameter.
            catchability["analytic"] = CATCHABILITY
        zeros = {"minimum": 0.03, "zeros": "drop" if self.tails == "dropped" else "pool"}
        lengths = assess.LogisticNormal(sd, year_weights=True, **zeros, **self._for_samples())
        apart = self.detailed and self.sexes == "two, sampled apart"
        by_sex = self.per_sex(sd, 1.5 * sd) if apart else sd
        autumn = assess.Survey(
            self._selectivity(
                self.survey_curve,
                self.survey_by,
                self.survey_in_time,
                correlation=0.5,
                ages=tuple(self.ages[:3:2]),
            ),
            area="south" if self.survey_area == "one" else None,
            timing=self.survey_timing,
            unit=self.survey_unit,
            catchability=self.vary("catchability", catchability[self.catchability], later=0.5),
            measurements=self._measurements("survey"),
            age_range=(self.ages[1], self.ages[4]) if self.survey_ages == "age_range" else None,
            drift={
                "none": None,
                "correlated": self.deviations(correlation=0.7),
                "walk": self.deviations(random_walk=True),
            }[self.drift],
            index={
                "fixed": assess.Lognormal(sd, extra_sd=sd / 3, **years),
                "table": assess.Lognormal(**years),
                "analytic": assess.Lognormal("analytic", **years),
            }[self.index_error],
            ages={
                "logistic-normal": assess.LogisticNormal(by_sex, correlation=0.4, **options),
                "multivariate logistic": assess.MultivariateLogistic(**options),
                "lognormal": assess.Lognormal([2 * sd, sd], first_ages=self.ages[:3:2], **options),
            }[self.survey_likelihood],
            lengths=None if self.lengths == "none" else lengths,
            sex_ratio=assess.StudentT(sd) if self.lengths != "none" and self.by_sex else None,
        )
        own_ages = self.second_survey == "fleet's name, own ages"
        second = assess.Survey(
            {"own name": "autumn", "catch rate": "trawl"}.get(
                self.second_survey, assess.FreeSelectivity([1.0, 0.6])
            ),
            timing=0.3,
            counts=self.counts,
            unit="biomass",
            catchability="autumn" if self.catchability == "shared" else catchability["analytic"],
            index=assess.StudentT() if self.catchability == "shared" else assess.Lognormal(),
            ages=assess.LogisticNormal(sd) if own_ages else None,
            lengths=None,
        )
        if self.shared:
            second = second.replace(catchability=assess.Shared({"share": self.free(CATCHABILITY)}))
        return {"autumn": autumn, self.second: second}

    def biology(self):
        def table(value, **columns):
            cells = itertools.product(enumerate(YEARS), enumerate(self.sex_names), enumerate(self.ages))
            rows = [(year, sex, age, value(t, s, a)) for (t, year), (s, sex), (a, age) in cells]
            return pd.DataFrame(rows, columns=["year", "sex", "age", "value"]).assign(**columns)

        def weights(source, factor):
            def weight(t, s, a):
                return factor * 1e-5 * (55 - 41 * math.exp(-0.3 * a)) ** 3 * (1 + 0.03 * t) * (1 - 0.1 * s)

            return table(weight, source=source)

        def released(t, s, a):
            return (
                1.0
                if self.closure == "releases only" and YEARS[t] in CLOSED
                else 0.8 ** (t + s + 1) / (a + 1)
            )

        def misread(share):
            rows = [(a, a + step, share) for a in self.ages for step in (-1, 1) if a + step in self.ages]
            rows += [(a, a, 1 - share * (1 if a in self.ages[::5] else 2)) for a in self.ages]
            return pd.DataFrame(rows, columns=["true_age", "read_age", "value"])

        tables = {}
        sources = {"catch": 1.2}
        if self.weights == "all tables":
            sources |= {"stock": 1.0, "spawning": 1.1, "autumn": 0.9} | (
                {"line": 1.4} if self.fleets > 1 else {}
            )
            sources |= {"trawl:releases": 0.8} if self.retention != "all" else {}
        if self.weights != "growth":
            tables["weight"] = pd.concat([weights(*each) for each in sources.items()], ignore_index=True)
        if self.maturity == "table":
            tables["maturity"] = table(lambda t, s, a: min(a**2 * (0.1 + 0.01 * t + 0.02 * s), 1.0))
        if self.mortality == "table":
            tables["natural_mortality"] = table(lambda t, s, a: 0.18 + 0.2 / (a + 1) + 0.01 * t + 0.03 * s)
        if self.retention == "table":
            tables["released"] = table(released, fleet="trawl")
        if self.spawning == "table":
            times = {"natural": 0.3 + 0.02 * np.arange(8), "fishing": 0.62 + 0.01 * np.arange(8)}
            tables["spawning_time"] = pd.DataFrame({"year": YEARS, **times})
        if self.varying_by == "covariates":
            years = np.arange(YEARS[0], YEARS[-1] + 13)
            by_name = pd.DataFrame({"year": years, "heat": np.sin(years), "food": 0.8 * np.cos(2 * years)})
            tables["covariates"] = by_name.melt("year", var_name="covariate")
        if self.ageing_error == "all gears":
            tables["ageing_error"] = misread(0.1)
        if self.ageing_error == "by gear":
            readers = [misread(0.1).assign(fleet="trawl"), misread(0.2).assign(fleet="autumn")]
            tables["ageing_error"] = pd.concat(readers, ignore_index=True)
        return tables
