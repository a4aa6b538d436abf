"""Running the standard diagnostics on an output folder's fits, and saving what they find."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial

import pandas as pd

from assess.diagnostics.cross_validation import compare, data_difference
from assess.diagnostics.result import VERDICTS, Diagnostic
from assess.diagnostics.retrospective_analysis import require_peels
from assess.diagnostics.standard import standard_set
from assess.fitting.fit import Fit
from assess.messages.errors import ConvergenceError, InputError
from assess.messages.progress import progress_bar
from baranov.runs.folder import FROM_FITS, Folder

COLUMNS = ["model", "check", "value", "verdict"]


def write_checks(folder: Folder, names: Sequence[str] | None, peels: int) -> None:
    """Write `model_checks.csv`, and in `checks/` the rules, each diagnostic's table and what was skipped."""
    fits = {name: folder.fit(name) for name in names} if names else folder.fits()
    if not fits:
        raise InputError(f'{folder.path} holds no fit.\nRun "baranov fit" or "baranov run" to the end first.')
    for name, fit in fits.items():
        try:
            require_peels(fit.model, peels)
        except InputError as error:
            raise InputError(f"{name}: {error}\nChange --peels.") from None
    tables, skipped = defaultdict[str, list[pd.DataFrame]](list), []

    def attempt(name: str, kind: str, run: Callable[[], Diagnostic]) -> Diagnostic | None:
        try:
            return run()
        except (InputError, ConvergenceError) as error:
            skipped.append({"model": name, "diagnostic": kind, "reason": str(error)})
            return None

    for name, fit in fits.items():
        chosen = standard_set(fit, peels)
        with progress_bar(f"Checking {name}", len(chosen)) as advance:
            for kind, run in chosen.items():
                if (result := attempt(name, kind, run)) is not None:
                    tables["rules"].append(result.checks.assign(model=name, diagnostic=kind))
                    tables[kind].append(result.table.assign(model=name))
                advance(1)
    alike = _comparable(fits, skipped)
    if (
        len(alike) > 1
        and (result := attempt(next(iter(alike)), "compare", partial(compare, alike))) is not None
    ):
        gaps = result.checks.head(len(alike))
        tables["rules"].append(
            gaps.assign(model=result.table["model"], check="elpd_difference", diagnostic="compare")
        )
        tables["compare"].append(result.table)
    tables["skipped"].append(pd.DataFrame(skipped))
    fresh = _stacked(tables["rules"])
    for kind, earlier in folder.tables("checks").items() if names else ():
        # The other fits keep their checks, but for a comparison, which holds only among those compared.
        kept = ~earlier["model"].isin(list(fits)) & (earlier.get("diagnostic", kind) != "compare")
        tables[kind].append(earlier[kept])
    folder.remove(*FROM_FITS)
    stacked = {kind: _stacked(parts) for kind, parts in tables.items() if any(map(len, parts))}
    for kind, table in stacked.items():
        folder.write_table(f"checks/{kind}", table)
    folder.write_table("model_checks", stacked["rules"][COLUMNS])
    _print(fresh, skipped)


def _comparable(fits: dict[str, Fit], skipped: list[dict[str, str]]) -> dict[str, Fit]:
    """The fits by NUTS that have the same data as the first of them."""
    sampled = {name: fit for name, fit in fits.items() if fit.method == "nuts"}
    for name, fit in list(sampled.items()):
        first, reference = next(iter(sampled.items()))
        if difference := data_difference(reference, fit):
            reason = f'It and "{first}" are fitted to different data: {difference}.'
            skipped.append({"model": name, "diagnostic": "compare", "reason": reason})
            del sampled[name]
    return sampled


def _stacked(parts: list[pd.DataFrame]) -> pd.DataFrame:
    table = pd.concat([part for part in parts if len(part)], ignore_index=True)
    return table[["model", *table.columns.drop("model")]]


def _print(checks: pd.DataFrame, skipped: list[dict[str, str]]) -> None:
    for name, rows in checks.groupby("model", sort=False):
        print(f"{name}: " + ", ".join(f"{(rows['verdict'] == each).sum()} {each}" for each in VERDICTS))
        for row in rows[(rows["verdict"] != "pass") | (rows["check"] == "mohn_rho_ssb")].itertuples():
            print(f"  {row.verdict}  {row.value:9.3g}  {row.check}")
        for each in (each for each in skipped if each["model"] == name):
            print(f"  Skipped {each['diagnostic']}: {each['reason']}")
