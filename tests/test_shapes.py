import numpy as np
import pytest

import assess
from assess.population.catch_equation import mean_survival
from assess.production.model import ProductionHistory


def test_the_tests_check_the_shapes_of_arguments_methods_and_fields():
    with pytest.raises(AssertionError, match="mean_survival: mortality has shape"):
        mean_survival(np.ones(3))
    with pytest.raises(AssertionError, match="size has shape"):
        assess.LogisticSelectivity(3.0, 1.0)(np.ones((2, 2)))
    with pytest.raises(AssertionError, match="shortfall has shape"):
        ProductionHistory(np.ones(4), np.ones(3), np.ones(2))
