import functools

import pytest
from matplotlib import pyplot

import assess
from tests.assess.diagnostics.stocks import FAULTS, age_model, simulated_stock


@pytest.fixture(scope="session")
def fitted():
    """The mode for the stock with one of `FAULTS`. All share one compilation."""
    return functools.cache(
        lambda fault="none": assess.optimise(age_model(simulated_stock(**FAULTS[fault])), draws=400)
    )


@pytest.fixture
def drawn():
    """Draws a diagnostic, and gives the label of its first axes."""

    def draw(result):
        axes = result.plot()
        first = axes[0] if isinstance(axes, list) else axes
        assert first.has_data()
        return first.get_ylabel() or first.get_xlabel()

    yield draw
    pyplot.close("all")
