"""Arguments and options that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option


class Language(StrEnum):
    en = "en"
    fr = "fr"


class Processor(StrEnum):
    cpu = "cpu"
    gpu = "gpu"


Input = Annotated[
    str,
    Argument(
        metavar="INPUT",
        help="An example, a study file, an ASAP file, a Lowestoft folder or a Stock Synthesis data file.",
    ),
]
Results = Annotated[Path, Argument(metavar="DIR", help="The output folder of an earlier run or fit.")]
Out = Annotated[Path | None, Option(metavar="DIR", help="The output folder; NAME-results by default.")]
Data = Annotated[Path | None, Option(metavar="FOLDER", help="Where the study's restricted tables are.")]
Seed = Annotated[int | None, Option(metavar="N", min=0, max=2**31 - 1, help="Replaces the study's seed.")]
Quick = Annotated[bool, Option("--quick", help="Few draws and replicates: a draft, which only warns.")]
Lang = Annotated[Language, Option(help="The language of the report.")]
Device = Annotated[Processor | None, Option(help="Where to compute; JAX's default device otherwise.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Share the work over this Dask cluster.")]
