from .performance import performance_table, replicate_check, trade_off
from .rules import harvest_rule
from .searches import frontier, risk_search
from .series import estimated_against_true, kobe_paths, ribbons, yearly_probability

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
