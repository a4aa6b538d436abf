"""`baranov tune`."""

import math
import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from assess.messages.errors import InputError
from baranov.commands.options import Device, Results, Scheduler

if TYPE_CHECKING:
    from baranov.runs.folder import Folder
    from conditioning import ReferenceSet
    from mse import Objective, Tuned

_SIGNS = {">=": "at_least", "<=": "at_most", ">": "above", "<": "below"}


def tune(
    folder: Results,
    procedure: Annotated[str, Argument(metavar="PROCEDURE", help="One of the study's procedures.")],
    vary: Annotated[
        list[str], Option(metavar="SETTING=LOW:HIGH", help="A setting and its range; repeat for several.")
    ],
    target: Annotated[str | None, Option(metavar="METRIC=VALUE", help="Solve one setting for this.")] = None,
    maximise: Annotated[
        str | None, Option(metavar="METRIC", help="Make this as high as limits allow.")
    ] = None,
    minimise: Annotated[
        str | None, Option(metavar="METRIC", help="Make this as low as limits allow.")
    ] = None,
    limit: Annotated[
        list[str] | None,
        Option(
            metavar="'METRIC>=VALUE'", help="A limit; repeat for several. By default the study's objectives."
        ),
    ] = None,
    frontier: Annotated[
        str | None, Option(metavar="A,B,...", help="Tune with the first limit at each of these values.")
    ] = None,
    every_model: Annotated[
        bool, Option("--every-model", help="Meet the limits in each reference model, not only when weighted.")
    ] = False,
    device: Device = None,
    scheduler: Scheduler = None,
) -> None:
    """Tune a procedure on the operating models saved in DIR, and score it on fresh random futures."""
    if [target, maximise, minimise].count(None) != 2:
        raise InputError("Tuning needs one aim.\nGive one of --target, --maximise and --minimise.")
    if target and (limit or frontier or every_model):
        raise InputError(
            "--target solves one weighted metric, with no limits.\nUse --maximise to set limits."
        )
    ranges = {}
    for text in vary:
        name, low, high = _parsed(text, r"(.+)=(.+):(.+)", "--vary rule.rate=0:0.5")
        if name in ranges:
            raise InputError(f'--vary names "{name}" twice.\nGive each setting one range.')
        ranges[name] = _number(low, text), _number(high, text)
    levels = None if frontier is None else [_number(each, frontier) for each in frontier.split(",")]

    import mse
    from assess.compute.execution import Execution
    from assess.messages.checks import require_known
    from baranov.runs.folder import Folder
    from baranov.runs.plan import Plan

    with Folder(folder).locked() as results:
        results.require_unedited()
        plan = Plan(results.study)
        require_known([procedure], plan.procedures, "The command is to tune the procedure")
        if plan.horizon.replay_from is not None:
            raise InputError(
                "This study replays history.\nRemove projection.replay_from to tune for the future."
            )
        options: dict[str, Any] = {
            "metrics": plan.metrics,
            "years": plan.horizon.years,
            "seed": plan.study.seed,
        }
        options["execution"] = Execution(device=device and str(device), scheduler=scheduler)
        if target:
            metric, value = _parsed(target, r"(.+)=(.+)", "--target p_above_lrp=0.95")
            options["target"] = {metric: _number(value, target)}
        else:
            required = [each for each in plan.objectives.values() if each.required and each.bounds]
            limits = [_limit(text) for text in limit] if limit else required
            print("Limits:", "; ".join(f"{each.metric} {each.goal}" for each in limits) or "none")
            goal = mse.Objective(maximise or minimise or "", prefer="higher" if maximise else "lower")
            options |= {"objectives": [goal, *limits], "every_model": every_model}
        search: Callable[..., Any] = mse.tune_to_target if target else mse.frontier if levels else mse.tune
        options |= {"levels": levels} if levels else {}
        found = search(_reference_set(results), plan.procedures[procedure], ranges, **options)
        results.supersede("tuning")
        if levels:
            results.write_table("tuning/frontier", found)
            shown = [
                "level",
                "feasible",
                *ranges,
                *dict.fromkeys(each.metric for each in options["objectives"]),
            ]
            print(found[shown].to_string(index=False, float_format="{:.5g}".format, na_rep=""))
        else:
            _write(results, procedure, found)
        print(f"Saved in {results.path / 'tuning'}{' (from a draft)' * plan.study.draft}")
        results.warn_if_outdated()


def _parsed(text: str, pattern: str, example: str) -> list[str]:
    if not (match := re.fullmatch(pattern, text)):
        raise InputError(f'"{text}" cannot be read.\nWrite it as in: {example}')
    return [part.strip() for part in match.groups()]


def _number(text: str, within: str) -> float:
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise InputError(f'"{text}" in "{within}" is not a number.\nWrite it with a decimal point, as in 0.95.')


def _limit(text: str) -> "Objective":
    from mse import Objective

    metric, sign, value = _parsed(text, r"([^<>]+)([<>]=?)(.+)", "--limit 'p_above_lrp>=0.95', in quotes")
    bound: dict[str, Any] = {_SIGNS[sign]: _number(value, text)}
    return Objective(metric, **bound)


def _reference_set(results: "Folder") -> "ReferenceSet":
    from conditioning import ReferenceSet

    models, entries = results.operating_models(), results.summary()["operating_models"]
    if not models:
        raise InputError(f'{results.path} has no operating models.\nRun "baranov mse" on it first.')
    weights = {name: entry["weight"] for name, entry in entries.items() if entry["role"] == "reference"}
    robustness = {name: model for name, model in models.items() if name not in weights}
    return ReferenceSet({name: models[name] for name in weights}, weights, robustness)


def _write(results: "Folder", name: str, tuned: "Tuned") -> None:
    from assess.storage.files import atomic
    from assess.storage.settings import to_settings
    from baranov.study.toml_text import document_text

    results.write_table("tuning/performance", tuned.performance.assign(procedure=f"{name}_tuned"))
    results.write_table("tuning/search", tuned.search)
    section = document_text({"procedures": {f"{name}_tuned": to_settings(tuned.procedure)}})
    with atomic(results.path / "tuning" / "procedure.toml") as temporary:
        temporary.write_text(section, encoding="utf-8")
    print(tuned)
