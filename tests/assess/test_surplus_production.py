import jax
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import assess
from assess import InputError, Lognormal, SurplusProduction
from assess.compute.runtime import jit
from assess.parameters.vector import with_values
from assess.production.curve import log_unfished_status, relative_production

YEARS = np.arange(1981, 2021)
UMSY, MSY = 0.15, 3000.0


def simulated(process_sd=0.0, index_sd=0.0):
    """A Schaefer stock that is fished down and recovers, and its biomass."""
    random, unfished = np.random.default_rng(2), 2 * MSY / UMSY
    rate, biomass = np.interp(YEARS, [1981, 1998, 2006, 2020], [0.02, 0.3, 0.06, 0.12]), [unfished]
    for share in rate[:-1]:
        now = biomass[-1]
        biomass.append(
            (now + 2 * UMSY * now * (1 - now / unfished) - share * now) * random.lognormal(0, process_sd)
        )
    index = 0.01 * np.array(biomass) * random.lognormal(0, index_sd, len(YEARS))
    catch = pd.DataFrame({"year": YEARS, "fleet": "trawl", "value": rate * biomass})
    stock = assess.Stock(
        name="simulated",
        ages=(1, 10),
        catch=catch,
        index=pd.DataFrame({"year": YEARS, "survey": "cpue", "value": index}),
    )
    return stock, np.array(biomass)


@jit
def curve(status, shape):
    top = log_unfished_status(shape)
    return (
        jax.value_and_grad(relative_production)(0.0, shape),
        relative_production(top, shape),
        top,
        relative_production(jax.numpy.log(status), shape),
    )


@given(st.floats(0.3, 5))
def test_production_peaks_at_bmsy_and_ends_at_b0(shape):
    (peak, slope), unfished, _, _ = curve(np.array(1.0), np.array(shape))
    assert (peak, slope, unfished) == pytest.approx((1, 0, 0), abs=1e-9)


def test_shapes_two_and_one_are_schaefer_and_fox():
    for shape, ratio, production in ((2.0, 2, 0.4 * 1.6), (1.0, np.e, 0.4 * (1 - np.log(0.4)))):
        *_, top, at = curve(np.array(0.4), np.array(shape))
        assert (np.exp(top), at) == pytest.approx((ratio, production), rel=1e-5)


def test_both_forms_are_one_model_and_follow_the_plain_recursion():
    stock, biomass = simulated(process_sd=0.05)
    evaluate = jit(lambda engine, point: engine.evaluate(point))
    fixed = {"umsy": UMSY, "unfished_biomass": 2 * MSY / UMSY, "indices": {"cpue": Lognormal(sd=0.1)}}
    standard = np.random.default_rng(2).standard_normal(39)
    loose = evaluate(SurplusProduction(stock, **fixed).engine, standard)
    centred = evaluate(
        SurplusProduction(stock, **fixed, centred=True).engine, np.log(biomass[1:] * UMSY / MSY)
    )
    np.testing.assert_allclose(loose.history.biomass, biomass, rtol=1e-9)
    np.testing.assert_allclose(centred.history.process_errors, 0.05 * standard, atol=1e-9)
    assert centred.log_density + 39 * np.log(0.05) == pytest.approx(loose.log_density)


def test_a_stock_too_small_for_its_catches_is_finite_and_penalised():
    engine = SurplusProduction(simulated()[0], umsy=UMSY, msy=dist.LogNormal(8.0, 1.0)).engine
    engine = with_values(engine, {"cpue.index.sd": 0.2})
    density = jit(lambda engine, point: jax.value_and_grad(engine.log_density)(point))
    (low, slope), (true, _) = (density(engine, np.append(np.log(msy), np.zeros(39))) for msy in (500, MSY))
    assert np.isfinite(slope).all() and -np.inf < low < true - 1000


def test_precise_data_return_the_truth_and_survive_saving(tmp_path):
    stock, biomass = simulated()
    model = SurplusProduction(stock, process_sd=0.001, indices={"cpue": Lognormal(sd=0.005)})
    assess.optimise(model, draws=20).check().save(tmp_path / "fit.nc")
    fit = assess.load(tmp_path / "fit.nc")
    points = fit.reference_points().set_index("quantity")["median"]
    assert list(points[["msy", "umsy", "b0", "bmsy"]]) == pytest.approx([MSY, UMSY, 40_000, 20_000], rel=2e-3)
    np.testing.assert_allclose(fit.timeseries().query("quantity == 'biomass'")["median"], biomass, rtol=2e-3)


@pytest.mark.extended
def test_nuts_converges_and_covers_the_truth_with_shape_and_variances_estimated():
    stock, biomass = simulated(process_sd=0.05, index_sd=0.15)
    model = SurplusProduction(
        stock, shape=dist.LogNormal(np.log(2), 0.3), process_sd=dist.LogNormal(np.log(0.05), 0.4)
    )
    fit = assess.sample(model, progress=False).check()
    points = fit.reference_points().set_index("quantity").loc[["msy", "umsy"]]
    assert (points["lower"] < [MSY, UMSY]).all() and (points["upper"] > [MSY, UMSY]).all()
    series = fit.timeseries().query("quantity == 'biomass'")
    assert np.mean((series["lower"] < biomass) & (biomass < series["upper"])) > 0.8


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"msy": 3000.0, "unfished_biomass": 4e4}, "Give one of them"),
        ({"umsy": dist.Normal(0.1, 0.05)}, "allows negative"),
        ({"umsy": 15.0}, "between 0 and 0.99"),
        ({"indices": {"cpu": Lognormal()}}, 'Did you mean "cpue"'),
        ({"indices": {"cpue": Lognormal(years=(1950, 1960))}}, "No data lie in the years"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        SurplusProduction(simulated()[0], **settings)


def test_a_likelihood_fits_only_its_years():
    model = SurplusProduction(simulated()[0], indices={"cpue": Lognormal(years=(1990, 1999))})
    assert list(YEARS[model.engine.observations["cpue.index"].year]) == list(range(1990, 2000))


@pytest.mark.parametrize(
    "indices", [{}, {"cpue": assess.Multinomial()}, {"cpue": Lognormal(pool_above=5)}, {"cpue": 0.2}]
)
def test_a_likelihood_that_does_not_suit_an_index_is_refused(indices):
    with pytest.raises(InputError, match="index"):
        SurplusProduction(simulated()[0], indices=indices)


def test_data_that_the_model_passes_over_are_named():
    stock = simulated()[0]
    some_sds = stock.table("index")[["year", "survey", "value"]].assign(
        sd=np.where(YEARS < 2000, 0.2, np.nan)
    )
    stock = stock.replace(index=pd.concat([some_sds, some_sds.assign(survey="other")]))
    warnings = " ".join(SurplusProduction(stock, indices={"cpue": Lognormal()}).warnings)
    assert '"cpue" have no SD' in warnings and '"other" is not fitted' in warnings
