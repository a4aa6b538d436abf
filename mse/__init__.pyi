from . import plots
from .metrics.base import Metric, Trajectories
from .metrics.probabilities import (
    Decline,
    MeanWhere,
    Probability,
    Rebuilding,
    Tolerance,
    YearCount,
    YearsUntil,
)
from .metrics.statistics import Final, LargeChanges, Maximum, Mean, Minimum, Percentile, Variability
from .procedures.areas import ByArea
from .procedures.assessment import CatchAtAgeEstimator
from .procedures.base import Advice, Benchmark, FunctionProcedure, Needs, Observed, Procedure, Regulations
from .procedures.constant import ConstantCatch, ConstantF, NoFishing, TrueFmsy
from .procedures.constraints import Cap, ChangeLimit, Floor, MinimumChange, StatusChangeLimit
from .procedures.estimators import IndexBiomass, TrueBiomass
from .procedures.harvest_rules import ConstantRate, PhaseIn, PiecewiseRule, Ramp, TrueSpawningRatio
from .procedures.production import ProductionEstimator
from .procedures.stages import Constraint, Estimate, Estimator, HarvestRule, Staged
from .procedures.targets import IndexTarget, MeanLengthTarget, Rfb
from .procedures.trends import Idx, IndexRatio, IndexSlope
from .results.circumstances import exceptional_circumstances
from .results.decision import Objective, check_objectives, rank_procedures, satisfice
from .results.evidence import check_replicates, decline_probabilities, yearly_probabilities
from .running.forecasting import forecast
from .running.projection import Projection, load
from .running.projector import project
from .running.replaying import replay
from .search.risk import search_risk
from .search.tuning import Tuned, frontier, tune, tune_to_target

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
