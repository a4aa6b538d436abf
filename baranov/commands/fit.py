"""`baranov fit`."""

from enum import StrEnum
from typing import Annotated

from typer import Option

from baranov.commands.options import Data, Device, Input, Lang, Language, Out, Quick, Scheduler, Seed


class Method(StrEnum):
    nuts = "nuts"
    mode = "mode"


def fit(
    source: Input,
    out: Out = None,
    method: Annotated[Method | None, Option(help="Sample the posterior, or only find its mode.")] = None,
    quick: Quick = False,
    seed: Seed = None,
    data: Data = None,
    lang: Lang = Language.en,
    device: Device = None,
    scheduler: Scheduler = None,
) -> None:
    """Fit the assessment and its variants, and report on them."""
    from assess.messages.progress import progress_bar
    from baranov.study.inputs import default_folder, open_study

    study, stock = open_study(source, data=data, quick=quick, seed=seed)
    with progress_bar("Loading the libraries"):
        from baranov.workflow import carry_out

    study = study.fitted_by(method.value) if method else study
    folder = out or default_folder(source)
    carry_out(study, stock, folder, project=False, lang=lang.value, device=device, scheduler=scheduler)
