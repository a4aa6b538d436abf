import copy
import tomllib

import pytest

from assess.storage.toml_file import merge
from baranov.checking.study_plan import StudyPlan
from baranov.study.file import make_study, read_study
from tests.baranov.small_study import SETTINGS, STUDY


@pytest.fixture(scope="session")
def small_plan():
    return StudyPlan(read_study(STUDY))


@pytest.fixture
def planned(small_plan, monkeypatch):
    """The plan of the study with some changes, which are TOML or a table. The model is built only once."""
    monkeypatch.setattr("baranov.runs.plan.model_from_settings", lambda *_: small_plan.variants["base"].model)

    def plan(changes, settings=SETTINGS):
        changes = tomllib.loads(changes) if isinstance(changes, str) else changes
        return StudyPlan(make_study(merge(copy.deepcopy(settings), changes), STUDY), small_plan.stock)

    return plan
