"""Refusing a procedure whose parts would mean something else in an operating model."""

from assess.catch_at_age.model import CatchAtAge
from assess.messages.errors import InputError
from mse.procedures.areas import ByArea
from mse.procedures.assessment import CatchAtAgeEstimator
from mse.procedures.base import Procedure
from mse.procedures.estimators import IndexBiomass, TrueBiomass
from mse.procedures.harvest_rules import RateRule
from mse.procedures.stages import Staged


def require_suitable(procedure: Procedure, model: CatchAtAge) -> None:
    """Refuse a lag that cannot act, and a TAC set from a biomass that is of other units or other areas."""
    if isinstance(procedure, Staged):
        if isinstance(procedure.estimator, TrueBiomass) and procedure.lag > 1:
            raise InputError(
                f"TrueBiomass sees the year of advice, so lag = {procedure.lag} would have no effect. "
                "Remove the lag, or estimate the biomass from a survey."
            )
        _require_tonnes(procedure, model, None, None)
    if isinstance(procedure, ByArea):
        areas, given = model.stock.areas, procedure.procedure
        for area in areas:
            inner = given.get(area) if isinstance(given, dict) else given
            if isinstance(inner, Staged):
                survey = (procedure.surveys or {}).get(area)
                _require_tonnes(inner, model, survey, area if len(areas) > 1 else None)


def _require_tonnes(procedure: Staged, model: CatchAtAge, survey: str | None, area: str | None) -> None:
    estimator, rule, surveys = procedure.estimator, procedure.rule, model.settings["surveys"]
    if not isinstance(rule, RateRule) or rule.applied_as == "f":
        return
    if area is not None and isinstance(estimator, CatchAtAgeEstimator):
        raise InputError("CatchAtAgeEstimator gives the biomass of all areas. Use this rule without ByArea.")
    if (
        not isinstance(estimator, IndexBiomass)
        or estimator.scale == "ssb"
        or estimator.catchability is not None
    ):
        return
    name = estimator.survey or survey or (next(iter(surveys)) if len(surveys) == 1 else None)
    if name not in surveys:
        return
    if area is not None and surveys[name].area != area:
        raise InputError(
            f'The TAC of area "{area}" would be a share of what survey "{name}" sees, which is not that area '
            "alone. Give the area its own survey, or give IndexBiomass a catchability for it."
        )
    if surveys[name].unit == "numbers" and rule.rate != "umsy":
        raise InputError(
            f'Survey "{name}" counts fish, so the TAC would be a share of numbers and not of tonnes. '
            'Give IndexBiomass scale="ssb", or a catchability per tonne.'
        )
