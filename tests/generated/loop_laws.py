"""The laws of an operating model and of the closed loop."""

import dataclasses
import functools

import numpy as np

import assess
import conditioning
import mse
from tests.generated import adapter, futures
from tests.generated.cases import case_of
from tests.generated.fit_laws import SOLVED
from tests.generated.stocks import CALM, CATCHABILITY, PRECISE, YEARS
from tests.reference import likelihoods, observations
from tests.reference.equilibrium import reference_points
from tests.reference.future import Future
from tests.reference.history import series_of

REPLICATES, HORIZON = 256, 4
AVERAGED = 2e-5
"""The mean of the replicates has the processes' SD of 1e-5 over 16, and a few processes add up."""
OPTIONS = {"metrics": {}, "progress": False, "execution": assess.Execution(threads=1)}
"""On one thread, procedures that differ only in their numbers are compiled once."""


def _series(projection, procedure):
    """Each quantity by year and replicate."""
    found = projection.series.sel(procedure=procedure).isel(operating_model=0)
    return {str(name): found.sel(quantity=name).to_numpy().astype(float) for name in found["quantity"].values}


class Loop:
    """A stock's operating model, and its projections. Each method that takes a verdict is a law."""

    def __init__(self, levels):
        self.case = case_of(levels, CALM)
        self.plan, self.history = self.case.plan, self.case.history
        self.settings, self.regulations = futures.future_settings(self.plan), futures.regulations(self.plan)
        self.om = conditioning.condition(
            adapter.true_draws(self.case), replicates=REPLICATES, **self.settings
        )
        changed = futures.overridden(self.plan, self.history.model)
        self.future = Future(self.history, self.settings, self.regulations, changed)
        usual = 0.2 if self.plan.advice == "f" else 0.08 * float(self.history.series()["biomass"][-1])
        parts = np.array([0.7, 0.3] if self.plan.by_area else 1.0)
        self.levels = {"usual": (usual * parts).tolist(), "too much": (1e4 * usual * parts).tolist()}

    @functools.cached_property
    def projected(self):
        return self._project(self.om)

    def _project(self, om):
        sampled = frozenset({"trawl", "autumn"})
        measured = frozenset() if self.plan.growth == "none" else sampled
        procedures = {
            name: futures.Reader(self.plan.advice, level, sampled, measured, regulations=self.regulations)
            for name, level in self.levels.items()
        }
        projection = mse.project(om, procedures, years=HORIZON, **OPTIONS)
        return {name: _series(projection, name) for name in procedures}

    def _expected(self, advice="usual", years=HORIZON, standard=None):
        """The reference model's years, and their series with the indices as they are observed."""
        found = self.future.run(years, **{self.plan.advice: self.levels[advice]}, standard=standard)
        series = series_of(found)
        del series["m"]
        if not series["releases"].any():
            del series["releases"]
        for name in self.settings["surveys"] or self.history.model.surveys:
            error, steps = self.settings["observation"][name], np.arange(1, years + 1)
            q = observations.catchability(self.history.model, name) or CATCHABILITY
            if error.catchability:
                q = error.catchability / self.history.rates[-1].surveys[name].varying_q
            q = q * error.bias * (1 + error.drift) ** steps
            index = q * [observations.index_of(year, name) for year in found]
            series[f"index:{name}"] = np.where(steps % error.interval, np.nan, index)
        return found, series

    def the_history_is_the_fit(self, verdict):
        verdict.equal("replay_error", self.om.replay_error(), 0.0, 0.0, 1e-10)
        got, want = self.om.history().isel(draw=0), self.history.series()
        for name in ("ssb", "biomass", "recruitment", "catch", "releases", "f", "harvest_rate"):
            verdict.equal(name, got.sel(quantity=name), want[name], SOLVED, 1e-8)

    def the_real_catches_return_the_history(self, verdict):
        first = YEARS[1 if self.plan.replay_from == "second year" else 3]
        replayed = mse.replay(self.om, {}, first_year=first, replicates=1, **OPTIONS)
        got, want = _series(replayed, "history"), self.om.history().isel(draw=0).sel(year=slice(first, None))
        for name in (
            "ssb",
            "recruitment",
            "catch",
            "f",
            *(["releases"] if self.plan.retention != "all" or self.plan.discards_only else []),
        ):
            verdict.equal(name, got[name][:, 0], want.sel(quantity=name), 1e-10, 1e-10)

    def reference_points_equal_the_reference(self, verdict):
        settings = self.settings
        want = reference_points(
            self.history,
            settings["reference_years"] or settings["years"],
            settings["allocation"],
            settings["spr"],
            None if settings["reference_years"] else settings["mortality"].years,
        )
        got = {name: float(each[0]) for name, each in self.om.reference_draws.items()}
        verdict.holds(
            "the main points are reported", {"b0", "bmsy", "msy", "fmsy", "f0.1", "f60%"} <= set(got)
        )
        for name in sorted(set(want) & set(got)):
            # The reference model's slopes are finite differences.
            verdict.equal(name, got[name], want[name], 1e-5)
            if name[0] == "f" and np.isnan(want[name]):
                verdict.holds(
                    f"a warning says that {name} does not exist", any(name in x for x in self.om.warnings)
                )

    def the_future_equals_the_reference(self, verdict):
        for name, values in self._expected()[1].items():
            got = self.projected["usual"][name].mean(axis=1)
            verdict.equal(name, got, values, AVERAGED, 1e-8)
            if name.startswith("index"):
                verdict.holds(f"{name} is missing in the years between", np.isnan(got) == np.isnan(values))
        ended = self.plan.survey_plan == "ended"
        verdict.holds(
            "only surveys that go on report",
            ended != (f"index:{self.plan.second}" in self.projected["usual"]),
        )

    def samples_are_of_the_fish_that_the_fit_expects(self, verdict):
        # Each year's advice reads the year before.
        years, model = self._expected()[0][:-1], self.history.model
        got = {name.removeprefix("stage:"): x[1:].mean(axis=1) for name, x in self.projected["usual"].items()}
        for name in model.fleets:
            bias = getattr(self.settings["observation"].get(name), "bias", 1.0)
            verdict.equal(
                f"landings of {name}",
                got[f"landings {name}"],
                [bias * y.amount(name) for y in years],
                AVERAGED,
            )
        for name, survey in (("trawl", False), ("autumn", True)):
            likelihood = (model.surveys if survey else model.fleets)[name].ages
            real = observations.samples_of(self.history, name, "ages", survey)
            for step, year in enumerate(years):
                cells = np.ndindex(model.shape[1:])
                seen = np.reshape([got[f"ages {name} {s} {a}"][step] for s, a in cells], model.shape[1:])
                true = observations.as_read(model, name, observations.fish_met(year, name, survey))
                for sample in (each for each in real if each.year == max(other.year for other in real)):
                    shares = [_in_bins_of(sample, likelihood, model, each) for each in (seen, true)]
                    verdict.equal(f"ages of {name} in year {step}", *shares, AVERAGED, 1e-6)
            if self.plan.growth != "none":
                want = [observations.mean_length(year, name, survey) for year in years]
                verdict.equal(f"mean length of {name}", got[f"length {name}"], want, AVERAGED)

    def measurements_are_of_the_same_fish(self, verdict):
        """Their error cannot be switched off, so the mean may be five standard errors out."""
        if self.plan.mean_age == "none":
            return
        survey = self.plan.mean_age == "survey"
        name = "autumn" if survey else "trawl"
        got = self.projected["usual"][f"stage:measurement {name}.mean_age"][1:]
        want = [observations.mean_age(year, name, survey) for year in self._expected()[0][:-1]]
        verdict.equal("mean age", got.mean(axis=1), want, 0.0, 5 * 0.25 / np.sqrt(REPLICATES))

    def deviations_go_on_with_their_sd(self, verdict):
        """The errors are so small that each series is linear in them, and their variances add."""
        base, step = self._expected(years=2)[1], 10.0
        variance = {name: np.zeros(2) for name in base}
        shapes = {name: process.values.shape[:-1] for name, process in self.future.processes.items()}
        for name, shape in (shapes | dict.fromkeys(self.future.added, ())).items():
            for year, *cell in np.ndindex(2, *shape):
                standard = np.zeros(shape)
                standard[tuple(cell)] = step
                for quantity, values in self._expected(years=2, standard={(name, year): standard})[1].items():
                    variance[quantity] += ((values - base[quantity]) / step) ** 2
        if self.plan.observation == "history":
            samples = likelihoods.fitted(self.history, "autumn", "index", survey=True).samples
            residuals = [
                np.log(each.observed[key] / each.expected[key]) for each in samples for key in each.observed
            ]
            variance["index:autumn"] += np.var(residuals, ddof=1) * base["index:autumn"] ** 2
        if (name := f"index:{self.plan.second}") in base:
            variance[name] += (self.settings["observation"][self.plan.second].sd * base[name]) ** 2
        for name, values in base.items():
            # Five standard errors of an SD from this many replicates.
            got, want = self.projected["usual"][name][:2].std(axis=1), np.sqrt(variance[name])
            verdict.equal(
                f"the SD of {name}", got, want, 5 / np.sqrt(2 * REPLICATES), 2e-7 * np.nanmax(values)
            )

    def wide_deviations_keep_their_centre(self, verdict):
        """With a log SD of 2 a bias correction is 2, and five standard errors of the mean are 0.6."""
        if self.plan.recruit_deviations in ("none", "walk"):
            return
        wide = dataclasses.replace(self.settings["recruitment"], sd=2.0)
        got = self._project(self.om.replace(recruitment=wide))["usual"]["recruitment"][0]
        want = np.log(self._expected(years=1)[1]["recruitment"]) - 2.0 * self.plan.bias_correction
        verdict.equal("mean log recruits", np.log(got).mean(), want, 0.0, 5 * 2.0 / np.sqrt(REPLICATES))

    def too_much_fishing_leaves_fish(self, verdict):
        got = self.projected["too much"]
        for name in ("ssb", "biomass", "recruitment", "catch", "f"):
            verdict.holds(f"{name} is finite and above zero", np.isfinite(got[name]) & (got[name] > 0))
        verdict.holds(
            "no fleet passes max_f", got["f"] <= self.settings["max_f"] * self.plan.fleets * (1 + SOLVED)
        )
        # The manual does not say how a pulse's cap is shared with a fleet that only discards.
        if self.plan.advice == "tac" and not (self.plan.discards_only and "pulses" in self.plan.fishing):
            for name, values in self._expected("too much")[1].items():
                verdict.equal(name, got[name].mean(axis=1), values, AVERAGED, 1e-8)

    def constant_fishing_tends_to_its_equilibrium(self, verdict):
        """Without all that sets the future apart from the conditions of the reference points."""
        plain = {
            "processes": [],
            "reference_years": None,
            "max_f": 10.0,
            "implementation": conditioning.ImplementationError(),
        }
        plain["recruitment"] = conditioning.FutureRecruitment(sd=0.0, correlation=0.0)
        plain["mortality"] = conditioning.FutureMortality(years=self.settings["mortality"].years)
        om = self.om.replace(**plain, **({"overrides": None} if self.settings["overrides"] else {}))
        points = {name: float(each[0]) for name, each in om.reference_draws.items()}
        target = "60%" if any("fmsy" in each for each in om.warnings) else "msy"
        procedures = {"none": mse.ConstantF(0.0), "target": mse.ConstantF(points[f"f{target}"])}
        projection = mse.project(
            om, procedures, years=300, replicates=1, quantities=["ssb", "catch"], **OPTIONS
        )
        none, fished = (_series(projection, name) for name in procedures)
        verdict.equal("SSB without fishing", none["ssb"][-1], points["b0"], 1e-3)
        verdict.equal(f"SSB at f{target}", fished["ssb"][-1], points[f"b{target}"], 1e-3)
        if target == "msy":
            verdict.equal("the catch at fmsy", fished["catch"][-1], points["msy"], 1e-3)


def _in_bins_of(sample, likelihood, model, fish):
    """Fish by sex and age as proportions in the bins of a real `sample`."""
    values = {}
    for sex, age in sample.observed:
        place = model.ages.index(age)
        at_age = np.nan_to_num(fish[:, place : None if age == sample.plus_group else place + 1]).sum(axis=1)
        values[sex, age] = at_age.sum() if sex == "combined" else at_age[model.sexes.index(sex)]
    return list(likelihoods.closed(likelihoods.pooled(likelihood, values)).values())


def assessed(levels):
    """Three years in which the operating model's own model is refitted to data with errors of 1%."""
    case = case_of(levels, PRECISE)
    om = conditioning.condition(
        adapter.true_draws(case),
        replicates=2,
        processes=[],
        recruitment=conditioning.FutureRecruitment(sd=0.0),
    )
    procedure = mse.Staged(
        mse.CatchAtAgeEstimator(max_evaluations=3000),
        mse.ConstantRate(0.1),
        regulations=futures.regulations(case.plan),
    )
    return mse.project(om, {"assessed": procedure}, years=3, **OPTIONS)


def the_assessment_in_the_loop_finds_the_truth(verdict):
    """Within 5%: the data's errors of 1% leave the scale of so short a history a few times less certain."""
    projection = assessed(verdict.levels)
    got = _series(projection, "assessed")
    verdict.holds("every fit converges", projection.events()["failed"].sum() == 0)
    # The estimate assumes the last TAC. Where fishing precedes spawning, that first holds in the second year.
    first = int(verdict.levels["spawning"] != "1 January")
    verdict.equal("estimated SSB", got["stage:estimated_biomass"][first:], got["ssb"][first:], 0.05)
