"""The closed loop: operating models, performance and projections."""

from baranov.report.blocks import Blocks
from baranov.report.results import Results


def blocks(results: Results) -> Blocks:
    yield from ()
