"""Analyses for a study to ask for. To add one, subclass `Analysis` in its own module and name it here."""

from typing import TYPE_CHECKING

from assess.lazy import exports

if TYPE_CHECKING:
    from baranov.analyses.analysis import Analysis
    from baranov.analyses.closed_loop import ExceptionalCircumstances, FurtherMetrics, PastDecline
    from baranov.analyses.empirical import Empirical
    from baranov.analyses.life_history import LifeHistory
    from baranov.analyses.reference_fit import ReferenceFit
    from baranov.analyses.retrospective import Retrospective
    from baranov.analyses.risk_search import RiskSearch
    from baranov.analyses.sensitivity import Sensitivity
    from baranov.analyses.stored import saved
    from baranov.analyses.vpa import Vpa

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
    "saved",
]

__getattr__, __dir__ = exports(__name__)
