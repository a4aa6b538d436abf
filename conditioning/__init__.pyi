from .draws.base import Draws, import_draws
from .draws.priors import from_priors
from .draws.scenarios import select_scenarios
from .operating_model import OperatingModel, condition, load
from .options import (
    Cycle,
    FutureCovariates,
    FutureMortality,
    FutureRecruitment,
    ImplementationError,
    ObservationError,
)
from .reference_set import ReferenceSet

__all__ = [
    "Cycle",
    "Draws",
    "FutureCovariates",
    "FutureMortality",
    "FutureRecruitment",
    "ImplementationError",
    "ObservationError",
    "OperatingModel",
    "ReferenceSet",
    "condition",
    "from_priors",
    "import_draws",
    "load",
    "select_scenarios",
]
