"""What `baranov diagnose` found."""

from functools import partial

import pandas as pd

from assess.diagnostics.result import worst
from assess.messages.language import number, translate
from assess.messages.quantities import split
from assess.plots.diagnostics import PLOTS
from baranov.report.blocks import Blocks, Bullets, Cell, Figure, Paragraph, Table, section
from baranov.report.results import Results
from baranov.report.tables import cross_table

_DIAGNOSTICS = {
    "advice": ("Convergence", "The parameters along each weak direction."),
    "retrospective": ("Retrospective", "Refits that end in earlier years, and the full fit with 95% limits."),
    "hindcast": ("Hindcast skill", "Each index beside its forecast from the data of earlier years."),
    "residuals": ("Pearson residuals", "Standardised residuals."),
    "one_step_residuals": (
        "One-step-ahead residuals",
        "Each value against its forecast from the data before it. A sound model leaves no pattern.",
    ),
    "profile": (
        "Likelihood profile",
        "Each source of data from its own best value. The dashed line marks 95% limits.",
    ),
    "jitter": ("Other starting values", "The modes found from other starting values. Start 0 is the fit."),
    "leave_out": (
        "Leaving out data",
        "Refits without each source of data, and the full fit with 95% limits.",
    ),
    "production_check": ("Production model", "A refit to landings and indices alone, without process error."),
    "posterior_predictive": (
        "Posterior predictive check",
        "The data beside the median and 95% range of simulated data.",
    ),
    "prior_shift": ("Priors", "How far the data moved and narrowed each prior."),
    "self_test": ("Self-test", "Errors of refits to data simulated from the fit: median and 95% range."),
    "loo": (
        "Cross-validation",
        "The influence of each sample. Above the dashed line, its score is unreliable.",
    ),
    "reweight": ("Sample sizes", "Francis reweighting. The fit itself keeps its own weights."),
    "compare": (
        "Model comparison",
        "Leave-one-out scores and stacking weights of the fits to the same data.",
    ),
}
_VERDICTS = {"pass": ("Pass", "good"), "warn": ("Warn", "number"), "fail": ("Fail", "bad")}


def blocks(results: Results) -> Blocks:
    if (checks := results.table("checks/rules")).empty:
        return
    yield Paragraph(
        translate(
            "A fit meets many checks, so a sound one has a few warnings by chance. "
            "A failure is a reason to change the model, or to explain why it stands."
        )
    )
    overall = checks.groupby(["diagnostic", "model"], sort=False)["verdict"].agg(worst).reset_index()
    overall["diagnostic"] = [_DIAGNOSTICS[kind][0] for kind in overall["diagnostic"]]
    caption = translate("The worst verdict of each diagnostic.")
    yield cross_table(caption, overall, ["diagnostic"], "model", lambda row: _verdict(row["verdict"]))
    if len(skipped := results.table("checks/skipped")):
        lines = [
            f"{row.model}, {translate(_DIAGNOSTICS[str(row.diagnostic)][0])}. {translate(str(row.reason))}"
            for row in skipped.itertuples()
        ]
        yield Bullets(translate("Not run"), lines)
    first = checks["model"].iloc[0]
    shown = (checks["model"] == first) | (checks["diagnostic"] == "compare")
    for kind, (title, caption) in _DIAGNOSTICS.items():
        rows = checks[shown & (checks["diagnostic"] == kind)]
        yield from section(translate(title), _diagnostic(results, kind, caption, rows) if len(rows) else ())
    others = checks[~shown & ((checks["verdict"] != "pass") | (checks["check"] == "mohn_rho_ssb"))]
    caption = translate("Mohn's rho, and the checks that did not pass. All are in model_checks.csv.")
    yield from section(translate("Other models"), _verdicts(caption, others) if len(others) else ())


def _verdict(verdict: str) -> Cell:
    word, look = _VERDICTS[verdict]
    return Cell(translate(word), look)


def _verdicts(caption: str, checks: pd.DataFrame) -> Blocks:
    rows = [
        [
            Cell(row["model"]),
            Cell(row["check"]),
            Cell(number(row["value"]), "number"),
            _verdict(row["verdict"]),
        ]
        for row in checks.to_dict("records")
    ]
    yield Table(caption, [translate(each) for each in ("Model", "Check", "Value", "Verdict")], rows)
    names = checks["check"].map(lambda label: split(label)[0]).groupby(checks["rule"], sort=False).unique()
    for rule, named in names.items():
        yield Paragraph(f"{', '.join(named)} – {translate(str(rule))}", "small")


def _diagnostic(results: Results, kind: str, caption: str, checks: pd.DataFrame) -> Blocks:
    yield from _verdicts(translate("Checks and their verdicts."), checks)
    table = results.table(
        f"checks/{kind}", **({} if kind == "compare" else {"model": checks["model"].iloc[0]})
    )
    if kind == "advice" and len(table):
        lines = [
            f"{translate(rows['problem'].iloc[0])} – {', '.join(rows['parameter'])}. "
            + translate(rows["remedy"].iloc[0])
            for _, rows in table.groupby("direction")
        ]
        yield Bullets(translate("What to try"), lines)
    # The section on the fit to the data has the Pearson residuals already.
    elif kind != "residuals" and len(table):
        yield Figure(translate(caption), partial(PLOTS[kind], table))
