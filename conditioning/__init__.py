"""Operating models from posterior draws."""

from typing import TYPE_CHECKING

from assess.lazy import exports

if TYPE_CHECKING:
    from conditioning.draws.base import Draws, import_draws
    from conditioning.draws.priors import from_priors
    from conditioning.draws.scenarios import select_scenarios
    from conditioning.operating_model import OperatingModel, condition
    from conditioning.options import (
        Cycle,
        FutureMortality,
        FutureRecruitment,
        ImplementationError,
        ObservationError,
    )
    from conditioning.reference_set import ReferenceSet
    from conditioning.storage import load

__all__ = [
    "Cycle",
    "Draws",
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

__getattr__, __dir__ = exports(__name__)
