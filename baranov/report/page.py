"""Putting the sections on one page."""

import gc
import itertools
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import jinja2

from assess.messages.language import translate, translated
from assess.messages.progress import progress_bar
from assess.storage.files import atomic
from baranov.report import images
from baranov.report.blocks import Block, Figure, Section, section
from baranov.report.results import Results, words
from baranov.report.sections import SECTIONS, answer
from baranov.runs.folder import Folder


def write_report(
    folder: Folder | str | Path, lang: str = "en", *, on_failure: Callable[[str], object] | None = None
) -> Path:
    """Write `report.html` in an output folder, in English ("en") or French ("fr"), and return its path.

    A figure that cannot be drawn is named at the top of the report, and to `on_failure`.
    """
    folder = folder if isinstance(folder, Folder) else Folder(folder)
    with translated(lang):
        page = render(Results(folder), lang, on_failure)
    with atomic(path := folder.path / "report.html") as temporary:
        temporary.write_text(page, encoding="utf-8", newline="\n")
    return path


def render(results: Results, lang: str, on_failure: Callable[[str], object] | None = None) -> str:
    with progress_bar("Gathering the report", len(SECTIONS)) as advance:
        body: list[Block] = []
        for title, blocks in SECTIONS.items():
            body += section(translate(title), blocks(results))
            advance(1)
    figures = [block for block in Section("", body).walk() if isinstance(block, Figure)]
    drawn, failures = _drawn(figures)
    if on_failure:
        for failure in failures:
            on_failure(failure)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("baranov.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("page.html.jinja").render(
        lang=lang,
        title=words(results.study.title) or str(results.study.section("stock").get("name", "")),
        draft=results.study.draft,
        answer=Section(translate("Summary"), list(answer.blocks(results, failures))),
        sections=body,
        images=drawn,
        translate=translate,
        kind=lambda block: type(block).__name__,
        figure_numbers=itertools.count(1),
        table_numbers=itertools.count(1),
        next=next,
    )


def _drawn(figures: list[Figure]) -> tuple[dict[Figure, str], list[str]]:
    """Each figure's image, and a warning for any that failed: one plot must not cost a run its report."""
    drawn, failures = {}, []
    with progress_bar("Drawing figures", len(figures)) as advance, ExitStack() as stack:
        # Figures set off many garbage collections, each of which would search all that JAX has built.
        gc.freeze()
        stack.callback(gc.unfreeze)
        for number, figure in enumerate(figures, 1):
            try:
                drawn[figure] = images.address(images.svg(figure.draw))
            except Exception as error:
                cause = f"{type(error).__name__}: {error}"
                failures.append(
                    translate("Figure {number} could not be drawn ({cause}).", number=number, cause=cause)
                )
            advance(1)
    return drawn, failures
