"""What is needed to repeat the run."""

from assess.messages.language import translate
from baranov.report.blocks import Blocks, Paragraph
from baranov.report.results import Results, words


def blocks(results: Results) -> Blocks:
    study = results.study
    if study.citation:
        yield Paragraph(
            translate("Source of the data and the study: {citation}", citation=words(study.citation))
        )
    versions = ", ".join(f"{name} {version}" for name, version in study.section("versions").items())
    sentences = [
        translate("Made with {versions}, from seed {seed}.", versions=versions or "Baranov", seed=study.seed),
        translate(
            "Beside this report, study.toml holds every setting and runs as it is, and CSV files hold the "
            "results."
        ),
    ]
    for name, entry in results.models.items():
        if entry.get("release") not in (None, study.section("versions").get("baranov")):
            text = "The fit {name} was made earlier, with Baranov {release}."
            sentences.append(translate(text, name=name, release=entry["release"]))
    yield Paragraph(" ".join(sentences))
    abbreviations = (
        "SSB is spawning stock biomass, and B0 its unfished equilibrium.",
        (
            "MSY is the maximum sustainable yield; BMSY, FMSY and UMSY are the SSB, fishing mortality and "
            "harvest rate that give it."
        ),
        "F40% leaves 40% of the unfished spawning output per recruit.",
        "TAC is total allowable catch.",
    )
    yield Paragraph(" ".join(map(translate, abbreviations)), "small")
