from .analysis import Analysis
from .closed_loop import ExceptionalCircumstances, FurtherMetrics, PastDecline
from .empirical import Empirical
from .life_history import LifeHistory
from .reference_fit import ReferenceFit
from .retrospective import Retrospective
from .risk_search import RiskSearch
from .sensitivity import Sensitivity
from .vpa import Vpa

__all__ = [
    "Analysis",
    "Empirical",
    "ExceptionalCircumstances",
    "FurtherMetrics",
    "LifeHistory",
    "PastDecline",
    "ReferenceFit",
    "Retrospective",
    "RiskSearch",
    "Sensitivity",
    "Vpa",
]
