"""Closed-loop tests of management procedures."""

from typing import TYPE_CHECKING

from assess.lazy import exports

if TYPE_CHECKING:
    from mse import plots
    from mse.metrics.base import Metric, Trajectories
    from mse.metrics.probabilities import (
        Decline,
        MeanWhere,
        Probability,
        Rebuilding,
        Tolerance,
        YearCount,
        YearsUntil,
    )
    from mse.metrics.statistics import Final, LargeChanges, Maximum, Mean, Minimum, Percentile, Variability
    from mse.procedures.areas import ByArea
    from mse.procedures.assessment import CatchAtAgeEstimator
    from mse.procedures.base import (
        Advice,
        Benchmark,
        FunctionProcedure,
        Needs,
        Observed,
        Procedure,
        Regulations,
    )
    from mse.procedures.constant import ConstantCatch, ConstantF, NoFishing, TrueFmsy
    from mse.procedures.constraints import Cap, ChangeLimit, Floor, MinimumChange, StatusChangeLimit
    from mse.procedures.estimators import IndexBiomass, TrueBiomass
    from mse.procedures.harvest_rules import ConstantRate, PhaseIn, PiecewiseRule, Ramp, TrueSpawningRatio
    from mse.procedures.production import ProductionEstimator
    from mse.procedures.stages import Constraint, Estimate, Estimator, HarvestRule, Staged
    from mse.procedures.targets import IndexTarget, MeanLengthTarget, Rfb
    from mse.procedures.trends import Idx, IndexRatio, IndexSlope
    from mse.results.circumstances import exceptional_circumstances
    from mse.results.decision import Objective, check_objectives, rank_procedures, satisfice
    from mse.results.evidence import check_replicates, decline_probabilities, yearly_probabilities
    from mse.results.tables import Projection
    from mse.running.forecasting import forecast
    from mse.running.projection import load
    from mse.running.projector import project
    from mse.running.replaying import replay
    from mse.search.risk import search_risk
    from mse.search.tuning import Tuned, frontier, tune, tune_to_target

__all__ = [
    "Advice",
    "Benchmark",
    "ByArea",
    "Cap",
    "CatchAtAgeEstimator",
    "ChangeLimit",
    "ConstantCatch",
    "ConstantF",
    "ConstantRate",
    "Constraint",
    "Decline",
    "Estimate",
    "Estimator",
    "Final",
    "Floor",
    "FunctionProcedure",
    "HarvestRule",
    "Idx",
    "IndexBiomass",
    "IndexRatio",
    "IndexSlope",
    "IndexTarget",
    "LargeChanges",
    "Maximum",
    "Mean",
    "MeanLengthTarget",
    "MeanWhere",
    "Metric",
    "Minimum",
    "MinimumChange",
    "Needs",
    "NoFishing",
    "Objective",
    "Observed",
    "Percentile",
    "PhaseIn",
    "PiecewiseRule",
    "Probability",
    "Procedure",
    "ProductionEstimator",
    "Projection",
    "Ramp",
    "Rebuilding",
    "Regulations",
    "Rfb",
    "Staged",
    "StatusChangeLimit",
    "Tolerance",
    "Trajectories",
    "TrueBiomass",
    "TrueFmsy",
    "TrueSpawningRatio",
    "Tuned",
    "Variability",
    "YearCount",
    "YearsUntil",
    "check_objectives",
    "check_replicates",
    "decline_probabilities",
    "exceptional_circumstances",
    "forecast",
    "frontier",
    "load",
    "plots",
    "project",
    "rank_procedures",
    "replay",
    "satisfice",
    "search_risk",
    "tune",
    "tune_to_target",
    "yearly_probabilities",
]

__getattr__, __dir__ = exports(__name__)
