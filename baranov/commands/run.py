"""`baranov run`."""

from typing import Annotated

from typer import Argument

from baranov.commands.options import Data, Device, Lang, Language, Out, Quick, Scheduler, Seed


def run(
    study: Annotated[
        str, Argument(metavar="STUDY", help="An example's name, a study file or any INPUT of fit.")
    ],
    out: Out = None,
    quick: Quick = False,
    seed: Seed = None,
    data: Data = None,
    lang: Lang = Language.en,
    device: Device = None,
    scheduler: Scheduler = None,
) -> None:
    """Fit, check, condition, project and report."""
    from assess.messages.progress import progress_bar
    from baranov.study.inputs import default_folder, open_study

    opened = open_study(study, data=data, quick=quick, seed=seed)
    with progress_bar("Loading the libraries"):
        from baranov.workflow import carry_out

    carry_out(*opened, out or default_folder(study), lang=lang.value, device=device, scheduler=scheduler)
