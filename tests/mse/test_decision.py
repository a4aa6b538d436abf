import pandas as pd
import pytest

import mse
from assess import InputError

VALUES = {
    "rich": (0.7, 900),
    "near": (0.94, 500),
    "safe": (0.99, 100),
    "edge": (0.95, 300),
    "void": (None, 1),
}
PERFORMANCE = pd.DataFrame(
    [
        (model, procedure, metric, value and value * scale, 0.004)
        for model, scale in (("weighted", 1), ("poor", 0.97))
        for procedure, pair in VALUES.items()
        for metric, value in zip(("safety", "catch"), pair, strict=True)
    ],
    columns=["operating_model", "procedure", "metric", "value", "mc_error"],
)
OBJECTIVES = {
    "conserve": mse.Objective("safety", at_least=0.95),
    "yield": mse.Objective("catch", prefer="higher"),
}


def test_a_later_objective_only_breaks_ties():
    ranked = mse.rank_procedures(PERFORMANCE, OBJECTIVES)
    assert ranked["procedure"].tolist() == ["edge", "safe", "near", "rich", "void"]
    assert ranked["missed"].tolist() == ["", "", "conserve", "conserve", "conserve"]


def test_satisficing_uses_the_weighted_results_unless_told_otherwise():
    assert mse.satisfice(PERFORMANCE, OBJECTIVES) == ["edge", "safe"]
    assert mse.satisfice(PERFORMANCE, OBJECTIVES, "poor") == ["safe"]
    assert len(mse.satisfice(PERFORMANCE, {"wish": mse.Objective("catch", above=1e4, required=False)})) == 5


def test_a_verdict_within_monte_carlo_error_is_marked():
    table = mse.check_objectives(PERFORMANCE, OBJECTIVES).query("operating_model == 'weighted'")
    assert table.loc[table["close"], "procedure"].tolist() == ["edge"]
    assert table.loc[table["objective"] == "yield", "met"].isna().all()


def test_an_objective_on_an_unknown_metric_is_refused():
    with pytest.raises(InputError, match='Did you mean "safety"'):
        mse.check_objectives(PERFORMANCE, {"x": mse.Objective("safty", above=0.5)})
