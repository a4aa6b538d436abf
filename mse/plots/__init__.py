"""Plots of a closed loop. Each takes `ax=None`, returns the axes that it drew on, and labels its units.

They show the weighted reference models unless `operating_model` names one.
"""

from typing import TYPE_CHECKING

from assess.lazy import exports

if TYPE_CHECKING:
    from mse.plots.performance import performance_table, replicate_check, trade_off
    from mse.plots.rules import harvest_rule
    from mse.plots.searches import frontier, risk_search
    from mse.plots.series import estimated_against_true, kobe_paths, ribbons, yearly_probability

__all__ = [
    "estimated_against_true",
    "frontier",
    "harvest_rule",
    "kobe_paths",
    "performance_table",
    "replicate_check",
    "ribbons",
    "risk_search",
    "trade_off",
    "yearly_probability",
]

__getattr__, __dir__ = exports(__name__)
