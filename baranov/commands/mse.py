"""`baranov mse`."""

from baranov.commands.options import Device, Lang, Language, Results, Scheduler


def mse(
    folder: Results, lang: Lang = Language.en, device: Device = None, scheduler: Scheduler = None
) -> None:
    """Project again from the fits saved in DIR, after editing DIR/study.toml."""
    from assess.messages.progress import progress_bar
    from baranov.runs.folder import Folder

    study = Folder(folder).study
    with progress_bar("Loading the libraries"):
        from baranov.workflow import carry_out

    carry_out(study, None, folder, refit=False, lang=lang.value, device=device, scheduler=scheduler)
