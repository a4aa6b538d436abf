"""Stock data, assessment models, inference, reference points and diagnostics."""

from typing import TYPE_CHECKING

from assess.compute.caches import ensure_cache_home
from assess.lazy import exports

if TYPE_CHECKING:
    from assess import diagnostics, life_history
    from assess.catch_at_age.model import CatchAtAge
    from assess.compute.execution import Execution
    from assess.data.stock import Stock
    from assess.empirical.points import EmpiricalPoints
    from assess.fitting.fit_file import load
    from assess.fitting.methods import optimise, sample
    from assess.fitting.tables import Fit
    from assess.formats.reading import example, read
    from assess.messages.errors import ConvergenceError, InputError
    from assess.messages.language import translated
    from assess.observations.amounts import Lognormal, StudentT
    from assess.observations.compositions import (
        DirichletMultinomial,
        LogisticNormal,
        Multinomial,
        MultivariateLogistic,
    )
    from assess.observations.likelihood import Likelihood, Prediction
    from assess.parameters.deviations import Deviations
    from assess.parameters.vector import Parameter
    from assess.parts.apportionment import Apportionment
    from assess.parts.fishing import EstimatedF, Pulses, SolvedF
    from assess.parts.gear import Fleet, Survey
    from assess.parts.growth import Growth, VonBertalanffy
    from assess.parts.initial import FishedEquilibrium, FreeNumbers, Unfished
    from assess.parts.maturity import CauchitMaturity, LogisticMaturity, Maturity
    from assess.parts.mortality import BlockM, ConstantM, MBlock, Mortality, RandomWalkM, TabulatedM, VaryingM
    from assess.parts.recruitment import BevertonHolt, MeanRecruitment, Recruitment, Ricker
    from assess.parts.retention import LogisticRetention, Retention, SizeLimit
    from assess.parts.selectivity import (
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
    from assess.production.model import SurplusProduction
    from assess.simulation.sampling import Sampling
    from assess.simulation.stocks import simulate
    from assess.vpa.indices import VPAIndex
    from assess.vpa.model import VPA, VPABlock
    from assess.vpa.weights import rivard_weights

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
    "MeanRecruitment",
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

ensure_cache_home()
__getattr__, __dir__ = exports(__name__)
