"""`baranov forecast`."""

from typing import Annotated

from typer import Option

from assess.messages.errors import InputError, suggest
from baranov.commands.options import Device, Results


def forecast(
    folder: Results,
    tac: Annotated[
        list[float] | None, Option(metavar="TONNES", help="A TAC option; repeat it for more.")
    ] = None,
    f: Annotated[
        list[float] | None, Option("--f", metavar="RATE", help="An F option; repeat it for more.")
    ] = None,
    years: Annotated[int, Option(metavar="N", min=1, max=100, help="How long each option is held.")] = 3,
    operating_model: Annotated[
        str | None, Option(metavar="NAME", help="By default the first reference model, or else the base fit.")
    ] = None,
    limit: Annotated[
        list[str] | None,
        Option(metavar="NAME=SHARE*POINT", help='Such as "lrp=0.2*b0"; by default 0.4 and 0.8 of bmsy.'),
    ] = None,
    device: Device = None,
) -> None:
    """Tabulate the catch and risk of TAC or F options; without any, 0 to 1.5 times the last catch."""
    from baranov.runs.folder import Folder

    limits = dict(map(_limit, limit)) if limit else None
    if limit and limits and len(limits) < len(limit):
        raise InputError("Two of --limit have the same name.\nGive each its own.")
    with Folder(folder).locked() as results:
        results.require_unedited()
        import assess
        import conditioning
        import mse
        from mse.running.forecasting import LIMITS

        execution, entries = assess.Execution(device), results.summary()["operating_models"]
        name = operating_model or next(
            (key for key, entry in entries.items() if entry["role"] == "reference"), None
        )
        if name is not None and name not in entries:
            raise InputError(f'{folder} has no operating model "{name}".\n{suggest(name, entries)}')
        draft = results.study.draft
        if name is None:
            fit = results.fit("base")
            model = conditioning.condition(fit if draft else fit.check(), seed=results.study.seed)
        else:
            model = conditioning.load(results.path / entries[name]["file"])
        table = mse.forecast(
            model,
            tacs=tac or (),
            fs=f or (),
            years=years,
            limits=limits,
            seed=results.study.seed,
            execution=execution,
        )
        results.write_table(
            "forecast", table.assign(operating_model=name or "base")[["operating_model", *table]]
        )
    print(table.to_string(index=False, float_format=lambda value: f"{value:.{0 if value >= 100 else 3}f}"))
    used = "; ".join(f"{key} is {share:g} × {point}" for key, (share, point) in (limits or LIMITS).items())
    print(f"From {name or 'base'}, in tonnes; {used}. Risks to SSB are those of the next year.")
    if draft:
        print("The fit is a draft. Do not base advice on it.")
    results.warn_if_outdated()


def _limit(text: str) -> tuple[str, tuple[float, str]]:
    name, _, product = text.partition("=")
    share, _, point = product.partition("*")
    try:
        return name.strip(), (float(share), point.strip())
    except ValueError:
        raise InputError(f'--limit is "{text}".\nWrite a name, a share and a point: "lrp=0.2*b0".') from None
