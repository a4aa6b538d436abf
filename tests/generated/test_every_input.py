"""Each setting of a model or an operating model moves some result, or a warning or an error names it."""

import contextlib
import functools
import inspect

import jax.numpy as jnp
import numpy as np
import pytest

import assess
import conditioning
import mse
from tests.generated import adapter, futures, inputs
from tests.generated.cases import case_of
from tests.generated.covering import completed
from tests.generated.options import EXCLUDED, FACTORS
from tests.generated.stocks import Plan

COMMON = {
    "sexes": "two, sampled apart",
    "areas": "two with movement",
    "fleets": 2,
    "priors": "detailed",
}
"""What the stocks have in common. Between them, their `VARIED` levels give every part."""
VARIED = {
    "lengths": ("none", "none", "none", "from zero"),
    "curve": ("Beverton-Holt", "Ricker", "mean", "Beverton-Holt"),
    "recruit_deviations": ("correlated", "independent", "walk", "independent"),
    "recruit_form": ("all years", "free mean", "some years", "all years"),
    "mortality": ("walk", "blocks", "table", "constant"),
    "varying_m": (False, False, True, False),
    "varying_curve": ("none", "steepness", "none", "none"),
    "varying_by": ("blocks", "covariates", "blocks", "blocks"),
    "shared": (False, False, True, False),
    "mean_age": ("none", "none", "none", "survey"),
    "survival": ("none", "none", "none", "some ages"),
    "apportionment": ("fixed", "fixed", "varying", "fixed"),
    "initial": ("free", "fished", "unfished", "fished"),
    "growth": ("detailed", "shared", "shared", "shared"),
    "maturity": ("logistic", "cauchit", "table", "table"),
    "fishing": ("estimated", "pulses apart", "solved", "estimated"),
    "fleet_curve": ("logistic", "dome", "free above 1", "logistic"),
    "fleet_by": ("length", "age", "age", "mean_length"),
    "fleet_in_time": ("constant", "blocks", "varying", "constant"),
    "retention": ("size limits", "logistic", "table", "all"),
    "survey_curve": ("normal", "double normal", "double logistic", "normal"),
    "drift": ("correlated", "none", "none", "walk"),
    "catchability": ("fixed", "shared", "analytic", "fixed"),
    "mean_weight": ("Student-t", "lognormal", "none", "none"),
    "fleet_likelihood": ("multinomial", "Dirichlet", "lognormal", "multinomial"),
    "survey_likelihood": ("logistic-normal", "multivariate logistic", "lognormal", "logistic-normal"),
}
HOSTS = [
    completed(FACTORS, EXCLUDED, COMMON | dict(zip(VARIED, levels, strict=True)))
    for levels in zip(*VARIED.values(), strict=True)
]
SPANS = [(2003, 2006), (2002, 2005)]
CURVE = assess.LogisticSelectivity(2.5, 1.0)
LIKELIHOODS = [None, assess.Lognormal(0.3), assess.Multinomial(20.0), assess.StudentT(0.3)]
CHOICES = {
    "age_range": [(2, 4)],
    "ages": [(2, 4), (3, 4), *LIKELIHOODS],
    "anchor": [0.4],
    "apportionment": [assess.Apportionment({"south": 0.3})],
    "area": ["north", "south"],
    "by": ["age", "mean_length"],
    "blocks": [{2004: 0.5}],
    "catchability": [0.3],
    "counts": ["kept"],
    "fishing": [assess.Pulses(), assess.EstimatedF(0.3)],
    "initial_f": [0.05],
    "keys": [["young", "share", "share", "old"], "old"],
    "link": ["log"],
    "measurements": [{"mean_age": assess.MeanAge()}, None],
    "minimum": [0.15, 30.0],
    "trend": [0.02],
    "centre": [[500.0, 400.0, 300.0, 200.0, 300.0]],
    "deviations": [assess.Deviations(0.3)],
    "drift": [assess.Deviations(0.3)],
    "drop_above": [4, 40.0],
    "drop_below": [3, 20.0],
    "exponent": [1.2],
    "f_ages": [(2, 3)],
    "fecundity_exponent": [1.2],
    "first_ages": [[1, 4]],
    "first_year": [2003, 2004],
    "first_years": [[2001, 2004, 2007]],
    "free_mean": [700.0],
    "max_f": [0.05],
    "maximum": [38.0],
    "near": [[0.1, -0.1] * 4, [0.1] * 7, [0.1] * 6],
    "pool_above": [4, 40.0],
    "pool_below": [3, 20.0],
    "recruits": [700.0],
    "reference_years": SPANS,
    "retention": [assess.SizeLimit(30.0)],
    "sample_size": [20.0],
    "sd": [0.33],
    "selectivity": [CURVE],
    "spawning_time": [0.4],
    "start": [{"recruitment.unfished_recruits": 700.0}],
    "step_sd": [0.33],
    "steps": [1],
    "survival": [assess.Deviations(0.3)],
    "timing": [0.1],
    "unfished_biomass": [600.0],
    "unfished_recruits": [800.0],
    "unit": ["numbers", "biomass"],
    "use": [[0, 1, 0]],
    "years": SPANS,
    "youngest": [3],
    "zeros": ["pool", "drop"],
} | dict.fromkeys(
    ("catch", "releases", "release_ages", "mean_weight", "index", "lengths", "sex_ratio"), LIKELIHOODS
)
"""Other values, by the setting's name, where a smaller number will not do. One of them must count."""
ALREADY_SO = ("recruitment.deviations", "apportionment.deviations", "surveys.drift")
"""These deviations have no ages, so `by_age = False` only says what is so."""
NO_EFFECT = {f"{each}:Deviations.by_age" for each in ALREADY_SO} | {
    # These samples have no empty bin to drop. The lengths, which have some, try the same setting.
    "surveys.ages:LogisticNormal.zeros",
    "surveys.ages:MultivariateLogistic.zeros",
    # These curves reach 1 as they are.
    "fleets.selectivity:LogisticSelectivity.normalise",
    "surveys.selectivity:DoubleNormalSelectivity.normalise",
}


def _model_settings():
    """Each use of a setting, in the first stock that has it."""
    found = {}
    for place, levels in enumerate(HOSTS):
        for setting in inputs.settings_in(Plan(levels, estimated=True).settings() | {"start": None}):
            # Where the model's F is estimated, its list by fleet leaves no room for a fleet's own fishing.
            if setting.use != "fleets:Fleet.fishing" or levels["fishing"] != "estimated":
                found.setdefault(setting.use, (place, setting))
    return list(found.values())


def _marked(uses):
    """The first use of each field is `extended`. Other uses, and heirs of its class, are `slow`."""
    seen = set()
    for place, setting in uses:
        if inputs.holds_parts(setting.value) or setting.use in NO_EFFECT:
            continue
        heritage = setting.owner.__mro__ if setting.owner else [None]
        field = [each for each in heritage if setting.name in getattr(each, "__annotations__", ())][-1:]
        key = (*field, setting.name)
        mark = pytest.mark.slow if key in seen else pytest.mark.extended
        seen.add(key)
        yield pytest.param(place, setting, id=setting.use, marks=mark)


def counts(setting, values, build, results_of, usual):
    """Assert that one of the `values` counts. `build(value)` gives a model to set beside the `usual` one."""
    refusals = []
    for value in values:
        try:
            changed = build(value)
            said = set(changed.warnings) - set(usual.warnings)
            if any(inputs.names(each, setting) for each in said):
                return
            if inputs.differ(results_of(changed), results_of(usual)):
                return
        except assess.InputError as error:
            if inputs.names(str(error), setting):
                return
            refusals.append(str(error))
    pytest.fail(f"{setting.use}: none of {values} moves a result or is named. Refusals: {refusals}")


@functools.cache
def _host(place):
    return case_of(HOSTS[place])


def test_the_stocks_hold_every_part_and_every_argument_of_the_model():
    parts = {kind for name in assess.__all__ if adapter.is_part(kind := getattr(assess, name))}
    found = [setting for _, setting in _model_settings()]
    # A VPA has parts of its own, and a base class only serves its heirs.
    wanted = {kind for kind in parts if not inspect.isabstract(kind) and "VPA" not in kind.__name__}
    assert wanted == {setting.owner for setting in found} - {None}
    arguments = set(inspect.signature(assess.CatchAtAge).parameters) - {"stock"}
    assert arguments == {setting.name for setting in found if setting.owner is None}


@pytest.mark.parametrize(("place", "setting"), list(_marked(_model_settings())))
def test_a_setting_of_the_model_counts(place, setting):
    usual, settings = _host(place).model, _host(place).settings | {"start": None}
    counts(
        setting,
        inputs.other_values(setting, CHOICES),
        lambda value: assess.CatchAtAge(usual.stock, **inputs.changed(settings, setting.path, value)),
        adapter.results_near_the_start,
        usual,
    )


@pytest.mark.extended
def test_a_list_in_place_of_one_number_is_refused():
    """Each list is as long as the ages or the years, so it could be spread over them unnoticed."""
    taken = set()
    for place, setting in _model_settings():
        if isinstance(setting.value, float) and adapter.is_parameter(setting.owner, setting.name):
            usual, settings = _host(place).model, _host(place).settings
            for count in (len(usual.stock.ages), len(usual.stock.years)):
                with contextlib.suppress(assess.InputError):
                    assess.CatchAtAge(
                        usual.stock, **inputs.changed(settings, setting.path, [setting.value] * count)
                    )
                    taken.add(f"{setting.owner.__name__}.{setting.name}")
    assert taken == {"TabulatedM.scale", "MBlock.rate", "Deviations.sd"}


class Recorder(futures.Reader):
    """Also records the last TAC and the past index."""

    @property
    def needs(self):
        return super().needs | mse.Needs(memory=3)

    def step(self, state, observed):
        state, advice = super().step(state, observed)
        stages = advice.stages | {"tac": observed.tac, "index": jnp.nansum(observed.index("autumn"))}
        return state, mse.Advice(tac=advice.tac, stages=stages)


FUTURE_HOST = {
    "fleets": 2,
    "fishing": "estimated",
    "recruit_deviations": "correlated",
    "mortality": "table",
    "drift": "correlated",
    "varying_curve": "scale",
    "varying_by": "covariates",
}
FUTURE_CHOICES = {
    "allocation": [{"trawl": 0.2, "line": 0.8}],
    "catchability": [0.3],
    "correlation": [0.3],
    "cycle": [conditioning.Cycle(4.0, 0.3)],
    "draws": [2],
    "interval": [2],
    "last_tac": [33.0],
    "max_f": [0.02],
    "mean_one": [True],
    "overrides": [{"recruitment.steepness": 0.4}],
    "peak": [2011.0],
    "processes": [[]],
    "rate": [0.4],
    "reference_years": SPANS,
    "replicates": [3],
    "sample_size": [20],
    "sd": [0.33],
    "seed": [2],
    "spr": [(0.5,)],
    "surveys": [["autumn"]],
    "values": [{"heat": 1.5}],
    "years": SPANS,
}


def _futures():
    """The defaults, and a future in which each error is switched on."""
    arguments = inspect.signature(conditioning.condition).parameters
    plain = {name: each.default for name, each in arguments.items() if name != "source"} | {"replicates": 4}
    rough = plain | {
        "recruitment": conditioning.FutureRecruitment(sd="history", cycle=conditioning.Cycle(5.0, 0.4)),
        "mortality": conditioning.FutureMortality(sd=0.2),
        "implementation": conditioning.ImplementationError(sd=0.2),
        "observation": {"trawl": conditioning.ObservationError()},
    }
    return {"plain": plain, "rough": rough}


def _future_settings():
    for name, settings in _futures().items():
        for setting in inputs.settings_in(settings):
            if not inputs.holds_parts(setting.value) and (setting.owner or name == "plain"):
                yield pytest.param(name, setting, id=f"{name} {setting.use}")


@functools.cache
def _draws():
    truth = adapter.true_draws(case_of(completed(FACTORS, EXCLUDED, FUTURE_HOST)))
    return conditioning.Draws(truth.model, truth.points + np.array([[0.0], [0.01], [0.02], [0.03]]))


@functools.lru_cache(maxsize=4)
def _projected(om):
    procedure = Recorder("tac", 60.0, aged=frozenset({"trawl", "autumn"}))
    series = mse.project(om, {"a": procedure}, years=3, metrics={}, progress=False).series
    results = {str(name): series.sel(quantity=name).to_numpy() for name in series["quantity"].values}
    return results | {name: each.to_numpy() for name, each in om.reference_draws.items()}


@pytest.fixture(scope="module")
def usual_futures():
    with adapter.quick_compilation():
        yield {name: conditioning.condition(_draws(), **settings) for name, settings in _futures().items()}


def test_the_futures_hold_every_option_of_an_operating_model():
    found = {each.values[1].owner for each in _future_settings()} - {None}
    options = {getattr(conditioning, name) for name in conditioning.__all__}
    others = {conditioning.Draws, conditioning.OperatingModel, conditioning.ReferenceSet}
    assert found == {each for each in options if inspect.isclass(each)} - others


@pytest.mark.slow
@pytest.mark.parametrize(("future", "setting"), list(_future_settings()))
def test_a_setting_of_the_operating_model_counts(future, setting, usual_futures):
    counts(
        setting,
        inputs.other_values(setting, FUTURE_CHOICES),
        lambda value: conditioning.condition(
            _draws(), **inputs.changed(_futures()[future], setting.path, value)
        ),
        _projected,
        usual_futures[future],
    )
