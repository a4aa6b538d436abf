"""The standard set on each kind of model, with data that the model itself simulated."""

import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest

import assess
from assess.diagnostics.refits import with_engine
from assess.diagnostics.simulation import observing, prior_points, replicas
from assess.diagnostics.standard import standard_set

YEARS, AGES = np.arange(2001, 2017), np.arange(1, 5)
BIOLOGY = {
    "weight": pd.DataFrame({"age": AGES, "value": [0.2, 0.6, 1.0, 1.4]}),
    "maturity": pd.DataFrame({"age": AGES, "value": [0, 0.5, 1, 1]}),
}


def grid(value, **axes):
    return (
        pd.MultiIndex.from_product([YEARS, *axes.values()], names=["year", *axes])
        .to_frame(index=False)
        .assign(value=value)
    )


def near(median, sd=0.2):
    return dist.LogNormal(np.log(median), sd)


def state_space():
    stock = assess.Stock(
        name="State-space",
        catch_at_age=grid(50.0, fleet=["trawl"], age=AGES),
        index_at_age=grid(300.0, survey=["survey"], age=AGES),
        **BIOLOGY,
    )
    curve = assess.LogisticSelectivity(near(2.0), 1.5)
    return assess.CatchAtAge(
        stock,
        recruitment=assess.MeanRecruitment(unfished_recruits=near(1000), deviations=assess.Deviations(0.3)),
        mortality=assess.ConstantM(0.3),
        initial=assess.FreeNumbers(sd=0.3),
        survival=assess.Deviations(near(0.15)),
        fishing=assess.EstimatedF(median=0.4, sd=0.2, step_sd=near(0.15)),
        fleets={"trawl": assess.Fleet(curve, ages=assess.Lognormal(0.15))},
        surveys={"survey": assess.Survey("trawl", catchability=near(1.0), ages=assess.Lognormal(0.2))},
    )


def lengths_in_two_areas():
    lengths = grid(1.0, fleet=["north"], sex=["female", "male"], length=[20, 30, 40, 50])
    stock = assess.Stock(
        name="Lengths",
        ages=(1, 6),
        sexes=("female", "male"),
        areas=("north", "south"),
        catch=grid(80.0, fleet=["north", "south"]),
        index=grid(500.0, survey=["survey"]).assign(sd=0.15),
        length_compositions=lengths,
    )
    curve = assess.LogisticSelectivity(near(30.0, 0.1), 10.0, by="mean_length")
    return assess.CatchAtAge(
        stock,
        recruitment=assess.BevertonHolt(0.8, unfished_recruits=near(1500), deviations=assess.Deviations(0.3)),
        mortality=assess.ConstantM(0.3),
        initial=assess.Unfished(),
        fishing=assess.Pulses(),
        growth={"female": assess.VonBertalanffy(65.0, 0.3), "male": assess.VonBertalanffy(55.0, 0.35)},
        maturity=assess.LogisticMaturity(3.0, 1.0),
        apportionment=assess.Apportionment({"south": dist.Normal(0.0, 0.1)}),
        fleets={
            "north": assess.Fleet(curve, area="north", lengths=assess.LogisticNormal(0.3, 0.4)),
            "south": assess.Fleet("north", area="south"),
        },
        surveys={"survey": assess.Survey("north", unit="biomass")},
    )


def surplus_production():
    catch = grid(np.interp(YEARS, [2001, 2007, 2012], [50, 220, 40]), fleet=["trawl"])
    index = grid(500.0, survey=["survey"]).assign(sd=0.1)
    stock = assess.Stock(name="Production", ages=(1, 2), catch=catch, index=index)
    return assess.SurplusProduction(stock, umsy=near(0.15), msy=near(120))


@pytest.mark.extended
@pytest.mark.parametrize("build", [surplus_production, state_space, lengths_in_two_areas])
def test_a_right_model_fails_no_standard_check(build, drawn):
    model = build()
    simulated = replicas(model.engine, prior_points(model.engine, 1, seed=1), seed=1)
    fit = assess.optimise(with_engine(model, observing(model.engine, simulated, 0)), draws=400)
    for name, run in standard_set(fit, peels=3).items():
        result = run()
        assert result.verdict != "fail", result
        assert name == "advice" or (result.found and drawn(result))
