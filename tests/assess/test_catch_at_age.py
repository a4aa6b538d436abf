import dataclasses

import jax
import numpy as np
import numpyro.distributions as dist
import pytest
from scipy import optimize

import assess
from assess.compute.runtime import jit
from assess.inference.objective import NegativeLogDensity
from assess.parameters.vector import entry_names, slots
from tests.assess import plain

LOGGED = {
    "recruitment.unfished_recruits",
    "mortality.blocks.0.rate",
    "trawl.selectivity.spread",
    "trawl.ages.sd",
}


def values_at(point):
    found = {slot.name: point[slot.span].reshape(slot.shape) for slot in slots(plain.model().engine)}
    return {name: np.exp(value) if name in LOGGED else value for name, value in found.items()}


@pytest.fixture(scope="module")
def fit():
    return assess.sample(plain.model(), progress=False)


def test_density_and_gradient_equal_plain_numpy_and_its_finite_differences():
    objective, random = NegativeLogDensity(plain.model().engine), np.random.default_rng(0)
    point = objective.start + 0.2 * random.standard_normal(objective.size)
    value, gradient = objective(point)
    assert -value == pytest.approx(plain.log_density(values_at(point)), rel=1e-11)
    for direction in random.standard_normal((6, objective.size)):
        ahead, behind = (plain.log_density(values_at(point + step * direction)) for step in (1e-5, -1e-5))
        assert -gradient @ direction == pytest.approx((ahead - behind) / 2e-5, rel=1e-6)


def test_simulated_data_return_the_true_parameters(fit):
    assert fit.check().convergence.min_ess_bulk >= 400
    for name, true in plain.TRUTH.items():
        if np.ndim(true) == 0:
            draws = fit.draws(name)
            assert abs(draws.mean() - true) < 3 * draws.std() < 0.4 * true, name
    ssb = fit.timeseries().query("quantity == 'ssb'")
    true = plain.population(plain.TRUTH)["ssb"]
    assert ((ssb["lower"] < true) & (true < ssb["upper"])).mean() > 0.8
    assert float(fit.draws("spring.catchability").median()) == pytest.approx(0.3, rel=0.15)


def test_laplace_limits_are_close_to_those_of_nuts_for_informative_data(fit):
    at_mode, by_nuts = (
        each.timeseries().query("quantity == 'ssb'") for each in (assess.optimise(fit.model), fit)
    )
    for column in ("median", "lower", "upper"):
        np.testing.assert_allclose(at_mode[column], by_nuts[column], rtol=0.05)


def test_results_have_named_dimensions_and_masks(fit):
    data = fit.posterior
    assert data.posterior["ssb"].dims == ("chain", "draw", "year")
    assert data.posterior["fishing.log_f"].dims == ("chain", "draw", "fleet", "year")
    assert list(data.log_likelihood["spring.index_year"]) == list(plain.YEARS[plain.SURVEY_YEARS])
    assert (data.posterior["f"].sel(year=plain.YEARS[plain.CLOSED]) == 0).all()
    assert np.isfinite(fit.fitted(20)[["expected", "residual"]]).all(axis=None)
    first = values_at(fit.points[0, 0])
    assert float(data.sample_stats["lp"][0, 0]) == pytest.approx(plain.log_density(first), rel=1e-10)
    np.testing.assert_allclose(data.posterior["ssb"][0, 0], plain.population(first)["ssb"], rtol=1e-11)


def test_the_same_seed_gives_the_same_draws(fit):
    first, second, other = (
        assess.sample(fit.model, seed=s, draws=10, warmup=20, progress=False) for s in (2, 2, 3)
    )
    np.testing.assert_array_equal(first.points, second.points)
    assert not np.allclose(first.points, other.points)
    with pytest.raises(assess.ConvergenceError, match="effective size is"):
        first.check()


def test_reference_points_equal_those_of_scipy_on_a_plain_equilibrium(fit):
    values = values_at(fit.points[0, 0])
    selectivity = 1 / (
        1 + 19.0 ** ((values["trawl.selectivity.half"] - plain.AGES) / values["trawl.selectivity.spread"])
    )
    selectivity /= selectivity.max()

    def per_recruit(f, old=values["mortality.blocks.0.rate"]):
        total = np.where(plain.AGES >= 4, old, 0.2) + f * selectivity
        numbers = np.exp(-np.concatenate([[0], np.cumsum(total[:-1])]))
        numbers[-1] /= 1 - np.exp(-total[-1])
        caught = numbers * f * selectivity / total * (1 - np.exp(-total))
        return numbers @ (plain.WEIGHT * plain.MATURITY), caught @ plain.WEIGHT

    def recruits(f):
        h, ratio = plain.STEEPNESS, per_recruit(f)[0] / per_recruit(0, 0.2)[0]
        return values["recruitment.unfished_recruits"] * (4 * h * ratio - (1 - h)) / ((5 * h - 1) * ratio)

    def slope(f):
        return (per_recruit(f + 1e-6)[1] - per_recruit(f - 1e-6)[1]) / 2e-6

    best = optimize.minimize_scalar(lambda f: -recruits(f) * per_recruit(f)[1], (0.1, 0.3), tol=1e-10)
    expected = {
        "b0": recruits(0) * per_recruit(0)[0],
        "fmsy": best.x,
        "msy": -best.fun,
        "bmsy": recruits(best.x) * per_recruit(best.x)[0],
        "f40%": optimize.brentq(lambda f: per_recruit(f)[0] / per_recruit(0)[0] - 0.4, 0, 3),
        "f0.1": optimize.brentq(lambda f: slope(f) - 0.1 * slope(0), 0, 3),
    }
    found = fit.reference_draws().isel(draw=0)
    assert {name: float(found[name]) for name in expected} == pytest.approx(expected, rel=1e-6)
    early = fit.reference_draws(years=(1995, 2000))["b0"]
    np.testing.assert_allclose(early, fit.draws("unfished_ssb"), rtol=1e-10)
    above = fit.draws("ssb").sel(year=2020) > fit.reference_draws()["bmsy"]
    assert fit.status().set_index("quantity")["value"]["p_ssb_above_bmsy"] == above.mean()


def test_dynamic_b0_is_the_history_without_fishing(fit):
    values = values_at(fit.points[0, 0])
    deviations = plain.population(values)["deviations"]
    unfished = values | {"fishing.log_f": np.full((1, 30), -700.0)}
    for _ in range(30):
        unfished["log_recruits"] = (
            unfished["log_recruits"] + deviations - plain.population(unfished)["deviations"]
        )
    np.testing.assert_allclose(fit.draws("dynamic_b0")[0], plain.population(unfished)["ssb"], rtol=1e-10)


@pytest.mark.parametrize("survival", [None, assess.Deviations(0.2, correlation=0.4, age_correlation=0.3)])
def test_the_paths_without_a_loop_equal_the_population_step(survival):
    model = plain.model().replace(survival=survival, spawning_time=0.3, initial=assess.FreeNumbers(f=0.1))
    assert model.engine.log_recruits is not None

    @jit
    def both(engine, point):
        history = engine.evaluate(point).history
        end, years = history.dynamics.fished_at(history.fishing)
        return (history.numbers, history.spawning_biomass, history.end), (
            years.numbers,
            years.spawning_biomass,
            end,
        )

    point = np.random.default_rng(1).normal(0.5, 0.3, slots(model.engine)[-1].span.stop)
    for fast, general in zip(*map(jax.tree.leaves, both(model.engine, point)), strict=True):
        np.testing.assert_allclose(fast, general, rtol=1e-11)


def test_a_part_of_the_users_own_needs_no_registration():
    class Ramp(assess.Selectivity):
        full: assess.Parameter

        def __call__(self, size):
            return jax.numpy.minimum(size / self.full, 1.0)

    model = plain.model().replace(fleets={"trawl": assess.Fleet(Ramp(dist.Uniform(2.0, 8.0)))})
    assert "trawl.selectivity.full" in [slot.name for slot in slots(model.engine)]
    rates = jit(lambda engine, point: engine.evaluate(point).history.dynamics.rates)
    found = rates(model.engine, np.zeros(slots(model.engine)[-1].span.stop))
    np.testing.assert_allclose(found.selectivity.ravel(), np.minimum(plain.AGES / 5, 1))


@pytest.mark.parametrize(
    ("curve", "possible"),
    [(assess.BevertonHolt, [False, True, True, False]), (assess.Ricker, [False, True, True, True])],
)
def test_a_prior_on_steepness_is_cut_off_where_the_curve_does_not_exist(curve, possible):
    engine = plain.model().replace(recruitment=curve(dist.Normal(0.7, 0.3))).engine
    objective = NegativeLogDensity(engine)
    points = np.tile(objective.start, (4, 1))
    points[:, entry_names(engine).index("recruitment.steepness")] = [0.199, 0.201, 1.0, 1.001]
    assert np.isfinite(objective.at_rows(points)[0]).tolist() == possible


def test_models_that_differ_only_in_values_share_their_compiled_gradient():
    model = plain.model()
    steeper = model.replace(recruitment=dataclasses.replace(model.settings["recruitment"], steepness=0.9))
    first, second, peeled = (
        NegativeLogDensity(model.engine),
        NegativeLogDensity(steeper.engine),
        NegativeLogDensity(model.engine.peeled(3)),
    )
    assert first.program is second.program is peeled.program
    assert len({each(first.start)[0] for each in (first, second, peeled)}) == 3


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda: {"fleets": {"trawll": assess.Fleet()}}, 'no fleet "trawll". Did you mean "trawl"'),
        (lambda: {"fleets": {"trawl": assess.Fleet(area="north")}}, 'in area "north"'),
        (lambda: {"fleets": {"trawl": assess.Fleet("trawl")}}, "none of its own"),
        (
            lambda: {"fleets": {"trawl": assess.Fleet(retention=assess.SizeLimit(30))}},
            "Set the model's growth",
        ),
        (lambda: {"fleets": {"trawl": assess.Fleet(ages=assess.Multinomial())}}, "needs a sample size"),
        (lambda: {"fleets": {"trawl": assess.Fleet(catch=assess.LogisticNormal())}}, "cannot fit them"),
        (lambda: {"fishing": assess.SolvedF()}, "catches are exact"),
        (
            lambda: {"mortality": assess.BlockM(0.2, [assess.MBlock(0.3, (1980, 2000))])},
            "between 1991 and 2020",
        ),
        (lambda: {"mortality": assess.ConstantM(-0.2)}, "Natural mortality is -0.2"),
        (lambda: {"mortality": assess.ConstantM({"female": 0.2, "male": 0.3})}, "sexes are combined"),
        (lambda: {"mortality": assess.TabulatedM()}, "no natural_mortality table"),
        (lambda: {"mortality": 0.2}, "Give a Mortality"),
        (lambda: {"recruitment": assess.BevertonHolt(1.3)}, "steepness is 1.3"),
        (lambda: {"movement": [[0.5]]}, "sums to 0.5"),
    ],
)
def test_bad_settings_are_named_when_the_model_is_built(change, message):
    with pytest.raises(assess.InputError, match=message):
        plain.model().replace(**change())
