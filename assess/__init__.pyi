from . import diagnostics, life_history
from .catch_at_age.model import CatchAtAge
from .compute.execution import Execution
from .data.stock import Stock
from .empirical.points import EmpiricalPoints
from .fitting.fit import Fit, load
from .fitting.methods import optimise, sample
from .formats.reading import example, read
from .messages.errors import ConvergenceError, InputError
from .messages.language import translated
from .observations.amounts import Lognormal, StudentT
from .observations.compositions import DirichletMultinomial, LogisticNormal, Multinomial, MultivariateLogistic
from .observations.likelihood import Likelihood, Prediction
from .parameters.deviations import Deviations
from .parameters.kinds import Parameter
from .parameters.shared import Shared
from .parameters.varying import Varying
from .parts.apportionment import Apportionment
from .parts.fishing import EstimatedF, Pulses, SolvedF
from .parts.gear import Fleet, Survey
from .parts.growth import Growth, VonBertalanffy
from .parts.initial import FishedEquilibrium, FreeNumbers, Unfished
from .parts.maturity import CauchitMaturity, LogisticMaturity, Maturity
from .parts.mean_age import MeanAge
from .parts.measurement import Measurement
from .parts.mortality import BlockM, ConstantM, MBlock, Mortality, RandomWalkM, TabulatedM, VaryingM
from .parts.recruitment import BevertonHolt, MeanRecruitment, Recruitment, Ricker
from .parts.retention import LogisticRetention, Retention, SizeLimit
from .parts.selectivity import (
    DomeSelectivity,
    DoubleLogisticSelectivity,
    DoubleNormalSelectivity,
    FreeSelectivity,
    LogisticSelectivity,
    NormalSelectivity,
    Selectivity,
    SelectivityBlocks,
    VaryingSelectivity,
)
from .production.model import SurplusProduction
from .simulation.sampling import Sampling
from .simulation.stocks import simulate
from .vpa.indices import VPAIndex
from .vpa.model import VPA
from .vpa.settings import VPABlock
from .vpa.weights import rivard_weights

__all__ = [
    "VPA",
    "Apportionment",
    "BevertonHolt",
    "BlockM",
    "CatchAtAge",
    "CauchitMaturity",
    "ConstantM",
    "ConvergenceError",
    "Deviations",
    "DirichletMultinomial",
    "DomeSelectivity",
    "DoubleLogisticSelectivity",
    "DoubleNormalSelectivity",
    "EmpiricalPoints",
    "EstimatedF",
    "Execution",
    "FishedEquilibrium",
    "Fit",
    "Fleet",
    "FreeNumbers",
    "FreeSelectivity",
    "Growth",
    "InputError",
    "Likelihood",
    "LogisticMaturity",
    "LogisticNormal",
    "LogisticRetention",
    "LogisticSelectivity",
    "Lognormal",
    "MBlock",
    "Maturity",
    "MeanAge",
    "MeanRecruitment",
    "Measurement",
    "Mortality",
    "Multinomial",
    "MultivariateLogistic",
    "NormalSelectivity",
    "Parameter",
    "Prediction",
    "Pulses",
    "RandomWalkM",
    "Recruitment",
    "Retention",
    "Ricker",
    "Sampling",
    "Selectivity",
    "SelectivityBlocks",
    "Shared",
    "SizeLimit",
    "SolvedF",
    "Stock",
    "StudentT",
    "SurplusProduction",
    "Survey",
    "TabulatedM",
    "Unfished",
    "VPABlock",
    "VPAIndex",
    "Varying",
    "VaryingM",
    "VaryingSelectivity",
    "VonBertalanffy",
    "diagnostics",
    "example",
    "life_history",
    "load",
    "optimise",
    "read",
    "rivard_weights",
    "sample",
    "simulate",
    "translated",
]
