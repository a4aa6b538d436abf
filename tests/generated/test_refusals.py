"""The combinations that the generated stocks leave out are refused, each with its reason."""

import dataclasses
import itertools

import pytest

import assess
import conditioning
import mse
from tests.generated import adapter, futures
from tests.generated.cases import case_of
from tests.generated.covering import completed
from tests.generated.options import EXCLUDED, FACTORS, REFUSED
from tests.generated.stocks import Plan


def _refusals():
    for combination, reason in REFUSED:
        for levels in itertools.product(*combination.values()):
            given = dict(zip(combination, levels, strict=True))
            name = ", ".join(f"{factor}={level}" for factor, level in given.items())
            yield pytest.param(given, reason, id=name)


def _neighbour(given):
    """A stock that is allowed, and differs in the first of the `given` levels."""
    (factor, _), *others = given.items()
    rows = (completed(FACTORS, EXCLUDED, {factor: level, **dict(others)}) for level in FACTORS[factor])
    return next(row for row in rows if row)


@pytest.mark.extended
@pytest.mark.parametrize(("given", "reason"), list(_refusals()))
def test_the_combination_is_refused(given, reason):
    allowed = _neighbour(given)
    if given.get("growth") == "none" and "weights" not in given:
        allowed["weights"] = "all tables"
    case, plan = case_of(allowed), Plan(allowed | given, estimated=True)
    with adapter.quick_compilation(), pytest.raises(assess.InputError, match=reason):
        case = dataclasses.replace(case, settings=plan.settings())
        model = case.model
        if plan.estimator:
            adapter.prepare_estimator(model, futures.regulations(plan))
        if plan.regulations != "none":
            om = conditioning.condition(adapter.true_draws(case), replicates=1)
            mse.project(om, {"a": mse.ConstantF(0.1, regulations=futures.regulations(plan))}, progress=False)
