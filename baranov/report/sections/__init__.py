"""The report's sections. Each is a function from `Results` to blocks; one that yields none is left out."""

from collections.abc import Callable

from baranov.report.blocks import Blocks
from baranov.report.results import Results
from baranov.report.sections import (
    analyses,
    checks,
    comparisons,
    data,
    fits,
    forecast,
    models,
    procedures,
    provenance,
    status,
)

SECTIONS: dict[str, Callable[[Results], Blocks]] = {
    "Stock status": status.blocks,
    "Catch options": forecast.blocks,
    "Management procedures": procedures.blocks,
    "Comparison with published results": comparisons.blocks,
    "Data": data.blocks,
    "Fit to the data": fits.blocks,
    "Model checks": checks.blocks,
    "The model": models.blocks,
    "Further analyses": analyses.blocks,
    "How this report was made": provenance.blocks,
}
