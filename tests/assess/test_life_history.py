import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special

from assess import ConvergenceError, InputError, life_history


@pytest.fixture(scope="module")
def fish():
    random = np.random.default_rng(1)
    age = random.integers(1, 25, 1500)
    length = 80 * (1 - np.exp(-0.2 * (age + 0.5))) * np.exp(random.normal(0, 0.08, age.size))
    return pd.DataFrame(
        {
            "age": age,
            "sex": random.choice(["female", "male"], age.size),
            "length_cm": length,
            "weight_kg": 1e-5 * length**3.05 * np.exp(random.normal(0, 0.1, age.size)),
            "mature": (random.random(age.size) < special.expit(np.log(19) * (age - 6) / 3)).astype(int),
        }
    )


@pytest.fixture(scope="module")
def quillback(reference_data):
    return pd.read_csv(reference_data / "stocks/quillback/outside/specimens.csv")


def test_growth_equals_least_squares_on_logs(fish):
    def log_length(age, asymptote, rate, age_at_zero):
        return np.log(asymptote * (1 - np.exp(-rate * (age - age_at_zero))))

    estimate, covariance = optimize.curve_fit(
        log_length, fish["age"], np.log(fish["length_cm"]), [80, 0.2, -0.5]
    )
    curve = life_history.growth(fish)
    ours = curve.summary()[:3]
    estimate[0] *= np.exp(curve["log_sd"] ** 2 / 2)  # from the median length to the mean
    np.testing.assert_allclose(ours["estimate"], estimate, rtol=1e-5)
    # SciPy's errors leave out the curvature of the residuals.
    np.testing.assert_allclose(ours["se"], np.sqrt(np.diag(covariance)), rtol=0.02)


def test_length_weight_with_normal_errors_is_a_line_on_logs(fish):
    exponent, intercept = np.polyfit(np.log(fish["length_cm"]), np.log(fish["weight_kg"]), 1)
    curve = life_history.length_weight(fish, degrees_of_freedom=1e7)
    assert (curve["exponent"], curve["coefficient"]) == pytest.approx((exponent, np.exp(intercept)), rel=1e-4)


def test_length_weight_resists_weights_typed_in_grams(fish):
    mistyped = fish.assign(weight_kg=fish["weight_kg"] * np.where(fish.index < 20, 1000, 1))
    assert life_history.length_weight(mistyped)(60) == pytest.approx(1e-5 * 60**3.05, rel=0.01)


@pytest.mark.parametrize("link", ["logit", "cauchit"])
def test_two_ages_determine_maturity_exactly(link):
    fish = pd.DataFrame({"age": [4] * 20 + [7] * 20, "mature": [0, 1] * 10 + [0] + [1] * 19})
    curve = life_history.maturity(fish, link=link)
    assert (curve["half"], curve["spread"]) == pytest.approx((4, 3), abs=1e-4)


def test_maturity_limits_cover_the_truth_and_the_true_link_wins(fish):
    logit, cauchit = (life_history.maturity(fish, link=link) for link in ("logit", "cauchit"))
    limits = logit.summary()
    assert (limits["lower"] < [6, 3]).all() and (limits["upper"] > [6, 3]).all()
    assert logit.aic < cauchit.aic


def test_model_parts_give_the_fitted_curves(fish):
    age, growth, weight = np.arange(1.0, 20), life_history.growth(fish), life_history.length_weight(fish)
    np.testing.assert_allclose(growth.part(weight).weight_at_age(age), weight(growth(age)))
    assert np.exp(growth.part(weight, uncertain=True).rate.loc) == pytest.approx(growth["rate"])
    for link in ("logit", "cauchit"):
        maturity = life_history.maturity(fish, link=link)
        np.testing.assert_allclose(maturity.part()(age), maturity(age))


def test_a_catch_curve_of_exact_decay_returns_its_rate():
    age = np.arange(1, 16)
    counts = [
        pd.DataFrame({"age": age, "count": 1e4 * np.exp(-z * age) * np.where(age < 4, 0.1, 1), "z0": z})
        for z in (0.2, 0.4)
    ]
    curves = life_history.catch_curves(pd.concat(counts), by=["z0"])
    np.testing.assert_allclose(curves["z"], curves["z0"])
    assert list(curves["first_age"]) == [4, 4]


def test_a_catch_curve_with_two_ages_has_no_estimate():
    assert np.isnan(life_history.catch_curves(pd.DataFrame({"age": [3, 3, 4]}))["z"][0])


def test_published_mortality_and_generation_time():
    rates = life_history.mortality_from_maximum_age(95)["estimate"]
    assert list(rates.round(3)) == [0.046, 0.056, 0.057]
    assert round(life_history.generation_time(9.4, 0.056)) == 27


def test_quillback_specimens_give_the_values_of_an_independent_fit(quillback):
    growth = life_history.growth(quillback)
    assert (round(growth["asymptote"], 2), round(growth["rate"], 3), round(growth["age_at_zero"], 2)) == (
        39.18,
        0.117,
        -3.01,
    )
    assert round(life_history.length_weight(quillback)["exponent"], 2) == 3.17
    assert round(life_history.maturity(quillback, "female", "cauchit")["half"], 2) == 9.37


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda fish: life_history.growth(fish.rename(columns={"length_cm": "length"})),
            'no column "length_cm"',
        ),
        (lambda fish: life_history.growth(fish, sex="femal"), 'Did you mean "female"'),
        (lambda fish: life_history.growth(fish.assign(age=-999)), 'row 0: age "-999"'),
        (lambda fish: life_history.growth(fish[:5]), "only 5 fish"),
        (lambda fish: life_history.maturity(fish.assign(mature=3)), "neither 0 nor 1"),
        (lambda fish: life_history.maturity(fish.assign(mature=1 * (fish["age"] > 5))), "do not overlap"),
        (lambda fish: life_history.mortality_from_maximum_age(0), "above 0"),
    ],
)
def test_bad_specimens_are_refused(fish, call, message):
    with pytest.raises(InputError, match=message):
        call(fish)


def test_growth_of_one_age_class_is_refused(fish):
    with pytest.raises(ConvergenceError, match="do not determine"):
        life_history.growth(fish[fish["age"] == 10])
