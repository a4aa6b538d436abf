"""Stock data, assessment models, inference, reference points and diagnostics."""

from typing import TYPE_CHECKING

from assess.lazy import exports

if TYPE_CHECKING:
    from assess import life_history
    from assess.data.stock import Stock
    from assess.empirical.points import EmpiricalPoints
    from assess.errors import ConvergenceError, InputError
    from assess.reading import example, read
    from assess.vpa.indices import VPAIndex
    from assess.vpa.model import VPA, VPABlock
    from assess.vpa.weights import rivard_weights

__all__ = [
    "VPA",
    "ConvergenceError",
    "EmpiricalPoints",
    "InputError",
    "Stock",
    "VPABlock",
    "VPAIndex",
    "example",
    "life_history",
    "read",
    "rivard_weights",
]

__getattr__, __dir__ = exports(__name__)
