import json
import tomllib

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest
from hypothesis import given
from hypothesis import strategies as st

import assess
import conditioning
import mse
from assess.messages.errors import InputError
from assess.storage.settings import arguments, from_settings, to_settings
from assess.storage.toml_file import with_lines
from mse.procedures.base import Procedure


def read(kind, text):
    return from_settings(kind, with_lines(tomllib.loads(text), text, "s.toml"))


def test_settings_build_the_part_that_python_would():
    part = read(
        assess.Recruitment, 'type = "BevertonHolt"\nSteepness = "Beta(13, 7)"\ndeviations.correlation = 0.4'
    )
    assert isinstance(part, assess.BevertonHolt)
    assert float(part.steepness.mean) == pytest.approx(0.65)
    assert part.deviations == assess.Deviations(sd=0.6, correlation=0.4)


@pytest.mark.parametrize(
    "part",
    [
        assess.BlockM({"female": 0.1, "male": dist.LogNormal(-2.0, 0.3)}, [assess.MBlock(0.4, (1990, 1999))]),
        assess.Fleet("other", retention=[assess.SizeLimit(minimum=81.0)], ages=None),
        assess.Survey(
            assess.FreeSelectivity([dist.Beta(2.0, 2.0), 1.0]),
            timing="average",
            catchability=dist.TruncatedNormal(1.0, 0.5, low=0.0),
            index=assess.Lognormal(sd="analytic"),
        ),
        assess.Survey(catchability="other", drift=assess.Deviations(0.1, random_walk=True)),
        mse.Staged(mse.IndexBiomass("a"), mse.Ramp(1.0, 2.0, "umsy"), constraints=[mse.Floor(3.0)]),
    ],
    ids=lambda part: type(part).__name__,
)
def test_a_part_survives_json(part):
    settings = json.loads(json.dumps(to_settings(part)))
    again = from_settings(type(part), settings)
    assert type(again) is type(part)
    assert to_settings(again) == settings


def test_a_table_is_told_from_a_table_of_tables_by_its_keys():
    def observation(table):
        return arguments(conditioning.condition, {"observation": table}, supplied=["source"])["observation"]

    assert observation({"sd": 0.3}) == conditioning.ObservationError(sd=0.3)
    assert observation({"trawl": {"sd": 0.3}}) == {"trawl": conditioning.ObservationError(sd=0.3)}


@pytest.mark.parametrize(
    ("text", "line", "remedy"),
    [
        ('type = "BevertonHolt"\nsteepnes = 0.7', 2, 'Did you mean "steepness"'),
        ('steepness = 0.7\ntype = "BevertonHold"', 2, 'Did you mean "BevertonHolt"'),
        ('type = "Ricker"\nsteepness = 0.7\n[deviations]\nsd = 0.5\nyears = [1]', 5, "Give 2"),
        ('type = "BevertonHolt"\nbias_correction = true\nsteepness = 7', 3, "between"),
        ('type = "BevertonHolt"\nsteepness = "Beta(13; 7)"', 2, "a prior such as"),
        ('type = "BevertonHolt"\nsteepness = 0.7\nbias_correction = "yes"', 3, "true or false"),
        ('type = "BevertonHolt"\nsteepness = nan', 2, "Give a number"),
        ('type = "ConstantM"\nrate = 0.2', 1, "Choose from: BevertonHolt"),
        ('type = "json.JSONDecoder"', 1, "parts="),
    ],
)
def test_a_mistake_names_its_line_and_remedy(text, line, remedy):
    with pytest.raises(InputError, match=f"(?s)^s.toml, line {line}: .*{remedy}"):
        read(assess.Recruitment, text)


class LogisticSelectivity(assess.Selectivity):
    power: assess.Parameter

    def __call__(self, size):
        return jnp.tanh(size) ** self.power


def test_a_users_class_is_never_taken_for_ours_of_the_same_name():
    settings = to_settings(LogisticSelectivity(np.array(2.0)))
    with pytest.raises(InputError, match=r"parts=\[LogisticSelectivity\]"):
        from_settings(assess.Selectivity, settings)
    assert from_settings(assess.Selectivity, settings, parts=[LogisticSelectivity]) == LogisticSelectivity(
        2.0
    )


plain = st.booleans() | st.integers(-2, 3) | st.floats(-1, 2) | st.sampled_from(["none", "x", "Normal(1, 1)"])
anything = plain | st.lists(plain, max_size=3) | st.dictionaries(st.sampled_from(["type", "sd"]), plain)


@pytest.mark.parametrize(
    ("kind", "part"),
    [
        (assess.Recruitment, assess.BevertonHolt(0.7)),
        (assess.Survey, assess.Survey()),
        (Procedure, mse.IndexSlope()),
    ],
    ids=["recruitment", "survey", "procedure"],
)
@given(data=st.data())
def test_any_value_gives_a_part_or_an_input_error(kind, part, data):
    settings = to_settings(part)
    settings[data.draw(st.sampled_from(sorted(settings)))] = data.draw(anything)
    try:
        assert isinstance(from_settings(kind, settings), kind)
    except InputError as error:
        assert str(error).endswith((".", "?"))
