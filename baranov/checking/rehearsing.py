"""Finding the mistakes in a study's closed loop before anything is fitted."""

import contextlib
import warnings

import numpy as np

from assess.messages.errors import InputError
from assess.messages.progress import progress_bar
from assess.model.over_draws import stand_ins
from baranov.checking.study_plan import StudyPlan
from baranov.runs.rehearsal import Rehearsal


def rehearse(plan: StudyPlan) -> None:
    """Raise the `InputError` that conditioning, projecting or an analysis would, whatever the fits gave."""
    if not plan.entries:
        return
    with progress_bar("Trying the closed loop"), warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        refusal = None
        # Arbitrary numbers may break a calculation in some other way, which must not stop a sound study.
        with stand_ins(), contextlib.suppress(ArithmeticError, ValueError, LookupError):
            refusal = _refusal(plan)
        # A refusal that the model's own starting values bring too is no accident of the stand-ins.
        if refusal is not None and str(refusal) == str(_refusal(plan)):
            raise refusal


def _refusal(plan: StudyPlan) -> InputError | None:
    try:
        rehearsal = Rehearsal(plan)
        if plan.procedures:
            with plan.study.place("procedures").blamed():
                rehearsal.project(plan.procedures, plan.metrics, replay_from=plan.horizon.replay_from)
        for name, analysis in plan.analyses.items():
            with plan.study.place("analyses", name).blamed(plan.study.section("analyses")[name]):
                analysis.rehearse(rehearsal)
    except InputError as error:
        return error
    return None
